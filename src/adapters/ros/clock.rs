//! The node's time: the wall's, or a simulation's on `/clock`.

use std::ops::Deref;
use std::time::{Instant, SystemTime};

use r2r::builtin_interfaces::msg::Time;
use r2r::std_msgs::msg::Header;

use crate::locate;

/// The time, as it was when the node last finished spinning.
#[derive(Clone)]
pub struct Clock {
    simulated: bool,
    time: locate::StampClock,
    pulse: f64,
    updated: Instant,
    advanced: Instant,
}

impl Deref for Clock {
    type Target = locate::StampClock;

    fn deref(&self) -> &locate::StampClock {
        &self.time
    }
}

impl Clock {
    pub(super) fn new(simulated: bool) -> Self {
        let (time, now) = (locate::StampClock::default(), Instant::now());
        let mut clock = Self { simulated, time, pulse: 0.0, updated: now, advanced: now };
        clock.update(None);
        clock
    }

    /// Moves on to the wall's time, or in a simulation to the latest message on `/clock`, if any.
    pub(super) fn update(&mut self, heard: Option<&Time>) {
        let (before, updated) = (self.time, std::mem::replace(&mut self.updated, Instant::now()));
        let now = if self.simulated { heard.map(seconds) } else { Some(wall_seconds()) };
        if let Some(now) = now.or(before.now()) {
            self.time.set(now);
        }
        if self.now() != before.now() {
            self.advanced = self.updated;
        }
        self.pulse += (self.updated - updated).as_secs_f64().max(self.elapsed() - before.elapsed());
    }

    /// Seconds that pass as fast as the wall's or the node's, whichever are faster. Heartbeats go by it.
    pub fn pulse(&self) -> f64 {
        self.pulse
    }

    /// The ROS time at which `elapsed` has the given value.
    pub fn time_at(&self, elapsed: f64) -> Time {
        to_time(self.stamp_at(elapsed))
    }

    /// The header of a message in `frame` that is sent now.
    pub fn header(&self, frame: &str) -> Header {
        Header { stamp: self.time_at(self.elapsed()), frame_id: frame.to_owned() }
    }

    /// Why time is not passing, if it is not.
    pub fn trouble(&self) -> Option<&'static str> {
        if self.now().is_none() {
            Some("use_sim_time is set, but nothing has come on /clock")
        } else {
            ((self.updated - self.advanced).as_secs() >= 2).then_some("/clock is standing still")
        }
    }
}

/// Seconds since 1970 on the wall's clock.
pub fn wall_seconds() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()
}

/// A stamp as seconds.
pub fn seconds(time: &Time) -> f64 {
    f64::from(time.sec) + f64::from(time.nanosec) * 1e-9
}

/// Seconds as a stamp. No stamp is before zero.
pub fn to_time(seconds: f64) -> Time {
    let seconds = seconds.max(0.0);
    Time { sec: seconds as i32, nanosec: (seconds.fract() * 1e9) as u32 }
}

//! ROS time, and a steady time that follows it.
//!
//! ROS time may be absent, pause, and jump either way. Stamps need it as it is. Timeouts need
//! [`Clock::elapsed`], which runs with it but skips its jumps, so that no jump makes a robot late.

use std::time::{Instant, SystemTime};

use anyhow::{Result, ensure};
use r2r::builtin_interfaces::msg::Time;
use r2r::std_msgs::msg::Header;

/// A longer step, in seconds, is a jump of the clock or a stall of this node, and no robot's fault.
const LONGEST_STEP: f64 = 0.5;

/// How many seconds a sender's clock may be ahead of this one.
const SKEW: f64 = 2.0;

/// The time, as it was when the node last finished spinning.
#[derive(Clone)]
pub struct Clock {
    simulated: bool,
    /// Seconds of ROS time. `None` until a simulation has been heard.
    now: Option<f64>,
    elapsed: f64,
    advanced: Instant,
    stands_still: bool,
}

impl Clock {
    pub(super) fn new(simulated: bool) -> Self {
        let now = (!simulated).then(wall_seconds);
        Self { simulated, now, elapsed: 0.0, advanced: Instant::now(), stands_still: false }
    }

    /// Moves on to the wall's time, or in a simulation to the latest message on `/clock`, if any.
    pub(super) fn update(&mut self, heard: Option<&Time>) {
        let now = if self.simulated { heard.map(seconds) } else { Some(wall_seconds()) };
        let Some(now) = now.or(self.now) else { return };
        let step = now - self.now.unwrap_or(now);
        if step != 0.0 {
            self.advanced = Instant::now();
        }
        self.stands_still = self.advanced.elapsed().as_secs() >= 2;
        self.elapsed += step.clamp(0.0, LONGEST_STEP);
        self.now = Some(now);
    }

    /// Seconds since the node started. It stands while a simulation is paused, and never goes back.
    pub fn elapsed(&self) -> f64 {
        self.elapsed
    }

    /// The ROS time.
    pub fn stamp(&self) -> Time {
        self.stamp_at(self.elapsed)
    }

    /// The ROS time at which [`Self::elapsed`] has the given value.
    pub fn stamp_at(&self, elapsed: f64) -> Time {
        to_time(self.now.unwrap_or(0.0) + (elapsed - self.elapsed))
    }

    /// The header of a message in `frame` that is sent now.
    pub fn header(&self, frame: &str) -> Header {
        Header { stamp: self.stamp(), frame_id: frame.to_owned() }
    }

    /// How many seconds old `stamp` is. It may be neither older than `oldest` nor in the future.
    /// Zero means "now".
    pub fn age(&self, stamp: &Time, oldest: f64) -> Result<f64> {
        let stamp = seconds(stamp);
        let Some(now) = self.now.filter(|_| stamp != 0.0) else {
            return Ok(0.0);
        };
        let advice = "check that the clocks agree, and that use_sim_time is the same everywhere";
        ensure!(now - stamp <= oldest, "its stamp is {:.1} s old; {advice}", now - stamp);
        ensure!(stamp - now <= SKEW, "its stamp is {:.1} s in the future; {advice}", stamp - now);
        Ok((now - stamp).max(0.0))
    }

    /// Why time is not passing, if it is not.
    pub fn trouble(&self) -> Option<&'static str> {
        if self.now.is_none() {
            Some("use_sim_time is set, but nothing has come on /clock")
        } else {
            self.stands_still.then_some("/clock is standing still")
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

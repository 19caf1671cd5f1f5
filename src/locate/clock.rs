//! The time of stamps, and a steady time that follows it.
//!
//! ROS time may be absent, pause, and jump either way. Stamps need it as it is. Timeouts need
//! [`StampClock::elapsed`], which runs with it but skips its jumps, so that no jump makes a robot late.

/// A longer step, in seconds, is a jump of the clock or a stall of this node, and no robot's fault.
const LONGEST_STEP: f64 = 0.5;

/// How many seconds a sender's clock may be ahead of this one.
pub(super) const SKEW: f64 = 2.0;

const ADVICE: &str = "check that the clocks agree, and that use_sim_time is the same everywhere";

/// Why a stamp cannot be believed.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum BadStamp {
    #[error("its stamp is {0:.1} s old; {ADVICE}")]
    Old(f64),
    #[error("its stamp is {0:.1} s in the future; {ADVICE}")]
    Early(f64),
}

/// The time of stamps and the steady time, in seconds.
#[derive(Clone, Copy, Debug, Default)]
pub struct StampClock {
    /// `None` until a time has been heard.
    now: Option<f64>,
    elapsed: f64,
    has_jumped: bool,
}

impl StampClock {
    /// Moves on to a new reading.
    pub fn set(&mut self, now: f64) {
        let step = now - self.now.replace(now).unwrap_or(now);
        self.elapsed += step.clamp(0.0, LONGEST_STEP);
        self.has_jumped = !(0.0..=LONGEST_STEP).contains(&step);
    }

    pub fn now(&self) -> Option<f64> {
        self.now
    }

    pub fn has_jumped(&self) -> bool {
        self.has_jumped
    }

    /// Seconds since the first reading. It stands while a simulation is paused, and never goes back.
    pub fn elapsed(&self) -> f64 {
        self.elapsed
    }

    /// The stamp at which [`Self::elapsed`] has the given value.
    pub fn stamp_at(&self, elapsed: f64) -> f64 {
        self.now.unwrap_or(0.0) + (elapsed - self.elapsed)
    }

    /// How many seconds old a stamp is, which is negative if it lies ahead. Zero means "now".
    pub fn age(&self, stamp: f64) -> f64 {
        self.now.filter(|_| stamp != 0.0).map_or(0.0, |now| now - stamp)
    }

    /// The age of a stamp that may be at most `oldest` seconds old, and only a little ahead.
    pub fn checked_age(&self, stamp: f64, oldest: f64) -> Result<f64, BadStamp> {
        match self.age(stamp) {
            age if age > oldest => Err(BadStamp::Old(age)),
            age if age < -SKEW => Err(BadStamp::Early(-age)),
            age => Ok(age),
        }
    }
}

//! What the simulator's sources of work have in common.

use std::time::Duration;

/// One goal or job in this many is changed, once its robot has driven this many metres toward it.
pub const CHANGE_ONE_IN: u64 = 10;
pub const CHANGE_AFTER: f64 = 2.0;

/// A robot that is this many metres from its goal is there.
pub const THERE: f64 = 0.05;

pub const RESEND: Duration = Duration::from_secs(2);

/// What the robots have achieved.
pub struct Tally {
    /// By robot, the goals or stops that it has truly stood at.
    pub reached: Vec<u32>,
    /// The goals that were changed on the way, and the jobs that were cancelled there.
    pub changed: u64,
    /// If there are jobs.
    pub jobs_done: Option<u64>,
}

impl Tally {
    pub fn all_reached(&self) -> u32 {
        self.reached.iter().sum()
    }

    pub fn fewest_reached(&self) -> u32 {
        self.reached.iter().copied().min().unwrap_or(0)
    }
}

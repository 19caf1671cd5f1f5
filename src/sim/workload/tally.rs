//! What both kinds of workload have in common.

use crate::model::floor::Point;

/// The seconds between two tries to get a command shown.
pub const RESEND: f64 = 2.0;
/// In a workload that changes its mind, one goal or job in this many is changed, once its robot has driven
/// this many metres toward it.
pub const CHANGE_ONE_IN: u64 = 10;
pub const CHANGE_AFTER: f64 = 2.0;

/// Where a robot truly is, and whether it stands. `None` while it is not on the floor.
pub type TrueState = Option<(Point, bool)>;

/// The name of the simulated robot with this number.
pub fn robot_name(robot: usize) -> String {
    format!("robot_{}", robot + 1)
}

/// What the robots have achieved.
#[derive(Clone, Default)]
pub struct Tally {
    /// By robot, the goals or stops that it has truly stood at.
    pub reached: Vec<u64>,
    /// The goals that were changed on the way, and the jobs that were cancelled.
    pub changed: u64,
    /// The furthest that a robot has rested from a goal that it has reached, in metres.
    pub worst_miss: f64,
    /// The jobs that are shown as done and whose robots were seen at each stop, if there are jobs.
    pub jobs_done: Option<u64>,
}

impl Tally {
    /// The goals or stops of all robots.
    pub fn all_reached(&self) -> u64 {
        self.reached.iter().sum()
    }

    /// The goals or stops of the robot that has reached the fewest.
    pub fn fewest_reached(&self) -> u64 {
        self.reached.iter().copied().min().unwrap_or(0)
    }
}

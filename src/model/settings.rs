//! What a user can set about how a fleet is run.

use std::collections::BTreeMap;
use std::time::Duration;

use super::robot::{Flow, Limits};
use crate::mapf::Options;

/// The most seconds that a message may take to its robot, if it gets there at all.
pub const LATENESS: f64 = 1.0;
/// The seconds of silence after which the manual has every follower stop.
const PLANNER_TIMEOUT: f64 = 2.0;

/// The seconds after which a robot that is told to stop has either heard, or given up on the planner.
pub fn deaf_time(planner_timeout: f64) -> f64 {
    planner_timeout.max(PLANNER_TIMEOUT) + LATENESS
}

/// How a fleet is run. The robots' radius and the cell size belong to the floor.
#[derive(Clone, Debug, PartialEq)]
pub struct FleetSettings {
    pub limits: Limits,
    /// The robots that have limits of their own, by name.
    pub robots: BTreeMap<String, Limits>,
    pub flow: Flow,
    /// The options of every solve.
    pub options: Options,
    /// The seconds without a pose after which a robot is lost.
    pub pose_timeout: f64,
    /// The seconds without progress toward its release after which a robot has stalled.
    pub stall_timeout: f64,
    /// The seconds for which a new or stray robot must be seen standing still before it is released.
    /// With 0, every robot is trusted to stand.
    pub settle_time: f64,
    /// The seconds for which a follower drives on without hearing from the planner.
    pub planner_timeout: f64,
    /// How many seconds of driving a release lies ahead of the point where a robot would have to
    /// brake. It has to cover the delay from a pose to the release that answers it.
    pub release_lead: f64,
    /// The most of each thread's time that goes into improving the running routes, from 0 to 1.
    pub improve_share: f64,
    /// Whether no later goals will come. The way back of a robot that makes room is then always planned at once.
    pub goals_are_final: bool,
    /// Whether robots charge only once they are low, and then until they are full. That is for comparison.
    pub charges_plainly: bool,
}

impl Default for FleetSettings {
    fn default() -> Self {
        Self {
            limits: Limits::default(),
            robots: BTreeMap::new(),
            flow: Flow::default(),
            options: Options {
                deadline: Duration::from_secs(1),
                patience: Some(200),
                ..Options::default()
            },
            pose_timeout: 3.0,
            stall_timeout: 10.0,
            settle_time: 1.0,
            planner_timeout: PLANNER_TIMEOUT,
            release_lead: 1.0,
            improve_share: 0.05,
            goals_are_final: false,
            charges_plainly: false,
        }
    }
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum BadSetting {
    /// A number is outside its range, or is not a number.
    #[error("{name} is {value}, but must be between {least} and {most}")]
    OutOfRange { name: &'static str, value: f64, least: f64, most: f64 },
    /// The solver's options cannot hold together.
    #[error(transparent)]
    Options(#[from] crate::mapf::BadOptions),
}

impl FleetSettings {
    /// What the drive of the robot with this name can do.
    pub fn limits_of(&self, robot: &str) -> Limits {
        self.robots.get(robot).copied().unwrap_or(self.limits)
    }

    /// Fails with the name of the first setting that is out of range.
    pub fn check(&self) -> Result<(), BadSetting> {
        let drives = std::iter::once(&self.limits).chain(self.robots.values()).flat_map(|limits| {
            [
                ("max_speed", limits.max_speed, 0.01, 20.0),
                ("max_acceleration", limits.max_acceleration, 0.01, 1e3),
                ("max_turn_rate", limits.max_turn_rate, 0.01, 1e3),
            ]
        });
        for (name, value, least, most) in drives.chain([
            ("deadline", self.options.deadline.as_secs_f64(), 1e-6, 3600.0),
            ("pose_timeout", self.pose_timeout, 0.1, 1e9),
            ("stall_timeout", self.stall_timeout, 0.1, 1e9),
            ("settle_time", self.settle_time, 0.0, 60.0),
            ("planner_timeout", self.planner_timeout, 1e-3, 1e3),
            ("release_lead", self.release_lead, 0.0, 60.0),
            ("improve_share", self.improve_share, 0.0, 1.0),
        ]) {
            if !(least..=most).contains(&value) {
                return Err(BadSetting::OutOfRange { name, value, least, most });
            }
        }
        Ok(self.options.check()?)
    }
}

//! What the whole fleet is told: every robot's timed trajectory, and how far each may drive it.

use std::sync::Arc;

use super::floor::Point;
use super::robot::RobotId;

/// A point that a robot drives to in a straight line from the waypoint before it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Waypoint {
    /// The waypoint's number, which rises along a trajectory. A released waypoint keeps its number and its place.
    pub sequence: u64,
    /// The waypoint's place in the map's frame.
    pub at: Point,
    /// The heading with which the robot leaves or, at the last waypoint, stays.
    pub yaw: f64,
    /// When the robot is expected, in seconds.
    pub arrive: f64,
    /// When it is expected to leave, after turning and waiting.
    pub depart: f64,
    /// The robot that passes here just before, and the waypoint that that one has to reach first.
    pub waits_for: Option<(RobotId, u64)>,
}

/// Every robot's trajectory at one moment. Robots that keep these times do not touch.
#[derive(Clone, Debug, PartialEq)]
pub struct TimedPlan {
    /// The plan's number, which rises whenever some robot's waypoints change.
    pub plan_id: u64,
    /// The trajectories, in the order of the robots' numbers.
    pub trajectories: Vec<Trajectory>,
}

/// One robot's way.
#[derive(Clone, Debug, PartialEq)]
pub struct Trajectory {
    pub robot: RobotId,
    pub name: Arc<str>,
    /// The waypoints, from the last one that the robot reached. A robot that is not on the grid has none.
    pub waypoints: Vec<Waypoint>,
}

impl TimedPlan {
    pub fn of(&self, robot: RobotId) -> Option<&Trajectory> {
        let found = self.trajectories.binary_search_by_key(&robot, |it| it.robot);
        Some(&self.trajectories[found.ok()?])
    }
}

/// How far each robot may drive in a plan.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Releases {
    /// The last plan that has been sent.
    pub plan_id: u64,
    /// Each robot's name, its last released waypoint, and whether it has to stop.
    pub robots: Vec<(Arc<str>, u64, bool)>,
}

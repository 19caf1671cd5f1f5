//! The whole fleet's trajectories with their times, worked out from a copy of the order on any thread.

use std::sync::Arc;

use crate::robot::{Limits, RobotId};
use crate::schedule::{
    Flaw, Order, Timetable, Waypoint, check, cut_barred_routes, retime, waypoints,
};

/// All that a [`Plan`] is made from.
pub struct Forecast {
    pub(super) plan_id: u64,
    pub(super) order: Order,
    pub(super) limits: Limits,
    pub(super) now: f64,
    /// With no waypoints yet, and each with the heading in which it ends.
    pub(super) robots: Vec<(Trajectory, f64)>,
}

/// Every robot's trajectory at one moment. Robots that keep these times do not touch.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// See [`super::Coordinator::plan_id`].
    pub plan_id: u64,
    /// In the order of the robots' numbers.
    pub trajectories: Vec<Trajectory>,
}

/// One robot's way.
#[derive(Clone, Debug, PartialEq)]
pub struct Trajectory {
    /// Whose.
    pub robot: RobotId,
    /// Its name.
    pub name: Arc<str>,
    /// The last waypoint that it had been released.
    pub released: u64,
    /// From the last one that it reached. There are none while it is not on the grid.
    pub waypoints: Vec<Waypoint>,
}

impl Forecast {
    /// Predicts the times. A route that is about to be mended ends where it is barred.
    pub fn plan(self) -> Plan {
        let timetable = self.timetable();
        let timed = |(trajectory, final_yaw): (Trajectory, f64)| Trajectory {
            waypoints: waypoints(&timetable, trajectory.robot, final_yaw, self.now),
            ..trajectory
        };
        Plan { plan_id: self.plan_id, trajectories: self.robots.into_iter().map(timed).collect() }
    }

    /// Validates the order.
    ///
    /// # Errors
    /// With the first flaw.
    pub fn check(&self) -> Result<(), Flaw> {
        check(&self.timetable())
    }

    fn timetable(&self) -> Timetable {
        let mut timetable = Timetable::new(&self.order, self.limits);
        cut_barred_routes(&mut timetable);
        retime(&mut timetable, self.now);
        timetable
    }
}

impl Plan {
    /// The trajectory of the robot with this number.
    pub fn of(&self, robot: RobotId) -> Option<&Trajectory> {
        let found = self.trajectories.binary_search_by_key(&robot, |it| it.robot);
        Some(&self.trajectories[found.ok()?])
    }
}

//! The whole fleet's trajectories with their times, worked out from a copy of the order on any thread.

use std::sync::Arc;

use super::traffic::Traffic;
use crate::robot::{Flow, Limits, RobotId};
use crate::schedule::{
    Finish, Flaw, OffGrid, Order, Route, Run, Timetable, Waypoint, check, cut_barred_routes,
    retime, trajectories,
};

/// All that a [`Plan`] is made from.
pub struct Forecast {
    pub(super) plan_id: u64,
    pub(super) order: Order,
    pub(super) limits: Limits,
    pub(super) now: f64,
    /// The robots whose releases end between two cells.
    pub(super) following: Vec<RobotId>,
    /// By robot.
    pub(super) releases: Vec<Option<OffGrid>>,
    /// With no waypoints yet, and each with how it ends.
    pub(super) robots: Vec<(Trajectory, Finish)>,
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
    /// Predicts the times of robots that drive straight from waypoint to waypoint, and enter no cell
    /// before the last robot has left it. A route that is about to be mended ends where it is barred.
    pub fn plan(mut self) -> Plan {
        for &robot in &self.following {
            self.order.round_down(robot);
        }
        let mut timetable = self.timetable();
        let mut finishes = vec![Finish::default(); self.releases.len()];
        for &(Trajectory { robot, .. }, finish) in &self.robots {
            let is_whole =
                self.order.route(robot).map(Route::end) == timetable.route(robot).map(Run::end);
            finishes[robot] = Finish { berth: finish.berth.filter(|_| is_whole), ..finish };
        }
        let mut all = trajectories(&mut timetable, &self.releases, &finishes, self.now);
        let timed = |(trajectory, _): (Trajectory, Finish)| Trajectory {
            waypoints: std::mem::take(&mut all[trajectory.robot]),
            ..trajectory
        };
        Plan { plan_id: self.plan_id, trajectories: self.robots.into_iter().map(timed).collect() }
    }

    /// Validates the order.
    ///
    /// # Errors
    /// With the first flaw.
    pub fn check(&self) -> Result<(), Flaw> {
        let mut timetable = self.timetable();
        retime(&mut timetable, self.now);
        check(&timetable)
    }

    fn timetable(&self) -> Timetable {
        let mut timetable = Timetable::new(&self.order, self.limits, Flow::STEPWISE);
        cut_barred_routes(&mut timetable);
        timetable
    }
}

/// A robot's release, if any of it is off the grid.
pub(super) fn off_grid(traffic: &Traffic, id: RobotId) -> Option<OffGrid> {
    let (route, claim) = traffic.order.route(id).zip(traffic.guard.claim(id))?;
    let (progress, marks) = (route.progress, claim.marks());
    let reached = marks.iter().find(|mark| mark.sequence == progress.reached());
    let first = progress.lead_in.map(|it| it.from).or(reached.map(|mark| mark.at))?;
    let is_on_grid = progress.is_on_grid() && first == traffic.order.floor().centre(route.first());
    let ahead = marks.iter().filter(|mark| mark.sequence > progress.reached() && mark.part == 0);
    (!is_on_grid).then(|| OffGrid {
        points: std::iter::once(first).chain(ahead.map(|mark| mark.at)).collect(),
        at: if marks[0].sequence == progress.reached() { claim.start() } else { first },
    })
}

impl Plan {
    /// The trajectory of the robot with this number.
    pub fn of(&self, robot: RobotId) -> Option<&Trajectory> {
        let found = self.trajectories.binary_search_by_key(&robot, |it| it.robot);
        Some(&self.trajectories[found.ok()?])
    }
}

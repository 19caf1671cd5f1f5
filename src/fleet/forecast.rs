//! The whole fleet's trajectories with their times, worked out from a copy of the order on any thread.

use std::sync::Arc;

use super::drive::finish;
use super::roster::Roster;
use super::traffic::Traffic;
use crate::guard::Claim;
use crate::robot::{Flow, Limits, Pose, RobotId};
use crate::schedule::{
    Finish, Flaw, OffGrid, Order, Timetable, Waypoint, check, cut_barred_routes, retime,
    trajectories,
};

/// All that a [`Plan`] is made from.
pub struct Forecast {
    plan_id: u64,
    order: Order,
    limits: Limits,
    now: f64,
    /// The robots whose releases end between two cells.
    following: Vec<RobotId>,
    /// Both by robot.
    releases: Vec<Option<OffGrid>>,
    finishes: Vec<Finish>,
    /// The robots that are to be held at their goals with a heading, which counts even if their routes go on.
    holds: Vec<(RobotId, Pose)>,
    /// With no waypoints yet.
    robots: Vec<Trajectory>,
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
    pub(super) fn new(traffic: &Traffic, roster: &Roster, limits: Limits, now: f64) -> Self {
        let (order, count) = (&traffic.order, roster.numbers().len());
        let mut forecast = Self {
            plan_id: roster.plan_id(),
            order: order.clone(),
            limits,
            now,
            following: Vec::new(),
            holds: Vec::new(),
            releases: vec![None; count],
            finishes: vec![Finish::default(); count],
            robots: Vec::with_capacity(count),
        };
        for (id, robot) in roster.iter() {
            let (name, end) = (Arc::clone(&robot.name), traffic.guard.claim(id).map(Claim::end));
            let released = end.map_or(robot.numbered, |end| end.sequence);
            forecast.robots.push(Trajectory { robot: id, name, released, waypoints: Vec::new() });
            let Some(route) = order.route(id) else { continue };
            forecast.following.extend(end.filter(|end| end.part > 0).map(|_| id));
            let stop = robot.stop().filter(|it| it.cell == route.destination());
            let hold =
                stop.zip(robot.dwell().yaw).map(|(stop, yaw)| (id, Pose { at: stop.line.1, yaw }));
            forecast.holds.extend(hold);
            forecast.releases[id] = off_grid(traffic, id);
            forecast.finishes[id] = finish(order, robot, route);
        }
        forecast
    }

    /// Predicts the times of robots that drive straight from waypoint to waypoint, and enter no cell
    /// before the last robot has left it. A route that is about to be mended ends where it is barred.
    pub fn plan(mut self) -> Plan {
        for &robot in &self.following {
            self.order.round_down(robot);
        }
        let mut timetable = self.timetable();
        let mut all = trajectories(&mut timetable, &self.releases, &self.finishes, self.now);
        for &(robot, Pose { at, yaw }) in &self.holds {
            all[robot].iter_mut().filter(|it| it.at == at).for_each(|it| it.yaw = yaw);
        }
        for trajectory in &mut self.robots {
            trajectory.waypoints = std::mem::take(&mut all[trajectory.robot]);
        }
        Plan { plan_id: self.plan_id, trajectories: self.robots }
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
fn off_grid(traffic: &Traffic, id: RobotId) -> Option<OffGrid> {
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

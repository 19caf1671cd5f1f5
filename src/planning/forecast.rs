//! The whole fleet's trajectories with their times, worked out from a copy of the graph on any thread.

use std::sync::Arc;

use super::schedule::{
    Flaw, OffGridRelease, Timetable, check, cut_barred_routes, retime, trajectories,
};
use crate::model::{Flow, Limits, Pose, RobotId, TimedPlan, Trajectory};
use crate::traffic::{DependencyGraph, Fleet, RouteEnd};

/// All that a [`TimedPlan`] is made from.
pub struct Forecast {
    plan_id: u64,
    graph: DependencyGraph,
    limits: Limits,
    now: f64,
    /// The robots whose releases end between two cells.
    following: Vec<RobotId>,
    /// By robot, its release if any of that is off the grid, and how its route ends.
    releases: Vec<Option<OffGridRelease>>,
    ends: Vec<RouteEnd>,
    /// The robots that are to be held at their goals with a heading, which counts even if their routes go on.
    holds: Vec<(RobotId, Pose)>,
    /// The trajectories, with no waypoints yet.
    robots: Vec<Trajectory>,
}

impl Forecast {
    /// The fleet as it is now.
    pub fn new(fleet: &Fleet) -> Self {
        let count = fleet.roster.numbers().len();
        let mut forecast = Self {
            plan_id: fleet.plan_id(),
            graph: fleet.graph.clone(),
            limits: fleet.settings().limits,
            now: fleet.now,
            following: Vec::new(),
            holds: Vec::new(),
            releases: vec![None; count],
            ends: vec![RouteEnd::default(); count],
            robots: Vec::with_capacity(count),
        };
        for (id, robot) in fleet.roster.iter() {
            let name = Arc::clone(&robot.name);
            forecast.robots.push(Trajectory { robot: id, name, waypoints: Vec::new() });
            let Some(route) = fleet.graph.route(id) else { continue };
            if fleet.safety.claim(id).is_some_and(|claim| claim.end().part > 0) {
                forecast.following.push(id);
            }
            let place = robot.goal_place().filter(|place| place.cell == route.destination());
            if let Some((place, yaw)) = place.zip(robot.dwell().yaw) {
                forecast.holds.push((id, Pose { at: place.line.1, yaw }));
            }
            forecast.releases[id] = off_grid(fleet, id);
            forecast.ends[id] = fleet.route_end(id, route);
        }
        forecast
    }

    /// Predicts the times of robots that drive straight from waypoint to waypoint, and enter no cell
    /// before the last robot has left it. A route that is about to be mended ends where it is barred.
    pub fn plan(mut self) -> TimedPlan {
        for &robot in &self.following {
            self.graph.round_down(robot);
        }
        let mut timetable = self.timetable();
        let mut all = trajectories(&mut timetable, &self.releases, &self.ends, self.now);
        for &(robot, Pose { at, yaw }) in &self.holds {
            all[robot].iter_mut().filter(|it| it.at == at).for_each(|it| it.yaw = yaw);
        }
        for trajectory in &mut self.robots {
            trajectory.waypoints = std::mem::take(&mut all[trajectory.robot]);
        }
        TimedPlan { plan_id: self.plan_id, trajectories: self.robots }
    }

    /// Validates the dependency graph. Fails with the first flaw.
    pub fn check(&self) -> Result<(), Flaw> {
        let mut timetable = self.timetable();
        retime(&mut timetable, self.now);
        check(&timetable)
    }

    fn timetable(&self) -> Timetable {
        let mut timetable = Timetable::new(&self.graph, self.limits, Flow::STEPWISE);
        cut_barred_routes(&mut timetable);
        timetable
    }
}

/// A robot's release, if any of it is off the grid.
fn off_grid(fleet: &Fleet, id: RobotId) -> Option<OffGridRelease> {
    let (route, claim) = fleet.graph.route(id).zip(fleet.safety.claim(id))?;
    let (progress, points) = (route.progress, claim.points());
    let reached = points.iter().find(|point| point.sequence == progress.reached());
    let first = progress.lead_in.map(|it| it.from).or(reached.map(|point| point.at))?;
    let is_on_grid = progress.is_on_grid() && first == fleet.graph.floor().centre(route.first());
    let ahead = points.iter().filter(|it| it.sequence > progress.reached() && it.part == 0);
    (!is_on_grid).then(|| OffGridRelease {
        points: std::iter::once(first).chain(ahead.map(|point| point.at)).collect(),
        at: if points[0].sequence == progress.reached() { claim.start() } else { first },
    })
}

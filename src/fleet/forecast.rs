//! The whole fleet's trajectories with their times, worked out from a copy of the order on any thread.

use std::sync::Arc;

use super::drive::finish;
use super::roster::Roster;
use super::traffic::Traffic;
use crate::guard::Claim;
use crate::model::{Flow, Limits, Pose, RobotId, TimedPlan, Trajectory};
use crate::planning::schedule::{
    Finish, Flaw, OffGrid, Timetable, check, cut_barred_routes, retime, trajectories,
};
use crate::traffic::DependencyGraph;

/// All that a [`TimedPlan`] is made from.
pub struct Forecast {
    plan_id: u64,
    graph: DependencyGraph,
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

impl Forecast {
    pub(super) fn new(traffic: &Traffic, roster: &Roster, limits: Limits, now: f64) -> Self {
        let (graph, count) = (&traffic.graph, roster.numbers().len());
        let mut forecast = Self {
            plan_id: roster.plan_id(),
            graph: graph.clone(),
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
            let Some(route) = graph.route(id) else { continue };
            forecast.following.extend(end.filter(|end| end.part > 0).map(|_| id));
            let stop = robot.stop().filter(|it| it.cell == route.destination());
            let hold =
                stop.zip(robot.dwell().yaw).map(|(stop, yaw)| (id, Pose { at: stop.line.1, yaw }));
            forecast.holds.extend(hold);
            forecast.releases[id] = off_grid(traffic, id);
            forecast.finishes[id] = finish(graph, robot, route);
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
        let mut all = trajectories(&mut timetable, &self.releases, &self.finishes, self.now);
        for &(robot, Pose { at, yaw }) in &self.holds {
            all[robot].iter_mut().filter(|it| it.at == at).for_each(|it| it.yaw = yaw);
        }
        for trajectory in &mut self.robots {
            trajectory.waypoints = std::mem::take(&mut all[trajectory.robot]);
        }
        TimedPlan { plan_id: self.plan_id, trajectories: self.robots }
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
        let mut timetable = Timetable::new(&self.graph, self.limits, Flow::STEPWISE);
        cut_barred_routes(&mut timetable);
        timetable
    }
}

/// A robot's release, if any of it is off the grid.
fn off_grid(traffic: &Traffic, id: RobotId) -> Option<OffGrid> {
    let (route, claim) = traffic.graph.route(id).zip(traffic.guard.claim(id))?;
    let (progress, marks) = (route.progress, claim.marks());
    let reached = marks.iter().find(|mark| mark.sequence == progress.reached());
    let first = progress.lead_in.map(|it| it.from).or(reached.map(|mark| mark.at))?;
    let is_on_grid = progress.is_on_grid() && first == traffic.graph.floor().centre(route.first());
    let ahead = marks.iter().filter(|mark| mark.sequence > progress.reached() && mark.part == 0);
    (!is_on_grid).then(|| OffGrid {
        points: std::iter::once(first).chain(ahead.map(|mark| mark.at)).collect(),
        at: if marks[0].sequence == progress.reached() { claim.start() } else { first },
    })
}

//! What there is once there is a map: the guard and the order, kept in step with each robot's life.

mod landing;
mod waiting;

use std::sync::Arc;

use super::evidence::{Evidence, Pair};
use super::goals::Stop;
use super::life::{Cause, Event, Life};
use super::releasing::{Wait, is_at_release};
use super::roster::{Robot, Roster};
use super::snags::Snags;
use super::tracking::{is_on_line, stall_on};
use crate::fleet::margins::Margins;
use crate::guard::{Claim, Guard, Mark};
use crate::model::floor::{Capsule, Floor, Segment, SpatialHash};
use crate::model::{FleetSettings, Limits, RobotId};
use crate::traffic::{DependencyGraph, LeadInState, Route};

/// A robot that is released into a no-stopping zone has stalled only after this many times as long, since
/// halting one that is only slow would stop it there.
const CROSSING_PATIENCE: f64 = 3.0;

pub struct Traffic {
    pub guard: Guard,
    pub graph: DependencyGraph,
    /// Both of a usual robot.
    pub margins: Margins,
    pub limits: Limits,
    pub snags: Snags,
    /// Where the robots stop for their goals.
    stops: SpatialHash,
    /// How often the guard has refused a waypoint that the order allowed.
    pub refusals: u64,
}

impl Traffic {
    /// Gives the robots that have been seen so far their claims.
    pub fn new(floor: Arc<Floor>, settings: &FleetSettings, roster: &mut Roster, now: f64) -> Self {
        let mut traffic = Self {
            margins: Margins::new(Some(&floor), settings),
            limits: settings.limits,
            guard: Guard::new(Arc::clone(&floor)),
            stops: SpatialHash::new(4.0 * floor.cell_size()),
            graph: DependencyGraph::new(floor),
            snags: Snags::default(),
            refusals: 0,
        };
        roster.numbers().for_each(|id| traffic.admit(roster, id, now));
        traffic
    }

    /// Takes a changed floor. Routes go on wherever their cells are still there.
    pub fn change_floor(
        &mut self,
        floor: Arc<Floor>,
        settings: &FleetSettings,
        roster: &mut Roster,
        now: f64,
    ) {
        self.margins = Margins::new(Some(&floor), settings);
        let mut hit = self.guard.set_floor(Arc::clone(&floor));
        let routes = self.graph.routes();
        hit.extend(routes.filter(|(_, it)| !self.graph.survives_on(it, &floor)).map(|(id, _)| id));
        for id in hit {
            self.pass(roster, id, Event::Halted(Cause::Map), now);
            self.lift(roster, id);
        }
        for id in self.graph.move_to(floor) {
            roster.revise(id);
        }
        // The old stops have the cells of the old floor.
        self.stops = SpatialHash::new(4.0 * self.margins.cell);
        roster.numbers().for_each(|id| self.relocate_goal(roster, id));
    }

    /// Gives a robot that has sent its first pose a claim: all that an earlier release may reach.
    pub fn admit(&mut self, roster: &mut Roster, id: RobotId, now: f64) {
        let Some(robot) = roster.get(id) else { return };
        if let Some(at) = robot.evidence.as_ref().map(|it| it.pose().at) {
            self.guard.settle(id, Mark::new(robot.numbered, at));
            self.surround(roster, id, Segment::at(at), now);
        }
        self.relocate_goal(roster, id);
    }

    pub fn remove(&mut self, id: RobotId) {
        self.graph.lift(id);
        self.guard.remove(id);
        self.stops.file(id, None);
    }

    /// Finds where a robot stops for its goal. `old` is where it did for the one before.
    pub fn locate_goal(&mut self, roster: &mut Roster, id: RobotId, old: Option<Stop>) {
        let Some(robot) = roster.get(id) else { return };
        let (floor, at) = (self.graph.floor(), robot.errand.as_ref().map(|it| it.goal.at));
        let around =
            at.map(|at| Capsule { line: Segment::at(at), slack: 3.0 * floor.cell_size() }.bounds());
        let near = around.into_iter().flat_map(|it| self.stops.around(it)).filter(|&it| it != id);
        let others: Vec<Stop> = near.filter_map(|other| roster.get(other)?.stop()).collect();
        if let Some(errand) = &mut roster[id].errand {
            errand.locate(floor, self.graph.route(id).map(Route::frontier), &others, old);
        }
        self.graph.set_dwell(id, roster[id].dwell());
        let new = roster[id].stop();
        self.stops.file(id, new.map(|it| Capsule::from(it.line).bounds()));
        if old.and_then(Stop::berth) != new.and_then(Stop::berth) && self.graph.route(id).is_some()
        {
            roster.revise(id);
        }
    }

    /// Whether a robot has reached the waypoint at which it stops for its goal.
    pub fn is_on_goal(&self, robot: &Robot, id: RobotId) -> bool {
        self.graph.route(id).zip(robot.stop()).is_some_and(|(route, stop)| {
            let (progress, centre) = (route.progress, stop.line.0);
            let place = progress.lead_in.map_or(centre, |it| it.from);
            progress.is_at_frontier()
                && route.stays_at(progress.held_to())
                && route.frontier() == stop.cell
                && (place - stop.line.1).norm()
                    <= if progress.is_berthed() { self.margins.exact } else { 0.0 }
        })
    }

    /// Acts on new evidence of where a robot is.
    pub fn track(&mut self, roster: &mut Roster, id: RobotId, pair: Pair, now: f64) {
        self.pass(roster, id, Event::Heard, now);
        let lead_in = self.graph.route(id).and_then(|route| route.progress.lead_in);
        let (robot, at) = (&mut roster[id], pair.later.pose.at);
        let mut margins = self.margins.of(robot.limits);
        if robot.evidence.as_ref().is_some_and(Evidence::is_inferred)
            && lead_in.is_some_and(|it| !it.is_from_goal)
        {
            // That line starts where the robot was only presumed to be, and has no room beside it.
            margins.astray = margins.astray.min(margins.still / 2.0).max(0.05);
        }
        if robot.life.may_drive() {
            let parts = (&mut self.guard, &mut self.graph);
            if robot.headway.follow(id, pair, parts, &margins, now) {
                self.judge_trial(roster, id, pair, now);
            } else {
                self.pass(roster, id, Event::Halted(Cause::OffLine), now);
            }
        }
        let Some(claim) = self.guard.claim(id) else { return };
        let has_moved = (at - claim.start()).norm() > margins.still;
        match roster[id].life {
            Life::Stranded { .. } if has_moved => {
                self.pass(roster, id, Event::Halted(Cause::OffLine), now);
            }
            Life::Stopping { cause: Cause::Joined, .. } if has_moved => {
                self.lift(roster, id);
                roster[id].next_placing = f64::INFINITY;
            }
            Life::Stopping { .. } if !is_on_line(claim, at, &margins) => {}
            _ => return,
        }
        self.surround(roster, id, Segment(pair.earlier.pose.at, at), now);
    }

    /// Notices the robots that have arrived, gone silent or stalled.
    pub fn watch(
        &mut self,
        roster: &mut Roster,
        settings: &FleetSettings,
        is_paused: bool,
        now: f64,
    ) {
        for id in roster.numbers() {
            let Some(robot) = roster.get_mut(id) else { continue };
            let pose =
                robot.evidence.as_ref().map(Evidence::pose).filter(|_| self.is_on_goal(robot, id));
            robot.errand.iter_mut().for_each(|errand| errand.watch(pose, now));
            if is_paused {
                robot.wait = Wait::default();
            }
            let claim = self.guard.claim(id);
            let route = self.graph.route(id).filter(|it| !is_paused && !is_at_release(it, claim));
            if route.is_none() || matches!(robot.life, Life::Lost(_)) {
                robot.headway.excuse(now);
            }
            if robot.evidence.as_ref().is_some_and(|it| it.is_silent(now, settings.pose_timeout)) {
                self.pass(roster, id, Event::FellSilent, now);
            } else if let Some((route, claim)) = route.zip(claim)
                && self.has_stalled(robot, claim, settings.stall_timeout, now)
                && let Some(stall) = stall_on(claim, route.progress.reached())
            {
                self.pass(roster, id, Event::Halted(Cause::Stalled(stall)), now);
            } else if !is_paused {
                self.jog(roster, id, now);
            }
        }
    }

    /// A robot's waypoints have changed beyond its release. A plan may show it two more, to a berth and back.
    pub fn revise(&self, roster: &mut Roster, id: RobotId) {
        let last = self.graph.route(id).map_or(0, |it| it.progress.number(it.last()) + 2);
        roster[id].numbered = roster[id].numbered.max(last);
        roster.revise(id);
    }

    /// Has a robot drive its lead-in, if it has been spared that so far.
    pub fn want_lead_in(&mut self, roster: &mut Roster, id: RobotId) {
        if self.graph.promote(id, LeadInState::Spare, LeadInState::Wanted) {
            roster.revise(id);
        }
    }

    fn has_stalled(&self, robot: &Robot, claim: &Claim, timeout: f64, now: f64) -> bool {
        let overdue = robot.headway.overdue(now, &self.margins.of(robot.limits));
        let may_stop = || claim.marks().iter().all(|mark| self.graph.floor().may_stop_at(mark.at));
        overdue > timeout && (may_stop() || overdue > CROSSING_PATIENCE * timeout)
    }

    /// Moves a robot's life on. One that may no longer drive leaves the order, and keeps its claim.
    fn pass(&mut self, roster: &mut Roster, id: RobotId, event: Event, now: f64) {
        let life = roster[id].life.after(event, now);
        match life {
            Life::Stranded { .. } => _ = roster[id].stranded_since.get_or_insert(now),
            Life::Routed => roster[id].stranded_since = None,
            _ => {}
        }
        if std::mem::replace(&mut roster[id].life, life) != life && !life.may_drive() {
            self.lift(roster, id);
        }
    }

    fn relocate_goal(&mut self, roster: &mut Roster, id: RobotId) {
        let old = roster.get(id).and_then(Robot::stop);
        self.locate_goal(roster, id, old);
    }

    fn lift(&mut self, roster: &mut Roster, id: RobotId) {
        if self.graph.route(id).is_some() {
            self.graph.lift(id);
            roster.restart(id);
        }
    }

    /// A robot has been seen at both ends of `way`, and is on no line that is known. Whoever is released
    /// into it has to stop.
    fn surround(&mut self, roster: &mut Roster, id: RobotId, way: Segment, now: f64) {
        self.guard
            .surround(id, Capsule { line: way, slack: self.margins.of(roster[id].limits).reach() });
        let (body, apart) = (Capsule::from(Segment::at(way.1)), 2.0 * self.margins.radius);
        let near = self.guard.near(body.line, apart).filter(|&(other, claim)| {
            other != id
                && roster[other].life.may_drive()
                && !claim.release().all(|it| body.admits(it, apart))
        });
        for other in near.map(|(other, _)| other).collect::<Vec<_>>() {
            self.pass(roster, other, Event::Halted(Cause::Intruder), now);
        }
    }
}

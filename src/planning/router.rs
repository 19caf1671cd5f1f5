//! One round of routing: mending the routes, and finding out who needs a new one.
//!
//! A robot needs a route when its own does not end at its goal. Nothing is queued, so goals that come
//! close together merge by themselves, and the oldest is served first. `new_routes` decides how.

use std::sync::Arc;

use super::closed_cells::{ClosedCells, nearest_first};
use super::fleet_solver::FleetSolver;
use super::goal_requests::GoalRequests;
use super::improver::Improver;
use super::request::{PlanningRequest, Proposal, Solving, Update};
use super::working_copy::WorkingCopy;
use crate::mapf::{Cell, Options};
use crate::model::RobotId;
use crate::model::floor::Segment;
use crate::planning::schedule::{
    Fitter, GoalLookup, TimedRoute, Timetable, check, hold_at_first_pass, keep_at_goal,
};
use crate::traffic::OpenGrids;

/// The state that is kept from one search to the next. It moves to the searching thread and back.
#[derive(Default)]
pub struct Router {
    /// `None` if the timetable has to be rebuilt from the dependency graph.
    copy: Option<WorkingCopy>,
    state: RouterState,
}

#[derive(Default)]
pub(super) struct RouterState {
    pub fitter: Fitter,
    pub goals: GoalRequests,
    closed: ClosedCells,
    open_grids: Option<OpenGrids>,
    pub solves: FleetSolver,
    pub improver: Improver,
    options: Options,
    /// The robot whose route is being looked for.
    pub current_robot: Option<RobotId>,
}

impl Router {
    /// Whether the next request has to bring a copy of the dependency graph.
    pub fn needs_copy(&self) -> bool {
        self.copy.is_none()
    }

    pub(super) fn work(&self) -> u64 {
        self.state.fitter.work() + self.state.improver.work()
    }

    pub(super) fn run(&mut self, request: &PlanningRequest, watch: &dyn Fn(RobotId)) -> Proposal {
        let (state, now) = (&mut self.state, request.now);
        let mut copy = match (&request.update, self.copy.take()) {
            (Update::Copy(graph), _) => {
                state.goals.forget_cells();
                WorkingCopy::new(graph, request.limits, request.flow)
            }
            (&Update::Taken(taken), Some(copy)) => copy.synchronised(taken, &request.robots),
            (Update::Taken(_), None) => return Proposal { has_more: true, ..Proposal::default() },
        };
        state.goals.are_final = request.goals_are_final;
        state.goals.update(&request.robots, &copy.timetable, now);
        copy.timetable.overhang(state.goals.overhung(&request.robots, &copy.timetable));
        if state.options != request.options {
            state.options = request.options.clone();
            state.goals.retry(now);
        }
        state.repair(&mut copy, request);
        let is_cancelled = copy.proposal.cancels_solve;
        match &request.solving {
            Solving::Running if !is_cancelled && !state.interrupts(&mut copy, request) => {}
            Solving::Done(solved) if !is_cancelled => {
                if !state.adopt(&mut copy, request, solved) {
                    return copy.proposal;
                }
            }
            _ => state.plan(&mut copy, request, watch),
        }
        if copy.proposal.solve.is_none() && !matches!(request.solving, Solving::Running) {
            state.keep_stops(&mut copy, request.robots.len());
        }
        state.explain(&mut copy);
        let proposal = std::mem::take(&mut copy.proposal);
        self.copy = Some(copy);
        proposal
    }

    /// Recovers from a panic in [`Self::run`], which has lost the working copy and the changes in it.
    pub(super) fn recover(&mut self, message: String, now: f64) -> Proposal {
        let current_robot = self.state.current_robot.take();
        if let Some(robot) = current_robot {
            self.state.goals[robot].fits.fail(now);
            self.state.goals[robot].panic = Some(message);
        }
        (self.state.fitter, self.state.improver) = Default::default();
        Proposal { has_more: current_robot.is_some(), ..Proposal::default() }
    }
}

impl RouterState {
    /// Makes every route drivable, if robots have been placed or obstacles have moved.
    fn repair(&mut self, copy: &mut WorkingCopy, request: &PlanningRequest) {
        let closed = ClosedCells::find(&copy.timetable, request);
        if closed == self.closed && !copy.needs_repair() {
            return;
        }
        copy.timetable.close(&closed.cells());
        let (now, past_holds) =
            (Arc::clone(copy.timetable.open()), closed.passable(&copy.timetable));
        (self.closed, self.open_grids) = (closed, Some(OpenGrids { now, past_holds }));
        self.goals.retry(request.now);
        self.solves.cancel();
        copy.refresh_times(request.now, true);
        copy.repair(&mut self.fitter, &self.closed.stuck, request.now);
        if let Err(flaw) = check(&copy.timetable) {
            log::error!("every robot stops at its release, because after mending {flaw}");
            debug_assert!(false, "{flaw}");
            let everybody: Vec<RobotId> = copy.timetable.routes().map(|(robot, _)| robot).collect();
            copy.repair(&mut self.fitter, &everybody, request.now);
        }
    }

    /// Cancels a long solve if a goal has come since it began, so that the goal can be fitted in at once.
    /// Returns whether it did. After a few cancellations in a row, a solve is left to finish, or its own
    /// goals might never be served.
    fn interrupts(&self, copy: &mut WorkingCopy, request: &PlanningRequest) -> bool {
        let is_new = |(robot, _)| {
            self.solves.delays_goal(self.goals[robot].goal, request.now)
                && self.goals.is_pending(&copy.timetable, robot)
        };
        copy.proposal.cancels_solve =
            self.solves.is_rarely_cancelled() && copy.timetable.routes().any(is_new);
        copy.proposal.cancels_solve
    }

    fn plan(&mut self, copy: &mut WorkingCopy, request: &PlanningRequest, watch: &dyn Fn(RobotId)) {
        self.solves.cancel();
        for (robot, own) in request.robots.iter().enumerate().filter(|it| !it.1.is_stuck()) {
            if let Some(way) = own.yields {
                self.send_away(copy, robot, way, request.now);
            }
        }
        if self.closed.has_holds() {
            self.goals.line_up(&copy.timetable, &self.closed);
        }
        let (timetable, goals) = (&copy.timetable, &self.goals);
        let is_pending = |&it: &RobotId| goals.is_pending(timetable, it);
        let (mut pending, others): (Vec<_>, Vec<_>) =
            timetable.routes().map(|(robot, _)| robot).partition(is_pending);
        pending.sort_by_key(|&robot| goals[robot].goal.map(|goal| goal.number));
        let is_driving = |&&robot: &&RobotId| {
            !request.robots[robot].is_stuck()
                && timetable.route(robot).is_some_and(|it| !it.is_over())
        };
        let driving = others.iter().filter(is_driving).count();

        copy.refresh_times(request.now, !pending.is_empty());
        self.park(copy, request, &others);
        let has_failed = |&&robot: &&RobotId| self.goals[robot].fits.failures > 0;
        for &robot in pending.iter().filter(has_failed).chain(&others).collect::<Vec<_>>() {
            if self.goals.ends_in_no_stopping_zone(&copy.timetable, robot) {
                self.send_out(copy, robot, request.now);
            }
        }
        self.route(copy, request, &pending, driving, watch);
    }

    /// Has each robot hold at its stop when it first passes there. A solver knows nothing of holds, and a
    /// search may lead a robot through its stop to make room.
    fn keep_stops(&self, copy: &mut WorkingCopy, robots: usize) {
        for robot in 0..robots {
            if copy.timetable.route(robot).is_some_and(TimedRoute::is_for_stop)
                && let Some(stop) = self.goals.goal_cell(robot)
                && let Some(change) = hold_at_first_pass(&mut copy.timetable, robot, stop)
            {
                copy.propose(change);
            }
        }
    }

    /// Shortens the routes that lead to an old goal, or that make room which nobody needs any more.
    fn park(&mut self, copy: &mut WorkingCopy, request: &PlanningRequest, robots: &[RobotId]) {
        let now = request.now;
        for &robot in robots {
            if self.goals.is_served(&copy.timetable, robot)
                && let Some(change) = keep_at_goal(&mut copy.timetable, robot)
            {
                copy.propose(change);
            }
            if self.goals.heads_for_old_goal(&copy.timetable, robot)
                && let Ok(change) = self.fitter.park(&mut copy.timetable, robot, &[], now)
            {
                copy.propose(change);
            }
        }
    }

    /// Moves a robot that rests too near to another's `way`. If others shut it in, it is routed like any
    /// robot with a goal, so that they make room.
    fn send_away(&mut self, copy: &mut WorkingCopy, robot: RobotId, way: Segment, now: f64) {
        let floor = copy.timetable.floor();
        let near_place = floor.cells_near(Segment::at(way.0), floor.cell_size() + floor.spacing());
        let avoided: Vec<Cell> = near_place.chain(floor.cells_near(way, floor.spacing())).collect();
        if !copy.timetable.route(robot).is_some_and(|route| avoided.contains(&route.end())) {
            return;
        }
        copy.refresh_times(now, true);
        if let Ok(change) = self.fitter.park(&mut copy.timetable, robot, &avoided, now) {
            copy.propose(change);
        }
        if let Some(cell) = free_cell(&copy.timetable, robot, &avoided) {
            self.goals.send_away(robot, cell);
        }
    }

    /// Moves a robot out of a zone in which it may not stay. If others shut it in and it has nowhere else to
    /// go, it is routed like any robot with a goal, so that they make room.
    fn send_out(&mut self, copy: &mut WorkingCopy, robot: RobotId, now: f64) {
        if let Ok(change) = self.fitter.park(&mut copy.timetable, robot, &[], now) {
            copy.propose(change);
        } else if self.goals.destination(&copy.timetable, robot).is_err()
            && let Some(cell) = free_cell(&copy.timetable, robot, &[])
        {
            self.goals.send_out(robot, cell);
        }
    }

    /// Adds to the proposal which robots must drive their lead-ins, and why robots have no route.
    fn explain(&self, copy: &mut WorkingCopy) {
        let WorkingCopy { timetable, proposal, .. } = copy;
        proposal.open_grids.clone_from(&self.open_grids);
        for (robot, route) in timetable.routes() {
            if route.progress.stays_off_grid()
                && (!route.is_over()
                    || route
                        .progress
                        .lead_in
                        .is_some_and(|it| timetable.floor().is_closed_at(it.from))
                    || !route.progress.is_on_off_grid_goal()
                        && (self
                            .goals
                            .destination(timetable, robot)
                            .is_ok_and(|it| it == route.end())
                            || is_in_the_way(timetable, robot)))
            {
                proposal.lead_ins.push(robot);
            }
            let reason = self.goals.why_no_route(timetable, &self.closed, robot);
            if let (Some(goal), Some(reason)) = (self.goals[robot].goal, reason) {
                proposal.unrouted.push((robot, goal.number, reason));
            }
        }
    }
}

/// The nearest cell to the end of a robot's route in which it may rest, and no other robot does.
fn free_cell(timetable: &Timetable, robot: RobotId, avoided: &[Cell]) -> Option<Cell> {
    let (floor, end) = (timetable.floor(), timetable.route(robot)?.end());
    nearest_first(timetable.open(), end).find(|&cell| {
        !avoided.contains(&cell)
            && timetable.resting_robot(cell).is_none_or(|it| it == robot)
            && floor.may_stop(cell)
            && floor.is_no_trap(end, cell)
    })
}

/// Whether a robot's lead-in starts in a no-stopping zone, or others are to pass near it.
fn is_in_the_way(timetable: &Timetable, robot: RobotId) -> bool {
    let floor = timetable.floor();
    let Some(route) = timetable.route(robot) else { return false };
    let Some(lead_in) = route.progress.lead_in else { return false };
    let line = Segment(lead_in.from, floor.centre(route.last_held()));
    let has_others = |[cell, _]: [Cell; 2]| timetable.visitors(cell).any(|other| other != robot);
    !floor.may_stop_at(lead_in.from) || floor.moves_near(line, floor.spacing()).any(has_others)
}

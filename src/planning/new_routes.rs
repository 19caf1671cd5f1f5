//! Choosing how the robots that need routes get them.
//!
//! The whole fleet is solved when most of its plan is new anyway, or when nothing else has worked. Solvers know
//! one-way moves and no other traffic rule, so the first holds only on a floor with no other rule, and not for
//! the stops of jobs.
//!
//! For all other goals, `auto` fits a route in between the running ones, and any other solver solves for a
//! [`Group`]. If that solver has no plan, or one that does not fit, the route is fitted in as under `auto`.

use super::fleet_solver::{FinishedSolve, Solved};
use super::goal_requests::GoalRequest;
use super::group_solve::{Group, direct_way};
use super::improver::try_way;
use super::request::{Origin, PlanningRequest};
use super::router::RouterState;
use super::solve::SolveResult;
use super::working_copy::WorkingCopy;
use crate::mapf::{Cell, Distances, Path, Solver};
use crate::model::RobotId;
use crate::planning::schedule::ShortestTrip;

/// The search states, some 30 ms of work, after which a round takes up no further robot.
const WORK_PER_ROUND: u64 = 200_000;
/// While other robots drive, a route must fail to fit this many times before the whole fleet is solved.
const FITS_BEFORE_SOLVE: u32 = 5;
/// If a solve would need more bytes of distances, even a new fleet is planned a few robots at a time.
const MAX_TABLE_BYTES: usize = 256 << 20;
/// The seconds of its own that a robot with a new goal would give to spare others a delay of one.
const PRICE: f64 = 2.0;

impl RouterState {
    /// Finds routes for the `pending` robots, or starts a solve for them, while so many others are `driving`.
    pub(super) fn route(
        &mut self,
        copy: &mut WorkingCopy,
        request: &PlanningRequest,
        pending: &[RobotId],
        driving: usize,
        watch: &dyn Fn(RobotId),
    ) {
        let (now, may_solve) = (request.now, self.solves.is_rarely_cancelled());
        let fresh = self.select(pending, GoalRequest::is_fresh);
        let retries = self.select(pending, |it| !it.is_fresh() && it.fits.next <= now);
        let mut plain = fresh.clone();
        plain.retain(|&robot| !copy.timetable[robot].is_for_stop());
        let tables = request.robots.len() * Distances::bytes(copy.timetable.open());
        if plain.len() > driving
            && tables <= MAX_TABLE_BYTES
            && copy.timetable.floor().is_plain()
            && retries.is_empty()
            && may_solve
        {
            copy.proposal.solve = self.solves.start(&copy.timetable, &self.goals, request, &plain);
            if copy.proposal.solve.is_some() {
                return;
            }
        }
        let solves_groups = request.options.solver != Solver::Auto && may_solve;
        let due =
            if solves_groups { retries } else { self.select(pending, |it| it.fits.next <= now) };
        let fitted = self.fit_all(copy, request, &due, watch);

        let unserved = |&robot: &RobotId| !self.goals.is_served(&copy.timetable, robot);
        let left: Vec<RobotId> = pending.iter().copied().filter(unserved).collect();
        // A failed solve stays in the status for as long as the robots that it was for have no route.
        if self.select(&left, |it| it.solves.failures > 0).is_empty() {
            copy.certify(&request.options, self.solves.setback());
        }
        if left.is_empty() {
            self.solves.forget_cancellations();
        }
        let fresh = self.select(&left, |it| solves_groups && it.is_fresh());
        if fresh.is_empty() && !copy.proposal.has_more {
            self.improver.improve(copy, &self.goals, request);
        }
        let needed = if driving + fitted == 0 { 1 } else { FITS_BEFORE_SOLVE };
        let failing = self.select(&left, |it| it.fits.failures >= needed);
        let (timetable, goals) = (&copy.timetable, &self.goals);
        copy.proposal.solve = (self.solves.start(timetable, goals, request, &failing))
            .or_else(|| self.solves.start_group(timetable, goals, request, &fresh));
    }

    /// Takes the result of a solve. Returns false if a flawed plan has left the timetable unusable.
    pub(super) fn adopt(
        &mut self,
        copy: &mut WorkingCopy,
        request: &PlanningRequest,
        result: &SolveResult,
    ) -> bool {
        let finished =
            self.solves.finish(&mut copy.timetable, &mut self.goals, result, request.now);
        copy.proposal.has_more =
            !matches!(finished, Some(FinishedSolve { solved: Solved::Flawed, .. }));
        let Some(FinishedSolve { report, solved }) = finished else { return true };
        match solved {
            Solved::Flawed => {
                copy.adopt(<_>::default(), report, 0);
                return false;
            }
            Solved::Fleet { patch, routes } => {
                self.improver.credit_plan(report.robots);
                copy.adopt(patch, report, routes);
            }
            Solved::Group(group, paths) => {
                let unrouted = self.follow_plan(copy, request, &group, &paths);
                copy.adopt(<_>::default(), report, 0);
                self.fit_all(copy, request, &unrouted, &|_| {});
                copy.certify(&request.options, self.solves.setback());
            }
        }
        self.improver.improve(copy, &self.goals, request);
        true
    }

    /// Fits in the `paths` of a group, if it has any. Returns the robots that are left without a route.
    fn follow_plan(
        &mut self,
        copy: &mut WorkingCopy,
        request: &PlanningRequest,
        group: &Group,
        paths: &[Path],
    ) -> Vec<RobotId> {
        let (new, disturbed) = group.members.split_at(group.new_goals);
        let mut unrouted = Vec::new();
        for (agent, &(robot, goal)) in new.iter().enumerate() {
            let destination = self.goals.destination(&copy.timetable, robot);
            if self.goals.is_pending(&copy.timetable, robot)
                && destination.is_ok_and(|it| it == goal)
            {
                self.current_robot = Some(robot);
                let way = paths.get(agent).map(direct_way);
                if !way.is_some_and(|way| self.send_along(copy, request, robot, &way)) {
                    unrouted.push(robot);
                }
            }
        }
        for (&(robot, _), path) in std::iter::zip(disturbed, paths.iter().skip(new.len())) {
            let way = direct_way(path);
            if self.goals.can_replan(&copy.timetable, robot)
                && copy.timetable[robot].destination() == path[path.len() - 1]
                && way != direct_way(&copy.timetable[robot].way_ahead().collect())
            {
                try_way(copy, &mut self.fitter, &self.goals, (robot, &way), request.now);
            }
        }
        unrouted
    }

    /// Routes a robot along a solver's `way` to its goal, and says whether it could.
    fn send_along(
        &mut self,
        copy: &mut WorkingCopy,
        request: &PlanningRequest,
        robot: RobotId,
        way: &[Cell],
    ) -> bool {
        let trip = watched_trip(copy, request, robot, way[way.len() - 1]);
        let options = self.goals.options(request.now, PRICE, self.goals.may_evict(robot));
        let Ok(change) = self.fitter.send_along(&mut copy.timetable, robot, way, options) else {
            return false;
        };
        copy.propose_route(change, (robot, Origin::Solved), trip);
        self.improver.credit_routes(1);
        true
    }

    /// Fits in the routes of as many robots as one round has time for. Returns how many it has found.
    fn fit_all(
        &mut self,
        copy: &mut WorkingCopy,
        request: &PlanningRequest,
        robots: &[RobotId],
        watch: &dyn Fn(RobotId),
    ) -> usize {
        let (start, mut fitted) = (self.fitter.work(), 0);
        for robot in from_both_ends(robots) {
            if self.fitter.work() >= start + WORK_PER_ROUND {
                copy.proposal.has_more = true;
                break;
            }
            self.current_robot = Some(robot);
            watch(robot);
            fitted += usize::from(self.fit(copy, request, robot));
        }
        self.current_robot = None;
        self.improver.credit_routes(fitted);
        fitted
    }

    /// Fits a robot's route in between the others, and says whether it could.
    fn fit(&mut self, copy: &mut WorkingCopy, request: &PlanningRequest, robot: RobotId) -> bool {
        let Ok(goal) = self.goals.destination(&copy.timetable, robot) else { return false };
        let trip = watched_trip(copy, request, robot, goal);
        let options = self.goals.options(request.now, PRICE, self.goals.may_evict(robot));
        match self.fitter.send(&mut copy.timetable, robot, goal, options) {
            Ok(change) => {
                copy.propose_route(change, (robot, Origin::Fitted), trip);
                self.goals.clear_failures(robot);
                true
            }
            Err(failure) => {
                let goal_request = &mut self.goals[robot];
                goal_request.fits.fail(request.now);
                (goal_request.without_room, goal_request.panic) =
                    (failure.robot_without_room(), None);
                false
            }
        }
    }

    fn select(&self, robots: &[RobotId], test: impl Fn(&GoalRequest) -> bool) -> Vec<RobotId> {
        robots.iter().copied().filter(|&robot| test(&self.goals[robot])).collect()
    }
}

/// A robot's shortest trip to its goal, if anybody wants to know its conflicts.
fn watched_trip(
    copy: &WorkingCopy,
    request: &PlanningRequest,
    robot: RobotId,
    goal: Cell,
) -> Option<ShortestTrip> {
    request.shows_conflicts.then(|| ShortestTrip::new(&copy.timetable, robot, goal, request.now))
}

/// The first, the last, the second, and so on. So a backlog of goals does not hold up each new one.
fn from_both_ends(robots: &[RobotId]) -> impl Iterator<Item = RobotId> + use<'_> {
    let both = robots.iter().zip(robots.iter().rev());
    both.flat_map(|(&old, &new)| [old, new]).take(robots.len())
}

//! Deciding who needs a route, and how it is found.
//!
//! A robot needs one when its route does not end at its goal. Nothing is queued, so goals that come
//! close together merge by themselves, and the oldest is served first. With the `auto` solver, a
//! route is fitted in between the running ones. The whole fleet is solved when most of its plan is new
//! anyway, when that fails, or when another solver is asked for. A solver knows one-way moves, and no other
//! rule. So on a floor with others, `auto` fits routes in whenever it can, and so does any solver whose plan
//! has failed where there is a no-stopping zone.

use super::closures::{Closures, nearest_first};
use super::draft::Draft;
use super::goal_requests::{GoalRequest, GoalRequests};
use super::improver::Improver;
use super::joint::{Ending, Joint};
use super::request::{PlanningRequest, Proposal, Solving, Update};
use super::solve::SolveResult;
use crate::mapf::{Cell, Distances, Options, Solver};
use crate::model::RobotId;
use crate::model::floor::{Point, Segment};
use crate::planning::schedule::{Fitter, Run, Timetable, check, keep_at_goal};
use crate::traffic::Patch;

/// The search states after which a round takes up no further robot. That is some 30 ms.
const WORK_PER_ROUND: u64 = 200_000;
/// While others drive, a route fails this often to fit in before the whole fleet is solved.
const FITS_BEFORE_SOLVE: u32 = 5;
/// If a solve would need more bytes of distances, even a new fleet is fitted in robot by robot.
const MOST_TABLES: usize = 256 << 20;
/// The seconds of its own that a robot with a new goal would give to spare others a delay of one.
const PRICE: f64 = 2.0;

/// What is kept from one search to the next. It travels with each.
#[derive(Default)]
pub struct Router {
    /// `None` if it has to be copied from the order.
    draft: Option<Draft>,
    policy: Policy,
}

#[derive(Default)]
struct Policy {
    fitter: Fitter,
    goal_requests: GoalRequests,
    closures: Closures,
    joint: Joint,
    improver: Improver,
    options: Options,
    /// The robot whose route is being looked for.
    subject: Option<RobotId>,
}

impl Router {
    /// Whether the next brief has to bring a copy of the order.
    pub fn needs_copy(&self) -> bool {
        self.draft.is_none()
    }

    pub(super) fn work(&self) -> u64 {
        self.policy.fitter.work() + self.policy.improver.work()
    }

    pub(super) fn run(&mut self, request: &PlanningRequest, watch: &dyn Fn(RobotId)) -> Proposal {
        let (policy, now) = (&mut self.policy, request.now);
        let mut draft = match (&request.update, self.draft.take()) {
            (Update::Copy(graph), _) => {
                policy.goal_requests.forget_cells();
                Draft::new(graph, request.limits, request.flow)
            }
            (&Update::Taken(taken), Some(draft)) => draft.caught_up(taken, &request.members),
            (Update::Taken(_), None) => return Proposal { has_more: true, ..Proposal::default() },
        };
        policy.goal_requests.update(&request.members, &draft.timetable, now);
        draft.timetable.overhang(policy.goal_requests.overhung(&request.members, &draft.timetable));
        if policy.options != request.options {
            policy.options = request.options.clone();
            policy.goal_requests.retry(now);
        }
        policy.mend(&mut draft, request);
        match &request.solving {
            Solving::Running
                if !draft.proposal.cancels && !policy.interrupts(&mut draft, request) => {}
            Solving::Done(solved) if !draft.proposal.cancels => {
                if !policy.adopt(&mut draft, request, solved) {
                    return draft.proposal;
                }
            }
            _ => policy.plan(&mut draft, request, watch),
        }
        policy.explain(&mut draft);
        let proposal = std::mem::take(&mut draft.proposal);
        self.draft = Some(draft);
        proposal
    }

    /// After a panic, which has cost the timetable and all that was found in it.
    pub(super) fn recover(&mut self, message: String, now: f64) -> Proposal {
        let subject = self.policy.subject.take();
        if let Some(wish) = subject.map(|robot| &mut self.policy.goal_requests[robot]) {
            wish.fits.fail(now);
            wish.panic = Some(message);
        }
        (self.policy.fitter, self.policy.improver) = Default::default();
        Proposal { has_more: subject.is_some(), ..Proposal::default() }
    }
}

impl Policy {
    /// Makes every route drivable, if robots have been placed or obstacles have moved.
    fn mend(&mut self, draft: &mut Draft, request: &PlanningRequest) {
        let closures = Closures::survey(&draft.timetable, request);
        if closures == self.closures && !draft.is_barred() {
            return;
        }
        draft.timetable.close(&closures.cells());
        self.closures = closures;
        self.goal_requests.retry(request.now);
        self.joint.cancel();
        draft.refresh_times(request.now, true);
        draft.mend(&mut self.fitter, &self.closures.stuck, request.now);
        if let Err(flaw) = check(&draft.timetable) {
            log::error!("every robot stops at its release, because after mending {flaw}");
            debug_assert!(false, "{flaw}");
            let everybody: Vec<RobotId> =
                draft.timetable.routes().map(|(robot, _)| robot).collect();
            draft.mend(&mut self.fitter, &everybody, request.now);
        }
    }

    /// Cancels a long solve if a goal has come since it began, and says so. That goal can be fitted in
    /// at once. After a few times in a row a solve is left to finish, or its own goals might never be.
    fn interrupts(&self, draft: &mut Draft, request: &PlanningRequest) -> bool {
        let is_new = |(robot, _)| {
            self.joint.keeps_waiting(self.goal_requests[robot].aim, request.now)
                && self.goal_requests.is_pending(&draft.timetable, robot)
        };
        draft.proposal.cancels = request.options.solver == Solver::Auto
            && self.joint.is_calm()
            && draft.timetable.routes().any(is_new);
        draft.proposal.cancels
    }

    /// Takes the result of a solve. Returns false if that has spoilt the timetable.
    fn adopt(
        &mut self,
        draft: &mut Draft,
        request: &PlanningRequest,
        solved: &SolveResult,
    ) -> bool {
        let ending =
            self.joint.finish(&mut draft.timetable, &mut self.goal_requests, solved, request.now);
        if let Some(Ending { report, patch }) = ending {
            let (is_spoilt, robots) = (patch.is_none(), report.robots);
            draft.adopt(patch.unwrap_or_else(Patch::default), report);
            if is_spoilt {
                return false;
            }
            if request.options.solver == Solver::Auto {
                self.improver.note_plan(robots);
                self.improver.improve(draft, &self.goal_requests, request);
            }
        }
        draft.proposal.has_more = true;
        true
    }

    fn plan(&mut self, draft: &mut Draft, request: &PlanningRequest, watch: &dyn Fn(RobotId)) {
        self.joint.cancel();
        for &(robot, place) in request.crowders.iter().filter(|it| !request.members[it.0].is_stuck)
        {
            self.send_away(draft, robot, place, request.now);
        }
        let (timetable, goal_requests) = (&draft.timetable, &self.goal_requests);
        let is_pending = |&it: &RobotId| goal_requests.is_pending(timetable, it);
        let (mut pending, others): (Vec<_>, Vec<_>) =
            timetable.routes().map(|(robot, _)| robot).partition(is_pending);
        pending.sort_by_key(|&robot| goal_requests[robot].aim.map(|aim| aim.number));
        let is_driving = |&&robot: &&RobotId| {
            !request.members[robot].is_stuck
                && timetable.route(robot).is_some_and(|it| !it.is_over())
        };
        let driving = others.iter().filter(is_driving).count();

        draft.refresh_times(request.now, !pending.is_empty());
        self.park(draft, request, &others);
        for &robot in
            pending.iter().filter(|&&it| self.goal_requests[it].fits.failures > 0).chain(&others)
        {
            if self.goal_requests.loiters(&draft.timetable, robot)
                && let Ok(change) = self.fitter.park(&mut draft.timetable, robot, &[], request.now)
            {
                draft.propose(change);
            }
        }
        let has_failed = draft.timetable.floor().longest_crossing() > 0.0
            && pending.iter().any(|&robot| self.goal_requests[robot].solves.failures > 0);
        if request.options.solver == Solver::Auto || has_failed {
            self.plan_adaptively(draft, request, &pending, driving, watch);
        } else {
            self.start_solve(draft, request, &pending);
        }
    }

    /// Ends the routes of the robots that have nowhere to go or no more room to make.
    fn park(&mut self, draft: &mut Draft, request: &PlanningRequest, aimless: &[RobotId]) {
        let now = request.now;
        for &robot in aimless {
            if self.goal_requests.is_served(&draft.timetable, robot)
                && let Some(change) = keep_at_goal(&mut draft.timetable, robot)
            {
                draft.propose(change);
            }
            if self.goal_requests.is_misdirected(&draft.timetable, robot)
                && let Ok(change) = self.fitter.park(&mut draft.timetable, robot, &[], now)
            {
                draft.propose(change);
            }
        }
    }

    /// Moves a robot that rests too near to a `place`. If others shut it in, it is routed like any robot
    /// with a goal, so that they make room.
    fn send_away(&mut self, draft: &mut Draft, robot: RobotId, place: Point, now: f64) {
        let floor = draft.timetable.floor();
        let shunned: Vec<Cell> =
            floor.cells_near(place, floor.cell_size() + floor.spacing()).collect();
        let end = draft.timetable.route(robot).map(Run::end);
        let Some(end) = end.filter(|end| shunned.contains(end)) else { return };
        draft.refresh_times(now, true);
        if let Ok(change) = self.fitter.park(&mut draft.timetable, robot, &shunned, now) {
            draft.propose(change);
        }
        let timetable = &draft.timetable;
        let is_free = |&cell: &Cell| {
            !shunned.contains(&cell)
                && timetable.resident(cell).is_none_or(|it| it == robot)
                && timetable.floor().may_stop(cell)
                && timetable.floor().is_no_trap(end, cell)
        };
        let end = timetable.route(robot).map_or(end, Run::end);
        if let Some(refuge) = nearest_first(timetable.open(), end).find(is_free) {
            self.goal_requests.send_away(robot, refuge, now);
        }
    }

    fn plan_adaptively(
        &mut self,
        draft: &mut Draft,
        request: &PlanningRequest,
        pending: &[RobotId],
        driving: usize,
        watch: &dyn Fn(RobotId),
    ) {
        let now = request.now;
        let is_fresh = |wish: &GoalRequest| wish.solves.failures + wish.fits.failures == 0;
        let fresh = self.those(pending, is_fresh);
        let retries = self.those(pending, |wish| !is_fresh(wish) && wish.fits.next <= now);
        let tables = request.members.len() * Distances::bytes(draft.timetable.open());
        if fresh.len() > driving
            && tables <= MOST_TABLES
            && draft.timetable.floor().is_plain()
            && retries.is_empty()
            && self.joint.is_calm()
        {
            self.start_solve(draft, request, &fresh);
            if draft.proposal.solve.is_some() {
                return;
            }
        }
        let (start, mut fitted) = (self.fitter.work(), 0);
        let due = self.those(pending, |wish| wish.fits.next <= now);
        for robot in from_both_ends(&due) {
            if self.fitter.work() >= start + WORK_PER_ROUND {
                draft.proposal.has_more = true;
                break;
            }
            self.subject = Some(robot);
            watch(robot);
            fitted += usize::from(self.fit(draft, robot, now));
        }
        self.subject = None;
        self.improver.note_routes(fitted);
        if !draft.proposal.has_more {
            self.improver.improve(draft, &self.goal_requests, request);
        }

        let unserved = |&robot: &RobotId| !self.goal_requests.is_served(&draft.timetable, robot);
        let left: Vec<RobotId> = pending.iter().copied().filter(unserved).collect();
        // A failed solve stays in the status for as long as the robots that it was for have no route.
        if self.those(&left, |wish| wish.solves.failures > 0).is_empty() {
            draft.certify(&request.options);
        }
        if left.is_empty() {
            self.joint.calm_down();
        }
        let needed = if driving + fitted == 0 { 1 } else { FITS_BEFORE_SOLVE };
        self.start_solve(draft, request, &self.those(&left, |wish| wish.fits.failures >= needed));
    }

    fn those(&self, robots: &[RobotId], test: impl Fn(&GoalRequest) -> bool) -> Vec<RobotId> {
        robots.iter().copied().filter(|&robot| test(&self.goal_requests[robot])).collect()
    }

    fn start_solve(&mut self, draft: &mut Draft, request: &PlanningRequest, robots: &[RobotId]) {
        if matches!(request.solving, Solving::Idle) {
            draft.proposal.solve =
                self.joint.start(&draft.timetable, &self.goal_requests, request, robots);
        }
    }

    /// Fits a robot's route in between the others, and says whether it could.
    fn fit(&mut self, draft: &mut Draft, robot: RobotId, now: f64) -> bool {
        let Ok(goal) = self.goal_requests.destination(&draft.timetable, robot) else {
            return false;
        };
        let terms = self.goal_requests.terms(now, PRICE, self.goal_requests.evicts(robot));
        match self.fitter.send(&mut draft.timetable, robot, goal, terms) {
            Ok(change) => {
                draft.propose_route(change);
                self.goal_requests.grant(robot);
                true
            }
            Err(miss) => {
                let wish = &mut self.goal_requests[robot];
                wish.fits.fail(now);
                (wish.miss, wish.panic) = (Some(miss), None);
                false
            }
        }
    }

    /// Says who has to leave the place where it was found, and why robots have no route.
    fn explain(&mut self, draft: &mut Draft) {
        let Draft { timetable, proposal, .. } = draft;
        for (robot, run) in timetable.routes() {
            if run.progress.is_spare()
                && (!run.is_over()
                    || !run.progress.is_berthed()
                        && (self.goal_requests.destination(timetable, robot).is_ok()
                            || is_in_the_way(timetable, robot)))
            {
                proposal.lead_ins.push(robot);
            }
            let hindrance = self.goal_requests.hindrance(timetable, &self.closures, robot);
            let aim = self.goal_requests[robot].aim;
            proposal.hindrances.extend(aim.zip(hindrance).map(|(aim, it)| (robot, aim.number, it)));
        }
    }
}

/// The first, the last, the second, and so on. So a backlog of goals does not hold up each new one.
fn from_both_ends(robots: &[RobotId]) -> impl Iterator<Item = RobotId> + use<'_> {
    let both = robots.iter().zip(robots.iter().rev());
    both.flat_map(|(&old, &new)| [old, new]).take(robots.len())
}

/// Whether a robot's lead-in starts in a no-stopping zone, or others are to pass near it.
fn is_in_the_way(timetable: &Timetable, robot: RobotId) -> bool {
    let floor = timetable.floor();
    let line = timetable.route(robot).and_then(|run| {
        run.progress.lead_in.map(|lead_in| Segment(lead_in.from, floor.centre(run.frontier())))
    });
    let mut near = line.into_iter().flat_map(|line| floor.moves_near(line, floor.spacing()));
    line.is_some_and(|line| !floor.may_stop_at(line.0))
        || near.any(|[cell, _]| timetable.visitors(cell).any(|other| other != robot))
}

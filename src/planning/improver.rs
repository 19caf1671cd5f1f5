//! Improving the running routes all the time, by large neighbourhood search.
//!
//! An attempt takes a robot and a few that it waits for, and plans them again in that order. So it can
//! find other ways, or only swap who goes first. The result is kept if the whole fleet, timed afresh,
//! reaches its goals clearly sooner. Every change lowers that one sum, so routes do not oscillate.
//!
//! The search has a budget of attempts, which grows with each new route, waiting robot and successful
//! attempt. So a quiet floor costs next to nothing, and a crowded one each thread's full `improve_share`.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rustc_hash::FxHashSet;

use super::goal_requests::GoalRequests;
use super::request::PlanningRequest;
use super::working_copy::WorkingCopy;
use crate::mapf::Cell;
use crate::model::RobotId;
use crate::planning::schedule::{
    Fitter, RouteChange, TimedRoute, TimedTails, Timetable, time_to_go, waits,
};

/// The seconds that an attempt has to gain.
const MIN_GAIN: f64 = 0.3;
/// The most robots in one attempt.
const MAX_GROUP: usize = 5;
/// What is added to the budget of attempts.
const ATTEMPTS_PER_ROUTE: f64 = 2.0;
const ATTEMPTS_PER_WAITING_SECOND: f64 = 0.5;
const ATTEMPTS_PER_SUCCESS: f64 = 6.0;
/// The share of the attempts that start from a waiting robot, if there is one.
const WAITING_SHARE: f64 = 0.3;
/// The search states that a typical computer expands in a second.
const STATES_PER_SECOND: f64 = 4e6;
/// The states after which a round starts no further attempt, so that new goals are not kept waiting.
const WORK_PER_ROUND: f64 = 120_000.0;
/// Timing this many visits takes as long as one state.
const VISITS_PER_STATE: usize = 8;
/// With more visits, timing the whole fleet would keep new goals waiting. An attempt may then delay no
/// other robot, and is judged by the arrival times of its own group.
const MAX_VISITS: usize = 50_000;

/// The budgets and the threads' state, which are kept from one round to the next.
#[derive(Default)]
pub struct Improver {
    threads: Vec<ImproverThread>,
    attempts: f64,
    /// The states that each thread may spend, and when that was last added to.
    budget: f64,
    topped_up_at: Option<f64>,
    /// The states that the calling thread has spent so far. The other threads work at the same time.
    work: u64,
}

/// What one thread searches with.
struct ImproverThread {
    fitter: Fitter,
    random: SmallRng,
}

/// What every thread is given for one round.
#[derive(Clone, Copy)]
struct RoundInput<'a> {
    goals: &'a GoalRequests,
    /// The robots that can be planned again, and those of them that stand waiting.
    movable: &'a [RobotId],
    waiting: &'a [RobotId],
    /// By robot, the seconds for which it has had its goal.
    ages: &'a [f64],
    now: f64,
    /// The attempts and the states that each thread may spend.
    attempts: f64,
    work: f64,
}

impl Improver {
    pub fn work(&self) -> u64 {
        self.work
    }

    /// Adds to the budget for this many new routes.
    pub fn credit_routes(&mut self, routes: usize) {
        self.attempts += ATTEMPTS_PER_ROUTE * routes as f64;
    }

    /// Adds to the budget after a solve of this many robots. A solver plans in steps, and ignores turns
    /// and braking, so its plan gets a whole round of improvement before the robots set off.
    pub fn credit_plan(&mut self, robots: usize) {
        self.credit_routes(robots);
        self.budget = WORK_PER_ROUND;
    }

    /// Runs one round if the budget allows, and proposes the changes that it finds.
    pub fn improve(
        &mut self,
        copy: &mut WorkingCopy,
        goals: &GoalRequests,
        request: &PlanningRequest,
    ) {
        let (now, timetable) = (request.now, &copy.timetable);
        let elapsed = now - self.topped_up_at.replace(now).unwrap_or(now);
        let movable: Vec<RobotId> =
            (0..request.robots.len()).filter(|&it| goals.can_replan(timetable, it)).collect();
        let waiting: Vec<RobotId> =
            movable.iter().copied().filter(|&it| request.robots[it].waited > 0.0).collect();
        self.attempts += ATTEMPTS_PER_WAITING_SECOND * elapsed * waiting.len() as f64;
        self.attempts = self.attempts.min(ATTEMPTS_PER_SUCCESS * movable.len() as f64);
        self.budget = (self.budget + elapsed * request.improve_share * STATES_PER_SECOND)
            .min(2.0 * WORK_PER_ROUND);
        if request.improve_share == 0.0 || self.attempts < 1.0 || self.budget <= 0.0 {
            return;
        }
        let is_shared = self.attempts >= 20.0 && timetable.size() <= MAX_VISITS;
        let count = if is_shared { request.options.threads.get() } else { 1 };
        for index in self.threads.len()..count {
            let random = SmallRng::seed_from_u64(request.options.seed ^ index as u64);
            self.threads.push(ImproverThread { fitter: Fitter::default(), random });
        }
        let (attempts, work) = (self.attempts / count as f64, self.budget.min(WORK_PER_ROUND));
        let ages = goals.ages(now);
        let (movable, waiting, ages) = (&movable[..], &waiting[..], &ages[..]);
        let round = RoundInput { goals, movable, waiting, ages, now, attempts, work };
        let (left, spent) = self.run_round(copy, round, count);
        (self.attempts, self.budget, self.work) =
            (left, self.budget - spent, self.work + spent as u64);
        copy.proposal.has_more |= self.attempts >= 1.0 && self.budget >= WORK_PER_ROUND / 2.0;
    }

    /// Runs a round. The other threads work on copies of the timetable, and their changes are merged
    /// afterwards. Returns the attempts that are left, and the states that this thread has spent.
    fn run_round(
        &mut self,
        copy: &mut WorkingCopy,
        round: RoundInput<'_>,
        count: usize,
    ) -> (f64, f64) {
        let (own, others) = self.threads[..count].split_at_mut(1);
        std::thread::scope(|scope| {
            let spawn = |thread| {
                let mut own_copy = copy.timetable.clone();
                scope.spawn(move || {
                    let mut found = Vec::new();
                    let keep = |it: &Timetable, change: RouteChange| found.push(change.tails(it));
                    (ImproverThread::search(thread, &mut own_copy, round, keep).0, found)
                })
            };
            let helpers: Vec<_> = others.iter_mut().map(spawn).collect();
            let (mut changed, mut kept) = (FxHashSet::default(), Vec::new());
            let (mut left, spent) =
                own[0].search(&mut copy.timetable, round, |timetable, change| {
                    changed.extend(change.costs().map(|(robot, _)| robot));
                    kept.push((change.patch(timetable), change));
                });
            copy.propose_all(kept);
            for helper in helpers {
                let (attempts, found) =
                    helper.join().unwrap_or_else(|it| std::panic::resume_unwind(it));
                left += attempts;
                merge_findings(copy, &found, &mut changed, round);
            }
            (left, spent)
        })
    }
}

impl ImproverThread {
    /// Hands each change that gains to `keep`. Returns the attempts that are left, and the states spent.
    fn search(
        &mut self,
        timetable: &mut Timetable,
        round @ RoundInput { goals, ages, now, mut attempts, work, .. }: RoundInput<'_>,
        mut keep: impl FnMut(&Timetable, RouteChange),
    ) -> (f64, f64) {
        let is_whole = timetable.size() <= MAX_VISITS;
        let overhead = if is_whole { (timetable.size() / VISITS_PER_STATE) as f64 } else { 0.0 };
        let (mut spent, mut total) = (0.0, is_whole.then(|| time_to_go(timetable, ages, now)));
        while attempts >= 1.0 && spent < work {
            let group = self.choose_group(timetable, round);
            let own = |timetable: &Timetable| {
                group.iter().filter_map(|&it| timetable.route(it)).map(TimedRoute::due).sum::<f64>()
            };
            let price = 4_f64.powf(self.random.random_range(-1.0..1.0));
            let price = if is_whole { price } else { f64::INFINITY };
            let options = goals.options(now, price, group.iter().all(|&it| goals.may_evict(it)));
            let (before, began) = (total.unwrap_or_else(|| own(timetable)), self.fitter.work());
            let found = self.fitter.replan(timetable, &group, options);
            attempts -= 1.0;
            spent = spent + (self.fitter.work() - began) as f64 + overhead;
            let Ok(change) = found else { continue };
            let after = if is_whole { time_to_go(timetable, ages, now) } else { own(timetable) };
            if after < before - MIN_GAIN {
                (attempts, total) = (attempts + ATTEMPTS_PER_SUCCESS, total.and(Some(after)));
                keep(timetable, change);
            } else {
                change.undo(timetable);
            }
        }
        (attempts, spent)
    }

    /// A robot, some that it waits for, some that those wait for, and so on.
    fn choose_group(&mut self, timetable: &Timetable, round: RoundInput<'_>) -> Vec<RobotId> {
        let random = &mut self.random;
        let pool = if round.waiting.is_empty() || !random.random_bool(WAITING_SHARE) {
            round.movable
        } else {
            round.waiting
        };
        let mut group = vec![pool[random.random_range(0..pool.len())]];
        group.retain(|&it| round.goals.can_replan(timetable, it));
        for _ in 1..random.random_range(1..=MAX_GROUP) * group.len() {
            let waiter = group[random.random_range(0..group.len())];
            let is_new = |it| !group.contains(&it) && round.goals.can_replan(timetable, it);
            let others = waits(timetable, waiter, round.now)
                .filter(|&(other, _)| is_new(other))
                .map(|(other, seconds)| (other, seconds * random.random::<f64>()));
            group.extend(others.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(other, _)| other));
        }
        group
    }
}

/// Proposes another `way` for a robot that has a route, if that gains as an attempt has to.
pub fn try_way(
    copy: &mut WorkingCopy,
    fitter: &mut Fitter,
    goals: &GoalRequests,
    (robot, way): (RobotId, &[Cell]),
    now: f64,
) {
    let (is_whole, ages) = (copy.timetable.size() <= MAX_VISITS, goals.ages(now));
    let seconds =
        |it: &Timetable| if is_whole { time_to_go(it, &ages, now) } else { it[robot].due() };
    let options = goals.options(now, if is_whole { 1.0 } else { f64::INFINITY }, false);
    let before = seconds(&copy.timetable);
    match fitter.send_along(&mut copy.timetable, robot, way, options) {
        Ok(change) if seconds(&copy.timetable) < before - MIN_GAIN => copy.propose(change),
        Ok(change) => change.undo(&mut copy.timetable),
        Err(_) => {}
    }
}

/// Proposes the changes that another thread has found, where they still fit and gain. A change is skipped
/// if one of its robots was `changed` by another thread, or was in an earlier change that was skipped.
fn merge_findings(
    copy: &mut WorkingCopy,
    found: &[TimedTails],
    changed: &mut FxHashSet<RobotId>,
    round: RoundInput<'_>,
) {
    let mut total = time_to_go(&copy.timetable, round.ages, round.now);
    for tails in found {
        let is_fresh = !tails.robots().any(|robot| changed.contains(&robot));
        if let Some(change) = is_fresh.then(|| tails.apply_to(&mut copy.timetable)).flatten() {
            let after = time_to_go(&copy.timetable, round.ages, round.now);
            if after < total - MIN_GAIN {
                total = after;
                copy.propose(change);
                continue;
            }
            change.undo(&mut copy.timetable);
        }
        changed.extend(tails.robots());
    }
    changed.extend(found.iter().flat_map(TimedTails::robots));
}

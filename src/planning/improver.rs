//! Improving the running routes all the time, by large neighbourhood search.
//!
//! A try takes a robot and a few that it waits for, and plans them again in that order. So it can find
//! other ways, or only swap who goes first. It is kept if the whole fleet, timed afresh, gets to its goals
//! clearly sooner. Every change lowers that one sum, which is why nobody dithers.
//!
//! Tries are earned by new routes, by robots that wait, and by tries that gain. So a quiet floor costs
//! next to nothing, and a crowded one all of the `improve_share` of each thread.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rustc_hash::FxHashSet;

use super::draft::Draft;
use super::goal_requests::GoalRequests;
use super::request::PlanningRequest;
use crate::model::RobotId;
use crate::planning::schedule::{Change, Fitter, Run, Tails, Timetable, time_to_go, waits};

/// The seconds that a try has to gain.
const GAIN: f64 = 0.3;
/// The most robots in a try.
const GROUP: usize = 5;
/// The tries that are earned by a new route, by a second of waiting, and by a try that is kept.
const TRIES: (f64, f64, f64) = (2.0, 0.5, 6.0);
/// The share of the tries that start from a robot which stands waiting, if any does.
const WAITERS: f64 = 0.3;
/// What a usual machine does in a second, in states of a search.
const STATES_PER_SECOND: f64 = 4e6;
/// The states after which a round starts no further try, so that new goals are not kept waiting.
const WORK_PER_ROUND: f64 = 120_000.0;
/// Timing this many visits takes as long as one state.
const VISITS_PER_STATE: usize = 8;
/// With more visits, timing the fleet takes so long that new goals would wait for a round to end. A try then
/// holds nobody up, and is judged alone.
const MOST_VISITS: usize = 50_000;

/// What is kept from one round to the next.
#[derive(Default)]
pub struct Improver {
    /// One for each thread.
    hands: Vec<Hand>,
    tries: f64,
    /// The states that each thread may spend, and when that was last added to.
    budget: f64,
    paid: Option<f64>,
    /// The states that rounds have taken so far, side by side.
    work: u64,
}

/// One thread's part.
struct Hand {
    fitter: Fitter,
    random: SmallRng,
}

/// What all threads go by in one round.
#[derive(Clone, Copy)]
struct Round<'a> {
    goal_requests: &'a GoalRequests,
    /// The robots that can be planned again, and those of them that stand waiting.
    free: &'a [RobotId],
    waiting: &'a [RobotId],
    /// By robot, the seconds for which it has had its goal.
    ages: &'a [f64],
    now: f64,
    /// For each thread.
    tries: f64,
    work: f64,
}

impl Improver {
    pub fn work(&self) -> u64 {
        self.work
    }

    /// This many routes are new.
    pub fn note_routes(&mut self, routes: usize) {
        self.tries += TRIES.0 * routes as f64;
    }

    /// A solver has planned these many robots in steps, which know nothing of turns or braking. They get a
    /// whole round before they set off.
    pub fn note_plan(&mut self, robots: usize) {
        self.note_routes(robots);
        self.budget = WORK_PER_ROUND;
    }

    /// Proposes what it finds in one round.
    pub fn improve(
        &mut self,
        draft: &mut Draft,
        goal_requests: &GoalRequests,
        request: &PlanningRequest,
    ) {
        let (now, timetable) = (request.now, &draft.timetable);
        let elapsed = now - self.paid.replace(now).unwrap_or(now);
        let free: Vec<RobotId> = (0..request.members.len())
            .filter(|&it| is_free(timetable, goal_requests, it))
            .collect();
        let waiting: Vec<RobotId> =
            free.iter().copied().filter(|&it| request.members[it].waited > 0.0).collect();
        self.tries = (self.tries + TRIES.1 * elapsed * waiting.len() as f64)
            .min(TRIES.2 * free.len() as f64);
        self.budget = (self.budget + elapsed * request.improve_share * STATES_PER_SECOND)
            .min(2.0 * WORK_PER_ROUND);
        if request.improve_share == 0.0 || self.tries < 1.0 || self.budget <= 0.0 {
            return;
        }
        let is_shared = self.tries >= 20.0 && timetable.size() <= MOST_VISITS;
        let threads = if is_shared { request.options.threads.get() } else { 1 };
        for index in self.hands.len()..threads {
            let random = SmallRng::seed_from_u64(request.options.seed ^ index as u64);
            self.hands.push(Hand { fitter: Fitter::default(), random });
        }
        let (tries, work) = (self.tries / threads as f64, self.budget.min(WORK_PER_ROUND));
        let ages: Vec<f64> =
            (0..request.members.len()).map(|it| now - goal_requests[it].since).collect();
        let round =
            Round { goal_requests, free: &free, waiting: &waiting, ages: &ages, now, tries, work };
        let (left, spent) = self.share_out(draft, round, threads);
        (self.tries, self.budget, self.work) =
            (left, self.budget - spent, self.work + spent as u64);
        draft.proposal.has_more |= self.tries >= 1.0 && self.budget >= WORK_PER_ROUND / 2.0;
    }

    /// Runs a round. The other threads work on copies, and what they find is tried again here. Returns the
    /// tries that are left, and the states that this thread has spent.
    fn share_out(&mut self, draft: &mut Draft, round: Round<'_>, threads: usize) -> (f64, f64) {
        let (own, others) = self.hands[..threads].split_at_mut(1);
        std::thread::scope(|scope| {
            let spawn = |hand| {
                let mut copy = draft.timetable.clone();
                scope.spawn(move || {
                    let mut found = Vec::new();
                    let keep = |copy: &Timetable, change: Change| found.push(change.tails(copy));
                    (Hand::work(hand, &mut copy, round, keep).0, found)
                })
            };
            let helpers: Vec<_> = others.iter_mut().map(spawn).collect();
            let (mut changed, mut kept) = (FxHashSet::default(), Vec::new());
            let (mut left, spent) =
                own[0].work(&mut draft.timetable, round, |timetable, change| {
                    changed.extend(change.costs().map(|(robot, _)| robot));
                    kept.push((change.patch(timetable), change));
                });
            draft.propose_made(kept);
            for helper in helpers {
                let (tries, found) =
                    helper.join().unwrap_or_else(|it| std::panic::resume_unwind(it));
                left += tries;
                graft(draft, &found, &mut changed, round);
            }
            (left, spent)
        })
    }
}

impl Hand {
    /// Hands each change that gains to `keep`. Returns the tries that are left, and the states spent.
    fn work(
        &mut self,
        timetable: &mut Timetable,
        round @ Round { goal_requests, ages, now, mut tries, work, .. }: Round<'_>,
        mut keep: impl FnMut(&Timetable, Change),
    ) -> (f64, f64) {
        let is_whole = timetable.size() <= MOST_VISITS;
        let overhead = if is_whole { (timetable.size() / VISITS_PER_STATE) as f64 } else { 0.0 };
        let (mut spent, mut total) = (0.0, is_whole.then(|| time_to_go(timetable, ages, now)));
        while tries >= 1.0 && spent < work {
            let group = self.choose(timetable, round);
            let own = |timetable: &Timetable| {
                group.iter().filter_map(|&it| timetable.route(it)).map(Run::due).sum::<f64>()
            };
            let price = 4_f64.powf(self.random.random_range(-1.0..1.0));
            let price = if is_whole { price } else { f64::INFINITY };
            // One that is sent out of another's way must not end up as the reason why that has no way back.
            let terms = goal_requests.terms(
                now,
                price,
                !group.iter().any(|&it| goal_requests.is_sent_away(it)),
            );
            let (before, began) = (total.unwrap_or_else(|| own(timetable)), self.fitter.work());
            let found = self.fitter.replan(timetable, &group, terms);
            (tries, spent) = (tries - 1.0, spent + (self.fitter.work() - began) as f64 + overhead);
            let Ok(change) = found else { continue };
            let after = if is_whole { time_to_go(timetable, ages, now) } else { own(timetable) };
            if after < before - GAIN {
                (tries, total) = (tries + TRIES.2, total.and(Some(after)));
                keep(timetable, change);
            } else {
                change.undo(timetable);
            }
        }
        (tries, spent)
    }

    /// A robot, some that it waits for, some that those wait for, and so on.
    fn choose(&mut self, timetable: &Timetable, round: Round<'_>) -> Vec<RobotId> {
        let random = &mut self.random;
        let pool = if round.waiting.is_empty() || !random.random_bool(WAITERS) {
            round.free
        } else {
            round.waiting
        };
        let mut group = vec![pool[random.random_range(0..pool.len())]];
        group.retain(|&it| is_free(timetable, round.goal_requests, it));
        for _ in 1..random.random_range(1..=GROUP) * group.len() {
            let waiter = group[random.random_range(0..group.len())];
            let others = waits(timetable, waiter, round.now)
                .filter(|&(other, _)| {
                    !group.contains(&other) && is_free(timetable, round.goal_requests, other)
                })
                .map(|(other, seconds)| (other, seconds * random.random::<f64>()));
            group.extend(others.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(other, _)| other));
        }
        group
    }
}

/// Proposes what another thread has found, where it still fits and gains. It does not if one of its
/// robots has been `changed` by any other thread, or by a find that was left out.
fn graft(draft: &mut Draft, found: &[Tails], changed: &mut FxHashSet<RobotId>, round: Round<'_>) {
    let mut total = time_to_go(&draft.timetable, round.ages, round.now);
    for tails in found {
        let is_fresh = !tails.robots().any(|robot| changed.contains(&robot));
        if let Some(change) = is_fresh.then(|| tails.graft(&mut draft.timetable)).flatten() {
            let after = time_to_go(&draft.timetable, round.ages, round.now);
            if after < total - GAIN {
                total = after;
                draft.propose(change);
                continue;
            }
            change.undo(&mut draft.timetable);
        }
        changed.extend(tails.robots());
    }
    changed.extend(found.iter().flat_map(Tails::robots));
}

/// Whether a robot is on its way to its goal, and not yet released all of it.
fn is_free(timetable: &Timetable, goal_requests: &GoalRequests, robot: RobotId) -> bool {
    timetable.route(robot).is_some_and(Run::is_under_way)
        && goal_requests.is_served(timetable, robot)
}

//! Deciding who needs a route, and how it is found.
//!
//! A robot needs one when its route does not end at its goal. Nothing is queued, so goals that come
//! close together merge by themselves, and the oldest is served first. With the `auto` solver, a
//! route is fitted in between the running ones within the tick. The whole fleet is solved when most
//! of its plan is new anyway, when that fails, or when another solver is asked for.

use super::job::{Solve, Verdict};
use super::releasing::Hold;
use super::robot::Order;
use super::state::{Fleet, Site};
use crate::mapf::Solver;
use crate::schedule::{Effort, RobotId};

/// The search states after which a tick takes up no further robot. That is some 30 ms.
const WORK_PER_TICK: u64 = 200_000;
/// While others drive, a route fails this often to fit in before the whole fleet is solved.
const INSERTIONS_BEFORE_SOLVE: u32 = 3;
/// After this many stale solves in a row, the floor changes too fast for them.
const STALE_SOLVES: u32 = 3;
/// A robot that has waited this many seconds looks for another way.
const PATIENCE: f64 = 4.0;
/// The seconds that another way has to gain, so that no robot dithers.
const GAIN: f64 = 2.0;

impl Fleet {
    pub(super) fn plan(&mut self, site: &mut Site) {
        if self.solving.is_none() {
            let (pending, driving) = self.take_stock(site);
            if self.settings.options.solver == Solver::Auto {
                self.plan_adaptively(site, &pending, driving);
            } else {
                self.start_solve(site, &pending);
            }
        }
        if site.schedule.has_approaches() {
            for id in self.robots.places() {
                let has_goal = self.destination(site, id).is_ok();
                if site.schedule.route(id).is_some() {
                    site.schedule.consider_approach(id, has_goal);
                }
            }
            if site.schedule.changes_meet_approaches() {
                site.retime(self.clock.now);
            }
        }
    }

    /// Parks the robots that have nowhere to go. Returns those that need a route, oldest goal first,
    /// and how many others are driving.
    fn take_stock(&mut self, site: &mut Site) -> (Vec<RobotId>, usize) {
        let (mut pending, mut driving) = (Vec::new(), 0);
        for id in self.robots.places() {
            let Some(route) = site.schedule.route(id) else {
                continue;
            };
            let robot = &self.robots[id];
            let is_bound = robot.aim() == Some(route.end());
            if !is_bound && self.destination(site, id).is_ok() {
                pending.push(id);
                continue;
            }
            driving += usize::from(!route.is_over() && robot.fault.is_none());
            if std::mem::take(&mut self.robots[id].misdirected)
                && !is_bound
                && route.beyond().is_some()
            {
                site.refresh_times(self.clock.now);
                site.router.park(&mut site.schedule, id, self.clock.now);
            }
        }
        pending.sort_by_key(|&id| self.robots[id].order.as_ref().map(|order| order.number));
        (pending, driving)
    }

    fn plan_adaptively(&mut self, site: &mut Site, pending: &[RobotId], driving: usize) {
        let now = self.clock.now;
        let is_fresh = |order: &Order| order.solves.failures + order.insertions.failures == 0;
        let fresh = self.whose_order(pending, is_fresh);
        let retries = self.whose_order(pending, |it| !is_fresh(it) && it.insertions.next <= now);
        let is_calm = self.stale_solves < STALE_SOLVES;
        if fresh.len() > driving && retries.is_empty() && is_calm && self.start_solve(site, &fresh)
        {
            return;
        }
        let start = site.router.work();
        let mut effort = Effort::default();
        let mut left = Vec::new();
        for &id in pending {
            if site.router.work() < start + WORK_PER_TICK {
                match self.insert(site, id) {
                    Some(more) => effort += more,
                    None => left.push(id),
                }
            }
        }
        effort += self.improve(site, start + WORK_PER_TICK / 4, effort.robots > 0);
        if effort.robots > 0 {
            self.stale_solves = 0;
            self.report_insertion(effort);
        }
        let is_still = driving + effort.robots == 0;
        let needed = if is_still { 1 } else { INSERTIONS_BEFORE_SOLVE };
        let stuck = self.whose_order(&left, |order| order.insertions.failures >= needed);
        self.start_solve(site, &stuck);
    }

    fn whose_order(&self, robots: &[RobotId], test: impl Fn(&Order) -> bool) -> Vec<RobotId> {
        let passes = |id: &RobotId| self.robots[*id].order.as_ref().is_some_and(&test);
        robots.iter().copied().filter(passes).collect()
    }

    fn insert(&mut self, site: &mut Site, id: RobotId) -> Option<Effort> {
        let now = self.clock.now;
        let goal = self.destination(site, id).ok()?;
        if now < self.robots[id].order.as_ref()?.insertions.next {
            return None;
        }
        site.refresh_times(now);
        let belongs = |other: RobotId, cell| self.robots[other].aim() == Some(cell);
        let effort = site.router.send(&mut site.schedule, id, goal, now, belongs);
        let order = self.robots[id].order.as_mut()?;
        match effort {
            Some(_) => (order.insertions, order.solves) = Default::default(),
            None => order.insertions.fail(now),
        }
        effort
    }

    /// Looks for quicker ways for the robots that have waited long. When there is a new plan anyway,
    /// it does so for one more robot, each in its turn.
    fn improve(&mut self, site: &mut Site, work_limit: u64, is_new_plan: bool) -> Effort {
        let mut effort = Effort::default();
        if is_new_plan {
            self.reviewed = (self.reviewed + 1) % self.robots.places().end;
        }
        for id in self.robots.places() {
            let has_turn = is_new_plan && id == self.reviewed;
            if site.router.work() < work_limit && (self.is_impatient(site, id) || has_turn) {
                effort += self.hasten(site, id);
            }
        }
        effort
    }

    fn hasten(&self, site: &mut Site, id: RobotId) -> Effort {
        let (now, robot) = (self.clock.now, &self.robots[id]);
        let route = site.schedule.route(id).filter(|route| route.beyond().is_some());
        if route.is_none_or(|route| Some(route.end()) != robot.aim()) {
            return Effort::default();
        }
        site.refresh_times(now);
        let belongs = |other: RobotId, cell| self.robots[other].aim() == Some(cell);
        let effort = site.router.hasten(&mut site.schedule, id, GAIN, now, belongs);
        effort.unwrap_or_default()
    }

    /// Whether a robot has stood waiting for another for long enough to look for a way round.
    fn is_impatient(&mut self, site: &Site, id: RobotId) -> bool {
        let (now, robot) = (self.clock.now, &self.robots[id]);
        let waits = robot.line.len() == 1
            && !robot.stopped
            && matches!(self.next_release(site, id), Err(Hold::Order(_) | Hold::Stay));
        let deadline = waits.then(|| robot.impatient_at.unwrap_or(now + PATIENCE));
        let is_over = deadline.is_some_and(|deadline| now >= deadline);
        self.robots[id].impatient_at = deadline.filter(|_| !is_over);
        is_over
    }

    fn report_insertion(&mut self, effort: Effort) {
        let options = &self.settings.options;
        let is_proven = effort.cost <= options.suboptimality.times(effort.lower_bound);
        self.last_solve = Some(Solve {
            verdict: if is_proven { Verdict::Certified } else { Verdict::Uncertified },
            solver: options.solver,
            suboptimality: options.suboptimality,
            cost: effort.cost,
            lower_bound: effort.lower_bound,
            robots: effort.robots,
            seconds: None,
            detail:
                "covers only the routes that were fitted in between the running ones, each from \
                     where it leaves the old route to its first arrival; the bound is their length \
                     on an empty floor"
                    .into(),
        });
    }
}

//! Large neighbourhood search (Li et al. 2021): replans a few agents at a time, around the others.
//!
//! Often only the ends of their paths are replanned, which takes a fraction of the work. The result
//! is kept if it is no worse. Later it may be slightly worse, as in simulated annealing, which
//! leads out of local minima. The plan is valid after every round.

use std::sync::Mutex;

use rand::Rng;
use smallvec::SmallVec;

use super::neighbourhood::{self, AdaptiveWeights};
use super::path_log::Version;
use super::working_plan::WorkingPlan;
use crate::mapf::budget::{Abort, MemoryMeter};
use crate::mapf::explain;
use crate::mapf::incumbent::Incumbent;
use crate::mapf::instance::Instance;
use crate::mapf::low_level::{PathPrefix, PathTable, Pathfinder, TieBreak};
use crate::mapf::problem::{AgentId, Path, Step, cost};
use crate::mapf::threads::lock;

/// The rounds of the first cooling cycle, for each agent. Each cycle is twice as long as the last.
const FIRST_COOLING: u64 = 16;
/// The mean number of steps by which a round may make the plan worse, when a cycle starts.
const MAX_TEMPERATURE: f64 = 8.0;
/// The temperature is at most this share of the mean delay. More would undo a near-optimal plan.
const TEMPERATURE_PER_DELAY: f64 = 0.5;
/// The chances that make the [`TieBreak`] random: its `turns`, and that of `wait_early`.
const TURNS: u8 = 64;
const WAIT_EARLY: f64 = 0.3;
/// The work units that a round takes besides its path searches, for each agent of the group.
const WORK_PER_ROUND: u64 = 50;

type GroupPaths = SmallVec<[Path; 16]>;

/// One thread's share of the search.
pub struct Lns<'a> {
    instance: &'a Instance<'a>,
    plan: &'a Mutex<WorkingPlan>,
    table: PathTable,
    /// The version of the working plan that is in the table.
    version: Version,
    weights: AdaptiveWeights,
    meter: MemoryMeter<'a>,
}

impl<'a> Lns<'a> {
    /// `table` may hold any paths. Those that differ from the working plan are replaced.
    pub fn new(instance: &'a Instance<'a>, plan: &'a Mutex<WorkingPlan>, table: PathTable) -> Self {
        let (weights, meter) = (AdaptiveWeights::default(), instance.budget.meter());
        Self { instance, plan, table, version: 0, weights, meter }
    }

    /// Runs one round. The incumbent must have a plan.
    pub fn advance(
        &mut self,
        pathfinder: &mut Pathfinder<'_>,
        incumbent: &Incumbent<'_>,
    ) -> Result<(), Abort> {
        let instance = self.instance;
        let (round, delay, update) = {
            let mut plan = lock(self.plan);
            if instance.options.patience.is_some_and(|patience| plan.rounds >= patience.into()) {
                instance.budget.finish();
                return Err(Abort::SolveOver);
            }
            plan.adopt_incumbent(incumbent);
            plan.rounds += 1;
            let update = plan.log.update_for(&self.table, self.version);
            (plan.rounds, instance.mean_delay(plan.cost), update)
        };
        self.version = update.apply(&mut self.table, instance.budget)?;
        let (kind, started) = (self.weights.pick(delay, &mut pathfinder.rng), pathfinder.work());
        let (group, kept) = neighbourhood::choose(instance, &self.table, kind, &mut pathfinder.rng);
        let exponential = -(1.0 - pathfinder.rng.random::<f64>()).ln();
        let tolerance = (self.temperature(round, delay) * exponential) as Step;
        // Real robots are slow to turn, so their paths stay straight at the price of some variety.
        let turns = if instance.problem.rotations { TURNS } else { 0 };
        let wait_early = pathfinder.rng.random_bool(WAIT_EARLY);
        pathfinder.tie_break = TieBreak { wait_early, turns };
        let old = self.replace(&group, kept, tolerance, |table, agent, prefix, old, latest| {
            let expected = prefix.least_cost() + (old - prefix.least_cost()) * 3 / 4;
            pathfinder.conflict_free_path(&instance.tasks[agent], prefix, table, expected, latest)
        })?;
        pathfinder.add_work(WORK_PER_ROUND * kind.size() as u64);
        let saved = old.as_ref().map_or(0, |old| {
            old.iter().map(|path| cost(path)).sum::<Step>().saturating_sub(self.cost_of(&group))
        });
        self.weights.learn(kind, saved, pathfinder.work() - started);
        let is_new = |(&agent, path): (&AgentId, &Path)| self.table.path(agent) != path;
        if let Some(old) = old.filter(|old| group.iter().zip(old).any(is_new)) {
            self.commit(&group, kept, old, tolerance, incumbent)?;
        }
        instance.notify(|| {
            let is_delayed = |&agent: &_| neighbourhood::delay(instance, &self.table, agent) > 0;
            explain::first_conflicts(instance, &self.table, instance.agents().filter(is_delayed))
        });
        self.meter.set(self.table.bytes())
    }

    /// The temperature is zero at first. It then jumps up and falls to zero in ever longer cycles.
    fn temperature(&self, round: u64, mean_delay: f64) -> f64 {
        let initial = MAX_TEMPERATURE.min(TEMPERATURE_PER_DELAY * mean_delay);
        let first = FIRST_COOLING * self.instance.tasks.len() as u64;
        (round / first)
            .checked_ilog2()
            .map_or(0.0, |cooling| initial * (2.0 - round as f64 / (first << cooling) as f64))
    }

    /// Gives each agent of a group the path that `find` returns, so that together they cost at most
    /// `tolerance` more. Returns the old paths, or restores them if `find` fails.
    ///
    /// `find` gets the table, an agent, its old path up to the step `kept`, the cost of its whole
    /// old path, and the most that its new path may cost.
    fn replace(
        &mut self,
        group: &[AgentId],
        kept: Step,
        tolerance: Step,
        mut find: impl FnMut(&PathTable, AgentId, PathPrefix, Step, Step) -> Result<Option<Path>, Abort>,
    ) -> Result<Option<GroupPaths>, Abort> {
        let Instance { grid, tasks, .. } = self.instance;
        let allowed = self.cost_of(group) + tolerance;
        let old: GroupPaths =
            group.iter().map(|&agent| self.table.remove_from(agent, kept)).collect();
        let prefix = |index: usize| PathPrefix::of(grid, &tasks[group[index]], &old[index], kept);
        let prefixes: Vec<PathPrefix<'_>> = (0..group.len()).map(prefix).collect();
        let mut slack = allowed - prefixes.iter().map(|prefix| prefix.least_cost()).sum::<Step>();
        for (index, (&agent, prefix)) in group.iter().zip(prefixes).enumerate() {
            let latest = prefix.least_cost() + slack;
            let Some(path) = find(&self.table, agent, prefix, cost(&old[index]), latest)? else {
                self.exchange(group, kept, old);
                return Ok(None);
            };
            slack = latest - cost(&path);
            self.table.insert_from(agent, path, kept);
        }
        Ok(Some(old))
    }

    /// Writes a group's new paths to the working plan, unless another thread has blocked them.
    fn commit(
        &mut self,
        group: &[AgentId],
        kept: Step,
        old: GroupPaths,
        tolerance: Step,
        incumbent: &Incumbent<'_>,
    ) -> Result<(), Abort> {
        let (instance, mut plan) = (self.instance, lock(self.plan));
        if plan.log.version() != self.version {
            let mut new = self.exchange(group, kept, old).into_iter();
            let update = plan.log.update_for(&self.table, self.version);
            self.version = update.apply(&mut self.table, instance.budget)?;
            let fits = |table: &PathTable, prefix: PathPrefix<'_>, path: &Path, latest| {
                cost(path) <= latest
                    && prefix.is_prefix_of(path)
                    && table.admits(instance.problem, path, kept + 1)
            };
            let replaced =
                self.replace(group, kept, tolerance, |table, _, prefix, _, latest| {
                    Ok(new.next().filter(|path| fits(table, prefix, path, latest)))
                })?;
            if replaced.is_none() {
                return Ok(());
            }
        }
        plan.commit(group, &self.table, incumbent);
        self.version = plan.log.version();
        Ok(())
    }

    fn exchange(&mut self, group: &[AgentId], kept: Step, paths: GroupPaths) -> GroupPaths {
        let removed = group.iter().map(|&agent| self.table.remove_from(agent, kept)).collect();
        for (&agent, path) in group.iter().zip(paths) {
            self.table.insert_from(agent, path, kept);
        }
        removed
    }

    fn cost_of(&self, group: &[AgentId]) -> Step {
        group.iter().map(|&agent| cost(self.table.path(agent))).sum()
    }
}

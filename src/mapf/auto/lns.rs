//! Large neighbourhood search (Li et al. 2021): plan a few agents again, round all the others.
//!
//! Often only the ends of their paths are planned again, which takes a fraction of the work.
//! The result is kept if it is no worse. Later on it may be slightly worse, as in annealing, which
//! leads out of local minima. The plan is valid after every round.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rand::Rng;
use smallvec::SmallVec;

use super::draft::Draft;
use super::group::{self, Kinds};
use super::journal::Version;
use crate::mapf::board::Board;
use crate::mapf::budget::{Halt, Meter};
use crate::mapf::explain;
use crate::mapf::instance::Instance;
use crate::mapf::low::{Pathfinder, Stem, Table, Taste};
use crate::mapf::problem::{AgentId, Path, Step, cost};

/// The rounds of the first cooling, for each agent. Every later one is twice as long.
const FIRST_COOLING: u64 = 16;
/// The mean number of steps by which a round may make the plan worse, when a cooling starts.
const HOTTEST: f64 = 8.0;
/// It is at most this share of an agent's mean delay. More would undo a plan that is nearly the best.
const HEAT_PER_DELAY: f64 = 0.5;
/// Paths of equal cost are chosen by a random [`Taste`], with these chances.
const TURNS: u8 = 64;
const WAIT_EARLY: f64 = 0.3;
/// The work of a round besides its searches, in the pathfinder's unit.
const WORK_PER_ROUND: u64 = 50;

type Paths = SmallVec<[Path; 16]>;

/// One thread's share of the search.
pub struct Lns<'a> {
    instance: &'a Instance<'a>,
    draft: &'a Mutex<Draft>,
    table: Table,
    /// The version of the draft that is in the table.
    version: Version,
    kinds: Kinds,
    meter: Meter<'a>,
}

impl<'a> Lns<'a> {
    /// Whatever is in `table` is replaced by the draft, as far as it differs.
    pub fn new(instance: &'a Instance<'a>, draft: &'a Mutex<Draft>, table: Table) -> Self {
        Self {
            instance,
            draft,
            table,
            version: 0,
            kinds: Kinds::default(),
            meter: instance.budget.meter(),
        }
    }

    /// Tries one group. The board must have a plan.
    pub fn advance(
        &mut self,
        pathfinder: &mut Pathfinder<'_>,
        board: &Board<'_>,
    ) -> Result<(), Halt> {
        let instance = self.instance;
        let (round, delay, news) = {
            let mut draft = self.lock();
            if instance.options.patience.is_some_and(|patience| draft.rounds >= patience.into()) {
                instance.budget.finish();
                return Err(Halt::Over);
            }
            draft.follow(board);
            draft.rounds += 1;
            (
                draft.rounds,
                instance.mean_delay(draft.cost),
                draft.journal.news(&self.table, self.version),
            )
        };
        self.version = news.apply(&mut self.table, instance.budget)?;
        let (kind, started) = (self.kinds.pick(delay, &mut pathfinder.rng), pathfinder.work());
        let (group, kept) = group::choose(instance, &self.table, kind, &mut pathfinder.rng);
        let tolerance =
            (-self.temperature(round, delay) * (1.0 - pathfinder.rng.random::<f64>()).ln()) as Step;
        // Real robots are slow to turn, so their paths stay straight at the price of some variety.
        let turns = if instance.problem.rotations { TURNS } else { 0 };
        pathfinder.taste = Taste { turns, wait_early: pathfinder.rng.random_bool(WAIT_EARLY) };
        let old = self.replace(&group, kept, tolerance, |table, agent, (stem, old), latest| {
            let expected = stem.least_cost() + (old - stem.least_cost()) * 3 / 4;
            pathfinder.clear_path(&instance.tasks[agent], stem, table, expected, latest)
        })?;
        pathfinder.charge(WORK_PER_ROUND * kind.size() as u64);
        let saved = old.as_ref().map_or(0, |old| {
            old.iter().map(|path| cost(path)).sum::<Step>().saturating_sub(self.cost_of(&group))
        });
        self.kinds.learn(kind, saved, pathfinder.work() - started);
        if let Some(old) = old.filter(|old| {
            group.iter().zip(old).any(|(&agent, path)| self.table.path(agent) != path)
        }) {
            self.commit(&group, kept, old, tolerance, board)?;
        }
        instance.tell(|| {
            let delayed =
                instance.agents().filter(|&agent| group::delay(instance, &self.table, agent) > 0);
            explain::in_the_way(instance, &self.table, delayed)
        });
        self.meter.set(self.table.bytes())
    }

    /// Zero at first, and then falling to zero over and over, ever more slowly.
    fn temperature(&self, round: u64, mean_delay: f64) -> f64 {
        let hottest = HOTTEST.min(HEAT_PER_DELAY * mean_delay);
        let first = FIRST_COOLING * self.instance.tasks.len() as u64;
        (round / first)
            .checked_ilog2()
            .map_or(0.0, |cooling| hottest * (2.0 - round as f64 / (first << cooling) as f64))
    }

    /// Gives each of a group the path that `find` comes up with, so that together they cost at most
    /// `tolerance` more. Returns their old paths, or puts those back if one of them gets none.
    ///
    /// `find` is given an agent, its old path up to the step `kept` and the cost of all of it, and the most
    /// that its new path may cost.
    fn replace(
        &mut self,
        group: &[AgentId],
        kept: Step,
        tolerance: Step,
        mut find: impl FnMut(&Table, AgentId, (Stem<'_>, Step), Step) -> Result<Option<Path>, Halt>,
    ) -> Result<Option<Paths>, Halt> {
        let Instance { grid, tasks, .. } = self.instance;
        let allowed = self.cost_of(group) + tolerance;
        let old: Paths = group.iter().map(|&agent| self.table.remove_from(agent, kept)).collect();
        let stems =
            group.iter().zip(&old).map(|(&agent, path)| Stem::of(grid, &tasks[agent], path, kept));
        let stems: Vec<Stem<'_>> = stems.collect();
        let mut slack = allowed - stems.iter().map(|stem| stem.least_cost()).sum::<Step>();
        for (place, (&agent, stem)) in group.iter().zip(stems).enumerate() {
            let latest = stem.least_cost() + slack;
            let Some(path) = find(&self.table, agent, (stem, cost(&old[place])), latest)? else {
                self.exchange(group, kept, old);
                return Ok(None);
            };
            slack = latest - cost(&path);
            self.table.insert_from(agent, path, kept);
        }
        Ok(Some(old))
    }

    /// Shares a group's new paths. If another thread was first, they must still fit.
    fn commit(
        &mut self,
        group: &[AgentId],
        kept: Step,
        old: Paths,
        tolerance: Step,
        board: &Board<'_>,
    ) -> Result<(), Halt> {
        let (instance, mut draft) = (self.instance, self.lock());
        if draft.journal.version() != self.version {
            let mut new = self.exchange(group, kept, old).into_iter();
            self.catch_up(&draft)?;
            let fits = |table: &Table, stem: Stem<'_>, path: &Path, latest| {
                cost(path) <= latest
                    && stem.begins(path)
                    && table.admits(instance.problem, path, kept + 1)
            };
            if self
                .replace(group, kept, tolerance, |table, _, (stem, _), latest| {
                    Ok(new.next().filter(|path| fits(table, stem, path, latest)))
                })?
                .is_none()
            {
                return Ok(());
            }
        }
        draft.commit(group, &self.table, board);
        self.version = draft.journal.version();
        Ok(())
    }

    fn exchange(&mut self, group: &[AgentId], kept: Step, paths: Paths) -> Paths {
        let removed = group.iter().map(|&agent| self.table.remove_from(agent, kept)).collect();
        group
            .iter()
            .zip(paths)
            .for_each(|(&agent, path)| self.table.insert_from(agent, path, kept));
        removed
    }

    fn catch_up(&mut self, draft: &Draft) -> Result<(), Halt> {
        let news = draft.journal.news(&self.table, self.version);
        self.version = news.apply(&mut self.table, self.instance.budget)?;
        Ok(())
    }

    fn cost_of(&self, group: &[AgentId]) -> Step {
        group.iter().map(|&agent| cost(self.table.path(agent))).sum()
    }

    fn lock(&self) -> MutexGuard<'a, Draft> {
        self.draft.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

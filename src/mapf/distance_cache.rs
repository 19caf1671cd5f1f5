//! A cache of distance tables, keyed by goal, which lasts from one solve to the next.
//!
//! All the tables belong to one grid. A solve on another grid empties the cache first.

use std::sync::{Arc, Mutex};

use rustc_hash::{FxHashMap, FxHashSet};

use super::batch_search::{BatchSearch, LANES, MoveCosts, sort_into_batches};
use super::budget::{Abort, Budget, MemoryMeter};
use super::distance::Distances;
use super::grid::{Cell, Grid};
use super::instance::AgentTask;
use super::options::Options;
use super::problem::{Agent, Problem};
use super::threads;

/// Unused tables are dropped once all tables together exceed the memory cap divided by this.
const CAP_DIVISOR: usize = 8;
/// A thread is worth starting for each so many tiles to search, summed over the goals.
const TILES_PER_THREAD: usize = 10_000;
/// With fewer goals than this, searching one by one is faster than a [`BatchSearch`].
const MIN_BATCHED_GOALS: usize = 32;

#[derive(Default)]
pub struct DistanceCache {
    grid: u64,
    tables: FxHashMap<Cell, Arc<Distances>>,
}

impl DistanceCache {
    /// Each agent's task. Tables that are finished before an abort are kept for the next solve.
    pub fn tasks(
        &mut self,
        problem: &Problem,
        options: &Options,
        budget: &Budget<'_>,
        meter: &mut MemoryMeter<'_>,
    ) -> Result<Vec<AgentTask>, Abort> {
        let grid = &*problem.grid;
        if std::mem::replace(&mut self.grid, grid.id()) != grid.id() {
            self.tables.clear();
        }
        let agents = || problem.agents.iter().copied();
        let missing: Vec<Agent> =
            agents().filter(|it| !self.tables.contains_key(&it.goal)).collect();
        let bytes = |cache: &Self| (cache.tables.len() + missing.len()) * Distances::bytes(grid);
        if bytes(self) > options.memory_cap / CAP_DIVISOR {
            let needed: FxHashSet<Cell> = agents().map(|it| it.goal).collect();
            self.tables.retain(|goal, _| needed.contains(goal));
        }
        meter.set(bytes(self))?;
        let mut built = build(grid, missing, options, budget);
        self.tables.extend(built.iter().map(|(&goal, task)| (goal, Arc::clone(&task.distances))));
        let cached = |agent: Agent| {
            budget.check()?;
            let table = self.tables.get(&agent.goal).ok_or(Abort::SolveOver)?;
            Ok(AgentTask::new(grid, agent, Arc::clone(table)))
        };
        agents().map(|agent| built.remove(&agent.goal).map_or_else(|| cached(agent), Ok)).collect()
    }
}

/// Builds the agents' tasks, keyed by goal. Some are missing if time runs out.
fn build(
    grid: &Grid,
    mut agents: Vec<Agent>,
    options: &Options,
    budget: &Budget<'_>,
) -> FxHashMap<Cell, AgentTask> {
    let threads =
        options.threads.get().min(1 + agents.len() * grid.tiles().len() / TILES_PER_THREAD);
    let mut meter = budget.meter();
    let is_batched = BatchSearch::supports(grid)
        && agents.len() >= MIN_BATCHED_GOALS
        && meter.try_set(threads * BatchSearch::bytes(grid));
    let move_costs = is_batched.then(|| MoveCosts::uniform(grid, 1));
    sort_into_batches(grid, &mut agents, |agent| agent.goal);
    let batches = Mutex::new(agents.chunks(if is_batched { LANES } else { 1 }));
    let next = || threads::lock(&batches).next();
    let work = |_| {
        let (mut search, mut tasks) = (BatchSearch::new(grid), Vec::new());
        while let Some(batch) = next().filter(|_| budget.check().is_ok()) {
            let goals: Vec<Cell> = batch.iter().map(|agent| agent.goal).collect();
            let batched =
                move_costs.as_ref().and_then(|it| Distances::for_batch(&mut search, it, &goals));
            let one_by_one = || goals.iter().map(|&goal| Distances::new(grid, goal)).collect();
            let tables = batched.unwrap_or_else(one_by_one);
            let task = |(&agent, table)| AgentTask::new(grid, agent, Arc::new(table));
            tasks.extend(goals.into_iter().zip(batch.iter().zip(tables).map(task)));
        }
        tasks
    };
    threads::run_on_each(threads, work).into_iter().flatten().collect()
}

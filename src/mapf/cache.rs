//! Distance tables, kept by goal for as long as the grid stays the same.

use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::{FxHashMap, FxHashSet};

use super::budget::{Budget, Halt, Meter};
use super::distance::Distances;
use super::grid::{Cell, Grid};
use super::instance::Task;
use super::options::Options;
use super::problem::{Agent, Problem};
use super::sweep::{LANES, Prices, Sweep, sort_into_batches};
use super::threads;

/// Tables that no agent needs are dropped once all together take this share of the memory cap.
const SHARE_OF_CAP: usize = 8;
/// Fewer tile sets than this are searched before a thread could start.
const WORTH_A_THREAD: usize = 10_000;
/// Fewer goals than this are searched sooner one by one.
const WORTH_A_SWEEP: usize = 32;

#[derive(Default)]
pub struct DistanceCache {
    grid: u64,
    tables: FxHashMap<Cell, Arc<Distances>>,
}

impl DistanceCache {
    /// Each agent's task. The tables that are finished before a halt are kept for the next solve.
    pub fn tasks(
        &mut self,
        problem: &Problem,
        options: &Options,
        budget: &Budget<'_>,
        meter: &mut Meter<'_>,
    ) -> Result<Vec<Task>, Halt> {
        let grid = &*problem.grid;
        if std::mem::replace(&mut self.grid, grid.id()) != grid.id() {
            self.tables.clear();
        }
        let agents = || problem.agents.iter().copied();
        let missing: Vec<Agent> =
            agents().filter(|it| !self.tables.contains_key(&it.goal)).collect();
        let bytes = |cache: &Self| (cache.tables.len() + missing.len()) * Distances::bytes(grid);
        if bytes(self) > options.memory_cap / SHARE_OF_CAP {
            let needed: FxHashSet<Cell> = agents().map(|it| it.goal).collect();
            self.tables.retain(|goal, _| needed.contains(goal));
        }
        meter.set(bytes(self))?;
        let mut built = build(grid, missing, options, budget);
        self.tables.extend(built.iter().map(|(&goal, task)| (goal, Arc::clone(&task.distances))));
        let kept = |agent: Agent| {
            budget.check()?;
            let table = self.tables.get(&agent.goal).ok_or(Halt::Over)?;
            Ok(Task::new(grid, agent, Arc::clone(table)))
        };
        agents().map(|agent| built.remove(&agent.goal).map_or_else(|| kept(agent), Ok)).collect()
    }
}

/// The tasks of some agents by their goals, or as many as there is time for.
fn build(
    grid: &Grid,
    mut agents: Vec<Agent>,
    options: &Options,
    budget: &Budget<'_>,
) -> FxHashMap<Cell, Task> {
    let threads = options.threads.get().min(1 + agents.len() * grid.tiles().len() / WORTH_A_THREAD);
    let mut meter = budget.meter();
    let sweeps = Sweep::suits(grid)
        && agents.len() >= WORTH_A_SWEEP
        && meter.try_set(threads * Sweep::bytes(grid));
    let prices = sweeps.then(|| Prices::flat(grid, 1));
    sort_into_batches(grid, &mut agents, |agent| agent.goal);
    let batches = Mutex::new(agents.chunks(if sweeps { LANES } else { 1 }));
    let next = || batches.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work = |_| {
        let (mut sweep, mut tasks) = (Sweep::new(grid), Vec::new());
        while let Some(batch) = next().filter(|_| budget.check().is_ok()) {
            let goals: Vec<Cell> = batch.iter().map(|agent| agent.goal).collect();
            let swept = prices.as_ref().and_then(|it| Distances::swept(&mut sweep, it, &goals));
            let tables =
                swept.unwrap_or_else(|| goals.iter().map(|&it| Distances::new(grid, it)).collect());
            let task = |(&agent, table)| Task::new(grid, agent, Arc::new(table));
            tasks.extend(goals.into_iter().zip(batch.iter().zip(tables).map(task)));
        }
        tasks
    };
    threads::on_each(threads, work).into_iter().flatten().collect()
}

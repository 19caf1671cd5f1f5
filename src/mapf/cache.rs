//! Distance tables, kept by goal for as long as the grid stays the same.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::budget::{Budget, Halt, Meter};
use super::distance::Distances;
use super::grid::Cell;
use super::options::Options;
use super::problem::Problem;

/// Tables that no agent needs are dropped once all together take this share of the memory cap.
const SHARE_OF_CAP: usize = 8;
/// Fewer tile sets than this are searched before a thread could start.
const WORTH_A_THREAD: usize = 10_000;

#[derive(Default)]
pub struct DistanceCache {
    grid: u64,
    tables: FxHashMap<Cell, Arc<Distances>>,
}

impl DistanceCache {
    /// The table of each agent's goal. Those finished before a halt are kept for the next solve.
    pub fn tables(
        &mut self,
        problem: &Problem,
        options: &Options,
        budget: &Budget<'_>,
        meter: &mut Meter<'_>,
    ) -> Result<Vec<Arc<Distances>>, Halt> {
        let grid = &*problem.grid;
        if std::mem::replace(&mut self.grid, grid.id()) != grid.id() {
            self.tables.clear();
        }
        let goals = || problem.agents.iter().map(|agent| agent.goal);
        let missing: Vec<Cell> = goals().filter(|goal| !self.tables.contains_key(goal)).collect();
        let bytes = |cache: &Self| (cache.tables.len() + missing.len()) * Distances::bytes(grid);
        if bytes(self) > options.memory_cap / SHARE_OF_CAP {
            let needed: FxHashSet<Cell> = goals().collect();
            self.tables.retain(|goal, _| needed.contains(goal));
        }
        meter.set(bytes(self))?;

        let threads =
            options.threads.get().min(1 + missing.len() * grid.tiles().len() / WORTH_A_THREAD);
        let build = |thread: usize| -> Vec<_> {
            let share =
                missing.iter().skip(thread).step_by(threads).take_while(|_| budget.check().is_ok());
            share.map(|&goal| (goal, Arc::new(Distances::new(grid, goal)))).collect()
        };
        self.tables.extend(super::threads::on_each(threads, build).into_iter().flatten());
        goals().map(|goal| self.tables.get(&goal).cloned().ok_or(Halt::Over)).collect()
    }
}

//! Prioritised planning: each agent in turn takes a short path round those planned before it.
//!
//! Short trips go first. A short trip that has to wait for a long one to cross its goal loses
//! hundreds of steps, while a long trip goes round a parked agent for two. An agent that finds no
//! free path takes the one with the fewest conflicts, and evicts the agents on it, which are then
//! planned again. So the accepted paths never collide.
//!
//! Several threads search at once, each for one agent. A path that no longer fits is found again.
//!
//! In one-way aisles there is often no way round, and long trips evict short ones without end.
//! After too many evictions there, planning restarts with the long trips first.

use std::sync::{Mutex, MutexGuard};

use super::agent_queue::{AgentQueue, AgentRequest, MIN_SLACK};
use super::path_log::{Version, collide};
use crate::mapf::budget::{Abort, MemoryMeter};
use crate::mapf::explain;
use crate::mapf::grid::Cell;
use crate::mapf::incumbent::Incumbent;
use crate::mapf::instance::Instance;
use crate::mapf::low_level::{ConstraintTable, PathPrefix, PathQuery, PathTable, Pathfinder};
use crate::mapf::problem::{AgentId, Path, Step, cell_at, cost};
use crate::mapf::threads::lock;

/// How many cells `evict_around` searches for each agent that it is to evict.
const CELLS_PER_EVICTION: usize = 8;

/// One thread's share of the planning.
pub struct PrioritisedPlanner<'a> {
    instance: &'a Instance<'a>,
    queue: &'a Mutex<AgentQueue>,
    table: PathTable,
    /// The version of the paths that is in the table.
    version: Version,
    meter: MemoryMeter<'a>,
}

impl<'a> PrioritisedPlanner<'a> {
    pub fn new(instance: &'a Instance<'a>, queue: &'a Mutex<AgentQueue>) -> Self {
        let table = PathTable::new(instance.grid, instance.tasks.len());
        Self { instance, queue, table, version: 0, meter: instance.budget.meter() }
    }

    pub fn into_table(self) -> PathTable {
        self.table
    }

    /// Plans the next agent, and offers the plan once it is complete. Returns whether to go on.
    pub fn advance(
        &mut self,
        pathfinder: &mut Pathfinder<'_>,
        incumbent: &Incumbent<'_>,
    ) -> Result<bool, Abort> {
        let instance = self.instance;
        instance.budget.check()?;
        let mut queue = lock(self.queue);
        if let Some(request) = queue.take_next(instance) {
            let update = queue.log.update_for(&self.table, self.version);
            drop(queue);
            self.version = update.apply(&mut self.table, instance.budget)?;
            let (path, is_clear) =
                self.search(request, pathfinder).inspect_err(|_| lock(self.queue).abandon())?;
            queue = self.commit(request.agent, &path, is_clear)?;
            let waiting = queue.waiting.iter().copied();
            instance.notify(|| explain::first_conflicts(instance, &self.table, waiting));
        } else {
            // No agent is waiting, but another thread may yet evict some.
            drop(queue);
            std::thread::yield_now();
            queue = lock(self.queue);
        }
        queue.finish_or_restart(instance, incumbent)?;
        self.meter.set(self.table.bytes())?;
        Ok(queue.is_working()
            && incumbent.cost().is_none_or(|cost| queue.forecast(instance) <= cost as f64))
    }

    /// Returns a path, and whether it is free of conflicts with the table.
    fn search(
        &self,
        request: AgentRequest,
        pathfinder: &mut Pathfinder<'_>,
    ) -> Result<(Path, bool), Abort> {
        let (task, table) = (&self.instance.tasks[request.agent], &self.table);
        if let Some(path) = pathfinder.greedy_path(task, table, request.limits) {
            return Ok((path, true));
        }
        let earliest = table.free_from(task.goal, task.distance);
        let (expected, latest) = (task.distance + request.expected, earliest + request.slack);
        let start = PathPrefix::start_only(task);
        if let Some(path) = pathfinder.conflict_free_path(task, start, table, expected, latest)? {
            return Ok((path, true));
        }
        let query = PathQuery::new(task, ConstraintTable::NONE).avoiding(table);
        let path = pathfinder.focal_path(&query, earliest + MIN_SLACK, u64::MAX)?;
        Ok((path.expect("the goal can be reached by the latest step"), false))
    }

    /// Publishes a path. If another thread has blocked it since the search, the agent is requeued.
    fn commit(
        &mut self,
        agent: AgentId,
        path: &[Cell],
        is_clear: bool,
    ) -> Result<MutexGuard<'a, AgentQueue>, Abort> {
        let (instance, mut queue) = (self.instance, lock(self.queue));
        let task = &instance.tasks[agent];
        let fits = if is_clear && instance.problem.rotations {
            let changed = queue.log.changed(self.version).into_iter();
            changed.map(|it| &queue.log.paths()[it]).all(|it| it.is_empty() || !collide(it, path))
        } else {
            let (update, searched) =
                (queue.log.update_for(&self.table, self.version), self.version);
            self.version = update.apply(&mut self.table, instance.budget)?;
            if !is_clear {
                self.evict_blockers(&mut queue, agent, path);
            }
            self.version == searched || self.table.blockers(instance.problem, path).is_empty()
        };
        if fits {
            let delay = cost(path).saturating_sub(self.table.free_from(task.goal, task.distance));
            queue.accept(instance, agent, path, delay);
        } else {
            queue.retry(agent);
        }
        Ok(queue)
    }

    /// Evicts all the agents that are in the way of a path.
    fn evict_blockers(&mut self, queue: &mut AgentQueue, agent: AgentId, path: &[Cell]) {
        let first = self.table.first_collision(agent, path).map(|collision| collision.time);
        while let blockers @ [_, ..] = &self.table.blockers(self.instance.problem, path)[..] {
            for &other in blockers {
                queue.evict(self.instance, &mut self.table, other);
            }
        }
        // Two agents that keep evicting each other are hemmed in, so evict their neighbours too.
        if let Some(time) = first {
            let count = queue.evictions[agent].saturating_sub(1);
            self.evict_around(queue, cell_at(path, time), time, count);
        }
    }

    /// Evicts up to `count` agents that are nearest to `centre` at about `time`.
    fn evict_around(&mut self, queue: &mut AgentQueue, centre: Cell, time: Step, count: u32) {
        let enough = queue.waiting.len() + count as usize;
        let mut cells = vec![centre];
        for nearest in 0..CELLS_PER_EVICTION * count as usize {
            let Some(&cell) = cells.get(nearest) else {
                return;
            };
            for time in time.saturating_sub(count)..=time + count {
                let occupant = self.table.occupants(cell, time).next();
                if let Some(other) = occupant.filter(|_| queue.waiting.len() < enough) {
                    queue.evict(self.instance, &mut self.table, other);
                }
            }
            let grid = self.instance.grid;
            for next in grid.neighbours(cell).iter().chain(grid.sources(cell)) {
                if !cells.contains(next) {
                    cells.push(*next);
                }
            }
        }
    }
}

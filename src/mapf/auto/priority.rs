//! Prioritised planning: each agent in turn takes a short path round those planned before it.
//!
//! Short trips go first. One that has to wait for a long trip to cross its goal loses hundreds of
//! steps, while a long trip goes round a parked agent for two. An agent that finds no way takes the
//! one with the fewest conflicts, and those in it are planned again.
//!
//! Several threads search at once, each for one agent. A path that no longer fits is searched for again.
//!
//! In one-way aisles there is often no way round, and each long trip puts out the short ones in its
//! way, without end. Once that shows, it starts again with the long trips first.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::journal::{Version, collide};
use super::queue::{LEAST_SLACK, Order, Queue};
use crate::mapf::board::Board;
use crate::mapf::budget::{Halt, Meter};
use crate::mapf::explain;
use crate::mapf::grid::Cell;
use crate::mapf::instance::Instance;
use crate::mapf::low::{Pathfinder, Rules, Stem, Table, Trip};
use crate::mapf::problem::{AgentId, Path, Step, cell_at, cost};

/// How far to look for each agent that is put out to make room.
const CELLS_PER_EVICTION: usize = 8;

/// One thread's share of the planning.
pub struct Priority<'a> {
    instance: &'a Instance<'a>,
    queue: &'a Mutex<Queue>,
    table: Table,
    /// The version of the paths that is in the table.
    version: Version,
    meter: Meter<'a>,
}

impl<'a> Priority<'a> {
    pub fn new(instance: &'a Instance<'a>, queue: &'a Mutex<Queue>) -> Self {
        let table = Table::new(instance.grid, instance.tasks.len());
        Self { instance, queue, table, version: 0, meter: instance.budget.meter() }
    }

    pub fn into_table(self) -> Table {
        self.table
    }

    /// Plans the next agent, and gives the board the plan when it is whole. Returns whether to go on.
    pub fn advance(
        &mut self,
        pathfinder: &mut Pathfinder<'_>,
        board: &Board<'_>,
    ) -> Result<bool, Halt> {
        let instance = self.instance;
        instance.budget.check()?;
        let mut queue = self.lock();
        if let Some(order) = queue.next(instance) {
            let news = queue.journal.news(&self.table, self.version);
            drop(queue);
            self.version = news.apply(&mut self.table, instance.budget)?;
            let (path, is_clear) =
                self.search(order, pathfinder).inspect_err(|_| self.lock().abandon())?;
            queue = self.commit(order.agent, &path, is_clear)?;
            instance
                .tell(|| explain::in_the_way(instance, &self.table, queue.waiting.iter().copied()));
        } else {
            // Another thread's agent may yet put others out.
            drop(queue);
            std::thread::yield_now();
            queue = self.lock();
        }
        queue.review(instance, board)?;
        self.meter.set(self.table.bytes())?;
        Ok(queue.is_working()
            && board.cost().is_none_or(|cost| queue.forecast(instance) <= cost as f64))
    }

    /// A path, and whether it meets nobody in the table.
    fn search(&self, order: Order, pathfinder: &mut Pathfinder<'_>) -> Result<(Path, bool), Halt> {
        let (task, table) = (&self.instance.tasks[order.agent], &self.table);
        if let Some(path) = pathfinder.direct_path(task, table, order.leeway) {
            return Ok((path, true));
        }
        let (earliest, expected) =
            (table.clear_from(task.goal, task.distance), task.distance + order.expected);
        if let Some(path) = pathfinder.clear_path(
            task,
            Stem::bare(task),
            table,
            expected,
            earliest + order.slack,
        )? {
            return Ok((path, true));
        }
        let trip = Trip::whole(task, Rules::NONE).among(table);
        let path = pathfinder.focal_path(&trip, earliest + LEAST_SLACK, u64::MAX)?;
        Ok((path.expect("the goal can be reached by the latest step"), false))
    }

    /// Shares a path. If it was clear and another thread has since put one in its way, the agent goes again.
    fn commit(
        &mut self,
        agent: AgentId,
        path: &[Cell],
        is_clear: bool,
    ) -> Result<MutexGuard<'a, Queue>, Halt> {
        let (instance, mut queue) = (self.instance, self.lock());
        let task = &instance.tasks[agent];
        let fits = if is_clear && instance.problem.rotations {
            let changed = queue.journal.changed(self.version).into_iter();
            changed
                .map(|it| &queue.journal.paths()[it])
                .all(|it| it.is_empty() || !collide(it, path))
        } else {
            let (news, searched) = (queue.journal.news(&self.table, self.version), self.version);
            self.version = news.apply(&mut self.table, instance.budget)?;
            if !is_clear {
                self.make_way(&mut queue, agent, path);
            }
            self.version == searched || self.table.blockers(instance.problem, path).is_empty()
        };
        if fits {
            let delay = cost(path).saturating_sub(self.table.clear_from(task.goal, task.distance));
            queue.accept(instance, agent, path, delay);
        } else {
            queue.retry(agent);
        }
        Ok(queue)
    }

    /// Puts out all that are in the way of a path.
    fn make_way(&mut self, queue: &mut Queue, agent: AgentId, path: &[Cell]) {
        let first = self.table.first_meeting(agent, path).map(|meeting| meeting.time);
        while let blockers @ [_, ..] = &self.table.blockers(self.instance.problem, path)[..] {
            for &other in blockers {
                queue.evict(self.instance, &mut self.table, other);
            }
        }
        // Two that keep putting each other out are hemmed in by others, who then have to go as well.
        if let Some(time) = first {
            self.clear_around(
                queue,
                cell_at(path, time),
                time,
                queue.evictions[agent].saturating_sub(1),
            );
        }
    }

    /// Puts out the `count` agents that are nearest to a cell at about some time.
    fn clear_around(&mut self, queue: &mut Queue, centre: Cell, time: Step, count: u32) {
        let enough = queue.waiting.len() + count as usize;
        let mut cells = vec![centre];
        for nearest in 0..CELLS_PER_EVICTION * count as usize {
            let Some(&cell) = cells.get(nearest) else {
                return;
            };
            for time in time.saturating_sub(count)..=time + count {
                let other = self
                    .table
                    .occupants(cell, time)
                    .next()
                    .filter(|_| queue.waiting.len() < enough);
                if let Some(other) = other {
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

    fn lock(&self) -> MutexGuard<'a, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

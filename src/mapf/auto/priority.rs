//! Prioritised planning: each agent in turn takes a shortest path round those planned before it.
//!
//! Short trips go first. One that has to wait for a long trip to cross its goal loses hundreds of
//! steps, while a long trip goes round a parked agent for two. An agent that finds no way takes the
//! one with the fewest conflicts, and those in it are planned again.
//!
//! In one-way aisles there is often no way round, and each long trip puts out the short ones in its
//! way, without end. Once that shows, it starts again with the long trips first.

use std::collections::VecDeque;

use crate::mapf::board::Board;
use crate::mapf::budget::{Halt, Meter};
use crate::mapf::explain;
use crate::mapf::grid::Cell;
use crate::mapf::instance::Instance;
use crate::mapf::low::{Pathfinder, Rules, Table, Trip};
use crate::mapf::problem::{AgentId, Path, Step, cell_at, cost};

/// The delay that an agent always accepts rather than put others out.
const LEAST_SLACK: Step = 32;
const MOST_SLACK: Step = 128;
/// How far to look for each agent that is put out to make room.
const CELLS_PER_EVICTION: usize = 8;
/// Agents to plan for each free cell.
const CROWDED: f64 = 0.2;

pub struct Priority<'a> {
    instance: &'a Instance<'a>,
    /// The paths so far. They never collide.
    table: Table,
    queue: VecDeque<AgentId>,
    evictions: Vec<u32>,
    total_evictions: usize,
    crowded: bool,
    /// Whether it may yet start again with the long trips first.
    may_reverse: bool,
    /// A moving average of the delays, times 16.
    recent_delay: Step,
    meter: Meter<'a>,
}

impl<'a> Priority<'a> {
    /// Starts from the problem's hints, as far as they fit together.
    pub fn new(instance: &'a Instance<'a>) -> Result<Self, Halt> {
        let mut table = Table::new(instance.grid, instance.tasks.len());
        let mut queue = Vec::new();
        let mut meter = instance.budget.meter();
        for agent in instance.agents() {
            match instance
                .problem
                .hint(agent)
                .filter(|hint| table.blockers(instance.problem, hint).is_empty())
            {
                Some(hint) => {
                    instance.budget.check()?;
                    table.insert(agent, hint.to_vec());
                    meter.set(table.bytes())?;
                }
                None => queue.push(agent),
            }
        }
        queue.sort_by_key(|&agent| instance.tasks[agent].distance);
        let crowded = queue.len() as f64 > CROWDED * instance.grid.cell_count() as f64;
        Ok(Self {
            crowded,
            may_reverse: !instance.grid.is_two_way(),
            instance,
            table,
            queue: queue.into(),
            evictions: vec![0; instance.tasks.len()],
            total_evictions: 0,
            recent_delay: 0,
            meter,
        })
    }

    pub fn into_table(self) -> Table {
        self.table
    }

    /// Whether so much of the floor is taken that there is little hope.
    pub fn is_crowded(&self) -> bool {
        self.crowded
    }

    /// False once all have paths, or agents only put each other out, over and over.
    pub fn is_working(&self) -> bool {
        let agents = self.instance.tasks.len();
        !self.queue.is_empty()
            && self.total_evictions <= 20 + if self.crowded { agents / 2 } else { agents * 2 }
    }

    /// Plans the next agent, and gives the board the plan when it is whole. Returns whether to go on.
    pub fn advance(
        &mut self,
        pathfinder: &mut Pathfinder<'_>,
        board: &Board<'_>,
    ) -> Result<bool, Halt> {
        if let Some(agent) = self.queue.pop_front() {
            self.instance.budget.check()?;
            self.plan(agent, pathfinder)?;
            self.instance.tell(|| {
                explain::in_the_way(self.instance, &self.table, self.queue.iter().copied())
            });
        }
        if self.queue.is_empty() {
            board.offer(self.table.paths().to_vec());
        } else if self.may_reverse && self.total_evictions > 20 + self.instance.tasks.len() / 2 {
            self.reverse()?;
        }
        Ok(self.is_working())
    }

    /// Starts again, with the long trips first.
    fn reverse(&mut self) -> Result<(), Halt> {
        // The old table goes first, so that the two never count together against the memory cap.
        self.table = Table::new(self.instance.grid, 0);
        self.meter = self.instance.budget.meter();
        *self = Self { may_reverse: false, ..Self::new(self.instance)? };
        self.queue.make_contiguous().reverse();
        Ok(())
    }

    fn plan(&mut self, agent: AgentId, pathfinder: &mut Pathfinder<'_>) -> Result<(), Halt> {
        let task = &self.instance.tasks[agent];
        let earliest = self.table.clear_from(task.goal, task.distance);
        let slack =
            (LEAST_SLACK + self.recent_delay / 4).min(MOST_SLACK) << self.evictions[agent].min(1);
        let expected = task.distance + self.recent_delay / 16;
        let path = if let Some(path) = pathfinder.direct_path(task, &self.table) {
            path
        } else if let Some(path) =
            pathfinder.clear_path(task, &self.table, expected, earliest + slack)?
        {
            path
        } else {
            self.make_way(agent, earliest + LEAST_SLACK, pathfinder)?
        };
        self.recent_delay =
            self.recent_delay - self.recent_delay / 16 + cost(&path).saturating_sub(earliest);
        self.table.insert(agent, path);
        self.meter.set(self.table.bytes())
    }

    fn make_way(
        &mut self,
        agent: AgentId,
        latest: Step,
        pathfinder: &mut Pathfinder<'_>,
    ) -> Result<Path, Halt> {
        let trip = Trip::whole(&self.instance.tasks[agent], Rules::NONE).among(&self.table);
        let path = pathfinder
            .focal_path(&trip, latest, u64::MAX)?
            .expect("the goal can be reached by the latest step");
        let first = self.table.first_meeting(agent, &path).map(|meeting| meeting.time);
        while let blockers @ [_, ..] = &self.table.blockers(self.instance.problem, &path)[..] {
            for &other in blockers {
                self.evict(other);
            }
        }
        // Two that keep putting each other out are hemmed in by others, who then have to go as well.
        if let Some(time) = first {
            self.clear_around(cell_at(&path, time), time, self.evictions[agent].saturating_sub(1));
        }
        Ok(path)
    }

    /// Puts out the `count` agents that are nearest to a cell at about some time.
    fn clear_around(&mut self, centre: Cell, time: Step, count: u32) {
        let enough = self.queue.len() + count as usize;
        let mut cells = vec![centre];
        for nearest in 0..CELLS_PER_EVICTION * count as usize {
            let Some(&cell) = cells.get(nearest) else {
                return;
            };
            for time in time.saturating_sub(count)..=time + count {
                let other =
                    self.table.occupants(cell, time).next().filter(|_| self.queue.len() < enough);
                if let Some(other) = other {
                    self.evict(other);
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

    fn evict(&mut self, agent: AgentId) {
        self.table.remove(agent);
        self.evictions[agent] += 1;
        self.total_evictions += 1;
        self.queue.push_back(agent);
    }
}

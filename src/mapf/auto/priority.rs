//! Prioritised planning: each agent in turn takes a shortest path round those planned before it.
//!
//! Short trips go first. One that has to wait for a long trip to cross its goal loses hundreds of
//! steps, while a long trip goes round a parked agent for two. An agent that finds no way takes the
//! one with the fewest conflicts, and those in it are planned again.

use std::collections::VecDeque;

use crate::mapf::budget::{Halt, Meter};
use crate::mapf::instance::Instance;
use crate::mapf::low::{Pathfinder, Rules, Table, Trip};
use crate::mapf::problem::{AgentId, Path, Step, cost};

/// The delay that an agent always accepts rather than put others out.
const LEAST_SLACK: Step = 32;

pub struct Priority<'a> {
    instance: &'a Instance<'a>,
    /// The paths so far. They never collide.
    table: Table,
    queue: VecDeque<AgentId>,
    evictions: Vec<u32>,
    total_evictions: usize,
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
                .filter(|hint| super::blockers(instance, &table, hint).is_empty())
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
        Ok(Self {
            instance,
            table,
            queue: queue.into(),
            evictions: vec![0; instance.tasks.len()],
            total_evictions: 0,
            recent_delay: 0,
            meter,
        })
    }

    /// The agents that have no path yet.
    pub fn waiting(&self) -> impl ExactSizeIterator<Item = AgentId> {
        self.queue.iter().copied()
    }

    pub fn table(&self) -> &Table {
        &self.table
    }

    pub fn into_table(self) -> Table {
        self.table
    }

    /// Whether agents only put each other out, over and over.
    pub fn is_thrashing(&self) -> bool {
        self.total_evictions > 2 * self.instance.tasks.len() + 20
    }

    /// Plans the next agent.
    pub fn advance(&mut self, pathfinder: &mut Pathfinder<'_>) -> Result<(), Halt> {
        let Some(&agent) = self.queue.front() else {
            return Ok(());
        };
        let task = &self.instance.tasks[agent];
        let latest =
            task.distance + ((LEAST_SLACK + self.recent_delay / 4) << self.evictions[agent].min(3));
        let path = match pathfinder.clear_path(task, &self.table, latest)? {
            Some(path) => path,
            None => self.make_way(agent, latest, pathfinder)?,
        };
        self.queue.pop_front();
        self.recent_delay =
            self.recent_delay - self.recent_delay / 16 + cost(&path) - task.distance;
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
        loop {
            let blockers = super::blockers(self.instance, &self.table, &path);
            if blockers.is_empty() {
                return Ok(path);
            }
            for other in blockers {
                self.table.remove(other);
                self.evictions[other] += 1;
                self.total_evictions += 1;
                self.queue.insert(1, other);
            }
        }
    }
}

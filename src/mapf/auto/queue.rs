//! What the threads of prioritised planning share: the paths so far, and the agents that are still to plan.

use std::collections::VecDeque;

use super::journal::Journal;
use crate::mapf::board::Board;
use crate::mapf::budget::Halt;
use crate::mapf::grid::Cell;
use crate::mapf::instance::Instance;
use crate::mapf::low::{Leeway, Table};
use crate::mapf::problem::{AgentId, Path, Step, cost};

/// The delay that an agent always accepts rather than put others out.
pub const LEAST_SLACK: Step = 32;
const MOST_SLACK: Step = 128;
/// One agent may use one in so many of the steps that the certificate has to spare.
const SPARE_PARTS: u64 = 4;
/// The [`Leeway::retreat`] when the delays are likely to use up just what the certificate allows, and its limits.
const EVEN_RETREAT: f64 = 16.0;
const LEAST_RETREAT: Step = 4;
const MOST_RETREAT: Step = 24;
/// The ratio of cost to distance is likely to grow by this factor until all are planned.
const LATE_GROWTH: f64 = 1.25;
/// Agents to plan for each free cell.
const CROWDED: f64 = 0.2;

#[derive(Default)]
pub struct Queue {
    /// The paths so far. They never collide.
    pub journal: Journal,
    pub waiting: VecDeque<AgentId>,
    /// The agents that threads are searching for.
    taken: usize,
    /// By agent, how often it has been put out.
    pub evictions: Vec<u32>,
    total_evictions: usize,
    is_crowded: bool,
    /// Whether the plan is complete, or a search for one of those agents was halted.
    is_closed: bool,
    /// Whether it may yet start again with the long trips first.
    may_reverse: bool,
    /// A moving average of the delays, times 16.
    recent_delay: Step,
    /// The sums of the distances and of the costs of the agents that have paths.
    distance: u64,
    cost: u64,
}

impl Queue {
    /// Starts from the problem's hints, as far as they fit together.
    pub fn new(instance: &Instance<'_>) -> Result<Self, Halt> {
        let mut queue = Self { may_reverse: !instance.grid.is_two_way(), ..Self::default() };
        queue.start(instance)?;
        Ok(queue)
    }

    /// Whether so much of the floor is taken that there is little hope.
    pub fn is_crowded(&self) -> bool {
        self.is_crowded
    }

    fn start(&mut self, instance: &Instance<'_>) -> Result<(), Halt> {
        let (problem, count) = (instance.problem, instance.tasks.len());
        let (mut table, mut meter) = (Table::new(instance.grid, count), instance.budget.meter());
        (self.evictions, self.total_evictions) = (vec![0; count], 0);
        (self.recent_delay, self.distance, self.cost) = (0, 0, 0);
        self.journal.replace(vec![Path::new(); count]);
        self.waiting.clear();
        for agent in instance.agents() {
            match problem.hint(agent).filter(|hint| table.blockers(problem, hint).is_empty()) {
                Some(hint) => {
                    instance.budget.check()?;
                    table.insert(agent, hint.to_vec());
                    meter.set(table.bytes())?;
                    self.record(instance, agent, hint);
                }
                None => self.waiting.push_back(agent),
            }
        }
        self.waiting.make_contiguous().sort_by_key(|&agent| instance.tasks[agent].distance);
        self.is_crowded = self.waiting.len() as f64 > CROWDED * instance.grid.cell_count() as f64;
        Ok(())
    }

    /// False once it is closed, or agents only put each other out, over and over.
    pub fn is_working(&self) -> bool {
        let agents = self.evictions.len();
        !self.is_closed
            && self.total_evictions <= 20 + if self.is_crowded { agents / 2 } else { agents * 2 }
    }

    /// An agent that was taken will not be handed in.
    pub fn abandon(&mut self) {
        self.is_closed = true;
    }

    /// What the whole plan is likely to cost.
    pub fn forecast(&self, instance: &Instance<'_>) -> f64 {
        self.cost as f64 / self.distance.max(1) as f64
            * instance.sum_of_distances() as f64
            * LATE_GROWTH
    }

    /// Gives the board the plan once it is whole, or starts again with the long trips first if that is due.
    pub fn review(&mut self, instance: &Instance<'_>, board: &Board<'_>) -> Result<(), Halt> {
        if self.taken > 0 || self.is_closed {
            return Ok(());
        }
        if self.waiting.is_empty() {
            self.is_closed = true;
            board.offer(self.journal.paths().to_vec());
        } else if self.may_reverse && self.total_evictions > 20 + instance.tasks.len() / 2 {
            self.may_reverse = false;
            self.start(instance).inspect_err(|_| self.abandon())?;
            self.waiting.make_contiguous().reverse();
        }
        Ok(())
    }

    /// Takes back an agent with its path, which is this many steps later than its goal allowed.
    pub fn accept(&mut self, instance: &Instance<'_>, agent: AgentId, path: &[Cell], delay: Step) {
        self.taken -= 1;
        self.recent_delay = self.recent_delay - self.recent_delay / 16 + delay;
        self.record(instance, agent, path);
    }

    /// Takes back an agent that has to be searched for again.
    pub fn retry(&mut self, agent: AgentId) {
        self.taken -= 1;
        self.waiting.push_front(agent);
    }

    fn record(&mut self, instance: &Instance<'_>, agent: AgentId, path: &[Cell]) {
        self.distance += u64::from(instance.tasks[agent].distance);
        self.cost += u64::from(cost(path));
        self.journal.set(agent, path);
    }

    /// Takes an agent's path away, here and in a table that is up to date.
    pub fn evict(&mut self, instance: &Instance<'_>, table: &mut Table, agent: AgentId) {
        self.distance -= u64::from(instance.tasks[agent].distance);
        self.cost -= u64::from(cost(&table.remove(agent)));
        self.journal.set(agent, &[]);
        self.evictions[agent] += 1;
        self.total_evictions += 1;
        self.waiting.push_back(agent);
    }

    /// How hard a direct search tries not to lose a step: the harder, the closer the certificate is likely to be.
    fn retreat(&self, instance: &Instance<'_>) -> Step {
        let (all, planned) = (instance.sum_of_distances(), self.distance.max(1));
        let allowed = instance.options.factor().times(all) - all;
        // Later agents meet more traffic, so the delays grow faster than the distance planned.
        let likely =
            (self.cost - self.distance + 1) as f64 * (all as f64 / planned as f64).powf(1.5);
        ((EVEN_RETREAT * likely / allowed.max(1) as f64) as Step).clamp(LEAST_RETREAT, MOST_RETREAT)
    }

    /// Takes the next agent, which then has to be handed in.
    pub fn next(&mut self, instance: &Instance<'_>) -> Option<Order> {
        let agent = self.is_working().then(|| self.waiting.pop_front())??;
        self.taken += 1;
        let distance = u64::from(instance.tasks[agent].distance);
        let allowed = instance.options.factor().times(self.distance + distance) - distance;
        Some(Order {
            agent,
            leeway: Leeway {
                slack: (allowed.saturating_sub(self.cost) / SPARE_PARTS).min(MOST_SLACK.into())
                    as Step,
                retreat: self.retreat(instance),
            },
            slack: (LEAST_SLACK + self.recent_delay / 4).min(MOST_SLACK)
                << self.evictions[agent].min(1),
            expected: self.recent_delay / 16,
        })
    }
}

/// An agent to plan.
#[derive(Clone, Copy)]
pub struct Order {
    pub agent: AgentId,
    /// The delay that is not worth a thorough search, as the plan so far is well within its certificate.
    pub leeway: Leeway,
    /// The delay that it accepts rather than put others out, and the one that is likely.
    pub slack: Step,
    pub expected: Step,
}

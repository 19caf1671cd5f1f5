//! What the threads of prioritised planning share: the paths so far, and the agents still to plan.
//!
//! Every agent has a path, is waiting, or has been taken by one thread, which must hand it back.

use std::collections::VecDeque;

use super::path_log::PathLog;
use crate::mapf::budget::Abort;
use crate::mapf::grid::Cell;
use crate::mapf::incumbent::Incumbent;
use crate::mapf::instance::Instance;
use crate::mapf::low_level::{GreedyLimits, PathTable};
use crate::mapf::problem::{AgentId, Path, Step, cost};

/// The delay that an agent always accepts rather than evict others.
pub const MIN_SLACK: Step = 32;
const MAX_SLACK: Step = 128;
/// One greedy path may use this fraction (1 in n) of the steps that the certificate has to spare.
const SPARE_PARTS: u64 = 4;
/// [`GreedyLimits::delay_weight`] when the delays are likely to use up just what w allows.
const EVEN_DELAY_WEIGHT: f64 = 16.0;
const MIN_DELAY_WEIGHT: Step = 4;
const MAX_DELAY_WEIGHT: Step = 24;
/// The ratio of cost to distance is likely to grow by this factor until all are planned.
const LATE_GROWTH: f64 = 1.25;
/// The floor counts as crowded above this many agents to plan for each free cell.
const CROWDED: f64 = 0.2;

#[derive(Default)]
pub struct AgentQueue {
    /// The paths so far. They never collide.
    pub log: PathLog,
    pub waiting: VecDeque<AgentId>,
    /// How many agents have been taken by threads and not handed back.
    taken: usize,
    /// How often each agent has been evicted.
    pub evictions: Vec<u32>,
    total_evictions: usize,
    is_crowded: bool,
    /// Whether planning has ended: the plan is complete, or the search for an agent was aborted.
    is_closed: bool,
    /// Whether planning may yet restart with the long trips first.
    may_reverse: bool,
    /// A moving average of the delays, times 16.
    recent_delay: Step,
    /// The sums of the distances and of the costs of the agents that have paths.
    distance: u64,
    cost: u64,
}

impl AgentQueue {
    /// Starts from the problem's hints, as far as they fit together.
    pub fn new(instance: &Instance<'_>) -> Result<Self, Abort> {
        let mut queue = Self { may_reverse: !instance.grid.is_two_way(), ..Self::default() };
        queue.start(instance)?;
        Ok(queue)
    }

    /// Whether the floor is so full that prioritised planning is unlikely to succeed.
    pub fn is_crowded(&self) -> bool {
        self.is_crowded
    }

    fn start(&mut self, instance: &Instance<'_>) -> Result<(), Abort> {
        let (problem, count) = (instance.problem, instance.tasks.len());
        let (mut table, mut meter) =
            (PathTable::new(instance.grid, count), instance.budget.meter());
        (self.evictions, self.total_evictions) = (vec![0; count], 0);
        (self.recent_delay, self.distance, self.cost) = (0, 0, 0);
        self.log.replace(vec![Path::new(); count]);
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

    /// False once planning has ended, or agents keep evicting each other.
    pub fn is_working(&self) -> bool {
        let agents = self.evictions.len();
        !self.is_closed
            && self.total_evictions <= 20 + if self.is_crowded { agents / 2 } else { agents * 2 }
    }

    /// Ends planning, because an agent that was taken will not be handed back.
    pub fn abandon(&mut self) {
        self.is_closed = true;
    }

    /// What the whole plan is likely to cost.
    pub fn forecast(&self, instance: &Instance<'_>) -> f64 {
        let ratio = self.cost as f64 / self.distance.max(1) as f64;
        ratio * instance.sum_of_distances() as f64 * LATE_GROWTH
    }

    /// Offers the plan once it is complete. After too many evictions, may restart in reverse.
    pub fn finish_or_restart(
        &mut self,
        instance: &Instance<'_>,
        incumbent: &Incumbent<'_>,
    ) -> Result<(), Abort> {
        if self.taken > 0 || self.is_closed {
            return Ok(());
        }
        if self.waiting.is_empty() {
            self.is_closed = true;
            incumbent.offer(self.log.paths().to_vec());
        } else if self.may_reverse && self.total_evictions > 20 + instance.tasks.len() / 2 {
            self.may_reverse = false;
            self.start(instance).inspect_err(|_| self.abandon())?;
            self.waiting.make_contiguous().reverse();
        }
        Ok(())
    }

    /// Takes back an agent with its path, which ends `delay` steps later than its goal allowed.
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
        self.log.set(agent, path);
    }

    /// Removes an agent's path from the log and from `table`, which must be up to date.
    pub fn evict(&mut self, instance: &Instance<'_>, table: &mut PathTable, agent: AgentId) {
        self.distance -= u64::from(instance.tasks[agent].distance);
        self.cost -= u64::from(cost(&table.remove(agent)));
        self.log.set(agent, &[]);
        self.evictions[agent] += 1;
        self.total_evictions += 1;
        self.waiting.push_back(agent);
    }

    /// The greedy search's weight on delay. It rises as the likely delays near what w allows.
    fn delay_weight(&self, instance: &Instance<'_>) -> Step {
        let (all, planned) = (instance.sum_of_distances(), self.distance.max(1));
        let allowed = instance.options.factor().times(all) - all;
        // Later agents meet more traffic, so the delays grow faster than the distance planned.
        let likely =
            (self.cost - self.distance + 1) as f64 * (all as f64 / planned as f64).powf(1.5);
        ((EVEN_DELAY_WEIGHT * likely / allowed.max(1) as f64) as Step)
            .clamp(MIN_DELAY_WEIGHT, MAX_DELAY_WEIGHT)
    }

    /// Takes the next agent. Follow with [`Self::accept`], [`Self::retry`] or [`Self::abandon`].
    pub fn take_next(&mut self, instance: &Instance<'_>) -> Option<AgentRequest> {
        let agent = self.is_working().then(|| self.waiting.pop_front())??;
        self.taken += 1;
        let distance = u64::from(instance.tasks[agent].distance);
        let allowed = instance.options.factor().times(self.distance + distance) - distance;
        let spare = (allowed.saturating_sub(self.cost) / SPARE_PARTS).min(MAX_SLACK.into());
        let limits =
            GreedyLimits { slack: spare as Step, delay_weight: self.delay_weight(instance) };
        let slack =
            (MIN_SLACK + self.recent_delay / 4).min(MAX_SLACK) << self.evictions[agent].min(1);
        Some(AgentRequest { agent, limits, slack, expected: self.recent_delay / 16 })
    }
}

/// An agent to plan.
#[derive(Clone, Copy)]
pub struct AgentRequest {
    pub agent: AgentId,
    /// The limits of the greedy search, which may use a part of what the certificate has to spare.
    pub limits: GreedyLimits,
    /// The delay that the agent accepts rather than evict others, and the delay that is likely.
    pub slack: Step,
    pub expected: Step,
}

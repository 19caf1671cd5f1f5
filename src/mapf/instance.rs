//! An instance: a problem together with its options, budget and distance tables.
//!
//! All the searches of a solve share one instance, and none of them changes it.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::budget::Budget;
use super::distance::Distances;
use super::grid::{Cell, Grid};
use super::options::Options;
use super::problem::{Agent, AgentId, Problem, Step};
use super::report::Conflict;
use super::threads;
use super::watch::{Listener, Watch};

/// One agent's start and goal, with the distances to the goal. The goal can always be reached.
#[derive(Clone)]
pub struct AgentTask {
    pub start: Cell,
    pub goal: Cell,
    /// The cost of the agent's path if it were alone on the grid.
    pub distance: Step,
    pub distances: Arc<Distances>,
}

impl AgentTask {
    /// `distances` are those to the agent's goal, which must be within its reach.
    pub fn new(grid: &Grid, Agent { start, goal }: Agent, distances: Arc<Distances>) -> Self {
        Self { start, goal, distance: distances.of(grid, start), distances }
    }
}

pub struct Instance<'a> {
    pub problem: &'a Problem,
    pub grid: &'a Grid,
    pub tasks: Vec<AgentTask>,
    pub options: &'a Options,
    pub budget: &'a Budget<'a>,
    sum_of_distances: u64,
    listener: Option<Listener<'a>>,
    last_notified: Mutex<Duration>,
}

impl<'a> Instance<'a> {
    /// There is one task for each agent of the problem.
    pub fn new(
        problem: &'a Problem,
        options: &'a Options,
        budget: &'a Budget<'a>,
        watch: Watch<'a>,
        tasks: Vec<AgentTask>,
    ) -> Self {
        Self {
            problem,
            grid: &problem.grid,
            sum_of_distances: tasks.iter().map(|task| u64::from(task.distance)).sum(),
            tasks,
            options,
            budget,
            listener: watch.listener,
            last_notified: Mutex::default(),
        }
    }

    /// An instance with distance tables of its own, and no listener.
    #[cfg(test)]
    pub fn for_test(problem: &'a Problem, options: &'a Options, budget: &'a Budget<'a>) -> Self {
        let grid = &*problem.grid;
        let task = |&it: &Agent| AgentTask::new(grid, it, Arc::new(Distances::new(grid, it.goal)));
        let tasks = problem.agents.iter().map(task).collect();
        Self::new(problem, options, budget, Watch::default(), tasks)
    }

    pub fn agents(&self) -> std::ops::Range<AgentId> {
        0..self.tasks.len()
    }

    /// The agents, from the longest trip to the shortest.
    pub fn farthest_first(&self) -> Vec<u32> {
        let mut order: Vec<u32> = (0..self.tasks.len() as u32).collect();
        order.sort_by_key(|&agent| std::cmp::Reverse(self.tasks[agent as usize].distance));
        order
    }

    /// The trivial lower bound: the cost if no agent were in another's way.
    pub fn sum_of_distances(&self) -> u64 {
        self.sum_of_distances
    }

    /// The steps that an agent loses on average, in a plan of this cost.
    pub fn mean_delay(&self, cost: u64) -> f64 {
        (cost - self.sum_of_distances) as f64 / self.tasks.len().max(1) as f64
    }

    /// Reports conflicts to the listener. `conflicts` is called only if a report is due.
    pub fn notify(&self, conflicts: impl FnOnce() -> Vec<Conflict>) {
        let Some(listener) = self.listener else {
            return;
        };
        let mut last_notified = threads::lock(&self.last_notified);
        if self.budget.elapsed() >= last_notified.saturating_add(listener.period) {
            (listener.hear)(&conflicts());
            *last_notified = self.budget.elapsed();
        }
    }
}

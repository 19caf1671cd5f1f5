//! A problem made ready for the searches, with everything that they share and none of them changes.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::budget::Budget;
use super::distance::Distances;
use super::grid::{Cell, Grid};
use super::options::Options;
use super::problem::{Agent, AgentId, Problem, Step};
use super::report::Conflict;
use super::watch::{Listener, Watch};

/// One agent's start, and its goal, to which a path leads from there.
#[derive(Clone)]
pub struct Task {
    pub start: Cell,
    pub goal: Cell,
    /// The cost of its path if it were alone.
    pub distance: Step,
    pub distances: Arc<Distances>,
}

impl Task {
    /// `distances` are those to the agent's goal, which must be within its reach.
    pub fn new(grid: &Grid, Agent { start, goal }: Agent, distances: Arc<Distances>) -> Self {
        Self { start, goal, distance: distances.of(grid, start), distances }
    }
}

pub struct Instance<'a> {
    pub problem: &'a Problem,
    pub grid: &'a Grid,
    pub tasks: Vec<Task>,
    pub options: &'a Options,
    pub budget: &'a Budget<'a>,
    sum_of_distances: u64,
    listener: Option<Listener<'a>>,
    last_told: Mutex<Duration>,
}

impl<'a> Instance<'a> {
    /// There is one task for each agent of the problem.
    pub fn new(
        problem: &'a Problem,
        options: &'a Options,
        budget: &'a Budget<'a>,
        watch: Watch<'a>,
        tasks: Vec<Task>,
    ) -> Self {
        Self {
            problem,
            grid: &problem.grid,
            sum_of_distances: tasks.iter().map(|task| u64::from(task.distance)).sum(),
            tasks,
            options,
            budget,
            listener: watch.listener,
            last_told: Mutex::default(),
        }
    }

    /// One with tables of its own, and no listener.
    #[cfg(test)]
    pub fn plain(problem: &'a Problem, options: &'a Options, budget: &'a Budget<'a>) -> Self {
        let grid = &*problem.grid;
        let task = |&it: &Agent| Task::new(grid, it, Arc::new(Distances::new(grid, it.goal)));
        Self::new(
            problem,
            options,
            budget,
            Watch::default(),
            problem.agents.iter().map(task).collect(),
        )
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

    /// The plainest lower bound.
    pub fn sum_of_distances(&self) -> u64 {
        self.sum_of_distances
    }

    /// The steps that an agent loses on average, in a plan of this cost.
    pub fn mean_delay(&self, cost: u64) -> f64 {
        (cost - self.sum_of_distances) as f64 / self.tasks.len().max(1) as f64
    }

    /// Tells the listener about some conflicts. They are gathered only if one is due to hear them.
    pub fn tell(&self, conflicts: impl FnOnce() -> Vec<Conflict>) {
        let Some(listener) = self.listener else {
            return;
        };
        let mut last_told = self.last_told.lock().unwrap_or_else(PoisonError::into_inner);
        if self.budget.elapsed() >= last_told.saturating_add(listener.period) {
            (listener.hear)(&conflicts());
            *last_told = self.budget.elapsed();
        }
    }
}

//! A problem made ready for the searches, with everything that they share and none of them changes.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::budget::Budget;
use super::distance::Distances;
use super::grid::{Cell, Grid};
use super::options::Options;
use super::problem::{AgentId, Problem, Step};
use super::report::Conflict;
use super::watch::Listener;

/// One agent's start and goal, which a path joins.
#[derive(Clone)]
pub struct Task {
    pub start: Cell,
    pub goal: Cell,
    /// The cost of its path if it were alone.
    pub distance: Step,
    pub distances: Arc<Distances>,
}

pub struct Instance<'a> {
    pub problem: &'a Problem,
    pub grid: &'a Grid,
    pub tasks: Vec<Task>,
    pub options: &'a Options,
    pub budget: &'a Budget<'a>,
    pub listener: Option<Listener<'a>>,
    pub last_told: Mutex<Duration>,
}

impl Instance<'_> {
    pub fn agents(&self) -> std::ops::Range<AgentId> {
        0..self.tasks.len()
    }

    /// The plainest lower bound.
    pub fn sum_of_distances(&self) -> u64 {
        self.tasks.iter().map(|task| u64::from(task.distance)).sum()
    }

    /// Tells the listener about some conflicts. They are gathered only if one is due to hear them.
    pub fn tell(&self, conflicts: impl FnOnce() -> Vec<Conflict>) {
        let Some(listener) = self.listener else {
            return;
        };
        let mut last_told = self
            .last_told
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if self.budget.elapsed() >= last_told.saturating_add(listener.period) {
            (listener.hear)(&conflicts());
            *last_told = self.budget.elapsed();
        }
    }
}

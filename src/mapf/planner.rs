//! The one way in.

use super::options::{BadOptions, Options};
use super::problem::Problem;
use super::report::{Outcome, Report};
use super::validate::Violation;
use super::watch::Watch;

/// Why a solve has no outcome.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// The options cannot hold together.
    #[error(transparent)]
    Options(#[from] BadOptions),
    /// The solver has a fault: the validator refused its plan, which was thrown away.
    #[error("the solver made an invalid plan, which was thrown away: {0}")]
    InvalidPlan(#[from] Violation),
}

/// Solves problems, and keeps the distance tables from one solve to the next.
#[derive(Default)]
pub struct Planner {}

impl Planner {
    /// Solves `problem`.
    ///
    /// # Errors
    /// If the options cannot hold together, or the validator refuses the solver's plan.
    pub fn solve(
        &mut self,
        _problem: &Problem,
        options: &Options,
        _watch: Watch<'_>,
    ) -> Result<Report, SolveError> {
        options.check()?;
        Ok(Report {
            outcome: Outcome::Timeout,
            lower_bound: 0,
            conflicts: Vec::new(),
            expanded: 0,
            out_of_memory: false,
            elapsed: std::time::Duration::ZERO,
        })
    }
}

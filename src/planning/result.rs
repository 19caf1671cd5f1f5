//! How the last attempt to plan routes ended, and what its certificate covers.

use crate::mapf::{Solver, Suboptimality};

/// How planning ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Verdict {
    /// A plan with cost <= suboptimality × lower bound.
    Certified,
    /// A valid plan, without that proof.
    Uncertified,
    /// Proven to have no plan. The old plan goes on.
    Infeasible,
    /// No plan by the deadline. The old plan goes on.
    Timeout,
    /// The solver panicked, or the validator refused its plan. The old plan goes on.
    Failed,
}

/// The report on one attempt to plan routes.
#[derive(Clone, Debug, PartialEq)]
pub struct PlanningResult {
    pub verdict: Verdict,
    pub solver: Solver,
    pub suboptimality: Suboptimality,
    /// The moves and waits of the robots that were planned, in steps. It is 0 without a plan.
    pub cost: u64,
    /// No plan for those robots costs less.
    pub lower_bound: u64,
    /// How many robots were planned.
    pub robots: usize,
    /// The wall time that planning took.
    pub seconds: f64,
    /// What the cost and the bound cover, or why there is no plan.
    pub detail: String,
}

/// How many routes to a goal have come from a solver, and how many were fitted in without one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RouteCounts {
    pub solved: u64,
    pub fitted: u64,
}

impl std::ops::AddAssign for RouteCounts {
    fn add_assign(&mut self, other: Self) {
        self.solved += other.solved;
        self.fitted += other.fitted;
    }
}

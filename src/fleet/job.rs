//! A solve that the host runs, on any thread, and what comes of it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::floor::Floor;
use crate::mapf::{Options, Planner, Problem, Report, Solver, Suboptimality, Watch};

/// One solve of the whole fleet. Until its result is handed to
/// [`Coordinator::solved`](super::Coordinator::solved), no other job is given out.
#[derive(Clone)]
pub struct Job {
    /// What to solve.
    pub problem: Problem,
    /// How.
    pub options: Options,
    /// The robots' names, by agent.
    pub names: Vec<Arc<str>>,
    /// Where the problem's cells are.
    pub floor: Arc<Floor>,
    /// The seconds that a move takes at full speed.
    pub step_seconds: f64,
    /// Ends the solve early. The coordinator sets it when the result can no longer be used.
    pub cancel: Arc<AtomicBool>,
}

/// The result of a [`Job`].
#[derive(Clone, Debug)]
pub struct Solved {
    /// The solver's report, or why there is none.
    pub report: Result<Report, String>,
}

impl Job {
    /// Solves the problem. A panic in the solver fails this solve, and nothing else.
    pub fn run(&self, planner: &mut Planner, watch: Watch<'_>) -> Solved {
        let watch = watch.cancel_on(&self.cancel);
        let solve = AssertUnwindSafe(|| planner.solve(&self.problem, &self.options, watch));
        let report = match catch_unwind(solve) {
            Ok(result) => result.map_err(|error| error.to_string()),
            Err(panic) => {
                *planner = Planner::default();
                let text = panic.downcast_ref::<String>().map(String::as_str);
                let text = text.or_else(|| panic.downcast_ref::<&str>().copied());
                Err(format!("the solver panicked: {}", text.unwrap_or("no message")))
            }
        };
        Solved { report }
    }
}

/// How a solve ended.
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

/// The last time that routes were planned.
#[derive(Clone, Debug, PartialEq)]
pub struct Solve {
    /// How it ended.
    pub verdict: Verdict,
    /// The solver that was asked for.
    pub solver: Solver,
    /// The bound that was asked for.
    pub suboptimality: Suboptimality,
    /// The moves and waits of the robots that were planned, in steps. It is 0 without a plan.
    pub cost: u64,
    /// No plan for those robots costs less.
    pub lower_bound: u64,
    /// How many robots were planned.
    pub robots: usize,
    /// The wall time of a [`Job`]. `None` if the routes were made within a tick.
    pub seconds: Option<f64>,
    /// What the cost and the bound cover, or why there is no plan.
    pub detail: String,
}

//! A solve of the whole fleet or of a group, which the runtime runs on any thread, and its result.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::request::PlanningRequest;
use super::result::{PlanningResult, Verdict};
use crate::mapf;
use crate::mapf::{Options, Outcome, Plan, Planner, Problem, Watch};
use crate::model::RobotId;
use crate::model::floor::Floor;
use crate::planning::schedule::{Cut, Timetable};

/// One solve. The engine starts no other until it has this one's result.
#[derive(Clone)]
pub struct Solve {
    pub problem: Problem,
    pub options: Options,
    /// The robot that each of the problem's agents stands for.
    pub robots: Vec<RobotId>,
    /// Where the problem's cells are.
    pub floor: Arc<Floor>,
    /// The seconds that a move takes at full speed.
    pub step_seconds: f64,
    /// Ends the solve early. The engine sets it when the result can no longer be used.
    pub cancel: Arc<AtomicBool>,
    /// Where the plan starts. Nobody may be released further while the solve runs.
    pub(crate) cut: Cut,
}

#[derive(Clone, Debug)]
pub struct SolveResult {
    /// The solver's report, or why there is none.
    pub report: Result<mapf::Report, String>,
}

impl SolveResult {
    /// The report on a solve of so many `robots`. A plan's certificate `covers` what this sentence says.
    pub(super) fn describe(
        &self,
        options: &Options,
        robots: usize,
        covers: &str,
    ) -> PlanningResult {
        let report = self.report.as_ref();
        let (verdict, detail) = match report.map(|it| &it.outcome) {
            Ok(Outcome::Certified(_)) => (Verdict::Certified, covers.to_owned()),
            Ok(Outcome::Uncertified(_)) => (Verdict::Uncertified, covers.to_owned()),
            Ok(Outcome::Infeasible(reason)) => (Verdict::Infeasible, reason.to_string()),
            Ok(Outcome::Timeout) => (Verdict::Timeout, "no plan was found by the deadline".into()),
            Err(reason) => (Verdict::Failed, reason.clone()),
        };
        PlanningResult {
            verdict,
            solver: options.solver,
            suboptimality: options.suboptimality,
            cost: report.map_or(0, |it| it.outcome.plan().map_or(0, Plan::cost)),
            lower_bound: report.map_or(0, |it| it.lower_bound),
            robots,
            seconds: report.map_or(0.0, |it| it.elapsed.as_secs_f64()),
            detail,
        }
    }
}

impl Solve {
    /// A solve of a problem whose agents stand for these robots.
    pub(super) fn new(
        timetable: &Timetable,
        request: &PlanningRequest,
        (problem, robots): (Problem, Vec<RobotId>),
        options: Options,
        cut: Cut,
    ) -> Self {
        let floor = Arc::clone(timetable.floor());
        let step_seconds = floor.cell_size() / request.limits.max_speed;
        Self { problem, options, robots, floor, step_seconds, cancel: Arc::default(), cut }
    }

    /// Solves the problem. A panic in the solver fails this solve, and nothing else.
    pub fn run(&self, planner: &mut Planner, watch: Watch<'_>) -> SolveResult {
        let watch = watch.cancel_on(&self.cancel);
        let report = match catch_panic(|| planner.solve(&self.problem, &self.options, watch)) {
            Ok(result) => result.map_err(|error| error.to_string()),
            Err(message) => {
                *planner = Planner::default();
                Err(format!("the solver panicked: {message}"))
            }
        };
        SolveResult { report }
    }
}

/// Runs `work`. If that panics, the error is the panic's message.
pub fn catch_panic<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        text.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("no message").to_owned()
    })
}

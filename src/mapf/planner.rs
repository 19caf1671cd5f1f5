//! The planner: it checks the problem, finds the distances, runs a solver, and validates the plan.
//!
//! A certificate is given only here, from the validator's cost and the solver's lower bound.

use std::num::NonZeroUsize;

use rustc_hash::FxHashMap;

use super::budget::{Abort, Budget};
use super::distance_cache::DistanceCache;
use super::incumbent::{Findings, Incumbent};
use super::instance::Instance;
use super::options::{BadOptions, Options, Solver};
use super::problem::{Agent, Problem};
use super::report::{Infeasibility, Outcome, Plan, Report};
use super::validate::{Violation, validate};
use super::watch::Watch;
use super::{auto, explain, tree};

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
///
/// ```
/// use fleet_mapf::mapf::{Agent, Grid, Options, Outcome, Planner, Position, Problem, Watch};
///
/// let grid = Grid::from_rows(&["...",
///                              "#.#"]);
/// let [left, right] = [0, 2].map(|x| grid.cell_at(Position::new(x, 0)).unwrap());
/// let agents = vec![Agent { start: left, goal: right }, Agent { start: right, goal: left }];
/// let problem = Problem::new(grid, agents);
///
/// let report = Planner::default().solve(&problem, &Options::default(), Watch::default())?;
/// assert!(matches!(report.outcome, Outcome::Certified(plan) if plan.cost() <= 8));
/// # Ok::<(), fleet_mapf::mapf::SolveError>(())
/// ```
#[derive(Default)]
pub struct Planner {
    distances: DistanceCache,
}

impl Planner {
    /// Solves `problem`, and returns at the first certified plan or by the deadline.
    ///
    /// # Errors
    /// If the options cannot hold together, or the validator refuses the solver's plan.
    pub fn solve(
        &mut self,
        problem: &Problem,
        options: &Options,
        watch: Watch<'_>,
    ) -> Result<Report, SolveError> {
        options.check()?;
        // A solve that is timed by its work must repeat exactly, so it gets one thread.
        let threads = watch.per_check.map_or(options.threads, |_| NonZeroUsize::MIN);
        let options = &Options { threads, ..options.clone() };
        let budget = Budget::new(options.deadline, options.memory_cap, watch.cancel)
            .reserving_for_grid(problem.grid.index_limit())
            .counting(watch.per_check);
        let findings = match precheck(problem, &budget) {
            Ok(Some(reason)) => Findings { infeasible: Some(reason), ..Findings::default() },
            Ok(None) => self.search(problem, options, watch, &budget).unwrap_or_default(),
            Err(_) => Findings::default(),
        };
        let outcome = match (findings.paths, findings.infeasible) {
            (Some(paths), _)
                if validate(problem, &paths)? <= options.factor().times(findings.lower_bound) =>
            {
                Outcome::Certified(Plan { paths })
            }
            (Some(paths), _) => Outcome::Uncertified(Plan { paths }),
            (None, Some(reason)) => Outcome::Infeasible(reason),
            (None, None) => Outcome::Timeout,
        };
        Ok(Report {
            outcome,
            lower_bound: findings.lower_bound,
            conflicts: findings.conflicts,
            expanded: findings.expanded,
            out_of_memory: budget.cap_reached(),
            elapsed: budget.elapsed(),
        })
    }

    fn search<'a>(
        &mut self,
        problem: &'a Problem,
        options: &'a Options,
        watch: Watch<'a>,
        budget: &'a Budget<'a>,
    ) -> Result<Findings, Abort> {
        let mut meter = budget.meter();
        let tasks = self.distances.tasks(problem, options, budget, &mut meter)?;
        let instance = Instance::new(problem, options, budget, watch, tasks);
        let incumbent = Incumbent::new(&instance);
        match options.solver {
            Solver::Auto => auto::solve(&instance, &incumbent),
            _ => tree::solve(&instance, &incumbent),
        }
        let mut findings = incumbent.into_findings();
        let plan = findings.paths.as_deref();
        if plan.is_some() && watch.listener.is_none() {
            findings.conflicts.clear();
        } else if plan.is_some() || findings.conflicts.is_empty() {
            findings.conflicts = explain::initial_conflicts(&instance, plan);
        }
        Ok(findings)
    }
}

/// Finds the simple reasons for having no plan. A constraint tree would never end on these.
fn precheck(problem: &Problem, budget: &Budget<'_>) -> Result<Option<Infeasibility>, Abort> {
    let grid = &problem.grid;
    let (mut starts, mut goals) = (FxHashMap::default(), FxHashMap::default());
    for (agent, &Agent { start, goal }) in problem.agents.iter().enumerate() {
        let reason = if !grid.contains(start) || !grid.contains(goal) {
            Some(Infeasibility::Blocked(agent))
        } else if let Some(other) = starts.insert(start, agent) {
            Some(Infeasibility::SharedStart(other, agent, grid.position(start)))
        } else if let Some(other) = goals.insert(goal, agent) {
            Some(Infeasibility::SharedGoal(other, agent, grid.position(goal)))
        } else {
            (!grid.leads(start, goal)).then_some(Infeasibility::Unreachable(agent))
        };
        if reason.is_some() {
            return Ok(reason);
        }
        // `leads` has to search, and so takes time, only between different components.
        if grid.component(start) != grid.component(goal) {
            budget.check()?;
        }
    }
    Ok(None)
}

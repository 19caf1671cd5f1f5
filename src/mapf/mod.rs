//! The grid problem and its solvers. This module knows cells and steps, never metres or seconds.
//!
//! [`Planner::solve`] is the way in. Every plan that it returns has passed [`validate()`].

mod auto;
mod batch_search;
mod budget;
mod distance;
mod distance_cache;
mod explain;
mod grid;
mod incumbent;
mod instance;
mod low_level;
mod options;
mod planner;
mod problem;
mod report;
mod suboptimality;
mod threads;
mod tree;
mod validate;
mod watch;

pub(crate) use distance::Distances;
pub use grid::{Cell, Grid, Position};
pub use options::{BadOptions, DisjointSplitting, Options, Solver, Technique};
pub use planner::{Planner, SolveError};
pub use problem::{Agent, AgentId, Path, Problem, Step};
pub use report::{Conflict, ConflictKind, Infeasibility, Outcome, Plan, Report};
pub use suboptimality::{BadSuboptimality, Suboptimality};
pub use validate::{Violation, validate};
pub use watch::Watch;

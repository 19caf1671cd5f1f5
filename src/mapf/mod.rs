//! The grid problem and its solvers. It knows cells and steps, never metres or seconds.
#![allow(dead_code)]

mod distance;
mod grid;
mod options;
mod planner;
mod problem;
mod report;
mod suboptimality;
mod tile;
mod validate;
mod watch;

pub use grid::{Cell, Grid, Position};
pub use options::{BadOptions, DisjointSplitting, Options, Solver, Technique};
pub use planner::{Planner, SolveError};
pub use problem::{Agent, AgentId, Path, Problem, Step};
pub use report::{Conflict, ConflictKind, Infeasibility, Outcome, Plan, Report};
pub use suboptimality::{BadSuboptimality, Suboptimality};
pub use validate::{Violation, validate};
pub use watch::Watch;

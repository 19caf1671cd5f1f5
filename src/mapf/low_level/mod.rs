//! The low level, which all the solvers share: one agent's path among constraints and other agents.
//!
//! The exact search works on sets of states. One step of it takes every cell that the agent can be
//! in at one time, as bits, to every cell that it can be in at the next.

mod backtrack;
mod constraint_table;
mod greedy;
mod levels;
mod mdd;
mod path_table;
mod pathfinder;
mod space_time_bfs;

pub use backtrack::TieBreak;
pub use constraint_table::{Constraint, ConstraintTable, FOREVER};
pub use greedy::GreedyLimits;
pub use mdd::Mdd;
pub use path_table::{PathCollision, PathTable};
pub use pathfinder::{PathPrefix, Pathfinder};
pub use space_time_bfs::PathQuery;

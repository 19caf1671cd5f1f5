//! The low level, which all the solvers share: one agent's path among constraints and other agents.
//!
//! It searches sets of states at once. A step of the search takes every cell that the agent can be
//! in at one time, as bits, to every cell that it can be in at the next.

mod direct;
mod flood;
mod levels;
mod mdd;
mod pathfinder;
mod rules;
mod table;
mod trace;

pub use direct::Leeway;
pub use flood::Trip;
pub use mdd::Mdd;
pub use pathfinder::{Pathfinder, Stem};
pub use rules::{FOREVER, Rule, Rules};
pub use table::{Meeting, Table};
pub use trace::Taste;

//! A planner's state as JSON: the rows of the store, and the files that planners wrote before there was one.
//!
//! Those were a state file, and beside it a map, two masks and a lattice. They are only read now. The store
//! keeps each robot, job, map and lattice in the same form as they did.

mod fleet;
mod jobs;
mod json;
pub mod lattice;
pub mod map;

pub use fleet::{SavedRobot, check, load, parse};
pub use jobs::SavedJob;
pub use json::from_json;

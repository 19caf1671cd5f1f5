//! The tree solvers.
pub use super::auto::solve;

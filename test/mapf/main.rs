//! The solvers, through their public interface.

mod grid;
mod oracle;
mod outcomes;
mod published;
mod puzzles;
mod random;
#[path = "../shared.rs"]
mod shared;
mod soundness;
mod support;
mod techniques;
mod validator;

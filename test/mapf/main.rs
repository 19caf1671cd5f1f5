//! The solvers, through their public interface.

mod grid;
mod oracle;
mod outcomes;
mod published;
mod puzzles;
mod random;
mod soundness;
mod support;
mod techniques;
mod validator;

//! Benchmarks: several programs on the same instances, in one run, timed as whole processes.
//!
//! The contestants take turns on each instance, so a machine that speeds up or slows down during
//! the run treats them alike. No other program is known here by name: the user says how to start
//! one and how to read its answer.

mod contestant;
mod plot;
mod process;
mod record;
mod runner;
mod suite;
mod summary;

pub use contestant::{BadContestant, Contestant};
pub use plot::plot;
pub use record::{RunRecord, RunStatus, load_records, parse_records};
pub use runner::Bench;
pub use suite::{BenchInstance, load_suite, parse_suite};
pub use summary::BenchSummary;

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
mod table;

pub use contestant::{BadContestant, Contestant};
pub use plot::plot;
pub use record::{Record, Status, load_records, parse_records};
pub use runner::Bench;
pub use suite::{Instance, load_suite, parse_suite};
pub use summary::Summary;

/// Whether a label or a map's name is one that no spreadsheet or terminal would act on.
fn is_plain(name: &str) -> bool {
    name.starts_with(char::is_alphanumeric) && !name.contains(char::is_control) && name.len() <= 128
}

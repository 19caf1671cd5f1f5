//! Jobs, queues at stations and parking: a layer that gives the coordinator its goals. Like that, it has
//! no I/O, no clock and no threads.
//!
//! Whoever hosts a [`Foreman`] hands it jobs, calls [`Foreman::tick`] before each tick of the
//! coordinator, and runs the [`Matching`] that it gives out. The host also keeps its [`Records`], and
//! publishes only those that it has kept. A robot leaves a stop only once that is on record, so a crash
//! never has a stop served twice.

mod foreman;
mod job;
mod ledger;
mod matching;
mod places;
mod round;
mod travel;
mod turns;
mod worker;

pub use foreman::{Foreman, LOST_TIME};
pub use job::{BadJob, Job, MAX_JOBS, MAX_STOPS, Record, State, Stop};
pub use ledger::{REMEMBERED, Records};
pub use matching::{Matched, Matching};

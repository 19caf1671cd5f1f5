//! Jobs, queues at stations, parking and charging: the layer that gives robots their goals.
//!
//! The [`Dispatcher`] shows and acts on a job only as the store has it. A change is first *pending*, and
//! counts once it has been written. So a robot leaves a stop only once that is on disk, and a crash never
//! has a stop served twice.

mod actions;
mod admission;
mod battery;
mod chargers;
mod charging_robot;
mod commands;
mod dead_end;
mod dispatcher;
mod endurance;
mod ledger;
mod matching;
mod parking;
mod queues;
mod reasons;
mod record;
mod report;
mod span;
mod stagger;
mod travel;
mod turns;
mod waiting_places;
mod worker;

pub use dispatcher::Dispatcher;
pub use ledger::REMEMBERED;
pub use matching::{MatchResult, Matching};
pub use record::{ActionRun, JobRecord, JobTimes, jobs_by_robot};
pub use report::{JobTally, ReportBuilder, ShiftReport};
pub use span::{Span, SpanKind};

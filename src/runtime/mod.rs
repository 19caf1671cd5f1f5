//! Running the engine: its inputs, its effects and the store.
//!
//! A [`Runtime`] is the same everywhere. Its [`Executor`] runs the effects on [`Threads`], or in
//! [`SimulatedTime`], where a run repeats exactly and a write can be made to fail.

mod effects;
mod runner;
mod signals;
mod simulated;
mod store;
mod threads;

pub use runner::{Executor, Runtime};
pub use signals::StopSignal;
pub use simulated::{SimulatedTime, WorkTime};
pub use store::{History, HistoryError, JobQuery, OpenedStore, Store, StoredEvent};
pub use threads::Threads;

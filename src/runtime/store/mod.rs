//! The store: one SQLite database, at a path that follows from `state_file`. `docs/operations.md`
//! describes it for users.
//!
//! Each write is one transaction, and is on disk when it returns. Opening a store changes no file, so a
//! planner starts on a disk that is full or read-only. Whatever has to be moved or taken over is done by
//! the first write that succeeds.

mod database;
mod history;
mod history_tables;
mod opening;
mod tables;

pub use database::Store;
pub use history::{History, HistoryError, JobQuery, StoredEvent};
pub use opening::OpenedStore;

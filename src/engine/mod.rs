//! The engine: one [`Engine::step`], which the node, `serve`, `simulate` and `plan` all run. It has no I/O,
//! no clock and no threads.
//!
//! [`Command`]s and [`Report`]s go in. Drives, a [`Snapshot`], [`Event`]s and [`Reply`]s come out. Whatever
//! takes long or can fail, such as a search or a write, is an [`Effect`] that the engine asks for, and its
//! [`Completion`] comes back as an input. Nothing is acknowledged or shown until it has been stored.

mod commands;
mod effect;
mod event;
mod feeds;
mod floors;
mod input;
mod journal;
mod output;
mod records;
mod site_check;
mod sites;
mod state;
mod step;

pub use effect::{Completion, Effect, WriteError};
pub use event::{Event, EventKind};
pub use floors::{BuiltFloor, FloorRequest, Maps};
pub use input::{Command, Input, Report, Request, SiteChange, SiteOrigin, Time};
pub use output::{
    Ack, ConflictReport, ConflictStage, Frame, Output, PlacedConflict, Receipt, Reply, Snapshot,
};
pub use records::{Header, Records, StoredRobot};
pub use site_check::{SiteCheck, SiteVerdict};
pub use state::{Config, Engine};

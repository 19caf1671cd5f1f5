//! The HTTP API and the console, on one port.
//!
//! The [`Server`] runs on a thread of its own. Commands go to the planner's loop over a channel, and snapshots
//! come back over one that keeps only the latest. So no client, however slow, can hold the planner up. What
//! has happened is read from the store.

mod alarms;
mod api;
mod connections;
mod console;
mod extract;
mod feed;
mod guard;
mod problem;
mod routes;
mod server;

pub use server::{Server, Settings};

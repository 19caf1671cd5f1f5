//! The coordinator: events in, releases out. It has no I/O, no clock and no threads.
//!
//! Whoever hosts a [`Coordinator`] tells it the time, and about maps, poses and goals, calls
//! [`Coordinator::tick`], and runs the [`Work`] that it hands out. A [`DriveFeed`] and a [`PlanFeed`]
//! say what to publish, and when. So the node, the command line and the tests all run the same logic.
//!
//! A tick never searches: its time grows with the number of robots, and with little else.

mod berthing;
mod coordinator;
mod crossing;
mod desk;
mod drive;
mod evidence;
mod feeds;
mod forecast;
mod goals;
mod life;
mod margins;
mod placing;
mod releasing;
mod roster;
mod snags;
mod status;
mod tracking;
mod traffic;

pub use coordinator::{Coordinator, Work};
pub use drive::Release;
pub use feeds::{DriveFeed, PlanFeed};
pub use forecast::Forecast;
pub use life::Awaited;
pub(crate) use releasing::round_corner;
pub use status::{State, Status};

//! Finding routes, away from the tick.
//!
//! The tick sends a [`Brief`] of the fleet in a [`Search`], and gets back a [`Proposal`]: patches for
//! the order, each of which it takes only if it still fits. A [`Solve`] of the whole fleet takes
//! longer, and is a job of its own. Both may run on any thread, and may be slow or panic: robots go on
//! driving the routes that they have.

mod brief;
mod closures;
mod draft;
mod improver;
mod joint;
mod report;
mod round_trips;
mod router;
mod search;
mod solve;
mod wishes;

pub(crate) use brief::{Aim, Blame, Brief, Hindrance, Member, Obstacle, Proposal, Solving, Update};
pub use report::{Report, Verdict};
pub(crate) use router::Router;
pub use search::{Search, Searched};
pub use solve::{Solve, Solved};

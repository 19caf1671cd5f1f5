//! Who passes each cell before whom, and when.
//!
//! Every robot has a [`Route`], and every cell a queue of the visits that routes will pay it. A
//! visit is released only at the head of its queue, and leaves the queue when its robot reaches the
//! next cell. That order alone keeps robots apart.
//!
//! Times only predict, but they always agree with the order: each visit begins after the one before
//! it in the queue has ended. So the order has no cycle, no ring of robots can wait for each other,
//! and a new route can be fitted into the gaps of the running ones.

mod carry;
mod check;
mod cut;
mod graph;
mod insert;
mod motion;
mod route;
mod search;
mod space;
mod timing;
mod trajectory;

pub use check::Flaw;
pub(crate) use cut::Cut;
pub(crate) use graph::Schedule;
pub(crate) use insert::{Effort, Router};
pub use motion::Limits;
pub(crate) use motion::{angle_between, yaw_toward};
pub use route::RobotId;
pub(crate) use route::{Approach, Route, Stance};
pub(crate) use space::STAY_TIME;
pub use trajectory::Waypoint;

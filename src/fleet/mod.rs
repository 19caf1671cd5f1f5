//! The coordinator: events in, plans and releases out. It has no I/O, no clock and no threads.
//!
//! Whoever hosts a [`Coordinator`] tells it about maps, poses and goals, calls
//! [`Coordinator::tick`] with the time, publishes what changed, and runs the [`Job`]s that it hands
//! out. So the node, the command line and the tests all run the same logic.
//!
//! No cell is ever released to two robots, and a robot's release never goes down.

mod clock;
mod coordinator;
mod geometry;
mod input;
mod job;
mod joint;
mod obstacles;
mod orders;
mod placing;
mod planning;
mod queries;
mod releasing;
mod robot;
mod settings;
mod state;
mod status;
mod tracking;

pub use crate::schedule::{Flaw, Limits, RobotId, Waypoint};
pub use coordinator::{Changes, Coordinator};
pub use input::{BadInput, Goal, MAX_NAME_BYTES, MAX_ROBOTS, Pose, check_name};
pub use job::{Job, Solve, Solved, Verdict};
pub use releasing::Release;
pub use settings::{BadSetting, Settings};
pub use status::{State, Status};

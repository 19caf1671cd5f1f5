//! Drives one differential base along its release, with no I/O and no clock of its own.
//!
//! The follower keeps the robot's side of the guarantee: it stays on the straight line between points,
//! rounds a corner no wider than it is allowed, and can always stop at its release. Without a fresh pose
//! and a live planner it does not move. It steers by itself, or leaves that to Nav2 through a [`Handover`].

mod command;
mod handover;
mod line_tracker;
mod pose_predictor;
pub mod preview;
pub mod profile;
mod release_pairing;
mod robot;
pub mod smoother;
mod speed_limiter;
mod steering;

pub use command::{StopReason, Velocity};
pub use handover::{ControllerRequest, Handover};
pub use robot::{Follower, FollowerSettings};
pub use speed_limiter::{SpeedLimit, SpeedLimiter};

/// Another node's parameters, by their full names.
pub type ParameterValues = std::collections::BTreeMap<String, serde_json::Value>;

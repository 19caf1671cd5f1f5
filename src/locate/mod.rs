//! From stamped messages and tf to poses on the map, each with the time at which it was measured.
//!
//! This module has no I/O, so the planner, the follower and the simulator all decide in the same way how old a
//! pose is, and which frames belong to whom. A pose that cannot be placed is never passed on.

mod clock;
mod frames;
mod locator;

pub use clock::{BadStamp, StampClock};
pub use frames::{BadFrame, Frames, Transform};
pub use locator::{BadPose, Locator, LocatorSettings, PoseMessage, PoseSource, flatten};

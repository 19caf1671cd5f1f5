//! The simulator's time.

/// The seconds from one tick to the next.
pub const TICK: f64 = 0.1;
/// What the stamps say at the start. A stamp of zero would mean "now".
pub const EPOCH: f64 = 1000.0;

//! What one robot is told: the line that it may drive, and where it is expected to go after that.

use super::floor::Point;
use super::plan::Waypoint;

/// A robot's instructions. Each replaces the one before, and needs no other.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Drive {
    /// Whether the robot has to brake and stand, wherever it is.
    pub stop: bool,
    /// The line that the robot may drive, from a point that it has passed. It has to be able to stop at the end.
    pub released: Vec<DrivePoint>,
    /// The corners and the end of what is planned after that. It may change.
    pub horizon: Vec<DrivePoint>,
}

impl Drive {
    /// The drive of a robot that has no line, and has to stand.
    pub fn stop() -> Self {
        Self { stop: true, ..Self::default() }
    }
}

/// A point that a robot drives to in a straight line from the one before.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DrivePoint {
    /// The point's number, which rises along the line. A released point keeps its number and its place.
    pub sequence: u64,
    /// The point's place in the map's frame.
    pub at: Point,
    /// The heading with which the robot leaves or, at the end of its route, stays.
    pub yaw: f64,
    /// The speed limit on the way here, in metres a second.
    pub max_speed: f64,
    /// In metres: the widest arc on which the robot may round this corner.
    pub corner_radius: f64,
}

impl From<&Waypoint> for DrivePoint {
    fn from(&Waypoint { sequence, at, yaw, .. }: &Waypoint) -> Self {
        Self { sequence, at, yaw, max_speed: f64::INFINITY, corner_radius: 0.0 }
    }
}

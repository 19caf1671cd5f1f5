//! What every layer says of a robot: its number, its pose, and what its drive can do.

use std::f64::consts::{PI, TAU};

use crate::model::floor::Point;

/// A robot's number in the fleet. After a robot is removed, another may get its number.
pub type RobotId = usize;

/// Where a robot's centre is in the map's frame, and where it faces.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pose {
    /// The position, in metres.
    pub at: Point,
    /// The heading, in radians anticlockwise.
    pub yaw: f64,
}

impl Pose {
    pub fn new(x: f64, y: f64, yaw: f64) -> Self {
        let at = Point::new(x, y);
        Self { at, yaw }
    }
}

/// What a robot's drive can do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    /// In metres a second.
    pub max_speed: f64,
    /// In metres a second squared, for braking too.
    pub max_acceleration: f64,
    /// In radians a second, turning on the spot.
    pub max_turn_rate: f64,
}

impl Default for Limits {
    fn default() -> Self {
        Self { max_speed: 1.0, max_acceleration: 1.0, max_turn_rate: 1.5 }
    }
}

impl Limits {
    /// The seconds that it takes to turn on the spot from one yaw to another.
    pub fn turning_time(&self, from: f64, to: f64) -> f64 {
        angle_between(from, to).abs() / self.max_turn_rate
    }

    /// The fastest that an arc of this radius can be driven, within the turn rate and with no more
    /// sideways acceleration than `max_acceleration`.
    pub fn cornering_speed(&self, radius: f64) -> f64 {
        self.max_speed.min(self.max_turn_rate * radius).min((self.max_acceleration * radius).sqrt())
    }

    /// The metres that it takes to stop from full speed.
    pub fn braking_distance(&self) -> f64 {
        self.max_speed.powi(2) / (2.0 * self.max_acceleration)
    }
}

/// What robots may do to keep rolling. Neither option asks anything of a robot that does not use it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flow {
    /// A corner may be taken on an arc.
    pub round_corners: bool,
    /// A release may end between two cells, a safe distance behind the robot ahead.
    pub follow_closely: bool,
}

impl Flow {
    /// Robots stop and turn at each corner, and are released cell by cell.
    pub const STEPWISE: Self = Self { round_corners: false, follow_closely: false };
}

impl Default for Flow {
    fn default() -> Self {
        Self { round_corners: true, follow_closely: true }
    }
}

/// The shorter turn from one yaw to another, anticlockwise.
pub fn angle_between(from: f64, to: f64) -> f64 {
    (to - from + PI).rem_euclid(TAU) - PI
}

/// The yaw of a robot at `from` that faces `to`.
pub fn yaw_toward(from: Point, to: Point) -> f64 {
    (to.y - from.y).atan2(to.x - from.x)
}

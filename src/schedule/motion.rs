//! How long driving takes.
//!
//! A visit's time is its *pass*: when a robot that gains and loses speed at once would cross the
//! cell's centre. Real acceleration costs one [`Pace::lag`] for each start and each stop, so a real
//! robot is never further than one lag from its pass.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use crate::floor::Point;
use crate::mapf::Position;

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

    /// The metres that it takes to stop from full speed.
    pub fn braking_distance(&self) -> f64 {
        self.max_speed.powi(2) / (2.0 * self.max_acceleration)
    }
}

/// The direction of a move on the grid, in quarter turns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Heading(u8);

impl Heading {
    /// The headings that lead from one position toward another: along the row, and along the column.
    pub fn toward(from: Position, to: Position) -> [Option<Self>; 2] {
        let along = |from: u32, to: u32, up: u8| {
            (from != to).then_some(Self(if to > from { up } else { up + 2 }))
        };
        [along(from.x, to.x, 0), along(from.y, to.y, 1)]
    }

    /// The heading of a move between neighbours.
    pub fn of_move(from: Position, to: Position) -> Self {
        let [row, column] = Self::toward(from, to);
        row.or(column).unwrap_or_default()
    }

    pub fn index(self) -> usize {
        self.0.into()
    }
}

/// [`Limits`] on one floor, in seconds.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    pub limits: Limits,
    /// Crossing one cell at full speed.
    pub step: f64,
    /// What one start, or one stop, loses against full speed.
    pub lag: f64,
    /// What a change of heading loses, by its quarter turns anticlockwise.
    corners: [f64; 4],
}

impl Pace {
    pub fn new(limits: Limits, cell_size: f64) -> Self {
        let lag = limits.max_speed / (2.0 * limits.max_acceleration);
        let corner = |angle: f64| 2.0 * lag + angle / limits.max_turn_rate;
        Self {
            limits,
            step: cell_size / limits.max_speed,
            lag,
            corners: [0.0, corner(FRAC_PI_2), corner(PI), corner(FRAC_PI_2)],
        }
    }

    /// What a robot loses by stopping, turning and starting again. Nothing if it goes straight on.
    pub fn corner(&self, from: Heading, to: Heading) -> f64 {
        self.corners[(to.index() + 4 - from.index()) % 4]
    }

    /// What is allowed for a robot at rest to get out of another's way.
    pub fn getaway(&self) -> f64 {
        2.0 * (self.corners[2] + self.step)
    }

    /// Turning on the spot from one yaw to another.
    pub fn turning(&self, from: f64, to: f64) -> f64 {
        self.limits.turning_time(from, to)
    }

    /// From claiming a cell to passing it.
    pub fn run_up(&self) -> f64 {
        self.lag + self.step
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

//! How long driving takes.
//!
//! A visit's time is its *pass*: when a robot that gains and loses speed at once would cross the
//! cell's centre. Real acceleration costs one [`Pace::lag`] for each start and each stop, so a real
//! robot is never further than one lag from its pass.

use std::f64::consts::{FRAC_PI_2, PI};

use crate::mapf::Position;
use crate::robot::Limits;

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

    /// How much of a lag a robot at this speed has yet to lose: (v − u)² / 2av.
    pub fn lag_at(&self, speed: f64) -> f64 {
        self.lag * (1.0 - speed / self.limits.max_speed).max(0.0).powi(2)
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

//! How long driving takes.
//!
//! A visit's time is its *pass*: when a robot that gains and loses speed at once would cross the
//! cell's centre. Real acceleration costs one [`Pace::lag`] for each start and each stop, so a real
//! robot is never further than one lag from its pass.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI};

use crate::model::floor::Floor;
use crate::model::{Flow, Limits};
use crate::traffic::Heading;

/// A detour of this many cells costs as much as pushing a resting robot out of the way.
pub(super) const PUSH_DETOUR: f64 = 5.0;
/// The detour for a robot that has yet to come to rest there, and may well have another goal by then.
pub(super) const LATER_PUSH_DETOUR: f64 = 2.0;
/// What a move on the way to a stop is charged beyond its time, in steps. A robot should rather wait for its
/// turn than drive about.
pub(super) const DRIVING_PRICE: f64 = 0.5;

/// The seconds from a robot's move to the answer of the one behind it. In traffic a corner loses about as
/// much again, since its arc has to be released before it can be begun.
const REACTION: f64 = 0.33;

/// [`Limits`] on one floor, in seconds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pace {
    pub limits: Limits,
    /// The time to cross one cell at full speed.
    pub step: f64,
    /// What one start, or one stop, loses against full speed.
    pub lag: f64,
    /// The least time from a robot's pass of its next cell to its follower's pass of the cell it left.
    pub time_gap: f64,
    /// Whether a robot that is off the grid sets out straight for a later cell than its own.
    pub takes_shortcuts: bool,
    /// What a change of heading loses, by its quarter turns anticlockwise.
    corners: [f64; 4],
    /// What a quarter turn loses where there is no room for an arc.
    square_corner: f64,
}

impl Pace {
    pub fn new(limits: Limits, flow: Flow, floor: &Floor) -> Self {
        let (cell, speed) = (floor.cell_size(), limits.max_speed);
        let (step, lag) = (cell / speed, speed / (2.0 * limits.max_acceleration));
        let mut pace = Self { limits, step, lag, time_gap: 2.0 * lag + step, ..Self::default() };
        if flow.follow_closely {
            pace.time_gap = pace.time_gap.min(lag + REACTION);
        }
        let on_the_spot = |angle: f64| 2.0 * lag + angle / limits.max_turn_rate;
        let rolling = limits.cornering_speed(cell / 2.0);
        let on_an_arc = FRAC_PI_4 * cell / rolling - step + 2.0 * pace.lag_at(rolling);
        let square_corner = on_the_spot(FRAC_PI_2);
        let quarter =
            if flow.round_corners { on_an_arc.max(0.0) + REACTION } else { square_corner };
        let quarter = quarter.min(square_corner);
        Self {
            corners: [0.0, quarter, on_the_spot(PI), quarter],
            square_corner,
            takes_shortcuts: flow.round_corners,
            ..pace
        }
    }

    /// This pace under a speed limit. Starts, stops and corners are taken to lose as much as without.
    pub fn at_most(self, max_speed: f64) -> Self {
        let step = self.step * (self.limits.max_speed / max_speed);
        Self { limits: Limits { max_speed, ..self.limits }, step, ..self }
    }

    /// What a robot loses by turning. Nothing if it goes straight on.
    pub fn corner(&self, from: Heading, to: Heading) -> f64 {
        self.corners[(to.index() + 4 - from.index()) % 4]
    }

    /// As [`Self::corner`], where `has_room` says whether the floor allows an arc.
    pub fn corner_with(&self, from: Heading, to: Heading, has_room: impl Fn() -> bool) -> f64 {
        let loss = self.corner(from, to);
        if from == to || loss >= self.square_corner || has_room() {
            loss
        } else {
            self.square_corner
        }
    }

    /// How much of a lag a robot at this speed has yet to lose: (v − u)² / 2av.
    pub fn lag_at(&self, speed: f64) -> f64 {
        self.lag * (1.0 - speed / self.limits.max_speed).max(0.0).powi(2)
    }

    /// The time allowed for a robot at rest to turn round and leave its cell.
    pub fn clearing_time(&self) -> f64 {
        self.corners[2] + self.step
    }

    /// The time to drive a straight line of this many metres, from rest to rest.
    pub fn leg(&self, metres: f64) -> f64 {
        metres / self.limits.max_speed + 2.0 * self.lag
    }

    /// The time to turn on the spot from one yaw to another.
    pub fn turning(&self, from: f64, to: f64) -> f64 {
        self.limits.turning_time(from, to)
    }

    /// The time from the release of a cell to its pass, for a robot that may have stopped before it.
    pub fn run_up(&self) -> f64 {
        self.lag + self.step
    }
}

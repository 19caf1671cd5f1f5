//! What a user can set, and the distances that follow from it.

use std::time::Duration;

use crate::floor::Floor;
use crate::mapf::Options;
use crate::schedule::Limits;

/// How a fleet is run. The robots' radius and the cell size belong to the floor.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// What every robot's drive can do.
    pub limits: Limits,
    /// For every solve.
    pub options: Options,
    /// The seconds without a pose after which a robot is lost.
    pub pose_timeout: f64,
    /// The seconds without progress toward its release after which a robot has stalled.
    pub stall_timeout: f64,
    /// The seconds for which a new or stray robot must be seen standing still before it is released.
    /// With 0, every robot is trusted to stand.
    pub settle_time: f64,
    /// How many seconds of driving a release lies ahead of the point where a robot would have to
    /// brake. It has to cover the delay from a pose to the release that answers it.
    pub release_lead: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            limits: Limits::default(),
            options: Options {
                deadline: Duration::from_secs(1),
                patience: Some(200),
                ..Options::default()
            },
            pose_timeout: 3.0,
            stall_timeout: 10.0,
            settle_time: 1.0,
            release_lead: 1.0,
        }
    }
}

/// A setting that cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum BadSetting {
    /// A number is outside its range, or is not a number.
    #[error("{name} is {value}, but must be between {least} and {most}")]
    OutOfRange {
        /// The parameter.
        name: &'static str,
        /// What it was set to.
        value: f64,
        /// The least that it may be.
        least: f64,
        /// The most that it may be.
        most: f64,
    },
    /// The solver's options cannot hold together.
    #[error(transparent)]
    Options(#[from] crate::mapf::BadOptions),
}

impl Settings {
    /// Checks every setting.
    ///
    /// # Errors
    /// With the name of the first one that is out of range.
    pub fn check(&self) -> Result<(), BadSetting> {
        let limits = self.limits;
        for (name, value, least, most) in [
            ("max_speed", limits.max_speed, 0.01, 20.0),
            ("max_acceleration", limits.max_acceleration, 0.01, 1e3),
            ("max_turn_rate", limits.max_turn_rate, 0.01, 1e3),
            ("deadline", self.options.deadline.as_secs_f64(), 1e-6, 3600.0),
            ("pose_timeout", self.pose_timeout, 0.1, 1e9),
            ("stall_timeout", self.stall_timeout, 0.1, 1e9),
            ("settle_time", self.settle_time, 0.0, 60.0),
            ("release_lead", self.release_lead, 0.0, 60.0),
        ] {
            if !(least..=most).contains(&value) {
                return Err(BadSetting::OutOfRange { name, value, least, most });
            }
        }
        Ok(self.options.check()?)
    }
}

/// The margins of safety on one floor. Distances are in metres.
#[derive(Clone, Copy, Debug)]
pub struct Margins {
    pub radius: f64,
    pub cell: f64,
    /// A robot this near to a waypoint has reached it. That is less than the room between two
    /// robots in neighbouring cells, so the cell behind it is free.
    pub reached: f64,
    /// A robot further than this from its released line is off its path.
    pub astray: f64,
    /// A robot that stays within this of one spot stands still.
    pub still: f64,
    /// The seconds for which it has to. A robot that still brakes cannot stay there for so long.
    pub settle_time: f64,
    /// A robot that stands this near to a point needs no way there.
    pub exact: f64,
    /// A robot gets its next cell once it is this near to its last one.
    pub lookahead: f64,
}

impl Margins {
    pub fn new(floor: &Floor, settings: &Settings) -> Self {
        let (radius, cell) = (floor.radius(), floor.cell_size());
        let room = cell - 2.0 * radius;
        let reached = (0.75 * room).min(cell / 4.0);
        let (limits, still) = (settings.limits, reached.max(0.05));
        let braking = (2.0 * still / limits.max_acceleration).sqrt();
        Self {
            radius,
            cell,
            reached,
            astray: room.max(0.1).min(0.45 * cell),
            still,
            settle_time: if settings.settle_time > 0.0 {
                settings.settle_time.max(braking)
            } else {
                0.0
            },
            exact: reached / 3.0,
            lookahead: (limits.braking_distance() + limits.max_speed * settings.release_lead)
                .max(cell),
        }
    }

    /// The furthest that a release can lie from its robot.
    pub fn reach(&self) -> f64 {
        self.lookahead + self.cell
    }
}

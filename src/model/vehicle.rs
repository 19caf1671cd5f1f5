//! What vehicles report, and what they are told.
//!
//! A *vehicle* is a robot that works by orders, as under VDA 5050. Unlike a follower it does not stop when the planner
//! falls silent, and it drives an order however late that comes.

use std::sync::Arc;

use super::drive::Drive;
use super::floor::Point;
use super::reason::Reason;
use super::robot::Limits;

/// A vehicle's body may fill this share of the fleet's radius. The rest is for its errors.
pub const BODY_SHARE: f64 = 0.8;

/// What a vehicle says that it is like. Each is `None` unless it has said.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Factsheet {
    pub max_speed: Option<f64>,
    /// For braking too.
    pub max_acceleration: Option<f64>,
    /// The radius round its centre that its body fills.
    pub radius: Option<f64>,
    /// The least seconds between two of its reports.
    pub report_period: Option<f64>,
}

/// What the planner takes a vehicle to be like.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VehicleProfile {
    pub limits: Limits,
    /// The radius of its body, or 0 if that is not known.
    pub radius: f64,
    /// The seconds between two of its poses while it drives.
    pub report_period: f64,
}

impl Factsheet {
    /// A vehicle is asked for a pose after this many seconds, unless it needs longer.
    const USUAL_PERIOD: f64 = 0.4;

    pub fn report_period(&self) -> f64 {
        self.report_period.unwrap_or(0.0).max(Self::USUAL_PERIOD)
    }

    /// The vehicle's profile. `wanted` makes the limits that a user wants of those that the vehicle has, and the
    /// fleet's `usual` ones stand in for any that it has not named.
    pub fn profile(&self, usual: Limits, wanted: impl FnOnce(Limits) -> Limits) -> VehicleProfile {
        let own = wanted(Limits {
            max_speed: self.max_speed.unwrap_or(usual.max_speed),
            max_acceleration: self.max_acceleration.unwrap_or(usual.max_acceleration),
            ..usual
        });
        let capped = |value: f64, most: Option<f64>| most.map_or(value, |most| value.min(most));
        let limits = Limits {
            max_speed: capped(own.max_speed, self.max_speed),
            max_acceleration: capped(own.max_acceleration, self.max_acceleration),
            ..own
        };
        let radius = self.radius.unwrap_or(0.0);
        VehicleProfile { limits, radius, report_period: self.report_period() }
    }
}

/// What a vehicle says of itself, apart from its pose and its charge.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct VehicleState {
    /// The number of the [`Instruction::Stop`] that the vehicle has confirmed, if it stands. It has then dropped every
    /// order from before, and none of those can still come.
    pub confirmed_stop: Option<u64>,
    /// The number of the [`Instruction::Line`] that the vehicle has lost or keeps refusing.
    pub dropped_line: Option<u64>,
    /// The number of the line's point at which the vehicle rests, if it has driven all that it was sent.
    pub driven_to: Option<u64>,
    /// Why the vehicle takes no orders, if it takes none.
    pub hindrance: Option<Reason>,
    /// Its errors, in its own words.
    pub errors: Vec<Reason>,
    pub is_charging: bool,
    /// The id of the action that has ended, and why that has failed if it has.
    pub ended_action: Option<(String, Result<(), String>)>,
}

/// All that one vehicle is to do. Each replaces the one before.
#[derive(Clone, Debug, PartialEq)]
pub struct Order {
    pub robot: Arc<str>,
    pub instruction: Instruction,
    /// Whether the vehicle has to brake at once, and keep its line.
    pub is_paused: bool,
    pub work: Work,
    /// The metres by which the vehicle may miss a point that it drives to.
    pub deviation: f64,
    /// The metres by which it may stand off the point from which it sets out.
    pub start_deviation: f64,
}

/// Where a vehicle may drive.
#[derive(Clone, Debug, PartialEq)]
pub enum Instruction {
    /// The vehicle has to drop whatever order it has, and confirm that. It was last seen to `rest` there.
    Stop { number: u64, rest: Option<Point> },
    /// The vehicle may drive the released part of a line. With the drive's `stop`, it is to set out for no more of it.
    Line { number: u64, drive: Drive },
}

/// What a vehicle is to do where it stands.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Work {
    /// An action, with an id that no other has.
    pub action: Option<(String, Action)>,
    pub is_charging: bool,
}

/// What a vehicle does at a station, such as `pick`.
#[derive(Clone, Debug, PartialEq)]
pub struct Action {
    pub kind: String,
    /// Each value is a text, a number or a flag.
    pub parameters: Vec<(String, serde_json::Value)>,
}

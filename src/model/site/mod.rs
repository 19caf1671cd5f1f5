//! What a user says about a building beyond its map: stations, zones, and robots with limits of their own.

mod survey;

use std::collections::BTreeMap;

pub use survey::survey;

use crate::model::Limits;
use crate::model::floor::{Point, Zone};

/// The default one changes nothing.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Site {
    /// By name.
    pub stations: BTreeMap<String, Station>,
    /// In the order of the file.
    pub zones: Vec<Zone>,
    /// By name.
    pub robots: BTreeMap<String, OwnLimits>,
}

/// A named place.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Station {
    /// In the map's frame.
    pub at: Point,
    /// The heading that a robot takes there, if that matters.
    pub yaw: Option<f64>,
    /// Whether idle robots go there.
    pub is_parking: bool,
}

/// Those of a robot's [`Limits`] that are not the fleet's.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[expect(missing_docs, reason = "they are described there")]
pub struct OwnLimits {
    pub max_speed: Option<f64>,
    pub max_acceleration: Option<f64>,
    pub max_turn_rate: Option<f64>,
}

impl Site {
    /// The limits of the robots that it names, in a fleet whose others have the `usual` ones.
    pub fn limits(&self, usual: Limits) -> BTreeMap<String, Limits> {
        self.robots.iter().map(|(name, own)| (name.clone(), own.over(usual))).collect()
    }
}

impl OwnLimits {
    /// These, and the `usual` ones for the rest.
    pub fn over(self, usual: Limits) -> Limits {
        Limits {
            max_speed: self.max_speed.unwrap_or(usual.max_speed),
            max_acceleration: self.max_acceleration.unwrap_or(usual.max_acceleration),
            max_turn_rate: self.max_turn_rate.unwrap_or(usual.max_turn_rate),
        }
    }
}

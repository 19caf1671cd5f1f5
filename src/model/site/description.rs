//! The stations, zones and robots of a site, as the site file gives them.

use std::collections::BTreeMap;

use crate::model::Limits;
use crate::model::floor::{Point, Zone};

/// A site. The default one is empty, and changes nothing.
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

/// The [`Limits`] in which a robot differs from the fleet.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct OwnLimits {
    pub max_speed: Option<f64>,
    pub max_acceleration: Option<f64>,
    pub max_turn_rate: Option<f64>,
}

impl Site {
    /// Where the stations are.
    pub fn station_places(&self) -> Vec<Point> {
        self.stations.values().map(|station| station.at).collect()
    }

    pub fn zone(&self, name: &str) -> Option<&Zone> {
        self.zones.iter().find(|zone| zone.name == name)
    }

    /// The limits of the robots that the site names, in a fleet whose others have the `usual` ones.
    pub fn limits(&self, usual: Limits) -> BTreeMap<String, Limits> {
        self.robots.iter().map(|(name, own)| (name.clone(), own.over(usual))).collect()
    }
}

impl OwnLimits {
    /// These limits, with the `usual` ones where none is given.
    pub fn over(self, usual: Limits) -> Limits {
        Limits {
            max_speed: self.max_speed.unwrap_or(usual.max_speed),
            max_acceleration: self.max_acceleration.unwrap_or(usual.max_acceleration),
            max_turn_rate: self.max_turn_rate.unwrap_or(usual.max_turn_rate),
        }
    }
}

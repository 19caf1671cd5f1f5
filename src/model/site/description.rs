//! The stations, zones and robots of a site, as the site file gives them.

use std::collections::BTreeMap;

use super::Charging;
use crate::model::floor::{Point, Segment, Zone};
use crate::model::{Action, Dock, JobStop, Limits};

/// A site. The default one is empty, and changes nothing.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Site {
    /// By name.
    pub stations: BTreeMap<String, Station>,
    /// In the order of the file.
    pub zones: Vec<Zone>,
    /// By name.
    pub robots: BTreeMap<String, OwnLimits>,
    /// Without this, batteries play no part.
    pub charging: Option<Charging>,
}

/// A named place.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Station {
    /// In the map's frame.
    pub at: Point,
    /// The heading that a robot takes there, if that matters.
    pub yaw: Option<f64>,
    /// Whether idle robots go there.
    pub is_parking: bool,
    pub is_charger: bool,
    /// Whether the charger is out of use.
    pub is_closed: bool,
    /// Where a robot's centre ends up that drives on from the station by itself, if it is to.
    pub dock: Option<Point>,
    /// What a vehicle does there at a stop of a job.
    pub action: Option<Action>,
}

impl Station {
    /// Whether the station is one for loads, and neither for parking nor for charging.
    pub fn is_for_jobs(&self) -> bool {
        !self.is_parking && !self.is_charger
    }
}

/// The [`Limits`], and the minutes of [`Charging`], in which a robot differs from the fleet.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct OwnLimits {
    pub max_speed: Option<f64>,
    pub max_acceleration: Option<f64>,
    pub max_turn_rate: Option<f64>,
    pub run_minutes: Option<f64>,
    pub charge_minutes: Option<f64>,
}

impl Site {
    /// Where the stations are.
    pub fn station_places(&self) -> Vec<Point> {
        self.stations.values().map(|station| station.at).collect()
    }

    pub fn zone(&self, name: &str) -> Option<&Zone> {
        self.zones.iter().find(|zone| zone.name == name)
    }

    /// The chargers, in use or not, with their names.
    pub fn chargers(&self) -> impl Iterator<Item = (&String, &Station)> {
        self.stations.iter().filter(|(_, station)| station.is_charger)
    }

    /// The dock of a station, if it has one.
    pub fn dock(&self, name: &str) -> Option<Dock> {
        let station = self.stations.get(name)?;
        Some(Dock { stretch: Segment(station.at, station.dock?), station: name.into() })
    }

    /// The index of the first of these stops that has a dock.
    pub fn first_dock(&self, stops: &[JobStop]) -> Option<usize> {
        stops
            .iter()
            .position(|it| self.stations.get(&it.station).is_some_and(|it| it.dock.is_some()))
    }

    /// The action of a station, if it has one.
    pub fn action(&self, name: &str) -> Option<&Action> {
        self.stations.get(name)?.action.as_ref()
    }

    /// The site's `charging`, with a robot's own minutes.
    pub fn charging_of(&self, robot: &str) -> Option<Charging> {
        let (usual, own) = (self.charging?, self.robots.get(robot).copied().unwrap_or_default());
        Some(Charging {
            run_minutes: own.run_minutes.unwrap_or(usual.run_minutes),
            charge_minutes: own.charge_minutes.unwrap_or(usual.charge_minutes),
            ..usual
        })
    }

    /// Whether every robot has the same [`Limits`] on another site.
    pub fn has_limits_of(&self, other: &Self) -> bool {
        let limits = |site: &Self, name| {
            let own = site.robots.get(name).copied().unwrap_or_default();
            [own.max_speed, own.max_acceleration, own.max_turn_rate]
        };
        self.robots
            .keys()
            .chain(other.robots.keys())
            .all(|name| limits(self, name) == limits(other, name))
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

//! Whether a site can be run on its floor.

use super::docks_and_chargers::faults_of_docks_and_chargers;
use super::{Site, Station};
use crate::mapf::Cell;
use crate::model::floor::{Floor, GoalPlace, SnapCause, SnapError, Zone};

/// A robot that holds within this many metres of a station is on it.
const ON_STATION: f64 = 0.03;

/// One line for each station that a robot cannot reach, leave or use as it is meant, and for each zone that
/// cuts the floor in two or lies on none of it. The floor has to be under the site's rules.
pub fn survey(site: &Site, floor: &Floor) -> Vec<String> {
    let faults = site.station_faults(floor).chain(near_walls(site, floor));
    let stations = faults
        .chain(shared_parking(site, floor))
        .chain(faults_of_docks_and_chargers(site, floor))
        .map(|(name, it)| format!("station {name:?} {it}"));
    let zones = site
        .zones
        .iter()
        .filter_map(|zone| Some(format!("zone {:?} {}", zone.name, fault_of_zone(zone, floor)?)));
    stations.chain(zones).chain(fault_of_charging(site).map(str::to_owned)).collect()
}

fn fault_of_charging(site: &Site) -> Option<&'static str> {
    match (site.charging, site.chargers().next()) {
        (Some(_), None) => Some("the site has `charging`, and no station with `charger: true`"),
        (None, Some(_)) => Some("the site has chargers, and they are not used without `charging`"),
        (Some(_), Some(_)) if site.chargers().all(|(_, it)| it.is_closed) => {
            Some("every charger is out of use")
        }
        _ => None,
    }
}

impl Site {
    /// This site without the stations that a robot cannot reach or leave.
    #[must_use]
    pub fn usable(&self, floor: &Floor) -> Self {
        let mut usable = self.clone();
        for (name, _) in self.station_faults(floor) {
            usable.stations.remove(name);
        }
        usable
    }

    /// The name of each station that a robot cannot reach or leave, and the rest of a sentence about it.
    pub fn station_faults(&self, floor: &Floor) -> impl Iterator<Item = (&str, String)> {
        let main = floor.largest_region().first().copied();
        self.stations.iter().filter_map(move |(name, station)| {
            Some((name.as_str(), fault_of_station(station, floor, main)?))
        })
    }
}

/// `main` is any cell of the largest connected part of the floor.
fn fault_of_station(station: &Station, floor: &Floor, main: Option<Cell>) -> Option<String> {
    match floor.stop_for(station.at, main) {
        Err(refusal @ SnapError { cause: SnapCause::WalledOff | SnapCause::NoClearLine, .. }) => {
            Some(format!(
                "{refusal}. If a robot does fit, no lane does: try a cell size below {} m",
                floor.cell_size()
            ))
        }
        Err(refusal) => Some(refusal.to_string()),
        Ok(cell) => (!floor.leads(cell, main?))
            .then(|| "cannot be left without driving against a one-way zone".to_owned()),
    }
}

/// The stations at which a robot has to stop short, because it does not fit there.
fn near_walls<'a>(site: &'a Site, floor: &Floor) -> impl Iterator<Item = (&'a str, String)> {
    site.stations.iter().filter_map(|(name, station)| {
        let off = (floor.nearest_fit(station.at) - station.at).norm();
        let fault = || format!("is so near an obstacle that a robot stops {off:.2} m from it");
        (off > ON_STATION).then(|| (name.as_str(), fault()))
    })
}

/// The parking stations and chargers that cannot be used at the same time as another.
fn shared_parking<'a>(site: &'a Site, floor: &Floor) -> Vec<(&'a str, String)> {
    let mut stations: Vec<_> = site.stations.iter().filter(|(_, it)| !it.is_for_jobs()).collect();
    stations.sort_by(|a, b| a.1.at.x.total_cmp(&b.1.at.x));
    let (mut taken, mut faults) = (Vec::<(&str, GoalPlace)>::new(), Vec::new());
    let reach = GoalPlace::REACH * floor.cell_size();
    for (name, station) in stations {
        let Ok(nearest) = floor.stop_for(station.at, None) else { continue };
        let column = taken.iter().rev().take_while(|it| station.at.x - it.1.line.1.x < reach);
        let mut near = column.filter(|it| (it.1.line.1 - station.at).norm() < reach);
        let others: Vec<_> = near.clone().map(|it| it.1).collect();
        let place = GoalPlace::new(floor, floor.nearest_fit(station.at), nearest, &others);
        let touches =
            |other: &GoalPlace| (other.line.1 - place.line.1).norm() < 2.0 * floor.radius();
        match near.find(|(_, other)| other.cell == place.cell || touches(other)) {
            Some((other, _)) => faults.push((
                name.as_str(),
                format!(
                    "is too near to {other:?} for robots to park on both; put them {} m apart",
                    floor.cell_size()
                ),
            )),
            None => taken.push((name, place)),
        }
    }
    faults
}

fn fault_of_zone(zone: &Zone, floor: &Floor) -> Option<String> {
    let cut = floor.barred_by(zone).into_iter().find(|&(from, to)| floor.is_cut_by_rules(from, to));
    if let Some((cell, _)) = cut {
        let at = floor.centre(cell);
        return Some(format!(
            "cuts the floor in two: a robot that passes ({:.2}, {:.2}) has no way back",
            at.x, at.y
        ));
    }
    (!floor.has_cells_in(&zone.area)).then(|| "covers no cell on which robots drive".to_owned())
}

//! Whether a site can be run on its floor.

use super::{Site, Station};
use crate::mapf::Cell;
use crate::model::floor::{Floor, Zone};

/// One line for each station that a robot cannot reach or leave, and for each zone that cuts the floor
/// in two or lies on none of it. The floor has to be under the site's rules.
pub fn survey(site: &Site, floor: &Floor) -> Vec<String> {
    let stations = site.station_faults(floor).map(|(name, it)| format!("station {name:?} {it}"));
    let zones = site
        .zones
        .iter()
        .filter_map(|zone| Some(format!("zone {:?} {}", zone.name, fault_of_zone(zone, floor)?)));
    stations.chain(zones).collect()
}

impl Site {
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
        Err(refusal) => Some(refusal.to_string()),
        Ok(cell) => (!floor.leads(cell, main?))
            .then(|| "cannot be left without driving against a one-way zone".to_owned()),
    }
}

fn fault_of_zone(zone: &Zone, floor: &Floor) -> Option<String> {
    let cut = floor.barred_by(zone).into_iter().find(|&(from, to)| !floor.connected(from, to));
    if let Some((cell, _)) = cut {
        let at = floor.centre(cell);
        return Some(format!(
            "cuts the floor in two: a robot that passes ({:.2}, {:.2}) has no way back",
            at.x, at.y
        ));
    }
    (!floor.has_cells_in(&zone.area)).then(|| "covers no cell on which robots drive".to_owned())
}

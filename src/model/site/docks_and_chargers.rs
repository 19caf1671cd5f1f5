//! Whether a site's docks can be driven, and its chargers leave the traffic room.

use rustc_hash::FxHashSet;

use super::{Site, Station};
use crate::mapf::Cell;
use crate::model::Dock;
use crate::model::floor::{Capsule, Floor, Segment};

/// The most moves that a way round a charger may take.
const LONGEST_WAY_ROUND: usize = 12;
/// A robot in its dock may be this many radii nearer to an obstacle than its radius, which includes its errors.
const DOCK_OVERLAP: f64 = 0.25;

/// The name of each station whose dock or charger will not work, and the rest of a sentence about it.
pub fn faults_of_docks_and_chargers<'a>(
    site: &'a Site,
    floor: &Floor,
) -> impl Iterator<Item = (&'a str, String)> {
    site.stations.iter().filter_map(move |(name, station)| {
        let dock = site.dock(name);
        let cell = (station.is_charger || dock.is_some())
            .then(|| floor.stop_for(station.at, None).ok())??;
        let of_dock = dock.as_ref().and_then(|dock| fault_of_dock(dock, cell, site, floor));
        let of_charger = || {
            station
                .is_charger
                .then(|| fault_of_charger((station, dock.as_ref()), cell, site, floor))?
        };
        Some((name.as_str(), of_dock.or_else(of_charger)?))
    })
}

fn fault_of_dock(dock: &Dock, cell: Cell, site: &Site, floor: &Floor) -> Option<String> {
    let stretch = Segment(floor.nearest_fit(dock.stretch.0), dock.stretch.1);
    let door =
        site.zones.iter().find(|zone| zone.is_door && zone.area.distance(stretch) < floor.radius());
    let is_one_way =
        |other: Cell| floor.grid().neighbours(other).len() < floor.lanes().neighbours(other).len();
    let mut covered = dock
        .areas(floor.radius())
        .into_iter()
        .flat_map(|it| floor.cells_near(it.line, it.slack + floor.spacing()));
    let end = stretch.1;
    let overlap = (floor.nearest_fit(end) - end).norm();
    let is_too_near = |(name, other): &(&String, &Station)| {
        let place = Segment(other.at, other.dock.unwrap_or(other.at));
        let is_beside = |area: &Capsule| area.distance(place) < floor.spacing();
        **name != *dock.station && dock.areas(floor.radius()).iter().any(is_beside)
    };
    if floor.crosses_obstacle(stretch) {
        Some("has a dock behind an obstacle, or off the map".to_owned())
    } else if !floor.is_clear(end, end)
        && !(1e-9..=DOCK_OVERLAP * floor.radius()).contains(&overlap)
    {
        Some("has a dock too near to an obstacle; give the place of the robot's centre".to_owned())
    } else if let Some((other, _)) = site.stations.iter().find(is_too_near) {
        Some(format!("has a dock too near to {other:?} for robots to use both"))
    } else if let Some(door) = door {
        Some(format!("has a dock in the door {:?}", door.name))
    } else {
        let fault =
            "has a dock on a one-way lane, where robots that queue cannot back off; turn it aside";
        covered.any(|other| other != cell && is_one_way(other)).then(|| fault.to_owned())
    }
}

fn fault_of_charger(
    (station, dock): (&Station, Option<&Dock>),
    cell: Cell,
    site: &Site,
    floor: &Floor,
) -> Option<String> {
    let areas =
        dock.map_or([Capsule::from(Segment::at(station.at)); 2], |it| it.areas(floor.radius()));
    let moves = areas.iter().flat_map(|it| floor.moves_near(it.line, it.slack + floor.spacing()));
    let taken: FxHashSet<Cell> = moves.map(|[near, _]| near).chain([cell]).collect();
    let is_near = |other: &Station| {
        let apart =
            areas.iter().map(|it| it.distance(Segment::at(other.at))).fold(f64::MAX, f64::min);
        let shares_cell = || floor.stop_for(other.at, None).is_ok_and(|it| taken.contains(&it));
        other.is_for_jobs()
            && (apart < floor.spacing() || apart < 3.0 * floor.cell_size() && shares_cell())
    };
    if let Some((other, _)) = site.stations.iter().find(|(_, other)| is_near(other)) {
        return Some(format!("is a charger too near to {other:?} for robots to use both"));
    }
    (!has_way_round(&taken, floor)).then(|| {
        "is a charger in a lane that has no room to pass it; put it beside the lanes".to_owned()
    })
}

/// Whether short ways join all the cells that lie beside the `taken` ones.
fn has_way_round(taken: &FxHashSet<Cell>, floor: &Floor) -> bool {
    let beside = |cells: &FxHashSet<Cell>| -> FxHashSet<Cell> {
        let neighbours = cells.iter().flat_map(|&cell| floor.lanes().neighbours(cell));
        neighbours.copied().filter(|cell| !taken.contains(cell)).collect()
    };
    let border = beside(taken);
    let mut reached = FxHashSet::from_iter(border.iter().copied().min());
    for _ in 0..LONGEST_WAY_ROUND {
        reached.extend(beside(&reached));
    }
    border.is_subset(&reached)
}

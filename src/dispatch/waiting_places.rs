//! Where robots stand out of the way: parking places, and cells that no other robot needs to get by.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use crate::mapf::{Cell, Position};
use crate::model::Goal;
use crate::model::floor::{Floor, Point};
use crate::model::site::Site;

/// The most cells that are looked at for one place.
const MOST_CELLS: usize = 1500;
/// The penalties, in cells of distance, of a place in the middle of open floor, and of one that leaves
/// only a single lane beside it.
const OPEN_FLOOR: u32 = 3;
const ONE_LANE: u32 = 8;
/// The offsets of the eight cells round a cell, in order.
const RING: [[i32; 2]; 8] = [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1]];

/// A place that one robot has taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WaitingPlace {
    pub at: Point,
    yaw: Option<f64>,
    /// How far it is from there to the place that the robot waits for.
    pub metres: f64,
}

impl WaitingPlace {
    pub fn goal(self, id: &str) -> Goal {
        Goal { yaw: self.yaw, id: id.to_owned(), ..self.at.into() }
    }
}

/// The places on a floor, and which are taken.
pub struct WaitingPlaces<'a> {
    floor: &'a Floor,
    site: &'a Site,
    /// The cells that robots have taken, which count as walls.
    taken: FxHashSet<Cell>,
    /// The cells at and round the stops that robots are at or bound for, and the same for the site's stations.
    in_use: FxHashSet<Cell>,
    reserved: FxHashSet<Cell>,
}

impl<'a> WaitingPlaces<'a> {
    pub fn new(floor: &'a Floor, site: &'a Site, taken: &[Point], stops: &[Point]) -> Self {
        let around = |at: Point| {
            let cell = cell_of(floor, at);
            let ring =
                cell.into_iter().flat_map(|cell| RING.map(|offset| beside(floor, cell, offset)));
            ring.flatten().chain(cell)
        };
        Self {
            floor,
            site,
            taken: taken.iter().filter_map(|&at| cell_of(floor, at)).collect(),
            in_use: stops.iter().copied().flat_map(around).collect(),
            reserved: site.stations.values().flat_map(|station| around(station.at)).collect(),
        }
    }

    /// Takes the nearest free parking place that a robot can get to and leave.
    pub fn park(&mut self, from: Cell) -> Option<WaitingPlace> {
        let (floor, here) = (self.floor, self.floor.centre(from));
        let is_free = |cell: &Cell| !self.taken.contains(cell) && !self.in_use.contains(cell);
        let parking = self.site.stations.values().filter(|station| station.is_parking);
        let places = parking.filter_map(|it| Some((it, cell_of(floor, it.at).filter(is_free)?)));
        let mut places: Vec<_> = places.collect();
        places.sort_by(|a, b| (a.0.at - here).lp_norm(1).total_cmp(&(b.0.at - here).lp_norm(1)));
        let (station, cell) = places.into_iter().find(|(station, _)| {
            floor.stop_for(station.at, Some(from)).is_ok_and(|it| floor.is_no_trap(from, it))
        })?;
        self.taken.insert(cell);
        Some(WaitingPlace { at: station.at, yaw: station.yaw, metres: 0.0 })
    }

    /// Takes a cell from which it is not far to `target`, and in which a robot is in nobody's way.
    pub fn place_near(&mut self, target: Cell) -> Option<WaitingPlace> {
        let (mut open, mut seen) = (VecDeque::from([(target, 0)]), FxHashSet::from_iter([target]));
        let mut best: Option<(u32, Cell, u32)> = None;
        while let Some((cell, moves)) = open.pop_front()
            && best.is_none_or(|best| moves < best.0)
            && seen.len() < MOST_CELLS
        {
            let rated = self.hindrance(cell).filter(|_| self.floor.connected(cell, target));
            best = best.into_iter().chain(rated.map(|it| (moves + it, cell, moves))).min();
            let sources = self.floor.grid().sources(cell).iter();
            let sources = sources.filter(|&&it| !self.taken.contains(&it) && seen.insert(it));
            open.extend(sources.map(|&it| (it, moves + 1)));
        }
        let (_, cell, moves) = best?;
        self.taken.insert(cell);
        let metres = f64::from(moves) * self.floor.cell_size();
        Some(WaitingPlace { at: self.floor.centre(cell), yaw: None, metres })
    }

    /// How much a robot in this cell would be in the way, in cells. `None` if it would bar some way, or
    /// lengthen it by more than a step round it.
    fn hindrance(&self, cell: Cell) -> Option<u32> {
        if [&self.in_use, &self.reserved, &self.taken].iter().any(|it| it.contains(&cell))
            || !self.floor.may_stop(cell)
        {
            return None;
        }
        let (floor, lanes) = (self.floor, self.floor.lanes());
        let ring = RING.map(|offset| beside(floor, cell, offset));
        let is_plain = |cell: Cell| {
            floor.may_stop(cell)
                && floor.grid().neighbours(cell).len() == lanes.neighbours(cell).len()
        };
        let is_shut_in = |other: Cell| self.free_beside(other).all(|it| it == cell);
        let sides = lanes.neighbours(cell);
        if !ring.iter().flatten().all(|&it| is_plain(it))
            || sides.iter().any(|&it| self.taken.contains(&it) && is_shut_in(it))
        {
            return None;
        }
        let free = ring.map(|it| it.filter(|it| !self.taken.contains(it)));
        let is_joined = |index: usize| {
            free[index % 8]
                .zip(free[(index + 1) % 8])
                .is_some_and(|(a, b)| lanes.neighbours(a).contains(&b))
        };
        let is_side = |index: usize| free[index % 8].is_some_and(|it| sides.contains(&it));
        let open = (0..8).step_by(2).filter(|&it| is_side(it)).count();
        let corners = (0..8)
            .step_by(2)
            .filter(|&it| is_side(it) && is_side(it + 2) && is_joined(it) && is_joined(it + 1));
        let is_narrow = |index: usize| {
            !is_side(index + 4)
                && is_side(index)
                && beside(floor, cell, RING[index].map(|it| 2 * it))
                    .is_none_or(|it| self.taken.contains(&it))
        };
        let narrows = open > 1 && (0..8).step_by(2).any(is_narrow);
        (open > 0 && corners.count() + 1 >= open)
            .then(|| OPEN_FLOOR * u32::from(open == 4) + ONE_LANE * u32::from(narrows))
    }

    fn free_beside(&self, cell: Cell) -> impl Iterator<Item = Cell> {
        self.floor.lanes().neighbours(cell).iter().copied().filter(|it| !self.taken.contains(it))
    }
}

fn cell_of(floor: &Floor, at: Point) -> Option<Cell> {
    floor.cell_at(at).or_else(|| floor.stop_for(at, None).ok())
}

fn beside(floor: &Floor, cell: Cell, [right, up]: [i32; 2]) -> Option<Cell> {
    let Position { x, y } = floor.lanes().position(cell);
    floor.lanes().cell_at(Position::new(x.checked_add_signed(right)?, y.checked_add_signed(up)?))
}

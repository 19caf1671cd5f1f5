//! Where robots stand out of the way: cells that no other robot needs to get by.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::record::{PlaceKey, place_key};
use crate::mapf::{Cell, Position};
use crate::model::Goal;
use crate::model::floor::{Floor, Point};
use crate::model::site::{Site, Station};

/// The most places that one review looks for. That takes a few milliseconds.
const MOST_LOOKS: usize = 20;
/// The most cells that are looked at for one place.
const MOST_CELLS: usize = 1500;
/// The most moves that a place to wait may add to a robot's way to its stop.
const LONGEST_DETOUR: u32 = 16;
/// The penalties, in cells of distance, of a place in the middle of open floor, and of one that leaves
/// only a single lane beside it.
const OPEN_FLOOR: u32 = 3;
const ONE_LANE: u32 = 8;
/// The cells round a stop that its robots need to come and go, and the penalty for each by which a place
/// lies nearer.
const ROOM: u32 = 6;
const CROWDING: u32 = 4;
/// The offsets of the eight cells round a cell, in order.
const RING: [[i32; 2]; 8] = [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1]];

/// A place that one robot has taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WaitingPlace {
    pub at: Point,
    yaw: Option<f64>,
    /// How far it is from there to the place that the robot waits for.
    pub metres: f64,
    pub is_parking: bool,
}

impl From<&Station> for WaitingPlace {
    fn from(station: &Station) -> Self {
        Self { at: station.at, yaw: station.yaw, metres: 0.0, is_parking: true }
    }
}

impl WaitingPlace {
    pub fn goal(self, id: &str) -> Goal {
        Goal { yaw: self.yaw, id: id.to_owned(), ..self.at.into() }
    }
}

/// The places on a floor, and which are taken.
pub struct WaitingPlaces<'a> {
    floor: &'a Floor,
    looks: usize,
    /// The places that robots have taken, and their cells, which count as walls.
    places: FxHashSet<PlaceKey>,
    taken: FxHashSet<Cell>,
    /// The cells at and round the stops that robots are at or bound for, and the same for the site's
    /// stations.
    in_use: FxHashSet<Cell>,
    reserved: FxHashSet<Cell>,
    /// The stops that robots are bound for.
    awaited: FxHashSet<Position>,
}

impl<'a> WaitingPlaces<'a> {
    /// Robots hold at the stops that are `held`, and are bound for those that are `awaited`.
    pub fn new(
        floor: &'a Floor,
        site: &Site,
        taken: &[Point],
        [held, awaited]: [&[Point]; 2],
    ) -> Self {
        let around = |at: Point| {
            let cell = floor.cell_of(at);
            let ring =
                cell.into_iter().flat_map(|cell| RING.map(|offset| beside(floor, cell, offset)));
            ring.flatten().chain(cell)
        };
        Self {
            floor,
            looks: 0,
            places: taken.iter().copied().map(place_key).collect(),
            taken: taken.iter().filter_map(|&at| floor.cell_of(at)).collect(),
            awaited: awaited
                .iter()
                .filter_map(|&at| Some(floor.grid().position(floor.cell_of(at)?)))
                .collect(),
            in_use: held.iter().chain(awaited).copied().flat_map(around).collect(),
            reserved: site.stations.values().flat_map(|station| around(station.at)).collect(),
        }
    }

    /// Whether this review may look for one more place.
    pub fn has_time(&mut self) -> bool {
        self.looks += 1;
        self.looks <= MOST_LOOKS
    }

    pub fn is_taken(&self, at: Point) -> bool {
        self.places.contains(&place_key(at))
    }

    /// Whether a place that is not for parking has come to lie beside a stop.
    pub fn is_in_use(&self, place: &WaitingPlace) -> bool {
        !place.is_parking
            && self.floor.cell_at(place.at).is_some_and(|it| self.in_use.contains(&it))
    }

    /// Takes a cell that a robot can soon get to from its own, and in which it is in nobody's way.
    pub fn place_near(
        &mut self,
        from: Cell,
        is_vacant: impl Fn(Point) -> bool,
    ) -> Option<WaitingPlace> {
        let cells = self.spread(from, |cell| self.floor.grid().neighbours(cell));
        let mut rated: Vec<_> =
            cells.into_iter().map(|(cell, moves)| (cell, moves + self.crowding(cell), 0)).collect();
        rated.sort_by_key(|it| it.1);
        self.take_best(rated.into_iter(), is_vacant)
    }

    /// Takes such a cell near a stop, and beside a robot's way there.
    pub fn place_on_the_way(
        &mut self,
        from: Cell,
        stop: Point,
        is_vacant: impl Fn(Point) -> bool,
    ) -> Option<WaitingPlace> {
        let (floor, grid) = (self.floor, self.floor.grid());
        let near_stop = self.spread(floor.stop_for(stop, Some(from)).ok()?, |it| grid.sources(it));
        // A robot that is far off joins those cells where they lie on its straight way.
        let apart =
            |cell: Cell| (floor.centre(cell) - floor.centre(from)).lp_norm(1) / floor.cell_size();
        let far =
            near_stop.iter().min_by_key(|&&(cell, moves)| (moves + 2 * apart(cell) as u32, cell));
        let &(start, direct) = near_stop.iter().find(|it| it.0 == from).or(far)?;
        let near_robot: FxHashMap<Cell, u32> =
            self.spread(start, |it| grid.neighbours(it)).into_iter().collect();
        let rate = |&(cell, moves): &(Cell, u32)| {
            let detour = (near_robot.get(&cell)? + moves).saturating_sub(direct);
            (detour <= LONGEST_DETOUR)
                .then(|| (cell, moves + detour / 2 + self.crowding(cell), moves))
        };
        let mut rated: Vec<_> = near_stop.iter().filter_map(rate).collect();
        rated.sort_by_key(|it| it.1);
        self.take_best(rated.into_iter(), is_vacant)
    }

    /// The penalty of a place for taking room round a stop, in cells of distance.
    fn crowding(&self, cell: Cell) -> u32 {
        let Position { x, y } = self.floor.grid().position(cell);
        let apart = self.awaited.iter().map(|it| it.x.abs_diff(x).max(it.y.abs_diff(y)));
        CROWDING * ROOM.saturating_sub(apart.min().unwrap_or(ROOM))
    }

    /// Breadth-first search past the places that are taken: the cells round one, each with its moves.
    fn spread(&self, start: Cell, next: impl Fn(Cell) -> &'a [Cell]) -> Vec<(Cell, u32)> {
        let (mut open, mut seen) = (VecDeque::from([(start, 0)]), FxHashSet::from_iter([start]));
        let mut cells = Vec::new();
        while let Some((cell, moves)) = open.pop_front().filter(|_| cells.len() < MOST_CELLS) {
            cells.push((cell, moves));
            if cell == start || !self.taken.contains(&cell) {
                open.extend(
                    next(cell).iter().filter(|&&it| seen.insert(it)).map(|&it| (it, moves + 1)),
                );
            }
        }
        cells
    }

    /// Takes the best of some cells, each with its cost and its moves to the stop. The cheapest come first.
    fn take_best(
        &mut self,
        cells: impl Iterator<Item = (Cell, u32, u32)>,
        is_vacant: impl Fn(Point) -> bool,
    ) -> Option<WaitingPlace> {
        let mut best: Option<(u32, Cell, u32)> = None;
        for (cell, cost, moves) in cells {
            if best.is_some_and(|best| cost >= best.0) {
                break;
            }
            let rated = self.hindrance(cell).map(|it| (cost + it, cell, moves));
            if rated.is_some_and(|it| {
                best.is_none_or(|best| it < best) && is_vacant(self.floor.centre(cell))
            }) {
                best = rated;
            }
        }
        let (_, cell, moves) = best?;
        self.taken.insert(cell);
        let metres = f64::from(moves) * self.floor.cell_size();
        Some(WaitingPlace { at: self.floor.centre(cell), yaw: None, metres, is_parking: false })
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

fn beside(floor: &Floor, cell: Cell, [right, up]: [i32; 2]) -> Option<Cell> {
    let Position { x, y } = floor.lanes().position(cell);
    floor.lanes().cell_at(Position::new(x.checked_add_signed(right)?, y.checked_add_signed(up)?))
}

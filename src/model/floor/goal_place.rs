//! The cell that stands for a goal, among the goals of other robots.

use super::{Floor, Point, Segment, SnapMode};
use crate::mapf::Cell;

/// A goal within this many metres of a cell's centre is on the grid.
const CENTRED: f64 = 0.002;

/// Where a robot stops for a goal.
#[derive(Clone, Copy, PartialEq)]
pub struct GoalPlace {
    /// The cell that is the robot's own meanwhile.
    pub cell: Cell,
    /// The line from that cell's centre to the goal, or to the nearest place at which a robot fits.
    pub line: Segment,
}

impl GoalPlace {
    /// Goals that are further apart than this many cells do not bear on each other's places.
    pub const REACH: f64 = 3.0;

    /// The place for a goal at which a robot fits, and whose `nearest` cell is known. `others` are the places
    /// of the other goals nearby.
    pub fn new(floor: &Floor, at: Point, nearest: Cell, others: &[Self]) -> Self {
        let cell = choose_cell(floor, at, nearest, others);
        let centre = floor.centre(cell);
        let end = if (at - centre).norm() > CENTRED { at } else { centre };
        Self { cell, line: Segment(centre, end) }
    }

    /// The place, if that is off the cell's centre.
    pub fn off_grid(self) -> Option<Point> {
        Some(self.line.1).filter(|&at| at != self.line.0)
    }
}

/// Goals at which two robots would touch share a cell, so that the robots take turns. Other goals get a
/// cell each, if possible one from which a robot can reach its goal wherever the other is on its own line.
fn choose_cell(floor: &Floor, at: Point, nearest: Cell, others: &[GoalPlace]) -> Cell {
    let apart = 2.0 * floor.radius() - 1e-9;
    let touches = |other: &&GoalPlace| (other.line.1 - at).norm() < apart;
    let find = |wanted: &dyn Fn(Cell) -> bool| {
        let is_fit = |cell| floor.connected(nearest, cell) && wanted(cell);
        let elsewhere = || floor.snap_where(at, SnapMode::Goal, is_fit).ok();
        if is_fit(nearest) { Some(nearest) } else { elsewhere() }
    };
    let keeps_clear = |cell: Cell, gap: f64| {
        let line = Segment(floor.centre(cell), at);
        others.iter().filter(|it| !touches(it)).all(|other| {
            other.cell != cell
                && line.distance_to(other.line.1) >= apart
                && other.line.distance_to(line.0) >= gap
        })
    };
    let shared = || find(&|cell| others.iter().filter(touches).any(|other| other.cell == cell));
    let shared = others.iter().find(touches).and_then(|_| shared());
    let own = || {
        [floor.spacing(), apart].into_iter().find_map(|gap| find(&|cell| keeps_clear(cell, gap)))
    };
    shared.or_else(own).unwrap_or(nearest)
}

//! Stops in a blind lane. A robot has to be out of the lane before the next can come in, so all the stops
//! in it are as one, and the way in and out is part of each visit.

use std::f64::consts::PI;

use super::record::service;
use crate::mapf::{Cell, Grid};
use crate::model::floor::{Floor, Point};
use crate::model::{JobStop, Limits};

/// A lane is followed for no more cells than this.
const LONGEST_LANE: u32 = 100;

/// The blind lane that a stop lies in.
#[derive(Clone, Copy)]
pub struct DeadEnd {
    /// The centre of its last cell.
    pub end: Point,
    /// The metres from the stop to the junction at its mouth.
    depth: f64,
}

impl DeadEnd {
    pub fn at(stop: Point, floor: &Floor) -> Option<Self> {
        let (cell, lanes) = (floor.cell_of(stop)?, floor.lanes());
        let ends = match *lanes.neighbours(cell) {
            [only] => [(cell, 0), follow(lanes, cell, only)?],
            [a, b] => [follow(lanes, cell, a)?, follow(lanes, cell, b)?],
            _ => return None,
        };
        match ends.map(|(cell, _)| lanes.neighbours(cell).len() == 1) {
            [true, false] => Some((ends[0].0, ends[1].1)),
            [false, true] => Some((ends[1].0, ends[0].1)),
            _ => None,
        }
        .map(|(end, moves)| Self {
            end: floor.centre(end),
            depth: f64::from(moves) * floor.cell_size(),
        })
    }

    /// The seconds that it takes to drive in, turn about and drive out.
    fn seconds(self, limits: Limits) -> f64 {
        2.0 * self.depth / limits.max_speed + PI / limits.max_turn_rate
    }
}

/// The seconds for which one visit keeps other robots from a stop: its service, and the way through its dead end.
pub fn visit_time(stop: &JobStop, floor: &Floor, limits: Limits) -> f64 {
    service(stop, floor, limits) + DeadEnd::at(stop.at, floor).map_or(0.0, |it| it.seconds(limits))
}

/// The junction or the end to which a lane leads on from a move, and the moves to there.
fn follow(lanes: &Grid, mut from: Cell, mut to: Cell) -> Option<(Cell, u32)> {
    for moves in 1..LONGEST_LANE {
        let &[a, b] = lanes.neighbours(to) else { return Some((to, moves)) };
        (from, to) = (to, if a == from { b } else { a });
    }
    None
}

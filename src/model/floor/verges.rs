//! Which lanes have room beside them. A robot comes out of an arc less exactly than out of a turn on the
//! spot, so an arc leads only into such a lane.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};

use nalgebra::Vector2;

use super::Floor;
use crate::mapf::{Cell, Grid};

/// The radii of free floor that the leg after an arc needs on each side, beyond the robot's own.
pub const VERGE: f64 = 0.4;
/// The bit which says that a cell has been looked at. Each of its lanes has one of the four lowest.
const KNOWN: u8 = 1 << 4;

/// For each cell, the lanes out of it that have verges. A cell is looked at when a route first turns there.
#[derive(Debug, Clone)]
pub(super) struct Verges(Arc<[AtomicU8]>);

impl Verges {
    pub fn new(lanes: &Grid) -> Self {
        Self((0..lanes.index_limit()).map(|_| AtomicU8::new(0)).collect())
    }
}

impl Floor {
    /// Whether the lane from a cell to its neighbour has a verge on both sides.
    pub fn has_verges(&self, from: Cell, to: Cell) -> bool {
        let (known, lanes) = (&self.verges.0[from.index()], self.lanes.neighbours(from));
        let mut bits = known.load(Ordering::Relaxed);
        if bits == 0 {
            let wide = lanes.iter().enumerate().filter(|&(_, &it)| self.is_wide(from, it));
            bits = wide.fold(KNOWN, |bits, (lane, _)| bits | 1 << lane);
            known.store(bits, Ordering::Relaxed);
        }
        lanes.iter().position(|&it| it == to).is_some_and(|lane| bits & 1 << lane != 0)
    }

    fn is_wide(&self, from: Cell, to: Cell) -> bool {
        let (from, to) = (self.centre(from), self.centre(to));
        let ahead = (to - from).normalize();
        // The tightest arc ends this far along the lane.
        let start = from.lerp(&to, 0.2);
        [VERGE, -VERGE].into_iter().all(|radii| {
            let side = Vector2::new(-ahead.y, ahead.x) * radii * self.radius();
            self.is_clear(start + side, to + side)
        })
    }
}

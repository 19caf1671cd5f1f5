//! Exact distances to a goal, in one bit for each cell.
//!
//! A grid is a chessboard, so the distances of two neighbours differ by exactly 1. The lowest bit
//! of a distance is the cell's colour, and the next one is enough to tell which of two neighbours
//! is nearer. A distance itself is found by walking downhill.

use super::grid::{Cell, Grid};
use super::problem::Step;
use super::tile::Wave;

/// The distances from every cell to one goal.
pub struct Distances {
    goal: Cell,
    /// For each tile, the cells whose distance is 2 or 3 modulo 4.
    twos: Vec<u64>,
    /// For each tile, the least distance of its cells. It saturates, so it is never too high.
    nearest: Vec<u16>,
}

/// What the search knows of one tile.
#[derive(Clone, Copy)]
struct Found {
    seen: u64,
    twos: u64,
    nearest: Step,
}

impl Distances {
    /// Searches breadth first from `goal`, a tile at a time.
    pub fn new(grid: &Grid, goal: Cell) -> Self {
        let tiles = grid.tiles();
        let mut found = vec![Found { seen: 0, twos: 0, nearest: Step::MAX }; tiles.len()];
        let (mut wave, mut next) = (&mut Wave::new(tiles.len()), &mut Wave::new(tiles.len()));
        wave.insert(goal);
        let mut distance = 0;
        while !wave.is_empty() {
            let two = if distance & 2 == 0 { 0 } else { u64::MAX };
            next.gather(|next| {
                for (index, cells) in wave.drain() {
                    let found = &mut found[index as usize];
                    let new = cells & !found.seen;
                    found.seen |= new;
                    found.twos |= new & two;
                    found.nearest = found.nearest.min(distance);
                    next.spread(index, &tiles[index as usize], 0, [new; 4]);
                }
            });
            std::mem::swap(&mut wave, &mut next);
            distance += 1;
        }
        let twos = found.iter().map(|found| found.twos).collect();
        let nearest =
            found.iter().map(|found| u16::try_from(found.nearest).unwrap_or(u16::MAX)).collect();
        Self { goal, twos, nearest }
    }

    /// The memory that one table of this grid takes.
    pub fn bytes(grid: &Grid) -> usize {
        size_of::<Self>() + grid.tiles().len() * (size_of::<u64>() + size_of::<u16>())
    }

    /// Whether the move from a cell to its neighbour leads toward the goal. If not, it leads away.
    #[inline]
    pub fn approaches(&self, from: Cell, to: Cell) -> bool {
        let two = |cell: Cell| self.twos[cell.tile()] & cell.bit() != 0;
        (two(from) == two(to)) == (from.is_odd() != self.goal.is_odd())
    }

    /// For each tile, a lower bound on the distance of its cells.
    pub fn nearest(&self) -> &[u16] {
        &self.nearest
    }

    /// A shortest path from a cell that is joined to the goal.
    pub fn descent<'a>(&'a self, grid: &'a Grid, from: Cell) -> impl Iterator<Item = Cell> + 'a {
        std::iter::successors(Some(from), move |&cell| {
            grid.neighbours(cell).iter().copied().find(|&next| self.approaches(cell, next))
        })
    }

    /// The distance of a cell that is joined to the goal. It takes time in proportion.
    pub fn of(&self, grid: &Grid, cell: Cell) -> Step {
        self.descent(grid, cell).count() as Step - 1
    }
}

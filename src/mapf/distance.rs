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

impl Distances {
    /// Searches breadth first from `goal`, a tile at a time.
    pub fn new(grid: &Grid, goal: Cell) -> Self {
        let tiles = grid.tiles();
        let mut twos = vec![0; tiles.len()];
        let mut nearest = vec![u16::MAX; tiles.len()];
        let mut seen = vec![0; tiles.len()];
        let (mut wave, mut next) = (&mut Wave::new(tiles.len()), &mut Wave::new(tiles.len()));
        wave.insert(goal);
        let mut distance = 0_u32;
        while !wave.is_empty() {
            let two = if distance & 2 == 0 { 0 } else { u64::MAX };
            let saturated = u16::try_from(distance).unwrap_or(u16::MAX);
            next.gather(|next| {
                for (index, cells) in wave.drain() {
                    let tile = index as usize;
                    let new = cells & !seen[tile];
                    seen[tile] |= new;
                    twos[tile] |= new & two;
                    nearest[tile] = nearest[tile].min(saturated);
                    next.spread(index, &tiles[tile], 0, [new; 4]);
                }
            });
            std::mem::swap(&mut wave, &mut next);
            distance += 1;
        }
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

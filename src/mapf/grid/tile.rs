//! Sets of cells as bits: a tile is 8 × 8 cells, and bit `8 × row + column` is one of them.
//!
//! A [`Wavefront`] moves a whole set by one step, which is the inner loop of the distance tables
//! and of every path search.

use std::hint::select_unpredictable;

use super::cell::Cell;

const WEST_COLUMN: u64 = 0x0101_0101_0101_0101;
const EAST_COLUMN: u64 = WEST_COLUMN << 7;
/// The cells that are [`Cell::is_odd`].
pub const ODD_CELLS: u64 = 0x55aa_55aa_55aa_55aa;
/// One step from a tile reaches five: itself and its neighbours.
const SPARE_SLOTS: usize = 5;

/// East raises the column, and south raises the row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    East,
    West,
    South,
    North,
}

impl Direction {
    pub const ALL: [Self; 4] = [Self::East, Self::West, Self::South, Self::North];

    #[inline]
    pub fn opposite(self) -> Self {
        Self::ALL[self as usize ^ 1]
    }

    /// The direction of a move between two adjacent cells.
    #[inline]
    pub fn between(from: Cell, to: Cell) -> Self {
        let columns = to.index().wrapping_sub(from.index()) % 8;
        let rows = (to.index() / 8).wrapping_sub(from.index() / 8) % 8;
        // One of the two is 0, and the other is 1 or, going backwards, 7.
        Self::ALL[((rows & 1) * 2 + (columns | rows) / 4) % 4]
    }
}

/// 8 × 8 cells of a grid.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tile {
    pub free: u64,
    /// For each direction, the cells from which that move is open.
    pub open: [u64; 4],
    /// For each direction, the tile that moves over the edge lead to.
    pub next: [u32; 4],
}

impl Tile {
    /// The cell that an open move from a cell of this tile leads to.
    #[inline]
    pub fn beside(&self, cell: Cell, direction: Direction) -> Option<Cell> {
        let (column, row) = (cell.index() as u32 % 8, cell.index() as u32 / 8 % 8);
        let (columns, rows) = [(1, 0), (-1, 0), (0, 1), (0, -1)][direction as usize];
        let (column, row) = (column.wrapping_add_signed(columns), row.wrapping_add_signed(rows));
        let tile =
            if column | row < 8 { cell.tile() } else { self.next[direction as usize] as usize };
        (self.open[direction as usize] & cell.bit() != 0)
            .then(|| Cell::in_tile(tile, row % 8 * 8 + column % 8))
    }

    /// The cell in each direction from a cell of this tile, or the cell itself where the move is closed.
    #[inline]
    pub fn around(&self, cell: Cell) -> [Cell; 4] {
        let (own, at) = (cell.tile() as u32, cell.index() as u32 % 64);
        let (column, row) = (at % 8, at - at % 8);
        let offsets = [row + (at + 1) % 8, row + (at + 7) % 8, (at + 8) % 64, (at + 56) % 64];
        let leaves = [column == 7, column == 0, row == 56, row == 0];
        std::array::from_fn(|dir| {
            let tile = select_unpredictable(leaves[dir], self.next[dir], own);
            let is_open = self.open[dir] & cell.bit() != 0;
            select_unpredictable(is_open, Cell::in_tile(tile as usize, offsets[dir]), cell)
        })
    }
}

/// For each direction, the cells of a tile whose neighbour in that direction is in a set. The set
/// has `cells` in this tile, and `beyond` in the four adjacent tiles.
#[inline]
pub fn with_neighbour_in(cells: u64, beyond: [u64; 4]) -> [u64; 4] {
    [
        (cells & !WEST_COLUMN) >> 1 | (beyond[0] & WEST_COLUMN) << 7,
        (cells & !EAST_COLUMN) << 1 | (beyond[1] & EAST_COLUMN) >> 7,
        cells >> 8 | beyond[2] << 56,
        cells << 8 | beyond[3] >> 56,
    ]
}

/// The set of cells that a breadth-first search reaches in one step.
#[derive(Default)]
pub struct Wavefront {
    cells: Vec<u64>,
    /// The tiles with a cell in the set are `active[..count]`.
    active: Vec<u32>,
    count: usize,
}

impl Wavefront {
    pub fn new(tiles: usize) -> Self {
        Self { cells: vec![0; tiles], active: vec![0; tiles + SPARE_SLOTS], count: 0 }
    }

    /// Adds cells through a [`WavefrontWriter`], whose state the compiler can keep in registers.
    #[inline]
    pub fn write(&mut self, fill: impl FnOnce(&mut WavefrontWriter<'_>)) {
        let mut write =
            WavefrontWriter { cells: &mut self.cells, active: &mut self.active, count: self.count };
        fill(&mut write);
        self.count = write.count;
    }

    pub fn insert(&mut self, cell: Cell) {
        self.write(|front| front.add([(cell.tile() as u32, cell.bit())]));
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// The cells of one tile that are in the set.
    #[inline]
    pub fn cells_of(&self, tile: u32) -> u64 {
        self.cells[tile as usize]
    }

    pub fn clear(&mut self) {
        self.drain().for_each(drop);
    }

    /// Removes all cells but `cell` from the set.
    pub fn keep_only(&mut self, cell: Cell) {
        let kept = self.cells[cell.tile()] & cell.bit() != 0;
        self.clear();
        if kept {
            self.insert(cell);
        }
    }

    /// Takes some cells out of each tile of the set.
    #[inline]
    pub fn remove(&mut self, mut cells_of: impl FnMut(u32) -> u64) {
        let (cells, active) = (&mut self.cells[..], &mut self.active[..]);
        let mut count = 0;
        for slot in 0..self.count {
            let tile = active[slot];
            cells[tile as usize] &= !cells_of(tile);
            active[count] = tile;
            count += usize::from(cells[tile as usize] != 0);
        }
        self.count = count;
    }

    /// Empties the set, tile by tile. The caller must read the iterator to its end.
    #[inline]
    pub fn drain(&mut self) -> impl Iterator<Item = (u32, u64)> + '_ {
        let cells = &mut self.cells[..];
        self.active[..std::mem::take(&mut self.count)]
            .iter()
            .map(move |&tile| (tile, std::mem::take(&mut cells[tile as usize])))
    }
}

/// Adds cells to a [`Wavefront`].
pub struct WavefrontWriter<'a> {
    cells: &'a mut [u64],
    active: &'a mut [u32],
    count: usize,
}

#[expect(clippy::inline_always, reason = "these are the inner loop of every search")]
impl WavefrontWriter<'_> {
    /// Adds the cells that `stay`, and those where the `movers` in each direction arrive.
    #[inline(always)]
    pub fn expand(&mut self, index: u32, tile: &Tile, stay: u64, movers: [u64; 4]) {
        let (east, west) = (movers[0] & tile.open[0], movers[1] & tile.open[1]);
        let (south, north) = (movers[2] & tile.open[2], movers[3] & tile.open[3]);
        let (out_east, out_west) = (east & EAST_COLUMN, west & WEST_COLUMN);
        let across = (east ^ out_east) << 1 | (west ^ out_west) >> 1;
        self.add([
            (index, stay | across | south << 8 | north >> 8),
            (tile.next[0], out_east >> 7),
            (tile.next[1], out_west << 7),
            (tile.next[2], south >> 56),
            (tile.next[3], north << 56),
        ]);
    }

    /// Does not branch on whether a tile is new to the set, because that cannot be predicted.
    #[inline(always)]
    fn add<const N: usize>(&mut self, arrivals: [(u32, u64); N]) {
        let slots = &mut self.active[self.count..][..SPARE_SLOTS];
        let mut added = 0;
        for (tile, cells) in arrivals {
            let held = self.cells[tile as usize];
            self.cells[tile as usize] = held | cells;
            slots[added] = tile;
            added += usize::from(held == 0) & usize::from(cells != 0);
        }
        self.count += added;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_four_neighbours_at_once_are_those_found_one_by_one() {
        let open = [ODD_CELLS, u64::MAX, !ODD_CELLS, WEST_COLUMN | EAST_COLUMN];
        for turn in 0..4 {
            let open = std::array::from_fn(|dir| open[(dir + turn) % 4]);
            let tile = Tile { free: u64::MAX, open, next: [6, 4, 9, 1] };
            for cell in (0..64).map(|at| Cell::in_tile(5, at)) {
                let one_by_one = Direction::ALL.map(|dir| tile.beside(cell, dir).unwrap_or(cell));
                assert_eq!(tile.around(cell), one_by_one);
            }
        }
    }
}

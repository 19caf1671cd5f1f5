//! Cells and positions. A cell's number is 64 × its tile + 8 × its row + its column in the tile.

/// A free cell of one [`Grid`](super::Grid), and of the grids that
/// [`closing`](super::Grid::closing) and [`barring`](super::Grid::barring) make from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cell(pub(super) u32);

impl Cell {
    pub(in crate::mapf) fn in_tile(tile: usize, offset: u32) -> Self {
        Self(tile as u32 * 64 + offset)
    }

    /// A number below [`index_limit`](super::Grid::index_limit), for tables that hold something for
    /// each cell.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    #[inline]
    pub(in crate::mapf) fn tile(self) -> usize {
        self.index() / 64
    }

    #[inline]
    pub(in crate::mapf) fn bit(self) -> u64 {
        1 << (self.0 % 64)
    }

    /// The colour of the cell on a chessboard. Every move changes it.
    #[inline]
    pub(in crate::mapf) fn is_odd(self) -> bool {
        (self.0 ^ (self.0 >> 3)) & 1 == 1
    }
}

/// A column and a row.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    /// The column.
    pub x: u32,
    /// The row.
    pub y: u32,
}

impl Position {
    /// The position in column `x` and row `y`.
    pub const fn new(x: u32, y: u32) -> Self {
        Self { x, y }
    }
}

impl std::fmt::Display for Position {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "(row {}, column {})", self.y, self.x)
    }
}

/// The cells that one move leads to from a cell, or from which one move leads to it.
#[derive(Clone, Copy, Debug)]
pub struct Neighbours {
    pub cells: [Cell; 4],
    pub count: u32,
}

impl Neighbours {
    #[inline]
    pub fn as_slice(&self) -> &[Cell] {
        &self.cells[..self.count as usize]
    }

    /// Removes a cell, and keeps the order of the others.
    pub fn remove(&mut self, cell: Cell) {
        if let Some(slot) = self.as_slice().iter().position(|&other| other == cell) {
            self.cells[slot..].rotate_left(1);
            self.count -= 1;
        }
    }
}

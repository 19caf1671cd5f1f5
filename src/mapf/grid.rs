//! The 4-neighbour grid, in which every move is open or closed on its own.
//!
//! Cells are stored in tiles of 8 × 8, one bit for each, so that a search can move 64 cells with a
//! few instructions. A move is open in both directions or in neither.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use super::tile::{Direction, Tile};

/// A free cell of one [`Grid`], and of the grids that [`Grid::closing`] makes from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cell(u32);

impl Cell {
    pub(super) fn in_tile(tile: usize, offset: u32) -> Self {
        Self(tile as u32 * 64 + offset)
    }

    /// A number below [`Grid::index_limit`], for tables that hold something for each cell.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    #[inline]
    pub(super) fn tile(self) -> usize {
        self.index() / 64
    }

    #[inline]
    pub(super) fn bit(self) -> u64 {
        1 << (self.0 % 64)
    }

    /// The colour of the cell on a chessboard. Every move changes it.
    #[inline]
    pub(super) fn is_odd(self) -> bool {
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

/// The cells that one move leads to.
#[derive(Clone, Copy, Debug)]
struct Neighbours {
    cells: [Cell; 4],
    count: u32,
}

/// Free cells and the open moves between them.
#[derive(Clone, Debug)]
pub struct Grid {
    id: u64,
    width: u32,
    height: u32,
    /// Only tiles with a free cell are stored. Tile 0 is empty, and stands in for all the others.
    tiles: Vec<Tile>,
    corners: Vec<Position>,
    /// The tile of each 8 × 8 block, row by row.
    blocks: Vec<u32>,
    neighbours: Vec<Neighbours>,
    components: OnceLock<Vec<u32>>,
}

impl Grid {
    /// A grid with the cells that are `free`, and the moves between them that are `open`.
    ///
    /// `open` is asked once for each pair of adjacent free cells, with the lesser position first.
    pub fn new(
        width: u32,
        height: u32,
        mut free: impl FnMut(Position) -> bool,
        mut open: impl FnMut(Position, Position) -> bool,
    ) -> Self {
        let mut grid = Self {
            id: fresh_id(),
            width,
            height,
            tiles: vec![Tile::default()],
            corners: vec![Position::default()],
            blocks: Vec::new(),
            neighbours: Vec::new(),
            components: OnceLock::new(),
        };
        for y in (0..height).step_by(8) {
            for x in (0..width).step_by(8) {
                grid.add_block(Position::new(x, y), &mut free);
            }
        }
        let none = Neighbours { cells: [Cell(0); 4], count: 0 };
        grid.neighbours = vec![none; grid.index_limit()];
        for from in grid.cells().collect::<Vec<_>>() {
            let here = grid.position(from);
            for (direction, there) in [
                (Direction::East, Position::new(here.x + 1, here.y)),
                (Direction::South, Position::new(here.x, here.y + 1)),
            ] {
                if let Some(to) = grid.cell_at(there).filter(|_| open(here, there)) {
                    grid.open_move(from, to, direction);
                    grid.open_move(to, from, direction.opposite());
                }
            }
        }
        grid
    }

    /// A grid drawn as rows of text, in which `#` and `@` are walls and all else is free.
    ///
    /// ```
    /// let grid = fleet_mapf::mapf::Grid::from_rows(&["..#", "..."]);
    /// assert_eq!(grid.cell_count(), 5);
    /// ```
    pub fn from_rows(rows: &[impl AsRef<str>]) -> Self {
        let row = |y: u32| rows[y as usize].as_ref().as_bytes();
        let height = rows.len() as u32;
        let width = (0..height).map(|y| row(y).len()).max().unwrap_or(0) as u32;
        let free = |at: Position| row(at.y).get(at.x as usize).is_some_and(|c| !b"#@".contains(c));
        Self::new(width, height, free, |_, _| true)
    }

    /// This grid without some of its cells. The others keep their numbers.
    #[must_use]
    pub fn closing(&self, cells: impl IntoIterator<Item = Cell>) -> Self {
        let mut grid = Self { id: fresh_id(), components: OnceLock::new(), ..self.clone() };
        for cell in cells {
            grid.tiles[cell.tile()].free &= !cell.bit();
            while let Some(&other) = grid.neighbours(cell).first() {
                grid.close_move(cell, other);
                grid.close_move(other, cell);
            }
        }
        grid
    }

    /// The number of columns.
    pub fn width(&self) -> u32 {
        self.width
    }

    /// The number of rows.
    pub fn height(&self) -> u32 {
        self.height
    }

    /// The number of free cells.
    pub fn cell_count(&self) -> usize {
        self.tiles.iter().map(|tile| tile.free.count_ones() as usize).sum()
    }

    /// The length of a table that can be indexed by [`Cell::index`].
    pub fn index_limit(&self) -> usize {
        self.tiles.len() * 64
    }

    /// The free cells.
    pub fn cells(&self) -> impl Iterator<Item = Cell> + '_ {
        (0..self.index_limit() as u32).map(Cell).filter(|&cell| self.contains(cell))
    }

    /// Whether `cell` is a free cell of this grid.
    #[inline]
    pub fn contains(&self, cell: Cell) -> bool {
        self.tiles.get(cell.tile()).is_some_and(|tile| tile.free & cell.bit() != 0)
    }

    /// The free cell at a position, if there is one.
    #[inline]
    pub fn cell_at(&self, Position { x, y }: Position) -> Option<Cell> {
        if x >= self.width || y >= self.height {
            return None;
        }
        let tile = self.blocks[(y / 8 * self.width.div_ceil(8) + x / 8) as usize];
        Some(Cell::in_tile(tile as usize, y % 8 * 8 + x % 8)).filter(|&cell| self.contains(cell))
    }

    /// Where a cell is.
    #[inline]
    pub fn position(&self, cell: Cell) -> Position {
        let corner = self.corners[cell.tile()];
        Position::new(corner.x + cell.0 % 8, corner.y + cell.0 / 8 % 8)
    }

    /// The cells that one open move leads to.
    #[inline]
    pub fn neighbours(&self, cell: Cell) -> &[Cell] {
        let neighbours = &self.neighbours[cell.index()];
        &neighbours.cells[..neighbours.count as usize]
    }

    /// A label that two free cells share exactly when a path joins them.
    pub fn component(&self, cell: Cell) -> u32 {
        self.components.get_or_init(|| self.label_components())[cell.index()]
    }

    /// Differs between grids that were built separately, so that caches can tell them apart.
    pub(super) fn id(&self) -> u64 {
        self.id
    }

    pub(super) fn tiles(&self) -> &[Tile] {
        &self.tiles
    }

    /// The cell that an open move in `direction` leads to.
    #[inline]
    pub(super) fn beside(&self, cell: Cell, direction: Direction) -> Option<Cell> {
        self.tiles[cell.tile()].beside(cell, direction)
    }

    fn add_block(&mut self, corner: Position, is_free: &mut impl FnMut(Position) -> bool) {
        let mut free = 0;
        for y in 0..(self.height - corner.y).min(8) {
            for x in 0..(self.width - corner.x).min(8) {
                free |=
                    u64::from(is_free(Position::new(corner.x + x, corner.y + y))) << (y * 8 + x);
            }
        }
        self.blocks.push(if free == 0 { 0 } else { self.tiles.len() as u32 });
        if free != 0 {
            self.tiles.push(Tile { free, ..Tile::default() });
            self.corners.push(corner);
        }
    }

    #[inline]
    fn open_move(&mut self, from: Cell, to: Cell, direction: Direction) {
        let tile = &mut self.tiles[from.tile()];
        tile.open[direction as usize] |= from.bit();
        if to.tile() != from.tile() {
            tile.next[direction as usize] = to.tile() as u32;
        }
        let neighbours = &mut self.neighbours[from.index()];
        neighbours.cells[neighbours.count as usize] = to;
        neighbours.count += 1;
    }

    fn close_move(&mut self, from: Cell, to: Cell) {
        self.tiles[from.tile()].open[Direction::between(from, to) as usize] &= !from.bit();
        let Neighbours { cells, count } = &mut self.neighbours[from.index()];
        if let Some(slot) = cells[..*count as usize].iter().position(|&cell| cell == to) {
            cells[slot..].rotate_left(1);
            *count -= 1;
        }
    }

    fn label_components(&self) -> Vec<u32> {
        let mut labels = vec![0; self.index_limit()];
        let mut stack = Vec::new();
        let mut label = 0;
        for seed in self.cells() {
            if labels[seed.index()] == 0 {
                label += 1;
                labels[seed.index()] = label;
                stack.push(seed);
            }
            while let Some(cell) = stack.pop() {
                for &next in self.neighbours(cell) {
                    if std::mem::replace(&mut labels[next.index()], label) == 0 {
                        stack.push(next);
                    }
                }
            }
        }
        labels
    }
}

fn fresh_id() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

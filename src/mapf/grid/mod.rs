//! The 4-neighbour grid, in which every move is open or closed on its own.
//!
//! Cells are stored in tiles of 8 × 8, one bit for each, so that a search can move 64 cells with a
//! few instructions. A move is two-way unless [`Grid::barring`] has closed its opposite.

mod cell;
mod components;
mod one_way;
mod tile;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use self::cell::Neighbours;
pub use self::cell::{Cell, Position};
use self::components::Components;
pub use self::one_way::OneWayEndpoints;
pub use self::tile::{Direction, ODD_CELLS, Tile, Wavefront, with_neighbour_in};

/// Free cells and the open moves between them.
#[derive(Clone, Debug)]
pub struct Grid {
    id: u64,
    width: u32,
    height: u32,
    /// Only tiles with a free cell are stored. Tile 0 is empty, and stands in for all the others.
    tiles: Vec<Tile>,
    /// The same tiles with every move turned round, for searches that go backward.
    reversed: Vec<Tile>,
    /// Each tile's first column and row.
    corners: Vec<Position>,
    /// The tile of each 8 × 8 block, row by row.
    blocks: Vec<u32>,
    neighbours: Vec<Neighbours>,
    /// The cells from which a move leads to each cell. `None` on a two-way grid: see `neighbours`.
    sources: Option<Vec<Neighbours>>,
    /// `None` on a two-way grid.
    endpoints: Option<Arc<OneWayEndpoints>>,
    components: OnceLock<Components>,
}

impl Grid {
    /// A grid with the cells that are `free`, and the moves between them that are `open`.
    ///
    /// `open` is asked once for each pair of adjacent free cells, with the lesser position first,
    /// and its answer holds for both directions.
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
            reversed: Vec::new(),
            corners: vec![Position::default()],
            blocks: Vec::new(),
            neighbours: Vec::new(),
            sources: None,
            endpoints: None,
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
        grid.reversed.clone_from(&grid.tiles);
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
        let mut grid = self.editable_copy();
        for cell in cells {
            grid.tiles[cell.tile()].free &= !cell.bit();
            grid.reversed[cell.tile()].free &= !cell.bit();
            for &to in self.neighbours(cell) {
                grid.close_move(cell, to);
            }
            for &from in self.sources(cell) {
                grid.close_move(from, cell);
            }
        }
        grid.index_one_way_moves()
    }

    /// This grid without some of its moves, each from one cell to another. The opposite moves stay,
    /// and cells keep their numbers. A pair that is not an open move is ignored.
    ///
    /// ```
    /// use fleet_mapf::mapf::{Grid, Position};
    ///
    /// let open = Grid::from_rows(&[".."]);
    /// let [left, right] = [0, 1].map(|x| open.cell_at(Position::new(x, 0)).unwrap());
    /// let eastward = open.barring([(right, left)]);
    /// assert!(eastward.leads(left, right) && !eastward.leads(right, left));
    /// ```
    #[must_use]
    pub fn barring(&self, moves: impl IntoIterator<Item = (Cell, Cell)>) -> Self {
        let mut grid = self.editable_copy();
        for (from, to) in moves {
            if self.contains(from) && self.neighbours(from).contains(&to) {
                grid.sources.get_or_insert_with(|| self.neighbours.clone());
                grid.close_move(from, to);
            }
        }
        grid.index_one_way_moves()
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
        self.neighbours[cell.index()].as_slice()
    }

    /// A label that two free cells share exactly when paths join them in both directions.
    pub fn component(&self, cell: Cell) -> u32 {
        self.components().label(cell)
    }

    /// Whether a path leads from one cell to another. False unless both cells are free.
    ///
    /// The first call labels the components. Later calls take constant time on a grid with no
    /// one-way move, and within a component. Otherwise they search the components in between.
    pub fn leads(&self, from: Cell, to: Cell) -> bool {
        self.contains(from) && self.contains(to) && self.components().leads(from, to)
    }

    /// The cells from which one open move leads to `cell`. If they are the same cells as its
    /// neighbours, they are in the same order too.
    #[inline]
    pub(crate) fn sources(&self, cell: Cell) -> &[Cell] {
        self.sources.as_ref().unwrap_or(&self.neighbours)[cell.index()].as_slice()
    }

    /// Whether the opposite of every open move is open too.
    #[inline]
    pub(crate) fn is_two_way(&self) -> bool {
        self.sources.is_none()
    }

    /// Whether the opposite of this open move is open too.
    #[inline]
    pub(super) fn is_reversible(&self, from: Cell, to: Cell) -> bool {
        self.is_two_way() || self.neighbours(to).contains(&from)
    }

    /// Every open move, from one cell to another.
    #[cfg(test)]
    pub(super) fn moves(&self) -> impl Iterator<Item = (Cell, Cell)> + '_ {
        self.cells().flat_map(|from| self.neighbours(from).iter().map(move |&to| (from, to)))
    }

    /// The cells at either end of a one-way move, if there is such a move.
    pub(super) fn one_way_endpoints(&self) -> Option<&Arc<OneWayEndpoints>> {
        self.endpoints.as_ref()
    }

    /// Differs between grids that were built separately, so that caches can tell them apart.
    pub(super) fn id(&self) -> u64 {
        self.id
    }

    pub(super) fn tiles(&self) -> &[Tile] {
        &self.tiles
    }

    /// The tiles with every move turned round.
    pub(super) fn reversed_tiles(&self) -> &[Tile] {
        &self.reversed
    }

    /// The cell in `direction`, if an open move leads from there to `cell`.
    #[inline]
    pub(super) fn source(&self, cell: Cell, direction: Direction) -> Option<Cell> {
        self.reversed[cell.tile()].beside(cell, direction)
    }

    /// The cell that an open move in `direction` leads to.
    #[inline]
    pub(super) fn beside(&self, cell: Cell, direction: Direction) -> Option<Cell> {
        self.tiles[cell.tile()].beside(cell, direction)
    }

    /// The cell in each [`Direction`], or `cell` itself where the move is closed.
    #[inline]
    pub(super) fn around(&self, cell: Cell) -> [Cell; 4] {
        self.tiles[cell.tile()].around(cell)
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

    /// A copy in which to close moves. Call [`Self::index_one_way_moves`] on it afterwards.
    fn editable_copy(&self) -> Self {
        Self {
            id: fresh_id(),
            width: self.width,
            height: self.height,
            tiles: self.tiles.clone(),
            reversed: self.reversed.clone(),
            corners: self.corners.clone(),
            blocks: self.blocks.clone(),
            neighbours: self.neighbours.clone(),
            sources: self.sources.clone(),
            endpoints: None,
            components: OnceLock::new(),
        }
    }

    fn close_move(&mut self, from: Cell, to: Cell) {
        let direction = Direction::between(from, to);
        self.tiles[from.tile()].open[direction as usize] &= !from.bit();
        self.reversed[to.tile()].open[direction.opposite() as usize] &= !to.bit();
        self.neighbours[from.index()].remove(to);
        if let Some(sources) = &mut self.sources {
            sources[to.index()].remove(from);
        }
    }

    /// Finds the one-way moves of an edited copy. If none is left, the grid is two-way again.
    fn index_one_way_moves(mut self) -> Self {
        if self.sources.is_some() {
            let endpoints = OneWayEndpoints::new(&self.tiles, &self.reversed);
            if endpoints.count() == 0 {
                self.sources = None;
            } else {
                self.endpoints = Some(Arc::new(endpoints));
            }
        }
        self
    }

    fn components(&self) -> &Components {
        self.components.get_or_init(|| {
            if self.is_two_way() {
                Components::two_way(self.cells(), &self.neighbours)
            } else {
                Components::one_way(self.cells(), &self.neighbours)
            }
        })
    }
}

fn fresh_id() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

//! The cells at either end of a one-way move, numbered for tables that hold something for each.

use super::grid::Cell;
use super::tile::Tile;

#[derive(Debug)]
pub struct Ends {
    /// For each tile, its cells that are ends, and how many ends the tiles before it have.
    tiles: Vec<(u64, u32)>,
    count: usize,
}

impl Ends {
    /// From a grid's tiles, and the same with every move turned round.
    pub fn new(tiles: &[Tile], reversed: &[Tile]) -> Self {
        let mut count = 0;
        let number = |(tile, reversed): (&Tile, &Tile)| {
            let cells = (0..4).fold(0, |cells, way| cells | (tile.open[way] ^ reversed.open[way]));
            let before = count;
            count += cells.count_ones();
            (cells, before)
        };
        let tiles = tiles.iter().zip(reversed).map(number).collect();
        Self { tiles, count: count as usize }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The number of a cell, if it is an end.
    #[inline]
    pub fn number(&self, cell: Cell) -> Option<usize> {
        let (ends, before) = self.tiles[cell.tile()];
        (ends & cell.bit() != 0).then(|| (before + (ends & (cell.bit() - 1)).count_ones()) as usize)
    }

    /// The numbers of the ends among some cells of one tile.
    #[inline]
    pub fn numbers(&self, tile: usize, cells: u64) -> impl Iterator<Item = usize> + use<> {
        let (ends, before) = self.tiles[tile];
        let mut left = cells & ends;
        std::iter::from_fn(move || {
            let below = left.checked_sub(1)? & !left;
            left &= left - 1;
            Some((before + (ends & below).count_ones()) as usize)
        })
    }
}

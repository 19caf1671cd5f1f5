//! The endpoints of a grid's one-way moves, numbered densely so that a table can hold a value for
//! each. The numbers rise with the cells' own.

use super::cell::Cell;
use super::tile::Tile;

#[derive(Debug)]
pub struct OneWayEndpoints {
    /// For each tile, the cells that are endpoints, and how many endpoints earlier tiles have.
    tiles: Vec<(u64, u32)>,
    count: usize,
}

impl OneWayEndpoints {
    /// `reversed` holds the same tiles as `tiles`, with every move turned round.
    pub fn new(tiles: &[Tile], reversed: &[Tile]) -> Self {
        let mut count = 0;
        let number = |(tile, reversed): (&Tile, &Tile)| {
            let cells = (0..4).fold(0, |cells, dir| cells | (tile.open[dir] ^ reversed.open[dir]));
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

    /// The number of a cell, if it is an endpoint.
    #[inline]
    pub fn number(&self, cell: Cell) -> Option<usize> {
        let (endpoints, before) = self.tiles[cell.tile()];
        (endpoints & cell.bit() != 0)
            .then(|| (before + (endpoints & (cell.bit() - 1)).count_ones()) as usize)
    }

    /// The numbers of the endpoints among some cells of one tile.
    #[inline]
    pub fn numbers(&self, tile: usize, cells: u64) -> impl Iterator<Item = usize> + use<> {
        let (endpoints, before) = self.tiles[tile];
        let mut left = cells & endpoints;
        std::iter::from_fn(move || {
            let below = left.checked_sub(1)? & !left;
            left &= left - 1;
            Some((before + (endpoints & below).count_ones()) as usize)
        })
    }
}

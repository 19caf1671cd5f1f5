//! A set of cells for each of some consecutive steps: one layer of a search, or an MDD.

use std::ops::Range;

use crate::mapf::budget::bytes_of;
use crate::mapf::grid::Cell;
use crate::mapf::problem::Step;

/// Each level lists the tiles that it touches, with its cells in them.
#[derive(Default)]
pub struct Levels {
    first: Step,
    /// Where each level starts in the two lists, and where the last one ends.
    bounds: Vec<u32>,
    tiles: Vec<u32>,
    cells: Vec<u64>,
}

impl Levels {
    /// Removes all levels. The next level to be built is that of step `first`.
    pub fn restart(&mut self, first: Step) {
        self.first = first;
        self.bounds.clear();
        self.bounds.push(0);
        self.tiles.clear();
        self.cells.clear();
    }

    /// Adds to the level that is being built.
    #[inline]
    pub fn push(&mut self, tile: u32, cells: u64) {
        self.tiles.push(tile);
        self.cells.push(cells);
    }

    /// Ends the level that is being built, and returns how many tiles it touches.
    #[inline]
    pub fn end_level(&mut self) -> usize {
        let start = self.bounds[self.bounds.len() - 1];
        self.bounds.push(self.tiles.len() as u32);
        self.tiles.len() - start as usize
    }

    #[inline]
    fn range(&self, time: Step) -> Range<usize> {
        let level = (time - self.first) as usize;
        match self.bounds.get(level..level + 2) {
            Some(&[start, end]) => start as usize..end as usize,
            _ => 0..0,
        }
    }

    #[inline]
    pub fn level(&self, time: Step) -> impl Iterator<Item = (u32, u64)> + '_ {
        let range = self.range(time);
        self.tiles[range.clone()].iter().copied().zip(self.cells[range].iter().copied())
    }

    #[inline]
    pub fn cells_of(&self, time: Step, tile: usize) -> u64 {
        self.level(time).find(|&(index, _)| index as usize == tile).map_or(0, |(_, cells)| cells)
    }

    #[inline]
    pub fn contains(&self, time: Step, cell: Cell) -> bool {
        self.cells_of(time, cell.tile()) & cell.bit() != 0
    }

    /// The number of cells at one step.
    pub fn width(&self, time: Step) -> u32 {
        self.level(time).map(|(_, cells)| cells.count_ones()).sum()
    }

    pub fn bytes(&self) -> usize {
        bytes_of(&self.bounds) + bytes_of(&self.tiles) + bytes_of(&self.cells)
    }
}

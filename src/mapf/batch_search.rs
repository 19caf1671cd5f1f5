//! The least cost from every cell to each of 16 goals, in one label-correcting search with SIMD.
//!
//! A cell holds its 16 costs in one vector. When a row of a tile gets cheaper, the cells round it
//! are relaxed, until nothing changes. The result is exact in any order of rows. Taking the nearest
//! tile first only saves work, and the more so the closer together the goals lie.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::grid::Direction::{self, East, North, South, West};
use super::grid::{Cell, Grid, Position, Tile};

/// How many goals one search handles.
pub const LANES: usize = 16;
/// The cost of a closed move, and of a path that does not exist or whose cost overflows.
pub const UNREACHABLE: u16 = u16::MAX;
/// The largest supported grid. One search of it takes about 20 ms.
const MAX_CELLS: usize = 1 << 20;

/// One number for each goal.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(align(32))]
pub struct Lanes(pub [u16; LANES]);

#[expect(clippy::inline_always, reason = "they must take on their caller's instruction set")]
impl Lanes {
    #[inline(always)]
    pub fn all(value: u16) -> Self {
        Self([value; LANES])
    }

    /// Combines two vectors lane by lane.
    #[inline(always)]
    pub fn with(mut self, other: Self, combine: impl Fn(u16, u16) -> u16) -> Self {
        for lane in 0..LANES {
            self.0[lane] = combine(self.0[lane], other.0[lane]);
        }
        self
    }

    /// Lowers these costs to `move_cost + next` where that is less. Returns the changed bits.
    #[inline(always)]
    fn relax(&mut self, move_cost: u16, next: Self) -> Self {
        let old = *self;
        *self = old.with(next.with(Self::all(move_cost), u16::saturating_add), u16::min);
        old.with(*self, |old, new| old ^ new)
    }

    #[inline(always)]
    fn any(self) -> bool {
        self.0 != [0; LANES]
    }
}

/// What each move costs: by tile, direction, and the cell that it starts from.
#[derive(Clone)]
pub struct MoveCosts(Vec<[[u16; 64]; 4]>);

impl MoveCosts {
    /// The same cost for every open move.
    pub fn uniform(grid: &Grid, move_cost: u16) -> Self {
        let of = |open: u64| {
            std::array::from_fn(|cell| if open >> cell & 1 == 1 { move_cost } else { UNREACHABLE })
        };
        Self(grid.tiles().iter().map(|tile| tile.open.map(of)).collect())
    }

    #[inline]
    pub fn of(&self, from: Cell, direction: Direction) -> u16 {
        self.0[from.tile()][direction as usize][from.index() % 64]
    }

    /// Sets the cost of a move, which must be open.
    #[inline]
    pub fn set(&mut self, from: Cell, direction: Direction, move_cost: u16) {
        self.0[from.tile()][direction as usize][from.index() % 64] = move_cost;
    }
}

/// The search's buffers, which are reused from one run to the next.
pub struct BatchSearch<'a> {
    tiles: &'a [Tile],
    costs: Vec<[Lanes; 64]>,
    /// For each tile, a bit for each row that has got cheaper and has not been propagated yet.
    dirty_rows: Vec<u8>,
    /// The tiles with dirty rows, by their least cost.
    queue: BinaryHeap<Reverse<(u16, u32)>>,
}

impl<'a> BatchSearch<'a> {
    pub fn new(grid: &'a Grid) -> Self {
        let (tiles, queue) = (grid.reversed_tiles(), BinaryHeap::new());
        Self { tiles, costs: Vec::new(), dirty_rows: vec![0; tiles.len()], queue }
    }

    /// Whether all moves of a grid are two-way, and a search of it is too short to overrun a deadline.
    pub fn supports(grid: &Grid) -> bool {
        grid.is_two_way() && grid.index_limit() <= MAX_CELLS
    }

    /// The memory that a search of this grid takes.
    pub fn bytes(grid: &Grid) -> usize {
        grid.index_limit() * size_of::<Lanes>()
    }

    /// The costs by tile and cell, with a lane for each of up to [`LANES`] goals.
    pub fn run(&mut self, move_costs: &MoveCosts, goals: &[Cell]) -> &[[Lanes; 64]] {
        #[multiversion::multiversion(targets("x86_64+avx2"))]
        fn with_best_simd(search: &mut BatchSearch, move_costs: &MoveCosts, goals: &[Cell]) {
            search.relax_all(move_costs, goals);
        }
        with_best_simd(self, move_costs, goals);
        &self.costs
    }
}

#[expect(clippy::inline_always, reason = "they must take on their caller's instruction set")]
impl BatchSearch<'_> {
    #[inline(always)]
    fn relax_all(&mut self, move_costs: &MoveCosts, goals: &[Cell]) {
        self.costs.clear();
        self.costs.resize(self.tiles.len(), [Lanes::all(UNREACHABLE); 64]);
        for (lane, goal) in goals.iter().enumerate() {
            self.costs[goal.tile()][goal.index() % 64].0[lane] = 0;
            self.mark_dirty(goal.tile(), goal.index() % 64 / 8, Lanes::all(0));
        }
        while let Some(Reverse((_, tile))) = self.queue.pop() {
            let tile = tile as usize;
            let mut rows = std::mem::take(&mut self.dirty_rows[tile]);
            let mut is_downward = self.least(tile, 0) <= self.least(tile, 7);
            while rows != 0 {
                for step in 0..8 {
                    let row = if is_downward { step } else { 7 - step };
                    if rows >> row & 1 == 1 {
                        rows = rows & !(1 << row) | self.propagate(move_costs, tile, row);
                    }
                }
                is_downward = !is_downward;
            }
        }
    }

    /// Relaxes a row, and then the cells round it. Returns the tile's rows that got cheaper.
    #[inline(always)]
    fn propagate(&mut self, MoveCosts(move_costs): &MoveCosts, tile: usize, row: usize) -> u8 {
        let (first, own, Tile { next, .. }) = (8 * (row % 8), &move_costs[tile], self.tiles[tile]);
        let mut cells: [Lanes; 8] = std::array::from_fn(|it| self.costs[tile][first + it]);
        for column in 1..8 {
            let next = cells[column - 1];
            cells[column].relax(own[West as usize][first + column], next);
        }
        for column in (0..7).rev() {
            let next = cells[column + 1];
            cells[column].relax(own[East as usize][first + column], next);
        }
        self.costs[tile][first..first + 8].copy_from_slice(&cells);

        // Tile 0 has no open move, so it is never lowered.
        for (side, column) in [(West, 0), (East, 7)] {
            let (other, cell) = (next[side as usize] as usize, first + 7 - column);
            let move_cost = move_costs[other][side.opposite() as usize][cell];
            if self.costs[other][cell].relax(move_cost, cells[column]).any() {
                self.mark_dirty(other, row, cells[column]);
            }
        }
        let mut lowered = 0;
        for (side, beside) in [(North, row.wrapping_sub(1)), (South, row + 1)] {
            let other = if beside < 8 { tile } else { next[side as usize] as usize };
            let (costs, move_costs) =
                (&mut self.costs[other], &move_costs[other][side.opposite() as usize]);
            let mut saved = Lanes::all(0);
            for (column, &next) in cells.iter().enumerate() {
                let cell = beside % 8 * 8 + column;
                saved = saved.with(costs[cell].relax(move_costs[cell], next), |a, b| a | b);
            }
            if beside < 8 {
                lowered |= u8::from(saved.any()) << beside;
            } else if saved.any() {
                self.mark_dirty(other, beside % 8, lane_minima(&cells));
            }
        }
        lowered
    }

    #[inline(always)]
    fn mark_dirty(&mut self, tile: usize, row: usize, near: Lanes) {
        if self.dirty_rows[tile] == 0 {
            self.queue.push(Reverse((near.0.into_iter().fold(UNREACHABLE, u16::min), tile as u32)));
        }
        self.dirty_rows[tile] |= 1 << row;
    }

    #[inline(always)]
    fn least(&self, tile: usize, row: usize) -> u16 {
        lane_minima(&self.costs[tile][8 * row..][..8]).0.into_iter().fold(UNREACHABLE, u16::min)
    }
}

/// The least value in each lane.
#[expect(clippy::inline_always, reason = "it must take on its caller's instruction set")]
#[inline(always)]
pub fn lane_minima(cells: &[Lanes]) -> Lanes {
    cells.iter().fold(Lanes::all(UNREACHABLE), |least, &cell| least.with(cell, u16::min))
}

/// Orders items so that the cells of each chunk of [`LANES`] lie close together, as in a k-d tree.
pub fn sort_into_batches<T>(grid: &Grid, items: &mut [T], cell: impl Fn(&T) -> Cell + Copy) {
    if items.len() > LANES {
        let at = |item: &T| grid.position(cell(item));
        let extent = |along: fn(Position) -> u32| {
            let values = || items.iter().map(at).map(along);
            values().max().unwrap_or(0) - values().min().unwrap_or(0)
        };
        let is_wide = extent(|it| it.x) > extent(|it| it.y);
        let half = items.len().div_ceil(LANES) / 2 * LANES;
        items.select_nth_unstable_by_key(half, |it| if is_wide { at(it).x } else { at(it).y });
        let (first, second) = items.split_at_mut(half);
        sort_into_batches(grid, first, cell);
        sort_into_batches(grid, second, cell);
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn every_instruction_set_finds_the_costs_of_dijkstra_s_algorithm() {
        for seed in 0..60 {
            let rng = &mut SmallRng::seed_from_u64(seed);
            let open = Grid::new(27, 19, |_| rng.random_bool(0.75), |_, _| true);
            let grid = open.barring(open.moves().filter(|_| rng.random_bool(0.05)));
            let mut move_costs = MoveCosts::uniform(&grid, 1);
            for (from, to) in grid.moves() {
                move_costs.set(from, Direction::between(from, to), rng.random_range(1..9));
            }
            let (cells, count) = (grid.cells().collect::<Vec<_>>(), rng.random_range(1..=LANES));
            let goals: Vec<Cell> = cells.choose_multiple(rng, count).copied().collect();
            let mut search = BatchSearch::new(&grid);
            search.relax_all(&move_costs, &goals);
            let baseline = search.costs.clone();
            assert!(search.run(&move_costs, &goals) == baseline, "seed {seed}");
            for (lane, goal) in goals.iter().enumerate() {
                let expected = pathfinding::prelude::dijkstra_all(goal, |&to| {
                    let move_cost =
                        |&from| (from, move_costs.of(from, Direction::between(from, to)));
                    grid.sources(to).iter().map(move_cost).collect::<Vec<_>>()
                });
                for cell in cells.iter().filter(|&cell| cell != goal) {
                    let cost = baseline.as_flattened()[cell.index()].0[lane];
                    let expected = expected.get(cell).map_or(UNREACHABLE, |it| it.1);
                    assert_eq!(cost, expected, "seed {seed}");
                }
            }
        }
    }
}

//! Exact distances to a goal, in one bit for each cell.
//!
//! A grid is a chessboard, so the distances at the ends of a two-way move differ by exactly 1. The
//! lowest bit of a distance is the cell's colour, and the next one is enough to tell which of the
//! two is nearer. A distance itself is found by walking downhill.
//!
//! Along a one-way move the distance may rise by any amount, or the goal may be lost for good. So
//! the endpoints of such moves, and no other cells, have their distances stored in full.

use std::sync::Arc;

use super::batch_search::{BatchSearch, LANES, Lanes, MoveCosts, UNREACHABLE, lane_minima};
use super::grid::{
    Cell, Direction, Grid, ODD_CELLS, OneWayEndpoints, Tile, Wavefront, with_neighbour_in,
};
use super::problem::Step;

/// The distances from every cell to one goal.
pub struct Distances {
    goal: Cell,
    /// For each tile, the cells whose distance has its second bit set: it is 2 or 3 modulo 4.
    ///
    /// On a grid with one-way moves this is empty, and `one_way` has the bits. The bounds check
    /// then tells the two kinds of grid apart, so a two-way grid pays for no extra test.
    second_bits: Vec<u64>,
    /// For each tile, the least distance of its cells. The value saturates, so is never too high.
    nearest: Vec<u16>,
    one_way: Option<Box<OneWayDistances>>,
}

/// The table of a grid with one-way moves.
struct OneWayDistances {
    second_bits: Vec<u64>,
    /// For each tile, the cells from which the goal can be reached.
    reachable: Vec<u64>,
    endpoints: Arc<OneWayEndpoints>,
    /// The distance of each endpoint from which the goal can be reached.
    distances: Vec<Step>,
}

/// What the breadth-first search has found in one tile.
#[derive(Clone, Copy)]
struct TileDistances {
    seen: u64,
    second_bits: u64,
    nearest: Step,
}

impl Distances {
    /// Searches breadth first from `goal`, against the moves.
    pub fn new(grid: &Grid, goal: Cell) -> Self {
        let mut distances = Vec::new();
        let found = match grid.one_way_endpoints() {
            None => bfs(grid, goal, |_, _, _| {}),
            Some(endpoints) => {
                distances.resize(endpoints.count(), 0);
                bfs(grid, goal, |tile, cells, distance| {
                    endpoints
                        .numbers(tile, cells)
                        .for_each(|endpoint| distances[endpoint] = distance);
                })
            }
        };
        let mut second_bits = found.iter().map(|found| found.second_bits).collect();
        let nearest =
            found.iter().map(|found| u16::try_from(found.nearest).unwrap_or(u16::MAX)).collect();
        let one_way = grid.one_way_endpoints().map(|endpoints| {
            let reachable = found.iter().map(|found| found.seen).collect();
            let (second_bits, endpoints) = (std::mem::take(&mut second_bits), endpoints.clone());
            Box::new(OneWayDistances { second_bits, reachable, endpoints, distances })
        });
        Self { goal, second_bits, nearest, one_way }
    }

    /// The tables of up to [`LANES`] goals on a two-way grid. Every move must cost 1. Returns
    /// `None` if some distance does not fit into a lane.
    pub(super) fn for_batch(
        search: &mut BatchSearch<'_>,
        move_costs: &MoveCosts,
        goals: &[Cell],
    ) -> Option<Vec<Self>> {
        let costs = search.run(move_costs, goals);
        let empty = |&goal| Self {
            goal,
            second_bits: vec![0; costs.len()],
            nearest: vec![0; costs.len()],
            one_way: None,
        };
        let mut tables: Vec<Self> = goals.iter().map(empty).collect();
        pack(costs, &mut tables).then_some(tables)
    }

    /// The memory that one table of this grid takes.
    pub fn bytes(grid: &Grid) -> usize {
        let tiles = grid.tiles().len();
        let one_way = grid.one_way_endpoints().map_or(0, |endpoints| {
            let per_endpoint = endpoints.count() * size_of::<Step>();
            size_of::<OneWayDistances>() + tiles * size_of::<u64>() + per_endpoint
        });
        size_of::<Self>() + tiles * (size_of::<u64>() + size_of::<u16>()) + one_way
    }

    /// Whether an open move leads toward the goal. Every other open move leads away from it.
    #[inline]
    pub fn approaches(&self, from: Cell, to: Cell) -> bool {
        self.detour(from, to) == Some(0)
    }

    /// How much longer the way to the goal gets by starting with this open move: 0 or 2 if the move
    /// is two-way. `None` if it leads to where the goal cannot be reached.
    ///
    /// On a two-way grid, `from` must be joined to the goal.
    #[inline]
    pub fn detour(&self, from: Cell, to: Cell) -> Option<Step> {
        match (self.second_bits.get(from.tile()), self.second_bits.get(to.tile())) {
            (Some(&here), Some(&there)) => Some(self.two_way_detour(from, to, [here, there])),
            _ => self.one_way_detour(from, to),
        }
    }

    /// A faster view of the table, for following one agent from cell to cell.
    #[inline]
    pub(super) fn gradient(&self) -> Gradient<'_> {
        let (second_bits, goal) = (&self.second_bits[..], self.goal);
        Gradient { table: self, second_bits, goal, tile: 0, downhill: [0; 4] }
    }

    /// The distance of `to`, given an open move to it from `from`, whose distance is `distance`.
    /// `None` if the goal cannot be reached from `to`.
    #[inline]
    pub fn after(&self, from: Cell, distance: Step, to: Cell) -> Option<Step> {
        Some(distance + self.detour(from, to)? - 1)
    }

    /// For each tile, a lower bound on the distance of its cells.
    pub fn nearest(&self) -> &[u16] {
        &self.nearest
    }

    /// A shortest path to the goal, which must be reachable from `from`.
    pub fn descent<'a>(&'a self, grid: &'a Grid, from: Cell) -> impl Iterator<Item = Cell> + 'a {
        std::iter::successors(Some(from), move |&cell| {
            grid.neighbours(cell).iter().copied().find(|&next| self.approaches(cell, next))
        })
    }

    /// The distance of a cell that leads to the goal. This walks there, so it is O(distance).
    pub fn of(&self, grid: &Grid, cell: Cell) -> Step {
        let (mut gradient, mut cell, mut distance) = (self.gradient(), cell, 0);
        while let directions @ 1.. = gradient.move_to(grid, cell) {
            let dir = Direction::ALL[directions.trailing_zeros() as usize % 4];
            (cell, distance) = (grid.beside(cell, dir).unwrap_or(self.goal), distance + 1);
        }
        distance
    }

    /// `second_bits` holds the words of the tiles of `from` and `to`.
    #[inline]
    fn two_way_detour(&self, from: Cell, to: Cell, second_bits: [u64; 2]) -> Step {
        let alike = (second_bits[0] & from.bit() == 0) == (second_bits[1] & to.bit() == 0);
        if alike == (from.is_odd() != self.goal.is_odd()) { 0 } else { 2 }
    }

    /// Not inlined, so that the loops over two-way grids stay small.
    #[inline(never)]
    fn one_way_detour(&self, from: Cell, to: Cell) -> Option<Step> {
        let OneWayDistances { second_bits, reachable, endpoints, distances } =
            self.one_way.as_deref().expect("the cells are of this table's grid");
        if reachable[to.tile()] & to.bit() == 0 {
            return None;
        }
        Some(match (endpoints.number(from), endpoints.number(to)) {
            (Some(from), Some(to)) => distances[to] + 1 - distances[from],
            _ => self.two_way_detour(from, to, [second_bits[from.tile()], second_bits[to.tile()]]),
        })
    }
}

/// The moves toward one goal, cached for the tile that an agent is in. Along a path, that is faster
/// than asking [`Distances`] about each move.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Gradient<'a> {
    table: &'a Distances,
    /// `second_bits` and `goal` are copies, as the table is rarely in the processor's cache.
    second_bits: &'a [u64],
    pub goal: Cell,
    /// The cached tile. Tile 0 has no cell, so 0 means that nothing is cached.
    tile: u32,
    /// For each direction, the cells of `tile` from which that move is open and nears the goal.
    downhill: [u64; 4],
}

impl Gradient<'_> {
    /// Caches the tile of a cell, and returns the cell's [`Self::directions`].
    #[inline]
    pub fn move_to(&mut self, grid: &Grid, cell: Cell) -> u8 {
        if self.tile as usize != cell.tile() && !self.second_bits.is_empty() {
            (self.tile, self.downhill) = (cell.tile() as u32, self.downhill_in(grid, cell.tile()));
        }
        self.directions(grid, cell)
    }

    /// A bit for each [`Direction`] in which an open move leads from a cell toward the goal.
    #[inline]
    pub fn directions(&self, grid: &Grid, cell: Cell) -> u8 {
        if self.tile as usize == cell.tile() {
            direction_bits(&self.downhill, cell)
        } else {
            self.directions_elsewhere(grid, cell)
        }
    }

    #[inline(never)]
    fn directions_elsewhere(&self, grid: &Grid, cell: Cell) -> u8 {
        if self.second_bits.is_empty() {
            let onward =
                grid.neighbours(cell).iter().filter(|&&to| self.table.approaches(cell, to));
            onward.map(|&to| 1 << Direction::between(cell, to) as u8).sum()
        } else {
            direction_bits(&self.downhill_in(grid, cell.tile()), cell)
        }
    }

    #[inline]
    fn downhill_in(&self, grid: &Grid, tile: usize) -> [u64; 4] {
        let (here, Tile { next, open, .. }) = (self.second_bits[tile], &grid.tiles()[tile]);
        let other_colour = if self.goal.is_odd() { !ODD_CELLS } else { ODD_CELLS };
        let beyond = std::array::from_fn(|dir| self.second_bits[next[dir] as usize]);
        let beside = with_neighbour_in(here, beyond);
        std::array::from_fn(|dir| (here ^ beside[dir] ^ other_colour) & open[dir])
    }
}

/// A bit for each direction whose set has the cell.
#[inline]
fn direction_bits(sets: &[u64; 4], cell: Cell) -> u8 {
    let bit = |dir: usize| u8::from(sets[dir] & cell.bit() != 0) << dir;
    bit(0) | bit(1) | bit(2) | bit(3)
}

/// Fills one table from each lane. Returns false if a distance may have overflowed its lane.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn pack(costs: &[[Lanes; 64]], tables: &mut [Distances]) -> bool {
    let mut headroom = Lanes::all(UNREACHABLE);
    for (tile, cells) in costs.iter().enumerate() {
        let mut quarters = [Lanes::all(0); 4];
        for (bits, cells) in quarters.iter_mut().zip(cells.chunks_exact(16)) {
            for &cell in cells.iter().rev() {
                *bits = bits.with(cell, |bits, distance| bits << 1 | distance >> 1 & 1);
                headroom = headroom
                    .with(cell, |headroom, distance| headroom.min(distance ^ (UNREACHABLE - 1)));
            }
        }
        let nearest = lane_minima(cells);
        for (lane, table) in tables.iter_mut().enumerate().take(LANES) {
            table.nearest[tile] = nearest.0[lane];
            table.second_bits[tile] =
                quarters.iter().rev().fold(0, |all, bits| all << 16 | u64::from(bits.0[lane]));
        }
    }
    !headroom.0.contains(&0)
}

/// Breadth-first search backward from the goal, a tile at a time. It calls `reach` with a tile, the
/// cells that are newly reached in it, and their distance.
fn bfs(grid: &Grid, goal: Cell, mut reach: impl FnMut(usize, u64, Step)) -> Vec<TileDistances> {
    let tiles = grid.reversed_tiles();
    let mut found =
        vec![TileDistances { seen: 0, second_bits: 0, nearest: Step::MAX }; tiles.len()];
    let (mut front, mut next) =
        (&mut Wavefront::new(tiles.len()), &mut Wavefront::new(tiles.len()));
    front.insert(goal);
    let mut distance = 0;
    while !front.is_empty() {
        let second_bit = if distance & 2 == 0 { 0 } else { u64::MAX };
        next.write(|next| {
            for (index, cells) in front.drain() {
                let found = &mut found[index as usize];
                let new = cells & !found.seen;
                found.seen |= new;
                found.second_bits |= new & second_bit;
                found.nearest = found.nearest.min(distance);
                reach(index as usize, new, distance);
                next.expand(index, &tiles[index as usize], 0, [new; 4]);
            }
        });
        std::mem::swap(&mut front, &mut next);
        distance += 1;
    }
    found
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};

    use super::*;

    /// Shortens distances along the open moves until none can be shortened.
    fn relaxed(grid: &Grid, goal: Cell) -> Vec<Option<Step>> {
        let mut distances = vec![None; grid.index_limit()];
        distances[goal.index()] = Some(0);
        loop {
            let before = distances.clone();
            for cell in grid.cells().filter(|&cell| cell != goal) {
                let onward = grid.neighbours(cell).iter().filter_map(|next| before[next.index()]);
                distances[cell.index()] = onward.min().map(|least: Step| least + 1);
            }
            if distances == before {
                return distances;
            }
        }
    }

    fn batched(grid: &Grid, goals: &[Cell]) -> Option<Vec<Distances>> {
        Distances::for_batch(&mut BatchSearch::new(grid), &MoveCosts::uniform(grid, 1), goals)
    }

    #[test]
    fn distances_are_exact_along_every_move_of_a_one_way_grid() {
        let (mut jumps, mut losses) = (0, 0);
        for seed in 0..200 {
            let rng = &mut SmallRng::seed_from_u64(seed);
            let open = Grid::new(19, 13, |_| rng.random_bool(0.85), |_, _| true);
            let (cells, chance): (Vec<Cell>, f64) =
                (open.cells().collect(), rng.random_range(0.0..0.4));
            let moves = open.moves().filter(|_| rng.random_bool(chance));
            let grid = open.barring(moves).closing(cells[..3].iter().copied());
            let goal = *cells[3..].choose(rng).unwrap();
            let (table, expected) = (Distances::new(&grid, goal), relaxed(&grid, goal));
            for (from, to) in grid.moves() {
                assert!(grid.sources(to).contains(&from), "seed {seed}");
                let Some(distance) = expected[from.index()] else {
                    continue;
                };
                assert_eq!(table.of(&grid, from), distance, "seed {seed}");
                assert!(Step::from(table.nearest()[from.tile()]) <= distance, "seed {seed}");
                let after = table.after(from, distance, to);
                assert_eq!(after, expected[to.index()], "seed {seed}");
                jumps += u32::from(after > Some(distance + 1));
                losses += u32::from(after.is_none());
            }
            let sources: usize = cells.iter().map(|&cell| grid.sources(cell).len()).sum();
            assert_eq!(sources, grid.moves().count(), "seed {seed}");
        }
        assert!(jumps > 1000 && losses > 1000, "{jumps} jumps and {losses} losses");
    }

    #[test]
    fn batched_tables_are_those_that_are_found_one_by_one() {
        for seed in 0..60 {
            let rng = &mut SmallRng::seed_from_u64(seed);
            let thin_wall =
                |from: crate::mapf::Position, _| !(from.x * 7 + from.y * 3).is_multiple_of(11);
            let grid = Grid::new(29, 21, |_| rng.random_bool(0.8), thin_wall);
            let goals: Vec<Cell> =
                grid.cells().collect::<Vec<_>>().choose_multiple(rng, LANES).copied().collect();
            for (batched, goal) in batched(&grid, &goals).unwrap().into_iter().zip(goals) {
                let single = Distances::new(&grid, goal);
                assert_eq!(batched.nearest(), single.nearest(), "seed {seed}");
                for (from, to) in grid.moves().filter(|it| grid.leads(it.0, goal)) {
                    assert_eq!(batched.detour(from, to), single.detour(from, to), "seed {seed}");
                    let directions = batched.gradient().directions(&grid, from);
                    let is_down = directions >> Direction::between(from, to) as u8 & 1 == 1;
                    assert_eq!(is_down, single.approaches(from, to), "seed {seed}");
                }
            }
        }
    }

    #[test]
    fn a_batch_refuses_distances_that_do_not_fit_into_its_lanes() {
        let fits = |length| {
            let grid = Grid::new(length, 1, |_| true, |_, _| true);
            batched(&grid, &[grid.cells().next().unwrap()]).is_some()
        };
        assert!(fits(65_534) && !fits(70_000));
    }

    /// Every cell is a component of its own, and the distances do not fit into 16 bits.
    #[test]
    fn a_one_way_lane_may_be_very_long() {
        let open = Grid::new(300_000, 1, |_| true, |_, _| true);
        let grid = open.barring(open.moves().filter(|&(from, to)| to < from));
        let (first, last) = (grid.cells().next().unwrap(), grid.cells().last().unwrap());
        assert!(grid.leads(first, last) && !grid.leads(last, first));
        assert_eq!(Distances::new(&grid, last).of(&grid, first), 299_999);
    }

    #[test]
    fn a_table_grows_only_by_the_cells_at_one_way_moves() {
        let open = Grid::new(64, 64, |_| true, |_, _| true);
        let (from, to) = open.moves().next().unwrap();
        let one_way = open.barring([(from, to)]);
        let [plain, grown] = [&open, &one_way].map(Distances::bytes);
        assert!(plain < grown && grown < 2 * plain, "{grown} against {plain}");
        for two_way in [one_way.barring([(to, from)]), one_way.closing([to])] {
            assert!(two_way.is_two_way());
            assert_eq!(Distances::bytes(&two_way), plain);
        }
    }
}

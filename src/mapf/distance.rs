//! Exact distances to a goal, in one bit for each cell.
//!
//! A grid is a chessboard, so the distances at the ends of a two-way move differ by exactly 1. The
//! lowest bit of a distance is the cell's colour, and the next one is enough to tell which of the
//! two is nearer. A distance itself is found by walking downhill.
//!
//! Along a one-way move the distance may rise by any amount, or the goal may be lost for good. So
//! the cells at the ends of such moves, and only they, have their distances in full.

use std::sync::Arc;

use super::ends::Ends;
use super::grid::{Cell, Grid};
use super::problem::Step;
use super::sweep::{LANES, Lanes, NO_WAY, Prices, Sweep, least_of};
use super::tile::{Direction, ODD_CELLS, Tile, Wave, seen_from};

/// The distances from every cell to one goal.
pub struct Distances {
    goal: Cell,
    /// For each tile, the cells whose distance is 2 or 3 modulo 4.
    ///
    /// On a grid with one-way moves it is empty, and `one_way` has it. The check of its bounds then
    /// tells the two kinds of grid apart, and a two-way grid pays for no other.
    twos: Vec<u64>,
    /// For each tile, the least distance of its cells. It saturates, so it is never too high.
    nearest: Vec<u16>,
    one_way: Option<Box<OneWay>>,
}

/// What a grid with one-way moves needs.
struct OneWay {
    twos: Vec<u64>,
    /// For each tile, the cells from which the goal can be reached.
    leading: Vec<u64>,
    ends: Arc<Ends>,
    /// The distance of each end that leads to the goal.
    distances: Vec<Step>,
}

/// What the search knows of one tile.
#[derive(Clone, Copy)]
struct Found {
    seen: u64,
    twos: u64,
    nearest: Step,
}

impl Distances {
    /// Searches breadth first from `goal`, against the moves.
    pub fn new(grid: &Grid, goal: Cell) -> Self {
        let mut distances = Vec::new();
        let found = match grid.one_way_ends() {
            None => search(grid, goal, |_, _, _| {}),
            Some(ends) => {
                distances.resize(ends.count(), 0);
                search(grid, goal, |tile, cells, distance| {
                    ends.numbers(tile, cells).for_each(|end| distances[end] = distance);
                })
            }
        };
        let mut twos = found.iter().map(|found| found.twos).collect();
        let nearest =
            found.iter().map(|found| u16::try_from(found.nearest).unwrap_or(u16::MAX)).collect();
        let one_way = grid.one_way_ends().map(|ends| {
            let leading = found.iter().map(|found| found.seen).collect();
            let twos = std::mem::take(&mut twos);
            Box::new(OneWay { twos, leading, ends: Arc::clone(ends), distances })
        });
        Self { goal, twos, nearest, one_way }
    }

    /// The tables of up to [`LANES`] goals on a two-way grid, whose moves all have the price 1.
    /// `None` if some distance is too long for a sweep.
    pub(super) fn swept(
        sweep: &mut Sweep<'_>,
        prices: &Prices,
        goals: &[Cell],
    ) -> Option<Vec<Self>> {
        let costs = sweep.run(prices, goals);
        let empty = |&goal| Self {
            goal,
            twos: vec![0; costs.len()],
            nearest: vec![0; costs.len()],
            one_way: None,
        };
        let mut tables: Vec<Self> = goals.iter().map(empty).collect();
        pack(costs, &mut tables).then_some(tables)
    }

    /// The memory that one table of this grid takes.
    pub fn bytes(grid: &Grid) -> usize {
        let tiles = grid.tiles().len();
        let one_way = grid.one_way_ends().map_or(0, |ends| {
            size_of::<OneWay>() + tiles * size_of::<u64>() + ends.count() * size_of::<Step>()
        });
        size_of::<Self>() + tiles * (size_of::<u64>() + size_of::<u16>()) + one_way
    }

    /// Whether an open move leads toward the goal. If not, it leads away.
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
        match (self.twos.get(from.tile()), self.twos.get(to.tile())) {
            (Some(&here), Some(&there)) => Some(self.two_way_detour(from, to, [here, there])),
            _ => self.one_way_detour(from, to),
        }
    }

    /// A view of the table for a walk.
    #[inline]
    pub(super) fn slope(&self) -> Slope<'_> {
        Slope { table: self, twos: &self.twos, goal: self.goal, tile: 0, downhill: [0; 4] }
    }

    /// The distance of `to`, to which an open move leads from a cell whose own is `distance`.
    /// `None` if the goal cannot be reached from there.
    #[inline]
    pub fn after(&self, from: Cell, distance: Step, to: Cell) -> Option<Step> {
        Some(distance + self.detour(from, to)? - 1)
    }

    /// For each tile, a lower bound on the distance of its cells.
    pub fn nearest(&self) -> &[u16] {
        &self.nearest
    }

    /// A shortest path from a cell that leads to the goal.
    pub fn descent<'a>(&'a self, grid: &'a Grid, from: Cell) -> impl Iterator<Item = Cell> + 'a {
        std::iter::successors(Some(from), move |&cell| {
            grid.neighbours(cell).iter().copied().find(|&next| self.approaches(cell, next))
        })
    }

    /// The distance of a cell that leads to the goal. It takes time in proportion.
    pub fn of(&self, grid: &Grid, cell: Cell) -> Step {
        let (mut slope, mut cell, mut distance) = (self.slope(), cell, 0);
        while let ways @ 1.. = slope.visit(grid, cell) {
            let way = Direction::ALL[ways.trailing_zeros() as usize % 4];
            (cell, distance) = (grid.beside(cell, way).unwrap_or(self.goal), distance + 1);
        }
        distance
    }

    /// `twos` has the bits of the two cells' tiles.
    #[inline]
    fn two_way_detour(&self, from: Cell, to: Cell, twos: [u64; 2]) -> Step {
        let alike = (twos[0] & from.bit() == 0) == (twos[1] & to.bit() == 0);
        if alike == (from.is_odd() != self.goal.is_odd()) { 0 } else { 2 }
    }

    /// Out of line, so that the loops which ask about two-way grids stay small.
    #[inline(never)]
    fn one_way_detour(&self, from: Cell, to: Cell) -> Option<Step> {
        let OneWay { twos, leading, ends, distances } =
            self.one_way.as_deref().expect("the cells are of this table's grid");
        (leading[to.tile()] & to.bit() != 0).then(|| match (ends.number(from), ends.number(to)) {
            (Some(from), Some(to)) => distances[to] + 1 - distances[from],
            _ => self.two_way_detour(from, to, [twos[from.tile()], twos[to.tile()]]),
        })
    }
}

/// The moves toward one goal in the tile that was last visited. That is quicker for a walk than asking
/// [`Distances`] about each move.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Slope<'a> {
    table: &'a Distances,
    /// These two are copies, as the table itself is mostly not in the cache.
    twos: &'a [u64],
    pub goal: Cell,
    /// Tile 0 has no cell, and stands for none.
    tile: u32,
    /// For each direction, the cells of that tile from which an open move leads that way toward the goal.
    downhill: [u64; 4],
}

impl Slope<'_> {
    /// Goes to a cell, and returns its [`Self::ways_down`].
    #[inline]
    pub fn visit(&mut self, grid: &Grid, cell: Cell) -> u8 {
        if self.tile as usize != cell.tile() && !self.twos.is_empty() {
            (self.tile, self.downhill) = (cell.tile() as u32, self.downhill_in(grid, cell.tile()));
        }
        self.ways_down(grid, cell)
    }

    /// A bit for each [`Direction`] in which an open move leads from a cell toward the goal.
    #[inline]
    pub fn ways_down(&self, grid: &Grid, cell: Cell) -> u8 {
        if self.tile as usize == cell.tile() {
            ways_of(&self.downhill, cell)
        } else {
            self.ways_down_elsewhere(grid, cell)
        }
    }

    #[inline(never)]
    fn ways_down_elsewhere(&self, grid: &Grid, cell: Cell) -> u8 {
        if self.twos.is_empty() {
            let onward =
                grid.neighbours(cell).iter().filter(|&&to| self.table.approaches(cell, to));
            onward.map(|&to| 1 << Direction::between(cell, to) as u8).sum()
        } else {
            ways_of(&self.downhill_in(grid, cell.tile()), cell)
        }
    }

    #[inline]
    fn downhill_in(&self, grid: &Grid, tile: usize) -> [u64; 4] {
        let (here, Tile { next, open, .. }) = (self.twos[tile], &grid.tiles()[tile]);
        let other_colour = if self.goal.is_odd() { !ODD_CELLS } else { ODD_CELLS };
        let beside = seen_from(here, std::array::from_fn(|way| self.twos[next[way] as usize]));
        std::array::from_fn(|way| (here ^ beside[way] ^ other_colour) & open[way])
    }
}

/// A bit for each direction whose set has the cell.
#[inline]
fn ways_of(sets: &[u64; 4], cell: Cell) -> u8 {
    let bit = |way: usize| u8::from(sets[way] & cell.bit() != 0) << way;
    bit(0) | bit(1) | bit(2) | bit(3)
}

/// Fills a table from each lane. Returns false if some distance is the longest that a lane can hold.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn pack(costs: &[[Lanes; 64]], tables: &mut [Distances]) -> bool {
    let mut room = Lanes::all(NO_WAY);
    for (tile, cells) in costs.iter().enumerate() {
        let mut quarters = [Lanes::all(0); 4];
        for (bits, cells) in quarters.iter_mut().zip(cells.chunks_exact(16)) {
            for &cell in cells.iter().rev() {
                *bits = bits.with(cell, |bits, distance| bits << 1 | distance >> 1 & 1);
                room = room.with(cell, |room, distance| room.min(distance ^ (NO_WAY - 1)));
            }
        }
        let nearest = least_of(cells);
        for (lane, table) in tables.iter_mut().enumerate().take(LANES) {
            table.nearest[tile] = nearest.0[lane];
            table.twos[tile] =
                quarters.iter().rev().fold(0, |all, bits| all << 16 | u64::from(bits.0[lane]));
        }
    }
    !room.0.contains(&0)
}

/// Goes a tile at a time, and tells `reach` each tile's cells that are at each distance.
fn search(grid: &Grid, goal: Cell, mut reach: impl FnMut(usize, u64, Step)) -> Vec<Found> {
    let tiles = grid.reversed_tiles();
    let mut found = vec![Found { seen: 0, twos: 0, nearest: Step::MAX }; tiles.len()];
    let (mut wave, mut next) = (&mut Wave::new(tiles.len()), &mut Wave::new(tiles.len()));
    wave.insert(goal);
    let mut distance = 0;
    while !wave.is_empty() {
        let two = if distance & 2 == 0 { 0 } else { u64::MAX };
        next.gather(|next| {
            for (index, cells) in wave.drain() {
                let found = &mut found[index as usize];
                let new = cells & !found.seen;
                found.seen |= new;
                found.twos |= new & two;
                found.nearest = found.nearest.min(distance);
                reach(index as usize, new, distance);
                next.spread(index, &tiles[index as usize], 0, [new; 4]);
            }
        });
        std::mem::swap(&mut wave, &mut next);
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

    #[test]
    fn distances_are_exact_along_every_move_of_a_one_way_grid() {
        let (mut jumps, mut losses) = (0, 0);
        for seed in 0..200 {
            let rng = &mut SmallRng::seed_from_u64(seed);
            let open = Grid::new(19, 13, |_| rng.random_bool(0.85), |_, _| true);
            let (cells, share): (Vec<Cell>, f64) =
                (open.cells().collect(), rng.random_range(0.0..0.4));
            let moves = open.moves().filter(|_| rng.random_bool(share));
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
    fn swept_tables_are_those_that_are_found_one_by_one() {
        for seed in 0..60 {
            let rng = &mut SmallRng::seed_from_u64(seed);
            let thin_wall =
                |from: crate::mapf::Position, _| !(from.x * 7 + from.y * 3).is_multiple_of(11);
            let grid = Grid::new(29, 21, |_| rng.random_bool(0.8), thin_wall);
            let goals: Vec<Cell> =
                grid.cells().collect::<Vec<_>>().choose_multiple(rng, LANES).copied().collect();
            let tables = Distances::swept(&mut Sweep::new(&grid), &Prices::flat(&grid, 1), &goals);
            for (swept, goal) in tables.unwrap().into_iter().zip(goals) {
                let single = Distances::new(&grid, goal);
                assert_eq!(swept.nearest(), single.nearest(), "seed {seed}");
                for (from, to) in grid.moves().filter(|it| grid.leads(it.0, goal)) {
                    assert_eq!(swept.detour(from, to), single.detour(from, to), "seed {seed}");
                    let ways = swept.slope().ways_down(&grid, from);
                    let is_down = ways >> Direction::between(from, to) as u8 & 1 == 1;
                    assert_eq!(is_down, single.approaches(from, to), "seed {seed}");
                }
            }
        }
    }

    #[test]
    fn a_sweep_refuses_distances_that_do_not_fit_into_its_lanes() {
        let fits = |length| {
            let grid = Grid::new(length, 1, |_| true, |_, _| true);
            let goals: Vec<Cell> = grid.cells().take(1).collect();
            Distances::swept(&mut Sweep::new(&grid), &Prices::flat(&grid, 1), &goals).is_some()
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

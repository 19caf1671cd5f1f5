//! How long the way between two cells takes, by the lanes and under the rules, with no other traffic.

use rustc_hash::FxHashMap;

use crate::mapf::Cell;
use crate::model::floor::Floor;

/// With its corners, a route takes this many times as long as at full speed.
pub const CORNERS: f64 = 1.3;
/// The units of time in a move at full speed. Dijkstra's search has a bucket for each.
const UNITS: f64 = 4.0;
/// Every move takes fewer units than there are buckets.
const BUCKETS: usize = 256;
/// The most cells that all the searches of one table visit. That is some 50 ms.
const MOST_VISITS: usize = 4_000_000;

/// The seconds from each of some cells to each of some others.
pub struct TravelTimes {
    starts: FxHashMap<Cell, usize>,
    ends: FxHashMap<Cell, usize>,
    /// The times, by the cell of the smaller side and then by that of the other.
    seconds: Vec<Vec<f64>>,
}

impl TravelTimes {
    /// The table for a robot of this top speed. Where searching all the floor from every cell would take
    /// too long, the far pairs get what is known to be the least.
    pub fn new(
        floor: &Floor,
        speed: f64,
        starts: impl Iterator<Item = Cell>,
        ends: impl Iterator<Item = Cell>,
    ) -> Self {
        let ((starts, from), (ends, to)) = (numbered(starts), numbered(ends));
        let is_forward = from.len() <= to.len();
        let (sources, targets) = if is_forward { (from, to) } else { (to, from) };
        let visits = MOST_VISITS / sources.len().max(1);
        let mut search = Dijkstra { floor, speed, is_forward, visits, units: Vec::new() };
        Self { starts, ends, seconds: sources.iter().map(|&it| search.run(it, &targets)).collect() }
    }

    /// The time from one cell to another, or infinity if no way leads there. The cells have to be among
    /// those that the table was made for.
    pub fn seconds(&self, from: Cell, to: Cell) -> f64 {
        let (start, end) = (self.starts[&from], self.ends[&to]);
        if self.starts.len() <= self.ends.len() {
            self.seconds[start][end]
        } else {
            self.seconds[end][start]
        }
    }
}

/// The distinct cells: the index of each, and their sorted list.
fn numbered(cells: impl Iterator<Item = Cell>) -> (FxHashMap<Cell, usize>, Vec<Cell>) {
    let mut cells: Vec<Cell> = cells.collect();
    cells.sort_unstable();
    cells.dedup();
    (cells.iter().copied().zip(0..).collect(), cells)
}

struct Dijkstra<'a> {
    floor: &'a Floor,
    speed: f64,
    /// Whether ways lead from the source, or to it.
    is_forward: bool,
    visits: usize,
    /// The time from the source, by cell.
    units: Vec<u32>,
}

impl Dijkstra<'_> {
    fn run(&mut self, source: Cell, targets: &[Cell]) -> Vec<f64> {
        let (floor, radius) = (self.floor, self.spread(source));
        let seconds = |&target: &Cell| {
            let (from, to) = if self.is_forward { (source, target) } else { (target, source) };
            let units = match self.units[target.index()] {
                u32::MAX if floor.leads(from, to) => {
                    let [a, b] = [from, to].map(|cell| floor.grid().position(cell));
                    f64::from(radius).max(UNITS * f64::from(a.x.abs_diff(b.x) + a.y.abs_diff(b.y)))
                }
                u32::MAX => f64::INFINITY,
                units => units.into(),
            };
            units / UNITS * floor.cell_size() / self.speed
        };
        targets.iter().map(seconds).collect()
    }

    /// Fills in the units of the cells round `source`, and returns up to which value they are complete.
    fn spread(&mut self, source: Cell) -> u32 {
        let Self { floor, speed, is_forward, visits, ref mut units } = *self;
        let (grid, mut buckets) = (floor.grid(), vec![Vec::new(); BUCKETS]);
        units.clear();
        units.resize(grid.index_limit(), u32::MAX);
        units[source.index()] = 0;
        buckets[0].push(source);
        let (mut time, mut visited, mut filed) = (0, 0, 1);
        while visited < filed.min(visits) {
            while let Some(cell) = buckets[time as usize % BUCKETS].pop() {
                visited += 1;
                let others = if is_forward { grid.neighbours(cell) } else { grid.sources(cell) };
                for &other in others {
                    let steps =
                        speed / floor.speed_between(cell, other, speed) + floor.detour(other);
                    let later = time + ((UNITS * steps + 0.5) as u32).min(BUCKETS as u32 - 1);
                    if later < units[other.index()] {
                        units[other.index()] = later;
                        buckets[later as usize % BUCKETS].push(other);
                        filed += 1;
                    }
                }
            }
            time += 1;
        }
        time
    }
}

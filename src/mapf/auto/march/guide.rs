//! Guidance by traffic flow (Chen et al. 2024): ways that avoid the crowd, and above all oncoming agents.
//!
//! The agents get their ways batch by batch, and each way raises the price of the moves that meet it. In
//! narrow aisles that gives rise to one-way lanes. An agent is given more than its way: what every move
//! near it would lose, so that it can be pushed off and still know where to go. It needs a two-way grid.

use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;

use super::{Regret, STEP};
use crate::mapf::budget::{Halt, Meter, bytes_of};
use crate::mapf::grid::{Cell, Grid};
use crate::mapf::instance::{Instance, Task};
use crate::mapf::problem::{AgentId, Path, Step, cost};
use crate::mapf::sweep::{LANES, Lanes, NO_WAY, Prices, Sweep, sort_into_batches};
use crate::mapf::tile::Direction;

/// The regrets that two bits stand for, and the least that is rounded to each but the first.
const REGRETS: [Regret; 4] = [0, STEP / 2, STEP + 1, 2 * STEP];
const THRESHOLDS: [u16; 3] = [1, STEP as u16, 2 * STEP as u16];
/// The steps that a move is charged for each agent a step that enters its cell, and for each that comes
/// against it. And those for crossing a goal.
const CROWD_TOLL: f32 = 1.5;
const ONCOMING_TOLL: f32 = 1.5;
const GOAL_TOLL: f32 = 0.4;
/// No move costs more steps than this.
const DEAREST: f32 = 15.0;
/// A chart has the tiles that can be visited by a way that is this many steps longer than the agent's own.
const MARGIN: Step = 12;
/// Ways are found again, round all the others, as long as that takes at most this many cells times agents.
const WORTH_REPEATING: usize = 250_000_000;
const MOST_PASSES: usize = 3;

/// One agent's regrets, in the tiles near its way.
#[derive(Clone, Default)]
struct Chart {
    /// For each tile of the grid, its place in `tiles`, or a number past their end.
    places: Vec<u16>,
    /// For each cell, two bits for each direction.
    tiles: Vec<[u8; 64]>,
}

impl Chart {
    #[inline]
    fn regrets(&self, cell: Cell) -> Option<[Regret; 4]> {
        let tile = self.tiles.get(usize::from(*self.places.get(cell.tile())?))?;
        let bits = usize::from(tile[cell.index() % 64]);
        Some(std::array::from_fn(|way| REGRETS[bits >> (2 * way) & 3]))
    }
}

/// By agent. The default has none.
#[derive(Default)]
pub struct Charts<'a> {
    charts: Vec<Chart>,
    _meter: Option<Meter<'a>>,
}

impl Charts<'_> {
    /// The regret of an agent's move in each direction, open or not. `None` off its chart.
    #[inline]
    pub fn regrets(&self, agent: AgentId, cell: Cell) -> Option<[Regret; 4]> {
        self.charts.get(agent)?.regrets(cell)
    }

    /// Takes an agent's chart away for good, once it has left it or has been on its goal. Tolls could
    /// otherwise lead it round in circles.
    #[inline]
    pub fn follow(&mut self, agent: AgentId, cell: Cell, is_home: bool) {
        if let Some(chart) =
            self.charts.get_mut(agent).filter(|it| is_home || it.regrets(cell).is_none())
        {
            *chart = Chart::default();
        }
    }
}

/// The search for [`Charts`], on a two-way grid.
pub struct Guide<'a> {
    instance: &'a Instance<'a>,
    traffic: Traffic<'a>,
    sweep: Sweep<'a>,
    /// Each [`LANES`] in a row have their goals close together.
    agents: Vec<AgentId>,
    /// The batches that are still to do, the next one last, and whether that is their last pass.
    batches: Vec<(usize, bool)>,
    ways: Vec<Path>,
    charts: Vec<Chart>,
    bytes: usize,
    meter: Meter<'a>,
}

impl<'a> Guide<'a> {
    pub fn new(instance: &'a Instance<'a>, rng: &mut SmallRng) -> Self {
        let (grid, count) = (instance.grid, instance.tasks.len());
        let mut agents: Vec<AgentId> = instance.agents().collect();
        sort_into_batches(grid, &mut agents, |&agent| instance.tasks[agent].goal);
        let mut order: Vec<usize> = (0..count).step_by(LANES).collect();
        order.shuffle(rng);
        let passes = (WORTH_REPEATING / (1 + count * grid.index_limit())).clamp(1, MOST_PASSES);
        let pass = |pass| order.iter().map(move |&batch| (batch, pass == 0));
        Self {
            instance,
            traffic: Traffic::new(instance),
            sweep: Sweep::new(grid),
            agents,
            batches: (0..passes).flat_map(pass).collect(),
            ways: vec![Path::new(); count],
            charts: vec![Chart::default(); count],
            bytes: 2 * Sweep::bytes(grid),
            meter: instance.budget.meter(),
        }
    }

    /// In the pathfinder's unit.
    pub fn work_per_batch(&self) -> u64 {
        self.instance.grid.index_limit() as u64
    }

    pub fn is_done(&self) -> bool {
        self.batches.is_empty()
    }

    /// Finds the ways of one batch. When memory is short it is done early, and some charts stay empty.
    pub fn advance(&mut self, rng: &mut SmallRng) -> Result<(), Halt> {
        let Instance { grid, tasks, budget, .. } = self.instance;
        budget.check()?;
        let Some((first, is_last)) = self.batches.pop().filter(|_| self.meter.try_set(self.bytes))
        else {
            self.batches.clear();
            return Ok(());
        };
        let batch = &self.agents[first..self.agents.len().min(first + LANES)];
        for &agent in batch {
            self.traffic.add(&self.ways[agent], -1.0);
        }
        let goals: Vec<Cell> = batch.iter().map(|&agent| tasks[agent].goal).collect();
        let (prices, costs) = (&self.traffic.prices, self.sweep.run(&self.traffic.prices, &goals));
        for (lane, &agent) in batch.iter().enumerate() {
            let cost = |cell: Cell| costs[cell.tile()][cell.index() % 64].0[lane];
            self.ways[agent] = cheapest_way(grid, prices, cost, tasks[agent].start, rng);
        }
        if is_last {
            let blank = |&agent: &AgentId| blank_chart(grid, &tasks[agent], &self.ways[agent]);
            let mut charts: Vec<Chart> = batch.iter().map(blank).collect();
            draw(grid, prices, costs.as_flattened(), &mut charts);
            for (&agent, chart) in batch.iter().zip(charts) {
                self.bytes += bytes_of(&chart.places) + bytes_of(&chart.tiles);
                self.charts[agent] = chart;
            }
        }
        for &agent in batch {
            self.traffic.add(&self.ways[agent], 1.0);
        }
        Ok(())
    }

    pub fn finish(self) -> Charts<'a> {
        Charts { charts: self.charts, _meter: Some(self.meter) }
    }
}

/// The ways so far, and the prices that come of them.
struct Traffic<'a> {
    grid: &'a Grid,
    /// What one way adds to a flow, which is spread over the time that a usual trip takes.
    unit: f32,
    /// By cell: what leaves it in each direction, and the toll for entering it.
    flows: Vec<[f32; 4]>,
    entries: Vec<f32>,
    prices: Prices,
}

impl<'a> Traffic<'a> {
    fn new(instance: &Instance<'a>) -> Self {
        let grid = instance.grid;
        let mut traffic = Self {
            grid,
            unit: instance.tasks.len() as f32 / instance.sum_of_distances().max(1) as f32,
            flows: vec![[0.0; 4]; grid.index_limit()],
            entries: vec![0.0; grid.index_limit()],
            prices: Prices::flat(grid, STEP.into()),
        };
        for task in &instance.tasks {
            traffic.entries[task.goal.index()] = GOAL_TOLL;
            traffic.price_entries(task.goal);
        }
        traffic
    }

    fn add(&mut self, way: &[Cell], times: f32) {
        for step in way.windows(2) {
            let direction = Direction::between(step[0], step[1]);
            self.flows[step[0].index()][direction as usize] += times * self.unit;
            self.entries[step[1].index()] += times * self.unit * CROWD_TOLL;
        }
        for &cell in way {
            self.price_entries(cell);
        }
    }

    fn price_entries(&mut self, to: Cell) {
        for &from in self.grid.neighbours(to) {
            let way = Direction::between(from, to);
            let against = self.flows[to.index()][way.opposite() as usize];
            let steps = 1.0 + self.entries[to.index()] + ONCOMING_TOLL * against;
            self.prices.set(from, way, (f32::from(STEP) * steps.clamp(1.0, DEAREST) + 0.5) as u16);
        }
    }
}

/// One of the cheapest ways to the goal of `cost`. It is empty if the cost is too high to count.
fn cheapest_way(
    grid: &Grid,
    prices: &Prices,
    cost: impl Fn(Cell) -> u16,
    start: Cell,
    rng: &mut SmallRng,
) -> Path {
    let onward = |&from: &Cell| {
        let (next, first) = (grid.neighbours(from), usize::from(rng.random::<u8>()));
        (0..next.len()).map(|turn| next[(first + turn) % next.len()]).find(|&to| {
            cost(to).saturating_add(prices.of(from, Direction::between(from, to))) == cost(from)
        })
    };
    std::iter::successors((cost(start) < NO_WAY).then_some(start), onward).collect()
}

/// A chart with room for the tiles near a way.
fn blank_chart(grid: &Grid, task: &Task, way: &[Cell]) -> Chart {
    if way.is_empty() {
        return Chart::default();
    }
    let (start, longest) = (grid.position(task.start), cost(way) + MARGIN);
    let mut count = 0;
    let place = |(tile, &nearest): (usize, &u16)| {
        let corner = grid.position(Cell::in_tile(tile, 0));
        let apart = |start: u32, corner: u32| start.abs_diff(start.clamp(corner, corner + 7));
        let length = apart(start.x, corner.x) + apart(start.y, corner.y) + Step::from(nearest);
        if length > longest || count == u16::MAX {
            return u16::MAX;
        }
        count += 1;
        count - 1
    };
    let places = task.distances.nearest().iter().enumerate().map(place).collect();
    Chart { places, tiles: vec![[0; 64]; count.into()] }
}

/// Fills a blank chart from each lane of the costs.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn draw(grid: &Grid, prices: &Prices, costs: &[Lanes], charts: &mut [Chart]) {
    for (index, tile) in grid.tiles().iter().enumerate() {
        if charts.iter().all(|chart| chart.places.get(index).is_none_or(|&it| it == u16::MAX)) {
            continue;
        }
        let mut bits = [Lanes::all(0); 64];
        for way in Direction::ALL.into_iter().rev() {
            for (offset, bits) in (0..).zip(&mut bits) {
                let from = Cell::in_tile(index, offset);
                let Some(to) = tile.beside(from, way) else {
                    *bits = bits.with(*bits, |bits, _| bits << 2);
                    continue;
                };
                let onward =
                    costs[to.index()].with(Lanes::all(prices.of(from, way)), u16::saturating_add);
                let regret = onward.with(costs[from.index()], u16::saturating_sub);
                let [least, step, most] = THRESHOLDS;
                *bits = bits.with(regret, |bits, it| {
                    (bits << 2)
                        + u16::from(it >= least)
                        + u16::from(it >= step)
                        + u16::from(it >= most)
                });
            }
        }
        for (lane, chart) in charts.iter_mut().enumerate().take(LANES) {
            let place = chart.places.get(index).copied().unwrap_or(u16::MAX);
            if let Some(cells) = chart.tiles.get_mut(usize::from(place)) {
                *cells = std::array::from_fn(|cell| bits[cell].0[lane] as u8);
            }
        }
    }
}

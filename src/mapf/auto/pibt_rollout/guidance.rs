//! Guidance by traffic flow (Chen et al. 2024): guide paths that avoid crowds and oncoming agents.
//!
//! Agents get their guide paths batch by batch, and each path raises the cost of the moves that
//! meet it. In narrow aisles that gives rise to one-way lanes. An agent also gets the regret of
//! every move near its path, so it knows where to go when pushed off. The grid must be two-way.

use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;

use super::regret::{Regret, STEP};
use crate::mapf::batch_search::{
    BatchSearch, LANES, Lanes, MoveCosts, UNREACHABLE, sort_into_batches,
};
use crate::mapf::budget::{Abort, MemoryMeter, bytes_of};
use crate::mapf::grid::{Cell, Direction, Grid};
use crate::mapf::instance::{AgentTask, Instance};
use crate::mapf::problem::{AgentId, Path, Step, cost};

/// The four regrets that two bits stand for, and the thresholds for rounding to the last three.
const REGRETS: [Regret; 4] = [0, STEP / 2, STEP + 1, 2 * STEP];
const THRESHOLDS: [u16; 3] = [1, STEP as u16, 2 * STEP as u16];
/// The steps added to a move's cost: for each agent a step that enters the same cell, for each that
/// comes the opposite way, and for entering a goal.
const CROWD_PENALTY: f32 = 1.5;
const ONCOMING_PENALTY: f32 = 1.5;
const GOAL_PENALTY: f32 = 0.4;
/// No move costs more steps than this.
const MAX_MOVE_COST: f32 = 15.0;
/// A regret map covers the tiles on paths up to this many steps longer than the guide path.
const MARGIN: Step = 12;
/// Guide paths are replanned in further passes while passes × agents × cells stays below this.
const WORK_FOR_PASSES: usize = 250_000_000;
const MAX_PASSES: usize = 3;

/// One agent's regrets, in the tiles near its guide path.
#[derive(Clone, Default)]
struct RegretMap {
    /// For each tile of the grid, its index in `tiles`, or a number past their end.
    slots: Vec<u16>,
    /// For each cell, two bits for each direction.
    tiles: Vec<[u8; 64]>,
}

impl RegretMap {
    #[inline]
    fn regrets(&self, cell: Cell) -> Option<[Regret; 4]> {
        let tile = self.tiles.get(usize::from(*self.slots.get(cell.tile())?))?;
        let bits = usize::from(tile[cell.index() % 64]);
        Some(std::array::from_fn(|dir| REGRETS[bits >> (2 * dir) & 3]))
    }
}

/// A regret map for each agent. The default guides nobody.
#[derive(Default)]
pub struct Guidance<'a> {
    maps: Vec<RegretMap>,
    _meter: Option<MemoryMeter<'a>>,
}

impl Guidance<'_> {
    /// The regret of an agent's move in each direction, open or not. `None` outside its map.
    #[inline]
    pub fn regrets(&self, agent: AgentId, cell: Cell) -> Option<[Regret; 4]> {
        self.maps.get(agent)?.regrets(cell)
    }

    /// Drops an agent's map for good once the agent has left it or reached its goal. The penalties
    /// could otherwise lead the agent round in circles.
    #[inline]
    pub fn record_move(&mut self, agent: AgentId, cell: Cell, is_on_goal: bool) {
        let is_done = |map: &&mut RegretMap| is_on_goal || map.regrets(cell).is_none();
        if let Some(map) = self.maps.get_mut(agent).filter(is_done) {
            *map = RegretMap::default();
        }
    }
}

/// Computes the [`Guidance`] on a two-way grid, one batch of agents at a time.
pub struct GuidanceBuilder<'a> {
    instance: &'a Instance<'a>,
    traffic: TrafficFlow<'a>,
    search: BatchSearch<'a>,
    /// The agents, ordered so that each chunk of [`LANES`] has its goals close together.
    agents: Vec<AgentId>,
    /// A stack of the batches to do: each one's start in `agents`, and whether it is its last pass.
    batches: Vec<(usize, bool)>,
    paths: Vec<Path>,
    maps: Vec<RegretMap>,
    bytes: usize,
    meter: MemoryMeter<'a>,
}

impl<'a> GuidanceBuilder<'a> {
    pub fn new(instance: &'a Instance<'a>, rng: &mut SmallRng) -> Self {
        let (grid, count) = (instance.grid, instance.tasks.len());
        let mut agents: Vec<AgentId> = instance.agents().collect();
        sort_into_batches(grid, &mut agents, |&agent| instance.tasks[agent].goal);
        let mut order: Vec<usize> = (0..count).step_by(LANES).collect();
        order.shuffle(rng);
        let passes = (WORK_FOR_PASSES / (1 + count * grid.index_limit())).clamp(1, MAX_PASSES);
        let pass = |pass| order.iter().map(move |&batch| (batch, pass == 0));
        Self {
            instance,
            traffic: TrafficFlow::new(instance),
            search: BatchSearch::new(grid),
            agents,
            batches: (0..passes).flat_map(pass).collect(),
            paths: vec![Path::new(); count],
            maps: vec![RegretMap::default(); count],
            bytes: 2 * BatchSearch::bytes(grid),
            meter: instance.budget.meter(),
        }
    }

    /// The work units that [`Self::advance`] takes.
    pub fn work_per_batch(&self) -> u64 {
        self.instance.grid.index_limit() as u64
    }

    pub fn is_done(&self) -> bool {
        self.batches.is_empty()
    }

    /// Finds the guide paths of one batch. If memory is short, it ends early and leaves maps empty.
    pub fn advance(&mut self, rng: &mut SmallRng) -> Result<(), Abort> {
        let Instance { grid, tasks, budget, .. } = self.instance;
        budget.check()?;
        let Some((first, is_last)) = self.batches.pop().filter(|_| self.meter.try_set(self.bytes))
        else {
            self.batches.clear();
            return Ok(());
        };
        let batch = &self.agents[first..self.agents.len().min(first + LANES)];
        for &agent in batch {
            self.traffic.add(&self.paths[agent], -1.0);
        }
        let goals: Vec<Cell> = batch.iter().map(|&agent| tasks[agent].goal).collect();
        let move_costs = &self.traffic.move_costs;
        let costs = self.search.run(move_costs, &goals);
        for (lane, &agent) in batch.iter().enumerate() {
            let cost = |cell: Cell| costs[cell.tile()][cell.index() % 64].0[lane];
            self.paths[agent] = cheapest_path(grid, move_costs, cost, tasks[agent].start, rng);
        }
        if is_last {
            let blank = |&agent: &AgentId| blank_map(grid, &tasks[agent], &self.paths[agent]);
            let mut maps: Vec<RegretMap> = batch.iter().map(blank).collect();
            fill_maps(grid, move_costs, costs.as_flattened(), &mut maps);
            for (&agent, map) in batch.iter().zip(maps) {
                self.bytes += bytes_of(&map.slots) + bytes_of(&map.tiles);
                self.maps[agent] = map;
            }
        }
        for &agent in batch {
            self.traffic.add(&self.paths[agent], 1.0);
        }
        Ok(())
    }

    pub fn finish(self) -> Guidance<'a> {
        Guidance { maps: self.maps, _meter: Some(self.meter) }
    }
}

/// The flow of the guide paths so far, and the move costs that result from it.
struct TrafficFlow<'a> {
    grid: &'a Grid,
    /// What one path adds to a flow: one agent, spread over the steps of a mean trip.
    unit: f32,
    /// By cell: the flow out in each direction, and the penalty for entering.
    flows: Vec<[f32; 4]>,
    penalties: Vec<f32>,
    move_costs: MoveCosts,
}

impl<'a> TrafficFlow<'a> {
    fn new(instance: &Instance<'a>) -> Self {
        let grid = instance.grid;
        let mut traffic = Self {
            grid,
            unit: instance.tasks.len() as f32 / instance.sum_of_distances().max(1) as f32,
            flows: vec![[0.0; 4]; grid.index_limit()],
            penalties: vec![0.0; grid.index_limit()],
            move_costs: MoveCosts::uniform(grid, STEP.into()),
        };
        for task in &instance.tasks {
            traffic.penalties[task.goal.index()] = GOAL_PENALTY;
            traffic.update_costs_into(task.goal);
        }
        traffic
    }

    fn add(&mut self, path: &[Cell], times: f32) {
        for step in path.windows(2) {
            let direction = Direction::between(step[0], step[1]);
            self.flows[step[0].index()][direction as usize] += times * self.unit;
            self.penalties[step[1].index()] += times * self.unit * CROWD_PENALTY;
        }
        for &cell in path {
            self.update_costs_into(cell);
        }
    }

    fn update_costs_into(&mut self, to: Cell) {
        for &from in self.grid.neighbours(to) {
            let dir = Direction::between(from, to);
            let against = self.flows[to.index()][dir.opposite() as usize];
            let steps = 1.0 + self.penalties[to.index()] + ONCOMING_PENALTY * against;
            let cost = f32::from(STEP) * steps.clamp(1.0, MAX_MOVE_COST);
            self.move_costs.set(from, dir, (cost + 0.5) as u16);
        }
    }
}

/// A cheapest path to the goal that `cost` measures. Empty if the cost has overflowed.
fn cheapest_path(
    grid: &Grid,
    move_costs: &MoveCosts,
    cost: impl Fn(Cell) -> u16,
    start: Cell,
    rng: &mut SmallRng,
) -> Path {
    let onward = |&from: &Cell| {
        let (next, first) = (grid.neighbours(from), usize::from(rng.random::<u8>()));
        (0..next.len()).map(|turn| next[(first + turn) % next.len()]).find(|&to| {
            cost(to).saturating_add(move_costs.of(from, Direction::between(from, to))) == cost(from)
        })
    };
    std::iter::successors((cost(start) < UNREACHABLE).then_some(start), onward).collect()
}

/// A regret map with room for the tiles near a guide path.
fn blank_map(grid: &Grid, task: &AgentTask, path: &[Cell]) -> RegretMap {
    if path.is_empty() {
        return RegretMap::default();
    }
    let (start, longest) = (grid.position(task.start), cost(path) + MARGIN);
    let mut count = 0;
    let slot = |(tile, &nearest): (usize, &u16)| {
        let corner = grid.position(Cell::in_tile(tile, 0));
        let apart = |start: u32, corner: u32| start.abs_diff(start.clamp(corner, corner + 7));
        let length = apart(start.x, corner.x) + apart(start.y, corner.y) + Step::from(nearest);
        if length > longest || count == u16::MAX {
            return u16::MAX;
        }
        count += 1;
        count - 1
    };
    let slots = task.distances.nearest().iter().enumerate().map(slot).collect();
    RegretMap { slots, tiles: vec![[0; 64]; count.into()] }
}

/// Fills one blank map from each lane of the costs.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn fill_maps(grid: &Grid, move_costs: &MoveCosts, costs: &[Lanes], maps: &mut [RegretMap]) {
    for (index, tile) in grid.tiles().iter().enumerate() {
        if maps.iter().all(|map| map.slots.get(index).is_none_or(|&it| it == u16::MAX)) {
            continue;
        }
        let mut bits = [Lanes::all(0); 64];
        for dir in Direction::ALL.into_iter().rev() {
            for (offset, bits) in (0..).zip(&mut bits) {
                let from = Cell::in_tile(index, offset);
                let Some(to) = tile.beside(from, dir) else {
                    *bits = bits.with(*bits, |bits, _| bits << 2);
                    continue;
                };
                let onward = costs[to.index()]
                    .with(Lanes::all(move_costs.of(from, dir)), u16::saturating_add);
                let regret = onward.with(costs[from.index()], u16::saturating_sub);
                let [least, step, most] = THRESHOLDS;
                *bits = bits.with(regret, |bits, it| {
                    let level =
                        u16::from(it >= least) + u16::from(it >= step) + u16::from(it >= most);
                    (bits << 2) + level
                });
            }
        }
        for (lane, map) in maps.iter_mut().enumerate().take(LANES) {
            let slot = map.slots.get(index).copied().unwrap_or(u16::MAX);
            if let Some(cells) = map.tiles.get_mut(usize::from(slot)) {
                *cells = std::array::from_fn(|cell| bits[cell].0[lane] as u8);
            }
        }
    }
}

//! A lower bound for crowds, from the fact that a cell holds one agent at a time (Lagrangian relaxation).
//!
//! Put a rent on each cell at each step, and let every agent take its cheapest path as if it were alone.
//! In a real plan each rent is paid at most once. So no plan costs less than those paths with their rents,
//! minus all the rents there are. That holds for any rents. They are raised where agents crowd, as at a
//! door, and lowered where nobody comes.

use rand::Rng;
use rand::rngs::SmallRng;

use crate::mapf::board::Board;
use crate::mapf::budget::{Halt, Meter};
use crate::mapf::grid::Cell;
use crate::mapf::instance::{Instance, Task};
use crate::mapf::low::Pathfinder;
use crate::mapf::sweep::{LANES, Lanes, Prices, Sweep};

/// The price of one step. Rents are whole numbers, so that the bound is exact.
const STEP: u16 = 32;
/// With more cells times steps times batches than this, a round takes too long to be of use.
const LARGEST_ROUND: usize = 16_000_000;
/// How much a rent rises for each agent too many, at first. It is half as much after so many rounds.
const FIRST_PACE: f32 = 8.0;
const HALF_PACE: f32 = 30.0;
/// Rents follow a moving average that keeps this much in each round, and counts no more agents than this.
/// Otherwise all agents would swing from one door to another.
const MEMORY: f32 = 0.8;
const MOST_DEMAND: f32 = 4.0;
/// In the first rounds agents dodge the rents at no cost, so the bound does not rise yet.
const WARM_UP: u32 = 12;
/// Further rounds would gain next to nothing.
const ROUNDS: u32 = 400;
/// So many cells of one step take one unit of the pathfinder's work.
const CELLS_PER_WORK: usize = 8;

pub struct Rents<'a> {
    instance: &'a Instance<'a>,
    /// The free cells, and for each the places in this list that its moves lead to, or else its own.
    cells: Vec<Cell>,
    links: Vec<[u32; 4]>,
    /// By cell, its place in those lists.
    places: Vec<u32>,
    /// The rents in force, by step and place. Later steps are free of rent.
    dues: Vec<u16>,
    markets: Vec<Market>,
    /// By step and place, what it costs each agent of a batch to go on from there, with that rent.
    costs: Vec<Lanes>,
    /// By batch and place, what it costs after the last step.
    endings: Vec<Vec<Lanes>>,
    rounds: u32,
    /// The batches that this round has done, and what their paths cost.
    done: usize,
    paid: u64,
    _meter: Meter<'a>,
}

/// One cell at one step.
#[derive(Clone, Copy, Default)]
struct Market {
    /// The paths of this round that use it.
    demand: f32,
    /// A moving average of the demand beyond one agent, and the rent before rounding.
    excess: f32,
    rent: f32,
}

impl<'a> Rents<'a> {
    /// `None` if the instance is too large.
    pub fn new(instance: &'a Instance<'a>) -> Option<Self> {
        let grid = instance.grid;
        let longest = instance.tasks.iter().map(|task| task.distance).max()? as usize;
        let (count, batches) = (grid.cell_count(), instance.tasks.len().div_ceil(LANES));
        let size = count * (longest + 4);
        let mut meter = instance.budget.meter();
        let bytes = size * size_of::<(Lanes, Market)>() + (batches + 2) * Sweep::bytes(grid);
        if size * batches > LARGEST_ROUND || !meter.try_set(bytes) {
            return None;
        }
        let (cells, mut places): (Vec<Cell>, _) =
            (grid.cells().collect(), vec![0; grid.index_limit()]);
        (0..).zip(&cells).for_each(|(place, cell)| places[cell.index()] = place);
        let link = |&cell: &Cell| grid.around(cell).map(|it| places[it.index()]);
        Some(Self {
            instance,
            links: cells.iter().map(link).collect(),
            cells,
            places,
            dues: vec![0; size],
            markets: vec![Market::default(); size],
            costs: vec![Lanes::all(0); size],
            endings: Vec::new(),
            rounds: 0,
            done: 0,
            paid: 0,
            _meter: meter,
        })
    }

    /// Whether it is too early to judge it by what it has gained.
    pub fn is_warming_up(&self) -> bool {
        self.rounds < WARM_UP
    }

    /// Finds the paths of one batch of agents. After the last, it tells the board and sets new rents.
    /// Returns whether to go on.
    pub fn advance(
        &mut self,
        pathfinder: &mut Pathfinder<'_>,
        board: &Board<'_>,
    ) -> Result<bool, Halt> {
        let Instance { grid, tasks, budget, .. } = self.instance;
        budget.check()?;
        pathfinder.charge((self.dues.len() / CELLS_PER_WORK) as u64 + 1);
        let batch = tasks.chunks(LANES).nth(self.done).expect("a round ends with its last batch");
        if self.endings.len() == self.done {
            let (mut sweep, goals) =
                (Sweep::new(grid), batch.iter().map(|it| it.goal).collect::<Vec<_>>());
            let costs = sweep.run(&Prices::flat(grid, STEP), &goals).as_flattened();
            self.endings.push(self.cells.iter().map(|cell| costs[cell.index()]).collect());
        }
        let goals: Vec<usize> =
            batch.iter().map(|task| self.places[task.goal.index()] as usize).collect();
        work_back(&self.links, &self.dues, &goals, &self.endings[self.done], &mut self.costs);
        for (lane, task) in batch.iter().enumerate() {
            self.follow(lane, task, &mut pathfinder.rng);
        }
        self.done += 1;
        if self.done * LANES >= tasks.len() {
            let all: u64 = self.dues.iter().map(|&rent| u64::from(rent)).sum();
            board.raise_bound(self.paid.saturating_sub(all).div_ceil(STEP.into()));
            self.adjust();
            (self.done, self.paid, self.rounds) = (0, 0, self.rounds + 1);
        }
        Ok(self.rounds < ROUNDS)
    }

    /// Pays for one of an agent's cheapest paths, and counts it where it goes.
    fn follow(&mut self, lane: usize, task: &Task, rng: &mut SmallRng) {
        let count = self.cells.len();
        let [mut place, goal] = [task.start, task.goal].map(|it| self.places[it.index()] as usize);
        self.paid += u64::from(self.costs[place].0[lane]);
        let mut has_parked = false;
        // The start of the next step's row.
        for row in (count..self.costs.len()).step_by(count) {
            let (here, cost) =
                (row - count + place, |place: usize| self.costs[row + place].0[lane]);
            let (links, first) = (self.links[place], rng.random_range(0..4));
            let moves = (0..4).map(|turn| links[first ^ turn] as usize);
            let next = moves.chain([place]).min_by_key(|&it| cost(it)).unwrap_or(place);
            let going_on = cost(next).saturating_add(STEP).saturating_add(self.dues[here]);
            has_parked |= place == goal && self.costs[here].0[lane] < going_on;
            place = if has_parked { goal } else { next };
            self.markets[row + place].demand += 1.0;
        }
    }

    fn adjust(&mut self) {
        let pace = FIRST_PACE / (1.0 + self.rounds as f32 / HALF_PACE);
        for (market, rent) in self.markets.iter_mut().zip(&mut self.dues) {
            let demand = std::mem::take(&mut market.demand).min(MOST_DEMAND);
            market.excess = MEMORY * market.excess + (1.0 - MEMORY) * (demand - 1.0);
            market.rent = (market.rent + pace * market.excess).max(0.0);
            *rent = (market.rent + 0.5) as u16;
        }
    }
}

/// Fills `costs` from the last step to the first. A sum that saturates is too low, which keeps it a bound.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn work_back(
    links: &[[u32; 4]],
    rents: &[u16],
    goals: &[usize],
    ending: &[Lanes],
    costs: &mut [Lanes],
) {
    let mut rows = costs.chunks_exact_mut(links.len()).zip(rents.chunks_exact(links.len())).rev();
    let Some((mut later, last_rents)) = rows.next() else { return };
    for ((cost, ending), &rent) in later.iter_mut().zip(ending).zip(last_rents) {
        *cost = ending.with(Lanes::all(rent), u16::saturating_add);
    }
    // For each agent, the rent of its goal from this step on.
    let mut parking: Vec<u16> = goals.iter().map(|&goal| last_rents[goal]).collect();
    for (costs, rents) in rows {
        for (((cost, links), &rent), &waiting) in
            costs.iter_mut().zip(links).zip(rents).zip(&*later)
        {
            let mut least = waiting;
            for &link in links {
                least = least.with(later[link as usize], u16::min);
            }
            *cost = least.with(Lanes::all(rent.saturating_add(STEP)), u16::saturating_add);
        }
        for (lane, (&goal, parking)) in goals.iter().zip(&mut parking).enumerate() {
            *parking = parking.saturating_add(rents[goal]);
            costs[goal].0[lane] = costs[goal].0[lane].min(*parking);
        }
        later = costs;
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::seq::SliceRandom;

    use super::*;
    use crate::mapf::budget::Budget;
    use crate::mapf::{Agent, Distances, Grid, Options, Outcome, Planner, Problem, Solver, Watch};

    /// The sum of distances, and the bound after some rounds.
    fn bounds(problem: &Problem, rounds: u32) -> (u64, u64) {
        let options = Options::default();
        let budget = Budget::new(std::time::Duration::MAX, options.memory_cap, None);
        let instance = Instance::plain(problem, &options, &budget);
        let (board, mut pathfinder) = (Board::new(&instance), Pathfinder::new(&instance, 0));
        let mut rents = Rents::new(&instance).unwrap();
        while rents.rounds < rounds && rents.advance(&mut pathfinder, &board).unwrap() {}
        (instance.sum_of_distances(), board.lower_bound())
    }

    #[test]
    fn a_door_that_passes_one_agent_a_step_raises_the_bound() {
        let grid = Grid::new(11, 9, |at| at.x != 5 || at.y == 4, |_, _| true);
        let cell = |x, y| grid.cell_at(crate::mapf::Position::new(x, y)).unwrap();
        let places = (0..4).flat_map(|x| (0..9).map(move |y| (x, y)));
        let agents: Vec<_> =
            places.map(|(x, y)| Agent { start: cell(x, y), goal: cell(10 - x, y) }).collect();
        // They get to the door after 2 to 9 steps, and pass it at steps 2 to 37 at the best.
        let to_door = |it: &Agent| Distances::new(&grid, cell(5, 4)).of(&grid, it.start);
        let queueing = u64::from((2..38).sum::<u32>() - agents.iter().map(to_door).sum::<u32>());
        let (plain, bound) = bounds(&Problem::new(grid, agents), ROUNDS);
        assert!(bound - plain > queueing / 2, "{bound} against {plain} and {queueing}");
    }

    /// `FLEET_MAPF_INSTANCES` sets how many it tries.
    #[test]
    fn the_bound_is_never_above_the_optimum() {
        let count = std::env::var("FLEET_MAPF_INSTANCES").map_or(600, |it| it.parse().unwrap());
        let (mut solved, mut raised) = (0, 0);
        for seed in 0..count {
            let rng = &mut SmallRng::seed_from_u64(seed);
            let open =
                Grid::new(rng.random_range(3..10), 3, |_| rng.random_bool(0.85), |_, _| true);
            let share = if seed % 2 == 0 { 0.0 } else { 0.1 };
            let grid = open.barring(open.moves().filter(|_| rng.random_bool(share)));
            let (mut cells, agents) = (grid.cells().collect::<Vec<_>>(), rng.random_range(2..6));
            let [starts, goals] = [(); 2].map(|()| cells.partial_shuffle(rng, agents).0.to_vec());
            let agents = std::iter::zip(starts, goals).map(|(start, goal)| Agent { start, goal });
            let problem = Problem::new(grid, agents.collect());
            let options = Options { solver: Solver::Cbs, memory_cap: 80_000, ..Options::default() };
            let report = Planner::default().solve(&problem, &options, Watch::default()).unwrap();
            if let Outcome::Certified(plan) = report.outcome {
                let (plain, bound) = bounds(&problem, 60);
                assert!(bound <= plan.cost(), "seed {seed}: {bound} against {}", plan.cost());
                (solved, raised) = (solved + 1, raised + u64::from(bound > plain));
            }
        }
        println!("{solved} solved, and the bound raised on {raised}");
        assert!(raised > count / 10, "{raised} of {solved}");
    }
}

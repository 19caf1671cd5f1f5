//! A lower bound for crowds, by Lagrangian relaxation of "a cell holds one agent at a time".
//!
//! Each cell at each step has a multiplier, which a path pays for being there. Every agent takes
//! its cheapest path as if it were alone. A valid plan pays each multiplier at most once, so no
//! plan costs less than those paths minus the sum of all multipliers. That holds for any
//! multipliers that are not negative. Subgradient steps raise them where agents crowd, as at a
//! door, and lower them where nobody comes.

use rand::Rng;
use rand::rngs::SmallRng;

use crate::mapf::batch_search::{BatchSearch, LANES, Lanes, MoveCosts};
use crate::mapf::budget::{Abort, MemoryMeter};
use crate::mapf::grid::Cell;
use crate::mapf::incumbent::Incumbent;
use crate::mapf::instance::{AgentTask, Instance};
use crate::mapf::low_level::Pathfinder;

/// The cost of one step. Costs and multipliers are integers, so that the bound is exact.
const STEP_COST: u16 = 32;
/// With more cells times steps times batches than this, a round takes too long to be of use.
const MAX_ROUND_SIZE: usize = 16_000_000;
/// A multiplier's rise for each agent too many. It is half as much after `HALVING_ROUNDS` rounds.
const FIRST_STEP_SIZE: f32 = 8.0;
const HALVING_ROUNDS: f32 = 30.0;
/// The subgradient is a moving average with this decay, and counts at most `MAX_DEMAND` agents.
/// Otherwise all agents would swing from one door to another.
const DECAY: f32 = 0.8;
const MAX_DEMAND: f32 = 4.0;
/// In the first rounds agents avoid the multipliers at no cost, so the bound does not rise yet.
const WARM_UP: u32 = 12;
/// Further rounds would gain next to nothing.
const ROUNDS: u32 = 400;
/// One work unit covers this many cells of one step.
const CELLS_PER_WORK: usize = 8;

pub struct LagrangianBound<'a> {
    instance: &'a Instance<'a>,
    /// The free cells. `links` has the index that each move leads to, or the cell's own if closed.
    cells: Vec<Cell>,
    links: Vec<[u32; 4]>,
    /// Each cell's index in `cells`.
    indices: Vec<u32>,
    /// The multipliers, by step and index. Those of all later steps are zero.
    multipliers: Vec<u16>,
    subgradients: Vec<Subgradient>,
    /// By step and index, each batched agent's cost to go, including the multiplier there.
    costs: Vec<Lanes>,
    /// By batch and index, the cost to go after the last step that has multipliers.
    terminal_costs: Vec<Vec<Lanes>>,
    rounds: u32,
    /// How many batches this round has done, and what their paths cost.
    done: usize,
    path_costs: u64,
    _meter: MemoryMeter<'a>,
}

/// The state of the subgradient method for one cell at one step.
#[derive(Clone, Copy, Default)]
struct Subgradient {
    /// How many paths of this round use the cell at the step.
    demand: f32,
    /// A moving average of the demand beyond one agent, and the multiplier before rounding.
    excess: f32,
    unrounded: f32,
}

impl<'a> LagrangianBound<'a> {
    /// `None` if the instance is too large.
    pub fn new(instance: &'a Instance<'a>) -> Option<Self> {
        let grid = instance.grid;
        let longest = instance.tasks.iter().map(|task| task.distance).max()? as usize;
        let (count, batches) = (grid.cell_count(), instance.tasks.len().div_ceil(LANES));
        let size = count * (longest + 4);
        let mut meter = instance.budget.meter();
        let bytes =
            size * size_of::<(Lanes, Subgradient)>() + (batches + 2) * BatchSearch::bytes(grid);
        if size * batches > MAX_ROUND_SIZE || !meter.try_set(bytes) {
            return None;
        }
        let cells: Vec<Cell> = grid.cells().collect();
        let mut indices = vec![0; grid.index_limit()];
        for (index, cell) in (0..).zip(&cells) {
            indices[cell.index()] = index;
        }
        let link = |&cell: &Cell| grid.around(cell).map(|it| indices[it.index()]);
        Some(Self {
            instance,
            links: cells.iter().map(link).collect(),
            cells,
            indices,
            multipliers: vec![0; size],
            subgradients: vec![Subgradient::default(); size],
            costs: vec![Lanes::all(0); size],
            terminal_costs: Vec::new(),
            rounds: 0,
            done: 0,
            path_costs: 0,
            _meter: meter,
        })
    }

    /// Whether it is too early to judge this search by how much it has raised the bound.
    pub fn is_warming_up(&self) -> bool {
        self.rounds < WARM_UP
    }

    /// Finds the paths of one batch of agents. After the last batch, raises the incumbent's bound
    /// and updates the multipliers. Returns whether to go on.
    pub fn advance(
        &mut self,
        pathfinder: &mut Pathfinder<'_>,
        incumbent: &Incumbent<'_>,
    ) -> Result<bool, Abort> {
        let Instance { grid, tasks, budget, .. } = self.instance;
        budget.check()?;
        pathfinder.add_work((self.multipliers.len() / CELLS_PER_WORK) as u64 + 1);
        let batch = tasks.chunks(LANES).nth(self.done).expect("a round ends with its last batch");
        if self.terminal_costs.len() == self.done {
            let mut search = BatchSearch::new(grid);
            let goals: Vec<Cell> = batch.iter().map(|task| task.goal).collect();
            let costs = search.run(&MoveCosts::uniform(grid, STEP_COST), &goals).as_flattened();
            self.terminal_costs.push(self.cells.iter().map(|cell| costs[cell.index()]).collect());
        }
        let goals: Vec<usize> =
            batch.iter().map(|task| self.indices[task.goal.index()] as usize).collect();
        let terminal = &self.terminal_costs[self.done];
        backward_pass(&self.links, &self.multipliers, &goals, terminal, &mut self.costs);
        for (lane, task) in batch.iter().enumerate() {
            self.trace_path(lane, task, &mut pathfinder.rng);
        }
        self.done += 1;
        if self.done * LANES >= tasks.len() {
            let all: u64 = self.multipliers.iter().map(|&multiplier| u64::from(multiplier)).sum();
            incumbent.raise_bound(self.path_costs.saturating_sub(all).div_ceil(STEP_COST.into()));
            self.update_multipliers();
            (self.done, self.path_costs, self.rounds) = (0, 0, self.rounds + 1);
        }
        Ok(self.rounds < ROUNDS)
    }

    /// Adds the cost of one of an agent's cheapest paths, and adds to the demand along it.
    fn trace_path(&mut self, lane: usize, task: &AgentTask, rng: &mut SmallRng) {
        let count = self.cells.len();
        let [mut index, goal] = [task.start, task.goal].map(|it| self.indices[it.index()] as usize);
        self.path_costs += u64::from(self.costs[index].0[lane]);
        let mut has_parked = false;
        // `row` is where the next step starts in `costs`.
        for row in (count..self.costs.len()).step_by(count) {
            let here = row - count + index;
            let cost = |index: usize| self.costs[row + index].0[lane];
            let (links, first) = (self.links[index], rng.random_range(0..4));
            let moves = (0..4).map(|turn| links[first ^ turn] as usize);
            let next = moves.chain([index]).min_by_key(|&it| cost(it)).unwrap_or(index);
            let going_on =
                cost(next).saturating_add(STEP_COST).saturating_add(self.multipliers[here]);
            has_parked |= index == goal && self.costs[here].0[lane] < going_on;
            index = if has_parked { goal } else { next };
            self.subgradients[row + index].demand += 1.0;
        }
    }

    fn update_multipliers(&mut self) {
        let step_size = FIRST_STEP_SIZE / (1.0 + self.rounds as f32 / HALVING_ROUNDS);
        for (subgradient, multiplier) in self.subgradients.iter_mut().zip(&mut self.multipliers) {
            let demand = std::mem::take(&mut subgradient.demand).min(MAX_DEMAND);
            subgradient.excess = DECAY * subgradient.excess + (1.0 - DECAY) * (demand - 1.0);
            subgradient.unrounded =
                (subgradient.unrounded + step_size * subgradient.excess).max(0.0);
            *multiplier = (subgradient.unrounded + 0.5) as u16;
        }
    }
}

/// Fills `costs` from the last step to the first. A saturated sum is too low, so the bound holds.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn backward_pass(
    links: &[[u32; 4]],
    multipliers: &[u16],
    goals: &[usize],
    terminal: &[Lanes],
    costs: &mut [Lanes],
) {
    let mut rows =
        costs.chunks_exact_mut(links.len()).zip(multipliers.chunks_exact(links.len())).rev();
    let Some((mut later, last_multipliers)) = rows.next() else { return };
    for ((cost, terminal), &multiplier) in later.iter_mut().zip(terminal).zip(last_multipliers) {
        *cost = terminal.with(Lanes::all(multiplier), u16::saturating_add);
    }
    // For each agent, the sum of its goal's multipliers from this step on.
    let mut parking: Vec<u16> = goals.iter().map(|&goal| last_multipliers[goal]).collect();
    for (costs, multipliers) in rows {
        for (((cost, links), &multiplier), &waiting) in
            costs.iter_mut().zip(links).zip(multipliers).zip(&*later)
        {
            let mut least = waiting;
            for &link in links {
                least = least.with(later[link as usize], u16::min);
            }
            *cost =
                least.with(Lanes::all(multiplier.saturating_add(STEP_COST)), u16::saturating_add);
        }
        for (lane, (&goal, parking)) in goals.iter().zip(&mut parking).enumerate() {
            *parking = parking.saturating_add(multipliers[goal]);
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
        let instance = Instance::for_test(problem, &options, &budget);
        let (incumbent, mut pathfinder) =
            (Incumbent::new(&instance), Pathfinder::new(&instance, 0));
        let mut bound = LagrangianBound::new(&instance).unwrap();
        while bound.rounds < rounds && bound.advance(&mut pathfinder, &incumbent).unwrap() {}
        (instance.sum_of_distances(), incumbent.lower_bound())
    }

    #[test]
    fn a_door_that_passes_one_agent_a_step_raises_the_bound() {
        let grid = Grid::new(11, 9, |at| at.x != 5 || at.y == 4, |_, _| true);
        let cell = |x, y| grid.cell_at(crate::mapf::Position::new(x, y)).unwrap();
        let starts = (0..4).flat_map(|x| (0..9).map(move |y| (x, y)));
        let agents: Vec<_> =
            starts.map(|(x, y)| Agent { start: cell(x, y), goal: cell(10 - x, y) }).collect();
        // The agents reach the door after 2 to 9 steps, and pass it at steps 2 to 37 at best.
        let to_door = |it: &Agent| Distances::new(&grid, cell(5, 4)).of(&grid, it.start);
        let queueing = u64::from((2..38).sum::<u32>() - agents.iter().map(to_door).sum::<u32>());
        let (plain, bound) = bounds(&Problem::new(grid, agents), ROUNDS);
        assert!(bound - plain > queueing / 2, "{bound} against {plain} and {queueing}");
    }

    /// `FLEET_MAPF_INSTANCES` sets how many instances are tried.
    #[test]
    fn the_bound_is_never_above_the_optimum() {
        let count = std::env::var("FLEET_MAPF_INSTANCES").map_or(600, |it| it.parse().unwrap());
        let (mut solved, mut raised) = (0, 0);
        for seed in 0..count {
            let rng = &mut SmallRng::seed_from_u64(seed);
            let open =
                Grid::new(rng.random_range(3..10), 3, |_| rng.random_bool(0.85), |_, _| true);
            let chance = if seed % 2 == 0 { 0.0 } else { 0.1 };
            let grid = open.barring(open.moves().filter(|_| rng.random_bool(chance)));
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

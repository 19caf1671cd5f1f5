//! Breadth-first search through space and time, 64 cells at once.
//!
//! Layer `k` holds, for each step, the cells that the agent can be in with at most `k` conflicts.
//! Tiles from which the target cannot be reached by the bound are left out, so a layer is exact for
//! every state that matters and may hold others too.

use super::constraint_table::ConstraintTable;
use super::levels::Levels;
use super::path_table::PathTable;
use crate::mapf::budget::{Abort, Budget, MemoryMeter};
use crate::mapf::distance::Distances;
use crate::mapf::grid::{Cell, Grid, Tile, Wavefront};
use crate::mapf::instance::AgentTask;
use crate::mapf::problem::Step;

/// The work between two looks at the clock.
const WORK_PER_CHECK: u64 = 1 << 14;

/// The request for one search: a path from `start` at step `departure` to `target`.
#[derive(Clone, Copy)]
pub struct PathQuery<'a> {
    pub start: Cell,
    pub departure: Step,
    pub target: Cell,
    /// No arrival before this step is possible, or counts.
    pub earliest: Step,
    /// The arrival on an empty grid, and a guess at the real arrival. Both only guide the bounds.
    pub ideal: Step,
    pub expected: Step,
    /// The distance from the target to the agent's goal, or `None` if the agent finishes there.
    pub to_goal: Option<Step>,
    pub distances: &'a Distances,
    pub constraints: &'a ConstraintTable,
    /// The other agents, unless they are ignored.
    pub others: Option<&'a PathTable>,
}

impl<'a> PathQuery<'a> {
    /// The query from an agent's start to its goal, which ignores the other agents.
    pub fn new(task: &'a AgentTask, constraints: &'a ConstraintTable) -> Self {
        Self {
            start: task.start,
            departure: 0,
            target: task.goal,
            earliest: task.distance.max(constraints.earliest_finish),
            ideal: task.distance,
            expected: 0,
            to_goal: None,
            distances: &task.distances,
            constraints,
            others: None,
        }
    }

    #[must_use]
    pub fn avoiding(self, others: &'a PathTable) -> Self {
        Self { others: Some(others), ..self }
    }

    /// Turns a query from [`Self::new`] into one that ends at `target`, at step `earliest` or
    /// later. A path must lead from `target` to the goal.
    #[must_use]
    pub fn up_to(self, grid: &Grid, target: Cell, earliest: Step) -> Self {
        let to_goal = self.distances.of(grid, target);
        // A move takes at most 1 off the distance to the goal. Only a two-way move adds at most 1.
        let ideal = if grid.is_two_way() {
            self.ideal.abs_diff(to_goal)
        } else {
            self.ideal.saturating_sub(to_goal)
        };
        Self { target, earliest: earliest.max(ideal), ideal, to_goal: Some(to_goal), ..self }
    }
}

/// How a layer's search ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LayerOutcome {
    Accepted(Step),
    /// No arrival was accepted, but a higher bound might give one.
    Bounded,
    /// No arrival was accepted, and no higher bound would give one.
    Exhausted,
}

/// The search's buffers, which are reused from one run to the next.
pub struct SpaceTimeBfs<'a> {
    pub layers: Vec<Levels>,
    /// The tiles expanded so far: a measure of effort that does not depend on the clock.
    pub work: u64,
    /// The grid's tiles, without the cells and moves that constraints close at the current step.
    open_tiles: Vec<Tile>,
    /// The wavefronts of even and odd steps. Both are empty between searches.
    pub fronts: [Wavefront; 2],
    budget: &'a Budget<'a>,
    meter: MemoryMeter<'a>,
    next_check: u64,
}

impl<'a> SpaceTimeBfs<'a> {
    pub fn new(grid: &Grid, budget: &'a Budget<'a>) -> Self {
        Self {
            layers: Vec::new(),
            work: 0,
            open_tiles: grid.tiles().to_vec(),
            fronts: std::array::from_fn(|_| Wavefront::new(grid.tiles().len())),
            budget,
            meter: budget.meter(),
            next_check: 0,
        }
    }

    /// Fills one layer, after all those below it, for arrivals up to `bound`.
    ///
    /// `accept` is asked about each step, from the earliest on, at which the target is in the layer.
    pub fn fill(
        &mut self,
        query: &PathQuery<'_>,
        layer: usize,
        bound: Step,
        accept: impl FnMut(&[Levels], Step) -> bool,
    ) -> Result<LayerOutcome, Abort> {
        if self.layers.len() <= layer {
            self.layers.resize_with(layer + 1, Levels::default);
        }
        let mut toggled = 0;
        let outcome = self.run(query, layer, bound, &mut toggled, accept);
        for toggle in &query.constraints.toggles[..toggled] {
            toggle.apply(&mut self.open_tiles);
        }
        self.fronts.iter_mut().for_each(Wavefront::clear);
        outcome
    }

    fn run(
        &mut self,
        query: &PathQuery<'_>,
        layer: usize,
        bound: Step,
        toggled: &mut usize,
        mut accept: impl FnMut(&[Levels], Step) -> bool,
    ) -> Result<LayerOutcome, Abort> {
        let ConstraintTable { toggles, landmarks, horizon, .. } = query.constraints;
        let settled = query.others.map_or(0, PathTable::horizon).max(*horizon).max(query.earliest);
        let mut landmarks =
            landmarks.iter().skip_while(|&&(time, _)| time < query.departure).peekable();
        let mut pruned = false;
        self.layers[layer].restart(query.departure);
        self.fronts[query.departure as usize % 2].insert(query.start);
        for time in query.departure..=bound {
            while let Some(toggle) = toggles.get(*toggled).filter(|toggle| toggle.time <= time) {
                toggle.apply(&mut self.open_tiles);
                *toggled += 1;
            }
            while let Some(&(_, cell)) = landmarks.next_if(|&&(due, _)| due == time) {
                self.fronts[time as usize % 2].keep_only(cell);
            }
            let remaining = bound - time + query.to_goal.unwrap_or(0);
            let tiles = self.step(query, layer, time, remaining, &mut pruned);
            self.count_work(tiles)?;
            let levels = &self.layers[layer];
            if time >= query.earliest
                && levels.contains(time, query.target)
                && accept(&self.layers[..=layer], time)
            {
                return Ok(LayerOutcome::Accepted(time));
            }
            // After `settled`, waiting is always allowed, so a level that stops growing is final.
            let stuck = layer == 0
                && !pruned
                && time > settled + 1
                && levels.width(time) == levels.width(time - 1);
            if tiles == 0 || stuck {
                return Ok(if pruned { LayerOutcome::Bounded } else { LayerOutcome::Exhausted });
            }
        }
        Ok(LayerOutcome::Bounded)
    }

    /// Records the level of `time`, and expands it into the next wavefront. Returns its tile count.
    #[inline]
    fn step(
        &mut self,
        query: &PathQuery<'_>,
        layer: usize,
        time: Step,
        remaining: Step,
        pruned: &mut bool,
    ) -> usize {
        let [even, odd] = &mut self.fronts;
        let (front, next) = if time.is_multiple_of(2) { (even, odd) } else { (odd, even) };
        let (below, levels) = self.layers[..=layer].split_at_mut(layer);
        let (levels, open_tiles, nearest) =
            (&mut levels[0], &self.open_tiles[..], query.distances.nearest());
        let others = query.others;
        // Layer 0 drops its occupied cells while it reads them, which saves a pass.
        let unchecked = others.filter(|_| layer == 0 && time > query.departure);
        next.write(|next| {
            for (index, cells) in front.drain() {
                if Step::from(nearest[index as usize]) > remaining {
                    *pruned = true;
                    continue;
                }
                let (at, tile) = (index as usize, &open_tiles[index as usize]);
                let cells =
                    cells & tile.free & !unchecked.map_or(0, |table| table.occupied(at, time));
                if cells != 0 {
                    levels.push(index, cells);
                    let swaps = others.map_or([0; 4], |table| table.swaps(at, cells, time + 1));
                    next.expand(index, tile, cells, swaps.map(|swaps| cells & !swaps));
                }
            }
        });
        if let Some(below) = below.last() {
            if let Some(table) = others {
                next.remove(|index| {
                    let is_too_far = Step::from(nearest[index as usize]) >= remaining;
                    *pruned |= is_too_far;
                    if is_too_far { u64::MAX } else { table.occupied(index as usize, time + 1) }
                });
            }
            // From the layer below, any move is allowed, at the price of one more conflict.
            next.write(|next| {
                for (index, cells) in below.level(time) {
                    next.expand(index, &open_tiles[index as usize], cells, [cells; 4]);
                }
            });
        }
        levels.end_level()
    }

    /// Counts the work of one step, and now and then looks at the clock and the memory.
    pub fn count_work(&mut self, tiles: usize) -> Result<(), Abort> {
        self.work += tiles as u64 + 1;
        if self.work >= self.next_check {
            self.next_check = self.work + WORK_PER_CHECK;
            self.meter.set(self.layers.iter().map(Levels::bytes).sum())?;
            self.budget.check()?;
        }
        Ok(())
    }
}

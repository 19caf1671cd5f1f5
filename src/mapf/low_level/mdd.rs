//! The multi-valued decision diagram (Sharon et al. 2013): all of an agent's shortest paths.
//!
//! The MDD is built at the agent's optimal cost under its constraints. The agent's current path may
//! cost more.

use super::levels::Levels;
use super::space_time_bfs::{PathQuery, SpaceTimeBfs};
use crate::mapf::budget::bytes_of;
use crate::mapf::grid::{Cell, Grid};
use crate::mapf::problem::Step;

pub struct Mdd {
    /// The levels, counted backward: level 0 is the goal.
    levels: Levels,
    singletons: Vec<Option<Cell>>,
}

impl Mdd {
    /// Walks back through a search that has just reached the goal at step `cost`.
    pub(super) fn new(
        grid: &Grid,
        query: &PathQuery<'_>,
        cost: Step,
        bfs: &mut SpaceTimeBfs,
    ) -> Self {
        let mut levels = Levels::default();
        levels.restart(0);
        levels.push(query.target.tile() as u32, query.target.bit());
        levels.end_level();
        let (reached, front) = (&bfs.layers[0], &mut bfs.fronts[0]);
        let reversed = grid.reversed_tiles();
        for time in (1..=cost).rev() {
            let stay = if time == cost { 0 } else { u64::MAX };
            front.write(|front| {
                for (tile, cells) in levels.level(cost - time) {
                    front.expand(tile, &reversed[tile as usize], cells & stay, [cells; 4]);
                }
            });
            for (from, _) in query.constraints.barred_moves(time) {
                let leads_on = |to: Cell| {
                    levels.contains(cost - time, to)
                        && query.constraints.allows_move(from, to, time)
                };
                if !(grid.neighbours(from).iter().any(|&to| leads_on(to))
                    || time < cost && leads_on(from))
                {
                    front.remove(|tile| if tile as usize == from.tile() { from.bit() } else { 0 });
                }
            }
            for (tile, cells) in reached.level(time - 1) {
                if cells & front.cells_of(tile) != 0 {
                    levels.push(tile, cells & front.cells_of(tile));
                }
            }
            front.clear();
            bfs.work += levels.end_level() as u64 + 1;
        }
        let singleton = |level| {
            let mut tiles = levels.level(level);
            let (tile, cells) = tiles.next()?;
            (cells.is_power_of_two() && tiles.next().is_none())
                .then(|| Cell::in_tile(tile as usize, cells.trailing_zeros()))
        };
        let singletons = (0..=cost).rev().map(singleton).collect();
        Self { levels, singletons }
    }

    /// The cost of the shortest paths.
    pub fn cost(&self) -> Step {
        self.singletons.len() as Step - 1
    }

    /// The cell that every shortest path is in at this step, if there is one.
    pub fn singleton(&self, time: Step) -> Option<Cell> {
        self.singletons[time.min(self.cost()) as usize]
    }

    /// Whether some shortest path is in `cell` at `time`. False after the paths have ended.
    pub fn contains(&self, time: Step, cell: Cell) -> bool {
        time <= self.cost() && self.levels.contains(self.cost() - time, cell)
    }

    /// How many cells the shortest paths can be in at this step.
    pub fn width(&self, time: Step) -> u32 {
        self.levels.width(self.cost().saturating_sub(time))
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.levels.bytes() + bytes_of(&self.singletons)
    }
}

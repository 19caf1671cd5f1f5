//! Backtracking: turns the layers of a finished search into one path.
//!
//! Every way back through the layers is equally short and has equally few conflicts. Ties are
//! broken toward driving straight, which real robots do fastest.

use rand::Rng;
use rand::rngs::SmallRng;

use super::levels::Levels;
use super::space_time_bfs::PathQuery;
use crate::mapf::grid::{Cell, Direction, Grid};
use crate::mapf::problem::{Path, Step};

/// How to choose among equally good paths.
#[derive(Clone, Copy, Debug)]
pub struct TieBreak {
    /// Wait near the start, rather than just before what is in the way.
    pub wait_early: bool,
    /// The chance, in 256, of drawing a new preferred heading at each step.
    pub turns: u8,
}

impl TieBreak {
    pub const STRAIGHT: Self = Self { wait_early: false, turns: 0 };
}

/// One state of the search.
#[derive(Clone, Copy)]
pub struct LayerState {
    pub layer: usize,
    pub time: Step,
    pub cell: Cell,
}

pub struct Backtracker<'a> {
    pub grid: &'a Grid,
    pub query: &'a PathQuery<'a>,
    pub layers: &'a [Levels],
}

impl Backtracker<'_> {
    /// Whether the agent can end its trip in `end`. To finish, it has to arrive by a move.
    pub fn can_end(&self, end: LayerState) -> bool {
        let arrives_from = |&from: &Cell| {
            let nearby = self.layers[end.layer].cells_of(end.time - 1, end.cell.tile());
            self.layer_before(end, from, nearby).is_some()
        };
        self.query.to_goal.is_some()
            || end.time == self.query.departure
            || self.grid.sources(end.cell).iter().any(arrives_from)
    }

    /// A path to `end`, where [`Self::can_end`] must hold. Rings are avoided only where possible.
    pub fn path_to(
        &self,
        end: LayerState,
        tie_break: TieBreak,
        avoid_rings: bool,
        rng: &mut SmallRng,
    ) -> Path {
        let mut path = vec![end.cell; (end.time - self.query.departure) as usize + 1];
        let mut state = end;
        let mut heading = rng.random_range(0..4);
        for slot in (0..path.len() - 1).rev() {
            if tie_break.turns > 0 && rng.random::<u8>() < tie_break.turns {
                heading = rng.random_range(0..4);
            }
            let may_wait = state.time < end.time || self.query.to_goal.is_some();
            let before =
                self.step_back(state, heading, tie_break.wait_early, may_wait, avoid_rings);
            if before.cell != state.cell {
                heading = Direction::between(state.cell, before.cell) as usize;
            }
            state = before;
            path[slot] = state.cell;
        }
        path
    }

    #[inline]
    fn step_back(
        &self,
        state: LayerState,
        heading: usize,
        wait_early: bool,
        may_wait: bool,
        avoid_rings: bool,
    ) -> LayerState {
        let mut best = (u8::MAX, state);
        let nearby = self.layers[state.layer].cells_of(state.time - 1, state.cell.tile());
        // Returns true if no later candidate can be better.
        let mut consider = |cell: Cell, rank: u8| {
            let Some(layer) = self.layer_before(state, cell, nearby) else {
                return false;
            };
            let ring = avoid_rings
                && self.query.others.is_some_and(|table| {
                    table.closes_ring(self.grid, cell, state.cell, state.time)
                });
            let rank = rank + 4 * u8::from(ring) + 8 * u8::from(layer < state.layer);
            if rank < best.0 {
                best = (rank, LayerState { layer, time: state.time - 1, cell });
            }
            rank == 0
        };
        let mut done = may_wait && consider(state.cell, u8::from(wait_early));
        for turn in 0..4 {
            if done {
                break;
            }
            if let Some(from) = self.grid.source(state.cell, Direction::ALL[heading ^ turn]) {
                let approaches = self.query.distances.approaches(from, state.cell);
                done = consider(from, if approaches { 0 } else { 2 });
            }
        }
        assert!(best.0 < u8::MAX, "every state of a layer was reached from another");
        best.1
    }

    /// The layer in which the agent can have been in `from`, one step before `state`.
    /// `nearby` holds the layer's cells at that step in the tile of `state`.
    #[inline]
    fn layer_before(&self, state: LayerState, from: Cell, nearby: u64) -> Option<usize> {
        let LayerState { layer, time, cell } = state;
        let reached = if from.tile() == cell.tile() {
            nearby & from.bit() != 0
        } else {
            self.layers[layer].contains(time - 1, from)
        };
        if !reached || !self.query.constraints.allows_move(from, cell, time) {
            return None;
        }
        let conflict = self.query.others.is_some_and(|table| {
            let swaps = || {
                table.swaps(from.tile(), from.bit(), time)[Direction::between(from, cell) as usize]
            };
            (layer > 0 && table.is_occupied(cell, time))
                || (from != cell && swaps() & from.bit() != 0)
        });
        if conflict {
            layer.checked_sub(1).filter(|&below| self.layers[below].contains(time - 1, from))
        } else {
            Some(layer)
        }
    }
}

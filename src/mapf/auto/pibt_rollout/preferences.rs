//! Each agent's preferences among its moves, as regrets: from its guidance or its distances.
//!
//! The rules of dead ends override both. A move after which the goal is out of reach is [`CLOSED`].

use super::dead_ends::{DeadEndRole, DeadEnds};
use super::guidance::Guidance;
use super::regret::{CLOSED, Regret, STEP};
use crate::mapf::distance::Gradient;
use crate::mapf::grid::{Cell, Direction};
use crate::mapf::instance::Instance;
use crate::mapf::problem::{AgentId, Step};

pub struct Preferences<'a> {
    instance: &'a Instance<'a>,
    /// Each agent's gradient, cached for the tile of its last recorded move.
    gradients: Vec<Gradient<'a>>,
    /// By tile, the cells with at least three neighbours that are not one-cell niches.
    wide: Vec<u64>,
    /// Where an agent has no guidance, it goes by its distances.
    pub guidance: Guidance<'a>,
    pub dead_ends: DeadEnds<'a>,
}

impl<'a> Preferences<'a> {
    /// Preferences that follow the distances alone.
    pub fn new(instance: &'a Instance<'a>) -> Self {
        let grid = instance.grid;
        let mut wide = vec![0; grid.tiles().len()];
        for cell in grid.cells() {
            let onward = grid.neighbours(cell).iter().filter(|&&it| grid.neighbours(it) != [cell]);
            wide[cell.tile()] |= if onward.count() >= 3 { cell.bit() } else { 0 };
        }
        Self {
            instance,
            gradients: instance.tasks.iter().map(|task| task.distances.gradient()).collect(),
            wide,
            guidance: Guidance::default(),
            dead_ends: DeadEnds::new(instance),
        }
    }

    #[inline]
    pub fn goal(&self, agent: AgentId) -> Cell {
        self.gradients[agent].goal
    }

    /// Whether two agents can pass at a cell, even if the niches round it are filled.
    #[inline]
    pub fn is_wide(&self, cell: Cell) -> bool {
        self.wide[cell.tile()] & cell.bit() != 0
    }

    /// Records an agent's move, and returns by how many steps the move is a detour.
    #[inline]
    pub fn record_move(&mut self, agent: AgentId, from: Cell, to: Cell) -> Step {
        let Instance { grid, tasks, .. } = self.instance;
        if !grid.is_two_way() {
            return tasks[agent].distances.detour(from, to).expect("the goal stays in reach");
        }
        // The move is a detour exactly if the opposite move leads toward the goal.
        let downhill = self.gradients[agent].move_to(grid, to);
        2 * Step::from(downhill >> Direction::between(to, from) as u8 & 1)
    }

    /// The cell in each direction, or `cell` itself where the move is closed.
    #[inline]
    pub fn around(&self, cell: Cell) -> [Cell; 4] {
        self.instance.grid.around(cell)
    }

    /// What an agent loses by the move in each direction.
    #[inline(always)]
    #[expect(clippy::inline_always, reason = "the inner loop of a rollout")]
    pub fn regrets(&self, agent: AgentId, from: Cell) -> [Regret; 4] {
        let around = self.around(from);
        let mut regrets = match self.guidance.regrets(agent, from) {
            Some(regrets) => regrets,
            None => self.by_distances(agent, from),
        };
        for dir in 0..4 {
            regrets[dir] = if around[dir] == from { CLOSED } else { regrets[dir] };
        }
        if self.dead_ends.is_empty() { regrets } else { self.among_dead_ends(agent, from, regrets) }
    }

    /// Whether an agent would rather make this open move than wait.
    #[inline]
    pub fn approaches(&self, agent: AgentId, from: Cell, to: Cell) -> bool {
        self.regrets(agent, from)[Direction::between(from, to) as usize] < STEP
    }

    /// Whether an agent may make this open move.
    pub fn allows(&self, agent: AgentId, from: Cell, to: Cell) -> bool {
        self.regrets(agent, from)[Direction::between(from, to) as usize] != CLOSED
    }

    /// The regrets by distance alone. The values for closed moves are meaningless.
    #[inline(always)]
    #[expect(clippy::inline_always, reason = "the inner loop of a rollout")]
    fn by_distances(&self, agent: AgentId, from: Cell) -> [Regret; 4] {
        let grid = self.instance.grid;
        if !grid.is_two_way() {
            return self.among_one_way_moves(agent, from);
        }
        let directions = self.gradients[agent].directions(grid, from);
        std::array::from_fn(|dir| 2 * STEP * (!directions >> dir & 1))
    }

    #[inline(never)]
    fn among_one_way_moves(&self, agent: AgentId, from: Cell) -> [Regret; 4] {
        let detour =
            |to| (to != from).then(|| self.instance.tasks[agent].distances.detour(from, to))?;
        self.around(from).map(|to| detour(to).map_or(CLOSED, of_detour))
    }

    #[inline(never)]
    fn among_dead_ends(&self, agent: AgentId, from: Cell, regrets: [Regret; 4]) -> [Regret; 4] {
        let (dead_ends, around) = (&self.dead_ends, self.around(from));
        let is_leaving = dead_ends.role(agent) == DeadEndRole::Leave && dead_ends.depth(from) > 0;
        std::array::from_fn(|dir| match regrets[dir] {
            _ if regrets[dir] == CLOSED || dead_ends.bars(agent, from, around[dir]) => CLOSED,
            _ if is_leaving && dead_ends.depth(around[dir]) < dead_ends.depth(from) => 0,
            _ if is_leaving => 2 * STEP,
            regret => regret,
        })
    }
}

#[inline]
fn of_detour(steps: Step) -> Regret {
    steps.saturating_mul(STEP.into()).min(Step::from(CLOSED - 1)) as Regret
}

//! Which way each agent would like to go: by its chart, by its distances, or out of a pocket.

use super::guide::Charts;
use super::pockets::{Duty, Pockets};
use super::{CLOSED, Regret, STEP};
use crate::mapf::distance::Slope;
use crate::mapf::grid::Cell;
use crate::mapf::instance::Instance;
use crate::mapf::problem::{AgentId, Step};
use crate::mapf::tile::Direction;

pub struct Compass<'a> {
    instance: &'a Instance<'a>,
    /// By agent, at the tile that it was last followed to.
    slopes: Vec<Slope<'a>>,
    /// By tile, the cells with three ways on that are no dead ends.
    wide: Vec<u64>,
    /// Off its chart, an agent goes by its distances.
    pub charts: Charts<'a>,
    pub pockets: Pockets<'a>,
}

impl<'a> Compass<'a> {
    /// One that goes by the distances alone.
    pub fn new(instance: &'a Instance<'a>) -> Self {
        let grid = instance.grid;
        let mut wide = vec![0; grid.tiles().len()];
        for cell in grid.cells() {
            let onward = grid.neighbours(cell).iter().filter(|&&it| grid.neighbours(it) != [cell]);
            wide[cell.tile()] |= if onward.count() >= 3 { cell.bit() } else { 0 };
        }
        Self {
            instance,
            slopes: instance.tasks.iter().map(|task| task.distances.slope()).collect(),
            wide,
            charts: Charts::default(),
            pockets: Pockets::new(instance),
        }
    }

    #[inline]
    pub fn goal(&self, agent: AgentId) -> Cell {
        self.slopes[agent].goal
    }

    /// Whether two agents can pass at a cell, however the dead ends round it are filled.
    #[inline]
    pub fn is_wide(&self, cell: Cell) -> bool {
        self.wide[cell.tile()] & cell.bit() != 0
    }

    /// Takes note of an agent's move, and returns by how many steps that is a detour.
    #[inline]
    pub fn follow(&mut self, agent: AgentId, from: Cell, to: Cell) -> Step {
        let Instance { grid, tasks, .. } = self.instance;
        if !grid.is_two_way() {
            return tasks[agent].distances.detour(from, to).expect("the goal stays in reach");
        }
        // The way back leads uphill exactly if this one leads down.
        let ways_down = self.slopes[agent].visit(grid, to);
        2 * Step::from(ways_down >> Direction::between(to, from) as u8 & 1)
    }

    /// The cell in each direction, which is this one where the move is closed.
    #[inline]
    pub fn around(&self, cell: Cell) -> [Cell; 4] {
        self.instance.grid.around(cell)
    }

    /// What an agent loses by the move in each direction.
    #[inline(always)]
    #[expect(clippy::inline_always, reason = "the inner loop of a march")]
    pub fn regrets(&self, agent: AgentId, from: Cell) -> [Regret; 4] {
        let around = self.around(from);
        let mut regrets = match self.charts.regrets(agent, from) {
            Some(regrets) => regrets,
            None => self.by_distances(agent, from),
        };
        for way in 0..4 {
            regrets[way] = if around[way] == from { CLOSED } else { regrets[way] };
        }
        if self.pockets.is_empty() { regrets } else { self.among_pockets(agent, from, regrets) }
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

    /// It says nothing of closed moves.
    #[inline(always)]
    #[expect(clippy::inline_always, reason = "the inner loop of a march")]
    fn by_distances(&self, agent: AgentId, from: Cell) -> [Regret; 4] {
        let grid = self.instance.grid;
        if !grid.is_two_way() {
            return self.among_one_way_moves(agent, from);
        }
        let ways = self.slopes[agent].ways_down(grid, from);
        std::array::from_fn(|way| 2 * STEP * (!ways >> way & 1))
    }

    #[inline(never)]
    fn among_one_way_moves(&self, agent: AgentId, from: Cell) -> [Regret; 4] {
        let detour =
            |to| (to != from).then(|| self.instance.tasks[agent].distances.detour(from, to))?;
        self.around(from).map(|to| detour(to).map_or(CLOSED, of_detour))
    }

    #[inline(never)]
    fn among_pockets(&self, agent: AgentId, from: Cell, regrets: [Regret; 4]) -> [Regret; 4] {
        let (pockets, around) = (&self.pockets, self.around(from));
        let is_leaving = pockets.duty(agent) == Duty::Leave && pockets.depth(from) > 0;
        std::array::from_fn(|way| match regrets[way] {
            _ if regrets[way] == CLOSED || pockets.bars(agent, from, around[way]) => CLOSED,
            _ if is_leaving && pockets.depth(around[way]) < pockets.depth(from) => 0,
            _ if is_leaving => 2 * STEP,
            regret => regret,
        })
    }
}

#[inline]
fn of_detour(steps: Step) -> Regret {
    steps.saturating_mul(STEP.into()).min(Step::from(CLOSED - 1)) as Regret
}

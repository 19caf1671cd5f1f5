//! The problem: agents on a grid, each with a start and a goal.
//!
//! In each step an agent makes an open move or waits. No two agents may share a cell or
//! swap cells, and an agent stays on its goal once it has finished.

use std::sync::Arc;

use super::grid::{Cell, Grid};

/// A moment, or a duration, counted in moves.
pub type Step = u32;

/// An agent's index in [`Problem::agents`].
pub type AgentId = usize;

/// An agent's cell at every step, from its start to its last arrival on its goal.
pub type Path = Vec<Cell>;

/// Where an agent is, and where it has to go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Agent {
    /// The agent's cell at step 0.
    pub start: Cell,
    /// The cell on which the agent stays in the end.
    pub goal: Cell,
}

/// One instance of multi-agent path finding.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Problem {
    /// Where the agents may be.
    pub grid: Arc<Grid>,
    /// Who has to be planned.
    pub agents: Vec<Agent>,
    /// Whether a ring of agents may all move in one step, each into the cell of the next.
    ///
    /// Benchmarks allow such a rotation. Robots that wait for a cell to be empty cannot drive one.
    pub rotations: bool,
    /// Paths to start from, by agent, such as what remains of a running plan.
    ///
    /// Hints are only advice: one that does not fit its agent, the grid or the others is replaced.
    pub hints: Vec<Option<Path>>,
    /// See [`Self::among`].
    pub(super) traffic: Vec<Path>,
}

impl Problem {
    /// A problem that allows rotations and has no hints.
    pub fn new(grid: impl Into<Arc<Grid>>, agents: Vec<Agent>) -> Self {
        Self { grid: grid.into(), agents, rotations: true, hints: Vec::new(), traffic: Vec::new() }
    }

    /// Adds the paths of others who are not planned, and who vanish at their ends. The tree solvers keep clear
    /// of them as far as w allows. They are no part of a plan or a bound. Rotations have to stay allowed.
    pub(crate) fn among(self, traffic: Vec<Path>) -> Self {
        Self { traffic, ..self }
    }

    /// The agent's hint, if it leads from its start to its goal by open moves.
    pub(super) fn hint(&self, agent: AgentId) -> Option<&[Cell]> {
        let Agent { start, goal } = self.agents[agent];
        let path = self.hints.get(agent)?.as_deref()?;
        let open =
            |step: &[Cell]| step[0] == step[1] || self.grid.neighbours(step[0]).contains(&step[1]);
        (path.first() == Some(&start) && path.last() == Some(&goal) && path.windows(2).all(open))
            .then(|| without_final_waits(path))
    }
}

/// The step at which a path ends.
#[inline]
pub(super) fn cost(path: &[Cell]) -> Step {
    path.len() as Step - 1
}

pub(super) fn sum_of_costs(paths: &[Path]) -> u64 {
    paths.iter().map(|path| u64::from(cost(path))).sum()
}

/// Where a path is at any step, also after its end.
#[inline]
pub(super) fn cell_at(path: &[Cell], time: Step) -> Cell {
    path[(time as usize).min(path.len() - 1)]
}

pub(super) fn without_final_waits(path: &[Cell]) -> &[Cell] {
    let last_move = path.windows(2).rposition(|step| step[0] != step[1]);
    &path[..last_move.map_or(1, |index| index + 2)]
}

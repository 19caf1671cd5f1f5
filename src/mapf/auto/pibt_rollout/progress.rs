//! How far one agent of a rollout has come. The rollout updates it, and the lookahead reads it.

use crate::mapf::grid::Cell;
use crate::mapf::problem::Step;

pub struct AgentProgress {
    pub goal: Cell,
    /// The agent's distance to its goal, and the least that this has been.
    pub distance: Step,
    pub nearest: Step,
    /// The steps since the agent was last nearer to its goal than ever before, or on its goal.
    pub stalled: Step,
    pub last_move: Step,
}

impl AgentProgress {
    pub fn steps_on_goal(&self, time: Step) -> Step {
        if self.distance == 0 { time - self.last_move } else { 0 }
    }
}

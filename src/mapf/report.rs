//! The result of a solve: one of four outcomes, a lower bound, and the conflicts behind them.

use std::time::Duration;

use super::grid::{Cell, Position};
use super::problem::{AgentId, Path, Step, cost, sum_of_costs};

/// Paths on which no two agents collide.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// One path for each agent. None ends with a wait.
    pub paths: Vec<Path>,
}

impl Plan {
    /// The sum of the steps at which the agents finish.
    pub fn cost(&self) -> u64 {
        sum_of_costs(&self.paths)
    }

    /// The step at which the last agent finishes.
    pub fn makespan(&self) -> Step {
        self.paths.iter().map(|path| cost(path)).max().unwrap_or(0)
    }
}

/// How a solve ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// A valid plan whose cost is at most w × the lower bound.
    Certified(Plan),
    /// A valid plan. Time, memory or patience ran out before the proof.
    Uncertified(Plan),
    /// There is no plan.
    Infeasible(Infeasibility),
    /// Time or memory ran out, or the solve was cancelled, before any plan was found.
    Timeout,
}

impl Outcome {
    /// `certified`, `uncertified`, `infeasible` or `timeout`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Certified(_) => "certified",
            Self::Uncertified(_) => "uncertified",
            Self::Infeasible(_) => "infeasible",
            Self::Timeout => "timeout",
        }
    }

    /// The plan, certified or not.
    pub fn plan(&self) -> Option<&Plan> {
        match self {
            Self::Certified(plan) | Self::Uncertified(plan) => Some(plan),
            Self::Infeasible(_) | Self::Timeout => None,
        }
    }
}

/// Why a problem has no plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Infeasibility {
    /// An agent's start or goal is not a free cell of the grid.
    #[error("the start or the goal of agent {0} is not a free cell")]
    Blocked(AgentId),
    /// Two agents have one start.
    #[error("agents {0} and {1} both start at {2}")]
    SharedStart(AgentId, AgentId, Position),
    /// Two agents have one goal.
    #[error("agents {0} and {1} both have their goal at {2}")]
    SharedGoal(AgentId, AgentId, Position),
    /// No path leads from an agent's start to its goal.
    #[error("no path leads agent {0} to its goal")]
    Unreachable(AgentId),
    /// A complete search found no plan.
    #[error("the agents cannot get past each other: every possibility has been tried")]
    Exhausted,
}

/// The ways in which two agents can be in each other's way.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    strum::Display,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[strum(serialize_all = "lowercase")]
pub enum ConflictKind {
    /// The second agent drives over the goal on which the first is parked.
    Target,
    /// The agents meet head-on in a passage that is one cell wide.
    Corridor,
    /// All the agents' shortest paths cross at the same time, somewhere in an open area.
    Rectangle,
    /// The agents are in the same cell.
    Vertex,
    /// The agents swap cells, or follow each other in a ring that is not allowed.
    Edge,
}

/// Two agents in each other's way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Conflict {
    /// How the agents meet.
    pub kind: ConflictKind,
    /// The two agents.
    pub agents: [AgentId; 2],
    /// Where each of the two is at `time`. The cells differ only if they have just swapped.
    pub cells: [Cell; 2],
    /// The step at which the agents meet.
    pub time: Step,
}

/// The answer of a solve.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// How the solve ended.
    pub outcome: Outcome,
    /// A proven bound: no plan costs less.
    pub lower_bound: u64,
    /// With a plan, the conflicts that it resolved; these are gathered only for a
    /// [`Watch`](super::Watch) that listens. After a timeout, those that remained.
    pub conflicts: Vec<Conflict>,
    /// The constraint-tree nodes that were expanded.
    pub expanded: u64,
    /// Whether a search stopped at the memory cap.
    pub out_of_memory: bool,
    /// How long the solve took.
    pub elapsed: Duration,
}

impl Report {
    /// The plan's cost over the lower bound: it is proven to be within this factor of the optimum.
    pub fn ratio(&self) -> Option<f64> {
        let cost = self.outcome.plan()?.cost();
        Some(if cost == self.lower_bound { 1.0 } else { cost as f64 / self.lower_bound as f64 })
    }
}

//! How to solve: which solver, how good a plan, and with how much time and memory.

use std::num::NonZeroUsize;
use std::time::Duration;

use strum::{Display, EnumString, IntoStaticStr, VariantArray, VariantNames};

use super::suboptimality::Suboptimality;

/// The solvers. In text, each has its variant's name in lower case.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Display,
    EnumString,
    IntoStaticStr,
    VariantArray,
    VariantNames,
)]
#[strum(serialize_all = "lowercase", ascii_case_insensitive)]
#[non_exhaustive]
pub enum Solver {
    /// Finds a plan first, then improves it and raises a lower bound until the two meet.
    #[default]
    Auto,
    /// Explicit estimation conflict-based search with all its improvements: EECBS+.
    Eecbs,
    /// EECBS+ in which an agent may use the slack that the others have left.
    Feecbs,
    /// Conflict-based search with a focal list on both levels.
    Ecbs,
    /// Optimal conflict-based search. It ignores the suboptimality.
    Cbs,
    /// Conflict-based search with a budget for each agent.
    Cbsb,
}

/// A part of the tree solvers that can be turned off. In text, names are in kebab case.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Display,
    EnumString,
    IntoStaticStr,
    VariantArray,
    VariantNames,
)]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
#[non_exhaustive]
pub enum Technique {
    /// Adopt a child's paths instead of splitting, when they have fewer conflicts.
    Bypass,
    /// Split first on conflicts that must raise the cost.
    Prioritize,
    /// Settle all the crossings of two shortest paths in one split.
    Rectangle,
    /// Settle a meeting in a corridor in one split.
    Corridor,
    /// Settle a conflict with a parked agent in one split.
    Target,
    /// Raise the lower bound by solving pairs of agents.
    Wdg,
    /// Disjoint splitting, where it is on by default.
    Disjoint,
    /// Under disjoint splitting, replan only between an agent's landmarks.
    Landmarks,
    /// FEECBS: use no spare flex where the lower bound should rise.
    Restrictions,
    /// FEECBS: start again without flex when only the lower bound is being worked on.
    Restart,
    /// FEECBS: settle for a shortest path when avoiding conflicts takes too long.
    FocalAstar,
}

/// How disjoint splitting picks the agent that it pins to a conflict's cell.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Display,
    EnumString,
    IntoStaticStr,
    VariantArray,
    VariantNames,
)]
#[strum(serialize_all = "lowercase", ascii_case_insensitive)]
#[non_exhaustive]
pub enum DisjointSplitting {
    /// Either of the two agents, at random.
    Random,
    /// The agent whose shortest paths all share one cell at the most steps up to the conflict.
    Singletons,
    /// The agent whose shortest paths cover the fewest cells at the conflict's step.
    #[default]
    Width,
}

/// Everything about a solve but the problem. Start from `Options::default()` and set fields.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// Which solver runs.
    pub solver: Solver,
    /// The solve ends at the first plan that is proven to be within this factor of the optimum.
    pub suboptimality: Suboptimality,
    /// How long the solve may take, with its set-up, validation and clean-up.
    pub deadline: Duration,
    /// On one thread, a solve that ends before its deadline depends only on its input and the seed.
    pub seed: u64,
    /// How many threads may work.
    pub threads: NonZeroUsize,
    /// The bytes that the searches and the distance tables may hold.
    pub memory_cap: usize,
    /// Techniques to turn off.
    pub without: Vec<Technique>,
    /// Turns disjoint splitting on, with this choice of agent.
    pub disjoint_splitting: Option<DisjointSplitting>,
    /// How many small groups of agents `auto` may replan, once it has a plan, before it gives up on
    /// a certificate. With `None`, `auto` goes on until the deadline.
    pub patience: Option<u32>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            solver: Solver::default(),
            suboptimality: Suboptimality::default(),
            deadline: Duration::from_secs(10),
            seed: 0,
            threads: NonZeroUsize::MIN,
            memory_cap: 2_000_000_000,
            without: Vec::new(),
            disjoint_splitting: None,
            patience: None,
        }
    }
}

/// Options that cannot hold together.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BadOptions {
    /// Disjoint splitting was turned both on and off.
    #[error("disjoint splitting is turned both on and off: drop one of the two options")]
    DisjointOnAndOff,
}

impl Options {
    /// Checks that the options can hold together.
    ///
    /// # Errors
    /// With the reason, if they cannot.
    pub fn check(&self) -> Result<(), BadOptions> {
        if self.disjoint_splitting.is_some() && !self.uses(Technique::Disjoint) {
            return Err(BadOptions::DisjointOnAndOff);
        }
        Ok(())
    }

    pub(super) fn uses(&self, technique: Technique) -> bool {
        !self.without.contains(&technique)
    }

    /// The factor that a certificate has to meet.
    pub(super) fn factor(&self) -> Suboptimality {
        if self.solver == Solver::Cbs { Suboptimality::OPTIMAL } else { self.suboptimality }
    }
}

//! The choices that tell the five tree solvers apart. The solvers share all other code.

use crate::mapf::options::{DisjointSplitting, Options, Solver, Technique};
use crate::mapf::problem::Step;
use crate::mapf::suboptimality::Suboptimality;

/// Which node is expanded next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Selection {
    /// The node with the least lower bound.
    BestFirst,
    /// Of the nodes that cost at most w × the least lower bound, the one with the fewest conflicts.
    Focal,
    /// Explicit estimation search (Thayer and Ruml 2011).
    Estimation,
}

/// How long a path may be, to avoid conflicts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Slack {
    /// w × the agent's lower bound.
    Own,
    /// w × the agent's lower bound, plus what other agents have left unused (Chan et al. 2022).
    Flex,
    /// A budget, which is renewed only when no path fits it (Lim and Tsiotras 2022).
    Budget,
}

/// How the root is planned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Root {
    /// Each path is the shortest of those with the fewest conflicts, and WDG bounds the root at once.
    Exact,
    /// The greedy search is tried first for each path, and WDG waits for a node from CLEANUP.
    Greedy,
}

#[derive(Clone, Copy)]
pub struct TreePolicy<'a> {
    pub w: Suboptimality,
    pub selection: Selection,
    pub slack: Slack,
    pub root: Root,
    pub disjoint: Option<DisjointSplitting>,
    options: &'a Options,
}

/// The sums over all the agents of a node. Always, `cost <= w × bounds`.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub cost: u64,
    pub bounds: u64,
}

/// The limits for an agent that is replanned.
pub struct PathLimits {
    /// The agent's new lower bound.
    pub bound: Step,
    /// The most that the agent's new path may cost.
    pub limit: Step,
}

impl<'a> TreePolicy<'a> {
    pub fn new(solver: Solver, options: &'a Options) -> Self {
        let (selection, slack) = match solver {
            Solver::Auto | Solver::Eecbs => (Selection::Estimation, Slack::Own),
            Solver::Feecbs => (Selection::Estimation, Slack::Flex),
            Solver::Ecbs => (Selection::Focal, Slack::Own),
            Solver::Cbsb => (Selection::Focal, Slack::Budget),
            Solver::Cbs => (Selection::BestFirst, Slack::Own),
        };
        let w = if solver == Solver::Cbs { Suboptimality::OPTIMAL } else { options.suboptimality };
        let by_default = (w == Suboptimality::OPTIMAL && options.uses(Technique::Disjoint))
            .then(DisjointSplitting::default);
        let disjoint = options.disjoint_splitting.or(by_default);
        Self { w, selection, slack, root: Root::Exact, disjoint, options }
    }

    pub fn uses(&self, technique: Technique) -> bool {
        self.options.uses(technique)
    }

    /// The limits for an agent whose bound was `old_bound`, and whose shortest path now costs
    /// `optimum`. `others` sums the other agents. With `spare_flex`, it may use their unused flex.
    pub fn path_limits(
        &self,
        others: Totals,
        old_bound: Step,
        optimum: Step,
        spare_flex: bool,
    ) -> PathLimits {
        let own = |bound: Step| self.w.times(bound.into());
        // What the others have overspent always counts, or the node could not be certified.
        let most = |bound: Step| {
            self.w.times(others.bounds + u64::from(bound)).saturating_sub(others.cost)
        };
        let (bound, limit) = match self.slack {
            Slack::Flex if spare_flex => (optimum, most(optimum)),
            Slack::Own | Slack::Flex => (optimum, own(optimum)),
            Slack::Budget if u64::from(optimum) <= own(old_bound).min(most(old_bound)) => {
                (old_bound, own(old_bound))
            }
            Slack::Budget => (optimum, optimum.into()),
        };
        PathLimits { bound, limit: limit.min(most(bound)).min(Step::MAX.into()) as Step }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The limit of an agent whose shortest path costs 100, at w = 1.2, beside others with bounds of 100.
    fn limit(solver: Solver, cost_of_others: u64, spare_flex: bool) -> Step {
        let others = Totals { cost: cost_of_others, bounds: 100 };
        let options = Options::default();
        TreePolicy::new(solver, &options).path_limits(others, 100, 100, spare_flex).limit
    }

    #[test]
    fn spare_flex_is_for_feecbs_alone() {
        assert_eq!([false, true].map(|spare| limit(Solver::Feecbs, 100, spare)), [120, 140]);
        assert_eq!(limit(Solver::Eecbs, 100, true), 120);
    }

    #[test]
    fn what_others_have_overspent_always_counts() {
        for solver in [Solver::Feecbs, Solver::Cbsb] {
            assert_eq!([false, true].map(|spare| limit(solver, 135, spare)), [105, 105]);
        }
    }
}

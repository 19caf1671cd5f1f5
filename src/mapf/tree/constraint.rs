//! Constraints, and the splits that are made of them.
//!
//! Every split keeps two rules. *Cover*: a plan that the node allows is allowed by one of its
//! branches. *Progress*: each branch rules out the node's own paths.

use smallvec::{SmallVec, smallvec};

use crate::mapf::low::Rule;
use crate::mapf::problem::AgentId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Who {
    Only(u32),
    AllBut(u32),
}

#[derive(Clone, Copy, Debug)]
pub struct Constraint {
    pub who: Who,
    pub rule: Rule,
}

impl Constraint {
    pub fn on(agent: AgentId, rule: Rule) -> Self {
        Self { who: Who::Only(agent as u32), rule }
    }

    pub fn on_all_but(agent: AgentId, rule: Rule) -> Self {
        Self { who: Who::AllBut(agent as u32), rule }
    }
}

/// What one child adds to its parent's constraints.
pub type Branch = SmallVec<[Constraint; 2]>;

/// The children of a node.
pub type Split = SmallVec<[Branch; 2]>;

/// The split in which each branch puts one rule on one agent.
pub fn one_rule_each(rules: impl IntoIterator<Item = (AgentId, Rule)>) -> Split {
    rules.into_iter().map(|(agent, rule)| smallvec![Constraint::on(agent, rule)]).collect()
}

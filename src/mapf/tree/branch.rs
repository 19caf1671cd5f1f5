//! Splits, their branches, and the constraints that a branch adds.
//!
//! Every split keeps two rules. *Cover*: a plan that the node allows is allowed by one of its
//! branches. *Progress*: each branch rules out the node's own paths.

use smallvec::{SmallVec, smallvec};

use crate::mapf::low_level::Constraint;
use crate::mapf::problem::AgentId;

/// The agents to which a constraint applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    Only(u32),
    AllBut(u32),
}

#[derive(Clone, Copy, Debug)]
pub struct ScopedConstraint {
    pub scope: Scope,
    pub constraint: Constraint,
}

impl ScopedConstraint {
    pub fn on(agent: AgentId, constraint: Constraint) -> Self {
        Self { scope: Scope::Only(agent as u32), constraint }
    }

    pub fn on_all_but(agent: AgentId, constraint: Constraint) -> Self {
        Self { scope: Scope::AllBut(agent as u32), constraint }
    }
}

/// What one child adds to its parent's constraints.
pub type Branch = SmallVec<[ScopedConstraint; 2]>;

/// The children of a node.
pub type Split = SmallVec<[Branch; 2]>;

/// The split in which each branch puts one constraint on one agent.
pub fn branch_on_each(constraints: impl IntoIterator<Item = (AgentId, Constraint)>) -> Split {
    let branch = |(agent, constraint)| smallvec![ScopedConstraint::on(agent, constraint)];
    constraints.into_iter().map(branch).collect()
}

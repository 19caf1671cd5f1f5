//! The weighted dependency graph (Li et al. 2019): a lower bound from solving pairs of agents.
//!
//! A pair is solved under the constraints of the nodes at which its agents were last planned, and
//! is cached by those nodes. A pair that was once dependent is looked at in every later node too,
//! because a path that takes a detour hides the conflict but not the cost.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::branch::ScopedConstraint;
use super::cursor::Cursor;
use super::store::CtNodeId;
use super::vertex_cover::{self, Edge};
use crate::mapf::budget::Abort;
use crate::mapf::instance::AgentTask;
use crate::mapf::problem::AgentId;

/// The cache is emptied at this many pairs.
const MAX_PAIRS: usize = 1 << 17;

type PairKey = [(u32, CtNodeId); 2];

#[derive(Default)]
pub struct Wdg {
    /// A lower bound on what each pair costs together, or `None` if the pair has no plan.
    solved: FxHashMap<PairKey, Option<u32>>,
    dependent: BTreeSet<[AgentId; 2]>,
}

impl Wdg {
    pub fn bytes(&self) -> usize {
        self.solved.capacity() * size_of::<(PairKey, Option<u32>)>()
    }

    /// A lower bound on the plans below the cursor's node, or `None` if there are none. `solve`
    /// gives the same for two agents, numbered 0 and 1, under their constraints.
    pub fn lower_bound(
        &mut self,
        cursor: &Cursor<'_>,
        mut solve: impl FnMut(Vec<AgentTask>, &[ScopedConstraint]) -> Result<Option<u32>, Abort>,
    ) -> Result<Option<u64>, Abort> {
        let mut pairs = cursor.pairs();
        pairs.extend(&self.dependent);
        pairs.sort_unstable();
        pairs.dedup();
        let mut edges = Vec::new();
        for agents in pairs {
            let Some(together) = self.cost_together(agents, cursor, &mut solve)? else {
                return Ok(None);
            };
            let weight = together
                .saturating_sub(agents.iter().map(|&agent| cursor.record(agent).bound).sum());
            if weight > 0 {
                edges.push(Edge { agents, weight });
                self.dependent.insert(agents);
            }
        }
        Ok(Some(cursor.store.node(cursor.node()).totals.bounds + vertex_cover::lower_bound(&edges)))
    }

    fn cost_together(
        &mut self,
        agents: [AgentId; 2],
        cursor: &Cursor<'_>,
        solve: impl FnOnce(Vec<AgentTask>, &[ScopedConstraint]) -> Result<Option<u32>, Abort>,
    ) -> Result<Option<u32>, Abort> {
        let key = agents.map(|agent| (agent as u32, cursor.record(agent).proven_at));
        if let Some(&cost) = self.solved.get(&key) {
            return Ok(cost);
        }
        let of_side = |side: usize| {
            let constraints = cursor.constraints_at(agents[side], key[side].1);
            constraints.map(move |constraint| ScopedConstraint::on(side, constraint))
        };
        let constraints: Vec<ScopedConstraint> = of_side(0).chain(of_side(1)).collect();
        let cost = solve(agents.map(|agent| cursor.tasks[agent].clone()).into(), &constraints)?;
        if self.solved.len() >= MAX_PAIRS {
            self.solved.clear();
        }
        self.solved.insert(key, cost);
        Ok(cost)
    }
}

//! The weighted dependency graph (Li et al. 2019): a lower bound from solving pairs of agents.
//!
//! A pair is solved under the constraints at which its agents were last planned, and remembered by
//! those nodes. A pair that was once dependent is looked at in every later node too, because a path
//! that takes a detour hides the conflict but not the cost.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::constraint::Constraint;
use super::cover::{self, Edge};
use super::cursor::Cursor;
use super::search::{Progress, Tree};
use super::store::NodeId;
use crate::mapf::budget::Halt;
use crate::mapf::instance::Instance;
use crate::mapf::low::Pathfinder;
use crate::mapf::problem::AgentId;

/// A pair's search is cut off after this many expansions. Its lower bound still holds.
const EXPANSIONS_PER_PAIR: u64 = 12;
/// At this many pairs, all are forgotten.
const MOST_PAIRS: usize = 1 << 17;

type Key = [(u32, NodeId); 2];

pub struct Wdg<'a> {
    pair: Tree<'a>,
    /// The least that the two cost together, or `None` if they have no plan.
    solved: FxHashMap<Key, Option<u32>>,
    dependent: BTreeSet<[AgentId; 2]>,
}

impl<'a> Wdg<'a> {
    pub fn new(instance: &'a Instance<'a>) -> Self {
        Self {
            pair: Tree::for_pairs(instance),
            solved: FxHashMap::default(),
            dependent: BTreeSet::new(),
        }
    }

    pub fn clear(&mut self) {
        self.solved.clear();
        self.dependent.clear();
    }

    pub fn bytes(&self) -> usize {
        self.solved.capacity() * size_of::<(Key, Option<u32>)>()
    }

    /// A lower bound on the plans below the cursor's node, or `None` if there are none.
    pub fn lower_bound(
        &mut self,
        cursor: &Cursor<'_>,
        pathfinder: &mut Pathfinder<'a>,
    ) -> Result<Option<u64>, Halt> {
        let mut pairs = cursor.pairs();
        pairs.extend(&self.dependent);
        pairs.sort_unstable();
        pairs.dedup();
        let mut edges = Vec::new();
        for agents in pairs {
            let Some(together) = self.cost_together(agents, cursor, pathfinder)? else {
                return Ok(None);
            };
            let weight = together
                .saturating_sub(agents.iter().map(|&agent| cursor.route(agent).bound).sum());
            if weight > 0 {
                edges.push(Edge { agents, weight });
                self.dependent.insert(agents);
            }
        }
        Ok(Some(cursor.store.node(cursor.node()).totals.bounds + cover::lower_bound(&edges)))
    }

    fn cost_together(
        &mut self,
        agents: [AgentId; 2],
        cursor: &Cursor<'_>,
        pathfinder: &mut Pathfinder<'a>,
    ) -> Result<Option<u32>, Halt> {
        let key = agents.map(|agent| (agent as u32, cursor.route(agent).proven_at));
        if let Some(&cost) = self.solved.get(&key) {
            return Ok(cost);
        }
        let rules = |side: usize| {
            cursor.rules_at(agents[side], key[side].1).map(move |rule| Constraint::on(side, rule))
        };
        let constraints: Vec<Constraint> = rules(0).chain(rules(1)).collect();
        self.pair.plant(
            agents.map(|agent| cursor.tasks[agent].clone()).into(),
            &constraints,
            pathfinder,
        )?;
        let mut progress = Progress::Searching;
        while progress == Progress::Searching && self.pair.expanded() < EXPANSIONS_PER_PAIR {
            progress = self.pair.advance(pathfinder)?;
        }
        let cost = (progress != Progress::Exhausted).then(|| self.pair.lower_bound() as u32);
        if self.solved.len() >= MOST_PAIRS {
            self.solved.clear();
        }
        self.solved.insert(key, cost);
        Ok(cost)
    }
}

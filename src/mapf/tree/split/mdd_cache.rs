//! A cache of MDDs, keyed by agent and by the node at which the agent was last planned.
//!
//! An MDD is built under that node's constraints. Nodes below it only add constraints, so what the
//! MDD rules out stays ruled out in all of them.

use rustc_hash::FxHashMap;

use crate::mapf::budget::Abort;
use crate::mapf::low_level::{ConstraintTable, Mdd, PathQuery, Pathfinder};
use crate::mapf::problem::AgentId;
use crate::mapf::tree::cursor::Cursor;
use crate::mapf::tree::store::CtNodeId;

/// The cache is emptied at this size. The MDDs that are still needed are soon built again.
const MAX_BYTES: usize = 8 << 20;

#[derive(Default)]
pub struct MddCache {
    built: FxHashMap<(AgentId, CtNodeId), Mdd>,
    bytes: usize,
}

impl MddCache {
    pub fn clear(&mut self) {
        self.built.clear();
        self.bytes = 0;
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn of(
        &mut self,
        agents: [AgentId; 2],
        cursor: &Cursor<'_>,
        pathfinder: &mut Pathfinder<'_>,
    ) -> Result<[&Mdd; 2], Abort> {
        if self.bytes > MAX_BYTES {
            self.clear();
        }
        let keys = agents.map(|agent| (agent, cursor.record(agent).proven_at));
        for (agent, node) in keys {
            if !self.built.contains_key(&(agent, node)) {
                let task = &cursor.tasks[agent];
                let constraints =
                    ConstraintTable::new(task.goal, cursor.constraints_at(agent, node));
                let mut query = PathQuery::new(task, &constraints);
                query.earliest = query.earliest.max(cursor.record(agent).bound);
                let mdd = pathfinder.mdd(&query)?.expect("the agent's own path meets its rules");
                self.bytes += mdd.bytes();
                self.built.insert((agent, node), mdd);
            }
        }
        Ok(keys.map(|key| &self.built[&key]))
    }
}

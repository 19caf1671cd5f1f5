//! The agents' MDDs, kept by the node whose constraints they were built under.
//!
//! That node is the one at which the agent was last planned. Nodes below it only add constraints,
//! so what its MDD rules out stays ruled out in all of them.

use rustc_hash::FxHashMap;

use crate::mapf::budget::Halt;
use crate::mapf::low::{Mdd, Pathfinder, Rules, Trip};
use crate::mapf::problem::AgentId;
use crate::mapf::tree::cursor::Cursor;
use crate::mapf::tree::store::NodeId;

/// At this size, all are forgotten. Those still needed are soon built again.
const MOST_BYTES: usize = 8 << 20;

#[derive(Default)]
pub struct Mdds {
    built: FxHashMap<(AgentId, NodeId), Mdd>,
    bytes: usize,
}

impl Mdds {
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
    ) -> Result<[&Mdd; 2], Halt> {
        if self.bytes > MOST_BYTES {
            self.clear();
        }
        let keys = agents.map(|agent| (agent, cursor.route(agent).proven_at));
        for (agent, node) in keys {
            if !self.built.contains_key(&(agent, node)) {
                let task = &cursor.tasks[agent];
                let rules = Rules::new(task.goal, cursor.rules_at(agent, node));
                let mut trip = Trip::whole(task, &rules);
                trip.earliest = trip.earliest.max(cursor.route(agent).bound);
                let mdd = pathfinder.mdd(&trip)?.expect("the agent's own path meets its rules");
                self.bytes += mdd.bytes();
                self.built.insert((agent, node), mdd);
            }
        }
        Ok(keys.map(|key| &self.built[&key]))
    }
}

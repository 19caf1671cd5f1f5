//! The nodes of a constraint tree, in a few flat lists, so that a tree is freed at once.
//!
//! A node holds only what differs from its parent, and has a higher number than its parent.

use std::ops::Range;

use super::branch::ScopedConstraint;
use super::policy::Totals;
use crate::mapf::budget::bytes_of;
use crate::mapf::grid::{Cell, Direction, Grid};
use crate::mapf::problem::{AgentId, Path, Step, cost};

pub type CtNodeId = u32;
pub type RecordId = u32;

pub const ROOT: CtNodeId = 0;
/// Stands for the record of an agent that has no path yet.
pub const NO_RECORD: RecordId = RecordId::MAX;
const WAIT: u8 = 4;

/// One path of one agent, and what was proven when it was found.
#[derive(Clone, Copy)]
pub struct PathRecord {
    pub agent: u32,
    /// The record of the agent's previous path.
    pub replaces: RecordId,
    pub cost: Step,
    /// No path of the agent costs less, under the constraints of `proven_at`.
    pub bound: Step,
    pub proven_at: CtNodeId,
    /// The work units that the search for the path took.
    pub effort: u32,
    first_move: usize,
}

/// A node of the constraint tree (CT).
#[derive(Clone)]
pub struct CtNode {
    pub parent: CtNodeId,
    pub constraints: Range<u32>,
    pub records: Range<RecordId>,
    pub totals: Totals,
    /// No plan below this node costs less.
    pub lower_bound: u64,
    /// The pairs of agents in conflict: the distance to go.
    pub conflicts: u32,
    pub has_wdg: bool,
}

#[derive(Default)]
pub struct NodeStore {
    pub nodes: Vec<CtNode>,
    pub records: Vec<PathRecord>,
    constraints: Vec<ScopedConstraint>,
    moves: Vec<u8>,
}

impl NodeStore {
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.records.clear();
        self.constraints.clear();
        self.moves.clear();
    }

    /// Adds a node that has its parent's paths. The first node is the root.
    pub fn add_node(&mut self, parent: CtNodeId, constraints: &[ScopedConstraint]) -> CtNodeId {
        let inherited = self.nodes.get(parent as usize).map(|node| (node.totals, node.lower_bound));
        let (totals, lower_bound) = inherited.unwrap_or_default();
        let (first, record) = (self.constraints.len() as u32, self.records.len() as RecordId);
        self.constraints.extend_from_slice(constraints);
        let constraints = first..self.constraints.len() as u32;
        self.nodes.push(CtNode {
            parent,
            constraints,
            records: record..record,
            totals,
            lower_bound,
            conflicts: 0,
            has_wdg: false,
        });
        self.nodes.len() as CtNodeId - 1
    }

    /// Gives an agent a new path in the newest node.
    pub fn add_path(
        &mut self,
        agent: AgentId,
        replaces: RecordId,
        path: &[Cell],
        bound: Step,
        effort: u32,
    ) -> RecordId {
        let proven_at = self.nodes.len() as CtNodeId - 1;
        let others = self.totals_without(proven_at, replaces);
        self.records.push(PathRecord {
            agent: agent as u32,
            replaces,
            cost: cost(path),
            bound,
            proven_at,
            effort,
            first_move: self.moves.len(),
        });
        let code = |step: &[Cell]| {
            if step[0] == step[1] { WAIT } else { Direction::between(step[0], step[1]) as u8 }
        };
        self.moves.extend(path.windows(2).map(code));
        let node = &mut self.nodes[proven_at as usize];
        node.totals.cost = others.cost + u64::from(cost(path));
        node.totals.bounds = others.bounds + u64::from(bound);
        node.lower_bound = node.lower_bound.max(node.totals.bounds);
        node.records.end += 1;
        node.records.end - 1
    }

    /// Turns a child into a bypass: its own paths, with its parent's constraints and bounds.
    pub fn keep_only_paths(&mut self, child: CtNodeId) {
        let parent = self.node(self.node(child).parent).clone();
        let node = &mut self.nodes[child as usize];
        node.constraints = 0..0;
        (node.totals.bounds, node.lower_bound, node.has_wdg) =
            (parent.totals.bounds, parent.lower_bound, parent.has_wdg);
        for id in node.records.clone() {
            let new = self.records[id as usize];
            let PathRecord { bound, proven_at, .. } = self.records[new.replaces as usize];
            self.records[id as usize] = PathRecord { bound, proven_at, ..new };
        }
    }

    #[inline]
    pub fn node(&self, id: CtNodeId) -> &CtNode {
        &self.nodes[id as usize]
    }

    #[inline]
    pub fn record(&self, id: RecordId) -> &PathRecord {
        &self.records[id as usize]
    }

    pub fn constraints(&self, id: CtNodeId) -> &[ScopedConstraint] {
        let Range { start, end } = self.node(id).constraints;
        &self.constraints[start as usize..end as usize]
    }

    pub fn totals_without(&self, node: CtNodeId, record: RecordId) -> Totals {
        let Totals { cost, bounds } = self.node(node).totals;
        let (own_cost, own_bound) =
            self.records.get(record as usize).map_or((0, 0), |record| (record.cost, record.bound));
        Totals { cost: cost - u64::from(own_cost), bounds: bounds - u64::from(own_bound) }
    }

    pub fn path(&self, id: RecordId, grid: &Grid, start: Cell) -> Path {
        let PathRecord { first_move, cost, .. } = *self.record(id);
        let mut cell = start;
        let rest = self.moves[first_move..][..cost as usize].iter().map(|&code| {
            let direction = Direction::ALL.get(code as usize);
            cell = direction.and_then(|&dir| grid.beside(cell, dir)).unwrap_or(cell);
            cell
        });
        std::iter::once(start).chain(rest).collect()
    }

    pub fn bytes(&self) -> usize {
        let paths = bytes_of(&self.records) + bytes_of(&self.moves);
        bytes_of(&self.nodes) + bytes_of(&self.constraints) + paths
    }
}

//! The cursor: one node of the tree in full, with every agent's constraints, path and conflicts.
//!
//! There is one path table for the whole search, and it holds the paths of the cursor's node.
//! Moving the cursor to another node changes only the paths in which the two nodes differ.

use super::branch::{Scope, ScopedConstraint};
use super::store::{CtNodeId, NO_RECORD, NodeStore, PathRecord, ROOT, RecordId};
use crate::mapf::grid::{Cell, Grid};
use crate::mapf::instance::AgentTask;
use crate::mapf::low_level::{Constraint, ConstraintTable, PathCollision, PathTable};
use crate::mapf::problem::{AgentId, Path, Step, cell_at, cost};
use crate::mapf::report::{Conflict, ConflictKind};

/// How surely a split raises the lower bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cardinality {
    Cardinal,
    SemiCardinal,
    NonCardinal,
    Unknown,
}

impl Cardinality {
    /// The cardinality of a split, given whether each of its branches must cost more.
    pub fn of(must_cost_more: [bool; 2]) -> Self {
        [Self::NonCardinal, Self::SemiCardinal, Self::Cardinal]
            [usize::from(must_cost_more[0]) + usize::from(must_cost_more[1])]
    }
}

/// A conflict of the cursor's node, with its classification.
#[derive(Clone, Copy)]
pub struct NodeConflict {
    pub conflict: Conflict,
    /// `None` until the conflict is classified. Until then its kind is vertex, edge or target.
    pub cardinality: Option<Cardinality>,
}

pub struct Cursor<'a> {
    pub grid: &'a Grid,
    pub tasks: Vec<AgentTask>,
    pub store: NodeStore,
    pub table: PathTable,
    pub conflicts: Vec<NodeConflict>,
    node: CtNodeId,
    records: Vec<RecordId>,
    /// The records whose paths are in the table. Only `stale` agents differ from `records`.
    loaded: Vec<RecordId>,
    stale: Vec<AgentId>,
    /// For each agent, its constraints and the nodes that added them, from the root down.
    own_constraints: Vec<Vec<(CtNodeId, Constraint)>>,
    /// The constraints on all agents but one, each with its node and the exempt agent.
    shared_constraints: Vec<(CtNodeId, u32, Constraint)>,
}

impl<'a> Cursor<'a> {
    pub fn new(grid: &'a Grid) -> Self {
        Self {
            grid,
            tasks: Vec::new(),
            store: NodeStore::default(),
            table: PathTable::new(grid, 0),
            conflicts: Vec::new(),
            node: ROOT,
            records: Vec::new(),
            loaded: Vec::new(),
            stale: Vec::new(),
            own_constraints: Vec::new(),
            shared_constraints: Vec::new(),
        }
    }

    /// Starts a new tree, at a root that has these constraints and no paths yet.
    pub fn restart(&mut self, tasks: Vec<AgentTask>, constraints: &[ScopedConstraint]) {
        self.store.clear();
        self.table.reset(tasks.len());
        self.conflicts.clear();
        self.stale.clear();
        self.shared_constraints.clear();
        self.own_constraints = vec![Vec::new(); tasks.len()];
        (self.records, self.loaded) = (vec![NO_RECORD; tasks.len()], vec![NO_RECORD; tasks.len()]);
        self.tasks = tasks;
        self.store.add_node(ROOT, constraints);
        self.descend(ROOT);
    }

    pub fn node(&self) -> CtNodeId {
        self.node
    }

    pub fn record_id(&self, agent: AgentId) -> RecordId {
        self.records[agent]
    }

    pub fn record(&self, agent: AgentId) -> &PathRecord {
        self.store.record(self.records[agent])
    }

    pub fn path(&self, agent: AgentId) -> &[Cell] {
        self.table.path(agent)
    }

    /// An agent's constraints at `node`, which is the cursor's node or one of its ancestors.
    pub fn constraints_at(
        &self,
        agent: AgentId,
        node: CtNodeId,
    ) -> impl Iterator<Item = Constraint> + '_ {
        let own = self.own_constraints[agent].iter().copied();
        let shared = self.shared_constraints.iter().filter(move |it| it.1 as AgentId != agent);
        let all = own.chain(shared.map(|&(made, _, constraint)| (made, constraint)));
        all.filter(move |&(made, _)| made <= node).map(|(_, constraint)| constraint)
    }

    pub fn constraint_table(&self, agent: AgentId) -> ConstraintTable {
        ConstraintTable::new(self.tasks[agent].goal, self.constraints_at(agent, self.node))
    }

    pub fn is_unconstrained(&self, agent: AgentId) -> bool {
        self.own_constraints[agent].is_empty() && self.shared_constraints.is_empty()
    }

    pub fn go_to(&mut self, target: CtNodeId) {
        let mut below = Vec::new();
        let mut common = target;
        while self.node != common {
            if self.node > common {
                self.ascend();
            } else {
                below.push(common);
                common = self.store.node(common).parent;
            }
        }
        below.into_iter().rev().for_each(|node| self.descend(node));
        while let Some(agent) = self.stale.pop() {
            if self.loaded[agent] != self.records[agent] {
                self.unload(agent);
                let path = self.store.path(self.records[agent], self.grid, self.tasks[agent].start);
                self.load(agent, path);
            }
        }
    }

    /// Makes a child of this node and moves there. The child has its parent's paths at first.
    pub fn branch(&mut self, constraints: &[ScopedConstraint]) {
        let child = self.store.add_node(self.node, constraints);
        self.descend(child);
    }

    /// Turns this node, which is a new child, into a bypass of its parent.
    pub fn become_bypass(&mut self) {
        let child = self.node;
        self.ascend();
        self.store.keep_only_paths(child);
        self.go_to(child);
    }

    /// Takes an agent out of the table, to be planned again, and returns its path.
    pub fn unload(&mut self, agent: AgentId) -> Path {
        self.conflicts.retain(|entry| !entry.conflict.agents.contains(&agent));
        self.loaded[agent] = NO_RECORD;
        self.stale.push(agent);
        self.table.remove(agent)
    }

    /// Gives an unloaded agent its path in this node, which must be the newest.
    pub fn set_path(&mut self, agent: AgentId, path: Path, bound: Step, effort: u32) {
        self.records[agent] = self.store.add_path(agent, self.records[agent], &path, bound, effort);
        self.load(agent, path);
    }

    /// The pairs of agents that are in conflict, each once and in order.
    pub fn pairs(&self) -> Vec<[AgentId; 2]> {
        let agents = self.conflicts.iter().map(|entry| entry.conflict.agents);
        let mut pairs: Vec<_> = agents.map(|[a, b]| [a.min(b), a.max(b)]).collect();
        pairs.sort_unstable();
        pairs.dedup();
        pairs
    }

    fn load(&mut self, agent: AgentId, path: Path) {
        self.table.for_each_collision(&path, |collision| {
            let conflict = to_conflict(&self.table, agent, &path, collision);
            self.conflicts.push(NodeConflict { conflict, cardinality: None });
        });
        self.table.insert(agent, path);
        self.loaded[agent] = self.records[agent];
    }

    fn descend(&mut self, child: CtNodeId) {
        for &ScopedConstraint { scope, constraint } in self.store.constraints(child) {
            match scope {
                Scope::Only(agent) => {
                    self.own_constraints[agent as AgentId].push((child, constraint));
                }
                Scope::AllBut(agent) => self.shared_constraints.push((child, agent, constraint)),
            }
        }
        for id in self.store.node(child).records.clone() {
            let agent = self.store.record(id).agent as AgentId;
            self.records[agent] = id;
            self.stale.push(agent);
        }
        self.node = child;
    }

    fn ascend(&mut self) {
        for scoped in self.store.constraints(self.node) {
            match scoped.scope {
                Scope::Only(agent) => drop(self.own_constraints[agent as AgentId].pop()),
                Scope::AllBut(_) => drop(self.shared_constraints.pop()),
            }
        }
        for id in self.store.node(self.node).records.clone().rev() {
            let PathRecord { agent, replaces, .. } = *self.store.record(id);
            self.records[agent as AgentId] = replaces;
            self.stale.push(agent as AgentId);
        }
        self.node = self.store.node(self.node).parent;
    }
}

/// Describes a collision of an agent's path with the table as a vertex, edge or target conflict.
pub fn to_conflict(
    table: &PathTable,
    agent: AgentId,
    path: &[Cell],
    PathCollision { other, time, swap }: PathCollision,
) -> Conflict {
    let (mut agents, cells) =
        ([agent, other], [path, table.path(other)].map(|path| cell_at(path, time)));
    let kind = match [path, table.path(other)].map(|path| cost(path) <= time) {
        _ if swap => ConflictKind::Edge,
        [true, _] => ConflictKind::Target,
        [_, true] => {
            agents.reverse();
            ConflictKind::Target
        }
        _ => ConflictKind::Vertex,
    };
    Conflict { kind, agents, cells, time }
}

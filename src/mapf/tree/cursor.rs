//! One node of the tree, in full: every agent's constraints and path, and the conflicts among them.
//!
//! There is one conflict table for the whole search. Moving the cursor to another node changes only
//! the paths in which the two differ.

use super::constraint::Who;
use super::store::{NO_ROUTE, NodeId, ROOT, Route, RouteId, Store};
use crate::mapf::grid::{Cell, Grid};
use crate::mapf::instance::Task;
use crate::mapf::low::{Meeting, Rule, Rules, Table};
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
    /// From whether each branch must cost more.
    pub fn of(dearer: [bool; 2]) -> Self {
        [Self::NonCardinal, Self::SemiCardinal, Self::Cardinal]
            [usize::from(dearer[0]) + usize::from(dearer[1])]
    }
}

/// A conflict, with what has been found out about it.
#[derive(Clone, Copy)]
pub struct Clash {
    pub conflict: Conflict,
    /// `None` until it has been looked at. Its kind is until then vertex, edge or target.
    pub cardinality: Option<Cardinality>,
}

pub struct Cursor<'a> {
    pub grid: &'a Grid,
    pub tasks: Vec<Task>,
    pub store: Store,
    pub table: Table,
    pub clashes: Vec<Clash>,
    node: NodeId,
    routes: Vec<RouteId>,
    /// The routes that are in the table. They differ from `routes` only for `stale` agents.
    loaded: Vec<RouteId>,
    stale: Vec<AgentId>,
    /// For each agent, its rules and the nodes that made them, from the root down.
    own_rules: Vec<Vec<(NodeId, Rule)>>,
    /// The same for the rules on all agents but one.
    common_rules: Vec<(NodeId, u32, Rule)>,
}

impl<'a> Cursor<'a> {
    pub fn new(grid: &'a Grid) -> Self {
        Self {
            grid,
            tasks: Vec::new(),
            store: Store::default(),
            table: Table::new(grid, 0),
            clashes: Vec::new(),
            node: ROOT,
            routes: Vec::new(),
            loaded: Vec::new(),
            stale: Vec::new(),
            own_rules: Vec::new(),
            common_rules: Vec::new(),
        }
    }

    /// Starts a new tree, at a root that has these constraints and no paths yet.
    pub fn restart(&mut self, tasks: Vec<Task>, constraints: &[super::Constraint]) {
        self.store.clear();
        self.table.reset(tasks.len());
        self.clashes.clear();
        self.stale.clear();
        self.common_rules.clear();
        self.own_rules = vec![Vec::new(); tasks.len()];
        (self.routes, self.loaded) = (vec![NO_ROUTE; tasks.len()], vec![NO_ROUTE; tasks.len()]);
        self.tasks = tasks;
        self.store.add_node(ROOT, constraints);
        self.descend(ROOT);
    }

    pub fn node(&self) -> NodeId {
        self.node
    }

    pub fn route_id(&self, agent: AgentId) -> RouteId {
        self.routes[agent]
    }

    pub fn route(&self, agent: AgentId) -> &Route {
        self.store.route(self.routes[agent])
    }

    pub fn path(&self, agent: AgentId) -> &[Cell] {
        self.table.path(agent)
    }

    /// An agent's rules as they were at a node on the way to this one.
    pub fn rules_at(&self, agent: AgentId, node: NodeId) -> impl Iterator<Item = Rule> + '_ {
        let common =
            self.common_rules.iter().filter(move |&&(_, exempt, _)| exempt as AgentId != agent);
        let all = self.own_rules[agent]
            .iter()
            .copied()
            .chain(common.map(|&(made, _, rule)| (made, rule)));
        all.filter(move |&(made, _)| made <= node).map(|(_, rule)| rule)
    }

    pub fn rules(&self, agent: AgentId) -> Rules {
        Rules::new(self.tasks[agent].goal, self.rules_at(agent, self.node))
    }

    pub fn is_unconstrained(&self, agent: AgentId) -> bool {
        self.own_rules[agent].is_empty() && self.common_rules.is_empty()
    }

    pub fn go_to(&mut self, target: NodeId) {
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
            if self.loaded[agent] != self.routes[agent] {
                self.lift(agent);
                self.load(
                    agent,
                    self.store.path(self.routes[agent], self.grid, self.tasks[agent].start),
                );
            }
        }
    }

    /// Makes a child of this node, and goes there. It has its parent's paths until they are set.
    pub fn branch(&mut self, constraints: &[super::Constraint]) {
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
    pub fn lift(&mut self, agent: AgentId) -> Path {
        self.clashes.retain(|clash| !clash.conflict.agents.contains(&agent));
        self.loaded[agent] = NO_ROUTE;
        self.stale.push(agent);
        self.table.remove(agent)
    }

    /// Gives a lifted agent its path in this node, which must be the newest.
    pub fn set_path(&mut self, agent: AgentId, path: Path, bound: Step, effort: u32) {
        self.routes[agent] = self.store.add_route(agent, self.routes[agent], &path, bound, effort);
        self.load(agent, path);
    }

    /// The pairs of agents that are in conflict, each once and in order.
    pub fn pairs(&self) -> Vec<[AgentId; 2]> {
        let mut pairs: Vec<_> = self
            .clashes
            .iter()
            .map(|clash| clash.conflict.agents)
            .map(|[a, b]| [a.min(b), a.max(b)])
            .collect();
        pairs.sort_unstable();
        pairs.dedup();
        pairs
    }

    pub fn conflicts(&self) -> Vec<Conflict> {
        self.clashes.iter().map(|clash| clash.conflict).collect()
    }

    fn load(&mut self, agent: AgentId, path: Path) {
        self.table.meetings(&path, |meeting| {
            self.clashes.push(Clash {
                conflict: conflict(&self.table, agent, &path, meeting),
                cardinality: None,
            });
        });
        self.table.insert(agent, path);
        self.loaded[agent] = self.routes[agent];
    }

    fn descend(&mut self, child: NodeId) {
        for constraint in self.store.constraints(child) {
            match constraint.who {
                Who::Only(agent) => self.own_rules[agent as AgentId].push((child, constraint.rule)),
                Who::AllBut(agent) => self.common_rules.push((child, agent, constraint.rule)),
            }
        }
        for id in self.store.node(child).routes.clone() {
            let agent = self.store.route(id).agent as AgentId;
            self.routes[agent] = id;
            self.stale.push(agent);
        }
        self.node = child;
    }

    fn ascend(&mut self) {
        for constraint in self.store.constraints(self.node) {
            match constraint.who {
                Who::Only(agent) => drop(self.own_rules[agent as AgentId].pop()),
                Who::AllBut(_) => drop(self.common_rules.pop()),
            }
        }
        for id in self.store.node(self.node).routes.clone().rev() {
            let Route { agent, replaces, .. } = *self.store.route(id);
            self.routes[agent as AgentId] = replaces;
            self.stale.push(agent as AgentId);
        }
        self.node = self.store.node(self.node).parent;
    }
}

/// A meeting of an agent's path with the table, as a vertex, edge or target conflict.
pub fn conflict(
    table: &Table,
    agent: AgentId,
    path: &[Cell],
    Meeting { other, time, swap }: Meeting,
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

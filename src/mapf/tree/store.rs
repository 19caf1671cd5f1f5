//! The nodes of a constraint tree, in a few flat lists, so that a tree is freed at once.
//!
//! A node holds only what differs from its parent, and has a higher number than its parent.

use std::ops::Range;

use super::constraint::Constraint;
use super::policy::Totals;
use crate::mapf::budget::bytes_of;
use crate::mapf::grid::{Cell, Grid};
use crate::mapf::problem::{AgentId, Path, Step, cost};
use crate::mapf::tile::Direction;

pub type NodeId = u32;
pub type RouteId = u32;

pub const ROOT: NodeId = 0;
/// Stands for the route of an agent that has none.
pub const NO_ROUTE: RouteId = RouteId::MAX;
const WAIT: u8 = 4;

/// One path of one agent, and what was proven when it was found.
#[derive(Clone, Copy)]
pub struct Route {
    pub agent: u32,
    /// The route that this one replaces.
    pub replaces: RouteId,
    pub cost: Step,
    /// No path of the agent costs less, under the constraints of `proven_at`.
    pub bound: Step,
    pub proven_at: NodeId,
    /// The work that finding it took.
    pub effort: u32,
    first_move: usize,
}

#[derive(Clone)]
pub struct Node {
    pub parent: NodeId,
    pub constraints: Range<u32>,
    pub routes: Range<RouteId>,
    pub totals: Totals,
    /// No plan below this node costs less.
    pub lower_bound: u64,
    /// The pairs of agents in conflict: the distance to go.
    pub conflicts: u32,
    pub has_wdg: bool,
}

#[derive(Default)]
pub struct Store {
    pub nodes: Vec<Node>,
    pub routes: Vec<Route>,
    constraints: Vec<Constraint>,
    moves: Vec<u8>,
}

impl Store {
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.routes.clear();
        self.constraints.clear();
        self.moves.clear();
    }

    /// Adds a node that has its parent's routes. The first node is the root.
    pub fn add_node(&mut self, parent: NodeId, constraints: &[Constraint]) -> NodeId {
        let (totals, lower_bound) = self
            .nodes
            .get(parent as usize)
            .map_or_else(Default::default, |node| (node.totals, node.lower_bound));
        let (first, route) = (self.constraints.len() as u32, self.routes.len() as RouteId);
        self.constraints.extend_from_slice(constraints);
        let constraints = first..self.constraints.len() as u32;
        self.nodes.push(Node {
            parent,
            constraints,
            routes: route..route,
            totals,
            lower_bound,
            conflicts: 0,
            has_wdg: false,
        });
        self.nodes.len() as NodeId - 1
    }

    /// Gives an agent a new route in the newest node.
    pub fn add_route(
        &mut self,
        agent: AgentId,
        replaces: RouteId,
        path: &[Cell],
        bound: Step,
        effort: u32,
    ) -> RouteId {
        let proven_at = self.nodes.len() as NodeId - 1;
        let others = self.totals_without(proven_at, replaces);
        self.routes.push(Route {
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
        node.totals = Totals {
            cost: others.cost + u64::from(cost(path)),
            bounds: others.bounds + u64::from(bound),
        };
        node.lower_bound = node.lower_bound.max(node.totals.bounds);
        node.routes.end += 1;
        node.routes.end - 1
    }

    /// Turns a child into a bypass: its own paths, with its parent's constraints and bounds.
    pub fn keep_only_paths(&mut self, child: NodeId) {
        let parent = self.node(self.node(child).parent).clone();
        let node = &mut self.nodes[child as usize];
        node.constraints = 0..0;
        (node.totals.bounds, node.lower_bound, node.has_wdg) =
            (parent.totals.bounds, parent.lower_bound, parent.has_wdg);
        for id in node.routes.clone() {
            let Route { bound, proven_at, .. } =
                self.routes[self.routes[id as usize].replaces as usize];
            self.routes[id as usize] = Route { bound, proven_at, ..self.routes[id as usize] };
        }
    }

    #[inline]
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id as usize]
    }

    #[inline]
    pub fn route(&self, id: RouteId) -> &Route {
        &self.routes[id as usize]
    }

    pub fn constraints(&self, id: NodeId) -> &[Constraint] {
        let Range { start, end } = self.node(id).constraints;
        &self.constraints[start as usize..end as usize]
    }

    pub fn totals_without(&self, node: NodeId, route: RouteId) -> Totals {
        let Totals { cost, bounds } = self.node(node).totals;
        let (own_cost, own_bound) =
            self.routes.get(route as usize).map_or((0, 0), |route| (route.cost, route.bound));
        Totals { cost: cost - u64::from(own_cost), bounds: bounds - u64::from(own_bound) }
    }

    pub fn path(&self, id: RouteId, grid: &Grid, start: Cell) -> Path {
        let Route { first_move, cost, .. } = *self.route(id);
        let mut cell = start;
        let rest = self.moves[first_move..][..cost as usize].iter().map(|&code| {
            cell = Direction::ALL
                .get(code as usize)
                .and_then(|&way| grid.beside(cell, way))
                .unwrap_or(cell);
            cell
        });
        std::iter::once(start).chain(rest).collect()
    }

    pub fn bytes(&self) -> usize {
        bytes_of(&self.nodes)
            + bytes_of(&self.routes)
            + bytes_of(&self.constraints)
            + bytes_of(&self.moves)
    }
}

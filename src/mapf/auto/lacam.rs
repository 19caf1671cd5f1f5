//! Lazy constraints addition search (Okumura 2023): depth first over whole configurations.
//!
//! PIBT proposes each successor. When the search comes back to a configuration, it fixes the moves
//! of more and more agents, until every successor has been tried. So it is complete: it finds a
//! plan if there is one, and otherwise ends.

use std::hash::BuildHasher;

use rand::Rng;
use rand::rngs::SmallRng;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::pibt::Pibt;
use crate::mapf::budget::{Halt, Meter, bytes_of};
use crate::mapf::grid::Cell;
use crate::mapf::instance::Instance;
use crate::mapf::problem::{AgentId, Path, without_final_waits};

/// The chance of going back to the start on meeting a known configuration, which ends livelocks.
const RESTART_CHANCE: f64 = 0.001;
/// The work of moving one agent, in the pathfinder's unit.
const WORK_PER_AGENT: u64 = 8;

type NodeId = usize;

struct Node {
    parent: Option<NodeId>,
    /// An earlier node whose configuration has the same hash.
    twin: Option<NodeId>,
    /// How many successors have been asked for.
    visits: u64,
}

pub enum Progress {
    Searching,
    Solved(Vec<Path>),
    Exhausted,
}

pub struct Lacam<'a> {
    pub work: u64,
    instance: &'a Instance<'a>,
    pibt: Pibt<'a>,
    nodes: Vec<Node>,
    /// For each node, every agent's cell.
    cells: Vec<Cell>,
    /// For each node, the agents from the highest priority to the lowest.
    orders: Vec<u32>,
    known: FxHashMap<u64, NodeId>,
    /// Every node with an untried successor is on it.
    stack: Vec<NodeId>,
    meter: Meter<'a>,
}

impl<'a> Lacam<'a> {
    pub fn new(instance: &'a Instance<'a>, rng: SmallRng) -> Self {
        let cells: Vec<Cell> = instance.tasks.iter().map(|task| task.start).collect();
        let mut orders: Vec<u32> = (0..cells.len() as u32).collect();
        orders.sort_by_key(|&agent| std::cmp::Reverse(instance.tasks[agent as usize].distance));
        if super::knob(1) == 1.0 {
            orders.reverse();
        }
        Self {
            work: 0,
            instance,
            pibt: Pibt::new(instance, rng),
            nodes: vec![Node {
                parent: None,
                twin: None,
                visits: 0,
            }],
            known: FxHashMap::from_iter([(FxBuildHasher.hash_one(&cells), 0)]),
            cells,
            orders,
            stack: vec![0],
            meter: instance.budget.meter(),
        }
    }

    /// Tries one successor of the newest configuration.
    pub fn advance(&mut self) -> Result<Progress, Halt> {
        self.instance.budget.check()?;
        let index = bytes_of(&self.nodes) + bytes_of(&self.stack) + 48 * self.known.len();
        self.meter
            .set(index + bytes_of(&self.cells) + bytes_of(&self.orders))?;
        self.work += WORK_PER_AGENT * (self.instance.tasks.len() as u64 + 2);
        let Some(&node) = self.stack.last() else {
            return Ok(Progress::Exhausted);
        };
        let span = self.span(node);
        if self.cells[span.clone()]
            .iter()
            .zip(&self.instance.tasks)
            .all(|(&cell, task)| cell == task.goal)
        {
            return Ok(Progress::Solved(self.paths_to(node)));
        }
        let Some(fixed) = self.fixed_moves(node) else {
            self.stack.pop();
            return Ok(Progress::Searching);
        };
        self.nodes[node].visits += 1;
        if let Some(next) = self
            .pibt
            .step(&self.cells[span.clone()], &self.orders[span], &fixed)
        {
            let next = self.find_or_add(node, &next);
            if next != node {
                self.stack.push(next);
            }
        }
        Ok(Progress::Searching)
    }

    fn span(&self, node: NodeId) -> std::ops::Range<usize> {
        node * self.instance.tasks.len()..(node + 1) * self.instance.tasks.len()
    }

    /// Counts through no fixed moves, then each move of the first agent, then of the first two...
    fn fixed_moves(&self, node: NodeId) -> Option<Vec<(AgentId, Cell)>> {
        let (cells, order) = (&self.cells[self.span(node)], &self.orders[self.span(node)]);
        let neighbours = |agent: u32| self.instance.grid.neighbours(cells[agent as usize]);
        let (mut number, mut combinations, mut depth) = (self.nodes[node].visits, 1, 0);
        while number >= combinations {
            number -= combinations;
            combinations *= neighbours(*order.get(depth)?).len() as u64 + 1;
            depth += 1;
        }
        let digit = |&agent: &u32| {
            let base = neighbours(agent).len() as u64 + 1;
            let choice = (number + node as u64) % base;
            number /= base;
            (
                agent as AgentId,
                neighbours(agent)
                    .get(choice as usize)
                    .copied()
                    .unwrap_or(cells[agent as usize]),
            )
        };
        Some(order[..depth].iter().map(digit).collect())
    }

    fn find_or_add(&mut self, parent: NodeId, cells: &[Cell]) -> NodeId {
        let hash = FxBuildHasher.hash_one(cells);
        let twin = self.known.get(&hash).copied();
        if let Some(known) = std::iter::successors(twin, |&node| self.nodes[node].twin)
            .find(|&node| self.cells[self.span(node)] == *cells)
        {
            return if self.pibt.rng.random_bool(RESTART_CHANCE) {
                0
            } else {
                known
            };
        }
        // An agent keeps its rank until it is on its goal, and then goes to the back.
        for arrived in [false, true] {
            for slot in self.span(parent) {
                let agent = self.orders[slot];
                if (cells[agent as usize] == self.instance.tasks[agent as usize].goal) == arrived {
                    self.orders.push(agent);
                }
            }
        }
        self.cells.extend_from_slice(cells);
        self.known.insert(hash, self.nodes.len());
        self.nodes.push(Node {
            parent: Some(parent),
            twin,
            visits: 0,
        });
        self.nodes.len() - 1
    }

    fn paths_to(&self, node: NodeId) -> Vec<Path> {
        let branch: Vec<NodeId> =
            std::iter::successors(Some(node), |&node| self.nodes[node].parent).collect();
        let path = |agent| {
            let cells: Path = branch
                .iter()
                .rev()
                .map(|&node| self.cells[self.span(node).start + agent])
                .collect();
            without_final_waits(&cells).to_vec()
        };
        self.instance.agents().map(path).collect()
    }
}

//! LaCAM (Okumura 2023): depth-first search over configurations, the joint states of all agents.
//!
//! PIBT proposes each successor. When the search comes back to a configuration, it fixes the moves
//! of more and more agents, until every successor has been tried. So the search is complete: it
//! finds a plan if there is one, and otherwise ends. It leaves out only successors in which an
//! agent can no longer reach its goal. When its memory is full, it restarts.

use std::hash::BuildHasher;

use rand::Rng;
use rand::rngs::SmallRng;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::pibt_rollout::{Pibt, Preferences};
use crate::mapf::budget::{Abort, MemoryMeter, bytes_of};
use crate::mapf::explain;
use crate::mapf::grid::Cell;
use crate::mapf::incumbent::Incumbent;
use crate::mapf::instance::Instance;
use crate::mapf::problem::{AgentId, Path, without_final_waits};

/// The chance of going back to the start on meeting a known configuration, which ends livelocks.
const RESTART_CHANCE: f64 = 0.001;
/// A restart is of no use without memory for this many configurations, so the search then aborts.
const MIN_NODES: usize = 1000;

type LacamNodeId = usize;

struct LacamNode {
    parent: Option<LacamNodeId>,
    /// An earlier node whose configuration has the same hash.
    same_hash: Option<LacamNodeId>,
    /// How many successors have been asked for.
    visits: u64,
}

pub struct Lacam<'a> {
    instance: &'a Instance<'a>,
    prefs: Preferences<'a>,
    pibt: Pibt<'a>,
    nodes: Vec<LacamNode>,
    /// For each node, every agent's cell.
    cells: Vec<Cell>,
    /// For each node, the agents from the highest priority to the lowest.
    orders: Vec<u32>,
    known: FxHashMap<u64, LacamNodeId>,
    /// The search stack. Every node with an untried successor is on it.
    stack: Vec<LacamNodeId>,
    meter: MemoryMeter<'a>,
}

impl<'a> Lacam<'a> {
    pub fn new(instance: &'a Instance<'a>, rng: SmallRng) -> Self {
        let cells: Vec<Cell> = instance.tasks.iter().map(|task| task.start).collect();
        Self {
            instance,
            prefs: Preferences::new(instance),
            pibt: Pibt::new(instance, rng),
            nodes: vec![LacamNode { parent: None, same_hash: None, visits: 0 }],
            known: FxHashMap::from_iter([(FxBuildHasher.hash_one(&cells), 0)]),
            cells,
            orders: instance.farthest_first(),
            stack: vec![0],
            meter: instance.budget.meter(),
        }
    }

    pub fn work_per_step(&self) -> u64 {
        self.pibt.work_per_step()
    }

    /// Tries one successor, and reports a plan or infeasibility. Returns whether to go on.
    pub fn advance(&mut self, incumbent: &Incumbent<'_>) -> Result<bool, Abort> {
        let instance = self.instance;
        instance.budget.check()?;
        instance.notify(|| explain::initial_conflicts(instance, None));
        let index = bytes_of(&self.nodes) + bytes_of(&self.stack) + 48 * self.known.len();
        let bytes = index + bytes_of(&self.cells) + bytes_of(&self.orders);
        if self.nodes.len() <= MIN_NODES {
            self.meter.set(bytes)?;
        } else if !self.meter.try_set(bytes) {
            self.restart();
        }
        let Some(&node) = self.stack.last() else {
            incumbent.prove_infeasible();
            return Ok(false);
        };
        let cells = &self.cells[self.span(node)];
        if std::iter::zip(cells, &instance.tasks).all(|(&cell, task)| cell == task.goal) {
            incumbent.offer(self.paths_to(node)?);
            return Ok(false);
        }
        self.expand(node);
        Ok(incumbent.cost().is_none())
    }

    /// Drops all nodes but the root. The new search differs because PIBT breaks ties at random.
    fn restart(&mut self) {
        let agents = self.instance.tasks.len();
        self.nodes.truncate(1);
        self.nodes[0].visits = 0;
        self.cells.truncate(agents);
        self.orders.truncate(agents);
        self.known.retain(|_, &mut node| node == 0);
        self.stack = vec![0];
    }

    fn expand(&mut self, node: LacamNodeId) {
        let Some(fixed) = self.fixed_moves(node) else {
            self.stack.pop();
            return;
        };
        self.nodes[node].visits += 1;
        let (cells, order) = (&self.cells[self.span(node)], &self.orders[self.span(node)]);
        if let Some(next) = self.pibt.step(&self.prefs, cells, order, &fixed, &[]) {
            let next = self.find_or_add(node, &next);
            if next != node {
                self.stack.push(next);
            }
        }
    }

    fn span(&self, node: LacamNodeId) -> std::ops::Range<usize> {
        node * self.instance.tasks.len()..(node + 1) * self.instance.tasks.len()
    }

    /// The fixed moves for a node's next visit, or `None` once all have been tried. Visits count
    /// through no fixed move, then each move of the first agent, then of the first two, and so on.
    fn fixed_moves(&self, node: LacamNodeId) -> Option<Vec<(AgentId, Cell)>> {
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
            let target = neighbours(agent).get(choice as usize).unwrap_or(&cells[agent as usize]);
            (agent as AgentId, *target)
        };
        Some(order[..depth].iter().map(digit).collect())
    }

    fn find_or_add(&mut self, parent: LacamNodeId, cells: &[Cell]) -> LacamNodeId {
        let hash = FxBuildHasher.hash_one(cells);
        let same_hash = self.known.get(&hash).copied();
        if let Some(known) = std::iter::successors(same_hash, |&node| self.nodes[node].same_hash)
            .find(|&node| self.cells[self.span(node)] == *cells)
        {
            return if self.pibt.rng.random_bool(RESTART_CHANCE) { 0 } else { known };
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
        self.nodes.push(LacamNode { parent: Some(parent), same_hash, visits: 0 });
        self.nodes.len() - 1
    }

    fn paths_to(&self, node: LacamNodeId) -> Result<Vec<Path>, Abort> {
        let branch: Vec<LacamNodeId> =
            std::iter::successors(Some(node), |&node| self.nodes[node].parent).collect();
        let path = |agent| {
            let cell_in = |&node: &LacamNodeId| self.cells[self.span(node).start + agent];
            let cells: Path = branch.iter().rev().map(cell_in).collect();
            self.instance.budget.check()?;
            Ok(without_final_waits(&cells).to_vec())
        };
        self.instance.agents().map(path).collect()
    }
}

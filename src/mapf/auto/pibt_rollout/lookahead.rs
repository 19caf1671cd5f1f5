//! Local guidance (Arita and Okumura 2025): a few steps of lookahead for PIBT, which sees only one.
//!
//! Each agent keeps a short path that weighs its own regrets against collisions with the paths of
//! others. The paths may collide: only their first moves are used, and only as advice to PIBT. An
//! agent that has long been on its goal weighs most, because moving it off loses all that time.

use rand::Rng;
use rand::rngs::SmallRng;

use super::preferences::Preferences;
use super::progress::AgentProgress;
use super::regret::CLOSED;
use crate::mapf::budget::{Abort, Budget, bytes_of};
use crate::mapf::grid::{Cell, Direction, Grid};
use crate::mapf::problem::{AgentId, Step};

/// The steps of a new path. It is replanned when `SHORT` are left, or it collides within `SOON`.
const WINDOW: Step = 12;
const SHORT: Step = 5;
const SOON: Step = 3;
/// The costs of a wait and of a swap, and an agent's least weight in a collision, as regrets.
const WAIT: usize = 6;
const SWAP: usize = 8;
const MIN_WEIGHT: Step = 6;
/// An agent's weight rises by one for each so many steps on its goal, up to `MAX_WEIGHT`.
const STEPS_PER_WEIGHT: Step = 4;
const MAX_WEIGHT: Step = 22;
/// After this many steps without progress, collisions cost an agent half as much.
const STALL_STEPS: f64 = 8.0;
/// Paths and reservations are ring buffers of this many steps, indexed by time modulo `SLOTS`.
const SLOTS: usize = 16;
/// The cost of a search state is capped at this, which bounds the bucket queue.
const MAX_COST: usize = 255;
const AGENTS_PER_CHECK: usize = 256;

/// One cell at one step. The low byte sums the weights of the paths that use it, and each two bits
/// above count the paths that enter from one direction. An overflow only misleads for a while.
type Reservations = u16;

#[derive(Clone, Copy)]
struct WindowPath {
    cells: [Cell; SLOTS],
    weights: [u8; SLOTS],
    /// The path's last step. The path has reservations from the next step up to this one.
    until: Step,
}

impl WindowPath {
    #[inline]
    fn at(&self, time: Step) -> Cell {
        self.cells[time as usize % SLOTS]
    }

    #[inline]
    fn reservation(&self, time: Step) -> Reservations {
        let (from, to) = (self.at(time - 1), self.at(time));
        let entry = Reservations::from(from != to) << (8 + 2 * Direction::between(to, from) as u32);
        entry | Reservations::from(self.weights[time as usize % SLOTS])
    }
}

#[derive(Clone, Copy)]
struct WindowNode {
    cell: Cell,
    parent: u16,
    /// The next node in the same bucket.
    next: u16,
    steps: u8,
    /// The cell's column and row in a square that is centred on the start.
    offset: [u8; 2],
}

pub struct Lookahead {
    /// The states that have been expanded.
    pub work: u64,
    reservations: Vec<[Reservations; SLOTS]>,
    paths: Vec<WindowPath>,
    nodes: Vec<WindowNode>,
}

impl Lookahead {
    pub fn new(grid: &Grid, now: &[Cell]) -> Self {
        let path = |&cell| WindowPath { cells: [cell; SLOTS], weights: [0; SLOTS], until: 0 };
        let reservations = vec![[0; SLOTS]; grid.index_limit()];
        Self { work: 0, reservations, paths: now.iter().map(path).collect(), nodes: Vec::new() }
    }

    pub fn bytes(&self) -> usize {
        bytes_of(&self.reservations) + bytes_of(&self.paths)
    }

    /// Brings the paths up to `time`, and sets each agent's advice to the next cell of its path.
    pub fn advise(
        &mut self,
        (prefs, budget): (&Preferences<'_>, &Budget<'_>),
        (now, time): (&[Cell], Step),
        progress: &[AgentProgress],
        advice: &mut [Option<Cell>],
        rng: &mut SmallRng,
    ) -> Result<(), Abort> {
        for (agent, own) in progress.iter().enumerate() {
            self.catch_up(agent, now[agent], own, time);
        }
        let due = (0..now.len()).filter(|&agent| self.is_due(agent, time));
        // Replanning in the order of the cells keeps most reservations in the processor's cache.
        let mut due: Vec<(Cell, u32)> = due.map(|agent| (now[agent], agent as u32)).collect();
        due.sort_unstable();
        for some in due.chunks(AGENTS_PER_CHECK) {
            budget.check()?;
            for agent in some.iter().map(|it| it.1 as AgentId) {
                if self.is_due(agent, time) {
                    self.replan(prefs, agent, &progress[agent], time, rng.random_range(0..4));
                }
            }
        }
        for (agent, advised) in advice.iter_mut().enumerate() {
            *advised = Some(self.paths[agent].at(time + 1));
            self.update_reservations(agent, time + 1..=time + 1, Reservations::wrapping_sub);
        }
        Ok(())
    }

    /// Drops a path that the agent has been pushed off, and lengthens one that ends on its goal.
    fn catch_up(&mut self, agent: AgentId, here: Cell, progress: &AgentProgress, time: Step) {
        let (until, end) = (self.paths[agent].until, time + WINDOW);
        if self.paths[agent].at(time) != here {
            self.update_reservations(agent, time + 1..=until, Reservations::wrapping_sub);
            let path = &mut self.paths[agent];
            (path.cells[time as usize % SLOTS], path.until) = (here, time);
        } else if self.paths[agent].at(until) == progress.goal {
            let path = &mut self.paths[agent];
            for slot in (until + 1..=end).map(|time| time as usize % SLOTS) {
                (path.cells[slot], path.weights[slot]) = (progress.goal, weight(progress, time));
            }
            path.until = end;
            self.update_reservations(agent, until + 1..=end, Reservations::wrapping_add);
        }
    }

    /// Whether an agent's path needs replanning: it runs short, or soon collides with another.
    fn is_due(&self, agent: AgentId, time: Step) -> bool {
        let path = &self.paths[agent];
        let collides = |time: Step| {
            let (from, to, slot) = (path.at(time - 1), path.at(time), time as usize % SLOTS);
            let entries = self.reservations[from.index()][slot];
            let swaps = entries >> (8 + 2 * Direction::between(from, to) as u32) & 3;
            let is_shared = self.reservations[to.index()][slot] as u8 != path.weights[slot];
            is_shared || from != to && swaps != 0
        };
        path.until <= time + SHORT || (time + 1..=path.until.min(time + SOON)).any(collides)
    }

    /// Adds or subtracts an agent's reservations at some steps, as `change` says.
    #[inline]
    fn update_reservations(
        &mut self,
        agent: AgentId,
        times: std::ops::RangeInclusive<Step>,
        change: impl Fn(Reservations, Reservations) -> Reservations,
    ) {
        let path = &self.paths[agent];
        for time in times {
            let reservations = &mut self.reservations[path.at(time).index()][time as usize % SLOTS];
            *reservations = change(*reservations, path.reservation(time));
        }
    }

    fn replan(
        &mut self,
        prefs: &Preferences<'_>,
        agent: AgentId,
        progress: &AgentProgress,
        time: Step,
        heading: usize,
    ) {
        self.update_reservations(
            agent,
            time + 1..=self.paths[agent].until,
            Reservations::wrapping_sub,
        );
        let mut node = self.search(prefs, agent, progress, time, heading);
        let path = &mut self.paths[agent];
        (path.weights, path.until) = ([weight(progress, time); SLOTS], time + WINDOW);
        while node.steps > 0 {
            path.cells[(time as usize + usize::from(node.steps)) % SLOTS] = node.cell;
            node = self.nodes[usize::from(node.parent)];
        }
        self.update_reservations(agent, time + 1..=time + WINDOW, Reservations::wrapping_add);
    }

    /// The end of the cheapest path, by Dijkstra's algorithm. Ties go to the newest state.
    ///
    /// A collision costs less the later it is, or else an agent would wait to put it off beyond the
    /// window. It also costs less the longer the agent has made no progress.
    fn search(
        &mut self,
        prefs: &Preferences<'_>,
        agent: AgentId,
        progress: &AgentProgress,
        time: Step,
        heading: usize,
    ) -> WindowNode {
        const NONE: u16 = u16::MAX;
        let (nodes, window) = (&mut self.nodes, WINDOW as usize);
        let caution =
            (256.0 / (1.0 + (f64::from(progress.stalled) / STALL_STEPS).powi(2))) as usize;
        let fading = caution / window;
        let (mut buckets, mut seen) = ([NONE; MAX_COST + 1], [[0_u32; 2 * SLOTS]; SLOTS]);
        let (start, centre) = (self.paths[agent].at(time), [SLOTS as u8; 2]);
        nodes.clear();
        nodes.push(WindowNode { cell: start, parent: 0, next: NONE, steps: 0, offset: centre });
        buckets[0] = 0;
        let mut cost = 0;
        loop {
            while buckets[cost] == NONE {
                cost += 1;
            }
            let parent = buckets[cost];
            let node @ WindowNode { cell, steps, offset: [x, y], .. } = nodes[usize::from(parent)];
            buckets[cost] = node.next;
            let row = &mut seen[usize::from(steps) % SLOTS][usize::from(y) % (2 * SLOTS)];
            if std::mem::replace(row, *row | 1 << x) >> x & 1 == 1 {
                continue;
            }
            if usize::from(steps) == window {
                return node;
            }
            self.work += 1;
            let slot = (time as usize + usize::from(steps) + 1) % SLOTS;
            let scale = caution - fading * usize::from(steps);
            let mut offer = |cell, offset, own: usize, collisions: usize| {
                let bucket = &mut buckets[(cost + own + collisions * scale / 256).min(MAX_COST)];
                let next = std::mem::replace(bucket, nodes.len() as u16);
                nodes.push(WindowNode { cell, parent, next, steps: steps + 1, offset });
            };
            let here = usize::from(self.reservations[cell.index()][slot]);
            let is_on_goal = cell == progress.goal;
            offer(cell, [x, y], if is_on_goal { 0 } else { WAIT }, here & 0xff);
            let (around, regrets) = (prefs.around(cell), prefs.regrets(agent, cell));
            for dir in (0..4).map(|turn| (heading % 4) ^ turn).filter(|&dir| regrets[dir] != CLOSED)
            {
                let there = usize::from(self.reservations[around[dir].index()][slot] & 0xff);
                let own = usize::from(regrets[dir]);
                let offset = [[x + 1, y], [x - 1, y], [x, y + 1], [x, y - 1]][dir];
                offer(around[dir], offset, own, there + SWAP * (here >> (8 + 2 * dir) & 3));
            }
        }
    }
}

/// What running into an agent costs another.
fn weight(progress: &AgentProgress, time: Step) -> u8 {
    (MIN_WEIGHT + progress.steps_on_goal(time) / STEPS_PER_WEIGHT).min(MAX_WEIGHT) as u8
}

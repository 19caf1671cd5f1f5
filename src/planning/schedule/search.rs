//! A quick way for one robot through the gaps that the other routes leave: A* over a [`Space`].
//!
//! Very many ways are almost as quick as the best, and more so the thicker the traffic. A greedy
//! search raises its estimates so that it need not look at them all, and raises them further when
//! it takes long.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::run::Visit;
use super::sipp::{Miss, Node, Query, Space};
use super::timetable::Timetable;
use crate::mapf::Cell;

/// The share by which a greedy search raises its estimates, at first and usually at most.
const FIRST_GREED: f64 = 0.05;
const MOST_GREED: f64 = 0.4;
/// A long way starts with more: this much for each move. Its far end is a guess anyway.
const GREED_PER_MOVE: f64 = 0.001;

/// Beyond this many states, the greed grows further, so that no search takes long.
const MANY_STATES: u64 = 6000;

/// The greed doubles after this many states for each move of the way, and whenever those double.
const STATES_PER_MOVE: u64 = 2;
/// Even the shortest way is allowed the states of this many moves.
const SPARE_MOVES: u64 = 20;

/// The visits that continue a route.
pub struct Way {
    pub visits: Vec<Visit>,
    /// Its moves and its waits, counted in moves.
    pub steps: u64,
    /// The moves of a shortest path.
    pub lower_bound: u64,
}

/// The estimate and what is left of it, in milliseconds, the node, and which of its moves are due.
type Entry = Reverse<(u64, u32, u32, Moves)>;

/// Moves that lead away from the target are seldom needed, so they are looked at only in their turn.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Moves {
    Onward,
    Away,
}

/// Memory that is reused from one search to the next.
#[derive(Default)]
pub struct Search {
    nodes: Vec<Node>,
    open: BinaryHeap<Entry>,
    /// For each cell, one more than where its states start in `best`, or 0.
    offsets: Vec<u32>,
    touched: Vec<Cell>,
    best: Vec<f64>,
    is_exact: bool,
    greed: f64,
    expanded: u64,
}

impl Search {
    pub fn exact() -> Self {
        Self { is_exact: true, ..Self::default() }
    }

    /// The states expanded so far, over all searches.
    pub fn expanded(&self) -> u64 {
        self.expanded
    }

    /// Continues the robot's route from its end.
    pub fn run(&mut self, timetable: &Timetable, query: Query<'_>) -> Result<Way, Miss> {
        let space = Space::new(timetable, query)?;
        self.reset(timetable.open().index_limit());
        self.nodes.push(space.start);
        self.open.push(Reverse((0, 0, 0, Moves::Onward)));
        let greed =
            (GREED_PER_MOVE * f64::from(space.start.distance)).clamp(FIRST_GREED, MOST_GREED);
        self.greed = if self.is_exact { 0.0 } else { greed };
        let began = self.expanded;
        let mut patience = STATES_PER_MOVE * (u64::from(space.start.distance) + SPARE_MOVES);
        while let Some(Reverse((_, _, index, moves))) = self.open.pop() {
            let node = self.nodes[index as usize];
            if index > 0 && *self.best_of(timetable, &node) < node.visit.pass + node.penalty {
                continue;
            }
            if space.is_end(&node) {
                return Ok(self.way_to(index, &space));
            }
            if self.expanded - began == query.patience {
                break;
            }
            self.expand(&space, index, moves);
            if !self.is_exact && is_long(self.greed, self.expanded - began, patience) {
                patience *= 2;
                self.double_greed(&space);
            }
        }
        Err(Miss::NoGap)
    }

    fn reset(&mut self, cells: usize) {
        for cell in self.touched.drain(..) {
            self.offsets[cell.index()] = 0;
        }
        self.offsets.resize(cells, 0);
        self.nodes.clear();
        self.open.clear();
        self.best.clear();
    }

    fn expand(&mut self, space: &Space<'_>, index: u32, moves: Moves) {
        let (node, mut has_more) = (self.nodes[index as usize], false);
        for &next in space.timetable.open().neighbours(node.visit.cell) {
            let Some(distance) = space.distance(&node, next) else { continue };
            let is_away = index > 0 && distance > node.distance;
            if is_away == (moves == Moves::Away) && !self.is_in_crossing(index, next) {
                space
                    .successors((&node, index), (next, distance), |child| self.offer(space, child));
            }
            has_more |= is_away;
        }
        if moves == Moves::Onward {
            self.expanded += 1;
            self.open.extend(has_more.then(|| self.entry(space, &node, index, Moves::Away)));
        }
    }

    /// Whether a cell is part of the crossing that a node is within, or is where that began. A crossing is
    /// released at once, so it cannot need a cell twice.
    fn is_in_crossing(&self, mut index: u32, cell: Cell) -> bool {
        while index > 0 && !self.nodes[index as usize].visit.may_stop {
            index = self.nodes[index as usize].parent;
            if self.nodes[index as usize].visit.cell == cell {
                return true;
            }
        }
        false
    }

    fn offer(&mut self, space: &Space<'_>, node: Node) {
        let cost = node.visit.pass + node.penalty;
        let best = self.best_of(space.timetable, &node);
        if cost < *best - 1e-4 {
            *best = cost;
            self.open.push(self.entry(space, &node, self.nodes.len() as u32, Moves::Onward));
            self.nodes.push(node);
        }
    }

    /// A node's place in the open list.
    fn entry(&self, space: &Space<'_>, node: &Node, index: u32, moves: Moves) -> Entry {
        let step = space.run.pace.step;
        let (pass, left) = match moves {
            Moves::Onward => (node.visit.pass, space.seconds_left(node)),
            Moves::Away => (node.visit.pass + step, f64::from(node.distance + 1) * step),
        };
        let arrival = (pass + left).max(space.earliest_end) - space.query.now;
        let hope = if self.is_exact { 0.0 } else { self.greed * left + space.tolls_left(node) };
        Reverse((((arrival + node.penalty + hope) * 1e3) as u64, (left * 1e3) as u32, index, moves))
    }

    fn double_greed(&mut self, space: &Space<'_>) {
        self.greed *= 2.0;
        let open = std::mem::take(&mut self.open).into_iter();
        let again = |Reverse((_, _, index, moves))| {
            self.entry(space, &self.nodes[index as usize], index, moves)
        };
        self.open = open.map(again).collect();
    }

    fn best_of(&mut self, timetable: &Timetable, node: &Node) -> &mut f64 {
        let cell = node.visit.cell;
        if self.offsets[cell.index()] == 0 {
            self.offsets[cell.index()] = self.best.len() as u32 + 1;
            self.touched.push(cell);
            let states = 4 * (timetable.queue(cell).len() + 1);
            self.best.resize(self.best.len() + states, f64::INFINITY);
        }
        let gap = self.offsets[cell.index()] - 1 + 4 * node.gap;
        &mut self.best[gap as usize + node.visit.heading.index()]
    }

    fn way_to(&self, end: u32, space: &Space<'_>) -> Way {
        let parent = |&index: &u32| Some(self.nodes[index as usize].parent);
        // A crossing may have been put off since its earlier nodes were made.
        let mut entered = f64::NAN;
        let visit = |index: u32| {
            let Node { mut visit, into_crossing, .. } = self.nodes[index as usize];
            if visit.may_stop {
                entered = visit.pass - f64::from(into_crossing);
            } else {
                visit.pass = entered + f64::from(into_crossing);
            }
            visit
        };
        let nodes = std::iter::successors(Some(end), parent).take_while(|&index| index > 0);
        let mut visits: Vec<Visit> = nodes.map(visit).collect();
        visits.reverse();
        if let Some(first) = visits.first_mut().filter(|_| space.query.stays) {
            first.after_stay = Some(space.query.not_before);
        }
        let step = space.run.pace.step;
        Way {
            steps: visits.len() as u64 + (self.nodes[end as usize].waited / step).ceil() as u64,
            lower_bound: self.nodes[0].distance.into(),
            visits,
        }
    }
}

/// Whether a search that has expanded so many states should double its greed.
fn is_long(greed: f64, states: u64, patience: u64) -> bool {
    states > patience && (greed < MOST_GREED || states > MANY_STATES)
}

//! Weighted A* over a [`StateSpace`]: a quick way for one robot through the gaps between the other routes.
//!
//! Very many ways are almost as quick as the best, and more so in thick traffic. Unless it is exact, the
//! search inflates its heuristic so that it need not try them all, and further when it takes long.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::change::Cost;
use super::sipp::{FitFailure, Query, SippNode, StateSpace};
use super::timed_route::CellVisit;
use super::timetable::Timetable;
use crate::mapf::Cell;

/// The share by which the heuristic is inflated, at first and usually at most.
const FIRST_INFLATION: f64 = 0.05;
const MAX_INFLATION: f64 = 0.4;
/// A long way starts with more inflation: this much for each move. Its far end is a guess anyway.
const INFLATION_PER_MOVE: f64 = 0.001;

/// Beyond this many states, the inflation grows past its usual limit, so that no search takes long.
const MANY_STATES: u64 = 6000;

/// The inflation doubles after this many states for each move of the way, and whenever the states double.
const STATES_PER_MOVE: u64 = 2;
/// Even the shortest way is allowed the states of this many moves.
const SPARE_MOVES: u64 = 20;

/// The visits that continue a route.
pub struct FoundPath {
    pub visits: Vec<CellVisit>,
    pub cost: Cost,
}

/// The f-value and the heuristic in milliseconds, the node's index, and which of its moves to try.
type OpenEntry = Reverse<(u64, u32, u32, MoveSet)>;

/// Partial expansion: moves away from the target are seldom needed, so they get their own open entry.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum MoveSet {
    Onward,
    Away,
}

/// The search's memory, which is reused from one query to the next.
#[derive(Default)]
pub struct SippSearch {
    nodes: Vec<SippNode>,
    open: BinaryHeap<OpenEntry>,
    /// For each cell, one more than where its states start in `best`, or 0.
    offsets: Vec<u32>,
    touched: Vec<Cell>,
    /// The least cost so far of each state: by cell, then safe interval, then heading.
    best: Vec<f64>,
    is_exact: bool,
    inflation: f64,
    expanded: u64,
}

impl SippSearch {
    pub fn exact() -> Self {
        Self { is_exact: true, ..Self::default() }
    }

    /// The states expanded so far, over all searches.
    pub fn expanded(&self) -> u64 {
        self.expanded
    }

    /// Continues the robot's route from its end.
    pub fn run(
        &mut self,
        timetable: &Timetable,
        query: Query<'_>,
    ) -> Result<FoundPath, FitFailure> {
        let space = StateSpace::new(timetable, query)?;
        self.reset(timetable.open().index_limit());
        self.nodes.push(space.start);
        self.open.push(Reverse((0, 0, 0, MoveSet::Onward)));
        let inflation = (INFLATION_PER_MOVE * f64::from(space.start.distance))
            .clamp(FIRST_INFLATION, MAX_INFLATION);
        self.inflation = if self.is_exact { 0.0 } else { inflation };
        let began = self.expanded;
        let mut threshold = STATES_PER_MOVE * (u64::from(space.start.distance) + SPARE_MOVES);
        while let Some(Reverse((_, _, index, moves))) = self.open.pop() {
            let node = self.nodes[index as usize];
            if index > 0 && *self.best_of(timetable, &node) < node.visit.pass + node.penalty {
                continue;
            }
            if space.is_end(&node) {
                return Ok(self.path_to(index, &space));
            }
            if self.expanded - began == query.max_states {
                break;
            }
            self.expand(&space, index, moves);
            if !self.is_exact && is_long(self.inflation, self.expanded - began, threshold) {
                threshold *= 2;
                self.double_inflation(&space);
            }
        }
        Err(FitFailure::NoGap)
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

    fn expand(&mut self, space: &StateSpace<'_>, index: u32, moves: MoveSet) {
        let (node, mut has_more) = (self.nodes[index as usize], false);
        for &next in space.timetable.open().neighbours(node.visit.cell) {
            let Some(distance) = space.distance(&node, next) else { continue };
            let is_away = index > 0 && distance > node.distance;
            if is_away == (moves == MoveSet::Away) && !self.is_in_crossing(index, next) {
                space
                    .successors((&node, index), (next, distance), |child| self.offer(space, child));
            }
            has_more |= is_away;
        }
        if moves == MoveSet::Onward {
            self.expanded += 1;
            self.open.extend(has_more.then(|| self.entry(space, &node, index, MoveSet::Away)));
        }
    }

    /// Whether a cell is part of the crossing that a node is within, or is where that crossing began. A
    /// crossing is released all at once, so it cannot use a cell twice.
    fn is_in_crossing(&self, mut index: u32, cell: Cell) -> bool {
        while index > 0 && !self.nodes[index as usize].visit.may_stop {
            index = self.nodes[index as usize].parent;
            if self.nodes[index as usize].visit.cell == cell {
                return true;
            }
        }
        false
    }

    fn offer(&mut self, space: &StateSpace<'_>, node: SippNode) {
        let cost = node.visit.pass + node.penalty;
        let best = self.best_of(space.timetable, &node);
        if cost < *best - 1e-4 {
            *best = cost;
            self.open.push(self.entry(space, &node, self.nodes.len() as u32, MoveSet::Onward));
            self.nodes.push(node);
        }
    }

    /// A node's entry in the open list.
    fn entry(
        &self,
        space: &StateSpace<'_>,
        node: &SippNode,
        index: u32,
        moves: MoveSet,
    ) -> OpenEntry {
        let step = space.route.pace.step;
        let (pass, left) = match moves {
            MoveSet::Onward => (node.visit.pass, space.seconds_left(node)),
            MoveSet::Away => (node.visit.pass + step, f64::from(node.distance + 1) * step),
        };
        let arrival = (pass + left).max(space.earliest_end) - space.query.now;
        let bias = if self.is_exact { 0.0 } else { self.inflation * left + space.tolls_left(node) };
        let estimate = arrival + node.penalty + bias;
        Reverse(((estimate * 1e3) as u64, (left * 1e3) as u32, index, moves))
    }

    fn double_inflation(&mut self, space: &StateSpace<'_>) {
        self.inflation *= 2.0;
        let open = std::mem::take(&mut self.open).into_iter();
        let again = |Reverse((_, _, index, moves))| {
            self.entry(space, &self.nodes[index as usize], index, moves)
        };
        self.open = open.map(again).collect();
    }

    fn best_of(&mut self, timetable: &Timetable, node: &SippNode) -> &mut f64 {
        let cell = node.visit.cell;
        if self.offsets[cell.index()] == 0 {
            self.offsets[cell.index()] = self.best.len() as u32 + 1;
            self.touched.push(cell);
            let states = 4 * (timetable.queue(cell).len() + 1);
            self.best.resize(self.best.len() + states, f64::INFINITY);
        }
        let interval = self.offsets[cell.index()] - 1 + 4 * node.interval;
        &mut self.best[interval as usize + node.visit.heading.index()]
    }

    fn path_to(&self, end: u32, space: &StateSpace<'_>) -> FoundPath {
        let parent = |&index: &u32| Some(self.nodes[index as usize].parent);
        // A crossing may have been put off since its earlier nodes were made.
        let mut entered = f64::NAN;
        let visit = |index: u32| {
            let SippNode { mut visit, into_crossing, .. } = self.nodes[index as usize];
            if visit.may_stop {
                entered = visit.pass - f64::from(into_crossing);
            } else {
                visit.pass = entered + f64::from(into_crossing);
            }
            visit
        };
        let nodes = std::iter::successors(Some(end), parent).take_while(|&index| index > 0);
        let mut visits: Vec<CellVisit> = nodes.map(visit).collect();
        visits.reverse();
        if let Some(first) = visits.first_mut().filter(|_| space.query.leaves_goal) {
            first.after_stay = Some(space.query.not_before);
        }
        let waits = (self.nodes[end as usize].waited / space.route.pace.step).ceil() as u64;
        let steps = visits.len() as u64 + waits;
        FoundPath { visits, cost: Cost { steps, lower_bound: self.nodes[0].distance.into() } }
    }
}

/// Whether a search that has expanded so many states should double its inflation.
fn is_long(inflation: f64, states: u64, threshold: u64) -> bool {
    states > threshold && (inflation < MAX_INFLATION || states > MANY_STATES)
}

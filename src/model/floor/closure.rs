//! Closed zones: no move leads into one, and every robot that a closure would trap has a way out.
//!
//! A closure in a one-way aisle also traps the cells before it. From a closed or a trapped cell, only the
//! moves of the best ways out stay open: those with the fewest moves against a one-way zone, and then the
//! fewest in the closed zone. No move leads back into such a cell.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Floor, Point, Segment, Zone};
use crate::mapf::{Cell, Grid};

/// What a way out costs: its moves against a one-way zone, and its moves in a closed zone.
type ExitCost = (u32, u32);

/// What the closed zones of a floor cover.
pub(super) struct Closure {
    /// The cells in which a robot's body would overlap a closed zone.
    pub cells: FxHashSet<Cell>,
    /// The moves on which it would, and those of them that lead into a zone that it was clear of.
    moves: FxHashSet<(Cell, Cell)>,
    entries: FxHashSet<(Cell, Cell)>,
}

impl Floor {
    /// Whether a robot that stands at a point overlaps a closed zone.
    pub fn is_closed_at(&self, point: Point) -> bool {
        self.is_near_closed_zone(point, 0.0)
    }

    /// Whether a robot that stands at a point is within so many metres of a closed zone.
    pub fn is_near_closed_zone(&self, point: Point, metres: f64) -> bool {
        self.closed_zones().any(|zone| is_within(zone, Segment::at(point), self.radius() + metres))
    }

    /// Whether a robot that drives a line comes to overlap a closed zone that it was clear of.
    pub fn enters_closed_zone(&self, line: Segment) -> bool {
        let overlaps = |zone, line| is_within(zone, line, self.radius());
        self.closed_zones().any(|it| overlaps(it, line) && !overlaps(it, Segment::at(line.0)))
    }

    fn closed_zones(&self) -> impl Iterator<Item = &Zone> {
        self.rules().zones.iter().filter(|zone| zone.is_closed)
    }
}

fn is_within(zone: &Zone, line: Segment, metres: f64) -> bool {
    zone.area.distance(line) < metres
}

impl Closure {
    /// What the closed ones of these zones cover on a floor.
    pub fn new(floor: &Floor, zones: &[Zone]) -> Self {
        let mut cells = FxHashSet::default();
        let (mut moves, mut entries) = (FxHashSet::default(), FxHashSet::default());
        for zone in zones.iter().filter(|zone| zone.is_closed) {
            let overlaps = |from, to| {
                is_within(zone, Segment(floor.centre(from), floor.centre(to)), floor.radius())
            };
            let round_it =
                zone.area.sides().flat_map(|side| floor.moves_near(side, floor.radius()));
            for cell in floor.cells_in(&zone.area).into_iter().chain(round_it.flatten()) {
                cells.extend(overlaps(cell, cell).then_some(cell));
                for &next in floor.lanes.neighbours(cell).iter().filter(|&&it| overlaps(cell, it)) {
                    let both_ways = [(cell, next), (next, cell)];
                    moves.extend(both_ways);
                    entries
                        .extend(both_ways.into_iter().filter(|&(from, _)| !overlaps(from, from)));
                }
            }
        }
        Self { cells, moves, entries }
    }

    pub fn is_empty(&self) -> bool {
        self.cells.is_empty() && self.moves.is_empty()
    }

    /// The grid under this closure. `ruled` has those of the `lanes` that the one-way zones allow.
    pub fn grid(&self, lanes: &Grid, ruled: &Grid) -> Grid {
        let costs = self.exit_costs(lanes, ruled);
        let is_open = |from: Cell, to: Cell| {
            let step = self.cost_of(ruled, from, to);
            match (costs[from.index()], costs[to.index()], step) {
                (Some(here), Some(there), Some(step)) => here == sum(there, step),
                _ => false,
            }
        };
        let moves =
            lanes.cells().flat_map(|from| lanes.neighbours(from).iter().map(move |&to| (from, to)));
        lanes.barring(moves.filter(|&(from, to)| !is_open(from, to)))
    }

    /// What a move adds to a way out, unless it leads into a closed zone.
    fn cost_of(&self, ruled: &Grid, from: Cell, to: Cell) -> Option<ExitCost> {
        let is_closed = self.moves.contains(&(from, to));
        let is_against = !ruled.neighbours(from).contains(&to);
        (!self.entries.contains(&(from, to))).then_some((is_against.into(), is_closed.into()))
    }

    /// By cell, the cost of the best way out, by Dijkstra's search back from the cells that need none.
    fn exit_costs(&self, lanes: &Grid, ruled: &Grid) -> Vec<Option<ExitCost>> {
        let mut costs = vec![None; lanes.index_limit()];
        let exits = self.exits(lanes, ruled).into_iter();
        let mut open: BinaryHeap<_> = exits.map(|cell| Reverse(((0, 0), cell))).collect();
        while let Some(Reverse((cost, cell))) = open.pop() {
            if costs[cell.index()].is_some() {
                continue;
            }
            costs[cell.index()] = Some(cost);
            for &before in lanes.neighbours(cell).iter().filter(|it| costs[it.index()].is_none()) {
                let step = self.cost_of(ruled, before, cell);
                open.extend(step.map(|step| Reverse((sum(cost, step), before))));
            }
        }
        costs
    }

    /// The cells in which a robot is not trapped by this closure. In each piece that the closure leaves of the
    /// floor, those are the largest part in which robots can still drive to and fro. A piece with no such
    /// part, like a one-way loop that has been cut, has nowhere to back out to, and keeps its rules.
    fn exits(&self, lanes: &Grid, ruled: &Grid) -> Vec<Cell> {
        let [pieces, parts] = [lanes, ruled].map(|it| it.barring(self.moves.iter().copied()));
        let (sizes, main) = (component_sizes(&parts), largest_component(ruled));
        let rank = |cell: Cell| (sizes[&parts.component(cell)], parts.component(cell));
        let mut largest = FxHashMap::default();
        let outside = || lanes.cells().filter(|cell| !self.cells.contains(cell));
        for cell in outside() {
            let best = largest.entry(pieces.component(cell)).or_insert(rank(cell));
            *best = rank(cell).max(*best);
        }
        let is_exit = |&cell: &Cell| {
            let best = largest[&pieces.component(cell)];
            best.0 == 1 || best == rank(cell) || Some(ruled.component(cell)) != main
        };
        outside().filter(is_exit).collect()
    }
}

fn sum(a: ExitCost, b: ExitCost) -> ExitCost {
    (a.0 + b.0, a.1 + b.1)
}

/// The label of a grid's largest strongly connected component.
pub(super) fn largest_component(grid: &Grid) -> Option<u32> {
    let sizes = component_sizes(grid).into_iter();
    sizes.max_by_key(|&(label, size)| (size, label)).map(|(label, _)| label)
}

fn component_sizes(grid: &Grid) -> FxHashMap<u32, usize> {
    let mut sizes = FxHashMap::default();
    for cell in grid.cells() {
        *sizes.entry(grid.component(cell)).or_default() += 1;
    }
    sizes
}

//! Which cells lead to which: a grid's strong components, and the one-way moves between them.
//!
//! Components are numbered from 1, and a path only ever leads to the same number or a lower one.

use rustc_hash::FxHashSet;

use super::grid::{Cell, Grid};

#[derive(Clone, Debug)]
pub struct Components {
    /// For each cell. It is 0 for one that is not free.
    labels: Vec<u32>,
    /// By label, for components that a move may leave. Empty on a two-way grid.
    outlets: Vec<Outlets>,
    /// The components that one move leads to, for each component in turn.
    successors: Vec<u32>,
}

/// What lies downstream of one component.
#[derive(Clone, Copy, Debug, Default)]
struct Outlets {
    /// It leads to every component from this one up to itself.
    all_from: u32,
    /// It leads to none below this one.
    lowest: u32,
    /// Where its successors end. They start where those of the label before end.
    end: u32,
}

/// A cell on the path of the depth-first search.
struct Visit {
    cell: Cell,
    /// How many of its moves have been followed.
    tried: u32,
    /// The lowest place among the unlabelled cells that it is known to lead to.
    lowest: u32,
    /// The label that was next when the search came to it.
    next_label: u32,
}

impl Components {
    pub fn new(grid: &Grid) -> Self {
        let labels = vec![0; grid.index_limit()];
        let mut components = Self { labels, outlets: Vec::new(), successors: Vec::new() };
        if grid.is_two_way() {
            components.fill(grid);
        } else {
            components.condense(grid);
        }
        components
    }

    #[inline]
    pub fn label(&self, cell: Cell) -> u32 {
        self.labels[cell.index()]
    }

    /// Whether a path leads from one free cell to another.
    pub fn leads(&self, from: Cell, to: Cell) -> bool {
        let (from, to) = (self.label(from), self.label(to));
        if from <= to || self.outlets.is_empty() {
            return from == to;
        }
        let (mut stack, mut seen) = (vec![from], FxHashSet::default());
        while let Some(label) = stack.pop() {
            let Outlets { all_from, lowest, end } = self.outlets[label as usize];
            if all_from <= to {
                return true;
            }
            if lowest <= to {
                let start = self.outlets[label as usize - 1].end;
                let successors = &self.successors[start as usize..end as usize];
                stack.extend(successors.iter().filter(|&&next| next >= to && seen.insert(next)));
            }
        }
        false
    }

    /// Where every move is two-way, a component is all that one of its cells leads to.
    fn fill(&mut self, grid: &Grid) {
        let labels = &mut self.labels[..];
        let mut stack = Vec::new();
        let mut label = 0;
        for seed in grid.cells() {
            if labels[seed.index()] == 0 {
                label += 1;
                labels[seed.index()] = label;
                stack.push(seed);
            }
            while let Some(cell) = stack.pop() {
                for &next in grid.neighbours(cell) {
                    if std::mem::replace(&mut labels[next.index()], label) == 0 {
                        stack.push(next);
                    }
                }
            }
        }
    }

    /// Tarjan's algorithm, with a stack of its own: a path may be millions of cells long.
    fn condense(&mut self, grid: &Grid) {
        const UNSEEN: u32 = u32::MAX;
        self.outlets.push(Outlets::default());
        // The cells that have been seen and have no label yet, and the place of each among them.
        let (mut unlabelled, mut places) = (Vec::new(), vec![UNSEEN; grid.index_limit()]);
        let mut path: Vec<Visit> = Vec::new();
        for seed in grid.cells() {
            let mut found = (places[seed.index()] == UNSEEN).then_some(seed);
            loop {
                if let Some(cell) = found.take() {
                    let (place, next_label) = (unlabelled.len() as u32, self.outlets.len() as u32);
                    places[cell.index()] = place;
                    unlabelled.push(cell);
                    path.push(Visit { cell, tried: 0, lowest: place, next_label });
                }
                let Some(visit) = path.last_mut() else {
                    break;
                };
                if let Some(&next) = grid.neighbours(visit.cell).get(visit.tried as usize) {
                    visit.tried += 1;
                    if places[next.index()] == UNSEEN {
                        found = Some(next);
                    } else if self.label(next) == 0 {
                        visit.lowest = visit.lowest.min(places[next.index()]);
                    }
                    continue;
                }
                let Visit { cell, lowest, next_label, .. } = *visit;
                path.pop();
                if lowest == places[cell.index()] {
                    self.add(grid, &unlabelled[lowest as usize..], next_label);
                    unlabelled.truncate(lowest as usize);
                } else if let Some(parent) = path.last_mut() {
                    parent.lowest = parent.lowest.min(lowest);
                }
            }
        }
    }

    /// Labels a component, after all those that it leads to.
    fn add(&mut self, grid: &Grid, cells: &[Cell], all_from: u32) {
        let label = self.outlets.len() as u32;
        for cell in cells {
            self.labels[cell.index()] = label;
        }
        let moves = cells.iter().flat_map(|&cell| grid.neighbours(cell));
        let mut successors: Vec<u32> =
            moves.map(|&next| self.label(next)).filter(|&other| other != label).collect();
        // The lowest comes last, so `leads` tries it first: that is the longest stride.
        successors.sort_unstable_by(|a, b| b.cmp(a));
        successors.dedup();
        let lowest =
            successors.iter().map(|&next| self.outlets[next as usize].lowest).fold(label, u32::min);
        self.successors.extend(successors);
        self.outlets.push(Outlets { all_from, lowest, end: self.successors.len() as u32 });
    }
}

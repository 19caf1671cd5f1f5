//! Reachability: a grid's strongly connected components, and the one-way moves between them.
//!
//! Components are numbered from 1, and a path only ever leads to the same number or a lower one.

use rustc_hash::FxHashSet;

use super::cell::{Cell, Neighbours};

#[derive(Clone, Debug)]
pub struct Components {
    /// Each cell's component, or 0 for a cell that is not free.
    labels: Vec<u32>,
    /// Indexed by label. Empty on a two-way grid, where no move leaves a component.
    downstream: Vec<Downstream>,
    /// The components that one move leads to, for each component in turn.
    successors: Vec<u32>,
}

/// What lies downstream of one component.
#[derive(Clone, Copy, Debug, Default)]
struct Downstream {
    /// The component leads to every label from `all_from` up to its own.
    all_from: u32,
    /// The lowest label that the component leads to.
    lowest: u32,
    /// Where the component's part of `successors` ends. It starts at the previous label's `end`.
    end: u32,
}

/// A cell on the path of the depth-first search.
struct DfsFrame {
    cell: Cell,
    /// How many of the cell's moves have been followed.
    tried: u32,
    /// Tarjan's low-link: the lowest index of an unlabelled cell that this cell is known to reach.
    lowest: u32,
    /// The next free label at the time when the search entered the cell.
    next_label: u32,
}

impl Components {
    #[inline]
    pub fn label(&self, cell: Cell) -> u32 {
        self.labels[cell.index()]
    }

    /// Whether a path leads from one free cell to another.
    pub fn leads(&self, from: Cell, to: Cell) -> bool {
        let (from, to) = (self.label(from), self.label(to));
        if from <= to || self.downstream.is_empty() {
            return from == to;
        }
        let (mut stack, mut seen) = (vec![from], FxHashSet::default());
        while let Some(label) = stack.pop() {
            let Downstream { all_from, lowest, end } = self.downstream[label as usize];
            if all_from <= to {
                return true;
            }
            if lowest <= to {
                let start = self.downstream[label as usize - 1].end;
                let successors = &self.successors[start as usize..end as usize];
                stack.extend(successors.iter().filter(|&&next| next >= to && seen.insert(next)));
            }
        }
        false
    }

    /// Labels a two-way grid by flood fill: a component is all that one of its cells leads to.
    pub fn two_way(cells: impl Iterator<Item = Cell>, neighbours: &[Neighbours]) -> Self {
        let mut labels = vec![0; neighbours.len()];
        let mut stack = Vec::new();
        let mut label = 0;
        for seed in cells {
            if labels[seed.index()] == 0 {
                label += 1;
                labels[seed.index()] = label;
                stack.push(seed);
            }
            while let Some(cell) = stack.pop() {
                for &next in neighbours[cell.index()].as_slice() {
                    if std::mem::replace(&mut labels[next.index()], label) == 0 {
                        stack.push(next);
                    }
                }
            }
        }
        Self { labels, downstream: Vec::new(), successors: Vec::new() }
    }

    /// Labels any grid by Tarjan's algorithm. It does not recurse: a path may be millions of cells.
    pub fn one_way(cells: impl Iterator<Item = Cell>, neighbours: &[Neighbours]) -> Self {
        const UNSEEN: u32 = u32::MAX;
        let (labels, downstream) = (vec![0; neighbours.len()], vec![Downstream::default()]);
        let mut found = Self { labels, downstream, successors: Vec::new() };
        // The cells that have been seen and have no label yet, and each cell's index among them.
        let (mut unlabelled, mut indices) = (Vec::new(), vec![UNSEEN; neighbours.len()]);
        let mut path: Vec<DfsFrame> = Vec::new();
        for seed in cells {
            let mut entered = (indices[seed.index()] == UNSEEN).then_some(seed);
            loop {
                if let Some(cell) = entered.take() {
                    let index = unlabelled.len() as u32;
                    let next_label = found.downstream.len() as u32;
                    indices[cell.index()] = index;
                    unlabelled.push(cell);
                    path.push(DfsFrame { cell, tried: 0, lowest: index, next_label });
                }
                let Some(frame) = path.last_mut() else {
                    break;
                };
                let onward = neighbours[frame.cell.index()].as_slice();
                if let Some(&next) = onward.get(frame.tried as usize) {
                    frame.tried += 1;
                    if indices[next.index()] == UNSEEN {
                        entered = Some(next);
                    } else if found.label(next) == 0 {
                        frame.lowest = frame.lowest.min(indices[next.index()]);
                    }
                    continue;
                }
                let DfsFrame { cell, lowest, next_label, .. } = *frame;
                path.pop();
                if lowest == indices[cell.index()] {
                    found.add(neighbours, &unlabelled[lowest as usize..], next_label);
                    unlabelled.truncate(lowest as usize);
                } else if let Some(parent) = path.last_mut() {
                    parent.lowest = parent.lowest.min(lowest);
                }
            }
        }
        found
    }

    /// Labels a component. All the components that it leads to must have their labels already.
    fn add(&mut self, neighbours: &[Neighbours], cells: &[Cell], all_from: u32) {
        let label = self.downstream.len() as u32;
        for cell in cells {
            self.labels[cell.index()] = label;
        }
        let moves = cells.iter().flat_map(|cell| neighbours[cell.index()].as_slice());
        let mut successors: Vec<u32> =
            moves.map(|&next| self.label(next)).filter(|&other| other != label).collect();
        // The lowest label comes last, so `leads` tries it first and skips the most components.
        successors.sort_unstable_by(|a, b| b.cmp(a));
        successors.dedup();
        let lowest_from = |&next: &u32| self.downstream[next as usize].lowest;
        let lowest = successors.iter().map(lowest_from).fold(label, u32::min);
        self.successors.extend(successors);
        self.downstream.push(Downstream { all_from, lowest, end: self.successors.len() as u32 });
    }
}

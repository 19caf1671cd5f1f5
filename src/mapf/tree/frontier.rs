//! The nodes that wait to be expanded: CLEANUP, OPEN and FOCAL (Li, Ruml and Koenig 2021, 3.3).
//!
//! Whatever is selected costs at most w × the least lower bound. A node that leaves by one list is
//! dropped from the others when it comes to their top.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::policy::{Selection, TreePolicy};
use super::store::{CtNode, CtNodeId};
use crate::mapf::budget::bytes_of;

/// The list that a node was selected from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NodeList {
    Cleanup,
    Open,
    Focal,
}

#[derive(Clone, Copy)]
struct FrontierEntry {
    node: CtNodeId,
    conflicts: u32,
    /// The node's cost, or its lower bound if that is higher.
    cost: u64,
    /// The value by which the node is admitted to FOCAL. Under EES, it includes the cost-to-go.
    estimate: u64,
    taken: bool,
}

/// Indices of entries, with the least key first and among equal keys the newest.
#[derive(Default)]
struct EntryHeap(BinaryHeap<(Reverse<(u64, u32)>, u32)>);

impl EntryHeap {
    fn push(&mut self, key: (u64, u32), index: usize) {
        self.0.push((Reverse(key), index as u32));
    }

    /// The first part of the key, and the index, of the best entry that has not been taken.
    fn best(&mut self, entries: &[FrontierEntry]) -> Option<(u64, usize)> {
        while let Some(&(Reverse((key, _)), index)) = self.0.peek() {
            if !entries[index as usize].taken {
                return Some((key, index as usize));
            }
            self.0.pop();
        }
        None
    }
}

#[derive(Default)]
pub struct Frontier {
    entries: Vec<FrontierEntry>,
    cleanup: EntryHeap,
    open: EntryHeap,
    focal: EntryHeap,
    /// The entries outside FOCAL, by estimate, so that a rising threshold needs no scan.
    outside: EntryHeap,
}

impl Frontier {
    /// Adds a node. `cost_to_go` is what resolving its conflicts is expected to add to its cost.
    pub fn push(&mut self, policy: &TreePolicy<'_>, id: CtNodeId, node: &CtNode, cost_to_go: u64) {
        let cost = node.totals.cost.max(node.lower_bound);
        let estimate = if policy.selection == Selection::Estimation {
            cost.max(node.totals.cost + cost_to_go)
        } else {
            cost
        };
        let (index, conflicts) = (self.entries.len(), node.conflicts);
        self.entries.push(FrontierEntry { node: id, conflicts, cost, estimate, taken: false });
        self.cleanup.push((node.lower_bound, conflicts), index);
        if policy.selection != Selection::BestFirst {
            self.outside.push((estimate, 0), index);
        }
        if policy.selection == Selection::Estimation {
            self.open.push((estimate, conflicts), index);
        }
    }

    pub fn least_bound(&mut self) -> Option<u64> {
        self.cleanup.best(&self.entries).map(|(bound, _)| bound)
    }

    /// Takes the next node out. `lower_bound` must be at least [`Self::least_bound`].
    pub fn select(
        &mut self,
        policy: &TreePolicy<'_>,
        lower_bound: u64,
    ) -> Option<(CtNodeId, NodeList)> {
        let limit = policy.w.times(lower_bound);
        let open = self.open.best(&self.entries);
        let focal =
            self.best_of_focal(open.map_or(limit, |(estimate, _)| policy.w.times(estimate)));
        let is_within_w = |&index: &usize| self.entries[index].cost <= limit;
        let (index, list) =
            match (focal.filter(is_within_w), open.map(|(_, index)| index).filter(is_within_w)) {
                (Some(index), _) => (index, NodeList::Focal),
                (None, Some(index)) => (index, NodeList::Open),
                (None, None) => (self.cleanup.best(&self.entries)?.1, NodeList::Cleanup),
            };
        self.entries[index].taken = true;
        Some((self.entries[index].node, list))
    }

    fn best_of_focal(&mut self, threshold: u64) -> Option<usize> {
        while let Some((estimate, index)) =
            self.outside.best(&self.entries).filter(|&(estimate, _)| estimate <= threshold)
        {
            self.outside.0.pop();
            self.focal.push((self.entries[index].conflicts.into(), estimate as u32), index);
        }
        loop {
            let (_, index) = self.focal.best(&self.entries)?;
            if self.entries[index].estimate <= threshold {
                return Some(index);
            }
            self.focal.0.pop();
            self.outside.push((self.entries[index].estimate, 0), index);
        }
    }

    pub fn bytes(&self) -> usize {
        let heaps = [&self.cleanup, &self.open, &self.focal, &self.outside];
        bytes_of(&self.entries)
            + heaps.iter().map(|heap| bytes_of(heap.0.as_slice())).sum::<usize>()
    }
}

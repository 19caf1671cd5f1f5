//! The nodes that wait to be expanded: CLEANUP, OPEN and FOCAL (Li, Ruml and Koenig 2021, 3.3).
//!
//! Whatever is selected costs at most w × the least lower bound. A node that leaves by one list is
//! dropped from the others when it comes to their top.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::policy::{Policy, Selection};
use super::store::{Node, NodeId};
use crate::mapf::budget::bytes_of;

/// The list that a node was selected from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum List {
    Cleanup,
    Open,
    Focal,
}

#[derive(Clone, Copy)]
struct Entry {
    node: NodeId,
    conflicts: u32,
    /// Its cost, or its lower bound if that is higher.
    price: u64,
    /// What FOCAL admits it by.
    estimate: u64,
    taken: bool,
}

/// Places in the list of entries, by two keys and then the newest first.
#[derive(Default)]
struct Queue(BinaryHeap<(Reverse<(u64, u32)>, u32)>);

impl Queue {
    fn push(&mut self, key: (u64, u32), place: usize) {
        self.0.push((Reverse(key), place as u32));
    }

    /// The first key and the place of the best entry that has not been taken.
    fn best(&mut self, entries: &[Entry]) -> Option<(u64, usize)> {
        while let Some(&(Reverse((key, _)), place)) = self.0.peek() {
            if !entries[place as usize].taken {
                return Some((key, place as usize));
            }
            self.0.pop();
        }
        None
    }
}

#[derive(Default)]
pub struct Frontier {
    entries: Vec<Entry>,
    cleanup: Queue,
    open: Queue,
    focal: Queue,
    /// What is not in FOCAL, by estimate, so that a rising threshold needs no scan.
    outside: Queue,
}

impl Frontier {
    /// Adds a node, below which a plan is expected to cost `cost_to_go` more than it does.
    pub fn push(&mut self, policy: &Policy<'_>, id: NodeId, node: &Node, cost_to_go: u64) {
        let price = node.totals.cost.max(node.lower_bound);
        let estimate = if policy.selection == Selection::Estimation {
            price.max(node.totals.cost + cost_to_go)
        } else {
            price
        };
        let place = self.entries.len();
        self.entries.push(Entry {
            node: id,
            conflicts: node.conflicts,
            price,
            estimate,
            taken: false,
        });
        self.cleanup.push((node.lower_bound, node.conflicts), place);
        if policy.selection != Selection::BestFirst {
            self.outside.push((estimate, 0), place);
        }
        if policy.selection == Selection::Estimation {
            self.open.push((estimate, node.conflicts), place);
        }
    }

    pub fn least_bound(&mut self) -> Option<u64> {
        self.cleanup.best(&self.entries).map(|(bound, _)| bound)
    }

    /// Takes the next node out. `lower_bound` is at least the least bound of those in here.
    pub fn select(&mut self, policy: &Policy<'_>, lower_bound: u64) -> Option<(NodeId, List)> {
        let limit = policy.w.times(lower_bound);
        let open = self.open.best(&self.entries);
        let focal =
            self.best_of_focal(open.map_or(limit, |(estimate, _)| policy.w.times(estimate)));
        let affordable = |&place: &usize| self.entries[place].price <= limit;
        let (place, list) =
            match (focal.filter(affordable), open.map(|(_, place)| place).filter(affordable)) {
                (Some(place), _) => (place, List::Focal),
                (None, Some(place)) => (place, List::Open),
                (None, None) => (self.cleanup.best(&self.entries)?.1, List::Cleanup),
            };
        self.entries[place].taken = true;
        Some((self.entries[place].node, list))
    }

    fn best_of_focal(&mut self, threshold: u64) -> Option<usize> {
        while let Some((estimate, place)) =
            self.outside.best(&self.entries).filter(|&(estimate, _)| estimate <= threshold)
        {
            self.outside.0.pop();
            self.focal.push((self.entries[place].conflicts.into(), estimate as u32), place);
        }
        loop {
            let (_, place) = self.focal.best(&self.entries)?;
            if self.entries[place].estimate <= threshold {
                return Some(place);
            }
            self.focal.0.pop();
            self.outside.push((self.entries[place].estimate, 0), place);
        }
    }

    pub fn bytes(&self) -> usize {
        let queues = [&self.cleanup, &self.open, &self.focal, &self.outside];
        bytes_of(&self.entries)
            + queues.iter().map(|queue| bytes_of(queue.0.as_slice())).sum::<usize>()
    }
}

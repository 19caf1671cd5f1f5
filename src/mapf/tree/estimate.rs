//! The cost-to-go, learned online from what each expansion did (Li, Ruml and Koenig 2021, 3.4).
//!
//! The estimate only steers the search, and never enters a lower bound.

use super::store::CtNode;

/// The paper divides by the conflicts that an expansion removes, which can be zero or negative.
const MIN_PROGRESS: f64 = 0.01;

#[derive(Default)]
pub struct Estimator {
    expansions: f64,
    cost_added: f64,
    conflicts_removed: f64,
}

impl Estimator {
    /// What resolving all the conflicts of a node is expected to add to its cost.
    pub fn cost_to_go(&self, node: &CtNode) -> u64 {
        let progress = self.conflicts_removed.max(MIN_PROGRESS * self.expansions).max(MIN_PROGRESS);
        (f64::from(node.conflicts) * self.cost_added.max(0.0) / progress) as u64
    }

    /// Learns from the step from a node to its most promising child.
    pub fn learn<'a>(&mut self, parent: &CtNode, children: impl Iterator<Item = &'a CtNode>) {
        if let Some(best) = children
            .min_by_key(|child| (child.totals.cost + self.cost_to_go(child), child.conflicts))
        {
            self.expansions += 1.0;
            self.cost_added += best.totals.cost as f64 - parent.totals.cost as f64;
            self.conflicts_removed += f64::from(parent.conflicts) - f64::from(best.conflicts);
        }
    }
}

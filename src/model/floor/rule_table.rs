//! A floor's traffic rules as a table by square of the lattice, so that a search looks one up in constant time.

use std::sync::Arc;

use super::TrafficRules;
use crate::mapf::{Cell, Grid};

/// In metres a second. A lower limit would look like a stall.
pub const LEAST_SPEED: f64 = 0.05;

/// What holds in one square of the lattice, free or not.
#[derive(Clone, Copy, Debug)]
pub(super) struct SquareRules {
    pub max_speed: f64,
    /// The limit as a share of a robot's own top speed.
    pub share: f64,
    pub grey: u8,
    pub no_stopping: bool,
}

impl SquareRules {
    pub const PLAIN: Self =
        Self { max_speed: f64::INFINITY, share: 1.0, grey: 0, no_stopping: false };

    pub fn speed(self, top: f64) -> f64 {
        self.max_speed.min(self.share * top).max(LEAST_SPEED).min(top)
    }
}

/// A floor's rules, and what they come to on its lattice.
#[derive(Clone, Debug, Default)]
pub(super) struct RuleTable {
    pub rules: Arc<TrafficRules>,
    /// Row by row. Empty if all squares are plain.
    pub squares: Vec<SquareRules>,
    /// The largest strongly connected component of the grid, if some moves are one-way.
    pub main: Option<u32>,
    /// A cell of that component as it would be with every zone open, if there are one-way zones.
    pub main_cell: Option<Cell>,
    /// The grid as it would be with every zone open, if some zone is closed.
    pub without_closure: Option<Arc<Grid>>,
    /// In metres.
    pub longest_crossing: f64,
}

//! Shares a thread among searches, by how fast each has lately closed the optimality gap.
//!
//! Effort is counted in work units and never in time, so that a run can be repeated exactly.

/// A search that gains nothing still gets this fraction of the best search's share.
pub const MIN_SHARE: f64 = 1.0 / 8.0;
/// The factor by which a search's statistics decay while its total work doubles.
const DECAY_PER_DOUBLING: f64 = 0.05;

/// The scheduling statistics of one search.
#[derive(Clone, Copy, Default)]
pub struct SearchStats {
    /// The search's work, divided by the share that it had. The search with the least runs next.
    pub virtual_time: f64,
    total_work: f64,
    recent_work: f64,
    recent_gain: f64,
}

impl SearchStats {
    /// A search whose first turn comes when the others have reached `virtual_time`.
    pub fn starting_at(virtual_time: f64) -> Self {
        Self { virtual_time, ..Self::default() }
    }

    /// Steps of the gap closed for each unit of work.
    pub fn rate(&self) -> f64 {
        self.recent_gain / (self.recent_work + 1.0)
    }

    /// This search's share, where a search with `best_rate` has a share of 1.
    pub fn share(&self, best_rate: f64) -> f64 {
        if self.rate() >= best_rate { 1.0 } else { (self.rate() / best_rate).max(MIN_SHARE) }
    }

    pub fn record(&mut self, work: f64, gain: u64) {
        let kept = DECAY_PER_DOUBLING.powf((1.0 + work / (self.total_work + 1.0)).log2());
        self.total_work += work;
        self.recent_work = self.recent_work * kept + work;
        self.recent_gain = self.recent_gain * kept + gain as f64;
    }
}

//! Sharing a thread among searches, by how fast each has lately been closing the gap.
//!
//! Effort is counted in work and never in time, so that a run can be repeated exactly.

/// A search that gains nothing still gets this much of what the best one gets.
pub const LEAST_SHARE: f64 = 1.0 / 8.0;
/// What is remembered of a search's record when its total work has doubled.
const MEMORY_PER_DOUBLING: f64 = 0.05;

/// The record of one search.
#[derive(Clone, Copy, Default)]
pub struct Account {
    /// Its work, over the share that it had. The search with the least goes next.
    pub debt: f64,
    total_work: f64,
    recent_work: f64,
    recent_gain: f64,
}

impl Account {
    /// The account of a search whose turn comes when the others have this debt.
    pub fn starting_at(debt: f64) -> Self {
        Self { debt, ..Self::default() }
    }

    /// Steps of the gap closed for each unit of work.
    pub fn rate(&self) -> f64 {
        self.recent_gain / (self.recent_work + 1.0)
    }

    /// Its share beside a search that has the best rate.
    pub fn share(&self, best_rate: f64) -> f64 {
        if self.rate() >= best_rate { 1.0 } else { (self.rate() / best_rate).max(LEAST_SHARE) }
    }

    pub fn record(&mut self, work: f64, gain: u64) {
        let kept = MEMORY_PER_DOUBLING.powf((1.0 + work / (self.total_work + 1.0)).log2());
        self.total_work += work;
        self.recent_work = self.recent_work * kept + work;
        self.recent_gain = self.recent_gain * kept + gain as f64;
    }
}

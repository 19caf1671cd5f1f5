//! What holds a simulated robot back, beside the planner: people in its way, and breakdowns.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

/// The longest that one delay holds a robot back, in seconds.
const LONGEST_DELAY: f64 = 2.0;

/// A robot's brakes. While they are on, a robot brakes and stands, whatever it is told.
#[derive(Clone, Debug)]
pub struct Brakes {
    until: f64,
    probability: f64,
    random: SmallRng,
}

impl Default for Brakes {
    fn default() -> Self {
        Self::new(0.0, 0)
    }
}

impl Brakes {
    /// Brakes that go on at each waypoint with this probability, for up to two seconds.
    pub fn new(probability: f64, seed: u64) -> Self {
        Self { until: f64::MIN, probability, random: SmallRng::seed_from_u64(seed) }
    }

    /// Puts the brakes on until this time, or lets them off if that has passed.
    pub fn hold_until(&mut self, time: f64) {
        self.until = time;
    }

    pub(super) fn are_on(&self, now: f64) -> bool {
        now < self.until
    }

    pub(super) fn pass_waypoint(&mut self, now: f64) {
        if self.random.random::<f64>() < self.probability {
            self.until = self.until.max(now + self.random.random_range(0.0..LONGEST_DELAY));
        }
    }
}

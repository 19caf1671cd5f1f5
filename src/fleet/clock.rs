//! Time that only goes forward, made from a clock that may pause and jump.

/// A longer gap between two ticks is a jump of the clock, or a host that was not listening. Robots
/// are not to blame for either.
const LONGEST_TICK: f64 = 1.0;

#[derive(Default)]
pub struct Clock {
    /// The seconds that have passed, jumps left out.
    pub now: f64,
    /// The host's time at the last tick.
    reading: Option<f64>,
}

impl Clock {
    /// Takes a reading of the host's clock, and says whether it has jumped.
    pub fn set(&mut self, reading: f64) -> bool {
        if !reading.is_finite() {
            return false;
        }
        let passed = self.reading.replace(reading).map_or(0.0, |it| reading - it);
        self.now += passed.clamp(0.0, LONGEST_TICK);
        !(0.0..=LONGEST_TICK).contains(&passed)
    }

    /// One of our times, on the host's clock.
    pub fn for_host(&self, time: f64) -> f64 {
        self.reading.unwrap_or(0.0) + (time - self.now)
    }
}

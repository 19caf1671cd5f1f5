//! When robots charge, and how fast their batteries drain and fill.

/// A battery is full from this many percent. Some never report 100.
pub const FULL: f64 = 99.0;

/// The site file's `charging`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Charging {
    /// In percent: the reserve with which a robot has to get to a charger.
    pub low: f64,
    /// In percent: what a robot that has to charge is charged to.
    pub enough: f64,
    /// The minutes for which a full battery lasts at work.
    pub run_minutes: f64,
    /// The minutes that an empty battery takes to fill.
    pub charge_minutes: f64,
}

impl Default for Charging {
    fn default() -> Self {
        Self { low: 20.0, enough: 80.0, run_minutes: 240.0, charge_minutes: 60.0 }
    }
}

impl Charging {
    /// The percent that a robot uses in a second of work.
    pub fn drain(self) -> f64 {
        100.0 / (60.0 * self.run_minutes)
    }

    /// The percent that a robot gains in a second on a charger.
    pub fn gain(self) -> f64 {
        100.0 / (60.0 * self.charge_minutes)
    }

    /// In percent: a robot below this has used half of its reserve.
    pub fn critical(self) -> f64 {
        self.low / 2.0
    }
}

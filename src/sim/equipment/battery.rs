//! A battery that drains at its full rate while its robot is awake, and fills while that stands on a charger.

use crate::model::Pose;
use crate::model::site::Charging;

/// A robot that has not moved for this many seconds sleeps, and then uses this share of its power.
const SLEEP: (f64, f64) = (30.0, 0.1);
/// A stay on a charger counts as a charge once it has added this many percent.
const LEAST_CHARGE: f64 = 1.0;

/// One robot's simulated battery.
pub struct SimulatedBattery {
    /// In percent.
    pub charge: f64,
    /// By how many times the battery drains faster than the site says.
    pub wear: f64,
    /// The battery reports nothing until this time.
    pub silent_until: f64,
    /// How often the battery has been charged.
    pub charges: u64,
    /// Whether it has ever run flat, and its lowest charge so far.
    pub has_run_flat: bool,
    pub lowest: f64,
    /// The seconds for which the robot has not been on a charger, and those on one that would give back what it has
    /// used meanwhile. Sleep without enough charge does not count: the robot would work if it had found a charger.
    away: f64,
    owed: f64,
    /// The percent that this stay on a charger has added.
    added: f64,
    /// Where the robot stands, and since when.
    rest: Option<(Pose, f64)>,
}

impl SimulatedBattery {
    pub(super) fn new(charge: f64, wear: f64) -> Self {
        Self {
            charge,
            wear,
            silent_until: f64::MIN,
            charges: 0,
            has_run_flat: false,
            lowest: charge,
            away: 0.0,
            owed: 0.0,
            added: 0.0,
            rest: None,
        }
    }

    /// The share of its time that the robot has to spend on a charger, to do all the work that there is.
    pub fn charging_share(&self) -> f64 {
        self.owed / (self.owed + self.away).max(f64::MIN_POSITIVE)
    }

    /// Drains or fills for some seconds. `is_powered` says whether a charger that works is at the robot's place.
    pub(super) fn step(
        &mut self,
        pose: Pose,
        is_powered: impl FnOnce() -> bool,
        charging: Charging,
        (now, seconds): (f64, f64),
    ) {
        let has_stood = |(old, _): &(Pose, f64)| {
            (old.at - pose.at).norm() < 0.01 && (old.yaw - pose.yaw).abs() < 0.05
        };
        let (_, since) = *self.rest.insert(self.rest.filter(has_stood).unwrap_or((pose, now)));
        if now - since >= 1.0 && is_powered() {
            let before = self.added;
            self.added += (charging.gain() * seconds).min(100.0 - self.charge);
            self.charge += self.added - before;
            self.charges += u64::from(before < LEAST_CHARGE && self.added >= LEAST_CHARGE);
        } else {
            let is_asleep = now - since >= SLEEP.0;
            let share = if is_asleep { SLEEP.1 } else { 1.0 };
            let used = share * self.wear * charging.drain() * seconds;
            self.charge -= used;
            if !is_asleep || self.charge >= charging.enough {
                self.away += seconds;
                self.owed += used / charging.gain();
            }
            self.added = 0.0;
        }
        self.charge = self.charge.clamp(0.0, 100.0);
        self.lowest = self.lowest.min(self.charge);
        self.has_run_flat |= self.charge == 0.0;
    }
}

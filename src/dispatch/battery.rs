//! One robot's battery: how fast it drains at work, what it has to be charged to, and its visit to a charger.

use std::sync::Arc;

use super::record::JobNumber;
use crate::model::site::{Charging, FULL};
use crate::model::{Dock, RobotId};
use crate::traffic::Fleet;

/// The site's `run_minutes` count as this many seconds of measuring, and what was measured is forgotten over
/// this many seconds of driving.
const PRIOR_TIME: f64 = 300.0;
const MEMORY: f64 = 1800.0;

#[derive(Default)]
pub struct Battery {
    /// The percent that the robot has lately used while it drove, and in how many seconds.
    used: (f64, f64),
    /// The robot's charge at the last review, and the time then, if it drove.
    sample: Option<(f64, f64)>,
    /// What the robot has to be charged to before it gets another job.
    pub target: Option<Target>,
    pub visit: Option<ChargerVisit>,
    /// The chargers on which the robot has gained nothing since it last did, each with the time.
    pub failures: Vec<(Arc<str>, f64)>,
    /// Since when the robot has had to wait for a charger.
    pub waits_since: Option<f64>,
    /// Since when the robot has not reported its charge.
    pub silent_since: Option<f64>,
}

#[derive(Clone, Copy)]
pub struct Target {
    pub percent: f64,
    /// The job that needs this much, if that is why.
    pub job: Option<JobNumber>,
}

/// A robot has a charger to itself, and is there or on its way.
pub struct ChargerVisit {
    pub charger: Arc<str>,
    pub dock: Option<Dock>,
    /// Whether the robot has found no way there as to any goal. It then goes as to a stop, for which ways are cleared.
    pub is_contested: bool,
    /// The robot's charge when it was last seen to rise, and for how many seconds it has since been on the charger.
    pub gained: (Option<f64>, f64),
    /// Until when the robot makes room for nobody, because it came with next to no charge.
    pub held_until: Option<f64>,
}

impl Battery {
    /// Takes the robot's charge at the time `now`, if it drives for a job and has reported that.
    pub fn measure(&mut self, charge: Option<f64>, now: f64) {
        let before = std::mem::replace(&mut self.sample, charge.map(|charge| (charge, now)));
        if let Some((charge, (earlier, then))) = charge.zip(before) {
            let kept = (-(now - then) / MEMORY).exp();
            self.used = (kept * self.used.0 + earlier - charge, kept * self.used.1 + now - then);
        }
    }

    /// The percent that the robot uses in a second of work.
    pub fn drain(&self, charging: Charging) -> f64 {
        (self.used.0.max(0.0) + PRIOR_TIME * charging.drain()) / (self.used.1 + PRIOR_TIME)
    }

    /// The least that the robot's charge is taken to be. One that has stopped reporting is taken to have worked
    /// ever since.
    pub fn level(&self, id: RobotId, fleet: &Fleet, charging: Charging) -> Option<f64> {
        let worked =
            |(percent, seconds): (f64, f64)| (percent - seconds * self.drain(charging)).max(0.0);
        fleet.charge(id).or_else(|| fleet.last_charge(id).map(worked))
    }

    /// Has the robot charged to at least this many percent.
    pub fn require(&mut self, percent: f64, job: Option<JobNumber>) {
        if self.target.is_none_or(|old| old.percent < percent || job.is_some()) {
            let percent = self.target.map_or(percent, |old| old.percent.max(percent));
            self.target = Some(Target { percent: percent.min(FULL), job });
        }
    }
}

/// What a robot that needs so many percent is charged to. Under the plain rule, that is always full.
pub fn target_percent(needed: f64, fleet: &Fleet) -> f64 {
    if fleet.settings().charges_plainly { FULL } else { needed }
}

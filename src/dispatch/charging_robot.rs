//! Whether one robot has to charge, and whether it wants a charger.
//!
//! A robot *has to* charge once it is low, cannot afford a job, is staggered, or is sent. It then gets no job until it
//! has reached its target. Any other idle robot may use a charger that is free, and leaves it for a job or for a
//! lower robot.

use std::sync::Arc;

use super::battery::{Battery, ChargerVisit, target_percent};
use super::ledger::Ledger;
use super::stagger::{Demand, is_overbooked};
use super::travel::CORNERS;
use super::worker::Worker;
use crate::mapf::{Cell, Distances};
use crate::model::site::{Charging, FULL};
use crate::model::{Reason, RobotId, RobotMode};
use crate::traffic::Fleet;

/// A trip to a charger has to be for this share of the way from `low` to `enough`, unless the robot is idle.
const LEAST_SESSION: f64 = 0.25;
/// The seconds for which a charger stands empty while a robot drives there.
const CHANGEOVER: f64 = 45.0;
/// An idle robot goes to a charger if it lacks this many percent.
const TOP_UP: f64 = 5.0;
/// A charger has to add something in the time that this many percent should take, and gets at least so many seconds.
const GAIN_TIME: (f64, f64) = (2.5, 45.0);
/// The seconds after which a charger that has failed is tried again.
pub const RETRY_TIME: f64 = 300.0;
/// A robot that has gained nothing on this many chargers in a row is at fault itself.
pub const MOST_FAILURES: usize = 3;

/// One robot in one review.
pub struct ChargingRobot<'a> {
    pub name: &'a Arc<str>,
    pub id: RobotId,
    pub worker: &'a mut Worker,
    pub charging: Charging,
    /// See [`Battery::level`].
    pub level: Option<f64>,
    /// Whether the robot has nothing else to do.
    pub is_idle: bool,
    pub is_too_low: bool,
}

impl ChargingRobot<'_> {
    pub fn battery(&self) -> &Battery {
        &self.worker.battery
    }

    pub fn has_to_charge(&self) -> bool {
        self.battery().target.is_some()
    }

    pub fn is_below(&self, percent: f64) -> bool {
        self.level.is_some_and(|level| level < percent)
    }

    /// The seconds on a charger after which the robot has to have gained something.
    pub fn gain_time(&self) -> f64 {
        (GAIN_TIME.0 / self.charging.gain()).max(GAIN_TIME.1)
    }

    pub fn is_at_fault(&self) -> bool {
        self.battery().failures.len() >= MOST_FAILURES
    }

    pub fn can_drive(&self, fleet: &Fleet) -> bool {
        !fleet.is_lost(self.id) && !fleet.is_immobile(self.id)
    }

    /// Whether this robot takes the charger from another.
    pub fn displaces(&self, other: &Self, fleet: &Fleet) -> bool {
        let Charging { low, enough, .. } = self.charging;
        let has_enough = other.level.is_none() || !other.is_below(enough);
        let is_there = other.worker.is_on_charger(other.id, fleet);
        let lead = if is_there { LEAST_SESSION * (enough - low) } else { TOP_UP };
        let critical = self.level.filter(|&level| level < self.charging.critical());
        !other.has_to_charge()
            && (self.has_to_charge() || has_enough && self.is_below(enough - TOP_UP))
            || critical.is_some_and(|level| !other.is_below(level + lead))
    }

    /// Holds a robot that is on its charger with less than half of its reserve, until it should have gained as much.
    /// On a charger in a busy lane, it could otherwise make room until it is flat.
    pub fn stay_if_critical(&mut self, fleet: &Fleet, now: f64) {
        let critical = self.charging.critical();
        let is_there = self.worker.is_on_charger(self.id, fleet);
        let has_to = is_there && fleet.charge(self.id).is_some_and(|charge| charge < critical);
        if let Some(ChargerVisit { held_until, .. }) = &mut self.worker.battery.visit {
            let running = held_until.filter(|&until| is_there && now < until);
            *held_until = running.or(has_to.then(|| now + critical / self.charging.gain()));
        }
    }

    pub fn leave_charger(&mut self, now: f64) {
        if self.worker.battery.visit.take().is_some() && self.worker.current_stop.is_none() {
            (self.worker.waiting_place, self.worker.next_look) = (None, now);
        }
    }
}

/// Measures a robot's use, ends a target that it has reached, and gives it one if it is low.
pub fn update_target(robot: &mut ChargingRobot<'_>, fleet: &Fleet, ledger: &Ledger) {
    let (charge, Charging { low, enough, .. }) = (fleet.charge(robot.id), robot.charging);
    // A robot may sleep while it stands, so that would hide what driving takes.
    let is_driving = robot.worker.job.is_some() && fleet.is_driving(robot.id);
    let is_low = robot.is_below(low);
    let battery = &mut robot.worker.battery;
    battery.measure(charge.filter(|_| is_driving), ledger.now);
    battery.silent_since = charge.is_none().then(|| battery.silent_since.unwrap_or(ledger.now));
    if let Some(target) = &mut battery.target
        && target
            .job
            .take_if(|job| ledger.get(*job).is_none_or(|it| !it.robot.is_empty()))
            .is_some()
    {
        target.percent = target.percent.min(enough);
    }
    battery.target.take_if(|target| charge.is_some_and(|charge| charge >= target.percent));
    if is_low && fleet.mode(robot.id) == RobotMode::InService {
        battery.require(target_percent(enough, fleet), None);
    }
}

/// Has the lowest robot at work charge early, if a charger is to spare now and none would be later.
pub fn stagger(robots: &mut [ChargingRobot<'_>], chargers: usize, fleet: &Fleet) {
    let left = |it: &ChargingRobot<'_>| {
        Some((it.battery().target?.percent - it.level?).max(0.0) / it.charging.gain() + CHANGEOVER)
    };
    let (booked, backlog) = (
        robots.iter().filter(|it| it.has_to_charge()).count(),
        robots.iter().filter_map(left).sum(),
    );
    let demand = |it: &ChargingRobot<'_>| {
        let Charging { low, enough, .. } = it.charging;
        let is_at_work = it.worker.job.is_some()
            && !it.has_to_charge()
            && fleet.mode(it.id) == RobotMode::InService;
        let low_in = (it.level.filter(|_| is_at_work)? - low) / it.battery().drain(it.charging);
        let session = (enough - low) / it.charging.gain() + CHANGEOVER;
        Some(Demand { deadline: low_in - CHANGEOVER, session })
    };
    let mut demands: Vec<Demand> = robots.iter().filter_map(demand).collect();
    if booked < chargers && is_overbooked(&mut demands, chargers, backlog) {
        let is_worth_it = |it: &&mut ChargingRobot<'_>| {
            let Charging { low, enough, .. } = it.charging;
            it.is_below(enough - LEAST_SESSION * (enough - low))
        };
        let due =
            robots.iter_mut().filter(is_worth_it).filter_map(|it| Some((demand(it)?.deadline, it)));
        if let Some((_, robot)) = due.min_by(|a, b| a.0.total_cmp(&b.0)) {
            robot.worker.battery.require(robot.charging.enough, None);
        }
    }
}

pub fn wants_charger(robot: &ChargingRobot<'_>, fleet: &Fleet, now: f64) -> bool {
    let ChargingRobot { id, ref worker, .. } = *robot;
    let last_failure = robot.battery().failures.last().filter(|_| robot.is_at_fault());
    let is_slack = robot.is_below(FULL - TOP_UP)
        && (worker.waiting_place.is_some() || now >= worker.next_look)
        && fleet.mode(id) == RobotMode::InService
        && !worker.obeys_operator(id, fleet)
        && !fleet.settings().charges_plainly;
    robot.is_idle
        && robot.can_drive(fleet)
        && robot.battery().visit.is_none()
        && last_failure.is_none_or(|(_, at)| now - at >= RETRY_TIME)
        && (robot.has_to_charge() || is_slack)
}

/// Whether a robot that is parked would run flat on the way from one cell to another. It had better stay where it is.
pub fn is_too_low(robot: &ChargingRobot<'_>, (from, to): (Cell, Cell), fleet: &Fleet) -> bool {
    let is_parked = robot.worker.goal_is_place() && fleet.has_arrived(robot.id);
    let charge = fleet.charge(robot.id).filter(|&it| is_parked && it < robot.charging.critical());
    charge.zip(fleet.floor()).is_some_and(|(charge, floor)| {
        let metres =
            f64::from(Distances::new(floor.grid(), to).of(floor.grid(), from)) * floor.cell_size();
        charge
            < robot.battery().drain(robot.charging) * CORNERS * metres
                / fleet.limits(robot.id).max_speed
    })
}

/// What a robot's status says of its charging.
pub fn explain(robot: &ChargingRobot<'_>, fleet: &Fleet) -> Option<Reason> {
    let Some(charge) = fleet.charge(robot.id) else { return Some(Reason::NoCharge) };
    let Some(ChargerVisit { charger, gained, .. }) = &robot.battery().visit else {
        return robot.has_to_charge().then_some(
            match (
                robot.is_too_low,
                robot.worker.current_stop.is_some() || robot.worker.job.is_some(),
            ) {
                (true, _) => Reason::TooLowToReachCharger,
                (false, true) => Reason::ChargesNext,
                (false, false) => Reason::WaitsForCharger,
            },
        );
    };
    let is_switched_on = !fleet.is_vehicle(robot.id) || fleet.roster[robot.id].vehicle.is_charging;
    let gains = is_switched_on && charge < FULL && gained.1 <= robot.gain_time();
    let reason = match robot.worker.is_on_charger(robot.id, fleet) {
        false => Reason::GoesToCharger,
        true if gains => Reason::Charging,
        true => Reason::OnCharger,
    };
    Some(reason(Arc::clone(charger)))
}

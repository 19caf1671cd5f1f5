//! Who gets which charger, and which chargers fail. A robot on a charger is parked there, so it makes room if it bars
//! another's way, unless it is about to run flat.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::battery::{Battery, ChargerVisit};
use super::charging_robot::{
    ChargingRobot, MOST_FAILURES, RETRY_TIME, explain, is_too_low, stagger, update_target,
    wants_charger,
};
use super::endurance::Endurance;
use super::ledger::Ledger;
use super::worker::{Worker, Workers};
use crate::mapf::Cell;
use crate::model::floor::Floor;
use crate::model::site::{Charging, FULL, Site, Station};
use crate::model::{Dock, Reason, RobotId};
use crate::traffic::Fleet;

/// The seconds for which a robot may wait for a charger, or not report its charge, before there is an alarm.
const PATIENCE: (f64, f64) = (60.0, 10.0);
/// The most robots that have an alarm of one kind.
const MOST_ALARMS: usize = 10;
/// A robot that charges while it is idle, and has not got enough, counts as this many seconds further from a job.
const RELUCTANCE: f64 = 30.0;

/// What is known of the chargers.
#[derive(Default)]
pub struct Chargers {
    /// The chargers that did not charge the last robot on them, each with the time.
    failed: BTreeMap<Arc<str>, f64>,
    /// Whether a robot with half of its reserve finds no charger. Only robots with enough then get jobs.
    is_rationing: bool,
    reviewed: f64,
    pub alarms: Vec<Reason>,
}

/// A charger that is in use.
struct Charger<'a> {
    name: Arc<str>,
    station: &'a Station,
    dock: Option<Dock>,
    cell: Cell,
    /// The index of the robot that has it.
    holder: Option<usize>,
}

impl Chargers {
    /// Looks at every battery and charger, and gives the robots that are to charge their places.
    pub fn review(
        &mut self,
        workers: &mut Workers,
        fleet: &mut Fleet,
        ledger: &Ledger,
        site: &Site,
    ) {
        if site.charging.is_none() {
            return fleet.roster.iter_mut().for_each(|robot| robot.charging = None);
        }
        let seconds = ledger.now - std::mem::replace(&mut self.reviewed, ledger.now);
        let mut chargers = chargers_in_use(site, fleet, workers);
        self.failed.retain(|name, _| {
            site.stations.get(&**name).is_some_and(|it| it.is_charger && !it.is_closed)
        });
        let mut robots = Vec::new();
        for (name, worker) in workers.iter_mut() {
            let Some((id, charging)) = fleet.find(name).zip(site.charging_of(name)) else {
                continue;
            };
            let level = worker.battery.level(id, fleet, charging);
            let is_idle = worker.current_stop.is_none()
                && worker.free_in(ledger).is_some()
                && !worker.is_sent(id, fleet);
            let mut robot =
                ChargingRobot { name, id, worker, charging, level, is_idle, is_too_low: false };
            update_target(&mut robot, fleet, ledger);
            let visit = robot.battery().visit.as_ref();
            let charger = chargers.iter_mut().find(|it| {
                visit.is_some_and(|visit| visit.charger == it.name && visit.dock == it.dock)
            });
            match charger.filter(|it| self.keeps(it, &mut robot, fleet, (ledger.now, seconds))) {
                Some(charger) => {
                    robot.stay_if_critical(fleet, ledger.now);
                    robot.worker.waiting_place = Some(charger.station.into());
                    charger.holder = Some(robots.len());
                }
                None => robot.leave_charger(ledger.now),
            }
            robots.push(robot);
        }
        chargers.retain(|it| {
            it.holder.is_some()
                || self.failed.get(&it.name).is_none_or(|at| ledger.now - at >= RETRY_TIME)
        });
        if !fleet.settings().charges_plainly {
            stagger(&mut robots, chargers.len(), fleet);
        }
        self.share_out(&mut robots, &mut chargers, fleet, ledger.now);
        for robot in &robots {
            fleet.explain_charging(robot.id, explain(robot, fleet));
        }
        self.alarms = self.find_alarms(&robots, fleet, ledger.now);
    }

    /// Forgets all about batteries and chargers, once the site has no charging.
    pub fn clear(&mut self, workers: &mut Workers) {
        *self = Self::default();
        for worker in workers.values_mut() {
            let battery = std::mem::take(&mut worker.battery);
            worker.waiting_place.take_if(|_| battery.visit.is_some());
        }
    }

    /// A battery as a matching sees it, and the seconds by which its robot counts as further from any job. `None` if
    /// the robot is to get no job with this charge.
    pub fn offer(
        &self,
        battery: &Battery,
        charge: f64,
        charging: Charging,
    ) -> Option<(Endurance, f64)> {
        let has_enough = charge >= charging.enough;
        let delay = if battery.visit.is_some() && !has_enough { RELUCTANCE } else { 0.0 };
        let endurance = Endurance { charge, drain: battery.drain(charging), charging };
        (has_enough || !self.is_rationing).then_some((endurance, delay))
    }

    /// Whether a robot goes on with its visit to a charger. It does not if it gains nothing there, or cannot get there.
    fn keeps(
        &mut self,
        charger: &Charger<'_>,
        robot: &mut ChargingRobot<'_>,
        fleet: &Fleet,
        (now, seconds): (f64, f64),
    ) -> bool {
        let (id, is_there) = (robot.id, robot.worker.is_on_charger(robot.id, fleet));
        let gets_there = if robot.can_drive(fleet) {
            is_there || !robot.worker.goal_is_place() || !fleet.is_cut_off(id)
        } else {
            stands_on(id, charger, fleet)
        };
        let is_kept = robot.is_idle && gets_there;
        let gain_time = robot.gain_time();
        let has_no_route = robot.worker.goal_is_place() && fleet.is_goal_contested(id);
        let battery = &mut robot.worker.battery;
        let Some(ChargerVisit { charger, gained, is_contested, .. }) = &mut battery.visit else {
            return false;
        };
        *is_contested =
            (*is_contested || has_no_route) && !fleet.has_arrived(id) && fleet.dock(id).is_none();
        match (fleet.charge(id).filter(|_| is_there), gained.0) {
            (Some(charge), Some(before)) if charge > before => {
                *gained = (Some(charge), 0.0);
                self.failed.remove(charger);
                battery.failures.clear();
            }
            (Some(charge), _) => *gained = (Some(charge), gained.1 + seconds),
            (None, _) => {}
        }
        let has_stalled = gained.1 > gain_time;
        if has_stalled && gained.0.is_some_and(|charge| charge >= robot.charging.enough) {
            // A battery takes its last percent slowly, and some never do.
            battery.target = None;
        } else if has_stalled || fleet.docking_failure(id) == Some(charger) {
            battery.failures.retain(|(other, _)| other != charger);
            battery.failures.push((Arc::clone(charger), now));
            self.failed.insert(Arc::clone(charger), now);
            if battery.failures.len() >= MOST_FAILURES {
                self.failed.retain(|name, at| !battery.failures.contains(&(Arc::clone(name), *at)));
            }
            return false;
        }
        is_kept
    }

    /// Gives chargers to the robots that want one: first to those that stand on one, and then to the lowest.
    fn share_out(
        &mut self,
        robots: &mut [ChargingRobot<'_>],
        chargers: &mut [Charger<'_>],
        fleet: &Fleet,
        now: f64,
    ) {
        let mut order: Vec<usize> =
            (0..robots.len()).filter(|&it| wants_charger(&robots[it], fleet, now)).collect();
        for &index in &order {
            let is_under = |it: &&mut Charger<'_>| {
                it.holder.is_none() && stands_on(robots[index].id, it, fleet)
            };
            if let Some(charger) = chargers.iter_mut().find(is_under) {
                give(charger, index, &mut robots[index]);
            }
        }
        order.retain(|&it| robots[it].battery().visit.is_none());
        order.sort_by(|&a, &b| {
            robots[a].level.unwrap_or(FULL).total_cmp(&robots[b].level.unwrap_or(FULL))
        });
        order.sort_by_key(|&it| !robots[it].has_to_charge());
        self.is_rationing = false;
        let mut waiting = vec![false; robots.len()];
        for index in order {
            let Some(from) = fleet.cell(robots[index].id) else { continue };
            let Some(choice) = self.choose(&robots[index], from, (robots, chargers), fleet) else {
                let robot = &robots[index];
                let is_cut_off = !chargers.is_empty()
                    && !chargers.iter().any(|it| can_use((robot.id, from), it, fleet));
                waiting[index] = robot.has_to_charge() && !is_cut_off;
                self.is_rationing |= waiting[index] && robot.is_below(robot.charging.critical());
                continue;
            };
            robots[index].is_too_low =
                is_too_low(&robots[index], (from, chargers[choice].cell), fleet);
            if robots[index].is_too_low {
                continue;
            }
            if let Some(holder) = chargers[choice].holder.map(|holder| &mut robots[holder]) {
                holder.leave_charger(now);
                holder.worker.battery.target = None;
            }
            give(&mut chargers[choice], index, &mut robots[index]);
        }
        for (robot, waits) in robots.iter_mut().zip(waiting) {
            let since = &mut robot.worker.battery.waits_since;
            *since = waits.then(|| since.unwrap_or(now));
        }
    }

    /// The index of the best charger for a robot: the nearest that is free, or else that of the fullest robot that
    /// has to give way. One that has failed comes last.
    fn choose(
        &self,
        robot: &ChargingRobot<'_>,
        from: Cell,
        (robots, chargers): (&[ChargingRobot<'_>], &[Charger<'_>]),
        fleet: &Fleet,
    ) -> Option<usize> {
        let here = fleet.pose(robot.id)?.at;
        let rank = |charger: &Charger<'_>| match charger.holder.map(|holder| &robots[holder]) {
            _ if !can_use((robot.id, from), charger, fleet) => None,
            Some(holder) if !robot.displaces(holder, fleet) => None,
            Some(holder) => Some((
                self.failed.contains_key(&charger.name),
                true,
                -holder.level.unwrap_or(100.0),
            )),
            None => Some((
                self.failed.contains_key(&charger.name),
                false,
                (charger.station.at - here).lp_norm(1),
            )),
        };
        let ranked = chargers.iter().enumerate().filter_map(|(index, it)| Some((index, rank(it)?)));
        let best =
            ranked.min_by(|(_, a), (_, b)| (a.0, a.1).cmp(&(b.0, b.1)).then(a.2.total_cmp(&b.2)));
        best.map(|(index, _)| index)
    }

    fn find_alarms(&self, robots: &[ChargingRobot<'_>], fleet: &Fleet, now: f64) -> Vec<Reason> {
        let lasts =
            |since: Option<f64>, seconds: f64| since.is_some_and(|since| now - since > seconds);
        let of_robots = |reason: fn(Arc<str>) -> Reason,
                         applies: &dyn Fn(&ChargingRobot<'_>) -> bool| {
            let named = robots.iter().filter(|it| applies(it)).take(MOST_ALARMS);
            named.map(|it| reason(Arc::clone(it.name))).collect::<Vec<_>>()
        };
        let is_low = |it: &ChargingRobot<'_>| {
            fleet.charge(it.id).is_some_and(|charge| charge < it.charging.critical())
                && !it.worker.is_on_charger(it.id, fleet)
        };
        let is_short = robots.iter().any(|it| lasts(it.battery().waits_since, PATIENCE.0));
        [
            is_short.then_some(Reason::TooFewChargers).into_iter().collect(),
            self.failed.keys().cloned().map(Reason::ChargerFails).collect(),
            of_robots(Reason::RobotDoesNotCharge, &|it| it.is_at_fault()),
            of_robots(Reason::BatteryLow, &is_low),
            of_robots(Reason::BatterySilent, &|it| {
                lasts(it.battery().silent_since, PATIENCE.1) && !fleet.is_lost(it.id)
            }),
        ]
        .concat()
    }
}

/// The cells of the chargers that are not closed, if the site has charging.
pub fn charger_cells(site: &Site, floor: &Floor) -> Option<Vec<Cell>> {
    let in_use = site.chargers().filter(|(_, it)| !it.is_closed);
    site.charging.map(|_| in_use.filter_map(|(_, it)| floor.cell_of(it.at)).collect())
}

/// The chargers that are not closed, have a cell, and are no operator's goal for some robot.
fn chargers_in_use<'a>(site: &'a Site, fleet: &Fleet, workers: &Workers) -> Vec<Charger<'a>> {
    let Some(floor) = fleet.floor() else { return Vec::new() };
    let goal_of = |(name, worker): (&Arc<str>, &Worker)| {
        let id = fleet
            .find(name)
            .filter(|&id| worker.obeys_operator(id, fleet) && worker.battery.target.is_none())?;
        Some(fleet.goal(id)?.at)
    };
    let goals: Vec<_> = workers.iter().filter_map(goal_of).collect();
    let is_taken =
        |station: &Station| goals.iter().any(|at| (at - station.at).norm() < 2.0 * floor.radius());
    let charger = |(name, station): (&String, &'a Station)| {
        let cell = floor.stop_for(station.at, None).ok()?;
        Some(Charger {
            name: name.as_str().into(),
            station,
            dock: site.dock(name),
            cell,
            holder: None,
        })
    };
    site.chargers().filter(|(_, it)| !it.is_closed && !is_taken(it)).filter_map(charger).collect()
}

/// Whether a charger is of any use to a robot. Vehicles do not dock.
fn suits(id: RobotId, charger: &Charger<'_>, fleet: &Fleet) -> bool {
    charger.dock.is_none() || !fleet.is_vehicle(id)
}

fn stands_on(id: RobotId, charger: &Charger<'_>, fleet: &Fleet) -> bool {
    let pose = fleet.pose(id).filter(|_| suits(id, charger, fleet));
    let radius = fleet.margins(id).radius;
    fleet.dock(id).is_some_and(|dock| dock.station == charger.name)
        || pose.is_some_and(|pose| (pose.at - charger.station.at).norm() <= radius)
}

/// Whether a robot can get onto a charger from a cell, and away again.
fn can_use((id, from): (RobotId, Cell), charger: &Charger<'_>, fleet: &Fleet) -> bool {
    suits(id, charger, fleet)
        && fleet.open_grids().past_holds.leads(from, charger.cell)
        && fleet.floor().is_some_and(|floor| floor.is_no_trap(from, charger.cell))
}

fn give(charger: &mut Charger<'_>, index: usize, robot: &mut ChargingRobot<'_>) {
    charger.holder = Some(index);
    robot.worker.battery.visit = Some(ChargerVisit {
        charger: Arc::clone(&charger.name),
        dock: charger.dock.clone(),
        is_contested: false,
        gained: (None, 0.0),
        held_until: None,
    });
    robot.worker.waiting_place = Some(charger.station.into());
}

//! One robot's part in the jobs: getting through its job, and the goals and holds that it is given for that.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::actions::begin_action;
use super::battery::Battery;
use super::dead_end::visit_time;
use super::ledger::Ledger;
use super::record::{JobNumber, JobRecord, PlaceKey, goal_for, place_key};
use super::travel::CORNERS;
use super::turns::{NEAR, QueuedRobot};
use super::waiting_places::WaitingPlace;
use crate::model::site::Site;
use crate::model::{Dock, Goal, JobState, JobStop, Reason, RobotId, RobotMode, RobotState};
use crate::traffic::{Fleet, StopVisit};

/// This many seconds before its hold ends, a robot gets its next goal, and the route there.
const LEAD: f64 = 12.0;
/// A robot that has no next stop gets this many seconds to be given a job, before it is parked.
const MATCHING_TIME: f64 = 0.5;
/// By default, the seconds for which a job waits for a robot that is lost, without and with the load. Another
/// robot can take over the first kind, and the second then needs a person.
const LOST_TIME: [f64; 2] = [5.0, 60.0];

/// The workers, by their robots' names.
pub type Workers = BTreeMap<Arc<str>, Worker>;

#[derive(Default)]
pub struct Worker {
    /// The robot's job, as the store has it.
    pub job: Option<JobNumber>,
    /// The job that the robot begins once it has none. That job is still queued.
    pub next: Option<JobNumber>,
    pub current_stop: Option<CurrentStop>,
    /// Where the robot waits for its turn, or rests.
    pub waiting_place: Option<WaitingPlace>,
    /// When the robot next looks for the best place to rest.
    pub next_look: f64,
    /// Whether the robot has ever had a job.
    pub has_worked: bool,
    lost_since: Option<f64>,
    /// The goal and the hold that the fleet was last given for the robot.
    pub goal: Option<Goal>,
    held_until: Option<f64>,
    /// The stop that the robot's status shows in place of that goal.
    shown: Option<StopVisit>,
    pub battery: Battery,
}

/// The stop that a robot is bound for, and the robot's place in the queue there.
pub struct CurrentStop {
    job: JobNumber,
    index: usize,
    pub place: PlaceKey,
    pub goal: Goal,
    near_since: Option<f64>,
    /// How many jobs of a higher priority have held at the stop since then, and the last of them.
    overtaken: (u32, Option<JobNumber>),
    pub standing: Standing,
}

/// How a robot stands in the queue for its stop.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    /// The robot has just joined.
    New,
    /// The robot's turn is far off, and comes after this robot's.
    After(RobotId),
    /// The robot is routed through the stop, because its turn is near.
    Called,
    /// The robot is routed through the stop, because it has nowhere else to wait.
    InLane,
}

impl CurrentStop {
    /// Notes that a job of a higher priority holds at the stop.
    pub fn give_way_to(&mut self, job: JobNumber) {
        if self.near_since.is_some() && self.overtaken.1.replace(job) != Some(job) {
            self.overtaken.0 += 1;
        }
    }

    /// The robot that goes first, while this one waits out of the way.
    pub fn after(&self) -> Option<RobotId> {
        if let Standing::After(other) = self.standing { Some(other) } else { None }
    }
}

impl Worker {
    pub fn record<'a>(&self, ledger: &'a Ledger) -> Option<&'a JobRecord> {
        ledger.get(self.job?)
    }

    /// The robot's job as it will be once all that is pending has been stored.
    pub fn latest<'a>(&self, name: &str, ledger: &'a Ledger) -> Option<&'a JobRecord> {
        let stored = self.job.into_iter().chain(self.next).filter_map(|it| ledger.get(it));
        stored.filter_map(|it| ledger.latest(&it.job.id)).find(|latest| latest.robot == name)
    }

    /// The stop at which the robot holds, and the seconds until it leaves, which may be infinite.
    pub fn occupies<'a>(&self, ledger: &'a Ledger) -> Option<(&'a JobStop, f64)> {
        let record = self.record(ledger)?;
        let left = (record.held_until()? - ledger.now).max(0.0);
        Some((&record.job.stops[record.stop], left))
    }

    /// In how many seconds the robot can begin another job, if that is now or soon.
    pub fn free_in(&self, ledger: &Ledger) -> Option<f64> {
        let Some(record) = self.record(ledger) else { return Some(0.0) };
        let is_last = record.stop + 1 == record.job.stops.len();
        self.occupies(ledger).map(|(_, left)| left).filter(|left| is_last && *left <= LEAD)
    }

    /// Moves the robot's job on, for what the robot has done and the time that has passed. A job waits for
    /// `lost_time` seconds for a robot that is lost, if that is given.
    pub fn advance(
        &mut self,
        name: &str,
        fleet: &Fleet,
        (ledger, site): (&mut Ledger, &Site),
        lost_time: Option<f64>,
    ) {
        let (id, now) = (fleet.find(name), ledger.now);
        let is_lost = id.is_none_or(|id| fleet.is_lost(id));
        self.lost_since = is_lost.then(|| self.lost_since.unwrap_or(now));
        let is_queued = |next| ledger.get(next).is_some_and(|it| it.state == JobState::Queued);
        let is_begun = |next| self.latest(name, ledger).is_some_and(|it| it.number == next);
        let is_in_service = id.is_some_and(|id| fleet.mode(id) == RobotMode::InService);
        let must_wait = is_lost || !is_in_service || ledger.store_fails;
        self.next = self.next.filter(|&next| is_queued(next) && (!must_wait || is_begun(next)));
        let has_load = self.record(ledger).is_some_and(|record| record.has_load);
        let lost_time = lost_time.unwrap_or(LOST_TIME[usize::from(has_load)]);
        if self.lost_since.is_some_and(|since| now - since >= lost_time) {
            self.give_up(name, Reason::LostWithLoad, ledger);
        }
        let record = self.job.or(self.next).and_then(|number| ledger.get(number));
        let Some(record) = record.filter(|record| !ledger.is_pending(&record.job.id)) else {
            return;
        };
        let has_arrived = self.current_stop.as_ref().is_some_and(|stop| {
            (stop.job, stop.index) == (record.number, record.stop)
                && self.goal.as_ref() == Some(&stop.goal)
                && id.is_some_and(|id| {
                    is_in_place(
                        id,
                        fleet,
                        site.dock(&record.job.stops[stop.index].station).as_ref(),
                    )
                })
        });
        let has_held = !is_lost && record.held_until().is_some_and(|until| until <= now);
        let job = Arc::clone(&record.job);
        let station = &job.stops[record.stop].station;
        let has_left_dock = site.dock(station).is_some()
            && id.is_some_and(|id| !is_lost && !fleet.stays_at_dock(id, station));
        match record.state {
            JobState::Queued => ledger.change(&job.id, false, |record| {
                (record.state, record.robot) = (JobState::Running, name.to_owned());
            }),
            JobState::Running if has_arrived => {
                let action = id.and_then(|id| begin_action(record, (id, fleet), site, ledger.unix));
                ledger.change(&job.id, false, |record| {
                    (record.state, record.action) = (JobState::Holding, action);
                    (record.held_since, record.has_load) = (Some(now), true);
                });
            }
            // The robot docks again, and holds afresh.
            JobState::Holding if has_left_dock => ledger.change(&job.id, false, |record| {
                (record.state, record.held_since) = (JobState::Running, None);
            }),
            JobState::Holding if has_held && record.stop + 1 == job.stops.len() => {
                ledger.end(&job.id, JobState::Done);
            }
            JobState::Holding if has_held => ledger.change(&job.id, false, |record| {
                (record.state, record.stop) = (JobState::Running, record.stop + 1);
                (record.held_since, record.is_let_go, record.action) = (None, false, None);
            }),
            _ => {}
        }
    }

    /// Takes the job from a robot that is gone. Before its first stop a job is queued again. After that the
    /// robot has the load, and the job fails for this `reason`.
    pub fn give_up(&mut self, name: &str, reason: fn(String) -> Reason, ledger: &mut Ledger) {
        let record = self.latest(name, ledger).filter(|record| record.state != JobState::Failed);
        self.next = None;
        let Some(job) = record.map(|record| Arc::clone(&record.job)) else { return };
        ledger.change(&job.id, false, |record| {
            if record.has_load {
                (record.state, record.reason) = (JobState::Failed, Some(reason(name.to_owned())));
            } else {
                record.requeue();
            }
        });
    }

    /// Queues a job again whose robot has no load, and cannot move or cannot get to the first stop.
    pub fn hand_back(&mut self, name: &str, fleet: &Fleet, ledger: &mut Ledger) {
        let record = self.latest(name, ledger).filter(|record| !record.has_load);
        let Some((id, record)) = fleet.find(name).zip(record) else { return };
        let is_for_stop =
            self.current_stop.as_ref().is_some_and(|it| self.goal.as_ref() == Some(&it.goal));
        if fleet.is_immobile(id) || is_for_stop && fleet.is_cut_off(id) {
            self.next = None;
            ledger.change(&Arc::clone(&record.job).id, false, JobRecord::requeue);
        }
    }

    /// Finds the stop that the robot is bound for, and says whether that has changed.
    pub fn aim(&mut self, ledger: &Ledger) -> bool {
        let first_of_next = self.next.map(|next| (next, 0));
        let bound = self.record(ledger).map_or(first_of_next, |record| match record.state {
            JobState::Running => Some((record.number, record.stop)),
            _ if self.occupies(ledger)?.1 > LEAD => None,
            _ if record.stop + 1 < record.job.stops.len() => Some((record.number, record.stop + 1)),
            _ => first_of_next,
        });
        let has_moved = |it: &CurrentStop| {
            let stop = ledger.get(it.job).map(|record| &record.job.stops[it.index]);
            stop.is_some_and(|stop| (stop.at, stop.yaw) != (it.goal.at, it.goal.yaw))
        };
        let current = self.current_stop.as_ref();
        if bound == current.map(|it| (it.job, it.index)) && !current.is_some_and(has_moved) {
            return false;
        }
        self.current_stop = bound.and_then(|(number, index)| {
            let job = &ledger.get(number)?.job;
            Some(CurrentStop {
                job: number,
                index,
                place: place_key(job.stops[index].at),
                goal: goal_for(&job.stops[index], &job.id),
                near_since: None,
                overtaken: (0, None),
                standing: Standing::New,
            })
        });
        (self.waiting_place, self.battery.visit) = (None, None);
        self.next_look = ledger.now + if bound.is_some() { 0.0 } else { MATCHING_TIME };
        true
    }

    /// The robot as the queue for its stop sees it, unless it docks, is in trouble or cannot get there.
    pub fn queued(&mut self, id: RobotId, fleet: &Fleet, ledger: &Ledger) -> Option<QueuedRobot> {
        let held = self.occupies(ledger).map_or(0.0, |(_, left)| left);
        let (stop, floor, limits) = (self.current_stop.as_mut()?, fleet.floor()?, fleet.limits(id));
        let is_for_stop = self.goal.as_ref() == Some(&stop.goal);
        if fleet.cell(id).is_none()
            || fleet.dock(id).is_some()
            || is_for_stop && fleet.is_cut_off(id)
        {
            return None;
        }
        let straight = (fleet.pose(id)?.at - stop.goal.at).lp_norm(1);
        let rest = if is_for_stop { Some(0.0) } else { self.waiting_place.map(|it| it.metres) };
        let metres = fleet.metres_to_goal(id).zip(rest).map_or(straight, |(way, rest)| way + rest);
        let away = held + CORNERS * metres / limits.max_speed;
        if away <= NEAR || self.waiting_place.is_some() && fleet.has_arrived(id) {
            stop.near_since.get_or_insert(ledger.now);
        }
        let job = &ledger.get(stop.job)?.job;
        Some(QueuedRobot {
            away,
            service: visit_time(&job.stops[stop.index], floor, limits),
            near_since: stop.near_since,
            priority: job.priority,
            overtaken: stop.overtaken.0,
            is_held_up: is_for_stop && fleet.is_held_up(id),
            is_called: matches!(stop.standing, Standing::Called | Standing::InLane),
        })
    }

    /// Has the robot queue in the lane, for want of a place to wait.
    pub fn line_up(&mut self) {
        self.waiting_place = None;
        if let Some(stop) = &mut self.current_stop {
            stop.standing = Standing::InLane;
        }
    }

    /// Whether the goal that the fleet has for the robot is its waiting place.
    pub fn goal_is_place(&self) -> bool {
        self.goal.as_ref().zip(self.waiting_place).is_some_and(|(goal, place)| goal.at == place.at)
    }

    /// Gives the fleet the robot's hold and its goal, if they have changed. A robot is held from when it
    /// arrives until the store has it leaving, and while the store fails there is no telling when that is.
    pub fn instruct(&mut self, id: RobotId, fleet: &mut Fleet, ledger: &Ledger) {
        let name = &Arc::clone(fleet.name(id));
        let (record, latest) = (self.record(ledger), self.latest(name, ledger));
        let holding = record.into_iter().chain(latest).find(|it| it.held_until().is_some());
        let delay = if ledger.store_fails { f64::INFINITY } else { 0.0 };
        let for_job = holding.and_then(JobRecord::held_until).map(|until| until + delay);
        let until = for_job.or_else(|| self.battery.visit.as_ref()?.held_until);
        let until = until.map(|until| until - ledger.now + fleet.now());
        let is_same =
            |(old, new): (f64, f64)| old.total_cmp(&new).is_eq() || (old - new).abs() < 0.01;
        if self.held_until.zip(until).map_or(self.held_until != until, |both| !is_same(both)) {
            self.held_until = until;
            fleet.hold(id, until);
        }
        let held_at = holding.map(|it| goal_for(&it.job.stops[it.stop], &it.job.id));
        // A job that is about to end leaves the goal alone, which may already be the operator's.
        if record.is_none() || latest.is_some() {
            let goal = match (&self.current_stop, self.occupies(ledger)) {
                (Some(stop), _) if stop.after().is_none() => Some(stop.goal.clone()),
                (Some(stop), _) => self.waiting_place.map(|it| it.goal(&stop.goal.id)),
                (None, Some((_, left))) if left > LEAD => held_at.clone(),
                (None, _) => {
                    let dwell =
                        self.battery.visit.as_ref().filter(|it| it.is_contested).map(|_| 0.0);
                    self.waiting_place.map(|it| Goal { dwell, ..it.goal("") })
                }
            };
            if goal != self.goal || record.is_some() && self.obeys_operator(id, fleet) {
                let given = match goal.clone() {
                    Some(goal) => fleet.set_goal(name, goal),
                    None => fleet.cancel_goal(name),
                };
                self.goal = given.ok().and(goal);
            }
        }
        let queueing = || {
            let stop = self.current_stop.as_ref().filter(|it| it.after().is_some())?;
            Some(StopVisit { stop: stop.goal.clone(), after: stop.after() })
        };
        let shown = held_at.map(|stop| StopVisit { stop, after: None }).or_else(queueing);
        let shown = shown.filter(|_| !self.obeys_operator(id, fleet));
        if shown != self.shown {
            fleet.set_stop(id, shown.clone());
            self.shown = shown;
        }
    }

    /// Has the robot dock, if the station at which it holds, or else the one that is its goal, has a dock.
    pub fn instruct_docking(&self, id: RobotId, fleet: &mut Fleet, ledger: &Ledger, site: &Site) {
        let records = self.record(ledger).into_iter().chain(self.latest(fleet.name(id), ledger));
        let held = records
            .filter(|it| it.held_since.is_some())
            .map(|it| &*it.job.stops[it.stop].station)
            .next();
        let called = self.current_stop.as_ref().filter(|it| self.goal.as_ref() == Some(&it.goal));
        let called = called.and_then(|it| Some(&*ledger.get(it.job)?.job.stops[it.index].station));
        let charger =
            self.battery.visit.as_ref().filter(|_| self.goal_is_place()).map(|it| &*it.charger);
        fleet.set_dock(id, held.or(called).or(charger).and_then(|station| site.dock(station)));
    }

    /// Whether the robot has got to its charger.
    pub fn is_on_charger(&self, id: RobotId, fleet: &Fleet) -> bool {
        let visit =
            self.battery.visit.as_ref().filter(|_| self.job.is_none() && self.goal_is_place());
        visit.is_some_and(|visit| is_in_place(id, fleet, visit.dock.as_ref()))
    }

    /// Whether the robot has yet to get to a goal that is the operator's.
    pub fn is_sent(&self, id: RobotId, fleet: &Fleet) -> bool {
        self.obeys_operator(id, fleet)
            && !matches!(fleet.status(id).state, RobotState::Arrived | RobotState::Rejected)
    }

    /// Whether the robot has a goal that is the operator's.
    pub fn obeys_operator(&self, id: RobotId, fleet: &Fleet) -> bool {
        self.goal.is_none() && fleet.goal(id).is_some()
    }

    /// Notes that the operator has set or dropped the robot's goal.
    pub fn yield_to_operator(&mut self) {
        (self.goal, self.waiting_place, self.next) = Default::default();
        (self.battery.target, self.battery.visit) = (None, None);
    }

    /// Notes that the fleet has forgotten the robot.
    pub fn forget_instructions(&mut self) {
        (self.goal, self.waiting_place, self.held_until, self.shown) = Default::default();
        self.battery = Battery::default();
    }
}

/// Whether a robot is in the `dock` of its goal, or with none is on that goal.
fn is_in_place(id: RobotId, fleet: &Fleet, dock: Option<&Dock>) -> bool {
    match dock {
        Some(dock) => {
            fleet.is_docked(id) && fleet.dock(id).is_some_and(|it| it.station == dock.station)
        }
        None => fleet.has_arrived(id),
    }
}

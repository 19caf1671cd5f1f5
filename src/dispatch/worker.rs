//! One robot's part in the jobs: getting through its job, and the goals and holds that it is given for that.

use std::sync::Arc;

use super::ledger::Ledger;
use super::record::{JobNumber, JobRecord, PlaceKey, goal_for, place_key};
use super::turns::{NEAR, QueuedRobot};
use super::waiting_places::WaitingPlace;
use crate::model::{Goal, JobState, JobStop, Reason, RobotId};
use crate::traffic::Fleet;

/// This many seconds before its hold ends, a robot gets its next goal, and the route there.
const LEAD: f64 = 12.0;
/// A robot that has no next stop gets this many seconds to be given a job, before it is parked.
const MATCHING_TIME: f64 = 0.5;
/// With its corners, a route takes this many times as long as at full speed.
const CORNERS: f64 = 1.3;

#[derive(Default)]
pub struct Worker {
    /// The robot's job, as the store has it.
    pub job: Option<JobNumber>,
    /// The job that the robot begins once it has none. That job is still queued.
    pub next: Option<JobNumber>,
    pub current_stop: Option<CurrentStop>,
    /// Where the robot waits for its turn, or rests.
    pub waiting_place: Option<WaitingPlace>,
    /// When the robot next looks for such a place, if it has none.
    pub next_look: f64,
    /// Whether the robot has ever had a job.
    pub has_worked: bool,
    lost_since: Option<f64>,
    /// The goal and the hold that the fleet was last given for the robot.
    pub goal: Option<Goal>,
    held_until: Option<f64>,
}

/// The stop that a robot is bound for, and the robot's place in the queue there.
pub struct CurrentStop {
    job: JobNumber,
    index: usize,
    pub place: PlaceKey,
    pub goal: Goal,
    pub near_since: Option<f64>,
    pub is_called: bool,
    /// When the robot was first both near and called.
    pub due_since: Option<f64>,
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

    /// The stop at which the robot holds, and the seconds until it leaves. Those are infinite until it is
    /// time for the robot's next goal.
    pub fn occupies<'a>(&self, ledger: &'a Ledger) -> Option<(&'a JobStop, f64)> {
        let record = self.record(ledger)?;
        let left = (record.held_until()? - ledger.now).max(0.0);
        Some((&record.job.stops[record.stop], if left > LEAD { f64::INFINITY } else { left }))
    }

    /// In how many seconds the robot can begin another job, if that is now or soon.
    pub fn free_in(&self, ledger: &Ledger) -> Option<f64> {
        let Some(record) = self.record(ledger) else { return Some(0.0) };
        let is_last = record.stop + 1 == record.job.stops.len();
        self.occupies(ledger).map(|(_, left)| left).filter(|left| is_last && left.is_finite())
    }

    /// Moves the robot's job on, for what the robot has done and the time that has passed. A job waits for
    /// `lost_time` seconds for a robot that is lost.
    pub fn advance(
        &mut self,
        name: &str,
        fleet: &Fleet,
        ledger: &mut Ledger,
        lost_time: f64,
        store_fails: bool,
    ) {
        let (id, now) = (fleet.find(name), ledger.now);
        let is_lost = id.is_none_or(|id| fleet.is_lost(id));
        self.lost_since = is_lost.then(|| self.lost_since.unwrap_or(now));
        let is_queued = |next| ledger.get(next).is_some_and(|it| it.state == JobState::Queued);
        let is_begun = self.latest(name, ledger).is_some_and(|it| Some(it.number) == self.next);
        self.next.take_if(|next| (is_lost || store_fails) && !is_begun || !is_queued(*next));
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
                && id.is_some_and(|id| fleet.has_arrived(id))
        });
        let has_held = !is_lost && record.held_until().is_some_and(|until| until <= now);
        let job = Arc::clone(&record.job);
        match record.state {
            JobState::Queued => ledger.change(&job.id, false, |record| {
                (record.state, record.robot) = (JobState::Running, name.to_owned());
            }),
            JobState::Running if has_arrived => ledger.change(&job.id, false, |record| {
                record.state = JobState::Holding;
                (record.held_since, record.has_load) = (Some(now), true);
            }),
            JobState::Holding if has_held && record.stop + 1 == job.stops.len() => {
                ledger.end(&job.id, JobState::Done);
            }
            JobState::Holding if has_held => ledger.change(&job.id, false, |record| {
                (record.state, record.stop) = (JobState::Running, record.stop + 1);
                (record.held_since, record.is_let_go) = (None, false);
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
                (record.state, record.robot) = (JobState::Queued, String::new());
            }
        });
    }

    /// Finds the stop that the robot is bound for, and says whether that has changed.
    pub fn aim(&mut self, ledger: &Ledger) -> bool {
        let first_of_next = self.next.map(|next| (next, 0));
        let bound = self.record(ledger).map_or(first_of_next, |record| match record.state {
            JobState::Running => Some((record.number, record.stop)),
            _ if self.occupies(ledger)?.1.is_infinite() => None,
            _ if record.stop + 1 < record.job.stops.len() => Some((record.number, record.stop + 1)),
            _ => first_of_next,
        });
        if bound == self.current_stop.as_ref().map(|it| (it.job, it.index)) {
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
                is_called: false,
                due_since: None,
            })
        });
        self.waiting_place = None;
        self.next_look = ledger.now + if bound.is_some() { 0.0 } else { MATCHING_TIME };
        true
    }

    /// How the robot stands in the queue for its stop.
    pub fn queued(&mut self, id: RobotId, fleet: &Fleet, ledger: &Ledger) -> Option<QueuedRobot> {
        let held = self.occupies(ledger).map_or(0.0, |(_, left)| left);
        let stop = self.current_stop.as_mut()?;
        let straight = fleet.pose(id).map_or(0.0, |pose| (pose.at - stop.goal.at).lp_norm(1));
        let rest = if stop.is_called { Some(0.0) } else { self.waiting_place.map(|it| it.metres) };
        let metres = fleet.metres_to_goal(id).zip(rest).map_or(straight, |(way, rest)| way + rest);
        let away = match fleet.cell(id) {
            Some(_) => held + CORNERS * metres / fleet.limits(id).max_speed,
            None => f64::INFINITY,
        };
        if away <= NEAR || self.waiting_place.is_some() && fleet.has_arrived(id) {
            stop.near_since.get_or_insert(ledger.now);
        }
        Some(QueuedRobot { away, near_since: stop.near_since, is_called: stop.is_called })
    }

    /// Whether the robot has nowhere to be for now, and should stand out of the way.
    pub fn needs_waiting_place(&self, ledger: &Ledger) -> bool {
        match &self.current_stop {
            Some(stop) => !stop.is_called,
            None => self.free_in(ledger).is_some(),
        }
    }

    /// Gives the fleet the robot's hold and its goal, if they have changed. A robot is held from when it
    /// arrives until the store has it leaving, and while `store_fails` there is no telling when that is.
    pub fn instruct(&mut self, name: &str, fleet: &mut Fleet, ledger: &Ledger, store_fails: bool) {
        let Some(id) = fleet.find(name) else { return };
        let (record, latest) = (self.record(ledger), self.latest(name, ledger));
        let until = record.into_iter().chain(latest).find_map(JobRecord::held_until);
        let delay = if store_fails { f64::INFINITY } else { 0.0 };
        let until = until.map(|until| until - ledger.now + fleet.now() + delay);
        let is_same =
            |(old, new): (f64, f64)| old.total_cmp(&new).is_eq() || (old - new).abs() < 0.01;
        if self.held_until.zip(until).map_or(self.held_until != until, |both| !is_same(both)) {
            self.held_until = until;
            fleet.hold(id, until);
        }
        if record.is_some() && latest.is_none() {
            // The job is about to end, and the operator may already have given the robot a goal.
            return;
        }

        let job = record.map_or("", |it| &it.job.id);
        let goal = match (&self.current_stop, self.occupies(ledger)) {
            (Some(stop), _) if stop.is_called => Some(stop.goal.clone()),
            (Some(stop), _) => self.waiting_place.map(|it| it.goal(&stop.goal.id)),
            (None, Some((stop, f64::INFINITY))) => Some(goal_for(stop, job)),
            (None, _) => self.waiting_place.map(|it| it.goal("")),
        };
        if goal != self.goal || record.is_some() && self.obeys_operator(id, fleet) {
            let given = match goal.clone() {
                Some(goal) => fleet.set_goal(name, goal),
                None => fleet.cancel_goal(name),
            };
            self.goal = given.ok().and(goal);
        }
    }

    /// Whether the robot has a goal that is the operator's.
    pub fn obeys_operator(&self, id: RobotId, fleet: &Fleet) -> bool {
        self.goal.is_none() && fleet.goal(id).is_some()
    }

    /// Notes that the operator has set or dropped the robot's goal.
    pub fn yield_to_operator(&mut self) {
        (self.goal, self.waiting_place, self.next) = Default::default();
    }

    /// Notes that the fleet has forgotten the robot.
    pub fn forget_instructions(&mut self) {
        (self.goal, self.waiting_place, self.held_until) = Default::default();
    }
}

//! One robot's part in the jobs: getting through its job, and what it is told for that.

use std::sync::Arc;

use super::job::{Record, Spot, State, Stop, spot};
use super::ledger::{Ledger, Number};
use super::places::Stand;
use super::turns::{Comer, NEAR};
use crate::fleet::Coordinator;
use crate::model::{Goal, RobotId};

/// So many seconds before its hold ends, a robot gets its next goal, and the route to it.
const LEAD: f64 = 12.0;
/// One that has no next stop gets this many seconds to be given a job, before it is parked.
const MATCHING_TIME: f64 = 0.5;
/// A way takes this many times as long as at full speed.
const CORNERS: f64 = 1.3;

#[derive(Default)]
pub struct Worker {
    pub job: Option<Number>,
    /// The job that it begins once it has none. That is still queued.
    pub next: Option<Number>,
    /// Where it is bound, and its place in the queue there.
    pub errand: Option<Errand>,
    /// Where it waits for its turn, or rests.
    pub stand: Option<Stand>,
    /// When it next looks for such a place, if it has none.
    pub next_look: f64,
    /// Whether it has ever had a job.
    pub has_worked: bool,
    /// It stays where it has held until this revision is on record.
    leaves_at: u64,
    lost_since: Option<f64>,
    /// What the coordinator was last told.
    pub goal: Option<Goal>,
    held_until: Option<f64>,
}

/// The stop that a robot is bound for.
pub struct Errand {
    job: Number,
    index: usize,
    pub spot: Spot,
    pub goal: Goal,
    pub near_since: Option<f64>,
    /// Whether it is the robot's turn there.
    pub is_called: bool,
    /// When it was first both near and called.
    pub due_since: Option<f64>,
}

impl Worker {
    pub fn record<'a>(&self, ledger: &'a Ledger) -> Option<&'a Record> {
        ledger.get(self.job?)
    }

    /// The stop at which it holds, and when it will leave, which is infinity until it has its next goal.
    pub fn occupies<'a>(&self, ledger: &'a Ledger) -> Option<(&'a Stop, f64)> {
        let record = self.record(ledger)?;
        let left = record.held_until()? - ledger.now;
        Some((&record.job.stops[record.stop], if left > LEAD { f64::INFINITY } else { left }))
    }

    /// In how many seconds it can begin another job, if that is now or soon.
    pub fn free_in(&self, ledger: &Ledger) -> Option<f64> {
        let Some(record) = self.record(ledger) else { return Some(0.0) };
        let (_, left) =
            self.occupies(ledger).filter(|_| record.stop + 1 == record.job.stops.len())?;
        left.is_finite().then_some(left)
    }

    /// Acts on what its robot has done, and on the time. It is `lost_for` so many seconds at most.
    pub fn advance(&mut self, name: &str, fleet: &Coordinator, ledger: &mut Ledger, lost_for: f64) {
        let id = fleet.find(name);
        let is_lost = id.is_none_or(|id| fleet.is_lost(id));
        self.lost_since = is_lost.then(|| self.lost_since.unwrap_or(ledger.now));
        self.next.take_if(|next| is_lost || ledger.get(*next).is_none());
        if self.lost_since.is_some_and(|since| ledger.now - since >= lost_for) {
            self.give_up(name, "was lost", ledger);
        }
        if let Some((number, record)) = self.job.zip(self.record(ledger)) {
            let (now, is_last) = (ledger.now, record.stop + 1 == record.job.stops.len());
            let has_arrived = self.errand.as_ref().is_some_and(|errand| {
                (errand.job, errand.index) == (number, record.stop)
                    && self.goal.as_ref() == Some(&errand.goal)
                    && id.is_some_and(|id| fleet.has_arrived(id))
            });
            match record.state {
                State::Running if has_arrived => ledger.change(number, |record| {
                    (record.state, record.held_since, record.has_load) =
                        (State::Holding, Some(now), true);
                }),
                State::Holding if !is_lost && record.held_until().is_some_and(|it| it <= now) => {
                    if is_last {
                        ledger.end(number, State::Done);
                    } else {
                        ledger.change(number, |record| {
                            (record.state, record.stop) = (State::Running, record.stop + 1);
                            (record.held_since, record.is_let_go) = (None, false);
                        });
                    }
                    self.leaves_at = ledger.revision;
                }
                _ => {}
            }
        }
        if self.record(ledger).is_none() {
            if self.job.is_some() {
                self.leaves_at = ledger.revision;
            }
            self.job = self.next.take();
            if let Some(number) = self.job {
                ledger
                    .change(number, |it| (it.state, it.robot) = (State::Running, name.to_owned()));
                self.has_worked = true;
            }
        }
    }

    /// Its robot is gone. Before its first stop, a job is queued again. After that the robot has the load.
    pub fn give_up(&mut self, name: &str, what: &str, ledger: &mut Ledger) {
        self.next = None;
        let Some((number, record)) = self.job.zip(self.record(ledger)) else { return };
        if !record.has_load {
            ledger.change(number, |it| (it.state, it.robot) = (State::Queued, String::new()));
            self.job = None;
        } else if record.state != State::Failed {
            ledger.change(number, |record| {
                record.state = State::Failed;
                record.reason = format!(
                    "{name:?} {what} with the load: continue the job once it is back, or cancel it"
                );
            });
        }
    }

    /// Finds the stop that it is bound for, and says whether that has changed.
    pub fn aim(&mut self, ledger: &Ledger) -> bool {
        let bound =
            self.job.zip(self.record(ledger)).and_then(|(number, record)| match record.state {
                State::Running => Some((number, record.stop)),
                _ if self.occupies(ledger)?.1.is_infinite() => None,
                _ if record.stop + 1 < record.job.stops.len() => Some((number, record.stop + 1)),
                _ => Some((self.next?, 0)),
            });
        if bound == self.errand.as_ref().map(|it| (it.job, it.index)) {
            return false;
        }
        self.errand = bound.and_then(|(number, index)| {
            let job = &ledger.get(number)?.job;
            let (spot, goal) = (spot(job.stops[index].at), job.stops[index].goal(&job.id));
            Some(Errand {
                job: number,
                index,
                spot,
                goal,
                near_since: None,
                is_called: false,
                due_since: None,
            })
        });
        (self.stand, self.next_look) =
            (None, ledger.now + if bound.is_some() { 0.0 } else { MATCHING_TIME });
        true
    }

    /// How it stands in the queue for its stop.
    pub fn as_comer(&mut self, id: RobotId, fleet: &Coordinator, ledger: &Ledger) -> Option<Comer> {
        let held = self.occupies(ledger).map_or(0.0, |(_, left)| left);
        let errand = self.errand.as_mut()?;
        let straight = fleet.pose(id).map_or(0.0, |pose| (pose.at - errand.goal.at).lp_norm(1));
        let rest = if errand.is_called { Some(0.0) } else { self.stand.map(|it| it.metres) };
        let metres = fleet.metres_to_goal(id).zip(rest).map_or(straight, |(way, rest)| way + rest);
        let away = match fleet.cell(id) {
            Some(_) => held + CORNERS * metres / fleet.limits(id).max_speed,
            None => f64::INFINITY,
        };
        if away <= NEAR || self.stand.is_some() && fleet.has_arrived(id) {
            errand.near_since.get_or_insert(ledger.now);
        }
        Some(Comer { away, near_since: errand.near_since, is_called: errand.is_called })
    }

    /// Whether it has nowhere to be for now, and should stand out of the way.
    pub fn needs_stand(&self, ledger: &Ledger) -> bool {
        match &self.errand {
            Some(errand) => !errand.is_called,
            None => self.free_in(ledger).is_some(),
        }
    }

    /// Tells the coordinator what has changed. `kept` is the revision that is on record.
    pub fn instruct(
        &mut self,
        name: &Arc<str>,
        fleet: &mut Coordinator,
        ledger: &Ledger,
        kept: u64,
    ) {
        let Some(id) = fleet.find(name) else { return };
        let record = self.record(ledger);
        let until = record.and_then(Record::held_until).map(|it| it - ledger.now + fleet.now());
        let until = until
            .or(self.held_until.map(|it| it.min(fleet.now())).filter(|_| kept < self.leaves_at));
        let is_same =
            |(old, new): (f64, f64)| old.total_cmp(&new).is_eq() || (old - new).abs() < 0.01;
        if self.held_until.zip(until).map_or(self.held_until != until, |both| !is_same(both)) {
            self.held_until = until;
            fleet.hold(id, until);
        }

        let job = record.map_or("", |it| &it.job.id);
        let goal = match (&self.errand, self.occupies(ledger)) {
            (Some(errand), _) if errand.is_called => Some(errand.goal.clone()),
            (Some(errand), _) => self.stand.map(|it| it.goal(&errand.goal.id)),
            (None, Some((stop, f64::INFINITY))) => Some(stop.goal(job)),
            (None, _) => self.stand.map(|it| it.goal("")),
        };
        if goal != self.goal {
            let given = match goal.clone() {
                Some(goal) => fleet.set_goal(name, goal),
                None => fleet.cancel(name),
            };
            self.goal = given.ok().and(goal);
        }
    }

    /// Whether its robot has a goal that is the operator's.
    pub fn obeys_operator(&self, id: RobotId, fleet: &Coordinator) -> bool {
        self.goal.is_none() && fleet.goal(id).is_some()
    }

    /// The operator has set or dropped its robot's goal.
    pub fn yield_to_operator(&mut self) {
        (self.goal, self.stand, self.next) = Default::default();
    }

    /// The coordinator has forgotten its robot.
    pub fn forget_instructions(&mut self) {
        (self.goal, self.stand, self.held_until) = Default::default();
    }
}

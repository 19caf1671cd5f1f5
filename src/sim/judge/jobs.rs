//! Whether each job is done, once and in full. The status says what the planner claims, and the robots'
//! true positions say what has happened.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::dispatch::JobRecord;
use crate::model::floor::Point;
use crate::model::{Job, JobState, JobStop};

/// A robot rests while it stays within this many radii of one place.
const STILL: f64 = 0.4;
/// A robot creeps while it moves by no more than this many metres in a tick.
const CREEP: f64 = 0.01;
/// A robot is at a stop within this many radii. A wall or a pallet may keep it one radius off, and its pose
/// may err.
const THERE: f64 = 2.0;
/// The seconds by which a rest may be shorter than its hold, as it is seen only at ticks.
const ROUNDING: f64 = 0.15;

/// A robot has stayed at a place between two times.
#[derive(Clone, Copy)]
struct Rest {
    at: Point,
    /// Where the robot has last stood still there.
    last: Point,
    /// The least metres that it has moved there in a tick, and where it last moved as little or crept.
    slowest: (f64, Point),
    /// Where it was at the last tick.
    seen: Point,
    from: f64,
    until: f64,
}

/// A job that has been sent, and has not been shown to end.
struct Case {
    stops: Vec<JobStop>,
    sent: f64,
    /// The stop and the state that the status has last shown, and the number of that status.
    shown: Option<(usize, JobState, u64)>,
    is_cancelled: bool,
}

/// The stop that a robot is bound for: its job's number, its index and its place.
pub type Bound = (u64, usize, Point);

#[derive(Default)]
pub struct JobJudge {
    pub done: u64,
    /// How often a job was lost, went back or came back, or was called done and was not.
    pub faults: u64,
    /// The stops of those jobs that are done, and the seconds from sending each such job to its end.
    pub stops: u64,
    pub lead_times: Vec<f32>,
    /// The seconds for which robots have been shown with jobs, added up, and how many are so shown now.
    pub worked: f64,
    working: usize,
    /// The most seconds from sending a job to its end.
    pub oldest: f64,
    /// The furthest that a robot has stood from a stop, in metres.
    pub worst_miss: f64,
    /// The places of the stops that have been found served, until they are taken.
    pub served: Vec<Point>,
    /// By station, the seconds for which robots have held there for jobs that are done.
    pub busy: BTreeMap<String, f64>,
    radius: f64,
    now: f64,
    cases: FxHashMap<String, Case>,
    /// The ids of all jobs that have been sent, and the squares of the floor that are near their stops.
    ids: FxHashSet<String>,
    near_stops: FxHashSet<[i64; 2]>,
    /// How many statuses there have been, and the last.
    statuses: u64,
    last_status: Arc<[Arc<JobRecord>]>,
    /// By robot, its rests near stops since its last job was done, and the rest that may still go on.
    rests: Vec<Vec<Rest>>,
}

impl JobJudge {
    pub fn new(radius: f64) -> Self {
        Self { radius, ..Self::default() }
    }

    /// Notes a job that has been sent, perhaps again.
    pub fn expect(&mut self, Job { id, stops, .. }: &Job) {
        if self.ids.insert(id.clone()) {
            for [x, y] in stops.iter().map(|stop| square(stop.at, self.radius)) {
                self.near_stops.extend((0..9).map(|it| [x + it % 3 - 1, y + it / 3 - 1]));
            }
            let case =
                Case { stops: stops.clone(), sent: self.now, shown: None, is_cancelled: false };
            self.cases.insert(id.clone(), case);
        }
    }

    /// How many jobs have been sent, and have not been shown to end.
    pub fn open(&self) -> usize {
        self.cases.len()
    }

    /// Notes that the operator has asked for a job to be cancelled.
    pub fn cancel(&mut self, id: &str) {
        if let Some(case) = self.cases.get_mut(id) {
            case.is_cancelled = true;
        }
    }

    pub fn observe(&mut self, positions: &[Option<Point>], now: f64) {
        self.worked += self.working as f64 * (now - self.now);
        self.now = now;
        if self.cases.is_empty() {
            return;
        }
        self.rests.resize(positions.len(), Vec::new());
        for (rests, &at) in self.rests.iter_mut().zip(positions) {
            let Some(at) = at else { continue };
            match rests.last_mut() {
                Some(rest) if (rest.at - at).norm() <= STILL * self.radius => {
                    let step = (rest.seen - at).norm().max(CREEP);
                    if step <= rest.slowest.0 {
                        rest.slowest = (step, at);
                    }
                    if std::mem::replace(&mut rest.seen, at) == at {
                        rest.last = at;
                    }
                    rest.until = now;
                }
                _ => {
                    // Of a drive, only where it leaves the stops is kept, which parts one visit from the next.
                    let is_far =
                        |rest: &Rest| !self.near_stops.contains(&square(rest.at, self.radius));
                    if rests.len() >= 2 && rests[rests.len() - 2..].iter().all(is_far) {
                        rests.pop();
                    }
                    let slowest = (f64::INFINITY, at);
                    rests.push(Rest { at, last: at, slowest, seen: at, from: now, until: now });
                }
            }
        }
    }

    /// Takes the jobs that the planner shows, and says whether they are news. `find` gives a robot's number.
    pub fn take_status(
        &mut self,
        jobs: &Arc<[Arc<JobRecord>]>,
        find: impl Fn(&str) -> Option<usize>,
    ) -> bool {
        if Arc::ptr_eq(&std::mem::replace(&mut self.last_status, Arc::clone(jobs)), jobs) {
            return false;
        }
        self.statuses += 1;
        self.working =
            jobs.iter().filter(|it| it.is_open() && it.state != JobState::Queued).count();
        let is_refusal = |record: &JobRecord| record.state == JobState::Failed && !record.is_open();
        for record in jobs.iter().filter(|record| !is_refusal(record)) {
            self.take_record(record, &find);
        }
        let is_gone =
            |case: &mut Case| case.shown.is_some_and(|(.., status)| status < self.statuses);
        let gone: Vec<_> = self.cases.extract_if(|_, case| is_gone(case)).collect();
        for (id, _) in gone {
            self.fault(&id, "is gone from the status");
        }
        true
    }

    /// By robot, the stop that the status has it bound for.
    pub fn bound(&self, robots: usize, find: impl Fn(&str) -> Option<usize>) -> Vec<Option<Bound>> {
        let mut bound = vec![None; robots];
        for record in self.last_status.iter().filter(|record| record.state == JobState::Running) {
            let case = self.cases.get(&record.job.id);
            if let Some((robot, stop)) =
                find(&record.robot).zip(case.and_then(|it| it.stops.get(record.stop)))
            {
                bound[robot] = Some((record.number, record.stop, stop.at));
            }
        }
        bound
    }

    pub fn fault(&mut self, id: &str, what: &str) {
        log::warn!("at {:.1} s, {id} {what}", self.now);
        self.faults += 1;
    }

    fn take_record(&mut self, record: &JobRecord, find: impl Fn(&str) -> Option<usize>) {
        let JobRecord { ref job, state, stop, .. } = *record;
        let Some(case) = self.cases.get_mut(&job.id) else {
            if record.is_open() && self.ids.contains(&job.id) {
                self.fault(&job.id, "has come back after its end");
            }
            return;
        };
        if case.shown.is_none_or(|(before, was, _)| (before, was) != (stop, state)) {
            log::debug!(
                "at {:.1} s, {} is {state} at stop {stop} with {:?}",
                self.now,
                job.id,
                record.robot
            );
        }
        // Only a job that has failed drives to the same stop again.
        let has_gone_back = |(before, was, _): (usize, JobState, u64)| {
            let has_left =
                was == JobState::Holding && matches!(state, JobState::Queued | JobState::Running);
            stop < before || stop == before && has_left
        };
        if case.shown.replace((stop, state, self.statuses)).is_some_and(has_gone_back) {
            self.fault(&job.id, "has gone back");
        }
        let Some(case) = (!record.is_open()).then(|| self.cases.remove(&job.id)).flatten() else {
            return;
        };
        self.oldest = self.oldest.max(self.now - case.sent);
        if state == JobState::Cancelled {
            if !case.is_cancelled {
                self.fault(&job.id, "is cancelled, and nobody asked for that");
            }
        } else if find(&record.robot).is_some_and(|robot| self.serve(robot, &case)) {
            self.done += 1;
            self.stops += case.stops.len() as u64;
            self.lead_times.push((self.now - case.sent) as f32);
        } else {
            self.fault(&job.id, "is called done, and its robot has not held at each stop");
        }
    }

    /// Whether a robot has held at each stop in turn. That time then serves no other job.
    fn serve(&mut self, robot: usize, case: &Case) -> bool {
        let (rests, mut since) = (&mut self.rests[robot], case.sent);
        for stop in &case.stops {
            // A robot that creeps the last bit may have begun its hold in the rest before.
            let mut began = None;
            let miss = |rest: &Rest| (rest.last - stop.at).norm();
            let is_there = |rest: &Rest| miss(rest) <= THERE * self.radius && rest.until >= since;
            let held = rests.iter().enumerate().find_map(|(place, rest)| {
                began = is_there(rest).then(|| began.unwrap_or(rest.from.max(since)));
                let end = began? + stop.hold - ROUNDING;
                (end <= rest.until).then_some((end, place))
            });
            let Some((end, place)) = held else {
                let JobStop { at, hold, .. } = stop;
                log::debug!(
                    "robot_{} has not held at {at:.2} for {hold:.1} s after {since:.1} s",
                    robot + 1
                );
                return false;
            };
            // The robot may only have queued there, and have driven on to the stop itself. At a stop with
            // no hold, it only has to slow down.
            let counts = |rest: &&Rest| rest.slowest.0 <= CREEP || stop.hold == 0.0;
            let stands =
                rests[place..].iter().filter(counts).map(|it| (it.slowest.1 - stop.at).norm());
            self.worst_miss = self.worst_miss.max(stands.fold(miss(&rests[place]), f64::min));
            since = end;
            self.served.push(stop.at);
            *self.busy.entry(stop.station.clone()).or_default() += stop.hold;
        }
        rests.retain(|rest| rest.until >= since);
        if let Some(first) = rests.first_mut() {
            first.from = first.from.max(since);
        }
        true
    }
}

/// The square of the floor that a place lies in. A rest at a stop lies in that stop's square or one beside it.
fn square(at: Point, radius: f64) -> [i64; 2] {
    [at.x, at.y].map(|metres| (metres / ((THERE + STILL) * radius)).floor() as i64)
}

//! Whether each job is done, once and in full. The status says what the planner claims, and the robots'
//! true positions say what has happened.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::FxHashMap;

use crate::jobs::{Records, State, Stop};
use crate::model::floor::Point;

/// A robot rests while it stays within this many radii of one place.
const STILL: f64 = 0.4;
/// It creeps while it moves by no more than this many metres in a tick.
const CREEP: f64 = 0.01;
/// It is at a stop within this many. A wall or a pallet may keep it one radius off, and its pose may err.
const THERE: f64 = 2.0;
/// The seconds by which a rest may be shorter than its hold, as it is seen only at ticks.
const ROUNDING: f64 = 0.15;
/// The rests that are kept of one robot, if it gets no job done.
const KEPT: usize = 4000;

/// A robot has stayed at a place between two times.
#[derive(Clone, Copy)]
struct Rest {
    at: Point,
    /// Where it has last stood still there.
    last: Point,
    /// Where it has last crept or stood there, if it has. A stop with no hold may last less than a tick.
    crept: Option<Point>,
    seen: Point,
    from: f64,
    until: f64,
}

/// A job that has been sent, and has not been shown to end.
struct Case {
    stops: Vec<Stop>,
    sent: f64,
    /// The furthest stop that a status has shown, and the last status that showed it at all.
    shown: Option<(usize, u64)>,
    is_cancelled: bool,
}

#[derive(Default)]
pub struct Jobs {
    pub done: u64,
    /// How often a job was lost, went back or came back, or was called done and was not.
    pub faults: u64,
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
    statuses: u64,
    /// By robot, since its last job was done. The last one may go on.
    rests: Vec<VecDeque<Rest>>,
}

impl Jobs {
    pub fn new(radius: f64) -> Self {
        Self { radius, ..Self::default() }
    }

    pub fn expect(&mut self, id: &str, stops: Vec<Stop>) {
        let case = Case { stops, sent: self.now, shown: None, is_cancelled: false };
        self.cases.insert(id.to_owned(), case);
    }

    /// The operator has asked for it to be cancelled.
    pub fn cancel(&mut self, id: &str) {
        self.cases.get_mut(id).into_iter().for_each(|case| case.is_cancelled = true);
    }

    pub fn observe(&mut self, positions: &[Option<Point>], now: f64) {
        self.now = now;
        if self.cases.is_empty() {
            return;
        }
        self.rests.resize(positions.len(), VecDeque::new());
        for (rests, at) in
            self.rests.iter_mut().zip(positions).filter_map(|(it, at)| Some((it, (*at)?)))
        {
            match rests.back_mut() {
                Some(rest) if (rest.at - at).norm() <= STILL * self.radius => {
                    if (rest.seen - at).norm() <= CREEP {
                        rest.crept = Some(at);
                    }
                    if std::mem::replace(&mut rest.seen, at) == at {
                        rest.last = at;
                    }
                    rest.until = now;
                }
                _ => rests.push_back(Rest {
                    at,
                    last: at,
                    crept: None,
                    seen: at,
                    from: now,
                    until: now,
                }),
            }
            rests.drain(..rests.len().saturating_sub(KEPT));
        }
    }

    /// Takes what the planner has published. `find` gives a robot's number.
    pub fn take_status(&mut self, records: &Records, find: impl Fn(&str) -> Option<usize>) {
        self.statuses += 1;
        for record in records.shown() {
            let id = &record.job.id;
            let Some(case) = self.cases.get_mut(id) else {
                self.require(!record.is_open(), id, "has come back after its end");
                continue;
            };
            let before = case.shown.replace((record.stop, self.statuses));
            self.require(before.is_none_or(|it| it.0 <= record.stop), id, "has gone back a stop");
            let has_ended = matches!(record.state, State::Done | State::Cancelled);
            if let Some(case) = has_ended.then(|| self.cases.remove(id)).flatten() {
                self.oldest = self.oldest.max(self.now - case.sent);
                if record.state == State::Done {
                    let is_served =
                        find(&record.robot).is_some_and(|robot| self.serve(robot, &case));
                    self.require(
                        is_served,
                        id,
                        "is called done, and its robot has not held at each stop",
                    );
                    self.done += u64::from(is_served);
                } else {
                    self.require(case.is_cancelled, id, "is cancelled, and nobody asked for that");
                }
            }
        }
        let statuses = self.statuses;
        let lost: Vec<_> =
            self.cases.extract_if(|_, it| it.shown.is_some_and(|it| it.1 < statuses)).collect();
        for (id, _) in lost {
            self.require(false, &id, "is gone from the status");
        }
    }

    pub fn require(&mut self, holds: bool, id: &str, otherwise: &str) {
        if !holds {
            log::warn!("at {:.1} s, {id} {otherwise}", self.now);
            self.faults += 1;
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
                log::debug!(
                    "robot_{} has not held at {:.2} for {:.1} s after {since:.1} s",
                    robot + 1,
                    stop.at,
                    stop.hold
                );
                return false;
            };
            // It may only have queued there, and have driven on to the stop itself.
            let stands = rests.range(place..).filter_map(|it| Some((it.crept? - stop.at).norm()));
            self.worst_miss = self.worst_miss.max(stands.fold(miss(&rests[place]), f64::min));
            since = end;
            self.served.push(stop.at);
            *self.busy.entry(stop.station.clone()).or_default() += stop.hold;
        }
        rests.retain(|rest| rest.until >= since);
        rests.front_mut().into_iter().for_each(|rest| rest.from = rest.from.max(since));
        true
    }
}

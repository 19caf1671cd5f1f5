//! Stored before shown: what has to be written, and what waits for that.
//!
//! One write is out at a time, with only the rows that have changed. A reply, a snapshot or a floor waits for the
//! first write that begins after it. While the store fails, nothing waits: jobs stay as the store has them,
//! all else is shown as it is, and the write is tried again.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::effect::WriteError;
use super::event::{Event, EventKind};
use super::floors::Floors;
use super::input::Request;
use super::output::{Frame, Receipt, Snapshot};
use super::records::{Header, Records, StoredRobot};
use super::sites::Sites;
use crate::dispatch::{Dispatcher, JobRecord, Span};
use crate::model::floor::Floor;
use crate::model::{Reason, RobotMode};
use crate::safety::TrackedRobot;
use crate::traffic::Fleet;

/// The stored numbering runs ahead in steps of this, so that it seldom needs a write.
const NUMBERS_AHEAD: u64 = 1_000_000;
/// The store counts as failing once a write has taken this many seconds.
const OVERDUE: f64 = 2.0;
/// The seconds between a failed write and the next.
const RETRY_TIME: f64 = 1.0;
/// The most events that wait for a store that fails. Older ones are dropped.
const MOST_EVENTS: usize = 100_000;
/// The seconds from one frame of the timeline to the next, and how many frames are written together.
const FRAME_PERIOD: f64 = 1.0;
const FRAMES_PER_WRITE: usize = 10;

/// The parts of the engine that have something to store.
pub struct Sources<'a> {
    pub fleet: &'a mut Fleet,
    pub dispatcher: &'a mut Dispatcher,
    pub floors: &'a mut Floors,
    pub sites: &'a mut Sites,
}

/// Something that goes out once all that came before it has been stored.
pub enum Waiter {
    Reply(Request, Receipt),
    Snapshot(Box<Snapshot>),
    Floor(Arc<Floor>),
}

/// The write that is out.
struct Writing {
    records: Arc<Records>,
    began: f64,
    waiters: Vec<Waiter>,
    /// How many of the queued events it has, and how many dropped ones it tells of.
    events: (usize, u64),
}

#[derive(Default)]
pub struct Journal {
    /// The header, the robots and their modes, as the store has them.
    header: Header,
    robots: FxHashMap<Arc<str>, StoredRobot>,
    modes: Arc<BTreeMap<Arc<str>, RobotMode>>,
    /// The frames that have not been handed to the store, and the time of the last one so far.
    frames: (Vec<Frame>, f64),
    /// The events that have not been stored, each with its time, and how many before those were dropped.
    events: VecDeque<(f64, EventKind)>,
    dropped: u64,
    /// What waits for the next write, and what no longer has to wait.
    waiting: Vec<Waiter>,
    pub ready: Vec<Waiter>,
    writing: Option<Writing>,
    /// Why the store fails, if it does, and when it is next tried.
    fault: Option<Arc<str>>,
    retry: f64,
    /// Whether the store may hold rows from a write that has failed.
    is_in_doubt: bool,
    /// The robots of those rows.
    doubtful: FxHashSet<Arc<str>>,
}

impl Journal {
    pub fn new(stored: &Records) -> Self {
        let robots =
            stored.robots.iter().filter_map(|(name, it)| Some((Arc::clone(name), it.clone()?)));
        let modes = stored.modes.clone().unwrap_or_default();
        Self { header: stored.header, robots: robots.collect(), modes, ..Self::default() }
    }

    pub fn fault(&self) -> Option<&Arc<str>> {
        self.fault.as_ref()
    }

    pub fn stored_robot(&self, name: &str) -> Option<&StoredRobot> {
        self.robots.get(name)
    }

    /// The number of the last event that has been stored.
    pub fn last_event(&self) -> u64 {
        self.header.last_event
    }

    /// Adds a snapshot to the timeline, if a frame is due. While the store fails, the timeline has a gap.
    pub fn record(&mut self, snapshot: &Snapshot) {
        let (frames, last) = &mut self.frames;
        let beat = |time: f64| (time / FRAME_PERIOD).floor() as i64;
        if beat(snapshot.time) != beat(*last) && frames.len() < 2 * FRAMES_PER_WRITE {
            frames.push(snapshot.frame());
            *last = snapshot.time;
        }
    }

    pub fn wait(&mut self, waiter: Waiter) {
        self.waiting.push(waiter);
    }

    pub fn note(&mut self, time: f64, event: EventKind) {
        self.events.push_back((time, event));
        if self.events.len() > MOST_EVENTS {
            // The write that is out has the oldest events.
            self.events.remove(self.writing.as_ref().map_or(0, |writing| writing.events.0));
            self.dropped += 1;
        }
    }

    /// The next write, if there is anything to write and the store is free. `now` is real time.
    pub fn start_write(
        &mut self,
        Sources { fleet, dispatcher, floors, sites }: Sources<'_>,
        (now, unix): (f64, f64),
    ) -> Option<Arc<Records>> {
        if let Some(writing) = self.writing.as_mut().filter(|it| now - it.began > OVERDUE) {
            self.fault.get_or_insert_with(|| format!("a write takes over {OVERDUE} s").into());
            self.ready.append(&mut writing.waiters);
        }
        if self.fault.is_some() {
            self.ready.append(&mut self.waiting);
        }
        let (mut jobs, forgotten) = dispatcher.changes();
        let first_job = jobs.next();
        let has_cause = self.fault.is_some()
            || !self.waiting.is_empty()
            || first_job.is_some()
            || fleet.safety.awaits_store();
        if self.writing.is_some() || now < self.retry || !has_cause {
            return None;
        }
        let numbered = (fleet.roster.highest_number() / NUMBERS_AHEAD + 2) * NUMBERS_AHEAD;
        let has_new_modes = self.is_in_doubt || self.modes != *fleet.modes();
        let has_frames = self.frames.0.len() >= FRAMES_PER_WRITE;
        let mut records = Records {
            modes: has_new_modes.then(|| Arc::clone(fleet.modes())),
            sites: sites.unstored.clone(),
            frames: if has_frames { std::mem::take(&mut self.frames.0) } else { Vec::new() },
            header: Header { numbered, paused: fleet.is_paused(), ..self.header },
            robots: self.changed_robots(fleet, dispatcher),
            jobs: first_job.into_iter().chain(jobs).cloned().collect(),
            maps: std::mem::take(&mut floors.unstored_maps),
            lattice: floors.unstored_lattice.take(),
            ..Records::default()
        };
        let is_unchanged = records == Records { header: self.header, ..Records::default() };
        if is_unchanged && self.events.is_empty() && self.fault.is_none() {
            self.ready.append(&mut self.waiting);
            return None;
        }
        records.events = self.numbered_events(&records, unix);
        records.header.last_event += records.events.len() as u64;
        records.spans = ended_spans(&records, dispatcher, unix);
        (records.header.job_clock, records.forgotten_jobs) =
            (dispatcher.clock(), forgotten.to_vec());
        let (waiters, events) =
            (std::mem::take(&mut self.waiting), (self.events.len(), self.dropped));
        let writing = Writing { records: records.into(), began: now, waiters, events };
        Some(Arc::clone(&self.writing.insert(writing).records))
    }

    /// Takes the result of the write that is out, and gives the events that it has stored.
    pub fn finish_write(
        &mut self,
        result: Result<(), WriteError>,
        Sources { fleet, dispatcher, floors, sites }: Sources<'_>,
        now: f64,
    ) -> Vec<Event> {
        let Some(Writing { records, mut waiters, events, .. }) = self.writing.take() else {
            return Vec::new();
        };
        self.ready.append(&mut waiters);
        self.is_in_doubt = result.as_ref().is_err_and(|it| it.may_be_stored || self.is_in_doubt);
        self.fault = result.err().map(|error| error.cause);
        if let Some(fault) = &self.fault {
            self.retry = now + RETRY_TIME;
            if !self.is_in_doubt {
                let refused = dispatcher.withdraw(&Reason::StoreFails(Arc::clone(fault)));
                self.events.retain(|(_, event)| match event {
                    EventKind::Command {
                        command: "submit_job" | "continue_job", subject, ..
                    } => !refused.contains(subject),
                    _ => true,
                });
            }
            let is_newer = |layer| floors.unstored_maps.iter().any(|(other, _)| *other == layer);
            let maps: Vec<_> = records.maps.iter().filter(|it| !is_newer(it.0)).cloned().collect();
            floors.unstored_maps.extend(maps);
            floors.unstored_lattice = floors.unstored_lattice.or(records.lattice);
        } else {
            self.header = records.header;
            for (name, robot) in records.robots.iter().cloned() {
                match robot {
                    Some(robot) => self.robots.insert(name, robot),
                    None => self.robots.remove(&name),
                };
            }
            self.modes = records.modes.clone().unwrap_or_else(|| Arc::clone(&self.modes));
            sites.unstored.drain(..records.sites.len());
            self.events.drain(..events.0);
            self.dropped -= events.1;
            dispatcher.commit(&records.jobs, records.forgotten_jobs.len());
        }
        self.doubtful.extend(records.robots.iter().map(|(name, _)| Arc::clone(name)));
        if !self.is_in_doubt {
            for name in std::mem::take(&mut self.doubtful) {
                fleet.safety.report_stored(&name, self.robots.get(&name).map(|it| &it.whereabouts));
            }
        }
        if self.fault.is_none() { records.events.clone() } else { Vec::new() }
    }

    /// The robots whose rows differ from the store's, or may differ.
    fn changed_robots(
        &self,
        fleet: &mut Fleet,
        dispatcher: &Dispatcher,
    ) -> Vec<(Arc<str>, Option<StoredRobot>)> {
        let (mut changed, mut known) = (Vec::new(), 0);
        for (id, robot) in fleet.roster.iter() {
            let Some(whereabouts) = fleet.safety.record(id) else { continue };
            let goal = robot.goal.as_ref().map(|goal| &goal.asked);
            let goal = goal.filter(|_| !dispatcher.commands(&robot.name));
            let stored = self.robots.get(&robot.name);
            let charge_target = dispatcher.charge_target(&robot.name);
            let dock = fleet.safety.get(id).and_then(TrackedRobot::dock);
            let is_same = |it: &&StoredRobot| {
                (&it.whereabouts, it.goal.as_ref()) == (&whereabouts, goal)
                    && (it.charge_target, it.dock.as_ref()) == (charge_target, dock)
                    && !self.doubtful.contains(&robot.name)
            };
            known += usize::from(stored.is_some());
            if let Some(stored) = stored.filter(is_same) {
                fleet.safety.report_stored_dock(id, stored.dock.as_ref());
            } else {
                let row = StoredRobot {
                    whereabouts,
                    goal: goal.cloned(),
                    charge_target,
                    dock: dock.cloned(),
                };
                changed.push((Arc::clone(&robot.name), Some(row)));
            }
        }
        if known < self.robots.len() || self.is_in_doubt {
            let names = self.robots.keys().chain(&self.doubtful);
            let removed = names.filter(|name| fleet.find(name).is_none());
            changed.extend(removed.map(|name| (Arc::clone(name), None)));
        }
        changed
    }

    /// The queued events, one for each new site, and last one for each changed job.
    fn numbered_events(&self, Records { sites, jobs, .. }: &Records, now: f64) -> Vec<Event> {
        let sites = sites.iter().map(|it| {
            (it.time, EventKind::Site { version: it.number, sender: it.sender.to_string() })
        });
        let dropped =
            (self.dropped > 0).then_some((now, EventKind::Dropped { count: self.dropped }));
        let jobs = jobs.iter().map(|record| {
            let JobRecord { ref job, state, ref robot, stop, ref reason, .. } = **record;
            let (id, robot, reason) = (job.id.clone(), robot.clone(), reason.clone());
            (now, EventKind::Job { id, state, robot, stop, reason })
        });
        let events =
            dropped.into_iter().chain(self.events.iter().cloned()).chain(sites).chain(jobs);
        let numbered = (self.header.last_event + 1..).zip(events);
        numbered.map(|(number, (time, kind))| Event { number, time, kind }).collect()
    }
}

/// The spans that the changed jobs end, each with the number of its job's event.
fn ended_spans(records: &Records, dispatcher: &Dispatcher, now: f64) -> Vec<(u64, Span)> {
    let events = &records.events[records.events.len() - records.jobs.len()..];
    let spans_of = |(record, event): (&Arc<JobRecord>, &Event)| {
        let (old, number) = (dispatcher.job(&record.job.id).map(Arc::as_ref), event.number);
        record.ended_spans(old, now).into_iter().map(move |span| (number, span))
    };
    records.jobs.iter().zip(events).flat_map(spans_of).collect()
}

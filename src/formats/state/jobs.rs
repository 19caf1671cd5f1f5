//! The jobs in a state file.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::require;
use crate::formats::Fault;
use crate::formats::text::quote;
use crate::jobs::{Job, MAX_JOBS, MAX_STOPS, REMEMBERED, Record, Records, State, Stop};
use crate::model::check_name;
use crate::model::floor::Point;

/// No clock has run for more seconds.
const LATEST: f64 = 1e12;

/// [`Records`] as the file has them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SavedJobs {
    clock: f64,
    open: Vec<Open>,
    ended: Vec<Ended>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Open {
    id: String,
    /// The robot that it names, and the one that has it.
    for_robot: String,
    robot: String,
    priority: i32,
    stops: Vec<SavedStop>,
    state: State,
    stop: usize,
    /// Only that of a failure. Any other is found again.
    reason: String,
    since: f64,
    held_since: Option<f64>,
    let_go: bool,
    has_load: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct SavedStop {
    station: String,
    x: f64,
    y: f64,
    yaw: Option<f64>,
    hold_seconds: f64,
    wait: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Ended {
    id: String,
    robot: String,
    state: State,
    stop: usize,
}

impl SavedJobs {
    /// `None` if there have been no jobs.
    pub fn of(Records { clock, open, ended, .. }: &Records) -> Option<Self> {
        let end = |it: &Arc<Record>| Ended {
            id: it.job.id.clone(),
            robot: it.robot.clone(),
            state: it.state,
            stop: it.stop,
        };
        (open.len() + ended.len() > 0).then(|| Self {
            clock: *clock,
            open: open.iter().map(|record| Open::of(record)).collect(),
            ended: ended.iter().map(end).collect(),
        })
    }

    pub fn records(&self) -> Records {
        let end = |Ended { id, robot, state, stop }: Ended| {
            let job = Job { id, ..Job::default() }.into();
            Arc::new(Record { job, state, robot, stop, ..Record::default() })
        };
        Records {
            clock: self.clock,
            open: self.open.iter().map(|open| open.record().into()).collect(),
            ended: self.ended.iter().cloned().map(end).collect(),
            ..Records::default()
        }
    }

    /// Checks all that a foreman takes for granted.
    pub fn check(&self) -> Result<(), Fault> {
        require(self.open.len() <= MAX_JOBS, format!("is past the limit of {MAX_JOBS} open jobs"))?;
        let limit = format!("is past the limit of {REMEMBERED} jobs that have ended");
        require(self.ended.len() <= REMEMBERED, limit)?;
        require((0.0..=LATEST).contains(&self.clock), "has a clock that is out of range")?;
        let Records { open, ended, .. } = self.records();
        let (mut ids, mut robots) = (FxHashSet::default(), FxHashSet::default());
        let checked = open.iter().map(|it| {
            let is_alone = it.robot.is_empty() || robots.insert(&it.robot);
            (it, check_open(it, self.clock).and(require(is_alone, "its robot has another job")))
        });
        for (it, verdict) in checked.chain(ended.iter().map(|it| (it, check_ended(it)))) {
            verdict.and(require(ids.insert(&it.job.id), "it is named twice")).map_err(|fault| {
                Fault::new(format!("has a bad job {}: {}", quote(&it.job.id), fault.cause))
            })?;
        }
        Ok(())
    }
}

fn check_open(record: &Record, clock: f64) -> Result<(), Fault> {
    let Record { ref job, ref robot, state, stop, held_since, has_load, .. } = *record;
    job.check().map_err(Fault::new)?;
    job.stops.iter().try_for_each(|it| check_any_name(&it.station, "a station"))?;
    check_any_name(robot, "its robot")?;
    require(stop < job.stops.len(), format!("it has no stop {stop}"))?;
    let is_past = held_since.iter().chain([&record.since]).all(|it| (0.0..=clock).contains(it));
    require(is_past, "it has a time that the clock has not shown")?;
    require(!record.reason.contains(char::is_control), "its reason has a control character")?;
    let fits_progress = match state {
        State::Queued => held_since.is_none() && !has_load,
        State::Running => held_since.is_none(),
        State::Holding => held_since.is_some() && has_load,
        State::Failed => has_load,
        State::Done | State::Cancelled => {
            return Err(Fault::new(format!("it is open, and {state}")));
        }
    };
    let is_sound = fits_progress && (has_load || stop == 0 && !record.is_let_go);
    require(is_sound, format!("how far it has got does not fit a job that is {state}"))?;
    let has = if robot.is_empty() { "no" } else { "a" };
    let fits_robot = robot.is_empty() == (state == State::Queued);
    require(fits_robot, format!("it is {state}, and has {has} robot"))?;
    let is_named = job.robot.is_empty() || robot.is_empty() || job.robot == *robot;
    require(is_named, "its robot is not the one that it is for")
}

fn check_ended(Record { job, robot, state, stop, .. }: &Record) -> Result<(), Fault> {
    Job::check_id(&job.id).map_err(Fault::new)?;
    check_any_name(robot, "its robot")?;
    require(*stop < MAX_STOPS, format!("it has no stop {stop}"))?;
    require(
        matches!(state, State::Done | State::Cancelled),
        format!("it has ended, and is {state}"),
    )
}

/// The name may be empty.
fn check_any_name(name: &str, whose: &str) -> Result<(), Fault> {
    let is_fit = name.is_empty() || check_name(name).is_ok();
    require(is_fit, format!("{whose} cannot have the name {}", quote(name)))
}

impl Open {
    fn of(record: &Record) -> Self {
        let Job { id, robot: for_robot, priority, stops } = Job::clone(&record.job);
        let stop = |Stop { station, at, yaw, hold, wait }| SavedStop {
            station,
            x: at.x,
            y: at.y,
            yaw,
            hold_seconds: hold,
            wait,
        };
        Self {
            id,
            for_robot,
            robot: record.robot.clone(),
            priority,
            stops: stops.into_iter().map(stop).collect(),
            state: record.state,
            stop: record.stop,
            reason: if record.state == State::Failed {
                record.reason.clone()
            } else {
                String::new()
            },
            since: record.since,
            held_since: record.held_since,
            let_go: record.is_let_go,
            has_load: record.has_load,
        }
    }

    fn record(&self) -> Record {
        let Self {
            id,
            for_robot,
            robot,
            priority,
            stops,
            state,
            stop,
            reason,
            since,
            held_since,
            let_go,
            has_load,
        } = self.clone();
        let read = |SavedStop { station, x, y, yaw, hold_seconds, wait }| Stop {
            station,
            at: Point::new(x, y),
            yaw,
            hold: hold_seconds,
            wait,
        };
        let job =
            Job { id, robot: for_robot, priority, stops: stops.into_iter().map(read).collect() };
        Record {
            job: job.into(),
            state,
            robot,
            stop,
            reason,
            since,
            held_since,
            is_let_go: let_go,
            has_load,
        }
    }
}

//! Jobs as JSON, and the checks on them.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::json::require;
use crate::dispatch::{ActionRun, JobRecord, JobTimes};
use crate::formats::Fault;
use crate::formats::text::quote;
use crate::model::floor::Point;
use crate::model::{Job, JobState, JobStop, MAX_JOBS, MAX_STOPS, Reason, check_name};

/// No clock has run for more seconds.
const LATEST: f64 = 1e12;

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub enum SavedJob {
    Open(OpenJob),
    /// What is remembered of a job that has ended.
    Ended(EndedJob),
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OpenJob {
    id: String,
    /// The robot that the job names, and the one that has it.
    for_robot: String,
    robot: String,
    priority: i32,
    stops: Vec<SavedStop>,
    state: JobState,
    stop: usize,
    /// The reason for a failure. Any other reason is found again. A state file has no code.
    reason: String,
    #[serde(default)]
    reason_code: Option<String>,
    since: f64,
    held_since: Option<f64>,
    let_go: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    action: Option<ActionRun>,
    has_load: bool,
    #[serde(default)]
    times: JobTimes,
    #[serde(default)]
    digest: Option<u64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct SavedStop {
    station: String,
    x: f64,
    y: f64,
    yaw: Option<f64>,
    hold_seconds: f64,
    wait: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EndedJob {
    id: String,
    robot: String,
    state: JobState,
    stop: usize,
    #[serde(default)]
    ends: [String; 2],
    #[serde(default)]
    times: JobTimes,
    #[serde(default)]
    digest: Option<u64>,
}

impl From<&JobRecord> for SavedJob {
    fn from(record: &JobRecord) -> Self {
        let Job { id, robot: for_robot, priority, stops } = Job::clone(&record.job);
        let JobRecord { state, stop, times, digest, .. } = *record;
        let robot = record.robot.clone();
        if !record.is_open() {
            let ends = record.ends.clone();
            return Self::Ended(EndedJob { id, robot, state, stop, ends, times, digest });
        }
        let saved = |JobStop { station, at, yaw, hold, wait }| SavedStop {
            station,
            x: at.x,
            y: at.y,
            yaw,
            hold_seconds: hold,
            wait,
        };
        let reason = record.reason.as_ref().filter(|_| state == JobState::Failed);
        Self::Open(OpenJob {
            id,
            for_robot,
            robot,
            priority,
            stops: stops.into_iter().map(saved).collect(),
            state,
            stop,
            reason: reason.map(Reason::to_string).unwrap_or_default(),
            reason_code: reason.map(|reason| reason.code().to_owned()),
            since: record.since,
            held_since: record.held_since,
            let_go: record.is_let_go,
            action: record.action.clone(),
            has_load: record.has_load,
            times,
            digest,
        })
    }
}

impl SavedJob {
    /// The job as the dispatcher has it, under this number.
    /// Fails if the job does not hold together, or has a time beyond what its `clock` shows.
    pub fn into_record(self, number: u64, clock: f64) -> Result<Arc<JobRecord>, Fault> {
        let (verdict, record) = match self {
            Self::Ended(EndedJob { id, robot, state, stop, ends, times, digest }) => {
                let record = JobRecord {
                    number,
                    robot,
                    stop,
                    times,
                    ends,
                    digest,
                    ..JobRecord::closed(&id, state)
                };
                (check_ended(&record), record)
            }
            Self::Open(open) => {
                let record = open.into_record(number);
                (check_open(&record, clock), record)
            }
        };
        verdict.map_err(|fault| bad_job(&record, &fault.cause)).map(|()| record.into())
    }
}

impl OpenJob {
    fn into_record(self, number: u64) -> JobRecord {
        let read = |SavedStop { station, x, y, yaw, hold_seconds, wait }| JobStop {
            station,
            at: Point::new(x, y),
            yaw,
            hold: hold_seconds,
            wait,
        };
        let stops = self.stops.into_iter().map(read).collect();
        let code = self.reason_code.unwrap_or_else(|| "lost_with_load".to_owned());
        let text = Some(self.reason).filter(|text| !text.is_empty());
        JobRecord {
            number,
            job: Job { id: self.id, robot: self.for_robot, priority: self.priority, stops }.into(),
            state: self.state,
            robot: self.robot,
            stop: self.stop,
            reason: text.map(|text| Reason::Recorded { code, text }),
            since: self.since,
            held_since: self.held_since,
            is_let_go: self.let_go,
            action: self.action,
            has_load: self.has_load,
            times: self.times,
            ends: Default::default(),
            digest: self.digest,
        }
    }
}

/// Checks what the dispatcher takes for granted of all jobs together.
pub fn check_all(jobs: &[Arc<JobRecord>]) -> Result<(), Fault> {
    let open = jobs.iter().filter(|record| record.is_open()).count();
    require(open <= MAX_JOBS, format!("is past the limit of {MAX_JOBS} open jobs"))?;
    let (mut ids, mut robots) = (FxHashSet::default(), FxHashSet::default());
    let mut numbers = FxHashSet::default();
    for record in jobs {
        if record.is_open() && !record.robot.is_empty() && !robots.insert(&record.robot) {
            return Err(bad_job(record, "its robot has another job"));
        } else if !ids.insert(&record.job.id) || !numbers.insert(record.number) {
            return Err(bad_job(record, "it is named twice"));
        }
    }
    Ok(())
}

pub fn check_clock(clock: f64) -> Result<(), Fault> {
    require((0.0..=LATEST).contains(&clock), "has a clock that is out of range")
}

fn bad_job(record: &JobRecord, cause: &str) -> Fault {
    Fault::new(format!("has a bad job {}: {cause}", quote(&record.job.id)))
}

fn check_open(record: &JobRecord, clock: f64) -> Result<(), Fault> {
    let JobRecord { ref job, ref robot, state, stop, held_since, has_load, .. } = *record;
    job.check().map_err(Fault::new)?;
    job.stops.iter().try_for_each(|it| check_any_name(&it.station, "a station"))?;
    check_any_name(robot, "its robot")?;
    require(stop < job.stops.len(), format!("it has no stop {stop}"))?;
    let is_past = held_since.iter().chain([&record.since]).all(|it| (0.0..=clock).contains(it));
    require(is_past, "it has a time that the clock has not shown")?;
    let is_printable = record.reason.iter().all(|it| !it.to_string().contains(char::is_control));
    require(is_printable, "its reason has a control character")?;
    let fits_progress = match state {
        JobState::Queued => held_since.is_none() && !has_load,
        JobState::Running => held_since.is_none(),
        JobState::Holding => held_since.is_some() && has_load,
        JobState::Failed => has_load,
        JobState::Done | JobState::Cancelled => {
            return Err(Fault::new(format!("it is open, and {state}")));
        }
    };
    let is_sound = fits_progress && (has_load || stop == 0 && !record.is_let_go);
    require(is_sound, format!("how far it has got does not fit a job that is {state}"))?;
    let has = if robot.is_empty() { "no" } else { "a" };
    let fits_robot = robot.is_empty() == (state == JobState::Queued);
    require(fits_robot, format!("it is {state}, and has {has} robot"))?;
    let is_named = job.robot.is_empty() || robot.is_empty() || job.robot == *robot;
    require(is_named, "its robot is not the one that it is for")
}

fn check_ended(JobRecord { job, robot, state, stop, .. }: &JobRecord) -> Result<(), Fault> {
    Job::check_id(&job.id).map_err(Fault::new)?;
    check_any_name(robot, "its robot")?;
    require(*stop < MAX_STOPS, format!("it has no stop {stop}"))?;
    require(
        matches!(state, JobState::Done | JobState::Cancelled),
        format!("it has ended, and is {state}"),
    )
}

/// Checks a name that may be empty.
fn check_any_name(name: &str, whose: &str) -> Result<(), Fault> {
    let is_fit = name.is_empty() || check_name(name).is_ok();
    require(is_fit, format!("{whose} cannot have the name {}", quote(name)))
}

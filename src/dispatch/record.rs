//! How far one job has got.

use std::f64::consts::PI;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::model::floor::{Floor, Point, Segment};
use crate::model::{Goal, Job, JobState, JobStop, Limits, Reason};

/// Routes take a hold that only a person can end to last this many seconds.
const USUAL_WAIT: f64 = 60.0;
/// One step of priority counts as this many seconds of waiting.
pub(super) const PRIORITY_TIME: f64 = 300.0;

/// A job's place among all that have come or ended. Earlier ones have lower numbers.
pub type JobNumber = u64;

/// What is known of one job.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct JobRecord {
    /// The job's number, which is renewed when the job ends.
    pub number: JobNumber,
    /// The job as it was asked for. Once it has ended, only its id is kept.
    pub job: Arc<Job>,
    pub state: JobState,
    /// The robot that has the job or had it last. Empty if none does.
    pub robot: String,
    /// The index of the stop that the robot is at or bound for.
    pub stop: usize,
    /// Why the job is in that state, if there is something to explain.
    pub reason: Option<Reason>,
    /// When the job came, on a clock that runs on across restarts.
    pub since: f64,
    /// When the robot got to that stop, if it has.
    pub held_since: Option<f64>,
    /// Whether the job has been let go at that stop.
    pub is_let_go: bool,
    /// The action that the job's vehicle has at that stop, once it has got there.
    pub action: Option<ActionRun>,
    /// Whether the robot has ever got to a stop.
    pub has_load: bool,
    pub times: JobTimes,
    /// Once the job has ended, the stations of its first and its last stop.
    pub ends: [String; 2],
    /// The [`Job::digest`] of the job as it came. An earlier planner's jobs have none, and neither has one
    /// that was cancelled before it came.
    pub digest: Option<u64>,
}

/// One attempt at a station's action.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ActionRun {
    /// The id under which the vehicle reports it. After a restart, that tells whether it has been sent.
    pub id: String,
    pub is_finished: bool,
}

/// When a job has got how far, in seconds since 1970. An earlier planner's jobs have no such times.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct JobTimes {
    pub created: Option<f64>,
    /// When the job's robot took it.
    pub started: Option<f64>,
    /// When the robot got to the stop at which it holds.
    pub held: Option<f64>,
    pub ended: Option<f64>,
}

impl JobRecord {
    /// The record of a job that is not open.
    pub fn closed(id: &str, state: JobState) -> Self {
        Self { job: Job { id: id.to_owned(), ..Job::default() }.into(), state, ..Self::default() }
    }

    /// Whether the job has yet to end. One that has failed and waits for a person is still open.
    pub fn is_open(&self) -> bool {
        !self.job.stops.is_empty()
    }

    /// The stations of the job's first and last stop. A name is empty where that is no station, or is not known.
    pub fn first_and_last_station(&self) -> [String; 2] {
        let stops = self.job.stops.first().zip(self.job.stops.last());
        stops.map_or_else(
            || self.ends.clone(),
            |(first, last)| [first, last].map(|it| it.station.clone()),
        )
    }

    /// Has the job wait for another robot.
    pub(super) fn requeue(&mut self) {
        (self.state, self.robot) = (JobState::Queued, String::new());
    }

    /// The seconds that the job has waited, and more for its priority. So no job is put off for ever.
    pub(super) fn urgency(&self, now: f64) -> f64 {
        now - self.since + PRIORITY_TIME * f64::from(self.job.priority)
    }

    /// The id of the action at the job's stop, while that has not finished.
    pub(super) fn open_action(&self) -> Option<&str> {
        self.action.as_ref().filter(|it| !it.is_finished).map(|it| it.id.as_str())
    }

    /// When the hold ends, if the robot is at a stop. That is infinity while it is up to a person or a vehicle.
    pub(super) fn held_until(&self) -> Option<f64> {
        let (since, stop) = (self.held_since?, self.job.stops.get(self.stop)?);
        let waits = stop.wait && !self.is_let_go
            || self.state == JobState::Failed
            || self.open_action().is_some();
        Some(if waits { f64::INFINITY } else { since + stop.hold })
    }
}

/// The ids of the open ones of these jobs, by the names of their robots.
pub fn jobs_by_robot(jobs: &[Arc<JobRecord>]) -> FxHashMap<&str, &str> {
    let taken = jobs.iter().filter(|record| record.is_open() && !record.robot.is_empty());
    taken.map(|record| (&*record.robot, &*record.job.id)).collect()
}

/// A place, to the centimetre. Stops that share one share a queue.
pub(super) type PlaceKey = [i64; 2];

pub(super) fn place_key(at: Point) -> PlaceKey {
    [at.x, at.y].map(|metres| (metres * 100.0).round() as i64)
}

/// The seconds for which a robot is expected to hold at a stop.
pub(super) fn dwell(stop: &JobStop) -> f64 {
    if stop.wait { stop.hold.max(USUAL_WAIT) } else { stop.hold }
}

/// The seconds for which a visit keeps a stop busy: the hold, a move out and one in, and the turns.
pub(super) fn service(stop: &JobStop, floor: &Floor, limits: Limits) -> f64 {
    let speed = floor.speed_on(Segment::at(stop.at), limits.max_speed);
    let turning = stop.yaw.map_or(0.0, |_| PI / limits.max_turn_rate);
    dwell(stop) + 2.0 * floor.cell_size() / speed + speed / limits.max_acceleration + turning
}

/// The goal that takes a robot to a stop of the job `id`.
pub(super) fn goal_for(stop: &JobStop, id: &str) -> Goal {
    Goal { at: stop.at, yaw: stop.yaw, id: id.to_owned(), dwell: Some(dwell(stop)) }
}

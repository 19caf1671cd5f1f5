//! A job as it is asked for, and how far it has got.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::model::floor::{MAX_COORDINATE, Point};
use crate::model::site::Site;
use crate::model::{BadInput, Goal, MAX_NAME_BYTES, check_name};

/// The most jobs that are open at once, the most stops in one, and the most in all of them.
pub const MAX_JOBS: usize = 20_000;
/// See [`MAX_JOBS`].
pub const MAX_STOPS: usize = 100;
pub(super) const MAX_OPEN_STOPS: usize = 100_000;
/// The longest hold, in seconds: a week.
const LONGEST_HOLD: f64 = 604_800.0;
/// Routes take a hold that only a person can end to last this many seconds.
const USUAL_WAIT: f64 = 60.0;
/// One step of priority counts as this many seconds of waiting.
const PRIORITY_TIME: f64 = 300.0;

/// A list of stops for one robot.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Job {
    /// The sender's name for it.
    pub id: String,
    /// Empty if any robot will do.
    pub robot: String,
    /// Higher goes first.
    pub priority: i32,
    /// In order.
    pub stops: Vec<Stop>,
}

/// A place at which a robot holds.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Stop {
    /// Empty, or the station whose pose counts in place of the next two.
    pub station: String,
    /// In the map's frame.
    pub at: Point,
    /// The heading to turn to there, if any.
    pub yaw: Option<f64>,
    /// The least seconds for which it holds.
    pub hold: f64,
    /// Whether it also holds until it is let go.
    pub wait: bool,
}

/// How far a job has got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum State {
    /// It waits for a robot.
    #[default]
    Queued,
    /// Its robot is on its way to a stop, or waits for its turn there.
    Running,
    /// Its robot stands at a stop.
    Holding,
    /// Every stop has been served.
    Done,
    /// Somebody has ended it.
    Cancelled,
    /// It was refused, or its robot was lost with the load and it waits for a person.
    Failed,
}

/// What is known of one job.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Record {
    /// Without its stops, once it has ended.
    pub job: Arc<Job>,
    /// How far it has got.
    pub state: State,
    /// Who has it or had it last. Empty if nobody does.
    pub robot: String,
    /// The index of the stop that it is at or bound for.
    pub stop: usize,
    /// Why it is in that state, for people. Empty when there is nothing to explain.
    pub reason: String,
    /// When it came, on the clock of its [`super::Records`].
    pub since: f64,
    /// When its robot got to that stop, if it has.
    pub held_since: Option<f64>,
    /// Whether it has been let go there.
    pub is_let_go: bool,
    /// Whether its robot has ever got to a stop.
    pub has_load: bool,
}

/// Why a job, or a command about one, is refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[expect(missing_docs, reason = "each message says what its variant and fields mean")]
pub enum BadJob {
    #[error("a job's id must have 1 to {MAX_NAME_BYTES} bytes, and no control character")]
    Id,
    #[error(transparent)]
    Robot(#[from] BadInput),
    #[error("it has {0} stops, and must have 1 to {MAX_STOPS}")]
    Stops(usize),
    #[error("stop {0} is at {1:?}, and the site has no such station")]
    Station(usize, String),
    #[error("stop {0} has a number that is not finite, or is beyond {MAX_COORDINATE:e}")]
    Pose(usize),
    #[error("stop {0} must hold for 0 to {LONGEST_HOLD} seconds")]
    Hold(usize),
    #[error(
        "the limit is {MAX_JOBS} open jobs, with {MAX_OPEN_STOPS} stops in all; send it again later"
    )]
    Full,
    #[error("no open job has that id")]
    Unknown,
    #[error("it is {0} at stop {1}, and does not wait to be let go there")]
    NotWaiting(State, usize),
    #[error("its robot {0:?} is not back")]
    StillLost(String),
    #[error("it has the job {0:?}; cancel that first")]
    Busy(String),
}

impl Job {
    /// Checks that a job may have this id.
    ///
    /// # Errors
    /// If it is empty, too long, or cannot be printed.
    pub fn check_id(id: &str) -> Result<(), BadJob> {
        let is_fit = (1..=MAX_NAME_BYTES).contains(&id.len()) && !id.contains(char::is_control);
        is_fit.then_some(()).ok_or(BadJob::Id)
    }

    /// Checks all that needs no site.
    ///
    /// # Errors
    /// With the first thing that is wrong.
    pub fn check(&self) -> Result<(), BadJob> {
        Self::check_id(&self.id)?;
        if !self.robot.is_empty() {
            check_name(&self.robot)?;
        }
        if !(1..=MAX_STOPS).contains(&self.stops.len()) {
            return Err(BadJob::Stops(self.stops.len()));
        }
        for (index, Stop { at, yaw, hold, .. }) in self.stops.iter().enumerate() {
            if !at.iter().chain(yaw).all(|number| number.abs() <= MAX_COORDINATE) {
                return Err(BadJob::Pose(index));
            } else if !(0.0..=LONGEST_HOLD).contains(hold) {
                return Err(BadJob::Hold(index));
            }
        }
        Ok(())
    }

    /// Gives the stops at stations their poses. A stop at an unknown one keeps its own, and the error
    /// names the first of those.
    pub(super) fn locate(&mut self, site: &Site) -> Result<(), BadJob> {
        let mut result = Ok(());
        for (index, stop) in self.stops.iter_mut().enumerate().filter(|it| !it.1.station.is_empty())
        {
            if let Some(station) = site.stations.get(&stop.station) {
                (stop.at, stop.yaw) = (station.at, station.yaw);
            } else {
                let name = stop.station.chars().take(MAX_NAME_BYTES).collect();
                result = result.and(Err(BadJob::Station(index, name)));
            }
        }
        result
    }
}

/// A place, to the centimetre. Stops that share one share a queue.
pub(super) type Spot = [i64; 2];

pub(super) fn spot(at: Point) -> Spot {
    [at.x, at.y].map(|metres| (metres * 100.0).round() as i64)
}

impl Stop {
    /// The seconds for which a robot is expected to hold.
    pub(super) fn dwell(&self) -> f64 {
        if self.wait { self.hold.max(USUAL_WAIT) } else { self.hold }
    }

    pub(super) fn goal(&self, id: &str) -> Goal {
        Goal { at: self.at, yaw: self.yaw, id: id.to_owned(), dwell: Some(self.dwell()) }
    }
}

impl Record {
    /// Whether it has yet to end. One that waits for a person has not.
    pub fn is_open(&self) -> bool {
        !self.job.stops.is_empty()
    }

    /// In seconds: how long it has waited, and more for its priority. So none is put off for ever.
    pub(super) fn urgency(&self, now: f64) -> f64 {
        now - self.since + PRIORITY_TIME * f64::from(self.job.priority)
    }

    /// When its hold ends, if it is at a stop. That is infinity while it is up to a person.
    pub(super) fn held_until(&self) -> Option<f64> {
        let (since, stop) = (self.held_since?, self.job.stops.get(self.stop)?);
        let waits = stop.wait && !self.is_let_go || self.state == State::Failed;
        Some(if waits { f64::INFINITY } else { since + stop.hold })
    }
}

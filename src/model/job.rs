//! A job as it is asked for.

use sha2::{Digest, Sha256};

use super::floor::{MAX_COORDINATE, Point};
use super::input::check_name;
use super::limits::{LONGEST_HOLD, MAX_NAME_BYTES, MAX_STOPS};
use super::reason::Reason;
use super::site::Site;

/// A list of stops for one robot.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Job {
    /// The sender's name for the job.
    pub id: String,
    /// The robot that has to do the job. Empty if any will do.
    pub robot: String,
    /// A job with a higher priority goes first.
    pub priority: i32,
    pub stops: Vec<JobStop>,
}

/// A place at which a job holds its robot.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct JobStop {
    /// Empty, or the station whose pose counts in place of the next two.
    pub station: String,
    /// In the map's frame.
    pub at: Point,
    /// The heading to turn to there, if any.
    pub yaw: Option<f64>,
    /// The least seconds for which the robot holds.
    pub hold: f64,
    /// Whether the robot also holds until it is let go.
    pub wait: bool,
}

impl Job {
    /// Checks that a job may have this id.
    pub fn check_id(id: &str) -> Result<(), Reason> {
        let is_fit = (1..=MAX_NAME_BYTES).contains(&id.len()) && !id.contains(char::is_control);
        is_fit.then_some(()).ok_or(Reason::OddJobId)
    }

    /// Checks all that needs no site.
    pub fn check(&self) -> Result<(), Reason> {
        Self::check_id(&self.id)?;
        if !self.robot.is_empty() {
            check_name(&self.robot)?;
        }
        if !(1..=MAX_STOPS).contains(&self.stops.len()) {
            return Err(Reason::StopCount(self.stops.len()));
        }
        for (index, JobStop { at, yaw, hold, .. }) in self.stops.iter().enumerate() {
            if !at.iter().chain(yaw).all(|number| number.abs() <= MAX_COORDINATE) {
                return Err(Reason::BadStop(index));
            } else if !(0.0..=LONGEST_HOLD).contains(hold) {
                return Err(Reason::BadHold(index));
            }
        }
        Ok(())
    }

    /// A number that tells this job from another with the same id, wherever its stations are. The store
    /// keeps it, so it must never change.
    pub fn digest(&self) -> u64 {
        let mut hash = Sha256::new().chain_update(&self.robot).chain_update([0]);
        hash.update(self.priority.to_le_bytes());
        for JobStop { station, at, yaw, hold, wait } in &self.stops {
            hash.update(station);
            hash.update([0, u8::from(*wait)]);
            let pose = [at.x, at.y, yaw.unwrap_or(f64::MAX)];
            for number in pose.iter().filter(|_| station.is_empty()).chain([hold]) {
                hash.update(number.to_le_bytes());
            }
        }
        hash.finalize().iter().take(8).fold(0, |digest, &byte| digest << 8 | u64::from(byte))
    }

    /// Gives the stops at stations their poses. A stop at an unknown one keeps its own, and the error
    /// names the first of those.
    pub fn locate(&mut self, site: &Site) -> Result<(), Reason> {
        let mut result = Ok(());
        for (index, stop) in self.stops.iter_mut().enumerate().filter(|it| !it.1.station.is_empty())
        {
            if let Some(station) = site.stations.get(&stop.station) {
                (stop.at, stop.yaw) = (station.at, station.yaw);
            } else {
                let name = stop.station.chars().take(MAX_NAME_BYTES).collect();
                result = result.and(Err(Reason::UnknownStation(index, name)));
            }
        }
        result
    }
}

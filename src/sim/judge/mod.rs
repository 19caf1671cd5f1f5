//! The judge. It takes nothing from the planner: it sees only true poses, pixels, zones, goals and
//! jobs, and checks what the planner says of those against them.

mod contacts;
mod jobs;
mod limits;
mod progress;
mod rules;

pub use contacts::Contacts;
use jobs::Jobs;
use limits::Excesses;
pub(super) use progress::Failure;
use progress::Progress;
use rules::Breaches;

use crate::model::floor::{Occupancy, Point, Rules};
use crate::model::{Limits, Pose};

/// Watches a fleet. Robots are numbered from 0.
pub struct Judge {
    /// Who has touched what.
    pub contacts: Contacts,
    pub(super) progress: Progress,
    pub(super) excesses: Excesses,
    pub(super) rules: Breaches,
    pub(super) jobs: Jobs,
    /// Of a usual robot, and by robot of those that have been introduced.
    usual: Limits,
    limits: Vec<Limits>,
    positions: Vec<Option<Point>>,
}

impl Judge {
    /// A judge of robots whose bodies have this radius.
    pub fn new(map: &Occupancy, radius: f64, limits: Limits) -> Self {
        let across = (map.width() + map.height()) as f64 * map.resolution();
        Self {
            contacts: Contacts::new(map, radius),
            progress: Progress::new(radius, across / limits.max_speed),
            excesses: Excesses::default(),
            rules: Breaches::new(Rules::default(), 0.0),
            jobs: Jobs::new(radius),
            usual: limits,
            limits: Vec::new(),
            positions: Vec::new(),
        }
    }

    /// The next robot has these limits.
    pub fn introduce(&mut self, limits: Limits) {
        self.limits.push(limits);
    }

    /// Robots have to keep these rules, on lanes that are `cell` metres apart.
    pub fn enforce(&mut self, rules: Rules, cell: f64) {
        self.rules = Breaches::new(rules, cell);
    }

    /// Takes the robots' poses, at even times. One that is not on the floor has none.
    pub fn observe(&mut self, poses: impl Iterator<Item = Option<Pose>>, now: f64) {
        self.positions.clear();
        for (robot, pose) in poses.enumerate() {
            let limits = self.limits.get(robot).copied().unwrap_or(self.usual);
            self.excesses.observe(robot, pose, limits, now);
            self.rules.observe(robot, pose, limits.max_speed, now);
            self.positions.push(pose.map(|pose| pose.at));
        }
        self.contacts.observe(&self.positions, now);
        self.progress.observe(&self.positions, now);
        self.jobs.observe(&self.positions, now);
    }

    /// A robot has not driven to where it is next observed, but was put there.
    pub fn forget(&mut self, robot: usize) {
        self.contacts.forget(robot);
        self.excesses.observe(robot, None, self.usual, 0.0);
        self.rules.observe(robot, None, 0.0, 0.0);
    }

    /// How often a robot has begun to break a traffic rule.
    pub fn breaches(&self) -> u64 {
        self.rules.count
    }

    /// How often a robot has begun to drive, gain or lose speed, or turn faster than it can.
    pub fn excesses(&self) -> u64 {
        self.excesses.count
    }
}

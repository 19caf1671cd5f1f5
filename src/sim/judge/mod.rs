//! The judge. It takes nothing from the planner: it sees only true poses, pixels and goals.

mod contacts;
mod limits;
mod progress;

pub use contacts::Contacts;
use limits::Excesses;
pub(super) use progress::Failure;
use progress::Progress;

use crate::floor::{Occupancy, Point};
use crate::robot::{Limits, Pose};

/// Watches a fleet. Robots are numbered from 0.
pub struct Judge {
    /// Who has touched what.
    pub contacts: Contacts,
    pub(super) progress: Progress,
    pub(super) excesses: Excesses,
    positions: Vec<Option<Point>>,
}

impl Judge {
    /// A judge of robots whose bodies have this radius.
    pub fn new(map: &Occupancy, radius: f64, limits: Limits) -> Self {
        let across = (map.width() + map.height()) as f64 * map.resolution();
        Self {
            contacts: Contacts::new(map, radius),
            progress: Progress::new(radius, across / limits.max_speed),
            excesses: Excesses::new(limits),
            positions: Vec::new(),
        }
    }

    /// Takes the robots' poses, at even times. One that is not on the floor has none.
    pub fn observe(&mut self, poses: impl Iterator<Item = Option<Pose>>, now: f64) {
        self.positions.clear();
        for (robot, pose) in poses.enumerate() {
            self.excesses.observe(robot, pose, now);
            self.positions.push(pose.map(|pose| pose.at));
        }
        self.contacts.observe(&self.positions, now);
        self.progress.observe(&self.positions, now);
    }

    /// A robot has not driven to where it is next observed, but was put there.
    pub fn forget(&mut self, robot: usize) {
        self.contacts.forget(robot);
        self.excesses.observe(robot, None, 0.0);
    }

    /// How often a robot has begun to drive, gain or lose speed, or turn faster than it can.
    pub fn excesses(&self) -> u64 {
        self.excesses.count
    }
}

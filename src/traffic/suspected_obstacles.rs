//! Places where something that is not on the map has stopped a robot.
//!
//! A robot that cannot drive on, but can drive back, has met something. Routes keep out of that cell
//! for a while, unless there is no other way.

use super::lifecycle::Stall;
use crate::model::RobotId;
use crate::model::floor::{Floor, Point};

/// The seconds for which a suspected obstacle is remembered, after its robot has met its last one.
const MEMORY: f64 = 120.0;

struct SuspectedObstacle {
    at: Point,
    met_by: RobotId,
    until: f64,
}

#[derive(Default)]
pub struct SuspectedObstacles(Vec<SuspectedObstacle>);

impl SuspectedObstacles {
    /// Suspects the first cell that lay ahead of a robot's front.
    pub fn add(&mut self, robot: RobotId, stall: Stall, floor: &Floor, now: f64) {
        let ahead = stall.at + stall.heading * (floor.radius() + floor.cell_size() / 2.0);
        if let Some(at) = floor.cell_at(ahead).map(|cell| floor.centre(cell)) {
            self.dismiss(at);
            self.0.push(SuspectedObstacle { at, met_by: robot, until: now });
        }
        for obstacle in self.0.iter_mut().filter(|obstacle| obstacle.met_by == robot) {
            obstacle.until = now + MEMORY;
        }
    }

    /// Forgets a suspected obstacle, so that its cell is tried again.
    pub fn dismiss(&mut self, at: Point) {
        self.0.retain(|obstacle| obstacle.at != at);
    }

    /// The places that are still suspected.
    pub fn places(&mut self, now: f64) -> impl Iterator<Item = Point> + '_ {
        self.0.retain(|obstacle| obstacle.until > now);
        self.0.iter().map(|obstacle| obstacle.at)
    }
}

//! Places where something that is not on the map has stopped a robot.
//!
//! A robot that cannot drive on, but can drive back, has met something. Routes keep out of that cell
//! for a while, unless there is no other way.

use super::life::Stall;
use crate::model::RobotId;
use crate::model::floor::{Floor, Point, Segment};
use crate::planning::{Obstacle, ObstacleSource};

/// The seconds for which a snag is remembered, after its robot has met its last.
const MEMORY: f64 = 120.0;

struct Snag {
    at: Point,
    met_by: RobotId,
    until: f64,
}

#[derive(Default)]
pub struct Snags(Vec<Snag>);

impl Snags {
    /// Suspects the first cell that lay ahead of a robot's front.
    pub fn add(&mut self, robot: RobotId, stall: Stall, floor: &Floor, now: f64) {
        let ahead = stall.at + stall.heading * (floor.radius() + floor.cell_size() / 2.0);
        if let Some(at) = floor.cell_at(ahead).map(|cell| floor.centre(cell)) {
            self.dismiss(at);
            self.0.push(Snag { at, met_by: robot, until: now });
        }
        for snag in self.0.iter_mut().filter(|snag| snag.met_by == robot) {
            snag.until = now + MEMORY;
        }
    }

    /// Forgets a snag, so that it is tried again.
    pub fn dismiss(&mut self, at: Point) {
        self.0.retain(|snag| snag.at != at);
    }

    /// Those that are still remembered.
    pub fn obstacles(&mut self, now: f64) -> impl Iterator<Item = Obstacle> + '_ {
        self.0.retain(|snag| snag.until > now);
        self.0.iter().map(|it| Obstacle {
            blame: ObstacleSource::Suspected(it.at),
            area: Segment::at(it.at).into(),
        })
    }
}

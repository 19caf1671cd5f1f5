//! The off-grid lines and resting places of a timed plan, which the cells' queues do not cover.
//!
//! One rule keeps the robots apart: a leg begins only after every earlier leg within two radii of it has
//! ended. A resting robot is a leg of no length, which ends when the robot sets off.

use crate::model::RobotId;
use crate::model::floor::{Capsule, Floor, Point, Segment, SpatialHash};

/// One robot is somewhere on a line until a time.
#[derive(Clone, Copy)]
pub struct TimedLeg {
    pub robot: RobotId,
    pub line: Segment,
    pub until: f64,
}

pub struct TimedLegs {
    entered: Vec<TimedLeg>,
    index: SpatialHash,
    /// By robot, the leg on which it rests.
    rests: Vec<Option<usize>>,
    apart: f64,
}

impl TimedLegs {
    pub fn new(floor: &Floor, robots: usize) -> Self {
        let (index, apart) = (SpatialHash::new(4.0 * floor.cell_size()), 2.0 * floor.radius());
        Self { entered: Vec::new(), index, rests: vec![None; robots], apart }
    }

    /// Records that a robot rests `at` a place, and has left its last resting place by the time `gone`.
    pub fn rest(&mut self, robot: RobotId, at: Point, gone: f64) {
        if let Some(old) = self.rests[robot].replace(self.entered.len()) {
            self.entered[old].until = gone;
        }
        self.enter(TimedLeg { robot, line: Segment::at(at), until: f64::INFINITY });
    }

    /// Records that a robot drives a line, and rests at its end from the time `arrive`.
    pub fn drive(&mut self, robot: RobotId, line: Segment, arrive: f64) {
        self.enter(TimedLeg { robot, line, until: arrive });
        self.rest(robot, line.1, arrive);
    }

    /// The other robots' legs that a line comes too near to.
    pub fn near(&self, robot: RobotId, line: Segment) -> impl Iterator<Item = TimedLeg> {
        let around = self.index.around(Capsule { line, slack: self.apart }.bounds());
        let is_near = move |leg: &TimedLeg| {
            leg.robot != robot && !Capsule::from(leg.line).admits(line, self.apart)
        };
        around.map(|leg| self.entered[leg]).filter(is_near)
    }

    /// When a robot may set out on a line. Infinity if another robot rests too near it.
    pub fn clear_at(&self, robot: RobotId, line: Segment) -> f64 {
        self.near(robot, line).map(|leg| leg.until).fold(f64::MIN, f64::max)
    }

    fn enter(&mut self, leg: TimedLeg) {
        self.index.file(self.entered.len(), Some(Capsule::from(leg.line).bounds()));
        self.entered.push(leg);
    }
}

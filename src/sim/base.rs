//! A differential base that acts late, slips and veers, and whose own safety stop sees boxes.

use std::collections::VecDeque;

use nalgebra::{Isometry2, Vector2};
use rand::Rng;
use rand::rngs::SmallRng;

use super::block::Block;
use super::brakes::Brakes;
use crate::follower::Velocity;
use crate::model::floor::{Point, Segment};
use crate::model::{Limits, Pose};

/// The most commands that are on their way to the wheels, which is a sixth of a second's.
const LONGEST_LAG: usize = 5;
/// The metres that its safety stop leaves in front of a box.
const STOP_GAP: f64 = 0.05;

pub struct SimulatedBase {
    pub brakes: Brakes,
    pose: Isometry2<f64>,
    speed: f64,
    limits: Limits,
    radius: f64,
    commands: VecDeque<Velocity>,
    /// The share of a command that the wheels deliver.
    grip: f64,
    /// How far the base turns by itself, in radians for each metre.
    veer: f64,
    /// The metres since the brakes last had their chance.
    driven: f64,
}

impl SimulatedBase {
    pub fn new(Pose { at, yaw }: Pose, limits: Limits, radius: f64, random: &mut SmallRng) -> Self {
        Self {
            brakes: Brakes::default(),
            pose: Isometry2::new(at.coords, yaw),
            speed: 0.0,
            limits,
            radius,
            commands: vec![Velocity::default(); random.random_range(1..=LONGEST_LAG)].into(),
            grip: random.random_range(0.96..1.0),
            veer: random.random_range(-0.02..0.02),
            driven: 0.0,
        }
    }

    pub fn pose(&self) -> Isometry2<f64> {
        self.pose
    }

    pub fn speed(&self) -> f64 {
        self.speed
    }

    /// Takes a command, and drives for `seconds` under an earlier one.
    pub fn step(&mut self, command: Velocity, in_sight: &[Block], now: f64, seconds: f64) {
        self.commands.push_back(command);
        let command = self.commands.pop_front().filter(|_| !self.brakes.are_on(now));
        let Velocity { linear, angular } = command.unwrap_or_default();
        let wanted = if in_sight.iter().any(|it| self.is_about_to_hit(it)) {
            0.0
        } else {
            self.grip * linear
        };
        let (change, most_turn) =
            (self.limits.max_acceleration * seconds, self.limits.max_turn_rate);
        self.speed = wanted.clamp(self.speed - change, self.speed + change);
        let turn = (self.grip * angular + self.veer * self.speed).clamp(-most_turn, most_turn);
        if self.speed != 0.0 || turn != 0.0 {
            self.pose *= Isometry2::new(Vector2::x() * self.speed * seconds, turn * seconds);
        }
        self.driven += self.speed * seconds;
        if self.driven >= 3.0 * self.radius {
            self.driven = 0.0;
            self.brakes.pass_waypoint(now);
        }
    }

    /// Whether the base is too near to something to be sure of stopping short of it.
    pub fn is_upon(&self, block: &Block) -> bool {
        block.distance_to(self.ahead(0.0)) <= self.radius || self.is_about_to_hit(block)
    }

    /// The line on which the base would come to rest if it were told to now.
    pub fn braking_line(&self) -> Segment {
        Segment(self.ahead(0.0), self.ahead(self.braking_distance()))
    }

    fn braking_distance(&self) -> f64 {
        self.speed.powi(2) / (2.0 * self.limits.max_acceleration) + 0.1 * self.speed
    }

    fn is_about_to_hit(&self, block: &Block) -> bool {
        let way = self.braking_distance() + STOP_GAP;
        let (gap, steps) = (block.distance_to(self.ahead(0.0)), (way / STOP_GAP).ceil());
        let gap_after = |step| block.distance_to(self.ahead(way * f64::from(step) / steps));
        gap < way + self.radius && (1..=steps as u32).any(|it| gap_after(it) < gap.min(self.radius))
    }

    fn ahead(&self, metres: f64) -> Point {
        self.pose * Point::new(metres, 0.0)
    }
}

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
    /// In radians a second.
    turn: f64,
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
            turn: 0.0,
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
        self.turn = (self.grip * angular + self.veer * self.speed).clamp(-most_turn, most_turn);
        if self.speed != 0.0 || self.turn != 0.0 {
            self.pose *= Isometry2::new(Vector2::x() * self.speed * seconds, self.turn * seconds);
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

    /// Whether something lies where the base would brake: straight ahead, or on the arc that it drives. That arc
    /// tightens if it goes on turning meanwhile.
    fn is_about_to_hit(&self, block: &Block) -> bool {
        let way = self.braking_distance() + STOP_GAP;
        let (gap, steps) = (block.distance_to(self.ahead(0.0)), (way / STOP_GAP).ceil());
        let turned = self.turn * self.speed / self.limits.max_acceleration;
        let comes_too_near = |turned: f64| {
            let step = Isometry2::new(Vector2::x() * way / steps, turned / steps);
            let poses = std::iter::successors(Some(self.pose * step), |pose| Some(pose * step));
            poses
                .take(steps as usize)
                .any(|it| block.distance_to(it * Point::origin()) < gap.min(self.radius))
        };
        gap < way + self.radius && [0.0, turned / 2.0, turned].into_iter().any(comes_too_near)
    }

    fn ahead(&self, metres: f64) -> Point {
        self.pose * Point::new(metres, 0.0)
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn a_base_on_an_arc_stops_short_of_whatever_it_is_not_upon() {
        let (mut random, radius, tick) = (SmallRng::seed_from_u64(1), 0.2, 1.0 / 30.0);
        let limits = Limits { max_speed: 1.5, max_acceleration: 1.5, max_turn_rate: 2.0 };
        for _ in 0..500 {
            let mut base =
                SimulatedBase::new(Pose::new(0.0, 0.0, 0.0), limits, radius, &mut random);
            let command = Velocity {
                linear: random.random_range(0.4..1.0),
                angular: random.random_range(-1.4..1.4),
            };
            (0..40).for_each(|_| base.step(command, &[], 0.0, tick));
            let place = Vector2::new(random.random_range(0.0..0.7), random.random_range(-0.5..0.5));
            let block =
                Block { pose: base.pose * Isometry2::new(place, 0.0), half: Vector2::repeat(0.1) };
            if base.is_upon(&block) {
                continue;
            }
            for _ in 0..20 {
                base.step(command, &[block], 0.0, tick);
                assert!(block.distance_to(base.ahead(0.0)) > radius - 1e-3, "{command:?} {place}");
            }
        }
    }
}

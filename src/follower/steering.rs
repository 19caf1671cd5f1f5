//! The control law: turn on the spot, then hold the line, at a speed from which the robot can stop.
//!
//! On a line the robot aims at a point ahead of it, which is farther at speed so that the loop
//! stays well damped. The speed allows for a base that acts late and brakes less than it claims.

use nalgebra::UnitComplex;

use super::course::Task;
use super::reckoning::Estimate;
use crate::robot::Limits;

/// Radians a second of turning, for each radian of heading error.
const TURN_GAIN: f64 = 3.0;
/// How far ahead the robot aims: metres at rest, and seconds of travel on top.
const LOOKAHEAD: (f64, f64) = (0.3, 0.5);
/// The heading error, in radians, at which a standing robot starts a turn on the spot.
const START_TURN: f64 = 0.1;
/// The heading error at which a moving robot stops to turn.
const STOP_TO_TURN: f64 = 0.4;
/// The heading error at which a turn on the spot is over.
const END_TURN: f64 = 0.03;
/// A turn is over only once poses have shown all but this many radians of it.
const UNSEEN_TURN: f64 = 0.15;
/// The most metres that the robot drives in the time that a pose takes to come.
const BLIND: f64 = 0.5;
/// The seconds that a base may take to act on a command.
const REACTION: f64 = 0.25;
/// The share of the base's acceleration that braking counts on.
const BRAKING: f64 = 0.8;

/// A command for a differential base.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Velocity {
    /// Metres a second, forward.
    pub linear: f64,
    /// Radians a second, to the left.
    pub angular: f64,
}

#[derive(Debug)]
pub(super) struct Steering {
    limits: Limits,
    velocity: Velocity,
    turning: bool,
}

impl Steering {
    pub fn new(limits: Limits) -> Self {
        Self { limits, velocity: Velocity::default(), turning: false }
    }

    /// The last command.
    pub fn velocity(&self) -> Velocity {
        self.velocity
    }

    pub fn stop(&mut self) {
        *self = Self::new(self.limits);
    }

    /// The metres a second squared that braking counts on.
    pub fn braking(&self) -> f64 {
        BRAKING * self.limits.max_acceleration
    }

    /// The command, `elapsed` seconds after the last one.
    pub fn steer(&mut self, task: &Task, estimate: &Estimate, elapsed: f64) -> Velocity {
        let speed = self.velocity.linear;
        let (aim, distance, speed_limit) = match *task {
            Task::Face(heading) => (heading, 0.0, 0.0),
            Task::Drive { heading, offset, distance, max_speed } => {
                let correction = (-offset).atan2(LOOKAHEAD.0 + LOOKAHEAD.1 * speed);
                (
                    heading * UnitComplex::new(correction),
                    distance,
                    max_speed.min(BLIND / estimate.delay),
                )
            }
        };
        let error = estimate.pose.rotation.angle_to(&aim);
        self.turning = match (self.turning, speed > 0.0) {
            (true, _) => error.abs() > END_TURN || estimate.unseen.1 > UNSEEN_TURN,
            (false, false) => error.abs() > START_TURN,
            (false, true) => error.abs() > STOP_TO_TURN,
        };

        let Limits { max_speed, max_acceleration, max_turn_rate } = self.limits;
        let angular = (TURN_GAIN * error).clamp(-max_turn_rate, max_turn_rate);
        self.velocity = if self.turning {
            Velocity { linear: 0.0, angular }
        } else if distance > 0.0 {
            let reachable = speed + max_acceleration * elapsed.min(REACTION);
            let linear =
                reachable.min(max_speed).min(speed_limit).min(self.stopping_speed(distance));
            Velocity { linear, angular }
        } else {
            Velocity::default()
        };
        self.velocity
    }

    /// The speed v at which reacting and braking take `distance`: v t + v² / 2a = distance.
    fn stopping_speed(&self, distance: f64) -> f64 {
        let braking = self.braking();
        let lost = braking * REACTION;
        (lost * lost + 2.0 * braking * distance).sqrt() - lost
    }
}

//! The control law: turn on the spot, then hold the line or the arc, at a speed from which the robot can stop.
//!
//! On a line the robot aims at a point ahead of it, which is farther at speed so that the loop
//! stays well damped. The speed allows for a base that acts late and brakes less than it claims.

use std::f64::consts::PI;

use nalgebra::UnitComplex;

use super::command::Velocity;
use super::line_tracker::Manoeuvre;
use super::pose_predictor::PoseEstimate;
use super::preview::Style;
use crate::model::Limits;

/// Radians a second of turning, for each radian of heading error.
const TURN_GAIN: f64 = 3.0;
/// How far ahead the robot aims: metres at rest, and seconds of travel on top.
const LOOKAHEAD: (f64, f64) = (0.3, 0.5);
/// A robot drives off within this heading error, in radians, once poses have shown all but this many radians
/// of its turn. It turns the rest as it goes, which takes it under 2 cm aside.
const SETTING_OFF: (f64, f64) = (0.15, 0.35);
/// As [`SETTING_OFF`], for accelerating beyond [`UNALIGNED_SPEED`], in metres a second.
const ALIGNED: (f64, f64) = (0.08, 0.15);
const UNALIGNED_SPEED: f64 = 0.3;
/// As [`SETTING_OFF`], for the end of the turn at the end of the release.
const FACING: (f64, f64) = (0.025, 0.15);
/// The heading error at which that turn starts.
const START_LAST_TURN: f64 = 0.045;
/// The heading error at which a moving robot stops to turn.
const STOP_TO_TURN: f64 = 0.4;
/// The most metres that the robot drives in the time that a pose takes to come.
const MAX_BLIND_DISTANCE: f64 = 0.5;
/// The seconds that a base may take to act on a command.
const REACTION: f64 = 0.25;
/// The share of the base's acceleration that braking counts on, and of its limits that an arc takes.
const BRAKING: f64 = 0.8;
/// The speed limits on an arc. A base's delay is unknown, and the error that it causes grows with speed.
const ON_AN_ARC: Velocity = Velocity { linear: 0.8, angular: 1.2 };
/// The greatest share of the base's acceleration that is used sideways, corrections included.
const SIDEWAYS: f64 = 0.92;
/// The share of a corner's radius that is used. The rest is room for errors on the inside.
const WIDTH: f64 = 0.85;
/// The seconds by which the robot may be late for an arc.
const LATE: f64 = 0.08;
/// A point that is fewer metres than this off a line counts as straight on.
const STRAIGHT: f64 = 0.01;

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

    /// How this controller takes corners: below the base's limits, which leaves a reserve for steering.
    pub fn style(&self) -> Style {
        let limits = Limits {
            max_speed: self.limits.max_speed.min(ON_AN_ARC.linear),
            max_acceleration: BRAKING * self.limits.max_acceleration,
            max_turn_rate: (BRAKING * self.limits.max_turn_rate).min(ON_AN_ARC.angular),
        };
        let lateness = LATE * limits.max_speed;
        Style { limits, width: WIDTH, sharpest: PI, lateness, tolerance: STRAIGHT }
    }

    /// The command, `elapsed` seconds after the last one.
    pub fn steer(
        &mut self,
        manoeuvre: &Manoeuvre,
        estimate: &PoseEstimate,
        elapsed: f64,
    ) -> Velocity {
        let speed = self.velocity.linear;
        let (aim, curvature, distance, speed_limit) = match *manoeuvre {
            Manoeuvre::Face(heading) => (heading, 0.0, 0.0, 0.0),
            Manoeuvre::Drive { heading, curvature, offset, distance, max_speed } => {
                let correction = (-offset).atan2(LOOKAHEAD.0 + LOOKAHEAD.1 * speed);
                let aim = heading * UnitComplex::new(correction);
                (aim, curvature, distance, max_speed.min(MAX_BLIND_DISTANCE / estimate.delay))
            }
        };
        let error = estimate.pose.rotation.angle_to(&aim);
        let is_within = |(turn, unseen)| error.abs() <= turn && estimate.unseen.1 <= unseen;
        let is_last_turn = matches!(manoeuvre, Manoeuvre::Face(_));
        self.turning = match (self.turning, speed > 0.0) {
            (true, _) => !is_within(if is_last_turn { FACING } else { SETTING_OFF }),
            (false, false) => {
                error.abs() > if is_last_turn { START_LAST_TURN } else { SETTING_OFF.0 }
            }
            (false, true) => error.abs() > STOP_TO_TURN,
        };

        let Limits { max_speed, max_acceleration, max_turn_rate } = self.limits;
        let fastest = estimate.speed.max(estimate.seen_speed.min(max_speed)).abs();
        let most = max_turn_rate.min(SIDEWAYS * max_acceleration / fastest);
        let angular = (curvature * estimate.speed + TURN_GAIN * error).clamp(-most, most);
        self.velocity = if self.turning {
            Velocity { linear: 0.0, angular }
        } else if distance > 0.0 {
            // After an arc, the robot accelerates only once poses have shown it back on its line.
            let reachable = speed + max_acceleration * elapsed.min(REACTION);
            let reachable = if is_within(ALIGNED) || curvature != 0.0 {
                reachable
            } else {
                reachable.min(speed.max(UNALIGNED_SPEED))
            };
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
        let braking = BRAKING * self.limits.max_acceleration;
        let lost = braking * REACTION;
        (lost * lost + 2.0 * braking * distance).sqrt() - lost
    }
}

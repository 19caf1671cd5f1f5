//! A differential-drive robot that turns on the spot and drives straight from waypoint to waypoint.
//!
//! It never brakes harder than its limit, so a release that came too short would be overrun.

use std::collections::VecDeque;

use nalgebra::Vector2;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::fleet::{Limits, Pose, Waypoint};
use crate::floor::Point;
use crate::schedule::{angle_between, yaw_toward};

/// Places that are this many metres apart are the same.
const SAME_PLACE: f64 = 1e-6;
/// The longest that one delay holds a robot back, in seconds.
const LONGEST_DELAY: f64 = 2.0;

/// What a robot goes by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Obeys {
    /// It drives as far as it is released, as soon as it can.
    #[default]
    Releases,
    /// It leaves no waypoint before its time, and ignores the releases. That is not safe.
    Times,
}

#[derive(Clone, Copy, Debug)]
struct Target {
    sequence: u64,
    at: Point,
    /// When a robot that goes by the times heads for it.
    due: f64,
}

/// One simulated robot.
#[derive(Clone, Debug)]
pub struct Robot {
    pose: Pose,
    /// The unit vector of its yaw.
    facing: Vector2<f64>,
    speed: f64,
    limits: Limits,
    obeys: Obeys,
    targets: VecDeque<Target>,
    final_yaw: Option<f64>,
    reached: u64,
    released: u64,
    stop: bool,
    stalled_until: f64,
    delay_probability: f64,
    random: SmallRng,
}

impl Robot {
    /// A robot that stands at `pose`.
    pub fn new(pose: Pose, limits: Limits) -> Self {
        Self {
            pose,
            facing: Vector2::new(pose.yaw.cos(), pose.yaw.sin()),
            speed: 0.0,
            limits,
            obeys: Obeys::default(),
            targets: VecDeque::new(),
            final_yaw: None,
            reached: 0,
            released: 0,
            stop: false,
            stalled_until: f64::NEG_INFINITY,
            delay_probability: 0.0,
            random: SmallRng::seed_from_u64(0),
        }
    }

    /// At each waypoint, with this probability, the robot brakes for up to two seconds.
    #[must_use]
    pub fn delayed(self, probability: f64, seed: u64) -> Self {
        Self { delay_probability: probability, random: SmallRng::seed_from_u64(seed), ..self }
    }

    /// Changes what the robot goes by.
    #[must_use]
    pub fn obeying(self, obeys: Obeys) -> Self {
        Self { obeys, ..self }
    }

    /// Takes a new trajectory.
    pub fn follow(&mut self, waypoints: &[Waypoint]) {
        let braking = self.limits.max_speed / self.limits.max_acceleration;
        let mut due = f64::NEG_INFINITY;
        self.targets.clear();
        for &Waypoint { sequence, at, arrive, depart, .. } in waypoints {
            if sequence > self.reached {
                self.targets.push_back(Target { sequence, at, due });
            }
            due = if depart > arrive { depart } else { depart - braking };
        }
        self.final_yaw = waypoints.last().map(|last| last.yaw);
    }

    /// Takes a new release.
    pub fn release(&mut self, sequence: u64, stop: bool) {
        (self.released, self.stop) = (sequence, stop);
    }

    /// The robot brakes, and stands until its next release.
    pub fn stop(&mut self) {
        self.stop = true;
    }

    /// The robot brakes, and stands until this time.
    pub fn stall_until(&mut self, time: f64) {
        self.stalled_until = time;
    }

    /// Somebody carries the robot to another pose.
    pub fn carry_to(&mut self, pose: Pose) {
        (self.pose.at, self.speed) = (pose.at, 0.0);
        self.face(pose.yaw);
    }

    /// Where it is.
    pub fn pose(&self) -> Pose {
        self.pose
    }

    /// In metres a second.
    pub fn speed(&self) -> f64 {
        self.speed
    }

    /// Whether it stands still at a place.
    pub fn rests_on(&self, place: Point) -> bool {
        self.speed == 0.0 && (place - self.pose.at).norm_squared() < 1e-6
    }

    /// Drives for `seconds`, starting at the time `now`.
    pub fn step(&mut self, now: f64, mut seconds: f64) {
        let is_held = now < self.stalled_until || (self.stop && self.obeys == Obeys::Releases);
        if self.speed == 0.0 {
            if is_held {
                return;
            }
            self.advance(0.0, now);
            seconds -= self.turn(seconds);
        }
        if seconds > 0.0 {
            let room = if is_held { 0.0 } else { self.room(now) };
            self.drive(room, now, seconds);
        }
    }

    /// Turns toward the next waypoint, or to the final heading. Returns the seconds that it took.
    fn turn(&mut self, seconds: f64) -> f64 {
        let yaw = match self.targets.front() {
            Some(target) if self.ahead(target.at).is_some() => return 0.0,
            Some(target) => yaw_toward(self.pose.at, target.at),
            None => self.final_yaw.unwrap_or(self.pose.yaw),
        };
        let angle = angle_between(self.pose.yaw, yaw);
        let most = self.limits.max_turn_rate * seconds;
        self.face(angle_between(0.0, self.pose.yaw + angle.clamp(-most, most)));
        (angle.abs() / self.limits.max_turn_rate).min(seconds)
    }

    fn face(&mut self, yaw: f64) {
        self.pose.yaw = yaw;
        self.facing = Vector2::new(yaw.cos(), yaw.sin());
    }

    /// The distance to a place, if it lies straight ahead.
    fn ahead(&self, place: Point) -> Option<f64> {
        let way = place - self.pose.at;
        let distance = way.dot(&self.facing);
        (distance > -SAME_PLACE && way.perp(&self.facing).abs() < SAME_PLACE).then_some(distance)
    }

    fn may_drive_to(&self, target: &Target, now: f64) -> bool {
        match self.obeys {
            Obeys::Releases => target.sequence <= self.released,
            Obeys::Times => now >= target.due,
        }
    }

    /// How far it may drive straight on.
    fn room(&self, now: f64) -> f64 {
        let enough = self.limits.braking_distance() + self.limits.max_speed;
        let mut room = 0.0;
        for target in &self.targets {
            match self.ahead(target.at) {
                Some(distance)
                    if distance >= room && room < enough && self.may_drive_to(target, now) =>
                {
                    room = distance;
                }
                _ => break,
            }
        }
        room
    }

    /// Drives as fast as it can while it can still stop within `room`.
    fn drive(&mut self, room: f64, now: f64, seconds: f64) {
        let acceleration = self.limits.max_acceleration;
        let (speed, change) = (self.speed, acceleration * seconds);
        let shortest_stop = speed * speed / (2.0 * acceleration);
        let spare = room - speed * seconds / 2.0;
        let distance = if speed <= change && spare <= change * seconds / 8.0 {
            self.speed = 0.0;
            if room + SAME_PLACE >= shortest_stop { room } else { shortest_stop }
        } else {
            let safe =
                (change * change / 4.0 + 2.0 * acceleration * spare).max(0.0).sqrt() - change / 2.0;
            self.speed = safe.min(self.limits.max_speed).clamp(speed - change, speed + change);
            f64::midpoint(speed, self.speed) * seconds
        };
        self.advance(distance, now);
    }

    /// Moves straight on, past any waypoints on the way.
    fn advance(&mut self, distance: f64, now: f64) {
        while let Some(&target) = self.targets.front()
            && self.ahead(target.at).is_some_and(|it| it <= distance + SAME_PLACE)
            && self.may_drive_to(&target, now)
        {
            self.reached = target.sequence;
            self.targets.pop_front();
            if self.random.random::<f64>() < self.delay_probability {
                let delay = self.random.random_range(0.0..LONGEST_DELAY);
                self.stalled_until = self.stalled_until.max(now + delay);
            }
        }
        self.pose.at += self.facing * distance;
    }
}

//! A robot that drives exactly at its limits: it turns on the spot, and goes straight from point to point.
//!
//! It never brakes harder than its limit, so a release that came too short would be overrun.

use std::collections::VecDeque;

use nalgebra::Vector2;

use super::brakes::Brakes;
use crate::fleet::{Drive, Waypoint};
use crate::floor::Point;
use crate::robot::{Limits, Pose, angle_between, yaw_toward};

/// Places that are this many metres apart are the same.
const SAME_PLACE: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
struct Target {
    sequence: u64,
    at: Point,
    /// When the robot may head for it.
    due: f64,
}

/// One simulated robot.
#[derive(Clone, Debug)]
pub struct IdealRobot {
    /// What holds it back, beside the planner.
    pub brakes: Brakes,
    pose: Pose,
    /// The unit vector of its yaw.
    facing: Vector2<f64>,
    speed: f64,
    limits: Limits,
    targets: VecDeque<Target>,
    final_yaw: Option<f64>,
    reached: u64,
    stop: bool,
}

impl IdealRobot {
    /// A robot that stands at `pose`.
    pub fn new(pose: Pose, limits: Limits) -> Self {
        Self {
            pose,
            facing: Vector2::new(pose.yaw.cos(), pose.yaw.sin()),
            speed: 0.0,
            limits,
            brakes: Brakes::default(),
            targets: VecDeque::new(),
            final_yaw: None,
            reached: 0,
            stop: false,
        }
    }

    /// Takes a new drive.
    pub fn follow(&mut self, drive: &Drive) {
        let ahead = drive.released.iter().filter(|point| point.sequence > self.reached);
        self.targets.clear();
        self.targets.extend(ahead.map(|it| Target {
            sequence: it.sequence,
            at: it.at,
            due: f64::MIN,
        }));
        (self.final_yaw, self.stop) = (drive.released.last().map(|last| last.yaw), drive.stop);
    }

    /// Takes a whole trajectory, and leaves no waypoint before its time. That is not safe.
    pub fn keep_times(&mut self, waypoints: &[Waypoint]) {
        let braking = self.limits.max_speed / self.limits.max_acceleration;
        let mut due = f64::MIN;
        self.targets.clear();
        for &Waypoint { sequence, at, arrive, depart, .. } in waypoints {
            if sequence > self.reached {
                self.targets.push_back(Target { sequence, at, due });
            }
            due = if depart > arrive { depart } else { depart - braking };
        }
        self.final_yaw = waypoints.last().map(|last| last.yaw);
    }

    /// The robot brakes, and stands until its next drive.
    pub fn stop(&mut self) {
        self.stop = true;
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
        let is_held = self.stop || self.brakes.are_on(now);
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

    /// How far it may drive straight on.
    fn room(&self, now: f64) -> f64 {
        let enough = self.limits.braking_distance() + self.limits.max_speed;
        let mut room = 0.0;
        for target in &self.targets {
            match self.ahead(target.at) {
                Some(distance) if distance >= room && room < enough && now >= target.due => {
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
        let is_in_reach =
            spare <= change * seconds / 8.0 && room <= self.limits.max_speed * seconds;
        let distance = if speed <= change && is_in_reach {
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
            && now >= target.due
        {
            self.reached = target.sequence;
            self.targets.pop_front();
            self.brakes.pass_waypoint(now);
        }
        self.pose.at += self.facing * distance;
    }
}

//! A robot that drives exactly at its limits: straight from point to point, and round a corner on the
//! widest arc that it is allowed, or else on the spot.
//!
//! It never brakes harder than its limit, so a release that came too short would be overrun.

use std::f64::consts::PI;

use nalgebra::{Unit, Vector2};

use super::brakes::Brakes;
use super::equipment::RobotEquipment;
use crate::follower::Velocity;
use crate::follower::preview::{Preview, Style};
use crate::model::floor::{Bend, Point};
use crate::model::{Drive, DrivePoint, Limits, Pose, Waypoint, angle_between, yaw_toward};

/// Places that are this many metres apart are the same.
const SAME_PLACE: f64 = 1e-6;

/// One simulated robot.
#[derive(Clone, Debug)]
pub struct IdealRobot {
    /// What holds the robot back, beside the planner.
    pub brakes: Brakes,
    pose: Pose,
    facing: Unit<Vector2<f64>>,
    speed: f64,
    limits: Limits,
    /// The arc that the robot is on, and the metres that are left of it.
    arc: Option<(Bend, f64)>,
    targets: Vec<DrivePoint>,
    /// If the robot keeps times: when it may head for each target.
    due: Vec<f64>,
    final_yaw: Option<f64>,
    reached: u64,
    stop: bool,
}

impl IdealRobot {
    pub fn new(pose: Pose, limits: Limits) -> Self {
        Self {
            pose,
            facing: toward(pose.yaw),
            speed: 0.0,
            limits,
            brakes: Brakes::default(),
            arc: None,
            targets: Vec::new(),
            due: Vec::new(),
            final_yaw: None,
            reached: 0,
            stop: false,
        }
    }

    pub fn follow(&mut self, drive: &Drive) {
        let is_afresh = drive.released.first().is_some_and(|first| first.sequence > self.reached);
        self.arc.take_if(|_| self.stop && self.speed == 0.0 && is_afresh);
        self.targets.clear();
        self.targets.extend(drive.released.iter().filter(|point| point.sequence > self.reached));
        (self.final_yaw, self.stop) = (drive.released.last().map(|last| last.yaw), drive.stop);
    }

    /// Takes a whole trajectory, and leaves no waypoint before its time, which counts from `start`. That is
    /// not safe.
    pub fn keep_times(&mut self, waypoints: &[Waypoint], start: f64) {
        let braking = self.limits.max_speed / self.limits.max_acceleration;
        let mut due = f64::MIN;
        (self.targets, self.due) = Default::default();
        for waypoint @ &Waypoint { sequence, arrive, depart, .. } in waypoints {
            if sequence > self.reached {
                self.targets.push(waypoint.into());
                self.due.push(due);
            }
            due = start + if depart > arrive { depart } else { depart - braking };
        }
        self.final_yaw = waypoints.last().map(|last| last.yaw);
    }

    /// Has the robot brake, and stand until its next drive.
    pub fn stop(&mut self) {
        self.stop = true;
    }

    pub fn carry_to(&mut self, pose: Pose) {
        (self.pose, self.facing, self.speed, self.arc) = (pose, toward(pose.yaw), 0.0, None);
    }

    /// Drives for one step of time under what the robot carries, if that has a say: a flat battery holds the
    /// robot, and a docking controller moves it. Otherwise, as [`Self::step`].
    pub fn step_with(&mut self, equipment: Option<&RobotEquipment>, now: f64, seconds: f64) {
        if equipment.is_some_and(|it| it.battery.has_run_flat) {
            self.brakes.hold_until(f64::MAX);
        }
        match equipment.and_then(|it| it.velocity).filter(|_| !self.brakes.are_on(now)) {
            Some(Velocity { linear, angular }) => self.carry_to(Pose {
                at: self.pose.at + self.facing.scale(linear * seconds),
                yaw: angle_between(0.0, self.pose.yaw + angular * seconds),
            }),
            None => self.step(now, seconds),
        }
    }

    pub fn pose(&self) -> Pose {
        self.pose
    }

    pub fn limits(&self) -> Limits {
        self.limits
    }

    /// The number of the last point that the robot has passed.
    pub(super) fn reached(&self) -> u64 {
        self.reached
    }

    /// The robot's speed, in metres a second.
    pub fn speed(&self) -> f64 {
        self.speed
    }

    /// Whether the robot stands still at a place.
    pub fn rests_on(&self, place: Point) -> bool {
        self.speed == 0.0 && (place - self.pose.at).norm_squared() < 1e-6
    }

    /// Drives for `seconds`, starting at the time `now`.
    pub fn step(&mut self, now: f64, mut seconds: f64) {
        let is_held = self.stop || self.brakes.are_on(now);
        if self.speed == 0.0 && is_held {
            return;
        }
        if self.speed == 0.0 && self.arc.is_none() {
            self.go_straight(0.0, now);
            seconds -= self.turn(seconds);
        }
        if seconds > 0.0 {
            let preview = self.look(now);
            let room = if is_held { 0.0 } else { preview.stop };
            let least = (self.speed - self.limits.max_acceleration * seconds / 2.0) * seconds;
            let distance = self.drive(room, &preview.slow, seconds);
            self.advance([distance, least], &preview, now, seconds);
        }
    }

    /// Turns toward the next waypoint, or to the final heading. Returns the seconds that it took.
    fn turn(&mut self, seconds: f64) -> f64 {
        let yaw = match self.targets.first() {
            Some(target) if self.ahead(target.at).is_some() => return 0.0,
            Some(target) => yaw_toward(self.pose.at, target.at),
            None => self.final_yaw.unwrap_or(self.pose.yaw),
        };
        let angle = angle_between(self.pose.yaw, yaw);
        let most = self.limits.max_turn_rate * seconds;
        self.pose.yaw = angle_between(0.0, self.pose.yaw + angle.clamp(-most, most));
        self.facing = toward(self.pose.yaw);
        (angle.abs() / self.limits.max_turn_rate).min(seconds)
    }

    /// The distance to a place, if it lies straight ahead.
    fn ahead(&self, place: Point) -> Option<f64> {
        let way = place - self.pose.at;
        let distance = way.dot(&self.facing);
        (distance > -SAME_PLACE && way.perp(&self.facing).abs() < SAME_PLACE).then_some(distance)
    }

    fn look(&self, now: f64) -> Preview {
        let style = Style {
            limits: self.limits,
            width: 1.0,
            sharpest: PI,
            lateness: SAME_PLACE,
            tolerance: SAME_PLACE,
        };
        let due = self.due.iter().position(|&due| now < due).unwrap_or(self.targets.len());
        let points = &self.targets[..due];
        match self.arc {
            Some((bend, left)) => {
                let mut preview =
                    style.look((bend.at(1.0), bend.heading(1.0)), (left, self.speed), points);
                preview.slow.push((0.0, self.limits.cornering_speed(bend.radius)));
                preview
            }
            None if points.first().is_some_and(|first| self.ahead(first.at).is_some()) => {
                style.look((self.pose.at, self.facing), (0.0, self.speed), points)
            }
            None => Preview::default(),
        }
    }

    /// Takes the highest speed from which it can still `slow` down, and stop within `room`. Returns the
    /// metres that it drives meanwhile.
    fn drive(&mut self, room: f64, slow: &[(f64, f64)], seconds: f64) -> f64 {
        let acceleration = self.limits.max_acceleration;
        let (speed, change) = (self.speed, acceleration * seconds);
        let spare = |distance: f64| distance - speed * seconds / 2.0;
        if speed <= change
            && spare(room) <= change * seconds / 8.0
            && room <= self.limits.max_speed * seconds
        {
            let shortest_stop = speed * speed / (2.0 * acceleration);
            self.speed = 0.0;
            return if room + SAME_PLACE >= shortest_stop { room } else { shortest_stop };
        }
        let allowed = |&(distance, limit): &(f64, f64)| {
            let square =
                change * change / 4.0 + limit * limit + 2.0 * acceleration * spare(distance);
            (square.max(0.0).sqrt() - change / 2.0).max(limit)
        };
        let safe =
            slow.iter().chain(&[(room, 0.0)]).map(allowed).fold(self.limits.max_speed, f64::min);
        self.speed = safe.clamp(speed - change, speed + change);
        f64::midpoint(speed, self.speed) * seconds
    }

    /// Moves on along its way, into its next arc if it gets that far.
    ///
    /// With brakes that act within a step, `distance` may be more than an arc allows. Then it moves less, but
    /// no less than `least`, which is how far it gets if it brakes at its limit.
    fn advance(
        &mut self,
        [mut distance, least]: [f64; 2],
        preview: &Preview,
        now: f64,
        seconds: f64,
    ) {
        let limits = self.limits;
        let most_on = |bend: Bend| 1.005 * limits.cornering_speed(bend.radius) * seconds;
        distance = self.arc.map_or(distance, |(bend, _)| distance.min(most_on(bend)));
        if let Some(turn) = preview.turn.filter(|turn| turn.distance < distance) {
            self.pass(turn.index + 1, now);
            self.arc = Some((turn.bend, turn.bend.length()));
            let on_arc = (distance - turn.distance) * (most_on(turn.bend) / distance).min(1.0);
            distance = on_arc.max(least - turn.distance);
        }
        if let Some((bend, left)) = self.arc.take() {
            let along = distance.min(left);
            let share = 1.0 - (left - along) / bend.length();
            self.facing = bend.heading(share);
            self.pose = Pose { at: bend.at(share), yaw: self.facing.y.atan2(self.facing.x) };
            self.arc = (left - along > SAME_PLACE / 100.0).then_some((bend, left - along));
            distance -= along;
        }
        if self.arc.is_none() {
            self.go_straight(distance, now);
        }
    }

    /// Moves straight on, past any waypoints on the way.
    fn go_straight(&mut self, distance: f64, now: f64) {
        let mut passed = 0.0;
        while let Some(ahead) = self.targets.first().and_then(|it| self.ahead(it.at))
            && (passed - SAME_PLACE..=distance + SAME_PLACE).contains(&ahead)
            && self.due.first().is_none_or(|&due| now >= due)
        {
            passed = ahead;
            self.pass(1, now);
        }
        self.pose.at += self.facing.into_inner() * distance;
    }

    fn pass(&mut self, targets: usize, now: f64) {
        self.due.drain(..targets.min(self.due.len()));
        for target in self.targets.drain(..targets) {
            self.reached = target.sequence;
            self.brakes.pass_waypoint(now);
        }
    }
}

fn toward(yaw: f64) -> Unit<Vector2<f64>> {
    Unit::new_unchecked(Vector2::new(yaw.cos(), yaw.sin()))
}

//! The follower, closed over a base that acts late, slips and has bounded acceleration.

use std::collections::VecDeque;
use std::f64::consts::FRAC_PI_2;

use fleet_mapf::follower::{Follower, FollowerSettings, StopReason, Velocity};
use fleet_mapf::model::{Drive, DrivePoint, Limits, Pose};
use nalgebra::{Isometry2, Point2, Vector2};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

const TICK: f64 = 0.05;
const LIMITS: Limits = Limits { max_speed: 1.0, max_acceleration: 1.0, max_turn_rate: 1.5 };
const CORNER: [(f64, f64); 6] = [(0., 0.), (1., 0.), (2., 0.), (3., 0.), (3., 1.), (3., 2.)];

fn numbered(first: u64, points: &[(f64, f64)]) -> Vec<DrivePoint> {
    let waypoint = |(sequence, &(x, y))| DrivePoint {
        sequence,
        at: Point2::new(x, y),
        yaw: FRAC_PI_2,
        max_speed: f64::INFINITY,
        corner_radius: 0.0,
    };
    (first..).zip(points).map(waypoint).collect()
}

struct Robot {
    follower: Follower,
    now: f64,
    pose: Isometry2<f64>,
    speed: f64,
    /// Commands on their way to the wheels.
    delayed: VecDeque<Velocity>,
    /// Radians by which the base veers for each metre.
    veer: f64,
    noise: f64,
    random: SmallRng,
    reports_pose: bool,
    /// The seconds that poses take to come, and those that are on their way.
    pose_age: f64,
    measured: VecDeque<(f64, Pose)>,
    /// What the planner keeps sending, if it sends drives.
    drive: Option<Drive>,
    /// The plan and the waypoint that the planner keeps sending.
    release: Option<(u64, u64)>,
    stop: bool,
    trail: Vec<Point2<f64>>,
}

impl Robot {
    fn at(x: f64, y: f64, yaw: f64) -> Self {
        Self {
            follower: Follower::new(FollowerSettings {
                limits: LIMITS,
                max_pose_age: 0.5,
                planner_timeout: 2.0,
            }),
            now: 0.0,
            pose: Isometry2::new(Vector2::new(x, y), yaw),
            speed: 0.0,
            delayed: [Velocity::default(); 2].into(),
            veer: 0.0,
            noise: 0.0,
            random: SmallRng::seed_from_u64(1),
            reports_pose: true,
            pose_age: 0.0,
            measured: VecDeque::new(),
            drive: None,
            release: None,
            stop: false,
            trail: Vec::new(),
        }
    }

    /// With waypoints 10 to 15 of plan 1 along [`CORNER`].
    fn released_to(mut self, sequence: u64) -> Self {
        self.follower.on_plan(1, numbered(10, &CORNER));
        self.release = Some((1, sequence));
        self
    }

    /// With a drive along the first points of [`CORNER`].
    fn driven(mut self, points: usize) -> Self {
        self.drive = Some(Drive { released: numbered(10, &CORNER[..points]), ..Drive::default() });
        self
    }

    fn position(&self) -> Point2<f64> {
        self.pose.translation.vector.into()
    }

    /// Runs for a while, and gives the last command.
    fn run(&mut self, seconds: f64) -> Result<Velocity, StopReason> {
        let mut command = Ok(Velocity::default());
        for _ in 0..(seconds / TICK).round() as usize {
            self.now += TICK;
            if self.reports_pose {
                let [x, y, yaw] =
                    [(); 3].map(|()| self.noise * self.random.random_range(-1.0..1.0));
                let seen = self.pose * Isometry2::new(Vector2::new(x, y), yaw);
                let at = seen.translation.vector.into();
                self.measured.push_back((self.now, Pose { at, yaw: seen.rotation.angle() }));
            }
            let due = self.measured.partition_point(|it| it.0 + self.pose_age <= self.now + 1e-9);
            self.measured.drain(..due).for_each(|(time, pose)| self.follower.on_pose(time, pose));
            if let Some(drive) = &self.drive {
                self.follower.on_drive(self.now, self.now, drive);
            }
            if let Some((plan, sequence)) = self.release {
                self.follower.on_release(self.now, plan, Some((sequence, self.stop)));
            }
            command = self.follower.command(self.now);
            self.delayed.push_back(command.unwrap_or_default());
            let Velocity { linear, angular } = self.delayed.pop_front().unwrap();
            assert!(
                (0.0..=LIMITS.max_speed).contains(&linear) && angular.abs() <= LIMITS.max_turn_rate
            );
            let change = LIMITS.max_acceleration * TICK;
            self.speed += (linear - self.speed).clamp(-change, change);
            let turn = angular + self.veer * self.speed;
            self.pose *= Isometry2::new(Vector2::x() * self.speed * TICK, turn * TICK);
            self.trail.push(self.position());
        }
        command
    }

    #[track_caller]
    fn assert_stands_at(&self, x: f64, y: f64) {
        let miss = (self.position() - Point2::new(x, y)).norm();
        assert!(miss < 0.03 && self.speed < 1e-9, "at {}", self.position());
    }
}

#[test]
fn it_drives_round_a_corner_and_ends_with_the_last_heading() {
    let mut robot = Robot::at(0.0, 0.0, 3.0).released_to(15);
    assert_eq!(robot.run(15.0), Ok(Velocity::default()));
    robot.assert_stands_at(3.0, 2.0);
    assert!((robot.pose.rotation.angle() - FRAC_PI_2).abs() < 0.1);
}

#[test]
fn it_holds_the_line_and_its_release_despite_lag_veer_and_noise() {
    for seed in 0..200 {
        let mut random = SmallRng::seed_from_u64(seed);
        let mut robot = Robot::at(0.0, 0.0, random.random_range(-3.0..3.0)).released_to(14);
        robot.delayed.resize(random.random_range(0..=4), Velocity::default());
        robot.veer = random.random_range(-0.05..0.05);
        robot.noise = random.random_range(0.0..0.01);
        robot.random = random;
        robot.run(15.0).unwrap();
        for point in &robot.trail {
            let off_line = point.y.abs().min((point.x - 3.0).abs());
            assert!(off_line < 0.05 && point.y < 1.03, "seed {seed}: {point}");
        }
        assert!((robot.position() - Point2::new(3.0, 1.0)).norm() < 0.05, "seed {seed}");
    }
}

#[test]
fn it_does_not_brake_for_waypoints_that_lie_straight_on() {
    let mut robot = Robot::at(0.0, 0.0, 0.0).released_to(13);
    robot.run(1.3).unwrap();
    while robot.position().x < 2.05 {
        assert!(robot.run(TICK).unwrap().linear > 0.99);
    }
}

#[test]
fn it_waits_at_its_release_in_the_waypoints_heading_and_then_goes_on() {
    let mut robot = Robot::at(0.0, 0.0, 0.0).released_to(13);
    robot.run(10.0).unwrap();
    robot.assert_stands_at(3.0, 0.0);
    assert!((robot.pose.rotation.angle() - FRAC_PI_2).abs() < 0.1);
    robot.release = Some((1, 15));
    robot.run(5.0).unwrap();
    robot.assert_stands_at(3.0, 2.0);
}

#[test]
fn a_release_waits_for_the_plan_that_it_names() {
    let mut robot = Robot::at(0.0, 0.0, 0.0).released_to(11);
    robot.run(0.5).unwrap();
    robot.release = Some((2, 12));
    robot.run(6.0).unwrap();
    robot.assert_stands_at(1.0, 0.0);
    robot.follower.on_plan(2, numbered(11, &[(1., 0.), (1., -1.), (1., -2.)]));
    robot.run(8.0).unwrap();
    robot.assert_stands_at(1.0, -1.0);
}

#[test]
fn a_replan_that_keeps_the_released_waypoints_does_not_slow_it() {
    let mut robot = Robot::at(0.0, 0.0, 0.0).released_to(13);
    robot.run(1.8).unwrap();
    robot.follower.on_plan(2, numbered(11, &[(1., 0.), (2., 0.), (3., 0.), (4., 0.)]));
    assert!(robot.run(TICK).unwrap().linear > 0.99);
}

#[test]
fn told_to_stop_it_stands_on_its_line_until_it_may_go_on() {
    let mut robot = Robot::at(0.0, 0.0, 0.0).released_to(13);
    robot.run(1.8).unwrap();
    robot.stop = true;
    assert_eq!(robot.run(TICK), Err(StopReason::ToldToStop));
    assert_eq!(robot.run(5.0), Err(StopReason::ToldToStop));
    assert!((1.0..2.0).contains(&robot.position().x));
    robot.stop = false;
    robot.run(5.0).unwrap();
    robot.assert_stands_at(3.0, 0.0);
}

#[test]
fn stopped_just_short_of_its_end_it_finishes_the_leg_after_a_spell_with_no_line() {
    let mut robot = Robot::at(0.0, 0.0, 0.0).released_to(11);
    robot.run(3.0 * TICK).unwrap();
    while robot.position().x < 0.88 {
        robot.run(TICK).unwrap();
    }
    (robot.stop, robot.release) = (true, Some((2, 11)));
    robot.run(2.0).unwrap_err();
    assert!((0.9..0.96).contains(&robot.position().x), "{}", robot.position());
    assert_eq!(robot.follower.released().len(), 0);

    robot.stop = false;
    robot.follower.on_plan(2, numbered(11, &CORNER[1..2]));
    robot.run(6.0).unwrap();
    robot.assert_stands_at(1.0, 0.0);
}

#[test]
fn once_stopped_it_does_not_go_back_to_its_old_release_while_the_new_plan_is_missing() {
    for is_told in [true, false] {
        let mut robot = Robot::at(0.0, 0.0, 0.0).released_to(15);
        robot.run(3.0 * TICK).unwrap();
        (robot.release, robot.stop) = (is_told.then_some((7, 70)), true);
        robot.run(3.5).unwrap_err();
        let (x, y) = (robot.position().x, robot.position().y);
        (robot.release, robot.stop) = (Some((7, 71)), false);
        assert_eq!(robot.run(3.0), Err(StopReason::NotReleased));
        robot.assert_stands_at(x, y);
        robot.follower.on_plan(7, numbered(70, &[(x, y), (x, -1.0)]));
        robot.run(8.0).unwrap();
        robot.assert_stands_at(x, -1.0);
    }
}

#[test]
fn it_stops_while_poses_or_the_planner_are_silent() {
    let mut robot = Robot::at(0.0, 0.0, 0.0).released_to(15);
    robot.run(1.0).unwrap();
    robot.reports_pose = false;
    assert_eq!(robot.run(0.6), Err(StopReason::PoseSilent));
    robot.reports_pose = true;
    assert!(robot.run(0.5).unwrap().linear > 0.0);
    robot.release = None;
    assert_eq!(robot.run(2.1), Err(StopReason::PlannerSilent));
    robot.release = Some((1, 15));
    robot.run(10.0).unwrap();
    robot.assert_stands_at(3.0, 2.0);
}

#[test]
fn a_pose_from_before_the_clock_jumped_is_not_driven_by() {
    let mut robot = Robot::at(0.0, 0.0, 0.0).released_to(15);
    robot.run(2.0).unwrap();
    robot.follower.forget();
    robot.reports_pose = false;
    assert_eq!(robot.run(TICK), Err(StopReason::PoseSilent));
}

#[test]
fn started_in_the_middle_of_a_trajectory_it_goes_on_from_there() {
    let mut robot = Robot::at(2.4, 0.02, 0.0).released_to(15);
    robot.run(10.0).unwrap();
    robot.assert_stands_at(3.0, 2.0);
    assert!(robot.trail.iter().all(|point| point.x >= 2.4));
}

#[test]
fn it_approaches_a_near_first_waypoint_but_not_a_far_one() {
    let mut near = Robot::at(0.3, 0.3, 0.0).released_to(10);
    near.run(8.0).unwrap();
    near.assert_stands_at(0.0, 0.0);
    let mut nearly_there = Robot::at(-0.095, 0.0, 0.0).released_to(10);
    nearly_there.run(8.0).unwrap();
    nearly_there.assert_stands_at(0.0, 0.0);
    let mut far = Robot::at(0.0, 5.0, 0.0).released_to(15);
    assert_eq!(far.run(1.0), Err(StopReason::OffTrajectory));
}

#[test]
fn a_robot_that_stands_at_its_only_waypoint_does_not_shuffle() {
    let mut robot = Robot::at(0.05, 0.05, FRAC_PI_2).released_to(10);
    robot.noise = 0.03;
    robot.run(3.0 * TICK).unwrap();
    for _ in 0..100 {
        assert_eq!(robot.run(TICK), Ok(Velocity::default()));
    }
}

#[test]
fn after_a_restart_of_the_planner_the_old_release_counts_for_nothing() {
    let mut robot = Robot::at(0.0, 0.0, 0.0).released_to(11);
    robot.run(5.0).unwrap();
    robot.follower.on_plan(900, numbered(9000, &[(1., 0.), (1., 1.), (1., 2.)]));
    assert_eq!(robot.run(1.0), Err(StopReason::NotReleased));
    robot.release = Some((900, 9001));
    robot.run(8.0).unwrap();
    robot.assert_stands_at(1.0, 1.0);
}

#[test]
fn it_is_steady_and_arrives_at_every_pose_age_that_it_accepts() {
    for (max_pose_age, pose_age) in [(0.5, 0.15), (0.5, 0.3), (0.5, 0.45), (1.5, 1.4), (4.0, 3.0)] {
        for lag in [0, 2, 4] {
            let mut robot = Robot::at(0.0, 0.0, 2.0).driven(6);
            robot.follower =
                Follower::new(FollowerSettings { max_pose_age, ..FollowerSettings::default() });
            (robot.pose_age, robot.veer, robot.noise) = (pose_age, 0.03, 0.003);
            robot.delayed.resize(lag, Velocity::default());
            assert_eq!(robot.run(20.0 + 20.0 * pose_age), Ok(Velocity::default()));
            let miss = (robot.position() - Point2::new(3.0, 2.0)).norm();
            let off_line = |at: &Point2<f64>| at.y.abs().min((at.x - 3.0).abs());
            let worst = robot.trail.iter().map(off_line).fold(miss, f64::max);
            assert!(worst < 0.05, "{worst} m at {pose_age} s and a lag of {lag}");
        }
    }
}

#[test]
fn it_drives_what_is_released_no_faster_than_it_is_told_and_never_the_horizon() {
    let mut robot = Robot::at(0.0, 0.0, 0.0).driven(4);
    let drive = robot.drive.as_mut().unwrap();
    (drive.released[3].max_speed, drive.horizon) = (0.3, numbered(14, &CORNER[4..]));
    for _ in 0..300 {
        let speed = robot.run(TICK).unwrap_or_default().linear;
        assert!(robot.position().x < 2.0 || speed <= 0.3, "{speed} at {}", robot.position());
    }
    robot.assert_stands_at(3.0, 0.0);
}

#[test]
fn a_drive_that_has_been_overtaken_or_comes_very_late_moves_nothing() {
    let mut robot = Robot::at(0.0, 0.0, 0.0).driven(4);
    let old = robot.drive.replace(Drive::stop()).unwrap();
    robot.run(5.0).unwrap_err();
    robot.drive = None;
    robot.follower.on_drive(robot.now, robot.now - 0.5, &old);
    assert_eq!(robot.run(TICK), Err(StopReason::ToldToStop));
    robot.run(5.0).unwrap_err();
    robot.follower.on_drive(robot.now, robot.now - 3.0, &old);
    assert_eq!(robot.run(TICK), Err(StopReason::PlannerSilent));
}

/// With the whole of [`CORNER`], which may be rounded by this radius.
fn rounding(radius: f64) -> Robot {
    let mut robot = Robot::at(0.0, 0.0, 0.0).driven(CORNER.len());
    robot.drive.as_mut().unwrap().released[3].corner_radius = radius;
    robot
}

/// Whether a place is on [`CORNER`], or between its legs and an arc of this radius, give or take 3 cm.
fn is_within_corner(at: Point2<f64>, radius: f64) -> bool {
    let is_abreast = at.x > 3.0 - radius && at.y < radius;
    let is_outside_arc = (at - Point2::new(3.0 - radius, radius)).norm() > radius;
    at.y > -0.03 && at.x < 3.03 && (at.y < 0.03 || at.x > 2.97 || is_abreast && is_outside_arc)
}

#[test]
fn a_corner_that_may_be_rounded_is_taken_without_stopping_and_no_wider() {
    for radius in [0.3, 0.6, 1.0] {
        let mut robot = rounding(radius);
        robot.run(1.0).unwrap();
        while robot.position().y < 1.5 {
            robot.run(TICK).unwrap();
            assert!(robot.speed > 0.15, "it slows to {} on an arc of {radius}", robot.speed);
        }
        robot.run(3.0).unwrap();
        assert_eq!(robot.trail.iter().find(|&&at| !is_within_corner(at, radius)), None);
        assert!((robot.position() - Point2::new(3.0, 2.0)).norm() < 0.03);
    }
}

#[test]
fn a_follower_that_is_restarted_in_a_rounded_corner_stays_in_it() {
    let mut robot = rounding(1.0);
    robot.run(1.0).unwrap();
    while robot.position().y < 0.15 {
        robot.run(TICK).unwrap();
    }
    robot.follower = Follower::new(FollowerSettings::default());
    robot.run(8.0).unwrap();
    assert_eq!(robot.trail.iter().find(|&&at| !is_within_corner(at, 1.0)), None);
    assert!((robot.position() - Point2::new(3.0, 2.0)).norm() < 0.03);
}

#[test]
fn a_release_that_creeps_forward_is_followed_to_its_end() {
    let mut robot = Robot::at(0.0, 0.0, 0.0);
    for part in 4..=16 {
        let mut released = numbered(0, &[(0., 0.), (f64::from(part) / 16.0, 0.)]);
        (released[1].sequence, released[1].yaw) = (u64::from(part as u8), 0.0);
        robot.drive = Some(Drive { released, ..Drive::default() });
        robot.run(0.3).ok();
        assert!(robot.position().x <= f64::from(part) / 16.0 + 0.01);
    }
    robot.run(2.0).unwrap();
    assert!((robot.position() - Point2::new(1.0, 0.0)).norm() < 0.03);
}

#[test]
fn it_overruns_no_release_on_a_base_that_acts_a_fifth_of_a_second_late() {
    for (points, lag) in [2, 4].into_iter().flat_map(|points| (0..=4).map(move |it| (points, it))) {
        let mut robot = Robot::at(0.0, 0.0, 1.0).driven(points);
        robot.delayed.resize(lag, Velocity::default());
        robot.pose_age = 0.15;
        robot.run(10.0).unwrap();
        let (end, furthest) = (CORNER[points - 1].0, robot.position().x);
        assert!((furthest - end).abs() < 0.02, "{furthest} with a lag of {lag}");
    }
}

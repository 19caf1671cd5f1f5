//! How old a pose is, and which frames belong to whom.

use std::f64::consts::FRAC_PI_2;

use fleet_mapf::locate::{
    BadPose, Locator, LocatorSettings, PoseMessage, PoseSource, StampClock, Transform,
};
use fleet_mapf::model::Fix;
use fleet_mapf::model::floor::Point;
use nalgebra::{Isometry3, Vector3};

const CHAIN: [(&str, &str); 3] =
    [("map", "odom"), ("odom", "base_footprint"), ("base_footprint", "base_link")];

struct Stack {
    locator: Locator,
    clock: StampClock,
}

fn planar(x: f64, y: f64, yaw: f64) -> Isometry3<f64> {
    Isometry3::new(Vector3::new(x, y, 0.0), Vector3::z() * yaw)
}

impl Stack {
    fn new(robots: &[&str], source: PoseSource) -> Self {
        let locator = Locator::new(LocatorSettings {
            robots: robots.iter().map(ToString::to_string).collect(),
            source,
            map_frame: "map".into(),
            base_frame: "base_link".into(),
            max_pose_age: 0.5,
        });
        let mut clock = StampClock::default();
        clock.set(1000.0);
        Self { locator, clock }
    }

    fn tick(&mut self) {
        self.clock.set(self.clock.stamp_at(self.clock.elapsed() + 0.1));
    }

    /// On a robot's own topic or the shared one, stamped so many seconds ahead or else static.
    fn send(
        &mut self,
        robot: Option<&str>,
        (parent, child): (&str, &str),
        ahead: Option<f64>,
        isometry: Isometry3<f64>,
    ) {
        let stamp = ahead.map(|ahead| self.clock.stamp_at(self.clock.elapsed() + ahead));
        let transform = Transform { parent, child, stamp, isometry };
        self.locator.frames.insert(robot, &transform, &self.clock).unwrap();
    }

    fn odometry(&mut self, robot: usize, child: &str) -> Result<Option<Fix>, BadPose> {
        let report =
            PoseMessage { stamp: 0.0, frame: "odom", child, pose: planar(1.0, 0.2, FRAC_PI_2) };
        self.locator.read(robot, &report, &self.clock)
    }

    /// Sends the chain for 3 s, and then all but one link for 8 s. Gives the time of the last pose,
    /// counted from when that link stopped.
    fn last_pose_without(mut self, dead: usize, tolerance: f64) -> f64 {
        let mut last = f64::NAN;
        for tick in 1..110 {
            self.tick();
            for (index, link) in CHAIN.into_iter().enumerate() {
                if tick <= 30 || index != dead {
                    let ahead = if index == 0 { tolerance } else { 0.0 };
                    self.send(Some("a"), link, Some(ahead), planar(1.0, 0.0, 0.0));
                }
            }
            let fix = self.locator.look_up(0, &self.clock).ok().flatten();
            assert!(tick > 30 || fix.is_some_and(|it| it.pose.at == Point::new(3.0, 0.0)));
            last = fix.map_or(last, |fix| fix.time);
        }
        last - 3.0
    }
}

#[test]
fn a_pose_is_as_old_as_the_oldest_link_below_its_correction() {
    for dead in [1, 2] {
        let last = Stack::new(&["a"], PoseSource::Tf).last_pose_without(dead, 1.0);
        assert!(last.abs() < 1e-6, "{last} s without {:?}", CHAIN[dead]);
    }
}

#[test]
fn a_correction_holds_however_far_ahead_it_is_stamped_and_only_a_little_longer() {
    for tolerance in [0.0, 0.5, 1.0, 3.0, 6.0] {
        let last = Stack::new(&["a"], PoseSource::Tf).last_pose_without(0, tolerance);
        assert!((0.5..0.8).contains(&(last - tolerance)), "{last} s at {tolerance} s");
    }
}

#[test]
fn a_pose_from_tf_has_the_time_at_which_it_was_measured() {
    let mut stack = Stack::new(&["a"], PoseSource::Tf);
    stack.send(None, ("map", "odom"), Some(1.0), planar(1.0, 0.0, 0.0));
    stack.send(None, ("odom", "base_link"), Some(-0.3), planar(1.0, 0.0, 0.0));
    let fix = stack.locator.look_up(0, &stack.clock).unwrap().unwrap();
    assert!((fix.time + 0.3).abs() < 1e-6);
    stack.tick();
    assert_eq!(stack.locator.look_up(0, &stack.clock), Ok(None), "it is nothing new");
}

#[test]
fn one_wild_transform_makes_only_one_pose_however_the_links_take_turns() {
    for (wild, other) in [(1, 2), (2, 1)] {
        let mut stack = Stack::new(&["a"], PoseSource::Tf);
        stack.send(None, CHAIN[0], None, planar(0.0, 0.0, 0.0));
        let turns = [wild, other, wild, other, other, wild].into_iter();
        let places = turns.zip([0.0, 0.0, 9.0, 0.0, 0.0, 0.0]).filter_map(|(link, x)| {
            stack.tick();
            stack.send(None, CHAIN[link], Some(0.0), planar(x, 0.0, 0.0));
            Some(stack.locator.look_up(0, &stack.clock).ok()??.pose.at.x)
        });
        assert_eq!(places.collect::<Vec<_>>(), [0.0, 9.0, 0.0], "with {:?} wild", CHAIN[wild]);
    }
}

#[test]
fn two_robots_with_one_odometry_frame_are_both_refused_by_name() {
    for source in [PoseSource::Odom, PoseSource::Tf] {
        let mut stack = Stack::new(&["a", "b"], source);
        for round in 0..3 {
            stack.tick();
            for (index, [name, other]) in [["a", "b"], ["b", "a"]].into_iter().enumerate() {
                stack.send(None, ("map", "odom"), Some(1.0), planar(5.0 * index as f64, 1.0, 0.0));
                stack.send(Some(name), ("odom", "base_link"), Some(0.0), planar(1.0, 0.0, 0.0));
                let fix = match source {
                    PoseSource::Tf => stack.locator.look_up(index, &stack.clock),
                    _ => stack.odometry(index, "base_link"),
                };
                let refusal = BadPose::SharedFrame { frame: "odom".into(), other: other.into() };
                assert!(round == 0 || fix == Err(refusal), "{fix:?}");
            }
        }
    }
}

#[test]
fn the_odometry_of_a_sensor_is_moved_to_the_base_or_else_refused() {
    let mut stack = Stack::new(&["a"], PoseSource::Odom);
    stack.send(Some("a"), ("map", "odom"), None, planar(2.0, 0.0, 0.0));
    let refusal = stack.odometry(0, "camera").unwrap_err().to_string();
    assert!(refusal.contains("\"camera\""), "{refusal}");
    stack.send(Some("a"), ("base_link", "camera"), None, planar(0.3, 0.2, FRAC_PI_2));
    let pose = stack.odometry(0, "camera").unwrap().unwrap().pose;
    assert!((pose.at - Point::new(2.7, 0.0)).norm() < 1e-9 && pose.yaw.abs() < 1e-9, "{pose:?}");
}

#[test]
fn a_robot_that_is_not_localised_takes_no_correction_of_a_stranger() {
    let fleets: [&[&str]; 2] = [&["a"], &["a", "b"]];
    let sources = [PoseSource::Odom, PoseSource::Tf];
    for (robots, source) in fleets.into_iter().flat_map(|it| sources.map(|source| (it, source))) {
        for (base, ahead) in [("base_link", Some(1.0)), ("base_footprint", None)] {
            let mut stack = Stack::new(robots, source);
            let locate = |stack: &mut Stack| match source {
                PoseSource::Tf => stack.locator.look_up(0, &stack.clock),
                _ => stack.odometry(0, "base_link"),
            };
            stack.send(None, ("map", "odom"), ahead, planar(5.0, 1.0, 0.0));
            stack.send(None, ("odom", base), Some(0.0), planar(2.0, 0.0, 0.0));
            stack.send(Some("a"), ("odom", "base_link"), Some(0.0), planar(1.0, 0.2, 0.0));
            let refusal = locate(&mut stack).unwrap_err().to_string();
            assert!(
                refusal.starts_with(r#"a/tf has no transform from "odom" to "map""#),
                "{refusal}"
            );

            stack.send(Some("a"), ("map", "odom"), Some(1.0), planar(0.0, 3.0, 0.0));
            assert_eq!(locate(&mut stack).unwrap().unwrap().pose.at, Point::new(1.0, 3.2));
        }
    }
}

#[test]
fn the_latest_stamp_counts_in_whichever_order_transforms_arrive() {
    for (link, ahead) in [(CHAIN[0], 1.0), (("odom", "base_link"), 0.0)] {
        let mut stack = Stack::new(&["a"], PoseSource::Tf);
        stack.send(None, CHAIN[0], Some(0.5), planar(0.0, 0.0, 0.0));
        stack.send(None, ("odom", "base_link"), Some(-0.3), planar(0.0, 0.0, 0.0));
        stack.send(None, link, Some(ahead), planar(2.0, 0.0, 0.0));
        stack.send(None, link, Some(ahead - 0.2), planar(1.0, 0.0, 0.0));
        let fix = stack.locator.look_up(0, &stack.clock).unwrap().unwrap();
        assert_eq!(fix.pose.at, Point::new(2.0, 0.0), "{link:?}");
    }
}

#[test]
fn neither_a_false_stamp_nor_a_clock_that_goes_back_hides_a_robot_for_long() {
    for is_reset in [false, true] {
        let mut stack = Stack::new(&["a"], PoseSource::Tf);
        let link = ("map", "base_link");
        stack.send(None, link, Some(if is_reset { 0.0 } else { 50.0 }), planar(0.0, 0.0, 0.0));
        if is_reset {
            stack.clock.set(5.0);
        }
        for _ in 0..if is_reset { 1 } else { 12 } {
            stack.tick();
            stack.send(None, link, Some(0.0), planar(1.0, 0.0, 0.0));
        }
        let fix = stack.locator.look_up(0, &stack.clock).unwrap().unwrap();
        assert_eq!(fix.pose.at, Point::new(1.0, 0.0));
    }
}

#[test]
fn a_frame_that_is_its_own_parent_is_ignored() {
    let mut stack = Stack::new(&["a"], PoseSource::Tf);
    stack.send(None, ("map", "base_link"), Some(0.0), planar(1.0, 0.0, 0.0));
    for frame in ["base_link", "map"] {
        let own_parent =
            Transform { parent: frame, child: frame, stamp: None, isometry: planar(7.0, 0.0, 0.0) };
        assert!(stack.locator.frames.insert(None, &own_parent, &stack.clock).is_err());
    }
    let fix = stack.locator.look_up(0, &stack.clock).unwrap().unwrap();
    assert_eq!(fix.pose.at, Point::new(1.0, 0.0));
}

//! Goals that are not on the centres of cells.

use fleet_mapf::engine::Config;
use fleet_mapf::locate::PoseSource;
use fleet_mapf::model::floor::{FloorSettings, Occupancy, Point, Segment};
use fleet_mapf::model::{FleetSettings, Goal, Limits, Pose, RobotState, angle_between};
use fleet_mapf::sim::{Body, RealRobot, Scenario};
use nalgebra::{UnitComplex, Vector2};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::scene::{HALL, RADIUS, Scene, all_waypoints, at, metre_cells, patient, usual};
use crate::trajectories::{assert_drivable, least_separation};

/// Runs until a robot has arrived, and returns how often it has come to a halt.
fn halts_until_arrival(scene: &mut Scene, name: &str) -> usize {
    let (mut halts, mut was_moving) = (0, false);
    scene.run_until(60.0, |scene| {
        let is_moving = scene.robot(name).speed() > 0.0;
        halts += usize::from(std::mem::replace(&mut was_moving, is_moving) && !is_moving);
        scene.has_arrived(name)
    });
    halts
}

#[test]
fn a_robot_drives_onto_its_goal_and_off_it_with_no_other_halt() {
    for (x, y) in [(-0.4, 0.0), (0.45, 0.0), (0.3, 0.4), (-0.2, -0.45), (0.01, 0.02)] {
        let (mut scene, goal) = (Scene::new(&HALL), at(5, 2) + Vector2::new(x, y));
        scene.add("a", at(0, 2));
        scene.send("a", Goal { yaw: Some(2.0), ..goal.into() });
        scene.run(0.3);
        assert_eq!(scene.waypoints("a").last().map(|it| (it.at, it.yaw)), Some((goal, 2.0)));
        assert_eq!(halts_until_arrival(&mut scene, "a"), 1, "to {goal}");
        assert!(angle_between(scene.robot("a").pose().yaw, 2.0).abs() <= 0.05);
        assert_eq!(scene.status("a").text(), "");
        scene.send("a", at(11, 2));
        assert_eq!(halts_until_arrival(&mut scene, "a"), 1, "from {goal}");
    }
}

#[test]
fn two_robots_stand_two_radii_apart_whatever_their_cells() {
    let mut random = SmallRng::seed_from_u64(1);
    for _ in 0..40 {
        let first = at(5, 2) + Vector2::from_fn(|_, _| random.random_range(-0.5..0.5));
        let way = UnitComplex::new(random.random_range(-3.2..3.2)) * Vector2::x();
        let mut scene = Scene::new(&HALL);
        scene.trip("a", at(0, 1), first);
        scene.run(random.random_range(0.0..2.0_f64).floor() * 15.0);
        scene.trip("b", at(11, 3), first + way * (2.0 * RADIUS + 1e-6));
        scene.await_arrival(&["a", "b"], 60.0);
        scene.run(5.0);
        assert!(scene.has_arrived("a") && scene.has_arrived("b"), "{}", scene.report());
    }
}

#[test]
fn a_robot_that_has_been_on_its_goal_lets_another_get_to_one_beside_it() {
    for seed in 0..300 {
        let (mut scene, mut random) = (Scene::new(&HALL), SmallRng::seed_from_u64(seed));
        let first = Point::new(random.random_range(5.7..6.0), random.random_range(2.0..3.0));
        let way = UnitComplex::new(random.random_range(-1.6..1.6)) * Vector2::x();
        let second = first + way * (2.0 * RADIUS + random.random_range(0.0..0.05));
        scene.trip("a", at(5, 2), first);
        scene.add("b", at(8, 2));
        scene.add("passer", at(6, 0));
        scene.await_arrival(&["a"], 30.0);
        scene.send("passer", at(6, 4));
        scene.run(random.random_range(0.0..3.0));
        scene.send("b", second);
        scene.await_arrival(&["b"], 90.0);
    }
}

#[test]
fn robots_whose_goals_overlap_take_turns() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 1), Point::new(5.8, 2.5));
    scene.trip("b", at(11, 3), Point::new(6.2, 2.5));
    scene.await_arrival(&["a"], 30.0);
    scene.assert_status("b", RobotState::Waiting, "also the goal of \"a\"");
    scene.send("a", at(0, 0));
    scene.await_arrival(&["a", "b"], 30.0);
}

#[test]
fn a_goal_that_is_too_close_to_a_wall_gets_the_nearest_place_that_fits() {
    let mut scene = Scene::new(&["....#", "....."]);
    scene.trip("a", at(0, 0), Point::new(3.81, 1.5));
    scene.await_arrival(&["a"], 30.0);
    assert!((scene.place("a") - Point::new(4.0 - RADIUS, 1.5)).norm() < 0.01);
    scene.assert_status("a", RobotState::Arrived, "0.11 m from the goal");
}

#[test]
fn a_robot_that_overhangs_the_only_lane_makes_room_and_comes_back() {
    let mut scene = Scene::new(&["###.###", "......."]);
    scene.trip("a", at(3, 1), at(3, 1) - Vector2::y() * 0.45);
    scene.add("b", at(0, 0));
    scene.await_arrival(&["a"], 30.0);
    scene.send("b", at(6, 0));
    scene.run_until(30.0, |scene| {
        assert!(least_separation(scene.fleet()) >= 2.0 * RADIUS);
        scene.has_arrived("a") && scene.has_arrived("b")
    });
}

#[test]
fn a_robot_that_has_made_room_does_not_wait_for_traffic_that_is_far_off() {
    let mut scene = Scene::new(&["#".repeat(36) + ".###", ".".repeat(40)]);
    let goal = at(36, 1) - Vector2::y() * 0.45;
    scene.trip("a", at(36, 1), goal);
    scene.add("near", at(33, 0));
    scene.add("far", at(0, 0));
    scene.await_arrival(&["a"], 30.0);
    scene.send("near", at(39, 0));
    scene.send("far", at(38, 0));
    scene.await_arrival(&["near"], 30.0);
    scene.run_until(30.0, |scene| (scene.place("a") - goal).norm() < 0.03);
    assert!(scene.place("far").x < 28.0);
    scene.await_arrival(&["a", "far"], 60.0);
}

#[test]
fn an_idle_robot_makes_room_beside_a_goal() {
    let mut scene = Scene::new(&HALL);
    scene.add("idle", at(6, 2));
    scene.trip("a", at(0, 2), at(5, 2) + Vector2::x() * 0.45);
    scene.await_arrival(&["a"], 30.0);
}

#[test]
fn a_robot_that_rests_beside_a_goal_is_let_out_of_a_dead_end() {
    for idle_goal in [None, Some(at(5, 1) + Vector2::x() * 0.45)] {
        let mut scene = Scene::new(&["...####", ".......", "...####"]);
        scene.add("in", at(6, 1));
        scene.trip("a", at(0, 1), at(5, 1) + Vector2::x() * 0.45);
        scene.run(1.0);
        if let Some(goal) = idle_goal {
            scene.send("in", goal);
        }
        scene.await_arrival(&["a"], 90.0);
    }
}

#[test]
fn a_goal_in_the_same_cell_is_driven_to_straight() {
    let mut scene = Scene::new(&HALL);
    scene.add("a", at(5, 2) + Vector2::new(0.3, 0.3));
    for (x, y) in [(0.3, -0.3), (-0.4, 0.1), (0.0, 0.0), (0.2, 0.0)] {
        scene.send("a", at(5, 2) + Vector2::new(x, y));
        assert_eq!(halts_until_arrival(&mut scene, "a"), 1, "to {x}, {y}");
    }
}

#[test]
fn a_robot_that_is_found_on_its_goal_does_not_move() {
    let (mut scene, goal) = (Scene::new(&HALL), at(5, 2) + Vector2::new(0.3, 0.3));
    scene.trip("a", goal, goal);
    assert_eq!(halts_until_arrival(&mut scene, "a"), 0);
}

#[test]
fn the_times_keep_robots_apart_on_their_ways_to_goals_anywhere() {
    for seed in 0..12 {
        let (mut scene, mut random) = (Scene::new(&HALL), SmallRng::seed_from_u64(seed));
        (0..8).for_each(|index| scene.add(&index.to_string(), at(index, index % 5)));
        for round in 0..60 {
            let goal = Point::new(random.random_range(0.4..11.6), random.random_range(0.4..4.6));
            scene.send(&(round % 8).to_string(), goal);
            scene.run(1.5);
            let fleet = scene.fleet();
            assert!(least_separation(fleet) >= 2.0 * RADIUS, "{:.2?}", all_waypoints(fleet));
            for waypoints in all_waypoints(fleet) {
                assert!(!waypoints.is_empty(), "a robot was halted\n{}", scene.report());
                assert_drivable(&waypoints[1..], Limits::default());
            }
        }
    }
}

#[test]
fn a_robot_gives_up_the_only_cell_that_another_can_get_to_from_deep_in_a_nook() {
    for depth in [1.3, 1.6, 1.9] {
        let (mouth, way) = (at(2, 1), Vector2::new(2.0, 1.0).normalize());
        let nook = Segment(mouth, mouth + depth * way);
        let pixel = |x: u32, y: u32| {
            let place = Point::new(f64::from(x) + 0.5, f64::from(y) + 0.5) / 20.0;
            if place.x < 3.0 || nook.distance_to(place) < 0.42 { '.' } else { '#' }
        };
        let rows: Vec<String> =
            (0..80).rev().map(|y| (0..100).map(|x| pixel(x, y)).collect()).collect();
        let map = Occupancy::drawn(&rows, 0.05);
        let mut scene = Scene::on(Scenario::new(map, metre_cells(patient())).unwrap());
        scene.add("idle", mouth);
        scene.run(3.0);
        scene.trip("a", nook.1, at(0, 3));
        scene.await_arrival(&["a"], 60.0);
    }
}

#[test]
fn a_tight_queue_that_is_found_between_cells_gets_going_from_its_head() {
    let mut scene = Scene::new(&["#######..", ".........", "#######.."]);
    scene.add("behind", at(0, 1));
    scene.add("ahead", at(2, 1));
    scene.run(3.0);
    scene.trip("second", at(0, 1) + Vector2::x() * 0.66, at(3, 1));
    scene.trip("first", at(0, 1) + Vector2::x() * 1.33, at(4, 1));
    scene.await_arrival(&["first", "second"], 120.0);
}

/// A robot with the real follower on an open floor with the default lattice, whose poses are this old.
fn real_robot_at(pose: Pose, pose_age: f64) -> Scene {
    let floor = Occupancy::drawn(&["............"; 10], 1.0);
    let mut scene = Scene::on(usual(floor, patient()));
    let build = (patient().limits, scene.world.floor().radius());
    let mut robot = RealRobot::new("a", pose, build, PoseSource::Batch, 0.0, 1);
    robot.pose_delay = pose_age;
    scene.world.add("a", Body::Real(robot.into()));
    scene.run(5.0);
    scene
}

#[test]
fn a_robot_between_the_lanes_joins_them_toward_its_goal_and_never_halts_on_the_way() {
    let mut random = SmallRng::seed_from_u64(1);
    let mut anywhere =
        |x: f64, y: f64| Point::new(x, y).map(|it| it + random.random_range(-0.4..0.4));
    let trips = (0..20).map(|_| (anywhere(2.0, 3.0), anywhere(6.0, 5.0)));
    for (from, to) in trips.chain([(Point::new(2.0, 3.0), Point::new(6.0, 5.0))]) {
        let mut scene = real_robot_at(Pose { at: from, yaw: 0.0 }, 0.1);
        scene.send("a", to);
        let (mut nearest, mut top_speed) = (f64::INFINITY, 0.0_f64);
        scene.run_until(11.0, |scene| {
            let (pose, speed) = scene.world.members[0].body.motion().unwrap();
            let left = (to - pose.at).norm();
            (nearest, top_speed) = (nearest.min(left), top_speed.max(speed));
            assert!(left < nearest + 0.03, "from {from} to {to}, it drives away at {}", pose.at);
            assert!(speed > 0.1 || top_speed <= 0.1 || left < 0.1, "it halts at {}", pose.at);
            scene.status("a").state == RobotState::Arrived
        });
    }
}

#[test]
fn old_poses_do_not_send_a_robot_between_the_lanes_away_from_its_goal() {
    let (from, to) = (Point::new(2.0, 3.0), Point::new(6.0, 5.0));
    let mut scene = real_robot_at(Pose { at: from, yaw: 0.0 }, 0.38);
    scene.send("a", to);
    scene.run_until(16.0, |scene| {
        let at = scene.world.members[0].body.motion().unwrap().0.at;
        assert!((to - at).norm() < (to - from).norm() + 0.01, "it drives away to {at}");
        scene.status("a").state == RobotState::Arrived
    });
}

#[test]
fn a_robot_that_ends_beside_its_goal_has_arrived_at_once_but_not_one_that_is_short_of_it() {
    for (error, is_at_once) in [(Vector2::y() * 0.08, true), (Vector2::x() * -0.08, false)] {
        let (mut scene, goal) = (Scene::new(&HALL), at(5, 2) + Vector2::x() * 0.3);
        scene.trip("a", at(0, 2), goal);
        scene.run(3.0);
        scene.member("a").error = Some(error);
        scene.run_until(20.0, |scene| scene.place("a") == goal);
        scene.run(0.4);
        assert_eq!(scene.status("a").state == RobotState::Arrived, is_at_once, "{error}");
    }
}

#[test]
fn routes_turn_where_there_is_room_for_an_arc() {
    // The lanes along the bottom and the right pass their walls with 2 cm to spare.
    let config = metre_cells(patient());
    let config = Config { floor: FloorSettings { radius: 0.48, ..config.floor }, ..config };
    let mut scene =
        Scene::on(Scenario::new(Occupancy::drawn(&["......"; 6], 1.0), config).unwrap());
    scene.trip("a", at(1, 1), at(5, 4));
    assert_eq!(halts_until_arrival(&mut scene, "a"), 1);
}

#[test]
fn a_slow_robot_whose_new_goal_is_just_behind_it_turns_back() {
    let limits = Limits { max_speed: 0.5, ..Limits::default() };
    for tenths in 10..60 {
        let mut scene = Scene::with(&HALL, FleetSettings { limits, ..patient() });
        scene.trip("a", at(3, 2), at(11, 2));
        scene.run(f64::from(tenths) / 10.0);
        let end = scene.released("a").last().copied().unwrap_or(at(3, 2));
        scene.send("a", end - Vector2::new(2.4, 0.2));
        scene.await_arrival(&["a"], 40.0);
    }
}

#[test]
fn a_robot_that_still_turns_toward_a_short_last_leg_has_not_arrived() {
    let limits = Limits { max_turn_rate: 0.5, ..Limits::default() };
    let mut scene = Scene::with(&HALL, FleetSettings { limits, ..patient() });
    scene.add("a", at(5, 2));
    let goal = at(5, 2) - Vector2::x() * 0.15;
    scene.send("a", goal);
    scene.run_until(20.0, |scene| scene.status("a").state == RobotState::Arrived);
    assert!((scene.place("a") - goal).norm() < 0.04, "{}", scene.report());
}

#[test]
fn a_robot_whose_pose_is_already_on_a_goal_a_few_centimetres_away_arrives_only_after_its_turn() {
    let (mut scene, way) = (Scene::new(&HALL), Vector2::y() * 0.05);
    scene.add("a", at(5, 2));
    scene.run(5.0);
    scene.member("a").error = Some(way / 2.0);
    scene.send("a", at(5, 2) + way);
    scene.run_until(20.0, |scene| scene.status("a").state == RobotState::Arrived);
    assert!(scene.robot("a").pose().yaw > 1.2, "{}", scene.report());
}

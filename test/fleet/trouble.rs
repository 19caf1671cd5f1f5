//! One robot's trouble is its own, and ends without a restart.

use fleet_mapf::engine::Command;
use fleet_mapf::model::RobotState;
use fleet_mapf::model::floor::Point;
use fleet_mapf::sim::Body;
use nalgebra::Vector2;

use crate::scene::{HALL, LOOP, SETTLING, Scene, at};

/// One robot follows another along the lower aisle.
fn pair_in_aisle() -> Scene {
    let mut scene = Scene::new(&LOOP);
    scene.trip("front", at(3, 0), at(13, 0));
    scene.trip("behind", at(0, 0), at(12, 0));
    scene.run(SETTLING + 3.0);
    scene
}

#[test]
fn the_others_go_round_a_robot_that_breaks_down_and_it_rejoins() {
    let mut scene = pair_in_aisle();
    scene.hold("front", f64::INFINITY);
    scene.await_arrival(&["behind"], 60.0);
    scene.assert_status("front", RobotState::Stalled, "no progress");
    scene.hold("front", 0.0);
    scene.await_arrival(&["front", "behind"], 60.0);
}

#[test]
fn a_silent_robot_keeps_what_it_was_released_and_gets_no_more() {
    let mut scene = pair_in_aisle();
    scene.silence("front", true);
    scene.run(0.2);
    let released = scene.released("front");
    scene.await_arrival(&["behind"], 60.0);
    scene.assert_status("front", RobotState::Lost, "no pose for more than 3 s");
    assert_eq!(scene.released("front"), released);
    assert!(scene.robot("front").rests_on(*released.last().unwrap()));
    scene.silence("front", false);
    scene.await_arrival(&["front", "behind"], 60.0);
}

#[test]
fn a_robot_that_bars_the_only_way_is_named_and_can_be_removed() {
    let mut scene = Scene::new(&["........"]);
    scene.add("other", at(0, 0));
    scene.add("dead", at(4, 0));
    scene.run(SETTLING + 1.0);
    scene.silence("dead", true);
    scene.run(4.0);
    scene.send("other", at(7, 0));
    scene.run(5.0);
    scene.assert_status("other", RobotState::Blocked, "barred by \"dead\"");
    scene.member("dead").body = Body::Absent;
    scene.tell(Command::RemoveRobot { robot: "dead".into() });
    scene.await_arrival(&["other"], 15.0);
    assert_eq!(scene.fleet().robots().count(), 1);
}

#[test]
fn a_robot_that_is_removed_and_reports_again_joins_with_higher_numbers() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 0), at(5, 0));
    scene.await_arrival(&["a"], 15.0);
    scene.tell(Command::RemoveRobot { robot: "a".into() });
    scene.step();
    scene.send("a", at(0, 0));
    scene.await_arrival(&["a"], 15.0);
}

#[test]
fn a_robot_that_joins_on_anothers_way_is_not_run_into() {
    let mut scene = pair_in_aisle();
    scene.add("newcomer", Point::new(9.2, 0.5));
    scene.await_arrival(&["front", "behind"], 90.0);
}

#[test]
fn a_robot_that_is_pushed_off_its_line_is_reported_and_goes_on() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 0), at(11, 0));
    scene.trip("b", at(11, 2), at(0, 2));
    scene.run(SETTLING + 3.0);
    scene.carry("a", Point::new(4.2, 2.3));
    scene.hold("a", SETTLING + 3.5);
    scene.run(0.6);
    scene.assert_status("a", RobotState::OffPath, "left its line");
    assert!(scene.drive("a").stop);
    scene.await_arrival(&["a", "b"], 60.0);
}

#[test]
fn one_pose_far_off_the_line_changes_nothing() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 0), at(11, 0));
    scene.run(SETTLING + 3.0);
    let plan = scene.fleet().plan_id();
    scene.member("a").error = Some(Vector2::new(30.0, -20.0));
    scene.step();
    scene.silence("a", false);
    scene.await_arrival(&["a"], 15.0);
    assert_eq!(scene.fleet().plan_id(), plan);
}

#[test]
fn two_robots_in_one_cell_get_apart() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", Point::new(5.15, 2.3), at(11, 2));
    scene.trip("b", Point::new(5.8, 2.7), at(0, 2));
    scene.await_arrival(&["a", "b"], 60.0);
}

#[test]
fn two_robots_that_seem_to_overlap_are_reported_until_they_do_not() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(5, 2), at(11, 2));
    scene.trip("b", Point::new(5.6, 2.5), at(0, 0));
    scene.trip("c", at(0, 2), at(9, 2));
    for _ in 0..300 {
        scene.world.step();
    }
    scene.assert_status("a", RobotState::OffPath, "too close to \"b\"");
    scene.assert_status("b", RobotState::OffPath, "too close to \"a\"");
    assert!(scene.has_arrived("c") && scene.place("a") == at(5, 2));
    scene.carry("b", at(3, 0));
    for _ in 0..300 {
        scene.world.step();
    }
    assert!(scene.has_arrived("a") && scene.has_arrived("b"));
    assert_eq!(scene.world.judge.contacts.collisions(), 1, "only the overlap at the start");
}

#[test]
fn a_pallet_across_planned_ways_is_driven_round() {
    let mut scene = pair_in_aisle();
    scene.redraw(&[LOOP[0], LOOP[1], "...........#.."]);
    scene.step();
    for name in ["front", "behind"] {
        assert!(scene.waypoints(name).iter().all(|it| it.at != at(11, 0)));
        assert!(!scene.drive(name).stop);
    }
    scene.await_arrival(&["front", "behind"], 90.0);
}

#[test]
fn a_robot_that_is_already_released_into_a_pallet_is_told_to_stop() {
    let mut scene = Scene::new(&LOOP);
    scene.trip("a", at(2, 0), at(13, 0));
    scene.run_until(20.0, |scene| scene.released("a").contains(&at(7, 0)));
    scene.redraw(&[LOOP[0], LOOP[1], ".......#......"]);
    scene.step();
    assert!(scene.drive("a").stop);
    scene.assert_status("a", RobotState::Stopped, "obstacle");
    scene.await_arrival(&["a"], 60.0);
}

#[test]
fn the_same_map_again_changes_nothing() {
    let mut scene = pair_in_aisle();
    let plan = scene.fleet().plan_id();
    scene.redraw(&LOOP);
    scene.await_arrival(&["front", "behind"], 15.0);
    assert_eq!(scene.fleet().plan_id(), plan);
}

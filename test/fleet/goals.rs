//! Goals that are good, bad, shared, repeated, early and many.

use std::f64::consts::FRAC_PI_2;

use fleet_mapf::engine::Command;
use fleet_mapf::mapf::Solver;
use fleet_mapf::model::floor::Point;
use fleet_mapf::model::{Goal, RobotState};
use fleet_mapf::planning::Verdict;
use fleet_mapf::sim;

use crate::scene::{HALL, LOOP, SETTLING, Scene, at, patient, usual};

#[test]
fn a_short_trip_is_planned_on_a_raw_five_centimetre_map() {
    let mut scene = Scene::on(usual(sim::warehouse(), patient()));
    scene.trip("a", Point::new(5.13, 4.71), Point::new(9.4, 3.9));
    scene.await_arrival(&["a"], 30.0);
    assert_eq!(scene.last_result().verdict, Verdict::Certified);
}

#[test]
fn a_bad_goal_is_rejected_at_once_by_name_and_the_others_go_on() {
    let mut scene = Scene::new(&[
        "......#.", //
        ".#....#.", "......#.",
    ]);
    scene.trip("walled", at(0, 0), at(7, 1));
    scene.trip("shelf", at(0, 1), at(1, 1));
    scene.trip("outside", at(0, 2), at(40, 1));
    scene.trip("fine", at(2, 0), at(5, 2));
    scene.step();
    scene.assert_status("walled", RobotState::Rejected, "\"walled\" (7.50, 1.50) is walled off");
    scene.assert_status(
        "shelf",
        RobotState::Rejected,
        "\"shelf\" (1.50, 1.50) is inside an obstacle",
    );
    scene.assert_status(
        "outside",
        RobotState::Rejected,
        "\"outside\" (40.50, 1.50) is off the map",
    );
    scene.await_arrival(&["fine"], 20.0);
    assert_eq!(scene.place("walled"), at(0, 0));

    scene.redraw(&["........", ".#....#.", "......#."]);
    scene.await_arrival(&["walled"], 60.0);
}

#[test]
fn a_swap_with_no_room_is_answered_and_holds_up_nobody_else() {
    let mut scene = Scene::new(&["....#....."]);
    scene.trip("a", at(0, 0), at(3, 0));
    scene.trip("b", at(3, 0), at(0, 0));
    scene.run(0.2);
    scene.trip("c", at(5, 0), at(9, 0));
    scene.await_arrival(&["c"], 20.0);
    scene.run(30.0);
    assert_eq!(scene.last_result().verdict, Verdict::Infeasible);
    scene.assert_status("a", RobotState::Blocked, "no way past");
    scene.assert_status("b", RobotState::Blocked, "no way past");
}

#[test]
fn a_parked_robot_steps_aside_and_returns() {
    for solver in [Solver::Auto, Solver::Eecbs] {
        let mut settings = patient();
        settings.options.solver = solver;
        let mut scene = Scene::with(&["####.###", "........"], settings);
        scene.trip("parked", at(4, 1), at(3, 0));
        scene.add("passer", at(0, 0));
        scene.await_arrival(&["parked"], 20.0);
        scene.send("passer", at(7, 0));
        scene.run_until(20.0, |scene| (scene.place("parked") - at(4, 1)).norm() < 0.2);
        scene.await_arrival(&["parked", "passer"], 40.0);
    }
}

#[test]
fn a_robot_stays_at_its_goal_until_it_has_to_make_room() {
    let mut scene = Scene::new(&[
        "############################.###",
        "................................",
        "################################",
        "................................",
    ]);
    scene.trip("busy", at(0, 0), at(31, 0));
    scene.trip("parked", at(28, 3), at(28, 2));
    scene.add("passer", at(0, 2));
    scene.await_arrival(&["parked"], 20.0);
    scene.send("passer", at(31, 2));
    scene.run(15.0);
    assert!(scene.has_arrived("parked") && scene.place("passer").x > 12.0);
    scene.await_arrival(&["parked", "passer"], 40.0);
}

#[test]
fn an_idle_robot_stays_put_until_it_is_in_the_way() {
    let mut scene = Scene::new(&["##.###", "......"]);
    let found = Point::new(3.3, 0.6);
    scene.add("idle", found);
    scene.add("other", at(0, 0));
    scene.run(5.0);
    assert_eq!(scene.place("idle"), found);
    assert_eq!(scene.waypoints("idle").len(), 1);
    scene.send("other", at(3, 0));
    scene.await_arrival(&["other"], 40.0);
    scene.run_until(20.0, |scene| scene.status("idle").to_string() == "idle");
}

#[test]
fn the_second_robot_with_a_goal_waits_says_why_and_goes_when_it_is_free() {
    let mut scene = Scene::new(&HALL);
    scene.trip("first", at(0, 0), at(6, 2));
    scene.trip("second", at(5, 4), at(6, 2));
    scene.await_arrival(&["first"], 30.0);
    scene.assert_status("second", RobotState::Waiting, "also the goal of \"first\"");
    assert_eq!(scene.status("second").waits_for, Some("first".into()));
    scene.tell(Command::CancelGoal { robot: "first".into() });
    scene.await_arrival(&["second"], 30.0);
}

#[test]
fn the_same_goal_ten_times_a_second_changes_nothing() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 0), at(11, 4));
    scene.run(SETTLING + 1.0);
    let plan = scene.fleet().plan_id();
    for tick in 0..200 {
        let jitter = 0.01 * f64::from(tick % 3);
        scene.send("a", Point::new(11.5 + jitter, 4.5));
        scene.step();
    }
    assert_eq!(scene.fleet().plan_id(), plan);
    scene.assert_status("a", RobotState::Arrived, "");
    assert!(scene.robot("a").rests_on(at(11, 4)));
}

#[test]
fn goals_wait_for_the_map_and_the_pose() {
    let mut scene = Scene::new(&HALL);
    scene.world.restart(0.0, 2.0, true);
    scene.send("a", at(5, 2));
    scene.trip("b", at(0, 4), at(9, 4));
    scene.run(1.0);
    assert_eq!(scene.status("a").to_string(), "pending: there is no map yet");
    scene.await_arrival(&["b"], 20.0);
    scene.assert_status("a", RobotState::Pending, "no pose");
    scene.add("a", at(0, 0));
    scene.await_arrival(&["a"], 20.0);
}

#[test]
fn of_a_burst_of_goals_during_a_solve_each_robots_last_one_wins() {
    let names = ["a", "b", "c", "d", "e"];
    let mut scene = Scene::new(&HALL);
    scene.solve_in(0.8);
    for (row, name) in (0..).zip(names) {
        scene.trip(name, at(0, row), at(3, row));
    }
    scene.run(0.2);
    assert!(scene.world.planner.runtime.engine().scheduler().is_solving());
    for message in 0..500 {
        scene.send(names[message as usize % 5], at(message % 11, message * 3 % 5));
    }
    scene.await_arrival(&names, 60.0);
    for message in 495..500 {
        let goal = at(message % 11, message * 3 % 5);
        assert!(scene.robot(names[message as usize % 5]).rests_on(goal));
    }
}

#[test]
fn a_steady_stream_of_goals_for_one_robot_starves_no_other() {
    for solver in [Solver::Auto, Solver::Eecbs] {
        let mut settings = patient();
        settings.options.solver = solver;
        let mut scene = Scene::with(&HALL, settings);
        scene.solve_in(0.15);
        scene.add("restless", at(5, 2));
        scene.add("steady", at(0, 0));
        for tick in 0..300 {
            scene.send("restless", at(3 + tick % 5, 3 + tick % 2));
            if tick == 20 {
                scene.send("steady", at(11, 0));
            }
            scene.step();
        }
        assert!(scene.has_arrived("steady"), "{}", scene.report());
    }
}

#[test]
fn a_cancelled_robot_stops_soon_and_the_one_behind_it_gets_through() {
    let mut scene = Scene::new(&LOOP);
    scene.trip("front", at(2, 0), at(13, 0));
    scene.trip("behind", at(0, 0), at(12, 0));
    scene.trip("alone", at(0, 2), at(13, 2));
    scene.run(4.0);
    scene.tell(Command::CancelGoal { robot: "alone".into() });
    scene.tell(Command::CancelGoal { robot: "front".into() });
    scene.await_arrival(&["behind"], 40.0);
    scene.assert_status("front", RobotState::Idle, "");
    assert!(scene.place("alone").x < 6.6);
}

#[test]
fn a_robot_has_arrived_only_once_it_faces_the_goals_heading() {
    let mut scene = Scene::new(&HALL);
    scene.add("a", at(0, 0));
    for yaw in [FRAC_PI_2, -2.0] {
        let goal = Goal { yaw: Some(yaw), ..at(3, 0).into() };
        scene.send("a", goal);
        scene.await_arrival(&["a"], 20.0);
        assert!((scene.robot("a").pose().yaw - yaw).abs() <= 0.2);
    }
}

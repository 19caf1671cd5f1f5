//! Doors that take time, jam and fall silent. The scene's judge checks at every step that no robot is in one that
//! is not open.

use fleet_mapf::engine::Command;
use fleet_mapf::model::floor::Point;
use fleet_mapf::model::{JobState, Reason, RobotState};
use fleet_mapf::sim::SimulatedDoor;

use crate::jobs::{job, station};
use crate::scene::{Scene, at};

/// A wall with a doorway in the middle row, and the same with an opening at the top.
const WALL: [&str; 3] = [
    "..............#.......", //
    "......................",
    "..............#.......",
];
const TWO_WAYS: [&str; 5] = [
    "......................", //
    "..............#.......",
    "..............#.......",
    "......................",
    "..............#.......",
];
const SITE: &str =
    "zones: {gate: {area: [[14.3, 1], [14.7, 1], [14.7, 2], [14.3, 2]], door: true}}";

fn gate(scene: &mut Scene) -> &mut SimulatedDoor {
    scene.world.equipment.doors.get_mut("gate").unwrap()
}

fn is_gate_open(scene: &Scene) -> bool {
    scene.world.equipment.doors["gate"].is_open()
}

#[test]
fn a_door_that_opens_in_three_seconds_costs_a_lone_robot_under_one() {
    let seconds = |site: &str| {
        let mut scene = Scene::at_site(&WALL, site, &[("a", at(0, 1))]);
        let start = scene.world.now();
        scene.send("a", at(21, 1));
        scene.await_arrival(&["a"], 60.0);
        scene.world.now() - start
    };
    let (with_door, without) = (seconds(SITE), seconds("version: 1"));
    println!("{with_door:.1} s with the door, and {without:.1} s without");
    assert!(with_door - without < 1.0, "{with_door} against {without}");
}

#[test]
fn a_convoy_passes_on_one_opening_and_the_door_then_closes() {
    let robots = [("a", at(4, 1)), ("b", at(2, 1)), ("c", at(0, 1))];
    let mut scene = Scene::at_site(&WALL, SITE, &robots);
    assert_eq!(gate(&mut scene).openings, 0);
    for (x, (name, _)) in (0..).zip(robots) {
        scene.send(name, at(21 - x, 1));
    }
    scene.await_arrival(&["a", "b", "c"], 60.0);
    scene.run(5.0);
    assert_eq!((gate(&mut scene).openings, is_gate_open(&scene)), (1, false));
}

#[test]
fn a_robot_waits_outside_for_a_slow_door_and_says_so() {
    let mut scene = Scene::at_site(&WALL, SITE, &[("a", at(12, 1))]);
    // The door is held open for a new robot beside it until that has settled.
    scene.run(5.0);
    gate(&mut scene).travel_time = 12.0;
    scene.send("a", at(21, 1));
    scene.run(8.0);
    scene.assert_status("a", RobotState::Waiting, "waits for the door \"gate\"");
    assert!((scene.place("a") - at(13, 1)).norm() < 1e-9);
    assert_eq!(scene.alarms(), []);
    scene.await_arrival(&["a"], 30.0);
}

#[test]
fn the_door_stays_open_for_a_robot_that_is_stopped_in_it_whatever_becomes_of_its_goal() {
    let mishaps: [fn(&mut Scene); 4] = [
        |scene| _ = scene.tell(Command::CancelGoal { robot: "a".into() }),
        |scene| _ = scene.tell(Command::Pause),
        |scene| scene.silence("a", true),
        |scene| scene.world.restart(6.0, 2.0, true),
    ];
    for mishap in mishaps {
        let mut scene = Scene::at_site(&WALL, SITE, &[("a", at(6, 1))]);
        scene.send("a", at(21, 1));
        scene.run_until(30.0, |scene| scene.place("a").x > 14.0);
        scene.hold("a", scene.world.now() + 25.0);
        mishap(&mut scene);
        // That a robot stands in a door is the fault here, so only the door is checked.
        for _ in 0..240 {
            scene.world.step();
            assert!(is_gate_open(&scene) && (scene.place("a") - at(14, 1)).norm() < 0.5);
        }
    }
}

#[test]
fn routes_go_round_a_door_that_is_out_of_order_and_through_it_once_it_works() {
    type Fault = fn(&mut SimulatedDoor) -> &mut f64;
    let faults: [(Fault, Reason); 3] = [
        (|door| &mut door.jammed_until, Reason::DoorFault("gate".into())),
        (|door| &mut door.silent_until, Reason::DoorSilent("gate".into())),
        (|door| &mut door.slow_until, Reason::DoorSlow("gate".into())),
    ];
    for (fault, alarm) in faults {
        let mut scene = Scene::at_site(&TWO_WAYS, SITE, &[("a", at(8, 1))]);
        *fault(gate(&mut scene)) = f64::MAX;
        gate(&mut scene).travel_time = 6.0;
        scene.send("a", at(21, 1));
        scene.run_until(60.0, |scene| scene.place("a").x > 14.5);
        assert!(scene.place("a").y > 4.0 && scene.alarms() == [alarm], "{}", scene.report());
        scene.await_arrival(&["a"], 30.0);

        *fault(gate(&mut scene)) = 0.0;
        scene.run(10.0);
        scene.send("a", at(8, 1));
        scene.run_until(60.0, |scene| scene.place("a").x < 14.5);
        assert!(scene.place("a").y < 2.0 && scene.alarms().is_empty(), "{}", scene.report());
    }
}

#[test]
fn a_robot_whose_only_way_is_a_jammed_door_says_so_and_goes_on_afterwards() {
    let mut scene = Scene::at_site(&WALL, SITE, &[("a", at(8, 1))]);
    gate(&mut scene).jammed_until = 40.0;
    scene.send("a", at(21, 1));
    scene.run(20.0);
    scene.assert_status("a", RobotState::Blocked, "barred by the door \"gate\"");
    scene.await_arrival(&["a"], 50.0);
}

#[test]
fn a_goal_at_which_a_robot_would_reach_into_a_door_is_refused() {
    let mut scene = Scene::at_site(&WALL, SITE, &[("a", at(8, 1))]);
    scene.send("a", Point::new(14.05, 1.5));
    scene.run(1.0);
    scene.assert_status("a", RobotState::Rejected, "no-stopping zone");
}

#[test]
fn idle_robots_move_on_through_a_door_for_one_whose_stop_they_crowd() {
    let rows = ["..............", ".############.", ".............."];
    let site = "{stations: {stop: {pose: [3.98, 0.5]}}, zones: {\
        lane: {area: [[1, 0], [13, 0], [13, 1], [1, 1]], one_way: 0}, \
        gate: {area: [[9.2, 0], [10.8, 0], [10.8, 1], [9.2, 1]], door: true}}}";
    let idle =
        [("b", at(4, 0)), ("c", at(5, 0)), ("d", at(6, 0)), ("e", at(7, 0)), ("f", at(8, 0))];
    let mut scene = Scene::at_site(&rows, site, &[&idle[..], &[("a", at(3, 0))]].concat());
    scene.submit(job("j", "a", &[station("stop", 0.0)]));
    scene.await_job("j", JobState::Done, 90.0);
}

//! Releases, and how robots get on under them.

use fleet_mapf::engine::Command;
use fleet_mapf::mapf::Solver;
use fleet_mapf::model::RobotState;
use fleet_mapf::model::floor::Point;
use fleet_mapf::model::{FleetSettings, Limits};
use nalgebra::Vector2;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::scene::{HALL, SETTLING, Scene, at, patient};

const AISLE: [&str; 1] = ["........................................"];

#[test]
fn an_unhindered_robot_never_brakes_before_its_goal() {
    for (max_speed, max_acceleration) in [(1.0, 1.0), (2.0, 0.5)] {
        let limits = Limits { max_speed, max_acceleration, ..Limits::default() };
        let mut scene = Scene::with(&AISLE, FleetSettings { limits, ..patient() });
        scene.trip("a", at(0, 0), at(39, 0));
        scene.run_until(15.0, |scene| scene.robot("a").speed() >= max_speed);
        let mut random = SmallRng::seed_from_u64(0);
        while scene.robot("a").speed() >= max_speed {
            scene.member("a").error =
                Some(Vector2::from_fn(|_, _| random.random_range(-0.04..0.04)));
            scene.step();
        }
        assert!(scene.place("a").x > 39.4 - limits.braking_distance());
    }
}

#[test]
fn a_robot_keeps_its_speed_and_both_its_cells_through_a_replan() {
    for solver in [Solver::Auto, Solver::Eecbs] {
        let mut settings = patient();
        settings.options.solver = solver;
        let mut scene = Scene::with(&AISLE, settings);
        scene.solve_in(0.2);
        scene.trip("a", at(0, 0), at(20, 0));
        scene.run_until(15.0, |scene| scene.place("a").x > 4.7);
        scene.send("a", at(39, 0));
        scene.run(0.4);
        assert_eq!(scene.waypoints("a").last().unwrap().at, at(39, 0));
        assert_eq!(scene.released("a")[..2], [at(4, 0), at(5, 0)]);
        scene.run_until(60.0, |scene| scene.robot("a").speed() < 1.0);
        assert!(scene.place("a").x > 38.0);
    }
}

#[test]
fn two_robots_swap_places_a_thousand_times() {
    let mut scene = Scene::new(&["#.#", "..."]);
    let mut places = [at(0, 0), at(2, 0)];
    scene.add("a", places[0]);
    scene.add("b", places[1]);
    for _ in 0..1000 {
        places.reverse();
        scene.send("a", places[0]);
        scene.send("b", places[1]);
        let end = scene.world.now() + 60.0;
        while !(scene.robot("a").rests_on(places[0]) && scene.robot("b").rests_on(places[1])) {
            scene.world.step();
            assert!(scene.world.now() < end, "{}", scene.report());
        }
    }
    assert_eq!(scene.world.judge.contacts.collisions(), 0);
}

#[test]
fn a_convoy_flows() {
    let names = ["a", "b", "c", "d", "e"];
    let mut scene = Scene::new(&AISLE);
    for (place, name) in (0..).zip(names) {
        scene.trip(name, at(place, 0), at(35 + place, 0));
    }
    scene.run(SETTLING + 0.5);
    scene.assert_status("a", RobotState::Waiting, "waits for \"b\"");
    assert_eq!(scene.status("a").waits_for, Some("b".into()));
    scene.run(20.0);
    assert!(names.iter().all(|name| scene.robot(name).speed() > 0.9));
    scene.await_arrival(&names, 25.0);
}

#[test]
fn four_robots_that_go_round_a_block_do_not_lock_each_other_in() {
    let corners = [at(0, 0), at(1, 0), at(1, 1), at(0, 1)];
    let names = ["a", "b", "c", "d"];
    let mut scene = Scene::new(&["...", "..."]);
    for (index, name) in names.into_iter().enumerate() {
        scene.trip(name, corners[index], corners[(index + 1) % 4]);
    }
    scene.await_arrival(&names, 60.0);
}

#[test]
fn the_release_alone_keeps_a_punctual_robot_from_a_late_one() {
    let mut scene = Scene::new(&["##.##", "##.##", ".....", "##.##", "##.##"]);
    scene.trip("late", at(1, 2), at(4, 2));
    scene.trip("hasty", at(2, 0), at(2, 4));
    scene.run_until(10.0, |scene| scene.place("late").x > 1.8);
    scene.hold("late", SETTLING + 8.0);
    scene.run(5.5);
    scene.assert_status("late", RobotState::Moving, "late");
    scene.assert_status("hasty", RobotState::Waiting, "\"late\"");
    scene.await_arrival(&["late", "hasty"], 20.0);
    assert!(scene.world.judge.contacts.min_separation() > 0.75);
}

#[test]
fn a_pause_stops_everybody_and_is_no_stall() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 0), at(11, 0));
    scene.run(SETTLING + 3.0);
    scene.tell(Command::Pause);
    scene.run(1.5);
    let (stopped, release) = (scene.place("a"), scene.release("a"));
    scene.trip("b", at(0, 4), at(11, 4));
    scene.run(30.0);
    assert_eq!((scene.place("a"), scene.release("a")), (stopped, release));
    assert_eq!(scene.place("b"), at(0, 4));
    scene.assert_status("a", RobotState::Stopped, "paused");
    scene.tell(Command::Resume);
    scene.await_arrival(&["a", "b"], 20.0);
}

#[test]
fn a_robot_close_to_a_wall_leaves_by_a_clear_line() {
    let mut scene = Scene::new(&["....", "###.", "...."]);
    scene.trip("a", Point::new(0.9, 0.85), at(0, 2));
    let mut highest: f64 = 0.0;
    while scene.place("a").x < 3.0 {
        scene.world.step();
        highest = highest.max(scene.place("a").y);
        assert!(scene.world.now() < 20.0, "{}", scene.report());
    }
    assert!(highest <= 0.85);
    assert_eq!(scene.world.judge.contacts.collisions(), 1, "it touched the wall only at the start");
}

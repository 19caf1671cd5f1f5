//! Rounded corners, close following, and routes that are improved while they are driven.

use fleet_mapf::engine::Command;
use fleet_mapf::model::RobotState;
use fleet_mapf::model::floor::{Bend, Point};
use fleet_mapf::model::{FleetSettings, Flow};
use fleet_mapf::planning::Forecast;
use fleet_mapf::runtime::WorkTime;
use fleet_mapf::sim;
use fleet_mapf::sim::{Setup, SimulationRun, Summary, Tasks};

use crate::scene::{LOOP, RADIUS, SETTLING, Scene, at, drawn_with, patient};

const BEND: [&str; 4] = ["######.", "######.", "######.", "......."];

fn flowing(round_corners: bool, follow_closely: bool) -> FleetSettings {
    FleetSettings { flow: Flow { round_corners, follow_closely }, ..patient() }
}

fn work(rows: &[&str], robots: usize, seconds: f64, settings: FleetSettings) -> Summary {
    let scenario = drawn_with(rows, settings);
    let tasks = Tasks::new(&scenario.floor, robots, 1).unwrap();
    let mut run = SimulationRun::new(scenario, tasks, None, Setup::default()).unwrap();
    run.world.planner.runtime.executor.work_time = WorkTime::Counted { search: 0.0, solve: 0.05 };
    for tick in 0..(seconds / sim::TICK) as u32 {
        run.step();
        if tick % 10 == 0 {
            Forecast::new(run.world.planner.fleet()).check().unwrap();
        }
    }
    let summary = run.summary();
    assert_eq!((summary.collisions, summary.limits_exceeded), (0, 0));
    summary
}

#[test]
fn an_arc_is_tangent_to_its_legs_and_is_found_again_from_any_of_its_points() {
    for to in [(2.0, 3.0), (2.0, -3.0), (5.0, 1.0)] {
        let points = [(0.0, 0.0), (2.0, 0.0), to].map(|(x, y)| Point::new(x, y));
        let bend = Bend::new(points, 0.8).unwrap();
        let out = (points[2] - points[1]).normalize();
        assert!((bend.at(0.0) - Point::new(2.0 - bend.reach(), 0.0)).norm() < 1e-9);
        assert!((bend.at(1.0) - (points[1] + out * bend.reach())).norm() < 1e-9);
        assert!((bend.heading(1.0).into_inner() - out).norm() < 1e-9);
        for share in [0.1, 0.5, 0.8] {
            let tighter = bend.with_radius(0.5).at(share);
            assert!((bend.share(bend.at(share)) - share).abs() < 1e-9);
            assert!((bend.through(tighter).unwrap().radius - 0.5).abs() < 1e-6);
            assert!(bend.onto_legs(tighter).unwrap().1 < 1e-9);
        }
    }
}

#[test]
fn a_robot_rolls_round_a_corner_on_the_widest_arc_that_clears_the_wall() {
    let mut scene = Scene::new(&BEND);
    scene.trip("a", at(0, 0), at(6, 3));
    scene.run_until(20.0, |scene| scene.place("a").x > 2.0);
    let (mut slowest, mut nearest) = (f64::INFINITY, f64::INFINITY);
    scene.run_until(20.0, |scene| {
        slowest = slowest.min(scene.robot("a").speed());
        nearest = nearest.min((scene.place("a") - Point::new(6.0, 1.0)).norm());
        scene.place("a").y > 2.5
    });
    assert!(slowest > 0.9 && (RADIUS..RADIUS + 0.07).contains(&nearest), "{slowest}, {nearest}");
    assert_eq!(scene.world.judge.excesses(), 0);
}

#[test]
fn a_robot_that_is_paused_in_a_corner_goes_on_from_there() {
    let mut scene = Scene::new(&BEND);
    scene.trip("a", at(0, 0), at(6, 3));
    scene.run_until(20.0, |scene| scene.place("a").y > 0.51);
    scene.tell(Command::Pause);
    scene.run(5.0);
    assert!(scene.place("a").x < 6.49 && scene.robot("a").speed() == 0.0);
    scene.tell(Command::Resume);
    scene.await_arrival(&["a"], 5.0);
}

#[test]
fn a_robot_that_stops_a_little_short_after_an_arc_keeps_nobody_from_the_next_cell() {
    let mut scene = Scene::new(&["......"; 4]);
    scene.trip("short", at(1, 1), at(2, 2));
    scene.add("other", at(5, 2));
    scene.run_until(20.0, |scene| (scene.place("short") - at(2, 2)).norm() < 0.1);
    let behind = (scene.place("short") - at(2, 2)).normalize() * 0.08;
    scene.member("short").error = Some(behind);
    scene.run(3.0);
    for goal in [at(3, 2), at(2, 3)] {
        scene.send("other", goal);
        scene.await_arrival(&["other"], 15.0);
    }
}

#[test]
fn a_convoy_closes_up_and_the_old_release_rounds_down() {
    let gap = |settings| {
        let mut scene = Scene::with(&["...................."], settings);
        scene.trip("behind", at(0, 0), at(18, 0));
        scene.trip("front", at(1, 0), at(19, 0));
        scene.run_until(30.0, |scene| {
            let drive = scene.drive("behind");
            if let Some((end, whole)) = drive.released.last().zip(scene.released("behind").last()) {
                assert!((0.0..1.0).contains(&(end.at.x - whole.x)));
                assert!(scene.place("front").x - end.at.x >= 2.0 * RADIUS);
            }
            scene.place("front").x > 15.0
        });
        scene.place("front").x - scene.place("behind").x
    };
    let (close, stepwise) = (gap(flowing(true, true)), gap(flowing(true, false)));
    assert!(close < 1.7 && stepwise > 2.3, "{close} against {stepwise}");
}

#[test]
fn a_robot_that_has_followed_a_lost_one_into_its_cell_backs_out_and_goes_round() {
    let mut scene = Scene::new(&LOOP);
    scene.trip("front", at(3, 0), at(12, 0));
    scene.trip("behind", at(2, 0), at(11, 0));
    scene.run_until(20.0, |scene| scene.place("front").x > 6.0);
    scene.silence("front", true);
    scene.hold("front", f64::INFINITY);
    scene.await_arrival(&["behind"], 80.0);
    scene.assert_status("front", RobotState::Lost, "no pose");
}

#[test]
fn a_robot_goes_first_at_a_crossing_when_the_other_is_late() {
    let mut rows = ["#####.#####"; 13];
    rows[2] = "...........";
    let arrives = |improve_share| {
        let mut scene =
            Scene::with(&rows, FleetSettings { improve_share, stall_timeout: 1e3, ..patient() });
        scene.trip("late", at(0, 10), at(10, 10));
        scene.trip("punctual", at(5, 0), at(5, 12));
        scene.hold("late", f64::INFINITY);
        scene.run(SETTLING + 25.0);
        scene.has_arrived("punctual")
    };
    assert!(arrives(0.05) && !arrives(0.0));
}

#[test]
fn each_way_of_keeping_robots_rolling_gains_goals() {
    let rows = ["............", ".##.##.##.#.", "............", ".#.##.##.##.", "............"];
    let all = work(&rows, 14, 400.0, patient()).goals_reached;
    for settings in [
        flowing(false, true),
        flowing(true, false),
        FleetSettings { improve_share: 0.0, ..patient() },
    ] {
        let without = work(&rows, 14, 400.0, settings.clone()).goals_reached;
        assert!(all * 100 > without * 105, "{all} against {without} with {settings:?}");
    }
}

#[test]
fn a_floor_that_is_half_full_keeps_delivering_on_any_number_of_threads() {
    let rows = ["..........", "..#...#...", "....#.....", ".#.....#..", "...#.#....", ".........."];
    for threads in [1, 3] {
        let mut settings = patient();
        settings.options.threads = threads.try_into().unwrap();
        let summary = work(&rows, 27, 120.0, settings);
        assert!(summary.goals_reached > 100 && summary.oldest_goal_seconds < 100.0, "{summary:?}");
    }
}

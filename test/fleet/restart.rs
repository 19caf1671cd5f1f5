//! A new planner takes over robots that are still driving the old one's releases.

use std::time::Duration;

use fleet_mapf::engine::{Input, Report};
use fleet_mapf::model::floor::Occupancy;
use fleet_mapf::model::{FleetSettings, Flow, RobotState};
use fleet_mapf::runtime::WorkTime;
use fleet_mapf::sim::{Setup, SimulationRun, Tasks};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::manual::{ManualEngine, pose};
use crate::scene::{HALL, SETTLING, Scene, at, drawn_with, fresh, patient, usual};

fn restart(scene: &mut Scene) {
    scene.world.restart(0.0, 0.0, true);
}

/// The least separation in a crowd whose planner restarts every few seconds, and may get its map late.
fn separation_through_restarts(seed: u64, flow: Flow) -> f64 {
    let mut settings = FleetSettings { flow, ..patient() };
    // Robots that count as obstacles can wall others in, and no solve of that ends by itself.
    (settings.options.patience, settings.options.deadline) = (Some(0), Duration::from_millis(200));
    settings.limits.max_acceleration = [1.0, 1.0, 0.2, 3.0][seed as usize % 4];
    let scenario = usual(Occupancy::drawn(&["......"; 6], 1.0), settings);
    let tasks = Tasks::new(&scenario.floor, 16, seed).unwrap();
    let setup = Setup { delay_probability: 0.2, seed, ..Setup::default() };
    let mut run = SimulationRun::new(scenario, tasks, None, setup).unwrap();
    run.world.planner.runtime.executor.work_time = WorkTime::Counted { search: 0.0, solve: 0.05 };
    let mut random = SmallRng::seed_from_u64(seed);
    for _ in 0..40 {
        (0..random.random_range(20..175)).for_each(|_| run.step());
        run.world.restart(0.0, random.random_range(-2.5..2.5_f64).max(0.0), true);
    }
    let summary = run.summary();
    assert!(summary.goals_reached > 16 && summary.collisions == 0, "seed {seed}: {summary:?}");
    summary.min_separation.unwrap()
}

/// Robots touch at 0.5 m. On the grid they keep ¾ of a cell, 0.5625 m, and restarts must not change that
/// for robots that are released cell by cell.
///
/// Robots that follow closely cannot keep that much. A restart may stop two of them between cells, 0.59 m
/// apart, where each one's straight way back to a cell passes the other more closely. To refuse both ways
/// would strand both for good. So such a way may come within two radii and the 0.025 m by which a robot may
/// rest off its point, which is `Margins::least_gap`.
#[test]
fn restarts_bring_robots_no_closer_than_they_come_anyway() {
    let seeds = std::env::var("FLEET_CHAOS_SEEDS").map_or(40, |it| it.parse().unwrap());
    for (flow, least) in [(Flow::STEPWISE, 0.5625), (Flow::default(), 0.525)] {
        let separations = (0..seeds).map(|seed| (seed, separation_through_restarts(seed, flow)));
        let close: Vec<_> = separations.filter(|&(_, metres)| metres < least).collect();
        assert!(close.is_empty(), "{flow:?}: {close:.6?}");
    }
}

#[test]
fn goals_survive_restarts_and_followers_accept_the_new_numbers() {
    let names = ["a", "b", "c", "d"];
    let mut scene = Scene::with(&HALL, patient());
    scene.trip("a", at(0, 2), at(11, 2));
    scene.trip("b", at(11, 2), at(0, 2));
    scene.trip("c", at(5, 0), at(6, 4));
    scene.trip("d", at(1, 2), at(10, 3));
    for seconds in [6.3, 7.7, 0.4, 8.1] {
        scene.run(seconds);
        let plan = scene.fleet().plan_id();
        restart(&mut scene);
        assert!(scene.fleet().plan_id() > plan);
    }
    scene.await_arrival(&names, 60.0);
}

#[test]
fn nobody_is_released_while_an_expected_robot_may_be_driving_unseen() {
    let mut scene = Scene::new(&HALL);
    scene.trip("unseen", at(0, 2), at(11, 2));
    scene.add("other", at(5, 1));
    scene.run_until(10.0, |scene| scene.released("unseen").contains(&at(5, 2)));
    scene.silence("unseen", true);
    restart(&mut scene);
    scene.send("other", at(5, 4));
    scene.run(SETTLING + 1.8);
    scene.assert_status("other", RobotState::Waiting, "no pose has come from \"unseen\"");
    assert_eq!(scene.place("other"), at(5, 1));
    scene.silence("unseen", false);
    scene.await_arrival(&["unseen", "other"], 60.0);
}

#[test]
fn nobody_is_released_into_the_reach_of_a_robot_that_has_not_been_seen_to_stand() {
    let mut scene = Scene::new(&HALL);
    scene.add("settled", at(4, 0));
    scene.run(SETTLING + 0.1);
    scene.add("new", at(3, 2));
    scene.step();
    scene.silence("new", true);
    scene.send("settled", at(4, 4));
    scene.run(2.5);
    scene.assert_status("settled", RobotState::Waiting, "keeps clear of \"new\"");
    scene.silence("new", false);
    scene.await_arrival(&["settled"], 20.0);
}

#[test]
fn a_robot_is_released_no_waypoint_of_a_plan_that_has_not_been_published() {
    let mut config = drawn_with(&HALL, patient()).config;
    config.robots = vec!["a".into()];
    let mut planner = ManualEngine::new(config);
    planner.step([Input::Report(Report::Listeners { plans: true, conflicts: false })]);
    planner.step([Input::Report(Report::PlanPublished)]);
    // The plan with the robot's first waypoint is made, and is not reported as published for ten seconds.
    let released = |planner: &mut ManualEngine, now: f64| {
        let outputs = planner.step_at(now, [pose("a", fresh(0.5, 0.5, 0.0))]).into_iter();
        let releases = outputs.filter_map(|output| output.releases);
        releases.map(|releases| releases.robots[0].1).collect::<Vec<_>>()
    };
    let early: Vec<_> =
        (1..100).flat_map(|tick| released(&mut planner, 0.1 * f64::from(tick))).collect();
    assert!(early.len() > 20 && early.iter().all(|&it| it == 0), "{early:?}");
    assert!(!planner.fleet().drive(0).unwrap().1.stop, "its own drive needs no plan");
    for now in [10.0, 10.1] {
        planner.step_at(now, [Input::Report(Report::PlanPublished)]);
    }
    assert_eq!(released(&mut planner, 10.4).last(), Some(&1));
}

#[test]
fn nobody_is_released_until_followers_have_given_up_on_an_earlier_planner() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 2), at(11, 2));
    scene.run(SETTLING - 0.1);
    assert!(scene.drive("a").stop);
    assert_eq!(scene.waypoints("a").last().unwrap().at, at(11, 2), "it is planned meanwhile");
    scene.run(0.5);
    assert!(scene.robot("a").speed() > 0.0);
}

#[test]
fn a_robot_that_brakes_gently_is_not_taken_to_stand_while_it_still_rolls() {
    let mut settings = patient();
    settings.limits.max_acceleration = 0.1;
    let mut scene = Scene::with(&HALL, settings);
    scene.trip("a", at(0, 2), at(11, 2));
    scene.run_until(20.0, |scene| scene.robot("a").speed() > 0.5);
    restart(&mut scene);
    scene.run_until(20.0, |scene| !scene.drive("a").stop);
    assert!(scene.robot("a").speed() < 1e-9, "at {} m/s", scene.robot("a").speed());
    scene.await_arrival(&["a"], 60.0);
}

#[test]
fn robots_that_have_waited_long_for_the_map_are_planned_as_soon_as_it_comes() {
    let mut scene = Scene::new(&HALL);
    scene.world.restart(0.0, 10.0, true);
    scene.trip("a", at(0, 2), at(11, 2));
    scene.run(10.5);
    assert_eq!(scene.waypoints("a").last().unwrap().at, at(11, 2));
    assert!(scene.robot("a").speed() > 0.0);
}

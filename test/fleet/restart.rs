//! A new coordinator takes over robots that are still driving the old one's releases.

use std::sync::Arc;
use std::time::Duration;

use fleet_mapf::fleet::{Awaited, Coordinator, PlanFeed, State};
use fleet_mapf::model::floor::{Floor, Occupancy};
use fleet_mapf::model::{FleetSettings, Flow, floor};
use fleet_mapf::sim::{Setup, Shift, Tasks, Timing};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::scene::{HALL, SETTLING, Scene, at, drawn, patient};

fn restart(scene: &mut Scene) {
    scene.world.restart(0.0, 0.0);
}

/// The least separation in a crowd whose planner restarts every few seconds, and may get its map late.
fn separation_through_restarts(seed: u64, flow: Flow) -> f64 {
    let map = Occupancy::drawn(&["......"; 6], 1.0);
    let floor = Arc::new(Floor::new(&map, None, &floor::FloorSettings::default()).unwrap());
    let mut settings = FleetSettings { flow, ..patient() };
    // Robots that count as obstacles can wall others in, and no solve of that ends by itself.
    (settings.options.patience, settings.options.deadline) = (Some(0), Duration::from_millis(200));
    settings.limits.max_acceleration = [1.0, 1.0, 0.2, 3.0][seed as usize % 4];
    let tasks = Tasks::new(&floor, 16, seed).unwrap();
    let setup = Setup { delay_probability: 0.2, seed, ..Setup::default() };
    let mut shift = Shift::new(&map, floor, settings, tasks, setup).unwrap();
    shift.world.host.timing = Timing::Counted { search: 0.0, solve: 0.05 };
    let mut random = SmallRng::seed_from_u64(seed);
    for _ in 0..40 {
        (0..random.random_range(20..175)).for_each(|_| shift.step());
        shift.world.restart(0.0, random.random_range(-2.5..2.5_f64).max(0.0));
    }
    let summary = shift.summary();
    assert!(summary.goals_reached > 16 && summary.collisions == 0, "seed {seed}: {summary:?}");
    summary.min_separation.unwrap()
}

/// Without restarts, the cell behind a robot is freed when it is ¾ of a cell away: 0.5625 m.
/// Robots that follow closely may be stopped so near together that their lead-ins squeeze by at 0.525 m.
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
        let plan = scene.world.host.fleet.plan_id();
        restart(&mut scene);
        assert!(scene.world.host.fleet.plan_id() > plan);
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
    scene.assert_status("other", State::Waiting, "no pose has come from \"unseen\"");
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
    scene.assert_status("settled", State::Waiting, "keeps clear of \"new\"");
    scene.silence("new", false);
    scene.await_arrival(&["settled"], 20.0);
}

#[test]
fn a_robot_that_is_in_no_plan_yet_is_not_told_to_drive() {
    let mut coordinator = Coordinator::new(patient(), 1_000_000).unwrap();
    coordinator.expect("a", Awaited::Briefly).unwrap();
    for _ in 0..2 {
        coordinator.tick();
        assert!(coordinator.drive(0).stop && coordinator.drive(0).released.is_empty());
        assert_eq!(PlanFeed::default().releases(&coordinator, 1.0), None);
        coordinator.set_floor(drawn(&HALL).1);
    }
}

#[test]
fn nobody_is_released_until_followers_have_given_up_on_an_earlier_planner() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 2), at(11, 2));
    scene.run(SETTLING - 0.1);
    assert!(scene.world.host.fleet.release(scene.id("a")).stop);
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
    scene.run_until(20.0, |scene| !scene.world.host.fleet.release(scene.id("a")).stop);
    assert!(scene.robot("a").speed() < 1e-9, "at {} m/s", scene.robot("a").speed());
    scene.await_arrival(&["a"], 60.0);
}

#[test]
fn robots_that_have_waited_long_for_the_map_are_planned_as_soon_as_it_comes() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 2), at(11, 2));
    scene.world.restart(0.0, 10.0);
    scene.run(10.5);
    assert_eq!(scene.waypoints("a").last().unwrap().at, at(11, 2));
    assert!(scene.robot("a").speed() > 0.0);
}

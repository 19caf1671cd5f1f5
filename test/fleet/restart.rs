//! A new coordinator takes over robots that are still driving the old one's releases.

use std::sync::Arc;
use std::time::Duration;

use fleet_mapf::fleet::{Coordinator, State};
use fleet_mapf::floor::{self, Floor, Occupancy};
use fleet_mapf::sim::{Shift, Tasks, World};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::scene::{HALL, Scene, at, drawn, patient};

/// Replaces the coordinator by one that knows only the floor and the goals.
pub fn restart(scene: &mut Scene) {
    let floor = Arc::clone(scene.world.coordinator.floor().unwrap());
    restart_without_floor(&mut scene.world);
    scene.world.coordinator.set_floor(floor);
}

fn restart_without_floor(world: &mut World) {
    let old = &world.coordinator;
    let microseconds = (world.now() * 1e6) as u64;
    let mut new = Coordinator::new(old.settings().clone(), microseconds).unwrap();
    for id in old.robots() {
        new.expect(old.name(id)).unwrap();
        if let Some(goal) = old.goal(id) {
            new.set_goal(old.name(id), goal.clone()).unwrap();
        }
    }
    (world.coordinator, world.solving) = (new, None);
}

/// The least separation in a crowd whose planner restarts every few seconds, and may get its map late.
fn separation_through_restarts(seed: u64) -> f64 {
    let map = Occupancy::drawn(&["......"; 6], 1.0);
    let floor = Arc::new(Floor::new(&map, None, &floor::Settings::default()).unwrap());
    let mut settings = patient();
    // Robots that count as obstacles can wall others in, and no solve of that ends by itself.
    (settings.options.patience, settings.options.deadline) = (Some(0), Duration::from_millis(200));
    settings.limits.max_acceleration = [1.0, 1.0, 0.2, 3.0][seed as usize % 4];
    let mut world = World::new(&map, Arc::clone(&floor), settings).unwrap();
    (world.solve_time, world.sends_whole_plans) = (Some(0.05), seed.is_multiple_of(2));
    let tasks = Tasks::new(&floor, 16, seed).unwrap();
    let mut shift = Shift::new(world, tasks, |index, robot| robot.delayed(0.2, index as u64));
    let mut random = SmallRng::seed_from_u64(seed);
    for _ in 0..40 {
        (0..random.random_range(20..120)).for_each(|_| shift.step());
        restart_without_floor(&mut shift.world);
        (0..random.random_range(-25..25)).for_each(|_| shift.step());
        shift.world.coordinator.set_floor(Arc::clone(&floor));
    }
    let summary = shift.summary();
    assert!(summary.goals_reached > 16 && summary.collisions == 0, "seed {seed}: {summary:?}");
    summary.min_separation.unwrap()
}

/// Without restarts, the cell behind a robot is freed when it is ¾ of a cell away: 0.5625 m.
#[test]
fn restarts_bring_robots_no_closer_than_they_come_anyway() {
    let seeds = std::env::var("FLEET_CHAOS_SEEDS").map_or(40, |it| it.parse().unwrap());
    let separations = (0..seeds).map(|seed| (seed, separation_through_restarts(seed)));
    let close: Vec<_> = separations.filter(|&(_, metres)| metres < 0.5625).collect();
    assert!(close.is_empty(), "{close:.3?}");
}

#[test]
fn goals_survive_restarts_and_followers_accept_the_new_numbers() {
    let names = ["a", "b", "c", "d"];
    let mut scene = Scene::with(&HALL, patient());
    scene.trip("a", at(0, 2), at(11, 2));
    scene.trip("b", at(11, 2), at(0, 2));
    scene.trip("c", at(5, 0), at(6, 4));
    scene.trip("d", at(1, 2), at(10, 3));
    for seconds in [3.3, 4.7, 0.4, 5.1] {
        scene.run(seconds);
        let plan = scene.world.coordinator.plan_id();
        restart(&mut scene);
        assert!(scene.world.coordinator.plan_id() > plan);
    }
    scene.await_arrival(&names, 60.0);
}

#[test]
fn nobody_is_released_while_an_expected_robot_may_be_driving_unseen() {
    let mut scene = Scene::new(&HALL);
    scene.trip("unseen", at(0, 2), at(11, 2));
    scene.add("other", at(5, 1));
    scene.run_until(10.0, |scene| scene.released("unseen").contains(&at(5, 2)));
    scene.member("unseen").silent = true;
    restart(&mut scene);
    scene.send("other", at(5, 4));
    scene.run(2.8);
    scene.assert_status("other", State::Waiting, "no pose has come from \"unseen\"");
    assert_eq!(scene.place("other"), at(5, 1));
    scene.member("unseen").silent = false;
    scene.await_arrival(&["unseen", "other"], 60.0);
}

#[test]
fn nobody_is_released_into_the_reach_of_a_robot_that_has_not_been_seen_to_stand() {
    let mut scene = Scene::new(&HALL);
    scene.add("settled", at(4, 0));
    scene.add("new", at(3, 2));
    scene.step();
    scene.member("new").silent = true;
    scene.send("settled", at(4, 4));
    scene.run(2.5);
    scene.assert_status("settled", State::Waiting, "keeps clear of \"new\"");
    scene.member("new").silent = false;
    scene.await_arrival(&["settled"], 20.0);
}

#[test]
fn a_robot_that_is_in_no_plan_yet_is_not_told_to_drive() {
    let mut coordinator = Coordinator::new(patient(), 1_000_000).unwrap();
    coordinator.expect("a").unwrap();
    for _ in 0..2 {
        coordinator.tick(0.0);
        let release = coordinator.release(0);
        assert!(release.stop && release.plan_id == 0, "{release:?}");
        coordinator.set_floor(drawn(&HALL).1);
    }
}

#[test]
fn after_taking_over_nobody_is_released_until_followers_have_given_up_on_the_old_planner() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 2), at(11, 2));
    scene.world.coordinator.take_over();
    scene.run(2.9);
    assert!(scene.world.coordinator.release(scene.id("a")).stop);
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
    scene.run_until(20.0, |scene| !scene.world.coordinator.release(scene.id("a")).stop);
    assert!(scene.robot("a").speed() < 1e-9, "at {} m/s", scene.robot("a").speed());
    scene.await_arrival(&["a"], 60.0);
}

#[test]
fn robots_that_have_waited_long_for_the_map_are_planned_as_soon_as_it_comes() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 2), at(11, 2));
    restart_without_floor(&mut scene.world);
    (0..100).for_each(|_| scene.world.step());
    scene.redraw(&HALL);
    scene.run(0.5);
    assert_eq!(scene.waypoints("a").last().unwrap().at, at(11, 2));
    scene.assert_status("a", State::Pending, "standing still");
}

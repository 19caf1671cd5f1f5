//! Whole fleets with endless goals, and the judge that watches them.

use std::sync::Arc;

use fleet_mapf::floor::{self, Floor, Occupancy, Point};
use fleet_mapf::formats::map_server;
use fleet_mapf::sim::{self, Judge, Obeys, Shift, Summary, Tasks, World};

use crate::scene::{drawn, patient};

fn work(map: &Occupancy, robots: usize, seconds: f64, obeys: Obeys) -> Summary {
    let floor = Floor::new(map, None, &floor::Settings::default()).unwrap();
    let robots = robots.min(floor.largest_region().len() / 8);
    let tasks = Tasks::new(&floor, robots, 1).unwrap();
    let mut world = World::new(map, Arc::new(floor), patient()).unwrap();
    world.solve_time = Some(0.05);
    world.sends_whole_plans = obeys == Obeys::Times;
    let mut shift =
        Shift::new(world, tasks, |index, robot| robot.delayed(0.3, index as u64).obeying(obeys));
    while shift.world.now() < seconds {
        shift.step();
    }
    shift.summary()
}

#[test]
fn late_robots_that_obey_their_releases_never_collide() {
    let summary = work(&sim::warehouse(), 40, 600.0, Obeys::Releases);
    assert_eq!((summary.collisions, summary.deadlocks), (0, 0));
    assert!(summary.goals_reached > 300 && summary.min_separation > Some(0.55), "{summary:?}");
}

#[test]
fn late_robots_that_only_keep_the_times_do_collide() {
    assert!(work(&sim::warehouse(), 40, 600.0, Obeys::Times).collisions > 0);
}

#[test]
fn every_real_floor_carries_a_fleet() {
    let Some(folder) = crate::shared::folder("rosmaps") else { return };
    for file in [
        "depot/depot.yaml",
        "nav2_warehouse/warehouse.yaml",
        "tb3_sandbox/tb3_sandbox.yaml",
        "small_warehouse/map.yaml",
        "neonavigation_demo/demo_map.yaml",
        "tuw_test04/map.yaml",
        "tuw_warehouse032/map.yaml",
        "stata_basement/stata_basement.yaml",
        "carpark/map.yaml",
    ] {
        let map = map_server::load(&folder.join(file)).unwrap().map;
        let summary = work(&map, 10, 400.0, Obeys::Releases);
        assert_eq!((summary.collisions, summary.deadlocks), (0, 0), "{file}");
        assert!(summary.goals_reached >= 10, "{file}: {summary:?}");
    }
}

#[test]
fn the_judge_sees_contacts_between_observations_and_with_walls() {
    let mut judge = Judge::new(&Occupancy::drawn(&["....#", "....."], 1.0), 0.25);
    judge.observe(&[Point::new(1.0, 0.5), Point::new(1.6, 0.9)]);
    assert_eq!(judge.collisions(), 0);
    judge.observe(&[Point::new(1.6, 0.5), Point::new(1.0, 0.9)]);
    assert_eq!(judge.collisions(), 1);
    assert!((judge.min_separation() - 0.4).abs() < 1e-9);
    judge.observe(&[Point::new(3.8, 0.8), Point::new(1.0, 0.9)]);
    assert_eq!(judge.collisions(), 1, "0.28 m from the corner");
    judge.observe(&[Point::new(3.85, 0.85), Point::new(1.0, 0.9)]);
    assert_eq!(judge.collisions(), 2, "0.21 m from the corner");
}

#[test]
fn robots_that_can_never_pass_each_other_count_as_deadlocked() {
    let (map, floor) = drawn(&["....."]);
    let tasks = Tasks::new(&floor, 3, 1).unwrap();
    let mut world = World::new(&map, floor, patient()).unwrap();
    world.solve_time = Some(0.05);
    let mut shift = Shift::new(world, tasks, |_, robot| robot);
    while shift.world.now() < 900.0 {
        shift.step();
    }
    assert!(shift.summary().deadlocks > 0, "{:?}", shift.summary());
}

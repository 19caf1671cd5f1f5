//! A quick share of what `scripts/hostile.py` runs, with every promise checked as well.
//!
//! `FLEET_CHAOS_SEEDS=1000` runs more seeds than the usual few.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use fleet_mapf::formats::map_server;
use fleet_mapf::mapf::Solver;
use fleet_mapf::model::floor::{Floor, Occupancy};
use fleet_mapf::model::{FleetSettings, floor};
use fleet_mapf::sim::{Conditions, Setup, Shift, Summary, Tasks};

use crate::promises::Promises;
use crate::scene::{RADIUS, all_waypoints, drawn};
use crate::trajectories::least_separation;

const FLOORS: [&str; 3] = ["aisles", "rooms", "hall"];

fn small_floor(seed: u64) -> (Occupancy, Arc<Floor>) {
    let file = format!("test/floors/{}.map", FLOORS[seed as usize % FLOORS.len()]);
    let text = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(file)).unwrap();
    drawn(&text.replace('@', "#").lines().skip(4).collect::<Vec<_>>())
}

fn hostile(
    (map, floor): (Occupancy, Arc<Floor>),
    seed: u64,
    mut watch: impl FnMut(&mut Shift),
) -> Summary {
    let tasks = Tasks::new(&floor, 7, seed).unwrap();
    let setup = Setup { conditions: Conditions::Hostile, seed, ..Setup::default() };
    let mut shift = Shift::new(&map, floor, FleetSettings::default(), tasks, setup).unwrap();
    while shift.world.now() < 240.0 {
        watch(&mut shift);
        shift.step();
    }
    shift.world.host.fleet.set_options(FleetSettings::default().options).unwrap();
    shift.wind_down();
    shift.summary()
}

#[track_caller]
fn assert_sound(summary: &Summary) {
    let Summary { collisions, deadlocks, livelocks, starvations, limits_exceeded, .. } = *summary;
    assert_eq!([collisions, deadlocks, livelocks, starvations, limits_exceeded], [0; 5]);
}

#[test]
fn no_trouble_breaks_a_promise_and_every_goal_is_reached_after_it() {
    let run = |seed: u64| {
        let (mut promises, mut ticks) = (Promises::default(), 0);
        assert_sound(&hostile(small_floor(seed), seed, |shift| {
            let fleet = &mut shift.world.host.fleet;
            if seed % 4 == 3 && ticks == 0 {
                // A tree solver may miss every deadline on a tight puzzle, which is trouble too.
                let mut options = FleetSettings::default().options;
                (options.solver, options.deadline) = (Solver::Eecbs, Duration::from_millis(100));
                fleet.set_options(options).unwrap();
            }
            promises.check(fleet);
            if ticks % 100 == 0 {
                assert!(
                    least_separation(fleet) >= Conditions::Hostile.body_radius(2.0 * RADIUS),
                    "{:.2?}",
                    all_waypoints(fleet)
                );
            }
            ticks += 1;
        }));
    };
    let seeds = std::env::var("FLEET_CHAOS_SEEDS").map_or(36, |it| it.parse().unwrap());
    let fails = |&seed: &u64| std::panic::catch_unwind(|| run(seed)).is_err();
    let failed: Vec<u64> = (0..seeds).filter(fails).take(5).collect();
    assert!(failed.is_empty(), "these seeds failed: {failed:?}");
}

#[test]
fn a_seed_repeats_exactly() {
    let run = |seed| hostile(small_floor(1), seed, |_| {});
    assert_eq!(run(1), run(1));
    assert_ne!(run(1), run(2));
}

#[test]
fn real_floors_bear_trouble_too() {
    let Some(folder) = crate::shared::folder("rosmaps") else { return };
    for (seed, file) in (0..).zip(["depot/depot.yaml", "small_warehouse/map.yaml"]) {
        let map = map_server::load(&folder.join(file)).unwrap().map;
        let floor = Floor::new(&map, None, &floor::FloorSettings::default()).unwrap();
        let summary = hostile((map, floor.into()), seed, |_| {});
        assert_sound(&summary);
        assert!(summary.goals_reached >= 7, "{file}: {summary:?}");
    }
}

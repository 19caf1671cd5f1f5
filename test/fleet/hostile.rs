//! A quick share of what `scripts/hostile.py` runs, with every promise checked as well.
//!
//! `FLEET_CHAOS_SEEDS=1000` runs more seeds than the usual few.

use std::path::Path;
use std::time::Duration;

use fleet_mapf::engine::Command;
use fleet_mapf::formats::map_server;
use fleet_mapf::mapf::Solver;
use fleet_mapf::model::FleetSettings;
use fleet_mapf::sim::{Conditions, Scenario, Setup, SimulationRun, Summary, Tasks};

use crate::promises::Promises;
use crate::scene::{drawn_with, usual};
use crate::trajectories::assert_apart;

const FLOORS: [&str; 3] = ["aisles", "rooms", "hall"];

pub fn small_floor(seed: u64) -> Scenario {
    let file = format!("test/floors/{}.map", FLOORS[seed as usize % FLOORS.len()]);
    let text = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(file)).unwrap();
    drawn_with(
        &text.replace('@', "#").lines().skip(4).collect::<Vec<_>>(),
        FleetSettings::default(),
    )
}

fn hostile(scenario: Scenario, seed: u64, mut watch: impl FnMut(&mut SimulationRun)) -> Summary {
    let tasks = Tasks::new(&scenario.floor, 7, seed).unwrap();
    let setup = Setup { conditions: Conditions::Hostile, seed, ..Setup::default() };
    let mut run = SimulationRun::new(scenario, tasks, None, setup).unwrap();
    while run.world.now() < 240.0 {
        watch(&mut run);
        run.step();
    }
    run.world.command(Command::SetOptions(FleetSettings::default().options));
    run.wind_down();
    run.summary()
}

#[track_caller]
pub fn assert_sound(summary: &Summary) {
    let Summary { collisions, deadlocks, livelocks, starvations, limits_exceeded, .. } = *summary;
    assert_eq!(
        [collisions, deadlocks, livelocks, starvations, limits_exceeded, summary.goals_lost],
        [0; 6],
        "{summary:?}"
    );
}

#[test]
fn no_trouble_breaks_a_promise_and_every_goal_is_reached_after_it() {
    let run = |seed: u64| {
        let (mut promises, mut ticks) = (Promises::default(), 0);
        assert_sound(&hostile(small_floor(seed), seed, |run| {
            if seed % 4 == 3 && ticks == 0 {
                // A tree solver may miss every deadline on a tight puzzle, which is trouble too.
                let mut options = FleetSettings::default().options;
                (options.solver, options.deadline) = (Solver::Eecbs, Duration::from_millis(100));
                run.world.command(Command::SetOptions(options));
            }
            let fleet = run.world.planner.fleet();
            promises.check(fleet);
            if ticks % 100 == 0 {
                assert_apart(fleet);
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
        let summary = hostile(usual(map, FleetSettings::default()), seed, |_| {});
        assert_sound(&summary);
        assert!(summary.goals_reached >= 7, "{file}: {summary:?}");
    }
}

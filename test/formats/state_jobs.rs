//! Version 2 of the state file, which has jobs, and jobs in the store.

use std::collections::BTreeSet;

use fleet_mapf::dispatch::{JobRecord, REMEMBERED};
use fleet_mapf::engine::{Config, Records};
use fleet_mapf::formats::{Fault, site, state};
use fleet_mapf::model::floor::Point;
use fleet_mapf::model::{Job, JobState, JobStop, MAX_JOBS};
use fleet_mapf::runtime::Store;
use fleet_mapf::sim::{
    self, Assignment, Conditions, RandomOrders, Scenario, Setup, SimulationRun, TICK, Tasks,
};
use proptest::prelude::*;
use serde_json::{Value, json};

use super::{assert_refused, seeded};

const SAMPLE: &str = include_str!("samples/state_version_2.json");

/// The sample, with another value at a path in its jobs.
fn with(path: &str, value: Value) -> Result<Records, Fault> {
    let mut file: Value = serde_json::from_str(SAMPLE).unwrap();
    *file["jobs"].pointer_mut(path).unwrap() = value;
    state::parse(&file.to_string(), "map")
}

#[test]
fn version_2_is_read_whole() {
    let Records { jobs, header, .. } = state::parse(SAMPLE, "map").unwrap();
    assert!((header.job_clock - 120.5).abs() < 1e-9);
    let states: Vec<_> = jobs.iter().map(|it| it.state.to_string()).collect();
    assert_eq!(states, ["failed", "holding", "running", "queued", "done", "cancelled"]);
    let stops = vec![JobStop { at: Point::new(8.0, 4.0), wait: true, ..JobStop::default() }];
    let holding = JobRecord {
        number: 2,
        job: Job { id: "order 4".into(), stops, ..Job::default() }.into(),
        state: JobState::Holding,
        robot: "amr_2".into(),
        since: 40.0,
        held_since: Some(118.25),
        is_let_go: true,
        has_load: true,
        ..JobRecord::default()
    };
    assert_eq!(*jobs[1], holding);
    let file: Value = serde_json::from_str(SAMPLE).unwrap();
    let listed = ["open", "ended"].into_iter().flat_map(|it| file["jobs"][it].as_array().unwrap());
    for (job, listed) in jobs.iter().zip(listed) {
        let row = serde_json::to_value(state::SavedJob::from(&**job)).unwrap();
        assert!(listed.as_object().unwrap().iter().all(|(key, value)| row[key] == *value), "{row}");
    }
}

#[test]
fn every_state_of_a_job_in_a_hostile_run_is_read_back_from_the_store() {
    let site = site::parse(include_str!("../../config/site.yaml")).unwrap();
    let config = Config { site: site.clone().into(), ..Config::default() };
    let (scenario, mut states) =
        (Scenario::new(sim::warehouse(), config).unwrap(), BTreeSet::new());
    for seed in 0..3 {
        let setup = Setup { conditions: Conditions::Hostile, seed, ..Setup::default() };
        let jobs = (RandomOrders::new(&site, 2.0, seed).unwrap().into(), Assignment::Best);
        let tasks = Tasks::new(&scenario.floor, 6, seed).unwrap();
        let mut run = SimulationRun::new(scenario.clone(), tasks, Some(jobs), setup).unwrap();
        let mut last = 0;
        for _ in 0..(900.0 / TICK) as u32 {
            run.step();
            let runtime = &run.world.planner.runtime;
            let revision = runtime.engine().dispatcher().revision();
            if std::mem::replace(&mut last, revision) != revision {
                let stored = runtime.executor.store().unwrap().read().unwrap();
                states.extend(stored.jobs.iter().map(|it| it.state.to_string()));
            }
        }
    }
    assert_eq!(states.len(), 6, "{states:?}");
}

#[test]
fn damaged_jobs_are_refused_with_the_line() {
    let changed = |from, to| state::parse(&SAMPLE.replacen(from, to, 1), "map");
    let line = |of| SAMPLE.lines().position(|line| line.contains(of)).unwrap() + 1;
    assert_refused(changed("\"version\": 2", "\"version\": 1"), None, "has jobs, and version 1");
    assert_refused(changed("\"version\": 2", "\"version\": 3"), None, "version 3");
    assert_refused(changed("holding", "resting"), line("holding"), "unknown variant `resting`");
    assert_refused(changed("let_go", "let_out"), line("let_go"), "unknown field `let_out`");
    assert_refused(changed("\"stop\": 1", "\"stop\": -1"), line("\"stop\": 1"), "-1");
    assert_refused(state::parse(&SAMPLE[..SAMPLE.find("118").unwrap()], "map"), line("118"), "EOF");
}

#[test]
fn jobs_that_do_not_hold_together_are_refused_with_the_cause() {
    let progress = "how far it has got does not fit";
    for (path, value, cause) in [
        ("/clock", json!(-1), "clock that is out of range"),
        ("/clock", json!(119), "\"order 6\": it has a time that the clock has not shown"),
        ("/open/0/id", json!(""), "a job's id must have"),
        ("/open/0/stop", json!(2), "\"order 3\": it has no stop 2"),
        ("/open/0/stops", json!([]), "it has 0 stops"),
        ("/open/0/stops/1/x", json!(1e99), "stop 1 has a number"),
        ("/open/0/stops/1/hold_seconds", json!(-1), "stop 1 must hold"),
        ("/open/0/stops/0/station", json!("a\0b"), "a station cannot have the name"),
        ("/open/0/reason", json!("a\0b"), "its reason has a control character"),
        ("/open/0/has_load", json!(false), progress),
        ("/open/0/state", json!("done"), "it is open, and done"),
        ("/open/1/held_since", json!(null), progress),
        ("/open/1/held_since", json!(121), "a time that the clock has not shown"),
        ("/open/1/robot", json!("amr_3"), "\"order 4\": its robot has another job"),
        ("/open/1/robot", json!(""), "it is holding, and has no robot"),
        ("/open/1/robot", json!(" amr"), "its robot cannot have the name"),
        ("/open/2/for_robot", json!("amr_2"), "not the one that it is for"),
        ("/open/2/held_since", json!(60), progress),
        ("/open/2/let_go", json!(true), progress),
        ("/open/3/has_load", json!(true), progress),
        ("/open/3/robot", json!("amr_4"), "it is queued, and has a robot"),
        ("/open/3/id", json!("order 5"), "\"order 5\": it is named twice"),
        ("/ended/0/id", json!("order 5"), "\"order 5\": it is named twice"),
        ("/ended/0/id", json!("a\nb"), "a job's id must have"),
        ("/ended/0/robot", json!("a\0b"), "its robot cannot have the name"),
        ("/ended/0/stop", json!(100), "it has no stop 100"),
        ("/ended/1/state", json!("failed"), "it has ended, and is failed"),
    ] {
        assert_refused(with(path, value), None, cause);
    }
}

#[test]
fn jobs_may_reach_their_limits_but_not_pass_them() {
    let sample: Value = serde_json::from_str(SAMPLE).unwrap();
    for (list, last, most) in [("open", 3, MAX_JOBS), ("ended", 1, REMEMBERED)] {
        let copy = |number: usize| {
            let mut job = sample["jobs"][list][last].clone();
            job["id"] = number.to_string().into();
            job
        };
        let read = |count| with(&format!("/{list}"), (0..count).map(copy).collect());
        assert!(read(most).is_ok());
        assert_refused(read(most + 1), None, &format!("the limit of {most}"));
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn whatever_job_an_engine_takes_comes_back_from_the_store_exactly(
        id in "[\\PC\"\\\\\u{feff}\u{fffd}]{1,20}",
        priority: i32,
        stops in prop::collection::vec(
            ([-1e8..1e8, -100.0..100.0, 0.0..6e5_f64], prop::option::of(-4.0..4.0_f64), any::<bool>()),
            1..4,
        ),
    ) {
        let stop = |([x, y, hold], yaw, wait): ([f64; 3], _, _)| {
            JobStop { at: Point::new(x, y), yaw, hold, wait, ..JobStop::default() }
        };
        let stops = stops.into_iter().map(stop).collect();
        let job = Job { id, priority, stops, ..Job::default() }.into();
        let jobs = vec![JobRecord { job, ..JobRecord::default() }.into()];
        let (records, mut store) = (Records { jobs, ..Records::default() }, Store::in_memory("map"));
        store.write(&records).unwrap();
        prop_assert_eq!(store.read().unwrap(), records);
    }
}

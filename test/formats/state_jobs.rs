//! Version 2 of the state file, which has jobs.

use std::collections::BTreeSet;
use std::sync::Arc;

use fleet_mapf::fleet::Coordinator;
use fleet_mapf::formats::state::Saved;
use fleet_mapf::formats::{Fault, site, text};
use fleet_mapf::jobs::{
    Foreman, Job, LOST_TIME, MAX_JOBS, REMEMBERED, Record, Records, State, Stop,
};
use fleet_mapf::model::floor::{Floor, Point};
use fleet_mapf::model::{FleetSettings, floor};
use fleet_mapf::sim;
use fleet_mapf::sim::{Assignment, Conditions, Orders, Setup, Shift, TICK, Tasks};
use proptest::prelude::*;
use serde_json::{Value, json};

use super::{assert_refused, seeded};

const SAMPLE: &str = include_str!("samples/state_version_2.json");

/// The sample, with another value at a path in its jobs.
fn with(path: &str, value: Value) -> Result<Saved, Fault> {
    let mut file: Value = serde_json::from_str(SAMPLE).unwrap();
    *file["jobs"].pointer_mut(path).unwrap() = value;
    Saved::parse(&file.to_string(), "map")
}

fn foreman(records: Records) -> Foreman {
    Foreman::new(Arc::default(), LOST_TIME, records)
}

#[test]
fn version_2_is_read_whole_and_written_alike() {
    let saved = Saved::parse(SAMPLE, "map").unwrap();
    assert_eq!(saved.to_text(), SAMPLE);
    let Records { open, ended, .. } = saved.records();
    let states: Vec<_> = open.iter().chain(&ended).map(|it| it.state.to_string()).collect();
    assert_eq!(states, ["failed", "holding", "running", "queued", "done", "cancelled"]);
    let stops = vec![Stop { at: Point::new(8.0, 4.0), wait: true, ..Stop::default() }];
    let holding = Record {
        job: Job { id: "order 4".into(), stops, ..Job::default() }.into(),
        state: State::Holding,
        robot: "amr_2".into(),
        since: 40.0,
        held_since: Some(118.25),
        is_let_go: true,
        has_load: true,
        ..Record::default()
    };
    assert_eq!(*open[1], holding);
}

#[test]
fn a_planner_that_resumes_writes_the_jobs_that_it_read() {
    let saved = Saved::parse(SAMPLE, "map").unwrap();
    let resumed = foreman(saved.records());
    assert_eq!(saved.with_jobs(&resumed.records()).to_text(), SAMPLE);
}

#[test]
fn a_fleet_with_no_jobs_keeps_to_version_1() {
    let old = include_str!("samples/state_version_1.json");
    let saved = Saved::parse(old, "map").unwrap();
    assert_eq!(saved.records(), Records::default());
    let mut foreman = foreman(saved.records());
    assert!(foreman.submit(Job { id: "no stops".into(), ..Job::default() }).is_err());
    assert_eq!(saved.with_jobs(&foreman.records()).to_text(), old);

    let fleet = Coordinator::new(FleetSettings::default(), 0).unwrap();
    let written = |it: &Foreman| Saved::of(&fleet, it, "map").with_jobs(&it.records()).to_text();
    assert!(written(&foreman).contains("\"version\": 1") && !written(&foreman).contains("jobs"));
    foreman.cancel("order 1").unwrap();
    assert!(written(&foreman).contains("\"version\": 2"));
}

#[test]
fn every_state_that_a_hostile_shift_passes_through_is_read_back() {
    let map = sim::warehouse();
    let floor = Arc::new(Floor::new(&map, None, &floor::FloorSettings::default()).unwrap());
    let site = Arc::new(site::parse(include_str!("../../config/site.yaml")).unwrap());
    let mut states = BTreeSet::new();
    for seed in 0..3 {
        let conditions = Conditions::Hostile;
        let setup = Setup { conditions, delay_probability: 0.0, ignores_releases: false, seed };
        let jobs = (Arc::clone(&site), Orders::new(&site, 2.0, seed).unwrap(), Assignment::Best);
        let (tasks, mut settings) =
            (Tasks::new(&floor, 6, seed).unwrap(), FleetSettings::default());
        settings.options.threads = std::num::NonZeroUsize::MIN;
        let mut shift =
            Shift::with_jobs((&map, Arc::clone(&floor)), settings, tasks, jobs, setup).unwrap();
        let mut last = 0;
        for _ in 0..(900.0 / TICK) as u32 {
            shift.step();
            let (fleet, foreman) = (&shift.world.host.fleet, &shift.world.host.foreman);
            if std::mem::replace(&mut last, foreman.revision()) != foreman.revision() {
                let Records { open, ended, .. } = &foreman.records();
                states.extend(open.iter().chain(ended).map(|it| it.state.to_string()));
                let saved = Saved::of(fleet, foreman, "map").with_jobs(&foreman.records());
                assert_eq!(Saved::parse(&saved.to_text(), "map"), Ok(saved), "seed {seed}");
            }
        }
    }
    assert_eq!(states.len(), 6, "{states:?}");
}

#[test]
fn damaged_jobs_are_refused_with_the_line() {
    let changed = |from, to| Saved::parse(&SAMPLE.replacen(from, to, 1), "map");
    let line = |of| SAMPLE.lines().position(|line| line.contains(of)).unwrap() + 1;
    assert_refused(changed("\"version\": 2", "\"version\": 1"), None, "has jobs, and version 1");
    assert_refused(changed("\"version\": 2", "\"version\": 3"), None, "version 3");
    assert_refused(changed("holding", "resting"), line("holding"), "unknown variant `resting`");
    assert_refused(changed("let_go", "let_out"), line("let_go"), "unknown field `let_out`");
    assert_refused(changed("\"stop\": 1", "\"stop\": -1"), line("\"stop\": 1"), "-1");
    assert_refused(Saved::parse(&SAMPLE[..SAMPLE.find("118").unwrap()], "map"), line("118"), "EOF");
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
    fn whatever_a_foreman_takes_comes_back_exactly(
        id in "[\\PC\"\\\\\u{feff}\u{fffd}]{1,20}",
        priority: i32,
        stops in prop::collection::vec(
            ([-1e8..1e8, -100.0..100.0, 0.0..6e5_f64], prop::option::of(-4.0..4.0_f64), any::<bool>()),
            1..4,
        ),
    ) {
        let stop = |([x, y, hold], yaw, wait): ([f64; 3], _, _)| {
            Stop { at: Point::new(x, y), yaw, hold, wait, ..Stop::default() }
        };
        let stops = stops.into_iter().map(stop).collect();
        let mut foreman = foreman(Records::default());
        foreman.submit(Job { id, priority, stops, ..Job::default() }).unwrap();
        let written = Saved::new("map").with_jobs(&foreman.records()).to_text();
        let saved = Saved::parse(&text::decode(written.into_bytes()).unwrap(), "map").unwrap();
        prop_assert_eq!(saved.records().open, foreman.records().open);
    }
}

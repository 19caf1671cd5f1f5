//! What version 2 of the store has added: modes, sites, spans and the timeline, and the reports that are made of them.

use std::fs;
use std::sync::Arc;

use fleet_mapf::dispatch::{ReportBuilder, Span, SpanKind};
use fleet_mapf::engine::{Event, EventKind, Frame, Records};
use fleet_mapf::formats::report::to_csv;
use fleet_mapf::model::site::SiteVersion;
use fleet_mapf::model::{Job, JobState, JobStop, RobotMode};
use fleet_mapf::runtime::{History, OpenedStore, Store};
use tempfile::TempDir;

const DAY: f64 = 86_400.0;

fn open(sample: &[u8]) -> (OpenedStore, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("state.sqlite"), sample).unwrap();
    (reopen(&folder), folder)
}

fn reopen(folder: &TempDir) -> OpenedStore {
    let opened = OpenedStore::open(&folder.path().join("state"), "map").unwrap();
    assert_eq!(opened.damage, []);
    opened
}

fn spans(history: &History) -> Vec<Span> {
    let mut spans = Vec::new();
    history.for_each_span(0.0..f64::MAX, u64::from(u32::MAX), |span| spans.push(span)).unwrap();
    spans
}

fn span(kind: SpanKind, name: &str, began: f64, ended: f64) -> Span {
    Span { kind, name: name.into(), began, ended }
}

/// One event with one span, and one frame.
fn moment(number: u64, time: f64) -> Records {
    Records {
        events: vec![Event { number, time, kind: EventKind::Started }],
        spans: vec![(number, span(SpanKind::Done, "", time - 1.0, time))],
        frames: vec![Frame { time, robots: Vec::new(), jobs: Arc::default() }],
        ..Records::default()
    }
}

/// The sample is from `fleet-mapf serve --robots 2`, which did one job. The second robot was then taken out of
/// service and given a job, and the fire door was closed.
#[test]
fn version_2_is_read_whole() {
    let (OpenedStore { store, records, .. }, _folder) =
        open(include_bytes!("samples/store_version_2.sqlite"));
    assert_eq!(*records.modes.unwrap(), [("robot_2".into(), RobotMode::OutOfService)].into());
    let sites = records
        .sites
        .iter()
        .map(|it| (it.number, it.is_from_file, it.site.zone("fire_door").unwrap().is_closed));
    assert_eq!(sites.collect::<Vec<_>>(), [(1, true, false), (2, false, true)]);

    let [done, queued] = &records.jobs[..] else { panic!("{:?}", records.jobs) };
    let stops = vec![JobStop { station: "pick_1".into(), hold: 2.0, ..JobStop::default() }];
    assert_eq!(
        (done.state, done.digest),
        (JobState::Done, Some(Job { stops, ..Job::default() }.digest()))
    );
    assert!(done.times.created <= done.times.started && done.times.started < done.times.ended);
    assert_eq!((queued.state, &*queued.job.robot), (JobState::Queued, "robot_2"));

    let history = store.history().unwrap();
    let kinds: Vec<_> = spans(&history).iter().map(|span| span.kind).collect();
    assert_eq!(kinds, [SpanKind::Done, SpanKind::Robot, SpanKind::Station]);
    assert_eq!(history.end().unwrap().1.unwrap().robots().count(), 2);
}

#[test]
fn version_1_keeps_all_that_it_had_when_a_write_migrates_it() {
    let (OpenedStore { mut store, mut records, .. }, folder) =
        open(include_bytes!("samples/store_version_1.sqlite"));
    records.modes = Some(Arc::new([("lost".into(), RobotMode::Paused)].into()));
    store
        .write(&Records {
            header: records.header,
            modes: records.modes.clone(),
            ..Records::default()
        })
        .unwrap();
    assert!(!store.history().unwrap().events(0..1000, 10).unwrap().is_empty());
    drop(store);
    assert_eq!(reopen(&folder).records, records);
}

#[test]
fn the_history_keeps_to_its_ages_and_a_write_that_is_repeated_counts_once() {
    let mut store = Store::temporary("map").unwrap();
    let history = store.history().unwrap();
    for (number, days) in [(1, 1.0), (2, 20.0), (3, 39.5), (4, 40.0), (4, 40.0)] {
        store.write(&moment(number, days * DAY)).unwrap();
    }
    assert_eq!(
        spans(&history).iter().map(|span| span.ended / DAY).collect::<Vec<_>>(),
        [20.0, 39.5, 40.0]
    );
    assert_eq!(history.timeline().unwrap(), Some(39.5 * DAY..40.0 * DAY));
    let first = history.events(1..5, 1).unwrap().remove(0);
    let gap = serde_json::to_value(first.gap_since(0)).unwrap();
    assert_eq!((gap["kind"].as_str(), gap["count"].as_u64()), (Some("dropped"), Some(1)));
    assert_eq!(
        [0.0, 30.0, 50.0].map(|days| history.last_event_before(days * DAY).unwrap()),
        [1, 2, 4]
    );
}

#[test]
fn the_version_that_is_from_the_file_outlasts_any_number_of_edits() {
    let mut store = Store::temporary("map").unwrap();
    let version =
        |number| SiteVersion { number, is_from_file: number == 1, ..SiteVersion::default() };
    store
        .write(&Records { sites: (1..=300).map(version).collect(), ..Records::default() })
        .unwrap();
    assert_eq!(store.read().unwrap().sites, [version(1), version(300)]);
    assert_eq!(store.history().unwrap().site_versions().unwrap().len(), 201);
}

#[test]
fn a_report_counts_only_what_lies_in_its_period_and_keeps_names_as_text() {
    let mut builder =
        ReportBuilder::new(0.0..100.0, ["idle".to_owned()].into_iter(), std::iter::empty());
    let spans = [
        span(SpanKind::Done, "", -50.0, -1.0),
        span(SpanKind::Done, "", -20.0, 10.0),
        span(SpanKind::Done, "", 50.0, 100.0),
        span(SpanKind::Done, "", 90.0, 110.0),
        span(SpanKind::Cancelled, "", 60.0, 70.0),
        span(SpanKind::Robot, "=1+1", -20.0, 10.0),
        span(SpanKind::Robot, "=1+1", 60.0, 110.0),
        span(SpanKind::Station, "a,\"b\";@c", 5.0, 10.0),
    ];
    for span in spans {
        builder.add(span);
    }
    let report = builder.finish();
    assert!((report.jobs_per_hour - 72.0).abs() < 1e-9);
    let csv = String::from_utf8(to_csv(&report)).unwrap().replace("1970-01-01T00:", "");
    let expected = r#"kind,name,from,to,jobs_done,jobs_cancelled,lead_seconds_p50,lead_seconds_p95,busy_seconds,utilisation
period,,00:00Z,01:40Z,2,1,30.000,50.000,,0.250
interval,,00:00Z,01:00Z,1,0,30.000,30.000,,
interval,,01:00Z,01:40Z,1,1,50.000,50.000,,
robot,'=1+1,00:00Z,01:40Z,,,,,50.000,0.500
robot,idle,00:00Z,01:40Z,,,,,0.000,0.000
station,"a,""b"";'@c",00:00Z,01:40Z,,,,,5.000,0.050
"#;
    assert_eq!(csv, expected);
}

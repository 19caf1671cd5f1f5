//! The store: what it takes over, what it gives back, and what it does about damage.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fleet_mapf::dispatch::JobRecord;
use fleet_mapf::engine::{Event, EventKind, Header, Records, StoredRobot};
use fleet_mapf::formats::state;
use fleet_mapf::model::floor::{Capsule, Point, Segment};
use fleet_mapf::model::{JobState, MapLayer, Reason};
use fleet_mapf::runtime::OpenedStore;
use fleet_mapf::safety::Whereabouts;
use rusqlite::Connection;
use tempfile::TempDir;

/// Each file that a released planner wrote, by its name.
const OLD_FILES: [(&str, &str); 5] = [
    ("state.json", include_str!("samples/state_version_2.json")),
    ("state.json.map", include_str!("samples/map_version_1.json")),
    ("state.json.keepout", include_str!("samples/map_version_1.json")),
    ("state.json.speed", include_str!("samples/map_version_1.json")),
    ("state.json.lattice", include_str!("samples/lattice_version_1.json")),
];
const SAMPLE: &[u8] = include_bytes!("samples/store_version_1.sqlite");

struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, impl AsRef<[u8]>)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for (name, bytes) in files {
            fs::write(folder.file(name), bytes).unwrap();
        }
        folder
    }

    fn empty() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn file(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn open(&self) -> OpenedStore {
        OpenedStore::open(&self.file("state.json"), "map").unwrap()
    }

    fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
        names.retain(|name| Path::new(name).extension().is_none_or(|ending| ending != "lock"));
        names.sort();
        names
    }

    fn events(&self) -> Vec<(u64, String)> {
        let database = Connection::open(self.file("state.json.sqlite")).unwrap();
        let mut query =
            database.prepare("SELECT number, json FROM events ORDER BY number").unwrap();
        query.query_map([], |row| row.try_into()).unwrap().map(Result::unwrap).collect()
    }
}

/// All that the old files hold.
fn old_records() -> Records {
    let map = Some(Arc::new(state::map::parse(OLD_FILES[1].1, "map").unwrap()));
    Records {
        maps: [MapLayer::Map, MapLayer::Keepout, MapLayer::Speed]
            .map(|it| (it, map.clone()))
            .into(),
        lattice: state::lattice::parse(OLD_FILES[4].1, "map").ok(),
        ..state::parse(OLD_FILES[0].1, "map").unwrap()
    }
}

/// The rows that no old file could hold. The sample has the old files' rows, and then these.
fn new_robots() -> Vec<(Arc<str>, Option<StoredRobot>)> {
    let at = Point::new(2.0, 7.5);
    let claim = vec![Capsule { line: Segment(at, Point::new(4.25, 7.5)), slack: 0.125 }];
    let robots = [
        ("resting", Whereabouts::OnFloor { rest: Some(at) }),
        ("lost", Whereabouts::Lost { at, claim }),
    ];
    robots
        .map(|(name, whereabouts)| {
            (
                name.into(),
                Some(StoredRobot { whereabouts, goal: None, charge_target: None, dock: None }),
            )
        })
        .into()
}

fn ended(number: u64) -> Records {
    let record =
        JobRecord { number, ..JobRecord::closed(&number.to_string(), JobState::Cancelled) };
    Records { jobs: vec![record.into()], ..Records::default() }
}

fn events(numbers: impl Iterator<Item = u64>, time: f64) -> Records {
    let events: Vec<_> =
        numbers.map(|number| Event { number, time, kind: EventKind::Started }).collect();
    let header = Header { last_event: events.last().unwrap().number, ..Header::default() };
    Records { header, events, ..Records::default() }
}

#[test]
fn version_1_is_read_whole() {
    let folder = Folder::with(&[("state.json.sqlite", SAMPLE)]);
    let (opened, mut expected) = (folder.open(), old_records());
    expected.robots.extend(new_robots());
    expected.header.last_event = 1;
    assert_eq!((opened.records, opened.damage), (expected, Vec::new()));
    assert_eq!(folder.events(), [(1, r#"{"kind":"started"}"#.to_owned())]);
}

#[test]
fn every_old_file_is_taken_over_whole_and_kept_unchanged() {
    let folder = Folder::with(&OLD_FILES);
    let before = folder.names();
    let OpenedStore { mut store, records, damage } = folder.open();
    assert_eq!((&records, damage, folder.names()), (&old_records(), Vec::new(), before));
    store.write(&Records { header: records.header, ..Records::default() }).unwrap();
    drop(store);
    assert_eq!(folder.open().records, records);
    for (name, text) in OLD_FILES {
        assert_eq!(fs::read_to_string(folder.file(&format!("{name}.backup-1"))).unwrap(), text);
        assert!(!folder.file(name).exists());
    }
}

#[test]
fn a_takeover_that_is_cut_short_after_its_write_loses_nothing() {
    // The files are renamed one after the other, so any number of them may be left.
    for left in 0..OLD_FILES.len() {
        let folder = Folder::with(&OLD_FILES);
        let mut opened = folder.open();
        opened
            .store
            .write(&Records { header: opened.records.header, ..Records::default() })
            .unwrap();
        drop(opened);
        for (name, _) in &OLD_FILES[left..] {
            fs::rename(folder.file(&format!("{name}.backup-1")), folder.file(name)).unwrap();
        }
        let mut opened = folder.open();
        assert_eq!(opened.records, old_records(), "{left} were renamed");
        opened
            .store
            .write(&Records { header: opened.records.header, ..Records::default() })
            .unwrap();
        assert_eq!(opened.store.read().unwrap(), old_records(), "{left} were renamed");
    }
}

#[test]
fn a_state_file_that_is_put_back_replaces_the_store_and_that_is_kept() {
    let state = include_str!("samples/state_version_1.json");
    let folder = Folder::with(&[("state.json.sqlite", SAMPLE), ("state.json", state.as_bytes())]);
    let mut opened = folder.open();
    assert_eq!(opened.records, state::parse(state, "map").unwrap());
    opened.store.write(&Records::default()).unwrap();
    assert_eq!(fs::read(folder.file("state.json.sqlite.backup-1")).unwrap(), SAMPLE);
}

#[test]
fn a_store_that_is_damaged_too_new_or_for_another_frame_is_reported_and_kept() {
    let changed = |sql: &str| {
        let folder = Folder::with(&[("store", SAMPLE)]);
        Connection::open(folder.file("store")).unwrap().execute_batch(sql).unwrap();
        fs::read(folder.file("store")).unwrap()
    };
    let mut scrambled = SAMPLE.to_vec();
    scrambled[4096..].fill(0x55);
    for (bytes, cause) in [
        (b"not a database, but long enough for a header".to_vec(), "not a database"),
        (SAMPLE[..SAMPLE.len() / 2].to_vec(), "malformed"),
        (scrambled, "state.json.sqlite"),
        (changed("PRAGMA user_version = 3"), "has version 3"),
        (changed("UPDATE planner SET map_frame = 'floor_2'"), "floor_2"),
        (Vec::new(), "is empty"),
        (changed("DROP TABLE jobs"), "no such table"),
        (changed("DROP TABLE events"), "no such table"),
        (changed("UPDATE robots SET json = '{' WHERE name = 'lost'"), "EOF"),
        (changed("UPDATE planner SET numbered = -1"), "-1"),
        (changed("UPDATE jobs SET json = replace(json, 'amr_2', 'amr_3')"), "another job"),
    ] {
        let folder = Folder::with(&[("state.json.sqlite", &bytes)]);
        let OpenedStore { mut store, records, damage } = folder.open();
        assert!(
            matches!(&damage[..], [Reason::StoreDamaged(it)] if it.contains(cause)),
            "{damage:?}"
        );
        assert_eq!(records, Records::default());
        store.write(&ended(1)).unwrap();
        assert_eq!(fs::read(folder.file("state.json.sqlite.damaged-1")).unwrap(), bytes);
        drop(store);
        assert_eq!(folder.open().records, ended(1));
    }
}

#[test]
fn a_log_that_is_torn_anywhere_gives_back_whole_writes_only() {
    let folder = Folder::empty();
    let mut store = folder.open().store;
    let log = || fs::read(folder.file("state.json.sqlite-wal")).unwrap();
    let mut ends = Vec::new();
    for number in 1..=6 {
        store
            .write(&Records {
                header: Header { numbered: number, ..Header::default() },
                ..ended(number)
            })
            .unwrap();
        ends.push(log().len());
    }
    let (database, log) = (fs::read(folder.file("state.json.sqlite")).unwrap(), log());
    for length in (0..log.len()).step_by(1500).chain(ends.iter().copied()) {
        let torn = Folder::with(&[
            ("state.json.sqlite", &database[..]),
            ("state.json.sqlite-wal", &log[..length]),
        ]);
        let OpenedStore { records, damage, .. } = torn.open();
        let whole = ends.partition_point(|&end| end <= length);
        assert_eq!(
            (records.jobs.len(), records.header.numbered, damage.is_empty()),
            (whole, whole as u64, whole > 0)
        );
    }
}

#[test]
fn a_second_planner_is_refused_and_without_the_lock_makes_the_first_ones_writes_fail() {
    let folder = Folder::empty();
    let mut first = folder.open().store;
    first.write(&ended(1)).unwrap();
    let refusal = OpenedStore::open(&folder.file("state.json"), "map").err().unwrap();
    assert!(refusal.to_string().contains("another planner"), "{refusal}");
    fs::remove_file(folder.file("state.json.sqlite.lock")).unwrap();
    folder.open().store.write(&ended(2)).unwrap();
    let error = first.write(&ended(3)).unwrap_err();
    assert!(error.cause.contains("another planner") && !error.may_be_stored, "{error:?}");
    assert_eq!(folder.open().records.jobs.len(), 2);
}

#[test]
fn a_store_that_is_deleted_under_its_planner_is_written_again_whole() {
    let folder = Folder::empty();
    let mut store = folder.open().store;
    store.write(&ended(1)).unwrap();
    folder.names().iter().for_each(|name| fs::remove_file(folder.file(name)).unwrap());
    store.write(&ended(2)).unwrap();
    drop(store);
    assert_eq!(folder.open().records.jobs.len(), 2);
}

#[test]
fn events_are_kept_for_thirty_days_and_up_to_a_million() {
    let (folder, day) = (Folder::empty(), 86_400.0);
    let mut store = folder.open().store;
    let kept = || folder.events().into_iter().map(|(number, _)| number).collect::<Vec<_>>();
    for (number, time) in (1..).zip([0.0, 2.0, 30.0, 31.0]) {
        store.write(&events(number..=number, time * day)).unwrap();
    }
    assert_eq!(kept(), [2, 3, 4]);
    store.write(&events(1_000_003..=1_000_003, 31.0 * day)).unwrap();
    assert_eq!(kept(), [4, 1_000_003]);
}

#[test]
fn a_path_that_cannot_hold_a_store_is_refused_with_the_cause() {
    let folder = Folder::empty();
    let cause = |path: &Path| OpenedStore::open(path, "map").err().unwrap().to_string();
    assert!(cause(&folder.file("missing/state.json")).contains("there is no folder"));
    assert!(cause(folder.0.path()).contains("is not a file"));
    symlink("unmounted/store", folder.file("linked.sqlite")).unwrap();
    assert!(cause(&folder.file("linked")).contains("there is no folder"));
    Connection::open(folder.file("theirs")).unwrap().execute("CREATE TABLE t(a)", []).unwrap();
    assert!(cause(&folder.file("theirs")).contains("another program's"));
}

#[test]
fn a_log_whose_database_is_gone_is_reported_and_kept() {
    let folder = Folder::with(&[("state.json.sqlite-wal", "what was stored")]);
    let OpenedStore { mut store, damage, .. } = folder.open();
    assert!(matches!(&damage[..], [Reason::StoreDamaged(_)]), "{damage:?}");
    store.write(&ended(1)).unwrap();
    assert_eq!(
        fs::read(folder.file("state.json.sqlite.damaged-1-wal")).unwrap(),
        b"what was stored"
    );
}

#[test]
fn a_damaged_state_file_beside_a_good_store_costs_nothing() {
    let folder = Folder::with(&[("state.json.sqlite", SAMPLE), ("state.json", b"{")]);
    let OpenedStore { records, damage, .. } = folder.open();
    assert!(matches!(&damage[..], [Reason::StateFileIgnored(_)]), "{damage:?}");
    assert_eq!(records.jobs, old_records().jobs);
}

#[test]
fn the_store_lies_where_a_link_leads() {
    let (volume, folder) = (Folder::with(&OLD_FILES[..1]), Folder::empty());
    symlink(volume.file("state.json"), folder.file("state.json")).unwrap();
    let header = old_records().header;
    folder.open().store.write(&Records { header, ..Records::default() }).unwrap();
    assert_eq!(folder.open().records.jobs, old_records().jobs);
    assert_eq!(volume.names(), ["state.json.backup-1", "state.json.sqlite"]);
}

#[test]
fn a_state_file_that_is_itself_a_store_is_used_as_it_is() {
    let folder = Folder::with(&[("state.json", SAMPLE)]);
    let mut opened = folder.open();
    assert_eq!(opened.records.jobs, old_records().jobs);
    opened.store.write(&ended(99)).unwrap();
    drop(opened);
    assert_eq!(folder.names(), ["state.json"]);
}

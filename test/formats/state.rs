//! The state file that planners wrote before there was a store, and the files beside it.

use fleet_mapf::engine::{Header, Records, StoredRobot};
use fleet_mapf::formats::state;
use fleet_mapf::model::floor::{LatticePin, Occupancy, Origin, Point, Segment};
use fleet_mapf::model::{Dock, Goal, MAX_ROBOTS};
use fleet_mapf::runtime::Store;
use fleet_mapf::safety::Whereabouts;
use proptest::prelude::*;

use super::{assert_refused, seeded};

const SAMPLE: &str = include_str!("samples/state_version_1.json");

#[test]
fn version_1_is_read_whole() {
    let robot = |name: &str, whereabouts, goal| {
        (name.into(), Some(StoredRobot { whereabouts, goal, charge_target: None, dock: None }))
    };
    let expected = Records {
        header: Header { numbered: 1_790_000_002_000_000, paused: true, ..Header::default() },
        robots: vec![
            robot(
                "amr_1",
                Whereabouts::OnFloor { rest: None },
                Some(Goal { yaw: Some(1.5), id: "order 17".into(), ..Point::new(9.0, 6.0).into() }),
            ),
            robot(
                "amr_2",
                Whereabouts::NeverSeen,
                Some(Goal { yaw: None, id: String::new(), ..Point::new(2.0, 6.0).into() }),
            ),
            robot("amr_3", Whereabouts::Lost { at: Point::new(5.0, 4.0), claim: Vec::new() }, None),
        ],
        ..Records::default()
    };
    assert_eq!(state::parse(SAMPLE, "map"), Ok(expected));
}

#[test]
fn damage_is_refused_with_its_cause() {
    let changed = |from, to| state::parse(&SAMPLE.replace(from, to), "map");
    assert_refused(state::parse(&SAMPLE[..100], "map"), 6, "EOF");
    assert_refused(changed("\"version\": 1", "\"version\": 3"), None, "version 3");
    assert_refused(changed("\"map\"", "\"floor_2\""), None, "floor_2");
    assert_refused(changed("\"paused\"", "\"posed\""), 5, "posed");
    assert_refused(changed("amr_2", "amr_1"), None, "twice");
    assert_refused(changed("amr_2", "amr\u{fffd}2"), None, "UTF-8");
    assert_refused(changed("9.0", "9e99"), None, "amr_1");
    assert_refused(changed("5.0", "5e99"), None, "amr_3");
    let crowd = SAMPLE.replace('[', &format!("[{}", "0,".repeat(MAX_ROBOTS)));
    assert_refused(state::parse(&crowd, "map"), None, "limit");
}

#[test]
fn a_map_of_version_1_is_read_whole_and_written_alike() {
    let sample = include_str!("samples/map_version_1.json");
    let data = vec![100, 100, 100, 100, 100, 0, 0, 100, -1, -1, -1, -1];
    let map = Occupancy::new(4, 3, 0.5, Origin { x: -1.0, y: 2.0, yaw: 0.25 }, data).unwrap();
    assert_eq!(state::map::parse(sample, "map").as_ref(), Ok(&map));
    assert_eq!(state::map::to_text("map", &map).unwrap(), sample);

    let changed = |from, to| state::map::parse(&sample.replace(from, to), "map");
    assert_refused(changed("-1,4", "-1,4000000000"), None, "of 4 x 3 pixels");
    assert_refused(changed(":4,", ":40000,"), None, "limit");
}

#[test]
fn a_lattice_of_version_1_is_read_whole_and_written_alike() {
    let sample = include_str!("samples/lattice_version_1.json");
    let pin = LatticePin {
        radius: 0.25,
        cell_size: 0.8,
        anchor: Point::new(-1.5, 2.125),
        angle: 0.139_626,
    };
    assert_eq!(state::lattice::parse(sample, "map"), Ok(pin));
    assert_eq!(state::lattice::to_text("map", pin), sample);
    assert_refused(state::lattice::parse(&sample.replace("0.8", "0.4"), "map"), None, "cell size");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn whatever_robot_an_engine_takes_comes_back_from_the_store_exactly(
        name in "a[\\PC\"\\\\\u{feff}\u{fffd}]{0,20}[\u{feff}\u{fffd}z]",
        [x, y, yaw] in [-1e8..1e8, -100.0..100.0, -4.0..4.0_f64],
    ) {
        let goal = Goal { dwell: None, at: Point::new(x, y), yaw: Some(yaw), id: name.clone() };
        let whereabouts = Whereabouts::OnFloor { rest: Some(Point::new(y, x)) };
        let dock = Some(Dock { station: name.as_str().into(), stretch: Segment(goal.at, Point::new(y, x)) });
        let robot = StoredRobot { whereabouts, goal: Some(goal), charge_target: Some(yaw), dock };
        let robots = vec![(name.into(), Some(robot))];
        let (records, mut store) = (Records { robots, ..Records::default() }, Store::in_memory("map"));
        store.write(&records).unwrap();
        prop_assert_eq!(store.read().unwrap(), records);
    }
}

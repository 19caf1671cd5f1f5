//! One-way, speed and no-stopping zones, grey masks, and robots of different speeds. The scene's judge
//! checks the rules at every step.

use fleet_mapf::mapf::Solver;
use fleet_mapf::model::RobotState;
use fleet_mapf::model::floor::{Occupancy, Origin, Point, Polygon, SnapMode, TrafficRules, Zone};
use fleet_mapf::model::site::Site;
use fleet_mapf::model::{FleetSettings, Limits, MapLayer, Pose};
use fleet_mapf::sim::{Judge, Scenario, TICK};
use strum::VariantNames;

use crate::scene::{HALL, LOOP, RADIUS, SETTLING, Scene, at, metre_cells, patient};

const DOOR: [&str; 3] = [
    "......#......", //
    ".............",
    "......#......",
];

/// Over these columns and rows of cells, with no rule yet.
pub fn zone([left, right]: [u32; 2], [bottom, top]: [u32; 2]) -> Zone {
    let corners = [(left, bottom), (right + 1, bottom), (right + 1, top + 1), (left, top + 1)];
    let area = Polygon(corners.map(|(x, y)| Point::new(x.into(), y.into())).into());
    Zone { name: "zone".into(), area, ..Zone::default() }
}

fn door() -> Zone {
    Zone { no_stopping: true, ..zone([5, 7], [1, 1]) }
}

fn ruled(rows: &[&str], zone: Zone, settings: FleetSettings) -> Scene {
    let mut config = metre_cells(settings);
    config.site = Site { zones: vec![zone], ..Site::default() }.into();
    Scene::on(Scenario::new(Occupancy::drawn(rows, 1.0), config).unwrap())
}

fn with_each_solver(test: impl Fn(FleetSettings)) {
    for name in Solver::VARIANTS {
        let mut settings = patient();
        settings.options.solver = name.parse().unwrap();
        test(settings);
    }
}

#[test]
fn every_solver_takes_a_robot_the_long_way_round_a_one_way_aisle() {
    with_each_solver(|settings| {
        let mut scene =
            ruled(&LOOP, Zone { one_way: Some(0.0), ..zone([2, 11], [0, 0]) }, settings);
        scene.trip("a", at(8, 0), at(4, 0));
        scene.trip("b", at(3, 2), at(10, 0));
        scene.run_until(30.0, |scene| scene.place("a").y > 2.0);
        scene.await_arrival(&["a", "b"], 90.0);
    });
}

#[test]
fn a_robot_that_is_found_beside_its_goal_does_not_back_onto_it_in_a_one_way_aisle() {
    let mut scene = ruled(&LOOP, Zone { one_way: Some(0.0), ..zone([2, 11], [0, 0]) }, patient());
    scene.trip("a", Point::new(5.75, 0.5), Point::new(5.05, 0.5));
    scene.run(SETTLING + 1.0);
    assert_eq!(scene.drive("a").released[1].at, at(5, 0));
    scene.await_arrival(&["a"], 20.0);
}

#[test]
fn a_goal_that_only_the_wrong_way_leads_to_is_rejected() {
    let mut scene =
        ruled(&["........"], Zone { one_way: Some(0.0), ..zone([3, 4], [0, 0]) }, patient());
    scene.trip("a", at(7, 0), at(0, 0));
    scene.run(SETTLING + 1.0);
    scene.assert_status("a", RobotState::Rejected, "against a one-way zone");
}

#[test]
fn a_robot_slows_down_before_a_speed_zone_and_its_plan_shows_that() {
    let mut scene =
        ruled(&["............"], Zone { max_speed: Some(0.25), ..zone([5, 6], [0, 0]) }, patient());
    scene.trip("a", at(0, 0), at(11, 0));
    scene.run(SETTLING + 0.5);
    let plan = scene.waypoints("a");
    for leg in plan.windows(2).filter(|leg| (5.0..8.0).contains(&leg[1].at.x)) {
        assert!(leg[1].arrive - leg[0].depart >= 4.0 - 1e-9, "{plan:.2?}");
    }
    scene.run_until(30.0, |scene| scene.place("a").x > 6.0);
    assert!((scene.robot("a").speed() - 0.25).abs() < 1e-9);
    scene.await_arrival(&["a"], 30.0);
    assert!((scene.world.now() - plan.last().unwrap().arrive).abs() < 1.5);
}

#[test]
fn a_route_goes_round_a_speed_zone_if_that_is_quicker() {
    let mut scene = ruled(&HALL, Zone { max_speed: Some(0.2), ..zone([3, 8], [0, 1]) }, patient());
    scene.trip("a", at(0, 0), at(11, 0));
    scene.await_arrival(&["a"], SETTLING + 22.0);
}

#[test]
fn a_robot_waits_before_a_door_until_there_is_room_behind_it() {
    let mut scene = ruled(&[".............", "#############"], door(), patient());
    scene.trip("first", at(4, 1), at(12, 1));
    scene.trip("second", at(2, 1), at(11, 1));
    scene.run_until(20.0, |scene| scene.place("first").x > 7.9);
    scene.hold("first", scene.world.now() + 8.0);
    scene.run(8.0);
    assert!(scene.robot("second").rests_on(at(4, 1)), "{}", scene.report());
    scene.await_arrival(&["first", "second"], 40.0);
}

#[test]
fn with_every_solver_robots_pass_a_door_in_both_directions_and_never_stop_in_it() {
    with_each_solver(|settings| {
        let mut scene = ruled(&DOOR, door(), settings);
        for row in 0..3 {
            scene.trip(&format!("east_{row}"), at(3, row), at(11, row));
            scene.trip(&format!("west_{row}"), at(9, row), at(1, row));
        }
        scene.await_arrival(&["east_0", "east_1", "east_2", "west_0", "west_1", "west_2"], 150.0);
    });
}

#[test]
fn a_knot_beside_a_door_that_only_a_solver_can_undo_is_undone_without_stopping_in_it() {
    let rows = ["###....", "#####.#", "#####.#", "......#"];
    let mut scene = ruled(&rows, Zone { no_stopping: true, ..zone([0, 1], [0, 0]) }, patient());
    scene.trip("west", at(2, 0), at(4, 0));
    scene.add("idle", at(3, 0));
    scene.trip("east", at(4, 0), at(3, 0));
    scene.await_arrival(&["west", "east"], 240.0);
}

#[test]
fn a_robot_that_rests_before_a_door_to_a_dead_end_makes_way_for_one_that_has_to_go_in() {
    let rows = ["#.##.", "..##.", "#....", "#.##."];
    let mut scene = ruled(&rows, Zone { no_stopping: true, ..zone([1, 1], [2, 3]) }, patient());
    scene.add("b", at(1, 1));
    scene.add("c", at(1, 0));
    scene.trip("a", at(2, 1), at(0, 2));
    scene.await_arrival(&["a"], 120.0);
}

#[test]
fn a_robot_that_is_found_in_a_door_leaves_it_and_may_not_be_sent_there() {
    let mut scene = ruled(&DOOR, Zone { no_stopping: true, ..zone([3, 9], [0, 2]) }, patient());
    scene.world.judge.enforce(TrafficRules::default(), 1.0);
    scene.trip("a", at(6, 1), at(5, 1));
    scene.run(SETTLING + 10.0);
    scene.assert_status("a", RobotState::Rejected, "is inside a no-stopping zone");
    assert!(!(3.0..10.0).contains(&scene.place("a").x), "{}", scene.report());
}

#[test]
fn a_robot_that_is_found_beside_a_door_is_given_a_cell_in_it_only_as_a_last_resort() {
    let corners = [[5.0, 0.0], [7.1, 0.0], [7.1, 3.0], [5.0, 3.0]];
    let zone = Zone { area: Polygon(corners.map(Point::from).into()), ..door() };
    let scene = ruled(&DOOR, zone, patient());
    let floor = scene.world.floor();
    let may_enter =
        |x, place| floor.snap_where(Point::new(x, 1.5), place, |it| !floor.may_stop(it)).is_ok();
    assert!(may_enter(7.0, SnapMode::Start) && may_enter(7.7, SnapMode::Stranded));
    assert!(!may_enter(7.7, SnapMode::Start));
}

#[test]
fn routes_avoid_a_grey_zone_unless_there_is_no_other_way() {
    let crosses = |rows: &[&str], height: usize| {
        let map = Occupancy::drawn(rows, 1.0);
        let grey = (0..12 * height).map(|pixel| 50 * i8::from((4..8).contains(&(pixel % 12))));
        let mask = Occupancy::new(12, height, 1.0, Origin::default(), grey.collect()).unwrap();
        let mut config = metre_cells(patient());
        config.maps[MapLayer::Keepout as usize] = Some(mask.into());
        let mut scene = Scene::on(Scenario::new(map, config).unwrap());
        scene.trip("a", at(0, 0), at(11, 0));
        scene.run_until(30.0, |scene| scene.place("a").x > 6.0);
        scene.place("a").y < height as f64
    };
    assert_eq!([crosses(&HALL, 4), crosses(&HALL, 5)], [false, true]);
}

#[test]
fn a_quick_robot_keeps_its_own_speed_and_gets_past_a_slow_one() {
    let own = |max_speed| Limits { max_speed, ..Limits::default() };
    let robots = [("slow".to_owned(), own(0.2)), ("quick".to_owned(), own(2.0))].into();
    let mut scene =
        Scene::with(&["...................."; 2], FleetSettings { robots, ..patient() });
    scene.trip("slow", at(3, 0), at(17, 0));
    scene.trip("quick", at(0, 0), at(19, 0));
    scene.await_arrival(&["quick"], SETTLING + 18.0);
    scene.await_arrival(&["slow"], 80.0);
    assert_eq!(scene.world.judge.excesses(), 0);
}

#[test]
fn the_judge_sees_each_rule_broken() {
    let breaches = |zone: Zone, speed: f64| {
        let mut judge = Judge::new(&Occupancy::drawn(&HALL, 1.0), RADIUS, Limits::default());
        judge.enforce(TrafficRules { zones: vec![zone], speed_mask: None }, 1.0);
        for time in (0..40).map(|tick| f64::from(tick) * TICK) {
            judge.observe([Some(Pose::new(6.0 + speed * time, 1.5, 0.0))].into_iter(), time);
        }
        judge.breaches()
    };
    let hall = || zone([0, 11], [0, 4]);
    assert_eq!([0.3, 0.31].map(|it| breaches(Zone { max_speed: Some(0.3), ..hall() }, it)), [0, 1]);
    assert_eq!([0.5, -0.5].map(|it| breaches(Zone { one_way: Some(0.0), ..hall() }, it)), [0, 1]);
    assert_eq!([0.1, 0.0].map(|it| breaches(Zone { no_stopping: true, ..hall() }, it)), [0, 1]);
}

/// The cell on the right can be entered and not left.
const POCKET: [&str; 2] = [
    ".......", //
    "......#",
];

fn pocket() -> Zone {
    Zone { one_way: Some(0.0), ..zone([6, 6], [1, 1]) }
}

#[test]
fn a_robot_that_loses_its_cell_is_not_put_where_a_one_way_zone_traps_it() {
    let mut scene = ruled(&POCKET, pocket(), patient());
    scene.add("a", at(5, 1));
    scene.run(SETTLING + 1.0);
    let mask = Occupancy::drawn(&["..####.", "..####."], 1.0);
    scene.world.change_map(MapLayer::Keepout, mask, 0.0);
    scene.run(60.0);
    scene.world.change_map(MapLayer::Keepout, Occupancy::drawn(&["......."; 2], 1.0), 0.0);
    scene.send("a", at(0, 0));
    scene.await_arrival(&["a"], 40.0);
}

#[test]
fn a_robot_that_was_given_a_cell_on_an_island_gets_another_once_the_floor_has_one() {
    // No lane joins the cell on the right to the others, but a robot between the two can drive to either.
    let hall = |mask: bool| {
        let is_taken = |x: usize, y: usize| match (x, y) {
            (49..=50, 0..=2) => true,
            _ => mask && (20..42).contains(&x),
        };
        let row = |y| (0..60).map(|x| if is_taken(x, y) { '#' } else { '.' }).collect::<String>();
        Occupancy::drawn(&(0..14).rev().map(row).collect::<Vec<_>>(), 0.1)
    };
    let mut scene = Scene::on(Scenario::new(hall(true), metre_cells(patient())).unwrap());
    scene.add("a", Point::new(4.7, 1.0));
    scene.run(SETTLING + 1.0);
    scene.world.judge.contacts.set_map(&hall(false));
    scene.world.change_map(MapLayer::Map, hall(false), 0.0);
    scene.send("a", at(0, 0));
    scene.await_arrival(&["a"], 40.0);
}

//! Jobs on cramped floors: loops, aisles of one lane, alcoves and crowded stations.

use std::f64::consts::PI;

use fleet_mapf::engine::Config;
use fleet_mapf::formats::{map_file, site};
use fleet_mapf::mapf::Solver;
use fleet_mapf::model::floor::{FloorSettings, Point, Zone};
use fleet_mapf::model::site::{Site, Station, survey};
use fleet_mapf::model::{JobState, JobStop};
use fleet_mapf::sim::{
    Assignment, Conditions, RandomOrders, Scenario, Setup, SimulationRun, Tasks,
};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::jobs::{job, stop, with_robots};
use crate::rules::zone;
use crate::scene::{at, drawn_with, patient};
use crate::sites::jobs_done;

pub const RING: [&str; 5] = [
    "...........", //
    ".#########.",
    ".#########.",
    ".#########.",
    "...........",
];

const AISLES: [&str; 7] = [
    "............",
    ".##########.",
    "............",
    ".##########.",
    "............",
    ".##########.",
    "............",
];

const ALCOVES: [&str; 4] = [
    "##.#####.###", //
    "............",
    "............",
    "#####.######",
];

/// A drawn floor with these stations, and one-way zones over these rows, to the right and left in turn.
pub fn layout(rows: &[&str], stations: &[(&str, Point)], one_way: &[u32]) -> Scenario {
    let station = |&(name, at): &(&str, Point)| {
        (
            name.to_owned(),
            Station { at, yaw: None, is_parking: name.starts_with("park"), ..Station::default() },
        )
    };
    let lane = |(&row, yaw): (&u32, f64)| Zone {
        name: format!("row_{row}"),
        one_way: Some(yaw),
        ..zone([1, rows[0].len() as u32 - 2], [row, row])
    };
    let zones = one_way.iter().zip([0.0, PI].into_iter().cycle()).map(lane).collect();
    let site = Site { stations: stations.iter().map(station).collect(), zones, ..Site::default() };
    let Scenario { config, map, .. } = drawn_with(rows, patient());
    Scenario::new((*map).clone(), Config { site: site.into(), ..config }).unwrap()
}

/// The jobs that real robots do in so many seconds, with nothing for the judge to find.
fn work(scenario: &Scenario, robots: usize, seconds: f64) -> u64 {
    let tasks = Tasks::new(&scenario.floor, robots, 0).unwrap();
    let orders = RandomOrders::new(&scenario.config.site, 5.0, 0).unwrap();
    let setup = Setup { conditions: Conditions::Real, ..Setup::default() };
    let jobs = Some((orders.into(), Assignment::Best));
    let mut run = SimulationRun::new(scenario.clone(), tasks, jobs, setup).unwrap();
    while run.world.now() < seconds {
        run.step();
    }
    run.wind_down();
    jobs_done(&run)
}

/// The first fleet does at least `least` jobs, and none does less than 90% of what a smaller one does.
#[track_caller]
fn assert_flows(scenario: &Scenario, fleets: &[usize], least: u64) {
    let done: Vec<u64> = fleets.iter().map(|&robots| work(scenario, robots, 450.0)).collect();
    let keeps_up = |index: usize| done[..index].iter().all(|&less| 10 * done[index] >= 9 * less);
    assert!(done[0] >= least && (0..done.len()).all(keeps_up), "{fleets:?} did {done:?}");
}

#[test]
fn jobs_flow_on_a_loop_of_one_lane() {
    for one_way in [&[0, 4][..], &[]] {
        let ring = layout(&RING, &[("pick", at(5, 0)), ("drop", at(5, 4))], one_way);
        assert_flows(&ring, &[3, 6, 10], 22);
    }
}

#[test]
fn jobs_flow_on_a_loop_with_a_solver_that_plans_the_whole_fleet() {
    let mut ring = layout(&RING, &[("pick", at(5, 0)), ("drop", at(5, 4))], &[0, 4]);
    ring.config.fleet.options.solver = Solver::Eecbs;
    assert_flows(&ring, &[3, 5], 15);
}

#[test]
fn jobs_flow_in_aisles_of_one_lane() {
    let stations = [("pick_1", at(3, 2)), ("pick_2", at(8, 4)), ("drop", at(6, 0))];
    for one_way in [&[0, 2, 4, 6][..], &[]] {
        assert_flows(&layout(&AISLES, &stations, one_way), &[4, 8, 12], 25);
    }
}

#[test]
fn jobs_flow_where_stations_lie_in_alcoves() {
    for off_centre in [0.0, 0.15] {
        let beside = |x, y| Point::new(at(x, y).x + off_centre, at(x, y).y);
        let stations = [("pick_1", beside(2, 3)), ("pick_2", beside(8, 3)), ("drop", beside(5, 0))];
        assert_flows(&layout(&ALCOVES, &stations, &[]), &[3, 6], 18);
    }
}

#[test]
fn spare_robots_cost_no_jobs_at_the_ends_of_long_blind_lanes() {
    let mut rows = vec!["..............."];
    rows.extend(["#######.#######"; 3]);
    rows.extend(["####.......####"; 4]);
    let stations = [("pick_1", at(0, 7)), ("pick_2", at(3, 7)), ("drop", at(14, 7))];
    assert_flows(&layout(&rows, &stations, &[]), &[3, 10], 12);
}

#[test]
fn spare_robots_cost_no_jobs_at_a_single_station() {
    let stations = [("pick_1", at(11, 1)), ("pick_2", at(11, 2)), ("drop", at(0, 3))];
    assert_flows(&layout(&["............"; 7], &stations, &[]), &[6, 20], 40);
}

/// A floor of `../shared/sites`.
fn shared_site(map: &str, mut floor: FloorSettings) -> Option<Scenario> {
    let file = crate::shared::folder("sites")?.join(map);
    let site = site::load(&file.with_extension("site.yaml")).unwrap().into();
    let map = map_file::load(&file, &mut floor).unwrap().map;
    Some(Scenario::new(map, Config { floor, site, ..Config::default() }).unwrap())
}

#[test]
fn jobs_flow_in_an_office_with_an_alcove() {
    let (cell_size, anchor) = (Some(0.75), Some(Point::new(3.0, 3.0)));
    let settings = FloorSettings { cell_size, anchor, ..FloorSettings::default() };
    if let Some(office) = shared_site("alcove.yaml", settings) {
        assert_flows(&office, &[4], 20);
    }
}

#[test]
fn jobs_flow_into_a_small_room_that_a_lattice_for_the_floor_alone_would_miss() {
    if let Some(rooms) = shared_site("two_doors.yaml", FloorSettings::default()) {
        assert_eq!(survey(&rooms.config.site, &rooms.floor), [""; 0]);
        assert_flows(&rooms, &[2], 6);
    }
}

#[test]
fn jobs_get_done_whose_stops_lie_anywhere_in_one_dead_end() {
    for seed in 0..40 {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let robots = [("a", at(7, 0)), ("b", at(2, 0)), ("c", at(0, 1)), ("d", at(5, 0))];
        let robots = &robots[..rng.random_range(2..=4)];
        let mut scene = with_robots(&["...#####", "........"], robots);
        for (name, _) in robots {
            let mut anywhere = || {
                let place = Point::new(rng.random_range(4.0..7.68), rng.random_range(0.35..0.65));
                JobStop { yaw: Some(1.5), ..stop(place, 1.0) }
            };
            scene.submit(job(name, name, &[anywhere(), anywhere()]));
            scene.run(rng.random_range(0.0..6.0));
        }
        for (name, _) in robots {
            scene.await_job(name, JobState::Done, 400.0);
        }
    }
}

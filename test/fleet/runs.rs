//! Whole fleets with endless goals, and the judge that watches them.

use fleet_mapf::formats::map_server;
use fleet_mapf::model::floor::{Occupancy, Point};
use fleet_mapf::model::{Drive, DrivePoint, FleetSettings, Limits, Pose};
use fleet_mapf::runtime::WorkTime;
use fleet_mapf::sim;
use fleet_mapf::sim::{
    Conditions, Contacts, IdealRobot, Judge, Scenario, Setup, SimulationRun, Summary, TICK, Tasks,
};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::scene::{drawn_with, patient, usual};

const LATE: Setup = Setup {
    vehicles: 0,
    is_off_grid: false,
    conditions: Conditions::Ideal,
    delay_probability: 0.3,
    ignores_releases: false,
    seed: 1,
};

const ODD_LIMITS: [Limits; 3] = [
    Limits { max_speed: 1.0, max_acceleration: 1000.0, max_turn_rate: 1.5 },
    Limits { max_speed: 0.3, max_acceleration: 50.0, max_turn_rate: 1000.0 },
    Limits { max_speed: 3.0, max_acceleration: 0.3, max_turn_rate: 0.5 },
];

fn work(map: &Occupancy, robots: usize, seconds: f64, setup: Setup) -> Summary {
    let scenario = usual(map.clone(), patient());
    let robots = robots.min(scenario.floor.largest_region().len() / 8);
    work_on(scenario, robots, seconds, setup)
}

fn work_on(scenario: Scenario, robots: usize, seconds: f64, setup: Setup) -> Summary {
    let tasks = Tasks::new(&scenario.floor, robots, 1).unwrap();
    let mut run = SimulationRun::new(scenario, tasks, None, setup).unwrap();
    run.world.planner.runtime.executor.work_time = WorkTime::Counted { search: 0.0, solve: 0.05 };
    while run.world.now() < seconds {
        run.step();
    }
    run.summary()
}

#[test]
fn late_robots_that_obey_their_releases_never_collide() {
    let summary = work(&sim::warehouse(), 40, 600.0, LATE);
    assert_eq!((summary.collisions, summary.deadlocks), (0, 0));
    assert!(summary.goals_reached > 300 && summary.min_separation > Some(0.55), "{summary:?}");
}

#[test]
fn late_robots_that_only_keep_the_times_do_collide() {
    assert!(
        work(&sim::warehouse(), 40, 600.0, Setup { ignores_releases: true, ..LATE }).collisions > 0
    );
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
        let summary = work(&map, 10, 400.0, LATE);
        assert_eq!((summary.collisions, summary.deadlocks), (0, 0), "{file}");
        assert!(summary.goals_reached >= 10, "{file}: {summary:?}");
    }
}

#[test]
fn robots_keep_their_limits_however_odd_those_are() {
    for conditions in [Conditions::Ideal, Conditions::Real] {
        for limits in ODD_LIMITS {
            let setup = Setup { conditions, ..LATE };
            let summary = work_on(
                drawn_with(&["........"; 6], FleetSettings { limits, ..patient() }),
                5,
                200.0,
                setup,
            );
            assert_eq!((summary.limits_exceeded, summary.collisions), (0, 0), "{limits:?}");
            assert!(summary.goals_reached >= 10, "{limits:?}: {summary:?}");
        }
    }
}

#[test]
fn the_judge_sees_contacts_between_observations_and_with_walls() {
    let mut judge = Contacts::new(&Occupancy::drawn(&["....#", "....."], 1.0), 0.25);
    let mut observe = |places: [(f64, f64); 2]| {
        judge.observe(&places.map(|(x, y)| Some(Point::new(x, y))), 0.0);
        (judge.collisions(), judge.min_separation())
    };
    assert_eq!(observe([(1.0, 0.5), (1.6, 0.9)]).0, 0);
    let (collisions, separation) = observe([(1.6, 0.5), (1.0, 0.9)]);
    assert!(collisions == 1 && (separation - 0.4).abs() < 1e-9);
    assert_eq!(observe([(3.8, 0.8), (1.0, 0.9)]).0, 1, "0.28 m from the corner");
    assert_eq!(observe([(3.85, 0.85), (1.0, 0.9)]).0, 2, "0.21 m from the corner");
}

#[test]
fn the_judge_sees_each_limit_exceeded() {
    let excesses = |poses: [(f64, f64); 3]| {
        let mut judge = Judge::new(&Occupancy::drawn(&["....."], 1.0), 0.25, Limits::default());
        for (tick, (x, yaw)) in (0..).zip(poses) {
            judge.observe([Some(Pose::new(x, 0.5, yaw))].into_iter(), 0.1 * f64::from(tick));
        }
        judge.excesses()
    };
    assert_eq!(excesses([(1.0, 0.0), (1.066, 0.15), (1.122, 0.3)]), 0);
    assert_eq!(excesses([(1.0, 0.0), (1.1, 0.1), (1.19, 0.2)]), 0);
    assert_eq!(excesses([(1.0, 0.0), (1.1, 0.15), (1.19, 0.3)]), 1, "too fast for its arc");
    assert_eq!(excesses([(1.0, 0.0), (1.11, 0.0), (1.22, 0.0)]), 1, "too fast");
    assert_eq!(excesses([(1.0, 0.0), (1.1, 0.0), (1.18, 0.0)]), 1, "too sharp a stop");
    assert_eq!(excesses([(1.0, 0.0), (1.0, 0.0), (1.0, 0.16)]), 1, "too quick a turn");
}

#[test]
fn robots_that_can_never_pass_each_other_count_as_deadlocked_within_two_minutes() {
    let summary = work_on(drawn_with(&["....."], patient()), 3, 120.0, Setup::default());
    assert!(summary.deadlocks > 0, "{summary:?}");
}

#[test]
fn an_ideal_robot_keeps_its_limits_wherever_its_arcs_begin_and_whenever_it_is_stopped() {
    let map = Occupancy::drawn(&["........"; 8], 1.0);
    for seed in 0..20_000 {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let limits = ODD_LIMITS.get(rng.random_range(0..6)).copied().unwrap_or_default();
        let radii = [(); 2].map(|()| rng.random_range(0.3..0.75));
        let x = 1.0 + radii[0] + rng.random_range(0.0..1.0);
        let y = 1.0 + radii[0] + radii[1] + rng.random_range(-0.1..0.1_f64).max(0.0);
        let end = Point::new(x + if rng.random() { 1.0 } else { -1.0 }, y);
        let corners = [(Point::new(x, 1.0), radii[0]), (Point::new(x, y), radii[1])];
        let line = [(Point::new(1.0, 1.0), 0.0), corners[0], corners[1], (end, 0.0)];
        let point = |(sequence, (at, corner_radius))| DrivePoint {
            sequence,
            at,
            yaw: 0.0,
            max_speed: f64::INFINITY,
            corner_radius,
        };
        let mut robot = IdealRobot::new(Pose::new(1.0, 1.0, 0.0), limits);
        robot.follow(&Drive { released: (1..).zip(line).map(point).collect(), ..Drive::default() });
        let mut judge = Judge::new(&map, 0.25, limits);
        let stop = rng.random::<bool>().then(|| rng.random_range(0..60));
        for tick in 0..250 {
            let now = f64::from(tick) * TICK;
            judge.observe([Some(robot.pose())].into_iter(), now);
            if stop == Some(tick) {
                robot.stop();
            }
            robot.step(now, TICK);
        }
        assert_eq!(judge.excesses(), 0, "seed {seed}: {limits:?} {line:?}");
        assert!(stop.is_some() || robot.rests_on(end), "seed {seed}: {limits:?} {line:?}");
    }
}

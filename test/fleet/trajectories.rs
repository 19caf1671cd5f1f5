//! Published times, judged in metres and seconds by somebody who knows only the waypoints.

use std::f64::consts::{PI, TAU};

use fleet_mapf::model::floor::Point;
use fleet_mapf::model::{FleetSettings, Limits, Waypoint};
use fleet_mapf::traffic::Fleet;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::scene::{RADIUS, Scene, all_waypoints, at, patient};

const ROUNDING: f64 = 1e-6;

fn place_at(waypoints: &[Waypoint], time: f64) -> Point {
    let next = waypoints.partition_point(|it| it.arrive <= time);
    let last = waypoints[next.saturating_sub(1)];
    match waypoints.get(next) {
        Some(next) if time > last.depart => {
            last.at + (next.at - last.at) * (time - last.depart) / (next.arrive - last.depart)
        }
        _ => last.at,
    }
}

/// The least distance, from now on, between any two robots that keep their times.
pub fn least_separation(fleet: &Fleet) -> f64 {
    let (all, now) = (all_waypoints(fleet).into_iter(), fleet.now());
    let all: Vec<_> = all.filter(|waypoints| !waypoints.is_empty()).collect();
    let end = all.iter().flatten().map(|it| it.depart).fold(now, f64::max);
    let mut least = f64::INFINITY;
    for sample in 0..=((end - now) * 10.0) as u32 {
        let time = now + f64::from(sample) / 10.0;
        let places: Vec<Point> = all.iter().map(|it| place_at(it, time)).collect();
        for (index, a) in places.iter().enumerate() {
            least = places[..index].iter().map(|b| (a - b).norm()).fold(least, f64::min);
        }
    }
    least
}

/// No two robots that keep their times touch.
#[track_caller]
pub fn assert_apart(fleet: &Fleet) {
    let Some(floor) = fleet.floor() else { return };
    let least = least_separation(fleet);
    assert!(
        least >= 2.0 * floor.radius(),
        "{least} m at {} s in {:.2?}",
        fleet.now(),
        all_waypoints(fleet)
    );
}

pub fn assert_drivable(waypoints: &[Waypoint], limits: Limits) {
    let speed =
        |pair: &[Waypoint]| (pair[1].at - pair[0].at).norm() / (pair[1].arrive - pair[0].depart);
    for pair in waypoints.windows(2) {
        assert_eq!(pair[1].sequence, pair[0].sequence + 1);
        assert!(speed(pair) > 0.0 && speed(pair) <= limits.max_speed + ROUNDING, "{pair:?}");
        let angle = ((pair[1].yaw - pair[0].yaw + PI).rem_euclid(TAU) - PI).abs();
        let standing = pair[1].depart - pair[1].arrive;
        assert!(standing + ROUNDING >= angle / limits.max_turn_rate, "{pair:?}");
    }
    for three in waypoints.windows(3) {
        let (before, after) = (speed(&three[..2]), speed(&three[1..]));
        let seconds = [three[1].arrive - three[0].depart, three[2].arrive - three[1].depart];
        let most = |seconds: f64| limits.max_acceleration * seconds / 2.0 + ROUNDING;
        if three[1].depart > three[1].arrive {
            assert!(before <= most(seconds[0]) && after <= most(seconds[1]), "{three:?}");
        } else {
            assert!((after - before).abs() <= most(seconds[0] + seconds[1]), "{three:?}");
        }
    }
}

#[test]
fn a_straight_run_takes_the_time_of_a_trapezoid() {
    let limits = Limits { max_speed: 2.0, max_acceleration: 0.5, ..Limits::default() };
    let mut scene = Scene::with(&["....................."], FleetSettings { limits, ..patient() });
    scene.trip("a", at(0, 0), at(20, 0));
    scene.run(0.2);
    let waypoints = scene.waypoints("a");
    let after = |metres: usize| waypoints[metres].arrive - waypoints[0].depart;
    for (metres, seconds) in [(1, 2.0), (4, 4.0), (10, 7.0), (19, 12.0), (20, 14.0)] {
        assert!((after(metres) - seconds).abs() < ROUNDING, "{metres} m take {}", after(metres));
    }
    scene.await_arrival(&["a"], 22.0);
    assert!((scene.world.now() - waypoints[20].arrive).abs() < 0.5);
}

#[test]
fn a_waypoint_names_whom_it_waits_for() {
    let mut scene = Scene::new(&["...."]);
    scene.trip("behind", at(0, 0), at(2, 0));
    scene.trip("front", at(1, 0), at(3, 0));
    scene.run(0.2);
    let (behind, front) = (scene.waypoints("behind"), scene.waypoints("front"));
    assert_eq!(behind[1].waits_for, Some((scene.id("front"), front[1].sequence)));
    assert!(behind[0].depart + ROUNDING >= front[1].arrive);
    assert!(front.iter().all(|it| it.waits_for.is_none()));
}

#[test]
fn trajectories_keep_apart_and_within_the_limits_while_goals_change() {
    let rows = ["..........", ".##.##.##.", "..........", ".##.##.##.", ".........."];
    for (seed, (max_speed, max_acceleration)) in (0..).zip([(1.0, 1.0), (2.0, 0.5), (0.5, 3.0)]) {
        let limits = Limits { max_speed, max_acceleration, ..Limits::default() };
        let mut scene = Scene::with(&rows, FleetSettings { limits, ..patient() });
        let mut random = SmallRng::seed_from_u64(seed);
        for index in 0..8 {
            let mut start = at(index, index % 3 * 2);
            start.x += random.random_range(-0.45..0.45);
            start.y += random.random_range(-0.15..0.15);
            scene.trip(&index.to_string(), start, at(9 - index, index % 2 * 4));
        }
        scene.step();
        for _ in 0..40 {
            scene.step();
            let fleet = scene.fleet();
            assert!(least_separation(fleet) >= 2.0 * RADIUS);
            for waypoints in all_waypoints(fleet) {
                // The robot is part of the way through its first move, so that one's times are past.
                assert_drivable(&waypoints[1..], limits);
            }
            scene.run(2.0);
            let goal = at(random.random_range(0..10), random.random_range(0..3) * 2);
            scene.send(&random.random_range(0..8).to_string(), goal);
        }
    }
}

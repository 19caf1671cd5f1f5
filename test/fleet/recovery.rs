//! Jobs whose robots or stops are in trouble, and parking.

use fleet_mapf::model::floor::Point;
use fleet_mapf::model::site::{Site, survey};
use fleet_mapf::model::{JobState, JobStop, Reason, RobotState};
use nalgebra::Vector2;

use crate::jobs::{job, stop, with_parking, with_robots};
use crate::layouts::layout;
use crate::scene::{HALL, SETTLING, Scene, at};

/// Two rooms, which the cell in column 6 of the middle row joins.
const ROOMS: [&str; 3] = ["......#.....", "............", "......#....."];
const SHUT: [&str; 3] = ["......#....."; 3];

#[test]
fn a_job_with_no_load_leaves_a_robot_that_cannot_move() {
    for driven in [0.0, 2.0] {
        let mut scene = with_robots(&HALL, &[("a", at(4, 0)), ("b", at(0, 4))]);
        scene.submit(job("j", "", &[stop(at(11, 0), 1.0), stop(at(11, 4), 0.0)]));
        assert_eq!(scene.await_job("j", JobState::Running, 1.0).robot, "a");
        scene.run(driven);
        scene.hold("a", f64::INFINITY);
        assert_eq!(scene.await_job("j", JobState::Done, 70.0).robot, "b");
    }
}

#[test]
fn a_job_whose_first_stop_is_closed_off_is_queued_again_and_frees_its_robot() {
    for closed in [SHUT, ["......#.....", "............", "......#....#"]] {
        let mut scene = with_robots(&ROOMS, &[("a", at(0, 1))]);
        scene.submit(job("closed", "", &[stop(at(11, 0), 0.0)]));
        scene.await_job("closed", JobState::Running, 1.0);
        scene.submit(job("next", "", &[stop(at(0, 2), 0.0)]));
        scene.redraw(&closed);
        scene.await_job("next", JobState::Done, 20.0);
        scene.run(2.0);
        let record = scene.record("closed");
        let alarm =
            Reason::JobAlarm("closed".into(), JobState::Queued, record.reason.unwrap().into());
        assert_eq!(scene.alarms(), [alarm]);
        scene.redraw(&ROOMS);
        scene.await_job("closed", JobState::Done, 30.0);
    }
}

#[test]
fn a_loaded_robot_that_is_shut_in_keeps_nobody_from_a_station() {
    for other in [at(2, 1), at(3, 0)] {
        let mut scene = with_robots(&ROOMS, &[("shut in", at(10, 1)), ("b", at(0, 0))]);
        scene.submit(job("stuck", "shut in", &[stop(at(11, 1), 3.0), stop(at(2, 1), 0.0)]));
        scene.await_job("stuck", JobState::Holding, 10.0);
        scene.redraw(&SHUT);
        for round in 0..12 {
            let id = round.to_string();
            scene.submit(job(&id, "b", &[stop(other, 2.0), stop(at(0, 2), 2.0)]));
            scene.await_job(&id, JobState::Done, 25.0);
            assert!(scene.record("stuck").reason.unwrap().to_string().contains("walled off"));
        }
    }
}

#[test]
fn an_outage_of_all_poses_fails_no_job() {
    for seconds in [10.0, 50.0] {
        let mut scene = with_robots(&HALL, &[("a", at(0, 0)), ("b", at(0, 4))]);
        for (name, row) in [("a", 0), ("b", 4)] {
            scene.submit(job(name, name, &[stop(at(1, row), 0.0), stop(at(11, row), 1.0)]));
        }
        scene.run_until(15.0, |scene| scene.place("b").x > 3.0);
        scene.silence("a", true);
        scene.silence("b", true);
        scene.run(seconds);
        assert_eq!(scene.alarms().len(), 2);
        scene.silence("a", false);
        scene.silence("b", false);
        scene.await_job("a", JobState::Done, 30.0);
        scene.await_job("b", JobState::Done, 5.0);
    }
}

#[test]
fn a_job_says_that_its_station_has_left_the_site() {
    let mut scene = Scene::on(layout(&HALL, &[("bench", at(9, 0))], &[]));
    scene.add("a", at(0, 0));
    let bench = JobStop { station: "bench".into(), ..stop(Point::origin(), 0.0) };
    scene.submit(job("j", "a", &[stop(at(1, 0), 15.0), bench]));
    scene.await_job("j", JobState::Holding, 15.0);
    scene.world.edit_site(Site::default());
    scene.world.restart(1.0, 0.0, true);
    scene.run(8.0);
    assert_eq!(scene.record("j").reason, Some(Reason::StationGone(1, "bench".into())));
    scene.await_job("j", JobState::Done, 40.0);
    assert!((scene.place("a") - at(9, 0)).norm() < 0.1);
}

#[test]
fn a_station_too_near_a_wall_is_named_by_the_site_check_and_by_its_job() {
    let bench = Point::new(5.5, 0.1);
    let scenario = layout(&HALL, &[("bench", bench)], &[]);
    let problem = "station \"bench\" is so near an obstacle that a robot stops 0.20 m from it";
    assert_eq!(survey(&scenario.config.site, &scenario.floor), [problem]);
    let mut scene = Scene::on(scenario);
    scene.add("a", at(0, 0));
    scene.submit(job("j", "a", &[stop(bench, 5.0)]));
    scene.await_job("j", JobState::Holding, 20.0);
    scene.run(1.0);
    assert!(scene.record("j").reason.unwrap().to_string().contains("0.20 m"));
    scene.assert_status("a", RobotState::Arrived, "0.20 m");
}

#[test]
fn a_robot_takes_another_parking_station_if_the_nearest_is_taken_or_cut_off() {
    let troubles: [fn(&mut Scene); 2] = [|it| it.send("other", at(11, 1)), |it| it.redraw(&SHUT)];
    for (trouble, delay) in troubles.into_iter().flat_map(|it| [(it, 0.0), (it, 3.5)]) {
        let mut scene = with_parking(&ROOMS, &[at(11, 1), at(0, 0)]);
        scene.add("a", at(5, 0));
        scene.trip("other", at(10, 0), at(10, 0));
        scene.submit(job("j", "a", &[stop(Point::new(5.5, 2.5), 3.0)]));
        scene.await_job("j", JobState::Holding, 20.0);
        scene.run(delay);
        trouble(&mut scene);
        scene.run_until(40.0, |scene| scene.robot("a").rests_on(at(0, 0)));
    }
}

#[test]
fn robots_that_start_on_parking_stations_stay_there() {
    for newcomer in ["a", "z"] {
        let mut scene = with_parking(&HALL, &[at(0, 0), at(0, 2), at(11, 4)]);
        scene.add(newcomer, at(1, 0));
        scene.add("m", at(0, 0));
        scene.add("n", at(0, 2));
        scene.run_until(40.0, |scene| {
            assert_eq!([scene.place("m"), scene.place("n")], [at(0, 0), at(0, 2)]);
            scene.robot(newcomer).rests_on(at(11, 4))
        });
    }
}

#[test]
fn two_parking_stations_are_both_used_unless_the_site_check_says_why_not() {
    let mut outcomes = [0; 2];
    for (gap, shift) in [0.5, 0.7, 0.9].into_iter().flat_map(|it| [(it, 0.0), (it, 0.3), (it, 0.6)])
    {
        let places = [0.0, gap].map(|along| at(3, 0) + Vector2::new(shift + along, -0.1));
        let scenario = layout(&HALL, &[("park_1", places[0]), ("park_2", places[1])], &[]);
        let problems = survey(&scenario.config.site, &scenario.floor);
        let mut scene = Scene::on(scenario);
        scene.add("a", at(0, 4));
        scene.add("b", at(11, 4));
        scene.run(SETTLING + 40.0);
        let is_used = |&at: &Point| ["a", "b"].iter().any(|it| scene.robot(it).rests_on(at));
        assert_eq!(
            places.iter().all(is_used),
            problems.is_empty(),
            "{problems:?} {places:?}\n{}",
            scene.report()
        );
        outcomes[problems.len()] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 0), "{outcomes:?}");
}

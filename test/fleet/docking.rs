//! Robots that drive the last stretch to a station by themselves.

use fleet_mapf::engine::{Command, Report};
use fleet_mapf::model::floor::{Point, Segment};
use fleet_mapf::model::{DockState, JobState, JobStop, Reason, RobotState};

use crate::jobs::{job, station};
use crate::scene::{BAYS, HALL, RADIUS, Scene, at};

const SITE: &str =
    "stations: {bay: {pose: [5.5, 1.5], dock: [5.5, 0.4]}, far: {pose: [11.5, 4.5]}}";
const STRETCH: Segment = Segment(Point::new(5.5, 1.5), Point::new(5.5, 0.4));

fn is_in_dock(scene: &Scene, name: &str) -> bool {
    (scene.place(name) - STRETCH.1).norm() < 0.03
}

#[test]
fn a_job_holds_in_the_dock_and_the_next_stop_is_driven_to_however_short_the_hold() {
    for hold in [0.0, 8.0] {
        let mut scene = Scene::at_site(&HALL, SITE, &[("a", at(0, 4))]);
        scene.submit(job("load", "", &[station("bay", hold), station("far", 0.0)]));
        scene.run_until(30.0, |scene| scene.place("a").y < 1.0);
        scene.assert_status("a", RobotState::Moving, "it docks at \"bay\"");
        assert_eq!(scene.record("load").state, JobState::Running);
        scene.run_until(30.0, |scene| scene.record("load").has_load);
        scene.run(hold - 0.2);
        assert!(is_in_dock(&scene, "a"));
        scene.await_job("load", JobState::Done, 60.0);
        assert!((scene.place("a") - at(11, 4)).norm() < 0.03);
    }
}

#[test]
fn the_stretch_is_cleared_first_and_others_keep_off_it_until_the_robot_is_back() {
    let mut scene =
        Scene::at_site(&HALL, SITE, &[("a", at(5, 4)), ("idle", at(5, 0)), ("b", at(0, 0))]);
    scene.submit(job("load", "a", &[station("bay", 20.0), station("far", 0.0)]));
    scene.run_until(40.0, |scene| scene.place("a").y < 1.4);
    scene.send("b", at(11, 0));
    scene.run_until(90.0, |scene| {
        let is_clear = |name: &&str| STRETCH.distance_to(scene.place(name)) > 2.0 * RADIUS;
        assert!(scene.fleet().dock(scene.id("a")).is_none() || ["idle", "b"].iter().all(is_clear));
        scene.record("load").state == JobState::Done
    });
    assert!(scene.has_arrived("b"));
}

#[test]
fn robots_take_turns_at_one_dock() {
    let robots = [("a", at(0, 4)), ("b", at(0, 0)), ("c", at(11, 0)), ("d", at(7, 2))];
    let mut scene = Scene::at_site(&HALL, SITE, &robots);
    for (name, _) in robots {
        scene.submit(job(name, name, &[station("bay", 2.0), station("far", 0.0)]));
    }
    for (name, _) in robots {
        scene.await_job(name, JobState::Done, 200.0);
    }
}

#[test]
fn a_restart_at_any_moment_of_docking_keeps_the_stretch_and_the_hold() {
    for delay in [0.0, 0.2, 3.0, 9.0, 19.0, 22.0] {
        let mut scene = Scene::at_site(&HALL, SITE, &[("a", at(5, 3)), ("b", at(0, 0))]);
        scene.submit(job("load", "a", &[station("bay", 10.0), station("far", 0.0)]));
        scene.run_until(30.0, |scene| scene.fleet().dock(scene.id("a")).is_some());
        scene.run(delay);
        scene.world.restart(1.0, 0.0, false);
        scene.send("b", at(11, 0));
        scene.run(3.0);
        scene.run_until(120.0, |scene| {
            assert!(
                scene.record("load").state != JobState::Holding
                    || scene.record("load").stop == 1
                    || is_in_dock(scene, "a")
            );
            scene.record("load").state == JobState::Done && scene.has_arrived("b")
        });
    }
}

#[test]
fn docking_that_fails_is_an_alarm_and_is_tried_again() {
    let mut scene = Scene::at_site(&HALL, SITE, &[("a", at(5, 3))]);
    scene.world.equipment.of(&"a".into()).docker.fails_until = 30.0;
    scene.submit(job("load", "a", &[station("bay", 5.0)]));
    scene.run(15.0);
    assert_eq!(scene.alarms(), [Reason::DockingFails("a".into(), "bay".into())]);
    scene.await_job("load", JobState::Holding, 60.0);
    scene.run(0.5);
    assert!(is_in_dock(&scene, "a") && scene.alarms().is_empty());
}

#[test]
fn a_pause_stops_a_robot_on_its_stretch() {
    let mut scene = Scene::at_site(&HALL, SITE, &[("a", at(5, 3))]);
    scene.submit(job("load", "a", &[station("bay", 1.0)]));
    scene.run_until(30.0, |scene| scene.place("a").y < 1.2);
    scene.tell(Command::Pause);
    scene.run(120.0);
    assert!(scene.place("a").y > 1.0 && scene.alarms().is_empty());
    assert_eq!(scene.world.equipment.of(&"a".into()).docker.state, DockState::Moving);
    scene.tell(Command::Resume);
    scene.await_job("load", JobState::Done, 30.0);
}

#[test]
fn a_robot_that_is_docked_to_charge_comes_out_for_one_whose_only_way_it_bars() {
    let site = "{stations: {c: {pose: [4.5, 1.5], dock: [4.5, 0.8], charger: true}}, charging: {}}";
    let mut scene = Scene::at_site(&BAYS, site, &[("a", at(5, 1)), ("b", at(0, 1))]);
    scene.set_charge("a", 15.0);
    scene.run_until(40.0, |scene| scene.fleet().is_docked(scene.id("a")));
    scene.send("b", at(9, 1));
    scene.await_arrival(&["b"], 60.0);
    scene.run_until(60.0, |scene| scene.fleet().is_docked(scene.id("a")));
}

#[test]
fn a_robot_that_has_come_out_for_another_docks_again_for_a_job() {
    let site = "{stations: {c: {pose: [4.5, 1.5], dock: [4.5, 0.8], charger: true}}, charging: {}}";
    for tenths in (0..60).step_by(5) {
        let mut scene = Scene::at_site(&BAYS, site, &[("a", at(5, 1)), ("b", at(0, 1))]);
        scene.set_charge("a", 50.0);
        scene.run_until(40.0, |scene| scene.fleet().is_docked(scene.id("a")));
        scene.send("b", at(9, 1));
        scene.run(f64::from(tenths) / 10.0);
        scene.submit(job("load", "a", &[station("c", 1.0)]));
        scene.await_job("load", JobState::Done, 60.0);
        scene.await_arrival(&["b"], 60.0);
    }
}

#[test]
fn no_robot_docks_into_a_closed_zone() {
    let site = "{stations: {bay: {pose: [5.5, 1.5], dock: [5.5, 0.4]}}, \
        zones: {pit: {area: [[5, 0], [6, 0], [6, 0.6], [5, 0.6]]}}}";
    for closed_at in [2.5, 1.35] {
        let mut scene = Scene::at_site(&HALL, site, &[("a", at(5, 3))]);
        let set_zone = |is_closed| Command::SetZone { zone: "pit".into(), is_closed };
        scene.submit(job("load", "a", &[station("bay", 1.0)]));
        scene.run_until(30.0, |scene| scene.place("a").y < closed_at);
        scene.tell(set_zone(true));
        scene.run(120.0);
        assert!(scene.place("a").y > 0.6 + RADIUS);
        scene.assert_status("a", RobotState::Blocked, "a closed zone lies on its stretch");
        scene.tell(set_zone(false));
        scene.await_job("load", JobState::Done, 30.0);
    }
}

#[test]
fn a_job_holds_only_while_its_robot_is_in_the_dock() {
    let mut scene = Scene::at_site(&HALL, SITE, &[("a", at(5, 3))]);
    scene.submit(job("load", "a", &[JobStop { wait: true, ..station("bay", 0.0) }]));
    scene.await_job("load", JobState::Holding, 40.0);
    scene
        .world
        .planner
        .runtime
        .report(Report::Dock { robot: "a".into(), state: DockState::Failed });
    scene.await_job("load", JobState::Running, 2.0);
    scene.await_job("load", JobState::Holding, 60.0);
    assert!(is_in_dock(&scene, "a"));
}

#[test]
fn a_robot_that_does_not_get_out_of_its_dock_has_stalled_and_keeps_no_new_job() {
    let mut scene = Scene::at_site(&HALL, SITE, &[("a", at(5, 3))]);
    scene.submit(job("load", "a", &[station("bay", 1.0)]));
    scene.await_job("load", JobState::Holding, 40.0);
    scene.hold("a", f64::MAX);
    scene.submit(job("next", "", &[station("far", 0.0)]));
    scene.run(100.0);
    scene.assert_status("a", RobotState::Stalled, "does not get out of the dock");
    assert_eq!(scene.record("next").state, JobState::Queued);
}

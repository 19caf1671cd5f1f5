//! VDA 5050 vehicles, through the adapter's own messages.

use fleet_mapf::engine::Command;
use fleet_mapf::formats::site;
use fleet_mapf::model::floor::{Occupancy, Point};
use fleet_mapf::model::{
    FleetSettings, Goal, JobState, Limits, Pose, Reason, RobotState, angle_between,
};
use fleet_mapf::sim::{
    Assignment, Body, Conditions, RandomOrders, Scenario, Setup, SimulatedVehicle, SimulationRun,
    Tasks,
};
use nalgebra::Vector2;
use serde_json::json;

use crate::hostile::{assert_sound, small_floor};
use crate::jobs::{job, station};
use crate::scene::{HALL, RADIUS, Scene, at, metre_cells};

const AISLE: [&str; 3] = ["#####.######", "............", "#####.######"];
const SITE: &str = "
stations:
  pick: {pose: [2.5, 2.5, 1.57], action: {type: pick, loadType: EPAL}}
  drop: {pose: [9.3, 2.4], action: drop}
";

impl Scene {
    fn add_vehicle(&mut self, name: &str, at: Point) -> &mut SimulatedVehicle {
        let build = (Limits::default(), RADIUS);
        let vehicle =
            SimulatedVehicle::new(name, Pose { at, yaw: 0.0 }, build, Conditions::Ideal, 0);
        self.world.add(name, Body::Vehicle(vehicle.into()));
        self.vehicle(name)
    }

    fn vehicle(&mut self, name: &str) -> &mut SimulatedVehicle {
        let Body::Vehicle(vehicle) = &mut self.member(name).body else {
            panic!("{name} is no vehicle")
        };
        vehicle
    }

    fn cut_off(&mut self, name: &str, until: f64) {
        let vehicle = self.vehicle(name);
        (vehicle.up.down_until, vehicle.down.down_until) = (until, until);
    }

    #[track_caller]
    fn await_vehicle(&mut self, name: &str, goal: Point, seconds: f64) {
        self.run_until(seconds, |scene| {
            (scene.place(name) - goal).norm() < 0.01
                && scene.status(name).state == RobotState::Arrived
        });
    }
}

/// A vehicle `v` that drives down the aisle, and is at 2 m.
fn under_way() -> Scene {
    under_way_in_version(false)
}

fn under_way_in_version(is_version_2_0: bool) -> Scene {
    let mut scene = Scene::new(&AISLE);
    scene.add_vehicle("v", at(0, 1)).controller.is_version_2_0 = is_version_2_0;
    scene.send("v", at(11, 1));
    scene.run_until(20.0, |scene| scene.place("v").x > 2.5);
    scene
}

fn with_job(site: &str) -> Scene {
    let mut scene = Scene::at_site(&HALL, site, &[]);
    scene.add_vehicle("v", at(0, 0));
    scene.submit(job("j", "", &[station("pick", 0.0), station("drop", 0.0)]));
    scene
}

#[test]
fn a_vehicle_joins_by_appearing_and_drives_to_a_pose_at_its_factsheet_speed() {
    let mut scene = Scene::new(&HALL);
    scene.add_vehicle("v", at(0, 0)).factsheet["physicalParameters"]["speedMax"] = json!(0.5);
    let goal = Goal { yaw: Some(2.0), ..Point::new(6.3, 3.7).into() };
    scene.send("v", goal.clone());
    let mut fastest: f64 = 0.0;
    scene.run_until(60.0, |scene| {
        let (pose, speed) = scene.world.members[0].body.motion().unwrap();
        fastest = fastest.max(speed);
        (pose.at - goal.at).norm() < 0.01 && angle_between(pose.yaw, 2.0).abs() < 0.01
    });
    scene.await_vehicle("v", goal.at, 3.0);
    assert!((0.49..=0.5).contains(&fastest), "{fastest}");
}

#[test]
fn what_a_silent_vehicle_was_sent_stays_its_own_for_an_hour_and_across_restarts() {
    let mut scene = under_way();
    scene.hold("v", 3600.0);
    scene.run(1.0);
    scene.cut_off("v", 3700.0);
    scene.trip("crossing", at(5, 0), at(5, 2));
    for _ in 0..3 {
        scene.run(20.0);
        scene.world.restart(1.0, 0.0, false);
    }
    while scene.world.now() < 3650.0 {
        scene.world.step();
        assert!(scene.place("crossing").y < 0.95);
    }
    assert!(scene.place("v").x > 5.4, "the old order has been driven");
    scene.assert_status("v", RobotState::Lost, "no pose");
    scene.await_arrival(&["crossing"], 100.0);
    scene.await_vehicle("v", at(11, 1), 30.0);
}

#[test]
fn a_vehicle_that_is_heard_standing_and_hears_nothing_keeps_its_claim() {
    let mut scene = under_way();
    scene.hold("v", 100.0);
    scene.run(1.0);
    scene.vehicle("v").down.down_until = 150.0;
    scene.trip("crossing", at(5, 0), at(5, 2));
    scene.run(60.0);
    scene.assert_status("v", RobotState::Stalled, "yet to confirm");
    assert!(scene.place("crossing").y < 0.95);
    scene.await_arrival(&["crossing"], 200.0);
}

#[test]
fn nothing_is_sent_that_the_store_does_not_hold() {
    let mut scene = under_way();
    let stored = scene.drive("v").released.last().unwrap().at;
    scene.world.planner.runtime.executor.is_disk_full = true;
    scene.run(40.0);
    assert!((scene.place("v") - stored).norm() < 0.01);
    scene.assert_status("v", RobotState::Waiting, "waits to be stored");
    scene.world.planner.runtime.executor.is_disk_full = false;
    scene.await_vehicle("v", at(11, 1), 20.0);
}

#[test]
fn a_pause_stops_a_vehicle_and_is_lifted_after_a_restart_even_if_it_is_not_reported() {
    for is_version_2_0 in [false, true] {
        let mut scene = under_way_in_version(is_version_2_0);
        scene.ask(Command::Pause).unwrap();
        scene.run(10.0);
        assert!(scene.place("v").x < 3.6 && scene.vehicle("v").controller.is_paused);
        scene.world.restart(1.0, 0.0, false);
        scene.run(10.0);
        assert!(scene.place("v").x < 3.6);
        scene.tell(Command::Resume);
        scene.await_vehicle("v", at(11, 1), 30.0);
    }
}

#[test]
fn a_pause_that_later_requests_overtake_is_still_known_as_the_planners_own() {
    for tenths in 1..20 {
        let mut scene = under_way();
        scene.vehicle("v").controller.pauses_late = true;
        scene.vehicle("v").visualization_period = None;
        scene.run(0.1 * f64::from(tenths % 4));
        scene.ask(Command::Pause).unwrap();
        scene.run(0.1 * f64::from(tenths));
        scene.tell(Command::Resume);
        scene.run_until(30.0, |scene| {
            assert!(!scene.status("v").reasons.contains(&Reason::PausedOnVehicle), "{tenths}");
            scene.place("v").x > 11.0
        });
    }
}

#[test]
fn a_paused_vehicle_is_not_let_drive_to_its_next_node_when_it_is_cancelled() {
    let mut scene = under_way();
    scene.vehicle("v").controller.stops_at_nodes = true;
    scene.ask(Command::Pause).unwrap();
    scene.run(5.0);
    let place = scene.place("v");
    for _ in 0..2 {
        scene.world.restart(1.0, 0.0, false);
        scene.run(10.0);
    }
    assert!((scene.place("v") - place).norm() < 1e-9);
    scene.tell(Command::Resume);
    scene.await_vehicle("v", at(11, 1), 30.0);
}

#[test]
fn a_pause_that_an_earlier_planner_has_sent_is_lifted_however_late_it_comes() {
    let mut scene = under_way();
    let now = scene.world.now();
    scene.vehicle("v").down.down_until = now + 10.0;
    scene.ask(Command::Pause).unwrap();
    scene.run(2.0);
    scene.ask(Command::Resume).unwrap();
    scene.world.restart(1.0, 0.0, false);
    scene.await_vehicle("v", at(11, 1), 60.0);
}

#[test]
fn a_vehicle_that_is_cancelled_is_not_let_drive_into_a_closed_zone() {
    let site = "zones: {spill: {area: [[3.7, 1], [4, 1], [4, 2], [3.7, 2]]}}";
    let mut scene = Scene::at_site(&AISLE, site, &[]);
    scene.add_vehicle("v", at(0, 1)).controller.stops_at_nodes = true;
    scene.send("v", at(11, 1));
    scene.run_until(20.0, |scene| scene.place("v").x > 2.3);
    let now = scene.world.now();
    scene.vehicle("v").brakes().hold_until(now + 5.0);
    scene.run(2.0);
    let (place, set_zone) =
        (scene.place("v"), |is_closed| Command::SetZone { zone: "spill".into(), is_closed });
    scene.tell(set_zone(true));
    scene.run(30.0);
    scene.world.restart(1.0, 0.0, false);
    scene.run(30.0);
    assert_eq!(scene.place("v"), place);
    scene.assert_status("v", RobotState::Stalled, "a closed zone is on the way");
    scene.tell(set_zone(false));
    scene.await_vehicle("v", at(11, 1), 40.0);
}

#[test]
fn a_pause_on_the_vehicle_is_not_lifted() {
    let mut scene = under_way();
    scene.vehicle("v").controller.is_paused = true;
    scene.run(30.0);
    scene.assert_status("v", RobotState::Stalled, "paused on the vehicle");
    assert!(scene.vehicle("v").controller.is_paused);
    scene.vehicle("v").controller.is_paused = false;
    scene.await_vehicle("v", at(11, 1), 40.0);
}

#[test]
fn a_vehicle_goes_on_after_a_reboot_and_after_the_broker_is_back() {
    for reboots in [true, false] {
        let mut scene = under_way();
        let until = scene.world.now() + 6.0;
        let vehicle = scene.vehicle("v");
        if reboots {
            vehicle.reboot(until);
        } else {
            vehicle.lose_broker(until);
        }
        scene.await_vehicle("v", at(11, 1), 25.0);
    }
}

#[test]
fn a_vehicle_in_manual_mode_gives_up_its_release_and_its_errors_are_shown() {
    let mut scene = under_way();
    let error =
        json!({"errorType": "lidar", "errorLevel": "WARNING", "errorDescription": "<b>dirty</b>"});
    let controller = &mut scene.vehicle("v").controller;
    (controller.manual_until, controller.errors) = (60.0, vec![error]);
    scene.trip("crossing", at(5, 0), at(5, 2));
    scene.await_arrival(&["crossing"], 20.0);
    scene.assert_status("v", RobotState::Stalled, "mode MANUAL, and takes no orders");
    scene.assert_status("v", RobotState::Stalled, "it reports \"lidar: <b>dirty</b>\"");
    scene.await_vehicle("v", at(11, 1), 80.0);
}

#[test]
fn a_vehicle_in_manual_mode_gives_up_its_release_without_listing_state_requests() {
    let mut scene = under_way();
    let now = scene.world.now();
    let vehicle = scene.vehicle("v");
    (vehicle.controller.manual_until, vehicle.controller.omits_state_requests) = (90.0, true);
    vehicle.down.down_until = now + 20.0;
    scene.trip("crossing", at(5, 0), at(5, 2));
    scene.run(15.0);
    scene.assert_status("v", RobotState::Stalled, "yet to confirm");
    scene.await_arrival(&["crossing"], 30.0);
    assert!(!scene.status("v").reasons.contains(&Reason::StopUnconfirmed));
}

#[test]
fn a_vehicle_that_is_too_large_or_on_another_map_is_refused_by_name() {
    let mut scene = Scene::new(&HALL);
    scene.add_vehicle("large", at(5, 2)).factsheet =
        json!({"physicalParameters": {"width": 1.2, "length": 1.6}});
    scene.add_vehicle("upstairs", at(11, 4)).map_id = "floor_2".into();
    scene.send("large", at(0, 0));
    scene.run(10.0);
    scene.assert_status("large", RobotState::Stalled, "radius must be 1.25 m");
    let refusal = Reason::OnOtherMap("floor_2".into(), "map".into());
    assert_eq!(scene.alarms(), [Reason::VehicleRefused("upstairs".into(), refusal.into())]);
    scene.trip("passing", at(0, 2), at(10, 2));
    scene.run_until(40.0, |scene| {
        assert!((scene.place("passing") - at(5, 2)).norm() > 1.0 + RADIUS);
        scene.fleet().find("passing").is_some() && scene.has_arrived("passing")
    });
    assert!((scene.place("large") - at(5, 2)).norm() < 1e-9);
}

#[test]
fn each_action_is_done_once_whenever_the_planner_is_killed() {
    for tenths in (0..50).step_by(3) {
        let mut scene = with_job(SITE);
        scene.run_until(40.0, |scene| scene.record("j").has_load);
        scene.run(0.1 * f64::from(tenths));
        scene.world.restart(0.1 * f64::from(tenths % 4), 0.0, tenths % 2 == 0);
        scene.await_job("j", JobState::Done, 60.0);
        assert_eq!(scene.vehicle("v").controller.actions_done, ["pick", "drop"], "{tenths}");
    }
}

#[test]
fn an_action_that_fails_or_is_forgotten_needs_a_person() {
    for (reboots, words) in [(false, "it is stuck"), (true, "forgotten")] {
        let mut scene = with_job(SITE);
        scene.run_until(40.0, |scene| scene.record("j").reason == Some(Reason::AwaitsAction));
        scene.run(1.0);
        let now = scene.world.now();
        scene.vehicle("v").controller.fails_until = now + 10.0;
        if reboots {
            scene.vehicle("v").reboot(now + 1.0);
        }
        scene.run(30.0);
        let record = scene.record("j");
        assert!(
            record.state == JobState::Failed && record.reason.unwrap().to_string().contains(words)
        );
        assert!(matches!(scene.alarms()[..], [Reason::JobAlarm(..)]));
        scene.let_go("j").unwrap();
        scene.await_job("j", JobState::Done, 60.0);
        assert_eq!(scene.vehicle("v").controller.actions_done, ["pick", "drop"]);
    }
}

#[test]
fn an_action_is_repeated_at_the_pose_of_a_station_that_is_just_beside_a_centre() {
    for (millimetres, lag) in (0..60).step_by(4).flat_map(|it| [(it, 0.5), (it, 1.5), (it, 3.0)]) {
        let place = at(2, 2) - Vector2::repeat(1e-3 * f64::from(millimetres));
        let mut scene = with_job(&SITE.replace("2.5, 2.5", &format!("{}, {}", place.x, place.y)));
        scene.vehicle("v").controller.fails_until = f64::INFINITY;
        scene.await_job("j", JobState::Failed, 40.0);
        let now = scene.world.now();
        let controller = &mut scene.vehicle("v").controller;
        (controller.fails_until, controller.manual_until) = (now, now + 2.0);
        scene.run(10.0);
        scene.world.planner.runtime.executor.write_delay = 0.25;
        scene.hold("v", now + 10.0 + lag);
        scene.let_go("j").unwrap();
        while scene.vehicle("v").controller.actions_done.is_empty() {
            assert!(scene.world.now() < now + 40.0, "{}", scene.report());
            scene.step();
        }
        let (pose, _) = scene.vehicle("v").motion();
        assert!(angle_between(pose.yaw, 1.57).abs() < 0.05, "{millimetres} mm: {pose:?}");
        assert!((pose.at - place).norm() < 0.03, "{millimetres} mm: {pose:?}");
    }
}

#[test]
fn a_pause_reaches_a_vehicle_during_its_action() {
    let mut scene = with_job(SITE);
    scene.run_until(40.0, |scene| scene.record("j").reason == Some(Reason::AwaitsAction));
    scene.run(0.5);
    scene.ask(Command::Pause).unwrap();
    scene.run(1.0);
    assert!(scene.vehicle("v").controller.is_paused);
    assert!(scene.status("v").reasons.contains(&Reason::ActionMayGoOn));
    scene.run(10.0);
    scene.tell(Command::Resume);
    scene.await_job("j", JobState::Done, 60.0);
    assert_eq!(scene.vehicle("v").controller.actions_done, ["pick", "drop"]);
}

#[test]
fn an_action_that_was_done_unheard_before_a_reboot_is_not_sent_again() {
    for restarts in [false, true] {
        let mut scene = with_job(SITE);
        scene.run_until(40.0, |scene| scene.record("j").has_load);
        let now = scene.world.now();
        scene.vehicle("v").up.loss = 1.0;
        scene.run(5.0);
        scene.vehicle("v").reboot(now + 6.0);
        scene.vehicle("v").up.loss = 0.0;
        if restarts {
            scene.world.restart(1.0, 0.0, false);
        }
        scene.run(30.0);
        assert_eq!(scene.record("j").state, JobState::Failed);
        assert_eq!(scene.vehicle("v").controller.actions_done, ["pick"]);
    }
}

#[test]
fn cancelling_a_job_cancels_its_action() {
    let mut scene = with_job(SITE);
    scene.run_until(40.0, |scene| scene.record("j").has_load);
    scene.run(0.5);
    scene.tell(Command::CancelJob { id: "j".into() });
    scene.run(10.0);
    assert!(scene.vehicle("v").controller.actions_done.is_empty());
}

#[test]
fn a_vehicle_is_told_to_start_charging_and_to_stop_before_it_leaves() {
    let mut scene = Scene::at_site(
        &HALL,
        &format!(
            "{SITE}  plug: {{pose: [0.5, 4.5], charger: true}}\ncharging: {{charge_minutes: 2}}"
        ),
        &[],
    );
    scene.add_vehicle("v", at(0, 0));
    scene.set_charge("v", 10.0);
    scene.run(1.0);
    scene.submit(job("j", "", &[station("pick", 0.0)]));
    scene.run_until(60.0, |scene| scene.status("v").charge > Some(15.0));
    scene.assert_status("v", RobotState::Arrived, "it charges at \"plug\"");
    scene.vehicle("v").controller.fails_until = 200.0;
    scene.run(120.0);
    assert!((scene.place("v") - at(0, 4)).norm() < 0.01 && scene.status("v").charge > Some(79.0));
    scene.assert_status("v", RobotState::Stalled, "stopCharging: it is stuck");
    scene.await_job("j", JobState::Done, 150.0);
}

#[test]
fn a_job_with_a_dock_is_left_to_robots_that_dock() {
    let mut scene = with_job(&SITE.replace("action: drop", "dock: [9.3, 3.2]"));
    scene.run(10.0);
    assert_eq!(scene.record("j").reason, Some(Reason::VehicleCannotDock(1)));
    scene.add("docker", at(11, 0));
    assert_eq!(scene.await_job("j", JobState::Done, 90.0).robot, "docker");
}

#[test]
fn mixed_fleets_bear_trouble_with_goals_and_with_jobs() {
    for seed in 0..12 {
        let (mut scenario, mut jobs) = (small_floor(seed), None);
        if seed % 2 == 1 {
            let mut config = metre_cells(FleetSettings::default());
            config.site = site::parse(SITE).unwrap().into();
            jobs = Some((
                RandomOrders::new(&config.site, 2.0, seed).unwrap().into(),
                Assignment::Best,
            ));
            scenario = Scenario::new(Occupancy::drawn(&HALL, 1.0), config).unwrap();
        }
        let tasks = Tasks::new(&scenario.floor, 6, seed).unwrap();
        let setup =
            Setup { conditions: Conditions::Hostile, vehicles: 3, seed, ..Setup::default() };
        let mut run = SimulationRun::new(scenario, tasks, jobs, setup).unwrap();
        while run.world.now() < 240.0 {
            run.step();
        }
        run.wind_down();
        let summary = run.summary();
        assert_sound(&summary);
        assert!(
            summary.rules_broken.is_none() && summary.jobs.is_none_or(|it| it.job_faults == 0),
            "seed {seed}"
        );
    }
}

//! Batteries and chargers: who gets a job, who charges where, and what the status says.

use fleet_mapf::engine::{Ack, Command, Config};
use fleet_mapf::formats::site;
use fleet_mapf::model::floor::{Occupancy, Point};
use fleet_mapf::model::{FleetSettings, JobState, Reason, RobotState};
use fleet_mapf::runtime::WorkTime;
use fleet_mapf::sim::{
    Assignment, Conditions, RandomOrders, Scenario, Setup, SimulatedBattery, SimulationRun,
    Summary, Tasks,
};

use crate::hostile::assert_sound;
use crate::jobs::{job, station};
use crate::scene::{BAYS, HALL, Scene, at, metre_cells};

/// A battery loses a percent in 6 s of work, and gains one in 1.2 s.
const SITE: &str = "
stations:
  pick: {pose: [2.5, 2.5]}
  drop: {pose: [9.5, 2.5]}
  left: {pose: [0.5, 0.5], charger: true}
  right: {pose: [11.5, 0.5], charger: true}
charging: {run_minutes: 10, charge_minutes: 2}
";
const LEFT: Point = Point::new(0.5, 0.5);
const RIGHT: Point = Point::new(11.5, 0.5);

impl Scene {
    fn battery(&mut self, name: &str) -> &mut SimulatedBattery {
        &mut self.world.equipment.of(&name.into()).battery
    }

    /// Sets a robot's true charge, and runs until the planner has heard.
    pub fn set_charge(&mut self, name: &str, percent: f64) {
        self.battery(name).charge = percent;
        self.run(1.3);
    }

    fn charge(&self, name: &str) -> f64 {
        self.world.equipment.robots[name].battery.charge
    }

    #[track_caller]
    fn await_charging(&mut self, name: &str, charger: &str) {
        let reason = Reason::Charging(charger.into());
        self.run_until(120.0, |scene| scene.status(name).reasons.contains(&reason));
    }
}

fn with(robots: &[(&str, Point)]) -> Scene {
    Scene::at_site(&HALL, SITE, robots)
}

fn carry(scene: &mut Scene, id: &str, robot: &str, hold: f64) {
    scene.submit(job(id, robot, &[station("pick", hold), station("drop", hold)]));
}

#[test]
fn a_low_robot_gets_no_job_until_it_has_enough() {
    let mut scene = with(&[("a", at(3, 3))]);
    scene.set_charge("a", 15.0);
    carry(&mut scene, "own", "a", 0.0);
    scene.await_charging("a", "left");
    assert_eq!(scene.record("own").reason, Some(Reason::RobotCharges));
    scene.await_job("own", JobState::Running, 120.0);
    assert!((80.0..83.0).contains(&scene.charge("a")), "{}", scene.charge("a"));
}

#[test]
fn a_job_goes_to_a_robot_that_can_finish_it_and_reach_a_charger() {
    let mut scene = with(&[("near", at(2, 3)), ("far", at(11, 4))]);
    scene.set_charge("near", 40.0);
    carry(&mut scene, "long", "", 60.0);
    assert_eq!(scene.await_job("long", JobState::Running, 5.0).robot, "far");
}

#[test]
fn a_robots_own_use_counts_once_it_has_been_measured() {
    let mut scene = with(&[("a", at(2, 3))]);
    scene.battery("a").wear = 2.5;
    for round in 0..30 {
        carry(&mut scene, &round.to_string(), "", 15.0);
        scene.await_job(&round.to_string(), JobState::Done, 300.0);
        if round == 9 {
            scene.battery("a").lowest = 100.0;
        }
    }
    assert!(scene.battery("a").lowest > 18.0, "{}", scene.battery("a").lowest);
}

#[test]
fn a_job_that_needs_more_than_enough_is_charged_for_and_one_that_no_battery_lasts_is_an_alarm() {
    let mut scene = with(&[("a", at(2, 3))]);
    scene.set_charge("a", 70.0);
    carry(&mut scene, "long", "", 190.0);
    scene.await_job("long", JobState::Running, 120.0);
    assert!(scene.charge("a") > 85.0);
    scene.await_job("long", JobState::Done, 450.0);
    carry(&mut scene, "endless", "", 300.0);
    scene.run_until(120.0, |scene| scene.record("endless").reason == Some(Reason::JobTooLong));
    assert!(matches!(scene.alarms()[..], [Reason::JobAlarm(..)]));
}

#[test]
fn a_robot_that_stops_reporting_its_charge_is_named_and_gets_no_job() {
    let mut scene = with(&[("a", at(2, 3))]);
    scene.battery("a").silent_until = 150.0;
    scene.run(75.0);
    carry(&mut scene, "own", "a", 0.0);
    scene.run(5.0);
    assert!(
        scene.status("a").charge.is_none() && scene.status("a").reasons.contains(&Reason::NoCharge)
    );
    assert_eq!(scene.alarms(), [Reason::BatterySilent("a".into())]);
    assert_eq!(scene.record("own").reason, Some(Reason::RobotHasNoCharge));
    scene.await_job("own", JobState::Done, 120.0);
}

#[test]
fn an_idle_robot_tops_up_and_gives_its_charger_up_for_a_job_or_a_lower_robot() {
    let mut scene = with(&[("a", at(1, 2)), ("b", at(10, 2)), ("c", at(6, 4))]);
    scene.set_charge("a", 50.0);
    scene.set_charge("b", 70.0);
    scene.await_charging("a", "left");
    scene.await_charging("b", "right");
    scene.set_charge("c", 15.0);
    scene.await_charging("c", "right");
    assert_eq!(scene.place("a"), LEFT);
    carry(&mut scene, "own", "a", 0.0);
    scene.await_job("own", JobState::Running, 3.0);
}

#[test]
fn a_robot_that_is_nearly_flat_gets_the_charger_to_which_a_fuller_one_is_on_its_way() {
    let site = SITE.replace("[11.5, 0.5], charger: true", "[11.5, 0.5]");
    let mut scene = Scene::at_site(&HALL, &site, &[("a", at(11, 4)), ("b", at(3, 3))]);
    scene.set_charge("a", 19.0);
    scene.run(1.0);
    scene.assert_status("a", RobotState::Moving, "it goes to charge");
    scene.set_charge("b", 8.0);
    scene.run(1.0);
    scene.assert_status("b", RobotState::Moving, "it goes to charge");
}

#[test]
fn a_robot_that_is_nearly_flat_makes_room_only_once_it_has_gained_something() {
    let site = "{stations: {c: {pose: [4.5, 1.5], charger: true}}, charging: {charge_minutes: 5}}";
    let mut scene = Scene::at_site(&BAYS, site, &[("a", at(5, 1)), ("b", at(0, 1))]);
    scene.set_charge("a", 3.0);
    scene.await_charging("a", "c");
    scene.send("b", at(9, 1));
    scene.run(20.0);
    scene.assert_status("a", RobotState::Arrived, "it charges");
    scene.await_arrival(&["b"], 40.0);
    assert!(scene.charge("a") > 12.0, "{}", scene.charge("a"));
}

#[test]
fn a_robot_that_falls_silent_on_its_charger_keeps_it() {
    let mut scene = with(&[("a", at(1, 2))]);
    scene.set_charge("a", 15.0);
    scene.await_charging("a", "left");
    scene.silence("a", true);
    scene.run(8.0);
    assert_eq!(scene.status("a").state, RobotState::Lost);
    assert_eq!(scene.status("a").goal.map(|goal| goal.at), Some(LEFT));
}

#[test]
fn a_charger_that_does_not_charge_is_an_alarm_and_the_robot_tries_another() {
    let mut scene = with(&[("a", at(1, 2))]);
    scene.world.equipment.dead_chargers.insert("left".into());
    scene.set_charge("a", 19.0);
    scene.await_charging("a", "right");
    assert!(scene.alarms().contains(&Reason::ChargerFails("left".into())));
    let close = Command::SetCharger { charger: "left".into(), is_closed: true };
    assert_eq!(scene.ask(close), Ok(Ack::Stored));
    scene.run(20.0);
    assert_eq!(scene.alarms(), []);
}

#[test]
fn an_operators_commands_hold_across_a_restart_in_mid_charge() {
    let mut scene = with(&[("a", at(1, 2))]);
    let close = |name: &str| Command::SetCharger { charger: name.into(), is_closed: true };
    assert_eq!(scene.ask(close("pick")), Err(Reason::UnknownCharger("pick".into())));
    assert_eq!(scene.ask(close("left")), Ok(Ack::Stored));
    carry(&mut scene, "first", "", 1.0);
    scene.await_job("first", JobState::Running, 5.0);
    scene.set_charge("a", 60.0);
    assert_eq!(scene.ask(Command::Charge { robot: "a".into() }), Ok(Ack::Stored));
    carry(&mut scene, "second", "", 1.0);
    scene.await_charging("a", "right");
    assert_eq!(scene.record("first").state, JobState::Done);
    scene.world.restart(2.0, 0.0, true);
    scene.run(3.0);
    scene.run_until(90.0, |scene| {
        assert_eq!(scene.place("a"), RIGHT);
        scene.record("second").state == JobState::Running
    });
    assert!(scene.charge("a") >= 99.0);
    assert_eq!(scene.ask(close("right")), Ok(Ack::Stored));
    assert_eq!(scene.ask(Command::Charge { robot: "a".into() }), Err(Reason::NoChargers));
}

#[test]
fn without_charging_a_battery_changes_nothing() {
    let mut scene =
        Scene::at_site(&HALL, &SITE.replace("charging", "# charging"), &[("a", at(2, 3))]);
    carry(&mut scene, "job", "", 0.0);
    scene.await_job("job", JobState::Done, 30.0);
    scene.assert_status("a", RobotState::Idle, "");
    assert!(matches!(scene.alarms()[..], [Reason::SiteProblem(_)]));
}

/// Endless jobs for six robots whose batteries last 20 minutes and fill in 5.
fn shift(site: &str, conditions: Conditions, seed: u64, seconds: f64) -> Summary {
    let site = site::parse(
        &site.replace("run_minutes: 10, charge_minutes: 2", "run_minutes: 20, charge_minutes: 5"),
    )
    .unwrap();
    let orders = RandomOrders::new(&site, 2.0, seed).unwrap();
    let config = Config { site: site.into(), ..metre_cells(FleetSettings::default()) };
    let scenario = Scenario::new(Occupancy::drawn(&HALL, 1.0), config).unwrap();
    let (tasks, setup) = (
        Tasks::new(&scenario.floor, 6, seed).unwrap(),
        Setup { conditions, seed, ..Setup::default() },
    );
    let mut run =
        SimulationRun::new(scenario, tasks, Some((orders.into(), Assignment::Best)), setup)
            .unwrap();
    // Otherwise the figures would depend on how busy the machine is.
    run.world.planner.runtime.executor.work_time = WorkTime::Counted { search: 0.0, solve: 0.0 };
    while run.world.now() < seconds {
        run.step();
    }
    run.wind_down();
    let summary = run.summary();
    assert_sound(&summary);
    assert_eq!(summary.jobs.as_ref().unwrap().job_faults, 0, "{summary:?}");
    summary
}

#[test]
fn robots_that_start_full_are_staggered_and_too_few_chargers_cost_jobs_but_no_battery() {
    let enough = shift(SITE, Conditions::Ideal, 0, 3000.0);
    let too_few = shift(&SITE.replace("  right:", "  # right:"), Conditions::Ideal, 0, 3000.0);
    let [(more, two), (fewer, one)] =
        [enough, too_few].map(|it| (it.jobs.unwrap().jobs_done, it.batteries.unwrap()));
    assert!(
        two.lowest_battery > 18.0 && two.chargers_short < 0.01 && two.chargers_needed == 2,
        "{two:?}"
    );
    assert!(
        fewer < more && one.flat_batteries == 0 && one.chargers_short > 0.1,
        "{fewer} {more} {one:?}"
    );
    assert_eq!(one.chargers_needed, 2, "a fleet that is short of chargers needs as many");
}

#[test]
fn a_robot_that_has_to_charge_while_every_charger_is_out_of_use_is_an_alarm() {
    let mut scene = Scene::at_site(
        &HALL,
        &SITE.replace("charger: true", "charger: true, closed: true"),
        &[("a", at(5, 3))],
    );
    scene.set_charge("a", 19.0);
    scene.run(65.0);
    assert!(scene.alarms().contains(&Reason::TooFewChargers));
}

#[test]
fn doors_docks_and_chargers_bear_trouble() {
    let site = SITE
        .replace("[2.5, 2.5]}", "[2.5, 3.5], dock: [2.5, 4.3]}")
        .replace("[11.5, 0.5],", "[10.5, 0.5], dock: [11.3, 0.5],");
    let site = site + "zones: {gate: {area: [[6.3, 0], [6.7, 0], [6.7, 5], [6.3, 5]], door: true}}";
    for seed in 0..6 {
        let summary = shift(&site, Conditions::Hostile, seed, 700.0);
        assert_eq!(
            (summary.rules_broken, summary.batteries.unwrap().flat_batteries),
            (Some(0), 0),
            "seed {seed}"
        );
    }
}

#[test]
fn the_site_check_names_chargers_and_docks_that_will_not_work() {
    let rows = ["..........", "####.###..", "########.."];
    for (stations, words) in [
        ("c: {pose: [4.5, 1.5], charger: true}", ""),
        ("c: {pose: [9.5, 0.5], charger: true}", ""),
        ("c: {pose: [2.5, 2.5], charger: true}", "no room to pass"),
        ("c: {pose: [4.5, 2.5], dock: [4.5, 1.5], charger: true}", "no room to pass"),
        ("c: {pose: [9.5, 0.5], charger: true}, job: {pose: [9.5, 0.9]}", "too near to \"job\""),
        ("c: {pose: [9.5, 0.5], dock: [7.5, 0.5], charger: true}", "behind an obstacle"),
        ("c: {pose: [9.5, 0.5], dock: [9.5, 0.05], charger: true}", "too near to an obstacle"),
        (
            "c: {pose: [9.5, 0.5], dock: [9.5, 1.4], charger: true}, d: {pose: [9.5, 1.9]}",
            "dock too near to \"d\"",
        ),
        ("c: {pose: [9.5, 0.5], charger: true, closed: true}", "every charger is out of use"),
        (
            "c: {pose: [9.5, 0.8], charger: true}, d: {pose: [9.5, 1.2], charger: true}",
            "park on both",
        ),
        ("job: {pose: [9.5, 0.5]}", "no station with `charger: true`"),
    ] {
        let mut config = metre_cells(FleetSettings::default());
        config.site =
            site::parse(&format!("{{stations: {{{stations}}}, charging: {{}}}}")).unwrap().into();
        config.maps[0] = Some(Occupancy::drawn(&rows, 1.0).into());
        let problems = config.build_floor().unwrap().problems.concat();
        assert!(
            problems.contains(words) && problems.is_empty() == words.is_empty(),
            "{stations}: {problems}"
        );
    }
}

//! Changing the site while the fleet runs, and which version holds after a restart.

use fleet_mapf::engine::{Ack, Command, SiteChange, SiteOrigin};
use fleet_mapf::formats::site::parse;
use fleet_mapf::model::site::Site;
use fleet_mapf::model::{JobState, JobStop, Reason};
use fleet_mapf::sim::Scenario;

use crate::jobs::job;
use crate::scene::{HALL, SETTLING, Scene, at, drawn_with, patient};

const FILE: &str = "
stations: {pick: {pose: [2.5, 0.5]}, drop: {pose: [10.5, 0.5]}}
zones: {middle: {area: [[5, 0], [7, 0], [7, 5], [5, 5]]}}";

fn site(from: &str, to: &str) -> Site {
    parse(&FILE.replace(from, to)).unwrap()
}

/// A robot that holds at `pick`, and has to go to `drop`.
fn at_pick() -> Scene {
    let mut scenario = drawn_with(&HALL, patient());
    scenario.config.site = parse(FILE).unwrap().into();
    let mut scene = Scene::on(Scenario::new(scenario.map, scenario.config).unwrap());
    scene.add("a", at(0, 0));
    scene.run(SETTLING + 0.5);
    let stop = |station: &str| JobStop { station: station.into(), hold: 3.0, ..JobStop::default() };
    scene.submit(job("j", "", &[stop("pick"), stop("drop")]));
    scene.await_job("j", JobState::Holding, 20.0);
    scene
}

impl Scene {
    fn version(&self) -> u64 {
        self.world.planner.runtime.engine().site().number
    }

    fn site(&self) -> Site {
        Site::clone(&self.world.planner.runtime.engine().site().site)
    }

    fn edit(&mut self, site: Site, is_forced: bool) -> Result<Ack, Reason> {
        let origin = SiteOrigin::Edit(self.version());
        self.ask(Command::ChangeSite(SiteChange { site: site.into(), origin, is_forced }))
    }

    fn restart_with(&mut self, file: Site) {
        self.world.edit_site(file);
        self.world.restart(1.0, 0.0, false);
        self.run(2.0);
    }
}

#[test]
fn a_job_follows_a_station_that_is_moved_while_its_robot_drives_there() {
    let mut scene = at_pick();
    scene.run_until(20.0, |scene| scene.place("a").x > 5.0);
    assert_eq!(scene.edit(site("10.5, 0.5", "9.5, 4.5"), false), Ok(Ack::Stored));
    scene.await_job("j", JobState::Holding, 30.0);
    assert!((scene.place("a") - at(9, 4)).norm() < 0.05, "{}", scene.report());
}

#[test]
fn a_change_that_would_strand_something_names_it_and_applies_only_by_force() {
    let changes = [
        (site("drop:", "other:"), r#"job "j" could not go on: stop 1 is at "drop""#),
        (site("10.5, 0.5", "30, 0.5"), r#"its station "drop" is off the map"#),
        (site("5]]}", "5]], closed: true}"), "while a zone is closed"),
        (site("5]]}", "5]], one_way: 3.14}"), "against a one-way zone"),
    ];
    for (changed, words) in changes {
        let mut scene = at_pick();
        let refusal = scene.edit(changed.clone(), false).unwrap_err();
        assert!(
            matches!(refusal, Reason::WouldStrand(_)) && refusal.to_string().contains(words),
            "{refusal}"
        );
        assert_eq!((scene.version(), scene.site()), (1, parse(FILE).unwrap()));
        assert_eq!(scene.edit(changed.clone(), true), Ok(Ack::Stored));
        assert_eq!((scene.version(), scene.site()), (2, changed));
    }
}

#[test]
fn a_station_that_has_been_served_can_be_deleted_and_a_robot_cannot_be_shut_in() {
    let mut scene = at_pick();
    assert_eq!(scene.edit(site("pick:", "other:"), false), Ok(Ack::Stored));
    scene.await_job("j", JobState::Done, 40.0);
    let walled = site(
        "[[5, 0], [7, 0], [7, 5], [5, 5]]}",
        "[[7, 0], [8, 0], [8, 5], [7, 5]], closed: true}",
    );
    assert_eq!(
        scene.edit(walled, false),
        Err(Reason::WouldStrand(vec![Reason::ShutsIn("a".into())]))
    );
}

#[test]
fn of_two_edits_of_one_version_only_the_first_applies() {
    let mut scene = at_pick();
    let edit = |to| {
        Command::ChangeSite(SiteChange {
            site: site("middle", to).into(),
            origin: SiteOrigin::Edit(1),
            is_forced: false,
        })
    };
    scene.tell(edit("first"));
    assert_eq!(scene.ask(edit("second")), Err(Reason::SiteChanged(2)));
    assert_eq!(scene.site(), site("middle", "first"));
}

#[test]
fn an_edit_holds_across_restarts_until_the_file_changes_and_a_closure_even_then() {
    let mut scene = at_pick();
    assert_eq!(scene.edit(site("middle", "edited"), false), Ok(Ack::Stored));
    scene.restart_with(parse(FILE).unwrap());
    assert_eq!((scene.version(), scene.site()), (2, site("middle", "edited")));

    assert_eq!(
        scene.ask(Command::SetZone { zone: "edited".into(), is_closed: true }),
        Ok(Ack::Stored)
    );
    let (closed, mut expected) = (scene.site().zones, site("2.5, 0.5", "1.5, 1.5"));
    for _ in 0..2 {
        scene.restart_with(site("2.5, 0.5", "1.5, 1.5"));
        expected.zones.splice(1.., closed.clone());
        assert_eq!((scene.version(), scene.site()), (5, expected.clone()));
    }
}

#[test]
fn new_limits_wait_for_a_restart_and_an_alarm_says_so() {
    let mut scene = at_pick();
    assert_eq!(
        scene.edit(site("zones:", "robots: {a: {max_speed: 2}}\nzones:"), false),
        Ok(Ack::Stored)
    );
    scene.run(0.5);
    assert_eq!(scene.alarms(), [Reason::LimitsAwaitRestart]);
    scene.restart_with(parse(FILE).unwrap());
    assert_eq!((scene.alarms(), scene.fleet().limits(scene.id("a")).max_speed), (vec![], 2.0));
}

#[test]
fn a_change_that_a_full_disk_delays_is_stored_once_there_is_room() {
    let mut scene = at_pick();
    scene.world.planner.runtime.executor.is_disk_full = true;
    assert_eq!(scene.edit(site("middle", "edited"), false), Ok(Ack::NotStored));
    scene.world.planner.runtime.executor.is_disk_full = false;
    scene.run(2.0);
    scene.restart_with(parse(FILE).unwrap());
    assert_eq!(scene.site(), site("middle", "edited"));
}

//! Zones that are closed while robots drive.

use fleet_mapf::engine::{Ack, Command};
use fleet_mapf::mapf::Solver;
use fleet_mapf::model::floor::{Point, Polygon, SnapMode, Zone};
use fleet_mapf::model::site::Site;
use fleet_mapf::model::{FleetSettings, JobState, Reason, RobotState};
use fleet_mapf::sim::Scenario;
use strum::VariantNames;

use crate::jobs::{job, stop};
use crate::rules::zone;
use crate::scene::{HALL, LOOP, RADIUS, SETTLING, Scene, at, drawn_with, patient};

/// An aisle of one lane along the bottom, and another along the top.
const AISLES: [&str; 3] = [
    "....................", //
    "...##############...",
    "....................",
];

fn with_zones(rows: &[&str], zones: Vec<Zone>, settings: FleetSettings) -> Scene {
    let mut scenario = drawn_with(rows, settings);
    scenario.config.site = Site { zones, ..Site::default() }.into();
    Scene::on(Scenario::new(scenario.map, scenario.config).unwrap())
}

fn spill(columns: [u32; 2], rows: [u32; 2]) -> Zone {
    Zone { name: "spill".into(), ..zone(columns, rows) }
}

impl Scene {
    #[track_caller]
    fn set_spill(&mut self, is_closed: bool) {
        assert_eq!(self.ask(Command::SetZone { zone: "spill".into(), is_closed }), Ok(Ack::Stored));
    }

    /// Whether a robot's body overlaps an area.
    fn is_in(&self, robot: &str, area: &Polygon) -> bool {
        area.contains(self.place(robot)) || area.depth(self.place(robot)) < RADIUS
    }
}

/// Row 65 of the user cases.
#[test]
fn robots_in_and_behind_a_closed_part_of_a_one_way_aisle_leave_and_nobody_else_enters() {
    for solver in Solver::VARIANTS {
        let mut settings = patient();
        settings.options.solver = solver.parse().unwrap();
        let (aisle, spill) =
            (Zone { one_way: Some(0.0), ..zone([3, 16], [0, 0]) }, spill([11, 13], [0, 0]));
        let mut scene = with_zones(&AISLES, vec![aisle.clone(), spill.clone()], settings);
        let robots = [
            ("inside", 10, at(19, 0)),
            ("behind", 7, at(18, 0)),
            ("last", 5, at(19, 1)),
            ("outside", 0, at(18, 1)),
        ];
        for (name, x, goal) in robots {
            scene.add(name, at(x, 0));
            if name != "outside" {
                scene.send(name, goal);
            }
        }
        scene.run_until(20.0, |scene| scene.place("inside").x > 11.5);
        scene.set_spill(true);
        scene.send("outside", robots[3].2);
        scene.run_until(120.0, |scene| {
            assert!(
                ["behind", "last"].iter().all(|it| !scene.is_in(it, &spill.area)),
                "{solver}: {}",
                scene.report()
            );
            assert!(!aisle.area.contains(scene.place("outside")), "{solver}: {}", scene.report());
            robots.iter().all(|it| scene.has_arrived(it.0))
        });

        scene.set_spill(false);
        scene.run(6.0);
        scene.send("outside", at(12, 0));
        scene.await_arrival(&["outside"], 80.0);
    }
}

#[test]
fn idle_robots_leave_a_zone_that_is_closed_round_them() {
    for (rows, spill) in [(&LOOP[..], spill([4, 9], [0, 0])), (&HALL[..], spill([3, 9], [0, 3]))] {
        let mut scene = with_zones(rows, vec![spill.clone()], patient());
        let names = ["a", "b", "c", "d"];
        names.iter().zip([4, 5, 6, 8]).for_each(|(name, x)| scene.add(name, at(x, 0)));
        scene.add("beside", at(2, 0));
        scene.run(SETTLING + 1.0);
        scene.set_spill(true);
        scene.run_until(60.0, |scene| names.iter().all(|it| !scene.is_in(it, &spill.area)));
    }
}

#[test]
fn a_robot_that_is_already_released_into_a_zone_stops_before_it() {
    let spill = spill([8, 9], [0, 0]);
    let mut scene = with_zones(&LOOP, vec![spill.clone()], patient());
    scene.trip("a", at(2, 0), at(12, 0));
    scene.run_until(20.0, |scene| scene.drive("a").released.last().is_some_and(|it| it.at.x > 8.0));
    scene.set_spill(true);
    scene.run_until(60.0, |scene| {
        assert!(!scene.is_in("a", &spill.area), "{}", scene.report());
        scene.has_arrived("a")
    });
}

#[test]
fn no_body_cuts_the_corner_of_a_closed_zone_or_crosses_a_thin_one() {
    let thin = Polygon(
        [(5.95, 0.0), (6.05, 0.0), (6.05, 4.0), (5.95, 4.0)].map(|(x, y)| Point::new(x, y)).into(),
    );
    for area in [spill([3, 8], [0, 3]).area, thin] {
        let closed = Zone { area: area.clone(), is_closed: true, ..spill([0, 0], [0, 0]) };
        let mut scene = with_zones(&HALL, vec![closed], patient());
        scene.trip("a", Point::new(2.3, 0.7), Point::new(9.4, 2.8));
        scene.run_until(60.0, |scene| {
            assert!(!scene.is_in("a", &area), "{}", scene.report());
            scene.has_arrived("a")
        });
    }
}

#[test]
fn work_in_a_closed_zone_says_why_it_waits_and_goes_on_once_that_is_opened_even_after_a_restart() {
    let mut scene = with_zones(&HALL, vec![spill([8, 11], [0, 4])], patient());
    scene.add("loaded", at(0, 0));
    scene.add("sent", at(0, 4));
    scene.run(SETTLING + 0.5);
    scene.submit(job("taken", "loaded", &[stop(at(2, 0), 2.0), stop(at(10, 0), 1.0)]));
    scene.await_job("taken", JobState::Holding, 20.0);
    scene.send("sent", at(10, 4));
    scene.set_spill(true);
    scene.world.restart(1.0, 0.0, false);
    scene.run(30.0);
    scene.assert_status("sent", RobotState::Rejected, "is inside a closed zone");
    assert!(
        scene
            .alarms()
            .iter()
            .any(|it| matches!(it, Reason::JobAlarm(..)) && it.to_string().contains("closed zone"))
    );

    scene.set_spill(false);
    scene.await_job("taken", JobState::Done, 30.0);
    scene.await_arrival(&["sent"], 30.0);
    let unknown = Command::SetZone { zone: "spil".into(), is_closed: true };
    assert_eq!(scene.ask(unknown), Err(Reason::UnknownZone("spil".into())));
}

#[test]
fn a_goal_beyond_a_closed_zone_names_the_closure() {
    let closed = Zone { is_closed: true, ..spill([4, 4], [0, 0]) };
    let mut scene = with_zones(&["........"], vec![closed], patient());
    scene.trip("a", at(0, 0), at(7, 0));
    scene.run(SETTLING + 1.0);
    scene.assert_status("a", RobotState::Rejected, "while a zone is closed");
}

#[test]
fn a_robot_leaves_one_closed_zone_by_the_long_way_and_not_through_another() {
    let other = Zone { is_closed: true, ..zone([3, 3], [0, 0]) };
    let mut scene = with_zones(&LOOP, vec![other.clone(), spill([4, 10], [0, 0])], patient());
    scene.add("a", at(4, 0));
    scene.run(SETTLING + 1.0);
    scene.set_spill(true);
    scene.run(0.5);
    assert!(scene.status("a").reasons.contains(&Reason::InClosedZone));
    scene.run_until(30.0, |scene| {
        assert!(!scene.is_in("a", &other.area), "{}", scene.report());
        scene.place("a").x > 11.4
    });
}

#[test]
fn a_robot_beside_the_lanes_does_not_join_them_in_a_zone_that_has_been_closed() {
    let area = Polygon(
        [(5.55, 0.0), (8.0, 0.0), (8.0, 1.0), (5.55, 1.0)].map(|(x, y)| Point::new(x, y)).into(),
    );
    let mut scene =
        with_zones(&LOOP, vec![Zone { area: area.clone(), ..spill([0, 0], [0, 0]) }], patient());
    scene.add("a", Point::new(5.1, 0.5));
    scene.run(SETTLING + 1.0);
    scene.set_spill(true);
    scene.send("a", at(12, 0));
    scene.run_until(60.0, |scene| {
        assert!(!scene.is_in("a", &area), "{}", scene.report());
        scene.has_arrived("a")
    });
}

#[test]
fn a_robot_leaves_a_closed_zone_for_no_cell_of_a_no_stopping_zone() {
    let door = Zone { no_stopping: true, ..zone([4, 4], [0, 0]) };
    let scene = with_zones(
        &["........"],
        vec![door, Zone { is_closed: true, ..spill([5, 5], [0, 0]) }],
        patient(),
    );
    let floor = scene.world.floor();
    let cell =
        floor.snap_where(Point::new(5.2, 0.5), SnapMode::Start, |it| floor.centre(it).x < 5.0);
    assert_eq!(cell.map(|it| floor.centre(it)), Ok(at(3, 0)));
}

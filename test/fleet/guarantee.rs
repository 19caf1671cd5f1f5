//! Ways in which a robot that obeys could be sent into another, or be stuck for good.

use fleet_mapf::engine::Config;
use fleet_mapf::locate::PoseSource;
use fleet_mapf::model::floor::{Occupancy, Origin, Point};
use fleet_mapf::model::{Cadence, Fix, MapLayer, Pose, RobotState, floor};
use fleet_mapf::sim::{Block, Body, RealRobot, Scenario};
use nalgebra::{Isometry2, Vector2};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::scene::{HALL, LOOP, RADIUS, SETTLING, Scene, at, fresh, patient};

/// Twelve metres by six, at 5 cm a pixel, with this rectangle occupied.
fn hall_with([left, right, bottom, top]: [f64; 4]) -> Occupancy {
    let pixel = |index: usize| {
        let [x, y] = [index % 240, index / 240].map(|along| (along as f64 + 0.5) * 0.05);
        if (left..right).contains(&x) && (bottom..top).contains(&y) { 100 } else { 0 }
    };
    Occupancy::new(240, 120, 0.05, Origin::default(), (0..240 * 120).map(pixel).collect()).unwrap()
}

#[test]
fn no_zone_that_comes_and_goes_round_an_idle_robot_lets_another_drive_through_it() {
    let map = hall_with([0.0; 4]);
    let (anchor, cell_size) = (Some(Point::new(3.0, 3.0)), Some(0.75));
    let settings = floor::FloorSettings { anchor, cell_size, ..floor::FloorSettings::default() };
    let config = Config { fleet: patient(), floor: settings, ..Config::default() };
    let mut random = SmallRng::seed_from_u64(0);
    let mut draw = |least, most| random.random_range(least..most);
    let mut cases = vec![([5.0, 7.0, 3.1, 3.6], 4.0, 0.0)];
    for _ in 0..24 {
        let (left, bottom) = (draw(4.5, 6.5), draw(2.0, 3.4));
        let zone = [left, left + draw(0.2, 2.0), bottom, bottom + draw(0.2, 1.5)];
        cases.push((zone, draw(0.1, 8.0), draw(0.0, 6.0)));
    }
    let masks: Vec<Occupancy> = cases.iter().map(|case| hall_with(case.0)).collect();
    for (mask, &(_, drawn_for, sent_after)) in masks.iter().zip(&cases) {
        let mut scene = Scene::on(Scenario::new(map.clone(), config.clone()).unwrap());
        scene.add("idle", Point::new(6.0, 3.0));
        scene.add("passer", Point::new(1.5, 3.0));
        scene.run(SETTLING);
        scene.world.change_map(MapLayer::Keepout, mask.clone(), 0.0);
        scene.run(drawn_for);
        scene.world.change_map(MapLayer::Keepout, map.clone(), 0.0);
        scene.run(sent_after);
        scene.send("passer", Point::new(10.5, 3.0));
        scene.await_arrival(&["passer"], 60.0);
    }
}

#[test]
fn one_wild_pose_frees_nothing_wherever_on_the_line_it_lies() {
    for centimetres in (10..300).step_by(10) {
        let mut scene = Scene::new(&["............"]);
        scene.trip("front", at(2, 0), at(11, 0));
        scene.trip("behind", at(0, 0), at(10, 0));
        scene.run(SETTLING + 2.0);
        scene.hold("front", scene.world.now() + 9.0);
        scene.run(5.0);
        let before = (scene.fleet().plan_id(), scene.release("behind"));
        let line = scene.released("front");
        scene.member("front").error = Some(Vector2::x() * f64::from(centimetres) / 100.0);
        scene.step();
        scene.silence("front", false);
        scene.run(2.0);
        assert_eq!((scene.fleet().plan_id(), scene.release("behind")), before);
        assert_eq!(scene.released("front"), line, "{centimetres} cm ahead");
        scene.await_arrival(&["front", "behind"], 30.0);
    }
}

#[test]
fn a_robot_that_has_not_heard_its_stop_keeps_its_claim_for_as_long_as_it_may_drive() {
    let mut scene = Scene::new(&HALL);
    scene.trip("deaf", at(0, 2), at(11, 2));
    scene.add("crosser", at(3, 1));
    scene.run_until(20.0, |scene| scene.released("deaf").contains(&at(3, 2)));
    // It stands for a while, is told to stop, and drives off again before its patience has run out.
    scene.member("deaf").hears = false;
    scene.hold("deaf", scene.world.now() + 1.9);
    scene.member("deaf").error = Some(Vector2::y() * 0.45);
    scene.run(0.5);
    scene.silence("deaf", false);
    scene.assert_status("deaf", RobotState::OffPath, "left its line");
    scene.send("crosser", at(3, 2));
    for _ in 0..30 {
        scene.step();
        assert_eq!(scene.released("crosser"), [at(3, 1)]);
    }
    scene.member("deaf").hears = true;
    scene.await_arrival(&["deaf", "crosser"], 60.0);
}

#[test]
fn a_repeated_pose_does_not_show_that_a_robot_stands() {
    let mut scene = Scene::new(&HALL);
    let pose = Pose { at: at(0, 0), yaw: 0.0 };
    scene.send("a", at(5, 0));
    for _ in 0..100 {
        let fix = Fix { pose, time: 0.0, cadence: Cadence::Steady };
        scene.report_pose("a", fix);
        scene.step();
        assert!(scene.drive("a").stop);
    }
    scene.assert_status("a", RobotState::Lost, "no pose");
}

#[test]
fn the_line_of_a_robot_whose_source_speaks_only_when_it_moves_stays_its_own_until_it_has_moved() {
    let mut scene = Scene::new(&HALL);
    scene.add("other", at(2, 0));
    report_move(&mut scene, "mute", at(0, 2));
    scene.send("mute", at(11, 2));
    scene.run(SETTLING + 1.0);
    assert!(scene.released("mute").contains(&at(2, 2)));
    // Its localiser has died, so it may be anywhere on that line.
    scene.send("other", at(2, 2));
    scene.run(90.0);
    scene.assert_status("mute", RobotState::Stalled, "no progress");
    scene.assert_status("other", RobotState::Blocked, "barred by \"mute\"");
}

#[test]
fn a_robot_that_turns_up_on_a_lead_in_that_was_never_driven_does_not_jam_with_its_owner() {
    let mut scene = Scene::new(&HALL);
    let mut zone = vec![Occupancy::FREE; 60];
    zone[0] = Occupancy::OCCUPIED;
    let mask = Occupancy::new(12, 5, 1.0, Origin::default(), zone).unwrap();
    scene.world.change_map(MapLayer::Keepout, mask, 0.0);
    scene.add("idle", Point::new(0.6, 0.5));
    scene.run(SETTLING + 1.0);
    scene.assert_status("idle", RobotState::Idle, "");

    scene.world.change_map(MapLayer::Keepout, Occupancy::drawn(&HALL, 1.0), 0.0);
    scene.trip("late", at(1, 0), at(8, 3));
    scene.await_arrival(&["late"], 60.0);
}

/// A pose from a source that speaks only when its robot moves.
fn report_move(scene: &mut Scene, name: &str, at: Point) {
    let fix =
        Fix { pose: Pose { at, yaw: 0.0 }, time: scene.world.now(), cadence: Cadence::OnMove };
    scene.report_pose(name, fix);
}

#[test]
fn silence_does_not_bear_out_a_wild_pose_of_a_source_that_speaks_only_when_it_moves() {
    let mut scene = Scene::new(&HALL);
    report_move(&mut scene, "amr", at(0, 2));
    scene.send("amr", at(11, 2));
    scene.run(SETTLING + 1.0);
    for _ in 0..2 {
        report_move(&mut scene, "amr", at(2, 2));
        scene.run(3.0);
        assert_eq!(scene.released("amr")[0], at(0, 2));
        report_move(&mut scene, "amr", at(0, 2));
        scene.run(3.0);
    }
}

/// A robot is seen at `from`, and while it is watched, once at `to`.
fn leap_before_placing(rows: &[&str], from: Point, to: Point) -> Scene {
    let mut scene = Scene::new(rows);
    report_move(&mut scene, "amr", from);
    scene.run(2.0);
    report_move(&mut scene, "amr", to);
    scene.run(2.0 * SETTLING);
    scene
}

#[test]
fn a_robot_that_is_placed_after_a_leap_also_holds_the_place_that_it_leapt_from() {
    let mut scene = leap_before_placing(&[".............."], at(4, 0), at(9, 0));
    scene.trip("other", at(0, 0), at(6, 0));
    scene.run(SETTLING + 12.0);
    assert!(scene.place("other").x < at(4, 0).x - 2.0 * RADIUS, "{}", scene.report());
}

fn start_of_line(scene: &Scene) -> Option<Point> {
    let drive = scene.drive("amr");
    drive.released.first().filter(|_| !drive.stop).map(|first| first.at)
}

#[test]
fn a_silent_robot_that_may_have_driven_round_a_corner_is_not_called_back_through_the_wall() {
    let mut scene = Scene::new(&["...", "##.", "##."]);
    report_move(&mut scene, "amr", at(1, 2));
    scene.send("amr", at(2, 0));
    scene.run(SETTLING + 1.0);
    assert!(scene.released("amr").contains(&at(2, 1)));
    scene.run_until(30.0, |scene| scene.status("amr").state == RobotState::Stalled);
    for _ in 0..55 {
        scene.run(1.0);
        assert_eq!(start_of_line(&scene), None);
    }
    scene.run(6.0);
    assert_eq!(start_of_line(&scene), Some(at(1, 2)));
}

#[test]
fn a_leap_through_a_wall_gets_no_line_until_it_is_corrected_or_has_stood_for_a_minute() {
    let mut scene = leap_before_placing(&LOOP, at(5, 0), at(5, 2));
    assert_eq!(start_of_line(&scene), None);
    report_move(&mut scene, "amr", at(5, 0));
    scene.run(2.0 * SETTLING);
    assert_eq!(start_of_line(&scene), Some(at(5, 0)));

    let mut scene = leap_before_placing(&LOOP, at(5, 0), at(5, 2));
    scene.run(50.0);
    assert_eq!(start_of_line(&scene), None);
    scene.run(4.0);
    assert_eq!(start_of_line(&scene), Some(at(5, 2)));
}

#[test]
fn a_correction_that_comes_late_does_not_get_a_robot_placed_at_the_wild_pose_before_it() {
    let mut scene = leap_before_placing(&LOOP, at(5, 0), at(5, 2));
    report_move(&mut scene, "amr", at(5, 0));
    scene.run(0.3);
    let time = scene.fleet().now() + 0.1;
    report_move(&mut scene, "amr", at(5, 2));
    scene.run(2.0 * SETTLING);
    let fix = Fix { pose: Pose { at: at(5, 0), yaw: 0.0 }, time, cadence: Cadence::OnMove };
    scene.report_pose("amr", fix);
    scene.run_until(2.0 * SETTLING, |scene| start_of_line(scene).is_some());
    assert_eq!(start_of_line(&scene), Some(at(5, 0)));
}

#[test]
fn a_presumed_robot_with_no_room_for_a_trial_leg_shows_where_it_is_by_turning() {
    let mut scene = leap_before_placing(&["..."], at(0, 0), at(1, 0));
    scene.redraw(&["#.#"]);
    scene.run_until(70.0, |scene| scene.status("amr").state == RobotState::OffPath);
    scene.run_until(11.0, |scene| scene.status("amr").text().contains("turns on the spot"));
    let drive = scene.drive("amr");
    assert!(!drive.stop && drive.released.len() == 1 && drive.released[0].yaw.abs() > 3.0);
    for (yaw, state) in
        [(1.0, RobotState::Moving), (2.0, RobotState::Moving), (2.3, RobotState::Idle)]
    {
        let (pose, time) = (Pose { at: at(1, 0), yaw }, scene.world.now());
        scene.report_pose("amr", Fix { pose, time, cadence: Cadence::OnMove });
        scene.run(1.5);
        scene.assert_status("amr", state, "");
    }
}

#[test]
fn a_robot_in_a_nook_whose_only_line_out_starts_a_little_way_off_gets_out() {
    let rows = ["########", "#.....##", "#.....##", "#.....##", "####..##", "####..##", "########"];
    let map = Occupancy::drawn(&rows, 0.5);
    let centre = Point::new(1.6, 2.5);
    let settings = floor::FloorSettings {
        radius: RADIUS,
        cell_size: Some(2.0),
        anchor: Some(centre),
        ..Default::default()
    };
    let scenario =
        Scenario::new(map, Config { fleet: patient(), floor: settings, ..Config::default() })
            .unwrap();
    let floor = &scenario.floor;
    let along = (0..40).map(|step| Point::new(2.3 + 0.01 * f64::from(step), 1.35));
    let has_line = |at: &Point| floor.snap(*at, floor::SnapMode::Start).is_ok();
    let wedged = along.take_while(|at| !has_line(at)).last().unwrap();
    assert!(has_line(&(wedged + Vector2::x() * 0.01)));
    let mut scene = Scene::on(scenario);
    scene.send("a", centre);
    for _ in 0..700 {
        scene.report_pose("a", fresh(wedged.x, wedged.y, 0.0));
        scene.step();
    }
    let drive = scene.drive("a");
    assert!(
        drive.released.len() > 1 && (drive.released[0].at - wedged).norm() <= RADIUS / 5.0,
        "{}",
        scene.report()
    );
}

#[test]
fn a_pose_that_is_a_little_off_does_not_free_a_short_leg_before_the_line_doubles_back() {
    let (mut scene, found) = (Scene::new(&["......"]), at(2, 0) + Vector2::x() * 0.2);
    scene.trip("a", found, at(2, 0));
    scene.hold("a", 100.0);
    scene.run_until(20.0, |scene| scene.released("a").contains(&at(2, 0)));
    scene.send("a", at(5, 0));
    scene.run_until(20.0, |scene| scene.released("a").contains(&at(3, 0)));
    scene.member("a").error = Some(Vector2::x() * 0.1);
    scene.run(2.0);
    let drive = scene.drive("a");
    assert_eq!([drive.released[0].at, drive.released[1].at], [found, at(2, 0)]);
}

/// A robot with the real follower, which has stalled in front of a box in the lower aisle.
fn boxed_in(goal: Point, box_at: Point) -> Scene {
    let mut scene = Scene::new(&LOOP);
    let (pose, build) = (Pose { at: at(2, 0), yaw: 0.0 }, (patient().limits, RADIUS));
    let robot = RealRobot::new("a", pose, build, PoseSource::Batch, 0.0, 1);
    scene.world.add("a", Body::Real(robot.into()));
    let pose = Isometry2::new(box_at.coords, 0.0);
    scene.world.in_sight.push(Block { pose, half: Vector2::repeat(0.2) });
    scene.send("a", goal);
    scene.run_until(40.0, |scene| scene.status("a").state == RobotState::Stalled);
    scene
}

#[test]
fn a_robot_that_a_box_has_stopped_goes_back_if_it_is_sent_back_and_otherwise_goes_round() {
    for step in 0..10 {
        let box_at = Point::new(6.0 + 0.1 * f64::from(step), 0.3 + 0.04 * f64::from(step));
        for goal in [at(1, 0), at(13, 0)] {
            let mut scene = boxed_in(at(13, 0), box_at);
            scene.send("a", goal);
            scene.run_until(90.0, |scene| scene.status("a").state == RobotState::Arrived);
            assert!((scene.place("a") - goal).norm() < 0.1);
        }
    }
}

#[test]
fn a_box_that_bars_the_only_way_is_tried_again_until_it_has_gone() {
    let mut scene = boxed_in(at(13, 0), at(6, 0));
    scene.redraw(&[".......#......", LOOP[1], LOOP[2]]);
    scene.run(100.0);
    scene.world.in_sight.clear();
    scene.run_until(60.0, |scene| scene.status("a").state == RobotState::Arrived);
}

//! Queues at stops: who is served when, how much work is let in, and what the status says meanwhile.

use fleet_mapf::engine::Command;
use fleet_mapf::model::floor::Point;
use fleet_mapf::model::{Job, JobState, Reason, RobotState};

use crate::jobs::{job, stop, wait, with_robots};
use crate::layouts::RING;
use crate::scene::{HALL, Scene, at, goal};

const FLOOR: [&str; 9] = ["...................."; 9];
const NAMES: [&str; 6] = ["f", "b", "c", "a", "e", "d"];

/// Robots in a row, ever further from the left wall.
fn in_a_row() -> Scene {
    let places = (0..).map(|index| at(2 + 3 * index, 4));
    with_robots(&FLOOR, &NAMES.into_iter().zip(places).collect::<Vec<_>>())
}

/// Gives a robot a job of its own name, with a load from where it stands.
fn deliver(scene: &mut Scene, name: &str, (to, hold): (Point, f64), priority: i32) {
    let stops = [stop(scene.place(name), 0.0), stop(to, hold)];
    scene.submit(Job { priority, ..job(name, name, &stops) });
}

/// The jobs, in the order in which they get done.
fn served<'a>(scene: &mut Scene, ids: &[&'a str]) -> Vec<&'a str> {
    let mut order = Vec::new();
    scene.run_until(600.0, |scene| {
        let is_new = |id: &&&str| !order.contains(*id) && scene.record(id).state == JobState::Done;
        order.extend(ids.iter().find(is_new).copied());
        order.len() == ids.len()
    });
    order
}

#[test]
fn robots_wait_out_of_the_way_in_turn_and_say_for_whom() {
    let (mut scene, names) = (in_a_row(), &NAMES[..4]);
    for name in names {
        deliver(&mut scene, name, (at(0, 4), 60.0), 0);
        scene.run(3.0);
    }
    scene.run(20.0);
    for pair in names.windows(2) {
        let (before, status) = (pair[0], scene.status(pair[1]));
        assert!((1.9..9.0).contains(&(scene.place(pair[1]) - at(0, 4)).norm()), "{status}");
        assert_eq!(
            (status.state, status.waits_for.as_deref()),
            (RobotState::Waiting, Some(before))
        );
        assert_eq!(status.goal.unwrap().at, at(0, 4));
        assert_eq!(scene.record(pair[1]).reason, Some(Reason::StopBusy(before.into())));
    }
    for pair in names.windows(2) {
        scene.await_job(pair[0], JobState::Done, 70.0);
        scene.await_job(pair[1], JobState::Holding, 4.0);
    }
}

#[test]
fn a_robot_that_holds_shows_that_stop_as_its_goal() {
    let mut scene = with_robots(&HALL, &[("a", at(0, 0))]);
    scene.submit(job("j", "a", &[stop(at(3, 0), 20.0), stop(at(9, 4), 0.0)]));
    scene.await_job("j", JobState::Holding, 10.0);
    for _ in 0..19 {
        scene.run(1.0);
        scene.assert_status("a", RobotState::Arrived, "holds");
        assert_eq!(scene.status("a").goal.unwrap().at, at(3, 0));
    }
}

#[test]
fn a_job_of_a_higher_priority_is_served_next() {
    for priority in [1, 1000] {
        let mut scene = in_a_row();
        for name in &NAMES[..4] {
            deliver(&mut scene, name, (at(0, 4), 40.0), 0);
        }
        scene.run(15.0);
        deliver(&mut scene, "d", (at(0, 4), 40.0), priority);
        assert_eq!(served(&mut scene, &["f", "b", "c", "a", "d"])[..2], ["f", "d"]);
    }
}

#[test]
fn a_robot_is_not_overtaken_for_ever() {
    let mut scene = in_a_row();
    deliver(&mut scene, "f", (at(0, 4), 30.0), 0);
    deliver(&mut scene, "b", (at(0, 4), 30.0), 0);
    scene.run(10.0);
    for name in &NAMES[2..] {
        deliver(&mut scene, name, (at(0, 4), 30.0), 5);
    }
    assert_eq!(served(&mut scene, &NAMES)[4], "b");
}

#[test]
fn a_job_does_not_start_while_the_queue_at_one_of_its_stops_is_full() {
    let mut scene = in_a_row();
    for name in NAMES {
        deliver(&mut scene, name, (at(0, 4), 60.0), 0);
        scene.run(0.5);
    }
    scene.submit(job("elsewhere", "", &[stop(at(19, 0), 0.0)]));
    scene.await_job("elsewhere", JobState::Done, 20.0);
    let last = scene.record("d");
    assert_eq!((last.state, last.reason), (JobState::Queued, Some(Reason::QueueFull(1))));
    assert_eq!(served(&mut scene, &NAMES).len(), NAMES.len());
}

#[test]
fn robots_line_up_in_the_lane_behind_a_hold_of_unknown_length_and_say_so() {
    let rows = ["..........", "#.########"];
    let mut scene = with_robots(&rows, &[("a", at(5, 1)), ("b", at(2, 1)), ("c", at(0, 1))]);
    scene.submit(job("a", "a", &[wait(at(6, 1)), stop(at(9, 1), 0.0)]));
    scene.await_job("a", JobState::Holding, 10.0);
    deliver(&mut scene, "b", (at(8, 1), 0.0), 0);
    scene.submit(job("c", "c", &[stop(at(1, 0), 1.0)]));
    scene.await_job("c", JobState::Done, 30.0);
    scene.run(10.0);
    assert!(scene.robot("b").rests_on(at(5, 1)));
    scene.assert_status("b", RobotState::Waiting, "\"a\"");
    assert!(scene.record("b").reason.unwrap().to_string().contains("\"a\""));
    assert_eq!(scene.alarms(), []);
    scene.let_go("a").unwrap();
    served(&mut scene, &["a", "b"]);
}

#[test]
fn a_hold_of_unknown_length_does_not_delay_those_that_can_go_round() {
    let mut scene = with_robots(&RING, &[("a", at(4, 0)), ("b", at(2, 0))]);
    scene.submit(job("a", "a", &[wait(at(5, 0))]));
    scene.await_job("a", JobState::Holding, 10.0);
    deliver(&mut scene, "b", (at(7, 0), 0.0), 0);
    scene.await_job("b", JobState::Done, 45.0);
}

#[test]
fn every_queued_job_says_what_it_waits_for() {
    let mut scene =
        with_robots(&HALL, &[("busy", at(0, 0)), ("sent", at(0, 4)), ("lost", at(5, 2))]);
    scene.silence("lost", true);
    scene.submit(job("first", "busy", &[wait(at(1, 0))]));
    scene.run(10.0);
    scene.send("sent", at(11, 4));
    for robot in ["busy", "sent", "lost", "unknown", ""] {
        scene.submit(job(&format!("for {robot}"), robot, &[stop(at(9, 0), 0.0)]));
    }
    scene.run(1.0);
    let reason = |robot: &str| scene.record(&format!("for {robot}")).reason.unwrap();
    assert_eq!(reason("busy"), Reason::RobotHasJob("first".into()));
    assert_eq!(reason("sent"), Reason::RobotHasGoal);
    assert!(matches!(reason("lost"), Reason::RobotInTrouble(RobotState::Lost, _)));
    assert_eq!([reason("unknown"), reason("")], [Reason::NoSuchRobotYet, Reason::NoFreeRobot]);
    let alarms = scene.alarms();
    let is_for = |alarm: &Reason, id: &str| matches!(alarm, Reason::JobAlarm(it, ..) if it == id);
    assert!(matches!(&alarms[..], [a, b] if is_for(a, "for lost") && is_for(b, "for unknown")));
}

#[test]
fn a_goal_for_a_robot_with_a_job_is_refused_and_leaves_its_state_true() {
    let mut scene = with_robots(&HALL, &[("a", at(0, 0))]);
    scene.submit(job("j", "a", &[stop(at(11, 0), 5.0)]));
    scene.run(2.0);
    assert_eq!(
        scene.ask(goal("a", at(3, 3))),
        Err(Reason::GoalRefused("a".into(), Reason::Busy("j".into()).into()))
    );
    scene.assert_status("a", RobotState::Moving, "\"j\"");
    scene.await_job("j", JobState::Holding, 15.0);
    scene.tell(goal("a", at(3, 3)));
    scene.run(0.5);
    scene.assert_status("a", RobotState::Arrived, "holds");
    scene.tell(Command::CancelJob { id: "j".into() });
    scene.run(1.0);
    assert!(!scene.status("a").needs_attention(), "{}", scene.report());
}

#[test]
fn two_robots_take_turns_at_a_stop_in_a_dead_end_whose_far_end_is_full() {
    let lane = ["####.####"; 6];
    let rows = [&lane[..], &["........."; 3]].concat();
    let idle = [("c", at(4, 8)), ("d", at(4, 7))];
    let mut scene = with_robots(&rows, &[&idle[..], &[("a", at(3, 2)), ("b", at(5, 2))]].concat());
    for name in ["a", "b"] {
        scene.submit(job(name, name, &[stop(at(4, 6), 2.0)]));
    }
    scene.run(1.0);
    for name in ["a", "b"] {
        let passes_stop = scene.waypoints(name).iter().any(|it| it.at == at(4, 6));
        assert!(passes_stop, "{}", scene.report());
    }
    for name in ["a", "b"] {
        scene.await_job(name, JobState::Done, 30.0);
    }
}

#[test]
fn a_stop_keeps_its_nearest_cell_however_near_other_goals_are() {
    let (centre, beside) = (at(5, 2), Point::new(5.5, 3.02));
    let mut scene = with_robots(&HALL, &[("a", at(0, 4)), ("b", at(11, 2))]);
    scene.submit(job("first", "a", &[stop(beside, 1.0)]));
    scene.run(0.5);
    scene.submit(job("second", "b", &[stop(centre, 1.0)]));
    scene.run_until(60.0, |scene| {
        assert!(scene.place("b").y < 2.6 || scene.record("second").state != JobState::Running);
        ["first", "second"].iter().all(|id| scene.record(id).state == JobState::Done)
    });
}

#[test]
fn a_robot_that_makes_room_at_its_goal_stays_away_until_the_stop_beside_it_is_served() {
    for across in [0.45, 0.5, 0.55] {
        let mut scene = with_robots(&HALL, &[("parked", at(5, 3)), ("a", at(0, 2))]);
        scene.send("parked", Point::new(5.38, 3.4));
        scene.await_arrival(&["parked"], 20.0);
        scene.submit(job(
            "beside",
            "a",
            &[stop(Point::new(5.5 + across / 2.0, 2.5 + across), 1.0)],
        ));
        scene.await_job("beside", JobState::Done, 60.0);
    }
}

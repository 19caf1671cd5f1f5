//! A robot's mode and a job's priority.

use fleet_mapf::engine::{Ack, Command};
use fleet_mapf::model::{JobState, Reason, RobotMode, RobotState};

use crate::jobs::{job, stop, with_parking, with_robots};
use crate::scene::{HALL, LOOP, SETTLING, Scene, at};

impl Scene {
    /// Sets a mode under the judge's eyes, who then holds the robot to it.
    #[track_caller]
    pub fn set_mode(&mut self, robot: &str, mode: RobotMode) {
        assert_eq!(
            self.ask_judged(Command::SetMode { robot: robot.into(), mode }),
            Ok(Ack::Stored)
        );
    }
}

#[test]
fn a_paused_robot_stops_at_once_is_driven_round_and_goes_on_with_its_job() {
    let mut scene = with_robots(&LOOP, &[("a", at(1, 0)), ("b", at(0, 0))]);
    scene.submit(job("j", "a", &[stop(at(12, 0), 1.0)]));
    scene.run_until(20.0, |scene| scene.place("a").x > 5.0);
    scene.set_mode("a", RobotMode::Paused);
    scene.send("b", at(13, 0));
    scene.await_arrival(&["b"], 60.0);
    scene.run(30.0);
    assert!(scene.place("a").x < 6.0, "{}", scene.report());
    scene.assert_status("a", RobotState::Stopped, "it is paused");
    assert_eq!(scene.record("j").reason.unwrap().to_string(), "its robot is stopped: it is paused");
    assert_eq!(scene.alarms(), []);

    scene.set_mode("a", RobotMode::InService);
    scene.await_job("j", JobState::Done, 15.0);
}

#[test]
fn a_robot_behind_a_paused_one_says_so_and_does_not_push_it() {
    let mut scene = with_robots(&["........", "#######."], &[("a", at(3, 1)), ("b", at(0, 1))]);
    scene.set_mode("a", RobotMode::Paused);
    scene.send("b", at(6, 1));
    scene.run(20.0);
    scene.assert_status(
        "b",
        RobotState::Blocked,
        r#"held up by "a", which is stopped: it is paused"#,
    );
    scene.set_mode("a", RobotMode::InService);
    scene.await_arrival(&["b"], 40.0);
}

#[test]
fn a_robot_that_is_paused_in_a_queue_keeps_nobody_from_the_stop() {
    let mut scene = with_robots(&HALL, &[("a", at(4, 2)), ("b", at(0, 4))]);
    scene.submit(job("first", "a", &[stop(at(9, 2), 30.0)]));
    scene.submit(job("second", "b", &[stop(at(9, 2), 1.0)]));
    scene.await_job("first", JobState::Running, 5.0);
    scene.set_mode("a", RobotMode::Paused);
    scene.await_job("second", JobState::Done, 25.0);
}

/// Row 66 of the user cases.
#[test]
fn a_robot_in_the_workshop_stays_out_of_service_until_it_is_put_back() {
    let mut scene = with_parking(&HALL, &[at(0, 0)]);
    scene.add("a", at(1, 1));
    scene.run(SETTLING + 0.5);
    scene.submit(job("last", "", &[stop(at(5, 1), 1.0), stop(at(8, 1), 5.0)]));
    scene.submit(job("next", "a", &[stop(at(5, 3), 1.0)]));
    scene.run_until(40.0, |scene| {
        scene.record("last").stop == 1 || scene.record("next").state == JobState::Done
    });
    scene.submit(job("later", "a", &[stop(at(2, 3), 1.0)]));
    scene.await_job("last", JobState::Holding, 30.0);
    scene.set_mode("a", RobotMode::OutOfService);
    scene.await_job("last", JobState::Done, 30.0);
    scene.send("a", at(11, 4));
    scene.await_arrival(&["a"], 20.0);

    let is_in_the_workshop = |scene: &mut Scene| {
        scene.run(20.0);
        assert_eq!(
            (scene.place("a"), scene.status("a").mode),
            (at(11, 4), RobotMode::OutOfService)
        );
        assert_eq!(scene.record("later").reason, Some(Reason::RobotOutOfService));
    };
    is_in_the_workshop(&mut scene);
    scene.world.restart(1.0, 0.0, true);
    is_in_the_workshop(&mut scene);
    // It is switched off and removed, the planner restarts, and it is switched on again.
    scene.silence("a", true);
    scene.run(5.0);
    assert_eq!(scene.ask(Command::RemoveRobot { robot: "a".into() }), Ok(Ack::Stored));
    scene.world.restart(1.0, 0.0, true);
    scene.run(5.0);
    scene.silence("a", false);
    is_in_the_workshop(&mut scene);

    scene.set_mode("a", RobotMode::InService);
    scene.await_job("later", JobState::Done, 60.0);
}

#[test]
fn a_mode_for_a_misspelt_robot_is_refused() {
    let mut scene = with_robots(&HALL, &[("a", at(0, 0))]);
    let pause = Command::SetMode { robot: "A".into(), mode: RobotMode::Paused };
    assert_eq!(scene.ask(pause), Err(Reason::UnknownRobot("A".into())));
}

#[test]
fn a_hurried_job_goes_next_even_after_a_restart() {
    let mut scene = with_robots(&HALL, &[("a", at(0, 0))]);
    scene.set_mode("a", RobotMode::OutOfService);
    for (id, x) in [("near", 1), ("middle", 5), ("far", 11)] {
        scene.submit(job(id, "", &[stop(at(x, 2), 1.0)]));
    }
    assert_eq!(scene.ask(Command::SetPriority { id: "far".into(), priority: 5 }), Ok(Ack::Stored));
    assert_eq!(
        scene.ask(Command::SetPriority { id: "none".into(), priority: 5 }),
        Err(Reason::UnknownJob)
    );
    scene.world.restart(1.0, 0.0, false);
    scene.run(SETTLING + 2.0);
    scene.set_mode("a", RobotMode::InService);
    scene.await_job("far", JobState::Holding, 30.0);
    assert_eq!(["near", "middle"].map(|id| scene.record(id).state), [JobState::Queued; 2]);
}

#[test]
fn the_judge_counts_a_paused_robot_that_moves() {
    let mut scene = with_robots(&HALL, &[("a", at(0, 0))]);
    scene.set_mode("a", RobotMode::Paused);
    scene.run(6.0);
    scene.carry("a", at(3, 3));
    scene.world.step();
    assert_eq!(scene.world.judge.breaches(), 1);
}

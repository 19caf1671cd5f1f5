//! Stored before shown: a disk that is full, slow or lies, a kill in mid-write, and the history.

use fleet_mapf::engine::{Ack, Command, Event, EventKind, Snapshot};
use fleet_mapf::model::{FleetSettings, JobState, Reason, RobotState};
use fleet_mapf::runtime::SimulatedTime;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::jobs::{job, stop, wait, with_robots};
use crate::manual::{ManualEngine, request};
use crate::scene::{HALL, Scene, at, drawn_with, goal, patient};

impl Scene {
    fn disk(&mut self) -> &mut SimulatedTime {
        &mut self.world.planner.runtime.executor
    }

    fn next_snapshot(&mut self) -> Snapshot {
        self.run_until(3.0, |scene| !scene.world.planner.snapshots.is_empty());
        self.world.planner.snapshots[0].clone()
    }

    fn shown_state(&mut self, id: &str) -> Option<JobState> {
        self.next_snapshot().jobs.iter().find(|it| it.job.id == id).map(|it| it.state)
    }
}

#[test]
fn while_the_disk_is_full_jobs_wait_and_are_refused_and_plain_goals_go_on() {
    let mut scene = with_robots(&HALL, &[("worker", at(0, 0)), ("free", at(0, 4))]);
    scene.submit(job("first", "worker", &[stop(at(3, 0), 2.0), stop(at(9, 0), 0.0)]));
    scene.await_job("first", JobState::Holding, 10.0);
    scene.disk().is_disk_full = true;
    let refusal = scene.ask(Command::SubmitJob(job("second", "", &[stop(at(1, 1), 0.0)])));
    assert!(matches!(refusal, Err(Reason::StoreFails(_))), "{refusal:?}");
    assert_eq!(scene.ask(goal("free", at(9, 4))), Ok(Ack::NotStored));
    scene.await_arrival(&["free"], 20.0);
    let snapshot = scene.next_snapshot();
    assert!(
        snapshot.store_fault().is_some() && snapshot.robots[1].reasons == [Reason::GoalNotStored]
    );
    assert_eq!(
        (scene.shown_state("first"), scene.place("worker")),
        (Some(JobState::Holding), at(3, 0))
    );

    scene.disk().is_disk_full = false;
    scene.await_job("first", JobState::Done, 15.0);
    assert_eq!(scene.next_snapshot().alarms, []);
    scene.world.restart(0.0, 0.0, false);
    assert_eq!(
        (scene.shown_state("first"), scene.shown_state("second")),
        (Some(JobState::Done), None)
    );
    assert_eq!(scene.status("free").goal.map(|goal| goal.at), Some(at(9, 4)));
}

#[test]
fn a_job_is_neither_acknowledged_nor_shown_nor_begun_while_its_write_is_under_way() {
    for lands in [false, true] {
        let mut scene = with_robots(&HALL, &[("a", at(0, 0))]);
        scene.disk().write_delay = 1.5;
        scene.tell(Command::SubmitJob(job("j", "", &[stop(at(3, 0), 0.0)])));
        for _ in 0..14 {
            scene.step();
            let planner = &scene.world.planner;
            assert!(
                planner.replies.is_empty() && planner.snapshots.iter().all(|it| it.jobs.is_empty())
            );
            assert_eq!(scene.status("a").goal, None);
        }
        scene.world.restart(0.0, 0.0, lands);
        assert_eq!(scene.shown_state("j").is_some(), lands);
    }
}

#[test]
fn a_robot_that_is_held_for_a_cancellation_has_not_arrived_at_its_new_goal() {
    let mut scene = with_robots(&HALL, &[("a", at(0, 0))]);
    scene.submit(job("j", "a", &[wait(at(3, 0))]));
    scene.await_job("j", JobState::Holding, 10.0);
    scene.disk().is_disk_full = true;
    scene.tell(Command::CancelJob { id: "j".into() });
    scene.send("a", at(9, 4));
    scene.run(2.0);
    assert_eq!(scene.next_snapshot().robots[0].state, RobotState::Waiting);
}

#[test]
fn a_request_to_end_a_wait_does_not_continue_a_failure_that_nobody_has_seen() {
    let mut scene = with_robots(&HALL, &[("a", at(0, 0))]);
    scene.submit(job("j", "a", &[wait(at(3, 0))]));
    scene.await_job("j", JobState::Holding, 10.0);
    scene.disk().write_delay = 1.5;
    scene.tell(Command::RemoveRobot { robot: "a".into() });
    let mut shown = JobState::Holding;
    while shown == JobState::Holding {
        scene.tell(Command::ContinueJob { id: "j".into(), stop: Some(0) });
        scene.step();
        shown = scene.world.planner.snapshots.first().map_or(shown, |it| it.jobs[0].state);
    }
    assert_eq!(shown, JobState::Failed);
}

#[test]
fn a_write_that_hangs_raises_the_alarm_and_holds_up_no_status() {
    let mut scene = with_robots(&HALL, &[("a", at(0, 0))]);
    scene.disk().write_delay = 20.0;
    assert_eq!(scene.ask(Command::Pause), Ok(Ack::NotStored));
    let snapshot = scene.next_snapshot();
    assert!(snapshot.is_paused && snapshot.store_fault().is_some());
    scene.disk().write_delay = 0.0;
    scene.run(20.0);
    assert_eq!(scene.next_snapshot().alarms, []);
}

#[test]
fn a_change_whose_write_may_have_landed_is_not_called_refused() {
    let mut scene = with_robots(&HALL, &[("a", at(0, 0))]);
    scene.submit(job("j", "a", &[wait(at(3, 0))]));
    scene.await_job("j", JobState::Holding, 10.0);
    scene.disk().fails_to_sync = true;
    let answer = scene.let_go("j");
    assert!(matches!(answer, Err(Reason::NotStoredYet(_))), "{answer:?}");
    assert_eq!(scene.shown_state("j"), Some(JobState::Holding));
    scene.disk().fails_to_sync = false;
    scene.await_job("j", JobState::Done, 3.0);
}

#[test]
fn the_history_leaves_out_a_command_that_was_refused_because_it_could_not_be_stored() {
    let mut planner = ManualEngine::new(drawn_with(&HALL, patient()).config);
    planner.is_disk_full = true;
    assert!(planner.ask(Command::SubmitJob(job("j", "", &[stop(at(3, 0), 0.0)]))).is_err());
    planner.is_disk_full = false;
    let outputs = planner.step_at(2.0, [request(Command::Pause)]);
    let command = |event: Event| match event.kind {
        EventKind::Command { command, .. } => Some(command),
        _ => None,
    };
    let commands = outputs.into_iter().flat_map(|output| output.events).filter_map(command);
    assert_eq!(commands.collect::<Vec<_>>(), ["pause"]);
}

#[test]
fn the_history_is_numbered_names_the_sender_and_leaves_out_repeated_commands() {
    let mut planner = ManualEngine::new(drawn_with(&HALL, patient()).config);
    let submit = Command::SubmitJob(job("j", "nobody", &[stop(at(3, 0), 0.0)]));
    let commands = [goal("a", at(1, 1)), goal("a", at(1, 1)), submit.clone(), submit];
    let outputs = commands.map(|command| planner.step([request(command)]));
    let events: Vec<_> = outputs.into_iter().flatten().flat_map(|output| output.events).collect();
    assert!(events.iter().map(|event| event.number).eq(2..5), "{events:?}");
    let command = |command, subject: &str, value: &str| EventKind::Command {
        command,
        subject: subject.into(),
        value: value.into(),
        sender: "test".into(),
    };
    assert_eq!(
        [&events[0].kind, &events[1].kind],
        [&command("set_goal", "a", "1.50, 1.50"), &command("submit_job", "j", "")]
    );
    assert!(
        matches!(&events[2].kind, EventKind::Job { id, state: JobState::Queued, .. } if id == "j")
    );
}

#[test]
fn a_robot_that_is_lost_or_cancelled_while_its_job_is_being_stored_is_never_stored_with_two() {
    let mut random = SmallRng::seed_from_u64(0);
    let settings = FleetSettings { pose_timeout: 0.5, ..FleetSettings::default() };
    let mut scene = Scene::with(&HALL, settings);
    scene.add("a", at(0, 0));
    for number in (0..300).rev() {
        scene.tell(Command::SubmitJob(job(&format!("{number:03}"), "", &[stop(at(1, 0), 0.0)])));
    }
    scene.disk().write_delay = 1.9;
    for _ in 0..1000 {
        scene.silence("a", random.random_bool(0.2));
        if random.random_bool(0.1) {
            scene.tell(Command::CancelGoal { robot: "a".into() });
        }
        scene.run(0.7);
        let stored = scene.disk().store().unwrap().read().unwrap();
        assert!(stored.jobs.iter().filter(|it| it.is_open() && it.robot == "a").count() <= 1);
    }
}

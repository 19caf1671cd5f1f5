//! Jobs, holds, queues and parking.

use fleet_mapf::dispatch::JobRecord;
use fleet_mapf::engine::{Ack, Command};
use fleet_mapf::model::floor::Point;
use fleet_mapf::model::site::{Site, Station};
use fleet_mapf::model::{Cadence, Fix, Job, JobState, JobStop, MAX_JOBS, Pose, Reason, RobotState};

use crate::scene::{HALL, LOOP, SETTLING, Scene, at, drawn_with, patient};

const FLOOR: [&str; 9] = ["...................."; 9];

pub fn stop(at: Point, hold: f64) -> JobStop {
    JobStop { at, hold, ..JobStop::default() }
}

pub fn station(name: &str, hold: f64) -> JobStop {
    JobStop { station: name.into(), hold, ..JobStop::default() }
}

pub fn wait(at: Point) -> JobStop {
    JobStop { wait: true, ..stop(at, 0.0) }
}

pub fn job(id: &str, robot: &str, stops: &[JobStop]) -> Job {
    Job { id: id.into(), robot: robot.into(), priority: 0, stops: stops.to_vec() }
}

/// A scene whose robots are ready for work.
pub fn with_robots(rows: &[&str], robots: &[(&str, Point)]) -> Scene {
    let mut scene = Scene::new(rows);
    for &(name, at) in robots {
        scene.add(name, at);
    }
    scene.run(SETTLING + 0.5);
    scene
}

pub fn with_parking(rows: &[&str], places: &[Point]) -> Scene {
    let park = |&at: &Point| {
        (format!("park_{at}"), Station { at, yaw: None, is_parking: true, ..Station::default() })
    };
    let mut scenario = drawn_with(rows, patient());
    scenario.config.site =
        Site { stations: places.iter().map(park).collect(), ..Site::default() }.into();
    Scene::on(scenario)
}

impl Scene {
    pub fn submit(&mut self, job: Job) {
        assert_eq!(self.ask(Command::SubmitJob(job)), Ok(Ack::Stored));
    }

    pub fn record(&self, id: &str) -> JobRecord {
        let records = self.world.planner.runtime.engine().dispatcher().shown();
        JobRecord::clone(records.iter().find(|it| it.job.id == id).unwrap())
    }

    #[track_caller]
    pub fn await_job(&mut self, id: &str, state: JobState, seconds: f64) -> JobRecord {
        self.run_until(seconds, |scene| scene.record(id).state == state);
        self.record(id)
    }

    /// The alarms of the next snapshot.
    pub fn alarms(&mut self) -> Vec<Reason> {
        self.run_until(2.0, |scene| !scene.world.planner.snapshots.is_empty());
        self.world.planner.snapshots.last().unwrap().alarms.clone()
    }

    pub fn let_go(&mut self, id: &str) -> Result<Ack, Reason> {
        self.ask(Command::ContinueJob { id: id.into(), stop: None })
    }
}

#[test]
fn a_robot_that_holds_is_neither_moved_nor_turned_nor_called_stalled() {
    let mut scene = with_robots(&[".........", "##.###.##"], &[("a", at(3, 1)), ("b", at(0, 1))]);
    scene.submit(job("load", "a", &[stop(at(4, 1), 40.0), stop(at(2, 0), 0.0)]));
    scene.await_job("load", JobState::Holding, 10.0);
    scene.send("b", at(8, 1));
    let pose = scene.robot("a").pose();
    for _ in 0..398 {
        scene.step();
        assert_eq!((scene.robot("a").pose(), scene.status("a").state), (pose, RobotState::Arrived));
    }
    scene.await_job("load", JobState::Done, 30.0);
    scene.await_arrival(&["b"], 40.0);
}

#[test]
fn a_robot_that_is_carried_off_while_it_holds_is_not_called_arrived() {
    let mut scene = with_robots(&HALL, &[("a", at(0, 0))]);
    scene.submit(job("load", "a", &[wait(at(3, 0))]));
    scene.await_job("load", JobState::Holding, 10.0);
    scene.carry("a", at(7, 0));
    scene.run(10.0);
    scene.assert_status("a", RobotState::Waiting, "stands 4.0 m from that");
}

#[test]
fn the_route_to_the_next_stop_is_there_before_the_hold_ends() {
    let mut scene = with_robots(&HALL, &[("a", at(0, 0))]);
    scene.submit(job("first", "", &[stop(at(3, 0), 5.0), stop(at(6, 0), 5.0)]));
    scene.submit(job("second", "", &[stop(at(11, 0), 0.0)]));
    for next in [at(6, 0), at(11, 0)] {
        scene.await_job("first", JobState::Holding, 20.0);
        scene.run(4.0);
        assert_eq!(scene.waypoints("a").last().unwrap().at, next);
        scene.run(1.6);
        assert!(scene.robot("a").speed() > 0.0);
    }
}

#[test]
fn a_hold_does_not_begin_while_a_robot_still_turns_toward_a_short_last_leg() {
    let mut scene = with_robots(&HALL, &[("a", at(3, 0))]);
    let place = Point::new(3.35, 0.5);
    scene.submit(job("j", "a", &[stop(place, 5.0)]));
    scene.await_job("j", JobState::Holding, 10.0);
    assert!((scene.place("a") - place).norm() <= 0.03);
}

#[test]
fn a_hold_does_not_begin_while_a_robot_is_held_up_short_of_a_stop_by_a_wall() {
    let mut scene = with_robots(&HALL, &[("a", Point::new(3.5, 0.49))]);
    scene.hold("a", SETTLING + 9.0);
    scene.submit(job("j", "a", &[stop(Point::new(3.5, 0.1), 5.0)]));
    scene.await_job("j", JobState::Holding, 20.0);
    assert!(scene.place("a").y < 0.35, "{}", scene.report());
}

#[test]
fn a_robot_that_makes_room_is_not_sent_into_a_dead_end_beside_the_stop() {
    let rows = ["#.######", "#.######", "........", "........"];
    let mut scene = with_robots(&rows, &[("a", at(7, 1)), ("b", at(1, 2)), ("c", at(3, 0))]);
    // While another drives, a new route is fitted in.
    scene.send("c", at(7, 0));
    scene.run(1.0);
    scene.submit(job("j", "a", &[stop(Point::new(1.5, 2.95), 5.0)]));
    scene.run_until(40.0, |scene| {
        assert!(scene.place("b").y < 2.6, "{}", scene.report());
        scene.record("j").state == JobState::Holding
    });
}

#[test]
fn two_robots_whose_stops_are_in_each_others_way_are_served_one_after_the_other() {
    let mut scene = with_robots(&HALL, &[("a", at(2, 2)), ("b", at(9, 2))]);
    let turned = |x, y| JobStop { yaw: Some(1.5), ..stop(Point::new(x, y), 2.0) };
    scene.submit(job("a", "a", &[turned(5.95, 2.7)]));
    scene.submit(job("b", "b", &[turned(6.6, 2.4)]));
    for id in ["a", "b"] {
        scene.await_job(id, JobState::Done, 40.0);
    }
}

#[test]
fn the_plan_shows_a_stops_heading_though_the_robot_has_to_make_room_afterwards() {
    let mut scene = with_robots(&[".........", "#####.###"], &[("a", at(2, 1)), ("b", at(0, 1))]);
    scene.submit(job("j", "a", &[JobStop { yaw: Some(2.0), ..stop(at(4, 1), 1.0) }]));
    scene.run(0.5);
    scene.send("b", at(8, 1));
    scene.run(1.0);
    let plan = scene.waypoints("a");
    let there = plan.iter().position(|it| it.at == at(4, 1)).unwrap();
    assert!(there + 1 < plan.len() && (plan[there].yaw - 2.0).abs() < 1e-9, "{plan:.2?}");
}

#[test]
fn a_robot_whose_last_pose_has_the_wrong_heading_is_made_to_report_again() {
    let mut scene = Scene::new(&HALL);
    let report = |scene: &mut Scene, yaw| {
        let (pose, time) = (Pose { at: at(3, 0), yaw }, scene.world.now());
        scene.report_pose("a", Fix { pose, time, cadence: Cadence::OnMove });
        scene.run(0.5);
    };
    report(&mut scene, 0.5);
    scene.submit(job("j", "a", &[JobStop { yaw: Some(0.0), ..stop(at(3, 0), 9.0) }]));
    scene.run_until(70.0, |scene| scene.status("a").text().contains("turns on the spot"));
    for yaw in [1.5, 2.5, 3.0, 1.5, 0.0] {
        report(&mut scene, yaw);
    }
    scene.await_job("j", JobState::Holding, 1.0);
}

#[test]
fn a_robot_that_is_parked_in_a_dead_end_gives_way_to_one_that_has_a_stop_deep_in_it() {
    let mut scene = with_parking(&["...#####", "........"], &[at(4, 0)]);
    scene.add("parked", at(4, 0));
    scene.add("a", at(0, 0));
    scene.run(SETTLING + 3.0);
    scene.submit(job("j", "a", &[stop(Point::new(6.98, 0.5), 2.0)]));
    scene.await_job("j", JobState::Done, 300.0);
}

#[test]
fn others_go_round_a_robot_that_waits_to_be_let_go() {
    let mut scene = with_robots(&LOOP, &[("a", at(5, 0)), ("b", at(2, 0))]);
    scene.submit(job("j", "a", &[wait(at(6, 0))]));
    scene.await_job("j", JobState::Running, 1.0);
    assert_eq!(scene.let_go("j"), Err(Reason::NotWaiting(JobState::Running, 0)));
    scene.await_job("j", JobState::Holding, 10.0);
    scene.send("b", at(9, 0));
    scene.await_arrival(&["b"], 60.0);
    assert_eq!(
        (scene.place("a"), scene.record("j").reason),
        (at(6, 0), Some(Reason::WaitsToBeLetGo))
    );
    scene.let_go("j").unwrap();
    scene.await_job("j", JobState::Done, 1.0);
}

#[test]
fn a_job_goes_to_the_robot_with_the_shortest_drive_and_not_the_nearest() {
    let mut scene =
        with_robots(&LOOP, &[("behind_the_rack", at(6, 2)), ("down_the_aisle", at(1, 0))]);
    scene.submit(job("j", "", &[stop(at(6, 0), 0.0)]));
    assert_eq!(scene.await_job("j", JobState::Running, 1.0).robot, "down_the_aisle");
}

#[test]
fn two_jobs_are_matched_together() {
    let mut scene = with_robots(&HALL, &[("a", at(4, 0)), ("b", at(8, 0))]);
    scene.tell(Command::SubmitJob(job("middle", "", &[stop(at(5, 0), 0.0)])));
    scene.submit(job("end", "", &[stop(at(0, 0), 0.0)]));
    assert_eq!(scene.await_job("middle", JobState::Running, 1.0).robot, "b");
}

#[test]
fn priority_goes_first_and_no_job_is_starved_by_it() {
    let mut scene = with_robots(&HALL, &[("a", at(0, 0))]);
    scene.tell(Command::SubmitJob(job("humble", "", &[stop(at(11, 4), 0.0)])));
    let mut urgent = 0;
    while urgent == 0 || scene.record("humble").state == JobState::Queued {
        let id = format!("urgent_{urgent}");
        scene.submit(Job { priority: 1, ..job(&id, "", &[stop(at(urgent % 2, 0), 20.0)]) });
        scene.run_until(60.0, |it| {
            it.record(&id).state != JobState::Queued
                || it.record("humble").state != JobState::Queued
        });
        urgent += 1;
        assert!(scene.world.now() < 500.0);
    }
    assert!(urgent > 10);
}

#[test]
fn an_id_is_run_once_and_a_cancelled_job_frees_its_robot() {
    let mut scene = with_robots(&HALL, &[("a", at(0, 0))]);
    scene.submit(job("j", "", &[wait(at(3, 0))]));
    scene.submit(job("j", "", &[stop(at(9, 4), 0.0)]));
    scene.await_job("j", JobState::Holding, 10.0);
    assert_eq!(scene.place("a"), at(3, 0));
    for id in ["j", "overtaken"] {
        scene.tell(Command::CancelJob { id: id.into() });
        scene.submit(job(id, "", &[stop(at(9, 4), 0.0)]));
        assert_eq!(scene.record(id).state, JobState::Cancelled);
    }
    scene.submit(job("next", "", &[stop(at(6, 0), 0.0)]));
    scene.await_job("next", JobState::Done, 15.0);
}

#[test]
fn a_job_with_a_stop_that_cannot_be_reached_says_so_and_holds_nobody_up() {
    let mut scene = with_robots(&LOOP, &[("a", at(0, 0))]);
    scene
        .submit(Job { priority: 9, ..job("bad", "", &[stop(at(1, 0), 0.0), stop(at(5, 1), 0.0)]) });
    scene.submit(job("good", "", &[stop(at(3, 0), 0.0)]));
    scene.await_job("good", JobState::Done, 15.0);
    assert!(
        scene.record("bad").reason.unwrap().to_string().starts_with("stop 1 is inside an obstacle")
    );
    scene.redraw(&[".............."; 3]);
    scene.await_job("bad", JobState::Done, 40.0);
}

#[test]
fn a_job_whose_robot_is_lost_before_its_first_stop_goes_to_another() {
    let mut scene = with_robots(&FLOOR, &[("a", at(8, 0)), ("b", at(0, 8))]);
    scene.submit(job("j", "", &[stop(at(19, 0), 0.0)]));
    assert_eq!(scene.await_job("j", JobState::Running, 1.0).robot, "a");
    scene.silence("a", true);
    assert_eq!(scene.await_job("j", JobState::Done, 60.0).robot, "b");
}

#[test]
fn a_job_whose_robot_is_lost_with_the_load_waits_for_a_person() {
    let mut scene = with_robots(&FLOOR, &[("a", at(0, 0)), ("b", at(19, 8))]);
    scene.submit(job("j", "", &[stop(at(1, 0), 1.0), stop(at(19, 0), 0.0)]));
    scene.run_until(15.0, |scene| scene.record("j").stop == 1);
    scene.silence("a", true);
    scene.run(60.0);
    assert_eq!(scene.record("j").state, JobState::Running);
    let reason = scene.await_job("j", JobState::Failed, 5.0).reason.unwrap();
    assert!(reason.to_string().starts_with("\"a\" was lost with the load"));
    scene.run(1.0);
    assert_eq!(scene.alarms(), [Reason::JobAlarm("j".into(), JobState::Failed, reason.into())]);
    assert_eq!(scene.let_go("j"), Err(Reason::StillLost("a".into())));
    scene.silence("a", false);
    scene.submit(job("other", "a", &[stop(at(3, 3), 0.0)]));
    scene.run(30.0);
    assert_eq!(
        [scene.record("j").state, scene.record("other").state],
        [JobState::Failed, JobState::Queued]
    );
    scene.let_go("j").unwrap();
    assert_eq!(scene.await_job("j", JobState::Done, 40.0).robot, "a");
    assert_eq!(scene.alarms(), []);
}

#[test]
fn idle_robots_go_to_parking_places_but_not_one_that_the_operator_has_sent_elsewhere() {
    let mut scene = with_parking(&HALL, &[at(0, 4), at(11, 4)]);
    scene.add("worker", at(9, 0));
    scene.add("sent", at(1, 0));
    scene.send("sent", at(2, 1));
    scene.submit(job("j", "worker", &[stop(at(8, 1), 1.0)]));
    scene.run(40.0);
    assert!(scene.robot("worker").rests_on(at(11, 4)) && scene.robot("sent").rests_on(at(2, 1)));

    scene.submit(job("at_the_parking_place", "sent", &[stop(at(11, 4), 1.0)]));
    scene.await_job("at_the_parking_place", JobState::Done, 40.0);
}

#[test]
fn jobs_go_on_after_a_restart_each_at_its_stop() {
    let mut scene = with_robots(&HALL, &[("a", at(0, 0)), ("b", at(0, 4))]);
    scene.submit(job("held", "a", &[stop(at(2, 0), 0.0), wait(at(4, 0)), stop(at(6, 0), 0.0)]));
    scene.submit(job("short", "b", &[stop(at(1, 4), 0.0)]));
    scene.run_until(30.0, |scene| {
        scene.record("held").stop == 1 && scene.record("held").state == JobState::Holding
    });
    scene.run(1.0);
    scene.world.restart(1.0, 0.0, true);
    scene.submit(job("short", "b", &[stop(at(1, 4), 0.0)]));
    scene.send("b", at(4, 0));
    scene.run(30.0);
    assert_eq!(
        [scene.record("held").state, scene.record("short").state],
        [JobState::Holding, JobState::Done]
    );
    assert!(scene.robot("a").rests_on(at(4, 0)));
    scene.let_go("held").unwrap();
    assert_eq!(scene.await_job("held", JobState::Done, 20.0).stop, 2);
}

#[test]
fn past_the_limit_jobs_are_refused_by_id_until_there_is_room() {
    let mut scene = Scene::new(&HALL);
    let plain = |id: usize| job(&id.to_string(), "", &[stop(at(1, 1), 0.0)]);
    (0..MAX_JOBS).for_each(|id| _ = scene.tell(Command::SubmitJob(plain(id))));
    assert_eq!(scene.ask(Command::SubmitJob(plain(MAX_JOBS))), Err(Reason::TooManyJobs));
    let refused = scene.record(&MAX_JOBS.to_string());
    assert!(
        refused.state == JobState::Failed
            && refused.reason.unwrap().to_string().contains("the limit is 20000")
    );
    scene.ask(Command::CancelJob { id: "0".into() }).unwrap();
    scene.submit(plain(MAX_JOBS));
    assert_eq!(scene.record(&MAX_JOBS.to_string()).state, JobState::Queued);
}

#[test]
fn two_robots_are_served_whose_stops_in_a_dead_end_are_in_each_others_way() {
    for (delay, outer) in (0..12).flat_map(|it| [6.8, 6.95].map(|x| (0.5 * f64::from(it), x))) {
        for (first, second) in [(7.65, outer), (outer, 7.65)] {
            let rows = ["...#####", "........"];
            let mut scene = with_robots(&rows, &[("a", at(7, 0)), ("b", at(2, 0))]);
            let turned = |x| JobStop { yaw: Some(1.5), ..stop(Point::new(x, 0.4), 1.0) };
            scene.submit(job("b", "b", &[turned(first)]));
            scene.run(delay);
            scene.submit(job("a", "a", &[turned(second)]));
            for id in ["a", "b"] {
                scene.await_job(id, JobState::Done, 90.0);
            }
        }
    }
}

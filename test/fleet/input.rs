//! Bad input changes nothing, and a bad clock blames no robot.

use fleet_mapf::engine::{Command, Completion, Config, Engine, Input, Records, Report, Time};
use fleet_mapf::locate::StampClock;
use fleet_mapf::mapf::{Planner, Watch};
use fleet_mapf::model::floor::Point;
use fleet_mapf::model::{FleetSettings, Goal, MAX_ROBOTS, Reason, RobotState};

use crate::manual::{ManualEngine, pose, request};
use crate::scene::{HALL, SETTLING, Scene, all_waypoints, at, drawn_with, fresh, goal, patient};

#[test]
fn bad_numbers_and_names_are_refused_and_change_nothing() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 0), at(11, 0));
    scene.run(SETTLING + 2.0);
    let state = |scene: &Scene| (scene.fleet().plan_id(), scene.status("a").goal);
    let before = state(&scene);
    for bad in [f64::NAN, f64::INFINITY, -1e300] {
        for name in ["a", "new"] {
            scene.report_pose(name, fresh(bad, 0.5, 0.0));
            scene.report_pose(name, fresh(0.5, 0.5, bad));
        }
        assert!(scene.ask(goal("a", Point::new(0.5, bad))).is_err());
        assert!(scene.ask(goal("a", Goal { yaw: Some(bad), ..at(1, 1).into() })).is_err());
    }
    let mut idle = ManualEngine::new(Config::default());
    for name in ["", " a", "a\n", "a\0b", &"é".repeat(100_000)] {
        let error = idle.complaint(name, fresh(5.5, 3.5, 0.0)).unwrap().to_string();
        assert!(error.len() < 200 && !error.contains(char::is_control), "{error}");
        assert!(scene.ask(goal(name, at(1, 1))).is_err());
        assert!(scene.ask(Command::CancelGoal { robot: name.into() }).is_err());
        assert!(scene.ask(Command::RemoveRobot { robot: name.into() }).is_err());
    }
    let unknown = scene.ask(Command::CancelGoal { robot: "b".into() });
    assert_eq!(unknown, Err(Reason::UnknownRobot("b".into())));
    idle.step_at(f64::NAN, []);
    assert!(idle.fleet().now().is_finite());
    assert_eq!([scene.fleet(), idle.fleet()].map(|fleet| fleet.robots().count()), [1, 0]);
    assert_eq!(state(&scene), before);
    scene.run_until(15.0, |scene| scene.robot("a").rests_on(at(11, 0)));
}

#[test]
fn a_goal_that_an_adapter_cannot_read_is_reported_and_the_old_one_holds() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 0), at(5, 0));
    let cause = Reason::unusable("unknown frame");
    scene.world.planner.runtime.report(Report::BadGoal { robot: "a".into(), cause });
    scene.run(SETTLING + 9.0);
    scene.assert_status("a", RobotState::Rejected, "unknown frame");
    assert!(scene.robot("a").rests_on(at(5, 0)));
    scene.send("a", at(5, 0));
    scene.step();
    assert!(scene.has_arrived("a"));
}

#[test]
fn a_full_fleet_refuses_one_more() {
    let mut planner = ManualEngine::new(Config::default());
    planner.step((0..MAX_ROBOTS).map(|index| request(goal(&index.to_string(), at(0, 0)))));
    let refusal = planner.complaint("more", fresh(0.0, 0.0, 0.0));
    assert_eq!(refusal, Some(Reason::TooManyRobots("more".into())));
    planner.ask(Command::RemoveRobot { robot: "7".into() }).unwrap();
    assert_eq!(planner.complaint("more", fresh(0.0, 0.0, 0.0)), None);
}

#[test]
fn a_bad_setting_is_refused_by_name() {
    let refusal = |change: fn(&mut FleetSettings)| {
        let mut config = Config::default();
        change(&mut config.fleet);
        Engine::new(config, Records::default(), Vec::new(), Time::default())
            .err()
            .unwrap()
            .to_string()
    };
    assert!(refusal(|it| it.limits.max_speed = 0.0).starts_with("max_speed is 0, but"));
    assert!(refusal(|it| it.limits.max_acceleration = f64::NAN).starts_with("max_acceleration"));
    assert!(refusal(|it| it.pose_timeout = -1.0).starts_with("pose_timeout"));
}

#[test]
fn a_clock_that_is_absent_pauses_or_jumps_loses_no_robot() {
    let mut planner = ManualEngine::new(drawn_with(&HALL, patient()).config);
    planner.ask(goal("a", at(5, 0))).unwrap();
    let (mut clock, mut last) = (StampClock::default(), 0.0);
    for time in [0.0, 1.7e9, 1.7e9, 5.0, 5.1, 9e3] {
        clock.set(time);
        assert_eq!(clock.has_jumped(), (time - last).abs() > 1.0);
        planner.step_at(clock.elapsed(), [pose("a", fresh(0.5, 0.5, 0.0))]);
        while let Some(solve) = planner.solve.take() {
            let result = solve.run(&mut Planner::default(), Watch::default());
            planner.step([Input::Completion(Completion::Solve(result))]);
        }
        let state = planner.fleet().status(0).state;
        assert!(matches!(state, RobotState::Pending | RobotState::Moving), "{state} at {time}");
        let arrival =
            clock.stamp_at(all_waypoints(planner.fleet())[0].last().unwrap().arrive) - time;
        assert!((SETTLING + 3.0..SETTLING + 7.0).contains(&arrival), "{arrival} at {time}");
        last = time;
    }
}

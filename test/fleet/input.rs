//! Bad input changes nothing, and a bad clock blames no robot.

use fleet_mapf::fleet::{Coordinator, State, Work};
use fleet_mapf::locate::Clock;
use fleet_mapf::mapf::{Planner, Watch};
use fleet_mapf::model::floor::Point;
use fleet_mapf::model::{BadInput, FleetSettings, Goal, MAX_ROBOTS};

use crate::scene::{HALL, SETTLING, Scene, all_waypoints, at, drawn, fresh, patient};

#[test]
fn bad_numbers_and_names_are_refused_and_change_nothing() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 0), at(11, 0));
    scene.run(SETTLING + 2.0);
    let coordinator = &mut scene.world.host.fleet;
    let before = (coordinator.plan_id(), coordinator.pose(0), coordinator.goal(0).cloned());
    for bad in [f64::NAN, f64::INFINITY, -1e300] {
        for name in ["a", "new"] {
            assert!(coordinator.set_pose(name, fresh(bad, 0.5, 0.0)).is_err());
            assert!(coordinator.set_pose(name, fresh(0.5, 0.5, bad)).is_err());
            assert!(coordinator.set_goal(name, Point::new(0.5, bad).into()).is_err());
            let goal = Goal { yaw: Some(bad), ..at(1, 1).into() };
            assert!(coordinator.set_goal(name, goal).is_err());
        }
    }
    for name in ["", " a", "a\n", "a\0b", &"é".repeat(100_000)] {
        let error = coordinator.set_pose(name, fresh(5.5, 3.5, 0.0)).unwrap_err().to_string();
        assert!(error.len() < 200 && !error.contains(char::is_control), "{error}");
        assert!(coordinator.set_goal(name, at(1, 1).into()).is_err());
        assert!(coordinator.cancel(name).is_err() && coordinator.remove(name).is_err());
    }
    assert_eq!(coordinator.cancel("b"), Err(BadInput::Unknown("b".into())));
    coordinator.set_time(f64::NAN);
    assert!(coordinator.now().is_finite());
    assert_eq!(coordinator.robots().count(), 1);
    assert_eq!((coordinator.plan_id(), coordinator.pose(0), coordinator.goal(0).cloned()), before);
    scene.await_arrival(&["a"], 15.0);
}

#[test]
fn a_goal_that_the_host_refuses_is_reported_and_the_old_one_holds() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 0), at(5, 0));
    scene.world.host.fleet.refuse_goal("a", "unknown frame".into()).unwrap();
    scene.run(SETTLING + 9.0);
    scene.assert_status("a", State::Rejected, "unknown frame");
    assert!(scene.robot("a").rests_on(at(5, 0)));
    scene.send("a", at(5, 0));
    assert!(scene.has_arrived("a"));
}

#[test]
fn a_full_fleet_refuses_one_more() {
    let mut coordinator = Coordinator::new(patient(), 0).unwrap();
    for index in 0..MAX_ROBOTS {
        coordinator.set_goal(&index.to_string(), at(0, 0).into()).unwrap();
    }
    let refusal = coordinator.set_pose("more", fresh(0.0, 0.0, 0.0));
    assert_eq!(refusal, Err(BadInput::TooManyRobots("more".into())));
    coordinator.remove("7").unwrap();
    coordinator.set_pose("more", fresh(0.0, 0.0, 0.0)).unwrap();
}

#[test]
fn a_bad_setting_is_refused_by_name() {
    let refusal = |change: fn(&mut FleetSettings)| {
        let mut settings = FleetSettings::default();
        change(&mut settings);
        Coordinator::new(settings, 0).err().unwrap().to_string()
    };
    assert!(refusal(|it| it.limits.max_speed = 0.0).starts_with("max_speed is 0, but"));
    assert!(refusal(|it| it.limits.max_acceleration = f64::NAN).starts_with("max_acceleration"));
    assert!(refusal(|it| it.pose_timeout = -1.0).starts_with("pose_timeout"));
}

#[test]
fn a_clock_that_is_absent_pauses_or_jumps_loses_no_robot() {
    let mut coordinator = Coordinator::new(patient(), 0).unwrap();
    coordinator.set_floor(drawn(&HALL).1);
    coordinator.set_goal("a", at(5, 0).into()).unwrap();
    let (mut clock, mut last) = (Clock::default(), 0.0);
    for time in [0.0, 1.7e9, 1.7e9, 5.0, 5.1, 9e3] {
        clock.set(time);
        assert_eq!(clock.has_jumped(), (time - last).abs() > 1.0);
        coordinator.set_time(clock.elapsed());
        coordinator.set_pose("a", fresh(0.5, 0.5, 0.0)).unwrap();
        for _ in 0..100 {
            let Work { search, solve, .. } = coordinator.tick();
            if let Some(search) = search {
                coordinator.finish_search(search.run());
            }
            if let Some(solve) = solve {
                coordinator.finish_solve(solve.run(&mut Planner::default(), Watch::default()));
            }
        }
        let state = coordinator.status(0).state;
        assert!(matches!(state, State::Pending | State::Moving), "{state} at {time}");
        let arrival = clock.stamp_at(all_waypoints(&coordinator)[0].last().unwrap().arrive) - time;
        assert!((SETTLING + 3.0..SETTLING + 7.0).contains(&arrival), "{arrival} at {time}");
        last = time;
    }
}

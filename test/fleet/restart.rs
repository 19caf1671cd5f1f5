//! A new coordinator takes over robots that are still driving the old one's releases.

use std::sync::Arc;

use fleet_mapf::fleet::{Coordinator, State};

use crate::scene::{HALL, Scene, at, drawn, patient};

/// Replaces the coordinator by one that knows only the floor and the goals.
pub fn restart(scene: &mut Scene) {
    let old = &scene.world.coordinator;
    let microseconds = (scene.world.now() * 1e6) as u64;
    let mut new = Coordinator::new(old.settings().clone(), microseconds).unwrap();
    new.set_floor(Arc::clone(old.floor().unwrap()));
    for id in old.robots() {
        new.expect(old.name(id)).unwrap();
        if let Some(goal) = old.goal(id) {
            new.set_goal(old.name(id), goal.clone()).unwrap();
        }
    }
    scene.world.coordinator = new;
    scene.world.solving = None;
}

#[test]
fn goals_survive_restarts_and_followers_accept_the_new_numbers() {
    let names = ["a", "b", "c", "d"];
    let mut scene = Scene::with(&HALL, patient());
    scene.trip("a", at(0, 2), at(11, 2));
    scene.trip("b", at(11, 2), at(0, 2));
    scene.trip("c", at(5, 0), at(6, 4));
    scene.trip("d", at(1, 2), at(10, 3));
    for seconds in [3.3, 4.7, 0.4, 5.1] {
        scene.run(seconds);
        let plan = scene.world.coordinator.plan_id();
        restart(&mut scene);
        assert!(scene.world.coordinator.plan_id() > plan);
    }
    scene.await_arrival(&names, 60.0);
}

#[test]
fn nobody_is_released_while_an_expected_robot_may_be_driving_unseen() {
    let mut scene = Scene::new(&HALL);
    scene.trip("unseen", at(0, 2), at(11, 2));
    scene.add("other", at(5, 1));
    scene.run_until(10.0, |scene| scene.released("unseen").contains(&at(5, 2)));
    scene.member("unseen").silent = true;
    restart(&mut scene);
    scene.send("other", at(5, 4));
    scene.run(2.8);
    scene.assert_status("other", State::Waiting, "no pose has come from \"unseen\"");
    assert_eq!(scene.place("other"), at(5, 1));
    scene.member("unseen").silent = false;
    scene.await_arrival(&["unseen", "other"], 60.0);
}

#[test]
fn nobody_is_released_into_the_reach_of_a_robot_that_has_not_been_seen_to_stand() {
    let mut scene = Scene::new(&HALL);
    scene.add("settled", at(4, 0));
    scene.add("new", at(3, 2));
    scene.step();
    scene.member("new").silent = true;
    scene.send("settled", at(4, 4));
    scene.run(2.5);
    scene.assert_status("settled", State::Waiting, "keeps clear of \"new\"");
    scene.member("new").silent = false;
    scene.await_arrival(&["settled"], 20.0);
}

#[test]
fn a_robot_that_is_in_no_plan_yet_is_not_told_to_drive() {
    let mut coordinator = Coordinator::new(patient(), 1_000_000).unwrap();
    coordinator.expect("a").unwrap();
    for _ in 0..2 {
        coordinator.tick(0.0);
        let release = coordinator.release(0);
        assert!(release.stop && release.plan_id == 0, "{release:?}");
        coordinator.set_floor(drawn(&HALL).1);
    }
}

//! The conflicts that are reported for a new route.

use fleet_mapf::engine::{ConflictStage, PlacedConflict};
use fleet_mapf::mapf::{ConflictKind, Solver};
use fleet_mapf::model::floor::Point;

use crate::scene::{HALL, LOOP, SETTLING, Scene, at};
use crate::solves::with_solver;

/// What is reported for the route of "b", which gets its goal while "a" is on its `trip`.
fn explained(
    (rows, solver): (&[&str], Solver),
    trip: [Point; 2],
    [from, to]: [Point; 2],
) -> Vec<PlacedConflict> {
    let mut scene = Scene::with(rows, with_solver(solver));
    scene.world.shows_conflicts = true;
    scene.trip("a", trip[0], trip[1]);
    scene.add("b", from);
    scene.add("resting", at(5, 4));
    scene.run(SETTLING + 1.0);
    scene.send("b", to);
    let mut reported = Vec::new();
    scene.run_until(30.0, |scene| {
        let reports = scene.world.planner.conflicts.iter();
        let resolved = reports.filter(|it| it.stage == ConflictStage::Resolved);
        reported
            .extend(resolved.flat_map(|it| it.conflicts.clone()).filter(|it| it.delay.is_some()));
        scene.has_arrived("b")
    });
    reported
}

fn only(conflicts: &[PlacedConflict]) -> (ConflictKind, [&str; 2]) {
    assert_eq!(conflicts.len(), 1, "{conflicts:?}");
    (conflicts[0].kind, [&conflicts[0].robots[0], &conflicts[0].robots[1]])
}

#[test]
fn a_route_names_whom_its_shortest_way_would_have_met_and_what_that_costs() {
    for solver in [Solver::Auto, Solver::Eecbs] {
        let head_on = explained((&HALL, solver), [at(0, 1), at(11, 1)], [at(10, 1), at(1, 1)]);
        assert_eq!(only(&head_on), (ConflictKind::Edge, ["b", "a"]));
        let PlacedConflict { at: place, seconds, delay, .. } = head_on[0];
        assert!((place - at(7, 1)).norm() <= 1.0 && (3.0..8.0).contains(&seconds), "{head_on:?}");
        assert!((1.0..8.0).contains(&delay.unwrap()), "{head_on:?}");
    }
}

#[test]
fn a_robot_at_rest_is_a_target_and_one_that_comes_up_a_lane_is_a_corridor() {
    let parked = explained((&HALL, Solver::Auto), [at(0, 0), at(11, 0)], [at(1, 4), at(9, 4)]);
    assert_eq!((only(&parked), parked[0].at), ((ConflictKind::Target, ["b", "resting"]), at(5, 4)));
    let lane = explained((&LOOP, Solver::Auto), [at(1, 0), at(10, 0)], [at(12, 0), at(2, 0)]);
    assert_eq!(only(&lane), (ConflictKind::Corridor, ["b", "a"]));
}

#[test]
fn a_free_way_has_no_conflict() {
    let free = explained((&HALL, Solver::Auto), [at(0, 0), at(11, 0)], [at(10, 2), at(1, 2)]);
    assert!(free.is_empty(), "{free:?}");
}

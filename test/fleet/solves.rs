//! Searches and solves: what they cover, and what becomes of one that is slow, stale or fails.

use std::sync::atomic::Ordering;
use std::time::Duration;

use fleet_mapf::engine::{Command, Completion, Input};
use fleet_mapf::mapf::{Outcome, Planner, Solver, Suboptimality, Technique, Watch};
use fleet_mapf::model::{FleetSettings, RobotState};
use fleet_mapf::planning::{Forecast, PlanningResult, Solve, SolveResult, Verdict};
use fleet_mapf::runtime::WorkTime;
use strum::VariantArray;

use crate::manual::{ManualEngine, pose, request, trip};
use crate::scene::{HALL, SETTLING, Scene, all_waypoints, at, drawn_with, fresh, goal, patient};

pub fn with_solver(solver: Solver) -> FleetSettings {
    let mut settings = patient();
    settings.options.solver = solver;
    settings
}

/// Steps at this time, and gives the solve that the engine asks for.
fn next_solve(planner: &mut ManualEngine, time: f64) -> Option<Box<Solve>> {
    planner.step_at(time, []);
    planner.solve.take()
}

/// Hands in a solve, and lets the search that takes it up run.
pub fn hand_in(planner: &mut ManualEngine, solved: SolveResult) {
    planner.step([Input::Completion(Completion::Solve(solved))]);
}

pub fn last_result(planner: &ManualEngine) -> &PlanningResult {
    planner.engine.scheduler().last_result().unwrap()
}

/// An engine with two robots that meet head-on in an aisle with one siding, and the solve for them.
fn head_on(settings: FleetSettings) -> (ManualEngine, Box<Solve>) {
    let rows = ["##.######", ".........", "#########", "#########"];
    let mut planner = ManualEngine::new(drawn_with(&rows, settings).config);
    planner.step(trip("a", at(0, 2), at(8, 2)).into_iter().chain(trip("b", at(8, 2), at(0, 2))));
    let job = planner.solve.take().unwrap();
    (planner, job)
}

/// Makes the solve that is under way fail, and says whether there is one.
fn spoil_solve(scene: &mut Scene) -> bool {
    scene.world.planner.runtime.executor.pending.iter_mut().any(|(_, completion)| {
        let Completion::Solve(solved) = completion else { return false };
        solved.report = Err("out of order".into());
        true
    })
}

#[test]
fn the_same_input_and_seed_give_the_same_plan() {
    let run = || {
        let mut scene = Scene::new(&HALL);
        for index in 0..12 {
            scene.trip(&format!("r{index}"), at(index, index % 5), at(11 - index, index * 2 % 5));
        }
        scene.run(SETTLING + 2.0);
        scene.send("r3", at(0, 4));
        scene.run(3.0);
        all_waypoints(scene.fleet())
    };
    assert_eq!(run(), run());
}

#[test]
fn the_status_says_what_the_certificate_covers() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 0), at(11, 0));
    scene.add("b", at(0, 4));
    scene.run(SETTLING + 1.0);
    let first = scene.last_result().clone();
    assert_eq!((first.verdict, first.robots), (Verdict::Certified, 2));
    assert_eq!((first.cost, first.lower_bound), (11, 11));
    assert!(first.detail.contains("every robot"));

    scene.send("b", at(4, 4));
    scene.run(0.2);
    let second = scene.last_result();
    assert_eq!((second.verdict, second.robots), (Verdict::Certified, 1));
    assert_eq!((second.cost, second.lower_bound), (4, 4));
    assert!(second.detail.contains("only"));
}

#[test]
fn a_route_that_has_to_wait_long_is_not_certified() {
    let mut scene = Scene::new(&["###########.#", "............."]);
    scene.trip("a", at(0, 0), at(12, 0));
    scene.add("b", at(11, 1));
    scene.run(SETTLING + 1.0);
    scene.send("b", at(5, 0));
    scene.run(0.2);
    let solve = scene.last_result();
    assert_eq!((solve.verdict, solve.lower_bound), (Verdict::Uncertified, 7));
    assert!(solve.cost > 14);
}

#[test]
fn a_fitted_routes_certificate_counts_the_robots_that_make_room() {
    let mut scene = Scene::new(&["####.#####", "..........", "##########", ".........."]);
    scene.trip("busy", at(0, 0), at(9, 0));
    scene.trip("parked", at(3, 2), at(3, 2));
    scene.add("passer", at(0, 2));
    scene.run(SETTLING + 1.0);
    scene.send("passer", at(9, 2));
    scene.run(0.2);
    let report = scene.last_result();
    let moves = |name| scene.waypoints(name).len() as u64 - 1;
    assert!(moves("parked") > 0 && report.cost >= moves("passer") + moves("parked"), "{report:?}");
    assert_eq!((report.verdict, report.robots, report.lower_bound), (Verdict::Uncertified, 2, 9));
}

#[test]
fn a_failed_solve_stays_in_the_status_while_other_routes_are_fitted() {
    let mut scene = Scene::new(&[format!("....#.....#{}", ".".repeat(80))]);
    scene.trip("busy", at(11, 0), at(90, 0));
    scene.trip("a", at(0, 0), at(3, 0));
    scene.trip("b", at(3, 0), at(0, 0));
    scene.add("c", at(5, 0));
    scene.run(20.0);
    for goal in [at(9, 0), at(5, 0), at(8, 0)] {
        scene.send("c", goal);
        scene.run_until(20.0, |scene| {
            let verdict = scene.last_result().verdict;
            assert_eq!(verdict, Verdict::Infeasible);
            scene.has_arrived("c")
        });
    }
}

#[test]
fn a_panic_in_one_robots_search_delays_only_that_robot() {
    let settings = FleetSettings { settle_time: 0.0, ..patient() };
    let mut planner = ManualEngine::new(drawn_with(&HALL, settings).config);
    let trips = (0..).zip(["a", "b", "c"]).flat_map(|(row, it)| trip(it, at(0, row), at(11, row)));
    planner.step(
        trips.chain([pose("unlucky", fresh(0.5, 3.5, 0.0)), pose("lucky", fresh(0.5, 4.5, 0.0))]),
    );
    let solved = planner.solve.take().unwrap().run(&mut Planner::default(), Watch::default());
    hand_in(&mut planner, solved);
    let [unlucky, lucky] = ["unlucky", "lucky"].map(|name| planner.fleet().find(name).unwrap());
    planner.unlucky = Some(unlucky);
    planner.step([goal("unlucky", at(5, 3)), goal("lucky", at(5, 4))].map(request));
    assert!(planner.fleet().is_routed(lucky));
    let status = planner.fleet().status(unlucky);
    assert!(
        status.state == RobotState::Blocked
            && status.text().contains("panicked with \"on purpose\""),
        "{status}"
    );
    planner.unlucky = None;
    planner.step_at(2.0, []);
    assert!(planner.fleet().robots().all(|id| planner.fleet().is_routed(id)));
}

#[test]
fn robots_drive_on_while_a_search_takes_long() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 0), at(11, 0));
    scene.run(SETTLING + 1.0);
    scene.world.planner.runtime.executor.work_time =
        WorkTime::Counted { search: 100.0, solve: 0.0 };
    scene.await_arrival(&["a"], 12.0);
}

#[test]
fn options_can_be_changed_while_the_fleet_drives() {
    let mut scene = Scene::new(&HALL);
    scene.trip("a", at(0, 0), at(11, 0));
    scene.add("b", at(0, 4));
    scene.run(SETTLING + 1.0);
    let mut options = with_solver(Solver::Ecbs).options;
    options.suboptimality = Suboptimality::new(1.5).unwrap();
    scene.ask(Command::SetOptions(options.clone())).unwrap();
    options.deadline = Duration::ZERO;
    let refusal = scene.ask(Command::SetOptions(options)).unwrap_err();
    assert!(refusal.to_string().starts_with("deadline is 0"));

    scene.send("b", at(4, 4));
    scene.await_arrival(&["a", "b"], 20.0);
    let solve = scene.last_result();
    assert_eq!((solve.solver, solve.suboptimality.as_f64()), (Solver::Ecbs, 1.5));
    assert!(solve.detail.contains("the robots with new goals"));
}

#[test]
fn a_robot_gets_to_its_goal_though_every_solve_fails() {
    let mut scene = Scene::with(&HALL, with_solver(Solver::Eecbs));
    scene.trip("a", at(0, 0), at(11, 0));
    scene.run(SETTLING + 1.0);
    scene.solve_in(0.15);
    scene.send("a", at(0, 4));
    while scene.world.now() < SETTLING + 19.0 {
        scene.step();
        spoil_solve(&mut scene);
    }
    assert!(scene.has_arrived("a"));
    let result = scene.last_result();
    assert_eq!(result.solver, Solver::Auto);
    assert!(result.detail.starts_with("eecbs found no plan"), "{result:?}");
}

#[test]
fn the_status_says_why_auto_has_solved_the_whole_fleet_in_place_of_another_solver() {
    let mut settings = with_solver(Solver::Eecbs);
    settings.options.deadline = Duration::from_millis(20);
    let mut scene = Scene::with(&["....#"], settings);
    scene.trip("a", at(0, 0), at(3, 0));
    scene.trip("b", at(3, 0), at(0, 0));
    let stands_in = |it: &PlanningResult| it.solver == Solver::Auto;
    while !scene.world.planner.runtime.engine().scheduler().last_result().is_some_and(stands_in) {
        assert!(scene.world.now() < 60.0, "{}", scene.report());
        scene.step();
    }
    assert!(
        scene.last_result().detail.starts_with("eecbs found no plan in time, so auto stood in")
    );
}

#[test]
fn robots_wait_at_the_cut_for_a_solve_that_takes_too_long() {
    let mut scene = Scene::with(&HALL, with_solver(Solver::Eecbs));
    scene.trip("a", at(0, 0), at(11, 0));
    scene.add("b", at(11, 4));
    scene.run(SETTLING + 1.0);
    scene.solve_in(20.0);
    scene.send("b", at(0, 0));
    scene.run(15.0);
    assert!(scene.place("a").x < 5.0 && scene.robot("a").speed() == 0.0);
    scene.await_arrival(&["a", "b"], 60.0);
}

#[test]
fn a_solve_that_has_gone_stale_is_cancelled_and_its_plan_is_not_used() {
    let (mut planner, job) = head_on(patient());
    let solved = job.run(&mut Planner::default(), Watch::default());
    planner.step([pose("newcomer", fresh(4.5, 2.5, 0.0))]);
    assert!(next_solve(&mut planner, 0.1).is_none());
    assert!(job.cancel.load(Ordering::Relaxed));
    hand_in(&mut planner, solved);
    assert!(!planner.fleet().is_routed(0));
    assert_eq!(next_solve(&mut planner, 0.4).unwrap().robots.len(), 3);
}

#[test]
fn a_panic_in_a_solve_fails_only_that_solve() {
    // Plain CBS takes many splits here, so it tells its listener about a conflict.
    let mut settings = with_solver(Solver::Cbs);
    settings.options.without = Technique::VARIANTS.to_vec();
    let (mut planner, job) = head_on(settings);
    let mut solver = Planner::default();
    let explode = |_: &[_]| panic!("on purpose");
    let watch = Watch::default().listen(Duration::ZERO, &explode);
    let solved = job.run(&mut solver, watch);
    assert_eq!(solved.report.as_ref().unwrap_err(), "the solver panicked: on purpose");
    hand_in(&mut planner, solved);
    assert!(last_result(&planner).detail.starts_with("cbs found no plan, so auto stood in"));
    assert!(planner.fleet().robots().all(|id| planner.fleet().is_routed(id)));

    let again = job.run(&mut solver, Watch::default());
    assert!(matches!(again.report.unwrap().outcome, Outcome::Certified(_)));
}

#[test]
fn a_plan_in_which_robots_collide_is_thrown_away() {
    let (mut planner, job) = head_on(patient());
    let mut solved = job.run(&mut Planner::default(), Watch::default());
    let Ok(Outcome::Certified(plan) | Outcome::Uncertified(plan)) =
        solved.report.as_mut().map(|it| &mut it.outcome)
    else {
        panic!("one robot can wait in the siding");
    };
    let cell = |x| job.floor.cell_at(at(x, 2)).unwrap();
    plan.paths = vec![(0..=8).map(cell).collect(), (0..=8).rev().map(cell).collect()];
    hand_in(&mut planner, solved);
    assert_eq!(last_result(&planner).verdict, Verdict::Failed);
    assert_eq!(all_waypoints(planner.fleet())[0].len(), 1);
    Forecast::new(planner.fleet()).check().unwrap();
}

#[test]
fn a_goal_whose_solve_failed_is_not_starved_by_a_stream_of_others() {
    for solver in [Solver::Auto, Solver::Eecbs] {
        let mut scene = Scene::with(&HALL, with_solver(solver));
        scene.trip("unlucky", at(0, 0), at(11, 0));
        scene.add("restless", at(5, 3));
        scene.solve_in(0.15);
        scene.run(0.2);
        assert!(spoil_solve(&mut scene));
        for tick in 0..200 {
            scene.send("restless", at(3 + tick % 5, 3 + tick % 2));
            scene.step();
        }
        assert!(scene.has_arrived("unlucky"), "{}", scene.report());
    }
}

#[test]
fn a_map_that_changes_faster_than_a_solve_starves_nobody() {
    let mut scene = Scene::new(&HALL);
    scene.solve_in(0.5);
    scene.trip("a", at(0, 0), at(11, 0));
    for tick in 0..200 {
        let mut rows = HALL;
        rows[tick % 2] = "...#........";
        scene.redraw(&rows);
        scene.step();
    }
    assert!(scene.has_arrived("a"), "{}", scene.report());
}

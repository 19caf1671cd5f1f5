//! A fleet under a solver other than `auto`: whom a new goal has solved for, and what comes of the plan.

use std::time::Duration;

use fleet_mapf::mapf::{Outcome, Planner, Solver, Watch};
use fleet_mapf::model::floor::Point;
use fleet_mapf::model::{FleetSettings, Limits};
use fleet_mapf::planning::{RouteCounts, Solve, Verdict};
use rand::SeedableRng;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;

use crate::manual::{ManualEngine, pose, request, trip};
use crate::scene::{HALL, SETTLING, Scene, all_waypoints, at, drawn_with, fresh, goal};
use crate::solves::{hand_in, last_result, with_solver};

/// Two robots that drive east along the bottom and the top, and the solve for a third that gets a goal.
fn third_robot(from: Point, to: Point) -> (ManualEngine, Box<Solve>) {
    let settings =
        FleetSettings { settle_time: 0.0, improve_share: 0.0, ..with_solver(Solver::Eecbs) };
    let mut planner = ManualEngine::new(drawn_with(&HALL, settings).config);
    let trips = [trip("low", at(0, 0), at(9, 0)), trip("high", at(0, 4), at(9, 4))];
    planner.step(trips.into_iter().flatten().chain([pose("new", fresh(from.x, from.y, 3.1))]));
    let solved = planner.solve.take().unwrap().run(&mut Planner::default(), Watch::default());
    hand_in(&mut planner, solved);
    planner.step([request(goal("new", to))]);
    let solve = planner.solve.take().unwrap();
    (planner, solve)
}

fn names<'a>(planner: &'a ManualEngine, solve: &Solve) -> Vec<&'a str> {
    solve.robots.iter().map(|&id| &**planner.fleet().name(id)).collect()
}

#[test]
fn a_new_goal_is_solved_with_the_robots_that_it_disturbs_and_no_others() {
    let (planner, solve) = third_robot(at(10, 2), at(2, 2));
    assert_eq!(names(&planner, &solve), ["new"]);

    let (mut planner, solve) = third_robot(at(11, 4), at(1, 4));
    assert_eq!(names(&planner, &solve), ["new", "high"]);
    hand_in(&mut planner, solve.run(&mut Planner::default(), Watch::default()));
    let result = last_result(&planner);
    assert_eq!(
        (result.verdict, result.solver, result.robots),
        (Verdict::Certified, Solver::Eecbs, 2)
    );
    assert!(result.lower_bound < result.cost && 5 * result.cost <= 6 * result.lower_bound);
    assert!(result.detail.contains("that group alone"));
}

#[test]
fn a_route_has_the_cells_of_the_solvers_path() {
    let (mut planner, solve) = third_robot(at(10, 2), at(7, 2));
    let mut solved = solve.run(&mut Planner::default(), Watch::default());
    let Outcome::Certified(plan) = &mut solved.report.as_mut().unwrap().outcome else {
        panic!("the way is free");
    };
    let detour = [at(10, 2), at(10, 1), at(9, 1), at(8, 1), at(7, 1), at(7, 2)];
    plan.paths = vec![detour.iter().map(|&it| solve.floor.cell_at(it).unwrap()).collect()];
    hand_in(&mut planner, solved);
    let waypoints = &all_waypoints(planner.fleet())[solve.robots[0]];
    assert_eq!(waypoints.iter().map(|it| it.at).collect::<Vec<_>>(), detour);
    assert_eq!(planner.engine.scheduler().routes(), RouteCounts { solved: 3, fitted: 0 });
}

#[test]
fn after_a_missed_deadline_the_route_is_fitted_in_and_the_status_says_so() {
    for solver in [Solver::Eecbs, Solver::Feecbs] {
        let mut settings = with_solver(solver);
        settings.options.deadline = Duration::from_micros(1);
        let mut scene = Scene::with(&HALL, settings);
        scene.trip("a", at(0, 0), at(11, 0));
        scene.trip("b", at(11, 0), at(0, 0));
        scene.add("c", at(5, 4));
        scene.run(SETTLING + 1.0);
        scene.send("c", at(5, 0));
        scene.run(0.2);
        let result = scene.last_result();
        assert_eq!((result.solver, result.robots), (Solver::Auto, 1));
        assert!(result.detail.starts_with(&format!("{solver} missed its deadline")), "{result:?}");
        scene.await_arrival(&["a", "b", "c"], 30.0);
        assert_eq!(scene.world.routes(), RouteCounts { solved: 0, fitted: 3 });
    }
}

#[test]
fn robots_outside_the_group_drive_on_while_its_solve_takes_long() {
    let mut scene = Scene::with(&HALL, with_solver(Solver::Eecbs));
    scene.trip("a", at(0, 0), at(11, 0));
    scene.add("b", at(11, 4));
    scene.run(SETTLING + 1.0);
    scene.solve_in(20.0);
    scene.send("b", at(5, 4));
    scene.await_arrival(&["a"], 15.0);
    assert_eq!(scene.place("b"), at(11, 4));
    scene.await_arrival(&["b"], 30.0);
}

/// Aisles of one lane, with dead ends.
const CRAMPED: [&str; 8] = [
    ".##.##.##.##.##.#",
    ".##.##.##.##.##.#",
    ".................",
    ".###.###.###.###.",
    ".###.###.###.###.",
    ".###.###.###.###.",
    ".................",
    "##.#####...###.##",
];

#[test]
fn robots_that_stay_on_their_goals_all_come_to_rest_there_on_a_cramped_floor() {
    let swap = [((16, 3), (16, 2)), ((16, 2), (16, 3)), ((15, 1), (15, 1)), ((14, 1), (14, 1))];
    let swap = swap.map(|(from, to)| (at(from.0, from.1), at(to.0, to.1)));
    for (seed, solver) in (0..8).zip([Solver::Auto, Solver::Eecbs].into_iter().cycle()) {
        let mut settings = with_solver(solver);
        settings.options.deadline = Duration::from_millis(200);
        settings.limits = Limits { max_speed: 0.8, max_acceleration: 0.6, ..settings.limits };
        let scenario = drawn_with(&CRAMPED, settings);
        let floor = &scenario.floor;
        let places: Vec<Point> = floor.grid().cells().map(|cell| floor.centre(cell)).collect();
        let rng = &mut SmallRng::seed_from_u64(seed);
        let [starts, goals] = [(); 2].map(|()| places.choose_multiple(rng, 24).copied());
        let trips = if seed < 2 { swap.to_vec() } else { starts.zip(goals).collect() };
        let names: Vec<String> = (0..trips.len()).map(|index| format!("r{index}")).collect();
        let mut scene = Scene::on(scenario);
        for (name, &(from, to)) in std::iter::zip(&names, &trips) {
            scene.trip(name, from, to);
        }
        scene.await_arrival(&names.iter().map(String::as_str).collect::<Vec<_>>(), 300.0);
    }
}

//! One-way moves: detours, places of no return, and floors that are laid out with them.

use fleet_mapf::mapf::{Agent, Cell, Infeasibility, Outcome, Planner, Problem, Solver, Watch};
use rand::SeedableRng;
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;
use strum::VariantArray;

use crate::oracle;
use crate::support::{drawn, drawn_apart, moves, options, solve, with_arrows};

fn every_solver_proves(problem: &Problem, optimum: u64) {
    assert_eq!(oracle::optimal_cost(problem), Some(optimum));
    for &solver in Solver::VARIANTS {
        let report = solve(problem, &options(solver, 1.0));
        let Outcome::Certified(plan) = report.outcome else { panic!("{solver}: {report:?}") };
        assert_eq!(plan.cost(), optimum, "{solver}");
    }
}

/// Racks in 20 rows of 10, with aisles one cell wide that run east and west by turns, and a
/// two-way hall at either end.
fn warehouse(agents: usize, seed: u64) -> Problem {
    let hall = ".".repeat(25);
    let row = |y: usize| {
        let block = [">", "#", "#", "<", "#", "#"][y % 6].repeat(10);
        format!("{hall}{}{hall}", vec![block; 10].join("."))
    };
    let grid = with_arrows(&(0..61).map(row).collect::<Vec<_>>());
    let rng = &mut SmallRng::seed_from_u64(seed);
    let [starts, goals] = [(); 2].map(|()| {
        let mut cells: Vec<Cell> = grid.cells().collect();
        cells.shuffle(rng);
        cells
    });
    let trips = starts.into_iter().zip(goals).map(|(start, goal)| Agent { start, goal });
    Problem::new(grid, trips.take(agents).collect())
}

#[test]
fn a_goal_just_behind_a_robot_is_reached_by_going_round() {
    every_solver_proves(&drawn(&[".A>a.", ".###.", "....."]), 10);
}

#[test]
fn a_parked_robot_in_a_one_way_loop_drives_a_lap_to_let_another_by() {
    every_solver_proves(&drawn(&["b>a>.B", "##^#v#", "##.<.#"]), 13);
}

#[test]
fn a_robot_does_not_step_aside_to_where_it_cannot_come_back_from() {
    every_solver_proves(&drawn(&["b.a...B", "##v##.#"]), 15);
}

#[test]
fn a_robot_waits_at_a_point_of_no_return_for_one_that_has_to_go_first() {
    every_solver_proves(&drawn(&["b...>AB", "###a###"]), 12);
}

#[test]
fn a_goal_upstream_is_named_as_out_of_reach() {
    for &solver in Solver::VARIANTS {
        assert_eq!(
            solve(&drawn(&["a>A", "###", "B>b"]), &options(solver, 1.2)).outcome,
            Outcome::Infeasible(Infeasibility::Unreachable(1))
        );
    }
}

#[test]
fn overtaking_in_a_one_way_lane_is_refuted_by_auto() {
    assert_eq!(
        solve(&drawn(&["a>b>B>A"]), &options(Solver::Auto, 1.2)).outcome,
        Outcome::Infeasible(Infeasibility::Exhausted)
    );
}

#[test]
fn a_full_one_way_ring_turns_only_its_own_way_and_only_with_rotations() {
    let mut problem = drawn_apart(&["ab", "dc"], &["BC", "AD"]);
    every_solver_proves(&problem, 4);
    let anticlockwise = problem.agents.iter().map(|agent| (agent.start, agent.goal));
    problem.grid = problem.grid.barring(anticlockwise).into();
    every_solver_proves(&problem, 12);
    problem.rotations = false;
    assert_eq!(solve(&problem, &options(Solver::Auto, 1.0)).outcome.name(), "infeasible");
}

#[test]
fn tables_and_hints_from_before_a_move_was_barred_are_not_used() {
    for &solver in Solver::VARIANTS {
        let (mut problem, mut planner) = (drawn(&["aA", ".."]), Planner::default());
        let Agent { start, goal } = problem.agents[0];
        problem.hints = vec![Some(vec![start, goal])];
        let mut cost = |problem: &Problem| {
            let report = planner.solve(problem, &options(solver, 1.0), Watch::default()).unwrap();
            (report.lower_bound, report.outcome.plan().unwrap().cost())
        };
        assert_eq!(cost(&problem), (1, 1), "{solver}");
        problem.grid = problem.grid.barring([(start, goal)]).into();
        assert_eq!(cost(&problem), (3, 3), "{solver}");
    }
}

#[test]
fn the_memory_cap_counts_the_larger_tables() {
    let mut problem = warehouse(100, 0);
    let mut options = options(Solver::Auto, 1.5);
    options.memory_cap = 600_000;
    // With everybody at home, the tables are all that takes memory.
    problem.agents.iter_mut().for_each(|agent| agent.goal = agent.start);
    let report = solve(&problem, &options);
    assert_eq!((report.outcome, report.out_of_memory), (Outcome::Timeout, true));
    let grid = &problem.grid;
    let one_way = moves(grid).filter(|&(from, to)| !grid.neighbours(to).contains(&from));
    problem.grid = grid.barring(one_way).into();
    assert_eq!(solve(&problem, &options).outcome.name(), "certified");
}

#[test]
fn a_warehouse_with_one_way_aisles_gets_a_certified_plan() {
    let mut problem = warehouse(400, 0);
    for (solver, rotations) in [(Solver::Auto, true), (Solver::Auto, false), (Solver::Eecbs, true)]
    {
        problem.rotations = rotations;
        let mut options = options(solver, 1.2);
        // A search that goes round in circles is cut off by its memory.
        (options.memory_cap, options.threads) = (60_000_000, 1.try_into().unwrap());
        let report = solve(&problem, &options);
        assert_eq!((report.outcome.name(), report.out_of_memory), ("certified", false), "{solver}");
    }
}

//! Tight spots that planners are known to get stuck in.

use std::time::Duration;

use fleet_mapf::mapf::{Infeasibility, Outcome, Problem, Solver};
use rand::SeedableRng;
use rand::rngs::SmallRng;
use strum::VariantArray;

use crate::support::{drawn, drawn_apart, options, solve};
use crate::{oracle, random};

fn auto_solves(problem: &Problem) {
    for threads in [1, 2] {
        let mut options = options(Solver::Auto, 1.2);
        (options.threads, options.patience) = (threads.try_into().unwrap(), Some(200));
        assert!(solve(problem, &options).outcome.plan().is_some());
    }
}

#[test]
fn a_parked_robot_steps_aside_and_returns() {
    let problem = drawn(&["b.a.B", "##.##"]);
    for &solver in Solver::VARIANTS {
        let report = solve(&problem, &options(solver, 1.0));
        let Outcome::Certified(plan) = report.outcome else { panic!("{solver}: {report:?}") };
        assert_eq!(plan.cost(), 7, "{solver}");
        assert_eq!(plan.paths[0].len(), 4, "{solver}");
    }
}

#[test]
fn three_robots_change_places_at_a_t_junction() {
    auto_solves(&drawn_apart(&["abc..", "#.###", "#.###"], &["CBA..", "#.###", "#.###"]));
}

#[test]
fn three_robots_and_one_free_cell_get_the_oracle_s_answer() {
    let mut solved = 0;
    for goals in [
        ["ABC", "#.#"],
        ["A.C", "#B#"],
        [".AC", "#B#"],
        ["AC.", "#B#"],
        ["CBA", "#.#"],
        ["BAC", "#.#"],
    ] {
        let problem = drawn_apart(&["abc", "#.#"], &goals);
        let outcome = solve(&problem, &options(Solver::Auto, 1.0)).outcome;
        let optimum = oracle::optimal_cost(&problem);
        assert_eq!(outcome.plan().map(fleet_mapf::mapf::Plan::cost), optimum);
        assert_eq!(outcome.name(), if optimum.is_some() { "certified" } else { "infeasible" });
        solved += usize::from(optimum.is_some());
    }
    assert_eq!(solved, 4);
}

#[test]
fn a_dead_end_aisle_filled_in_the_worst_order_is_turned_round() {
    let mut problem = drawn_apart(
        &["...######", "...abcdef", "...######"],
        &["...######", "...FEDCBA", "...######"],
    );
    auto_solves(&problem);
    problem.rotations = false;
    auto_solves(&problem);
}

#[test]
fn a_swap_in_a_dead_end_is_refuted_by_auto() {
    let problem = drawn_apart(&["a...b"], &["B...A"]);
    assert_eq!(
        solve(&problem, &options(Solver::Auto, 1.2)).outcome,
        Outcome::Infeasible(Infeasibility::Exhausted)
    );
}

#[test]
fn a_swap_in_a_dead_end_ends_a_tree_at_its_deadline_or_its_memory_cap() {
    let problem = drawn_apart(&["a...b"], &["B...A"]);
    let mut late = options(Solver::Eecbs, 1.2);
    late.deadline = Duration::from_millis(100);
    assert_eq!(solve(&problem, &late).outcome, Outcome::Timeout);

    let mut full = options(Solver::Eecbs, 1.2);
    full.memory_cap = 100_000;
    let report = solve(&problem, &full);
    assert_eq!((report.outcome, report.out_of_memory), (Outcome::Timeout, true));
    assert!(!report.conflicts.is_empty());
}

#[test]
fn a_floor_that_is_half_full_gets_a_plan_without_rings() {
    let rng = &mut SmallRng::seed_from_u64(1);
    let mut problem = random::scattered(&random::cluttered(16, 0.0, rng), 128, rng);
    problem.rotations = false;
    auto_solves(&problem);
}

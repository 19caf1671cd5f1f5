//! What a solve reports, and how it can be repeated, warmed up, watched and stopped.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use fleet_mapf::mapf::{
    BadOptions, Conflict, ConflictKind, DisjointSplitting, Infeasibility, Outcome, Planner,
    Position, Problem, SolveError, Solver, Technique, Watch,
};
use rand::SeedableRng;
use rand::rngs::SmallRng;
use strum::VariantArray;

use crate::random;
use crate::support::{drawn, drawn_apart, options, solve};

fn busy_floor(agents: usize) -> Problem {
    let rng = &mut SmallRng::seed_from_u64(3);
    random::scattered(&random::cluttered(24, 0.15, rng), agents, rng)
}

#[test]
fn plain_impossibilities_are_named_at_once() {
    let mut shared_goal = drawn(&["a.A", "b.B"]);
    shared_goal.agents[1].goal = shared_goal.agents[0].goal;
    let mut shared_start = drawn(&["a.A", "b.B"]);
    shared_start.agents[1].start = shared_start.agents[0].start;
    let mut blocked = drawn(&["a.A"]);
    blocked.grid = blocked.grid.closing([blocked.agents[0].goal]).into();
    for (problem, reason) in [
        (shared_goal, Infeasibility::SharedGoal(0, 1, Position::new(2, 0))),
        (shared_start, Infeasibility::SharedStart(0, 1, Position::new(0, 0))),
        (blocked, Infeasibility::Blocked(0)),
        (drawn(&["a#A"]), Infeasibility::Unreachable(0)),
    ] {
        for &solver in Solver::VARIANTS {
            assert_eq!(solve(&problem, &options(solver, 1.2)).outcome, Outcome::Infeasible(reason));
        }
    }
}

#[test]
fn no_agents_and_agents_at_home_cost_nothing() {
    for problem in [drawn(&["..."]), drawn(&["ab"]), drawn(&["#"])] {
        for &solver in Solver::VARIANTS {
            let report = solve(&problem, &options(solver, 1.0));
            assert!(
                matches!(&report.outcome, Outcome::Certified(plan) if plan.cost() == 0),
                "{solver}"
            );
            assert_eq!(report.ratio(), Some(1.0));
        }
    }
}

#[test]
fn the_same_input_and_seed_give_the_same_plan() {
    for &solver in Solver::VARIANTS {
        let problem = busy_floor(if solver == Solver::Cbs { 20 } else { 55 });
        let mut options = options(solver, 1.08);
        let mut planner = Planner::default();
        let mut run = |seed| {
            options.seed = seed;
            planner.solve(&problem, &options, Watch::default()).unwrap().outcome
        };
        let first = run(7);
        assert_ne!(run(8), first, "{solver}");
        assert_eq!(run(7), first, "{solver}");
    }
}

#[test]
fn distance_tables_are_not_carried_over_to_another_grid() {
    let mut problem = drawn(&["a.A", "..."]);
    let mut planner = Planner::default();
    let mut bound = |problem: &Problem| {
        planner.solve(problem, &options(Solver::Auto, 1.0), Watch::default()).unwrap().lower_bound
    };
    assert_eq!(bound(&problem), 2);
    problem.grid = problem.grid.closing(problem.grid.cell_at(Position::new(1, 0))).into();
    assert_eq!(bound(&problem), 4);
}

#[test]
fn hints_are_kept_where_they_fit_and_replaced_where_they_do_not() {
    let mut problem = busy_floor(40);
    let mut options = options(Solver::Auto, 3.0);
    let first = solve(&problem, &options).outcome.plan().unwrap().clone();
    // Without hints, this seed gives other paths.
    options.seed = 99;
    assert_ne!(solve(&problem, &options).outcome.plan().unwrap().paths[4..], first.paths[4..]);
    problem.hints = first.paths.iter().cloned().map(Some).collect();
    problem.hints[0] = None;
    problem.hints[1] = Some(first.paths[2].clone());
    problem.hints[2] = Some(vec![problem.agents[2].start, problem.agents[2].goal]);
    problem.hints[3] = Some(Vec::new());
    assert_eq!(solve(&problem, &options).outcome.plan().unwrap().paths[4..], first.paths[4..]);
}

#[test]
fn a_plan_without_a_proof_is_uncertified_and_gives_its_ratio() {
    let mut options = options(Solver::Auto, 1.0);
    options.patience = Some(0);
    let report = solve(&busy_floor(120), &options);
    assert_eq!(report.outcome.name(), "uncertified");
    assert!(report.ratio().unwrap() > 1.0);
}

#[test]
fn a_cancelled_solve_and_one_without_time_or_memory_time_out() {
    let (problem, cancelled) = (busy_floor(50), AtomicBool::new(true));
    for &solver in Solver::VARIANTS {
        let mut options = options(solver, 1.2);
        let report = Planner::default()
            .solve(&problem, &options, Watch::default().cancel_on(&cancelled))
            .unwrap();
        assert_eq!(report.outcome, Outcome::Timeout);
        for (deadline, memory_cap, threads) in
            [(0, usize::MAX, 1), (300, 0, 1), (300, 9000, 1), (300, 9000, 3)]
        {
            (options.deadline, options.memory_cap) = (Duration::from_secs(deadline), memory_cap);
            options.threads = threads.try_into().unwrap();
            let report = solve(&problem, &options);
            assert_eq!(
                (report.outcome, report.out_of_memory),
                (Outcome::Timeout, deadline > 0),
                "{solver}"
            );
        }
    }
}

#[test]
fn contradictory_options_are_refused_with_the_reason() {
    let mut options = options(Solver::Cbs, 1.0);
    (options.disjoint_splitting, options.without) =
        (Some(DisjointSplitting::Width), vec![Technique::Disjoint]);
    let error = Planner::default().solve(&drawn(&["aA"]), &options, Watch::default()).unwrap_err();
    assert_eq!(error, SolveError::Options(BadOptions::DisjointOnAndOff));
}

#[test]
fn a_listener_is_told_which_kind_of_conflict_the_plan_resolved() {
    for (problem, kind) in [
        (drawn(&["b.a.B", "##.##"]), ConflictKind::Target),
        (drawn(&["a###b", ".....", "B###A"]), ConflictKind::Corridor),
        (drawn(&["#b##", "a..#", "#..A", "##B#"]), ConflictKind::Rectangle),
        (drawn(&["#b#", "a.A", "#B#"]), ConflictKind::Vertex),
        (drawn_apart(&["....", ".ab.", "...."], &["....", ".BA.", "...."]), ConflictKind::Edge),
    ] {
        let watch = Watch::default().listen(Duration::MAX, &|_| ());
        let report =
            Planner::default().solve(&problem, &options(Solver::Auto, 1.5), watch).unwrap();
        assert_eq!(
            report.conflicts.iter().map(|conflict| conflict.kind).collect::<Vec<_>>(),
            [kind]
        );
        assert!(solve(&problem, &options(Solver::Auto, 1.5)).conflicts.is_empty());
    }
}

#[test]
fn a_listener_hears_of_conflicts_during_the_search_and_does_not_change_it() {
    let problem = busy_floor(55);
    for solver in [Solver::Auto, Solver::Eecbs] {
        let kinds = Mutex::new(BTreeSet::new());
        let hear = |conflicts: &[Conflict]| {
            kinds.lock().unwrap().extend(conflicts.iter().map(|conflict| conflict.kind));
        };
        let heard = Planner::default()
            .solve(&problem, &options(solver, 1.06), Watch::default().listen(Duration::ZERO, &hear))
            .unwrap();
        assert!(kinds.lock().unwrap().len() >= 2, "{solver}");
        assert_eq!(heard.outcome, solve(&problem, &options(solver, 1.06)).outcome);
    }
}

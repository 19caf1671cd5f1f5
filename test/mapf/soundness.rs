//! No bound, certificate or verdict may disagree with the oracle.
//!
//! `FLEET_MAPF_INSTANCES` sets how many seeded instances each test tries.

use std::collections::BTreeMap;

use fleet_mapf::mapf::{
    Options, Outcome, Planner, Problem, Solver, Suboptimality, Watch, validate,
};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::{oracle, random};

const TREE_SOLVERS: [Solver; 5] =
    [Solver::Eecbs, Solver::Feecbs, Solver::Ecbs, Solver::Cbs, Solver::Cbsb];

fn instances(quick: u64) -> u64 {
    std::env::var("FLEET_MAPF_INSTANCES").map_or(quick, |count| count.parse().unwrap())
}

/// Solves, checks the answer against the optimum, and returns the outcome's name.
fn check(problem: &Problem, options: &Options, optimum: Option<u64>, seed: u64) -> &'static str {
    let report = Planner::default().solve(problem, options, Watch::default());
    let report = report.unwrap_or_else(|error| panic!("seed {seed}: {error} with {options:?}"));
    let context =
        || format!("seed {seed}: the optimum is {optimum:?}, but {options:?} gave {report:?}");
    let w =
        if options.solver == Solver::Cbs { Suboptimality::OPTIMAL } else { options.suboptimality };
    assert!(optimum.is_none_or(|optimum| report.lower_bound <= optimum), "{}", context());
    match &report.outcome {
        Outcome::Certified(plan) | Outcome::Uncertified(plan) => {
            assert_eq!(validate(problem, &plan.paths), Ok(plan.cost()), "{}", context());
            assert!(optimum.is_some_and(|optimum| optimum <= plan.cost()), "{}", context());
            let certified = matches!(report.outcome, Outcome::Certified(_));
            assert_eq!(certified, plan.cost() <= w.times(report.lower_bound), "{}", context());
        }
        Outcome::Infeasible(_) => assert_eq!(optimum, None, "{}", context()),
        Outcome::Timeout => assert!(report.out_of_memory, "{}", context()),
    }
    report.outcome.name()
}

/// Random options on one thread or two. A tree does not end on an unsolvable problem, so memory stops it.
fn tree_options(solver: Solver, is_solvable: bool, rng: &mut SmallRng) -> Options {
    let mut options = random::options(solver, rng);
    options.threads = rng.random_range(1..=2).try_into().unwrap();
    options.memory_cap = options.threads.get() * if is_solvable { 80_000 } else { 20_000 };
    options
}

#[test]
fn the_tree_solvers_agree_with_the_oracle() {
    let mut outcomes = BTreeMap::new();
    for seed in 0..instances(1500) {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let problem = random::problem(rng);
        let optimum = oracle::optimal_cost(&problem);
        for solver in TREE_SOLVERS {
            let options = tree_options(solver, optimum.is_some(), rng);
            *outcomes
                .entry((optimum.is_some(), check(&problem, &options, optimum, seed)))
                .or_insert(0) += 1;
        }
    }
    println!("(solvable, outcome): {outcomes:?}");
    let solvable: u32 =
        outcomes.iter().filter(|((solvable, _), _)| *solvable).map(|(_, count)| count).sum();
    assert!(
        outcomes[&(true, "certified")] * 10 >= solvable * 8,
        "too few answers to show anything: {outcomes:?}"
    );
}

#[test]
fn auto_plans_every_solvable_puzzle_and_refutes_every_other() {
    let mut outcomes = BTreeMap::new();
    for seed in 0..instances(600) {
        let rng = &mut SmallRng::seed_from_u64(!seed);
        let problem = random::problem(rng);
        let optimum = oracle::optimal_cost(&problem);
        for threads in [1, 2] {
            let mut options = random::options(Solver::Auto, rng);
            options.threads = threads.try_into().unwrap();
            options.patience = Some(rng.random_range(0..600));
            let outcome = check(&problem, &options, optimum, seed);
            assert_ne!(outcome, "timeout", "seed {seed}");
            *outcomes.entry(outcome).or_insert(0) += 1;
        }
    }
    println!("{outcomes:?}");
    assert!(
        outcomes["infeasible"] > 0 && outcomes["certified"] > outcomes["uncertified"],
        "{outcomes:?}"
    );
}

#[test]
fn every_solver_agrees_with_the_oracle_among_one_way_moves() {
    let (mut trees, mut auto) = (BTreeMap::new(), BTreeMap::new());
    for seed in 0..instances(500) {
        let rng = &mut SmallRng::seed_from_u64(seed + (1 << 32));
        let mut problem = random::one_way(&random::problem(rng), rng);
        for rotations in [true, false] {
            problem.rotations = rotations;
            let optimum = oracle::optimal_cost(&problem);
            for solver in TREE_SOLVERS {
                let options = tree_options(solver, optimum.is_some(), rng);
                let outcome = check(&problem, &options, optimum, seed);
                *trees.entry((optimum.is_some(), outcome)).or_insert(0) += 1;
            }
            let mut options = random::options(Solver::Auto, rng);
            options.threads = rng.random_range(1..=2).try_into().unwrap();
            options.patience = Some(rng.random_range(0..600));
            let outcome = check(&problem, &options, optimum, seed);
            assert_ne!(outcome, "timeout", "seed {seed}");
            *auto.entry(outcome).or_insert(0) += 1;
        }
    }
    println!("trees, by (solvable, outcome): {trees:?}\nauto: {auto:?}");
    let solvable: u32 =
        trees.iter().filter(|((solvable, _), _)| *solvable).map(|(_, count)| count).sum();
    assert!(trees[&(true, "certified")] * 10 >= solvable * 8, "too few answers: {trees:?}");
    assert!(auto["infeasible"] > 0 && auto["certified"] > auto["uncertified"], "{auto:?}");
}

#[test]
fn no_solver_proves_a_bound_above_another_s_plan() {
    compare_solvers(|problem, _| problem);
}

#[test]
fn no_solver_proves_a_bound_above_another_s_plan_among_one_way_moves() {
    compare_solvers(|problem, rng| random::one_way(&problem, rng));
}

/// Too large for the oracle, but whatever one solver proves must hold for every other's plan.
fn compare_solvers(vary: impl Fn(Problem, &mut SmallRng) -> Problem) {
    let (count, mut planned) = (instances(4000).div_ceil(100), 0);
    for seed in 0..count {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let rows = random::cluttered(rng.random_range(10..20), rng.random_range(0.0..0.25), rng);
        let mut problem = random::scattered(&rows, rng.random_range(6..16), rng);
        problem.rotations = rng.random();
        let problem = vary(problem, rng);
        let (mut bound, mut cost) = (0, u64::MAX);
        for solver in TREE_SOLVERS.into_iter().chain([Solver::Cbs, Solver::Auto]) {
            let mut options = random::options(solver, rng);
            (options.memory_cap, options.patience) = (400_000, Some(2000));
            let report = crate::support::solve(&problem, &options);
            let refuted = matches!(report.outcome, Outcome::Infeasible(_));
            bound = bound.max(if refuted { u64::MAX } else { report.lower_bound });
            cost = cost.min(report.outcome.plan().map_or(u64::MAX, fleet_mapf::mapf::Plan::cost));
        }
        assert!(bound <= cost, "seed {seed}: a bound of {bound}, but a plan of {cost}");
        planned += u64::from(cost < u64::MAX);
    }
    assert!(
        planned * 2 > count,
        "only {planned} of {count} have a plan to hold the bounds against"
    );
}

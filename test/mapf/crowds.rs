//! Floors that are too full to plan one agent after another.

use std::time::Duration;

use fleet_mapf::mapf::{Outcome, Problem, Solver};
use rand::SeedableRng;
use rand::rngs::SmallRng;

use crate::random;
use crate::support::{drawn_apart, options, solve};

/// Aisles that are one cell wide, between two open ends.
fn aisles(agents: usize, seed: u64) -> Problem {
    let cell = |x: usize, y: usize| {
        if (8..62).contains(&x) && x % 11 != 7 && !y.is_multiple_of(3) { '#' } else { '.' }
    };
    let rows: Vec<String> = (0..25).map(|y| (0..70).map(|x| cell(x, y)).collect()).collect();
    random::scattered(&rows, agents, &mut SmallRng::seed_from_u64(seed))
}

/// The cost over the bound, once the first rollouts and so many rounds of improvement are done.
fn ratio(problem: &Problem, threads: usize, rounds: u32) -> f64 {
    let mut options = options(Solver::Auto, 1.0);
    (options.threads, options.patience) = (threads.try_into().unwrap(), Some(rounds));
    solve(problem, &options).ratio().unwrap()
}

#[test]
fn guidance_saves_a_quarter_of_the_delays_of_a_crowd_in_narrow_aisles() {
    for seed in 0..3 {
        let problem = aisles(350, seed);
        let first = solve(&problem, &options(Solver::Auto, 1000.0)).ratio().unwrap();
        let guided = ratio(&problem, 1, 0);
        assert!(guided - 1.0 < 0.75 * (first - 1.0), "seed {seed}: {guided} after {first}");
    }
}

#[test]
fn threads_that_improve_one_plan_keep_it_valid() {
    for (agents, rotations) in [(120, true), (120, false), (300, true), (300, false)] {
        let mut problem = aisles(agents, 7);
        problem.rotations = rotations;
        let (before, after) = (ratio(&problem, 3, 0), ratio(&problem, 3, 8000));
        assert!(after < before, "{agents} agents: {after} after {before}");
    }
}

#[test]
fn full_dead_ends_are_sorted_out_among_a_crowd() {
    let mut rows = vec!["..............".to_owned(); 8];
    rows.extend(vec![".##.##.##.##.#".to_owned(); 7]);
    for seed in 0..5 {
        let problem = random::scattered(&rows, 105, &mut SmallRng::seed_from_u64(seed));
        let mut options = options(Solver::Auto, 1000.0);
        options.memory_cap = 4_000_000;
        assert!(solve(&problem, &options).outcome.plan().is_some(), "seed {seed}");
    }
}

#[test]
fn a_search_whose_memory_is_full_goes_on_until_its_deadline() {
    // `a` and `b` cannot change places, and the others have too many places for a proof of that.
    let starts = ["ab##########", "###cdefg....", "###.........", "###........."];
    let goals = ["BA##########", "###.........", "###.........", "###....GFEDC"];
    let mut options = options(Solver::Auto, 1.2);
    (options.memory_cap, options.deadline) = (1_000_000, Duration::from_millis(500));
    let report = solve(&drawn_apart(&starts, &goals), &options);
    assert_eq!(report.outcome, Outcome::Timeout);
    assert!(report.elapsed >= Duration::from_millis(490), "{report:?}");
}

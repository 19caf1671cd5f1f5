//! The validator refuses each kind of bad plan, and the oracle knows some answers.

use fleet_mapf::mapf::{Agent, Grid, Path, Position, Problem, Violation, validate};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::oracle::optimal_cost;
use crate::support::{drawn, drawn_apart, with_arrows};

/// Validates paths, given as (column, row), for agents that start and end where they do.
fn judge(grid: Grid, rotations: bool, paths: &[&[(u32, u32)]]) -> Result<u64, Violation> {
    let path = |path: &&[(u32, u32)]| {
        path.iter().map(|&(x, y)| grid.cell_at(Position::new(x, y)).unwrap()).collect()
    };
    let paths: Vec<Path> = paths.iter().map(path).collect();
    let agents =
        paths.iter().map(|path| Agent { start: path[0], goal: path[path.len() - 1] }).collect();
    let mut problem = Problem::new(grid, agents);
    problem.rotations = rotations;
    validate(&problem, &paths)
}

fn open() -> Grid {
    Grid::from_rows(&["....", "...."])
}

#[test]
fn following_is_allowed_and_final_waits_are_free() {
    assert_eq!(
        judge(open(), false, &[&[(0, 0), (1, 0), (1, 0), (1, 0)], &[(1, 0), (2, 0), (3, 0)]]),
        Ok(3)
    );
}

#[test]
fn driving_into_a_parked_agent_is_a_collision() {
    let verdict = judge(open(), true, &[&[(2, 0)], &[(0, 0), (1, 0), (2, 0), (3, 0)]]);
    assert_eq!(
        verdict,
        Err(Violation::Collision { first: 0, second: 1, time: 2, at: Position::new(2, 0) })
    );
}

#[test]
fn swapping_cells_is_refused() {
    let verdict = judge(open(), true, &[&[(0, 0), (1, 0)], &[(1, 0), (0, 0)]]);
    assert_eq!(verdict, Err(Violation::Swap { first: 0, second: 1, time: 1 }));
}

#[test]
fn a_ring_is_refused_only_without_rotations() {
    let ring: &[&[_]] =
        &[&[(0, 0), (1, 0)], &[(1, 0), (1, 1)], &[(1, 1), (0, 1)], &[(0, 1), (0, 0)]];
    assert_eq!(judge(open(), true, ring), Ok(4));
    assert_eq!(judge(open(), false, ring), Err(Violation::Ring { agent: 0, time: 1 }));
}

#[test]
fn a_jump_and_a_move_through_a_thin_wall_are_refused() {
    assert!(matches!(
        judge(open(), true, &[&[(0, 0), (1, 1)]]),
        Err(Violation::Move { time: 1, .. })
    ));
    let walled = Grid::new(2, 1, |_| true, |_, _| false);
    assert!(matches!(
        judge(walled, true, &[&[(0, 0), (1, 0)]]),
        Err(Violation::Move { time: 1, .. })
    ));
}

#[test]
fn a_move_against_a_one_way_move_is_refused() {
    assert_eq!(judge(with_arrows(&[".>"]), true, &[&[(0, 0), (1, 0)]]), Ok(1));
    let (from, to) = (Position::new(1, 0), Position::new(0, 0));
    assert_eq!(
        judge(with_arrows(&[".>"]), true, &[&[(1, 0), (0, 0)]]),
        Err(Violation::Move { agent: 0, time: 1, from, to })
    );
}

#[test]
fn random_walks_are_refused_exactly_if_two_agents_meet_or_swap() {
    let grid = Grid::from_rows(&[".....", ".#...", "....."]);
    let (cells, mut refused): (Vec<_>, _) = (grid.cells().collect(), 0);
    for seed in 0..5000 {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let mut walk = || {
            let mut path = vec![*cells.choose(rng).unwrap()];
            for _ in 0..rng.random_range(0..7) {
                let here = path[path.len() - 1];
                path.push(*[grid.neighbours(here), &[here]].concat().choose(rng).unwrap());
            }
            path
        };
        let paths = [walk(), walk(), walk()];
        let at = |agent: usize, time: usize| paths[agent][time.min(paths[agent].len() - 1)];
        let collide = |(a, b)| {
            (0..8).any(|t| {
                at(a, t) == at(b, t) || (at(a, t), at(b, t)) == (at(b, t + 1), at(a, t + 1))
            })
        };
        let agents = (0..3).map(|agent| Agent { start: at(agent, 0), goal: at(agent, 8) });
        let mut problem = Problem::new(grid.clone(), agents.collect());
        problem.rotations = true;
        let is_refused = validate(&problem, &paths).is_err();
        assert_eq!(is_refused, [(0, 1), (0, 2), (1, 2)].into_iter().any(collide), "seed {seed}");
        refused += u32::from(is_refused);
    }
    assert!((1000..4000).contains(&refused), "{refused}");
}

#[test]
fn paths_must_be_those_of_the_agents() {
    let problem = drawn_apart(&["a."], &[".A"]);
    let Agent { start, goal } = problem.agents[0];
    assert_eq!(validate(&problem, &[]), Err(Violation::Count { paths: 0, agents: 1 }));
    assert_eq!(validate(&problem, &[vec![]]), Err(Violation::Start { agent: 0 }));
    assert_eq!(validate(&problem, &[vec![goal]]), Err(Violation::Start { agent: 0 }));
    assert_eq!(validate(&problem, &[vec![start]]), Err(Violation::Goal { agent: 0 }));
}

#[test]
fn the_oracle_knows_what_was_worked_out_on_paper() {
    assert_eq!(optimal_cost(&drawn_apart(&["a.b", "#.#"], &["B.A", "#.#"])), Some(7));
    assert_eq!(optimal_cost(&drawn_apart(&["a.b"], &["B.A"])), None);
    let mut ring = drawn_apart(&["ab", "dc"], &["DA", "CB"]);
    assert_eq!(optimal_cost(&ring), Some(4));
    ring.rotations = false;
    assert_eq!(optimal_cost(&ring), None);
}

#[test]
fn the_oracle_obeys_one_way_moves() {
    assert_eq!(optimal_cost(&drawn(&["a>A", "..."])), Some(2));
    assert_eq!(optimal_cost(&drawn(&["a<A", "..."])), Some(4));
    assert_eq!(optimal_cost(&drawn(&["a<A"])), None);
    assert_eq!(optimal_cost(&drawn_apart(&["a.b", "#v#"], &["B.A", "#.#"])), None);
}

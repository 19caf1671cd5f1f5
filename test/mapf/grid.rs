//! The grid and the factor w.

use std::collections::BTreeSet;

use fleet_mapf::mapf::{Grid, Position, Suboptimality};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::support::{moves, with_arrows};
use crate::{oracle, random};

#[test]
fn positions_and_cells_round_trip_across_tiles() {
    let grid = Grid::new(21, 10, |at| (at.x + 2 * at.y) % 5 != 0, |_, _| true);
    assert_eq!((grid.cell_count(), grid.cells().count()), (168, 168));
    assert!(moves(&grid).count() > 168);
    for cell in grid.cells() {
        let at = grid.position(cell);
        assert_eq!(grid.cell_at(at), Some(cell));
        for &next in grid.neighbours(cell) {
            let there = grid.position(next);
            assert_eq!(at.x.abs_diff(there.x) + at.y.abs_diff(there.y), 1);
        }
    }
    assert_eq!(grid.cell_at(Position::new(21, 0)), None);
    assert_eq!(grid.cell_at(Position::new(0, 0)), None);
}

#[test]
fn a_thin_wall_parts_two_free_cells() {
    let grid = Grid::new(10, 1, |_| true, |from, _| from.x != 7);
    let [first, left, right] = [0, 7, 8].map(|x| grid.cell_at(Position::new(x, 0)).unwrap());
    assert!(!grid.neighbours(left).contains(&right) && !grid.neighbours(right).contains(&left));
    assert_eq!(grid.component(first), grid.component(left));
    assert_ne!(grid.component(left), grid.component(right));
}

#[test]
fn closing_a_cell_keeps_the_numbers_of_the_others() {
    let open = Grid::from_rows(&["..."]);
    let [left, middle, right] = [0, 1, 2].map(|x| open.cell_at(Position::new(x, 0)).unwrap());
    assert_eq!(open.component(left), open.component(right));
    let closed = open.closing([middle]);
    assert_eq!(closed.cells().collect::<Vec<_>>(), [left, right]);
    assert!(closed.neighbours(left).is_empty());
    assert_ne!(closed.component(left), closed.component(right));
}

#[test]
fn barring_takes_out_only_the_open_moves_that_it_is_given() {
    for seed in 0..50 {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let open = Grid::from_rows(&random::cluttered(12, 0.2, rng));
        let mut expected: BTreeSet<_> = moves(&open).collect();
        let mut grid = open.clone();
        for _ in 0..2 {
            let pairs = open.cells().flat_map(|from| open.cells().map(move |to| (from, to)));
            let barred: BTreeSet<_> = pairs.filter(|_| rng.random_bool(0.2)).collect();
            let closed: Vec<_> = open.cells().filter(|_| rng.random_bool(0.05)).collect();
            grid = grid.barring(barred.iter().copied()).closing(closed.iter().copied());
            expected.retain(|step @ (from, to)| {
                !barred.contains(step) && !closed.contains(from) && !closed.contains(to)
            });
            assert_eq!(moves(&grid).collect::<BTreeSet<_>>(), expected, "seed {seed}");
        }
    }
}

#[test]
fn nothing_leads_to_or_through_a_closed_cell_of_a_one_way_lane() {
    let lane = with_arrows(&[">>>"]);
    let [left, middle, right] = [0, 1, 2].map(|x| lane.cell_at(Position::new(x, 0)).unwrap());
    assert!(lane.leads(left, right) && !lane.leads(right, left));
    assert_ne!(lane.component(left), lane.component(right));
    let closed = lane.closing([middle]);
    assert!(closed.neighbours(left).is_empty());
    assert!(
        ![(left, middle), (middle, middle), (left, right)].iter().any(|&(a, b)| closed.leads(a, b))
    );
}

#[test]
fn what_leads_where_agrees_with_a_plain_search() {
    for seed in 0..100 {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let grid = random::barring_some(&Grid::from_rows(&random::cluttered(11, 0.2, rng)), rng);
        let tables: Vec<_> = grid.cells().map(|to| (to, oracle::distances_to(&grid, to))).collect();
        for (a, to_a) in &tables {
            for (b, to_b) in &tables {
                let (there, back) = (to_b[a.index()].is_some(), to_a[b.index()].is_some());
                assert_eq!(grid.leads(*a, *b), there, "seed {seed}");
                assert_eq!(grid.component(*a) == grid.component(*b), there && back, "seed {seed}");
            }
        }
    }
}

#[test]
fn w_is_exact_where_floating_point_is_not() {
    for hundredths in 100..1000 {
        let w = Suboptimality::new(hundredths as f64 / 100.0).unwrap();
        assert_eq!(w.times(100), hundredths);
        assert_eq!(w.times(99), hundredths * 99 / 100);
    }
    assert_eq!(Suboptimality::new(1.000_000_9), Ok(Suboptimality::OPTIMAL));
}

#[test]
fn a_w_that_certifies_nothing_is_refused() {
    for text in ["0.99", "nan", "inf", "-1", "1,2", ""] {
        assert!(
            text.parse::<Suboptimality>().unwrap_err().to_string().contains("from 1 to 1000"),
            "{text}"
        );
    }
}

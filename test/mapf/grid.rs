//! The grid and the factor w.

use fleet_mapf::mapf::{Grid, Position, Suboptimality};

#[test]
fn positions_and_cells_round_trip_across_tiles() {
    let grid = Grid::new(21, 10, |at| (at.x + 2 * at.y) % 5 != 0, |_, _| true);
    assert_eq!(grid.cell_count(), 168);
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

//! What closes a cell or a move, and which maps and settings are refused.

use fleet_mapf::model::floor::{Floor, FloorError, FloorSettings, Occupancy, Origin, Point, widen};

use super::{floor, metre_cells, painted, radius, walled};

fn joins(floor: &Floor, a: [f64; 2], b: [f64; 2]) -> bool {
    let [a, b] = [a, b].map(|point| floor.cell_at(point.into()).unwrap());
    floor.connected(a, b)
}

#[test]
fn a_thin_wall_closes_the_move_between_two_free_cells() {
    let floor = floor(&walled([2.0, 1.0], |x, _| (1.0..1.05).contains(&x)), metre_cells());
    assert_eq!(floor.grid().cell_count(), 2);
    assert!(!joins(&floor, [0.5, 0.5], [1.5, 0.5]));
}

#[test]
fn a_larger_radius_closes_a_narrow_gap() {
    let door = walled([9.0, 4.0], |x, y| (4.4..4.6).contains(&x) && !(1.6..2.4).contains(&y));
    assert!(joins(&floor(&door, radius(0.35)), [2.0, 2.0], [7.0, 2.0]));
    // At 0.4 the disc would touch both door posts.
    assert!(!joins(&floor(&door, radius(0.4)), [2.0, 2.0], [7.0, 2.0]));
}

#[test]
fn a_cell_too_small_for_the_radius_is_refused() {
    let settings = |cell_size| FloorSettings { cell_size: Some(cell_size), ..radius(0.3) };
    let error = Floor::new(&walled([2.0, 2.0], |_, _| false), None, &settings(0.6)).unwrap_err();
    assert!(error.to_string().contains("unless it is above 0.6 m"), "{error}");
    assert_eq!(settings(0.61).check(), Ok(()));
}

#[test]
fn the_default_cell_keeps_two_robots_apart_round_a_corner() {
    for size in [0.05, 0.1, 0.25, 0.33, 1.7] {
        let floor = floor(&walled([8.0, 3.0], |_, _| false), radius(size));
        assert!(floor.cell_size() / 2_f64.sqrt() > 2.1 * size);
    }
}

#[test]
fn unknown_space_is_blocked_unless_the_user_says_otherwise() {
    let map = painted([3.0, 1.0], |x, _| if (1.0..2.0).contains(&x) { -1 } else { 0 });
    assert_eq!(floor(&map, metre_cells()).grid().cell_count(), 2);
    let trusting = floor(&map, FloorSettings { unknown_is_free: true, ..metre_cells() });
    assert_eq!(trusting.largest_region().len(), 3);
}

#[test]
fn a_costmap_is_not_inflated_twice() {
    let costmap = |band: f64| {
        painted([3.0, 1.0], move |_, y| match y {
            ..0.1 => 100,
            y if y < band => 99,
            _ => 80,
        })
    };
    assert_eq!(floor(&costmap(0.45), metre_cells()).largest_region().len(), 3);
    assert_eq!(floor(&costmap(0.55), metre_cells()).grid().cell_count(), 0);
    assert_eq!(costmap(0.45).doubt(&metre_cells()), None);
}

#[test]
fn a_map_of_probabilities_is_doubted_until_it_has_a_threshold() {
    let map = painted([3.0, 1.0], |x, _| if (1.4..1.6).contains(&x) { 85 } else { 10 });
    assert!(map.doubt(&metre_cells()).unwrap().contains("occupied_from to 65"));
    let settings = FloorSettings { occupied_from: 65, ..metre_cells() };
    assert_eq!(map.doubt(&settings), None);
    assert!(!joins(&floor(&map, settings), [0.5, 0.5], [2.5, 0.5]));
}

#[test]
fn a_mask_on_the_maps_own_pixels_acts_as_a_wall_there_would() {
    let zone = walled([6.0, 3.0], |x, y| (1.8..4.2).contains(&x) && y < 1.2);
    let masked =
        Floor::new(&walled([6.0, 3.0], |_, _| false), Some(&zone), &metre_cells()).unwrap();
    assert_eq!(masked.to_occupancy(), floor(&zone, metre_cells()).to_occupancy());
    assert_eq!(masked.kept_out().map(|(_, columns)| columns.len()).sum::<usize>(), 48 * 24);
}

#[test]
fn a_malformed_map_is_refused_with_its_cause() {
    let refusal = |width, height, resolution, x, values| {
        let origin = Origin { x, ..Origin::default() };
        Occupancy::new(width, height, resolution, origin, vec![0; values]).unwrap_err()
    };
    assert!(matches!(refusal(0, 2, 0.05, 0.0, 0), FloorError::Empty { .. }));
    assert!(matches!(refusal(2, 2, 0.05, 0.0, 3), FloorError::DataMismatch { values: 3, .. }));
    assert!(matches!(refusal(usize::MAX, 2, 0.05, 0.0, 4), FloorError::TooManyPixels { .. }));
    assert!(matches!(refusal(10_001, 10_000, 0.05, 0.0, 4), FloorError::TooManyPixels { .. }));
    for bad in [f64::NAN, f64::INFINITY, -1e300] {
        assert!(matches!(refusal(2, 2, bad, 0.0, 4), FloorError::Resolution(_)));
        assert!(matches!(refusal(2, 2, 0.05, bad, 4), FloorError::Origin { .. }));
        assert!(matches!(radius(bad).check(), Err(FloorError::Radius(_))));
        assert!(FloorSettings { cell_size: Some(bad), ..metre_cells() }.check().is_err());
        assert!(
            FloorSettings { anchor: Some(Point::new(0.0, bad)), ..metre_cells() }.check().is_err()
        );
    }
    assert!(matches!(refusal(2, 2, 0.0, 0.0, 4), FloorError::Resolution(_)));
}

#[test]
fn a_grid_past_the_limit_is_refused() {
    let error =
        Floor::new(&Occupancy::drawn(&["..", ".."], 1000.0), None, &radius(0.25)).unwrap_err();
    assert!(matches!(error, FloorError::TooManyCells { columns: 2667, .. }), "{error}");
}

#[test]
fn a_map_smaller_than_a_robot_has_no_cells() {
    let floor = floor(&Occupancy::drawn(&["."], 0.0001), radius(100.0));
    assert!(floor.largest_region().is_empty());
    assert_eq!(floor.to_occupancy().data(), [100]);
}

#[test]
fn a_float32_resolution_is_the_decimal_that_was_meant() {
    assert_eq!(widen(0.05).to_string(), "0.05");
}

//! Where the lattice lies, and that it stays there.

use fleet_mapf::mapf::Grid;
use fleet_mapf::model::floor::{Floor, FloorSettings, Occupancy, Origin, Point, SnapMode};

use super::{assert_near, floor, metre_cells, moved, radius, walled};

/// A hall along the bottom, and aisles of 0.8 m that lead up from it, `pitch` metres apart.
fn comb(pitch: f64) -> Occupancy {
    walled([8.0 * pitch, 10.0], |x, y| y > 2.0 && !(0.3..1.1).contains(&(x % pitch)))
}

fn aisles_reached(floor: &Floor, pitch: f64) -> usize {
    let hall = floor.snap(Point::new(1.0, 1.0), SnapMode::Start).unwrap();
    let end = |aisle: u32| Point::new(0.7 + f64::from(aisle) * pitch, 9.0);
    (0..8).filter(|&aisle| floor.goal_from(hall, end(aisle)).is_ok()).count()
}

#[test]
fn the_lattice_is_placed_to_keep_the_aisles() {
    let pinned = FloorSettings { anchor: Some(Point::new(0.3, 0.5)), ..radius(0.25) };
    assert_eq!(aisles_reached(&floor(&comb(2.25), pinned), 2.25), 0);
    let chosen = floor(&comb(2.25), radius(0.25));
    assert_eq!(aisles_reached(&chosen, 2.25), 8);
    assert!((chosen.cell_size() - 0.75).abs() < 1e-9);
}

#[test]
fn the_lattice_leads_to_a_station_in_a_small_room_wherever_its_door_is() {
    let mut missed = 0;
    for door in (0..8).map(|step| 1.0 + 0.1 * f64::from(step)) {
        // A wide door joins two halls, and a narrow one leads on into the room.
        let is_wall = |x: f64, y: f64| {
            (9.0..9.2).contains(&x) && !(6.0..6.7).contains(&y)
                || (18.0..18.2).contains(&x) && !(door..door + 0.7).contains(&y)
                || x > 18.0 && y > 3.0
        };
        let (map, settings) = (walled([20.0, 12.0], is_wall), radius(0.25));
        let stations = [Point::new(2.0, 2.0), Point::new(19.3, 1.7)];
        let joins = |floor: Floor| {
            floor.goal_from(floor.snap(stations[0], SnapMode::Start).unwrap(), stations[1]).is_ok()
        };
        missed += u32::from(!joins(floor(&map, settings)));
        assert!(joins(Floor::for_stations(&map, None, &settings, &stations).unwrap()), "{door}");

        let stored = floor(&map, settings).pin();
        let resumed = Floor::resumed(&map, None, &settings, &stations, Some(stored)).unwrap();
        assert_near(resumed.anchor(), stored.anchor.x, stored.anchor.y);
    }
    assert!(missed > 0);
}

#[test]
fn stations_that_are_reached_anyway_do_not_move_the_lattice() {
    let (map, stations) = (comb(2.5), [Point::new(1.0, 1.0), Point::new(3.2, 9.0)]);
    let with_site = Floor::for_stations(&map, None, &radius(0.25), &stations).unwrap();
    assert_eq!(with_site.pin(), floor(&map, radius(0.25)).pin());
}

#[test]
fn a_lane_runs_down_the_middle_of_its_aisle() {
    let floor = floor(&walled([9.0, 3.0], |_, y| !(1.1..2.0).contains(&y)), radius(0.25));
    assert!(floor.grid().cell_count() > 10);
    assert!(floor.grid().cells().all(|cell| (floor.centre(cell).y - 1.55).abs() < 0.03));
}

#[test]
fn an_open_cell_size_grows_to_fit_the_distance_between_aisles() {
    let fixed = floor(&comb(2.5), FloorSettings { cell_size: Some(0.75), ..radius(0.25) });
    assert!(aisles_reached(&fixed, 2.5) < 8);
    assert!((fixed.cell_size() - 0.75).abs() < 1e-9);
    let fitted = floor(&comb(2.5), radius(0.25));
    assert_eq!(aisles_reached(&fitted, 2.5), 8);
    assert!((fitted.cell_size() - 2.5 / 3.0).abs() < 0.011, "{}", fitted.cell_size());
}

#[test]
fn the_lattice_stays_put_when_the_map_changes_or_grows() {
    let old = floor(&comb(2.5), radius(0.25));
    let grown = moved(&walled([30.0, 20.0], |_, _| false), Origin { x: -3.37, y: -1.11, yaw: 0.0 });
    let new = old.updated(&grown, None).unwrap().updated(&grown, None).unwrap();
    for centre in old.grid().cells().map(|cell| old.centre(cell)) {
        assert_near(new.centre(new.cell_at(centre).unwrap()), centre.x, centre.y);
    }
}

#[test]
fn a_first_map_with_no_floor_does_not_fix_the_lattice() {
    let unseen = floor(&Occupancy::drawn(&["??", "??"], 0.05), radius(0.25));
    assert_eq!(aisles_reached(&unseen.updated(&comb(2.5), None).unwrap(), 2.5), 8);
}

#[test]
fn the_anchor_and_the_cell_size_give_the_same_floor_again() {
    let chosen = floor(&comb(2.5), radius(0.25));
    let pinned = FloorSettings {
        anchor: Some(chosen.anchor()),
        cell_size: Some(chosen.cell_size()),
        ..radius(0.25)
    };
    let again = floor(&comb(2.5), pinned);
    assert_eq!(again.grid().cell_count(), chosen.grid().cell_count());
    for centre in chosen.grid().cells().map(|cell| chosen.centre(cell)) {
        assert_near(again.centre(again.cell_at(centre).unwrap()), centre.x, centre.y);
    }
}

#[test]
fn poses_round_trip_on_a_turned_map_that_is_not_square() {
    let origin = Origin { x: 10.0, y: 20.0, yaw: std::f64::consts::FRAC_PI_2 };
    let map = moved(&Occupancy::drawn(&["#...", "...#"], 1.0), origin);
    let floor = floor(&map, metre_cells());
    // The map's rows now run along y, and its columns against x.
    let free = [(9.5, 20.5), (9.5, 21.5), (9.5, 22.5), (8.5, 21.5), (8.5, 22.5), (8.5, 23.5)];
    assert_eq!(floor.grid().cell_count(), free.len());
    for (x, y) in free {
        assert_near(floor.centre(floor.cell_at(Point::new(x + 0.4, y - 0.4)).unwrap()), x, y);
        assert_near(
            floor.centre(floor.snap(Point::new(x + 0.1, y), SnapMode::Goal).unwrap()),
            x,
            y,
        );
    }
    for (x, y) in [(9.5, 23.5), (8.5, 20.5), (10.5, 20.5), (f64::NAN, 20.5), (9.5, 1e30)] {
        assert_eq!(floor.cell_at(Point::new(x, y)), None);
    }
    let published = floor.to_occupancy();
    assert_eq!(published.data(), map.data());
    assert_near(published.pose() * Point::new(1.0, 0.0), 10.0, 21.0);
}

#[test]
fn a_benchmark_grid_keeps_its_cells_and_which_way_is_up() {
    let map = Occupancy::from_grid(&Grid::from_rows(&["..#", "#.."]), 1.0).unwrap();
    assert_eq!(map, Occupancy::drawn(&["..#", "#.."], 1.0));
    assert_eq!(floor(&map, metre_cells()).largest_region().len(), 4);
}

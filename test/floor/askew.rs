//! Maps whose aisles run at an angle to the image.

use fleet_mapf::model::floor::{Floor, FloorSettings, Occupancy, Origin, Point};
use nalgebra::UnitComplex;

use super::{assert_near, floor, moved, radius, walled};

/// Racks with aisles of 0.8 m, in a hall that is turned by some degrees about the image's middle.
fn racks(degrees: f64, has_pallet: bool) -> Occupancy {
    let turn = UnitComplex::new(-degrees.to_radians());
    walled([30.0, 30.0], |x, y| {
        let at = turn * Point::new(x - 15.0, y - 15.0);
        let is_rack = at.x.abs() < 7.0 && (at.y + 0.4).rem_euclid(2.25) > 0.8;
        let is_pallet = has_pallet && at.x > 8.5 && at.y > 5.0;
        is_rack || is_pallet || at.x.abs() > 10.0 || at.y.abs() > 9.4
    })
}

fn area(floor: &Floor) -> f64 {
    floor.largest_region().len() as f64 * floor.cell_size().powi(2)
}

fn assert_same_lattice(old: &Floor, new: &Floor) {
    assert!(new.grid().cell_count() * 10 > old.grid().cell_count() * 9);
    for centre in new.grid().cells().map(|cell| new.centre(cell)) {
        assert_near(old.centre(old.cell_at(centre).unwrap()), centre.x, centre.y);
    }
}

#[test]
fn the_lattice_follows_the_aisles_at_any_angle() {
    let square = floor(&racks(0.0, false), radius(0.25));
    assert!(square.angle() == 0.0 && square.doubt().is_none());
    for degrees in [1.0, 8.0, -17.3, 30.0, 44.0, 45.0, 61.0] {
        let turned = floor(&racks(degrees, false), radius(0.25));
        let error = (turned.angle().to_degrees() - degrees + 45.0).rem_euclid(90.0) - 45.0;
        assert!(error.abs() < 0.05, "{degrees}° is taken for {}", turned.angle().to_degrees());
        assert!(area(&turned) > 0.95 * area(&square) && turned.doubt().is_none(), "{degrees}°");
    }
}

#[test]
fn the_angle_is_in_the_maps_frame_and_can_be_pinned() {
    let map = moved(&racks(8.0, false), Origin { x: 3.0, y: -4.0, yaw: 3.0 });
    let found = floor(&map, radius(0.25));
    assert!((found.angle() - (3.0 + 8_f64.to_radians() - std::f64::consts::PI)).abs() < 1e-3);
    let pinned = floor(&map, FloorSettings { angle: Some(found.angle()), ..radius(0.25) });
    assert_eq!(pinned.grid().cell_count(), found.grid().cell_count());
    assert_same_lattice(&found, &pinned);
    let published = found.to_occupancy();
    for centre in found.grid().cells().map(|cell| found.centre(cell)) {
        let pixel = published.in_pixels(centre);
        assert_near(pixel.map(f64::fract), 0.5, 0.5);
        assert_eq!(published.value(pixel.x as usize, pixel.y as usize), 0);
    }
    assert!(Floor::new(&map, None, &FloorSettings { angle: Some(8.0), ..radius(0.25) }).is_err());
}

#[test]
fn an_anchor_alone_keeps_the_lattice_square_and_the_lost_floor_is_reported() {
    let anchored = FloorSettings { anchor: Some(Point::new(15.0, 15.0)), ..radius(0.25) };
    let square = floor(&racks(8.0, false), anchored);
    assert!(square.angle() == 0.0 && square.doubt().unwrap().contains("the angle"));
}

#[test]
fn a_turned_lattice_stays_put_across_changes_and_restarts() {
    let (first, changed) = (floor(&racks(8.0, false), radius(0.25)), racks(8.0, true));
    assert_same_lattice(&first, &first.updated(&changed, None).unwrap());
    let resumed = |map: &Occupancy, settings: FloorSettings| {
        Floor::resumed(map, None, &settings, &[], Some(first.pin())).unwrap()
    };
    assert_same_lattice(&first, &resumed(&changed, radius(0.25)));

    // Another map, other robots, or the user's own word, each get a lattice of their own.
    assert!(resumed(&racks(0.0, false), radius(0.25)).angle() == 0.0);
    assert_eq!(resumed(&changed, radius(0.2)).pin(), floor(&changed, radius(0.2)).pin());
    assert!(resumed(&changed, FloorSettings { angle: Some(0.0), ..radius(0.25) }).angle() == 0.0);
}

#[test]
fn a_hall_that_is_under_a_degree_askew_keeps_the_square_lattice() {
    for (degrees, is_square) in [(0.8_f64, true), (-0.8, true), (1.5, false)] {
        let hall = walled([20.0, 14.0], |x, y| {
            let at = UnitComplex::new(-degrees.to_radians()) * Point::new(x - 10.0, y - 7.0);
            at.x.abs() > 9.0 || at.y.abs() > 6.0
        });
        assert_eq!(floor(&hall, radius(0.25)).angle() == 0.0, is_square, "{degrees}°");
    }
}

#[test]
fn a_round_hall_has_no_angle() {
    let hall = walled([20.0, 20.0], |x, y| (x - 10.0).hypot(y - 10.0) > 9.0);
    assert!(floor(&hall, radius(0.25)).angle() == 0.0);
}

//! From maps to grids, and from poses to cells.

mod askew;
mod clearance;
mod exact;
mod lattice;
mod masks;
#[path = "../shared.rs"]
mod shared;
mod snapping;
mod zones;

use fleet_mapf::model::floor::{Floor, FloorSettings, Occupancy, Origin, Point};

/// A map of 5 cm pixels, `size` metres across, with the `value` at each pixel's centre.
fn painted(size: [f64; 2], value: impl Fn(f64, f64) -> i8) -> Occupancy {
    let [width, height] = size.map(|metres| (metres / 0.05).round() as usize);
    let centre = |pixel: usize| (pixel as f64 + 0.5) * 0.05;
    let data = (0..width * height).map(|at| value(centre(at % width), centre(at / width)));
    Occupancy::new(width, height, 0.05, Origin::default(), data.collect()).unwrap()
}

fn walled(size: [f64; 2], is_wall: impl Fn(f64, f64) -> bool) -> Occupancy {
    painted(size, |x, y| if is_wall(x, y) { 100 } else { 0 })
}

fn moved(map: &Occupancy, origin: Origin) -> Occupancy {
    Occupancy::new(map.width(), map.height(), map.resolution(), origin, map.data().to_vec())
        .unwrap()
}

fn radius(radius: f64) -> FloorSettings {
    FloorSettings { radius, ..FloorSettings::default() }
}

/// Cells of 1 m, with their centres at 0.5, 1.5 and so on.
fn metre_cells() -> FloorSettings {
    FloorSettings {
        cell_size: Some(1.0),
        anchor: Some(Point::new(0.5, 0.5)),
        ..FloorSettings::default()
    }
}

fn floor(map: &Occupancy, settings: FloorSettings) -> Floor {
    Floor::new(map, None, &settings).unwrap()
}

#[track_caller]
fn assert_near(found: Point, x: f64, y: f64) {
    assert!((found - Point::new(x, y)).norm() < 1e-9, "{found} is not ({x}, {y})");
}

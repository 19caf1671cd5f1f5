//! The built-in warehouse, as SLAM would map it: 5 cm pixels, and unknown space inside the racks.

use crate::formats::site;
use crate::model::floor::{Occupancy, Origin};
use crate::model::site::Site;

const RESOLUTION: f64 = 0.05;
/// In metres.
const SIZE: [f64; 2] = [32.0, 20.0];
/// What a laser sees of a solid thing, in metres.
const SURFACE: f64 = 0.15;

/// A hall of 32 × 20 m, with three blocks of racks, a loading area with pallets, and an office.
///
/// # Panics
/// Never: its size is within the limits.
pub fn warehouse() -> Occupancy {
    let solids = solids();
    let [width, height] = SIZE.map(|metres| (metres / RESOLUTION).round() as usize);
    let pixel = |index: usize| {
        let [x, y] = [index % width, index / width].map(|at| (at as f64 + 0.5) * RESOLUTION);
        let outside = 0.3 - x.min(y).min(SIZE[0] - x).min(SIZE[1] - y);
        let depths = solids.iter().map(|[left, bottom, right, top]| {
            (x - left).min(right - x).min(y - bottom).min(top - y)
        });
        match depths.fold(outside, f64::max) {
            depth if depth > SURFACE => Occupancy::UNKNOWN,
            depth if depth > 0.0 => Occupancy::OCCUPIED,
            _ => Occupancy::FREE,
        }
    };
    let data = (0..width * height).map(pixel).collect();
    Occupancy::new(width, height, RESOLUTION, Origin::default(), data)
        .expect("the warehouse is within the limits")
}

/// The warehouse's stations and zones, which are those of `config/site.yaml`.
///
/// # Panics
/// Never: the tests read that file.
pub fn warehouse_site() -> Site {
    site::parse(include_str!("../../config/site.yaml")).expect("the warehouse's site can be read")
}

/// Left, bottom, right and top, in metres.
fn solids() -> Vec<[f64; 4]> {
    let mut solids = vec![[0.0, 15.7, 4.3, 20.0]];
    for block in 0..3 {
        for row in 0..6 {
            let (left, bottom) = (7.5 + 8.25 * f64::from(block), 1.85 + 3.0 * f64::from(row));
            solids.push([left, bottom, left + 6.0, bottom + 1.2]);
        }
    }
    for pallet in 0..4 {
        let bottom = 2.6 + 3.0 * f64::from(pallet);
        solids.push([2.25, bottom, 3.45, bottom + 0.8]);
    }
    solids
}

//! A keep-out mask, laid over the map. It may have any size, resolution and origin.
//!
//! Every map pixel that a marked pixel of the mask overlaps is kept out, so a zone never shrinks.

use std::ops::Range;

use super::polygon::{SLIVER, clipped_x, least_and_greatest};
use super::{Occupancy, Point};

/// Calls `keep_out` with each row of `map`, and the columns in it, that the mask's zones overlap.
pub(super) fn overlay(
    map: &Occupancy,
    mask: &Occupancy,
    is_closed: impl Fn(i8) -> bool,
    mut keep_out: impl FnMut(usize, Range<usize>),
) {
    let to_map = map.pose().inv_mul(&mask.pose());
    let corner = |x: usize, y: usize| {
        to_map * (Point::new(x as f64, y as f64) * mask.resolution()) / map.resolution()
    };
    for (y, row) in mask.data().chunks(mask.width()).enumerate() {
        let mut end = 0;
        for run in row.chunk_by(|a, b| is_closed(*a) == is_closed(*b)) {
            let start = end;
            end += run.len();
            if !is_closed(run[0]) {
                continue;
            }
            let zone = [corner(start, y), corner(end, y), corner(end, y + 1), corner(start, y + 1)];
            for map_row in pixels_under(zone.iter().map(|point| point.y), map.height()) {
                keep_out(map_row, pixels_under(crossings(&zone, map_row as f64), map.width()));
            }
        }
    }
}

/// The x of each end of each side of `zone`, once the sides are cut to the row above `bottom`.
fn crossings(zone: &[Point; 4], bottom: f64) -> impl Iterator<Item = f64> {
    let top = bottom + 1.0;
    (0..4)
        .map(|side| (zone[side], zone[(side + 1) % 4]))
        .filter(move |(a, b)| a.y.max(b.y) > bottom && a.y.min(b.y) < top)
        .flat_map(move |(a, b)| [(a, b), (b, a)])
        .map(move |(end, other)| clipped_x(end, other, [bottom, top]))
}

/// The pixels, out of `count`, between the least and the greatest of some coordinates.
fn pixels_under(coordinates: impl Iterator<Item = f64>, count: usize) -> Range<usize> {
    let (low, high) = least_and_greatest(coordinates);
    let sliver = SLIVER.min((high - low).abs() / 4.0);
    let end = ((high - sliver).ceil() as usize).min(count);
    ((low + sliver) as usize).min(end)..end
}

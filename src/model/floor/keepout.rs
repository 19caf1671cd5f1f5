//! A keep-out mask, laid over the map. It may have any size, resolution and origin.
//!
//! Every map pixel that a marked pixel of the mask overlaps is kept out, so a zone never shrinks.

use std::ops::Range;

use super::Occupancy;
use super::polygon::{SLIVER, least_and_greatest};

/// Calls `keep_out` with each row of `map`, and the columns in it, that the mask's zones overlap.
pub(super) fn overlay(
    map: &Occupancy,
    mask: &Occupancy,
    is_closed: impl Fn(i8) -> bool,
    mut keep_out: impl FnMut(usize, Range<usize>),
) {
    let to_map = map.pose().inv_mul(&mask.pose());
    let in_pixels = |corner| to_map * corner / map.resolution();
    for (zone, ()) in mask.runs(|value| is_closed(value).then_some(()), in_pixels) {
        for row in pixels_under(zone.0.iter().map(|corner| corner.y), map.height()) {
            let ends = zone.sides_between(row as f64, row as f64 + 1.0).flatten();
            keep_out(row, pixels_under(ends, map.width()));
        }
    }
}

/// The pixels, out of `count`, between the least and the greatest of some coordinates.
fn pixels_under(coordinates: impl Iterator<Item = f64>, count: usize) -> Range<usize> {
    let (low, high) = least_and_greatest(coordinates);
    let sliver = SLIVER.min((high - low).abs() / 4.0);
    let end = ((high - sliver).ceil() as usize).min(count);
    ((low + sliver) as usize).min(end)..end
}

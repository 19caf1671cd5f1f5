//! The direction in which a map's aisles run.
//!
//! Seen along an aisle, the outline of each of its walls falls on one spot. So the points of all
//! outlines are counted into bins, along and across each direction, and the direction whose counts are
//! sharpest wins. This is a Radon transform, searched from coarse to fine.

use std::f64::consts::FRAC_PI_2;

use nalgebra::{UnitComplex, Vector2};

use super::Point;
use super::obstacles::{MapAxis, Obstacles};
use super::settings::within_45_degrees;

/// The directions of the first pass, over a quarter turn.
const DIRECTIONS: i32 = 360;
/// Each further pass takes steps this many times as fine.
const FINER: i32 = 10;
/// The most points that are used in the first pass, and in each later one.
const MOST_POINTS: (usize, usize) = (30_000, 200_000);
/// The least width of a bin, in pixels. Narrower ones would see the image's own rows.
const BIN: f64 = 2.0;
/// How many times as sharp as the median the best direction must be. A cave has no aisles.
const DISTINCT: f64 = 2.0;

/// The turn, within 45° either way, from the image's rows to the aisles. It is 0 if there are none, or
/// if they stray from the rows by less than a pixel over the whole map.
pub(super) fn turn(obstacles: &Obstacles) -> f64 {
    let outline = outline(obstacles);
    let size = obstacles.extent(MapAxis::X).hypot(obstacles.extent(MapAxis::Y));
    // The directions round `middle`, each with its sharpness, from the bluntest to the sharpest.
    let ranked = |middle: f64, step: f64, steps: i32, most: usize| {
        let stride = outline.len().div_ceil(most).max(1);
        let points: Vec<_> = outline.iter().step_by(stride).copied().collect();
        let bin = (size * step / 2.0).max(BIN);
        let angles = (-steps..=steps).map(|steps| middle + f64::from(steps) * step);
        let mut ranked: Vec<_> = angles.map(|it| (sharpness(&points, it, size, bin), it)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked
    };

    let mut step = FRAC_PI_2 / f64::from(DIRECTIONS);
    let coarse = ranked(0.0, step, DIRECTIONS / 2, MOST_POINTS.0);
    let (sharpest, mut best) = coarse[coarse.len() - 1];
    if sharpest <= DISTINCT * coarse[coarse.len() / 2].0 {
        return 0.0;
    }
    while size * step > 0.5 {
        step /= f64::from(FINER);
        best = ranked(best, step, FINER, MOST_POINTS.1).pop().map_or(best, |(_, angle)| angle);
    }
    if best.abs() * size < 1.0 { 0.0 } else { within_45_degrees(best) }
}

/// The middle of each pixel's side that parts free floor from an obstacle.
fn outline(obstacles: &Obstacles) -> Vec<Point> {
    let mut points = Vec::new();
    for (axis, other) in [(MapAxis::X, MapAxis::Y), (MapAxis::Y, MapAxis::X)] {
        for strip in 0..obstacles.extent(other) as usize {
            let ends = obstacles.gaps(axis, strip).flat_map(|gap| [gap.start, gap.end]);
            for end in ends.filter(|end| (1..obstacles.extent(axis) as usize).contains(end)) {
                let point = Point::new(end as f64, strip as f64 + 0.5);
                points.push(if matches!(axis, MapAxis::X) { point } else { point.yx() });
            }
        }
    }
    points
}

/// The sum of the squared differences between neighbouring bins. So that it does not depend on where the
/// bins begin, counts are kept in parts of a bin, and each point is shared between the two nearest parts.
fn sharpness(points: &[Point], angle: f64, size: f64, bin: f64) -> f64 {
    const PARTS: usize = 4;
    let (rotation, part) = (UnitComplex::new(angle), bin / PARTS as f64);
    let seen_along = |direction: Vector2<f64>| {
        let (per_part, middle) = (rotation * direction / part, size / part + 2.0 * PARTS as f64);
        let mut counts = vec![0.0; 2 * middle as usize + 4];
        for point in points {
            let at = per_part.dot(&point.coords) + middle;
            let index = at as usize;
            counts[index] += 1.0 - (at - index as f64);
            counts[index + 1] += at - index as f64;
        }
        let step =
            |two: &[f64]| two[PARTS..].iter().sum::<f64>() - two[..PARTS].iter().sum::<f64>();
        counts.windows(2 * PARTS).map(|two| step(two).powi(2)).sum::<f64>()
    };
    seen_along(Vector2::x()) + seen_along(Vector2::y())
}

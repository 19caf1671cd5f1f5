//! An area with straight sides, and the squares of a grid that it overlaps.

use std::ops::Range;

use nalgebra::UnitComplex;

use super::{Point, Segment};

/// An overlap thinner than this share of a square is rounding, as where a side runs along a border.
pub(super) const SLIVER: f64 = 1e-3;

/// Lines that are nearer than this many metres meet.
const TOUCH: f64 = 1e-9;

/// The most rows, and columns, of points that are spread over an area.
const MOST_ROWS: f64 = 40.0;

/// A polygon, as its corners in order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polygon(pub Vec<Point>);

impl Polygon {
    /// The sides, from each corner to the next.
    pub fn sides(&self) -> impl Iterator<Item = Segment> + Clone + '_ {
        self.0.iter().zip(self.0.iter().cycle().skip(1)).map(|(&from, &to)| Segment(from, to))
    }

    /// The mean of the corners.
    pub fn middle(&self) -> Point {
        (self.0.iter().map(|it| it.coords).sum::<nalgebra::Vector2<f64>>() / self.0.len() as f64)
            .into()
    }

    /// At least one point inside the polygon, in rows that run at the angle `yaw`. The points are about
    /// `pitch` apart, or further in a very large area.
    pub fn spread(&self, yaw: f64, pitch: f64) -> Vec<Point> {
        let turn = UnitComplex::new(yaw);
        let level = Self(self.0.iter().map(|it| turn.inverse_transform_point(it)).collect());
        let Some(&first) = level.0.first() else { return Vec::new() };
        let (low, high) =
            level.0.iter().fold((first, first), |(low, high), it| (low.inf(it), high.sup(it)));
        let pitch = pitch.max((high - low).max() / MOST_ROWS);
        let between = |from: f64, to: f64| {
            let count = ((to - from) / pitch).round().max(1.0);
            (0..count as u32).map(move |it| from + (to - from) * (f64::from(it) + 0.5) / count)
        };
        let row = |y| {
            let places = level.spans(y).into_iter().flat_map(|[left, right]| between(left, right));
            places.map(move |x| turn * Point::new(x, y))
        };
        between(low.y, high.y).flat_map(row).collect()
    }

    /// The middle, or else a point well inside if the middle is outside or near a side.
    pub fn label_position(&self) -> Point {
        let middle = Some(self.middle()).filter(|&it| self.contains(it));
        let others = self.spread(0.0, 0.0).into_iter().map(|it| (self.depth(it), it));
        let (most, deepest) = others.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        middle.filter(|&it| self.depth(it) > most / 2.0).unwrap_or(deepest)
    }

    /// Whether the sides meet only where one leads to the next.
    pub fn is_simple(&self) -> bool {
        let sides: Vec<Segment> = self.sides().collect();
        let count = sides.len();
        (0..count).all(|index| {
            let (side, next) = (sides[index], sides[(index + 1) % count]);
            let mut others = (index + 2..index + count - 1).map(|it| sides[it % count]);
            side.distance_to(next.1).min(next.distance_to(side.0)) > TOUCH
                && others.all(|other| side.distance(other) > TOUCH)
        })
    }

    pub fn contains(&self, point: Point) -> bool {
        self.crossings(point.y).filter(|&x| x > point.x).count() % 2 == 1
    }

    /// The distance from a point to the nearest side, from inside or outside.
    pub fn depth(&self, point: Point) -> f64 {
        self.sides().map(|side| side.distance_to(point)).fold(f64::INFINITY, f64::min)
    }

    /// The least distance to a line, which is 0 if any of that lies inside.
    pub fn distance(&self, line: Segment) -> f64 {
        if self.contains(line.0) {
            return 0.0;
        }
        self.sides().map(|side| side.distance(line)).fold(f64::INFINITY, f64::min)
    }

    /// Whether any of a line lies inside, or on a side.
    pub fn meets(&self, line: Segment) -> bool {
        self.contains(line.0) || self.sides().any(|side| side.distance(line) < TOUCH)
    }

    /// Calls `mark` with rows and columns of the unit squares that the polygon overlaps, on a grid of this size
    /// whose corner is the origin. A square may be marked more than once.
    pub(crate) fn cover(
        &self,
        [width, height]: [usize; 2],
        mut mark: impl FnMut(usize, Range<usize>),
    ) {
        for row in squares(self.0.iter().map(|it| it.y), height) {
            for ends in self.sides_between(row as f64 + SLIVER, row as f64 + 1.0 - SLIVER) {
                mark(row, squares(ends.into_iter(), width));
            }
            for inside in self.spans(row as f64 + 0.5) {
                mark(row, squares(inside.into_iter(), width));
            }
        }
    }

    /// The x of both ends of each side, once the sides are cut to the strip between two heights.
    pub(super) fn sides_between(&self, bottom: f64, top: f64) -> impl Iterator<Item = [f64; 2]> {
        let in_strip = move |Segment(a, b): &Segment| a.y.max(b.y) > bottom && a.y.min(b.y) < top;
        let cut = move |end: Point, other: Point| match end.y.clamp(bottom, top) - end.y {
            0.0 => end.x,
            rise => end.x + (other.x - end.x) * rise / (other.y - end.y),
        };
        self.sides().filter(in_strip).map(move |Segment(a, b)| [cut(a, b), cut(b, a)])
    }

    /// The least and the greatest x of each part of the line at `y` that lies inside.
    fn spans(&self, y: f64) -> Vec<[f64; 2]> {
        let mut crossings: Vec<f64> = self.crossings(y).collect();
        crossings.sort_by(f64::total_cmp);
        crossings.as_chunks().0.to_vec()
    }

    /// The x of each place at which a side crosses the line at `y`.
    fn crossings(&self, y: f64) -> impl Iterator<Item = f64> + '_ {
        let across = self.sides().filter(move |side| (side.0.y > y) != (side.1.y > y));
        across.map(move |Segment(a, b)| a.x + (b.x - a.x) * (y - a.y) / (b.y - a.y))
    }
}

/// The squares, out of `count`, between the least and the greatest of some coordinates.
fn squares(coordinates: impl Iterator<Item = f64>, count: usize) -> Range<usize> {
    let (low, high) = least_and_greatest(coordinates);
    let end = ((high - SLIVER).ceil() as usize).min(count);
    ((low + SLIVER) as usize).min(end)..end
}

pub(super) fn least_and_greatest(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), at| (low.min(at), high.max(at)))
}

//! An endless straight line, and the stretches of it that lie in or near an upright box.

use std::ops::Range;

use nalgebra::Vector2;

use super::Point;

/// A box, as its extent in x and in y.
type BoxSides = [Range<f64>; 2];

/// An endless line. A place on it is given by its distance from `start`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Line {
    pub start: Point,
    /// A unit vector.
    pub direction: Vector2<f64>,
}

impl Line {
    pub fn at(self, distance: f64) -> Point {
        self.start + self.direction * distance
    }

    /// This line with x and y exchanged.
    pub fn mirrored(self) -> Self {
        Self { start: self.start.yx(), direction: self.direction.yx() }
    }

    /// The stretch inside a box, which may be empty.
    pub fn inside(self, area: BoxSides) -> Range<f64> {
        let mut inside = f64::NEG_INFINITY..f64::INFINITY;
        for (axis, side) in area.into_iter().enumerate() {
            let (from, rate) = (self.start[axis], self.direction[axis]);
            if rate != 0.0 {
                let (enters, leaves) =
                    if rate > 0.0 { (side.start, side.end) } else { (side.end, side.start) };
                inside.start = inside.start.max((enters - from) / rate);
                inside.end = inside.end.min((leaves - from) / rate);
            } else if !(side.start..=side.end).contains(&from) {
                return 0.0..0.0;
            }
        }
        inside
    }

    /// The stretch within `reach` of a box. That shape is convex, and made of the box grown along
    /// each axis and of a disc on each corner.
    pub fn near(self, [x, y]: BoxSides, reach: f64) -> Option<Range<f64>> {
        let grown = |side: &Range<f64>| side.start - reach..side.end + reach;
        let chord = |x: f64, y: f64| {
            let to = Point::new(x, y) - self.start;
            let (middle, aside) = (self.direction.dot(&to), self.direction.perp(&to));
            let half = (reach.powi(2) - aside.powi(2)).max(0.0).sqrt();
            middle - half..middle + half
        };
        let pieces = [
            self.inside([grown(&x), y.clone()]),
            self.inside([x.clone(), grown(&y)]),
            chord(x.start, y.start),
            chord(x.start, y.end),
            chord(x.end, y.start),
            chord(x.end, y.end),
        ];
        let pieces = pieces.into_iter().filter(|piece| !piece.is_empty());
        pieces.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))
    }
}

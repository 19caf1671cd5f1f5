//! Points and straight lines in metres, and the distances between them.

/// A place in the map's frame, in metres.
pub type Point = nalgebra::Point2<f64>;

/// A straight line from one point to another, which may be the same.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Segment(pub Point, pub Point);

impl Segment {
    /// A line of no length.
    pub fn at(point: Point) -> Self {
        Self(point, point)
    }

    /// In metres.
    pub fn length(self) -> f64 {
        (self.1 - self.0).norm()
    }

    /// The place on the line that is nearest to a point.
    pub fn nearest(self, point: Point) -> Point {
        let span = self.1 - self.0;
        let share = span.dot(&(point - self.0)) / span.norm_squared().max(f64::MIN_POSITIVE);
        self.0 + span * share.clamp(0.0, 1.0)
    }

    pub fn distance_to(self, point: Point) -> f64 {
        (self.nearest(point) - point).norm()
    }

    /// The least distance between two lines.
    pub fn distance(self, other: Self) -> f64 {
        if self.separates(other) && other.separates(self) {
            return 0.0;
        }
        let ends = [(self, other.0), (self, other.1), (other, self.0), (other, self.1)];
        let squares = ends.map(|(line, end)| (line.nearest(end) - end).norm_squared());
        squares.into_iter().fold(f64::INFINITY, f64::min).sqrt()
    }

    /// Whether the other's ends lie on different sides of this line. Rounding scatters the points
    /// of one straight line to both sides, so those count as on it.
    fn separates(self, other: Self) -> bool {
        let side = |point: Point| (self.1 - self.0).perp(&(point - self.0));
        let (a, b) = (side(other.0), side(other.1));
        a * b < 0.0 && a.abs().min(b.abs()) > 1e-7 * self.length()
    }
}

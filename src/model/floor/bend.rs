//! A corner between two straight legs, and the circular arc that rounds it.

use nalgebra::{Unit, UnitComplex, Vector2};

use super::{Point, Segment};

/// In radians. A slighter turn is no corner, and a sharper one is made on the spot.
const TURNS: std::ops::RangeInclusive<f64> = 1e-6..=1.8;
/// The chords that stand for an arc. For a right angle they lie at most 2% of its radius inside it.
const CHORDS: u32 = 4;

/// An arc that is tangent to both legs of a corner. Its *share* runs from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bend {
    corner: Point,
    /// The direction of the first leg.
    direction: Unit<Vector2<f64>>,
    /// Anticlockwise, in radians.
    turn: f64,
    /// The tangent of half the turn.
    tan_half_turn: f64,
    /// In metres.
    pub radius: f64,
}

impl Bend {
    /// The arc of this radius at the second of three points, if they make a corner that can be rounded.
    pub fn new([from, corner, to]: [Point; 3], radius: f64) -> Option<Self> {
        let (direction, out) = (Unit::try_new(corner - from, 1e-9)?, to - corner);
        let turn = direction.perp(&out).atan2(direction.dot(&out));
        let tan_half_turn = (turn.abs() / 2.0).tan();
        let bend = Self { corner, direction, turn, tan_half_turn, radius };
        (radius > 0.0 && TURNS.contains(&turn.abs())).then_some(bend)
    }

    /// Whether three points make a corner that has to be taken on the spot.
    pub fn is_too_sharp([from, corner, to]: [Point; 3]) -> bool {
        (corner - from).angle(&(to - corner)) > *TURNS.end()
    }

    #[must_use]
    pub fn with_radius(mut self, radius: f64) -> Self {
        self.radius = radius;
        self
    }

    /// This arc, tightened if need be so that it replaces at most `reach` metres of each leg.
    #[must_use]
    pub fn within(self, reach: f64) -> Self {
        self.with_radius(self.radius.min(reach / self.tan_half_turn))
    }

    /// The arc of this corner that passes a point, if that lies inside the corner.
    pub fn through(self, point: Point) -> Option<Self> {
        let way = point - self.corner;
        let (before, inside) = (-self.direction.dot(&way), self.inward().dot(&way));
        let half = before * self.tan_half_turn + inside;
        let square = half * half - self.tan_half_turn.powi(2) * way.norm_squared();
        let radius = (half + square.sqrt()) / self.tan_half_turn.powi(2);
        (inside > 0.0 && radius > 0.0).then(|| self.with_radius(radius))
    }

    /// The metres of each leg that the arc replaces.
    pub fn reach(self) -> f64 {
        self.radius * self.tan_half_turn
    }

    /// In metres.
    pub fn length(self) -> f64 {
        self.radius * self.turn.abs()
    }

    /// The radians that the arc turns to the left for each metre.
    pub fn curvature(self) -> f64 {
        self.turn.signum() / self.radius
    }

    /// The point of the arc at a share of its length.
    pub fn at(self, share: f64) -> Point {
        self.centre() - UnitComplex::new(self.turn * share) * self.inward() * self.radius
    }

    /// The arc's direction at a share of its length.
    pub fn heading(self, share: f64) -> Unit<Vector2<f64>> {
        UnitComplex::new(self.turn * share) * self.direction
    }

    /// The share that a point is abreast of. It is below 0 before the arc, and above 1 after it.
    pub fn share(self, point: Point) -> f64 {
        let (start, way) = (-self.inward(), point - self.centre());
        start.perp(&way).atan2(start.dot(&way)) / self.turn
    }

    /// Projects a point that is abreast of the arc onto the legs, along the radius. Also returns the
    /// point's distance from the area between the arc and the legs.
    pub fn onto_legs(self, point: Point) -> Option<(Point, f64)> {
        let share = Some(self.share(point)).filter(|it| (0.0..=1.0).contains(it))?;
        let outer = self.radius / (self.turn * share.min(1.0 - share)).cos();
        let way = point - self.centre();
        let distance = way.norm();
        let place = self.centre() + way.try_normalize(0.0)? * outer;
        Some((place, (self.radius - distance).max(distance - outer).max(0.0)))
    }

    /// With the legs, these lines enclose all that remains of the corner for a robot that has got
    /// abreast of `from`, on this arc or any tighter one. The robot has to stop `rest` metres after the
    /// corner.
    pub fn outline(self, from: Option<Point>, rest: f64) -> impl Iterator<Item = Segment> {
        let chords = f64::from(CHORDS);
        let done = from.map_or(0.0, |from| self.share(from).clamp(0.0, 1.0)) * chords;
        let vertex = move |index: u32| self.at(f64::from(index) / chords);
        let next = done as u32 + 1;
        let first = vertex(next - 1).lerp(&vertex(next), done.fract());
        let across = from.filter(|_| done > 0.0).map(|from| Segment(from, first));
        let along = (next..=CHORDS).scan(first, move |from, index| {
            let to = vertex(index);
            Some(Segment(std::mem::replace(from, to), to))
        });
        let overshoot = self.overshoot(rest);
        let passed = from.filter(|_| done > chords / 2.0);
        let ahead = Segment(passed.map_or(overshoot.0, |it| overshoot.nearest(it)), overshoot.1);
        along.chain(across).chain([ahead])
    }

    /// The lines that run `aside` metres to the left and the right of the second leg, from the end of the
    /// arc until `length` metres after the corner, and all of the overshoot.
    pub fn verges(self, aside: f64, length: f64) -> [Segment; 3] {
        let (ahead, end) = (self.heading(1.0).into_inner(), self.at(1.0));
        let sides = [aside, -aside].map(|it| Vector2::new(-ahead.y, ahead.x) * it);
        let [left, right] =
            sides.map(|side| Segment(end + side, self.corner + ahead * length + side));
        [left, right, self.overshoot(f64::INFINITY)]
    }

    /// Where a robot ends up that brakes straight ahead from the arc, just outside the second leg. At the
    /// arc's speed, braking takes at most half the radius. It takes less if the robot has to be able to stop
    /// `rest` metres after the corner.
    fn overshoot(self, rest: f64) -> Segment {
        let beyond = (rest - self.reach()).clamp(0.0, self.radius / 2.0);
        let worst = self.turn.abs().min(0.5_f64.atan());
        let aside = self.radius * (worst.sin() / 2.0 + worst.cos() - 1.0);
        let ahead = self.heading(1.0).into_inner();
        let beside = self.at(1.0) - UnitComplex::new(self.turn) * self.inward() * aside;
        Segment(beside - ahead * 0.3 * self.reach(), beside + ahead * beyond)
    }

    /// From the first leg toward the arc's centre.
    fn inward(self) -> Vector2<f64> {
        Vector2::new(-self.direction.y, self.direction.x) * self.turn.signum()
    }

    fn centre(self) -> Point {
        self.corner - self.direction.into_inner() * self.reach() + self.inward() * self.radius
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_of_a_corner_remains_behind_a_robot_that_rests_just_short_of_its_end() {
        let bend = Bend::new([[-1.0, 0.0], [0.0, 0.0], [0.0, 1.0]].map(Point::from), 1.0).unwrap();
        let lines = bend.outline(Some(Point::new(0.0, 0.96)), 1.0);
        assert!(lines.flat_map(|line| [line.0, line.1]).all(|end| end.y > 0.95));
    }
}

//! Distances between robots that are not on the grid's lines.

use std::f64::consts::TAU;

use nalgebra::Vector2;
use rustc_hash::FxHashMap;

use crate::floor::{Floor, Point};
use crate::mapf::Cell;
use crate::schedule::RobotId;

/// A straight line from one point to another, which may be the same.
#[derive(Clone, Copy, Debug)]
pub struct Segment(pub Point, pub Point);

impl Segment {
    pub fn length(self) -> f64 {
        (self.1 - self.0).norm()
    }

    /// How far along the line a point lies, which may be beyond either end, and its distance.
    pub fn locate(self, point: Point) -> (f64, f64) {
        let length = self.length();
        if length == 0.0 {
            return (0.0, (point - self.0).norm());
        }
        let direction = (self.1 - self.0) / length;
        let along = (point - self.0).dot(&direction);
        let nearest = self.0 + direction * along.clamp(0.0, length);
        (along, (point - nearest).norm())
    }

    pub fn distance(self, other: Self) -> f64 {
        if self.separates(other) && other.separates(self) {
            return 0.0;
        }
        let ends = [(self, other.0), (self, other.1), (other, self.0), (other, self.1)];
        let distances = ends.into_iter().map(|(line, end)| line.locate(end).1);
        distances.fold(f64::INFINITY, f64::min)
    }

    /// The distance to the line through some points. It is infinite if there are none.
    pub fn distance_to_line(self, points: &[Point]) -> f64 {
        let distances = segments(points).map(|other| self.distance(other));
        distances.fold(f64::INFINITY, f64::min)
    }

    /// Adds the cells whose squares a disc overhangs as it slides along, with repeats.
    pub fn cells_under(self, radius: f64, floor: &Floor, cells: &mut Vec<Cell>) {
        let spacing = floor.cell_size() / 6.0;
        let samples = |length: f64| (length / spacing).ceil() as u32;
        let (stops, rings) = (samples(self.length()), samples(radius / 3.0));
        for stop in 0..=stops {
            let centre = self.0 + (self.1 - self.0) * f64::from(stop) / f64::from(stops.max(1));
            cells.extend(floor.cell_at(centre));
            for ring in (1..=rings).map(|ring| radius * f64::from(ring) / f64::from(rings)) {
                let spokes = samples(TAU * ring).next_multiple_of(8);
                for angle in (0..spokes).map(|spoke| TAU * f64::from(spoke) / f64::from(spokes)) {
                    let point = centre + ring * Vector2::new(angle.cos(), angle.sin());
                    cells.extend(floor.cell_at(point));
                }
            }
        }
    }

    /// Whether the other's ends lie on different sides of this line.
    fn separates(self, other: Self) -> bool {
        let side = |point: Point| (self.1 - self.0).perp(&(point - self.0));
        side(other.0) * side(other.1) < 0.0
    }
}

/// The segments between some points. One point makes a segment of no length.
pub fn segments(points: &[Point]) -> impl Iterator<Item = Segment> + '_ {
    let single = points.first().filter(|_| points.len() == 1);
    let pairs = points.windows(2).map(|pair| Segment(pair[0], pair[1]));
    pairs.chain(single.map(|&point| Segment(point, point)))
}

/// The robots' positions by square, to find those near a point without looking at them all.
pub struct Neighbourhood {
    range: f64,
    squares: FxHashMap<[i64; 2], Vec<RobotId>>,
}

impl Neighbourhood {
    pub fn new(robots: impl Iterator<Item = (RobotId, Point)>, range: f64) -> Self {
        let mut squares = FxHashMap::<_, Vec<_>>::default();
        for (id, at) in robots {
            squares.entry(square(at, range)).or_default().push(id);
        }
        Self { range, squares }
    }

    /// Every robot within range of a point, and some that are further.
    pub fn around(&self, at: Point) -> impl Iterator<Item = RobotId> + '_ {
        let [x, y] = square(at, self.range);
        let squares = (0..9).map(move |index| [x + index % 3 - 1, y + index / 3 - 1]);
        squares.filter_map(|it| self.squares.get(&it)).flatten().copied()
    }
}

fn square(at: Point, side: f64) -> [i64; 2] {
    [at.x, at.y].map(|metres| (metres / side).floor() as i64)
}

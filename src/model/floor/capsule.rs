//! A capsule: all the floor within some distance of a straight line.

use nalgebra::Vector2;

use super::{Point, Segment};

/// A robot that starts within this share of the required distance may not move at all: it seems to overlap
/// the other, so one of their poses is wrong.
const LEAST_GAP: f64 = 0.75;
/// In metres: a line that leads away keeps its distance only up to rounding.
const ROUNDING: f64 = 1e-9;

/// Everywhere within `slack` of a line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Capsule {
    pub line: Segment,
    /// In metres.
    pub slack: f64,
}

impl Capsule {
    /// Whether a robot that drives along `piece` stays `apart` metres from the capsule. A robot that starts
    /// a little nearer may drive away, if it never comes nearer still.
    pub fn admits(self, piece: Segment, apart: f64) -> bool {
        let at_start = self.line.distance_to(piece.0) - self.slack;
        self.distance(piece) + ROUNDING >= at_start.clamp(LEAST_GAP * apart, apart)
    }

    /// The least distance to a line, in metres.
    pub fn distance(self, line: Segment) -> f64 {
        self.line.distance(line) - self.slack
    }

    /// The least and the greatest corner of the bounding box.
    pub fn bounds(self) -> (Point, Point) {
        let (low, high) = self.line.0.inf_sup(&self.line.1);
        (low - Vector2::repeat(self.slack), high + Vector2::repeat(self.slack))
    }
}

impl From<Segment> for Capsule {
    fn from(line: Segment) -> Self {
        Self { line, slack: 0.0 }
    }
}

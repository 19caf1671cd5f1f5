//! Where one robot's centre is, or can get to without another word from the planner.

use nalgebra::Vector2;
use smallvec::{SmallVec, smallvec};

use crate::floor::{Point, Segment};

/// Two robots that seem nearer than this share of the distance at which they touch are not moved:
/// at least one of their poses is wrong.
const LEAST_GAP: f64 = 0.75;
/// In metres: a line that leads away keeps its distance only up to rounding.
const ROUNDING: f64 = 1e-9;

/// A released waypoint.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mark {
    /// Its number.
    pub sequence: u64,
    /// Where it is.
    pub at: Point,
}

/// Everywhere within `slack` of a line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Area {
    /// Its middle.
    pub line: Segment,
    /// In metres.
    pub slack: f64,
}

impl Area {
    /// Whether a robot that drives along `piece` stays `apart` metres from here. One that starts a
    /// little nearer may drive away, if it never comes nearer still.
    pub fn admits(self, piece: Segment, apart: f64) -> bool {
        let at_start = self.line.distance_to(piece.0) - self.slack;
        self.line.distance(piece) - self.slack + ROUNDING
            >= at_start.clamp(LEAST_GAP * apart, apart)
    }

    /// The least and the greatest corner of a box round it.
    pub(super) fn bounds(self) -> (Point, Point) {
        let (low, high) = self.line.0.inf_sup(&self.line.1);
        (low - Vector2::repeat(self.slack), high + Vector2::repeat(self.slack))
    }
}

impl From<Segment> for Area {
    fn from(line: Segment) -> Self {
        Self { line, slack: 0.0 }
    }
}

/// A line from where a robot has certainly been to the end of its release, and wherever else it may
/// be while its poses are in doubt.
#[derive(Clone, Debug)]
pub struct Claim {
    /// Never empty. The robot has been at the first.
    marks: SmallVec<[Mark; 6]>,
    /// On the way from the first mark to the second.
    start: Point,
    /// Round a robot that is not known to be on its line.
    halo: Option<Area>,
    /// What it was released earlier and has not been seen to be clear of, and the ways back from there.
    remnants: Vec<Segment>,
}

impl Claim {
    pub(super) fn at(mark: Mark) -> Self {
        Self { marks: smallvec![mark], start: mark.at, halo: None, remnants: Vec::new() }
    }

    /// The released waypoints, from the last one that the robot has certainly been at.
    pub fn marks(&self) -> &[Mark] {
        &self.marks
    }

    /// The last released waypoint.
    pub fn end(&self) -> Mark {
        self.marks[self.marks.len() - 1]
    }

    /// The furthest place that the robot has certainly got to.
    pub fn start(&self) -> Point {
        self.start
    }

    /// The line from [`Self::start`] to [`Self::end`]. With nothing ahead, it is one leg of no length.
    pub fn legs(&self) -> impl Iterator<Item = Segment> + '_ {
        let ends = self.marks[usize::from(self.marks.len() > 1)..].iter();
        ends.scan(self.start, |from, to| Some(Segment(std::mem::replace(from, to.at), to.at)))
    }

    /// Whether the robot may still be on a line that it was released before this one.
    pub fn has_remnants(&self) -> bool {
        !self.remnants.is_empty()
    }

    /// Every line that the robot may be on.
    pub fn lines(&self) -> impl Iterator<Item = Segment> + '_ {
        self.legs().chain(self.remnants.iter().copied())
    }

    /// All of the claim.
    pub fn areas(&self) -> impl Iterator<Item = Area> + '_ {
        self.lines().map(Area::from).chain(self.halo)
    }

    pub(super) fn bounds(&self) -> (Point, Point) {
        self.areas().map(Area::bounds).fold((self.start, self.start), |(low, high), other| {
            (low.inf(&other.0), high.sup(&other.1))
        })
    }

    pub(super) fn push(&mut self, mark: Mark) {
        self.marks.push(mark);
    }

    pub(super) fn pass(&mut self, legs: usize, at: Point) {
        self.marks.drain(..legs);
        self.start = at;
    }

    pub(super) fn confirm(&mut self) {
        self.remnants.clear();
    }

    pub(super) fn surround(&mut self, halo: Area) {
        self.halo = Some(halo);
    }

    pub(super) fn keep(&mut self, way: Segment) {
        if way.0 != way.1 && !self.remnants.contains(&way) {
            self.remnants.push(way);
        }
    }

    pub(super) fn restart(&mut self, mark: Mark) {
        let old = std::mem::replace(self, Self::at(mark));
        old.lines().for_each(|way| self.keep(way));
    }
}

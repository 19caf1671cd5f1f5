//! Where one robot's centre is, or can get to without another word from the planner.

use smallvec::{SmallVec, smallvec};

use crate::model::floor::{Bend, Capsule, Point, Segment};

/// In metres: a line that leads away keeps its distance only up to rounding.
const ROUNDING: f64 = 1e-9;

/// A released point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mark {
    /// The number of the last waypoint, up to here.
    pub sequence: u64,
    /// How far it is from there to the next waypoint, in [`Self::PARTS`] of that leg.
    pub part: u8,
    /// Where it is.
    pub at: Point,
    /// In metres: the widest arc on which the robot may turn here.
    pub corner_radius: f64,
}

impl Mark {
    /// Into how many parts a leg is divided, for a release that ends on it.
    pub const PARTS: u8 = 50;

    /// A whole waypoint.
    pub fn new(sequence: u64, at: Point) -> Self {
        Self { sequence, part: 0, at, corner_radius: 0.0 }
    }

    /// It rises along a robot's way, with every part.
    pub fn number(&self) -> u64 {
        self.sequence * u64::from(Self::PARTS) + u64::from(self.part)
    }
}

/// A line from where a robot has certainly been to the end of its release, and wherever else it may
/// be while its poses are in doubt.
#[derive(Clone, Debug)]
pub struct Claim {
    /// Never empty. The robot has been at the first.
    marks: SmallVec<[Mark; 6]>,
    /// The one before those, while the robot may still be rounding the first.
    behind: Option<Mark>,
    /// On the way from the first mark to the second.
    start: Point,
    /// Round what is left of its corners.
    outline: Vec<Segment>,
    /// Round a robot that is not known to be on its line.
    halo: Option<Capsule>,
    /// What it was released earlier and has not been seen to be clear of, and the ways back from there.
    remnants: Vec<Segment>,
}

impl Claim {
    pub(super) fn at(mark: Mark) -> Self {
        let (behind, outline, halo, remnants) = Default::default();
        Self { marks: smallvec![mark], behind, start: mark.at, outline, halo, remnants }
    }

    /// The released waypoints, from the last one that the robot has certainly been at.
    pub fn marks(&self) -> &[Mark] {
        &self.marks
    }

    /// The marks that it takes to drive on: those, after any whose corner the robot may still be in.
    pub fn course(&self) -> impl Iterator<Item = Mark> + '_ {
        self.behind.into_iter().chain(self.marks.iter().copied())
    }

    /// The rounded corners, each with the index of its mark.
    pub fn bends(&self) -> impl Iterator<Item = (usize, Bend)> + '_ {
        let rounded = (0..self.marks.len()).filter(|&it| self.marks[it].corner_radius > 0.0);
        rounded.filter_map(|it| Some((it, self.bend(it, self.marks[it].corner_radius)?)))
    }

    /// The corner before the last leg, with the widest arc up to `radius` that fits between the robot,
    /// the arc before it and the end, if that is wider than it has.
    pub fn widened(&self, radius: f64) -> Option<Bend> {
        let index = self.marks.len().checked_sub(2).filter(|&index| index > 0)?;
        let (before, corner) = (self.marks[index - 1], self.marks[index]);
        let bend = self.bend(index, radius)?;
        let taken = self.bend(index - 1, before.corner_radius).map_or(0.0, Bend::reach);
        let from = if index == 1 { self.start } else { before.at };
        let room = ((corner.at - before.at).norm() - taken).min((corner.at - from).norm());
        let bend = bend.within(room.min((self.end().at - corner.at).norm()));
        (bend.radius > corner.corner_radius + ROUNDING).then_some(bend)
    }

    /// The last released point.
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

    /// The legs, and the lines round their corners.
    pub fn release(&self) -> impl Iterator<Item = Segment> + '_ {
        self.legs().chain(self.outline.iter().copied())
    }

    /// Every line that the robot may be on.
    pub fn lines(&self) -> impl Iterator<Item = Segment> + '_ {
        self.release().chain(self.remnants.iter().copied())
    }

    /// All of the claim.
    pub fn areas(&self) -> impl Iterator<Item = Capsule> + '_ {
        self.lines().map(Capsule::from).chain(self.halo)
    }

    pub(super) fn bounds(&self) -> (Point, Point) {
        self.areas().map(Capsule::bounds).fold((self.start, self.start), |(low, high), other| {
            (low.inf(&other.0), high.sup(&other.1))
        })
    }

    /// A mark between two waypoints goes, once the line leads straight through it.
    pub(super) fn push(&mut self, mark: Mark) {
        if let [.., before, last] = self.marks[..]
            && last.part > 0
            && Segment(before.at, mark.at).distance_to(last.at) < ROUNDING.sqrt()
        {
            self.marks.pop();
        }
        self.marks.push(mark);
    }

    pub(super) fn round(&mut self, radius: f64) {
        if let [.., corner, _] = &mut self.marks[..] {
            corner.corner_radius = radius;
            self.trace();
        }
    }

    pub(super) fn pass(&mut self, legs: usize, at: Point) {
        self.behind = self.marks.drain(..legs).next_back().or(self.behind);
        self.start = at;
        let first = self.marks[0];
        let is_ahead = |bend: Bend| (at - first.at).norm() + ROUNDING < bend.reach();
        if !self.bend(0, first.corner_radius).is_some_and(is_ahead) {
            self.behind = None;
        }
        self.trace();
    }

    pub(super) fn confirm(&mut self) {
        self.remnants.clear();
    }

    pub(super) fn surround(&mut self, halo: Capsule) {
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

    fn bend(&self, index: usize, radius: f64) -> Option<Bend> {
        let before = index.checked_sub(1).map_or(self.behind, |it| Some(self.marks[it]));
        let (before, after) = before.zip(self.marks.get(index + 1)).filter(|_| radius > 0.0)?;
        Bend::new([before.at, self.marks[index].at, after.at], radius)
    }

    fn trace(&mut self) {
        let mut outline = std::mem::take(&mut self.outline);
        outline.clear();
        for (index, bend) in self.bends() {
            outline.extend(bend.outline((index < 2).then_some(self.start)));
        }
        self.outline = outline;
    }
}

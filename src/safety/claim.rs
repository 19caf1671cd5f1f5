//! A claim: everywhere that one robot's centre is, or can get to without another message.

use smallvec::{SmallVec, smallvec};

use crate::model::floor::{Bend, Capsule, Point, Segment};

/// Lengths that differ by fewer metres than this are equal.
pub(super) const ROUNDING: f64 = 1e-9;
/// A point within this many metres of a line is on it. That allows for rounding on the largest maps.
const ON_LINE: f64 = 1e-7;

/// A point of a released line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ReleasedPoint {
    /// The number of the last waypoint up to here.
    pub sequence: u64,
    /// How far the point lies from that waypoint toward the next, in [`Self::PARTS`] of the leg.
    pub part: u8,
    /// The point's place in the map's frame.
    pub at: Point,
    /// The widest arc on which the robot may turn here, in metres.
    pub corner_radius: f64,
}

impl ReleasedPoint {
    /// The parts into which a leg is divided, for a release that ends on it.
    pub const PARTS: u8 = 50;

    /// A whole waypoint.
    pub fn new(sequence: u64, at: Point) -> Self {
        Self { sequence, part: 0, at, corner_radius: 0.0 }
    }

    /// The point's number in a drive, which rises with every part.
    pub fn number(&self) -> u64 {
        self.sequence * u64::from(Self::PARTS) + u64::from(self.part)
    }
}

/// A line from where a robot has certainly been to the end of its release, and wherever else the robot
/// may be while its poses are in doubt.
#[derive(Clone, Debug)]
pub struct Claim {
    /// The line, which is never empty. Only its last point can lie between two waypoints.
    points: SmallVec<[ReleasedPoint; 6]>,
    /// The point before the line, while the robot may still be rounding the line's first corner.
    behind: Option<ReleasedPoint>,
    /// The furthest place that the robot has certainly got to, on the first leg.
    start: Point,
    /// The robot may also be on its way to `start` from one of these, which lie a few centimetres off.
    pub(super) trail: [Point; 2],
    /// The lines round what is left of the rounded corners.
    outline: Vec<Segment>,
    /// Where a robot that is not known to be on its line can get to.
    pub(super) uncertainty: Option<Capsule>,
    /// What the robot claimed earlier and has not been seen to be clear of.
    pub(super) remnants: Vec<Capsule>,
}

impl Claim {
    pub(super) fn at(point: ReleasedPoint) -> Self {
        Self {
            points: smallvec![point],
            behind: None,
            start: point.at,
            trail: [point.at; 2],
            outline: Vec::new(),
            uncertainty: None,
            remnants: Vec::new(),
        }
    }

    /// The released points, from the last one that the robot has passed.
    pub fn points(&self) -> &[ReleasedPoint] {
        &self.points
    }

    /// The points that a follower needs: the line, after any point whose corner the robot may be in.
    pub fn course(&self) -> impl Iterator<Item = ReleasedPoint> + '_ {
        self.behind.into_iter().chain(self.points.iter().copied())
    }

    /// The furthest place that the robot has certainly got to.
    pub fn start(&self) -> Point {
        self.start
    }

    pub fn end(&self) -> ReleasedPoint {
        self.points[self.points.len() - 1]
    }

    /// The line from [`Self::start`] to [`Self::end`]. With nothing ahead, it is one leg of no length.
    pub fn legs(&self) -> impl Iterator<Item = Segment> + '_ {
        let ends = self.points[usize::from(self.points.len() > 1)..].iter();
        ends.scan(self.start, |from, to| Some(Segment(std::mem::replace(from, to.at), to.at)))
    }

    /// The legs, and the lines round their corners.
    pub fn release(&self) -> impl Iterator<Item = Segment> + '_ {
        self.legs().chain(self.outline.iter().copied())
    }

    /// All of the claim but its trail.
    pub fn areas(&self) -> impl Iterator<Item = Capsule> + '_ {
        let release = self.release().map(Capsule::from);
        release.chain(self.remnants.iter().copied()).chain(self.uncertainty)
    }

    /// Whether the robot may still be on something that it claimed before this line.
    pub fn has_remnants(&self) -> bool {
        !self.remnants.is_empty()
    }

    pub(super) fn is_uncertain(&self) -> bool {
        self.uncertainty.is_some()
    }

    /// The trail's two ends, and the ways from there to the start.
    pub(super) fn trail_areas(&self) -> impl Iterator<Item = Capsule> + '_ {
        let ends = self.trail.into_iter().filter(|&end| end != self.start);
        ends.flat_map(|end| [Segment::at(end), Segment(end, self.start)]).map(Capsule::from)
    }

    /// Whether another robot may drive `leg`, and keep `apart` metres from this claim. At `contact` metres
    /// the two touch. Only a robot that starts too near a line may drive away from it: an area has room
    /// for its robot to be beside the leg.
    pub(super) fn admits(&self, leg: Segment, apart: f64, contact: f64) -> bool {
        let admits = |area: Capsule| {
            area.admits(leg, apart) && (area.slack == 0.0 || area.distance(leg) >= contact)
        };
        self.areas().all(admits) && self.trail_areas().all(|area| area.admits(leg, contact))
    }

    pub(super) fn bounds(&self) -> (Point, Point) {
        let [a, b] = self.trail;
        let corners = self.areas().map(Capsule::bounds);
        corners.fold(a.inf_sup(&b), |(low, high), other| (low.inf(&other.0), high.sup(&other.1)))
    }

    /// The rounded corners, each with the index of its point.
    pub(super) fn bends(&self) -> impl Iterator<Item = (usize, Bend)> + '_ {
        let rounded = (0..self.points.len()).filter(|&it| self.points[it].corner_radius > 0.0);
        rounded.filter_map(|it| Some((it, self.bend(it, self.points[it].corner_radius)?)))
    }

    /// The corner before the last leg, with the widest arc up to `radius` that fits between the robot,
    /// the arc before and the end. `None` unless that is wider than the corner's present arc.
    pub(super) fn widened(&self, radius: f64) -> Option<Bend> {
        let index = self.points.len().checked_sub(2).filter(|&index| index > 0)?;
        let (before, corner) = (self.points[index - 1], self.points[index]);
        let bend = self.bend(index, radius)?;
        let taken = self.bend(index - 1, before.corner_radius).map_or(0.0, Bend::reach);
        let from = if index == 1 { self.start } else { before.at };
        let room = ((corner.at - before.at).norm() - taken).min((corner.at - from).norm());
        let bend = bend.within(room.min((self.end().at - corner.at).norm()));
        (bend.radius > corner.corner_radius + ROUNDING).then_some(bend)
    }

    /// Whether the line can go on to `next`. Numbers must rise, and the line must lead straight through
    /// a point between two waypoints, because a follower of `fleet/plan` never learns of that point.
    pub(super) fn can_lead_to(&self, next: ReleasedPoint) -> bool {
        let end = self.end();
        let is_straight = match self.points[..] {
            [.., before, _] => Segment(before.at, next.at).distance_to(end.at) < ON_LINE,
            _ => false,
        };
        (next.sequence, next.part) > (end.sequence, end.part)
            && next.part < ReleasedPoint::PARTS
            && (next.part == 0 || next.sequence == end.sequence)
            && (end.part == 0 || is_straight)
    }

    /// This claim with its line led on to `point`.
    pub(super) fn leading_to(&self, point: ReleasedPoint) -> Self {
        let mut claim = self.clone();
        if claim.end().part > 0 {
            claim.points.pop();
        }
        claim.points.push(ReleasedPoint { corner_radius: 0.0, ..point });
        claim.trace_outline();
        claim
    }

    /// The lines round this claim's corners that an `older` one does not have. With a longer line, a robot
    /// may take a corner faster, and so brake further from there.
    pub(super) fn outline_beyond<'a>(
        &'a self,
        older: &'a Self,
    ) -> impl Iterator<Item = Segment> + 'a {
        self.outline.iter().copied().filter(|line| !older.outline.contains(line))
    }

    pub(super) fn round(&mut self, radius: f64) {
        if let [.., corner, _] = &mut self.points[..] {
            corner.corner_radius = radius;
            self.trace_outline();
        }
    }

    /// Drops the first `legs` legs, and the next up to `at`. The robot has got as far as `trail`.
    pub(super) fn pass(&mut self, legs: usize, at: Point, trail: Point) {
        self.behind = self.points.drain(..legs).next_back().or(self.behind);
        (self.start, self.trail) = (at, [trail; 2]);
        let first = self.points[0];
        let is_ahead = |bend: Bend| (at - first.at).norm() + ROUNDING < bend.reach();
        if !self.bend(0, first.corner_radius).is_some_and(is_ahead) {
            self.behind = None;
        }
        self.trace_outline();
    }

    pub(super) fn keep(&mut self, area: Capsule) {
        if !self.remnants.contains(&area) {
            self.remnants.push(area);
        }
    }

    fn bend(&self, index: usize, radius: f64) -> Option<Bend> {
        let before = index.checked_sub(1).map_or(self.behind, |it| Some(self.points[it]));
        let (before, after) = before.zip(self.points.get(index + 1)).filter(|_| radius > 0.0)?;
        Bend::new([before.at, self.points[index].at, after.at], radius)
    }

    /// The length of the line from the point with this index to the end.
    fn length_after(&self, index: usize) -> f64 {
        self.points[index..].windows(2).map(|leg| (leg[1].at - leg[0].at).norm()).sum()
    }

    fn trace_outline(&mut self) {
        let mut outline = std::mem::take(&mut self.outline);
        outline.clear();
        for (index, bend) in self.bends() {
            outline
                .extend(bend.outline((index < 2).then_some(self.start), self.length_after(index)));
        }
        self.outline = outline;
    }
}

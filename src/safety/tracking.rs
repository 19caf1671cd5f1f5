//! Following a robot along its claim, from poses that are noisy, late and may be sparse.
//!
//! The claim shrinks to whichever of two agreeing poses is less far along, and only if the robot could
//! have driven there along its line. So one false pose frees nothing, wherever it lies.

use smallvec::SmallVec;

use super::claim::{Claim, ROUNDING};
use super::margins::Margins;
use super::pose_filter::PosePair;
use crate::model::floor::{Bend, Point, Segment};

/// Poses have to be off the line for this many seconds before the robot is.
const ASTRAY_TIME: f64 = 0.25;

/// How one robot is followed along one line.
#[derive(Clone, Copy)]
pub struct Tracker {
    /// When the line began, and the number of its first point.
    began: f64,
    first: u64,
    /// When the robot was last known to be at the start of its claim.
    proven: f64,
    astray_since: Option<f64>,
}

/// What a pair of poses shows of a robot on a line.
pub enum Tracking {
    /// The robot is on its line, and the later pose lies this many metres beyond the claim's start.
    OnLine(f64),
    /// The pair proves nothing.
    Unsure,
    OffLine,
}

/// A place on a claim's line.
#[derive(Clone, Copy)]
pub struct Projection {
    /// The number of legs before the place.
    legs: usize,
    at: Point,
    /// The metres from the start of the claim.
    along: f64,
}

impl Tracker {
    pub fn new(first: u64, now: f64) -> Self {
        Self { began: now, first, proven: now, astray_since: None }
    }

    /// The number of the line's first point.
    pub fn first(&self) -> u64 {
        self.first
    }

    /// Shrinks a claim as far as a pair of poses allows. With `is_inferred`, the poses are AMCL's.
    pub fn follow(
        &mut self,
        claim: &mut Claim,
        pair: PosePair,
        is_inferred: bool,
        margins: &Margins,
    ) -> Tracking {
        // Such a line starts where the robot was only presumed to be, and has no room beside it.
        let is_presumed = is_inferred && claim.points()[0].sequence == self.first;
        let narrow = margins.astray.min(margins.still / 2.0).max(0.05);
        let astray = if is_presumed { narrow } else { margins.astray };
        let projections = pair.places().map(|at| project(claim, at, astray, margins.exact));
        if projections.iter().all(Option::is_none) {
            let since = *self.astray_since.get_or_insert(pair.earlier.time);
            let is_brief = pair.later.time - since < ASTRAY_TIME;
            return if is_brief { Tracking::Unsure } else { Tracking::OffLine };
        }
        self.astray_since = None;
        let [Some(earlier), Some(later)] = projections else { return Tracking::Unsure };
        let sure = if later.along < earlier.along { later } else { earlier };
        if sure.along > margins.drivable(pair.later.time - self.proven) {
            return Tracking::Unsure;
        }
        self.proven = pair.earlier.time;
        if pair.earlier.time > self.began {
            claim.remnants.clear();
        }
        shrink(claim, pair, sure, margins.exact);
        Tracking::OnLine(later.along - sure.along)
    }
}

fn shrink(claim: &mut Claim, pair: PosePair, sure: Projection, exact: f64) {
    let distances = |places: [Point; 2]| places.map(|at| (at - claim.start()).norm());
    let ([a, b], [c, d]) = (distances(claim.trail), distances(pair.places()));
    let trail = a.max(b);
    // A robot that has not set off may yet drive to the very start of its line.
    if trail > ROUNDING && (c.min(d) <= trail + ROUNDING || sure.along <= ROUNDING) {
        if c.max(d) <= trail {
            claim.trail = pair.places();
        }
        return;
    }
    let next = claim.points().get(sure.legs + 1).filter(|next| next.part == 0);
    match next.map(|next| next.at) {
        Some(at) if (at - sure.at).norm() <= exact => claim.pass(sure.legs + 1, at, sure.at),
        _ if sure.legs == 0 && sure.along <= exact => {}
        _ => claim.pass(sure.legs, sure.at, sure.at),
    }
}

/// The place on a claim's line that a pose stands for, if one lies within `astray` metres. A later leg has
/// to be clearly nearer than every earlier one. A leg that doubles back on one that the robot may yet drive
/// is never chosen, because a small error of the pose would then free that leg.
pub fn project(claim: &Claim, at: Point, astray: f64, exact: f64) -> Option<Projection> {
    let (mut found, mut within, mut before) = (None, astray, 0.0);
    let mut undriven: Option<Segment> = None;
    let abreast = |(index, bend): (usize, Bend)| Some((index, bend.onto_legs(at)?));
    let corners: SmallVec<[_; 4]> = claim.bends().filter_map(abreast).collect();
    for (legs, leg) in claim.legs().enumerate() {
        // In a rounded corner, a pose stands for the place on the legs that it is abreast of.
        let ends = corners.iter().filter(|(index, _)| (legs..=legs + 1).contains(index));
        let abreast = ends.map(|&(_, it)| it).min_by(|a, b| a.1.total_cmp(&b.1));
        let (place, off) = abreast.filter(|it| it.1 <= leg.distance_to(at)).unwrap_or((at, 0.0));
        let nearest = leg.nearest(place);
        let distance = off + (nearest - place).norm();
        let doubles_back = undriven.take().is_some_and(|last| {
            (last.1 - last.0).dot(&(leg.1 - leg.0)) < -0.5 * last.length() * leg.length()
        });
        if distance <= within {
            within = distance - 2.0 * exact;
            if !doubles_back {
                undriven = Some(leg).filter(|leg| leg.length() > 3.0 * exact);
                let along = before + (nearest - leg.0).norm();
                found = Some(Projection { legs, at: nearest, along });
            }
        }
        before += leg.length();
    }
    found
}

//! Following a robot along its claim, from poses that are noisy, late and may be sparse.
//!
//! The claim shrinks to the earlier of two poses that bear each other out, and only if the robot could
//! have driven there along its line. So one wild pose frees nothing, wherever it lies.

use smallvec::SmallVec;

use super::evidence::Pair;
use super::life::Stall;
use crate::fleet::margins::Margins;
use crate::guard::{Claim, Guard};
use crate::model::RobotId;
use crate::model::floor::{Bend, Point, Segment};
use crate::traffic::{DependencyGraph, Motion};

/// Poses have to be off the line for this many seconds before the robot is.
const ASTRAY_TIME: f64 = 0.25;

/// How a robot gets on along its line.
#[derive(Default)]
pub struct Headway {
    /// When it was at the start of its claim.
    proven: f64,
    /// When it last got nearer to its release, or had no reason to, and where it was then.
    last: (f64, Point),
    /// Since when its poses have been off its line.
    astray_since: Option<f64>,
}

/// A place on a claim's line.
#[derive(Clone, Copy)]
struct Spot {
    /// The legs before it.
    legs: usize,
    at: Point,
    /// The metres from the start of the claim.
    along: f64,
}

impl Headway {
    /// For a robot that stands at `at`.
    pub fn new(at: Point, now: f64) -> Self {
        Self { proven: now, last: (now, at), astray_since: None }
    }

    /// Shrinks a robot's claim, and frees its cells, as far as the evidence allows. Says whether the
    /// robot is still on its line.
    pub fn follow(
        &mut self,
        robot: RobotId,
        pair: Pair,
        (guard, graph): (&mut Guard, &mut DependencyGraph),
        margins: &Margins,
        now: f64,
    ) -> bool {
        let Some(claim) = guard.claim(robot) else {
            return true;
        };
        let spots = [pair.earlier, pair.later].map(|fix| locate(claim, fix.pose.at, margins));
        if spots.iter().all(Option::is_none) {
            return pair.later.time - *self.astray_since.get_or_insert(pair.earlier.time)
                < ASTRAY_TIME;
        }
        self.astray_since = None;
        let [Some(earlier), Some(later)] = spots else {
            return true;
        };
        let sure = if later.along < earlier.along { later } else { earlier };
        if sure.along > margins.drivable(pair.later.time - self.proven) {
            return true;
        }
        self.proven = pair.earlier.time;

        let marks = claim.marks();
        let next = marks.get(sure.legs + 1).filter(|next| next.part == 0);
        let (mut reached, mut along) = (marks[sure.legs], (sure.at - marks[sure.legs].at).norm());
        // The legs to a goal and back can be so short that several ends are near at once.
        let (mut from, mut left) = (sure.at, 0.0);
        for &mark in marks[sure.legs + 1..].iter().take_while(|mark| mark.part == 0) {
            left += (mark.at - std::mem::replace(&mut from, mark.at)).norm();
            if left <= margins.reached {
                (reached, along) = (mark, -left);
            }
        }
        let is_new = graph.route(robot).is_some_and(|it| it.progress.reached() < reached.sequence);
        if is_new || (sure.at - self.last.1).norm() >= margins.still {
            self.last = (now, sure.at);
        }
        match next.map(|next| next.at) {
            Some(at) if (at - sure.at).norm() <= margins.exact => {
                guard.shrink(robot, sure.legs + 1, at);
            }
            // A robot that has not set off may yet drive to the very start of its line.
            _ if sure.legs == 0 && sure.along <= margins.exact => {}
            _ => guard.shrink(robot, sure.legs, sure.at),
        }
        graph.reach(robot, reached.sequence);
        let (yaw, along) = (pair.later.pose.yaw, along + later.along - sure.along);
        graph.observe(robot, Motion { yaw, along, speed: pair.speed(), not_before: now });
        true
    }

    /// The robot has no reason to move.
    pub fn excuse(&mut self, now: f64) {
        self.last.0 = now;
    }

    /// For how many seconds it has made no progress, beyond what a turn and a start explain.
    pub fn overdue(&self, now: f64, margins: &Margins) -> f64 {
        now - self.last.0 - margins.setting_off
    }
}

/// Whether a pose is on what remains of a claim's line.
pub fn is_on_line(claim: &Claim, at: Point, margins: &Margins) -> bool {
    locate(claim, at, margins).is_some()
}

/// Where a robot that has reached the waypoint `reached` fails to drive on, if it has anything to drive.
pub fn stall_on(claim: &Claim, reached: u64) -> Option<Stall> {
    let leg = claim.marks().windows(2).find(|leg| leg[1].sequence > reached)?;
    let heading = (leg[1].at - leg[0].at).try_normalize(0.0)?;
    Some(Stall { at: claim.start(), heading, is_repeated: false })
}

/// The place on a claim's line that a pose stands for. A later leg has to be clearly nearer than an
/// earlier one. One that doubles back on a leg that the robot may yet drive does not count at all, as a
/// small error of the pose would then free that leg.
fn locate(claim: &Claim, at: Point, margins: &Margins) -> Option<Spot> {
    let (mut found, mut within, mut before) = (None, margins.astray, 0.0);
    let mut undriven: Option<Segment> = None;
    let abreast = |(index, bend): (usize, Bend)| Some((index, bend.onto_legs(at)?));
    let corners: SmallVec<[_; 4]> = claim.bends().filter_map(abreast).collect();
    for (legs, leg) in claim.legs().enumerate() {
        // In a rounded corner, a pose stands for the place that it is abreast of.
        let ends = corners.iter().filter(|(index, _)| (legs..=legs + 1).contains(index));
        let abreast = ends.map(|&(_, it)| it).min_by(|a, b| a.1.total_cmp(&b.1));
        let (place, off) = abreast.filter(|it| it.1 <= leg.distance_to(at)).unwrap_or((at, 0.0));
        let nearest = leg.nearest(place);
        let distance = off + (nearest - place).norm();
        let doubles_back = undriven.take().is_some_and(|last| {
            (last.1 - last.0).dot(&(leg.1 - leg.0)) < -0.5 * last.length() * leg.length()
        });
        if distance <= within && !doubles_back {
            undriven = Some(leg).filter(|leg| leg.length() > 3.0 * margins.exact);
            found = Some(Spot { legs, at: nearest, along: before + (nearest - leg.0).norm() });
            within = distance - 2.0 * margins.exact;
        }
        before += leg.length();
    }
    found
}

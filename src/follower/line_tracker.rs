//! Where a robot is on its released line, and what it may do next.
//!
//! A released point keeps its number and its place, so the leg being driven survives new messages, and a
//! time with no line. Where it does not, the planner has started the robot afresh, and its place is found
//! again from its pose. No manoeuvre ever leads past the release.

use nalgebra::{Unit, UnitComplex, Vector2};

use super::command::StopReason;
use super::pose_predictor::PoseEstimate;
use super::preview::{Preview, Style, UpcomingArc};
use crate::model::DrivePoint;
use crate::model::floor::{Bend, Point, Segment};

/// Places within this many metres of each other are the same.
const SAME: f64 = 0.01;
/// A robot has arrived at a stop only once poses have confirmed all but this many metres of its way.
const UNSEEN: f64 = 0.04;
/// A robot begins an arc only within these metres of slip, and of distance from its line.
const STEADY: (f64, f64) = (0.07, 0.04);
/// A robot begins an arc only if its poses arrive within this many seconds.
const MAX_ARC_DELAY: f64 = 0.2;
/// A corner of up to this many radians needs neither, as steering corrects errors of that size anyway.
const SLIGHT: f64 = 0.3;
/// The metres a second at which a robot that slips goes on along its arc.
const CRAWL: f64 = 0.15;
/// A leg shorter than this many metres is not worth turning for.
const SHORTEST_LEG: f64 = 0.03;
/// A robot within this many metres of a leg is on it.
const ON_LEG: f64 = 0.1;
/// A robot that was on its way to a point is at it within this many metres.
const ON_POINT: f64 = 0.05;
/// A robot drives at most this many metres to the first line that it ever gets, or to a trajectory, which
/// may start a little ahead. It has to be on the line of any later drive: the planner starts those from the
/// robot's pose, so one that starts elsewhere is a mistake.
const LONGEST_APPROACH: f64 = 2.0;

/// What the robot should be doing.
#[derive(Clone, Copy, Debug)]
pub(super) enum Manoeuvre {
    /// Drive along a line that turns left by `curvature` radians a metre, being `offset` to the left of
    /// it, and stop after `distance`.
    Drive { heading: UnitComplex<f64>, curvature: f64, offset: f64, distance: f64, max_speed: f64 },
    /// Stand, and turn to this heading.
    Face(UnitComplex<f64>),
}

/// The straight line that is being driven.
#[derive(Clone, Copy, Debug)]
struct DrivenLeg {
    from: Point,
    to: DrivePoint,
    /// The arc by which the robot comes onto this leg, until it has driven that arc.
    bend: Option<Bend>,
    arrived: bool,
}

impl DrivenLeg {
    fn new(from: Point, to: DrivePoint) -> Self {
        Self { from, to, bend: None, arrived: false }
    }
}

#[derive(Debug, Default)]
pub(super) struct LineTracker {
    points: Vec<DrivePoint>,
    leg: Option<DrivenLeg>,
    has_started: bool,
    is_trajectory: bool,
}

impl LineTracker {
    pub fn points(&self) -> &[DrivePoint] {
        &self.points
    }

    /// Takes the released part of a trajectory.
    pub fn take_trajectory(&mut self, points: &[DrivePoint]) {
        self.take_drive(points);
        self.is_trajectory = true;
    }

    /// Takes the line of a drive.
    pub fn take_drive(&mut self, points: &[DrivePoint]) {
        self.is_trajectory = false;
        points.clone_into(&mut self.points);
    }

    /// Moves on past the points that the robot has reached, and says what is next. It has reached a
    /// point when it is `arrived` metres before it.
    pub fn manoeuvre(
        &mut self,
        estimate: &PoseEstimate,
        style: &Style,
        arrived: f64,
    ) -> Result<Manoeuvre, StopReason> {
        let position = Point::from(estimate.pose.translation.vector);
        let (mut leg, mut ahead) =
            self.resume().map_or_else(|| self.locate(estimate, style), Ok)?;
        let manoeuvre = loop {
            leg.bend.take_if(|bend| bend.share(position) >= 1.0);
            if let Some(bend) = leg.bend {
                let share = bend.share(position).max(0.0);
                let left = (1.0 - share) * bend.length();
                let mut preview =
                    style.look((bend.at(1.0), bend.heading(1.0)), (left, estimate.speed), ahead);
                if preview.stop > arrived {
                    preview.slow.push((0.0, style.limits.cornering_speed(bend.radius)));
                    preview.slow.extend((estimate.slip > STEADY.0).then_some((0.0, CRAWL)));
                    let line = (bend.at(share), bend.heading(share), bend.curvature());
                    break drive(line, position, &preview, style);
                }
                leg.bend = None;
            }
            let target = ahead[0];
            if let Some(direction) = direction(leg.from, target.at).filter(|_| !leg.arrived) {
                let is_steady = estimate.slip <= STEADY.0
                    && estimate.delay <= MAX_ARC_DELAY
                    && direction.perp(&(position - target.at)).abs() <= STEADY.1;
                let style =
                    &Style { sharpest: if is_steady { style.sharpest } else { SLIGHT }, ..*style };
                let preview = style.look((position, direction), (0.0, estimate.speed), ahead);
                if let Some(UpcomingArc { index, bend, .. }) =
                    preview.turn.filter(|it| it.distance <= 0.0)
                {
                    leg = DrivenLeg {
                        bend: Some(bend),
                        ..DrivenLeg::new(ahead[index].at, ahead[index + 1])
                    };
                    ahead = &ahead[index + 1..];
                    continue;
                }
                let left = direction.dot(&(target.at - position));
                let is_unsure = preview.stop <= left && estimate.unseen.0 > UNSEEN;
                if is_unsure || left > arrived {
                    break drive((target.at, direction, 0.0), position, &preview, style);
                }
            }
            leg.arrived = true;
            if ahead.len() == 1 {
                break Manoeuvre::Face(UnitComplex::new(target.yaw));
            }
            (leg, ahead) = (DrivenLeg::new(target.at, ahead[1]), &ahead[1..]);
        };
        (self.leg, self.has_started) = (Some(leg), true);
        Ok(manoeuvre)
    }

    /// The leg that the robot is on, and the points from its end on. Where the line passes a place twice
    /// it is the later one, because the cells in between may have been handed on.
    fn locate(
        &self,
        estimate: &PoseEstimate,
        style: &Style,
    ) -> Result<(DrivenLeg, &[DrivePoint]), StopReason> {
        let (points, position) = (&self.points, Point::from(estimate.pose.translation.vector));
        let first = points.first().ok_or(StopReason::NotReleased)?;
        let is_on =
            |pair: &[DrivePoint]| Segment(pair[0].at, pair[1].at).distance_to(position) <= ON_LEG;
        let way = estimate.pose.inverse_transform_point(&first.at).coords;
        // A trajectory drops a leg a little before the robot has got to its end.
        let was_on_its_way = self.is_trajectory && (self.has_started || way.x > 2.0 * way.y.abs());
        let near = if was_on_its_way { ON_POINT } else { ON_LEG };
        let approach =
            if self.has_started && !self.is_trajectory { ON_LEG } else { LONGEST_APPROACH };
        let on_leg = points.windows(2).rposition(is_on);
        let mut corners = points.windows(3).enumerate().filter(|_| on_leg.is_none());
        if let Some((index, bend)) =
            corners.find_map(|(index, it)| Some((index, arc_through(it, position)?)))
        {
            let bend = Some(bend).filter(|_| style.width > 0.0);
            let from = if bend.is_some() { points[index + 1].at } else { position };
            return Ok((
                DrivenLeg { bend, ..DrivenLeg::new(from, points[index + 2]) },
                &points[index + 2..],
            ));
        }
        let (from, to) = match on_leg {
            Some(index) => (points[index].at, index + 1),
            None if way.norm() <= near => (first.at, 0),
            None if way.norm() <= approach => (position, 0),
            None => return Err(StopReason::OffTrajectory),
        };
        Ok((DrivenLeg::new(from, points[to]), &points[to..]))
    }

    /// The last leg, and the points from its end on, if that is still on the line. A release that ended
    /// between two waypoints may since lead straight through that place.
    fn resume(&self) -> Option<(DrivenLeg, &[DrivePoint])> {
        let leg = self.leg?;
        let index = self.points.iter().position(|it| it.sequence >= leg.to.sequence)?;
        let (to, ahead) = (self.points[index], &self.points[index..]);
        if to.sequence == leg.to.sequence {
            return ((to.at - leg.to.at).norm() < SAME).then_some((leg, ahead));
        }
        let is_through =
            Segment(self.points[index.checked_sub(1)?].at, to.at).distance_to(leg.to.at) < SAME;
        is_through.then_some((DrivenLeg { to, arrived: false, ..leg }, ahead))
    }
}

fn direction(from: Point, to: Point) -> Option<Unit<Vector2<f64>>> {
    Unit::try_new(to - from, SHORTEST_LEG)
}

/// The arc through a robot that is found inside the rounded corner of three points.
fn arc_through(corner: &[DrivePoint], position: Point) -> Option<Bend> {
    let widest = Bend::new([corner[0].at, corner[1].at, corner[2].at], corner[1].corner_radius)?;
    let (_, outside) = widest.onto_legs(position)?;
    let own = widest.through(position).filter(|_| outside <= ON_LEG)?;
    Some(own.with_radius(own.radius.min(widest.radius)))
}

/// The manoeuvre of driving along the line that passes a place in some direction, with some curvature.
fn drive(
    (place, direction, curvature): (Point, Unit<Vector2<f64>>, f64),
    position: Point,
    preview: &Preview,
    style: &Style,
) -> Manoeuvre {
    let allowed = |&(distance, speed): &(f64, f64)| {
        (speed.powi(2) + 2.0 * style.limits.max_acceleration * distance.max(0.0)).sqrt()
    };
    Manoeuvre::Drive {
        heading: UnitComplex::from_cos_sin_unchecked(direction.x, direction.y),
        curvature,
        offset: direction.perp(&(position - place)),
        distance: preview.stop,
        max_speed: preview.slow.iter().map(allowed).fold(f64::INFINITY, f64::min),
    }
}

//! Where a robot is on its released line, and what it may do next.
//!
//! A released point keeps its number and its place, so the leg being driven survives new messages, and
//! a spell with no line. Where it does not, the planner has started the robot afresh, and its place is
//! found again from its pose. No task ever leads past the release.

use nalgebra::{Unit, UnitComplex, Vector2};

use super::Halt;
use super::reckoning::Estimate;
use crate::fleet::DrivePoint;
use crate::floor::{Point, Segment};

/// Places within this many metres of each other are the same.
const SAME: f64 = 0.01;
/// A robot has arrived where it stops only once poses have shown all but this many metres of its way.
const UNSEEN: f64 = 0.04;
/// A leg shorter than this many metres is not worth turning for.
const SHORTEST_LEG: f64 = 0.03;
/// A robot within this many metres of a leg is on it.
const ON_LEG: f64 = 0.1;
/// One that was on its way to a point is at it within this many metres.
const ON_POINT: f64 = 0.05;
/// A robot drives at most this many metres to the first line that it ever gets, or to a trajectory,
/// which may start a little ahead. It has to be on the line of any later drive: the planner starts
/// those from its pose, so it is mistaken if they start elsewhere.
const LONGEST_APPROACH: f64 = 2.0;

/// What the robot should be doing.
#[derive(Clone, Copy, Debug)]
pub(super) enum Task {
    /// Drive along a line, being `offset` to the left of it, and stop after `distance`.
    Drive { heading: UnitComplex<f64>, offset: f64, distance: f64, max_speed: f64 },
    /// Stand, and turn to this heading.
    Face(UnitComplex<f64>),
}

/// The straight line that is being driven.
#[derive(Clone, Copy, Debug)]
struct Leg {
    from: Point,
    to: DrivePoint,
    arrived: bool,
}

#[derive(Debug, Default)]
pub(super) struct Course {
    points: Vec<DrivePoint>,
    leg: Option<Leg>,
    has_started: bool,
    is_trajectory: bool,
}

impl Course {
    pub fn points(&self) -> &[DrivePoint] {
        &self.points
    }

    /// Takes the released part of a trajectory.
    pub fn join(&mut self, points: &[DrivePoint]) {
        self.replace(points);
        self.is_trajectory = true;
    }

    /// Takes the line of a drive.
    pub fn replace(&mut self, points: &[DrivePoint]) {
        self.is_trajectory = false;
        points.clone_into(&mut self.points);
    }

    /// Moves on past the points that the robot has reached, and says what is next. It can slow down by
    /// `braking` metres a second squared, and has reached a point when it is `arrived` metres before it.
    pub fn task(&mut self, estimate: &Estimate, braking: f64, arrived: f64) -> Result<Task, Halt> {
        let position = Point::from(estimate.pose.translation.vector);
        let (mut leg, mut ahead) = self.resume().map_or_else(|| self.locate(estimate), Ok)?;
        let task = loop {
            let target = ahead[0];
            if let Some(direction) = direction(leg.from, target.at).filter(|_| !leg.arrived) {
                let straight = straight_on(direction, ahead);
                let is_unsure = straight.len() == 1 && estimate.unseen.0 > UNSEEN;
                if is_unsure || direction.dot(&(target.at - position)) > arrived {
                    break drive(direction, straight, position, braking);
                }
            }
            leg.arrived = true;
            if ahead.len() == 1 {
                break Task::Face(UnitComplex::new(target.yaw));
            }
            (leg, ahead) = (Leg { from: target.at, to: ahead[1], arrived: false }, &ahead[1..]);
        };
        (self.leg, self.has_started) = (Some(leg), true);
        Ok(task)
    }

    /// The leg that the robot is on, and the points from its end on. Where the line passes a place twice
    /// it is the later one, because the cells in between may have been handed on.
    fn locate(&self, estimate: &Estimate) -> Result<(Leg, &[DrivePoint]), Halt> {
        let (points, position) = (&self.points, Point::from(estimate.pose.translation.vector));
        let first = points.first().ok_or(Halt::NotReleased)?;
        let is_on =
            |pair: &[DrivePoint]| Segment(pair[0].at, pair[1].at).distance_to(position) <= ON_LEG;
        let way = estimate.pose.inverse_transform_point(&first.at).coords;
        // A trajectory drops a leg a little before the robot has got to its end.
        let was_on_its_way = self.is_trajectory && (self.has_started || way.x > 2.0 * way.y.abs());
        let near = if was_on_its_way { ON_POINT } else { ON_LEG };
        let approach =
            if self.has_started && !self.is_trajectory { ON_LEG } else { LONGEST_APPROACH };
        let (from, to) = match points.windows(2).rposition(is_on) {
            Some(index) => (points[index].at, index + 1),
            None if way.norm() <= near => (first.at, 0),
            None if way.norm() <= approach => (position, 0),
            None => return Err(Halt::OffTrajectory),
        };
        Ok((Leg { from, to: points[to], arrived: false }, &points[to..]))
    }

    /// The last leg, and the points from its end on, if that is still on the line.
    fn resume(&self) -> Option<(Leg, &[DrivePoint])> {
        let leg = self.leg?;
        let is_end =
            |it: &DrivePoint| it.sequence == leg.to.sequence && (it.at - leg.to.at).norm() < SAME;
        Some((leg, &self.points[self.points.iter().position(is_end)?..]))
    }
}

fn direction(from: Point, to: Point) -> Option<Unit<Vector2<f64>>> {
    Unit::try_new(to - from, SHORTEST_LEG)
}

/// The first of `ahead`, and the others for as long as they lie straight on.
fn straight_on(direction: Unit<Vector2<f64>>, ahead: &[DrivePoint]) -> &[DrivePoint] {
    let more = ahead.windows(2).take_while(|pair| {
        let (last, next) = (pair[0].at, pair[1].at);
        direction.dot(&(next - last)) >= 0.0 && direction.perp(&(next - ahead[0].at)).abs() < SAME
    });
    &ahead[..=more.count()]
}

fn drive(
    direction: Unit<Vector2<f64>>,
    points: &[DrivePoint],
    position: Point,
    braking: f64,
) -> Task {
    let (mut distance, mut max_speed) = (0.0_f64, f64::INFINITY);
    for point in points {
        max_speed =
            max_speed.min((point.max_speed.powi(2) + 2.0 * braking * distance.max(0.0)).sqrt());
        distance = direction.dot(&(point.at - position));
    }
    Task::Drive {
        heading: UnitComplex::from_cos_sin_unchecked(direction.x, direction.y),
        offset: direction.perp(&(position - points[0].at)),
        distance,
        max_speed,
    }
}

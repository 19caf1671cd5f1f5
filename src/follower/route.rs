//! Where a robot is on its trajectory, and what it may do next.
//!
//! A released waypoint keeps its number and its place in later plans, so the leg being driven
//! survives a replan. Where it does not, the planner has started the robot afresh, and its place is
//! found again from its pose. No task ever leads past the release.

use nalgebra::{Point2, Unit, UnitComplex, Vector2};

use super::Halt;

/// A waypoint counts as reached this many metres before it.
const ARRIVED: f64 = 0.01;
/// A leg shorter than this many metres is not worth turning for.
const SHORTEST_LEG: f64 = 0.03;
/// A robot within this many metres of a leg is on it.
const ON_LEG: f64 = 0.1;
/// A robot drives at most this many metres to the first waypoint of a trajectory that it is not on.
const LONGEST_APPROACH: f64 = 2.0;

/// A point of a trajectory, in the map frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Waypoint {
    /// Its number, which rises along the trajectory and across plans.
    pub sequence: u64,
    /// Where it is.
    pub position: Point2<f64>,
    /// The heading in which to wait there.
    pub yaw: f64,
}

/// What the robot should be doing.
#[derive(Clone, Copy, Debug)]
pub(super) enum Task {
    /// Drive along a line, being `offset` to the left of it, and stop after `distance`.
    Drive { heading: UnitComplex<f64>, offset: f64, distance: f64 },
    /// Stand, and turn to this heading.
    Face(UnitComplex<f64>),
}

/// The straight line that is being driven, to the waypoint with the index `to`.
#[derive(Clone, Copy, Debug)]
struct Leg {
    from: Point2<f64>,
    to: usize,
    arrived: bool,
}

#[derive(Debug, Default)]
pub(super) struct Route {
    plan_id: u64,
    waypoints: Vec<Waypoint>,
    /// The last waypoint that may be driven to.
    released: Option<u64>,
    /// The newest release, with the plan that it names.
    offered: (u64, Option<u64>),
    leg: Option<Leg>,
}

impl Route {
    pub fn replace(&mut self, plan_id: u64, waypoints: Vec<Waypoint>) {
        let find = |old: &Waypoint| {
            let same = |new: &Waypoint| {
                new.sequence == old.sequence && (new.position - old.position).norm() < ARRIVED
            };
            waypoints.iter().position(same)
        };
        self.leg = self.leg.and_then(|leg| {
            let to = find(&self.waypoints[leg.to])?;
            Some(Leg { to, ..leg })
        });
        self.plan_id = plan_id;
        self.waypoints = waypoints;
        self.accept_release();
    }

    pub fn release(&mut self, plan_id: u64, sequence: Option<u64>) {
        self.offered = (plan_id, sequence);
        self.accept_release();
    }

    /// Whether the newest release names a plan that is still to come.
    pub fn lacks_plan(&self) -> bool {
        self.offered.0 > self.plan_id
    }

    /// A release that names a plan still to come can shorten the drive, but cannot lengthen it.
    fn accept_release(&mut self) {
        let (_, sequence) = self.offered;
        self.released = if self.lacks_plan() { self.released.min(sequence) } else { sequence };
    }

    fn released_waypoints(&self) -> &[Waypoint] {
        let is_released = |waypoint: &Waypoint| Some(waypoint.sequence) <= self.released;
        &self.waypoints[..self.waypoints.partition_point(is_released)]
    }

    /// Moves on past the waypoints that a robot at `position` has reached, and says what is next.
    pub fn task(&mut self, position: Point2<f64>) -> Result<Task, Halt> {
        let released = self.released_waypoints();
        let mut leg = self.leg.map_or_else(|| locate(released, position), Ok)?;
        let task = loop {
            let target = released.get(leg.to).ok_or(Halt::NotReleased)?;
            if !leg.arrived
                && let Some(direction) = direction(leg.from, target.position)
                && direction.dot(&(target.position - position)) > ARRIVED
            {
                break drive(direction, &released[leg.to..], position);
            }
            leg.arrived = true;
            if leg.to + 1 == released.len() {
                break Task::Face(UnitComplex::new(target.yaw));
            }
            leg = Leg { from: target.position, to: leg.to + 1, arrived: false };
        };
        self.leg = Some(leg);
        Ok(task)
    }
}

fn direction(from: Point2<f64>, to: Point2<f64>) -> Option<Unit<Vector2<f64>>> {
    Unit::try_new(to - from, SHORTEST_LEG)
}

/// Drives to the first of `ahead`, and on through the others for as long as they lie straight on.
fn drive(direction: Unit<Vector2<f64>>, ahead: &[Waypoint], position: Point2<f64>) -> Task {
    let first = ahead[0].position;
    let straight_on = ahead.windows(2).take_while(|pair| {
        let (last, next) = (pair[0].position, pair[1].position);
        direction.dot(&(next - last)) >= 0.0 && direction.perp(&(next - first)).abs() < ARRIVED
    });
    let end = ahead[straight_on.count()].position;
    Task::Drive {
        heading: UnitComplex::from_cos_sin_unchecked(direction.x, direction.y),
        offset: direction.perp(&(position - first)),
        distance: direction.dot(&(end - position)),
    }
}

/// The leg that a robot at `position` is on. Where the trajectory passes a place twice it is the
/// later one, because the cells in between may have been handed on.
fn locate(released: &[Waypoint], position: Point2<f64>) -> Result<Leg, Halt> {
    let first = released.first().ok_or(Halt::NotReleased)?;
    let is_on = |pair: &[Waypoint]| {
        let (from, span) = (pair[0].position, pair[1].position - pair[0].position);
        let share = (span.dot(&(position - from)) / span.norm_squared()).clamp(0.0, 1.0);
        (from + span * share - position).norm() <= ON_LEG
    };
    let gap = (first.position - position).norm();
    let (from, to) = match released.windows(2).rposition(is_on) {
        Some(index) => (released[index].position, index + 1),
        None if gap <= ON_LEG => (first.position, 0),
        None if gap <= LONGEST_APPROACH => (position, 0),
        None => return Err(Halt::OffTrajectory),
    };
    Ok(Leg { from, to, arrived: false })
}

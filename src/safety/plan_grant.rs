//! What a follower of `fleet/plan` may drive.
//!
//! Such a follower drives the waypoints of some plan up to the number in `fleet/release`. So that number
//! rises only over waypoints that are the claim's own, and each later plan has those waypoints unchanged.

use super::claim::{Claim, ReleasedPoint};
use crate::model::Waypoint;
use crate::model::floor::Point;

/// A waypoint that lies within this many metres of a released point is that point.
const SAME_PLACE: f64 = 1e-6;

/// How far one robot may drive the waypoints of the plans.
#[derive(Default)]
pub struct PlanGrant {
    /// The number that `fleet/release` has given, and the one up to which the last plan is the claim's.
    pub granted: u64,
    pub agreed: u64,
    /// The last plan's waypoints after that, the last one first.
    pub ahead: Vec<(u64, Point)>,
    /// Whether the last plan has the robot and was sealed since its last halt. The same of the last plan
    /// that has been published.
    pub is_sealed: bool,
    pub is_published: bool,
    /// Whether the robot has ever been in a published plan.
    pub is_listed: bool,
}

impl PlanGrant {
    pub fn new(numbered: u64) -> Self {
        Self { granted: numbered, agreed: numbered, ..Self::default() }
    }

    /// The robot has been halted, so the plans so far must not be driven any more.
    pub fn revoke(&mut self) {
        self.ahead.clear();
        (self.is_sealed, self.is_published) = (false, false);
    }

    /// A point has been released. The plan agrees with the claim if that point is its next waypoint.
    pub fn offer(&mut self, point: ReleasedPoint) {
        if point.part > 0 {
            return;
        }
        match self.ahead.pop() {
            Some((sequence, at))
                if sequence == point.sequence && (at - point.at).norm() <= SAME_PLACE =>
            {
                self.agreed = sequence;
            }
            _ => self.ahead.clear(),
        }
    }

    /// Makes the part of a trajectory that may already be driven the same as the robot's `line`, and
    /// leaves out what lies behind that. `numbered` is the last waypoint that the robot was released.
    pub fn seal(&mut self, waypoints: &mut Vec<Waypoint>, line: Option<&Claim>, numbered: u64) {
        let points = line.map_or(&[][..], Claim::points);
        let fixed = points.first().map_or(numbered, |first| first.sequence.max(self.granted));
        let planned = std::mem::take(waypoints);
        for (index, point) in points.iter().enumerate() {
            let ReleasedPoint { sequence, part, at, .. } = *point;
            let is_behind = index == 0 && line.is_some_and(|line| line.start() != at);
            let own = planned.iter().find(|it| it.sequence == sequence);
            let timed = own.or(planned.first().filter(|_| !is_behind));
            if let Some(timed) = timed.filter(|_| part == 0 && sequence <= fixed) {
                waypoints.push(Waypoint { sequence, at, ..*timed });
            }
        }
        let (released, mut last) = (waypoints.len(), fixed);
        for waypoint in planned {
            if waypoint.sequence > last {
                last = waypoint.sequence;
                waypoints.push(waypoint);
            }
        }
        self.ahead = waypoints[released..].iter().rev().map(|it| (it.sequence, it.at)).collect();
        (self.agreed, self.is_sealed) = (fixed, true);
        points.iter().filter(|point| point.sequence > fixed).for_each(|&point| self.offer(point));
    }
}

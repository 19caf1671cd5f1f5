//! The messages that let a robot move. Whatever a caller drafts, the released part is read from the claim.

use std::ops::Deref;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Safety;
use super::claim::{Claim, ReleasedPoint};
use super::tracked::{Phase, TrackedRobot};
use crate::model::{Drive, DrivePoint, Releases, RobotId, TimedPlan};

/// A message that safety has made. No other module can make or change one.
#[derive(Clone, Debug)]
pub struct Sealed<T>(T);

impl<T> Sealed<T> {
    pub(super) fn new(message: T) -> Self {
        Self(message)
    }
}

impl<T> Deref for Sealed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl Safety {
    /// A robot's name and its drive. From `draft` come the horizon, the headings, the speed limits, and
    /// whether the robot is to stop though it has a line. What the store does not hold of a vehicle's line is horizon.
    pub fn seal_drive(&self, id: RobotId, mut draft: Drive) -> Option<Sealed<(Arc<str>, Drive)>> {
        let robot = self.get(id)?;
        let mut drafted = std::mem::take(&mut draft.released).into_iter();
        let course = robot.line().into_iter().flat_map(Claim::course);
        draft.released.extend(course.map(|point| {
            let (yaw, max_speed) = drafted.next().map_or((0.0, 0.0), |it| (it.yaw, it.max_speed));
            let ReleasedPoint { at, corner_radius, .. } = point;
            DrivePoint { sequence: point.number(), at, yaw, max_speed, corner_radius }
        }));
        if let Some(stored) = robot.stored_end() {
            let count = draft.released.partition_point(|point| point.sequence <= stored);
            draft.horizon.splice(..0, draft.released.drain(count..));
        }
        draft.stop |= self.must_stop(id);
        Some(Sealed((Arc::clone(robot.name()), draft)))
    }

    /// The plan to publish next. `None` if its number is not above the last one's.
    pub fn seal_plan(&mut self, mut plan: TimedPlan) -> Option<Sealed<Arc<TimedPlan>>> {
        if plan.plan_id <= self.sealed_plan {
            return None;
        }
        self.sealed_plan = plan.plan_id;
        for robot in self.robots.iter_mut().flatten() {
            robot.grant.ahead.clear();
            (robot.grant.agreed, robot.grant.is_sealed) = (robot.grant.granted, false);
        }
        let mut sealed = FxHashSet::default();
        plan.trajectories.retain_mut(|trajectory| {
            let Some(id) = self.find(&trajectory.name).filter(|&id| sealed.insert(id)) else {
                return false;
            };
            let robot = self.robot_mut(id);
            let mut grant = std::mem::take(&mut robot.grant);
            grant.seal(&mut trajectory.waypoints, robot.line(), robot.numbered());
            robot.grant = grant;
            true
        });
        Some(Sealed(plan.into()))
    }

    /// Lets the releases name the last sealed plan. A follower waits for that plan if it has not come.
    pub fn confirm_plan(&mut self) {
        self.published_plan = self.sealed_plan;
        for TrackedRobot { grant, .. } in self.robots.iter_mut().flatten() {
            grant.is_published = grant.is_sealed;
            grant.is_listed |= grant.is_sealed;
            grant.granted = grant.granted.max(grant.agreed);
        }
    }

    /// How far each robot may drive in the last published plan. A robot that `is_held` is told to stop.
    pub fn seal_releases(&mut self, is_held: impl Fn(RobotId) -> bool) -> Sealed<Releases> {
        let mut robots = Vec::with_capacity(self.ids.len());
        for id in 0..self.robots.len() {
            let must_stop = self.must_stop(id);
            let Some(robot) = &mut self.robots[id] else { continue };
            let grant = &mut robot.grant;
            if self.published_plan == self.sealed_plan {
                grant.granted = grant.granted.max(grant.agreed);
            }
            if grant.is_listed {
                let (sequence, stop) = (grant.granted, must_stop || !grant.is_published);
                robots.push((Arc::clone(robot.name()), sequence, stop || is_held(id)));
            } else if let Phase::Stopping(since) = &mut robot.phase {
                // This message keeps the robot's follower alive, and does not tell it to stop.
                *since = since.max(self.now);
            }
        }
        Sealed(Releases { plan_id: self.published_plan, robots })
    }

    /// Whether some robot has been released further than the last plan agrees with.
    pub fn needs_new_plan(&self) -> bool {
        let is_ahead = |robot: &TrackedRobot| {
            robot.line().is_some_and(|line| line.end().sequence > robot.grant.agreed)
        };
        self.robots.iter().flatten().any(is_ahead)
    }

    /// Whether a robot is told to stop, whatever the caller wants.
    pub fn must_stop(&self, id: RobotId) -> bool {
        self.awaited.is_some() || self.get(id).is_none_or(|robot| robot.line().is_none())
    }
}

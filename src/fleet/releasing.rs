//! Releases: as far ahead as a robot needs to keep its speed, and as the order allows.

use super::geometry::{Segment, segments};
use super::robot::Robot;
use super::state::{Fleet, Site};
use crate::schedule::{RobotId, Route, STAY_TIME};

/// How far a robot may drive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Release {
    /// The last waypoint that it may drive to. It never goes down.
    pub sequence: u64,
    /// It has to brake and stand, even short of that waypoint. What was released stays its own.
    pub stop: bool,
    /// The plan in which its waypoints last changed. A follower needs that one, or a later one.
    /// It is 0 until the robot is in a plan, and such a release must not be sent: its number lies
    /// above all that the robot may still have from before a restart.
    pub plan_id: u64,
}

impl Release {
    pub(super) fn of(robot: &Robot) -> Self {
        Self { sequence: robot.granted, stop: robot.stopped, plan_id: robot.plan_id }
    }
}

/// Why a robot's release does not grow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hold {
    /// Its route has no more waypoints.
    End,
    /// This robot has to pass first.
    Order(RobotId),
    /// This loose robot is too near.
    Loose(RobotId),
    /// It stays at its goal until it has to make room.
    Stay,
    /// A solve will decide what comes next.
    Solve,
}

impl Fleet {
    pub(super) fn release(&mut self, site: &mut Site) {
        let is_open = self.has_heard_everybody() && !self.paused;
        for id in self.robots.places() {
            let robot = &self.robots[id];
            let stopped = self.paused || robot.loose.is_some() || site.schedule.route(id).is_none();
            let mut granted = robot.granted;
            if !stopped {
                if is_open && robot.fault.is_none() && robot.astray_since.is_none() {
                    self.extend_release(site, id);
                }
                granted = site.schedule.route(id).map_or(granted, Route::release);
            }
            let robot = &mut self.robots[id];
            if (robot.granted, robot.stopped) != (granted, stopped) && !robot.name.is_empty() {
                (robot.granted, robot.stopped) = (granted, stopped);
                self.changes.releases.push(id);
            }
        }
    }

    fn extend_release(&mut self, site: &mut Site, id: RobotId) {
        let robot = &self.robots[id];
        let mut ahead = segments(&robot.line).map(Segment::length).sum::<f64>() - robot.along;
        while ahead < site.margins.lookahead {
            let Ok(way) = self.next_release(site, id) else {
                return;
            };
            if site.schedule.route(id).and_then(Route::approach).is_some() {
                site.schedule.release_approach(id);
            } else {
                site.schedule.release_next(id);
            }
            self.robots[id].line.push(way.1);
            ahead += way.length();
        }
    }

    /// The line that can be added to a robot's release.
    pub(super) fn next_release(&self, site: &Site, id: RobotId) -> Result<Segment, Hold> {
        let (schedule, floor) = (&site.schedule, site.schedule.floor());
        let route = schedule.route(id).ok_or(Hold::End)?;
        let way = match route.approach() {
            // The next move may lead back along an approach, and poses could not tell the two apart.
            Some(approach) if approach.released => return Err(Hold::Order(id)),
            Some(approach) if !approach.needed => return Err(Hold::End),
            Some(approach) => Segment(approach.from, floor.centre(route.frontier())),
            None => {
                if self.solving.as_ref().is_some_and(|it| it.holds(id, route.release())) {
                    return Err(Hold::Solve);
                }
                let next = route.beyond().ok_or(Hold::End)?;
                let robot = &self.robots[id];
                let has_stayed = |until| {
                    robot.line.len() == 1 && robot.has_stood(STAY_TIME) && self.clock.now >= until
                };
                if !route.stays_until().is_none_or(has_stayed) {
                    return Err(Hold::Stay);
                }
                if let Some(other) = schedule.blocker(id) {
                    return Err(Hold::Order(other));
                }
                Segment(floor.centre(route.frontier()), floor.centre(next))
            }
        };
        match self.loose_robot_near(way, &site.margins) {
            Some(other) => Err(Hold::Loose(other)),
            None => Ok(way),
        }
    }

    /// Whether the robots that were expected have reported, or have had their time.
    fn has_heard_everybody(&mut self) -> bool {
        let waited = self.first_pose.map_or(0.0, |first| self.clock.now - first);
        let is_in_time = waited <= self.settings.pose_timeout;
        self.expected.retain(|&id| is_in_time && self.robots[id].sighting.is_none());
        self.expected.is_empty()
    }
}

//! Following each robot along its released line, from poses that are noisy and may be sparse.
//!
//! Progress only goes forward, and never past the release. A robot whose poses leave the line is cut
//! loose: it is told to stop, and keeps its line until it is seen to stand.

use std::f64::consts::PI;

use super::geometry::segments;
use super::input::Pose;
use super::robot::{Cause, Fault, Line, Loose, Robot, Sighting};
use super::state::{Fleet, Site};
use crate::schedule::{RobotId, Stance};

/// Poses have to be off the line for this many seconds, so that one outlier changes nothing.
const ASTRAY_TIME: f64 = 0.25;

impl Fleet {
    pub(super) fn track(&mut self, site: Option<&mut Site>, id: RobotId, pose: Pose) {
        let now = self.clock.now;
        self.first_pose.get_or_insert(now);
        let still = site.as_ref().map_or(0.1, |site| site.margins.still);
        let robot = &mut self.robots[id];
        let stayed = robot.sighting.filter(|it| (pose.at - it.spot).norm() <= still);
        let (spot, spot_time) = stayed.map_or((pose.at, now), |it| (it.spot, it.spot_time));
        let sighting = Sighting { pose, time: now, spot, spot_time };
        let is_new = robot.sighting.replace(sighting).is_none();
        if is_new {
            robot.loose = Some(Loose::new(Cause::New, Line::new(), now));
            self.loose.push(id);
        }
        match (&mut robot.loose, site) {
            (Some(loose), site) if !is_new && stayed.is_none() => {
                loose.moved = true;
                loose.obstacle = None;
                if let Some(site) = site {
                    self.take_off_grid(site, id);
                }
            }
            (None, Some(site)) => self.follow(site, id, pose),
            _ => {}
        }
    }

    fn follow(&mut self, site: &mut Site, id: RobotId, pose: Pose) {
        let (now, margins) = (self.clock.now, site.margins);
        let robot = &mut self.robots[id];
        let mut nearest = (0, 0.0, f64::INFINITY, 0.0);
        for (index, segment) in segments(&robot.line).enumerate() {
            let (along, distance) = segment.locate(pose.at);
            if distance < nearest.2 {
                nearest = (index, along, distance, segment.length());
            }
        }
        let (mut passed, mut along, distance, length) = nearest;
        if distance > margins.astray {
            if now - *robot.astray_since.get_or_insert(now) >= ASTRAY_TIME {
                self.cut_loose(site, id, Cause::OffLine);
            }
            return;
        }
        robot.astray_since = None;
        if robot.line.len() > 1 && along >= length - margins.reached {
            passed += 1;
            along -= length;
        }
        for _ in 0..passed {
            site.schedule.advance(id);
            robot.line.remove(0);
        }
        if passed > 0 || along >= robot.headway.1 + margins.still {
            robot.headway = (now, along);
        }
        robot.along = along;
        let stance = Stance { yaw: pose.yaw, along, not_before: now };
        site.schedule.observe(id, stance);
    }

    /// Tells a robot to stop. It is placed again once it stands.
    pub(super) fn cut_loose(&mut self, site: &mut Site, id: RobotId, cause: Cause) {
        let now = self.clock.now;
        let robot = &mut self.robots[id];
        if robot.loose.is_none() {
            robot.loose = Some(Loose::new(cause, robot.line.clone(), now));
            if let Some(sighting) = &mut robot.sighting {
                sighting.spot_time = now;
            }
            self.loose.push(id);
        }
        self.take_off_grid(site, id);
    }

    pub(super) fn take_off_grid(&mut self, site: &mut Site, id: RobotId) {
        if site.schedule.route(id).is_some() {
            site.schedule.remove(id);
            self.robots[id].line.clear();
            self.robots[id].astray_since = None;
            self.abandon_solve();
        }
    }

    pub(super) fn forget(&mut self, site: Option<&mut Site>, id: RobotId) {
        if let Some(site) = site {
            self.take_off_grid(site, id);
            site.obstacles.doubt();
        }
        self.loose.retain(|&other| other != id);
        self.expected.retain(|&other| other != id);
        self.robots.remove(id);
        self.retry_orders();
    }

    /// Notices the robots that have gone silent or stalled, and those that have recovered.
    pub(super) fn find_faults(&mut self, site: &mut Site) {
        let now = self.clock.now;
        for id in self.robots.places() {
            let robot = &mut self.robots[id];
            if robot.line.len() < 2 || robot.stopped {
                robot.headway = (now, robot.along);
            }
            let robot = &self.robots[id];
            let fault =
                if robot.sighting.is_some_and(|it| now - it.time > self.settings.pose_timeout) {
                    Some(Fault::Silent)
                } else {
                    (self.overdue(robot) > self.settings.stall_timeout).then_some(Fault::Stalled)
                };
            if std::mem::replace(&mut self.robots[id].fault, fault) != fault {
                site.obstacles.doubt();
            }
        }
    }

    /// For how many seconds a robot has made no progress, beyond what a turn and a start explain.
    pub(super) fn overdue(&self, robot: &Robot) -> f64 {
        let limits = self.settings.limits;
        let explained = PI / limits.max_turn_rate + limits.max_speed / limits.max_acceleration;
        self.clock.now - robot.headway.0 - explained
    }
}

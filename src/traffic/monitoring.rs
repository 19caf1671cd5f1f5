//! Keeping the dependency graph and each robot's lifecycle in step with what safety has seen, and with
//! the time that has passed.

use super::fleet::Fleet;
use super::lifecycle::{HaltCause, Lifecycle, Stall, Transition};
use super::route::Motion;
use super::wait::Wait;
use crate::model::floor::Point;
use crate::model::{RobotId, angle_between};
use crate::safety::{Notice, PosePair};

/// With no new pose, all robots are looked at only after this many seconds for each, up to a tenth of a
/// second. That spares a large fleet most of the cost of the step that follows each search.
const REST_PER_ROBOT: f64 = 10e-6;
/// A robot that is released into a no-stopping zone has stalled only after this many times as long, since
/// halting one that is only slow would stop it there.
const CROSSING_PATIENCE: f64 = 3.0;
/// A robot faces along a leg within this many radians.
const FACING_LEG: f64 = 0.3;

impl Fleet {
    pub fn is_survey_due(&self) -> bool {
        self.now >= self.next_survey
    }

    /// Notices the robots that have arrived, gone silent or stalled, and puts those that stand on the
    /// grid. Says whether some robots wait to be placed by the next survey.
    pub fn survey(&mut self) -> bool {
        self.safety.tick();
        self.take_notices();
        for id in self.roster.numbers() {
            if self.roster.get(id).is_some() {
                self.watch(id);
            }
        }
        let is_placing = self.has_map && self.place_robots();
        if !is_placing {
            let rest = REST_PER_ROBOT * self.roster.numbers().len() as f64;
            self.next_survey = self.now + rest.min(0.1);
        }
        is_placing
    }

    pub(super) fn take_notices(&mut self) {
        for (id, notice) in self.safety.take_notices() {
            match notice {
                _ if self.roster.get(id).is_none_or(|it| it.life == Lifecycle::Unseen) => {}
                Notice::Halted(hazard) => {
                    self.pass(id, Transition::Halted(HaltCause::Hazard(hazard)));
                }
                Notice::Seen { pair, ahead } => self.track(id, pair, ahead),
            }
        }
    }

    fn track(&mut self, id: RobotId, pair: PosePair, ahead: Option<f64>) {
        self.pass(id, Transition::Heard);
        if let Some(ahead) = ahead {
            self.advance_route(id, pair, ahead);
            self.judge_trial(id, pair);
        } else if matches!(
            self.roster[id].life,
            Lifecycle::Stopping { cause: HaltCause::Joined, .. }
        ) && let Some(claim) = self.safety.claim(id)
            && (pair.later.pose.at - claim.start()).norm() > self.margins(id).still
        {
            // The robot has left the cell that it was given early, and gets another once it stands.
            self.lift(id);
            self.roster[id].next_placing = f64::INFINITY;
        }
    }

    /// Frees the cells that a robot has left. Its latest pose lies `ahead` metres beyond its claim's start.
    fn advance_route(&mut self, id: RobotId, pair: PosePair, ahead: f64) {
        let Some((claim, route)) = self.safety.claim(id).zip(self.graph.route(id)) else { return };
        let (margins, start, points) = (self.margins(id), claim.start(), claim.points());
        let (mut reached, mut along) = (points[0].sequence, (start - points[0].at).norm());
        // The legs to a goal and back can be so short that several ends are near at once.
        let (mut from, mut left) = (start, 0.0);
        for point in points[1..].iter().take_while(|point| point.part == 0) {
            left += (point.at - std::mem::replace(&mut from, point.at)).norm();
            if left <= margins.reached {
                (reached, along) = (point.sequence, -left);
            }
        }
        let has_moved = (start - self.roster[id].last_progress.1).norm() >= margins.still;
        if has_moved || route.progress.reached() < reached {
            self.roster[id].last_progress = (self.now, start);
        }
        let [earlier, later] = pair.places();
        let speed = (later - earlier).norm() / (pair.later.time - pair.earlier.time);
        let (yaw, along) = (pair.later.pose.yaw, along + ahead);
        self.graph.reach(id, reached);
        if self.graph.route(id).is_some_and(|it| it.progress.lead_in.is_none()) {
            self.roster[id].stranded_since = None;
        }
        self.graph.observe(id, Motion { yaw, along, speed, not_before: self.now });
    }

    fn watch(&mut self, id: RobotId) {
        self.review_yielding(id);
        self.ask_for_way(id);
        self.follow_docking(id);
        let pose = self.pose(id);
        let faces =
            |leg: f64| pose.is_some_and(|it| angle_between(it.yaw, leg).abs() <= FACING_LEG);
        self.roster[id].short_leg.take_if(|leg| faces(*leg));
        let is_there = self.is_on_goal(id) && !self.has_order_left(id);
        let seen = pose.filter(|_| is_there).map(|it| (it, self.way_left(id, it.at)));
        let is_paused = self.is_robot_paused(id);
        let should_drive = !is_paused && !self.is_at_release(id) && !self.waits_for_store(id);
        let robot = &mut self.roster[id];
        if let Some(goal) = &mut robot.goal {
            goal.watch(seen, self.now);
        }
        if is_paused {
            robot.wait = Wait::default();
        }
        if !should_drive || matches!(robot.life, Lifecycle::Lost(_)) {
            robot.last_progress.0 = self.now;
        }
        if robot.life != Lifecycle::Unseen && self.tracked(id).is_lost(self.now) {
            self.pass(id, Transition::FellSilent);
        } else if let Some(stall) = should_drive.then(|| self.stall(id)).flatten() {
            self.pass(id, Transition::Halted(HaltCause::Stalled(stall)));
        } else if !is_paused {
            self.jog(id);
        }
    }

    /// The metres that a robot at `at` has yet to drive to its goal, if poses can tell. Being a little to one
    /// side of its line does not count.
    fn way_left(&self, id: RobotId, at: Point) -> Option<f64> {
        let robot = Some(&self.roster[id]).filter(|it| it.short_leg.is_none())?;
        let distance = (robot.goal_place()?.line.1 - at).norm();
        let on_line = -self.graph.route(id)?.progress.motion.along;
        Some(if distance <= self.margins(id).reached { distance.min(on_line) } else { distance })
    }

    /// Where a robot has failed to drive on for `stall_timeout`, if it has.
    fn stall(&self, id: RobotId) -> Option<Stall> {
        let (overdue, timeout) = (self.overdue(id), self.settings.stall_timeout);
        let claim = self.safety.claim(id).filter(|_| overdue > timeout)?;
        let may_stop = claim.points().iter().all(|it| self.graph.floor().may_stop_at(it.at));
        let reached = self.graph.route(id)?.progress.reached();
        let leg = claim.points().windows(2).find(|leg| leg[1].sequence > reached)?;
        let heading = (leg[1].at - leg[0].at).try_normalize(0.0)?;
        let stall = Stall { at: claim.start(), heading, is_repeated: false };
        (may_stop || overdue > CROSSING_PATIENCE * timeout).then_some(stall)
    }
}

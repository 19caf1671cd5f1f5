//! One robot's follower: takes poses and the planner's messages, and says what the robot may do now.

use super::command::{StopReason, Velocity};
use super::line_tracker::{LineTracker, Manoeuvre};
use super::pose_predictor::{PoseEstimate, PosePredictor};
use super::preview::Style;
use super::release_pairing::ReleasePairing;
use super::steering::Steering;
use crate::model::{Drive, DrivePoint, LATENESS, Limits, Pose};

/// A point counts as reached this many metres before it.
const ARRIVED: f64 = 0.01;

/// How a follower drives, and how long it tolerates silence.
#[derive(Clone, Copy, Debug)]
pub struct FollowerSettings {
    pub limits: Limits,
    /// The age in seconds at which a pose is too old to drive by.
    pub max_pose_age: f64,
    /// The seconds without a message after which the planner counts as gone.
    pub planner_timeout: f64,
}

impl Default for FollowerSettings {
    fn default() -> Self {
        Self { limits: Limits::default(), max_pose_age: 0.5, planner_timeout: 2.0 }
    }
}

/// One robot's follower. Times are seconds on any one clock that never goes back.
#[derive(Debug)]
pub struct Follower {
    pub(super) settings: FollowerSettings,
    pub(super) predictor: PosePredictor,
    tracker: LineTracker,
    pub(super) steering: Steering,
    pairing: ReleasePairing,
    last_message: Option<LastMessage>,
}

/// The planner's last message.
#[derive(Clone, Copy, Debug)]
struct LastMessage {
    /// When the message was sent, by its stamp, and when it counts as heard.
    sent: f64,
    heard: f64,
    stop: bool,
}

impl Follower {
    pub fn new(settings: FollowerSettings) -> Self {
        Self {
            settings,
            predictor: PosePredictor::new(settings.limits, settings.max_pose_age),
            tracker: LineTracker::default(),
            steering: Steering::new(settings.limits),
            pairing: ReleasePairing::default(),
            last_message: None,
        }
    }

    /// Takes the robot's pose in the map frame, as it was at `time`.
    pub fn on_pose(&mut self, time: f64, pose: Pose) {
        self.predictor.take(time, pose);
    }

    /// Takes a drive whose stamp is the time `sent`. A drive that is older than the last one is ignored,
    /// and one that arrives very late expires early.
    pub fn on_drive(&mut self, now: f64, sent: f64, drive: &Drive) {
        // An older drive that comes late could outlive the last one by as much as `LATENESS`.
        if self.fresh_message(now - LATENESS).is_none_or(|last| sent + 1e-4 >= last.sent) {
            self.last_message =
                Some(LastMessage { sent, heard: now.min(sent + LATENESS), stop: drive.stop });
            self.tracker.take_drive(&drive.released);
        }
    }

    /// Takes the robot's waypoints in a plan of the whole fleet, which are none if that leaves it out.
    pub fn on_plan(&mut self, plan_id: u64, waypoints: Vec<DrivePoint>) {
        self.tracker.take_trajectory(self.pairing.take_plan(plan_id, waypoints));
    }

    /// Takes the whole fleet's releases, with this robot's last waypoint and its stop flag, if any.
    pub fn on_release(&mut self, now: f64, plan_id: u64, entry: Option<(u64, bool)>) {
        let stop = entry.is_some_and(|(_, stop)| stop);
        let has_stopped = stop || self.fresh_message(now).is_none_or(|last| last.stop);
        self.last_message = Some(LastMessage { sent: f64::MIN, heard: now, stop });
        let sequence = entry.map(|(sequence, _)| sequence);
        self.tracker.take_trajectory(self.pairing.take_release(plan_id, sequence, has_stopped));
    }

    /// Forgets all poses and the last message, whose ages are unknown after a jump of the clock.
    pub fn forget(&mut self) {
        self.last_message = None;
        self.predictor = PosePredictor::new(self.settings.limits, self.settings.max_pose_age);
    }

    /// Call it when the robot has been stopped by other means. The next command starts from rest.
    pub fn halt(&mut self) {
        self.steering.stop();
    }

    /// The released line, as the follower knows it.
    pub fn released(&self) -> &[DrivePoint] {
        self.tracker.points()
    }

    /// The velocity to command now, or the reason why the robot must stand still.
    pub fn command(&mut self, now: f64) -> Result<Velocity, StopReason> {
        let elapsed = self.predictor.advance(now, self.steering.velocity());
        let (manoeuvre, estimate) = self
            .manoeuvre(now, &self.steering.style(), ARRIVED)
            .inspect_err(|_| self.steering.stop())?;
        Ok(self.steering.steer(&manoeuvre, &estimate, elapsed))
    }

    fn fresh_message(&self, now: f64) -> Option<LastMessage> {
        self.last_message.filter(|it| now - it.heard <= self.settings.planner_timeout)
    }

    pub(super) fn manoeuvre(
        &mut self,
        now: f64,
        style: &Style,
        arrived: f64,
    ) -> Result<(Manoeuvre, PoseEstimate), StopReason> {
        let estimate = self.predictor.estimate().ok_or(StopReason::PoseSilent)?;
        if self.fresh_message(now).ok_or(StopReason::PlannerSilent)?.stop {
            return Err(StopReason::ToldToStop);
        }
        Ok((self.tracker.manoeuvre(&estimate, style, arrived)?, estimate))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::floor::Point;

    #[test]
    fn an_older_drive_is_never_driven_however_late_it_comes() {
        let to = |x| Drive {
            released: vec![DrivePoint {
                sequence: 1,
                at: Point::new(x, 0.0),
                yaw: 0.0,
                max_speed: 1.0,
                corner_radius: 0.0,
            }],
            ..Drive::default()
        };
        for now in (1..60).map(|tenths| 10.0 + f64::from(tenths) / 10.0) {
            let mut follower = Follower::new(FollowerSettings::default());
            follower.on_drive(10.0, 10.0, &to(1.0));
            follower.on_drive(now, 9.9, &to(-1.0));
            let is_newest = follower.released()[0].at.x > 0.0;
            assert!(is_newest || follower.fresh_message(now).is_none(), "at {now} s");
        }
    }
}

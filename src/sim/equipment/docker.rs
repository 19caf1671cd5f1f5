//! A robot's own docking controller, which sees the dock exactly. It drives in slowly, and backs out to where it began.

use crate::follower::Velocity;
use crate::model::floor::Point;
use crate::model::{DockCommand, DockState, Limits, Pose, angle_between, yaw_toward};

/// In metres a second.
const SPEED: f64 = 0.2;
/// A robot stands below this many metres a second.
const STILL: f64 = 0.005;
/// The robot has got to an end of the stretch within this many metres.
const THERE: f64 = 0.02;
/// The robot drives only while it faces along the stretch within this many radians.
const ALIGNED: f64 = 0.1;
/// The controller stops after this many seconds without a request.
const TIMEOUT: f64 = 2.0;

/// One robot's simulated docking controller.
pub struct Docker {
    pub state: DockState,
    /// Until this time, docking fails on the way.
    pub fails_until: f64,
    /// Whether something else reports in the controller's place.
    pub is_silent: bool,
    /// Where the robot was at the last step. The controller takes over only once the robot stands.
    seen: Option<Point>,
    /// The last command, the place of its dock, and when it was heard.
    request: Option<(DockCommand, Point, f64)>,
    /// Where the robot began, until it is back.
    home: Option<Point>,
    speed: f64,
}

impl Default for Docker {
    fn default() -> Self {
        Self {
            state: DockState::Undocked,
            fails_until: f64::MIN,
            is_silent: false,
            seen: None,
            request: None,
            home: None,
            speed: 0.0,
        }
    }
}

impl Docker {
    pub(super) fn hear(&mut self, command: DockCommand, dock: Point, now: f64) {
        self.request = Some((command, dock, now));
    }

    /// The velocity for the next `seconds`, while the controller has the robot.
    pub(super) fn steer(
        &mut self,
        pose: Pose,
        limits: Limits,
        (now, seconds): (f64, f64),
    ) -> Option<Velocity> {
        let request = self.request.filter(|&(.., heard)| now - heard <= TIMEOUT);
        let (mut speed, mut angular) = (0.0, 0.0);
        let is_rolling =
            self.seen.replace(pose.at).is_some_and(|it| (it - pose.at).norm() > STILL * seconds);
        let target = match request {
            _ if is_rolling && self.home.is_none() => None,
            Some((DockCommand::Dock, dock, _)) if self.state != DockState::Failed => {
                self.home.get_or_insert(pose.at);
                Some((dock, 1.0, DockState::Docked))
            }
            Some((DockCommand::Undock, ..)) => Some((self.home?, -1.0, DockState::Undocked)),
            _ => None,
        };
        if let Some((to, direction, end)) = target {
            let metres = (to - pose.at).norm();
            let facing =
                if direction > 0.0 { yaw_toward(pose.at, to) } else { yaw_toward(to, pose.at) };
            let turn = angle_between(pose.yaw, facing);
            if metres <= THERE {
                self.state = if self.speed == 0.0 { end } else { DockState::Moving };
            } else if direction > 0.0 && now < self.fails_until && self.speed > 0.0 {
                self.state = DockState::Failed;
            } else {
                self.state = DockState::Moving;
                angular =
                    (2.0 * turn).clamp(-limits.max_turn_rate / 2.0, limits.max_turn_rate / 2.0);
                speed = if turn.abs() <= ALIGNED {
                    direction * metres.min(SPEED).min(limits.max_speed)
                } else {
                    0.0
                };
            }
        }
        let change = limits.max_acceleration * seconds / 2.0;
        self.speed = speed.clamp(self.speed - change, self.speed + change);
        self.home.take_if(|_| self.state == DockState::Undocked);
        self.home.map(|_| Velocity { linear: self.speed, angular })
    }
}

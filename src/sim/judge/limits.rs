//! Whether robots keep their limits. One that does not would make every other figure too good.

use crate::model::{Limits, Pose, angle_between};

/// The share by which rounding, and a chord in place of an arc, may exceed a limit.
const SLACK: f64 = 0.01;

#[derive(Clone, Copy)]
struct Observation {
    pose: Pose,
    time: f64,
    /// The robot's mean speed since the observation before.
    speed: Option<f64>,
    is_beyond: bool,
}

#[derive(Default)]
pub struct Excesses {
    pub count: u64,
    /// Each robot's last observation.
    last: Vec<Option<Observation>>,
}

impl Excesses {
    pub fn observe(&mut self, robot: usize, pose: Option<Pose>, limits: Limits, time: f64) {
        self.last.resize(self.last.len().max(robot + 1), None);
        let mut next = pose.map(|pose| Observation { pose, time, speed: None, is_beyond: false });
        if let Some((last, next)) = self.last[robot].zip(next.as_mut()) {
            let seconds = time - last.time;
            let speed = (next.pose.at - last.pose.at).norm() / seconds;
            let turn_rate = angle_between(last.pose.yaw, next.pose.yaw).abs() / seconds;
            let shares = [
                speed / limits.max_speed,
                (speed - last.speed.unwrap_or(speed)).abs() / seconds / limits.max_acceleration,
                turn_rate / limits.max_turn_rate,
                speed * turn_rate / limits.max_acceleration,
            ];
            (next.speed, next.is_beyond) = (Some(speed), shares.iter().any(|&it| it > 1.0 + SLACK));
            if next.is_beyond && !last.is_beyond {
                self.count += 1;
                log::warn!(
                    "at {time:.1} s, robot_{} used {shares:.2?} of its limits of speed, acceleration, turn rate and sideways acceleration",
                    robot + 1
                );
            }
        }
        self.last[robot] = next;
    }
}

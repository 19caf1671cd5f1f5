//! A Smith predictor: where a robot is now, from late and perhaps false poses, and the commands since.
//!
//! Steering by an old pose would correct the same error again and again, and so make the robot oscillate.
//! Adding what has been commanded since takes the delay out of the loop, however long it is.

use std::collections::VecDeque;

use nalgebra::{Isometry2, Vector2};

use super::command::Velocity;
use crate::model::{Limits, Pose};

/// The seconds that a base is taken to need to act on a command. Steering is stable up to 0.3 s off.
const LAG: f64 = 0.1;
/// The seconds over which slip is added up.
const SLIP_TIME: f64 = 0.5;
/// The metres that count as much as a radian, when poses are compared.
const LEVER: f64 = 0.3;

/// Where the robot will be once the commands so far have acted.
#[derive(Clone, Copy, Debug)]
pub(super) struct PoseEstimate {
    pub pose: Isometry2<f64>,
    /// In metres a second.
    pub speed: f64,
    /// The speed as the poses show it, which includes any that the robot had before the first command.
    pub seen_speed: f64,
    /// The metres by which the base has lately not done as it was told, as when something holds it.
    pub slip: f64,
    /// The metres and radians of predicted motion that no pose has confirmed yet.
    pub unseen: (f64, f64),
    /// The seconds that poses have lately taken to come.
    pub delay: f64,
}

/// A pose, and where the commands had led by then.
#[derive(Clone, Copy, Debug)]
struct PoseSample {
    time: f64,
    delay: f64,
    pose: Isometry2<f64>,
    commanded: Isometry2<f64>,
}

#[derive(Debug)]
pub(super) struct PosePredictor {
    acceleration: f64,
    max_age: f64,
    /// Where the commands alone lead, from any start, at each of the last moments.
    trail: VecDeque<(f64, Isometry2<f64>)>,
    speed: f64,
    slip: f64,
    /// The last three poses, the newest last.
    samples: VecDeque<PoseSample>,
}

impl PosePredictor {
    pub fn new(limits: Limits, max_age: f64) -> Self {
        let acceleration = limits.max_acceleration;
        let (trail, samples) = Default::default();
        Self { acceleration, max_age, trail, speed: 0.0, slip: 0.0, samples }
    }

    /// Takes a pose that was measured at `time`, unless a later one has already arrived.
    pub fn take(&mut self, time: f64, Pose { at, yaw }: Pose) {
        if self.samples.back().is_some_and(|last| time < last.time + 1e-4) {
            return;
        }
        if self.samples.len() == 3 {
            self.samples.pop_front();
        }
        let delay = self.trail.back().map_or(0.0, |&(now, _)| (now - time).max(0.0));
        let (pose, commanded) = (Isometry2::new(at.coords, yaw), self.commanded_at(time - LAG));
        if let Some(last) = self.samples.back() {
            let [told, done] = [(last.commanded, commanded), (last.pose, pose)]
                .map(|(from, to)| from.inv_mul(&to).translation.x);
            self.slip = self.slip * ((last.time - time) / SLIP_TIME).exp()
                + (told - done).clamp(-LEVER, LEVER);
        }
        self.samples.push_back(PoseSample { time, delay, pose, commanded });
    }

    /// Moves on to `now` under the command in force. Returns the seconds since the last call.
    pub fn advance(&mut self, now: f64, command: Velocity) -> f64 {
        let (before, pose) = self.trail.back().copied().unwrap_or((now, Isometry2::identity()));
        let elapsed = (now - before).max(0.0);
        let change = self.acceleration * elapsed;
        self.speed += (command.linear - self.speed).clamp(-change, change);
        let step = Isometry2::new(Vector2::x() * self.speed * elapsed, command.angular * elapsed);
        if elapsed > 0.0 || self.trail.is_empty() {
            self.trail.push_back((now, pose * step));
        }
        while self.trail.get(1).is_some_and(|&(time, _)| time < now - self.max_age - LAG) {
            self.trail.pop_front();
        }
        elapsed
    }

    /// The prediction from the median of the last three poses, so that no single one can mislead. `None` if
    /// there are fewer, or the newest is too old.
    pub fn estimate(&self) -> Option<PoseEstimate> {
        let &(now, commanded) = self.trail.back()?;
        self.samples.get(2).filter(|newest| now - newest.time <= self.max_age)?;
        let unseen =
            [2, 1, 0].map(|index| (index, self.samples[index].commanded.inv_mul(&commanded)));
        let poses = unseen.map(|(index, unseen)| (self.samples[index].pose * unseen, unseen));
        let apart = |a: &Isometry2<f64>, b: &Isometry2<f64>| {
            let turn = (a.rotation.complex() - b.rotation.complex()).norm_sqr().sqrt();
            (a.translation.vector - b.translation.vector).norm() + LEVER * turn
        };
        let spread =
            |it: &Isometry2<f64>| poses.iter().map(|other| apart(it, &other.0)).sum::<f64>();
        let (pose, unseen) =
            poses.into_iter().min_by(|a, b| spread(&a.0).total_cmp(&spread(&b.0)))?;
        let seen = |index: usize| {
            let [from, to] = [index, index + 1].map(|it| self.samples[it]);
            (to.pose.translation.vector - from.pose.translation.vector).norm()
                / (to.time - from.time)
        };
        Some(PoseEstimate {
            pose,
            speed: self.speed,
            seen_speed: seen(0).min(seen(1)),
            slip: self.slip.abs(),
            unseen: (unseen.translation.vector.norm(), unseen.rotation.angle().abs()),
            delay: self.samples.iter().map(|sample| sample.delay).fold(f64::INFINITY, f64::min),
        })
    }

    fn commanded_at(&self, time: f64) -> Isometry2<f64> {
        let next = self.trail.partition_point(|&(at, _)| at < time);
        match (self.trail.get(next.wrapping_sub(1)), self.trail.get(next)) {
            (Some(&(start, from)), Some((end, to))) => {
                from.lerp_slerp(to, (time - start) / (end - start))
            }
            (Some(&(_, pose)), None) | (None, Some(&(_, pose))) => pose,
            (None, None) => Isometry2::identity(),
        }
    }
}

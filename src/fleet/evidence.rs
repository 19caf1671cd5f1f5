//! What one robot's poses prove.
//!
//! One pose proves nothing: it may be old, repeated or wild. Evidence is a pose that was measured
//! after the one before it, and that the robot could have driven to from there.

use crate::fleet::margins::Margins;
use crate::model::floor::Point;
use crate::model::{Cadence, Fix, Pose};

/// Poses whose times differ by fewer seconds than this were measured together.
const SAME_TIME: f64 = 1e-4;
/// A source that speaks only when its robot moves stands by a pose after this many seconds.
const SECOND_THOUGHTS: f64 = 1.0;
/// A stride that is this many times as long as those before it is a leap.
const LEAP: f64 = 1.5;

/// Two poses in a row that bear each other out.
#[derive(Clone, Copy)]
pub struct Pair {
    pub earlier: Fix,
    pub later: Fix,
}

impl Pair {
    /// In metres a second.
    pub fn speed(&self) -> f64 {
        (self.later.pose.at - self.earlier.pose.at).norm() / (self.later.time - self.earlier.time)
    }
}

pub struct Evidence {
    /// It may be wild.
    latest: Fix,
    /// The pose before that one, if the way between them is a leap that silence cannot bear out.
    leapt_from: Option<Fix>,
    /// The metres between the last poses, the newest first.
    strides: [f64; 2],
    /// When the latest came.
    arrived: f64,
    /// The last three poses that were borne out, the newest first, and the time of that one.
    believed: ([Pose; 3], f64),
    /// When the last evidence came.
    heard: f64,
    /// The robot has stayed near this place since this time.
    spot: (Point, f64),
}

impl Evidence {
    /// Starts from a first pose, for want of any better.
    pub fn new(fix: Fix, now: f64) -> Self {
        let believed = ([fix.pose; 3], fix.time);
        let (leapt_from, strides, spot) = (None, [0.0; 2], (fix.pose.at, fix.time));
        Self { latest: fix, leapt_from, strides, arrived: now, believed, heard: now, spot }
    }

    /// Takes the next pose.
    pub fn take(&mut self, later: Fix, now: f64, margins: &Margins) -> Option<Pair> {
        if later.time < self.latest.time + SAME_TIME {
            return None;
        }
        let earlier = std::mem::replace(&mut self.latest, later);
        self.arrived = now;
        let driven = (later.pose.at - earlier.pose.at).norm();
        let usual = (LEAP * self.strides[0].min(self.strides[1])).max(margins.still / 2.0);
        let is_near = |fix: Fix| (later.pose.at - fix.pose.at).norm() <= margins.still;
        let is_back = self.leapt_from.is_some_and(is_near);
        self.leapt_from = (driven > usual && !is_back).then_some(earlier);
        // The way to a wild pose and back says nothing of how far apart this source's poses are.
        self.strides = if is_back { [self.strides[1]; 2] } else { [driven, self.strides[0]] };
        (driven <= margins.drivable(later.time - earlier.time))
            .then(|| self.believe(Pair { earlier, later }, now, margins))
    }

    /// What follows from the silence of a source that speaks only when its robot moves. After a leap
    /// that may be a wild pose whose successor is late, so the robot is somewhere between the two.
    pub fn infer(&mut self, now: f64, margins: &Margins) -> Option<Pair> {
        let earlier = self.leapt_from.unwrap_or(self.latest);
        let later = Fix { time: now, ..self.latest };
        (self.is_inferred() && now - self.arrived >= SECOND_THOUGHTS)
            .then(|| self.believe(Pair { earlier, later }, now, margins))
    }

    /// Where the robot still is if the last pose is wild.
    pub fn leapt_from(&self) -> Option<Point> {
        self.leapt_from.map(|fix| fix.pose.at)
    }

    /// Whether the last pose lies elsewhere than a robot is presumed to stand. Silence will soon bear it out.
    pub fn is_contradicted(&self, margins: &Margins) -> bool {
        self.is_inferred() && (self.latest.pose.at - self.resting_pose().at).norm() > margins.still
    }

    /// When the last pose was measured.
    pub fn measured(&self) -> f64 {
        self.latest.time
    }

    /// Whether standing is only inferred from silence, which may also mean that the source has died.
    pub fn is_inferred(&self) -> bool {
        self.latest.cadence == Cadence::OnMove
    }

    /// The source has sent something that was of no use, so its silence no longer means anything.
    pub fn distrust_silence(&mut self) {
        self.latest.cadence = Cadence::Steady;
    }

    /// The last pose that was borne out.
    pub fn pose(&self) -> Pose {
        self.believed.0[0]
    }

    /// Where a robot that stands is: the middle one of three poses, so that no single one decides.
    pub fn resting_pose(&self) -> Pose {
        let poses = self.believed.0;
        let spread = |it: &Pose| poses.iter().map(|other| (other.at - it.at).norm()).sum::<f64>();
        poses.into_iter().min_by(|a, b| spread(a).total_cmp(&spread(b))).unwrap_or(poses[0])
    }

    /// For how many seconds the robot has been seen to stand, counting from `since` at the earliest.
    pub fn stood(&self, since: f64) -> f64 {
        self.believed.1 - self.spot.1.max(since)
    }

    /// Whether there has been no evidence for more than `timeout` seconds.
    pub fn is_silent(&self, now: f64, timeout: f64) -> bool {
        !self.is_inferred() && now - self.heard > timeout
    }

    /// Whether poses have come since the last evidence.
    pub fn is_erratic(&self) -> bool {
        self.arrived > self.heard + SECOND_THOUGHTS
    }

    fn believe(&mut self, pair: Pair, now: f64, margins: &Margins) -> Pair {
        let (Fix { pose, time, .. }, [last, before, _]) = (pair.later, self.believed.0);
        (self.believed, self.heard) = (([pose, last, before], time), now);
        if (pose.at - self.spot.0).norm() > margins.still {
            self.spot = (pose.at, time);
        }
        pair
    }
}

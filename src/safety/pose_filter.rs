//! The pose filter: what one robot's poses prove.
//!
//! One pose proves nothing, the first included: it may be old, repeated or false. The filter passes on
//! pairs of consecutive poses that the robot could have driven between. At least one of a pair is true.

use super::margins::Margins;
use crate::model::floor::Point;
use crate::model::{Cadence, Fix, Pose};

/// Poses whose times differ by fewer seconds than this were measured together.
const SAME_TIME: f64 = 1e-4;
/// AMCL publishes only while a robot moves. After this many seconds of silence, its last pose counts as
/// confirmed.
const CONFIRMING_SILENCE: f64 = 1.0;
/// A step between two poses is a jump if it is this many times as long as the steps before it.
const JUMP: f64 = 1.5;

/// Two poses in a row that agree.
#[derive(Clone, Copy, Debug)]
pub struct PosePair {
    /// The first, which was really measured.
    pub earlier: Fix,
    /// The second, which may be inferred from AMCL's silence.
    pub later: Fix,
}

impl PosePair {
    /// The two positions.
    pub fn places(&self) -> [Point; 2] {
        [self.earlier.pose.at, self.later.pose.at]
    }
}

/// One robot's recent poses.
pub struct PoseFilter {
    /// The last pose, which may be false, and when it came.
    latest: Fix,
    arrived: f64,
    /// Whether the source's last message was a usable pose.
    is_usable: bool,
    /// Where the robot was before the last pose, if the step between them is a jump.
    jumped_from: Option<Fix>,
    /// The places of the two poses before the last, and the lengths of the last three steps, the newest first.
    before: [Point; 2],
    steps: [f64; 3],
    /// The last pair, and when it was formed.
    pair: Option<PosePair>,
    paired: f64,
    /// The later poses of the last three pairs, the newest first.
    recent: [Pose; 3],
    /// The robot has stayed near this place since this time.
    rest: (Point, f64),
}

impl PoseFilter {
    /// Starts from a first pose. Before a restart the robot rested at `expected`, if that is known.
    pub(super) fn new(fix: Fix, expected: Option<Point>, now: f64, margins: &Margins) -> Self {
        let elsewhere = expected.filter(|at| (at - fix.pose.at).norm() > margins.still);
        Self {
            latest: fix,
            arrived: now,
            is_usable: true,
            jumped_from: elsewhere.map(|at| Fix { pose: Pose { at, ..fix.pose }, ..fix }),
            before: [fix.pose.at; 2],
            steps: [0.0; 3],
            pair: None,
            paired: now,
            recent: [fix.pose; 3],
            rest: (fix.pose.at, fix.time),
        }
    }

    /// Takes the next pose, and gives the pair that it forms with the one before, if they agree.
    pub(super) fn take(&mut self, later: Fix, now: f64, margins: &Margins) -> Option<PosePair> {
        if later.time < self.latest.time + SAME_TIME {
            return None;
        }
        let earlier = std::mem::replace(&mut self.latest, later);
        (self.arrived, self.is_usable) = (now, true);
        let step = (later.pose.at - earlier.pose.at).norm();
        let usual = (JUMP * self.steps[0].min(self.steps[1])).max(margins.still / 2.0);
        let back = self.jumped_from().map_or(f64::INFINITY, |at| (later.pose.at - at).norm());
        self.jumped_from = (step > usual && back > margins.still).then_some(earlier);
        // The way to a false pose and back says nothing of how far apart this source's poses are, even if
        // the robot has driven on meanwhile.
        let returns = back <= step.max(margins.still);
        let [last, second, third] = self.steps;
        self.steps = if returns { [second, third, third] } else { [step, last, second] };
        self.before = [earlier.pose.at, self.before[0]];
        let agrees = step <= margins.drivable(later.time - earlier.time);
        agrees.then(|| self.accept(PosePair { earlier, later }, now, margins))
    }

    /// The pair that follows from AMCL's silence. The last pose of a jump may be a false one whose
    /// correction is late, so the pair then spans the jump.
    pub(super) fn infer(&mut self, now: f64, margins: &Margins) -> Option<PosePair> {
        let earlier = self.jumped_from.unwrap_or(self.latest);
        let later = Fix { time: now, ..self.latest };
        let is_due = self.is_inferred() && now - self.arrived >= CONFIRMING_SILENCE;
        is_due.then(|| self.accept(PosePair { earlier, later }, now, margins))
    }

    /// From now until the next good pose, silence does not mean that the robot stands.
    pub(super) fn take_bad_pose(&mut self) {
        self.is_usable = false;
    }

    pub(super) fn is_usable(&self) -> bool {
        self.is_usable
    }

    /// The last pair. Until there is one, the robot has not been located.
    pub fn pair(&self) -> Option<PosePair> {
        self.pair
    }

    /// The last pose, whether or not it agrees with any other.
    pub fn latest(&self) -> Fix {
        self.latest
    }

    fn jumped_from(&self) -> Option<Point> {
        self.jumped_from.map(|fix| fix.pose.at)
    }

    /// Where the robot still is if the last pose is false. That need not be a jump: after lost poses, a step of any
    /// length looks usual. `None` if one of the two poses before lies within `still` metres, and so bears it out.
    pub(super) fn moved_from(&self, still: f64) -> Option<Point> {
        let is_alone = self.before.iter().all(|at| (at - self.latest.pose.at).norm() > still);
        self.jumped_from().or(is_alone.then_some(self.before[0]))
    }

    /// Whether standing is only inferred from silence, which may also mean that AMCL has died.
    pub fn is_inferred(&self) -> bool {
        self.is_usable && self.latest.cadence == Cadence::OnMove
    }

    /// The later pose of the last pair, or else the first pose.
    pub fn pose(&self) -> Pose {
        self.recent[0]
    }

    /// Where a standing robot is: the middle one of three poses, so that no single one decides.
    pub fn resting_pose(&self) -> Pose {
        let poses = self.recent;
        let spread = |it: &Pose| poses.iter().map(|other| (other.at - it.at).norm()).sum::<f64>();
        poses.into_iter().min_by(|a, b| spread(a).total_cmp(&spread(b))).unwrap_or(poses[0])
    }

    /// For how many seconds the robot has been seen to stand, counting from `since` at the earliest.
    pub fn stood(&self, since: f64) -> f64 {
        self.pair.map_or(0.0, |pair| pair.later.time - self.rest.1.max(since))
    }

    /// The seconds since the last pair, and since the last pose.
    pub fn silence(&self, now: f64) -> [f64; 2] {
        [now - self.paired, now - self.arrived]
    }

    fn accept(&mut self, pair: PosePair, now: f64, margins: &Margins) -> PosePair {
        let Fix { pose, time, .. } = pair.later;
        self.recent = [pose, self.recent[0], self.recent[1]];
        (self.pair, self.paired) = (Some(pair), now);
        if (pose.at - self.rest.0).norm() > margins.still {
            self.rest = (pose.at, time);
        }
        pair
    }
}

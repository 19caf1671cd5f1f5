//! Where a simulated robot believes that it is, as Nav2 works that out and publishes it: odometry that
//! drifts, and a correction that jumps.

use nalgebra::{Isometry2, Isometry3, Vector2, Vector3};
use rand::Rng;
use rand::rngs::SmallRng;

use super::time::EPOCH;
use crate::locate::{BadPose, Locator, PoseMessage, PoseSource, StampClock, Transform};
use crate::model::Fix;

/// The share of the radius by which a correction may be wrong along each axis, and the radians.
const ERROR: (f64, f64) = (0.04, 0.01);
/// The correction is worked out afresh after this many metres or radians.
const UPDATE_AFTER: f64 = 0.25;
/// A pose on `amcl_pose` goes out after this many metres or radians.
const REPORT_AFTER: f64 = 0.05;
/// The least seconds between two false poses.
const BETWEEN_OUTLIERS: f64 = 3.0;

/// One message about a robot's pose.
#[derive(Clone, Copy)]
pub struct Reading {
    pub topic: Topic,
    stamp: f64,
    pose: Isometry2<f64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Topic {
    /// `map` → `odom`, on tf.
    Correction,
    /// `odom` → `base_footprint`, on tf and on `odom`.
    Odometry,
    /// `base_footprint` → `base_link`, which goes on coming on tf when the others die.
    Mounting,
    /// The pose on the map, at a steady rate.
    Pose,
    /// The same, only after a move.
    AmclPose,
}

impl Topic {
    /// Whether a node with this `pose_source` reads it.
    pub fn is_read_by(self, source: PoseSource) -> bool {
        match source {
            PoseSource::Tf => matches!(self, Self::Correction | Self::Odometry | Self::Mounting),
            PoseSource::Odom => matches!(self, Self::Correction | Self::Odometry),
            PoseSource::Pose | PoseSource::Batch => self == Self::Pose,
            PoseSource::PoseWithCovariance => self == Self::AmclPose,
        }
    }
}

impl Reading {
    /// A pose on the map.
    pub fn on_map(stamp: f64, pose: Isometry2<f64>) -> Self {
        Self { topic: Topic::Pose, stamp, pose }
    }

    /// Hands the reading to a node's locator, as from the robot with this name and this index there.
    pub fn deliver(
        &self,
        locator: &mut Locator,
        (name, index): (&str, usize),
        clock: &StampClock,
    ) -> Result<Option<Fix>, BadPose> {
        let (at, yaw) = (self.pose.translation.vector, self.pose.rotation.angle());
        let (stamp, pose) = (self.stamp, Isometry3::new(at.push(0.0), Vector3::z() * yaw));
        let source = locator.settings().source;
        let (parent, child) = match self.topic {
            Topic::Correction => ("map", "odom"),
            Topic::Odometry => ("odom", "base_footprint"),
            Topic::Mounting => ("base_footprint", "base_link"),
            Topic::Pose | Topic::AmclPose => ("map", ""),
        };
        let report = PoseMessage { stamp, frame: parent, child, pose };
        if source == PoseSource::Batch {
            locator.read_batch(name, &report, clock)
        } else if source == PoseSource::Tf || self.topic == Topic::Correction {
            let transform = Transform { parent, child, stamp: Some(stamp), isometry: pose };
            locator.frames.insert(Some(name), &transform, clock)?;
            Ok(None)
        } else {
            locator.read(index, &report, clock)
        }
    }
}

pub struct Localiser {
    /// Until these times there is no odometry, and no correction.
    pub odometry_dead_until: f64,
    pub correction_dead_until: f64,
    /// The chance that a pose is false.
    pub outliers: f64,
    radius: f64,
    truth: Isometry2<f64>,
    odometry: Isometry2<f64>,
    correction: Isometry2<f64>,
    /// The share by which odometry miscounts, and the radians that it adds for each metre.
    slip: (f64, f64),
    /// The seconds by which corrections are stamped ahead.
    tolerance: f64,
    /// The odometry at the last correction, the last pose on `amcl_pose`, and the last false one's time.
    corrected: Option<Isometry2<f64>>,
    reported: Option<Isometry2<f64>>,
    pub last_outlier: f64,
}

impl Localiser {
    pub fn new(truth: Isometry2<f64>, radius: f64, now: f64, random: &mut SmallRng) -> Self {
        Self {
            odometry_dead_until: f64::MIN,
            correction_dead_until: f64::MIN,
            outliers: 0.0,
            radius,
            truth,
            odometry: Isometry2::identity(),
            correction: truth,
            slip: (random.random_range(-0.003..0.003), random.random_range(-0.002..0.002)),
            tolerance: [0.1, 0.5, 1.0, 1.0, 3.0][random.random_range(0..5)],
            corrected: None,
            reported: None,
            last_outlier: now,
        }
    }

    /// Publishes the pose on `amcl_pose` again, as a new subscriber would get it.
    pub fn repeat_latched(&mut self) {
        self.reported = None;
    }

    /// What is published about a robot that is at `truth` now. With `is_false`, its pose is metres off.
    pub fn measure(
        &mut self,
        truth: Isometry2<f64>,
        now: f64,
        is_false: bool,
        random: &mut SmallRng,
    ) -> impl Iterator<Item = Reading> + use<> {
        let step = std::mem::replace(&mut self.truth, truth).inv_mul(&truth);
        let way = step.translation.vector * (1.0 + self.slip.0);
        self.odometry *= Isometry2::new(way, step.rotation.angle() + self.slip.1 * way.x);

        let (counts, stamp) = (now >= self.odometry_dead_until, EPOCH + now);
        let corrects = now >= self.correction_dead_until;
        if corrects && has_moved(&mut self.corrected, self.odometry, UPDATE_AFTER) {
            let [x, y, yaw] = [(); 3].map(|()| random.random_range(-1.0..1.0));
            let error = Isometry2::new(Vector2::new(x, y) * ERROR.0 * self.radius, yaw * ERROR.1);
            self.correction = truth * error * self.odometry.inverse();
        }
        let odometry =
            self.odometry * if is_false { far_off(random) } else { self.outlier(now, random) };
        let pose = self.correction * odometry;
        let is_news = counts && corrects && has_moved(&mut self.reported, pose, REPORT_AFTER);
        let readings = [
            (corrects, Topic::Correction, stamp + self.tolerance, self.correction),
            (counts, Topic::Odometry, stamp, odometry),
            (true, Topic::Mounting, stamp, Isometry2::identity()),
            (counts && corrects, Topic::Pose, stamp, pose),
            (is_news, Topic::AmclPose, stamp, pose),
        ];
        let sent = readings.into_iter().filter(|&(is_sent, ..)| is_sent);
        sent.map(|(_, topic, stamp, pose)| Reading { topic, stamp, pose })
    }

    /// A pose's error, which is mostly none. A false pose lies straight ahead more often than not, where it is hardest to tell.
    fn outlier(&mut self, now: f64, random: &mut SmallRng) -> Isometry2<f64> {
        if now < self.last_outlier + BETWEEN_OUTLIERS || !random.random_bool(self.outliers) {
            return Isometry2::identity();
        }
        self.last_outlier = now;
        if random.random_bool(0.7) {
            return Isometry2::translation(random.random_range(0.0..8.0) * self.radius, 0.0);
        }
        far_off(random)
    }
}

fn far_off(random: &mut SmallRng) -> Isometry2<f64> {
    let [x, y, yaw] = [(); 3].map(|()| random.random_range(-3.0..3.0));
    Isometry2::new(Vector2::new(x, y), yaw)
}

/// Whether a pose is more than `least` metres or radians from the `last`, which it then replaces.
fn has_moved(last: &mut Option<Isometry2<f64>>, pose: Isometry2<f64>, least: f64) -> bool {
    let is_far = |step: Isometry2<f64>| {
        step.translation.vector.norm_squared() > least * least || step.rotation.re < least.cos()
    };
    let has_moved = last.is_none_or(|last| is_far(last.inv_mul(&pose)));
    if has_moved {
        *last = Some(pose);
    }
    has_moved
}

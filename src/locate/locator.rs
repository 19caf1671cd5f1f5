//! One robot's pose on the map, from a message or from tf, and when it was measured.
//!
//! A pose is as old as the oldest transform that carries the robot's motion. A *correction*, such as
//! `map` → `odom`, only says where that motion is counted from: it holds until a little after its stamp.

use nalgebra::{Isometry3, Vector3};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::clock::{BadStamp, SKEW, StampClock};
use super::frames::{BadFrame, EXPIRY, Frames, Hop, is_odometry, unprefixed};
use crate::model::{Cadence, Fix, MAX_ROBOTS, Pose};

/// Poses that are older than this many seconds are refused, unless the user allows more.
const OLDEST: f64 = 2.0;
/// The seconds after its stamp for which a correction holds. Poses then stop, and the robot with them.
const CORRECTION_GRACE: f64 = 0.7;
/// A transform that is stamped further ahead than this many seconds is post-dated on purpose, as by AMCL.
const POST_DATED: f64 = 0.05;
/// Names that stand for a robot's centre, even where tf does not say so.
const BASES: [&str; 5] = ["", "base", "base_link", "base_footprint", "chassis"];

/// Where the listed robots publish their poses.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString, strum::VariantNames,
)]
#[strum(serialize_all = "snake_case")]
pub enum PoseSource {
    /// `fleet/poses` alone.
    Batch,
    /// `nav_msgs/Odometry`.
    Odom,
    /// `geometry_msgs/PoseStamped`.
    Pose,
    /// `geometry_msgs/PoseWithCovarianceStamped`, which AMCL sends only while the robot moves.
    PoseWithCovariance,
    /// The transform from `base_frame` to `map_frame`.
    Tf,
}

/// Whose poses are looked for, and where.
#[derive(Clone, Debug)]
pub struct LocatorSettings {
    /// The robots that have topics of their own.
    pub robots: Vec<String>,
    /// Where those robots publish their poses.
    pub source: PoseSource,
    pub map_frame: String,
    /// The frame of a robot's centre, in which `{robot}` stands for its name.
    pub base_frame: String,
    /// The age in seconds up to which followers drive by a pose.
    pub max_pose_age: f64,
}

/// Why a pose cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum BadPose {
    #[error(transparent)]
    Stamp(#[from] BadStamp),
    #[error(transparent)]
    Frame(#[from] BadFrame),
    #[error("{robot}/tf has no frame {frame:?}, and /tf has no \"{robot}/{frame}\"")]
    NoBase { robot: String, frame: String },
    #[error(
        "it shares the frame {frame:?} on /tf with {other:?}, so one would take the other's \
         correction; give each robot its own <robot>/tf, or frames with the prefix <robot>/"
    )]
    SharedFrame { frame: String, other: String },
    #[error("it is the pose of another frame than base_frame, and {0}")]
    Unmounted(BadFrame),
}

/// A pose as a message gives it.
#[derive(Clone, Copy)]
pub struct PoseMessage<'a> {
    /// In seconds. Zero means "now".
    pub stamp: f64,
    /// The frame that the pose is given in.
    pub frame: &'a str,
    /// The frame whose pose it is. Empty for the robot's centre.
    pub child: &'a str,
    /// The pose of `child` in `frame`.
    pub pose: Isometry3<f64>,
}

/// Places robots on the map.
pub struct Locator {
    /// The transforms that have been heard.
    pub frames: Frames,
    settings: LocatorSettings,
    /// By listed robot: its base frame, and the times of the links that made its last pose from tf.
    bases: Vec<(String, Times)>,
    /// By listed robot: the seconds by which its last pose was stamped ahead.
    leads: Vec<f64>,
    history: History,
}

/// When each link that carries a robot's motion was measured, from the bottom up.
type Times = SmallVec<[f64; 2]>;

#[derive(Default)]
struct History {
    /// By odometry frame on the shared tree, the last two robots that have used it, and when.
    users: FxHashMap<String, Vec<(usize, f64)>>,
    /// By robot, its last stamp that lay ahead.
    last_future_stamp: FxHashMap<String, f64>,
}

impl Locator {
    pub fn new(settings: LocatorSettings) -> Self {
        let base = |robot: &String| (settings.base_frame.replace("{robot}", robot), Times::new());
        Self {
            frames: Frames::new(&settings.map_frame, &settings.robots),
            bases: settings.robots.iter().map(base).collect(),
            leads: vec![0.0; settings.robots.len()],
            history: History::default(),
            settings,
        }
    }

    pub fn settings(&self) -> &LocatorSettings {
        &self.settings
    }

    /// The seconds by which a listed robot's clock is known to run ahead of this one.
    pub fn lead(&self, index: usize) -> f64 {
        self.leads[index]
    }

    /// The pose of any robot, from `fleet/poses`. `None` if it repeats the last one.
    /// Fails if the pose is too old, or cannot be placed on the map.
    pub fn read_batch(
        &mut self,
        robot: &str,
        report: &PoseMessage<'_>,
        clock: &StampClock,
    ) -> Result<Option<Fix>, BadPose> {
        let age = clock.checked_age(report.stamp, self.oldest())?;
        let chain = self.frames.chain(robot, report.frame)?;
        chain.hops.iter().try_for_each(|hop| hop.check(clock.elapsed(), CORRECTION_GRACE))?;
        let fix = fix(&(chain.isometry * report.pose), clock.elapsed() - age.max(0.0));
        Ok(self.history.is_new(robot, report.stamp, age).then_some(fix))
    }

    /// The pose of the listed robot with this index, from its own topic.
    /// Fails as [`Self::read_batch`] does, or if the pose is of a frame that tf does not join to the
    /// robot's centre.
    pub fn read(
        &mut self,
        index: usize,
        report: &PoseMessage<'_>,
        clock: &StampClock,
    ) -> Result<Option<Fix>, BadPose> {
        let (robot, now) = (&self.settings.robots[index], clock.elapsed());
        // AMCL's latched pose is as old as the robot's last move, and still true.
        let (cadence, oldest) = match self.settings.source {
            PoseSource::PoseWithCovariance => (Cadence::OnMove, f64::INFINITY),
            _ => (Cadence::Steady, self.oldest()),
        };
        let age = clock.checked_age(report.stamp, oldest)?;
        let chain = self.frames.chain(robot, report.frame)?;
        for hop in &chain.hops {
            hop.check(now, CORRECTION_GRACE)?;
            let counts_motion =
                self.settings.source == PoseSource::Odom && report.frame.ends_with(hop.child);
            if counts_motion || is_odometry(hop.child) {
                self.history.register(hop, index, &self.settings.robots, now)?;
            }
        }
        let pose = chain.isometry * report.pose * self.centre_in(index, report.child)?;
        self.leads[index] = (-age).max(0.0);
        let fix = Fix { cadence, ..fix(&pose, now - age.max(0.0)) };
        Ok(self.history.is_new(robot, report.stamp, age).then_some(fix))
    }

    /// The pose of the listed robot with this index, from tf, if every link that carries motion is new.
    /// Otherwise one false transform could make two poses, which would confirm each other.
    /// Fails if a transform that it needs is missing, too old, or another robot's too.
    pub fn look_up(&mut self, index: usize, clock: &StampClock) -> Result<Option<Fix>, BadPose> {
        let (LocatorSettings { robots, base_frame, .. }, now) = (&self.settings, clock.elapsed());
        let (robot, frame) = (&robots[index], &self.bases[index].0);
        if robots.len() > 1 && frame == base_frame && !self.frames.is_own(robot, frame) {
            return Err(BadPose::NoBase { robot: robot.clone(), frame: frame.clone() });
        }
        let chain = self.frames.chain(robot, frame)?;
        let mut times = Times::new();
        for hop in &chain.hops {
            let ahead = hop.timing.time - hop.timing.arrived;
            let is_post_dated = ahead > POST_DATED && self.frames.is_map(hop.parent);
            if is_odometry(hop.child) {
                self.history.register(hop, index, robots, now)?;
            }
            if !times.is_empty() && (hop.is_above_odometry || is_post_dated) {
                hop.check(now, CORRECTION_GRACE)?;
            } else if ahead > SKEW && !is_post_dated {
                return Err(BadStamp::Early(ahead).into());
            } else {
                hop.check(now, self.oldest())?;
                if times.is_empty() {
                    self.leads[index] = ahead.max(0.0);
                }
                times.push(hop.timing.time.min(hop.timing.arrived));
            }
        }
        let fix = fix(&chain.isometry, times.iter().copied().fold(now, f64::min));
        drop(chain);
        let last = &mut self.bases[index].1;
        if times.iter().zip(&*last).any(|(new, old)| new <= old) {
            return Ok(None);
        }
        *last = times;
        Ok(Some(fix))
    }

    fn oldest(&self) -> f64 {
        self.settings.max_pose_age.max(OLDEST)
    }

    /// Where a robot's centre is in one of its frames.
    fn centre_in(&self, index: usize, frame: &str) -> Result<Isometry3<f64>, BadPose> {
        let (robot, base) = (&self.settings.robots[index], &self.bases[index].0);
        let name = unprefixed(robot, frame);
        if name.is_empty() || name == unprefixed(robot, base) {
            return Ok(Isometry3::identity());
        }
        let last = name.rsplit('/').next().unwrap_or(name);
        let last =
            last.strip_prefix(robot.as_str()).map_or(last, |rest| rest.trim_start_matches('_'));
        match self.frames.mounting(robot, frame, base) {
            Ok(mounting) => Ok(mounting.inverse()),
            Err(_) if BASES.contains(&last) => Ok(Isometry3::identity()),
            Err(error) => Err(BadPose::Unmounted(error)),
        }
    }
}

impl History {
    /// Records that a robot uses a hop's child as its odometry frame. Fails if another robot does too,
    /// unless that frame is only another name for its parent.
    fn register(
        &mut self,
        hop: &Hop<'_>,
        index: usize,
        robots: &[String],
        now: f64,
    ) -> Result<(), BadPose> {
        if !hop.is_shared || robots.len() == 1 {
            return Ok(());
        }
        let users = self.users.entry(hop.child.to_owned()).or_default();
        users.retain(|&(user, time)| user != index && now - time < EXPIRY);
        let other = users.pop();
        *users = other.into_iter().chain([(index, now)]).collect();
        match other.filter(|_| now - hop.timing.last_offset < EXPIRY) {
            Some((other, _)) => {
                Err(BadPose::SharedFrame { frame: hop.child.into(), other: robots[other].clone() })
            }
            None => Ok(()),
        }
    }

    /// Whether a stamp is new. A future stamp counts as "now", so its repeats would look like new poses.
    fn is_new(&mut self, robot: &str, stamp: f64, age: f64) -> bool {
        let is_repeat =
            self.last_future_stamp.get(robot).is_some_and(|last| last.total_cmp(&stamp).is_eq());
        if age < 0.0 && self.last_future_stamp.len() < MAX_ROBOTS {
            self.last_future_stamp.insert(robot.to_owned(), stamp);
        }
        !is_repeat
    }
}

fn fix(pose: &Isometry3<f64>, time: f64) -> Fix {
    Fix { pose: flatten(pose), time, cadence: Cadence::Steady }
}

/// A pose in space as it is seen from above.
pub fn flatten(pose: &Isometry3<f64>) -> Pose {
    let ahead = pose.rotation * Vector3::x();
    Pose::new(pose.translation.x, pose.translation.y, ahead.y.atan2(ahead.x))
}

//! The latest transforms from tf, in both of the ways that fleets publish them.
//!
//! Nav2 robots each have their own `<robot>/tf`, with plain frame names. Other fleets share `/tf`,
//! and prefix their frames with `<robot>/`. A robot's frame is looked for in that order, and then
//! under its plain name in the shared tree, so nobody has to say which way it is.
//!
//! As in tf2, the transform with the latest stamp counts, in whichever order they arrive.

use nalgebra::Isometry3;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::clock::{BadStamp, StampClock};
use crate::model::MAX_NAME_BYTES;

/// Seconds after which a transform that is not static no longer counts for anything, as in tf2.
pub(super) const EXPIRY: f64 = 10.0;
/// The most seconds that a transform may be stamped ahead, as AMCL does by its `transform_tolerance`.
const MOST_AHEAD: f64 = 60.0;
/// The seconds for which a transform that is stamped ahead outranks those that arrive after it. Otherwise one
/// false stamp would hide a robot until that time has come.
const AHEAD_HOLDS: f64 = 1.0;
/// The most frames in one tree.
const MAX_FRAMES: usize = 200_000;
/// The most links from a frame to its root. A loop has more.
const MAX_DEPTH: usize = 64;

/// Why a transform is ignored, or a frame cannot be placed.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum BadFrame {
    #[error("a frame's name must have 1 to {MAX_NAME_BYTES} bytes")]
    Name,
    #[error("a frame cannot be its own parent")]
    OwnParent,
    #[error("the limit is {MAX_FRAMES} frames")]
    TooMany,
    #[error(transparent)]
    Stamp(#[from] BadStamp),
    #[error("the frames above {0:?} form a loop")]
    Loop(String),
    #[error("tf has no transform from {0:?} to {1:?}")]
    Apart(String, String),
    #[error(
        "{robot}/tf has no transform from {child:?} to {parent:?}, and the one on /tf is another robot's"
    )]
    Foreign { robot: String, child: String, parent: String },
    #[error("tf's transform from {child:?} to {parent:?} is {age:.1} s old")]
    Stale { child: String, parent: String, age: f64 },
}

/// One transform, as a tf message gives it.
#[derive(Clone, Copy)]
pub struct Transform<'a> {
    /// The frame that the transform is given in.
    pub parent: &'a str,
    /// The frame that the transform places.
    pub child: &'a str,
    /// In seconds. `None` for a static transform.
    pub stamp: Option<f64>,
    /// From the child's frame to the parent's.
    pub isometry: Isometry3<f64>,
}

/// The times of a transform that is not static.
#[derive(Clone, Copy)]
pub(super) struct LinkTiming {
    stamp: f64,
    /// The stamp on the steady clock, and when a transform with this stamp first arrived.
    pub time: f64,
    pub arrived: f64,
    /// When the transform last arrived with any value but the identity.
    pub last_offset: f64,
}

impl LinkTiming {
    /// Whether a transform that has just arrived is older than this one. After a jump of the clock, only its
    /// stamp is.
    fn outranks(&self, new: &Self) -> bool {
        let is_doubted = self.time > new.arrived && new.arrived - self.arrived > AHEAD_HOLDS;
        new.stamp != 0.0 && new.stamp < self.stamp && new.time < self.time && !is_doubted
    }
}

struct FrameLink {
    parent: String,
    isometry: Isometry3<f64>,
    timing: Option<LinkTiming>,
}

/// A link that is not static, on the way from a frame to the map's.
#[derive(Clone, Copy)]
pub(super) struct Hop<'a> {
    pub child: &'a str,
    pub parent: &'a str,
    pub timing: LinkTiming,
    /// Whether the link has its plain name in the shared tree, so that other robots find it too.
    pub is_shared: bool,
    /// Whether the link places an odometry frame, or a frame above one.
    pub is_above_odometry: bool,
}

impl Hop<'_> {
    /// Checks that the link is at most `oldest` seconds old.
    pub fn check(&self, now: f64, oldest: f64) -> Result<(), BadFrame> {
        let age = now - self.timing.time;
        if age <= oldest {
            return Ok(());
        }
        Err(BadFrame::Stale { child: self.child.into(), parent: self.parent.into(), age })
    }
}

/// Where a frame is in the highest one that it hangs from.
pub(super) struct Chain<'a> {
    top: &'a str,
    pub isometry: Isometry3<f64>,
    /// From the bottom up.
    pub hops: SmallVec<[Hop<'a>; 3]>,
}

/// The links of one tree, by the child's name.
type FrameTree = FxHashMap<String, FrameLink>;

/// Every tree of frames that a node listens to.
pub struct Frames {
    map_frame: String,
    shared: FrameTree,
    /// The odometry frames of the shared tree in which a frame with a plain name moves. They are taken.
    taken: FxHashSet<String>,
    own: FxHashMap<String, FrameTree>,
}

impl Frames {
    /// Empty trees: the shared one, and one for each of `robots`.
    pub(super) fn new(map_frame: &str, robots: &[String]) -> Self {
        let own = robots.iter().map(|robot| (robot.clone(), FrameTree::default())).collect();
        let (shared, taken) = Default::default();
        Self { map_frame: plain(map_frame).to_owned(), shared, taken, own }
    }

    /// Takes a transform from a robot's own tree, or with `None` from the shared one.
    /// Fails if a name or the stamp is bad, or the tree is full.
    pub fn insert(
        &mut self,
        robot: Option<&str>,
        transform: &Transform<'_>,
        clock: &StampClock,
    ) -> Result<(), BadFrame> {
        let (parent, child, now) =
            (plain(transform.parent), plain(transform.child), clock.elapsed());
        if ![parent, child].iter().all(|name| (1..=MAX_NAME_BYTES).contains(&name.len())) {
            return Err(BadFrame::Name);
        }
        if parent == child {
            return Err(BadFrame::OwnParent);
        }
        let is_plain_motion = robot.is_none() && transform.stamp.is_some() && !child.contains('/');
        if is_plain_motion
            && is_odometry(parent)
            && self.taken.len() < MAX_FRAMES
            && !self.taken.contains(parent)
        {
            self.taken.insert(parent.to_owned());
        }
        let tree = robot.and_then(|robot| self.own.get_mut(robot)).unwrap_or(&mut self.shared);
        let is_full = tree.len() >= MAX_FRAMES;
        let old = tree.get_mut(child);
        let before = old.as_ref().and_then(|link| link.timing);
        let timing = transform.stamp.map(|stamp| {
            let age = match clock.checked_age(stamp, EXPIRY) {
                Err(BadStamp::Early(ahead)) if ahead <= MOST_AHEAD => -ahead,
                age => age?,
            };
            let is_identity = transform.isometry == Isometry3::identity();
            let last_offset =
                if is_identity { before.map_or(f64::MIN, |it| it.last_offset) } else { now };
            let repeated = before.filter(|it| stamp != 0.0 && it.stamp.total_cmp(&stamp).is_eq());
            let (time, arrived) = repeated.map_or((now - age, now), |it| (it.time, it.arrived));
            Ok::<_, BadStamp>(LinkTiming { stamp, time, arrived, last_offset })
        });
        let (timing, isometry) = (timing.transpose()?, transform.isometry);
        if before.zip(timing).is_some_and(|(old, new)| old.outranks(&new)) {
            return Ok(());
        }
        match old {
            Some(link) if link.parent == parent => {
                (link.isometry, link.timing) = (isometry, timing);
            }
            None if is_full => return Err(BadFrame::TooMany),
            _ => drop(
                tree.insert(child.into(), FrameLink { parent: parent.into(), isometry, timing }),
            ),
        }
        Ok(())
    }

    pub fn map_frame(&self) -> &str {
        &self.map_frame
    }

    /// Whether `frame` is the map's. An empty name is.
    pub fn is_map(&self, frame: &str) -> bool {
        frame.is_empty() || plain(frame) == self.map_frame
    }

    /// Where the frame that `robot` calls `frame` is on the map, for a goal.
    /// Fails if tf does not join the two, or has not done so for a long time.
    pub fn place(
        &self,
        robot: &str,
        frame: &str,
        clock: &StampClock,
    ) -> Result<Isometry3<f64>, BadFrame> {
        let chain = self.chain(robot, frame)?;
        chain.hops.iter().try_for_each(|hop| hop.check(clock.elapsed(), EXPIRY))?;
        Ok(chain.isometry)
    }

    /// Whether `robot` has a frame of this name that is not any other robot's too.
    pub(super) fn is_own(&self, robot: &str, frame: &str) -> bool {
        self.own_link(robot, plain(frame)).is_some()
    }

    /// The way from the frame that `robot` calls `frame` to the map's.
    pub(super) fn chain<'a>(&'a self, robot: &str, frame: &'a str) -> Result<Chain<'a>, BadFrame> {
        let frame = if self.is_map(frame) { &self.map_frame } else { plain(frame) };
        let mut chain = self.climb(robot, frame, &self.map_frame)?;
        if chain.top != self.map_frame {
            let from_map = self.climb(robot, &self.map_frame, "")?;
            if from_map.top != chain.top {
                return Err(BadFrame::Apart(frame.into(), self.map_frame.clone()));
            }
            chain.isometry = from_map.isometry.inv_mul(&chain.isometry);
            chain
                .hops
                .extend(from_map.hops.into_iter().map(|it| Hop { is_above_odometry: true, ..it }));
        }
        Ok(chain)
    }

    /// Where a robot's frame `part` is in its frame `whole`.
    pub(super) fn mounting(
        &self,
        robot: &str,
        part: &str,
        whole: &str,
    ) -> Result<Isometry3<f64>, BadFrame> {
        let (part, whole) = (plain(part), plain(whole));
        let (lower, upper) = (self.climb(robot, part, "")?, self.climb(robot, whole, "")?);
        if unprefixed(robot, lower.top) != unprefixed(robot, upper.top) {
            return Err(BadFrame::Apart(part.into(), whole.into()));
        }
        Ok(upper.isometry.inv_mul(&lower.isometry))
    }

    /// Follows the links from `start` up to the frame `end` or the root, whichever comes first.
    fn climb<'a>(&'a self, robot: &str, start: &'a str, end: &str) -> Result<Chain<'a>, BadFrame> {
        if start.len() > MAX_NAME_BYTES {
            return Err(BadFrame::Name);
        }
        let mut chain =
            Chain { top: start, isometry: Isometry3::identity(), hops: SmallVec::new() };
        let mut is_above_odometry = false;
        for _ in 0..MAX_DEPTH {
            let child = chain.top;
            if child == end {
                return Ok(chain);
            }
            let own = self.own_link(robot, child);
            let Some(link) = own.or_else(|| self.shared.get(child)) else {
                return Ok(chain);
            };
            if own.is_none() && self.taken.contains(child) && self.has_own_child(robot, child) {
                // Another robot's correction would place this one anywhere. The way up to a root ends here.
                let (robot, child, parent) = (robot.into(), child.into(), link.parent.clone());
                let foreign = BadFrame::Foreign { robot, child, parent };
                return if end.is_empty() { Ok(chain) } else { Err(foreign) };
            }
            is_above_odometry |= is_odometry(child);
            let (parent, is_shared) = (&*link.parent, own.is_none());
            let hop = |timing| Hop { child, parent, timing, is_shared, is_above_odometry };
            chain.hops.extend(link.timing.map(hop));
            (chain.top, chain.isometry) = (parent, link.isometry * chain.isometry);
        }
        Err(BadFrame::Loop(start.into()))
    }

    /// Whether some frame hangs from `frame` on the robot's own topic.
    fn has_own_child(&self, robot: &str, frame: &str) -> bool {
        self.own.get(robot).is_some_and(|tree| tree.values().any(|link| link.parent == frame))
    }

    fn own_link(&self, robot: &str, frame: &str) -> Option<&FrameLink> {
        let in_own_tree = self.own.get(robot).and_then(|tree| tree.get(frame));
        in_own_tree.or_else(|| self.shared.get(&[robot, unprefixed(robot, frame)].join("/")))
    }
}

/// Whether a frame is named like an odometry frame, as `odom` and `odom_combined` are.
pub(super) fn is_odometry(frame: &str) -> bool {
    frame.contains("odom")
}

/// A frame's name without its robot's in front.
pub(super) fn unprefixed<'a>(robot: &str, frame: &'a str) -> &'a str {
    plain(frame).strip_prefix(robot).and_then(|rest| rest.strip_prefix('/')).unwrap_or(plain(frame))
}

/// A frame's name without the slash that ROS 1 put in front.
fn plain(frame: &str) -> &str {
    frame.trim_start_matches('/')
}

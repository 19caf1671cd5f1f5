//! Robots' poses, from wherever a stack publishes them, checked and brought into the map's frame.
//!
//! `fleet/poses` is always heard. The robots in the `robots` parameter are also heard on the source
//! that `pose_source` names. A pose that cannot be placed on the map is never passed on.

use anyhow::{Context, Result, ensure};
use nalgebra::Isometry2;
use r2r::fleet_mapf::msg::FleetPoses;
use r2r::geometry_msgs::msg::{Pose, PoseStamped, PoseWithCovarianceStamped};
use r2r::nav_msgs::msg::Odometry;
use r2r::std_msgs::msg::Header;
use rustc_hash::{FxHashMap, FxHashSet};

use super::clock::Clock;
use super::convert::{check_rotation, flatten, from_pose};
use super::frames::Frames;
use super::node::Node;
use super::parameters::Parameters;
use super::topics::{CROWDED, Inbox, LATEST};
use crate::fleet::{MAX_ROBOTS, check_name};

/// A pose that is more seconds old than this says little about where its robot is.
const OLDEST: f64 = 2.0;

/// Where the listed robots publish their poses.
#[derive(Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString, strum::VariantNames)]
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

/// One robot's pose in the map's frame, or the reason why the one that it sent cannot be used.
pub struct Sighting {
    pub robot: String,
    pub pose: Result<Isometry2<f64>>,
    /// How many seconds ago it was measured.
    pub age: f64,
}

/// A pose, and its age in seconds.
type Aged = (Isometry2<f64>, f64);

/// Listens for poses.
pub struct Poses {
    /// The robots that have topics of their own.
    pub robots: Vec<String>,
    /// Where those publish their poses.
    pub source: PoseSource,
    /// The transforms as of the last [`Self::take`].
    pub frames: Frames,
    batch: Inbox<FleetPoses>,
    /// One for each of `robots`.
    feeds: Vec<Feed>,
}

enum Feed {
    Odom(Inbox<Odometry>),
    Pose(Inbox<PoseStamped>),
    PoseWithCovariance(Inbox<PoseWithCovarianceStamped>),
    Tf { base_frame: String, is_own: bool },
}

impl Poses {
    /// Subscribes as `robots`, `pose_source`, `pose_topic`, `map_frame` and `base_frame` say.
    pub fn new(node: &mut Node, parameters: &mut Parameters) -> Result<Self> {
        let robots = parameters.robots()?;
        let source = parameters.choice("pose_source", &PoseSource::Odom)?;
        let pose_topic = parameters.get("pose_topic", String::new())?;
        let base_frame = parameters.get("base_frame", "base_link".to_owned())?;
        let map_frame = parameters.get("map_frame", "map".to_owned())?;
        ensure!(!map_frame.is_empty(), "parameter map_frame is empty");
        ensure!(!base_frame.is_empty(), "parameter base_frame is empty");

        let mut feeds = Vec::new();
        for robot in &robots {
            let topic = |usual| {
                format!(
                    "{robot}/{}",
                    if pose_topic.is_empty() { usual } else { pose_topic.as_str() }
                )
            };
            let feed = match source {
                PoseSource::Batch => break,
                PoseSource::Odom => node.subscribe(&topic("odom"), LATEST).map(Feed::Odom),
                PoseSource::Pose => node.subscribe(&topic("pose"), LATEST).map(Feed::Pose),
                PoseSource::PoseWithCovariance => {
                    node.subscribe_latched_or_not(&topic("amcl_pose")).map(Feed::PoseWithCovariance)
                }
                PoseSource::Tf => Ok(Feed::Tf {
                    base_frame: base_frame.replace("{robot}", robot),
                    is_own: robots.len() == 1 || base_frame.contains("{robot}"),
                }),
            };
            feeds.push(feed.context("parameter pose_topic")?);
        }
        let frames = Frames::new(node, &map_frame, &robots)?;
        let batch = node.subscribe("fleet/poses", CROWDED)?;
        Ok(Self { robots, source, frames, batch, feeds })
    }

    /// What has arrived in the last spin. Bad poses have been complained of.
    pub fn take(&mut self, node: &mut Node) -> Vec<Sighting> {
        self.frames.update(node);
        let mut sightings = Vec::new();
        // After a slow turn, many messages speak of the same robots. Only the newest pose counts.
        let (messages, mut seen) = (self.batch.take(), FxHashSet::default());
        for message in messages.iter().rev() {
            let topic = self.batch.topic();
            for entry in well_named(node, topic, &message.poses, |entry| &entry.robot) {
                if seen.contains(&entry.robot) {
                    continue;
                }
                let pose = self.read(node, topic, &entry.robot, &message.header, &entry.pose);
                seen.extend(pose.is_ok().then_some(&entry.robot));
                sightings.push(sighting(node, topic, &entry.robot, pose));
            }
        }
        for (robot, feed) in self.robots.iter().zip(&self.feeds) {
            let (topic, message) = match feed {
                Feed::Odom(inbox) => {
                    (inbox.topic(), inbox.latest().map(|odom| (odom.header, odom.pose.pose)))
                }
                Feed::Pose(inbox) => {
                    (inbox.topic(), inbox.latest().map(|pose| (pose.header, pose.pose)))
                }
                Feed::PoseWithCovariance(inbox) => {
                    (inbox.topic(), inbox.latest().map(|pose| (pose.header, pose.pose.pose)))
                }
                Feed::Tf { base_frame, is_own } => {
                    let pose = self.look_up(&node.clock, robot, base_frame, *is_own).transpose();
                    sightings.extend(pose.map(|pose| sighting(node, "tf", robot, pose)));
                    continue;
                }
            };
            if let Some((header, pose)) = message {
                let pose = self.read(node, topic, robot, &header, &pose);
                sightings.push(sighting(node, topic, robot, pose));
            }
        }
        sightings
    }

    fn read(
        &self,
        node: &mut Node,
        topic: &str,
        robot: &str,
        header: &Header,
        pose: &Pose,
    ) -> Result<Aged> {
        // AMCL's latched pose is as old as the robot's last move, and still true.
        let is_latched =
            self.source == PoseSource::PoseWithCovariance && topic != self.batch.topic();
        let age = node.clock.age(&header.stamp, if is_latched { f64::INFINITY } else { OLDEST })?;
        let frame = self.frames.place(robot, &header.frame_id, &node.clock)?;
        let placed = flatten(&(frame.transform * from_pose(pose)?));
        check_rotation(&mut node.complaints, topic, format_args!("{robot:?}"), &pose.orientation);
        Ok((placed, age))
    }

    /// The pose from tf, if it is new.
    fn look_up(
        &self,
        clock: &Clock,
        robot: &str,
        base_frame: &str,
        is_own: bool,
    ) -> Result<Option<Aged>> {
        ensure!(
            is_own || self.frames.is_own(robot, base_frame),
            "{robot}/tf has no frame {base_frame:?}, and /tf has no \"{robot}/{base_frame}\""
        );
        let placed = self.frames.place(robot, base_frame, clock)?;
        if let Some(heard) = placed.heard {
            if heard.at < clock.elapsed() {
                return Ok(None);
            }
            ensure!(heard.age <= OLDEST, "its stamp is {:.1} s old", heard.age);
        }
        Ok(Some((flatten(&placed.transform), placed.heard.map_or(0.0, |heard| heard.age))))
    }
}

fn sighting(node: &mut Node, topic: &str, robot: &str, pose: Result<Aged>) -> Sighting {
    if let Err(error) = &pose {
        node.complaints.add(topic, format_args!("no pose for {robot:?}: {error:#}"));
    }
    let age = pose.as_ref().map_or(0.0, |(_, age)| *age);
    Sighting { robot: robot.to_owned(), pose: pose.map(|(pose, _)| pose), age }
}

/// The entries of one message whose names are good and stand there once. The rest are complained of.
pub fn well_named<'a, T>(
    node: &mut Node,
    topic: &str,
    entries: &'a [T],
    name: impl Fn(&T) -> &String,
) -> Vec<&'a T> {
    if entries.len() > MAX_ROBOTS {
        let text = format_args!(
            "ignored a message for {} robots; the limit is {MAX_ROBOTS}",
            entries.len()
        );
        node.complaints.add(topic, text);
        return Vec::new();
    }
    let mut counts = FxHashMap::<&str, usize>::default();
    for entry in entries {
        *counts.entry(name(entry)).or_default() += 1;
    }
    let check = |name: &str| {
        check_name(name)?;
        ensure!(counts[name] == 1, "{name:?} is named more than once in one message");
        Ok(())
    };
    let mut complain = |error: &anyhow::Error| {
        node.complaints.add(topic, format_args!("ignored an entry: {error}"));
    };
    entries.iter().filter(|entry| check(name(entry)).inspect_err(&mut complain).is_ok()).collect()
}

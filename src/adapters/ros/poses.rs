//! Robots' poses, from wherever a stack publishes them, on their way through the [`Locator`].
//!
//! `fleet/poses` is always heard. The robots in the `robots` parameter are also heard on the source
//! that `pose_source` names.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use r2r::fleet_mapf::msg::FleetPoses;
use r2r::geometry_msgs::msg::{Pose, PoseStamped, PoseWithCovarianceStamped};
use r2r::nav_msgs::msg::Odometry;
use r2r::std_msgs::msg::Header;
use rustc_hash::{FxHashMap, FxHashSet};

use super::clock::seconds;
use super::convert::{check_rotation, from_pose};
use super::node::Node;
use super::parameters::Parameters;
use super::tf::Tree;
use super::topics::{CROWDED, Inbox, LATEST};
use crate::follower;
use crate::locate::{BadFrame, BadPose, Frames, Locator, LocatorSettings, PoseMessage, PoseSource};
use crate::model::{Fix, MAX_ROBOTS, check_name};

/// For so long after the start, a frame that tf lacks may only have yet to be discovered.
const DISCOVERY: Duration = Duration::from_secs(2);

/// One robot's pose in the map's frame, if it is new, or why the one that it sent cannot be used.
pub struct Sighting {
    pub robot: String,
    pub fix: Result<Option<Fix>>,
}

pub struct Poses {
    pub locator: Locator,
    trees: Vec<Tree>,
    batch: Inbox<FleetPoses>,
    /// The pose source of each listed robot.
    feeds: Vec<Feed>,
    began: Instant,
}

enum Feed {
    Odom(Inbox<Odometry>),
    Pose(Inbox<PoseStamped>),
    PoseWithCovariance(Inbox<PoseWithCovarianceStamped>),
    Tf,
}

impl Feed {
    fn mismatch(&self) -> Option<String> {
        match self {
            Self::Odom(inbox) => inbox.mismatch(),
            Self::Pose(inbox) => inbox.mismatch(),
            Self::PoseWithCovariance(inbox) => inbox.mismatch(),
            Self::Tf => None,
        }
    }
}

impl Poses {
    /// Subscribes as `robots`, `pose_source`, `pose_topic`, `map_frame` and `base_frame` say.
    pub fn new(node: &mut Node, parameters: &mut Parameters) -> Result<Self> {
        let usual_age = follower::FollowerSettings::default().max_pose_age;
        let settings = LocatorSettings {
            robots: parameters.robots()?,
            source: parameters.choice("pose_source", &PoseSource::Odom)?,
            base_frame: parameters.get("base_frame", "base_link".to_owned())?,
            map_frame: parameters.get("map_frame", "map".to_owned())?,
            max_pose_age: parameters.within("max_pose_age", usual_age, 1e-3..=1e3)?,
        };
        let pose_topic = parameters.get("pose_topic", String::new())?;
        ensure!(!settings.map_frame.is_empty(), "parameter map_frame is empty");
        ensure!(!settings.base_frame.is_empty(), "parameter base_frame is empty");

        let (mut trees, mut feeds) = (vec![Tree::new(node, None)?], Vec::new());
        for robot in &settings.robots {
            trees.push(Tree::new(node, Some(robot))?);
            let topic = |usual| {
                format!("{robot}/{}", if pose_topic.is_empty() { usual } else { &*pose_topic })
            };
            let feed = match settings.source {
                PoseSource::Batch => continue,
                PoseSource::Odom => node.subscribe(&topic("odom"), LATEST).map(Feed::Odom),
                PoseSource::Pose => node.subscribe(&topic("pose"), LATEST).map(Feed::Pose),
                PoseSource::PoseWithCovariance => {
                    node.subscribe_latched_or_not(&topic("amcl_pose")).map(Feed::PoseWithCovariance)
                }
                PoseSource::Tf => Ok(Feed::Tf),
            };
            feeds.push(feed.context("parameter pose_topic")?);
        }
        let batch = node.subscribe("fleet/poses", CROWDED)?;
        Ok(Self { locator: Locator::new(settings), trees, batch, feeds, began: Instant::now() })
    }

    /// The robots that have topics of their own.
    pub fn robots(&self) -> &[String] {
        &self.locator.settings().robots
    }

    /// The transforms as of the last [`Self::take`].
    pub fn frames(&self) -> &Frames {
        &self.locator.frames
    }

    /// What has arrived in the last spin. Bad poses have been complained of.
    pub fn take(&mut self, node: &mut Node) -> Vec<Sighting> {
        for tree in &self.trees {
            tree.update(node, &mut self.locator.frames);
        }
        let mut sightings = self.take_batches(node);
        for (index, feed) in self.feeds.iter().enumerate() {
            let (topic, message) = match feed {
                Feed::Odom(inbox) => {
                    let parts = |it: Odometry| (it.header, it.child_frame_id, it.pose.pose);
                    (inbox.topic(), inbox.latest().map(parts))
                }
                Feed::Pose(inbox) => {
                    (inbox.topic(), inbox.latest().map(|it| (it.header, String::new(), it.pose)))
                }
                Feed::PoseWithCovariance(inbox) => {
                    let latest = inbox.latest();
                    (inbox.topic(), latest.map(|it| (it.header, String::new(), it.pose.pose)))
                }
                Feed::Tf => ("tf", None),
            };
            let fix = if let Some((header, child, pose)) = message {
                let report = report(node, (topic, &self.robots()[index]), &header, &child, &pose);
                report.and_then(|it| Ok(self.locator.read(index, &it, &node.clock)?))
            } else if matches!(feed, Feed::Tf) {
                match self.locator.look_up(index, &node.clock) {
                    Err(BadPose::NoBase { .. } | BadPose::Frame(BadFrame::Apart(..)))
                        if self.began.elapsed() < DISCOVERY =>
                    {
                        continue;
                    }
                    fix => fix.map_err(Into::into),
                }
            } else {
                sightings.extend(feed.mismatch().map(|mismatch| {
                    let fix = Err(anyhow!("{mismatch}; set pose_source and pose_topic to match"));
                    Sighting { robot: self.robots()[index].clone(), fix }
                }));
                continue;
            };
            sightings.push(sighting(node, topic, &self.robots()[index], fix));
        }
        sightings
    }

    /// After a slow turn, many messages speak of the same robots. Only the newest pose counts.
    fn take_batches(&mut self, node: &mut Node) -> Vec<Sighting> {
        let (topic, messages) = (self.batch.topic(), self.batch.take());
        let (mut sightings, mut seen) = (Vec::new(), FxHashSet::default());
        for message in messages.iter().rev() {
            for entry in well_named(node, topic, &message.poses, |entry| &entry.robot) {
                let robot = &entry.robot;
                if !seen.contains(robot) {
                    let fix = report(node, (topic, robot), &message.header, "", &entry.pose)
                        .and_then(|it| Ok(self.locator.read_batch(robot, &it, &node.clock)?));
                    seen.extend(fix.is_ok().then_some(robot));
                    sightings.push(sighting(node, topic, robot, fix));
                }
            }
        }
        sightings
    }
}

fn report<'a>(
    node: &mut Node,
    (topic, robot): (&str, &str),
    header: &'a Header,
    child: &'a str,
    pose: &Pose,
) -> Result<PoseMessage<'a>> {
    let (stamp, frame) = (seconds(&header.stamp), &header.frame_id);
    let report = PoseMessage { stamp, frame, child, pose: from_pose(pose)? };
    check_rotation(&mut node.complaints, topic, format_args!("{robot:?}"), &pose.orientation);
    Ok(report)
}

fn sighting(node: &mut Node, topic: &str, robot: &str, fix: Result<Option<Fix>>) -> Sighting {
    if let Err(error) = &fix {
        node.complaints.add(topic, format_args!("no pose for {robot:?}: {error:#}"));
    }
    Sighting { robot: robot.to_owned(), fix }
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

//! How followers hear the planner: on each robot's own `<robot>/drive`, if the planner sends that.
//!
//! A robot that the planner does not list is only on `fleet/drives`. A planner that sends no drives
//! at all has only `fleet/plan` and `fleet/release`. Both carry the whole fleet, so they are
//! subscribed only while they are needed.

use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::fleet_mapf::msg::{self, FleetDrives, FleetPlan, FleetRelease};

use crate::adapters::ros::clock::seconds;
use crate::adapters::ros::drives::{BATCHES, FLEET_DRIVES, checked, from_message, own_topic};
use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::{Inbox, LATCHED, LATEST};
use crate::follower::Follower;
use crate::model::floor::Point;
use crate::model::{Drive, DrivePoint, LATENESS};

/// How often the need for the whole fleet's topics is reviewed.
const REVIEW: Duration = Duration::from_millis(500);

/// Listens to the planner, for some robots.
pub struct PlannerLink {
    frame: String,
    robots: Vec<RobotTopic>,
    shared: FleetTopics,
    reviewed: Instant,
}

struct RobotTopic {
    name: String,
    inbox: Inbox<msg::Drive>,
    /// Whether a drive has come since the last review.
    has_drive: bool,
}

enum FleetTopics {
    Nothing,
    Drives(Inbox<FleetDrives>),
    Plans(Inbox<FleetPlan>, Inbox<FleetRelease>),
}

impl PlannerLink {
    pub fn new(node: &mut Node, robots: &[String], frame: &str) -> Result<Self> {
        let subscribe = |name: &String| {
            let inbox = node.subscribe(&own_topic(name), LATEST)?;
            Ok(RobotTopic { name: name.clone(), inbox, has_drive: false })
        };
        Ok(Self {
            frame: frame.to_owned(),
            robots: robots.iter().map(subscribe).collect::<Result<_>>()?,
            shared: FleetTopics::Nothing,
            reviewed: Instant::now(),
        })
    }

    /// Hands over what has arrived. The followers are in the order of the robots.
    pub fn update<'a>(
        &mut self,
        node: &mut Node,
        followers: impl Iterator<Item = &'a mut Follower>,
    ) {
        let (batches, plan, release) = match &self.shared {
            FleetTopics::Nothing => Default::default(),
            FleetTopics::Drives(inbox) => (inbox.take(), None, None),
            FleetTopics::Plans(plans, releases) => ([].into(), plans.latest(), releases.latest()),
        };
        for (RobotTopic { name, inbox, has_drive }, follower) in
            self.robots.iter_mut().zip(followers)
        {
            let mut drives = batches.iter().flat_map(|batch| &batch.drives);
            if let Some(message) = drives.rfind(|drive| drive.robot == *name) {
                hand_over(node, FLEET_DRIVES, message, &self.frame, follower);
            }
            if let Some(message) = inbox.latest() {
                *has_drive = true;
                hand_over(node, inbox.topic(), &message, &self.frame, follower);
            }
            if let Some(plan) = plan.as_ref().filter(|_| !*has_drive) {
                let waypoints = waypoints(plan, name, &self.frame).unwrap_or_else(|error| {
                    let text = format_args!("{name:?} cannot follow it: {error}");
                    node.complaints.add("fleet/plan", text);
                    Vec::new()
                });
                follower.on_plan(plan.plan_id, waypoints);
            }
            if let Some(message) = release.as_ref().filter(|_| !*has_drive) {
                let entry = message.releases.iter().find(|entry| entry.robot == *name);
                let entry = entry.map(|entry| (entry.sequence, entry.stop));
                follower.on_release(node.clock.elapsed(), message.plan_id, entry);
            }
        }
        if self.reviewed.elapsed() >= REVIEW
            && let Err(error) = self.review(node)
        {
            node.complaints.add("subscribing", format_args!("{error:#}"));
        }
    }

    fn review(&mut self, node: &mut Node) -> Result<()> {
        self.reviewed = Instant::now();
        let speaking = self.robots.iter_mut().map(|it| std::mem::take(&mut it.has_drive));
        if speaking.filter(|has_drive| !has_drive).count() == 0 {
            self.shared = FleetTopics::Nothing;
        } else if node.graph().is_published(FLEET_DRIVES) {
            if !matches!(self.shared, FleetTopics::Drives(_)) {
                self.shared = FleetTopics::Drives(node.subscribe(FLEET_DRIVES, BATCHES)?);
            }
        } else if !matches!(self.shared, FleetTopics::Plans(..))
            && ["fleet/plan", "fleet/release"].iter().any(|it| node.graph().is_published(it))
        {
            let plans = node.subscribe("fleet/plan", LATCHED)?;
            self.shared = FleetTopics::Plans(plans, node.subscribe("fleet/release", LATCHED)?);
        }
        Ok(())
    }
}

/// A drive that cannot be followed stops the robot.
fn hand_over(node: &mut Node, topic: &str, message: &msg::Drive, frame: &str, to: &mut Follower) {
    let (robot, stamp) = (&message.robot, seconds(&message.header.stamp));
    let drive = from_message(message, frame).unwrap_or_else(|error| {
        node.complaints.add(topic, format_args!("{robot:?} cannot follow it: {error}"));
        Drive::stop()
    });
    if let Err(error) = node.clock.checked_age(stamp, LATENESS) {
        node.complaints.add(topic, format_args!("a drive for {robot:?}: {error}"));
    }
    let now = node.clock.elapsed();
    to.on_drive(now, now - node.clock.age(stamp), &drive);
}

/// A robot's waypoints, which are none if the plan leaves it out.
fn waypoints(plan: &FleetPlan, robot: &str, frame: &str) -> Result<Vec<DrivePoint>> {
    let Some(own) = plan.trajectories.iter().find(|entry| entry.robot == robot) else {
        return Ok(Vec::new());
    };
    let points =
        own.waypoints.iter().map(|&msg::Waypoint { sequence, x, y, yaw, .. }| DrivePoint {
            sequence,
            at: Point::new(x, y),
            yaw,
            max_speed: f64::INFINITY,
            corner_radius: 0.0,
        });
    checked(points.collect(), &plan.header, frame)
}

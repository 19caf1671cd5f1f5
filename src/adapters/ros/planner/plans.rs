//! The whole fleet's plans and releases on their way out, for those who listen.
//!
//! A large fleet's plan has megabytes, so it is sent on another thread.

use std::sync::Arc;

use anyhow::Result;
use r2r::fleet_mapf::msg::{self, FleetPlan, FleetRelease, RobotRelease, Trajectory};
use r2r::geometry_msgs::msg::PoseStamped;
use r2r::nav_msgs::msg::Path;
use r2r::std_msgs::msg::Header;

use super::latch::Latch;
use crate::adapters::ros::clock::Clock;
use crate::adapters::ros::convert::to_pose;
use crate::adapters::ros::node::{Node, Task};
use crate::adapters::ros::topics::Outbox;
use crate::engine::Report;
use crate::model::{Releases, TimedPlan, Waypoint};
use crate::runtime::{Runtime, Threads};
use crate::safety::Sealed;

pub struct Plans {
    frame: String,
    plan: Latch<FleetPlan>,
    release: Latch<FleetRelease>,
    own: Vec<(String, Latch<Trajectory>, Latch<Path>)>,
    sending: Option<Task<()>>,
}

/// One robot's topics, where somebody listens.
struct RobotTopics {
    robot: String,
    trajectory: Option<Outbox<Trajectory>>,
    path: Option<Outbox<Path>>,
}

impl Plans {
    pub fn new(node: &mut Node, frame: &str, robots: &[String]) -> Result<Self> {
        let mut own = Vec::new();
        for robot in robots {
            let trajectory = Latch::new(node, &format!("{robot}/trajectory"))?;
            own.push((robot.clone(), trajectory, Latch::new(node, &format!("{robot}/path"))?));
        }
        Ok(Self {
            frame: frame.to_owned(),
            plan: Latch::new(node, "fleet/plan")?,
            release: Latch::new(node, "fleet/release")?,
            own,
            sending: None,
        })
    }

    /// Reports that the last plan has gone out, and whether a new one is needed.
    pub fn listen(&mut self, node: &mut Node, runtime: &mut Runtime<Threads>) {
        if let Some(sent) = Task::finish(&mut self.sending) {
            runtime.report(Report::PlanPublished);
            if let Err(error) = sent {
                log::error!("a plan could not be sent: {error}");
                runtime.report(Report::PlanWanted);
            }
        }
        if self.sending.is_none() && self.has_newcomer(node) || node.clock.has_jumped() {
            runtime.report(Report::PlanWanted);
        }
    }

    pub fn is_heard(&self) -> bool {
        self.plan.heard().is_some() || self.release.heard().is_some() || self.own().next().is_some()
    }

    pub fn publish(
        &mut self,
        node: &Node,
        plan: Option<Sealed<Arc<TimedPlan>>>,
        releases: Option<Sealed<Releases>>,
    ) {
        if let Some(plan) = plan {
            self.send_plan(node, plan);
        }
        if let Some((outbox, due)) = self.release.heard().zip(releases) {
            let releases = due.robots.iter().map(|&(ref robot, sequence, stop)| RobotRelease {
                robot: robot.to_string(),
                sequence,
                stop,
            });
            let (header, releases) = (node.clock.header(&self.frame), releases.collect());
            outbox.send(&FleetRelease { header, plan_id: due.plan_id, releases });
        }
    }

    /// Whether a topic of trajectories has just got its first listener.
    fn has_newcomer(&mut self, node: &mut Node) -> bool {
        self.release.poll(node);
        let mut has_newcomer = self.plan.poll(node);
        for (_, trajectory, path) in &mut self.own {
            has_newcomer |= trajectory.poll(node) | path.poll(node);
        }
        has_newcomer
    }

    fn own(&self) -> impl Iterator<Item = RobotTopics> {
        self.own.iter().filter_map(|(robot, trajectory, path)| {
            let (trajectory, path) = (trajectory.heard().cloned(), path.heard().cloned());
            let is_heard = trajectory.is_some() || path.is_some();
            is_heard.then(|| RobotTopics { robot: robot.clone(), trajectory, path })
        })
    }

    fn send_plan(&mut self, node: &Node, plan: Sealed<Arc<TimedPlan>>) {
        let (clock, header) = (node.clock.clone(), node.clock.header(&self.frame));
        let (whole, own) = (self.plan.heard().cloned(), self.own().collect::<Vec<_>>());
        self.sending = Some(node.spawn(move || {
            let message = |robot: &str, own: Option<&crate::model::Trajectory>| {
                let waypoints = own.into_iter().flat_map(|own| &own.waypoints);
                Trajectory {
                    header: header.clone(),
                    plan_id: plan.plan_id,
                    robot: robot.to_owned(),
                    waypoints: waypoints.map(|it| to_waypoint(it, &clock, &plan)).collect(),
                }
            };
            if let Some(outbox) = whole {
                let trajectories = plan.trajectories.iter().map(|it| message(&it.name, Some(it)));
                let (header, trajectories) = (header.clone(), trajectories.collect());
                outbox.send(&FleetPlan { header, plan_id: plan.plan_id, trajectories });
            }
            for topics in own {
                let found = plan.trajectories.iter().find(|it| *it.name == topics.robot);
                topics.send(&message(&topics.robot, found));
            }
        }));
    }
}

impl RobotTopics {
    fn send(&self, trajectory: &Trajectory) {
        self.trajectory.iter().for_each(|outbox| outbox.send(trajectory));
        let Some(outbox) = &self.path else { return };
        let header = trajectory.header.clone();
        let poses = trajectory.waypoints.iter().map(|waypoint| PoseStamped {
            header: Header { stamp: waypoint.arrive.clone(), frame_id: header.frame_id.clone() },
            pose: to_pose(waypoint.x, waypoint.y, waypoint.yaw),
        });
        let poses = poses.collect();
        outbox.send(&Path { header, poses });
    }
}

fn to_waypoint(waypoint: &Waypoint, clock: &Clock, plan: &TimedPlan) -> msg::Waypoint {
    let named = |(robot, sequence)| Some((plan.of(robot)?.name.to_string(), sequence));
    let waits_for = waypoint.waits_for.and_then(named);
    let (waits_for, waits_for_sequence) = waits_for.unwrap_or_default();
    msg::Waypoint {
        sequence: waypoint.sequence,
        x: waypoint.at.x,
        y: waypoint.at.y,
        yaw: waypoint.yaw,
        arrive: clock.time_at(waypoint.arrive),
        depart: clock.time_at(waypoint.depart),
        waits_for,
        waits_for_sequence,
    }
}

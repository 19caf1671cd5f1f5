//! One robot's Nav2 controller server, which a [`Handover`] sends along the released line.

mod action;
mod profile_reader;

use anyhow::{Context, Result};
use r2r::QosProfile;
use r2r::geometry_msgs::msg::PoseStamped;
use r2r::nav_msgs::msg::Path;
use r2r::nav2_msgs::msg::SpeedLimit;
use r2r::std_msgs::msg::Header;

use self::action::Action;
use self::profile_reader::ProfileReader;
use super::Driver;
use crate::adapters::ros::convert::to_pose;
use crate::adapters::ros::node::Node;
use crate::adapters::ros::parameters::Parameters;
use crate::adapters::ros::topics::Outbox;
use crate::follower::profile::Plugins;
use crate::follower::{ControllerRequest, Follower, FollowerSettings, Handover, StopReason};
use crate::model::Pose;

/// The turns for which the end of a speed limit is repeated.
const RESETS: u32 = 10;

pub struct Controller {
    robot: String,
    frame: String,
    settings: FollowerSettings,
    /// The plug-ins that the user has named, and those that the server is asked for.
    given: Plugins,
    plugins: Plugins,
    handover: Handover,
    action: Action,
    profile_reader: ProfileReader,
    speed_limit: Outbox<SpeedLimit>,
    /// How often the server has yet to be told that there is no limit any more.
    resets: u32,
}

impl Driver for Controller {
    fn new(
        node: &mut Node,
        parameters: &mut Parameters,
        robot: &str,
        settings: FollowerSettings,
    ) -> Result<Self> {
        let mut text = |name, default: &str| parameters.get(name, default.to_owned());
        let action = format!("{robot}/{}", text("follow_path_action", "follow_path")?);
        let server = format!("{robot}/{}", text("controller_server", "controller_server")?);
        let given = [
            text("controller_id", "")?,
            text("goal_checker_id", "")?,
            text("progress_checker_id", "")?,
        ];
        Ok(Self {
            robot: robot.to_owned(),
            frame: text("map_frame", "map")?,
            settings,
            plugins: given.clone(),
            given,
            handover: Handover::default(),
            action: Action::new(node, &action).context("parameter follow_path_action")?,
            profile_reader: ProfileReader::new(node, &server)
                .context("parameter controller_server")?,
            speed_limit: node.publish(&format!("{robot}/speed_limit"), QosProfile::default())?,
            resets: 0,
        })
    }

    fn review(&mut self, node: &mut Node) -> Result<()> {
        let is_up = self.action.review(node)?;
        if let Some(profile) = self.profile_reader.review(node, is_up)? {
            self.plugins = profile.choose(&self.given);
            let faults = profile.faults(&self.plugins, &self.settings);
            for fault in &faults {
                log::warn!("{}'s controller server: {fault}", self.robot);
            }
            if faults.is_empty() {
                log::info!("{}'s controller server keeps the contract", self.robot);
            }
        }
        Ok(())
    }

    fn drive(&mut self, node: &mut Node, follower: &mut Follower, _: f64) -> Option<StopReason> {
        let is_busy = self.action.is_busy(node);
        let (request, halt) = self.handover.step(follower, node.clock.elapsed(), is_busy);
        self.limit_speed(node);
        self.ask(node, request);
        halt
    }

    fn stand(&mut self, node: &mut Node, _: f64) {
        let request = self.handover.stand(node.clock.pulse(), self.action.is_busy(node));
        self.ask(node, request);
    }
}

impl Controller {
    /// Repeats a limit for as long as it holds, since the server may have been restarted. With none, the
    /// topic is left to the robot's own speed filter.
    fn limit_speed(&mut self, node: &Node) {
        let limit = self.handover.speed_limit();
        self.resets = if limit.is_some() { RESETS } else { self.resets.saturating_sub(1) };
        if self.resets > 0 {
            let (header, speed_limit) = (node.clock.header(&self.frame), limit.unwrap_or(0.0));
            self.speed_limit.send(&SpeedLimit { header, percentage: false, speed_limit });
        }
    }

    fn ask(&mut self, node: &mut Node, request: Option<ControllerRequest>) {
        let asked = match request {
            None => Ok(()),
            Some(ControllerRequest::Cancel) => self.action.cancel(),
            Some(ControllerRequest::Follow(poses)) => {
                // With no stamp, the server takes the latest transforms, however long it follows the path.
                let header = Header { frame_id: self.frame.clone(), ..Default::default() };
                let stamped = |Pose { at, yaw }| PoseStamped {
                    header: header.clone(),
                    pose: to_pose(at.x, at.y, yaw),
                };
                let poses = poses.into_iter().map(stamped).collect();
                self.action.follow(Path { header, poses }, &self.plugins)
            }
        };
        if let Err(error) = asked {
            node.complaints.add(&self.robot, format_args!("{error:#}"));
        }
    }
}

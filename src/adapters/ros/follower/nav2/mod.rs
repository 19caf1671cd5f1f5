//! One robot's Nav2 controller server, which a [`Handover`] sends along the released line.

mod action;
mod speed_topic;

use anyhow::{Context, Result};
use r2r::geometry_msgs::msg::PoseStamped;
use r2r::nav_msgs::msg::Path;
use r2r::std_msgs::msg::Header;

use self::action::Action;
use self::speed_topic::SpeedTopic;
use super::Driver;
use super::parameter_reader::{ParameterReader, Reading};
use crate::adapters::ros::convert::to_pose;
use crate::adapters::ros::node::Node;
use crate::adapters::ros::parameters::Parameters;
use crate::follower::profile::{Plugins, Profile};
use crate::follower::{ControllerRequest, Follower, FollowerSettings, Handover, StopReason};
use crate::model::Pose;

pub struct Controller {
    robot: String,
    frame: String,
    settings: FollowerSettings,
    /// The plug-ins that the user has named, and those that the server is asked for.
    given: Plugins,
    plugins: Plugins,
    handover: Handover,
    action: Action,
    reader: ParameterReader,
    /// What was last found wrong with the server's parameters. `None` until they have been read.
    faults: Option<Vec<String>>,
    speed_topic: SpeedTopic,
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
            reader: ParameterReader::new(node, &server, Profile::needs)
                .context("parameter controller_server")?,
            faults: None,
            speed_topic: SpeedTopic::new(node, robot, settings.limits.max_speed)?,
        })
    }

    fn review(&mut self, node: &mut Node) -> Result<()> {
        if !self.action.review(node)? {
            self.reader.restart();
            (self.faults, self.speed_topic.limiter.controller_speed) = (None, None);
        } else if let Some(reading) = self.reader.review()? {
            self.check(node, reading);
        }
        Ok(())
    }

    fn drive(&mut self, node: &mut Node, follower: &mut Follower, _: f64) -> Option<StopReason> {
        let is_busy = self.action.is_busy(node);
        let (request, halt) = self.handover.step(follower, node.clock.elapsed(), is_busy);
        self.speed_topic.update(node, self.handover.speed_limit());
        self.ask(node, request);
        halt
    }

    fn stand(&mut self, node: &mut Node, _: f64) {
        let is_busy = self.action.is_busy(node);
        let request = self.handover.stand(node.clock.pulse(), is_busy);
        if !is_busy {
            self.speed_topic.update(node, None);
        }
        self.ask(node, request);
    }
}

impl Controller {
    /// Adapts to the server's parameters, and says what is wrong with them if that is news.
    fn check(&mut self, node: &Node, reading: Reading) {
        let faults = match reading {
            Reading::Values(values) => {
                let profile = Profile(values);
                self.plugins = profile.choose(&self.given);
                self.speed_topic.limiter.controller_speed = profile.speed(&self.plugins);
                profile.faults(&self.plugins, &self.settings)
            }
            Reading::Unanswered => {
                self.speed_topic.limiter.controller_speed = None;
                let text =
                    "its parameters cannot be read, so they are not checked: see controller_server";
                vec![text.to_owned()]
            }
        };
        if self.faults.is_none() {
            self.speed_topic.lift_old_limit(node);
        }
        if self.faults.as_ref() != Some(&faults) {
            for fault in &faults {
                log::warn!("{}'s controller server: {fault}", self.robot);
            }
            if faults.is_empty() {
                log::info!("{}'s controller server keeps the contract", self.robot);
            }
        }
        self.faults = Some(faults);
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

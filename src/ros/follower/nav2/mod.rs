//! One robot's Nav2 controller server, which a [`Handover`] sends along the released line.

mod action;
mod survey;

use anyhow::{Context, Result};
use r2r::geometry_msgs::msg::PoseStamped;
use r2r::nav_msgs::msg::Path;
use r2r::std_msgs::msg::Header;

use self::action::Action;
use self::survey::Survey;
use super::Driver;
use crate::follower::profile::Plugins;
use crate::follower::{Follower, Halt, Handover, Request, Settings};
use crate::robot::Pose;
use crate::ros::convert::to_pose;
use crate::ros::node::Node;
use crate::ros::parameters::Parameters;

pub struct Controller {
    robot: String,
    frame: String,
    settings: Settings,
    /// As the user has given them, and as they are asked for.
    given: Plugins,
    plugins: Plugins,
    handover: Handover,
    action: Action,
    survey: Survey,
}

impl Driver for Controller {
    fn new(
        node: &mut Node,
        parameters: &mut Parameters,
        robot: &str,
        settings: Settings,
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
            survey: Survey::new(node, &server).context("parameter controller_server")?,
        })
    }

    fn review(&mut self, node: &mut Node) -> Result<()> {
        let is_up = self.action.review(node)?;
        if let Some(profile) = self.survey.review(node, is_up)? {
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

    fn drive(&mut self, node: &mut Node, follower: &mut Follower, _: f64) -> Option<Halt> {
        let is_busy = self.action.is_busy(node);
        let (request, halt) = self.handover.step(follower, node.clock.elapsed(), is_busy);
        self.ask(node, request);
        halt
    }

    fn stand(&mut self, node: &mut Node, _: f64) {
        let request = self.handover.stand(node.clock.pulse(), self.action.is_busy(node));
        self.ask(node, request);
    }
}

impl Controller {
    fn ask(&mut self, node: &mut Node, request: Option<Request>) {
        let asked = match request {
            None => Ok(()),
            Some(Request::Cancel) => self.action.cancel(),
            Some(Request::Follow(poses)) => {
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

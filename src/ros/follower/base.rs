//! One robot's `cmd_vel`.
//!
//! A robot that should stand is told so a few times, and then left alone, so that teleoperation or
//! a docking controller can have the topic.

use anyhow::{Context, Result};
use r2r::QosProfile;
use r2r::geometry_msgs::msg::{Twist, TwistStamped};

use crate::follower::Velocity;
use crate::ros::clock::Clock;
use crate::ros::node::Node;
use crate::ros::parameters::Parameters;
use crate::ros::topics::Outbox;

/// How many times a stop is sent. Only those that a subscriber may hear are counted.
const STOPS: u32 = 30;

pub struct Base {
    topic: CommandTopic,
    stops_left: u32,
}

enum CommandTopic {
    Plain(Outbox<Twist>),
    Stamped { outbox: Outbox<TwistStamped>, frame: String },
}

impl Base {
    pub fn new(node: &mut Node, parameters: &mut Parameters, robot: &str) -> Result<Self> {
        let name = format!("{robot}/{}", parameters.get("cmd_vel_topic", "cmd_vel".to_owned())?);
        let frame = parameters.get("base_frame", "base_link".to_owned())?.replace("{robot}", robot);
        let qos = QosProfile::default().keep_last(1);
        let topic = if parameters.get("enable_stamped_cmd_vel", false)? {
            node.publish(&name, qos).map(|outbox| CommandTopic::Stamped { outbox, frame })
        } else {
            node.publish(&name, qos).map(CommandTopic::Plain)
        };
        // A follower that was killed may have left the robot moving, so the first word is a stop.
        Ok(Self { topic: topic.context("parameter cmd_vel_topic")?, stops_left: STOPS })
    }

    fn listeners(&self) -> usize {
        match &self.topic {
            CommandTopic::Plain(outbox) => outbox.listeners(),
            CommandTopic::Stamped { outbox, .. } => outbox.listeners(),
        }
    }

    pub fn send(&mut self, velocity: Velocity, clock: &Clock) {
        if velocity != Velocity::default() {
            self.stops_left = STOPS;
        } else if self.stops_left > 0 && self.listeners() > 0 {
            self.stops_left -= 1;
        } else {
            return;
        }
        let mut twist = Twist::default();
        (twist.linear.x, twist.angular.z) = (velocity.linear, velocity.angular);
        match &self.topic {
            CommandTopic::Plain(outbox) => outbox.send(&twist),
            CommandTopic::Stamped { outbox, frame } => {
                let header = clock.header(frame);
                outbox.send(&TwistStamped { header, twist });
            }
        }
    }
}

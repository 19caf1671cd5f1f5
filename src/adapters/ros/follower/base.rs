//! One robot's velocity commands, on the topic and of the type that its base takes.
//!
//! A robot that should stand is told so a few times, and then left alone, so that teleoperation or
//! a docking controller can have the topic.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use r2r::QosProfile;
use r2r::geometry_msgs::msg::{Twist, TwistStamped};
use r2r::std_msgs::msg::Header;

use super::Driver;
use crate::adapters::ros::graph::type_name;
use crate::adapters::ros::node::Node;
use crate::adapters::ros::parameters::Parameters;
use crate::adapters::ros::topics::Outbox;
use crate::follower::{Follower, FollowerSettings, StopReason, Velocity};

/// How many times a stop is sent. Only those that a subscriber may hear are counted.
const STOPS: u32 = 30;
/// The topics of a robot, from the base back along Nav2's chain: collision monitor, and smoother.
const CHAIN: [&str; 3] = ["cmd_vel", "cmd_vel_smoothed", "cmd_vel_nav"];
/// How long a subscriber may take to be discovered.
const DISCOVERY: Duration = Duration::from_secs(3);
/// For how long one type of message is tried.
const TRIAL: Duration = Duration::from_millis(700);

pub struct Base {
    robot: String,
    frame: String,
    /// The topics that may still be used: the one in use, and then those further from the base.
    topics: Vec<String>,
    is_stamped: bool,
    /// Whether the user wants stamps, if they have said.
    given_type: Option<bool>,
    /// Whether the last subscriber that was seen took stamps, and when that was.
    heard: (Option<bool>, Instant),
    /// When the robot's first pose came. Until then its base may not have started either.
    first_seen: Option<Instant>,
    outbox: Option<CommandTopic>,
    opened: Instant,
    stops_left: u32,
}

enum CommandTopic {
    Plain(Outbox<Twist>),
    Stamped(Outbox<TwistStamped>),
}

impl Driver for Base {
    fn new(
        node: &mut Node,
        parameters: &mut Parameters,
        robot: &str,
        _: FollowerSettings,
    ) -> Result<Self> {
        let topic = parameters.get("cmd_vel_topic", CHAIN[0].to_owned())?;
        let usual = format!("{robot}/{topic}");
        let is_remapped = !node.graph().resolve(&usual).ends_with(&format!("/{usual}"));
        let is_given = is_remapped || parameters.is_given("cmd_vel_topic");
        let upstream = CHAIN[1..].iter().filter(|_| !is_given).map(|it| format!("{robot}/{it}"));
        let is_stamped = parameters.get("enable_stamped_cmd_vel", false)?;
        let mut base = Self {
            robot: robot.to_owned(),
            frame: parameters.get("base_frame", "base_link".to_owned())?.replace("{robot}", robot),
            topics: [usual].into_iter().chain(upstream).collect(),
            is_stamped,
            given_type: parameters.is_given("enable_stamped_cmd_vel").then_some(is_stamped),
            heard: (None, Instant::now()),
            first_seen: None,
            outbox: None,
            opened: Instant::now(),
            stops_left: STOPS,
        };
        base.open(node).context("parameter cmd_vel_topic")?;
        Ok(base)
    }

    fn review(&mut self, node: &mut Node) -> Result<()> {
        if self.move_upstream(node) {
            return self.open(node);
        }
        let is_heard = self.listeners() > 0;
        let is_wrong_type = self.given_type.is_some_and(|given| given != self.is_stamped);
        if is_heard {
            self.heard = (Some(self.is_stamped), Instant::now());
        }
        let is_settled = self.first_seen.is_some_and(|seen| seen.elapsed() >= DISCOVERY);
        let (topic, taken) =
            (&self.topics[0], self.heard.0.filter(|_| self.heard.1.elapsed() < DISCOVERY));
        let trouble = match (taken, self.given_type) {
            (None, _) => Some("nobody listens: check cmd_vel_topic".to_owned()),
            (Some(taken), Some(given)) if taken != given => Some(format!(
                "{} is sent, and the base takes {}: change enable_stamped_cmd_vel",
                kind(given),
                kind(taken)
            )),
            _ => None,
        };
        let rivals = node.graph().rivals(topic).map(|rivals| {
            format!(
                "it is also published by {rivals}, which must be silent while the robot is driven"
            )
        });
        node.complaints.hold(topic, trouble.filter(|_| is_settled));
        node.complaints.hold(&format!("publishers of {topic}"), rivals.filter(|_| is_settled));

        // r2r cannot ask for a subscriber's type, so the two are tried in turn until one is heard.
        if (is_wrong_type || !is_heard) && self.opened.elapsed() >= TRIAL {
            self.is_stamped = !self.is_stamped;
            self.open(node)?;
        }
        Ok(())
    }

    fn drive(&mut self, node: &mut Node, follower: &mut Follower, lead: f64) -> Option<StopReason> {
        let command = follower.command(node.clock.elapsed());
        if command != Err(StopReason::PoseSilent) {
            self.first_seen.get_or_insert_with(Instant::now);
        }
        self.send(command.unwrap_or_default(), node, lead);
        command.err()
    }

    fn stand(&mut self, node: &mut Node, lead: f64) {
        self.send(Velocity::default(), node, lead);
    }
}

impl Base {
    /// Moves to the topic furthest up Nav2's chain that is in use, and says whether that is a change. It
    /// never moves back, because a collision monitor that has died must not be bypassed.
    fn move_upstream(&mut self, node: &Node) -> bool {
        let (graph, topics) = (node.graph(), &self.topics);
        let is_monitored =
            || graph.rivals(&topics[0]).is_some_and(|it| it.contains("collision_monitor"));
        let fed = topics[1..].iter().rposition(|topic| graph.is_published(topic)).map(|it| it + 1);
        let Some(steps) =
            fed.or_else(|| (topics.len() == CHAIN.len() && is_monitored()).then_some(1))
        else {
            return false;
        };
        self.send(Velocity::default(), node, 0.0);
        self.topics.drain(..steps);
        log::info!(
            "{} is driven on {}, upstream of Nav2's safety chain",
            self.robot,
            self.topics[0]
        );
        true
    }

    /// A process can have a topic with only one type, so the old publisher goes first.
    fn open(&mut self, node: &mut Node) -> Result<()> {
        match self.outbox.take() {
            Some(CommandTopic::Plain(outbox)) => node.withdraw(outbox),
            Some(CommandTopic::Stamped(outbox)) => node.withdraw(outbox),
            None => {}
        }
        let (topic, qos) = (&self.topics[0], QosProfile::default().keep_last(1));
        self.outbox = Some(if self.is_stamped {
            CommandTopic::Stamped(node.publish(topic, qos)?)
        } else {
            CommandTopic::Plain(node.publish(topic, qos)?)
        });
        // A follower that was killed may have left the robot moving, so the first command is a stop.
        (self.opened, self.stops_left) = (Instant::now(), STOPS);
        Ok(())
    }

    fn listeners(&self) -> usize {
        match &self.outbox {
            Some(CommandTopic::Plain(outbox)) => outbox.listeners(),
            Some(CommandTopic::Stamped(outbox)) => outbox.listeners(),
            None => 0,
        }
    }

    /// A base drops a command that is old by its own clock, so the stamp goes by that one.
    fn send(&mut self, velocity: Velocity, node: &Node, lead: f64) {
        if self.given_type.is_some_and(|given| given != self.is_stamped) {
            return;
        }
        if velocity != Velocity::default() {
            self.stops_left = STOPS;
        } else if self.stops_left > 0 && self.listeners() > 0 {
            self.stops_left -= 1;
        } else {
            return;
        }
        let mut twist = Twist::default();
        (twist.linear.x, twist.angular.z) = (velocity.linear, velocity.angular);
        match &self.outbox {
            Some(CommandTopic::Plain(outbox)) => outbox.send(&twist),
            Some(CommandTopic::Stamped(outbox)) => {
                let stamp = node.clock.time_at(node.clock.elapsed() + lead);
                let header = Header { stamp, frame_id: self.frame.clone() };
                outbox.send(&TwistStamped { header, twist });
            }
            None => {}
        }
    }
}

fn kind(is_stamped: bool) -> String {
    if is_stamped { type_name::<TwistStamped>() } else { type_name::<Twist>() }
}

//! One robot's `speed_limit` topic, which the follower shares with the robot's own speed filter.

use anyhow::Result;
use r2r::QosProfile;
use r2r::nav2_msgs::msg::SpeedLimit as Message;

use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::{Inbox, Outbox};
use crate::follower::{SpeedLimit, SpeedLimiter};

/// The frame of a follower's messages, by which it tells them from the filter's. The server reads no frame.
const MARK: &str = "fleet_mapf";

pub struct SpeedTopic {
    pub limiter: SpeedLimiter,
    inbox: Inbox<Message>,
    outbox: Outbox<Message>,
}

impl SpeedTopic {
    pub fn new(node: &mut Node, robot: &str, max_speed: f64) -> Result<Self> {
        let topic = format!("{robot}/speed_limit");
        Ok(Self {
            limiter: SpeedLimiter::new(max_speed),
            inbox: node.subscribe(&topic, QosProfile::default())?,
            outbox: node.publish(&topic, QosProfile::default())?,
        })
    }

    /// Lifts a limit that an earlier follower may have left. A speed filter tells its limit only when that
    /// changes, so where there is one, the server's limit may be the filter's, and stays.
    pub fn lift_old_limit(&mut self, node: &Node) {
        let topic = self.inbox.topic();
        match node.graph().rivals(topic) {
            None => self.limiter.restore(),
            Some(others) => log::info!("{topic} keeps its limit, which may be that of {others}"),
        }
    }

    /// Keeps the robot to `allowed` metres a second, or else to its own limit.
    pub fn update(&mut self, node: &Node, allowed: Option<f64>) {
        for message in self.inbox.take().into_iter().filter(|it| it.header.frame_id != MARK) {
            self.limiter.hear(match message.speed_limit {
                limit if limit.is_nan() || limit <= 0.0 => SpeedLimit::None,
                limit if message.percentage => SpeedLimit::Percent(limit),
                limit => SpeedLimit::MetresASecond(limit),
            });
        }
        let (percentage, speed_limit) = match self.limiter.request(allowed) {
            None => return,
            Some(SpeedLimit::None) => (false, 0.0),
            Some(SpeedLimit::MetresASecond(limit)) => (false, limit),
            Some(SpeedLimit::Percent(limit)) => (true, limit),
        };
        self.outbox.send(&Message { header: node.clock.header(MARK), percentage, speed_limit });
    }
}

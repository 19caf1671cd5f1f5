//! The topics on which Nav2 says what the values of a speed mask mean.

use anyhow::Result;
use r2r::nav2_msgs::msg::CostmapFilterInfo;

use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::{Inbox, LATCHED};
use crate::engine::Report;
use crate::formats::text::quote;
use crate::model::floor::SpeedScale;

/// The names in Nav2's tutorials and in its own launch files. A keep-out filter may be on the first too.
const TOPICS: [&str; 2] = ["costmap_filter_info", "speed_costmap_filter_info"];
/// The values of the message's `type` that stand for speeds.
const PERCENT: u8 = 1;
const ABSOLUTE: u8 = 2;

pub struct SpeedInfo {
    inboxes: Vec<Inbox<CostmapFilterInfo>>,
    /// The scale in the parameters, unless that is the default. It outranks the topics.
    given: Option<SpeedScale>,
}

impl SpeedInfo {
    pub fn new(node: &mut Node, scale: SpeedScale) -> Result<Self> {
        let subscribe = |topic| node.subscribe(topic, LATCHED.keep_all());
        Ok(Self {
            inboxes: TOPICS.into_iter().map(subscribe).collect::<Result<_>>()?,
            given: Some(scale).filter(|&it| it != SpeedScale::default()),
        })
    }

    /// The scale that has last arrived, if it is to be used.
    pub fn listen(&self, node: &mut Node) -> Option<Report> {
        let mut report = None;
        for inbox in &self.inboxes {
            for info in inbox.take().iter().filter(|it| matches!(it.type_, PERCENT | ABSOLUTE)) {
                let scale = self.read(node, info);
                report = scale.as_ref().map_or(report, |&it| Some(Report::SpeedScale(it)));
                node.complaints.hold(inbox.topic(), scale.err());
            }
        }
        report
    }

    fn read(&self, node: &Node, info: &CostmapFilterInfo) -> Result<SpeedScale, String> {
        let [base, multiplier] = [info.base, info.multiplier].map(f64::from);
        let scale = SpeedScale { base, multiplier, is_absolute: info.type_ == ABSOLUTE };
        let is_near = |given: &SpeedScale| {
            let apart = (given.base - base).abs() + 100.0 * (given.multiplier - multiplier).abs();
            given.is_absolute == scale.is_absolute && apart < 1e-3
        };
        let mask = node.graph().resolve("speed_filter_mask");
        let last_part = |topic: &str| topic.rsplit('/').next().map(str::to_owned);
        if !(base.is_finite() && multiplier.is_finite()) {
            Err("ignored: its base or multiplier is not a number".to_owned())
        } else if last_part(&info.filter_mask_topic) != last_part(&mask) {
            let named = quote(&info.filter_mask_topic);
            Err(format!("ignored: it is about {named}; remap speed_filter_mask to use that mask"))
        } else if self.given.is_some_and(|given| !is_near(&given)) {
            let unit = if scale.is_absolute { "m/s" } else { "percent" };
            Err(format!(
                "ignored: it gives {base} + {multiplier} × value in {unit}, and the speed_mask \
                 parameters say otherwise"
            ))
        } else {
            Ok(scale)
        }
    }
}

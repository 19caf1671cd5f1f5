//! Finds a robot's Nav2 velocity smoother, if it has one, and warns of limits below the fleet's.

use anyhow::Result;

use super::parameter_reader::{ParameterReader, Reading};
use crate::adapters::ros::node::Node;
use crate::follower::smoother;
use crate::model::Limits;

/// Where a smoother publishes: before a collision monitor, or before the base.
const OUTPUTS: [&str; 2] = ["cmd_vel_smoothed", "cmd_vel"];

pub struct SmootherCheck {
    robot: String,
    limits: Limits,
    /// Made once a smoother has been seen, as most fleets have none.
    reader: Option<ParameterReader>,
}

impl SmootherCheck {
    pub fn new(robot: &str, limits: Limits) -> Self {
        Self { robot: robot.to_owned(), limits, reader: None }
    }

    pub fn review(&mut self, node: &mut Node) -> Result<()> {
        let graph = node.graph();
        let topics = OUTPUTS.iter().map(|topic| graph.resolve(&format!("{}/{topic}", self.robot)));
        let mut publishers = topics.flat_map(|topic| graph.publishers(&topic));
        let Some(found) = publishers.find(|it| it.node.ends_with("velocity_smoother")) else {
            self.reader.iter_mut().for_each(ParameterReader::restart);
            return Ok(());
        };
        let reader = match &mut self.reader {
            Some(reader) => reader,
            none => none.insert(ParameterReader::new(node, &found.node, smoother::needs)?),
        };
        let faults = match reader.review()? {
            None => return Ok(()),
            Some(Reading::Values(values)) => smoother::faults(&values, self.limits),
            Some(Reading::Unanswered) => {
                vec!["it does not answer, so it is not checked".to_owned()]
            }
        };
        let subject = format!("{}'s velocity smoother", self.robot);
        node.complaints.hold(&subject, (!faults.is_empty()).then(|| faults.join("; ")));
        Ok(())
    }
}

//! A map from a file, latched for RViz and whatever else needs it, unless somebody else serves one.
//!
//! AMCL adopts whichever map comes last. A planner's copy may have been edited, so it must not follow
//! the one that the robots localise on.

use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::nav_msgs::msg::OccupancyGrid;

use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::{LATCHED, Outbox};

/// How long a map server may take to be discovered.
const DISCOVERY: Duration = Duration::from_secs(2);

pub struct Offer {
    topic: &'static str,
    state: OfferState,
}

enum OfferState {
    /// The map is held back until this time, in case somebody else serves one.
    Listening(Box<OccupancyGrid>, Instant),
    Latched(Outbox<OccupancyGrid>),
    Withdrawn,
}

impl Offer {
    pub fn new(topic: &'static str, map: OccupancyGrid) -> Self {
        Self { topic, state: OfferState::Listening(map.into(), Instant::now() + DISCOVERY) }
    }

    /// Latches the map once that is due, or withdraws it for good.
    pub fn review(&mut self, node: &mut Node) -> Result<()> {
        match (&self.state, node.graph().rivals(self.topic)) {
            (OfferState::Listening(..) | OfferState::Latched(_), Some(rivals)) => {
                log::info!("{} is left to {rivals}", self.topic);
                self.withdraw(node);
            }
            (OfferState::Listening(map, due), None) if Instant::now() >= *due => {
                let outbox = node.publish(self.topic, LATCHED)?;
                outbox.send(&**map);
                self.state = OfferState::Latched(outbox);
            }
            _ => {}
        }
        Ok(())
    }

    /// Another map has come on the topic.
    pub fn give_way(mut self, node: &mut Node) {
        let topic = self.topic;
        log::warn!(
            "what has come on {topic} differs from the file, and replaces it. To keep the file, remap \
             the planner's topic: -r {topic}:=fleet/{topic}"
        );
        self.withdraw(node);
    }

    fn withdraw(&mut self, node: &mut Node) {
        if let OfferState::Latched(outbox) =
            std::mem::replace(&mut self.state, OfferState::Withdrawn)
        {
            node.withdraw(outbox);
        }
    }
}

//! Drives on their way out: to each listed robot's own topic, and to `fleet/drives`.

use std::sync::Arc;

use anyhow::Result;
use r2r::QosProfile;
use r2r::fleet_mapf::msg::{self, FleetDrives};
use rustc_hash::FxHashMap;

use crate::adapters::ros::clock::Clock;
use crate::adapters::ros::drives::{BATCHES, FLEET_DRIVES, own_topic, to_message};
use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::Outbox;
use crate::model::Drive;
use crate::safety::Sealed;

/// Publishes drives, for those who listen.
pub struct Drives {
    frame: String,
    all: Outbox<FleetDrives>,
    own: FxHashMap<String, Outbox<msg::Drive>>,
}

impl Drives {
    pub fn new(node: &mut Node, frame: &str, robots: &[String]) -> Result<Self> {
        let all = node.publish(FLEET_DRIVES, BATCHES)?;
        let advertise = |robot: &String| {
            Ok((
                robot.clone(),
                node.publish(&own_topic(robot), QosProfile::default().keep_last(1))?,
            ))
        };
        let own = robots.iter().map(advertise).collect::<Result<_>>()?;
        Ok(Self { frame: frame.to_owned(), all, own })
    }

    pub fn publish(&self, clock: &Clock, due: &[Sealed<(Arc<str>, Drive)>]) {
        let (header, is_heard) = (clock.header(&self.frame), self.all.listeners() > 0);
        let mut drives = Vec::new();
        for (robot, drive) in due.iter().map(|sealed| &**sealed) {
            let own = self.own.get(&**robot).filter(|outbox| outbox.listeners() > 0);
            if is_heard || own.is_some() {
                let message = to_message(&header, robot, drive);
                own.inspect(|outbox| outbox.send(&message));
                drives.extend(is_heard.then_some(message));
            }
        }
        if !drives.is_empty() {
            self.all.send(&FleetDrives { header, drives });
        }
    }
}

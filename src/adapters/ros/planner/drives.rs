//! Drives on their way out: to each listed robot's own topic, and to `fleet/drives`.

use anyhow::Result;
use r2r::QosProfile;
use r2r::fleet_mapf::msg::{self, FleetDrives};
use rustc_hash::FxHashMap;

use crate::adapters::ros::clock::Clock;
use crate::adapters::ros::drives::{BATCHES, FLEET_DRIVES, own_topic, to_message};
use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::Outbox;
use crate::fleet::{Coordinator, DriveFeed};
use crate::model::Drive;

/// Publishes drives, for those who listen.
pub struct Drives {
    frame: String,
    feed: DriveFeed,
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
        Ok(Self { frame: frame.to_owned(), feed: DriveFeed::default(), all, own })
    }

    /// Publishes what is due.
    pub fn update(&mut self, clock: &Clock, fleet: &Coordinator) {
        let due = self.feed.due(fleet, clock.pulse());
        self.send(clock, due.into_iter().map(|id| (&**fleet.name(id), move || fleet.drive(id))));
    }

    /// Tells a robot that has been removed to stand.
    pub fn withdraw(&self, clock: &Clock, robot: &str) {
        self.send(clock, [(robot, Drive::stop)].into_iter());
    }

    fn send<'a>(
        &self,
        clock: &Clock,
        due: impl Iterator<Item = (&'a str, impl FnOnce() -> Drive)>,
    ) {
        let (header, is_heard) = (clock.header(&self.frame), self.all.listeners() > 0);
        let mut drives = Vec::new();
        for (robot, drive) in due {
            let own = self.own.get(robot).filter(|outbox| outbox.listeners() > 0);
            if is_heard || own.is_some() {
                let message = to_message(&header, robot, &drive());
                own.inspect(|outbox| outbox.send(&message));
                drives.extend(is_heard.then_some(message));
            }
        }
        if !drives.is_empty() {
            self.all.send(&FleetDrives { header, drives });
        }
    }
}

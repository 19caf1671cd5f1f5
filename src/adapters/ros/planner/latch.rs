//! A latched topic that costs nothing while nobody listens.

use anyhow::Result;
use r2r::WrappedTypesupport;

use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::{LATCHED, Outbox};

pub struct Latch<T: WrappedTypesupport> {
    outbox: Outbox<T>,
    is_heard: bool,
}

impl<T: WrappedTypesupport + 'static> Latch<T> {
    pub fn new(node: &mut Node, topic: &str) -> Result<Self> {
        Ok(Self { outbox: node.publish(topic, LATCHED)?, is_heard: false })
    }

    /// Says whether a first listener has just come. When the last has gone, what is latched is thrown
    /// away: it would be stale for the next.
    pub fn poll(&mut self, node: &mut Node) -> bool {
        let was_heard = std::mem::replace(&mut self.is_heard, self.outbox.listeners() > 0);
        if was_heard && !self.is_heard {
            // If that fails, the topic is kept up to date instead.
            self.is_heard = node.publish_afresh(&mut self.outbox, LATCHED).is_err();
        }
        self.is_heard && !was_heard
    }

    /// The topic, if somebody listens.
    pub fn heard(&self) -> Option<&Outbox<T>> {
        self.is_heard.then_some(&self.outbox)
    }
}

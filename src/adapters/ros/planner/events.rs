//! `fleet/events`: the history, as it is stored.

use anyhow::Result;
use r2r::builtin_interfaces::msg::Time;
use r2r::fleet_mapf::msg;

use crate::adapters::ros::node::{Node, Task};
use crate::adapters::ros::topics::{LATCHED, Outbox};
use crate::engine::Event;

/// How many events a subscriber gets that comes late, or falls behind.
const KEPT: usize = 1000;

pub struct Events {
    outbox: Outbox<msg::Event>,
    /// Thousands of events take long to send, so they go on another thread, and the next wait.
    sending: Option<Task<()>>,
    waiting: Vec<Event>,
}

impl Events {
    pub fn new(node: &mut Node) -> Result<Self> {
        let outbox = node.publish("fleet/events", LATCHED.keep_last(KEPT))?;
        Ok(Self { outbox, sending: None, waiting: Vec::new() })
    }

    pub fn publish(&mut self, node: &Node, events: Vec<Event>) {
        self.waiting.extend(events);
        Task::finish(&mut self.sending);
        if self.sending.is_none() && !self.waiting.is_empty() {
            let (outbox, events) = (self.outbox.clone(), std::mem::take(&mut self.waiting));
            self.sending =
                Some(node.spawn(move || events.iter().for_each(|it| outbox.send(&describe(it)))));
        }
    }

    /// Waits until the last messages are out.
    pub fn finish(self) {
        self.sending.into_iter().for_each(Task::wait);
    }
}

fn describe(event: &Event) -> msg::Event {
    let json = serde_json::to_value(event).unwrap_or_default();
    msg::Event {
        number: event.number,
        stamp: Time { sec: event.time as i32, nanosec: (event.time.fract() * 1e9) as u32 },
        kind: json["kind"].as_str().unwrap_or_default().to_owned(),
        json: json.to_string(),
    }
}

//! `fleet/status`, `/diagnostics` and the log: three accounts of one state.

use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::QosProfile;
use r2r::diagnostic_msgs::msg::DiagnosticArray;
use r2r::fleet_mapf::msg::FleetStatus;
use rustc_hash::FxHashSet;

use super::diagnostics::{Stored, diagnose};
use super::status::troubled;
use crate::ros::complaints::Complaints;
use crate::ros::node::Node;
use crate::ros::topics::{LATCHED, Outbox};

/// The least time between two statuses, and the time that a subscriber gets for each robot in one.
const SHORTEST: Duration = Duration::from_millis(100);
const PER_ROBOT: Duration = Duration::from_micros(500);

/// How often diagnostics are sent, and a status that has not changed.
const REPEAT: Duration = Duration::from_secs(1);

/// Publishes the state of the fleet.
pub struct Reporter {
    frame: String,
    status: Outbox<FleetStatus>,
    diagnostics: Outbox<DiagnosticArray>,
    last: FleetStatus,
    troubles: Complaints,
    next: Instant,
    next_repeat: Instant,
    /// Since the last diagnostics.
    longest_turn: Duration,
}

impl Reporter {
    pub fn new(node: &mut Node, frame: &str) -> Result<Self> {
        Ok(Self {
            frame: frame.to_owned(),
            status: node.publish("fleet/status", LATCHED)?,
            diagnostics: node.publish("/diagnostics", QosProfile::default())?,
            last: FleetStatus::default(),
            troubles: Complaints::default(),
            next: Instant::now(),
            next_repeat: Instant::now(),
            longest_turn: Duration::ZERO,
        })
    }

    /// Notes how long a turn kept the node from hearing poses and sending releases.
    pub fn note_turn(&mut self, busy: Duration) {
        self.longest_turn = self.longest_turn.max(busy);
    }

    pub fn is_due(&self) -> bool {
        Instant::now() >= self.next
    }

    /// Publishes `status` if it is new, and everything once in a while.
    pub fn publish(&mut self, node: &Node, mut status: FleetStatus, stored: &Stored) {
        let now = Instant::now();
        self.next = now + (PER_ROBOT * status.robots.len() as u32).clamp(SHORTEST, 2 * REPEAT);
        if now >= self.next_repeat {
            self.next_repeat = now + REPEAT;
            let header = node.clock.header("");
            self.diagnostics.send(&DiagnosticArray {
                header,
                status: diagnose(node, &status, std::mem::take(&mut self.longest_turn), stored),
            });
        } else if status == self.last {
            return;
        }
        self.log_news(&status);
        self.last = status.clone();
        status.header = node.clock.header(&self.frame);
        self.status.send(&status);
    }

    fn log_news(&mut self, status: &FleetStatus) {
        if status.reason != self.last.reason && !status.reason.is_empty() {
            log::info!("{}", status.reason);
        }
        let known: FxHashSet<_> = troubled(&self.last).map(|it| (&it.robot, it.state)).collect();
        for news in troubled(status).filter(|it| !known.contains(&(&it.robot, it.state))) {
            self.troubles.add("robots", format_args!("{:?}: {}", news.robot, news.reason));
        }
    }
}

//! `fleet/status`, `/diagnostics` and the log: three accounts of one state.

use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::QosProfile;
use r2r::diagnostic_msgs::msg::DiagnosticArray;
use r2r::fleet_mapf::msg::FleetStatus;
use rustc_hash::FxHashSet;

use super::diagnostics::{Notes, diagnose};
use super::status::troubled;
use crate::adapters::ros::complaints::Complaints;
use crate::adapters::ros::node::{Node, Task};
use crate::adapters::ros::topics::{LATCHED, Outbox};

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
    sending: Option<Task<Result<()>>>,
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
            sending: None,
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

    /// Whether the last report is out.
    pub fn is_out(&mut self, node: &mut Node) -> bool {
        if let Some(Ok(Err(error))) = Task::finish(&mut self.sending) {
            let text = format_args!("goals will not survive a restart: {error:#}");
            node.complaints.add("state_file", text);
        }
        self.sending.is_none()
    }

    /// Whether it is time for the next.
    pub fn is_due(&self) -> bool {
        Instant::now() >= self.next
    }

    /// Publishes `status` if it is new, and everything once in a while.
    ///
    /// A goal counts as accepted once a status shows it, so `save` puts it on disk before that. A disk
    /// can be slow, so both happen on another thread.
    pub fn publish(
        &mut self,
        node: &Node,
        status: FleetStatus,
        notes: &Notes,
        save: impl FnOnce() -> Result<()> + Send + 'static,
    ) {
        let now = Instant::now();
        self.next = now + (PER_ROBOT * status.robots.len() as u32).clamp(SHORTEST, 2 * REPEAT);
        let is_repeated = now >= self.next_repeat;
        if is_repeated {
            self.next_repeat = now + REPEAT;
            let status = diagnose(node, &status, std::mem::take(&mut self.longest_turn), notes);
            self.diagnostics.send(&DiagnosticArray { header: node.clock.header(""), status });
        }
        let message = (is_repeated || status != self.last).then(|| {
            self.log_news(&status);
            self.last = status.clone();
            FleetStatus { header: node.clock.header(&self.frame), ..status }
        });
        let outbox = self.status.clone();
        self.sending = Some(node.spawn(move || {
            let saved = save();
            message.inspect(|message| outbox.send(message));
            saved
        }));
    }

    /// Waits until the last report is out.
    pub fn finish(self) {
        self.sending.into_iter().for_each(Task::wait);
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

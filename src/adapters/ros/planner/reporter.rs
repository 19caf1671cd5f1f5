//! A snapshot on its way to `fleet/status`, `fleet/job_status`, `/diagnostics` and the log.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::QosProfile;
use r2r::diagnostic_msgs::msg::DiagnosticArray;
use r2r::fleet_mapf::msg::{FleetJobStatus, FleetStatus};
use rustc_hash::FxHashSet;

use super::diagnostics::{Health, diagnose};
use super::status::{describe, describe_job};
use crate::adapters::ros::complaints::Complaints;
use crate::adapters::ros::node::{Node, Task};
use crate::adapters::ros::topics::{LATCHED, Outbox};
use crate::engine::Snapshot;
use crate::formats::text::printable;
use crate::model::Reason;

/// How often diagnostics are sent, and a status that has not changed.
const REPEAT: Duration = Duration::from_secs(1);

/// Publishes the state of the fleet.
pub struct Reporter {
    frame: String,
    has_store: bool,
    status: Outbox<FleetStatus>,
    jobs: Outbox<FleetJobStatus>,
    diagnostics: Outbox<DiagnosticArray>,
    /// The last snapshot that was published, and its status.
    last: Option<(Snapshot, FleetStatus)>,
    /// A large fleet's messages take long to send, so they go on another thread, and the next may wait.
    sending: Option<Task<()>>,
    waiting: Option<Snapshot>,
    troubles: Complaints,
    next_repeat: Instant,
    /// The longest turn since the last diagnostics.
    longest_turn: Duration,
}

impl Reporter {
    pub fn new(node: &mut Node, frame: &str, has_store: bool) -> Result<Self> {
        Ok(Self {
            frame: frame.to_owned(),
            has_store,
            status: node.publish("fleet/status", LATCHED)?,
            jobs: node.publish("fleet/job_status", LATCHED)?,
            diagnostics: node.publish("/diagnostics", QosProfile::default())?,
            last: None,
            sending: None,
            waiting: None,
            troubles: Complaints::default(),
            next_repeat: Instant::now(),
            longest_turn: Duration::ZERO,
        })
    }

    /// Notes how long a turn kept the node from hearing poses and sending releases.
    pub fn note_turn(&mut self, busy: Duration) {
        self.longest_turn = self.longest_turn.max(busy);
    }

    /// Publishes what is new in the latest snapshot, and the status and the diagnostics once in a while.
    pub fn publish(&mut self, node: &Node, snapshot: Option<Snapshot>) {
        self.waiting = snapshot.or(self.waiting.take());
        Task::finish(&mut self.sending);
        let Some(snapshot) = self.waiting.take_if(|_| self.sending.is_none()) else { return };
        let status = describe(&snapshot, node.clock.trouble());
        let is_repeated = Instant::now() >= self.next_repeat;
        if is_repeated {
            self.next_repeat = Instant::now() + REPEAT;
            let longest_turn = std::mem::take(&mut self.longest_turn);
            let health = Health {
                snapshot: &snapshot,
                status: &status,
                longest_turn,
                has_store: self.has_store,
            };
            self.diagnostics.send(&DiagnosticArray {
                header: node.clock.header(""),
                status: diagnose(node, &health),
            });
        }
        let has_new_jobs =
            self.last.as_ref().is_none_or(|(last, _)| !Arc::ptr_eq(&last.jobs, &snapshot.jobs));
        let (last, last_status) = self.last.take().unwrap_or_default();
        self.log_news(&last, &snapshot);
        if status.reason != last_status.reason && !status.reason.is_empty() {
            log::info!("{}", status.reason);
        }
        let header = node.clock.header(&self.frame);
        let message = (is_repeated || status != last_status)
            .then(|| FleetStatus { header: header.clone(), ..status.clone() });
        let jobs = has_new_jobs.then(|| Arc::clone(&snapshot.jobs));
        let outboxes = (self.status.clone(), self.jobs.clone());
        self.sending = Some(node.spawn(move || {
            if let Some(jobs) = jobs {
                outboxes.1.send(&FleetJobStatus {
                    header,
                    jobs: jobs.iter().map(|job| describe_job(job)).collect(),
                });
            }
            message.inspect(|message| outboxes.0.send(message));
        }));
        self.last = Some((snapshot, status));
    }

    /// Waits until the last messages are out.
    pub fn finish(self) {
        self.sending.into_iter().for_each(Task::wait);
    }

    fn log_news(&mut self, before: &Snapshot, now: &Snapshot) {
        for alarm in now.alarms.iter().filter(|alarm| !before.alarms.contains(alarm)) {
            let text = printable(&alarm.to_string());
            match alarm {
                Reason::SiteProblem(_) => log::warn!("site_file: {text}"),
                Reason::StoredMapInUse(_)
                | Reason::RobotInClosedZone(_)
                | Reason::LimitsAwaitRestart => log::warn!("{text}"),
                _ => log::error!("{text}"),
            }
        }
        if before.store_fault().is_some() && now.store_fault().is_none() {
            log::info!("the store can be written again");
        }
        let known: FxHashSet<_> =
            before.in_trouble().map(|it| (&it.name, it.state as u8)).collect();
        for news in now.in_trouble().filter(|it| !known.contains(&(&it.name, it.state as u8))) {
            self.troubles.add("robots", format_args!("{:?}: {}", news.name, news.text()));
        }
    }
}

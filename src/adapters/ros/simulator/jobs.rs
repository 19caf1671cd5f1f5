//! Keeps the planner supplied with pick-and-drop jobs, as a warehouse's order system would.
//!
//! A job is sent again until the status shows it, so it does not matter which node starts first. A stop
//! counts as a goal that is reached only when the simulated robot really stands there.

use std::collections::BTreeMap;
use std::time::Instant;

use anyhow::Result;
use r2r::fleet_mapf::msg::{self, FleetJobStatus, FleetJobs, JobStatus};

use super::robots::Robots;
use super::tally::{CHANGE_AFTER, CHANGE_ONE_IN, RESEND, THERE, Tally};
use crate::adapters::ros::clock::wall_seconds;
use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::{Inbox, LATCHED, LOSSLESS, Outbox};
use crate::jobs::Job;
use crate::model::floor::Point;
use crate::sim::Orders;

/// The source of jobs.
pub struct Jobs {
    orders: Orders,
    /// Sets the ids apart from those of an earlier run, which the planner may remember.
    run: u64,
    issued: u64,
    tickets: BTreeMap<String, Ticket>,
    status: Inbox<FleetJobStatus>,
    outbox: Outbox<FleetJobs>,
}

struct Ticket {
    job: Job,
    /// When it was last sent, if it or its cancellation has yet to be shown.
    sent: Option<Instant>,
    is_queued: bool,
    /// How many of its stops have been counted.
    reached: usize,
    change: Change,
}

/// Whether a job is taken back on the way to its first stop.
#[derive(Clone, Copy, PartialEq)]
enum Change {
    Never,
    Later,
    /// Its robot has set out from here.
    From(Point),
    Now,
}

impl Jobs {
    pub fn new(node: &mut Node, orders: Orders) -> Result<Self> {
        Ok(Self {
            orders,
            run: wall_seconds() as u64,
            issued: 0,
            tickets: BTreeMap::new(),
            status: node.subscribe("fleet/job_status", LATCHED)?,
            outbox: node.publish("fleet/jobs", LOSSLESS)?,
        })
    }

    /// Reads the latest status, and sends what is due.
    pub fn update(&mut self, robots: &Robots, tally: &mut Tally) {
        let mut due = Vec::new();
        for status in self.status.latest().into_iter().flat_map(|it| it.jobs) {
            self.read(&status, robots, tally, &mut due);
        }
        for _ in self.tickets.values().filter(|it| it.is_queued).count()..robots.count() {
            let job = self.orders.next_job();
            let job = Job { id: format!("{}_{}", job.id, self.run), ..job };
            let change = if self.issued.is_multiple_of(CHANGE_ONE_IN) {
                Change::Later
            } else {
                Change::Never
            };
            self.issued += 1;
            due.push(job.id.clone());
            self.tickets.insert(
                job.id.clone(),
                Ticket { job, sent: None, is_queued: true, reached: 0, change },
            );
        }
        let is_due = |it: &&mut Ticket| {
            due.contains(&it.job.id) || it.sent.is_some_and(|it| it.elapsed() >= RESEND)
        };
        let jobs: Vec<msg::Job> =
            self.tickets.values_mut().filter(is_due).map(Ticket::send).collect();
        if !jobs.is_empty() {
            self.outbox.send(&FleetJobs { jobs, ..FleetJobs::default() });
        }
    }

    fn read(
        &mut self,
        status: &JobStatus,
        robots: &Robots,
        tally: &mut Tally,
        due: &mut Vec<String>,
    ) {
        let Some(ticket) = self.tickets.get_mut(&status.id) else { return };
        let is = |state: i32| i32::from(status.state) == state;
        ticket.sent.take_if(|_| ticket.change != Change::Now);
        ticket.is_queued = status.robot.is_empty();
        if let Some((number, at)) = robots.find(&status.robot) {
            let stop = ticket
                .job
                .stops
                .get(ticket.reached)
                .filter(|_| ticket.reached == status.stop as usize);
            if is(JobStatus::HOLDING as i32)
                && stop.is_some_and(|stop| (stop.at - at).norm() <= THERE)
            {
                (ticket.reached, ticket.change) = (ticket.reached + 1, Change::Never);
                tally.reached[number] += 1;
            }
            match ticket.change {
                Change::Later => ticket.change = Change::From(at),
                Change::From(start) if (at - start).norm() >= CHANGE_AFTER => {
                    ticket.change = Change::Now;
                    due.push(status.id.clone());
                }
                _ => {}
            }
        }
        if is(JobStatus::DONE as i32) || is(JobStatus::CANCELLED as i32) {
            let is_done = is(JobStatus::DONE as i32) && ticket.reached == ticket.job.stops.len();
            tally.jobs_done = Some(tally.jobs_done.unwrap_or(0) + u64::from(is_done));
            tally.changed += u64::from(is(JobStatus::CANCELLED as i32));
            self.tickets.remove(&status.id);
        }
    }
}

impl Ticket {
    fn send(&mut self) -> msg::Job {
        self.sent = Some(Instant::now());
        let stops = self.job.stops.iter().map(|stop| msg::Stop {
            station: stop.station.clone(),
            hold_seconds: stop.hold,
            ..msg::Stop::default()
        });
        let (id, cancel) = (self.job.id.clone(), self.change == Change::Now);
        msg::Job { id, stops: stops.collect(), cancel, ..msg::Job::default() }
    }
}

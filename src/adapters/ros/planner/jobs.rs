//! Jobs on their way to the foreman, and its records on their way out.

use anyhow::{Context, Result};
use r2r::fleet_mapf::msg::{self, FleetJobStatus, FleetJobs, JobStatus};
use r2r::fleet_mapf::srv::ContinueJob;
use r2r::std_msgs::msg::Header;

use super::goals::OLDEST;
use crate::adapters::ros::clock::seconds;
use crate::adapters::ros::convert::{check_rotation, from_pose};
use crate::adapters::ros::node::Node;
use crate::adapters::ros::service::Service;
use crate::adapters::ros::topics::{Inbox, LATCHED, LOSSLESS, Outbox};
use crate::fleet::Coordinator;
use crate::formats::text::{printable, quote};
use crate::jobs::{Foreman, Job, Record, State, Stop};
use crate::locate::{Frames, flatten};

const TOPIC: &str = "fleet/jobs";

/// The topics and the service of jobs.
pub struct Jobs {
    inbox: Inbox<FleetJobs>,
    continues: Service<ContinueJob::Service>,
    status: Outbox<FleetJobStatus>,
    /// The revision that was last handed out to be published.
    pub published: Option<u64>,
}

impl Jobs {
    pub fn new(node: &mut Node) -> Result<Self> {
        Ok(Self {
            inbox: node.subscribe(TOPIC, LOSSLESS)?,
            continues: node.serve("fleet/continue_job")?,
            status: node.publish("fleet/job_status", LATCHED)?,
            published: None,
        })
    }

    /// Hands over the jobs and the requests that have arrived.
    pub fn update(
        &self,
        node: &mut Node,
        frames: &Frames,
        fleet: &Coordinator,
        foreman: &mut Foreman,
    ) {
        for FleetJobs { header, jobs } in self.inbox.take() {
            for job in jobs {
                let id = job.id.clone();
                if let Err(error) = hand_over(node, frames, foreman, &header, job) {
                    node.complaints
                        .add(TOPIC, format_args!("job {} is refused: {error:#}", quote(&id)));
                }
            }
        }
        self.continues.answer(|ContinueJob::Request { id, stop }| {
            let result = foreman.let_go(fleet, id, usize::try_from(*stop).ok());
            let message =
                result.as_ref().map_or_else(ToString::to_string, |()| "it goes on".to_owned());
            ContinueJob::Response { success: result.is_ok(), message }
        });
    }

    /// The work that publishes the records, if they are new. Do it once they have been kept.
    pub fn publication(
        &mut self,
        header: Header,
        foreman: &Foreman,
    ) -> Option<impl FnOnce() + use<>> {
        let is_new = self.published.replace(foreman.revision()) != Some(foreman.revision());
        let (outbox, records) = is_new.then(|| (self.status.clone(), foreman.records()))?;
        Some(move || {
            outbox.send(&FleetJobStatus { header, jobs: records.shown().map(describe).collect() });
        })
    }
}

fn hand_over(
    node: &mut Node,
    frames: &Frames,
    foreman: &mut Foreman,
    header: &Header,
    job: msg::Job,
) -> Result<()> {
    let age = node.clock.checked_age(seconds(&header.stamp), OLDEST);
    if job.cancel {
        age?;
        return Ok(foreman.cancel(&job.id)?);
    }
    let msg::Job { id, robot, priority, stops, .. } = job;
    let read = |(index, stop): (usize, msg::Stop)| {
        read_stop(node, frames, (&robot, header), stop).with_context(|| format!("stop {index}"))
    };
    let stops =
        age.map_err(Into::into).and_then(|_| stops.into_iter().enumerate().map(read).collect());
    let stops = stops
        .inspect_err(|error: &anyhow::Error| foreman.refuse(&id, format_args!("{error:#}")))?;
    Ok(foreman.submit(Job { id, robot, priority, stops })?)
}

fn read_stop(
    node: &mut Node,
    frames: &Frames,
    (robot, header): (&str, &Header),
    stop: msg::Stop,
) -> Result<Stop> {
    let msg::Stop { station, pose, use_heading, hold_seconds: hold, wait } = stop;
    if !station.is_empty() {
        return Ok(Stop { station, hold, wait, ..Stop::default() });
    }
    let place = flatten(&(frames.place(robot, &header.frame_id, &node.clock)? * from_pose(&pose)?));
    if use_heading {
        check_rotation(&mut node.complaints, TOPIC, "a stop", &pose.orientation);
    }
    Ok(Stop { station, at: place.at, yaw: use_heading.then_some(place.yaw), hold, wait })
}

fn describe(record: &Record) -> JobStatus {
    let state = match record.state {
        State::Queued => JobStatus::QUEUED as u8,
        State::Running => JobStatus::RUNNING as u8,
        State::Holding => JobStatus::HOLDING as u8,
        State::Done => JobStatus::DONE as u8,
        State::Cancelled => JobStatus::CANCELLED as u8,
        State::Failed => JobStatus::FAILED as u8,
    };
    JobStatus {
        id: record.job.id.clone(),
        robot: record.robot.clone(),
        state,
        stop: record.stop as u32,
        reason: printable(&record.reason),
    }
}

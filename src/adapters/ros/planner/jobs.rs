//! Jobs on their way to the engine.

use anyhow::{Context, Result};
use r2r::fleet_mapf::msg::{self, FleetJobs};
use r2r::std_msgs::msg::Header;

use super::goals::OLDEST;
use crate::adapters::ros::clock::seconds;
use crate::adapters::ros::convert::{check_rotation, from_pose};
use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::{Inbox, LOSSLESS};
use crate::engine::{Command, Report};
use crate::formats::text::quote;
use crate::locate::{Frames, flatten};
use crate::model::{Job, JobStop, Reason};
use crate::runtime::{Runtime, Threads};

const TOPIC: &str = "fleet/jobs";

pub struct Jobs(Inbox<FleetJobs>);

impl Jobs {
    pub fn new(node: &mut Node) -> Result<Self> {
        Ok(Self(node.subscribe(TOPIC, LOSSLESS)?))
    }

    /// Hands over the jobs that have arrived.
    pub fn listen(&self, node: &mut Node, frames: &Frames, runtime: &mut Runtime<Threads>) {
        for FleetJobs { header, jobs } in self.0.take() {
            for job in jobs {
                let (id, cancels) = (job.id.clone(), job.cancel);
                match read_job(node, frames, &header, job).map_err(Reason::unusable) {
                    Ok(command) => _ = runtime.command(TOPIC, command),
                    Err(cause) => {
                        node.complaints
                            .add(TOPIC, format_args!("job {} is refused: {cause}", quote(&id)));
                        if !cancels {
                            runtime.report(Report::BadJob { id, cause });
                        }
                    }
                }
            }
        }
    }
}

fn read_job(node: &mut Node, frames: &Frames, header: &Header, job: msg::Job) -> Result<Command> {
    node.clock.checked_age(seconds(&header.stamp), OLDEST)?;
    let msg::Job { id, robot, priority, stops, cancel } = job;
    if cancel {
        return Ok(Command::CancelJob { id });
    }
    let read = |(index, stop): (usize, msg::Stop)| {
        read_stop(node, frames, (&robot, header), stop).with_context(|| format!("stop {index}"))
    };
    let stops = stops.into_iter().enumerate().map(read).collect::<Result<_>>()?;
    Ok(Command::SubmitJob(Job { id, robot, priority, stops }))
}

fn read_stop(
    node: &mut Node,
    frames: &Frames,
    (robot, header): (&str, &Header),
    stop: msg::Stop,
) -> Result<JobStop> {
    let msg::Stop { station, pose, use_heading, hold_seconds: hold, wait } = stop;
    if !station.is_empty() {
        return Ok(JobStop { station, hold, wait, ..JobStop::default() });
    }
    let place = flatten(&(frames.place(robot, &header.frame_id, &node.clock)? * from_pose(&pose)?));
    if use_heading {
        check_rotation(&mut node.complaints, TOPIC, "a stop", &pose.orientation);
    }
    Ok(JobStop { station, at: place.at, yaw: use_heading.then_some(place.yaw), hold, wait })
}

//! The workload over ROS 2: the planner's status in, goals and jobs out.

use std::time::Instant;

use anyhow::Result;
use r2r::fleet_mapf::msg::{self, FleetGoals, FleetJobStatus, FleetJobs, FleetStatus, RobotGoal};
use strum::VariantArray;

use crate::adapters::ros::convert::{job_state_code, state_code, to_pose};
use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::{Inbox, LATCHED, LOSSLESS, Outbox};
use crate::engine::Command;
use crate::model::{JobState, JobStop, RobotState};
use crate::sim::{ShownGoal, ShownJob, TrueState, Workload};

pub struct WorkloadLink {
    pub workload: Workload,
    topics: WorkloadTopics,
    started: Instant,
}

enum WorkloadTopics {
    Goals(Inbox<FleetStatus>, Outbox<FleetGoals>),
    Jobs(Inbox<FleetJobStatus>, Outbox<FleetJobs>),
}

impl WorkloadLink {
    pub fn new(node: &mut Node, workload: Workload) -> Result<Self> {
        let topics = match workload {
            Workload::Goals(_) => WorkloadTopics::Goals(
                node.subscribe("fleet/status", LATCHED)?,
                node.publish("fleet/goals", LOSSLESS)?,
            ),
            Workload::Jobs(_) => WorkloadTopics::Jobs(
                node.subscribe("fleet/job_status", LATCHED)?,
                node.publish("fleet/jobs", LOSSLESS)?,
            ),
        };
        Ok(Self { workload, topics, started: Instant::now() })
    }

    /// Reads the latest status, and sends what is due. `find` gives a robot's index in `states`.
    pub fn update(&mut self, states: &[TrueState], find: impl Fn(&str) -> Option<usize>) {
        let now = self.started.elapsed().as_secs_f64();
        self.read_status(find, now);
        let commands = self.workload.commands(states, now).into_iter();
        match &self.topics {
            _ if commands.len() == 0 => {}
            WorkloadTopics::Goals(_, outbox) => {
                outbox.send(&FleetGoals {
                    goals: commands.filter_map(to_goal).collect(),
                    ..FleetGoals::default()
                });
            }
            WorkloadTopics::Jobs(_, outbox) => {
                outbox.send(&FleetJobs {
                    jobs: commands.filter_map(to_job).collect(),
                    ..FleetJobs::default()
                });
            }
        }
    }

    fn read_status(&mut self, find: impl Fn(&str) -> Option<usize>, now: f64) {
        match (&mut self.workload, &self.topics) {
            (Workload::Goals(source), WorkloadTopics::Goals(inbox, _)) => {
                for status in inbox.latest().into_iter().flat_map(|it| it.robots) {
                    let Some(robot) = find(&status.robot) else { continue };
                    let id = status.has_goal.then_some(status.goal_id.as_str());
                    let has_arrived = status.state == state_code(RobotState::Arrived);
                    source.read_status(robot, ShownGoal { id, has_arrived }, now);
                }
            }
            (Workload::Jobs(source), WorkloadTopics::Jobs(inbox, _)) => {
                for status in inbox.latest().into_iter().flat_map(|it| it.jobs) {
                    let state =
                        JobState::VARIANTS.iter().find(|&&it| job_state_code(it) == status.state);
                    let Some(&state) = state else { continue };
                    let (stop, robot) = (status.stop as usize, find(&status.robot));
                    source.read_status(&status.id, ShownJob { state, stop, robot }, now);
                }
            }
            _ => {}
        }
    }
}

fn to_goal(command: Command) -> Option<RobotGoal> {
    let Command::SetGoal { robot, goal } = command else { return None };
    let pose = to_pose(goal.at.x, goal.at.y, 0.0);
    Some(RobotGoal { robot, pose, id: goal.id, ..RobotGoal::default() })
}

fn to_job(command: Command) -> Option<msg::Job> {
    let to_stop = |JobStop { station, hold, .. }| msg::Stop {
        station,
        hold_seconds: hold,
        ..msg::Stop::default()
    };
    match command {
        Command::SubmitJob(job) => {
            let stops = job.stops.into_iter().map(to_stop).collect();
            Some(msg::Job { id: job.id, stops, ..msg::Job::default() })
        }
        Command::CancelJob { id } => Some(msg::Job { id, cancel: true, ..msg::Job::default() }),
        _ => None,
    }
}

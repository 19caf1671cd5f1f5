//! Goals on their way to the engine. Every message is read, in the order in which it came.
//!
//! A goal that cannot be read is refused under its robot's name, and the goal before it still holds.

use anyhow::Result;
use r2r::fleet_mapf::msg::{FleetGoals, RobotGoal};
use r2r::geometry_msgs::msg::PoseStamped;
use r2r::std_msgs::msg::Header;

use crate::adapters::ros::clock::seconds;
use crate::adapters::ros::convert::{check_rotation, from_pose};
use crate::adapters::ros::node::Node;
use crate::adapters::ros::poses::well_named;
use crate::adapters::ros::topics::{Inbox, LOSSLESS};
use crate::engine::{Command, Report};
use crate::locate::{Frames, flatten};
use crate::model::{Goal, Reason};
use crate::runtime::{Runtime, Threads};

/// A goal that is more seconds old than this is taken for a replay, or for another clock's.
pub const OLDEST: f64 = 60.0;

pub struct Goals {
    batch: Inbox<FleetGoals>,
    single: Vec<(String, Inbox<PoseStamped>)>,
}

impl Goals {
    pub fn new(node: &mut Node, robots: &[String]) -> Result<Self> {
        let batch = node.subscribe("fleet/goals", LOSSLESS)?;
        let subscribe = |robot: &String| {
            Ok((robot.clone(), node.subscribe(&format!("{robot}/fleet_goal"), LOSSLESS)?))
        };
        Ok(Self { batch, single: robots.iter().map(subscribe).collect::<Result<_>>()? })
    }

    /// Hands over the goals that have arrived.
    pub fn listen(&self, node: &mut Node, frames: &Frames, runtime: &mut Runtime<Threads>) {
        let topic = self.batch.topic();
        for message in self.batch.take() {
            for entry in well_named(node, topic, &message.goals, |entry| &entry.robot) {
                hand_over(node, frames, runtime, topic, &message.header, entry);
            }
        }
        for (robot, inbox) in &self.single {
            for PoseStamped { header, pose } in inbox.take() {
                let entry = RobotGoal {
                    robot: robot.clone(),
                    pose,
                    use_heading: true,
                    ..RobotGoal::default()
                };
                hand_over(node, frames, runtime, inbox.topic(), &header, &entry);
            }
        }
    }
}

fn hand_over(
    node: &mut Node,
    frames: &Frames,
    runtime: &mut Runtime<Threads>,
    topic: &str,
    header: &Header,
    entry: &RobotGoal,
) {
    let robot = entry.robot.clone();
    let mut read = || {
        node.clock.checked_age(seconds(&header.stamp), OLDEST)?;
        if entry.cancel {
            return anyhow::Ok(Command::CancelGoal { robot: robot.clone() });
        }
        let frame = frames.place(&robot, &header.frame_id, &node.clock)?;
        let pose = flatten(&(frame * from_pose(&entry.pose)?));
        if entry.use_heading {
            let turn = &entry.pose.orientation;
            check_rotation(&mut node.complaints, topic, format_args!("{robot:?}"), turn);
        }
        let yaw = entry.use_heading.then_some(pose.yaw);
        let goal = Goal { yaw, id: entry.id.clone(), ..pose.at.into() };
        Ok(Command::SetGoal { robot: robot.clone(), goal })
    };
    match read().map_err(Reason::unusable) {
        Ok(command) => _ = runtime.command(topic, command),
        Err(cause) => {
            node.complaints.add(topic, Reason::GoalRefused(robot.clone(), cause.clone().into()));
            if !entry.cancel || runtime.engine().fleet().find(&robot).is_some() {
                runtime.report(Report::BadGoal { robot, cause });
            }
        }
    }
}

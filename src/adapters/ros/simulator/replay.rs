//! The replay page of a run: the robots as they truly drove, and what the planner said of them.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use r2r::fleet_mapf::msg::FleetStatus;
use strum::VariantArray;

use super::robots::Robots;
use crate::adapters::ros::convert::state_code;
use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::{Inbox, LATCHED};
use crate::formats::replay::{Note, Recording};
use crate::model::RobotState;

pub struct Replay {
    path: PathBuf,
    recording: Recording,
    status: Inbox<FleetStatus>,
}

impl Replay {
    pub fn new(
        node: &mut Node,
        path: PathBuf,
        mut recording: Recording,
        (names, robots): (&[String], &Robots),
    ) -> Result<Self> {
        for name in names {
            recording.add_robot(name);
        }
        let mut replay = Self { path, recording, status: node.subscribe("fleet/status", LATCHED)? };
        replay.record(robots, 0.0);
        Ok(replay)
    }

    pub fn record(&mut self, robots: &Robots, now: f64) {
        for (number, pose) in robots.poses().enumerate() {
            self.recording.pose(number, now, [pose.at.x, pose.at.y, pose.yaw]);
        }
        for status in self.status.latest().into_iter().flat_map(|it| it.robots) {
            let state =
                RobotState::VARIANTS.iter().find(|&&state| state_code(state) == status.state);
            let Some((state, number)) = state.zip(robots.find(&status.robot)) else {
                continue;
            };
            let colon = if status.reason.is_empty() { "" } else { ": " };
            let note = Note {
                text: &format!("{state}{colon}{}", status.reason),
                goal: status.has_goal.then_some([status.goal.position.x, status.goal.position.y]),
                waits_for: robots.find(&status.waiting_for),
            };
            self.recording.note(number, now, note);
        }
    }

    /// Writes the page, and says where.
    pub fn save(&self) -> Result<&Path> {
        let shown = self.path.display();
        self.recording
            .save(&self.path)
            .with_context(|| format!("parameter replay_file: cannot write {shown}"))?;
        Ok(&self.path)
    }
}

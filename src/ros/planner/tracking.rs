//! Poses on their way to the coordinator, and the reasons why some do not get there.

use anyhow::Result;
use r2r::fleet_mapf::msg::RobotStatus;
use rustc_hash::FxHashMap;

use super::memory::Memory;
use crate::fleet::{Coordinator, Pose};
use crate::ros::node::Node;
use crate::ros::parameters::Parameters;
use crate::ros::poses::{PoseSource, Poses, Sighting};

/// Follows the robots' poses.
pub struct Tracking {
    pub poses: Poses,
    /// The last poses of the robots whose silence means that they have not moved.
    standing: FxHashMap<String, Pose>,
    /// Why a robot's last pose was of no use.
    faults: FxHashMap<String, String>,
}

impl Tracking {
    pub fn new(node: &mut Node, parameters: &mut Parameters) -> Result<Self> {
        Ok(Self {
            poses: Poses::new(node, parameters)?,
            standing: FxHashMap::default(),
            faults: FxHashMap::default(),
        })
    }

    /// Hands over the poses that have arrived.
    pub fn update(&mut self, node: &mut Node, fleet: &mut Coordinator, memory: &mut Memory) {
        for Sighting { robot, pose, .. } in self.poses.take(node) {
            let pose = match pose {
                Ok(pose) => {
                    Pose::new(pose.translation.x, pose.translation.y, pose.rotation.angle())
                }
                Err(error) => {
                    if fleet.find(&robot).is_some() {
                        self.standing.remove(&robot);
                        self.faults.insert(robot, format!("{error:#}"));
                    }
                    continue;
                }
            };
            self.faults.remove(&robot);
            memory.account_for(&robot);
            memory.restore_wrecks(fleet);
            if self.poses.source == PoseSource::PoseWithCovariance
                && self.poses.robots.contains(&robot)
            {
                self.standing.insert(robot, pose);
            } else {
                hand_over(node, fleet, &robot, pose);
            }
        }
        for (robot, &pose) in &self.standing {
            hand_over(node, fleet, robot, pose);
        }
    }

    /// Forgets a robot that has been removed.
    pub fn forget(&mut self, robot: &str) {
        self.standing.remove(robot);
        self.faults.remove(robot);
    }

    /// Adds to the reasons of robots without a pose what is wrong with those that they send.
    pub fn explain(&self, robots: &mut [RobotStatus]) {
        for status in robots.iter_mut().filter(|status| !status.reason.is_empty()) {
            if let Some(fault) = self.faults.get(&status.robot) {
                status.reason = format!("{}; its pose cannot be used: {fault}", status.reason);
            }
        }
    }
}

fn hand_over(node: &mut Node, fleet: &mut Coordinator, robot: &str, pose: Pose) {
    if let Err(error) = fleet.set_pose(robot, pose) {
        node.complaints.add("poses", error);
    }
}

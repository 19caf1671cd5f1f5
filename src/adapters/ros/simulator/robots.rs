//! Simulated robots that follow `fleet/drives`, and report on `fleet/poses`.

use std::sync::Arc;

use anyhow::Result;
use r2r::QosProfile;
use r2r::fleet_mapf::msg::{FleetDrives, FleetPoses, RobotPose};
use r2r::std_msgs::msg::Header;
use rustc_hash::FxHashMap;

use crate::adapters::ros::convert::to_pose;
use crate::adapters::ros::drives::{BATCHES, FLEET_DRIVES, from_message};
use crate::adapters::ros::node::Node;
use crate::adapters::ros::parameters::Parameters;
use crate::adapters::ros::topics::{Inbox, Outbox};
use crate::model::floor::Point;
use crate::model::site::Site;
use crate::model::{Drive, FleetSettings, Pose};
use crate::sim::{Contacts, Equipment, IdealRobot, Setup, TICK, Tasks};

/// The fleet on the floor.
pub struct Robots {
    /// Each robot, with the time at which it last heard the planner.
    members: Vec<(IdealRobot, f64)>,
    names: Vec<Arc<str>>,
    numbers: FxHashMap<String, usize>,
    planner_timeout: f64,
    drives: Inbox<FleetDrives>,
    poses: Outbox<FleetPoses>,
    report: FleetPoses,
}

impl Robots {
    pub fn new(
        node: &mut Node,
        parameters: &mut Parameters,
        names: &[String],
        (tasks, site): (&Tasks, &Site),
        seed: u64,
    ) -> Result<Self> {
        let settings = FleetSettings { limits: parameters.limits()?, ..FleetSettings::default() };
        let settings = FleetSettings { robots: site.limits(settings.limits), ..settings };
        let delay_probability = parameters.within("delay_probability", 0.0, 0.0..=1.0)?;
        let robot = |number: usize| {
            let limits = settings.limits_of(&names[number]);
            let mut robot = IdealRobot::new(Pose { at: tasks.start(number), yaw: 0.0 }, limits);
            robot.brakes = Setup { delay_probability, seed, ..Setup::default() }.brakes(number);
            (robot, 0.0)
        };
        let entry = |name: &String| RobotPose { robot: name.clone(), ..RobotPose::default() };
        Ok(Self {
            members: (0..names.len()).map(robot).collect(),
            names: names.iter().map(|name| name.as_str().into()).collect(),
            numbers: names.iter().cloned().zip(0..).collect(),
            planner_timeout: parameters.planner_timeout()?,
            drives: node.subscribe(FLEET_DRIVES, BATCHES)?,
            poses: node.publish("fleet/poses", QosProfile::default())?,
            report: FleetPoses {
                header: Header::default(),
                poses: names.iter().map(entry).collect(),
            },
        })
    }

    pub fn count(&self) -> usize {
        self.members.len()
    }

    /// The robots' poses, in the order of their numbers.
    pub fn poses(&self) -> impl Iterator<Item = Pose> {
        self.members.iter().map(|(robot, _)| robot.pose())
    }

    /// Where each is, and whether it stands.
    pub fn states(&self) -> Vec<Option<(Point, bool)>> {
        self.members
            .iter()
            .map(|(robot, _)| Some((robot.pose().at, robot.speed() == 0.0)))
            .collect()
    }

    /// The number of the robot with this name.
    pub fn find(&self, name: &str) -> Option<usize> {
        self.numbers.get(name).copied()
    }

    /// Takes the drives that have come. One that cannot be followed stops its robot.
    pub fn listen(&mut self, frame: &str, now: f64) {
        for message in self.drives.take().iter().flat_map(|batch| &batch.drives) {
            if let Some(&number) = self.numbers.get(&message.robot) {
                let (robot, heard) = &mut self.members[number];
                robot.follow(&from_message(message, frame).unwrap_or_else(|_| Drive::stop()));
                *heard = now;
            }
        }
    }

    /// Lets the time from `start` to `end` pass, under the judge's eyes.
    pub fn drive(&mut self, start: f64, end: f64, equipment: &mut Equipment, judge: &mut Contacts) {
        let steps = ((end - start) / TICK).ceil();
        let length = (end - start) / steps;
        for now in (0..steps as u32).map(|step| start + f64::from(step) * length) {
            let robots = self.names.iter().zip(&self.members);
            equipment.step(
                now + length,
                robots.map(|(name, (robot, _))| (name, robot.pose(), robot.limits())),
            );
            let step = |(name, (robot, heard)): (&Arc<str>, &mut (IdealRobot, f64))| {
                if now - *heard > self.planner_timeout {
                    robot.stop();
                }
                robot.step_with(equipment.robots.get(name), now, length);
                Some(robot.pose().at)
            };
            judge.observe(
                &self.names.iter().zip(&mut self.members).map(step).collect::<Vec<_>>(),
                now + length,
            );
        }
    }

    /// Publishes every pose.
    pub fn report(&mut self, header: Header) {
        self.report.header = header;
        for (entry, (robot, _)) in self.report.poses.iter_mut().zip(&self.members) {
            let Pose { at, yaw } = robot.pose();
            entry.pose = to_pose(at.x, at.y, yaw);
        }
        self.poses.send(&self.report);
    }
}

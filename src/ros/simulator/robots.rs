//! Simulated robots that follow `fleet/plan` and `fleet/release`, and report on `fleet/poses`.

use std::collections::VecDeque;

use anyhow::Result;
use r2r::QosProfile;
use r2r::fleet_mapf::msg::{self, FleetPlan, FleetPoses, FleetRelease, RobotPose};
use r2r::std_msgs::msg::Header;
use rustc_hash::FxHashMap;

use crate::fleet::{Pose, Waypoint};
use crate::floor::Point;
use crate::ros::clock::seconds;
use crate::ros::convert::to_pose;
use crate::ros::node::Node;
use crate::ros::parameters::Parameters;
use crate::ros::topics::{Inbox, LATCHED, Outbox};
use crate::sim::{Judge, Robot, TICK, Tasks};

/// The most releases that are kept until their plans have come.
const MOST_EARLY: usize = 64;

/// The fleet on the floor.
pub struct Robots {
    members: Vec<Robot>,
    numbers: FxHashMap<String, usize>,
    plans: Inbox<FleetPlan>,
    plan_id: u64,
    releases: Inbox<FleetRelease>,
    early: VecDeque<FleetRelease>,
    poses: Outbox<FleetPoses>,
    report: FleetPoses,
}

impl Robots {
    pub fn new(
        node: &mut Node,
        parameters: &mut Parameters,
        names: &[String],
        tasks: &Tasks,
        seed: u64,
    ) -> Result<Self> {
        let limits = parameters.limits()?;
        let delays = parameters.within("delay_probability", 0.0, 0.0..=1.0)?;
        let robot = |number| {
            let pose = Pose { at: tasks.start(number), yaw: 0.0 };
            Robot::new(pose, limits).delayed(delays, seed << 32 | number as u64)
        };
        let entry = |name: &String| RobotPose { robot: name.clone(), ..RobotPose::default() };
        Ok(Self {
            members: (0..names.len()).map(robot).collect(),
            numbers: names.iter().cloned().zip(0..).collect(),
            plans: node.subscribe("fleet/plan", LATCHED)?,
            plan_id: 0,
            releases: node.subscribe("fleet/release", LATCHED)?,
            early: VecDeque::new(),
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

    /// The number of the robot with this name, and where it is.
    pub fn find(&self, name: &str) -> Option<(usize, Point)> {
        let number = *self.numbers.get(name)?;
        Some((number, self.members[number].pose().at))
    }

    /// Takes the latest plan, and the latest release whose plan has come. A stop needs no plan.
    pub fn listen(&mut self) {
        if let Some(plan) = self.plans.latest() {
            self.plan_id = plan.plan_id;
            for trajectory in &plan.trajectories {
                if let Some(&number) = self.numbers.get(&trajectory.robot) {
                    let waypoints = trajectory.waypoints.iter().map_while(from_waypoint);
                    self.members[number].follow(&waypoints.collect::<Vec<_>>());
                }
            }
        }
        self.early.extend(self.releases.latest());
        let usable = self.early.iter().rposition(|release| release.plan_id <= self.plan_id);
        let latest = usable.and_then(|index| self.early.drain(..=index).next_back());
        self.early.truncate(MOST_EARLY);
        for release in latest.iter().flat_map(|message| &message.releases) {
            if let Some(&number) = self.numbers.get(&release.robot) {
                self.members[number].release(release.sequence, release.stop);
            }
        }
        let early = self.early.iter().flat_map(|message| &message.releases);
        for &number in early.filter(|it| it.stop).filter_map(|it| self.numbers.get(&it.robot)) {
            self.members[number].stop();
        }
    }

    /// Lets the time from `start` to `end` pass, under the judge's eyes.
    pub fn drive(&mut self, start: f64, end: f64, judge: &mut Judge) {
        let steps = ((end - start) / TICK).ceil();
        let length = (end - start) / steps;
        for step in 0..steps as u32 {
            for robot in &mut self.members {
                robot.step(start + f64::from(step) * length, length);
            }
            judge.observe(&self.members.iter().map(|robot| robot.pose().at).collect::<Vec<_>>());
        }
    }

    /// Publishes every pose.
    pub fn report(&mut self, header: Header) {
        self.report.header = header;
        for (entry, robot) in self.report.poses.iter_mut().zip(&self.members) {
            let Pose { at, yaw } = robot.pose();
            entry.pose = to_pose(at.x, at.y, yaw);
        }
        self.poses.send(&self.report);
    }
}

/// `None` if it is not finite.
fn from_waypoint(waypoint: &msg::Waypoint) -> Option<Waypoint> {
    [waypoint.x, waypoint.y, waypoint.yaw].iter().all(|it| it.is_finite()).then(|| Waypoint {
        sequence: waypoint.sequence,
        at: Point::new(waypoint.x, waypoint.y),
        yaw: waypoint.yaw,
        arrive: seconds(&waypoint.arrive),
        depart: seconds(&waypoint.depart),
        waits_for: None,
    })
}

//! The nodes that drive the robots in `robots` along what they are released: `follower_node` through
//! `cmd_vel`, and `nav2_follower_node` through each robot's own controller server.
//!
//! When either ends, every robot is told to stand.

mod base;
#[cfg(feature = "nav2")]
mod nav2;
mod parameter_reader;
mod planner_link;
mod smoother_check;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use self::planner_link::PlannerLink;
use self::smoother_check::SmootherCheck;
use super::node::{self, Node};
use super::parameter_server::ParameterServer;
use super::parameters::Parameters;
use super::poses::Poses;
use crate::follower::{Follower, FollowerSettings, StopReason};

/// For how long the robots are told to stand when the node ends.
const FINAL_STOP: Duration = Duration::from_millis(300);
/// How long a simulator may take to start, before the lack of its clock is worth a warning.
const SIMULATOR_START: Duration = Duration::from_secs(20);
/// How often the other ends of the topics are looked at.
const REVIEW: Duration = Duration::from_millis(250);

/// Runs `follower_node` until it is told to stop.
pub fn main() -> ExitCode {
    run::<base::Base>("follower_node")
}

/// Runs `nav2_follower_node` until it is told to stop.
#[cfg(feature = "nav2")]
pub fn nav2_main() -> ExitCode {
    run::<nav2::Controller>("nav2_follower_node")
}

/// What makes one robot move.
trait Driver: Sized {
    fn new(
        node: &mut Node,
        parameters: &mut Parameters,
        robot: &str,
        settings: FollowerSettings,
    ) -> Result<Self>;

    /// Looks at the other ends of the robot's topics, and adapts to them.
    fn review(&mut self, node: &mut Node) -> Result<()>;

    /// Moves the robot as its follower wants, or says why it stands. The robot's clock is `lead` seconds ahead.
    fn drive(&mut self, node: &mut Node, follower: &mut Follower, lead: f64) -> Option<StopReason>;

    /// Tells the robot to stand.
    fn stand(&mut self, node: &mut Node, lead: f64);
}

fn run<D: Driver>(name: &str) -> ExitCode {
    node::run(name, |node, mut parameters| {
        let rate = parameters.within("control_rate", 30.0, 5.0..=1000.0)?;
        let period = Duration::from_secs_f64(1.0 / rate);
        let mut followers = FollowerNode::<D>::new(node, &mut parameters)?;
        let mut server = ParameterServer::new(node, parameters, &[])?;
        let started = Instant::now();
        if let Some(trouble) = node.clock.trouble() {
            log::info!("waiting: {trouble}");
        }
        while node.spin(period) {
            followers.listen(node);
            followers.review(node);
            // With time standing still no timeout would ever fire, so nothing may move.
            if let Some(trouble) = node.clock.trouble() {
                if node.clock.now().is_some() || started.elapsed() >= SIMULATOR_START {
                    node.complaints.add("holding every robot", trouble);
                }
                followers.stand(node);
            } else {
                followers.drive(node);
            }
            server.answer(|_| Ok(()));
        }
        let ending = Instant::now();
        while ending.elapsed() < FINAL_STOP {
            followers.stand(node);
            node.spin(period);
        }
        Ok(ExitCode::SUCCESS)
    })
}

struct FollowerNode<D> {
    robots: Vec<DrivenRobot<D>>,
    poses: Poses,
    planner_link: PlannerLink,
    reviewed: Instant,
}

struct DrivenRobot<D> {
    name: String,
    follower: Follower,
    driver: D,
    smoother: SmootherCheck,
    halt: Option<StopReason>,
}

impl<D: Driver> FollowerNode<D> {
    fn new(node: &mut Node, parameters: &mut Parameters) -> Result<Self> {
        let poses = Poses::new(node, parameters)?;
        let settings = FollowerSettings {
            limits: parameters.limits()?,
            max_pose_age: poses.locator.settings().max_pose_age,
            planner_timeout: parameters.planner_timeout()?,
        };
        ensure!(
            !poses.robots().is_empty(),
            "parameter robots is empty, so there is nothing to drive"
        );
        let (mut robots, own) = (Vec::new(), parameters.site()?.limits(settings.limits));
        for name in poses.robots() {
            let settings = FollowerSettings {
                limits: own.get(name).copied().unwrap_or(settings.limits),
                ..settings
            };
            let driver = D::new(node, parameters, name, settings)?;
            let follower = Follower::new(settings);
            let smoother = SmootherCheck::new(name, settings.limits);
            robots.push(DrivenRobot { name: name.clone(), follower, driver, smoother, halt: None });
        }
        let planner_link = PlannerLink::new(node, poses.robots(), poses.frames().map_frame())?;
        Ok(Self { robots, poses, planner_link, reviewed: Instant::now() })
    }

    fn listen(&mut self, node: &mut Node) {
        if node.clock.has_jumped() {
            self.robots.iter_mut().for_each(|robot| robot.follower.forget());
        }
        for sighting in self.poses.take(node) {
            let robot = self.robots.iter_mut().find(|robot| robot.name == sighting.robot);
            if let (Some(robot), Ok(Some(fix))) = (robot, sighting.fix) {
                robot.follower.on_pose(fix.time, fix.pose);
            }
        }
        self.planner_link.update(node, self.robots.iter_mut().map(|robot| &mut robot.follower));
    }

    fn review(&mut self, node: &mut Node) {
        if self.reviewed.elapsed() < REVIEW {
            return;
        }
        for DrivenRobot { name, driver, smoother, .. } in &mut self.robots {
            if let Err(error) = driver.review(node).and(smoother.review(node)) {
                node.complaints.add(name, format_args!("{error:#}"));
            }
        }
        self.reviewed = Instant::now();
    }

    fn drive(&mut self, node: &mut Node) {
        for (index, robot) in self.robots.iter_mut().enumerate() {
            let lead = self.poses.locator.lead(index);
            let halt = robot.driver.drive(node, &mut robot.follower, lead);
            if std::mem::replace(&mut robot.halt, halt) != halt {
                match halt {
                    Some(halt) => log::info!("{} stands: {halt}", robot.name),
                    None => log::info!("{} follows its trajectory", robot.name),
                }
            }
        }
    }

    fn stand(&mut self, node: &mut Node) {
        for (index, robot) in self.robots.iter_mut().enumerate() {
            robot.follower.halt();
            robot.driver.stand(node, self.poses.locator.lead(index));
        }
    }
}

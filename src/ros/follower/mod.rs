//! `follower_node`: drives the robots in `robots` along what they are released, through `cmd_vel`.
//!
//! When the node ends, every robot is told to stand.

mod base;
mod orders;

use std::process::ExitCode;
use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};

use self::base::Base;
use self::orders::Orders;
use super::node::{self, Node};
use super::parameters::{ParameterServer, Parameters};
use super::poses::Poses;
use crate::follower::{Follower, Halt, Settings, Velocity};

/// The time that the last stop gets to leave the process.
const FLUSH: Duration = Duration::from_millis(100);

/// Runs the node until it is told to stop.
pub fn main() -> ExitCode {
    node::run("follower_node", |node, mut parameters| {
        let rate = parameters.within("control_rate", 30.0, 5.0..=1000.0)?;
        let mut fleet = Fleet::new(node, &mut parameters)?;
        let mut server = ParameterServer::new(node, parameters, &[])?;
        while node.spin(Duration::from_secs_f64(1.0 / rate)) {
            fleet.listen(node);
            fleet.drive(node);
            server.answer(|_| Ok(()));
        }
        for robot in &mut fleet.robots {
            robot.base.send(Velocity::default(), &node.clock);
        }
        thread::sleep(FLUSH);
        Ok(ExitCode::SUCCESS)
    })
}

struct Fleet {
    robots: Vec<Robot>,
    poses: Poses,
    orders: Orders,
}

struct Robot {
    name: String,
    follower: Follower,
    base: Base,
    halt: Option<Halt>,
}

impl Fleet {
    fn new(node: &mut Node, parameters: &mut Parameters) -> Result<Self> {
        let poses = Poses::new(node, parameters)?;
        let settings = Settings {
            limits: parameters.limits()?,
            max_pose_age: poses.locator.settings().max_pose_age,
            planner_timeout: parameters.planner_timeout()?,
        };
        ensure!(
            !poses.robots().is_empty(),
            "parameter robots is empty, so there is nothing to drive"
        );
        let mut robots = Vec::new();
        for name in poses.robots() {
            let base = Base::new(node, parameters, name)?;
            robots.push(Robot {
                name: name.clone(),
                follower: Follower::new(settings),
                base,
                halt: None,
            });
        }
        let orders = Orders::new(node, poses.robots(), poses.frames().map_frame())?;
        Ok(Self { robots, poses, orders })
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
        self.orders.update(node, self.robots.iter_mut().map(|robot| &mut robot.follower));
    }

    fn drive(&mut self, node: &mut Node) {
        // With time standing still no timeout would ever fire, so nothing may move.
        let trouble = node.clock.trouble();
        if let Some(trouble) = trouble {
            node.complaints.add("holding every robot", trouble);
        }
        for robot in &mut self.robots {
            let command = robot.follower.command(node.clock.elapsed());
            if robot.halt != command.err() {
                robot.halt = command.err();
                match robot.halt {
                    Some(halt) => log::info!("{} stands: {halt}", robot.name),
                    None => log::info!("{} follows its trajectory", robot.name),
                }
            }
            let velocity = command.ok().filter(|_| trouble.is_none()).unwrap_or_default();
            robot.base.send(velocity, &node.clock);
        }
    }
}

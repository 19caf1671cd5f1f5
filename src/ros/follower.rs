//! `follower_node`: drives the robots in `robots` along their trajectories, through `cmd_vel`.
//!
//! A robot that should stand is told so a few times, and then left alone, so that teleoperation or
//! a docking controller can have the topic. When the node ends, every robot is told to stand.

use std::process::ExitCode;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use r2r::QosProfile;
use r2r::fleet_mapf::msg::{FleetPlan, FleetRelease, Trajectory};
use r2r::geometry_msgs::msg::{Twist, TwistStamped};

use super::clock::Clock;
use super::node::{self, Node};
use super::parameters::{ParameterServer, Parameters};
use super::poses::Poses;
use super::topics::{Inbox, LATCHED, Outbox};
use crate::floor::Point;
use crate::follower::{Follower, Halt, Release, Settings, Velocity, Waypoint};

/// How many times a stop is sent. Only those that a subscriber may hear are counted.
const STOPS: u32 = 30;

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
    plans: Inbox<FleetPlan>,
    releases: Inbox<FleetRelease>,
}

struct Robot {
    name: String,
    follower: Follower,
    base: Base,
    halt: Option<Halt>,
}

impl Fleet {
    fn new(node: &mut Node, parameters: &mut Parameters) -> Result<Self> {
        let settings = settings(parameters)?;
        let poses = Poses::new(node, parameters)?;
        ensure!(
            !poses.robots.is_empty(),
            "parameter robots is empty, so there is nothing to drive"
        );
        let mut robots = Vec::new();
        for name in &poses.robots {
            let base = Base::new(node, parameters, name)?;
            robots.push(Robot {
                name: name.clone(),
                follower: Follower::new(settings),
                base,
                halt: None,
            });
        }
        Ok(Self {
            robots,
            poses,
            plans: node.subscribe("fleet/plan", LATCHED)?,
            releases: node.subscribe("fleet/release", LATCHED)?,
        })
    }

    fn listen(&mut self, node: &mut Node) {
        let now = node.clock.elapsed();
        for sighting in self.poses.take(node) {
            let robot = self.robots.iter_mut().find(|robot| robot.name == sighting.robot);
            if let (Some(robot), Ok(pose)) = (robot, sighting.pose) {
                robot.follower.on_pose(now - sighting.age, pose);
            }
        }
        if let Some(plan) = self.plans.latest() {
            for robot in &mut self.robots {
                let waypoints = waypoints(&plan, &robot.name, self.poses.frames.map_frame())
                    .unwrap_or_else(|error| {
                        let text = format_args!("{:?} cannot follow it: {error}", robot.name);
                        node.complaints.add(self.plans.topic(), text);
                        Vec::new()
                    });
                robot.follower.on_plan(plan.plan_id, waypoints);
            }
        }
        if let Some(message) = self.releases.latest() {
            for robot in &mut self.robots {
                let entry = message.releases.iter().find(|entry| entry.robot == robot.name);
                let release =
                    entry.map(|entry| Release { sequence: entry.sequence, stop: entry.stop });
                robot.follower.on_release(now, message.plan_id, release);
            }
        }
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

fn settings(parameters: &mut Parameters) -> Result<Settings> {
    let positive = 1e-3..=1e3;
    Ok(Settings {
        limits: parameters.limits()?,
        pose_timeout: parameters.within("max_pose_age", 0.5, positive.clone())?,
        planner_timeout: parameters.within("planner_timeout", 2.0, positive)?,
    })
}

/// A robot's waypoints, which are none if the plan leaves it out.
fn waypoints(plan: &FleetPlan, robot: &str, map_frame: &str) -> Result<Vec<Waypoint>> {
    let Some(Trajectory { waypoints, .. }) =
        plan.trajectories.iter().find(|entry| entry.robot == robot)
    else {
        return Ok(Vec::new());
    };
    let frame = &plan.header.frame_id;
    ensure!(
        frame.trim_start_matches('/') == map_frame.trim_start_matches('/'),
        "it is in the frame {frame:?}, and map_frame is {map_frame:?}"
    );
    ensure!(
        waypoints.is_sorted_by(|a, b| a.sequence < b.sequence),
        "its waypoints are out of order"
    );
    let mut numbers = waypoints.iter().flat_map(|waypoint| [waypoint.x, waypoint.y, waypoint.yaw]);
    ensure!(numbers.all(f64::is_finite), "a waypoint is not finite");
    let checked = waypoints.iter().map(|waypoint| Waypoint {
        sequence: waypoint.sequence,
        position: Point::new(waypoint.x, waypoint.y),
        yaw: waypoint.yaw,
    });
    Ok(checked.collect())
}

/// One robot's `cmd_vel`.
struct Base {
    topic: CommandTopic,
    stops_left: u32,
}

enum CommandTopic {
    Plain(Outbox<Twist>),
    Stamped { outbox: Outbox<TwistStamped>, frame: String },
}

impl Base {
    fn new(node: &mut Node, parameters: &mut Parameters, robot: &str) -> Result<Self> {
        let name = format!("{robot}/{}", parameters.get("cmd_vel_topic", "cmd_vel".to_owned())?);
        let frame = parameters.get("base_frame", "base_link".to_owned())?.replace("{robot}", robot);
        let qos = QosProfile::default().keep_last(1);
        let topic = if parameters.get("enable_stamped_cmd_vel", false)? {
            node.publish(&name, qos).map(|outbox| CommandTopic::Stamped { outbox, frame })
        } else {
            node.publish(&name, qos).map(CommandTopic::Plain)
        };
        // A follower that was killed may have left the robot moving, so the first word is a stop.
        Ok(Self { topic: topic.context("parameter cmd_vel_topic")?, stops_left: STOPS })
    }

    fn listeners(&self) -> usize {
        match &self.topic {
            CommandTopic::Plain(outbox) => outbox.listeners(),
            CommandTopic::Stamped { outbox, .. } => outbox.listeners(),
        }
    }

    fn send(&mut self, velocity: Velocity, clock: &Clock) {
        if velocity != Velocity::default() {
            self.stops_left = STOPS;
        } else if self.stops_left > 0 && self.listeners() > 0 {
            self.stops_left -= 1;
        } else {
            return;
        }
        let mut twist = Twist::default();
        (twist.linear.x, twist.angular.z) = (velocity.linear, velocity.angular);
        match &self.topic {
            CommandTopic::Plain(outbox) => outbox.send(&twist),
            CommandTopic::Stamped { outbox, frame } => {
                let header = clock.header(frame);
                outbox.send(&TwistStamped { header, twist });
            }
        }
    }
}

//! Hands each robot its next goal when it has reached the last, as a warehouse's order system would.
//!
//! A goal is sent again until the status shows it, so it does not matter which node starts first.
//! It counts as reached only when the simulated robot really stands there.

use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::fleet_mapf::msg::{FleetGoals, FleetStatus, RobotGoal, RobotStatus};

use super::robots::Robots;
use crate::floor::Point;
use crate::ros::convert::to_pose;
use crate::ros::node::Node;
use crate::ros::parameters::Parameters;
use crate::ros::topics::{Inbox, LATCHED, LOSSLESS, Outbox};
use crate::sim::Tasks;

/// One goal in this many is changed, once its robot has driven this many metres toward it.
const CHANGE_ONE_IN: u64 = 10;
const CHANGE_AFTER: f64 = 2.0;

/// A robot that is this many metres from its goal is there.
const THERE: f64 = 0.05;

const RESEND: Duration = Duration::from_secs(2);

/// The source of goals.
pub struct Dispatcher {
    tasks: Tasks,
    orders: Vec<Order>,
    issued: u64,
    changed: u64,
    /// `None` if the goals come from somebody else.
    topics: Option<(Inbox<FleetStatus>, Outbox<FleetGoals>)>,
}

#[derive(Default)]
struct Order {
    goal: RobotGoal,
    sent: Option<Instant>,
    /// Where the robot set out, if this goal is to be changed on the way.
    change_from: Option<Point>,
    reached: u32,
}

impl Dispatcher {
    pub fn new(
        node: &mut Node,
        parameters: &mut Parameters,
        names: &[String],
        tasks: Tasks,
    ) -> Result<Self> {
        let mut topics = None;
        if parameters.get("hand_out_goals", true)? {
            topics = Some((
                node.subscribe("fleet/status", LATCHED)?,
                node.publish("fleet/goals", LOSSLESS)?,
            ));
        }
        let orders = names.iter().map(|name| Order {
            goal: RobotGoal { robot: name.clone(), ..RobotGoal::default() },
            ..Order::default()
        });
        Ok(Self { tasks, orders: orders.collect(), issued: 0, changed: 0, topics })
    }

    /// Answers the latest status with the goals that are due.
    pub fn update(&mut self, robots: &Robots) {
        let Some(status) = self.topics.as_ref().and_then(|(inbox, _)| inbox.latest()) else {
            return;
        };
        let goals: Vec<RobotGoal> =
            status.robots.iter().filter_map(|it| self.due(it, robots)).collect();
        if let Some((_, outbox)) = self.topics.as_ref().filter(|_| !goals.is_empty()) {
            outbox.send(&FleetGoals { goals, ..FleetGoals::default() });
        }
    }

    /// The goals that all robots have reached.
    pub fn reached(&self) -> u32 {
        self.orders.iter().map(|order| order.reached).sum()
    }

    /// The goals of the robot that has reached the fewest.
    pub fn fewest_reached(&self) -> u32 {
        self.orders.iter().map(|order| order.reached).min().unwrap_or(0)
    }

    /// The goals that were changed on the way.
    pub fn changed(&self) -> u64 {
        self.changed
    }

    fn due(&mut self, status: &RobotStatus, robots: &Robots) -> Option<RobotGoal> {
        let (number, at) = robots.find(&status.robot)?;
        let order = &mut self.orders[number];
        let has_arrived = status.state == RobotStatus::ARRIVED as u8;
        if let Some(sent) = order.sent {
            if status.goal_id != order.goal.id {
                // A goal from somebody else, such as RViz, is driven to its end first.
                let is_free = has_arrived || !status.has_goal || !status.goal_id.is_empty();
                if !is_free || sent.elapsed() < RESEND {
                    return None;
                }
                order.sent = Some(Instant::now());
                return Some(order.goal.clone());
            } else if has_arrived && (at - self.tasks.goal(number)).norm() <= THERE {
                order.reached += 1;
            } else if order.change_from.is_some_and(|from| (at - from).norm() >= CHANGE_AFTER) {
                self.changed += 1;
            } else {
                return None;
            }
        }
        let goal = self.tasks.next_goal(number);
        order.change_from = self.issued.is_multiple_of(CHANGE_ONE_IN).then_some(at);
        self.issued += 1;
        (order.goal.pose, order.goal.id) = (to_pose(goal.x, goal.y, 0.0), self.issued.to_string());
        order.sent = Some(Instant::now());
        Some(order.goal.clone())
    }
}

//! Hands each robot its next goal when it has reached the last, as a warehouse's order system would.
//!
//! A goal is sent again until the status shows it, so it does not matter which node starts first.
//! It counts as reached only when the simulated robot really stands there.

use std::time::Instant;

use anyhow::Result;
use r2r::fleet_mapf::msg::{FleetGoals, FleetStatus, RobotGoal, RobotStatus};

use super::robots::Robots;
use super::tally::{CHANGE_AFTER, CHANGE_ONE_IN, RESEND, THERE, Tally};
use crate::adapters::ros::convert::to_pose;
use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::{Inbox, LATCHED, LOSSLESS, Outbox};
use crate::model::floor::Point;
use crate::sim::Tasks;

/// The source of goals.
pub struct Goals {
    tasks: Tasks,
    orders: Vec<Order>,
    issued: u64,
    status: Inbox<FleetStatus>,
    outbox: Outbox<FleetGoals>,
}

#[derive(Default)]
struct Order {
    goal: RobotGoal,
    sent: Option<Instant>,
    /// Where the robot set out, if this goal is to be changed on the way.
    change_from: Option<Point>,
}

impl Goals {
    pub fn new(node: &mut Node, names: &[String], tasks: Tasks) -> Result<Self> {
        let orders = names.iter().map(|name| Order {
            goal: RobotGoal { robot: name.clone(), ..RobotGoal::default() },
            ..Order::default()
        });
        Ok(Self {
            tasks,
            orders: orders.collect(),
            issued: 0,
            status: node.subscribe("fleet/status", LATCHED)?,
            outbox: node.publish("fleet/goals", LOSSLESS)?,
        })
    }

    /// Answers the latest status with the goals that are due.
    pub fn update(&mut self, robots: &Robots, tally: &mut Tally) {
        let Some(status) = self.status.latest() else { return };
        let goals: Vec<RobotGoal> =
            status.robots.iter().filter_map(|it| self.due(it, robots, tally)).collect();
        if !goals.is_empty() {
            self.outbox.send(&FleetGoals { goals, ..FleetGoals::default() });
        }
    }

    fn due(
        &mut self,
        status: &RobotStatus,
        robots: &Robots,
        tally: &mut Tally,
    ) -> Option<RobotGoal> {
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
                tally.reached[number] += 1;
            } else if order.change_from.is_some_and(|from| (at - from).norm() >= CHANGE_AFTER) {
                tally.changed += 1;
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

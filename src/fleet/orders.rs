//! Goals: taking one, finding its cell, and whether its robot can be routed there.

use super::input::Goal;
use super::robot::{Attempts, Order};
use super::state::{Fleet, Site};
use crate::floor::Place;
use crate::mapf::Cell;
use crate::schedule::{RobotId, Route};

/// Why a robot cannot be routed to its goal for now.
#[derive(Clone, Copy)]
pub enum Hindrance {
    /// It has no goal that is on the grid, or is itself not fit to drive.
    Unfit,
    /// This robot has the same goal, and was first.
    Taken(RobotId),
    /// Robots that cannot move bar every way.
    Barred,
}

impl Fleet {
    pub(super) fn give_order(&mut self, site: Option<&Site>, id: RobotId, goal: Option<Goal>) {
        let robot = &mut self.robots[id];
        robot.refusal = None;
        if robot.order.as_ref().map(|order| &order.goal) == goal.as_ref() {
            return;
        }
        let old_aim = robot.aim();
        self.orders += 1;
        let order = goal.map(|goal| Order {
            goal,
            cell: None,
            number: self.orders,
            insertions: Attempts::default(),
            solves: Attempts { failures: 0, next: self.clock.now },
        });
        let old = std::mem::replace(&mut robot.order, order);
        let Some(site) = site else {
            return;
        };
        self.find_goal_cell(site, id);
        let robot = &mut self.robots[id];
        let aim = robot.aim();
        robot.misdirected |= aim != old_aim;
        let yaw = |order: Option<&Order>| order?.goal.yaw;
        let ends_there = aim.is_some() && site.schedule.route(id).map(Route::end) == aim;
        if ends_there && yaw(old.as_ref()) != yaw(robot.order.as_ref()) {
            self.changes.rerouted.push(id);
        }
        if let (Some(old), Some(new)) = (old.filter(|_| aim == old_aim), &mut robot.order) {
            (new.number, new.insertions, new.solves) = (old.number, old.insertions, old.solves);
        }
    }

    pub(super) fn find_goal_cell(&mut self, site: &Site, id: RobotId) {
        let robot = &mut self.robots[id];
        if let Some(order) = &mut robot.order {
            let (floor, at) = (site.schedule.floor(), order.goal.at);
            let cell = match site.schedule.route(id) {
                Some(route) => floor.goal_from(route.frontier(), at),
                None => floor.snap(at, Place::Goal),
            };
            robot.misdirected |= cell.is_err();
            order.cell = Some(cell.map_err(|refusal| {
                format!("goal of {:?} ({:.2}, {:.2}) {refusal}", robot.name, at.x, at.y)
            }));
        }
    }

    /// Something has changed that may let the goals through that have failed so far.
    pub(super) fn retry_orders(&mut self) {
        for id in self.robots.places() {
            if let Some(order) = &mut self.robots[id].order {
                for attempts in [&mut order.insertions, &mut order.solves] {
                    attempts.next = attempts.next.min(self.clock.now);
                }
            }
        }
    }

    /// The cell that a robot can be routed to.
    pub(super) fn destination(&self, site: &Site, id: RobotId) -> Result<Cell, Hindrance> {
        let (robot, open) = (&self.robots[id], site.schedule.open());
        let route = site.schedule.route(id).filter(|_| robot.fault.is_none());
        let (route, goal) = route.zip(robot.aim()).ok_or(Hindrance::Unfit)?;
        match site.schedule.resident(goal) {
            Some(other) if other == id => Ok(goal),
            Some(other) if self.robots[other].aim() == Some(goal) => Err(Hindrance::Taken(other)),
            _ if open.contains(goal)
                && open.component(goal) == open.component(route.frontier()) =>
            {
                Ok(goal)
            }
            _ => Err(Hindrance::Barred),
        }
    }
}

//! The earliest times that the order and the robots' limits allow, from where the robots are now.

use super::graph::Schedule;
use super::motion::{Heading, yaw_toward};
use super::route::{RobotId, Route};
use crate::mapf::Cell;

/// A robot's move into its visit `index`, with the places in their queues of the two visits.
#[derive(Clone, Copy)]
pub struct Move {
    pub robot: RobotId,
    pub index: usize,
    pub leaves: usize,
    pub enters: usize,
}

impl Schedule {
    /// Every move, after all the moves that it waits for. Those in a cycle are left out.
    pub(super) fn moves_in_order(&self) -> Vec<Move> {
        let mut moves = Vec::with_capacity(self.visit_count());
        let mut reached = vec![0; self.routes.len()];
        let mut turns = vec![0_u32; self.queues.len()];
        let mut awake: Vec<RobotId> = self.routes().map(|(robot, _)| robot).collect();
        while let Some(robot) = awake.pop() {
            let visits = &self.routes[robot].visits;
            for index in reached[robot] + 1..visits.len() {
                let (from, to) = (visits[index - 1].cell.index(), visits[index].cell.index());
                let (leaves, enters) = (turns[from] as usize, turns[to] as usize);
                if self.queues[to][enters].robot != robot {
                    break;
                }
                moves.push(Move { robot, index, leaves, enters });
                reached[robot] = index;
                turns[from] += 1;
                awake.extend(self.queues[from].get(leaves + 1).map(|slot| slot.robot));
            }
        }
        moves
    }

    /// The size of the graph.
    pub fn visit_count(&self) -> usize {
        self.routes.iter().map(|route| route.visits.len()).sum()
    }

    /// Whether some robot is still off the grid's lines, which only [`Self::retime`] allows for.
    pub fn has_approaches(&self) -> bool {
        !self.shadows.is_empty()
    }

    /// Predicts every time afresh. The order stays as it is.
    pub fn retime(&mut self, now: f64) {
        for robot in 0..self.routes.len() {
            if self.routes[robot].approach.is_some() {
                let (ready, _) = self.standing_start(&self.routes[robot], now);
                self.routes[robot].visits[0].pass = ready - self.pace.lag;
            }
        }
        for step in self.moves_in_order() {
            let pass = self.earliest_pass(step, now);
            let route = &mut self.routes[step.robot];
            route.visits[step.index].pass = pass;
            let [left, entered] = [step.index - 1, step.index].map(|at| route.visits[at].cell);
            self.queues[left.index()][step.leaves].until = pass + self.pace.lag;
            if step.index > route.released {
                self.queues[entered.index()][step.enters].from = pass - self.pace.run_up();
            }
        }
    }

    /// When a robot that nobody holds up could pass `next`, a neighbour of its visit `index`, if that
    /// move is not yet released.
    pub(super) fn unhindered_pass(&self, route: &Route, index: usize, next: Cell, now: f64) -> f64 {
        let visit = route.visits[index];
        if index == 0 {
            let (ready, yaw) = self.standing_start(route, now);
            let turning = self.pace.turning(yaw, self.yaw_of_move(visit.cell, next));
            return ready + turning + self.pace.run_up();
        }
        let corner = self.pace.corner(visit.heading, self.heading(visit.cell, next));
        (visit.pass + corner).max(now + self.pace.lag) + self.pace.step
    }

    /// The pass of a route's last visit.
    pub(super) fn arrival(&self, robot: RobotId) -> f64 {
        let route = &self.routes[robot];
        route.visits[route.end_index()].pass
    }

    pub(super) fn heading(&self, from: Cell, to: Cell) -> Heading {
        let grid = self.floor.grid();
        Heading::of_move(grid.position(from), grid.position(to))
    }

    pub(super) fn yaw_of_move(&self, from: Cell, to: Cell) -> f64 {
        yaw_toward(self.floor.centre(from), self.floor.centre(to))
    }

    fn earliest_pass(&self, step: Move, now: f64) -> f64 {
        let route = &self.routes[step.robot];
        let (before, visit) = (route.visits[step.index - 1], route.visits[step.index]);
        if step.index <= route.released {
            return match step.index {
                1 => self.pass_under_way(route, now),
                _ => before.pass + self.pace.corner(before.heading, visit.heading) + self.pace.step,
            };
        }
        let ahead = self.queues[visit.cell.index()][..step.enters].last();
        let mut clear = ahead.map_or(now, |slot| slot.until).max(visit.after_stay.unwrap_or(now));
        if self.has_approaches() {
            let cells = [before.cell, visit.cell];
            for &robot in cells.iter().filter_map(|it| self.shadows.get(it)).flatten() {
                clear = clear.max(self.routes[robot].visits[0].pass + self.pace.lag);
            }
        }
        self.unhindered_pass(route, step.index - 1, visit.cell, now).max(clear + self.pace.run_up())
    }

    /// When a robot stands in its first cell, free to leave, and with which yaw.
    fn standing_start(&self, route: &Route, now: f64) -> (f64, f64) {
        let stance = route.stance;
        let now = now.max(stance.not_before);
        let Some(approach) = &route.approach else {
            return (now, stance.yaw);
        };
        let centre = self.floor.centre(route.visits[0].cell);
        let yaw = yaw_toward(approach.from, centre);
        let left = ((centre - approach.from).norm() - stance.along).max(0.0);
        let driving = left / self.pace.limits.max_speed + 2.0 * self.pace.lag;
        (now + self.pace.turning(stance.yaw, yaw) + driving, yaw)
    }

    /// The pass of a first move that is released. A pose does not show the robot's speed, so the old
    /// prediction stands as long as some speed would explain it.
    fn pass_under_way(&self, route: &Route, now: f64) -> f64 {
        let (stance, pace) = (route.stance, &self.pace);
        let mut earliest = now + pace.step - stance.along / pace.limits.max_speed;
        let mut doubt = pace.lag;
        if !self.has_set_off(route) {
            let yaw = self.yaw_of_move(route.visits[0].cell, route.visits[1].cell);
            let turning = pace.turning(stance.yaw, yaw);
            earliest += turning;
            doubt += turning.min(pace.lag);
        }
        route.visits[1].pass.clamp(earliest, earliest + doubt)
    }

    /// Whether a robot is clearly past its last waypoint.
    pub(super) fn has_set_off(&self, route: &Route) -> bool {
        route.released > 0 && route.stance.along > self.floor.cell_size() / 4.0
    }
}

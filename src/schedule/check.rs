//! The validator of the schedule. It trusts no search, and reads times from the routes themselves.
//!
//! If each move comes strictly after the robot's previous move, and after the move by which the
//! cell's previous visitor leaves, then the order has no cycle and every route can be driven.

use super::graph::{Schedule, Slot};
use super::route::RobotId;

/// Rounding may put a time this many seconds early.
const ROUNDING: f64 = 1e-6;

/// What is wrong with a route. Any of these is a fault of the planner.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("waypoint {sequence} of robot number {robot} {what}")]
pub struct Flaw {
    robot: RobotId,
    sequence: u64,
    what: &'static str,
}

impl Schedule {
    /// Checks every route.
    pub fn check(&self) -> Result<(), Flaw> {
        self.routes().try_for_each(|(robot, _)| self.check_route(robot))
    }

    /// Checks one route, against the floor and against its neighbours in every queue.
    pub(super) fn check_route(&self, robot: RobotId) -> Result<(), Flaw> {
        let route = &self.routes[robot];
        (0..route.visits.len()).try_for_each(|index| {
            self.check_visit(robot, index).map_err(|what| Flaw {
                robot,
                sequence: route.sequence(index),
                what,
            })
        })
    }

    fn check_visit(&self, robot: RobotId, index: usize) -> Result<(), &'static str> {
        let require = |holds: bool, otherwise| holds.then_some(()).ok_or(otherwise);
        let route = &self.routes[robot];
        let visit = route.visits[index];
        let (queue, place) = self.locate(robot, index).ok_or("is in no queue")?;
        if index <= route.released {
            require(place == 0, "is released, but another visit comes first")?;
        }
        if index > 0 {
            let before = route.visits[index - 1];
            let moves = self.floor.grid().neighbours(before.cell);
            require(moves.contains(&visit.cell), "is not one open move away")?;
            let in_time = index == 1 || visit.pass + ROUNDING >= before.pass + self.pace.step;
            require(in_time, "comes too soon after the one before")?;
        }
        let mut pairs = queue[place.saturating_sub(1)..].windows(2).take(2);
        let apart = pairs.all(|pair| self.leaves_in_time(pair[0], pair[1]));
        require(apart, "is in a cell at the same time as another robot")
    }

    fn leaves_in_time(&self, first: Slot, second: Slot) -> bool {
        let pass = |robot: RobotId, sequence: u64| {
            let route = &self.routes[robot];
            let index = sequence.checked_sub(route.first)?;
            Some(route.visits.get(index as usize)?.pass)
        };
        let gone = pass(first.robot, first.sequence + 1);
        gone.zip(pass(second.robot, second.sequence)).is_some_and(|(gone, comes)| {
            gone + self.pace.lag <= comes - self.pace.run_up() + ROUNDING
        })
    }
}

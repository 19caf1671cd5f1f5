//! What a route is charged for keeping a stop busy for longer than its hold. The robots that queue for the
//! stop lose that time too.
//!
//! A stop changes robots fastest if they all come from one side, need not turn there, and drive straight off.

use std::f64::consts::PI;

use super::queue::Slot;
use super::sipp::StateSpace;
use crate::mapf::Cell;

/// The seconds of its own that a robot would give to spend one less at a stop with a queue.
const QUEUE_PRICE: f64 = 6.0;
/// The radians that a robot is expected to turn in order to leave a stop which it cannot drive through.
const TURN_TO_LEAVE: f64 = 0.75 * PI;

impl StateSpace<'_> {
    /// In seconds: the charge for the first move, to `next`, if that leaves a stop which others wait for.
    pub(super) fn leaving_price(&self, next: Cell) -> f64 {
        let (timetable, route, stop) = (self.timetable, self.route, self.start.visit.cell);
        let is_awaited = timetable.queue(stop).len() > self.start.interval as usize;
        if route.progress.dwell.until.is_none() || !route.is_over() || !is_awaited {
            return 0.0;
        }
        let yaw = timetable.yaw_of_move(stop, next);
        QUEUE_PRICE * route.pace.turning(route.progress.motion.yaw, yaw)
    }

    /// In seconds: the charge for the move into the robot's stop, where it comes after the slot `before`.
    pub(super) fn entering_price(&self, [from, stop]: [Cell; 2], before: &Slot) -> f64 {
        let (timetable, pace) = (self.timetable, &self.route.pace);
        let heading = timetable.heading(from, stop);
        let leads_on = |&next: &Cell| timetable.heading(stop, next) == heading;
        let turning = match self.route.progress.dwell.yaw {
            Some(yaw) => pace.turning(yaw, timetable.yaw_of_move(from, stop)),
            None if timetable.open().neighbours(stop).iter().any(leads_on) => 0.0,
            None => pace.turning(0.0, TURN_TO_LEAVE),
        };
        QUEUE_PRICE * (turning + pace.corner(before.heading, heading))
    }
}

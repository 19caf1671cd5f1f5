//! The order of the robots that are bound for one stop, and which of them are routed through it.
//!
//! Robots go in the order in which they get near, and a job of a higher priority goes first. A robot is
//! *called* as soon as it would not have long to wait at the stop. From then on it queues as any traffic
//! does, so it rolls in as the last robot rolls out.

use std::cmp::Reverse;

/// A robot that is within this many seconds of the stop is near it.
pub const NEAR: f64 = 15.0;
/// A robot is called so that it could be there this many seconds before the stop is free. That
/// allows for slow zones and traffic on the way, and for getting in line.
const EARLY: f64 = 14.0;
/// A robot lets no more than this many go first for their priority, so that none waits for ever.
const MOST_OVERTAKEN: u32 = 3;

/// One robot that is bound for the stop.
#[derive(Clone, Copy, Debug, Default)]
pub struct QueuedRobot {
    /// The seconds that the robot needs to get there, and for which it will then keep the stop busy.
    pub away: f64,
    pub service: f64,
    /// When the robot first got near.
    pub near_since: Option<f64>,
    pub priority: i32,
    /// How many robots of a higher priority have been served there since it got near.
    pub overtaken: u32,
    pub is_called: bool,
    /// Whether other traffic keeps the robot standing.
    pub is_held_up: bool,
}

/// When a robot's turn comes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Turn {
    Called,
    /// After the robot with this index in the queue, or with `None` after the one that holds at the stop.
    After(Option<usize>),
}

impl QueuedRobot {
    /// The priority with which the robot queues. That counts only once it is near.
    fn precedence(&self) -> i64 {
        match self.near_since {
            None => i64::MIN,
            Some(_) if self.overtaken >= MOST_OVERTAKEN => i64::MAX,
            Some(_) => self.priority.into(),
        }
    }

    /// When the robot got near, or is expected to.
    fn joins(&self, now: f64) -> f64 {
        self.near_since.unwrap_or(now + self.away - NEAR)
    }
}

/// The turns of the robots at a stop that is free in so many seconds.
pub fn call(queue: &[QueuedRobot], mut free_in: f64, now: f64) -> Vec<Turn> {
    let mut order: Vec<usize> = (0..queue.len()).collect();
    order.sort_by(|&a, &b| queue[a].joins(now).total_cmp(&queue[b].joins(now)));
    order.sort_by_key(|&index| Reverse(queue[index].precedence()));
    // A stop that stands empty is kept only for a robot that is getting there.
    let is_empty = free_in == 0.0;
    let coming = queue.iter().filter(|robot| !is_empty || !robot.is_held_up);
    let highest = coming.map(QueuedRobot::precedence).max();
    let (mut turns, mut before) = (vec![Turn::Called; queue.len()], None);
    for index in order {
        let robot = queue[index];
        let is_due = robot.away + EARLY >= free_in || robot.is_called && free_in.is_finite();
        let gives_way = robot.near_since.is_some() && Some(robot.precedence()) < highest;
        if !is_due || gives_way && !(is_empty && robot.is_called) {
            turns[index] = Turn::After(before);
        }
        (free_in, before) = (free_in.max(robot.away) + robot.service, Some(index));
    }
    turns
}

#[cfg(test)]
mod tests {
    use super::Turn::{After, Called};
    use super::*;

    fn near(away: f64, since: f64) -> QueuedRobot {
        QueuedRobot { away, service: 3.0, near_since: Some(since), ..QueuedRobot::default() }
    }

    #[test]
    fn robots_are_called_just_in_time_and_in_the_order_in_which_they_got_near() {
        let queue = [near(2.0, 50.0), near(3.0, 40.0)];
        assert_eq!(call(&queue, 18.0, 100.0), [After(Some(1)), After(None)]);
        assert_eq!(call(&queue, 17.0, 100.0), [After(Some(1)), Called]);
        assert_eq!(call(&queue, 13.0, 100.0), [Called, Called]);
    }

    #[test]
    fn a_turn_is_lost_only_to_a_higher_priority_or_to_a_hold_of_unknown_length() {
        let called = QueuedRobot { is_called: true, ..near(2.0, 50.0) };
        assert_eq!(call(&[called], 30.0, 100.0), [Called]);
        assert_eq!(call(&[called], f64::INFINITY, 100.0), [After(None)]);
        let urgent = QueuedRobot { priority: 1, ..near(9.0, 99.0) };
        assert_eq!(call(&[called, urgent], 2.0, 100.0), [After(Some(1)), Called]);
        let patient = QueuedRobot { overtaken: MOST_OVERTAKEN, ..called };
        assert_eq!(call(&[patient, urgent], 2.0, 100.0), [Called, After(Some(0))]);
    }
}

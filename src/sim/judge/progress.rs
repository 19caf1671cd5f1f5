//! Deadlock, livelock and starvation, from positions and goals alone.
//!
//! Only calm time counts. While there is trouble, a robot may have every reason to stand.

use crate::model::floor::Point;

/// A robot with a goal that stands for this many seconds is deadlocked, unless it is in a queue that
/// moves: one of whose robots has done so within the last `QUEUE_TIME`.
const DEADLOCK_TIME: f64 = 300.0;
const QUEUE_TIME: f64 = 30.0;
/// Robots whose centres are within this many radii are in one queue.
const QUEUE_GAP: f64 = 8.0;
/// A goal has to be reached in this many seconds, and the time to cross the map both ways this often.
const GOAL_TIME: (f64, f64) = (600.0, 5.0);
/// A robot has moved once it is this many radii from where it stood.
const MOVE: f64 = 0.2;

/// How a goal has failed to be reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Failure {
    /// Its robot stands, and so do all those round it.
    Deadlocked,
    /// Its robot moves, and does not get there.
    Livelocked,
    /// Its robot stands while others move.
    Starved,
}

#[derive(Clone, Copy, Default)]
struct Robot {
    /// Where it stands, and since when.
    spot: Point,
    moved: f64,
    /// When it got its goal, unless it has none or that has been found to fail.
    opened: Option<f64>,
    /// When it got a goal that has been found to fail.
    failed: Option<f64>,
    /// How many have been served before it at that goal, and when the last of them was.
    queue: (usize, f64),
}

pub struct Progress {
    pub failures: Vec<Failure>,
    /// The longest that a robot with a goal has stood, and that a goal has been open, in seconds.
    pub longest_standstill: f64,
    pub oldest_goal: f64,
    /// Since when there has been no trouble, if there is none.
    pub calm_since: Option<f64>,
    radius: f64,
    goal_time: f64,
    robots: Vec<Robot>,
}

impl Progress {
    /// For a map that a robot can cross, one way and then the other, in `crossing` seconds.
    pub fn new(radius: f64, crossing: f64) -> Self {
        Self {
            failures: Vec::new(),
            longest_standstill: 0.0,
            oldest_goal: 0.0,
            calm_since: Some(0.0),
            radius,
            goal_time: GOAL_TIME.0 + GOAL_TIME.1 * crossing,
            robots: Vec::new(),
        }
    }

    /// A robot has a new goal from this time on, or with `None` has none.
    pub fn set_goal(&mut self, robot: usize, opened: Option<f64>) {
        self.robots.resize(self.robots.len().max(robot + 1), Robot::default());
        (self.robots[robot].opened, self.robots[robot].failed) = (opened, None);
        self.robots[robot].queue = Default::default();
    }

    /// Another robot has been served at a robot's goal. Its time then starts again, but only once for each
    /// robot of the fleet, as they have to take turns.
    pub fn move_up(&mut self, robot: usize, now: f64) {
        let (count, (served, _)) = (self.robots.len(), self.robots[robot].queue);
        if served < count {
            self.robots[robot].queue = (served + 1, now);
        }
    }

    /// The seconds that a goal may take.
    pub fn goal_time(&self) -> f64 {
        self.goal_time
    }

    /// Whether some goal from before the calm has yet to be reached or to fail.
    pub fn has_backlog(&self) -> bool {
        let is_old = |robot: &Robot| {
            robot.opened.zip(self.calm_since).is_some_and(|(opened, calm)| opened <= calm)
        };
        self.robots.iter().any(is_old)
    }

    pub fn observe(&mut self, positions: &[Option<Point>], now: f64) {
        for (robot, at) in self.robots.iter_mut().zip(positions) {
            if let Some(at) = at.filter(|at| (at - robot.spot).norm() > MOVE * self.radius) {
                (robot.spot, robot.moved) = (at, now);
            }
        }
        for index in 0..self.robots.len() {
            let Robot { moved, opened, failed, queue, .. } = self.robots[index];
            let Some(since) = opened.or(failed) else { continue };
            self.oldest_goal = self.oldest_goal.max(now - since);
            self.longest_standstill = self.longest_standstill.max(now - moved.max(since));
            let Some((opened, calm)) = opened.zip(self.calm_since) else { continue };
            let since = opened.max(calm).max(queue.1);
            let (open_for, stood) = (now - since, now - since.max(moved));
            let failure = if stood >= DEADLOCK_TIME && !self.queue_moves(index, positions, now) {
                Failure::Deadlocked
            } else if open_for < self.goal_time {
                continue;
            } else if stood < QUEUE_TIME {
                Failure::Livelocked
            } else {
                Failure::Starved
            };
            log::warn!("at {now:.1} s, robot_{} is {failure}", index + 1);
            self.failures.push(failure);
            (self.robots[index].opened, self.robots[index].failed) = (None, Some(opened));
        }
    }

    /// Whether somebody has lately moved, among those near a robot, those near them, and so on.
    fn queue_moves(&self, robot: usize, positions: &[Option<Point>], now: f64) -> bool {
        let mut others: Vec<usize> =
            (0..self.robots.len()).filter(|&it| positions[it].is_some()).collect();
        let mut queue = vec![robot];
        while let Some(next) = queue.pop() {
            let Robot { spot, moved, .. } = self.robots[next];
            if now - moved < QUEUE_TIME {
                return true;
            }
            let is_near = |other: &mut usize| {
                (self.robots[*other].spot - spot).norm() <= QUEUE_GAP * self.radius
            };
            queue.extend(others.extract_if(.., is_near));
        }
        false
    }
}

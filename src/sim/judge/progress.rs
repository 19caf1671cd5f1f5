//! Deadlock, livelock and starvation, from positions and goals alone.
//!
//! Only calm time counts. In a storm, a robot may have every reason to stand.

use std::sync::Arc;

use crate::mapf::Distances;
use crate::model::floor::{Floor, Point};

/// A robot with a goal is deadlocked once no robot has moved for this many seconds more than the longest
/// hold. If only the robots of its queue have not, nor those bound for stops beside its own, they also
/// get the time in which another crosses the map.
const DEADLOCK_TIME: f64 = 60.0;
/// Whatever the map, a robot that has stood for this many seconds is deadlocked unless its queue has moved
/// within the last `QUEUE_TIME`.
const LONGEST_STAND: f64 = 300.0;
const QUEUE_TIME: f64 = 30.0;
/// After a storm, robots get this many more seconds to recover. One whose AMCL is in doubt waits for a
/// minute.
const RECOVERY_TIME: f64 = 60.0;
/// At the end of a run, a queue that has stood for this many seconds may be a jam.
const SUSPICIOUS_TIME: f64 = 10.0;
/// Robots whose centres are within this many radii are in one queue.
const QUEUE_GAP: f64 = 8.0;
/// A goal has to be reached in this many seconds, and the time to cross the map both ways this often.
const GOAL_TIME: (f64, f64) = (600.0, 5.0);
/// On its way to a stop, a robot may drive this many times the shortest way, and cross the map both ways this
/// often. That is twice round it.
const LONGEST_WAY: (f64, f64) = (3.0, 4.0);
/// A robot has moved once it is this many radii from where it stood.
const MOVE: f64 = 0.2;

/// How a goal has failed to be reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Failure {
    /// Its robot stands, and so do all those round it.
    Deadlocked,
    /// Its robot moves and does not get there, or drives far more than a job's stop needs.
    Livelocked,
    /// Its robot stands while others move.
    Starved,
}

#[derive(Clone, Copy, Default)]
struct Headway {
    /// Where the robot stands, and since when.
    place: Point,
    moved: f64,
    /// When the robot got its goal, unless it has none or that has been found to fail.
    opened: Option<f64>,
    /// When it got a goal that has been found to fail.
    failed: Option<f64>,
    /// How many robots have been served before it at that goal, and when the last of them was.
    queue: (usize, f64),
    /// The place of the job's stop that the robot is bound for.
    stop: Option<Point>,
    /// Where the robot was when it got its goal or the calm began, and the metres that it has driven since.
    way: (Point, f64),
}

pub struct ProgressJudge {
    pub failures: Vec<Failure>,
    /// The longest that a robot with a goal has stood, and that a goal has been open, in seconds.
    pub longest_standstill: f64,
    pub oldest_goal: f64,
    /// Since when there has been no storm, if there is none.
    pub calm_since: Option<f64>,
    /// The longest that a job may hold a robot at a stop.
    pub longest_hold: f64,
    /// The floor, by which the shortest ways are known.
    pub floor: Option<Arc<Floor>>,
    radius: f64,
    /// The metres and the seconds that it takes to cross the map, one way and then the other.
    across: f64,
    crossing: f64,
    robots: Vec<Headway>,
}

impl ProgressJudge {
    /// A judge for a map whose width and height add up to `across` metres, and robots of this top speed.
    pub fn new(radius: f64, across: f64, speed: f64) -> Self {
        Self {
            failures: Vec::new(),
            longest_standstill: 0.0,
            oldest_goal: 0.0,
            calm_since: Some(0.0),
            longest_hold: 0.0,
            floor: None,
            radius,
            across,
            crossing: across / speed,
            robots: Vec::new(),
        }
    }

    /// Notes that a robot has a new goal from this time on, or with `None` has none.
    pub fn set_goal(&mut self, robot: usize, opened: Option<f64>, stop: Option<Point>) {
        self.robots.resize(self.robots.len().max(robot + 1), Headway::default());
        let Headway { place, moved, .. } = self.robots[robot];
        self.robots[robot] = Headway {
            place,
            moved,
            opened,
            failed: None,
            queue: (0, 0.0),
            stop,
            way: (place, 0.0),
        };
    }

    /// Notes that another robot has been served at a robot's goal. The robot's time then starts again, but
    /// only once for each robot of the fleet, as they have to take turns.
    pub fn move_up(&mut self, robot: usize, now: f64) {
        let (count, (served, _)) = (self.robots.len(), self.robots[robot].queue);
        if served < count {
            self.robots[robot].queue = (served + 1, now);
        }
    }

    /// The seconds that a goal may take.
    pub fn goal_time(&self) -> f64 {
        GOAL_TIME.0 + GOAL_TIME.1 * self.crossing
    }

    /// Whether some goal from before the calm has yet to be reached or to fail.
    pub fn has_backlog(&self) -> bool {
        let is_old = |robot: &Headway| {
            robot.opened.zip(self.calm_since).is_some_and(|(opened, calm)| opened <= calm)
        };
        self.robots.iter().any(is_old)
    }

    /// Whether a robot has a goal, and has stood with its whole queue for a while.
    pub fn may_be_jammed(&self, robot: usize, positions: &[Option<Point>], now: f64) -> bool {
        let since = now - SUSPICIOUS_TIME;
        self.has_stood_since(robot, since) && !self.queue_has_moved(robot, positions, since)
    }

    /// Whether a robot has stood since this time, with one goal that has not been found to fail.
    pub fn has_stood_since(&self, robot: usize, since: f64) -> bool {
        let robot = self.robots.get(robot);
        robot.is_some_and(|it| it.moved <= since && it.opened.is_some_and(|opened| opened <= since))
    }

    pub fn observe(&mut self, positions: &[Option<Point>], now: f64) {
        self.robots.resize(self.robots.len().max(positions.len()), Headway::default());
        let mut last_move = 0.0_f64;
        for (robot, at) in self.robots.iter_mut().zip(positions) {
            if let Some(at) = at.filter(|at| (at - robot.place).norm() > MOVE * self.radius) {
                let driven = robot.way.1 + (at - robot.place).norm();
                robot.way = self.calm_since.map_or((at, 0.0), |_| (robot.way.0, driven));
                (robot.place, robot.moved) = (at, now);
            }
            last_move = last_move.max(robot.moved);
        }
        for index in 0..self.robots.len() {
            let Headway { moved, opened, failed, .. } = self.robots[index];
            let Some(since) = opened.or(failed) else { continue };
            self.oldest_goal = self.oldest_goal.max(now - since);
            self.longest_standstill = self.longest_standstill.max(now - moved.max(since));
            if let Some(failure) = self.failure(index, positions, last_move, now) {
                log::warn!("at {now:.1} s, robot_{} is {failure}", index + 1);
                self.failures.push(failure);
                (self.robots[index].opened, self.robots[index].failed) = (None, opened);
            }
        }
    }

    /// How a robot's goal has failed, if it has. `last_move` is when any robot last moved.
    fn failure(
        &self,
        robot: usize,
        positions: &[Option<Point>],
        last_move: f64,
        now: f64,
    ) -> Option<Failure> {
        let Headway { moved, opened, queue, stop, .. } = self.robots[robot];
        let calm = self.calm_since?;
        let since = opened?.max(calm).max(queue.1);
        let stood = now - since.max(moved);
        let recovered = if calm > 0.0 { calm + RECOVERY_TIME } else { calm };
        let patience = DEADLOCK_TIME + self.longest_hold;
        let is_still = |seconds: f64| {
            stood.min(now - recovered) >= seconds
                && !stop.is_some_and(|stop| self.is_approached(stop, now - seconds))
                && !self.queue_has_moved(robot, positions, now - seconds)
        };
        if now - last_move >= patience && is_still(patience)
            || is_still(patience + self.crossing)
            || stood >= LONGEST_STAND && !self.queue_has_moved(robot, positions, now - QUEUE_TIME)
        {
            Some(Failure::Deadlocked)
        } else if self.is_circling(&self.robots[robot]) {
            Some(Failure::Livelocked)
        } else if now - since < self.goal_time() {
            None
        } else {
            Some(if stood < QUEUE_TIME { Failure::Livelocked } else { Failure::Starved })
        }
    }

    /// Whether a robot has driven far more than the way to its stop needs.
    fn is_circling(&self, &Headway { way: (start, driven), stop, .. }: &Headway) -> bool {
        let spare = LONGEST_WAY.1 * self.across;
        let shortest = || {
            let floor = self.floor.as_ref()?;
            let from = floor.stop_for(start, None).ok()?;
            let to = floor.stop_for(stop?, Some(from)).ok()?;
            let moves = Distances::new(floor.grid(), to).of(floor.grid(), from);
            Some(f64::from(moves) * floor.cell_size())
        };
        stop.is_some()
            && driven > spare
            && driven > spare + LONGEST_WAY.0 * shortest().unwrap_or(0.0)
    }

    /// Whether a robot that is bound for a stop, or for one beside it, has moved since this time.
    fn is_approached(&self, stop: Point, since: f64) -> bool {
        let is_near = |other: Point| (other - stop).norm() <= QUEUE_GAP * self.radius;
        self.robots.iter().any(|it| it.moved > since && it.stop.is_some_and(is_near))
    }

    /// Whether any robot has moved since this time, among those near a robot, those near them, and so on.
    fn queue_has_moved(&self, robot: usize, positions: &[Option<Point>], since: f64) -> bool {
        let mut others: Vec<usize> =
            (0..positions.len()).filter(|&it| positions[it].is_some()).collect();
        let mut queue = vec![robot];
        while let Some(next) = queue.pop() {
            let Headway { place, moved, .. } = self.robots[next];
            if moved > since {
                return true;
            }
            let is_near = |other: &mut usize| {
                (self.robots[*other].place - place).norm() <= QUEUE_GAP * self.radius
            };
            queue.extend(others.extract_if(.., is_near));
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::floor::{FloorSettings, Occupancy};

    #[test]
    fn a_robot_that_circles_is_livelocked_though_its_queue_moves_up() {
        let (map, stop) = (Occupancy::drawn(&["........"; 8], 1.0), Point::new(7.0, 7.0));
        let mut judge = ProgressJudge::new(0.25, 16.0, 1.0);
        judge.floor = Some(Floor::new(&map, None, &FloorSettings::default()).unwrap().into());
        let on_circle = |metres: f64| Point::new(3.0 + metres.cos(), 3.0 + metres.sin());
        judge.observe(&[Some(on_circle(0.0))], 0.0);
        judge.set_goal(0, Some(0.0), Some(stop));
        let caught = (1..3000).map(|tick| f64::from(tick) / 10.0).find(|&now| {
            judge.move_up(0, now);
            judge.observe(&[Some(on_circle(now))], now);
            !judge.failures.is_empty()
        });
        assert_eq!(judge.failures, [Failure::Livelocked]);
        assert!(caught.is_some_and(|metres| (80.0..90.0).contains(&metres)), "{caught:?}");
    }
}

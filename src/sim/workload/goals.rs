//! Endless goals. A goal counts as reached only when its robot truly rests there.

use std::sync::Arc;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::tally::{CHANGE_AFTER, CHANGE_ONE_IN, RESEND, Tally, TrueState, robot_name};
use super::tasks::Tasks;
use crate::engine::Command;
use crate::model::floor::{Floor, Point};
use crate::model::{Goal, Pose};

/// What the status shows of one robot's goal.
#[derive(Clone, Copy)]
pub struct ShownGoal<'a> {
    /// The goal's id, if the robot has a goal.
    pub id: Option<&'a str>,
    pub has_arrived: bool,
}

/// The goal that one robot should have.
#[derive(Default)]
struct WantedGoal {
    goal: Option<Goal>,
    /// When it was last sent. `None` if it has to be sent now.
    sent: Option<f64>,
    /// Whether the goal is to be changed on the way, and where the robot set out.
    changes: bool,
    start: Option<Point>,
}

pub struct GoalSource {
    /// Whether every tenth goal is changed on the way.
    pub(super) changes_its_mind: bool,
    pub(super) tally: Tally,
    tasks: Tasks,
    /// A robot that rests within this many metres of its goal is there.
    tolerance: f64,
    /// If set, half of the goals lie off this floor's grid, and a fifth have a heading.
    off_grid: Option<(Arc<Floor>, SmallRng)>,
    wanted: Vec<WantedGoal>,
    issued: u64,
}

impl GoalSource {
    /// Gives each robot of `tasks` its first goal. With a floor and a seed, some goals lie off the grid.
    pub fn new(tasks: Tasks, tolerance: f64, off_grid: Option<(Arc<Floor>, u64)>) -> Self {
        let robots = tasks.robots();
        let mut source = Self {
            changes_its_mind: false,
            tally: Tally { reached: vec![0; robots], ..Tally::default() },
            tasks,
            tolerance,
            off_grid: off_grid
                .map(|(floor, seed)| (floor, SmallRng::seed_from_u64(seed.rotate_left(5)))),
            wanted: (0..robots).map(|_| WantedGoal::default()).collect(),
            issued: 0,
        };
        (0..robots).for_each(|robot| source.assign(robot));
        source
    }

    /// The place that a robot has to get to.
    pub fn goal(&self, robot: usize) -> Option<Point> {
        self.wanted[robot].goal.as_ref().map(|goal| goal.at)
    }

    /// Gives a robot the next of its own goals.
    pub fn assign(&mut self, robot: usize) {
        let mut goal = Goal::from(self.tasks.next_goal(robot));
        if let Some((floor, random)) = &mut self.off_grid {
            goal.yaw = random.random_bool(0.2).then(|| random.random_range(-3.0..3.0));
            let beside = random.random_bool(0.5).then(|| scatter(floor, goal.at, random)).flatten();
            goal.at = beside.map_or(goal.at, |pose| pose.at);
        }
        self.send(robot, Some(goal));
    }

    /// Gives a robot a goal that it has to reach, or takes its goal away. Goals are numbered in their ids.
    pub fn send(&mut self, robot: usize, goal: Option<Goal>) {
        let changes = self.issued.is_multiple_of(CHANGE_ONE_IN);
        self.issued += 1;
        let goal = goal.map(|goal| Goal { id: self.issued.to_string(), ..goal });
        self.wanted[robot] = WantedGoal { goal, sent: None, changes, start: None };
    }

    /// Takes what the status shows of a robot at the time `now`.
    pub fn read_status(&mut self, robot: usize, shown: ShownGoal<'_>, now: f64) {
        let wanted = &mut self.wanted[robot];
        // A goal from somebody else, such as RViz, has no id, and is driven to its end first.
        let is_free = shown.has_arrived || shown.id != Some("");
        if is_free && shown.id != wanted.goal.as_ref().map(|goal| goal.id.as_str()) {
            wanted.sent.take_if(|sent| now - *sent >= RESEND);
        }
    }

    pub(super) fn commands(&mut self, robots: &[TrueState], now: f64) -> Vec<Command> {
        let mut commands = Vec::new();
        for (robot, state) in robots.iter().enumerate().take(self.wanted.len()) {
            if let Some((at, stands)) = *state {
                self.watch(robot, at, stands);
            }
            commands.extend(self.command(robot, now));
        }
        commands
    }

    /// The command that is due for one robot at the time `now`, if any.
    pub fn command(&mut self, robot: usize, now: f64) -> Option<Command> {
        let wanted = Some(&mut self.wanted[robot]).filter(|wanted| wanted.sent.is_none())?;
        wanted.sent = Some(now);
        Some(match wanted.goal.clone() {
            Some(goal) => Command::SetGoal { robot: robot_name(robot), goal },
            None => Command::CancelGoal { robot: robot_name(robot) },
        })
    }

    /// Gives a robot its next goal if it has reached the last, or if that is to be changed by now.
    fn watch(&mut self, robot: usize, at: Point, stands: bool) {
        let Some(miss) = self.goal(robot).map(|goal| (at - goal).norm()) else { return };
        let wanted = &mut self.wanted[robot];
        let driven = (at - *wanted.start.get_or_insert(at)).norm();
        if stands && miss < self.tolerance {
            self.tally.reached[robot] += 1;
            self.tally.worst_miss = self.tally.worst_miss.max(miss);
            self.assign(robot);
        } else if self.changes_its_mind && wanted.changes && driven >= CHANGE_AFTER {
            self.tally.changed += 1;
            self.assign(robot);
        }
    }
}

/// A pose anywhere in the cell round `centre`, if a robot fits there and can drive to the centre.
pub fn scatter(floor: &Floor, centre: Point, random: &mut SmallRng) -> Option<Pose> {
    let [x, y] = [(); 2].map(|()| random.random_range(-0.5..0.5) * floor.cell_size());
    let pose = Pose::new(centre.x + x, centre.y + y, random.random_range(-3.0..3.0));
    (floor.is_clear(pose.at, centre) && floor.may_stop_at(pose.at)).then_some(pose)
}

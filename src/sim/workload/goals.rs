//! Endless goals. A goal counts as reached only when its robot truly rests there.

use std::sync::Arc;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::tally::{CHANGE_AFTER, CHANGE_ONE_IN, RESEND, Tally, TrueState, robot_name};
use super::tasks::Tasks;
use crate::engine::Command;
use crate::model::floor::{Floor, Point};
use crate::model::{Goal, Pose};
use crate::sim::conditions::{Conditions, Setup};

/// The most places that are drawn for one goal.
const DRAWS: usize = 10;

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

/// How goals are moved off the grid.
pub struct Scattering {
    floor: Arc<Floor>,
    /// Whether every goal is moved. Otherwise about half are.
    moves_all: bool,
    /// The chance that a goal has a heading.
    headed: f64,
    random: SmallRng,
}

impl Scattering {
    /// What a run on this floor does to its goals, if anything.
    pub fn of(setup: &Setup, floor: &Arc<Floor>) -> Option<Self> {
        let is_hostile = setup.conditions == Conditions::Hostile;
        (is_hostile || setup.is_off_grid).then(|| Self {
            floor: Arc::clone(floor),
            moves_all: setup.is_off_grid,
            headed: if is_hostile { 0.2 } else { 0.0 },
            random: SmallRng::seed_from_u64(setup.seed.rotate_left(5)),
        })
    }

    /// A goal in the cell round `centre`. It stays on the centre if no place that is drawn has room. Where all
    /// are moved, they keep clear of the `others`, as goals on the grid do.
    fn goal(&mut self, centre: Point, others: &[WantedGoal]) -> Goal {
        let Self { floor, moves_all, headed, random } = self;
        let yaw = random.random_bool(*headed).then(|| random.random_range(-3.0..3.0));
        let draws = if *moves_all { DRAWS } else { random.random_bool(0.5).into() };
        let is_clear = |pose: &Pose| {
            let mut goals = others.iter().filter_map(|it| it.goal.as_ref());
            !*moves_all || goals.all(|it| (it.at - pose.at).norm() >= floor.spacing())
        };
        let beside = (0..draws).find_map(|_| scatter(floor, centre, random).filter(is_clear));
        Goal { yaw, ..beside.map_or(centre, |pose| pose.at).into() }
    }
}

pub struct GoalSource {
    /// Whether every tenth goal is changed on the way.
    pub(super) changes_its_mind: bool,
    pub(super) tally: Tally,
    tasks: Tasks,
    /// A robot that rests within this many metres of its goal is there.
    tolerance: f64,
    scattering: Option<Scattering>,
    wanted: Vec<WantedGoal>,
    issued: u64,
}

impl GoalSource {
    /// Gives each robot of `tasks` its first goal.
    pub fn new(tasks: Tasks, tolerance: f64, scattering: Option<Scattering>) -> Self {
        let robots = tasks.robots();
        let mut source = Self {
            changes_its_mind: false,
            tally: Tally { reached: vec![0; robots], ..Tally::default() },
            tasks,
            tolerance,
            scattering,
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
        let centre = self.tasks.next_goal(robot);
        let goal =
            self.scattering.as_mut().map_or(centre.into(), |it| it.goal(centre, &self.wanted));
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
    (floor.is_clear(pose.at, centre) && floor.may_stop_at(pose.at) && !floor.is_in_door(pose.at))
        .then_some(pose)
}

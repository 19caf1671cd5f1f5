//! A fleet at work: every robot that comes to rest on its goal gets the next one at once.

use std::sync::Arc;

use serde::Serialize;

use super::robot::Robot;
use super::tasks::Tasks;
use super::world::{TICK, World};
use crate::fleet::{Limits, Pose};
use crate::floor::{Floor, Point};
use crate::schedule::{Router, Schedule, Stance};

/// A robot that stands for this many seconds is deadlocked, unless it is in a queue that moves.
const DEADLOCK_TIME: f64 = 300.0;
/// A queue moves if one of its robots has done so within this many seconds.
const QUEUE_TIME: f64 = 30.0;

/// What a shift has achieved.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Summary {
    /// How often a robot has come to rest on its goal.
    pub goals_reached: u64,
    /// How often a robot has come to touch another, or a wall.
    pub collisions: u64,
    /// How often a robot has stood for five minutes on end, and not in a queue that moves.
    pub deadlocks: u64,
    /// The least distance between two robots' centres, in metres, if there are two.
    pub min_separation: Option<f64>,
    /// From a goal to the plan that leads there, at the 95th percentile. The first goals, which all
    /// come at once, count only while there are no others.
    pub replan_seconds_p95: f64,
    /// The longest that a robot has stood on end, in seconds.
    pub longest_standstill: f64,
}

#[derive(Clone, Copy, Default)]
struct Worker {
    /// When it got a goal that is not planned yet.
    asked: Option<f64>,
    moved: f64,
    is_deadlocked: bool,
}

/// A [`World`] with endless goals.
pub struct Shift {
    /// A robot has the same number among its members, in its coordinator and in the tasks.
    pub world: World,
    tasks: Tasks,
    workers: Vec<Worker>,
    /// The waits for a plan, of first goals and of later ones.
    waits: [Vec<f32>; 2],
    goals_reached: u64,
    deadlocks: u64,
    longest_standstill: f64,
}

impl Shift {
    /// Puts the robots of `tasks` into an empty world, as `robot_1` and so on. `equip` may give each
    /// its habits.
    pub fn new(mut world: World, tasks: Tasks, equip: impl Fn(usize, Robot) -> Robot) -> Self {
        let limits = world.coordinator.settings().limits;
        for index in 0..tasks.robots() {
            let robot = equip(index, at_start(&tasks, index, limits));
            world.add(format!("robot_{}", index + 1), robot);
        }
        let mut shift = Self {
            world,
            workers: vec![Worker::default(); tasks.robots()],
            tasks,
            waits: Default::default(),
            goals_reached: 0,
            deadlocks: 0,
            longest_standstill: 0.0,
        };
        (0..shift.workers.len()).for_each(|index| shift.assign(index));
        shift
    }

    /// Lets one tick pass.
    pub fn step(&mut self) {
        self.world.step();
        for &(index, end, time) in self.world.published() {
            let is_planned = (end - self.tasks.goal(index)).norm() < 1e-6;
            if let Some(asked) = self.workers[index].asked.take_if(|_| is_planned) {
                self.waits[usize::from(asked > 0.0)].push((time - asked).max(0.0) as f32);
            }
        }
        let now = self.world.now();
        for index in 0..self.workers.len() {
            let (robot, worker) = (&self.world.members[index].robot, &mut self.workers[index]);
            if robot.speed() > 0.0 {
                (worker.moved, worker.is_deadlocked) = (now, false);
            } else if robot.rests_on(self.tasks.goal(index)) {
                self.goals_reached += 1;
                self.assign(index);
            } else {
                let stood = now - worker.moved;
                self.longest_standstill = self.longest_standstill.max(stood);
                if stood >= DEADLOCK_TIME && !worker.is_deadlocked && !self.queue_moves(index) {
                    self.workers[index].is_deadlocked = true;
                    self.deadlocks += 1;
                }
            }
        }
    }

    /// The figures so far.
    pub fn summary(&self) -> Summary {
        let [first, later] = &self.waits;
        let mut waits = if later.is_empty() { first } else { later }.clone();
        waits.sort_unstable_by(f32::total_cmp);
        let p95 = waits.get(waits.len() * 95 / 100).copied();
        let judge = &self.world.judge;
        Summary {
            goals_reached: self.goals_reached,
            collisions: judge.collisions(),
            deadlocks: self.deadlocks,
            min_separation: Some(judge.min_separation()).filter(|it| it.is_finite()),
            replan_seconds_p95: p95.map_or(0.0, f64::from),
            longest_standstill: self.longest_standstill,
        }
    }

    /// How often a robot has come to rest on its goal.
    pub fn goals_reached(&self) -> u64 {
        self.goals_reached
    }

    /// Whether somebody moves, among the robot that this one waits for, the one that that waits for,
    /// and so on.
    fn queue_moves(&self, index: usize) -> bool {
        let waits_for = |&index: &usize| self.world.coordinator.status(index).waits_for;
        let mut queue = std::iter::successors(Some(index), waits_for).take(self.workers.len());
        queue.any(|index| self.world.now() - self.workers[index].moved < QUEUE_TIME)
    }

    fn assign(&mut self, index: usize) {
        let (goal, name) = (self.tasks.next_goal(index), &self.world.members[index].name);
        if let Err(error) = self.world.coordinator.set_goal(name, goal.into()) {
            log::warn!("{error}");
        }
        self.workers[index].asked = Some(self.world.now());
    }
}

fn at_start(tasks: &Tasks, index: usize, limits: Limits) -> Robot {
    let at = tasks.start(index);
    Robot::new(Pose { at, yaw: 0.0 }, limits)
}

/// The goals that the same robots would reach in `seconds` if they could drive through each other.
/// Each takes its quickest way, turns counted, and never waits for a plan or a release.
pub fn goals_without_traffic(
    floor: Arc<Floor>,
    limits: Limits,
    mut tasks: Tasks,
    equip: impl Fn(usize, Robot) -> Robot,
    seconds: f64,
) -> u64 {
    let (mut schedule, mut router) = (Schedule::new(floor, limits), Router::default());
    let mut number = 0;
    let mut dispatch = |robot: &mut Robot, goal: Point| {
        let cell = |at| schedule.floor().cell_at(at);
        let Pose { at, yaw } = robot.pose();
        if let Some((start, goal)) = cell(at).zip(cell(goal)) {
            schedule.place(0, start, number + 1, None);
            schedule.observe(0, Stance { yaw, ..Stance::default() });
            router.send(&mut schedule, 0, goal, 0.0, |_, _| true);
            let waypoints = schedule.waypoints(0, None, 0.0);
            number += waypoints.len() as u64;
            robot.follow(&waypoints);
            robot.release(number, false);
            schedule.remove(0);
            schedule.take_changed();
        }
    };
    let robots = (0..tasks.robots()).map(|index| equip(index, at_start(&tasks, index, limits)));
    let mut robots: Vec<Robot> = robots.collect();
    let mut reached = 0;
    for tick in 0..=(seconds / TICK).round() as u64 {
        for (index, robot) in robots.iter_mut().enumerate() {
            if robot.rests_on(tasks.goal(index)) {
                reached += u64::from(tick > 0);
                dispatch(robot, tasks.next_goal(index));
            }
            robot.step(tick as f64 * TICK, TICK);
        }
    }
    reached
}

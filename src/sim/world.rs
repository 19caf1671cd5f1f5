//! A coordinator, simulated robots and a judge, joined as the node joins them over ROS 2.
//!
//! Robots report ten times a second, and hear the answer a tick later. The wall time of planning
//! passes on the floor too: robots go on driving their old releases until it is over.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use nalgebra::Vector2;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::judge::Judge;
use super::robot::Robot;
use crate::fleet::{BadSetting, Coordinator, Release, Settings, Solved, Waypoint};
use crate::floor::{Floor, Occupancy, Point};
use crate::mapf::{Planner, Watch};

/// The seconds from one tick to the next.
pub const TICK: f64 = 0.1;

/// A robot and its link to the coordinator.
pub struct Member {
    /// How the coordinator knows it.
    pub name: String,
    /// The robot itself.
    pub robot: Robot,
    /// Its poses get lost.
    pub silent: bool,
}

enum Message {
    Trajectory(Vec<Waypoint>),
    Release(Release),
}

/// A floor with robots on it.
pub struct World {
    /// Goals and commands go straight to it. It may be replaced, as by a restart.
    pub coordinator: Coordinator,
    /// The robots, in the order in which they were added.
    pub members: Vec<Member>,
    /// It has seen every step.
    pub judge: Judge,
    /// Reported positions are off by up to this many metres along each axis.
    pub noise: f64,
    /// Each plan goes to every robot, with new times, and not only to those whose waypoints differ.
    pub sends_whole_plans: bool,
    /// Makes every solve take this many seconds and every tick none, so that a run is repeatable.
    pub solve_time: Option<f64>,
    /// The result of the job that is out, and when it is handed in.
    pub solving: Option<(f64, Solved)>,
    ticks: u64,
    planner: Planner,
    /// Each message has the time of its arrival and the member that it is for.
    messages: VecDeque<(f64, usize, Message)>,
    /// By the coordinator's number for a robot, the member that had it last.
    member_of: Vec<usize>,
    /// When the coordinator is through with its last tick.
    busy_until: f64,
    published: Vec<(usize, Point, f64)>,
    positions: Vec<Point>,
    random: SmallRng,
}

impl World {
    /// An empty floor.
    ///
    /// # Errors
    /// If a setting is out of range.
    pub fn new(map: &Occupancy, floor: Arc<Floor>, settings: Settings) -> Result<Self, BadSetting> {
        let judge = Judge::new(map, floor.radius());
        let random = SmallRng::seed_from_u64(settings.options.seed);
        let mut coordinator = Coordinator::new(settings, 0)?;
        coordinator.set_floor(floor);
        Ok(Self {
            coordinator,
            members: Vec::new(),
            judge,
            noise: 0.0,
            sends_whole_plans: false,
            solve_time: None,
            solving: None,
            ticks: 0,
            planner: Planner::default(),
            messages: VecDeque::new(),
            member_of: Vec::new(),
            busy_until: 0.0,
            published: Vec::new(),
            positions: Vec::new(),
            random,
        })
    }

    /// Puts a robot on the floor. It joins the fleet with its first pose.
    pub fn add(&mut self, name: impl Into<String>, robot: Robot) {
        self.members.push(Member { name: name.into(), robot, silent: false });
    }

    /// The seconds since the start.
    pub fn now(&self) -> f64 {
        self.ticks as f64 * TICK
    }

    /// The trajectories that the last step published: for whom, where they end, and when.
    pub fn published(&self) -> &[(usize, Point, f64)] {
        &self.published
    }

    /// Lets one tick pass.
    pub fn step(&mut self) {
        let now = self.now();
        self.published.clear();
        while let Some((due, solved)) = self.solving.take_if(|(due, _)| *due <= now) {
            self.tick(due, Some(&solved));
        }
        while self.messages.front().is_some_and(|it| it.0 <= now)
            && let Some((_, member, message)) = self.messages.pop_front()
        {
            let robot = &mut self.members[member].robot;
            match message {
                Message::Trajectory(waypoints) => robot.follow(&waypoints),
                Message::Release(release) => robot.release(release.sequence, release.stop),
            }
        }
        if self.busy_until <= now + TICK {
            self.report_poses();
            self.tick(now, None);
        }
        self.positions.clear();
        for Member { robot, .. } in &mut self.members {
            robot.step(now, TICK);
            self.positions.push(robot.pose().at);
        }
        self.judge.observe(&self.positions);
        self.ticks += 1;
    }

    fn report_poses(&mut self) {
        for member in self.members.iter().filter(|member| !member.silent) {
            let mut pose = member.robot.pose();
            if self.noise > 0.0 {
                pose.at +=
                    Vector2::from_fn(|_, _| self.random.random_range(-self.noise..self.noise));
            }
            if let Err(error) = self.coordinator.set_pose(&member.name, pose) {
                log::warn!("{error}");
            }
        }
    }

    fn tick(&mut self, time: f64, solved: Option<&Solved>) {
        let began = Instant::now();
        if let Some(solved) = solved {
            self.coordinator.solved(solved);
        }
        let changes = self.coordinator.tick(time);
        let waypoints = |&id| (id, Message::Trajectory(self.coordinator.waypoints(id)));
        let release = |&id| (id, Message::Release(self.coordinator.release(id)));
        let everybody =
            (self.sends_whole_plans && changes.plan).then(|| self.coordinator.robots().collect());
        let mut messages: Vec<_> =
            everybody.unwrap_or(changes.rerouted).iter().map(waypoints).collect();
        messages.extend(changes.releases.iter().map(release));
        let took = self.solve_time.map_or_else(|| began.elapsed().as_secs_f64(), |_| 0.0);
        self.busy_until = self.busy_until.max(time) + took;

        for (id, message) in messages {
            let Some(member) = self.member(id) else {
                continue;
            };
            if let Message::Trajectory(waypoints) = &message {
                let end = waypoints.last();
                self.published.extend(end.map(|end| (member, end.at, self.busy_until)));
            }
            self.messages.push_back((self.busy_until, member, message));
        }
        if let Some(job) = changes.job {
            let began = Instant::now();
            let mut solved = job.run(&mut self.planner, Watch::default());
            let took = self.solve_time.unwrap_or_else(|| began.elapsed().as_secs_f64());
            if let Ok(report) = &mut solved.report {
                report.elapsed = std::time::Duration::from_secs_f64(took);
            }
            self.solving = Some((self.busy_until + took.max(1e-6), solved));
        }
    }

    /// The member that the coordinator knows by a number.
    fn member(&mut self, id: usize) -> Option<usize> {
        let name = self.coordinator.name(id);
        if self.member_of.len() <= id {
            self.member_of.extend(self.member_of.len()..=id);
        }
        let is_it = |member: &Member| member.name == name;
        if !self.members.get(self.member_of[id]).is_some_and(is_it) {
            self.member_of[id] = self.members.iter().position(is_it)?;
        }
        Some(self.member_of[id])
    }
}

//! The judge as a whole: it hands each observation to the parts that check one thing each.

use super::contacts::Contacts;
use super::doors::DoorJudge;
use super::goals::GoalJudge;
use super::jobs::{Bound, JobJudge};
use super::limits::Excesses;
use super::progress::ProgressJudge;
use super::rules::Breaches;
use super::supervision::SupervisionJudge;
use crate::engine::{Ack, Command, Reply, Snapshot};
use crate::model::floor::{Occupancy, Point, TrafficRules};
use crate::model::{Limits, Pose};
use crate::sim::equipment::Equipment;
use crate::sim::workload::OPERATOR_TIME;

/// Watches a fleet. Robots are numbered from 0.
pub struct Judge {
    /// Who has touched what.
    pub contacts: Contacts,
    pub(in crate::sim) progress: ProgressJudge,
    pub(in crate::sim) excesses: Excesses,
    pub(in crate::sim) rules: Breaches,
    pub(in crate::sim) jobs: JobJudge,
    pub(in crate::sim) goals: GoalJudge,
    supervision: SupervisionJudge,
    doors: DoorJudge,
    /// The radius of a robot's body.
    radius: f64,
    /// By robot, the stop that it is bound for.
    bound: Vec<Option<Bound>>,
    now: f64,
    /// The limits of a usual robot, and those of each robot that has been introduced.
    usual: Limits,
    limits: Vec<Limits>,
    positions: Vec<Option<Point>>,
}

impl Judge {
    /// A judge of robots whose bodies have this radius.
    pub fn new(map: &Occupancy, radius: f64, limits: Limits) -> Self {
        let across = (map.width() + map.height()) as f64 * map.resolution();
        Self {
            contacts: Contacts::new(map, radius),
            progress: ProgressJudge::new(radius, across, limits.max_speed),
            excesses: Excesses::default(),
            rules: Breaches::new(TrafficRules::default(), 0.0),
            jobs: JobJudge::new(radius),
            goals: GoalJudge::default(),
            supervision: SupervisionJudge::new(radius),
            doors: DoorJudge::default(),
            radius,
            bound: Vec::new(),
            now: 0.0,
            usual: limits,
            limits: Vec::new(),
            positions: Vec::new(),
        }
    }

    /// Notes that the next robot has these limits.
    pub fn introduce(&mut self, limits: Limits) {
        self.limits.push(limits);
    }

    /// Has robots keep these rules, on lanes that are `cell` metres apart.
    pub fn enforce(&mut self, rules: TrafficRules, cell: f64) {
        self.rules = Breaches::new(rules, cell);
    }

    /// Takes the robots' poses, at even times. One that is not on the floor has none.
    pub fn observe(&mut self, poses: impl Iterator<Item = Option<Pose>>, now: f64) {
        self.positions.clear();
        self.now = now;
        for (robot, pose) in poses.enumerate() {
            let limits = self.limits.get(robot).copied().unwrap_or(self.usual);
            self.excesses.observe(robot, pose, limits, now);
            self.rules.observe(robot, pose, limits.max_speed, now);
            self.supervision.observe(robot, pose.map(|pose| pose.at), limits, now);
            self.positions.push(pose.map(|pose| pose.at));
        }
        self.contacts.observe(&self.positions, now);
        self.progress.observe(&self.positions, now);
        self.jobs.observe(&self.positions, now);
    }

    /// Notes that a robot is a vehicle, and whether the planner cannot reach it at this time.
    pub(in crate::sim) fn note_vehicle(&mut self, robot: usize, is_out_of_contact: bool) {
        self.supervision.note_vehicle(robot, is_out_of_contact, self.now);
    }

    /// Takes the doors as they are at the time of the last poses.
    pub fn observe_doors(&mut self, equipment: &Equipment) {
        self.doors.observe(equipment, (&self.positions, self.radius), self.now);
    }

    /// Takes a command that the planner is sent, with the number of its request. `find` gives a robot's number.
    pub(in crate::sim) fn take_command(
        &mut self,
        (command, request): (&Command, u64),
        find: impl Fn(&str) -> Option<usize>,
    ) {
        self.supervision.take_command(command, request, command.robot().and_then(&find));
        let goal = match command {
            Command::SetMode { .. } | Command::Charge { .. } => return,
            Command::SetGoal { goal, .. } => goal.id.parse().ok(),
            Command::CancelJob { id } => return self.jobs.cancel(id),
            Command::SubmitJob(job) => {
                let holds = job.stops.iter().map(|it| it.hold + f64::from(it.wait) * OPERATOR_TIME);
                self.progress.longest_hold = holds.fold(self.progress.longest_hold, f64::max);
                return self.jobs.expect(job);
            }
            _ => None,
        };
        if let Some(robot) = command.robot().and_then(find)
            && self.goals.take_command(robot, goal)
        {
            self.progress.set_goal(robot, goal.map(|_| self.now), None);
        }
    }

    pub(in crate::sim) fn take_reply(
        &mut self,
        Reply { request, result, .. }: &Reply,
        find: impl Fn(&str) -> Option<usize>,
    ) {
        if *result == Ok(Ack::Stored) {
            self.supervision.take_ack(
                &request.command,
                request.id,
                request.command.robot().and_then(find),
                self.now,
            );
        }
    }

    /// Takes what the planner shows. A robot's way to a stop counts as a goal.
    pub(in crate::sim) fn take_snapshot(
        &mut self,
        snapshot: &Snapshot,
        find: impl Fn(&str) -> Option<usize>,
    ) {
        let robots = snapshot.robots.iter().filter_map(|it| Some((find(&it.name)?, it)));
        self.goals.take_status(robots, self.now);
        self.supervision.take_snapshot(snapshot, &find, self.now);
        if !self.jobs.take_status(&snapshot.jobs, &find) {
            return;
        }
        let before = std::mem::replace(&mut self.bound, self.jobs.bound(self.limits.len(), find));
        let served = std::mem::take(&mut self.jobs.served);
        for (robot, bound) in self.bound.iter().enumerate() {
            if before.get(robot).unwrap_or(&None) != bound {
                self.progress.set_goal(robot, bound.map(|_| self.now), bound.map(|it| it.2));
            }
            for _ in served.iter().filter(|&&place| bound.is_some_and(|it| it.2 == place)) {
                self.progress.move_up(robot, self.now);
            }
        }
    }

    /// The robots that have goals and may be in a jam.
    pub(in crate::sim) fn suspected_jams(&self) -> Vec<usize> {
        let robots = 0..self.positions.len();
        robots.filter(|&it| self.progress.may_be_jammed(it, &self.positions, self.now)).collect()
    }

    /// Notes that a robot has not driven to where it is next observed, but was put there.
    pub fn forget(&mut self, robot: usize) {
        self.contacts.forget(robot);
        self.excesses.observe(robot, None, self.usual, 0.0);
        self.rules.observe(robot, None, 0.0, 0.0);
    }

    /// How often a robot has begun to break a traffic rule, or a supervisor's command has not held.
    pub fn breaches(&self) -> u64 {
        self.rules.count + self.doors.breaches + self.supervision.breaches
    }

    /// How often a robot has begun to drive, gain or lose speed, or turn faster than it can.
    pub fn excesses(&self) -> u64 {
        self.excesses.count
    }
}

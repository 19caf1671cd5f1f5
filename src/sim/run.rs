//! A simulation run: a fleet at work, and its figures.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

use super::conditions::{Conditions, Setup};
use super::equipment::SimulatedBattery;
use super::judge::Failure;
use super::robot_factory::RobotFactory;
use super::storms::Storms;
use super::time::TICK;
use super::workload::{
    Assignment, GoalSource, JobSource, Orders, Scattering, ShownGoal, ShownJob, Tasks, Workload,
    robot_name,
};
use super::world::{Scenario, World};
use crate::engine::Command;
use crate::locate::PoseSource;
use crate::model::floor::TrafficRules;
use crate::model::{Reason, RobotState};

/// A real robot that rests within this many radii of its goal is there. An ideal one has to be on it.
const THERE: f64 = 0.4;
/// The same in metres, for an ideal robot and a goal off the grid. The planner does not move it by less.
const NEARLY_EXACT: f64 = 0.04;
/// The `lost_job_timeout` of every other hostile run, in seconds.
const SHORT_TIMEOUT: f64 = 5.0;
/// The share of the time for which chargers may be busy. Robots take time to change, and do not come evenly, so with
/// more they have to queue.
const CHARGER_USE: f64 = 0.75;

/// What a run has achieved.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Summary {
    /// How often a robot has come to rest on its goal, or has held at a stop of a job that is done.
    pub goals_reached: u64,
    /// How often a robot has come to touch another, a wall or a pallet.
    pub collisions: u64,
    /// The goals whose robots have stood in a jam.
    pub deadlocks: u64,
    /// The goals that were not reached in far more time than they need, though their robots moved.
    pub livelocks: u64,
    /// The same, where their robots stood while others moved.
    pub starvations: u64,
    /// How often a robot has begun to exceed one of its limits.
    pub limits_exceeded: u64,
    /// How often a goal that the status had shown as stored was gone again.
    pub goals_lost: u64,
    /// How often a robot has begun to break a traffic rule, or a supervisor's command has not held. `None` if
    /// there is no rule, and every command has held.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rules_broken: Option<u64>,
    /// How often a fault has stopped a robot in a no-stopping zone, if there are such zones.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stops_excused: Option<u64>,
    /// The least distance between two robots' centres, in metres, if there are two.
    pub min_separation: Option<f64>,
    /// The seconds from a goal to the drive that leads there, at the 95th percentile. The first goals,
    /// which all come at once, count only while there are no others.
    pub replan_seconds_p95: f64,
    /// The routes to a goal that have come from a solver, and those that were fitted in without one.
    pub routes_solved: u64,
    pub routes_fitted: u64,
    /// The longest that a robot with a goal has stood on end, in seconds.
    pub longest_standstill: f64,
    /// The longest that any goal was open, reached or not.
    pub oldest_goal_seconds: f64,
    /// The furthest that a robot has rested from a goal that it has reached, in metres.
    pub worst_miss: f64,
    /// The jobs' figures, if the robots have had jobs in place of goals.
    #[serde(flatten)]
    pub jobs: Option<JobFigures>,
    /// The batteries' figures, if the site has `charging`.
    #[serde(flatten)]
    pub batteries: Option<BatteryFigures>,
}

/// What has become of a run's batteries.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct BatteryFigures {
    /// How often a robot has gained a percent or more on a charger.
    pub charges: u64,
    /// How many robots have run flat.
    pub flat_batteries: u64,
    /// The lowest charge of any robot, in percent.
    pub lowest_battery: f64,
    /// The chargers that this load needs, if each is busy for three quarters of the time.
    pub chargers_needed: u64,
    /// The share of the time in which the alarm for too few chargers was on, from 0 to 1.
    pub chargers_short: f64,
}

/// What has become of a run's jobs.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct JobFigures {
    /// The jobs whose robots have truly held at every stop.
    pub jobs_done: u64,
    /// How often a job was lost, served twice, or called done when it was not.
    pub job_faults: u64,
    /// The longest from sending a job to its end.
    pub oldest_job_seconds: f64,
    /// By station, the seconds for which the robots of those jobs have had to hold there.
    pub station_seconds: BTreeMap<String, f64>,
    /// The station that has had the most of those.
    pub bottleneck: Option<String>,
    /// The jobs that had been sent, and had not ended.
    pub jobs_open: u64,
    /// The seconds from sending a job until it was done: the median, and the 95th percentile.
    pub lead_seconds_p50: f64,
    pub lead_seconds_p95: f64,
    /// The share of their time in which robots had a job, from 0 to 1.
    pub robot_utilisation: f64,
}

/// A [`World`] with endless goals or jobs.
pub struct SimulationRun {
    /// The world. A robot has the same number among its members and in the workload.
    pub world: World,
    workload: Workload,
    storms: Option<Storms>,
    /// By robot, the id of its goal and when that was first sent, until the goal has a route.
    unrouted: Vec<(String, Option<f64>)>,
    /// The waits for a route, of first goals and of later ones.
    waits: [Vec<f32>; 2],
    /// Whether the last status had the alarm for too few chargers, and for how many seconds that has been on.
    shortage: (bool, f64),
    /// The figures at the end of the run, once it is winding down.
    counted: Option<Summary>,
}

impl SimulationRun {
    /// The robots of `tasks`, about to start. With `jobs` they get those, and else the goals of `tasks`.
    /// Fails if a setting is out of range.
    pub fn new(
        mut scenario: Scenario,
        tasks: Tasks,
        jobs: Option<(Orders, Assignment)>,
        setup: Setup,
    ) -> Result<Self, Reason> {
        let (robots, is_hostile) = (tasks.robots(), setup.conditions == Conditions::Hostile);
        let (mut factory, map) = (RobotFactory::new(setup), Arc::clone(&scenario.map));
        if factory.source != PoseSource::Batch {
            scenario.config.robots = (0..robots).map(robot_name).collect();
        }
        // No silence in a storm lasts long enough for a job with its load to fail by default.
        if is_hostile && setup.seed % 2 == 1 {
            scenario.config.lost_job_timeout.get_or_insert(SHORT_TIMEOUT);
        }
        let mut world = World::new(scenario, setup.conditions, factory.source)?;
        factory.populate(&mut world, &tasks);
        let storms =
            is_hostile.then(|| Storms::new(map, &mut world, factory, tasks.places(), setup.seed));
        let workload = if let Some((orders, assignment)) = jobs {
            let mut source = JobSource::new(orders, assignment, robots, setup.seed);
            source.is_varied = is_hostile;
            Workload::Jobs(source)
        } else {
            let tolerance = match setup.conditions {
                Conditions::Ideal if setup.is_off_grid => NEARLY_EXACT,
                Conditions::Ideal => 1e-3,
                _ => THERE * world.floor().radius(),
            };
            let scattering = Scattering::of(&setup, world.floor());
            Workload::Goals(GoalSource::new(tasks, tolerance, scattering))
        };
        let unrouted = vec![(String::new(), None); robots];
        let mut run = Self {
            world,
            workload,
            storms,
            unrouted,
            waits: Default::default(),
            shortage: (false, 0.0),
            counted: None,
        };
        run.send_work();
        Ok(run)
    }

    /// Lets one tick pass.
    pub fn step(&mut self) {
        if let Some(storms) = &mut self.storms {
            storms.step(&mut self.world, &mut self.workload);
        }
        self.world.step();
        for &(robot, time) in &self.world.routed {
            if let Some(asked) = self.unrouted.get_mut(robot).and_then(|(_, asked)| asked.take()) {
                self.waits[usize::from(asked > 0.0)].push((time - asked).max(0.0) as f32);
            }
        }
        self.read_status();
        self.shortage.1 += if self.shortage.0 { TICK } else { 0.0 };
        self.send_work();
    }

    /// Works on, without counting goals or jobs, until the judge has no case left open. After storms, every
    /// goal or job that is open has to be seen through. Otherwise only robots that may be in a jam have to
    /// move.
    pub fn wind_down(&mut self) {
        self.counted = Some(self.summary());
        if self.storms.is_some() {
            self.finish_jobs(|_| {});
            while self.world.judge.progress.has_backlog() {
                self.step();
            }
        }
        let (end, jammed) = (self.world.now(), self.world.judge.suspected_jams());
        while jammed.iter().any(|&robot| self.world.judge.progress.has_stood_since(robot, end)) {
            self.step();
        }
    }

    /// How often a robot has come to rest on its goal, or has held at a stop of a job that is done.
    pub fn goals_reached(&self) -> u64 {
        match (&self.counted, &self.workload) {
            (Some(counted), _) => counted.goals_reached,
            (None, Workload::Goals(_)) => self.workload.tally().all_reached(),
            (None, Workload::Jobs(_)) => self.world.judge.jobs.stops,
        }
    }

    pub fn summary(&self) -> Summary {
        let [first, later] = &self.waits;
        let waits = if later.is_empty() { first } else { later };
        let (judge, floor) = (&self.world.judge, self.world.floor());
        let count = |kind| judge.progress.failures.iter().filter(|&&it| it == kind).count() as u64;
        let counted = self.counted.as_ref().and_then(|counted| counted.jobs.clone());
        let jobs = matches!(self.workload, Workload::Jobs(_)).then(|| JobFigures {
            job_faults: judge.jobs.faults,
            oldest_job_seconds: judge.jobs.oldest,
            ..counted.unwrap_or_else(|| self.job_figures())
        });
        Summary {
            goals_reached: self.goals_reached(),
            collisions: judge.contacts.collisions(),
            deadlocks: count(Failure::Deadlocked),
            livelocks: count(Failure::Livelocked),
            starvations: count(Failure::Starved),
            limits_exceeded: judge.excesses(),
            goals_lost: judge.goals.lost,
            rules_broken: (**floor.rules() != TrafficRules::default() || judge.breaches() > 0)
                .then(|| judge.breaches()),
            stops_excused: (floor.longest_crossing() > 0.0).then_some(judge.rules.excused),
            min_separation: Some(judge.contacts.min_separation()).filter(|it| it.is_finite()),
            replan_seconds_p95: percentile(waits, 95),
            routes_solved: self.world.routes().solved,
            routes_fitted: self.world.routes().fitted,
            longest_standstill: judge.progress.longest_standstill,
            oldest_goal_seconds: judge.progress.oldest_goal,
            worst_miss: self.workload.tally().worst_miss.max(judge.jobs.worst_miss),
            jobs,
            batteries: self.battery_figures(),
        }
    }

    fn battery_figures(&self) -> Option<BatteryFigures> {
        let (equipment, seconds) = (&self.world.equipment, self.world.now().max(TICK));
        let batteries = || equipment.robots.values().map(|robot| &robot.battery);
        equipment.site().charging?;
        Some(BatteryFigures {
            charges: batteries().map(|it| it.charges).sum(),
            flat_batteries: batteries().filter(|it| it.has_run_flat).count() as u64,
            lowest_battery: batteries().map(|it| it.lowest).fold(100.0, f64::min),
            chargers_needed: (batteries().map(SimulatedBattery::charging_share).sum::<f64>()
                / CHARGER_USE)
                .ceil()
                .min(batteries().count() as f64) as u64,
            chargers_short: self.shortage.1 / seconds,
        })
    }

    fn job_figures(&self) -> JobFigures {
        let (jobs, robots) = (&self.world.judge.jobs, self.unrouted.len() as f64);
        let busiest = jobs.busy.iter().filter(|it| *it.1 > 0.0).max_by(|a, b| a.1.total_cmp(b.1));
        JobFigures {
            jobs_done: jobs.done,
            job_faults: jobs.faults,
            oldest_job_seconds: jobs.oldest,
            station_seconds: jobs.busy.clone(),
            bottleneck: busiest.map(|(station, _)| station.clone()),
            jobs_open: jobs.open() as u64,
            lead_seconds_p50: percentile(&jobs.lead_times, 50),
            lead_seconds_p95: percentile(&jobs.lead_times, 95),
            robot_utilisation: jobs.worked / (robots * self.world.now().max(TICK)),
        }
    }

    fn read_status(&mut self) {
        let (world, now) = (&self.world, self.world.now());
        for snapshot in &world.planner.snapshots {
            self.shortage.0 = snapshot.alarms.contains(&Reason::TooFewChargers);
            match &mut self.workload {
                Workload::Goals(goals) => {
                    for status in &snapshot.robots {
                        let id = status.goal.as_ref().map(|goal| goal.id.as_str());
                        let shown =
                            ShownGoal { id, has_arrived: status.state == RobotState::Arrived };
                        let robot = world.find(&status.name).filter(|&it| it < self.unrouted.len());
                        if let Some(robot) = robot {
                            goals.read_status(robot, shown, now);
                        }
                    }
                }
                Workload::Jobs(jobs) => {
                    for record in snapshot.jobs.iter() {
                        let robot = world.find(&record.robot);
                        let shown = ShownJob { state: record.state, stop: record.stop, robot };
                        jobs.read_status(&record.job.id, shown, now);
                    }
                }
            }
        }
    }

    fn send_work(&mut self) {
        let motions = self.world.members.iter().map(|member| member.body.motion());
        let states = motions.map(|motion| motion.map(|(pose, speed)| (pose.at, speed == 0.0)));
        let now = self.world.now();
        for command in self.workload.commands(&states.collect::<Vec<_>>(), now) {
            if let Command::SetGoal { robot, goal } = &command
                && let Some(robot) = self.world.find(robot)
                && self.unrouted[robot].0 != goal.id
            {
                self.unrouted[robot] = (goal.id.clone(), Some(now));
            }
            self.world.command(command);
        }
    }

    /// Sends no more jobs, and works on until all have ended, with a call of `watch` before each tick. Once
    /// none has ended in the time that two goals may take, two holds of an order list, and a charge for
    /// every robot, the rest count as faults.
    pub fn finish_jobs(&mut self, mut watch: impl FnMut(&Self)) {
        if let Some(storms) = &mut self.storms {
            storms.end(&mut self.world, &mut self.workload);
        }
        let progress = &self.world.judge.progress;
        let is_listed = matches!(&self.workload, Workload::Jobs(jobs) if jobs.is_listed());
        let holds = if is_listed { progress.longest_hold } else { 0.0 };
        let site = self.world.equipment.site();
        let turns = self.unrouted.len().div_ceil(site.chargers().count().max(1));
        let charging = site.charging.map_or(0.0, |it| 60.0 * it.charge_minutes * turns as f64);
        let patience = 2.0 * (progress.goal_time() + holds) + charging;
        let (mut left, mut since) = (0, self.world.now());
        while let Workload::Jobs(jobs) = &mut self.workload {
            jobs.is_open = false;
            let count = jobs.waiting();
            if std::mem::replace(&mut left, count) != count {
                since = self.world.now();
            }
            if count == 0 || self.world.now() - since >= patience {
                for id in jobs.give_up() {
                    self.world.judge.jobs.fault(&id, "has never ended");
                }
                return;
            }
            watch(self);
            self.step();
        }
    }
}

/// The value below which so many percent of the values lie, or 0 if there are none.
fn percentile(values: &[f32], percent: usize) -> f64 {
    let mut values = values.to_vec();
    values.sort_unstable_by(f32::total_cmp);
    values.get(values.len() * percent / 100).copied().map_or(0.0, f64::from)
}

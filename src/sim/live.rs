//! The robots of `fleet-mapf serve`: ideal ones, which a planner with real threads and a real store drives.
//!
//! They end with the process. After a restart each is put down where the store last had it, so that work goes on.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::conditions::Conditions;
use super::equipment::Equipment;
use super::ideal::IdealRobot;
use super::time::TICK;
use super::workload::{JobSource, ShownJob, Tasks, robot_name};
use crate::engine::{Command, Output, Records, Report, Snapshot};
use crate::formats::frames::WrittenFrame;
use crate::model::floor::{Floor, Point};
use crate::model::{Cadence, Fix, FleetSettings, Pose};
use crate::safety::Whereabouts;

/// Robots are put down with at least this many radii between their centres.
const APART: f64 = 2.2;

/// Simulated robots, and the jobs that they are sent, if any.
pub struct LiveFleet {
    robots: Vec<(Arc<str>, IdealRobot)>,
    numbers: FxHashMap<Arc<str>, usize>,
    pub jobs: Option<JobSource>,
    equipment: Equipment,
    ticks: u64,
}

impl LiveFleet {
    /// Robots of this radius at these poses, which are named `robot_1` and so on.
    pub fn new(
        poses: Vec<Pose>,
        (settings, radius): (&FleetSettings, f64),
        jobs: Option<JobSource>,
    ) -> Self {
        let robot = |(number, pose)| {
            let name = robot_name(number);
            (Arc::from(name.as_str()), IdealRobot::new(pose, settings.limits_of(&name)))
        };
        let robots: Vec<_> = poses.into_iter().enumerate().map(robot).collect();
        let numbers = robots.iter().map(|(name, _)| Arc::clone(name)).zip(0..).collect();
        let equipment = Equipment::new(&Arc::default(), radius, Conditions::Ideal, 0);
        Self { robots, numbers, jobs, equipment, ticks: 0 }
    }

    /// The seconds for which the robots have driven.
    pub fn now(&self) -> f64 {
        self.ticks as f64 * TICK
    }

    /// Lets one tick pass, and gives the commands about jobs that are then due.
    pub fn step(&mut self) -> Vec<Command> {
        let before = self.now();
        self.equipment.step(
            before + TICK,
            self.robots.iter().map(|(name, it)| (name, it.pose(), it.limits())),
        );
        for (name, robot) in &mut self.robots {
            robot.step_with(self.equipment.robots.get(name), before, TICK);
        }
        self.ticks += 1;
        let states =
            self.robots.iter().map(|(_, robot)| Some((robot.pose().at, robot.speed() == 0.0)));
        let now = self.now();
        self.jobs
            .as_mut()
            .map(|jobs| jobs.commands(&states.collect::<Vec<_>>(), now))
            .unwrap_or_default()
    }

    /// Every robot's pose, and what the equipment has to report.
    pub fn reports(&mut self) -> impl Iterator<Item = Report> {
        let now = self.now();
        let poses = self.robots.iter().map(move |(name, robot)| {
            let fix = Ok(Fix { pose: robot.pose(), time: now, cadence: Cadence::Steady });
            Report::Pose { robot: Arc::clone(name), fix }
        });
        poses.chain(self.equipment.reports(now))
    }

    /// Silences a simulated door, battery or docking controller for good, because a client reports in its place.
    pub fn give_way_to(&mut self, report: &Report) {
        self.equipment.give_way_to(report);
    }

    /// Takes the drives, the requests, the site and the status of the jobs from what a step has to say.
    pub fn hear(&mut self, output: &Output) {
        let (numbers, now) = (&self.numbers, self.now());
        self.equipment.hear(
            output.doors.as_deref().map_or(&[], Vec::as_slice),
            output.docks.as_deref().map_or(&[], Vec::as_slice),
        );
        if let Some(Snapshot { site, .. }) = &output.snapshot
            && !Arc::ptr_eq(&site.site, self.equipment.site())
        {
            self.equipment.follow_site(&site.site);
        }
        for (name, drive) in output.drives.iter().map(|sealed| &**sealed) {
            if let Some(&number) = numbers.get(name) {
                self.robots[number].1.follow(drive);
            }
        }
        if let Some((jobs, snapshot)) = self.jobs.as_mut().zip(output.snapshot.as_ref()) {
            for record in snapshot.jobs.iter() {
                let robot = numbers.get(record.robot.as_str()).copied();
                jobs.read_status(
                    &record.job.id,
                    ShownJob { state: record.state, stop: record.stop, robot },
                    now,
                );
            }
        }
    }
}

/// Where the robots of `tasks` start: at the stop at which the store has one holding, where it has one resting,
/// where the `last` frame of its timeline has one, or else at a start of `tasks`. The first of those that is clear.
pub fn starting_poses(
    tasks: &Tasks,
    floor: &Floor,
    stored: &Records,
    last: Option<&WrittenFrame>,
) -> Vec<Pose> {
    let holding =
        stored.jobs.iter().filter(|record| record.held_since.is_some()).filter_map(|record| {
            let stop = record.job.stops.get(record.stop)?;
            Some((
                record.robot.as_str(),
                Pose { at: floor.nearest_fit(stop.at), yaw: stop.yaw.unwrap_or(0.0) },
            ))
        });
    let resting =
        stored.robots.iter().filter_map(|(name, robot)| match robot.as_ref()?.whereabouts {
            Whereabouts::OnFloor { rest: Some(at) } | Whereabouts::Lost { at, .. } => {
                Some((&**name, Pose { at, yaw: 0.0 }))
            }
            _ => None,
        });
    let numbers: FxHashMap<String, usize> = (0..tasks.robots()).map(robot_name).zip(0..).collect();
    let (mut poses, mut taken) = (vec![None; tasks.robots()], Vec::<Point>::new());
    let mut take = |at: Point| {
        let is_clear = floor.is_clear(at, at)
            && taken.iter().all(|other| (other - at).norm() >= APART * floor.radius());
        taken.extend(is_clear.then_some(at));
        is_clear
    };
    for (name, pose) in
        holding.chain(resting).chain(last.into_iter().flat_map(WrittenFrame::robots))
    {
        if let Some(own) = numbers.get(name).map(|&it| &mut poses[it]).filter(|it| it.is_none()) {
            *own = take(pose.at).then_some(pose);
        }
    }
    let has_room = poses.iter().all(Option::is_none);
    let mut starts = tasks.places().iter().copied().filter(|&at| has_room || take(at));
    let placed: Option<Vec<_>> = poses
        .into_iter()
        .map(|it| it.or_else(|| Some(Pose { at: starts.next()?, yaw: 0.0 })))
        .collect();
    placed.unwrap_or_else(|| {
        (0..tasks.robots()).map(|robot| Pose { at: tasks.start(robot), yaw: 0.0 }).collect()
    })
}

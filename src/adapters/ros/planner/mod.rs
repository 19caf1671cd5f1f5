//! `planner_node`: the coordinator and the foreman, wired to topics.
//!
//! Each turn hands the coordinator what has arrived, ticks it, and publishes what is due. Searches,
//! solves, floors, plans and the state file are seen to on other threads, so a turn stays short.

mod conflicts;
mod diagnostics;
mod drawing;
mod drives;
mod goals;
mod jobs;
mod latch;
mod lattice;
mod layer;
mod maps;
mod memory;
mod offer;
mod plans;
mod reporter;
mod signs;
mod status;
mod view;
mod workers;

use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use r2r::fleet_mapf::srv::RemoveRobot;
use r2r::std_srvs::srv::Trigger;

use self::diagnostics::Notes;
use self::drives::Drives;
use self::goals::Goals;
use self::jobs::Jobs;
use self::maps::Maps;
use self::memory::Memory;
use self::plans::Plans;
use self::reporter::Reporter;
use self::view::View;
use self::workers::Workers;
use super::node::{self, Node};
use super::parameters::{ParameterServer, Parameters};
use super::poses::{Poses, Sighting};
use super::service::Service;
use crate::fleet::{Awaited, Coordinator};
use crate::jobs::{Foreman, LOST_TIME};

/// The parameters that may be changed while the node runs.
const LIVE: &[&str] = &["deadline", "solver", "suboptimality"];

/// The length of a turn, and of one while a search is out.
const TURN: Duration = Duration::from_millis(20);
const SHORT_TURN: Duration = Duration::from_millis(4);

/// Runs the node until it is told to stop.
pub fn main() -> ExitCode {
    node::run("planner_node", |node, mut parameters| {
        let mut planner = Planner::new(node, &mut parameters)?;
        let mut server = ParameterServer::new(node, parameters, LIVE)?;
        planner.memory.save(&planner.fleet, &planner.foreman)().context("parameter state_file")?;
        log::info!("ready");
        while node.spin(if planner.workers.is_searching() { SHORT_TURN } else { TURN }) {
            let began = Instant::now();
            planner.fleet.set_time(node.clock.elapsed());
            server.answer(|parameters| Ok(planner.fleet.set_options(parameters.options()?)?));
            planner.obey(node);
            planner.listen(node);
            planner.act(node);
            planner.report(node);
            planner.reporter.note_turn(began.elapsed());
        }
        planner.reporter.finish();
        if let Err(error) = planner.memory.save(&planner.fleet, &planner.foreman)() {
            log::warn!("state_file: goals will not survive a restart: {error:#}");
        }
        Ok(ExitCode::SUCCESS)
    })
}

struct Planner {
    fleet: Coordinator,
    foreman: Foreman,
    maps: Maps,
    poses: Poses,
    goals: Goals,
    jobs: Jobs,
    memory: Memory,
    workers: Workers,
    drives: Drives,
    plans: Plans,
    reporter: Reporter,
    view: View,
    pause: Service<Trigger::Service>,
    resume: Service<Trigger::Service>,
    remove: Service<RemoveRobot::Service>,
}

impl Planner {
    fn new(node: &mut Node, parameters: &mut Parameters) -> Result<Self> {
        let site = Arc::new(parameters.site()?);
        let settings = parameters.fleet(&site)?;
        let lost_time = parameters.within("lost_job_timeout", LOST_TIME, 0.0..=1e9)?;
        let poses = Poses::new(node, parameters)?;
        let (robots, frame) = (poses.robots(), poses.frames().map_frame());
        let maps = Maps::new(node, parameters, poses.frames(), Arc::clone(&site))?;
        let (memory, mut fleet, records) = Memory::open(parameters, frame, settings)?;
        for robot in robots {
            fleet.expect(robot, Awaited::Briefly)?;
        }
        Ok(Self {
            fleet,
            foreman: Foreman::new(site, lost_time, records),
            jobs: Jobs::new(node)?,
            maps,
            goals: Goals::new(node, robots)?,
            memory,
            workers: Workers::new(node, frame)?,
            drives: Drives::new(node, frame, robots)?,
            plans: Plans::new(node, frame, robots)?,
            reporter: Reporter::new(node, frame)?,
            view: View::new(node, frame)?,
            pause: node.serve("fleet/pause")?,
            resume: node.serve("fleet/resume")?,
            remove: node.serve("fleet/remove_robot")?,
            poses,
        })
    }

    /// Does what the operator asks.
    fn obey(&mut self, node: &Node) {
        for (service, paused, message) in
            [(&self.resume, false, "resumed"), (&self.pause, true, "paused")]
        {
            service.answer(|_| {
                log::info!("the fleet is {message}");
                self.fleet.set_paused(paused);
                Trigger::Response { success: true, message: message.to_owned() }
            });
        }
        self.remove.answer(|RemoveRobot::Request { robot }| {
            if let Err(error) = self.foreman.remove(&mut self.fleet, robot) {
                return RemoveRobot::Response { success: false, message: error.to_string() };
            }
            log::info!("removed {robot:?}");
            self.drives.withdraw(&node.clock, robot);
            RemoveRobot::Response { success: true, message: "removed".to_owned() }
        });
    }

    fn listen(&mut self, node: &mut Node) {
        if node.clock.has_jumped() {
            self.fleet.renew_plan();
        }
        for Sighting { robot, fix } in self.poses.take(node) {
            if let Err(error) = self.fleet.offer_pose(&robot, fix) {
                node.complaints.add("poses", error);
            }
        }
        if let Some(floor) = self.maps.update(node, self.poses.frames()) {
            self.fleet.set_floor(floor);
        }
        self.goals.update(node, self.poses.frames(), &mut self.fleet, &mut self.foreman);
        self.jobs.update(node, self.poses.frames(), &self.fleet, &mut self.foreman);
        self.workers.finish(node, &mut self.fleet, &mut self.foreman);
    }

    fn act(&mut self, node: &mut Node) {
        let matching = self.foreman.tick(&mut self.fleet);
        let work = self.fleet.tick();
        self.workers.start(node, &self.fleet, work, matching);
        self.drives.update(&node.clock, &self.fleet);
        self.plans.update(node, &mut self.fleet);
    }

    fn report(&mut self, node: &mut Node) {
        let is_out = self.reporter.is_out(node);
        if !self.memory.is_kept() {
            self.foreman.set_kept(self.foreman.revision());
        } else if is_out {
            self.foreman.set_kept(self.jobs.published.unwrap_or(0));
        }
        if !(is_out && self.reporter.is_due()) {
            return;
        }
        let troubles = node.clock.trouble().map(str::to_owned).into_iter();
        let mut status = status::describe(&self.fleet, troubles.chain(self.maps.trouble()));
        status.plan_id = self.plans.running;
        self.view.update(node, &self.fleet, self.foreman.site(), &status.robots);
        let notes = Notes {
            refusals: self.fleet.refusals(),
            damage: self.memory.damage.as_deref(),
            damaged_spares: self.maps.damage().collect(),
            spares: self.maps.notices().collect(),
            problems: self.maps.problems(),
        };
        let save = self.memory.save(&self.fleet, &self.foreman);
        let publish = self
            .jobs
            .publication(node.clock.header(self.poses.frames().map_frame()), &self.foreman);
        self.reporter.publish(node, status, &notes, || {
            let saved = save();
            if let Some(publish) = publish {
                publish();
            }
            saved
        });
    }
}

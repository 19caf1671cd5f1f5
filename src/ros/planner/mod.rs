//! `planner_node`: the coordinator, wired to topics.
//!
//! Each turn hands the coordinator what has arrived, ticks it, and publishes what changed. Solves,
//! floors and large plans are made on other threads, so a turn stays short and releases keep coming.

mod conflicts;
mod diagnostics;
mod drawing;
mod goals;
mod layer;
mod maps;
mod memory;
mod plans;
mod reporter;
mod solving;
mod status;
mod tracking;
mod view;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::ServiceRequest;
use r2r::fleet_mapf::srv::RemoveRobot;
use r2r::std_srvs::srv::Trigger;

use self::diagnostics::Stored;
use self::goals::Goals;
use self::maps::Maps;
use self::memory::Memory;
use self::plans::Plans;
use self::reporter::Reporter;
use self::solving::Solving;
use self::tracking::Tracking;
use self::view::View;
use super::node::{self, Node};
use super::parameters::{ParameterServer, Parameters};
use super::topics::Inbox;
use crate::fleet::Coordinator;

/// The parameters that may be changed while the node runs.
const LIVE: &[&str] = &["deadline", "solver", "suboptimality"];

/// The length of a turn.
const TURN: Duration = Duration::from_millis(20);

/// Runs the node until it is told to stop.
pub fn main() -> ExitCode {
    node::run("planner_node", |node, mut parameters| {
        let mut planner = Planner::new(node, &mut parameters)?;
        let mut server = ParameterServer::new(node, parameters, LIVE)?;
        planner.memory.recall(&mut planner.fleet)?;
        log::info!("ready");
        while node.spin(TURN) {
            let began = Instant::now();
            server.answer(|parameters| Ok(planner.fleet.set_options(parameters.options()?)?));
            planner.obey();
            planner.listen(node);
            planner.act(node);
            planner.report(node);
            planner.reporter.note_turn(began.elapsed());
        }
        planner.memory.save(node, &planner.fleet);
        Ok(ExitCode::SUCCESS)
    })
}

struct Planner {
    fleet: Coordinator,
    maps: Maps,
    tracking: Tracking,
    goals: Goals,
    memory: Memory,
    solving: Solving,
    plans: Plans,
    reporter: Reporter,
    view: View,
    /// How long the last tick took that made routes by itself, without a job.
    routing_time: Duration,
    pause: Inbox<ServiceRequest<Trigger::Service>>,
    resume: Inbox<ServiceRequest<Trigger::Service>>,
    remove: Inbox<ServiceRequest<RemoveRobot::Service>>,
}

impl Planner {
    fn new(node: &mut Node, parameters: &mut Parameters) -> Result<Self> {
        let settings = parameters.fleet()?;
        let tracking = Tracking::new(node, parameters)?;
        let (robots, frames) = (&tracking.poses.robots, &tracking.poses.frames);
        let frame = frames.map_frame();
        let maps = Maps::new(node, parameters, frames)?;
        let memory = Memory::open(parameters, frame)?;
        let mut fleet = Coordinator::new(settings, memory.numbered())?;
        for robot in robots {
            fleet.expect(robot)?;
        }
        Ok(Self {
            fleet,
            maps,
            goals: Goals::new(node, robots)?,
            memory,
            solving: Solving::new(node, frame)?,
            plans: Plans::new(node, frame, robots)?,
            reporter: Reporter::new(node, frame)?,
            view: View::new(node, frame)?,
            routing_time: Duration::ZERO,
            pause: node.serve("fleet/pause")?,
            resume: node.serve("fleet/resume")?,
            remove: node.serve("fleet/remove_robot")?,
            tracking,
        })
    }

    /// Does what the operator asks.
    fn obey(&mut self) {
        for (inbox, paused, message) in
            [(&self.resume, false, "resumed"), (&self.pause, true, "paused")]
        {
            inbox.answer(|_| {
                log::info!("the fleet is {message}");
                self.memory.paused = paused;
                Trigger::Response { success: true, message: message.to_owned() }
            });
        }
        self.remove.answer(|RemoveRobot::Request { robot }| {
            if let Err(error) = self.fleet.remove(robot) {
                return RemoveRobot::Response { success: false, message: error.to_string() };
            }
            log::info!("removed {robot:?}");
            self.tracking.forget(robot);
            self.memory.account_for(robot);
            self.plans.withdraw(robot);
            RemoveRobot::Response { success: true, message: "removed".to_owned() }
        });
    }

    fn listen(&mut self, node: &mut Node) {
        self.tracking.update(node, &mut self.fleet, &mut self.memory);
        let frames = &self.tracking.poses.frames;
        if let Some(floor) = self.maps.update(node, frames) {
            self.fleet.set_floor(floor);
        }
        self.goals.update(node, frames, &mut self.fleet);
        if let Some(solved) = self.solving.update(node) {
            self.fleet.solved(&solved);
        }
    }

    fn act(&mut self, node: &mut Node) {
        self.fleet.set_paused(self.memory.paused || self.memory.trouble().is_some());
        let (began, before) = (Instant::now(), self.fleet.last_solve().cloned());
        let mut changes = self.fleet.tick(node.clock.elapsed());
        if self.fleet.last_solve() != before.as_ref() {
            self.routing_time = began.elapsed();
        }
        if let Some(job) = changes.job.take() {
            self.solving.start(node, job);
        }
        self.plans.update(node, &self.fleet, &changes);
    }

    fn report(&mut self, node: &mut Node) {
        if !self.reporter.is_due() {
            return;
        }
        // A goal counts as accepted once a status shows it, so it is on disk before that.
        self.memory.save(node, &self.fleet);
        let troubles = [
            node.clock.trouble().map(str::to_owned),
            self.maps.trouble(),
            self.memory.paused.then(|| "the fleet is paused".to_owned()),
            self.memory.trouble(),
        ];
        let reason = troubles.into_iter().flatten().collect::<Vec<_>>().join("; ");
        let mut status = status::describe(&self.fleet, reason, self.routing_time);
        (status.plan_id, status.paused) = (self.plans.published(), self.memory.paused);
        self.tracking.explain(&mut status.robots);
        self.view.update(node, &self.fleet, &status.robots);
        let stored = Stored { damage: self.memory.damage(), spares: self.maps.notices().collect() };
        self.reporter.publish(node, status, &stored);
    }
}

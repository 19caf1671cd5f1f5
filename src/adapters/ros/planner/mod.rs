//! `planner_node`: the runtime, wired to topics and services.
//!
//! Each turn translates what has arrived into commands and reports, runs one step of the engine, and
//! publishes what comes out.

mod conflicts;
mod diagnostics;
mod drawing;
mod drives;
mod equipment;
mod events;
mod fleet_markers;
mod goals;
mod jobs;
mod latch;
mod maps;
mod offer;
mod plans;
mod reporter;
mod services;
mod site_markers;
#[cfg(feature = "nav2")]
mod speed_info;
mod status;

use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use self::conflicts::ConflictMarkers;
use self::drives::Drives;
use self::equipment::Equipment;
use self::events::Events;
use self::fleet_markers::FleetMarkers;
use self::goals::Goals;
use self::jobs::Jobs;
use self::maps::MapTopics;
use self::plans::Plans;
use self::reporter::Reporter;
use self::services::Services;
use super::clock::wall_seconds;
use super::node::{self, Node};
use super::parameter_server::ParameterServer;
use super::parameters::Parameters;
use super::poses::{Poses, Sighting};
use crate::adapters::http::Server;
use crate::adapters::vda5050::Link;
use crate::engine::{Command, Engine, Output, Records, Reply, Report, Time};
use crate::formats::text::quote;
use crate::model::{FleetSettings, Reason};
use crate::runtime::{OpenedStore, Runtime, Store, Threads};

/// The parameters that may be changed while the node runs.
const LIVE: &[&str] = &["deadline", "solver", "suboptimality"];

/// The length of a turn, and of one while the engine waits for work that is soon done.
const TURN: Duration = Duration::from_millis(20);
const SHORT_TURN: Duration = Duration::from_millis(4);

/// Runs the node until it is told to stop.
pub fn main() -> ExitCode {
    node::run("planner_node", |node, mut parameters| {
        let mut planner = PlannerNode::new(node, &mut parameters)?;
        let mut server = ParameterServer::new(node, parameters, LIVE)?;
        log::info!("ready");
        let mut turn = SHORT_TURN;
        while node.spin(turn) {
            let began = Instant::now();
            server.answer(|parameters| planner.set_options(parameters));
            planner.listen(node);
            let output = planner.runtime.step(time(node, planner.started));
            turn = if output.has_more || planner.runtime.executor.is_busy() {
                SHORT_TURN
            } else {
                TURN
            };
            planner.publish(node, output);
            planner.reporter.note_turn(began.elapsed());
            planner.http.iter_mut().for_each(|server| server.note_turn(began.elapsed()));
        }
        planner.reporter.finish();
        planner.events.finish();
        Ok(ExitCode::SUCCESS)
    })
}

struct PlannerNode {
    runtime: Runtime<Threads>,
    started: Instant,
    maps: MapTopics,
    #[cfg(feature = "nav2")]
    speed_info: speed_info::SpeedInfo,
    poses: Poses,
    goals: Goals,
    jobs: Jobs,
    equipment: Equipment,
    services: Services,
    drives: Drives,
    plans: Plans,
    reporter: Reporter,
    markers: FleetMarkers,
    conflicts: ConflictMarkers,
    events: Events,
    /// The console and the HTTP API, if they are asked for.
    http: Option<Server>,
    /// The link to VDA 5050 vehicles, if that is asked for.
    vehicles: Option<Link>,
}

impl PlannerNode {
    fn new(node: &mut Node, parameters: &mut Parameters) -> Result<Self> {
        let mut config = parameters.config()?;
        let poses = Poses::new(node, parameters)?;
        let (robots, frame) = (poses.robots(), poses.frames().map_frame());
        let maps = MapTopics::new(node, frame, &mut config.maps, parameters.ignore_origin_yaw()?)?;
        #[cfg(feature = "nav2")]
        let speed_info = speed_info::SpeedInfo::new(node, config.speed_scale)?;
        let (state_file, http) = (parameters.path("state_file")?, parameters.server()?);
        config.keeps_timeline = http.is_some();
        let opened = (state_file.is_some() || http.is_some())
            .then(|| OpenedStore::open_or_temporary(state_file.as_deref(), frame));
        let (store, mut records, damage) =
            match opened.transpose().context("parameter state_file")? {
                Some(OpenedStore { store, records, damage }) => (Some(store), records, damage),
                None => (None, Records::default(), Vec::new()),
            };
        for map in records.maps.iter_mut().filter_map(|(_, map)| map.as_mut()) {
            *map = maps.oriented(Arc::unwrap_or_clone(Arc::clone(map))).into();
        }
        let http = http.zip(store.as_ref()).map(|(settings, store)| Server::start(settings, store));
        let http =
            http.transpose().map_err(|error| parameters.refuse("listen", format!("{error:#}")))?;
        if let Some(server) = &http {
            log::info!("the console is at {}", server.url());
        }
        let vehicles =
            parameters.vehicles()?.map(|it| Link::start(&it, store.as_ref(), wall_seconds()));
        let vehicles = vehicles
            .transpose()
            .map_err(|error| parameters.refuse("mqtt_url", format!("{error:#}")))?;
        let started = Instant::now();
        let engine = Engine::new(config, records, damage, time(node, started))?;
        Ok(Self {
            reporter: Reporter::new(node, frame, store.as_ref().is_some_and(Store::is_lasting))?,
            runtime: Runtime::new(engine, Threads::new(store)),
            started,
            maps,
            #[cfg(feature = "nav2")]
            speed_info,
            goals: Goals::new(node, robots)?,
            jobs: Jobs::new(node)?,
            equipment: Equipment::new(node, frame, robots)?,
            drives: Drives::new(node, frame, robots)?,
            plans: Plans::new(node, frame, robots)?,
            markers: FleetMarkers::new(node, frame)?,
            conflicts: ConflictMarkers::new(node, frame)?,
            services: Services::new(node, parameters.path("site_file")?)?,
            events: Events::new(node)?,
            http,
            vehicles,
            poses,
        })
    }

    /// A change of a parameter is answered at once, so its options are checked here.
    fn set_options(&mut self, parameters: &mut Parameters) -> Result<()> {
        let options = parameters.options()?;
        FleetSettings { options: options.clone(), ..FleetSettings::default() }.check()?;
        self.runtime.command("parameters", Command::SetOptions(options));
        Ok(())
    }

    fn listen(&mut self, node: &mut Node) {
        let runtime = &mut self.runtime;
        self.services.listen(runtime);
        for Sighting { robot, fix } in self.poses.take(node) {
            if let Some(fix) = fix.map_err(Reason::unusable).transpose() {
                runtime.report(Report::Pose { robot: robot.into(), fix });
            }
        }
        let frames = self.poses.frames();
        #[cfg(feature = "nav2")]
        if let Some(scale) = self.speed_info.listen(node) {
            runtime.report(scale);
        }
        self.maps.listen(node, frames, runtime);
        self.goals.listen(node, frames, runtime);
        self.jobs.listen(node, frames, runtime);
        self.equipment.listen(node, runtime);
        self.plans.listen(node, runtime);
        self.http.iter_mut().for_each(|server| server.listen(runtime, |_| {}));
        self.vehicles.iter_mut().for_each(|link| link.listen(runtime, node.clock.elapsed()));
        let plans = self.plans.is_heard();
        let conflicts =
            self.conflicts.is_heard() || self.http.as_ref().is_some_and(Server::shows_conflicts);
        runtime.report(Report::Listeners { plans, conflicts });
    }

    fn publish(&mut self, node: &mut Node, mut output: Output) {
        self.drives.publish(&node.clock, &output.drives);
        self.vehicles
            .iter_mut()
            .for_each(|link| link.publish(&output, self.runtime.engine().time()));
        self.equipment.publish(&node.clock, &output);
        self.plans.publish(node, output.plan.take(), output.releases.take());
        self.http.iter_mut().for_each(|server| server.publish(self.runtime.engine(), &mut output));
        self.events.publish(node, output.events);
        for reply in output.replies {
            if let Some(reply) = self.services.answer(reply) {
                complain_of(node, &reply);
            }
        }
        for (subject, reason) in output.complaints {
            node.complaints.add(subject, reason);
        }
        if let Some(floor) = output.floor {
            self.maps.publish(&node.clock, &floor);
        }
        self.conflicts.publish(&node.clock, output.conflicts);
        if let Some(snapshot) = &output.snapshot {
            self.markers.publish(&node.clock, self.runtime.engine().fleet(), snapshot);
        }
        self.reporter.publish(node, output.snapshot);
    }
}

fn time(node: &Node, started: Instant) -> Time {
    Time {
        elapsed: node.clock.elapsed(),
        real: started.elapsed().as_secs_f64(),
        unix: wall_seconds(),
    }
}

/// A topic has no way to reply, so a refusal goes to the log and the diagnostics.
fn complain_of(node: &mut Node, Reply { request, result, .. }: &Reply) {
    let Err(reason) = result else { return };
    let text = match (&request.command, request.command.job(), reason) {
        (_, Some(id), Reason::NotStoredYet(_)) => format!("job {}: {reason}", quote(id)),
        (_, Some(id), _) => format!("job {} is refused: {reason}", quote(id)),
        (Command::CancelGoal { robot }, ..) => format!("goal of {robot:?} is refused: {reason}"),
        _ => reason.to_string(),
    };
    // No status can show a job whose id is bad, so other refusals must not crowd it out of the log.
    let part = if *reason == Reason::OddJobId { " ids" } else { "" };
    node.complaints.add(&format!("{}{part}", request.sender), text);
}

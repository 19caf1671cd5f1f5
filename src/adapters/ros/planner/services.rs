//! The operator's services. Each call becomes a command, and is answered when the engine replies.

use std::path::PathBuf;

use anyhow::{Context, Result};
use r2r::WrappedServiceTypeSupport;
use r2r::fleet_mapf::srv::{
    ChargeRobot, ContinueJob, ReloadSite, RemoveRobot, SetCharger, SetPriority, SetRobotMode,
    SetZone,
};
use r2r::std_srvs::srv::Trigger;
use rustc_hash::FxHashMap;
use strum::VariantNames;

use crate::adapters::ros::node::Node;
use crate::adapters::ros::service::Service;
use crate::engine::{Ack, Command, Reply, SiteChange, SiteOrigin};
use crate::formats::site;
use crate::formats::text::{printable, quote};
use crate::model::RobotMode;
use crate::runtime::{Runtime, Threads};

/// Answers one call with its `success` and its `message`.
type Responder = Box<dyn FnOnce(bool, String)>;

pub struct Services {
    pause: Service<Trigger::Service>,
    resume: Service<Trigger::Service>,
    remove: Service<RemoveRobot::Service>,
    continue_job: Service<ContinueJob::Service>,
    set_mode: Service<SetRobotMode::Service>,
    set_zone: Service<SetZone::Service>,
    set_priority: Service<SetPriority::Service>,
    charge: Service<ChargeRobot::Service>,
    set_charger: Service<SetCharger::Service>,
    reload_site: Service<ReloadSite::Service>,
    site_file: Option<PathBuf>,
    /// The calls that wait for a reply, by the number of their request.
    waiting: FxHashMap<u64, Responder>,
}

impl Services {
    pub fn new(node: &mut Node, site_file: Option<PathBuf>) -> Result<Self> {
        Ok(Self {
            pause: node.serve("fleet/pause")?,
            resume: node.serve("fleet/resume")?,
            remove: node.serve("fleet/remove_robot")?,
            continue_job: node.serve("fleet/continue_job")?,
            set_mode: node.serve("fleet/set_robot_mode")?,
            set_zone: node.serve("fleet/set_zone")?,
            set_priority: node.serve("fleet/set_priority")?,
            charge: node.serve("fleet/charge_robot")?,
            set_charger: node.serve("fleet/set_charger")?,
            reload_site: node.serve("fleet/reload_site")?,
            site_file,
            waiting: FxHashMap::default(),
        })
    }

    /// Hands over the calls that have arrived. Of a pause and a resumption that come together, the pause holds.
    pub fn listen(&mut self, runtime: &mut Runtime<Threads>) {
        let trigger = |success, message| Trigger::Response { success, message };
        self.waiting.extend(hand_over(&self.resume, runtime, |_| Ok(Command::Resume), trigger));
        self.waiting.extend(hand_over(&self.pause, runtime, |_| Ok(Command::Pause), trigger));
        self.waiting.extend(hand_over(
            &self.remove,
            runtime,
            |call| Ok(Command::RemoveRobot { robot: call.robot.clone() }),
            |success, message| RemoveRobot::Response { success, message },
        ));
        self.waiting.extend(hand_over(
            &self.continue_job,
            runtime,
            |call| {
                Ok(Command::ContinueJob { id: call.id.clone(), stop: call.stop.try_into().ok() })
            },
            |success, message| ContinueJob::Response { success, message },
        ));
        self.waiting.extend(hand_over(
            &self.set_mode,
            runtime,
            |call| Ok(Command::SetMode { robot: call.robot.clone(), mode: read_mode(&call.mode)? }),
            |success, message| SetRobotMode::Response { success, message },
        ));
        self.waiting.extend(hand_over(
            &self.set_zone,
            runtime,
            |call| Ok(Command::SetZone { zone: call.zone.clone(), is_closed: call.closed }),
            |success, message| SetZone::Response { success, message },
        ));
        self.waiting.extend(hand_over(
            &self.set_priority,
            runtime,
            |call| Ok(Command::SetPriority { id: call.id.clone(), priority: call.priority }),
            |success, message| SetPriority::Response { success, message },
        ));
        self.waiting.extend(hand_over(
            &self.charge,
            runtime,
            |call| Ok(Command::Charge { robot: call.robot.clone() }),
            |success, message| ChargeRobot::Response { success, message },
        ));
        self.waiting.extend(hand_over(
            &self.set_charger,
            runtime,
            |call| {
                Ok(Command::SetCharger { charger: call.charger.clone(), is_closed: call.closed })
            },
            |success, message| SetCharger::Response { success, message },
        ));
        self.waiting.extend(hand_over(
            &self.reload_site,
            runtime,
            |call| {
                let site =
                    site::load(self.site_file.as_ref().context("the planner has no site_file")?)?
                        .into();
                Ok(Command::ChangeSite(SiteChange {
                    site,
                    origin: SiteOrigin::File,
                    is_forced: call.force,
                }))
            },
            |success, message| ReloadSite::Response { success, message },
        ));
    }

    /// Answers the call that a reply belongs to. A reply that belongs to none is given back.
    pub fn answer(&mut self, reply: Reply) -> Option<Reply> {
        let Some(respond) = self.waiting.remove(&reply.request.id) else { return Some(reply) };
        let (command, is_done) = (&reply.request.command, reply.result.is_ok());
        let done = match command {
            Command::Pause => "paused".to_owned(),
            Command::Resume => "resumed".to_owned(),
            Command::RemoveRobot { .. } => "removed".to_owned(),
            Command::ContinueJob { .. } => "it goes on".to_owned(),
            Command::Charge { .. } => "it will charge".to_owned(),
            Command::ChangeSite(_) => {
                format!("the site is at version {}", reply.receipt.site_version)
            }
            _ => format!("set to {}", command.value()),
        };
        match command {
            Command::Pause | Command::Resume => log::info!("the fleet is {done}"),
            Command::RemoveRobot { robot } if is_done => log::info!("removed {robot:?}"),
            _ => {}
        }
        let message = match reply.result {
            Ok(Ack::Stored) => done,
            Ok(Ack::NotStored) => {
                format!("{done}, but that is not stored, and will not survive a restart")
            }
            Err(reason) => printable(&reason.to_string()),
        };
        respond(is_done, message);
        None
    }
}

fn hand_over<T: WrappedServiceTypeSupport + 'static>(
    service: &Service<T>,
    runtime: &mut Runtime<Threads>,
    command: impl Fn(&T::Request) -> Result<Command>,
    response: fn(bool, String) -> T::Response,
) -> Vec<(u64, Responder)> {
    let calls = service.take().filter_map(|call| {
        let command = command(call.request());
        let responder: Responder =
            Box::new(move |success, text| call.respond(response(success, text)));
        match command {
            Ok(command) => Some((runtime.command(service.name(), command), responder)),
            Err(error) => {
                responder(false, printable(&format!("{error:#}")));
                None
            }
        }
    });
    calls.collect()
}

fn read_mode(text: &str) -> Result<RobotMode> {
    let modes = RobotMode::VARIANTS.join(", ");
    text.to_lowercase()
        .parse()
        .ok()
        .with_context(|| format!("the mode must be one of {modes}, not {}", quote(text)))
}

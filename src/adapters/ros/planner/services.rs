//! The operator's services. Each call becomes a command, and is answered when the engine replies.

use anyhow::Result;
use r2r::WrappedServiceTypeSupport;
use r2r::fleet_mapf::srv::{ContinueJob, RemoveRobot};
use r2r::std_srvs::srv::Trigger;
use rustc_hash::FxHashMap;

use crate::adapters::ros::node::Node;
use crate::adapters::ros::service::Service;
use crate::engine::{Ack, Command, Reply};
use crate::formats::text::printable;
use crate::runtime::{Runtime, Threads};

/// Answers one call with its `success` and its `message`.
type Responder = Box<dyn FnOnce(bool, String)>;

pub struct Services {
    pause: Service<Trigger::Service>,
    resume: Service<Trigger::Service>,
    remove: Service<RemoveRobot::Service>,
    continue_job: Service<ContinueJob::Service>,
    /// The calls that wait for a reply, by the number of their request.
    waiting: FxHashMap<u64, Responder>,
}

impl Services {
    pub fn new(node: &mut Node) -> Result<Self> {
        Ok(Self {
            pause: node.serve("fleet/pause")?,
            resume: node.serve("fleet/resume")?,
            remove: node.serve("fleet/remove_robot")?,
            continue_job: node.serve("fleet/continue_job")?,
            waiting: FxHashMap::default(),
        })
    }

    /// Hands over the calls that have arrived. Of a pause and a resumption that come together, the pause holds.
    pub fn listen(&mut self, runtime: &mut Runtime<Threads>) {
        let trigger = |success, message| Trigger::Response { success, message };
        self.waiting.extend(hand_over(&self.resume, runtime, |_| Command::Resume, trigger));
        self.waiting.extend(hand_over(&self.pause, runtime, |_| Command::Pause, trigger));
        self.waiting.extend(hand_over(
            &self.remove,
            runtime,
            |call| Command::RemoveRobot { robot: call.robot.clone() },
            |success, message| RemoveRobot::Response { success, message },
        ));
        self.waiting.extend(hand_over(
            &self.continue_job,
            runtime,
            |call| Command::ContinueJob { id: call.id.clone(), stop: call.stop.try_into().ok() },
            |success, message| ContinueJob::Response { success, message },
        ));
    }

    /// Answers the call that a reply belongs to. A reply that belongs to none is given back.
    pub fn answer(&mut self, reply: Reply) -> Option<Reply> {
        let Some(respond) = self.waiting.remove(&reply.request.id) else { return Some(reply) };
        let (command, is_done) = (&reply.request.command, reply.result.is_ok());
        let done = match command {
            Command::Pause => "paused",
            Command::Resume => "resumed",
            Command::RemoveRobot { .. } => "removed",
            _ => "it goes on",
        };
        match command {
            Command::Pause | Command::Resume => log::info!("the fleet is {done}"),
            Command::RemoveRobot { robot } if is_done => log::info!("removed {robot:?}"),
            _ => {}
        }
        let message = match reply.result {
            Ok(Ack::Stored) => done.to_owned(),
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
    command: impl Fn(&T::Request) -> Command,
    response: fn(bool, String) -> T::Response,
) -> Vec<(u64, Responder)> {
    let calls = service.take().map(|call| {
        let id = runtime.command(service.name(), command(call.request()));
        let responder: Responder =
            Box::new(move |success, text| call.respond(response(success, text)));
        (id, responder)
    });
    calls.collect()
}

//! What every node needs round r2r: a clean start and end, spinning, time, and work in the background.

use std::collections::VecDeque;
use std::panic;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use futures::FutureExt;
use r2r::qos::HistoryPolicy;
use r2r::rosgraph_msgs::msg::Clock as ClockMessage;
use r2r::{QosProfile, WrappedServiceTypeSupport, WrappedTypesupport};
use tokio::runtime::{self, Runtime};
use tokio::task::{JoinError, JoinHandle};

use super::arguments::Arguments;
use super::clock::Clock;
use super::complaints::Complaints;
use super::graph::Graph;
use super::logger;
use super::parameters::Parameters;
use super::service::{Service, Unsent};
use super::topics::{Inbox, LATCHED, LATEST, Outbox, Pump, TypeCheck};
use crate::formats::text::printable;
use crate::runtime::StopSignal;

/// How far past its time [`Node::spin`] goes on taking messages that keep coming.
const OVERTIME: Duration = Duration::from_millis(250);
/// The time between looks at the publishers of one subscription, and at those of the next.
const TYPE_CHECKS: Duration = Duration::from_millis(50);

/// A ROS node that is driven by its owner's loop.
pub struct Node {
    /// The time at the end of the last spin.
    pub clock: Clock,
    /// Where to report bad input.
    pub complaints: Complaints,
    ros: r2r::Node,
    arguments: Arguments,
    pumps: Vec<Pump>,
    unsent: Unsent,
    /// The type checks, which take turns, and the time of the last one.
    type_checks: (VecDeque<TypeCheck>, Instant),
    simulated_time: Option<Inbox<ClockMessage>>,
    spun: Instant,
    stop: StopSignal,
    runtime: Runtime,
}

/// Runs `main` as the node `name`. An error is printed, and ends the process with status 2.
pub fn run(name: &str, main: impl FnOnce(&mut Node, Parameters) -> Result<ExitCode>) -> ExitCode {
    let outcome = Node::start(name).and_then(|(mut node, parameters)| {
        let outcome = main(&mut node, parameters);
        if let Err(error) = &outcome {
            logger::publish_last_words(&printable(&format!("{error:#}")));
        }
        node.runtime.shutdown_background();
        outcome
    });
    outcome.unwrap_or_else(|error| {
        eprintln!("{name}: error: {}", printable(&format!("{error:#}")));
        ExitCode::from(2)
    })
}

impl Node {
    fn start(name: &str) -> Result<(Self, Parameters)> {
        let arguments = Arguments::claim()?;
        let runtime =
            runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let stop = StopSignal::listen()?;
        let mut ros = r2r::Node::create(context()?, name, "")?;
        install_logger(&mut ros, &arguments)?;

        let mut parameters = Parameters::gather(&arguments, &ros)?;
        let simulated = parameters.get("use_sim_time", false)?;
        let mut node = Self {
            clock: Clock::new(simulated),
            complaints: Complaints::default(),
            ros,
            arguments,
            pumps: Vec::new(),
            unsent: Unsent::default(),
            type_checks: (VecDeque::new(), Instant::now()),
            simulated_time: None,
            spun: Instant::now(),
            stop,
            runtime,
        };
        if simulated {
            node.simulated_time = Some(node.subscribe("/clock", LATEST)?);
        }
        Ok((node, parameters))
    }

    /// The node's name, with its namespace.
    pub fn name(&self) -> String {
        self.ros.fully_qualified_name().unwrap_or_default()
    }

    /// Fills the inboxes until `period` has passed since the last spin ended, and updates the clock.
    /// Returns false once the node has been told to stop.
    pub fn spin(&mut self, period: Duration) -> bool {
        self.unsent.retry(Instant::now());
        let until = self.spun + period;
        let latest = until.max(Instant::now()) + OVERTIME;
        loop {
            self.ros.spin_once(until.saturating_duration_since(Instant::now()));
            let mut arrived = false;
            self.pumps
                .retain_mut(|pump| pump(&mut self.complaints).map(|any| arrived |= any).is_some());
            self.spun = Instant::now();
            if self.spun >= if arrived { latest } else { until } {
                break;
            }
        }
        self.check_a_type();
        let heard = self.simulated_time.as_ref().and_then(Inbox::latest);
        self.clock.update(heard.map(|message| message.clock).as_ref());
        !self.stop.has_come()
    }

    fn check_a_type(&mut self) {
        let (checks, last) = &mut self.type_checks;
        if last.elapsed() >= TYPE_CHECKS {
            *last = Instant::now();
            let graph = Graph { ros: &self.ros, arguments: &self.arguments };
            let check = checks.pop_front().and_then(|check| check.run(graph, &mut self.complaints));
            checks.extend(check);
        }
    }

    /// Who else is there.
    pub fn graph(&self) -> Graph<'_> {
        Graph { ros: &self.ros, arguments: &self.arguments }
    }

    pub fn subscribe<T: WrappedTypesupport + 'static>(
        &mut self,
        topic: &str,
        qos: QosProfile,
    ) -> Result<Inbox<T>> {
        let inbox = Inbox::new(topic);
        self.feed(&inbox, qos)?;
        self.type_checks.0.push_back(inbox.type_check());
        Ok(inbox)
    }

    /// Subscribes to `topic` whether its publisher is latched or not, which takes two subscriptions.
    /// A message may therefore come twice.
    pub fn subscribe_latched_or_not<T: WrappedTypesupport + 'static>(
        &mut self,
        topic: &str,
    ) -> Result<Inbox<T>> {
        let inbox = self.subscribe(topic, LATCHED)?;
        self.feed(&inbox, LATCHED.volatile())?;
        Ok(inbox)
    }

    fn feed<T: WrappedTypesupport + 'static>(
        &mut self,
        inbox: &Inbox<T>,
        qos: QosProfile,
    ) -> Result<()> {
        let depth = if qos.history == HistoryPolicy::KeepAll { usize::MAX } else { qos.depth };
        let topic = inbox.topic();
        let stream = self.ros.subscribe(topic, qos).with_context(|| format!("topic {topic:?}"))?;
        self.pumps.push(inbox.pump(stream, depth));
        Ok(())
    }

    /// Advertises `topic`.
    pub fn publish<T: WrappedTypesupport>(
        &mut self,
        topic: &str,
        qos: QosProfile,
    ) -> Result<Outbox<T>> {
        let publisher =
            self.ros.create_publisher(topic, qos).with_context(|| format!("topic {topic:?}"))?;
        Ok(Outbox { topic: topic.to_owned(), publisher })
    }

    /// Replaces a publisher by one that has sent nothing.
    pub fn publish_afresh<T: WrappedTypesupport>(
        &mut self,
        outbox: &mut Outbox<T>,
        qos: QosProfile,
    ) -> Result<()> {
        let fresh = self.publish(&outbox.topic, qos)?;
        self.withdraw(std::mem::replace(outbox, fresh));
        Ok(())
    }

    /// Stops advertising a topic. What was latched there goes too.
    pub fn withdraw<T: WrappedTypesupport>(&mut self, outbox: Outbox<T>) {
        self.ros.destroy_publisher(outbox.publisher);
    }

    /// A client of the service `name`.
    pub fn call<T: WrappedServiceTypeSupport + 'static>(
        &mut self,
        name: &str,
    ) -> Result<r2r::Client<T>> {
        let client = self.ros.create_client(name, QosProfile::services_default());
        client.with_context(|| format!("service {name:?}"))
    }

    /// Offers the service `name`.
    pub fn serve<T: WrappedServiceTypeSupport + 'static>(
        &mut self,
        name: &str,
    ) -> Result<Service<T>> {
        let requests = self.ros.create_service(name, QosProfile::services_default());
        let inbox = Inbox::new(name);
        self.pumps
            .push(inbox.pump(requests.with_context(|| format!("service {name:?}"))?, usize::MAX));
        Ok(Service { requests: inbox, unsent: self.unsent.clone() })
    }

    /// Starts `work` on another thread.
    pub fn spawn<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Task<T> {
        Task(self.runtime.spawn_blocking(work))
    }
}

/// Work that runs in the background. A panic in it ends the task, and not the node.
pub struct Task<T>(JoinHandle<T>);

impl<T> Task<T> {
    /// Empties `slot` and gives the result, if the task in it has ended.
    pub fn finish(slot: &mut Option<Self>) -> Option<Result<T, JoinError>> {
        let result = (&mut slot.as_mut()?.0).now_or_never()?;
        *slot = None;
        Some(result)
    }

    pub fn wait(self) {
        futures::executor::block_on(self.0).ok();
    }
}

/// Up to Iron, rcl itself publishes a node's log.
fn install_logger(ros: &mut r2r::Node, arguments: &Arguments) -> Result<()> {
    let level = arguments.rosout_level(ros.logger());
    let is_published = matches!(r2r::ROS_DISTRO, "foxy" | "galactic" | "humble" | "iron");
    let qos = LATCHED.keep_last(1000).lifespan(Duration::from_secs(10));
    let rosout = (!is_published).then(|| ros.create_publisher("/rosout", qos)).transpose()?;
    logger::install(ros.logger(), rosout.map(|publisher| (publisher, level)));
    Ok(())
}

/// Starts ROS. r2r panics on bad ROS arguments, which here becomes an error.
fn context() -> Result<r2r::Context> {
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let context = panic::catch_unwind(r2r::Context::create);
    panic::set_hook(hook);
    let context = context.map_err(|panic| {
        let cause = panic.downcast_ref::<String>().map_or("", String::as_str);
        anyhow!("ROS could not start: {cause}")
    })?;
    Ok(context?)
}

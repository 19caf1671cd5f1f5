//! The planner's process in the simulator: the adapter between simulated robots and the runtime.

use std::sync::Arc;

use super::localiser::Reading;
use super::time::EPOCH;
use super::vehicle::{INTERFACE, MAP_ID};
use crate::adapters::vda5050::{self, Vehicles};
use crate::engine::{Command, Config, ConflictReport, Engine, Reply, Report, Snapshot, Time};
use crate::locate::{BadPose, Locator, LocatorSettings, PoseSource, StampClock};
use crate::model::{DockRequest, DoorRequest, Drive, Fix, Reason, Releases, TimedPlan};
use crate::runtime::{Runtime, SimulatedTime, Store, WorkTime};
use crate::safety::Sealed;
use crate::traffic::Fleet;

/// What the planner publishes to the robots.
pub(super) enum Message {
    Drive(Sealed<(Arc<str>, Drive)>),
    Plan(Sealed<Arc<TimedPlan>>),
    Releases(Sealed<Releases>),
}

pub(super) struct Sent {
    pub time: f64,
    pub message: Message,
}

/// One life of the planner. Times are those of the floor.
pub struct SimulatedPlanner {
    /// The engine and its executor.
    pub runtime: Runtime<SimulatedTime>,
    /// The snapshots, the replies and the conflicts that have come out in this tick.
    pub snapshots: Vec<Snapshot>,
    pub replies: Vec<Reply>,
    pub conflicts: Vec<ConflictReport>,
    /// What has been published to the robots and the doors, and has not been put on its way.
    pub(super) outbox: Vec<Sent>,
    pub(super) door_requests: Vec<DoorRequest>,
    pub(super) dock_requests: Vec<DockRequest>,
    /// The adapter for vehicles, and what it has published, each with the time.
    vehicles: Vehicles,
    pub(super) to_vehicles: Vec<(f64, vda5050::Message)>,
    pub(super) locator: Locator,
    clock: StampClock,
}

impl SimulatedPlanner {
    /// A planner that is ready at the time `start`, with what its `store` holds.
    pub(super) fn new(
        config: Config,
        locating: LocatorSettings,
        store: Store,
        work_time: WorkTime,
        start: f64,
    ) -> Result<Self, Reason> {
        let stored = store.read().map_err(Reason::unusable)?;
        let time = Time { elapsed: 0.0, real: start, unix: EPOCH + start };
        let engine = Engine::new(config, stored, Vec::new(), time)?;
        Ok(Self {
            runtime: Runtime::new(engine, SimulatedTime::new(Some(store), work_time, start)),
            snapshots: Vec::new(),
            replies: Vec::new(),
            conflicts: Vec::new(),
            outbox: Vec::new(),
            door_requests: Vec::new(),
            dock_requests: Vec::new(),
            vehicles: Vehicles::new(INTERFACE, MAP_ID, time.unix),
            to_vehicles: Vec::new(),
            locator: Locator::new(locating),
            clock: StampClock::default(),
        })
    }

    /// The robots as the engine has them now.
    pub fn fleet(&self) -> &Fleet {
        self.runtime.engine().fleet()
    }

    /// Gives the planner a command, and returns the number that its reply will have.
    pub fn command(&mut self, command: Command) -> u64 {
        self.runtime.command("simulator", command)
    }

    /// The seconds for which the planner has run.
    pub(super) fn uptime(&self) -> f64 {
        self.clock.elapsed()
    }

    /// Runs a step for each effect that has ended by `now`, at its time, and moves the clock on to `now`.
    pub(super) fn catch_up(&mut self, now: f64) {
        while let Some(due) = self.runtime.executor.next_due().filter(|&due| due <= now) {
            self.step(due);
        }
        self.set_clock(now);
    }

    /// Takes what has come from the robot with this name and this place among the listed ones.
    pub(super) fn take_poses(
        &mut self,
        robot: (&Arc<str>, usize),
        readings: impl Iterator<Item = Reading>,
    ) {
        let (name, index) = robot;
        let mut report = |fix: Result<Option<Fix>, BadPose>| {
            if let Some(fix) = fix.map_err(Reason::unusable).transpose() {
                log::trace!("{name} reports {fix:.2?} at {:.2} s", self.clock.elapsed());
                self.runtime.report(Report::Pose { robot: Arc::clone(name), fix });
            }
        };
        let mut has_news = false;
        for reading in readings {
            has_news = true;
            report(reading.deliver(&mut self.locator, (name, index), &self.clock));
        }
        if has_news && self.locator.settings().source == PoseSource::Tf {
            report(self.locator.look_up(index, &self.clock));
        }
    }

    /// Takes what has come from the vehicles.
    pub(super) fn take_messages(&mut self, messages: &[vda5050::Message]) {
        let now = self.uptime();
        for message in messages {
            log::trace!("{}: {}", message.topic, String::from_utf8_lossy(&message.payload));
            self.vehicles.hear(message, now);
        }
        self.vehicles.reports(now).into_iter().for_each(|report| self.runtime.report(report));
        self.runtime.report(Report::VehicleAlarms(self.vehicles.alarms().collect()));
    }

    /// Runs one step, and publishes what comes of it.
    pub(super) fn step(&mut self, now: f64) {
        self.set_clock(now);
        let output =
            self.runtime.step(Time { elapsed: self.uptime(), real: now, unix: EPOCH + now });
        if output.plan.is_some() {
            self.runtime.report(Report::PlanPublished);
        }
        let drives = output.drives.into_iter().map(Message::Drive);
        let messages = drives
            .chain(output.plan.map(Message::Plan))
            .chain(output.releases.map(Message::Releases));
        let time = self.runtime.executor.busy_until();
        self.outbox.extend(messages.map(|message| Sent { time, message }));
        for message in self.vehicles.speak(&output.orders, (self.uptime(), EPOCH + now)) {
            log::trace!("{}: {}", message.topic, String::from_utf8_lossy(&message.payload));
            self.to_vehicles.push((time, message));
        }
        self.door_requests.extend(output.doors.iter().flat_map(|it| it.iter().cloned()));
        self.dock_requests.extend(output.docks.iter().flat_map(|it| it.iter().cloned()));
        self.snapshots.extend(output.snapshot);
        self.replies.extend(output.replies);
        self.conflicts.extend(output.conflicts);
    }

    fn set_clock(&mut self, now: f64) {
        self.clock.set(self.clock.now().unwrap_or(0.0).max(EPOCH + now));
    }
}

//! What comes out of a step.

use std::sync::Arc;

use super::effect::Effect;
use super::event::Event;
use super::input::Request;
use crate::dispatch::JobRecord;
use crate::mapf::ConflictKind;
use crate::model::floor::{Floor, Point};
use crate::model::site::SiteVersion;
use crate::model::{DockRequest, DoorRequest, Drive, Order, Reason, Releases, RobotId, TimedPlan};
use crate::planning::PlanningResult;
use crate::safety::Sealed;
use crate::traffic::{DoorStatus, Fleet, RobotStatus};

/// All that a step has to say. Drives, releases and requests count as sent at the step's time, so publish them at once.
#[derive(Default)]
pub struct Output {
    /// The drives that are due, each with its robot's name.
    pub drives: Vec<Sealed<(Arc<str>, Drive)>>,
    /// The same for vehicles.
    pub orders: Vec<Sealed<Order>>,
    /// A new plan. Report [`super::Report::PlanPublished`] once it has gone out.
    pub plan: Option<Sealed<Arc<TimedPlan>>>,
    /// How far each robot may drive in the last published plan, if that is due.
    pub releases: Option<Sealed<Releases>>,
    /// The requests to all doors, and to all robots that dock, if those are due.
    pub doors: Option<Sealed<Vec<DoorRequest>>>,
    pub docks: Option<Sealed<Vec<DockRequest>>>,
    /// The state of everything, if that is due and has been stored.
    pub snapshot: Option<Snapshot>,
    pub replies: Vec<Reply>,
    /// The events that have been stored.
    pub events: Vec<Event>,
    /// A new floor, once its maps and its lattice have been stored.
    pub floor: Option<Arc<Floor>>,
    pub conflicts: Vec<ConflictReport>,
    /// What was wrong with reports, each with a word for their kind.
    pub complaints: Vec<(&'static str, Reason)>,
    /// The work that the runtime has to start.
    pub effects: Vec<Effect>,
    /// Whether the step has left work for the next one, even if no input comes.
    pub has_more: bool,
}

impl Output {
    /// Adds what a robot is told: an order if it is a vehicle, and else a drive.
    pub(super) fn instruct(&mut self, id: RobotId, fleet: &Fleet) {
        match fleet.order(id) {
            Some(order) => self.orders.push(order),
            None => self.drives.extend(fleet.drive(id)),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Reply {
    pub request: Request,
    /// That the command has taken effect, or why it has not.
    pub result: Result<Ack, Reason>,
    pub receipt: Receipt,
    /// The job that an accepted command is about, as the store has it.
    pub job: Option<Arc<JobRecord>>,
}

/// What was so right after an accepted command.
#[derive(Clone, Copy, Debug, Default)]
pub struct Receipt {
    /// Whether the command has changed anything. Senders repeat their commands.
    pub is_news: bool,
    /// A snapshot with at least this many [`Snapshot::commands`] shows the command's effect.
    pub commands: u64,
    pub site_version: u64,
}

impl Reply {
    pub(super) fn refusal(request: Request, reason: Reason) -> Self {
        Self { request, result: Err(reason), receipt: Receipt::default(), job: None }
    }
}

/// How a command has taken effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ack {
    /// The command's effect is in the store, if there is one.
    Stored,
    /// The store cannot be written. The command holds until a restart, and is stored as soon as possible.
    NotStored,
}

/// The state of everything at one moment.
#[derive(Clone, Debug, Default)]
pub struct Snapshot {
    /// The seconds since 1970.
    pub time: f64,
    /// How many commands have taken effect by then.
    pub commands: u64,
    /// The number of the last event that is stored.
    pub last_event: u64,
    pub site: SiteVersion,
    /// The running plan's number, or 0 before the first.
    pub plan_id: u64,
    /// Whether the operator has paused the fleet.
    pub is_paused: bool,
    /// What keeps the whole fleet from moving.
    pub holdups: Vec<Reason>,
    /// What needs a person, other than the robots and the jobs.
    pub alarms: Vec<Reason>,
    pub robots: Vec<RobotStatus>,
    pub doors: Vec<DoorStatus>,
    /// Every open job, and the last that have ended or were refused. Snapshots share an unchanged list.
    pub jobs: Arc<[Arc<JobRecord>]>,
    /// The last time that routes were planned.
    pub planning: Option<PlanningResult>,
    /// How often safety has refused a waypoint that the dependency graph allowed.
    pub refusals: u64,
}

/// The robots at one moment, as the timeline keeps them.
#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    /// The seconds since 1970.
    pub time: f64,
    pub robots: Vec<RobotStatus>,
    pub jobs: Arc<[Arc<JobRecord>]>,
}

impl Snapshot {
    pub fn frame(&self) -> Frame {
        Frame { time: self.time, robots: self.robots.clone(), jobs: Arc::clone(&self.jobs) }
    }

    /// The robots that somebody should look at.
    pub fn in_trouble(&self) -> impl Iterator<Item = &RobotStatus> {
        self.robots.iter().filter(|robot| robot.needs_attention())
    }

    /// The alarm that says why the store cannot be written, if it cannot.
    pub fn store_fault(&self) -> Option<&Reason> {
        self.alarms.iter().find(|alarm| matches!(alarm, Reason::StoreAlarm(_)))
    }
}

/// The places where a solve's candidate paths collide, or where a robot's shortest way would meet others.
#[derive(Clone, Debug)]
pub struct ConflictReport {
    /// Where the solve stands with them.
    pub stage: ConflictStage,
    /// The robots that have been planned. Their earlier conflicts are out of date.
    pub robots: Vec<Arc<str>>,
    /// The size of the cells, in metres.
    pub cell_size: f64,
    /// The earliest conflicts, in the order of their times.
    pub conflicts: Vec<PlacedConflict>,
}

/// Where a solve stands with its conflicts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum ConflictStage {
    /// The running solve works on them.
    Searching,
    /// The plan avoids them.
    Resolved,
    /// The solve has ended with them, and with no plan.
    Remaining,
}

/// One conflict, in metres and seconds.
#[derive(Clone, Debug)]
pub struct PlacedConflict {
    /// How the two robots meet.
    pub kind: ConflictKind,
    /// Where they meet.
    pub at: Point,
    /// Their names.
    pub robots: [Arc<str>; 2],
    /// When they meet, in seconds from the start of the new plan.
    pub seconds: f64,
    /// The seconds that the first robot's route loses against its shortest way, by all of its conflicts. A
    /// solve of the whole fleet does not tell.
    pub delay: Option<f64>,
}

impl PlacedConflict {
    /// Two lines for people: who meets whom and how, then when and at what cost.
    pub fn label(&self) -> String {
        let Self { kind, robots: [a, b], seconds, delay, .. } = self;
        let cost = delay.map(|it| format!("; its route loses {it:.1} s")).unwrap_or_default();
        format!("{kind}: {a}, {b}\nat +{seconds:.1} s{cost}")
    }
}

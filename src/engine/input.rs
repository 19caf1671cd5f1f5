//! What goes into the engine. Whatever one adapter can ask or report, every adapter can.

use std::sync::Arc;

use super::effect::Completion;
use crate::mapf::Options;
use crate::model::floor::{Occupancy, SpeedScale};
use crate::model::site::Site;
use crate::model::{
    DockState, DoorState, Factsheet, Fix, Goal, Job, MapLayer, Reason, RobotMode, VehicleState,
};

/// The time of a step on three clocks, each in seconds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Time {
    /// The robots' time since the start, which stands still while a simulation is paused. Poses have it too.
    pub elapsed: f64,
    /// A time that never stands still or goes back. It paces messages, and times writes.
    pub real: f64,
    /// The time since 1970. It dates events, and numbers the first plan.
    pub unix: f64,
}

/// One input. Inputs take effect in the order in which they are given.
pub enum Input {
    /// Somebody asks for something.
    Request(Request),
    /// An adapter has heard something.
    Report(Report),
    /// An effect has got somewhere.
    Completion(Completion),
}

/// A command, and who has given it.
#[derive(Clone, Debug)]
pub struct Request {
    /// The number that the reply will have.
    pub id: u64,
    /// Who or what has sent the command, such as a topic. The history keeps it.
    pub sender: Arc<str>,
    pub command: Command,
}

/// What a person or a warehouse system can ask for. Each command gets one reply.
#[derive(Clone, Debug, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Command {
    /// Replaces a robot's goal.
    SetGoal { robot: String, goal: Goal },
    /// Drops a robot's goal, and cancels its job.
    CancelGoal { robot: String },
    /// Forgets a robot that has left the floor.
    RemoveRobot { robot: String },
    /// Sets what a robot may do.
    SetMode { robot: String, mode: RobotMode },
    /// Queues a job, unless its id is known.
    SubmitJob(Job),
    /// Ends a job wherever it is.
    CancelJob { id: String },
    /// Continues a job that waits at a stop or has failed. With `stop`, only if it is at that one.
    ContinueJob { id: String, stop: Option<usize> },
    /// Changes the priority of an open job.
    SetPriority { id: String, priority: i32 },
    /// Closes a zone at once, whatever that strands, or opens it.
    SetZone { zone: String, is_closed: bool },
    /// Has a robot charge until it is full, once it has no job.
    Charge { robot: String },
    /// Takes a charger out of use, or back into use.
    SetCharger { charger: String, is_closed: bool },
    /// Replaces the site.
    ChangeSite(SiteChange),
    /// Tells every robot to stop.
    Pause,
    /// Lets the robots go on.
    Resume,
    /// Changes the options of all later solves. They are not stored.
    SetOptions(Options),
}

/// A site that is to become the newest version.
#[derive(Clone, Debug)]
pub struct SiteChange {
    pub site: Arc<Site>,
    pub origin: SiteOrigin,
    /// Whether the change applies even if it strands a job or a robot.
    pub is_forced: bool,
}

/// Where a changed site has come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SiteOrigin {
    /// The user's site file. The zones and chargers that have been closed since it was last read stay closed.
    File,
    /// An edit of this version, which has to be the newest still.
    Edit(u64),
}

impl Command {
    /// The name of the robot that the command is about.
    pub fn robot(&self) -> Option<&str> {
        match self {
            Self::SetGoal { robot, .. }
            | Self::CancelGoal { robot }
            | Self::RemoveRobot { robot }
            | Self::Charge { robot }
            | Self::SetMode { robot, .. } => Some(robot),
            _ => None,
        }
    }

    /// The id of the job that the command is about.
    pub fn job(&self) -> Option<&str> {
        match self {
            Self::SubmitJob(Job { id, .. })
            | Self::CancelJob { id }
            | Self::ContinueJob { id, .. }
            | Self::SetPriority { id, .. } => Some(id),
            _ => None,
        }
    }

    /// The name of the robot, the job, the zone or the charger that the command is about, or an empty one.
    pub fn subject(&self) -> &str {
        match self {
            Self::SetZone { zone: name, .. } | Self::SetCharger { charger: name, .. } => name,
            _ => self.robot().or(self.job()).unwrap_or_default(),
        }
    }

    /// What the command sets its subject to, for the history.
    pub fn value(&self) -> String {
        match self {
            Self::SetGoal { goal, .. } => format!("{:.2}, {:.2}", goal.at.x, goal.at.y),
            Self::SetMode { mode, .. } => mode.to_string(),
            Self::SetPriority { priority, .. } => priority.to_string(),
            Self::SetZone { is_closed, .. } | Self::SetCharger { is_closed, .. } => {
                if *is_closed { "closed" } else { "open" }.to_owned()
            }
            _ => String::new(),
        }
    }
}

/// What an adapter has heard. A report gets no reply.
pub enum Report {
    /// A robot's pose, or why the one that it sent is of no use.
    Pose { robot: Arc<str>, fix: Result<Fix, Reason> },
    /// A robot's charge, in percent.
    Battery { robot: Arc<str>, percent: f64 },
    /// What a vehicle says of itself. It comes before each of the vehicle's poses.
    Vehicle { robot: Arc<str>, factsheet: Factsheet, state: VehicleState },
    /// What is wrong with the link to the vehicles, or with some that have not joined.
    VehicleAlarms(Vec<Reason>),
    /// What a robot says of its docking.
    Dock { robot: Arc<str>, state: DockState },
    /// What a door says of itself.
    Door { door: Arc<str>, state: DoorState },
    /// A map or a mask, or why the one that came is of no use.
    Map { layer: MapLayer, map: Result<Arc<Occupancy>, Reason> },
    /// What the values of the speed mask mean, in place of what the engine was started with.
    SpeedScale(SpeedScale),
    /// A goal could not be translated. The robot's status shows why, and its last goal still holds.
    BadGoal { robot: String, cause: Reason },
    /// A job could not be translated. The jobs' status shows why.
    BadJob { id: String, cause: Reason },
    /// Whether anybody listens to plans and releases, and to conflicts. Those are made only then.
    Listeners { plans: bool, conflicts: bool },
    /// A new plan is needed: a listener has none, or the clock has jumped under the last one's times.
    PlanWanted,
    /// The last plan has gone out, so releases may name it.
    PlanPublished,
}

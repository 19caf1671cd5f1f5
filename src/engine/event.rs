//! The history: numbered events, which are stored with the changes that they tell of.

use serde::Serialize;
use utoipa::ToSchema;

use crate::model::{JobState, Reason, RobotState, WrittenReason};

/// Something that has happened.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct Event {
    /// The event's number, which is one more than that of the event before, across restarts too.
    pub number: u64,
    /// When it happened, in seconds since 1970.
    pub time: f64,
    #[serde(flatten)]
    pub kind: EventKind,
}

/// What an event tells of. The store keeps it as JSON.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum EventKind {
    /// The planner has started.
    Started,
    /// A command has been accepted. Its subject is the robot, the job or the zone that it is about, if any.
    Command {
        command: &'static str,
        subject: String,
        /// What the subject is set to, if anything.
        #[serde(skip_serializing_if = "String::is_empty")]
        #[schema(required = false)]
        value: String,
        /// The name of a token, or else the address, the topic or the service that the command came by.
        sender: String,
    },
    /// The site has a new version.
    Site { version: u64, sender: String },
    /// A job has changed.
    Job {
        id: String,
        state: JobState,
        robot: String,
        stop: usize,
        #[schema(value_type = Option<WrittenReason>)]
        reason: Option<Reason>,
    },
    /// A robot has begun to need attention, has a new kind of trouble, or no longer needs attention.
    Robot {
        name: String,
        state: RobotState,
        #[schema(value_type = Option<WrittenReason>)]
        reason: Option<Reason>,
    },
    /// An alarm has been raised, or has ended.
    Alarm {
        #[schema(value_type = WrittenReason)]
        reason: Reason,
        is_raised: bool,
    },
    /// This many events are missing here, because they were too old, or the store could not be written for too long.
    Dropped { count: u64 },
}

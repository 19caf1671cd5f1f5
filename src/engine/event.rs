//! The history: numbered events, which are stored with the changes that they tell of.

use serde::Serialize;

use crate::model::{JobState, Reason, RobotState};

/// Something that has happened.
#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    /// The event's number, which is one more than that of the event before, across restarts too.
    pub number: u64,
    /// When it happened, in seconds since 1970.
    pub time: f64,
    pub kind: EventKind,
}

/// What an event tells of. The store keeps it as JSON.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum EventKind {
    Started,
    /// A command has been accepted. Its subject is the robot or the job that it is about, if any.
    Command {
        command: &'static str,
        subject: String,
        sender: String,
    },
    Job {
        id: String,
        state: JobState,
        robot: String,
        stop: usize,
        reason: Option<Reason>,
    },
    /// A robot has begun to need attention, has a new kind of trouble, or no longer needs attention.
    Robot {
        name: String,
        state: RobotState,
        reason: Option<Reason>,
    },
    /// An alarm has been raised, or has ended.
    Alarm {
        reason: Reason,
        is_raised: bool,
    },
    /// This many events are missing here, because the store could not be written for too long.
    Dropped {
        count: u64,
    },
}

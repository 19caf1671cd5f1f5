//! The states that a status can show, and the kinds of map.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// What a robot is doing.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema, strum::Display, strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum RobotState {
    /// The robot has no goal. It stays put, but may step aside.
    Idle,
    /// The robot's goal waits for the map, the robot's pose or a plan.
    Pending,
    /// The robot is on its way.
    Moving,
    /// The robot stands until another robot has made room.
    Waiting,
    /// The robot has reached its goal.
    Arrived,
    /// The robot's last goal was refused.
    Rejected,
    /// The robot's goal is kept, but there is no way to it for now.
    Blocked,
    /// The robot is told to stand still: for a pause, or for something in what was released.
    Stopped,
    /// The robot does not drive what was released. The others go round it.
    Stalled,
    /// The robot's poses have stopped. It keeps what was released, as an obstacle.
    Lost,
    /// The robot is not where it should be. The others keep clear of it.
    OffPath,
}

/// What a supervisor lets a robot do.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    ToSchema,
    strum::Display,
    strum::EnumString,
    strum::VariantNames,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum RobotMode {
    /// The robot takes jobs.
    #[default]
    InService,
    /// The robot stops now, and keeps its job or goal. The others go round it.
    Paused,
    /// The robot finishes its job, and takes no other. It still drives to goals, and makes room.
    OutOfService,
}

/// How far a job has got.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    ToSchema,
    strum::Display,
    strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum JobState {
    /// The job waits for a robot.
    #[default]
    Queued,
    /// The job's robot is on its way to a stop, or waits for its turn there.
    Running,
    /// The job's robot stands at a stop.
    Holding,
    /// Every stop has been served.
    Done,
    /// Somebody has ended the job.
    Cancelled,
    /// The job was refused, or its robot was lost with the load and it waits for a person.
    Failed,
}

/// One of the maps that a floor is built from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::VariantArray)]
pub enum MapLayer {
    #[strum(to_string = "map")]
    Map,
    #[strum(to_string = "keep-out mask")]
    Keepout,
    #[strum(to_string = "speed mask")]
    Speed,
}

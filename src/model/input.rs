//! Poses, goals and names as they come in. What is refused here changes nothing.

use crate::model::Pose;
use crate::model::floor::Point;

/// The most robots in one fleet.
pub const MAX_ROBOTS: usize = 50_000;
/// The longest name of a robot, or id of a goal.
pub const MAX_NAME_BYTES: usize = 128;
/// No map lies further from its frame's origin, in metres.
const MAX_COORDINATE: f64 = 1e9;

/// A pose as it was measured.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fix {
    /// In the map's frame.
    pub pose: Pose,
    /// When it was measured, on the coordinator's clock.
    pub time: f64,
    /// When its source speaks.
    pub cadence: Cadence,
}

/// When a source of poses speaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cadence {
    /// Several times a second, so silence means that the robot is lost.
    Steady,
    /// Only when the robot has moved, as AMCL does.
    OnMove,
}

/// Where a robot should go.
#[derive(Clone, Debug, PartialEq)]
pub struct Goal {
    /// In the map's frame. The robot stops there, or as near as it fits.
    pub at: Point,
    /// The heading to turn to there, if any.
    pub yaw: Option<f64>,
    /// The sender's name for this goal. It may be empty.
    pub id: String,
    /// If the robot will be held there, for how many seconds. Routes are planned round that, or after it.
    pub dwell: Option<f64>,
}

impl From<Point> for Goal {
    fn from(at: Point) -> Self {
        Self { at, yaw: None, id: String::new(), dwell: None }
    }
}

/// Why a pose, a goal or a command was ignored.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadInput {
    /// The robot has no name.
    #[error("a robot's name is empty")]
    EmptyName,
    /// The name, of which this is the start, is too long.
    #[error("the robot name that starts with {0:?} is longer than {MAX_NAME_BYTES} bytes")]
    LongName(String),
    /// The name could be mistaken for another, or cannot be printed.
    #[error("the robot name {0:?} has a control character, or space at one end")]
    OddName(String),
    /// The id of this robot's goal is too long or cannot be printed.
    #[error(
        "the goal id for {0:?} is longer than {MAX_NAME_BYTES} bytes, or has a control character"
    )]
    OddGoalId(String),
    /// A coordinate or an angle of this robot's pose or goal is NaN, infinite or absurd.
    #[error("the {1} of {0:?} has a number that is not finite, or is beyond {MAX_COORDINATE:e}")]
    BadNumber(String, &'static str),
    /// The fleet is full.
    #[error("{0:?} cannot join: the fleet already has {MAX_ROBOTS} robots")]
    TooManyRobots(String),
    /// No robot has this name.
    #[error("there is no robot named {0:?}")]
    Unknown(String),
}

/// Checks that a robot may have this name.
///
/// # Errors
/// If it is empty or too long, has a control character, or starts or ends with a space.
pub fn check_name(name: &str) -> Result<(), BadInput> {
    if name.is_empty() {
        Err(BadInput::EmptyName)
    } else if name.len() > MAX_NAME_BYTES {
        Err(BadInput::LongName(name.chars().take(20).collect()))
    } else if name.trim() != name || name.contains(char::is_control) {
        Err(BadInput::OddName(name.into()))
    } else {
        Ok(())
    }
}

/// Checks a position and a heading.
///
/// # Errors
/// If one is not finite, or is absurd.
pub fn check_numbers(name: &str, what: &'static str, at: Point, yaw: f64) -> Result<(), BadInput> {
    if [at.x, at.y, yaw].iter().all(|it| it.abs() <= MAX_COORDINATE) {
        return Ok(());
    }
    check_name(name)?;
    Err(BadInput::BadNumber(name.into(), what))
}

/// Checks a goal.
///
/// # Errors
/// If a name or a number is bad.
pub fn check_goal(name: &str, goal: &Goal) -> Result<(), BadInput> {
    check_name(name)?;
    if goal.id.len() > MAX_NAME_BYTES || goal.id.contains(char::is_control) {
        return Err(BadInput::OddGoalId(name.into()));
    }
    check_numbers(name, "goal", goal.at, goal.yaw.unwrap_or(0.0))
}

//! Poses, goals and names as they come in. What is refused here changes nothing.

use super::floor::Point;
use super::limits::{MAX_NAME_BYTES, MAX_POSITION};
use super::reason::Reason;
use super::robot::Pose;

/// A pose as it was measured.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fix {
    /// In the map's frame.
    pub pose: Pose,
    /// When it was measured, on the engine's clock.
    pub time: f64,
    pub cadence: Cadence,
}

/// When a source of poses publishes.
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

/// Checks that a robot may have this name.
pub fn check_name(name: &str) -> Result<(), Reason> {
    if name.is_empty() {
        Err(Reason::EmptyName)
    } else if name.len() > MAX_NAME_BYTES {
        Err(Reason::LongName(name.chars().take(20).collect()))
    } else if name.trim() != name || name.contains(char::is_control) {
        Err(Reason::OddName(name.into()))
    } else {
        Ok(())
    }
}

/// Fails if a position or a heading is not finite, or is absurd.
pub fn check_numbers(name: &str, what: &'static str, at: Point, yaw: f64) -> Result<(), Reason> {
    if [at.x, at.y, yaw].iter().all(|it| it.abs() <= MAX_POSITION) {
        return Ok(());
    }
    check_name(name)?;
    Err(Reason::BadNumber(name.into(), what))
}

pub fn check_goal(name: &str, goal: &Goal) -> Result<(), Reason> {
    check_name(name)?;
    if goal.id.len() > MAX_NAME_BYTES || goal.id.contains(char::is_control) {
        return Err(Reason::OddGoalId(name.into()));
    }
    check_numbers(name, "goal", goal.at, goal.yaw.unwrap_or(0.0))
}

//! A robot's lifecycle: its states, and every way from one to another. `docs/architecture.md` draws the main ones.
//!
//! `safety` decides when a robot has stopped and when it may start. The lifecycle records why the robot
//! was halted, and what it has to do before routes can count on it again.

use nalgebra::Vector2;

use crate::model::RobotId;
use crate::model::floor::{Point, SnapError};
use crate::safety::Hazard;

/// How far routes can count on a robot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lifecycle {
    /// The robot has a name, but has sent no pose.
    Unseen,
    /// The robot has been told to stop since this time, and has not been seen standing.
    Stopping { cause: HaltCause, since: f64 },
    /// The robot has had no way onto the grid since this time.
    Stranded { cause: HaltCause, why: NoCell, since: f64 },
    /// The robot is an obstacle until it has been seen to move.
    OnTrial(HaltCause, Trial),
    /// The robot is on its line, and is released as the graph and safety allow.
    Routed,
    /// The robot's poses have stopped. With a cause, it has also been told to stop.
    Lost(Option<HaltCause>),
}

/// Why a robot has to start afresh.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum HaltCause {
    /// The robot is new, and may still be driving what an earlier planner released.
    Joined,
    Hazard(Hazard),
    /// The robot is part of the way into a cell that the robot before it does not leave.
    Barred,
    Stalled(Stall),
    /// The robot is left to drive to a dock and back by itself.
    Docking,
    /// The robot is a vehicle that no longer has its order, or takes none.
    OrderDropped,
}

/// Where a robot failed to drive on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stall {
    pub at: Point,
    /// The direction in which it failed, as a unit vector.
    pub heading: Vector2<f64>,
    /// Whether the robot had failed in another direction just before. The fault is then its own.
    pub is_repeated: bool,
}

/// A short move by which a robot shows where it is, and that it can drive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trial {
    /// The robot drives its lead-in.
    Leg,
    /// The robot has no room for a leg, and has `until` this time to turn on the spot to `yaw`.
    Turn { yaw: f64, until: f64 },
}

/// Why a robot cannot be put on the grid where it stands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NoCell {
    Floor(SnapError),
    Near(RobotId),
}

/// What can happen to a robot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Transition {
    /// Its first pose has come, or two that agree.
    Heard,
    /// No poses have agreed for `pose_timeout`.
    FellSilent,
    /// It cannot be left to drive on, or has moved while it should stand.
    Halted(HaltCause),
    /// It claims the stretch to a dock.
    Docked,
    /// It stands, and has been given a cell.
    Placed,
    /// It stands, and has been given a cell and a trial.
    Tried(Trial),
    /// It has no way to a cell.
    Unplaced(NoCell),
    /// It has passed its trial.
    Proved,
}

impl Lifecycle {
    /// The state after a transition. One that means nothing in this state changes nothing.
    pub fn after(self, transition: Transition, now: f64) -> Self {
        use {Lifecycle as L, Transition as T};
        let stopping = |cause| L::Stopping { cause, since: now };
        match (self, transition) {
            (L::Unseen, T::Heard) => stopping(HaltCause::Joined),

            (L::Stopping { .. } | L::Stranded { .. }, T::Placed)
            | (L::OnTrial(..), T::Proved)
            | (L::Lost(None), T::Heard) => L::Routed,

            (L::Lost(Some(cause)), T::Heard) => stopping(cause),
            (L::Lost(None), T::Halted(cause)) => L::Lost(Some(cause)),
            (L::Lost(_), _) => self,
            (_, T::FellSilent) => L::Lost(self.cause()),
            (L::Routed | L::Stopping { .. }, T::Docked) => stopping(HaltCause::Docking),

            (L::OnTrial(HaltCause::Stalled(_), _), T::Halted(HaltCause::Stalled(stall))) => {
                stopping(HaltCause::Stalled(Stall { is_repeated: true, ..stall }))
            }
            (L::Routed | L::OnTrial(..) | L::Stranded { .. }, T::Halted(cause)) => stopping(cause),

            (L::Stopping { cause, .. } | L::Stranded { cause, .. }, T::Tried(trial)) => {
                L::OnTrial(cause, trial)
            }
            (L::Routed, T::Tried(trial)) => L::OnTrial(HaltCause::Hazard(Hazard::OffLine), trial),
            (L::Stranded { cause, since, .. }, T::Unplaced(why)) => {
                L::Stranded { cause, why, since }
            }
            (L::Stopping { .. } | L::OnTrial(..) | L::Routed, T::Unplaced(why)) => {
                let cause = self.cause().unwrap_or(HaltCause::Hazard(Hazard::Intruder));
                L::Stranded { cause, why, since: now }
            }
            _ => self,
        }
    }

    /// Why the robot has had to start afresh, until it is routed again.
    pub fn cause(self) -> Option<HaltCause> {
        match self {
            Self::Unseen => Some(HaltCause::Joined),
            Self::Stopping { cause, .. }
            | Self::Stranded { cause, .. }
            | Self::OnTrial(cause, _) => Some(cause),
            Self::Routed => None,
            Self::Lost(cause) => cause,
        }
    }

    /// Whether the robot drives a dock's stretch, stands at the dock, or has just come back.
    pub fn is_docking(self) -> bool {
        matches!(self, Self::Stopping { cause: HaltCause::Docking, .. })
    }

    /// Whether the robot keeps its line. If not, it is halted.
    pub fn may_drive(self) -> bool {
        matches!(self, Self::Routed | Self::OnTrial(..) | Self::Lost(None))
    }

    /// Whether routes have to go round the robot. One that is stopping gets `patience` seconds to rejoin.
    pub fn is_obstacle(self, now: f64, patience: f64) -> bool {
        match self {
            Self::Unseen | Self::Routed => false,
            Self::Stopping { cause, since } => {
                matches!(cause, HaltCause::Stalled(_) | HaltCause::Docking)
                    || now - since > patience
            }
            Self::Stranded { .. } | Self::OnTrial(..) | Self::Lost(_) => true,
        }
    }
}

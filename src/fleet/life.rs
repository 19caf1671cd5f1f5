//! A robot's life: its states, and every way from one to another. `docs/architecture.md` draws it.
//!
//! A halted robot counts as standing after `planner_timeout` + 1 s, when it has either got the message or
//! timed out, and then `settle_time` on one spot, or longer if it brakes gently. Until then, a robot on no
//! known line claims a disc as large as any release can reach.
//!
//! AMCL publishes only while a robot moves, so with its poses a halted robot's position is only *presumed*.
//! The robot keeps its claim on its old line, and on the straight ways from there to that position, until
//! it has passed a [`Trial`]. If one of those ways is blocked, the planner first waits for another pose.

use nalgebra::Vector2;

use crate::model::RobotId;
use crate::model::floor::{Point, SnapError};

/// What the planner may take for granted about a robot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Life {
    /// It has a name, but has sent no pose. It has no claim.
    Unseen(Awaited),
    /// It has been told to stop since this time, and may not have heard.
    Stopping { cause: Cause, since: f64 },
    /// It stands, but has had no way onto the grid since this time.
    Stranded { cause: Cause, why: NoPlace, since: f64 },
    /// It is an obstacle until it has been seen to move.
    OnTrial(Cause, Trial),
    /// It is on its line, and is released as the order and the guard allow.
    Routed,
    /// Its poses have stopped, so it keeps its claim. With a cause, it is also told to stop.
    Lost(Option<Cause>),
}

/// Whether the fleet waits for a robot's first pose. It may be driving an earlier planner's release.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Awaited {
    /// Nobody waits.
    No,
    /// Until `pose_timeout` after the first pose of any robot.
    Briefly,
    /// Until it reports or is removed, because it is known to be on the floor.
    UntilHeard,
}

/// Why a robot has to start afresh.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    /// It may still be driving what a planner before this one released.
    Joined,
    OffLine,
    /// The map has changed under its release.
    Map,
    /// A robot that is not on the grid is on its line.
    Intruder,
    /// It is part of the way into a cell that the robot before it does not leave.
    Barred,
    Stalled(Stall),
}

/// Where a robot failed to drive on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stall {
    pub at: Point,
    /// A unit vector.
    pub heading: Vector2<f64>,
    /// Whether it had failed in another direction just before. Then the fault is its own.
    pub is_repeated: bool,
}

/// How a robot shows where it is, and that it can move.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trial {
    /// It drives its lead-in.
    Leg,
    /// It has no room for that, and turns on the spot to `yaw`. It has `until` this time.
    Turn { yaw: f64, until: f64 },
}

/// Why a robot cannot be put on the grid where it stands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NoPlace {
    Floor(SnapError),
    Near(RobotId),
}

/// What can happen to a robot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    /// The host knows that it may be on the floor.
    Expected(Awaited),
    /// A pose has come that can be believed.
    Heard,
    /// None has for `pose_timeout`.
    FellSilent,
    /// It cannot be left to drive on, or has moved while it should stand.
    Halted(Cause),
    /// It stands, and has been given a cell.
    Placed,
    /// It stands, and has been given a cell and a trial.
    Tried(Trial),
    /// It stands, and has no way to a cell.
    Unplaced(NoPlace),
    /// It has passed its trial.
    Proved,
}

impl Life {
    /// The state after an event. One that means nothing in this state changes nothing.
    pub fn after(self, event: Event, now: f64) -> Self {
        use {Event as E, Life as L};
        let stopping = |cause| L::Stopping { cause, since: now };
        match (self, event) {
            (L::Unseen(old), E::Expected(new)) => L::Unseen(old.max(new)),
            (L::Unseen(_), E::Heard) => stopping(Cause::Joined),

            (L::Stopping { .. } | L::Stranded { .. }, E::Placed)
            | (L::OnTrial(..), E::Proved)
            | (L::Lost(None), E::Heard) => L::Routed,

            (L::Lost(Some(cause)), E::Heard) => stopping(cause),
            (L::Lost(None), E::Halted(cause)) => L::Lost(Some(cause)),
            (L::Lost(_), _) => self,
            (_, E::FellSilent) => L::Lost(self.cause()),

            (L::OnTrial(Cause::Stalled(_), _), E::Halted(Cause::Stalled(stall))) => {
                stopping(Cause::Stalled(Stall { is_repeated: true, ..stall }))
            }
            (L::Routed | L::OnTrial(..) | L::Stranded { .. }, E::Halted(cause)) => stopping(cause),

            (L::Stopping { cause, .. } | L::Stranded { cause, .. }, E::Tried(trial)) => {
                L::OnTrial(cause, trial)
            }
            (L::Routed, E::Tried(trial)) => L::OnTrial(Cause::OffLine, trial),
            (L::Stranded { cause, since, .. }, E::Unplaced(why)) => {
                L::Stranded { cause, why, since }
            }
            (L::Stopping { .. } | L::OnTrial(..) | L::Routed, E::Unplaced(why)) => {
                L::Stranded { cause: self.cause().unwrap_or(Cause::Intruder), why, since: now }
            }
            _ => self,
        }
    }

    /// Why it has had to start afresh, until it is routed again.
    pub fn cause(self) -> Option<Cause> {
        match self {
            Self::Unseen(_) => Some(Cause::Joined),
            Self::Stopping { cause, .. }
            | Self::Stranded { cause, .. }
            | Self::OnTrial(cause, _) => Some(cause),
            Self::Routed => None,
            Self::Lost(cause) => cause,
        }
    }

    /// Whether it may drive what it has been released. If not, it is told to stop.
    pub fn may_drive(self) -> bool {
        matches!(self, Self::Routed | Self::OnTrial(..) | Self::Lost(None))
    }

    /// Whether routes have to go round it. One that is stopping gets `patience` seconds to rejoin.
    pub fn is_obstacle(self, now: f64, patience: f64) -> bool {
        match self {
            Self::Unseen(_) | Self::Routed => false,
            Self::Stopping { cause, since } => {
                matches!(cause, Cause::Stalled(_)) || now - since > patience
            }
            Self::Stranded { .. } | Self::OnTrial(..) | Self::Lost(_) => true,
        }
    }
}

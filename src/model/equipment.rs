//! What doors and docking robots report, and what they are asked to do.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::floor::{Capsule, Segment};

/// A robot that docks may be this many radii beside its stretch, once it is one radius along.
const DOCK_SLACK: f64 = 0.4;

/// What a door reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum DoorState {
    Closed,
    Moving,
    /// The door is fully open, and stays so until a request lets it close.
    Open,
    Fault,
}

/// What a door is asked to do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DoorRequest {
    /// The name of the door's zone.
    pub door: Arc<str>,
    /// Whether the door has to open and stay open. If not, it may close.
    pub is_open: bool,
}

/// The last stretch to a station, which a robot drives by itself.
#[derive(Clone, Debug, PartialEq)]
pub struct Dock {
    pub station: Arc<str>,
    /// From the station's pose to where the robot's centre is once it has docked.
    pub stretch: Segment,
}

impl Dock {
    /// Everywhere that the centre of a robot of this radius may be while it docks. The start has no slack, so that
    /// another robot may queue as near as it does anywhere.
    pub fn areas(&self, radius: f64) -> [Capsule; 2] {
        let Segment(from, to) = self.stretch;
        let under_way = from.lerp(&to, (radius / self.stretch.length()).min(1.0));
        [self.stretch.into(), Capsule { line: Segment(under_way, to), slack: DOCK_SLACK * radius }]
    }
}

/// What a robot reports of its docking.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DockState {
    /// The robot is not at a dock, and will not move by itself until it is asked to.
    Undocked,
    Moving,
    Docked,
    Failed,
}

/// What a robot is asked to do on a dock's stretch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DockCommand {
    Dock,
    Undock,
    Stop,
}

/// A command, and whom and where it is for.
#[derive(Clone, Debug, PartialEq)]
pub struct DockRequest {
    pub robot: Arc<str>,
    pub dock: Dock,
    pub command: DockCommand,
}

//! The topics of doors, docks and batteries, and the codes of their messages.

use r2r::fleet_mapf::msg;

use crate::model::{DockCommand, DockState, DoorState};

pub const BATTERIES: &str = "fleet/batteries";
pub const DOOR_REQUESTS: &str = "fleet/door_requests";
pub const DOOR_STATES: &str = "fleet/door_states";
pub const DOCK_REQUESTS: &str = "fleet/dock_requests";
pub const DOCK_STATES: &str = "fleet/dock_states";

/// The values of an enum, each with its code in a message.
pub struct Codes<T, const N: usize>([(T, u8); N]);

pub const DOOR_STATE: Codes<DoorState, 4> = Codes([
    (DoorState::Closed, msg::DoorState::CLOSED as u8),
    (DoorState::Moving, msg::DoorState::MOVING as u8),
    (DoorState::Open, msg::DoorState::OPEN as u8),
    (DoorState::Fault, msg::DoorState::FAULT as u8),
]);
pub const DOCK_STATE: Codes<DockState, 4> = Codes([
    (DockState::Undocked, msg::DockState::UNDOCKED as u8),
    (DockState::Moving, msg::DockState::MOVING as u8),
    (DockState::Docked, msg::DockState::DOCKED as u8),
    (DockState::Failed, msg::DockState::FAILED as u8),
]);
pub const DOCK_COMMAND: Codes<DockCommand, 3> = Codes([
    (DockCommand::Stop, msg::DockRequest::STOP as u8),
    (DockCommand::Dock, msg::DockRequest::DOCK as u8),
    (DockCommand::Undock, msg::DockRequest::UNDOCK as u8),
]);

impl<T: Copy + PartialEq, const N: usize> Codes<T, N> {
    pub fn code(&self, value: T) -> u8 {
        self.0.iter().find(|it| it.0 == value).map_or(u8::MAX, |it| it.1)
    }

    pub fn value(&self, code: u8) -> Option<T> {
        self.0.iter().find(|it| it.1 == code).map(|it| it.0)
    }
}

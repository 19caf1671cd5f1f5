//! A door that takes time, and may jam. It has no sensor: it closes on a robot if it is told that it may.

use crate::model::DoorState;
use crate::model::floor::Polygon;

/// The seconds that a door takes to open, and to close.
const USUAL_TIME: f64 = 3.0;

/// One simulated door.
pub struct SimulatedDoor {
    pub area: Polygon,
    /// The seconds that the door takes to open, and to close.
    pub travel_time: f64,
    /// Until these times the door stands and reports a fault, creeps, and neither hears nor is heard.
    pub jammed_until: f64,
    pub slow_until: f64,
    pub silent_until: f64,
    /// How often the door has come fully open.
    pub openings: u64,
    /// What the last request that the door has heard asks for.
    pub(super) is_asked: bool,
    /// From 0 for closed to 1 for open.
    opened: f64,
}

impl SimulatedDoor {
    pub(super) fn new(area: Polygon) -> Self {
        let [jammed_until, slow_until, silent_until] = [f64::MIN; 3];
        Self {
            area,
            travel_time: USUAL_TIME,
            jammed_until,
            slow_until,
            silent_until,
            openings: 0,
            is_asked: false,
            opened: 0.0,
        }
    }

    /// Whether the door truly is fully open.
    pub fn is_open(&self) -> bool {
        self.opened >= 1.0
    }

    /// Moves for some seconds, and gives what the door then reports.
    pub(super) fn step(&mut self, now: f64, seconds: f64) -> DoorState {
        if now < self.jammed_until {
            return DoorState::Fault;
        }
        let (was_open, slowness) = (self.is_open(), if now < self.slow_until { 10.0 } else { 1.0 });
        let way = (seconds + 1e-9) / (slowness * self.travel_time);
        self.opened = (self.opened + if self.is_asked { way } else { -way }).clamp(0.0, 1.0);
        self.openings += u64::from(self.is_open() && !was_open);
        match self.opened {
            0.0 => DoorState::Closed,
            1.0 => DoorState::Open,
            _ => DoorState::Moving,
        }
    }
}

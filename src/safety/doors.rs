//! Doors. A claim grows into a door only while that is asked to open and reports open, and a door is let
//! close only while no claim is in it.
//!
//! A message takes up to [`LATENESS`] each way. So for twice that after a request has begun, a report may be
//! from before the door heard that it could close, and does not count.

use std::sync::Arc;

use super::Safety;
use super::claim::{Claim, ROUNDING};
use super::release::Sealed;
use super::requests::Refusal;
use super::tracked::Hazard;
use crate::model::floor::{Point, Polygon, Segment};
use crate::model::{DoorRequest, DoorState, LATENESS, Reason};

/// A door's report counts for this many seconds.
const REPORT_TIME: f64 = 5.0;

/// A door's number, which holds until the floor changes.
pub type DoorId = usize;

/// One door, and what has been said to it and by it.
pub struct Door {
    pub name: Arc<str>,
    pub area: Polygon,
    /// A disc round the area.
    disc: (Point, f64),
    /// The last report, and when that came.
    report: Option<(DoorState, f64)>,
    asked_since: Option<f64>,
}

impl Door {
    /// What the door has lately reported.
    pub fn state(&self, now: f64) -> Option<DoorState> {
        self.report.filter(|&(_, time)| now - time <= REPORT_TIME).map(|(state, _)| state)
    }

    /// Since when the door has been asked to open, if it is.
    pub fn asked_since(&self) -> Option<f64> {
        self.asked_since
    }

    /// Whether the door is open, and stays so for as long as it is asked to.
    pub fn is_held_open(&self, now: f64) -> bool {
        let is_answer = |(asked, (_, time)): (f64, (_, f64))| time >= asked + 2.0 * LATENESS;
        self.state(now) == Some(DoorState::Open)
            && self.asked_since.zip(self.report).is_some_and(is_answer)
    }

    /// Whether the door comes within so many metres of a line.
    pub fn is_within(&self, line: Segment, metres: f64) -> bool {
        line.distance_to(self.disc.0) < self.disc.1 + metres && self.area.distance(line) < metres
    }

    /// Whether a robot's body is in the door on a leg. One that starts on the door's edge may back away.
    fn bars(&self, leg: Segment, radius: f64) -> bool {
        self.is_within(leg, radius) && {
            let at_start = self.area.distance(Segment::at(leg.0));
            at_start == 0.0 || self.area.distance(leg) + ROUNDING < at_start
        }
    }
}

impl Safety {
    pub fn doors(&self) -> &[Door] {
        &self.doors
    }

    /// Takes what a door reports. If that is not `Open`, a robot that is released toward the door is halted,
    /// as it may yet stop short. Fails if there is no such door.
    pub fn report_door(&mut self, name: &str, state: DoorState) -> Result<(), Reason> {
        let id = self.doors.iter().position(|door| *door.name == *name);
        let id = id.ok_or_else(|| Reason::UnknownDoor(name.chars().take(100).collect()))?;
        self.doors[id].report = Some((state, self.now));
        if state != DoorState::Open {
            self.halt_those_released_toward(id);
        }
        Ok(())
    }

    /// The requests to all doors. A door is asked to open if it `is_wanted`, or a claim is in it. It is told
    /// nothing else while some robot may be anywhere.
    pub fn seal_door_requests(
        &mut self,
        is_wanted: impl Fn(DoorId) -> bool,
    ) -> Sealed<Vec<DoorRequest>> {
        let knows_all = self.awaited.is_none() && !self.is_early();
        let mut requests = Vec::with_capacity(self.doors.len());
        for id in 0..self.doors.len() {
            let is_open = is_wanted(id) || self.is_claimed(&self.doors[id]);
            let door = &mut self.doors[id];
            door.asked_since = is_open.then(|| door.asked_since.unwrap_or(self.now));
            if is_open || knows_all {
                requests.push(DoorRequest { door: Arc::clone(&door.name), is_open });
            }
        }
        Sealed::new(requests)
    }

    /// Fails if a leg leads into a door that is not held open.
    pub(super) fn check_doors(&self, leg: Segment) -> Result<(), Refusal> {
        let is_shut =
            |door: &Door| door.bars(leg, self.floor.radius()) && !door.is_held_open(self.now);
        self.doors.iter().position(is_shut).map_or(Ok(()), |id| Err(Refusal::Door(id)))
    }

    /// Takes the doors of the floor. One that keeps its name keeps its state.
    pub(super) fn follow_doors(&mut self) {
        let (old, floor) = (std::mem::take(&mut self.doors), Arc::clone(&self.floor));
        for zone in floor.rules().zones.iter().filter(|zone| zone.is_door) {
            let (same, middle) =
                (old.iter().find(|door| *door.name == *zone.name), zone.area.middle());
            let size =
                zone.area.0.iter().map(|corner| (corner - middle).norm()).fold(0.0, f64::max);
            self.doors.push(Door {
                name: zone.name.as_str().into(),
                area: zone.area.clone(),
                disc: (middle, size),
                report: same.and_then(|door| door.report),
                asked_since: same.and_then(|door| door.asked_since),
            });
            if same.is_none_or(|door| door.area != zone.area) {
                self.halt_those_released_toward(self.doors.len() - 1);
            }
        }
    }

    fn is_claimed(&self, door: &Door) -> bool {
        let radius = self.floor.radius();
        let is_in =
            |claim: &Claim| claim.areas().any(|it| door.is_within(it.line, radius + it.slack));
        self.near(Segment::at(door.disc.0), door.disc.1 + radius).any(|(_, claim)| is_in(claim))
    }

    fn halt_those_released_toward(&mut self, id: DoorId) {
        let (door, radius) = (&self.doors[id], self.floor.radius());
        let is_coming = |claim: &Claim| {
            !door.is_within(Segment::at(claim.start()), radius)
                && claim.release().any(|leg| door.is_within(leg, radius))
        };
        let near = self.near(Segment::at(door.disc.0), door.disc.1 + radius);
        let coming: Vec<_> = near.filter(|it| is_coming(it.1)).map(|(robot, _)| robot).collect();
        for robot in coming {
            self.halt_for(robot, Hazard::Door);
        }
    }
}

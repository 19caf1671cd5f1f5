//! Which doors are asked to open, and which are out of order. Whether a robot may enter one is for `safety`.
//!
//! A door is asked early enough to be open when the robot needs its release, going by how long it took last
//! time. Robots that follow each other so pass on one opening.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::fleet::Fleet;
use super::goal::{NoRoute, ObstacleSource};
use super::route::Route;
use super::wait::Holdup;
use crate::model::floor::Segment;
use crate::model::{DoorRequest, DoorState, Reason, RobotId};
use crate::safety::{Door, DoorId, Refusal, Sealed};

/// The seconds that a door is expected to take, until it has been timed.
const USUAL_OPENING: f64 = 6.0;
/// A door is asked this many seconds earlier than it needs, and for this many after the last robot has wanted it.
const SPARE_TIME: f64 = 2.0;
/// A door that has not opened after this many seconds is out of order.
const LONGEST_OPENING: f64 = 20.0;
/// A door gets this many seconds to send its first report.
const FIRST_REPORT: f64 = 5.0;

/// How one door has behaved, by its name.
pub(super) type DoorWatches = BTreeMap<Arc<str>, DoorWatch>;

pub(super) struct DoorWatch {
    known_since: f64,
    /// The seconds that the door took to open last time.
    opening: f64,
    wanted_until: f64,
    /// Since when the door has been asked to open, and has not been open.
    awaited_since: Option<f64>,
    fault: Option<fn(Arc<str>) -> Reason>,
}

/// One door, as a status shows it.
#[derive(Clone, Debug, PartialEq)]
pub struct DoorStatus {
    pub name: Arc<str>,
    /// What the door has lately reported.
    pub state: Option<DoorState>,
    /// Whether the door is asked to open.
    pub is_asked: bool,
    /// Why the door is out of order, if it is.
    pub fault: Option<Reason>,
}

impl DoorWatch {
    fn new(now: f64) -> Self {
        Self {
            known_since: now,
            opening: USUAL_OPENING,
            wanted_until: f64::MIN,
            awaited_since: None,
            fault: None,
        }
    }

    fn update(&mut self, door: &Door, now: f64) {
        if door.is_held_open(now) {
            let since = self.awaited_since.take();
            self.opening = since.map_or(self.opening, |since| (now - since).min(LONGEST_OPENING));
        } else {
            self.awaited_since = door.asked_since().map(|_| self.awaited_since.unwrap_or(now));
        }
        let is_slow = self.awaited_since.is_some_and(|since| now - since > LONGEST_OPENING);
        self.fault = match door.state(now) {
            None if now - self.known_since > FIRST_REPORT => Some(Reason::DoorSilent),
            Some(DoorState::Fault) => Some(Reason::DoorFault),
            Some(_) if is_slow => {
                // Routes now go round the door, so only this can show that it works again.
                self.wanted_until = now + SPARE_TIME;
                Some(Reason::DoorSlow)
            }
            _ => None,
        };
    }
}

impl Fleet {
    /// Takes what a door reports. Fails if there is no such door.
    pub fn report_door(&mut self, name: &str, state: DoorState) -> Result<(), Reason> {
        self.safety.report_door(name, state)?;
        self.next_survey = self.now;
        self.take_notices();
        Ok(())
    }

    /// Looks at the doors, and gives the requests to them.
    pub fn request_doors(&mut self) -> Sealed<Vec<DoorRequest>> {
        let (now, mut old) = (self.now, std::mem::take(&mut self.doors));
        for door in self.safety.doors() {
            let mut watch = old.remove(&door.name).unwrap_or_else(|| DoorWatch::new(now));
            let was_faulty = watch.fault.is_some();
            watch.update(door, now);
            self.has_news |= was_faulty != watch.fault.is_some();
            self.doors.insert(Arc::clone(&door.name), watch);
        }
        for door in self.wanted_doors() {
            let name = self.safety.doors().get(door).map(|door| &door.name);
            if let Some(watch) = name.and_then(|name| self.doors.get_mut(name)) {
                watch.wanted_until = now + SPARE_TIME;
            }
        }
        let doors = self.safety.doors().iter();
        let is_wanted: Vec<bool> =
            doors.map(|door| now < self.doors[&door.name].wanted_until).collect();
        self.safety.seal_door_requests(|door| is_wanted[door])
    }

    /// Every door, in the order of the site.
    pub fn door_statuses(&self) -> impl Iterator<Item = DoorStatus> {
        self.safety.doors().iter().map(|door| DoorStatus {
            name: Arc::clone(&door.name),
            state: door.state(self.now),
            is_asked: door.asked_since().is_some(),
            fault: self.fault_of_door(door),
        })
    }

    /// The doors that routes have to go round.
    pub(crate) fn faulty_doors(&self) -> impl Iterator<Item = (DoorId, &Door)> {
        self.safety
            .doors()
            .iter()
            .enumerate()
            .filter(|(_, door)| self.fault_of_door(door).is_some())
    }

    fn fault_of_door(&self, door: &Door) -> Option<Reason> {
        Some(self.doors.get(&door.name)?.fault?(Arc::clone(&door.name)))
    }

    /// The doors that robots wait for or are about to get to, some more than once.
    fn wanted_doors(&self) -> Vec<DoorId> {
        let mut wanted = Vec::new();
        for (id, route) in self.graph.routes().filter(|_| !self.doors.is_empty() && !self.is_paused)
        {
            let robot = &self.roster[id];
            if let Holdup::Safety(Refusal::Door(door)) = robot.wait.holdup {
                wanted.push(door);
            }
            if let Some(NoRoute::Barred(Some(ObstacleSource::Door(door)))) =
                robot.goal.as_ref().and_then(|goal| goal.no_route.as_ref())
            {
                wanted.push(*door);
            }
            if !self.is_obstacle(id) {
                self.find_doors_ahead(id, route, &mut wanted);
            }
        }
        wanted
    }

    /// Adds the doors on a robot's route that have to start opening for it now.
    fn find_doors_ahead(&self, id: RobotId, route: &Route, wanted: &mut Vec<DoorId>) {
        let (floor, speed) = (self.graph.floor(), route.limits.max_speed);
        let held = self.roster[id].held_until.map_or(0.0, |until| (until - self.now).max(0.0));
        let mut from = route.first();
        // This is the time until the robot needs a release for the move to each cell.
        let mut seconds = held - (self.margins(id).lookahead + route.progress.motion.along) / speed;
        let mut entered = seconds;
        for (sequence, cell) in route.after(route.progress.first) {
            if floor.may_stop(from) {
                entered = seconds;
            }
            let stays =
                sequence > route.progress.held_to() + 1 && route.stay_before(sequence).is_some();
            if stays || entered > LONGEST_OPENING + SPARE_TIME {
                return;
            }
            if !floor.may_stop(from) || !floor.may_stop(cell) {
                let leg = Segment(floor.centre(from), floor.centre(cell));
                let is_due = |door: &Door| {
                    door.is_within(leg, floor.radius())
                        && entered <= self.doors[&door.name].opening + SPARE_TIME
                };
                let doors = self.safety.doors().iter().enumerate();
                wanted.extend(doors.filter(|(_, door)| is_due(door)).map(|(door, _)| door));
            }
            seconds += floor.cell_size() / floor.speed_between(from, cell, speed);
            from = cell;
        }
    }
}

//! A site's doors and chargers, and the robots' batteries and docking controllers. They know only the robots' true
//! poses and the planner's requests, which may come late or get lost.

mod battery;
mod docker;
mod door;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

pub use battery::SimulatedBattery;
pub use docker::Docker;
pub use door::SimulatedDoor;

use super::conditions::Conditions;
use super::link::{Delivery, Link, LinkQuality};
use crate::engine::Report;
use crate::follower::Velocity;
use crate::model::floor::{Point, Segment};
use crate::model::site::Site;
use crate::model::{DockCommand, DockRequest, DockState, DoorRequest, DoorState, Limits, Pose};

/// The seconds between two reports, unless a state changes.
const PERIOD: f64 = 1.0;
/// A robot charges within this many radii of a charger.
const CONTACT: f64 = 1.2;
/// Unless all is ideal, a battery drains up to this share faster or slower than the site says.
const WEAR: f64 = 0.15;

/// What is on its way to the planner.
#[derive(Clone)]
enum Message {
    Battery(Arc<str>, f64),
    Dock(Arc<str>, DockState),
    Door(Arc<str>, DoorState),
}

/// What is on its way from the planner.
#[derive(Clone)]
enum Request {
    Dock(Arc<str>, DockCommand, Point),
    Door(DoorRequest),
}

/// What one robot carries.
pub struct RobotEquipment {
    pub battery: SimulatedBattery,
    pub docker: Docker,
    /// What the docking controller asks of the base, while it has the robot.
    pub velocity: Option<Velocity>,
    /// If the robot is a vehicle, whether it has been told to charge. A vehicle reports its charge itself, and does not dock.
    pub takes_power: Option<bool>,
}

/// All the equipment of one floor.
pub struct Equipment {
    /// By name.
    pub doors: BTreeMap<Arc<str>, SimulatedDoor>,
    pub robots: BTreeMap<Arc<str>, RobotEquipment>,
    /// The names of the chargers that give no power.
    pub dead_chargers: BTreeSet<String>,
    site: Arc<Site>,
    has_docks: bool,
    radius: f64,
    conditions: Conditions,
    /// The doors' last reports.
    states: BTreeMap<Arc<str>, DoorState>,
    up: Link<Message>,
    down: Link<Request>,
    now: f64,
    random: SmallRng,
}

impl Equipment {
    /// The equipment of a site whose robots have this radius. All doors are closed.
    pub fn new(site: &Arc<Site>, radius: f64, conditions: Conditions, seed: u64) -> Self {
        let mut equipment = Self {
            doors: BTreeMap::new(),
            robots: BTreeMap::new(),
            dead_chargers: BTreeSet::new(),
            site: Arc::default(),
            has_docks: false,
            radius,
            conditions,
            states: BTreeMap::new(),
            up: Link::new(Delivery::Timely),
            down: Link::new(Delivery::Timely),
            now: 0.0,
            random: SmallRng::seed_from_u64(seed.rotate_left(23)),
        };
        equipment.follow_site(site);
        equipment
    }

    /// Builds what a changed site has gained, and takes away what it has lost.
    pub fn follow_site(&mut self, site: &Arc<Site>) {
        let mut old = std::mem::take(&mut self.doors);
        for zone in site.zones.iter().filter(|zone| zone.is_door) {
            let door = old.remove(zone.name.as_str()).filter(|door| door.area == zone.area);
            self.doors.insert(
                zone.name.as_str().into(),
                door.unwrap_or_else(|| SimulatedDoor::new(zone.area.clone())),
            );
        }
        self.has_docks |= site.stations.values().any(|station| station.dock.is_some());
        self.site = Arc::clone(site);
    }

    pub fn site(&self) -> &Arc<Site> {
        &self.site
    }

    /// The stretches that robots drive by themselves.
    pub fn docks(&self) -> impl Iterator<Item = Segment> {
        self.site.stations.values().filter_map(|station| Some(Segment(station.at, station.dock?)))
    }

    /// What a robot carries. Its battery starts full, except under hostile conditions.
    pub fn of(&mut self, robot: &Arc<str>) -> &mut RobotEquipment {
        self.robots.entry(Arc::clone(robot)).or_insert_with(|| {
            let (charge, wear) =
                (self.random.random_range(40.0..100.0), self.random.random_range(-WEAR..WEAR));
            let battery = match self.conditions {
                Conditions::Ideal => SimulatedBattery::new(100.0, 1.0),
                Conditions::Real => SimulatedBattery::new(100.0, 1.0 + wear),
                Conditions::Hostile => SimulatedBattery::new(charge, 1.0 + wear),
            };
            RobotEquipment { battery, docker: Docker::default(), velocity: None, takes_power: None }
        })
    }

    /// Silences a door, a battery or a docking controller for good, because something else reports in its place.
    pub fn give_way_to(&mut self, report: &Report) {
        match report {
            Report::Battery { robot, .. } => self.of(robot).battery.silent_until = f64::MAX,
            Report::Dock { robot, .. } => self.of(robot).docker.is_silent = true,
            Report::Door { door, .. } => {
                if let Some(door) = self.doors.get_mut(door) {
                    door.silent_until = f64::MAX;
                }
            }
            _ => {}
        }
    }

    /// Puts the planner's requests on their way.
    pub fn hear(&mut self, doors: &[DoorRequest], docks: &[DockRequest]) {
        let docks = docks
            .iter()
            .map(|it| Request::Dock(Arc::clone(&it.robot), it.command, it.dock.stretch.1));
        for request in doors.iter().cloned().map(Request::Door).chain(docks) {
            self.down.send(request, self.now, &self.quality(), &mut self.random);
        }
    }

    /// Lets the time pass up to `now`, with these robots on the floor.
    pub fn step<'a>(
        &mut self,
        now: f64,
        robots: impl Iterator<Item = (&'a Arc<str>, Pose, Limits)>,
    ) {
        let before = std::mem::replace(&mut self.now, now);
        let (is_due, seconds) =
            ((now / PERIOD).floor() > (before / PERIOD).floor() || before == 0.0, now - before);
        self.take_requests();
        let mut messages = Vec::new();
        for (name, door) in &mut self.doors {
            let state = door.step(now, seconds);
            let is_news = self.states.insert(Arc::clone(name), state) != Some(state);
            messages.extend(
                ((is_due || is_news) && now >= door.silent_until)
                    .then(|| Message::Door(Arc::clone(name), state)),
            );
        }
        if self.has_docks || self.site.charging.is_some() {
            for (name, pose, limits) in robots {
                self.step_robot((name, pose, limits), (is_due, seconds), &mut messages);
            }
        }
        for message in messages {
            self.up.send(message, now, &self.quality(), &mut self.random);
        }
    }

    /// The reports that have got to the planner by the time `now`.
    pub fn reports(&mut self, now: f64) -> impl Iterator<Item = Report> {
        std::iter::from_fn(move || self.up.receive(now)).map(|message| match message {
            Message::Battery(robot, percent) => Report::Battery { robot, percent },
            Message::Dock(robot, state) => Report::Dock { robot, state },
            Message::Door(door, state) => Report::Door { door, state },
        })
    }

    fn take_requests(&mut self) {
        while let Some(request) = self.down.receive(self.now) {
            match request {
                Request::Door(DoorRequest { door, is_open }) => {
                    if let Some(door) =
                        self.doors.get_mut(&door).filter(|it| self.now >= it.silent_until)
                    {
                        door.is_asked = is_open;
                    }
                }
                Request::Dock(robot, command, dock) => {
                    if let Some(robot) = self.robots.get_mut(&robot) {
                        robot.docker.hear(command, dock, self.now);
                    }
                }
            }
        }
    }

    fn step_robot(
        &mut self,
        (name, pose, limits): (&Arc<str>, Pose, Limits),
        (is_due, seconds): (bool, f64),
        messages: &mut Vec<Message>,
    ) {
        self.of(name);
        let Self { robots, site, dead_chargers, radius, now, .. } = self;
        let Some(RobotEquipment { battery, docker, velocity, takes_power }) = robots.get_mut(name)
        else {
            return;
        };
        if let Some(charging) = site.charging_of(name) {
            let is_powered = || {
                let mut chargers =
                    site.chargers().filter(|(name, _)| !dead_chargers.contains(*name));
                *takes_power != Some(false)
                    && chargers.any(|(_, it)| {
                        (it.dock.unwrap_or(it.at) - pose.at).norm() <= CONTACT * *radius
                    })
            };
            let was_flat = battery.has_run_flat;
            battery.step(pose, is_powered, charging, (*now, seconds));
            if battery.has_run_flat && !was_flat {
                log::warn!("at {now:.1} s, {name} has run flat");
            }
            let percent = if self.conditions == Conditions::Ideal {
                battery.charge
            } else {
                battery.charge.floor()
            };
            messages.extend(
                (is_due && *now >= battery.silent_until && takes_power.is_none())
                    .then(|| Message::Battery(Arc::clone(name), percent)),
            );
        }
        if self.has_docks && takes_power.is_none() {
            let before = docker.state;
            *velocity = docker.steer(pose, limits, (*now, seconds));
            messages.extend(
                ((is_due || docker.state != before) && !docker.is_silent)
                    .then(|| Message::Dock(Arc::clone(name), docker.state)),
            );
        }
    }

    fn quality(&self) -> LinkQuality {
        match self.conditions {
            Conditions::Ideal => LinkQuality::PERFECT,
            Conditions::Real => LinkQuality::USUAL,
            Conditions::Hostile => LinkQuality::BAD,
        }
    }
}

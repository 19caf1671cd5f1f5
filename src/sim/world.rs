//! A planner, simulated robots and a judge, joined as ROS 2 joins them.
//!
//! Robots report ten times a second. An ideal one hears the answer a tick later, and a real one when
//! its link delivers it.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use nalgebra::{Isometry2, Vector2};
use rustc_hash::FxHashMap;
use strum::VariantArray;

use super::block::Block;
use super::brakes::Brakes;
use super::conditions::Conditions;
use super::equipment::{Docker, Equipment};
use super::ideal::IdealRobot;
use super::judge::Judge;
use super::localiser::Reading;
use super::planner::{Message, Sent, SimulatedPlanner};
use super::real::{Protocol, RealRobot, locating};
use super::time::{EPOCH, TICK};
use super::vehicle::SimulatedVehicle;
use crate::engine::{Command, Config, Maps, Report};
use crate::locate::PoseSource;
use crate::model::floor::{Floor, FloorError, Occupancy, TrafficRules};
use crate::model::site::Site;
use crate::model::{Cadence, Fix, FleetSettings, LATENESS, MapLayer, Pose, Reason};
use crate::planning::RouteCounts;
use crate::runtime::{Store, WorkTime};

/// From this many robots, simulating them takes long enough for a search to run meanwhile.
const LARGE_FLEET: usize = 1000;

/// A planner's configuration with a map in it, and the floor that follows.
#[derive(Clone)]
pub struct Scenario {
    /// The configuration. The planner gets its maps as messages.
    pub config: Config,
    pub map: Arc<Occupancy>,
    /// The floor, with nothing put down on it.
    pub floor: Arc<Floor>,
}

impl Scenario {
    /// The scenario of a configuration, with this `map` in it. Fails if the map and the settings make no
    /// floor.
    pub fn new(map: impl Into<Arc<Occupancy>>, mut config: Config) -> Result<Self, FloorError> {
        let map = map.into();
        config.maps[MapLayer::Map as usize] = Some(Arc::clone(&map));
        Ok(Self { floor: config.build_floor()?.floor, map, config })
    }
}

/// A robot of one of the kinds.
pub enum Body {
    /// The robot drives exactly what it is released.
    Ideal(IdealRobot),
    /// The robot keeps the times of `fleet/plan`, and ignores the releases. That is not safe.
    Punctual(IdealRobot),
    /// The robot is driven by the follower.
    Real(Box<RealRobot>),
    /// The robot speaks VDA 5050.
    Vehicle(Box<SimulatedVehicle>),
    /// The robot has been taken off the floor.
    Absent,
}

impl Body {
    /// Where the robot truly is, and its speed.
    pub fn motion(&self) -> Option<(Pose, f64)> {
        match self {
            Self::Ideal(robot) | Self::Punctual(robot) => Some((robot.pose(), robot.speed())),
            Self::Real(robot) => Some((robot.pose(), robot.base.speed())),
            Self::Vehicle(vehicle) => Some(vehicle.motion()),
            Self::Absent => None,
        }
    }

    /// Mends whatever a storm has broken.
    pub(super) fn recover(&mut self, now: f64) {
        match self {
            Self::Real(robot) => robot.recover(now),
            Self::Vehicle(vehicle) => vehicle.recover(now),
            _ => {}
        }
    }

    /// What holds the robot back.
    pub fn brakes(&mut self) -> Option<&mut Brakes> {
        match self {
            Self::Ideal(robot) | Self::Punctual(robot) => Some(&mut robot.brakes),
            Self::Real(robot) => Some(&mut robot.base.brakes),
            Self::Vehicle(vehicle) => Some(vehicle.brakes()),
            Self::Absent => None,
        }
    }
}

/// A robot and its name.
pub struct Member {
    /// The name by which the planner knows the robot.
    pub name: Arc<str>,
    pub body: Body,
    /// What is added to the position that an ideal robot reports. With `None` it reports none.
    pub error: Option<Vector2<f64>>,
    /// Whether an ideal robot hears the planner.
    pub hears: bool,
}

/// A floor with robots on it.
pub struct World {
    pub planner: SimulatedPlanner,
    /// The robots, in the order in which they were added.
    pub members: Vec<Member>,
    pub equipment: Equipment,
    /// The judge, which has seen every tick, command and snapshot.
    pub judge: Judge,
    /// What the real robots' own safety stops see.
    pub in_sight: Vec<Block>,
    /// Whether the planner is asked for its conflicts.
    pub shows_conflicts: bool,
    /// The routes of the planner's earlier lives.
    earlier_routes: RouteCounts,
    /// The robots that have been sent a drive to their goals in this tick, and when.
    pub(super) routed: Vec<(usize, f64)>,
    scenario: Scenario,
    numbers: FxHashMap<Arc<str>, usize>,
    /// The maps as they are now, and when the planner gets them if it has yet to.
    maps: (Maps, Option<f64>),
    /// Whether any robot reads `fleet/plan` and `fleet/release`.
    reads_plans: bool,
    /// What is on its way to ideal robots, and to which members.
    in_flight: VecDeque<(Sent, Range<usize>)>,
    ticks: u64,
}

impl World {
    /// An empty floor, whose planner has this `pose_source` for the robots that its configuration lists.
    /// Fails if a setting is out of range.
    pub fn new(
        mut scenario: Scenario,
        conditions: Conditions,
        source: PoseSource,
    ) -> Result<Self, Reason> {
        let Scenario { config, map, floor } = &mut scenario;
        // Goals and stations are chosen for this lattice, so a restart among pallets must not move it.
        config.floor = config.floor.pinned(floor.pin()).unwrap_or(config.floor);
        let mut judge =
            Judge::new(map, conditions.body_radius(floor.radius()), config.fleet.limits);
        judge.enforce(TrafficRules::clone(floor.rules()), floor.cell_size());
        judge.progress.floor = Some(Arc::clone(floor));
        let work_time = match conditions {
            Conditions::Ideal => WorkTime::Measured,
            _ => WorkTime::Counted { search: 0.0, solve: 0.0 },
        };
        let (maps, locating) =
            (std::mem::take(&mut config.maps), locating(config.robots.clone(), source));
        let store = Store::in_memory(&locating.map_frame);
        let equipment =
            Equipment::new(&config.site, floor.radius(), conditions, config.fleet.options.seed);
        Ok(Self {
            planner: SimulatedPlanner::new(config.clone(), locating, store, work_time, 0.0)?,
            members: Vec::new(),
            equipment,
            judge,
            in_sight: Vec::new(),
            shows_conflicts: false,
            earlier_routes: RouteCounts::default(),
            routed: Vec::new(),
            scenario,
            numbers: FxHashMap::default(),
            maps: (maps, Some(0.0)),
            reads_plans: false,
            in_flight: VecDeque::new(),
            ticks: 0,
        })
    }

    /// Puts a robot on the floor. It joins the fleet with its first pose.
    pub fn add(&mut self, name: &str, body: Body) {
        self.reads_plans |= match &body {
            Body::Real(robot) => robot.protocol == Protocol::Plans,
            _ => matches!(body, Body::Punctual(_)),
        };
        self.judge.introduce(self.settings().limits_of(name));
        self.numbers.insert(name.into(), self.members.len());
        let error = Some(Vector2::zeros());
        self.members.push(Member { name: name.into(), body, error, hears: true });
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.numbers.get(name).copied()
    }

    /// The seconds since the start.
    pub fn now(&self) -> f64 {
        self.ticks as f64 * TICK
    }

    /// The floor, with nothing put down on it.
    pub fn floor(&self) -> &Arc<Floor> {
        &self.scenario.floor
    }

    /// Where the routes have come from, over all the planner's lives.
    pub fn routes(&self) -> RouteCounts {
        let mut routes = self.earlier_routes;
        routes += self.planner.runtime.engine().scheduler().routes();
        routes
    }

    pub fn settings(&self) -> &FleetSettings {
        &self.scenario.config.fleet
    }

    /// Gives the planner a command, under the judge's eyes. Returns the number that its reply will have.
    pub fn command(&mut self, command: Command) -> u64 {
        let (copy, request) = (command.clone(), self.planner.command(command));
        self.judge.take_command((&copy, request), |name| self.numbers.get(name).copied());
        request
    }

    /// Changes a map. The planner gets it within `delay` seconds, if it is running.
    pub fn change_map(&mut self, layer: MapLayer, map: Occupancy, delay: f64) {
        self.maps.0[layer as usize] = Some(map.into());
        self.maps.1 = self.maps.1.or(Some(self.now() + delay));
    }

    /// Kills the planner. A write that is under way `lands` on the disk, or does not. The next planner
    /// starts from the store after `downtime` seconds, and gets the maps `map_delay` seconds after that.
    ///
    /// # Panics
    /// If the store cannot be read back, which is a bug.
    pub fn restart(&mut self, downtime: f64, map_delay: f64, lands: bool) {
        let (now, old) = (self.now(), &mut self.planner);
        let store = old.runtime.executor.kill(lands).expect("a simulated planner has a store");
        let (config, locating) = (self.scenario.config.clone(), old.locator.settings().clone());
        let work_time = old.runtime.executor.work_time;
        self.earlier_routes = self.routes();
        self.planner = SimulatedPlanner::new(config, locating, store, work_time, now + downtime)
            .expect("a planner starts from whatever another has stored");
        self.maps.1 = Some(now + downtime + map_delay);
        for member in &mut self.members {
            match &mut member.body {
                Body::Real(robot) => robot.lose_planner(now),
                Body::Vehicle(vehicle) => vehicle.meet_planner(now),
                _ => {}
            }
        }
    }

    /// Replaces the site file, which the planner reads at its next restart.
    pub fn edit_site(&mut self, site: Site) {
        self.scenario.config.site = site.into();
    }

    /// Whether the planner has run for long enough that no robot drives what an earlier one has sent.
    pub(super) fn is_planner_settled(&self) -> bool {
        self.planner.uptime() > self.settings().planner_timeout + 2.0 * LATENESS
    }

    /// Puts a member that has been absent back on the floor. Its first pose gets through at once.
    pub(super) fn rejoin(&mut self, robot: usize, body: Body) {
        if let Some((pose, _)) = body.motion() {
            let fix = Ok(Fix { pose, time: self.planner.uptime(), cadence: Cadence::Steady });
            self.planner
                .runtime
                .report(Report::Pose { robot: Arc::clone(&self.members[robot].name), fix });
        }
        self.members[robot].body = body;
        let carried = self.equipment.of(&self.members[robot].name);
        (carried.docker, carried.velocity) = (Docker::default(), None);
    }

    /// Lets one tick pass.
    pub fn step(&mut self) {
        let now = self.now();
        self.routed.clear();
        self.planner.snapshots.clear();
        self.planner.replies.clear();
        self.planner.conflicts.clear();
        if self.planner.runtime.executor.busy_until() <= now + TICK {
            self.step_planner(now);
        }
        self.distribute(now - TICK / 2.0);
        self.judge.rules.take_closures(&self.planner.runtime.engine().site().site.zones, now);
        for reply in &self.planner.replies {
            self.judge.take_reply(reply, |name| self.numbers.get(name).copied());
        }
        for snapshot in &self.planner.snapshots {
            self.judge.take_snapshot(snapshot, |name| self.numbers.get(name).copied());
        }
        self.step_equipment(now + TICK);
        let is_down = self.planner.uptime() == 0.0;
        for (index, member) in self.members.iter_mut().enumerate() {
            let carried = self.equipment.robots.get_mut(&member.name);
            match &mut member.body {
                Body::Ideal(robot) | Body::Punctual(robot) => {
                    robot.step_with(carried.as_deref(), now, TICK);
                }
                Body::Real(robot) => robot.step(now, &self.in_sight, carried.as_deref()),
                Body::Vehicle(vehicle) => {
                    vehicle.step(
                        now,
                        self.in_sight.iter().chain(&self.judge.contacts.pallets),
                        carried,
                    );
                    self.judge.note_vehicle(index, is_down || vehicle.is_out_of_contact(now));
                }
                Body::Absent => {}
            }
        }
        self.ticks += 1;
        let poses = self.members.iter().map(|member| member.body.motion().map(|(pose, _)| pose));
        self.judge.observe(poses, now + TICK);
        self.judge.observe_doors(&self.equipment);
        if log::log_enabled!(log::Level::Trace) {
            self.members.iter().for_each(|member| self.trace(member));
        }
    }

    fn step_equipment(&mut self, until: f64) {
        let SimulatedPlanner { door_requests, dock_requests, .. } = &mut self.planner;
        self.equipment.hear(&std::mem::take(door_requests), &std::mem::take(dock_requests));
        let settings = &self.scenario.config.fleet;
        let robots = self.members.iter().filter_map(|Member { name, body, .. }| {
            Some((name, body.motion()?.0, settings.limits_of(name)))
        });
        self.equipment.step(until, robots);
    }

    fn step_planner(&mut self, now: f64) {
        let has_threads = self.settings().options.threads.get() > 1;
        let executor = &mut self.planner.runtime.executor;
        executor.searches_in_background = has_threads && self.members.len() >= LARGE_FLEET;
        self.planner.catch_up(now);
        self.distribute(now);
        self.planner
            .runtime
            .report(Report::Listeners { plans: self.reads_plans, conflicts: self.shows_conflicts });
        if self.maps.1.take_if(|due| *due <= now).is_some() {
            for (&layer, map) in MapLayer::VARIANTS.iter().zip(self.maps.0.clone()) {
                if let Some(map) = map {
                    self.planner.runtime.report(Report::Map { layer, map: Ok(map) });
                }
            }
        }
        let mut messages = Vec::new();
        for (index, Member { name, body, error, .. }) in self.members.iter_mut().enumerate() {
            match body {
                Body::Ideal(robot) | Body::Punctual(robot) => {
                    let Pose { at, yaw } = robot.pose();
                    let reading = |error| {
                        Reading::on_map(EPOCH + now, Isometry2::new(at.coords + error, yaw))
                    };
                    self.planner.take_poses((name, index), error.map(reading).into_iter());
                }
                Body::Real(robot) => {
                    self.planner
                        .take_poses((name, index), std::iter::from_fn(|| robot.report(now)));
                }
                Body::Vehicle(vehicle) => {
                    messages.extend(std::iter::from_fn(|| vehicle.report(now)));
                }
                Body::Absent => {}
            }
        }
        self.planner.take_messages(&messages);
        self.equipment.reports(now).for_each(|report| self.planner.runtime.report(report));
        self.planner.step(now);
        // Floors and plans take no time, so they are handed in at once.
        while self.planner.runtime.executor.pending.iter().any(|(due, _)| *due <= now) {
            self.planner.step(now);
        }
    }

    /// Logs where a robot is, and what the planner makes of it.
    fn trace(&self, Member { name, body, .. }: &Member) {
        let fleet = self.planner.fleet();
        let Some((id, (Pose { at, yaw }, speed))) = fleet.find(name).zip(body.motion()) else {
            return;
        };
        let line: Vec<_> =
            fleet.drive(id).iter().flat_map(|it| &it.1.released).map(|it| it.at).collect();
        let (now, goal, status) = (self.now(), fleet.goal(id).map(|it| it.at), fleet.status(id));
        log::trace!(
            "at {now:.1} s, {name} is at {at:.2} facing {yaw:.2} at {speed:.2} m/s, released \
             {line:.2?} for {goal:.2?}, and is {status}"
        );
    }

    /// Puts what has been published on the real robots' links, and gives the ideal ones all that was
    /// published by the time `until`.
    fn distribute(&mut self, until: f64) {
        for (time, message) in self.planner.to_vehicles.drain(..) {
            let robot = message.topic.split('/').nth(3).and_then(|name| self.numbers.get(name));
            if let Some(Body::Vehicle(vehicle)) = robot.map(|&it| &mut self.members[it].body) {
                vehicle.hear(message, time);
            }
        }
        let (fleet, started) =
            (self.planner.runtime.engine().fleet(), self.now() - self.planner.uptime());
        for sent in self.planner.outbox.drain(..) {
            let mut readers = 0..self.members.len();
            if let Message::Drive(drive) = &sent.message {
                let Some(&robot) = self.numbers.get(&drive.0) else { continue };
                readers = robot..robot + 1;
                if fleet.find(&drive.0).is_some_and(|id| fleet.is_routed(id)) {
                    self.routed.push((robot, sent.time));
                }
            }
            let mut is_wanted = false;
            for member in &mut self.members[readers.clone()] {
                match &mut member.body {
                    Body::Real(robot) => robot.hear(&sent),
                    Body::Vehicle(_) => {}
                    _ => is_wanted |= member.hears,
                }
            }
            self.in_flight.extend(is_wanted.then_some((sent, readers)));
        }
        let due = self.in_flight.partition_point(|(sent, _)| sent.time <= until);
        for (sent, readers) in self.in_flight.drain(..due) {
            for Member { name, body, .. } in &mut self.members[readers] {
                match (body, &sent.message) {
                    (Body::Ideal(robot), Message::Drive(drive)) => robot.follow(&drive.1),
                    (Body::Punctual(robot), Message::Plan(plan)) => {
                        let own = plan.trajectories.iter().find(|it| it.name == *name);
                        robot.keep_times(own.map_or(&[], |it| &it.waypoints), started);
                    }
                    _ => {}
                }
            }
        }
    }
}

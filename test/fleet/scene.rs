//! A world on a drawn map, in which every promise to the robots is checked after every tick.

use std::sync::Arc;
use std::time::Duration;

use fleet_mapf::fleet::{Coordinator, State, Status};
use fleet_mapf::model::floor::{Floor, Occupancy, Point};
use fleet_mapf::model::{Cadence, Fix, FleetSettings, Pose, RobotId, Waypoint, floor};
use fleet_mapf::sim::{Body, Conditions, IdealRobot, Member, TICK, Timing, World};
use nalgebra::Vector2;

use crate::promises::Promises;

/// The seconds for which a new robot is watched before it is released.
pub const SETTLING: f64 = 4.0;

pub const RADIUS: f64 = 0.3;

pub const HALL: [&str; 5] = ["............"; 5];

/// Two aisles, joined at both ends.
pub const LOOP: [&str; 3] = [
    "..............", //
    "..##########..",
    "..............",
];

/// The centre of the cell in column `x` and row `y`, counted from the bottom.
pub fn at(x: u32, y: u32) -> Point {
    Point::new(f64::from(x) + 0.5, f64::from(y) + 0.5)
}

/// A map with one pixel, of one metre, for each character, and the floor whose cells they are.
pub fn drawn(rows: &[impl AsRef<str>]) -> (Occupancy, Arc<Floor>) {
    let map = Occupancy::drawn(rows, 1.0);
    let settings = floor::FloorSettings {
        radius: RADIUS,
        cell_size: Some(1.0),
        anchor: Some(at(0, 0)),
        ..floor::FloorSettings::default()
    };
    let floor = Floor::new(&map, None, &settings).unwrap();
    (map, Arc::new(floor))
}

/// With a deadline that a loaded machine meets too.
pub fn patient() -> FleetSettings {
    let mut settings = FleetSettings::default();
    settings.options.deadline = Duration::from_secs(60);
    settings
}

/// A pose that is measured at the coordinator's present time.
pub fn fresh(x: f64, y: f64, yaw: f64) -> Fix {
    Fix { pose: Pose::new(x, y, yaw), time: f64::MAX, cadence: Cadence::Steady }
}

/// Every robot's waypoints, in the order of their numbers.
pub fn all_waypoints(fleet: &Coordinator) -> Vec<Vec<Waypoint>> {
    let trajectories = fleet.forecast().into_iter().flat_map(|it| it.plan().trajectories);
    trajectories.map(|it| it.waypoints).collect()
}

pub struct Scene {
    pub world: World,
    promises: Promises,
}

impl Scene {
    pub fn new(rows: &[impl AsRef<str>]) -> Self {
        Self::with(rows, patient())
    }

    pub fn with(rows: &[impl AsRef<str>], settings: FleetSettings) -> Self {
        let (map, floor) = drawn(rows);
        Self::on(&map, floor, settings)
    }

    pub fn on(map: &Occupancy, floor: Arc<Floor>, settings: FleetSettings) -> Self {
        let world = World::new(map, floor, settings, Conditions::Ideal).unwrap();
        let mut scene = Self { world, promises: Promises::default() };
        scene.solve_in(0.05);
        scene
    }

    /// Each solve takes this many seconds more than its work.
    pub fn solve_in(&mut self, solve: f64) {
        self.world.host.timing = Timing::Counted { search: 0.0, solve };
    }

    pub fn add(&mut self, name: &str, at: Point) {
        let limits = self.world.host.fleet.settings().limits_of(name);
        self.world.add(name, Body::Ideal(IdealRobot::new(Pose { at, yaw: 0.0 }, limits)));
    }

    pub fn send(&mut self, name: &str, goal: Point) {
        self.world.host.fleet.set_goal(name, goal.into()).unwrap();
    }

    /// Adds a robot with a goal.
    pub fn trip(&mut self, name: &str, from: Point, to: Point) {
        self.add(name, from);
        self.send(name, to);
    }

    pub fn redraw(&mut self, rows: &[impl AsRef<str>]) {
        let (map, floor) = drawn(rows);
        self.world.judge.contacts.set_map(&map);
        self.world.change_floor(floor, 0.0);
    }

    pub fn member(&mut self, name: &str) -> &mut Member {
        let index = self.world.find(name).unwrap();
        &mut self.world.members[index]
    }

    fn body(&self, name: &str) -> &Body {
        &self.world.members[self.world.find(name).unwrap()].body
    }

    pub fn robot(&self, name: &str) -> &IdealRobot {
        let Body::Ideal(robot) = self.body(name) else { panic!("{name} is not ideal") };
        robot
    }

    /// The robot stands until this time, whatever it is told.
    pub fn hold(&mut self, name: &str, until: f64) {
        self.member(name).body.brakes().unwrap().hold_until(until);
    }

    /// The robot reports no pose, or its true one.
    pub fn silence(&mut self, name: &str, is_silent: bool) {
        self.member(name).error = (!is_silent).then(Vector2::zeros);
    }

    pub fn carry(&mut self, name: &str, to: Point) {
        let Body::Ideal(robot) = &mut self.member(name).body else { panic!("{name} is not ideal") };
        robot.carry_to(Pose { at: to, yaw: 0.0 });
        self.world.judge.forget(self.world.find(name).unwrap());
    }

    pub fn place(&self, name: &str) -> Point {
        self.body(name).motion().unwrap().0.at
    }

    pub fn id(&self, name: &str) -> RobotId {
        self.world.host.fleet.find(name).unwrap()
    }

    pub fn status(&self, name: &str) -> Status {
        self.world.host.fleet.status(self.id(name))
    }

    pub fn waypoints(&self, name: &str) -> Vec<Waypoint> {
        let plan = self.world.host.fleet.forecast().unwrap().plan();
        plan.of(self.id(name)).unwrap().waypoints.clone()
    }

    pub fn release(&self, name: &str) -> u64 {
        self.world.host.fleet.release(self.id(name)).sequence
    }

    /// The places of the waypoints that a robot has been released and has not left behind.
    pub fn released(&self, name: &str) -> Vec<Point> {
        let waypoints = self.waypoints(name).into_iter();
        let released = waypoints.filter(|it| it.sequence <= self.release(name));
        released.map(|it| it.at).collect()
    }

    pub fn step(&mut self) {
        self.world.step();
        self.promises.check(&self.world.host.fleet);
        assert_eq!(self.world.judge.contacts.collisions(), 0, "{}", self.report());
        assert_eq!(self.world.judge.breaches(), 0, "{}", self.report());
    }

    pub fn run(&mut self, seconds: f64) {
        for _ in 0..(seconds / TICK).round() as u64 {
            self.step();
        }
    }

    #[track_caller]
    pub fn run_until(&mut self, seconds: f64, mut is_done: impl FnMut(&Self) -> bool) {
        let end = self.world.now() + seconds;
        loop {
            self.step();
            if is_done(self) {
                return;
            }
            assert!(self.world.now() < end, "time is up\n{}", self.report());
        }
    }

    /// Runs until the coordinator says that a robot has arrived, and it really rests on its goal.
    #[track_caller]
    pub fn await_arrival(&mut self, names: &[&str], seconds: f64) {
        self.run_until(seconds, |scene| names.iter().all(|name| scene.has_arrived(name)));
    }

    pub fn has_arrived(&self, name: &str) -> bool {
        let coordinator = &self.world.host.fleet;
        let floor = coordinator.floor().unwrap();
        let goal = coordinator.goal(self.id(name)).unwrap().at;
        self.robot(name).rests_on(floor.nearest_fit(goal))
            && self.status(name).state == State::Arrived
    }

    #[track_caller]
    pub fn assert_status(&self, name: &str, state: State, words: &str) {
        let status = self.status(name);
        assert!(status.state == state && status.reason.contains(words), "{name} is {status}");
    }

    pub fn report(&self) -> String {
        let coordinator = &self.world.host.fleet;
        let line = |id| {
            let at = coordinator.pose(id).map(|pose| pose.at);
            let goal = coordinator.goal(id).map(|goal| goal.at);
            let (name, status) = (coordinator.name(id), coordinator.status(id));
            format!("{name} at {at:.2?} for {goal:.2?} is {status}")
        };
        let lines: Vec<String> = coordinator.robots().map(line).collect();
        let solve = coordinator.last_report();
        format!("at {:.1} s, after {solve:?}\n{}", self.world.now(), lines.join("\n"))
    }
}

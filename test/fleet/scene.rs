//! A world on a drawn map, in which every promise to the robots is checked after every tick.

use std::time::Duration;

use fleet_mapf::engine::{Ack, Command, Config, Report};
use fleet_mapf::formats::site;
use fleet_mapf::locate::PoseSource;
use fleet_mapf::model::floor::{FloorSettings, Occupancy, Point};
use fleet_mapf::model::{
    Cadence, Drive, Fix, FleetSettings, Goal, MapLayer, Pose, Reason, RobotId, RobotState, Waypoint,
};
use fleet_mapf::planning::{Forecast, PlanningResult};
use fleet_mapf::runtime::WorkTime;
use fleet_mapf::sim::{Body, Conditions, IdealRobot, Member, Scenario, TICK, World};
use fleet_mapf::traffic::{Fleet, RobotStatus};
use nalgebra::Vector2;

use crate::promises::Promises;

/// The seconds for which a new robot is watched before it is released.
pub const SETTLING: f64 = 4.1;

pub const RADIUS: f64 = 0.3;

pub const HALL: [&str; 5] = ["............"; 5];

/// One aisle, with three bays of one cell.
pub const BAYS: [&str; 2] = ["..........", "##.#.#.###"];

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

/// A map with one pixel, of one metre, for each character, and a floor whose cells they are.
pub fn drawn_with(rows: &[impl AsRef<str>], fleet: FleetSettings) -> Scenario {
    Scenario::new(Occupancy::drawn(rows, 1.0), metre_cells(fleet)).unwrap()
}

pub fn metre_cells(fleet: FleetSettings) -> Config {
    let (cell_size, anchor) = (Some(1.0), Some(at(0, 0)));
    let floor = FloorSettings { radius: RADIUS, cell_size, anchor, ..FloorSettings::default() };
    Config { fleet, floor, ..Config::default() }
}

/// A map with the default floor.
pub fn usual(map: Occupancy, fleet: FleetSettings) -> Scenario {
    Scenario::new(map, Config { fleet, ..Config::default() }).unwrap()
}

pub fn goal(robot: &str, to: impl Into<Goal>) -> Command {
    Command::SetGoal { robot: robot.into(), goal: to.into() }
}

/// With a deadline that a loaded machine meets too.
pub fn patient() -> FleetSettings {
    let mut settings = FleetSettings::default();
    settings.options.deadline = Duration::from_secs(60);
    settings
}

/// A pose that is measured at the engine's present time.
pub fn fresh(x: f64, y: f64, yaw: f64) -> Fix {
    Fix { pose: Pose::new(x, y, yaw), time: f64::MAX, cadence: Cadence::Steady }
}

/// Every robot's waypoints, in the order of their numbers.
pub fn all_waypoints(fleet: &Fleet) -> Vec<Vec<Waypoint>> {
    let trajectories = Forecast::new(fleet).plan().trajectories.into_iter();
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
        Self::on(drawn_with(rows, settings))
    }

    /// A scene on a drawn map with the text of a site file, whose robots are ready for work.
    pub fn at_site(rows: &[&str], site: &str, robots: &[(&str, Point)]) -> Self {
        let mut config = metre_cells(patient());
        config.site = site::parse(site).unwrap().into();
        let mut scene = Self::on(Scenario::new(Occupancy::drawn(rows, 1.0), config).unwrap());
        for &(name, at) in robots {
            scene.add(name, at);
        }
        scene.run(SETTLING + 0.5);
        scene
    }

    pub fn on(scenario: Scenario) -> Self {
        let world = World::new(scenario, Conditions::Ideal, PoseSource::Batch).unwrap();
        let mut scene = Self { world, promises: Promises::default() };
        scene.solve_in(0.05);
        scene
    }

    /// Each solve takes this many seconds more than its work.
    pub fn solve_in(&mut self, solve: f64) {
        self.world.planner.runtime.executor.work_time = WorkTime::Counted { search: 0.0, solve };
    }

    pub fn add(&mut self, name: &str, at: Point) {
        let limits = self.world.settings().limits_of(name);
        self.world.add(name, Body::Ideal(IdealRobot::new(Pose { at, yaw: 0.0 }, limits)));
    }

    /// Sends a goal, which the next step takes.
    pub fn send(&mut self, name: &str, to: impl Into<Goal>) {
        self.tell(goal(name, to));
    }

    /// Sends a command, which the next step takes.
    pub fn tell(&mut self, command: Command) -> u64 {
        self.world.planner.command(command)
    }

    /// Sends a command, and runs until its reply has come.
    pub fn ask(&mut self, command: Command) -> Result<Ack, Reason> {
        let id = self.tell(command);
        self.await_reply(id)
    }

    /// As [`Self::ask`], under the judge's eyes.
    pub fn ask_judged(&mut self, command: Command) -> Result<Ack, Reason> {
        let id = self.world.command(command);
        self.await_reply(id)
    }

    fn await_reply(&mut self, id: u64) -> Result<Ack, Reason> {
        let mut result = None;
        self.run_until(5.0, |scene| {
            let reply = scene.world.planner.replies.iter().find(|reply| reply.request.id == id);
            result = reply.map(|reply| reply.result.clone());
            result.is_some()
        });
        result.unwrap()
    }

    /// Reports a pose that comes from no simulated robot.
    pub fn report_pose(&mut self, name: &str, fix: Fix) {
        self.world.planner.runtime.report(Report::Pose { robot: name.into(), fix: Ok(fix) });
    }

    pub fn fleet(&self) -> &Fleet {
        self.world.planner.fleet()
    }

    pub fn last_result(&self) -> &PlanningResult {
        self.world.planner.runtime.engine().scheduler().last_result().unwrap()
    }

    pub fn drive(&self, name: &str) -> Drive {
        self.fleet().drive(self.id(name)).unwrap().1.clone()
    }

    /// Adds a robot with a goal.
    pub fn trip(&mut self, name: &str, from: Point, to: Point) {
        self.add(name, from);
        self.send(name, to);
    }

    pub fn redraw(&mut self, rows: &[impl AsRef<str>]) {
        let map = Occupancy::drawn(rows, 1.0);
        self.world.judge.contacts.set_map(&map);
        self.world.change_map(MapLayer::Map, map, 0.0);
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
        self.fleet().find(name).unwrap()
    }

    pub fn status(&self, name: &str) -> RobotStatus {
        self.fleet().status(self.id(name))
    }

    pub fn waypoints(&self, name: &str) -> Vec<Waypoint> {
        let plan = Forecast::new(self.fleet()).plan();
        plan.of(self.id(name)).unwrap().waypoints.clone()
    }

    pub fn release(&self, name: &str) -> u64 {
        self.fleet().safety().get(self.id(name)).unwrap().numbered()
    }

    /// The places of the waypoints that a robot has been released and has not left behind.
    pub fn released(&self, name: &str) -> Vec<Point> {
        let waypoints = self.waypoints(name).into_iter();
        let released = waypoints.filter(|it| it.sequence <= self.release(name));
        released.map(|it| it.at).collect()
    }

    pub fn step(&mut self) {
        self.world.step();
        self.promises.check(self.world.planner.fleet());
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

    /// Runs until the planner says that a robot has arrived, and it really rests on its goal.
    #[track_caller]
    pub fn await_arrival(&mut self, names: &[&str], seconds: f64) {
        self.run_until(seconds, |scene| names.iter().all(|name| scene.has_arrived(name)));
    }

    pub fn has_arrived(&self, name: &str) -> bool {
        let fleet = self.fleet();
        let Some(floor) = fleet.floor() else { return false };
        let goal = fleet.goal(self.id(name)).unwrap().at;
        self.robot(name).rests_on(floor.nearest_fit(goal))
            && self.status(name).state == RobotState::Arrived
    }

    #[track_caller]
    pub fn assert_status(&self, name: &str, state: RobotState, words: &str) {
        let status = self.status(name);
        assert!(status.state == state && status.text().contains(words), "{name} is {status}");
    }

    pub fn report(&self) -> String {
        let fleet = self.fleet();
        let line = |id| {
            let at = fleet.pose(id).map(|pose| pose.at);
            let goal = fleet.goal(id).map(|goal| goal.at);
            let (name, status) = (fleet.name(id), fleet.status(id));
            format!("{name} at {at:.2?} for {goal:.2?} is {status}")
        };
        let lines: Vec<String> = fleet.robots().map(line).collect();
        let solve = self.world.planner.runtime.engine().scheduler().last_result();
        format!("at {:.1} s, after {solve:?}\n{}", self.world.now(), lines.join("\n"))
    }
}

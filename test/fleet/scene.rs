//! A world on a drawn map, in which every promise to the robots is checked after every tick.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use fleet_mapf::fleet::{Pose, RobotId, Settings, State, Status, Waypoint};
use fleet_mapf::floor::{self, Floor, Occupancy, Point};
use fleet_mapf::sim::{Member, Robot, TICK, World};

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
    let settings = floor::Settings {
        radius: RADIUS,
        cell_size: Some(1.0),
        anchor: Some(at(0, 0)),
        ..floor::Settings::default()
    };
    let floor = Floor::new(&map, None, &settings).unwrap();
    (map, Arc::new(floor))
}

/// With a deadline that a loaded machine meets too.
pub fn patient() -> Settings {
    let mut settings = Settings::default();
    settings.options.deadline = Duration::from_secs(60);
    settings
}

pub struct Scene {
    pub world: World,
    /// For each robot, its release and the places of the released waypoints.
    promised: HashMap<String, (u64, HashMap<u64, Point>)>,
}

impl Scene {
    pub fn new(rows: &[impl AsRef<str>]) -> Self {
        Self::with(rows, patient())
    }

    pub fn with(rows: &[impl AsRef<str>], settings: Settings) -> Self {
        let (map, floor) = drawn(rows);
        Self::on(&map, floor, settings)
    }

    pub fn on(map: &Occupancy, floor: Arc<Floor>, settings: Settings) -> Self {
        let mut world = World::new(map, floor, settings).unwrap();
        world.solve_time = Some(0.05);
        let promised = HashMap::new();
        Self { world, promised }
    }

    pub fn add(&mut self, name: &str, at: Point) {
        let limits = self.world.coordinator.settings().limits;
        self.world.add(name, Robot::new(Pose { at, yaw: 0.0 }, limits));
    }

    pub fn send(&mut self, name: &str, goal: Point) {
        self.world.coordinator.set_goal(name, goal.into()).unwrap();
    }

    /// Adds a robot with a goal.
    pub fn trip(&mut self, name: &str, from: Point, to: Point) {
        self.add(name, from);
        self.send(name, to);
    }

    pub fn redraw(&mut self, rows: &[impl AsRef<str>]) {
        let (map, floor) = drawn(rows);
        self.world.judge.set_map(&map);
        self.world.coordinator.set_floor(floor);
    }

    pub fn member(&mut self, name: &str) -> &mut Member {
        let mut members = self.world.members.iter_mut();
        members.find(|member| member.name == name).unwrap()
    }

    pub fn robot(&self, name: &str) -> &Robot {
        let mut members = self.world.members.iter();
        &members.find(|member| member.name == name).unwrap().robot
    }

    pub fn carry(&mut self, name: &str, to: Point) {
        self.member(name).robot.carry_to(Pose { at: to, yaw: 0.0 });
        self.world.judge.forget_positions();
    }

    pub fn place(&self, name: &str) -> Point {
        self.robot(name).pose().at
    }

    pub fn id(&self, name: &str) -> RobotId {
        self.world.coordinator.find(name).unwrap()
    }

    pub fn status(&self, name: &str) -> Status {
        self.world.coordinator.status(self.id(name))
    }

    pub fn waypoints(&self, name: &str) -> Vec<Waypoint> {
        self.world.coordinator.waypoints(self.id(name))
    }

    pub fn release(&self, name: &str) -> u64 {
        self.world.coordinator.release(self.id(name)).sequence
    }

    /// The places of the waypoints that a robot has been released and has not left behind.
    pub fn released(&self, name: &str) -> Vec<Point> {
        let waypoints = self.waypoints(name).into_iter();
        let released = waypoints.filter(|it| it.sequence <= self.release(name));
        released.map(|it| it.at).collect()
    }

    pub fn step(&mut self) {
        self.world.step();
        self.check_promises();
        assert_eq!(self.world.judge.collisions(), 0, "{}", self.report());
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
        let coordinator = &self.world.coordinator;
        let floor = coordinator.floor().unwrap();
        let goal = coordinator.goal(self.id(name)).unwrap().at;
        let centre = floor.snap(goal, floor::Place::Goal).map(|cell| floor.centre(cell));
        centre.is_ok_and(|centre| self.robot(name).rests_on(centre))
            && self.status(name).state == State::Arrived
    }

    #[track_caller]
    pub fn assert_status(&self, name: &str, state: State, words: &str) {
        let status = self.status(name);
        assert!(status.state == state && status.reason.contains(words), "{name} is {status}");
    }

    pub fn report(&self) -> String {
        let coordinator = &self.world.coordinator;
        let line = |id| {
            let at = coordinator.pose(id).map(|pose| pose.at);
            let goal = coordinator.goal(id).map(|goal| goal.at);
            let (name, status) = (coordinator.name(id), coordinator.status(id));
            format!("{name} at {at:.2?} for {goal:.2?} is {status}")
        };
        let lines: Vec<String> = coordinator.robots().map(line).collect();
        let solve = coordinator.last_solve();
        format!("at {:.1} s, after {solve:?}\n{}", self.world.now(), lines.join("\n"))
    }

    fn check_promises(&mut self) {
        let coordinator = &self.world.coordinator;
        coordinator.check().unwrap();
        let floor = coordinator.floor().unwrap();
        let mut holders = HashMap::new();
        for id in coordinator.robots() {
            let (name, release) = (coordinator.name(id), coordinator.release(id).sequence);
            let (before, places) = self.promised.entry(name.into()).or_default();
            assert!(release >= *before, "the release of {name} was taken back");
            *before = release;
            let waypoints = coordinator.waypoints(id);
            for waypoint in waypoints.iter().filter(|it| it.sequence <= release) {
                let place = places.entry(waypoint.sequence).or_insert(waypoint.at);
                assert!(
                    (*place - waypoint.at).norm() < 1e-9,
                    "a released waypoint of {name} moved"
                );
                let is_centre = |&cell: &_| (floor.centre(cell) - waypoint.at).norm() < 1e-9;
                if let Some(cell) = floor.cell_at(waypoint.at).filter(is_centre) {
                    let holder = *holders.entry(cell).or_insert(name);
                    assert_eq!(holder, name, "two robots hold {}", waypoint.at);
                }
            }
        }
    }
}

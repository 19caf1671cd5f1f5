//! The robots of a shift, and their goals: every robot that comes to rest on one gets the next at once.
//! With jobs, it is the planner that gives them goals.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::brakes::Brakes;
use super::client::Client;
use super::conditions::Conditions;
use super::ideal::IdealRobot;
use super::link::Quality;
use super::real::{Protocol, RealRobot};
use super::tasks::Tasks;
use super::world::{Body, World};
use crate::locate::PoseSource;
use crate::model::floor::Point;
use crate::model::{Goal, Pose};

/// A real robot that rests within this many radii of its goal is there. An ideal one has to be on it.
const THERE: f64 = 0.4;

/// What the robots of a shift are like.
#[derive(Clone, Copy, Debug, Default)]
pub struct Setup {
    /// How much goes wrong.
    pub conditions: Conditions,
    /// The chance, at each waypoint, that a robot brakes for up to two seconds.
    pub delay_probability: f64,
    /// Ideal robots keep the times, and ignore the releases.
    pub ignores_releases: bool,
    /// Of everything that is random.
    pub seed: u64,
}

impl Setup {
    /// What holds back the robot with this number.
    pub fn brakes(&self, robot: usize) -> Brakes {
        Brakes::new(self.delay_probability, self.seed.rotate_left(32) ^ robot as u64)
    }
}

#[derive(Clone, Copy, Default)]
struct Worker {
    goal: Option<Point>,
    /// When it got a goal that is not planned yet.
    asked: Option<f64>,
}

pub struct Crew {
    pub goals_reached: u64,
    /// The furthest that a robot has rested from a goal that it has reached, in metres.
    pub worst_miss: f64,
    /// The waits for a plan, of first goals and of later ones.
    pub waits: [Vec<f32>; 2],
    pub tasks: Tasks,
    pub random: SmallRng,
    setup: Setup,
    /// Where the planner reads their poses.
    pub source: PoseSource,
    workers: Vec<Worker>,
    /// Where the jobs come from, if there are any.
    pub client: Option<Client>,
}

impl Crew {
    /// Puts the robots of `tasks` into an empty world, as `robot_1` and so on, and gives each a goal.
    pub fn new(world: &mut World, tasks: Tasks, client: Option<Client>, setup: Setup) -> Self {
        use PoseSource::{Batch, Odom, Pose as Stamped, PoseWithCovariance, Tf};
        let mut random = SmallRng::seed_from_u64(!setup.seed);
        let source = match setup.conditions {
            Conditions::Ideal => Batch,
            Conditions::Real => Tf,
            Conditions::Hostile => {
                [Tf, Tf, Odom, Stamped, Batch, PoseWithCovariance][random.random_range(0..6)]
            }
        };
        let workers = vec![Worker::default(); tasks.robots()];
        let (goals_reached, worst_miss, waits) = Default::default();
        let mut crew = Self {
            goals_reached,
            worst_miss,
            waits,
            tasks,
            random,
            setup,
            source,
            workers,
            client,
        };
        for robot in 0..crew.workers.len() {
            let (name, mut pose) =
                (format!("robot_{}", robot + 1), Pose { at: crew.tasks.start(robot), yaw: 0.0 });
            if setup.conditions == Conditions::Hostile {
                let apart = 2.2 * world.floor().radius();
                let is_clear = |at: Point| {
                    let others = (0..crew.workers.len()).filter(|&other| other != robot);
                    let place =
                        |other: usize| world.members.get(other).and_then(|it| it.body.motion());
                    others
                        .map(|it| place(it).map_or(crew.tasks.start(it), |it| it.0.at))
                        .all(|it| (it - at).norm() > apart)
                };
                let tries = std::iter::repeat_with(|| scatter(world, pose.at, &mut crew.random));
                pose = tries.take(5).flatten().find(|it| is_clear(it.at)).unwrap_or(pose);
            }
            let body = crew.build(world, (&name, robot), pose);
            world.add(&name, body);
        }
        if source != Batch {
            world.list_robots(source);
        }
        (0..crew.workers.len()).for_each(|robot| crew.assign(world, robot));
        crew
    }

    /// A robot that is put down at `pose`.
    pub fn build(&mut self, world: &World, (name, robot): (&str, usize), pose: Pose) -> Body {
        let limits = world.host.fleet.settings().limits_of(name);
        let mut body = match self.setup.conditions {
            Conditions::Ideal if self.setup.ignores_releases => {
                Body::Punctual(IdealRobot::new(pose, limits))
            }
            Conditions::Ideal => Body::Ideal(IdealRobot::new(pose, limits)),
            conditions => {
                let (build, seed) = ((limits, world.floor().radius()), self.random.random());
                let mut real = RealRobot::new(name, pose, build, self.source, world.now(), seed);
                if conditions == Conditions::Hostile {
                    // A plan has no speed limits.
                    let rules = world.floor().rules();
                    let may_read_plans = rules.speed_mask.is_none()
                        && rules.zones.iter().all(|it| it.max_speed.is_none());
                    real.protocol = if robot % 3 == 1 && may_read_plans {
                        Protocol::Plans
                    } else {
                        Protocol::Drives
                    };
                    (real.pose_delay, real.localiser.outliers) =
                        (self.random.random_range(0.0..0.35), 0.005);
                    if self.random.random_bool(0.5) {
                        (real.up, real.down) = (Quality::BAD, Quality::BAD);
                    }
                }
                Body::Real(real.into())
            }
        };
        if let Some(brakes) = body.brakes() {
            *brakes = self.setup.brakes(robot);
        }
        body
    }

    /// Notes the routes that the last step has sent, and gives those that have arrived their next goals.
    pub fn update(&mut self, world: &mut World) {
        if let Some(client) = &mut self.client {
            return client.update(world);
        }
        for (name, time) in &world.host.routed {
            if let Some(asked) = world.find(name).and_then(|robot| self.workers[robot].asked.take())
            {
                self.waits[usize::from(asked > 0.0)].push((time - asked).max(0.0) as f32);
            }
        }
        let there = if self.setup.conditions == Conditions::Ideal {
            1e-3
        } else {
            THERE * world.floor().radius()
        };
        for robot in 0..self.workers.len() {
            let resting = world.members[robot].body.motion().filter(|&(_, speed)| speed == 0.0);
            let miss = resting
                .zip(self.workers[robot].goal)
                .map(|((pose, _), goal)| (pose.at - goal).norm());
            if let Some(miss) = miss.filter(|&miss| miss < there) {
                (self.goals_reached, self.worst_miss) =
                    (self.goals_reached + 1, self.worst_miss.max(miss));
                self.assign(world, robot);
            }
        }
    }

    /// The place that a robot has to get to.
    pub fn goal(&self, robot: usize) -> Option<Point> {
        self.workers[robot].goal
    }

    /// Gives a robot the next of its own goals. With jobs, it takes away any that the operator has given.
    pub fn assign(&mut self, world: &mut World, robot: usize) {
        if self.client.is_some() {
            let (host, name) = (&mut world.host, &world.members[robot].name);
            if !host.foreman.commands(name) {
                host.fleet.cancel(name).ok();
            }
            return;
        }
        let has_heading =
            self.setup.conditions == Conditions::Hostile && self.random.random_bool(0.2);
        let yaw = has_heading.then(|| self.random.random_range(-3.0..3.0));
        let centre = self.tasks.next_goal(robot);
        let is_exact = self.setup.conditions == Conditions::Hostile && self.random.random_bool(0.5);
        let beside = is_exact.then(|| scatter(world, centre, &mut self.random)).flatten();
        let goal = Goal { yaw, ..beside.map_or(centre, |pose| pose.at).into() };
        self.send(world, robot, Some(goal));
    }

    /// Gives a robot a goal that it has to reach, or takes its goal away.
    pub fn send(&mut self, world: &mut World, robot: usize, goal: Option<Goal>) {
        if self.client.is_some() {
            return;
        }
        let (name, opened) = (&world.members[robot].name, goal.as_ref().map(|_| world.now()));
        self.workers[robot] = Worker { goal: goal.as_ref().map(|goal| goal.at), asked: opened };
        world.judge.progress.set_goal(robot, opened);
        match goal {
            Some(goal) => {
                world.host.fleet.set_goal(name, goal).unwrap_or_else(|it| log::warn!("{it}"));
            }
            None => world.host.fleet.cancel(name).unwrap_or_default(),
        }
    }
}

/// A pose anywhere in the cell round `centre`, if a robot fits there and can drive to the centre.
pub fn scatter(world: &World, centre: Point, random: &mut SmallRng) -> Option<Pose> {
    let [x, y] = [(); 2].map(|()| random.random_range(-0.5..0.5) * world.floor().cell_size());
    let pose = Pose::new(centre.x + x, centre.y + y, random.random_range(-3.0..3.0));
    (world.floor().is_clear(pose.at, centre) && world.floor().may_stop_at(pose.at)).then_some(pose)
}

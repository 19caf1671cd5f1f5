//! Building the robots of a run, as its conditions have them.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::conditions::{Conditions, Setup};
use super::ideal::IdealRobot;
use super::link::LinkQuality;
use super::real::{Protocol, RealRobot};
use super::vehicle::SimulatedVehicle;
use super::workload::{Tasks, robot_name, scatter};
use super::world::{Body, World};
use crate::locate::PoseSource;
use crate::model::Pose;

pub struct RobotFactory {
    setup: Setup,
    /// Where the planner reads the robots' poses.
    pub source: PoseSource,
    random: SmallRng,
}

impl RobotFactory {
    pub fn new(setup: Setup) -> Self {
        use PoseSource::{Batch, Odom, Pose as Stamped, PoseWithCovariance, Tf};
        let mut random = SmallRng::seed_from_u64(!setup.seed);
        let source = match setup.conditions {
            Conditions::Ideal => Batch,
            Conditions::Real => Tf,
            Conditions::Hostile => {
                [Tf, Tf, Odom, Stamped, Batch, PoseWithCovariance][random.random_range(0..6)]
            }
        };
        Self { setup, source, random }
    }

    pub fn has_vehicles(&self) -> bool {
        self.setup.vehicles > 0
    }

    /// Puts the robots of `tasks` into an empty world. Under hostile conditions they always start off the grid.
    pub fn populate(&mut self, world: &mut World, tasks: &Tasks) {
        let mut places: Vec<_> = (0..tasks.robots()).map(|robot| tasks.start(robot)).collect();
        for robot in 0..tasks.robots() {
            let mut pose = Pose { at: places[robot], yaw: 0.0 };
            if self.setup.is_off_grid || self.setup.conditions == Conditions::Hostile {
                let is_clear = |pose: &Pose| {
                    let mut others = places.iter().enumerate().filter(|&(other, _)| other != robot);
                    others.all(|(_, at)| (at - pose.at).norm() > 2.2 * world.floor().radius())
                };
                let tries =
                    std::iter::repeat_with(|| scatter(world.floor(), pose.at, &mut self.random));
                pose = tries.take(5).flatten().find(is_clear).unwrap_or(pose);
                places[robot] = pose.at;
            }
            let body = self.build(world, robot, pose);
            world.add(&robot_name(robot), body);
        }
    }

    /// The robot with this number, put down at `pose`.
    pub fn build(&mut self, world: &World, robot: usize, pose: Pose) -> Body {
        let name = robot_name(robot);
        let limits = world.settings().limits_of(&name);
        let mut body = match self.setup.conditions {
            conditions if robot < self.setup.vehicles => {
                let build = (limits, world.floor().radius());
                Body::Vehicle(
                    SimulatedVehicle::new(&name, pose, build, conditions, self.random.random())
                        .into(),
                )
            }
            Conditions::Ideal if self.setup.ignores_releases => {
                Body::Punctual(IdealRobot::new(pose, limits))
            }
            Conditions::Ideal => Body::Ideal(IdealRobot::new(pose, limits)),
            conditions => {
                let (build, seed) = ((limits, world.floor().radius()), self.random.random());
                let mut real = RealRobot::new(&name, pose, build, self.source, world.now(), seed);
                if conditions == Conditions::Hostile {
                    self.worsen(&mut real, robot, world);
                }
                Body::Real(real.into())
            }
        };
        if let Some(brakes) = body.brakes() {
            *brakes = self.setup.brakes(robot);
        }
        body
    }

    fn worsen(&mut self, real: &mut RealRobot, robot: usize, world: &World) {
        // A plan has no speed limits, so its followers would break those of a floor.
        let rules = world.floor().rules();
        let has_limits =
            rules.speed_mask.is_some() || rules.zones.iter().any(|it| it.max_speed.is_some());
        if robot % 3 == 1 && !has_limits {
            real.protocol = Protocol::Plans;
        }
        (real.pose_delay, real.localiser.outliers) = (self.random.random_range(0.0..0.35), 0.005);
        if self.random.random_bool(0.5) {
            (real.up, real.down) = (LinkQuality::BAD, LinkQuality::BAD);
        }
    }
}

//! How much goes wrong in a simulation.

use strum::{Display, EnumString, VariantNames};

use super::brakes::Brakes;
use crate::model::BODY_SHARE;

/// What the robots and their links are like.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "lowercase", ascii_case_insensitive)]
pub enum Conditions {
    /// Robots drive exactly at their limits, with exact poses and perfect links.
    #[default]
    Ideal,
    /// The follower's control law on bases that lag. Poses drift, jump and come late, and messages get
    /// lost.
    Real,
    /// Also all that the guarantee allows to go wrong, at random.
    Hostile,
}

impl Conditions {
    /// The radius of a robot's body. The planner's radius has to cover a real robot's errors too, which
    /// get a fifth of it.
    pub fn body_radius(self, radius: f64) -> f64 {
        if self == Self::Ideal { radius } else { BODY_SHARE * radius }
    }
}

/// What the robots of a run are like.
#[derive(Clone, Copy, Debug, Default)]
pub struct Setup {
    pub conditions: Conditions,
    /// The chance, at each waypoint, that a robot brakes for up to two seconds.
    pub delay_probability: f64,
    /// Whether ideal robots keep the times of the plan, and ignore the releases.
    pub ignores_releases: bool,
    /// Whether starts and goals lie anywhere on the floor, and not on the centres of cells.
    pub is_off_grid: bool,
    /// How many of the robots are VDA 5050 vehicles. They are the first.
    pub vehicles: usize,
    /// The seed of everything that is random.
    pub seed: u64,
}

impl Setup {
    /// What holds back the robot with this number.
    pub fn brakes(&self, robot: usize) -> Brakes {
        Brakes::new(self.delay_probability, self.seed.rotate_left(32) ^ robot as u64)
    }
}

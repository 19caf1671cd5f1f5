//! How much goes wrong in a simulation.

use strum::{Display, EnumString, VariantNames};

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
    /// The radius of a robot's body. The planner's has to cover a real robot's errors too, which get a
    /// fifth of it.
    pub fn body_radius(self, radius: f64) -> f64 {
        if self == Self::Ideal { radius } else { 0.8 * radius }
    }
}

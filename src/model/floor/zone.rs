//! Traffic rules as the user gives them, in the map's frame.

use std::sync::Arc;

use nalgebra::Vector2;

use super::{Occupancy, Polygon};

/// A move whose direction has a lower cosine to that of a one-way zone is against it. So a robot may
/// cross such a zone, even if that is drawn a little askew.
const AGAINST: f64 = -0.4;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct TrafficRules {
    /// Where zones overlap, the rules of all of them hold.
    pub zones: Vec<Zone>,
    pub speed_mask: Option<SpeedMask>,
}

/// An area in which some rules hold for a robot's centre.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Zone {
    /// The name that messages and pictures show.
    pub name: String,
    /// In metres.
    pub area: Polygon,
    /// The direction of travel, in radians.
    pub one_way: Option<f64>,
    /// In metres a second.
    pub max_speed: Option<f64>,
    /// Whether a robot enters only when it is released through.
    pub no_stopping: bool,
    /// Whether no robot may enter, with any part of its body.
    pub is_closed: bool,
    /// Whether a robot's body enters only while a door reports open. That also forbids stopping.
    pub is_door: bool,
}

/// A kind of rule that a zone can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    Closed,
    Door,
    NoStopping,
    MaxSpeed,
    OneWay,
}

impl Zone {
    /// The zone's rules, the strictest first.
    pub fn rules(&self) -> impl Iterator<Item = Rule> {
        let rules = [
            self.is_closed.then_some(Rule::Closed),
            self.is_door.then_some(Rule::Door),
            self.no_stopping.then_some(Rule::NoStopping),
            self.max_speed.map(|_| Rule::MaxSpeed),
            self.one_way.map(|_| Rule::OneWay),
        ];
        rules.into_iter().flatten()
    }

    /// Whether a robot enters only when it is released through.
    pub fn forbids_stopping(&self) -> bool {
        self.no_stopping || self.is_door
    }

    /// The direction of travel as a unit vector.
    pub fn direction(&self) -> Option<Vector2<f64>> {
        self.one_way.map(|yaw| Vector2::new(yaw.cos(), yaw.sin()))
    }

    /// Whether a robot may not drive this `way` in the zone.
    pub(super) fn bars(&self, way: Vector2<f64>) -> bool {
        self.direction().is_some_and(|it| it.dot(&way) < AGAINST * way.norm())
    }
}

/// Nav2's speed filter mask.
#[derive(Clone, Debug, PartialEq)]
pub struct SpeedMask {
    /// The mask's image, which may have any size, resolution and origin.
    pub mask: Arc<Occupancy>,
    /// How the mask's values become limits.
    pub scale: SpeedScale,
}

/// A pixel's limit is `base + multiplier × value`, as in Nav2's `CostmapFilterInfo`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SpeedScale {
    pub base: f64,
    pub multiplier: f64,
    /// Whether limits are in metres a second, and not percentages of each robot's top speed.
    pub is_absolute: bool,
}

impl Default for SpeedScale {
    fn default() -> Self {
        Self { base: 100.0, multiplier: -1.0, is_absolute: false }
    }
}

impl SpeedScale {
    /// As in Nav2, a free or unknown pixel sets no limit, and neither does one whose limit is not above 0.
    pub fn limit(self, value: i8) -> Option<f64> {
        Some(self.base + self.multiplier * f64::from(value)).filter(|&it| value > 0 && it > 0.0)
    }
}

//! Where Gazebo's window looks from when it opens.

use std::f64::consts::FRAC_PI_2;

use nalgebra::{UnitComplex, Vector2};

use super::robot::tidy;
use crate::model::floor::Origin;

/// In radians: the angle from the left edge of the view to the right, and how far the camera looks down.
pub(super) const FIELD_OF_VIEW: f64 = 0.8;
const PITCH: f64 = 1.25;
/// The view's width over its height in the window as it opens.
const ASPECT: f64 = 1.7;
/// The room that is left round the map, as a share of its size.
const MARGIN: f64 = 0.16;

/// The pose from which all of a map of this size in metres is seen, the same way up as its image.
pub(super) fn pose(origin: Origin, [width, depth]: [f64; 2]) -> String {
    let seen = (1.0 + MARGIN) * width.max(ASPECT * depth);
    let distance = seen / 2.0 / (FIELD_OF_VIEW / 2.0).tan();
    let on_map = Vector2::new(width / 2.0, depth / 2.0 - distance * PITCH.cos());
    let at = Vector2::new(origin.x, origin.y) + UnitComplex::new(origin.yaw) * on_map;
    let [x, y, z, yaw] = [at.x, at.y, distance * PITCH.sin(), origin.yaw + FRAC_PI_2].map(tidy);
    format!("{x} {y} {z} 0 {PITCH} {yaw}")
}

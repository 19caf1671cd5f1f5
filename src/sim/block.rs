//! Something that is put down on the floor.

use nalgebra::{Isometry2, Vector2};

use crate::model::floor::Point;

/// A rectangle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Block {
    /// The rectangle's centre and its axes, in the map's frame.
    pub pose: Isometry2<f64>,
    /// Half of its length and width, in metres.
    pub half: Vector2<f64>,
}

impl Block {
    /// The distance from the rectangle to a point.
    pub fn distance_to(&self, at: Point) -> f64 {
        (self.pose.inverse_transform_point(&at).coords.abs() - self.half)
            .map(|it| it.max(0.0))
            .norm()
    }
}

//! The obstacles as they are seen along the axes of a lattice, which may be turned against the image.
//!
//! Nothing is resampled: each line of the lattice is tested against the map's own pixels.

use std::ops::Range;

use nalgebra::{Isometry2, UnitComplex, Vector2};

use super::Point;
use super::line::Line;
use super::obstacles::{KINDS, MapAxis, Obstacles};

/// An upright box, in the lattice's axes and in pixels, that holds all the free floor.
#[derive(Debug, Clone, Copy)]
pub(super) struct LatticeView<'a> {
    pub obstacles: &'a Obstacles,
    /// From the box's axes, which start at its corner, to the image's.
    pub frame: Isometry2<f64>,
    size: Vector2<f64>,
}

impl<'a> LatticeView<'a> {
    /// The view that is turned by up to 45° against the image. With no turn it is the image itself.
    pub fn new(obstacles: &'a Obstacles, turn: f64) -> Self {
        let size = Vector2::new(obstacles.extent(MapAxis::X), obstacles.extent(MapAxis::Y));
        if turn == 0.0 {
            return Self { obstacles, frame: Isometry2::identity(), size };
        }
        let rotation = UnitComplex::new(turn);
        let gaps = |y: usize| obstacles.gaps(MapAxis::X, y).map(move |gap| (gap, y));
        let corners = (0..size.y as usize).flat_map(gaps).flat_map(|(gap, y)| {
            [(gap.start, y), (gap.end, y), (gap.start, y + 1), (gap.end, y + 1)]
        });
        let (low, high) = corners
            .map(|(x, y)| rotation.inverse_transform_point(&Point::new(x as f64, y as f64)))
            .map(|corner| (corner, corner))
            .reduce(|a, b| (a.0.inf(&b.0), a.1.sup(&b.1)))
            .unwrap_or((Point::origin(), Point::new(1.0, 1.0)));
        let frame = Isometry2::from_parts((rotation * low).into(), rotation);
        Self { obstacles, frame, size: high - low }
    }

    pub fn extent(&self, axis: MapAxis) -> f64 {
        self.size[axis as usize]
    }

    /// How many cells of `pitch` pixels cover the view along each axis.
    pub fn cells(&self, pitch: f64) -> [usize; 2] {
        self.size.map(|pixels| (pixels / pitch).ceil() as usize).into()
    }

    /// Whether a robot can drive straight between two places of the view at which it fits.
    pub fn is_clear(&self, from: Point, to: Point) -> bool {
        let (obstacles, [from, to]) = (self.obstacles, [from, to].map(|it| self.frame * it));
        KINDS.iter().all(|&kind| obstacles.clearance(from, to, kind) >= obstacles.reach(kind))
    }

    /// The stretches along which a robot can drive, on the line that runs along `axis` at `across`.
    pub fn free_stretches(&self, axis: MapAxis, across: f64) -> Vec<Range<f64>> {
        let (start, direction) = match axis {
            MapAxis::X => (Point::new(0.0, across), Vector2::x()),
            MapAxis::Y => (Point::new(across, 0.0), Vector2::y()),
        };
        let line = Line { start: self.frame * start, direction: self.frame * direction };
        self.obstacles.free_stretches(axis, line)
    }
}

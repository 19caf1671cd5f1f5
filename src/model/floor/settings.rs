//! What the user says about the robots and about how to read the map.

use std::f64::consts::{FRAC_PI_2, PI};

use super::{FloorError, MAX_COORDINATE, Point};

/// How a map becomes a floor.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct FloorSettings {
    /// The radius of a disc that covers a robot, in metres.
    pub radius: f64,
    /// The distance between cell centres, in metres. `None` fits it to the radius and the map.
    pub cell_size: Option<f64>,
    /// A place where a cell centre must lie. `None` places the lattice to keep the most floor.
    pub anchor: Option<Point>,
    /// The direction of the lattice's rows in the map's frame, in radians. `None` follows the aisles
    /// or, with an anchor, the image.
    pub angle: Option<f64>,
    /// Whether robots may drive where the map is unknown.
    pub unknown_is_free: bool,
    /// The least value that makes a pixel an obstacle.
    pub occupied_from: u8,
}

/// Where a lattice lies, and which robots it was laid for. The fields are those of [`FloorSettings`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LatticePin {
    pub radius: f64,
    pub cell_size: f64,
    pub anchor: Point,
    pub angle: f64,
}

impl Default for FloorSettings {
    fn default() -> Self {
        Self {
            radius: 0.25,
            cell_size: None,
            anchor: None,
            angle: None,
            unknown_is_free: false,
            occupied_from: 100,
        }
    }
}

impl FloorSettings {
    /// The cell size that was given, or else the least that a floor will choose.
    ///
    /// Two robots that round a corner one cell apart come within `cell_size / √2` of each other, so
    /// they need 2.83 radii. The default of 3 leaves the rest for tracking error.
    pub fn cell_size(&self) -> f64 {
        self.cell_size.unwrap_or_else(|| to_micrometres(3.0 * self.radius))
    }

    /// The round sizes, up to 4 radii, that a floor may choose if they keep more of the map's aisles.
    pub(super) fn larger_cell_sizes(&self) -> Vec<f64> {
        let least = self.cell_size();
        let unit = 10_f64.powf((least / 30.0).log10().floor());
        let sizes = (least / unit + 1.5) as u32..=(4.0 * self.radius / unit + 0.5) as u32;
        let sizes = sizes.map(|units| to_micrometres(f64::from(units) * unit));
        sizes.filter(|_| self.cell_size.is_none()).collect()
    }

    /// The settings that give a pinned lattice again, unless the user has since asked for another.
    pub(crate) fn pinned(
        &self,
        LatticePin { radius, cell_size, anchor, angle }: LatticePin,
    ) -> Option<Self> {
        let agrees =
            |given: Option<f64>, kept: f64| given.is_none_or(|it| (it - kept).abs() < 1e-6);
        let fits = agrees(Some(self.radius), radius)
            && agrees(self.cell_size, cell_size)
            && agrees(self.angle.map(within_45_degrees), angle);
        let (cell_size, anchor, angle) = (Some(cell_size), Some(anchor), Some(angle));
        (fits && self.anchor.is_none()).then_some(Self { cell_size, anchor, angle, ..*self })
    }

    /// Checks the settings on their own, which needs no map.
    /// Fails if a number is out of range, or robots in neighbouring cells would touch.
    pub fn check(&self) -> Result<(), FloorError> {
        let (radius, cell_size) = (self.radius, self.cell_size());
        if !(1e-3..=100.0).contains(&radius) {
            return Err(FloorError::Radius(radius));
        }
        if !(cell_size > 2.0 * radius && cell_size <= 1e3) {
            return Err(FloorError::CellSize { cell_size, radius });
        }
        if !self.anchor.iter().flat_map(Point::iter).all(|along| along.abs() <= MAX_COORDINATE) {
            return Err(FloorError::Anchor);
        }
        if let Some(angle) = self.angle.filter(|angle| !(-PI..=PI).contains(angle)) {
            return Err(FloorError::Angle(angle));
        }
        if !(1..=100).contains(&self.occupied_from) {
            return Err(FloorError::OccupiedFrom(self.occupied_from));
        }
        Ok(())
    }
}

/// The angle within 45° of zero that gives the same lattice. A lattice is the same after a quarter turn.
pub(super) fn within_45_degrees(angle: f64) -> f64 {
    angle - (angle / FRAC_PI_2).round() * FRAC_PI_2
}

/// Keeps 3 × 0.1 from being 0.30000000000000004.
fn to_micrometres(metres: f64) -> f64 {
    (metres * 1e6).round() / 1e6
}

//! What the user says about the robots and about how to read the map.

use super::occupancy::MAX_COORDINATE;
use super::{FloorError, Point};

/// How a map becomes a floor.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Settings {
    /// The radius of a disc that covers a robot, in metres.
    pub radius: f64,
    /// The distance between cell centres, in metres. `None` derives it from the radius.
    pub cell_size: Option<f64>,
    /// A place where a cell centre must lie. `None` places the lattice to keep the most floor.
    pub anchor: Option<Point>,
    /// Whether robots may drive where the map is unknown.
    pub unknown_is_free: bool,
    /// The least value that makes a pixel an obstacle.
    pub occupied_from: u8,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            radius: 0.25,
            cell_size: None,
            anchor: None,
            unknown_is_free: false,
            occupied_from: 100,
        }
    }
}

impl Settings {
    /// The cell size that is in force.
    ///
    /// Two robots that round a corner one cell apart come within `cell_size / √2` of each other, so
    /// they need 2.83 radii. The default of 3 leaves the rest for tracking error.
    pub fn cell_size(&self) -> f64 {
        self.cell_size
            .unwrap_or_else(|| (3e6 * self.radius).round() / 1e6)
    }

    /// Checks the settings on their own, which needs no map.
    ///
    /// # Errors
    /// If a number is out of range, or robots in neighbouring cells would touch.
    pub fn check(&self) -> Result<(), FloorError> {
        let (radius, cell_size) = (self.radius, self.cell_size());
        if !(1e-3..=100.0).contains(&radius) {
            return Err(FloorError::Radius(radius));
        }
        if !(cell_size > 2.0 * radius && cell_size <= 1e3) {
            return Err(FloorError::CellSize { cell_size, radius });
        }
        if !self
            .anchor
            .iter()
            .flat_map(Point::iter)
            .all(|along| along.abs() <= MAX_COORDINATE)
        {
            return Err(FloorError::Anchor);
        }
        if !(1..=100).contains(&self.occupied_from) {
            return Err(FloorError::OccupiedFrom(self.occupied_from));
        }
        Ok(())
    }
}

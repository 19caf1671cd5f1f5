//! Any file that serves as a map: Nav2's YAML file, or a Moving AI `.map` file.

use std::path::Path;

use super::map_server::{self, Loaded, PixelCounts};
use super::{Error, Fault, movingai};
use crate::model::floor::{FloorSettings, Occupancy, Point};

/// Reads a map. The cells of a Moving AI map become the floor's, so that anchors the lattice in
/// `settings`, unless the user has.
pub fn load(path: &Path, settings: &mut FloorSettings) -> Result<Loaded, Error> {
    if !path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("map")) {
        return map_server::load(path);
    }
    let (grid, cell_size) = (movingai::load_map(path)?, settings.cell_size());
    settings.anchor.get_or_insert(Point::new(cell_size, cell_size) / 2.0);
    let map = Occupancy::from_grid(&grid, cell_size).map_err(|it| Fault::new(it).in_file(path))?;
    let (free, occupied) = (grid.cell_count(), map.data().len() - grid.cell_count());
    let pixels = PixelCounts { free, occupied, ..PixelCounts::default() };
    Ok(Loaded { map, pixels, warnings: Vec::new() })
}

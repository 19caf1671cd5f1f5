//! Where the lattice lies, so that a restart on a changed map does not move it.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::json::{VERSION, check_heading, from_json};
use crate::formats::text::MIB;
use crate::formats::{Error, Fault, text};
use crate::model::floor::{FloorSettings, LatticePin};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct SavedLattice {
    version: u32,
    map_frame: String,
    radius: f64,
    cell_size: f64,
    anchor: [f64; 2],
    angle: f64,
}

/// Fails if the file is damaged, of another version, or for another frame.
pub fn load(path: &Path, map_frame: &str) -> Result<LatticePin, Error> {
    text::load(path, MIB, |text| parse(text, map_frame))
}

/// As [`load`], from text.
pub fn parse(text: &str, map_frame: &str) -> Result<LatticePin, Fault> {
    check_heading(text, VERSION, map_frame)?;
    let SavedLattice { radius, cell_size, anchor, angle, .. } = from_json(text)?;
    let pin = LatticePin { radius, cell_size, anchor: anchor.into(), angle };
    let (cell_size, anchor, angle) = (Some(cell_size), Some(pin.anchor), Some(angle));
    let settings = FloorSettings { radius, cell_size, anchor, angle, ..FloorSettings::default() };
    settings.check().map_err(Fault::new)?;
    Ok(pin)
}

/// The text that [`parse`] reads.
pub fn to_text(map_frame: &str, pin: LatticePin) -> String {
    let LatticePin { radius, cell_size, anchor, angle } = pin;
    let (map_frame, anchor) = (map_frame.to_owned(), anchor.into());
    let saved = SavedLattice { version: VERSION, map_frame, radius, cell_size, anchor, angle };
    serde_json::to_string_pretty(&saved).unwrap_or_default() + "\n"
}

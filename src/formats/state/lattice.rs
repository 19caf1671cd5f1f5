//! Where the lattice lies, so that a restart on a changed map does not move it.

use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{VERSION, check_heading, from_json};
use crate::formats::text::MIB;
use crate::formats::{Error, Fault, text, write_atomically};
use crate::model::floor::{FloorSettings, Pin};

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

/// Reads a file.
///
/// # Errors
/// If it is damaged, of another version, or for another frame.
pub fn load(path: &Path, map_frame: &str) -> Result<Pin, Error> {
    text::load(path, MIB, |text| parse(text, map_frame))
}

/// As [`load`], from text.
///
/// # Errors
/// As there.
pub fn parse(text: &str, map_frame: &str) -> Result<Pin, Fault> {
    check_heading(text, VERSION, map_frame)?;
    let SavedLattice { radius, cell_size, anchor, angle, .. } = from_json(text)?;
    let pin = Pin { radius, cell_size, anchor: anchor.into(), angle };
    let (cell_size, anchor, angle) = (Some(cell_size), Some(pin.anchor), Some(angle));
    let settings = FloorSettings { radius, cell_size, anchor, angle, ..FloorSettings::default() };
    settings.check().map_err(Fault::new)?;
    Ok(pin)
}

/// Replaces the file in one step.
///
/// # Errors
/// With the system's reason. The file is then as it was.
pub fn write(path: &Path, map_frame: &str, pin: Pin) -> io::Result<()> {
    let Pin { radius, cell_size, anchor, angle } = pin;
    let (map_frame, anchor) = (map_frame.to_owned(), anchor.into());
    let saved = SavedLattice { version: VERSION, map_frame, radius, cell_size, anchor, angle };
    write_atomically(path, (serde_json::to_string_pretty(&saved)? + "\n").as_bytes())
}

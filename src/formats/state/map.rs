//! A map or a keep-out mask, as runs of like pixels.

use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{VERSION, check_heading, from_json, require};
use crate::formats::text::MIB;
use crate::formats::{Error, Fault, text, write_atomically};
use crate::model::floor::{Occupancy, Origin};

/// The most bytes in a file, which is some ten million runs.
const LARGEST: u64 = 64 * MIB;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct SavedMap {
    version: u32,
    map_frame: String,
    width: usize,
    height: usize,
    resolution: f64,
    origin: [f64; 3],
    /// A value, and how many pixels in a row have it, from the bottom left.
    runs: Vec<(i8, u32)>,
}

/// Reads a file.
///
/// # Errors
/// If it is damaged, of another version, for another frame, or past a limit.
pub fn load(path: &Path, map_frame: &str) -> Result<Occupancy, Error> {
    text::load(path, LARGEST, |text| parse(text, map_frame))
}

/// As [`load`], from text.
///
/// # Errors
/// As there.
pub fn parse(text: &str, map_frame: &str) -> Result<Occupancy, Fault> {
    check_heading(text, VERSION, map_frame)?;
    let SavedMap { width, height, resolution, origin: [x, y, yaw], runs, .. } = from_json(text)?;
    Occupancy::check_size(width, height).map_err(Fault::new)?;
    let pixels: u64 = runs.iter().map(|&(_, count)| u64::from(count)).sum();
    require(
        pixels == (width * height) as u64,
        format!("has {pixels} of {width} x {height} pixels"),
    )?;
    let mut data = Vec::with_capacity(width * height);
    for (value, count) in runs {
        data.resize(data.len() + count as usize, value);
    }
    Occupancy::new(width, height, resolution, Origin { x, y, yaw }, data).map_err(Fault::new)
}

/// Replaces the file in one step.
///
/// # Errors
/// With the system's reason, or if the map is too speckled for the limit. The file is then as it was.
pub fn write(path: &Path, map_frame: &str, map: &Occupancy) -> io::Result<()> {
    let Origin { x, y, yaw } = map.origin();
    let runs = map.data().chunk_by(PartialEq::eq).map(|run| (run[0], run.len() as u32));
    let mut json = serde_json::to_vec(&SavedMap {
        version: VERSION,
        map_frame: map_frame.to_owned(),
        width: map.width(),
        height: map.height(),
        resolution: map.resolution(),
        origin: [x, y, yaw],
        // Each takes over four bytes, so more than this many are past the limit.
        runs: runs.take(LARGEST as usize / 4).collect(),
    })?;
    json.push(b'\n');
    if json.len() as u64 > LARGEST {
        return Err(io::ErrorKind::FileTooLarge.into());
    }
    write_atomically(path, &json)
}

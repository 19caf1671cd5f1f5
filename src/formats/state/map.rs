//! A map or a keep-out mask, as runs of like pixels.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::json::{VERSION, check_heading, from_json, require};
use crate::formats::text::MIB;
use crate::formats::{Error, Fault, text};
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

/// Fails if the file is damaged, of another version, for another frame, or past a limit.
pub fn load(path: &Path, map_frame: &str) -> Result<Occupancy, Error> {
    text::load(path, LARGEST, |text| parse(text, map_frame))
}

/// As [`load`], from text.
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

/// The text that [`parse`] reads, unless the map is too speckled for the limit.
pub fn to_text(map_frame: &str, map: &Occupancy) -> Option<String> {
    let Origin { x, y, yaw } = map.origin();
    let runs = map.data().chunk_by(PartialEq::eq).map(|run| (run[0], run.len() as u32));
    let saved = SavedMap {
        version: VERSION,
        map_frame: map_frame.to_owned(),
        width: map.width(),
        height: map.height(),
        resolution: map.resolution(),
        origin: [x, y, yaw],
        // Each run takes over four bytes, so more than this many are past the limit.
        runs: runs.take(LARGEST as usize / 4).collect(),
    };
    Some(serde_json::to_string(&saved).ok()? + "\n").filter(|text| text.len() as u64 <= LARGEST)
}

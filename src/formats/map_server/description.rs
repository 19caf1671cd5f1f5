//! A map's YAML file: where the image lies, and what its greys mean.

use std::str::FromStr;

use crate::formats::yaml::YamlNode;
use crate::formats::{Fault, yaml};
use crate::model::floor::{Occupancy, Origin};

const KEYS: &[&str] =
    &["image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode"];

/// How greys become occupancy values.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, strum::EnumString)]
#[strum(ascii_case_insensitive)]
pub enum Mode {
    /// Between the thresholds is unknown.
    #[default]
    Trinary,
    /// Between the thresholds is a value from 0 to 100.
    Scale,
    /// The grey is the value, and above 100 it is unknown.
    Raw,
}

/// What one pixel means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum PixelClass {
    Free,
    Occupied,
    Unknown,
    /// Between the thresholds. The value is rounded, so it may still be 0 or 100.
    Between(i8),
}

impl PixelClass {
    /// The value in an `OccupancyGrid`.
    pub fn value(self) -> i8 {
        match self {
            Self::Free => Occupancy::FREE,
            Self::Occupied => Occupancy::OCCUPIED,
            Self::Unknown => Occupancy::UNKNOWN,
            Self::Between(value) => value,
        }
    }
}

/// The keys of a map's YAML file.
#[derive(Debug, Clone, PartialEq)]
pub struct Description {
    /// The image's path, from the YAML file's folder.
    pub image: String,
    /// Metres to a pixel.
    pub resolution: f64,
    /// The image's bottom left corner.
    pub origin: Origin,
    /// Whether white is occupied.
    pub negate: bool,
    /// At or above this occupancy, a pixel is occupied.
    pub occupied_thresh: f32,
    /// At or below this occupancy, a pixel is free.
    pub free_thresh: f32,
    /// How greys become occupancy values.
    pub mode: Mode,
}

impl Description {
    /// Reads the keys. As in Nav2, other keys are ignored.
    /// Fails if a key is missing, misspelt or out of range.
    pub fn parse(text: &str, warnings: &mut Vec<Fault>) -> Result<Self, Fault> {
        yaml::read(text, |root| {
            let fields = root.fields(KEYS)?;
            let mode = fields.get("mode").map(mode).transpose()?;
            if mode.is_none() {
                warnings.extend(fields.misspelling_of("mode"));
            }
            let description = Self {
                image: fields.require("image")?.text()?,
                resolution: resolution(fields.require("resolution")?)?,
                origin: origin(fields.require("origin")?, warnings)?,
                negate: fields.require("negate")?.flag()?,
                occupied_thresh: threshold(fields.require("occupied_thresh")?)?,
                free_thresh: threshold(fields.require("free_thresh")?)?,
                mode: mode.unwrap_or_default(),
            };
            warnings.extend(description.threshold_warning());
            Ok(description)
        })
    }

    /// What a pixel means. Nav2 compares with the thresholds in `f32`, so this does too.
    pub(super) fn class_of(&self, grey: u8, opaque: bool) -> PixelClass {
        let shade = f32::from(grey) / 255.0;
        let occupancy = if self.negate { shade } else { 1.0 - shade };
        let (free, occupied) = (self.free_thresh, self.occupied_thresh);
        match (self.mode, grey) {
            (Mode::Raw, 0) => PixelClass::Free,
            (Mode::Raw, 1..100) => PixelClass::Between(grey as i8),
            (Mode::Raw, 100) => PixelClass::Occupied,
            (Mode::Raw, _) => PixelClass::Unknown,
            _ if !opaque => PixelClass::Unknown,
            _ if occupancy <= free => PixelClass::Free,
            _ if occupancy >= occupied => PixelClass::Occupied,
            (Mode::Trinary, _) => PixelClass::Unknown,
            (Mode::Scale, _) => {
                PixelClass::Between(((occupancy - free) / (occupied - free) * 100.0).round() as i8)
            }
        }
    }

    fn threshold_warning(&self) -> Option<Fault> {
        let (free, occupied) = (self.free_thresh, self.occupied_thresh);
        (self.mode != Mode::Raw && (free > occupied || occupied > 1.0 || free >= 1.0)).then(|| {
            Fault::new(format!(
                "with free_thresh {free} and occupied_thresh {occupied}, walls may not be read as \
                 occupied; the usual values are 0.196 and 0.65"
            ))
        })
    }
}

fn mode(node: YamlNode) -> Result<Mode, Fault> {
    Mode::from_str(node.text()?.trim()).map_err(|_| node.must_be("trinary, scale or raw"))
}

fn resolution(node: YamlNode) -> Result<f64, Fault> {
    let resolution = node.number()?;
    Occupancy::check_resolution(resolution).map_err(|error| node.fault(error))?;
    Ok(resolution)
}

fn threshold(node: YamlNode) -> Result<f32, Fault> {
    let threshold = node.number()? as f32;
    if threshold.is_finite() { Ok(threshold) } else { Err(node.must_be("from 0 to 1")) }
}

fn origin(node: YamlNode, warnings: &mut Vec<Fault>) -> Result<Origin, Fault> {
    let [x, y, mut yaw] = node.numbers()?[..] else {
        return Err(node.must_be("[x, y, yaw], with decimal points"));
    };
    // Map savers write this for a map whose quaternion was all zeros.
    if yaw.is_nan() {
        warnings.push(node.fault("the origin's yaw is not a number, and is read as 0"));
        yaw = 0.0;
    }
    let origin = Origin { x, y, yaw };
    origin.check().map_err(|error| node.fault(error))?;
    Ok(origin)
}

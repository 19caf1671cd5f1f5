//! Maps as Nav2's `map_server` reads them: a YAML file that names an image.

mod description;
mod pixels;

use std::fs::File;
use std::io::{BufRead, BufReader, Seek};
use std::path::{Path, PathBuf};

use super::{Error, Fault, text, yaml};
use crate::model::floor::Occupancy;
use description::PixelClass;
pub use description::{Description, Mode};

/// The grey that SLAM tools write where they have seen nothing.
const UNSEEN_GREY: u8 = 205;

/// A map, and what the user should be told about it.
#[derive(Debug, Clone)]
pub struct Loaded {
    pub map: Occupancy,
    /// How the image's pixels fell against the thresholds.
    pub pixels: PixelCounts,
    /// Each is one line that names the file.
    pub warnings: Vec<String>,
}

/// How many pixels of each kind an image has.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize)]
pub struct PixelCounts {
    /// At or below `free_thresh`.
    pub free: usize,
    /// At or above `occupied_thresh`.
    pub occupied: usize,
    /// Not opaque, or with no value in this mode.
    pub unknown: usize,
    /// With a value between the two, in scale or raw mode.
    pub between: usize,
}

/// Reads a map's YAML file and its image.
pub fn load(path: &Path) -> Result<Loaded, Error> {
    if image::ImageFormat::from_path(path).is_ok() {
        let cause = "is an image, which has no scale: name the map's YAML file instead";
        return Err(Fault::new(cause).in_file(path));
    }
    let mut warnings = Vec::new();
    let description =
        text::load(path, yaml::MAX_BYTES, |text| Description::parse(text, &mut warnings))?;
    let image =
        find_image(path, &description.image, &mut warnings).map_err(|fault| fault.in_file(path))?;
    let (map, pixels) = File::open(&image)
        .map_err(|error| Fault::new(format!("cannot be read: {error}")))
        .and_then(|file| decode(&description, BufReader::new(file), &mut warnings))
        .map_err(|fault| fault.in_file(&image))?;
    let warnings = warnings.into_iter().map(|fault| fault.in_file(path).to_string()).collect();
    Ok(Loaded { map, pixels, warnings })
}

/// The map that an image makes under a description. The image's content says what format it is.
pub fn decode(
    description: &Description,
    image: impl BufRead + Seek,
    warnings: &mut Vec<Fault>,
) -> Result<(Occupancy, PixelCounts), Fault> {
    let image = pixels::decode(image)?;
    let classes: [[PixelClass; 256]; 2] = [false, true]
        .map(|opaque| std::array::from_fn(|grey| description.class_of(grey as u8, opaque)));
    let values = classes.map(|classes| classes.map(PixelClass::value));
    let mut histogram = [[0; 256]; 2];
    let data = pixels::bottom_up(&image, |grey, opaque| {
        histogram[usize::from(opaque)][usize::from(grey)] += 1;
        values[usize::from(opaque)][usize::from(grey)]
    });
    let mut counts = PixelCounts::default();
    for (class, count) in classes.as_flattened().iter().zip(histogram.as_flattened()) {
        match class {
            PixelClass::Free => counts.free += count,
            PixelClass::Occupied => counts.occupied += count,
            PixelClass::Unknown => counts.unknown += count,
            PixelClass::Between(_) => counts.between += count,
        }
    }
    let unseen = usize::from(UNSEEN_GREY);
    if histogram[1][unseen] > 0 && classes[1][unseen] == PixelClass::Free {
        warnings.push(Fault::new(format!(
            "grey {UNSEEN_GREY}, which SLAM tools write for unknown space, is free at free_thresh \
             {}, as it is in Nav2; set free_thresh to 0.196 to keep robots out of it",
            description.free_thresh
        )));
    }
    let (width, height) = (image.width() as usize, image.height() as usize);
    let map = Occupancy::new(width, height, description.resolution, description.origin, data);
    Ok((map.map_err(Fault::new)?, counts))
}

/// The image where the YAML file says that it is, or else the file of that name beside it.
fn find_image(yaml: &Path, image: &str, warnings: &mut Vec<Fault>) -> Result<PathBuf, Fault> {
    let folder = yaml.parent().unwrap_or(Path::new(""));
    let named = folder.join(image);
    if named.is_file() {
        return Ok(named);
    }
    let relative = folder.join(image.replace('\\', "/"));
    let beside = folder.join(image.rsplit(['/', '\\']).next().unwrap_or(image));
    let missing = format!("there is no image at {}", named.display());
    let found = [relative, beside].into_iter().find(|path| path.is_file());
    let found = found.ok_or_else(|| Fault::new(format!("{missing}; mend the `image` key")))?;
    warnings.push(Fault::new(format!("{missing}, so {} is used", found.display())));
    Ok(found)
}

//! Maps as Nav2's `map_server` reads them: a YAML file that names an image.

mod description;
mod pixels;

use std::fs::File;
use std::io::{BufRead, BufReader, Seek};
use std::path::{Path, PathBuf};

use super::{Error, Fault, text, yaml};
use crate::floor::Occupancy;
pub use description::{Description, Mode};

/// The grey that SLAM tools write where they have seen nothing.
const UNSEEN_GREY: u8 = 205;

/// A map, and what the user should be told about it.
#[derive(Debug, Clone)]
pub struct Loaded {
    /// The map.
    pub map: Occupancy,
    /// Each is one line that names the file.
    pub warnings: Vec<String>,
}

/// Reads a map's YAML file and its image.
///
/// # Errors
/// If either is unreadable, malformed or past a limit.
pub fn load(path: &Path) -> Result<Loaded, Error> {
    let mut warnings = Vec::new();
    let description = text::load(path, yaml::MAX_BYTES, |text| {
        Description::parse(text, &mut warnings)
    })?;
    let image =
        find_image(path, &description.image, &mut warnings).map_err(|fault| fault.in_file(path))?;
    let map = File::open(&image)
        .map_err(|error| Fault::new(format!("cannot be read: {error}")))
        .and_then(|file| decode(&description, BufReader::new(file), &mut warnings))
        .map_err(|fault| fault.in_file(&image))?;
    let warnings = warnings
        .into_iter()
        .map(|fault| fault.in_file(path).to_string())
        .collect();
    Ok(Loaded { map, warnings })
}

/// The map that an image makes under a description. The image's content says what format it is.
///
/// # Errors
/// If the image is malformed or past a limit.
pub fn decode(
    description: &Description,
    image: impl BufRead + Seek,
    warnings: &mut Vec<Fault>,
) -> Result<Occupancy, Fault> {
    let image = pixels::decode(image)?;
    let values: [i8; 256] = std::array::from_fn(|grey| description.value_of(grey as u8));
    let mut has_unseen = false;
    let data = pixels::bottom_up(&image, |grey, opaque| {
        has_unseen |= grey == UNSEEN_GREY && opaque;
        let hidden = !opaque && description.mode != Mode::Raw;
        if hidden {
            Occupancy::UNKNOWN
        } else {
            values[usize::from(grey)]
        }
    });
    if has_unseen && values[usize::from(UNSEEN_GREY)] == Occupancy::FREE {
        warnings.push(Fault::new(format!(
            "grey {UNSEEN_GREY}, which SLAM tools write for unknown space, is free at free_thresh \
             {}, as it is in Nav2; set free_thresh to 0.196 to keep robots out of it",
            description.free_thresh
        )));
    }
    let (width, height) = (image.width() as usize, image.height() as usize);
    Occupancy::new(
        width,
        height,
        description.resolution,
        description.origin,
        data,
    )
    .map_err(Fault::new)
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
    warnings.push(Fault::new(format!(
        "{missing}, so {} is used",
        found.display()
    )));
    Ok(found)
}

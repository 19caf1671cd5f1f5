//! What a planner keeps for its next life: the `state_file`, and the maps and the lattice beside it.
//!
//! Each is JSON, with a version that changes whenever an older reader would misread it.

mod fleet;
mod jobs;
pub mod lattice;
pub mod map;

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::{fs, io};

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::{Error, Fault, text};
pub use fleet::{Saved, SavedGoal, SavedRobot, Whereabouts};

/// Of the kept map and the lattice, and of a state file that has no jobs.
const VERSION: u32 = 1;

/// Checks the version before anything that may mean something else in another, and then the frame.
fn check_heading(text: &str, newest: u32, frame: &str) -> Result<(), Fault> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    #[derive(Deserialize)]
    struct Framed {
        map_frame: String,
    }
    let Versioned { version } = from_json(text)?;
    require(
        (VERSION..=newest).contains(&version),
        format!("has version {version}, and the newest that is read is {newest}"),
    )?;
    require(!text.contains(char::REPLACEMENT_CHARACTER), "is not UTF-8")?;
    let Framed { map_frame } = from_json(text)?;
    require(map_frame == frame, format!("is for the frame {}", text::quote(&map_frame)))
}

fn require(holds: bool, otherwise: impl Display) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault::new(otherwise)) }
}

fn from_json<T: DeserializeOwned>(text: &str) -> Result<T, Fault> {
    serde_json::from_str(text).map_err(|error| {
        let cause = error.to_string();
        let cause = cause.rsplit_once(" at line ").map_or(&*cause, |(cause, _)| cause);
        Fault::at(error.line().max(1), text::shorten(cause, 200))
    })
}

/// `path` with more at the end of its name.
pub fn beside(path: &Path, ending: impl Display) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(format!(".{ending}"));
    name.into()
}

/// Loads a file. A damaged one is moved to a name that nothing has, and gives what is wrong with it
/// and where it is kept.
///
/// # Errors
/// If it is damaged, and cannot be moved.
pub fn recover<T>(
    path: &Path,
    load: impl FnOnce(&Path) -> Result<T, Error>,
) -> io::Result<Result<T, String>> {
    let damage = match load(path) {
        Ok(loaded) => return Ok(Ok(loaded)),
        Err(damage) => damage,
    };
    let mut names = (1..u32::MAX).map(|number| beside(path, format!("damaged-{number}")));
    let kept = names.find(|name| !name.exists()).ok_or(io::ErrorKind::AlreadyExists)?;
    fs::rename(path, &kept)
        .map_err(|cause| io::Error::other(format!("{damage}, and cannot be moved: {cause}")))?;
    Ok(Err(format!("{damage}. It is kept as {}", kept.display())))
}

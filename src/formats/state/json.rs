//! What the JSON texts of a planner's state have in common: a version, a frame, and faults with lines.

use std::fmt::Display;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::formats::{Fault, text};

/// The version of a map, of a lattice, and of a state file that has no jobs.
pub const VERSION: u32 = 1;

/// Checks the version before anything that may mean something else in another, and then the frame.
pub fn check_heading(text: &str, newest: u32, frame: &str) -> Result<(), Fault> {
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

pub fn require(holds: bool, otherwise: impl Display) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault::new(otherwise)) }
}

/// Parses JSON. A fault has the line and the cause.
pub fn from_json<T: DeserializeOwned>(text: &str) -> Result<T, Fault> {
    serde_json::from_str(text).map_err(|error| {
        let cause = error.to_string();
        let cause = cause.rsplit_once(" at line ").map_or(&*cause, |(cause, _)| cause);
        Fault::at(error.line().max(1), text::shorten(cause, 200))
    })
}

//! What a user says about a building beyond its map: stations, zones, and robots with limits of their own.

mod charging;
mod description;
mod docks_and_chargers;
mod survey;
mod version;

pub use charging::{Charging, FULL};
pub use description::{OwnLimits, Site, Station};
pub use survey::survey;
pub use version::SiteVersion;

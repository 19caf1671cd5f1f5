//! One version of a site that may change while the fleet runs.

use std::sync::Arc;

use super::Site;

/// The empty site that a planner has before any other is version 0.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SiteVersion {
    /// One more than that of the version before.
    pub number: u64,
    /// When the version was made, in seconds since 1970.
    pub time: f64,
    /// Who or what has made it.
    pub sender: Arc<str>,
    /// Whether the version is the user's site file, as that was then.
    pub is_from_file: bool,
    pub site: Arc<Site>,
}

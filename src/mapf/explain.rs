//! Conflicts for people.
use super::{instance::Instance, problem::Path, report::Conflict};
pub fn resolved(_: &Instance<'_>, _: &[Path]) -> Vec<Conflict> {
    Vec::new()
}

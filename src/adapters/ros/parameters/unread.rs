//! Parameters that were given and never read: typing errors, or meant for another node.

use anyhow::Result;

use super::Parameters;
use crate::formats::parameters::is_ours;
use crate::formats::text::{quote, suggest};

/// The most unread parameters that the log names.
const MOST_NAMED: usize = 20;

impl Parameters {
    /// A near miss of a real name is an error, since the default would silently stand in. Any other
    /// strange name is logged, with what it may have been meant to be.
    pub fn check_unread(&self) -> Result<()> {
        let known = || self.in_use.keys().copied();
        let is_strange = |name: &&String| !is_ours(name);
        for (number, name) in self.given.keys().filter(is_strange).enumerate() {
            if let Some(known) = known().find(|known| is_slip(name, known)) {
                return Err(self.refuse(name, format!("there is none; did you mean {known}?")));
            }
            if number < MOST_NAMED {
                let is_part = |known: &&str| known.split('_').any(|word| word == name);
                let meant = known().find(is_part).or_else(|| suggest(name, known()));
                let advice = meant.map(|it| format!("; did you mean {it}?")).unwrap_or_default();
                log::warn!("ignoring {}, which is no parameter of this node{advice}", quote(name));
            }
        }
        Ok(())
    }
}

fn is_slip(name: &str, known: &str) -> bool {
    let most = known.len() / 6;
    name.chars().count().abs_diff(known.len()) <= most
        && strsim::damerau_levenshtein(name, known) <= most
}

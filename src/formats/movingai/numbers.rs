//! The numbers and pairs of numbers that maps, scenarios and paths are made of.

use crate::formats::text::quote;
use crate::mapf::Position;

/// The most agents in an instance.
pub const MAX_AGENTS: usize = 100_000;

/// The places in a text like `(1,2)->(1,3)`. `form` says what the two numbers are.
pub(super) fn pairs(
    text: &str,
    form: &str,
    place: impl Fn(u32, u32) -> Position,
) -> Result<Vec<Position>, String> {
    let read = |pair: &str| {
        let (first, second) = pair.strip_prefix('(')?.strip_suffix(')')?.split_once([',', ';'])?;
        Some(place(first.trim().parse().ok()?, second.trim().parse().ok()?))
    };
    let between = |letter: char| letter.is_whitespace() || "->,;".contains(letter);
    text.split_inclusive(')')
        .map(|pair| pair.trim_start_matches(between))
        .filter(|pair| !pair.is_empty())
        .map(|pair| read(pair).ok_or_else(|| format!("{} is not {form}", quote(pair))))
        .collect()
}

/// A whole number that is not negative. A spreadsheet may have quoted it, or given it decimals.
pub(super) fn whole(word: &str) -> Option<u32> {
    word.parse().ok().or_else(|| {
        let word = word.trim().trim_matches('"');
        let (digits, decimals) = word.split_once(['.', ',']).unwrap_or((word, ""));
        // Three zeros may as well be a thousands group.
        let exact = decimals.bytes().all(|digit| digit == b'0') && decimals.len() != 3;
        digits.parse().ok().filter(|_| exact)
    })
}

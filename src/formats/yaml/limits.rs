//! The limits on a document, and a quick count of its nesting and values before the parser sees it.
//!
//! The parser holds a whole document in memory before it yields a value, and its time is quadratic
//! in the open brackets. This count is rough; the tree applies the same limits exactly.

use crate::formats::text::MIB;

/// The largest YAML file, in bytes.
pub const MAX_BYTES: u64 = 4 * MIB;
/// How deeply lists and mappings may nest.
pub(super) const MAX_DEPTH: usize = 32;
/// The most values in a document, with its aliases written out. A robot takes up to 19.
pub(super) const MAX_VALUES: usize = 1_000_000;

#[derive(Default)]
pub(super) struct RoughCount {
    brackets: usize,
    values: usize,
}

impl RoughCount {
    /// Counts one more line, and returns it without its comment.
    pub fn add<'a>(&mut self, line: &'a str) -> Result<&'a str, String> {
        let dashes = line.split_whitespace().take_while(|word| ["-", "?"].contains(word)).count();
        self.values += dashes;
        let mut quote = None;
        let mut before = b' ';
        for (index, byte) in line.bytes().enumerate() {
            match (quote, byte) {
                (Some(open), _) if byte == open && before != b'\\' => quote = None,
                (None, b'"' | b'\'') if b" \t[{,:".contains(&before) => quote = Some(byte),
                (None, b'#') if before.is_ascii_whitespace() => return Ok(&line[..index]),
                (None, b'[' | b'{') => self.brackets += 1,
                (None, b']' | b'}') => self.brackets = self.brackets.saturating_sub(1),
                (None, b',' | b':') => self.values += 1,
                _ => {}
            }
            if dashes + self.brackets > MAX_DEPTH {
                return Err(too_deep());
            }
            if self.values > MAX_VALUES {
                return Err(format!("the document has more values than the limit of {MAX_VALUES}"));
            }
            before = byte;
        }
        Ok(line)
    }
}

pub(super) fn too_deep() -> String {
    format!("lists and mappings nest deeper than the limit of {MAX_DEPTH}")
}

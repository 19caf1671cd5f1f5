//! Bytes to text: the one place that knows about encodings and line ends.
//!
//! A legacy code page is never guessed. Its letters become U+FFFD, which is harmless in a comment,
//! and which a reader refuses where it matters.

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use super::error::printable;
use super::{Error, Fault};

/// One mebibyte, the unit of the limits on file size.
pub const MIB: u64 = 1 << 20;

/// Reads a text file of at most `limit` bytes, and parses it.
pub fn load<T>(
    path: &Path,
    limit: u64,
    parse: impl FnOnce(&str) -> Result<T, Fault>,
) -> Result<T, Error> {
    let text = read(path, limit).and_then(decode);
    text.and_then(|text| parse(&text)).map_err(|fault| fault.in_file(path))
}

fn read(path: &Path, limit: u64) -> Result<Vec<u8>, Fault> {
    let unreadable = |error| Fault::new(format!("cannot be read: {error}"));
    let too_large = || Fault::new(format!("is larger than the limit of {} MiB", limit / MIB));
    let file = File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len();
    if size > limit {
        return Err(too_large());
    }
    // A pipe does not know its size.
    let mut bytes = Vec::with_capacity(size as usize + 1);
    file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// Decodes UTF-8, or UTF-16 of either byte order, with or without a byte-order mark. Every line
/// of the result ends in a plain line feed. Fails if the bytes are not text.
pub fn decode(bytes: Vec<u8>) -> Result<String, Fault> {
    let mut text = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => from_utf16(&bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => from_utf16(&bytes, u16::from_be_bytes),
        _ => String::from_utf8(bytes)
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()),
    };
    if text.contains('\0') {
        return Err(Fault::new("is not text in UTF-8 or UTF-16: it holds NUL bytes"));
    }
    if !text.is_ascii() {
        text = text.replace('\u{feff}', "");
    }
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    // DOS tools end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\x1a').len());
    Ok(text)
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    char::decode_utf16(bytes.as_chunks().0.iter().copied().map(unit))
        .map(|letter| letter.unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect()
}

/// The lines that are not blank, trimmed, each with its number.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty())
}

/// The start of some text, quoted, for a message.
pub fn quote(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The first `most` characters of some text, for a message.
pub fn shorten(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}

/// `text` for an XML element, or for an attribute in double quotes.
pub fn escape_xml(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// A key in lower case, with `_` between its words.
pub fn plain_key(key: &str) -> String {
    key.trim().to_lowercase().replace(['-', ' '], "_")
}

/// Whether ROS takes this between two slashes of a topic's name.
pub fn is_ros_token(text: &str) -> bool {
    text.starts_with(|first: char| !first.is_ascii_digit())
        && text.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
}

/// The one of `known` that `word` is most likely a misspelling or the start of.
pub fn suggest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.chars().take(64).flat_map(char::to_lowercase).collect();
    let likeness = known.into_iter().map(|name| (strsim::jaro_winkler(&word, name), name));
    let (likeness, name) = likeness.max_by(|a, b| a.0.total_cmp(&b.0))?;
    (likeness > 0.8).then_some(name)
}

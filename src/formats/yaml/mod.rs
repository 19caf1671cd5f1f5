//! YAML: the only module that names `serde_yaml`, which is no longer maintained.
//!
//! Every document is first read into a bounded tree. Readers take their values from that tree
//! through [`Node`], which is lenient about form and knows its line.

mod bulk;
mod fields;
mod node;
mod tree;

use super::Fault;
use super::text::{MIB, quote};
use bulk::Bulk;
pub use fields::Fields;
pub use node::{Mark, Node};

/// The largest YAML file, in bytes.
pub const MAX_BYTES: u64 = 4 * MIB;
/// How deeply lists and mappings may nest.
const MAX_DEPTH: usize = 32;
/// The most values in a document, with its aliases written out. A robot takes up to 19.
const MAX_VALUES: usize = 1_000_000;

/// What becomes of a key that its mapping already has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repeats {
    /// Parsers differ on which one wins.
    Refused,
    /// For a file that is mostly other programs' business.
    Kept,
}

/// Hands the root of a document to `read`. No key may be repeated.
///
/// # Errors
/// If the text is past a limit or not YAML, or with the fault that `read` finds.
pub fn read<T>(text: &str, read: impl FnOnce(Node) -> Result<T, Fault>) -> Result<T, Fault> {
    read_with(Repeats::Refused, text, read)
}

/// As [`read`], with a choice about repeated keys.
///
/// # Errors
/// As there.
pub fn read_with<T>(
    repeats: Repeats,
    text: &str,
    read: impl FnOnce(Node) -> Result<T, Fault>,
) -> Result<T, Fault> {
    let source = prepare(text)?.into();
    read(Node::root(&source, &checked(&source, repeats)?))
}

/// Mends what the parser would refuse and checks what would make it slow. Lines keep their numbers.
fn prepare(text: &str) -> Result<String, Fault> {
    // Text that is pasted from a web page has no-break spaces.
    let text = text.replace('\u{a0}', " ");
    let mut source = String::with_capacity(text.len() + 1);
    let mut bulk = Bulk::default();
    for (number, line) in (1..).zip(text.lines()) {
        let code = bulk.add(line).map_err(|cause| Fault::at(number, cause))?;
        // OpenCV writes a directive that is not YAML.
        if !code.trim().is_empty() && !code.starts_with("%YAML") {
            // The parser refuses these too, but cannot say on which line.
            if let Some(letter) = line.chars().find(|&letter| is_unprintable(letter)) {
                let cause = format!("there is a control character, {letter:?}: remove it");
                return Err(Fault::at(number, cause));
            }
            source.push_str(line);
        }
        source.push('\n');
    }
    Ok(source)
}

/// Whether YAML forbids a character even in quotes.
fn is_unprintable(letter: char) -> bool {
    letter.is_control() && !"\t\u{85}".contains(letter) || "\u{fffe}\u{ffff}".contains(letter)
}

/// The document's tree. The parser's own words for common slips do not help, so they get advice.
fn checked(source: &str, repeats: Repeats) -> Result<tree::Tree, Fault> {
    tree::build(source, repeats).map_err(|fault| {
        let lines = (1..=fault.line.unwrap_or(0)).zip(source.lines());
        let mut slips = lines.filter_map(|(number, line)| Some((number, slip(line)?)));
        match slips.find(|(number, _)| Some(number + 1) >= fault.line) {
            Some((number, advice)) => Fault::at(number, format!("{advice} ({})", fault.cause)),
            None => fault,
        }
    })
}

fn slip(line: &str) -> Option<&'static str> {
    let in_key = |letter: char| letter.is_alphabetic() || "_ ".contains(letter);
    match line.trim_start_matches(in_key).as_bytes() {
        [b'\t', ..] if line.trim_start_matches(' ').starts_with('\t') => {
            Some("indent with spaces, not tabs")
        }
        [b'=', ..] | [b':', b'!'..=b'~', ..] => {
            Some("write `key: value`, with a colon and a space")
        }
        [b'`', b'`', b'`', ..] => Some("remove the lines with ```, which are Markdown"),
        _ => None,
    }
}

pub(super) fn given_twice(key: &str) -> String {
    format!("the key {} is given twice: keep one", quote(key))
}

fn fault(error: &serde_yaml::Error) -> Fault {
    const LONGEST: usize = 300;
    let mut cause = error.to_string();
    let place = error.location();
    if let Some(place) = &place {
        let repeated = format!(" at line {} column {}", place.line(), place.column());
        cause = cause.replacen(&repeated, "", 1);
    }
    // The message begins with the path of keys, which is as long as the user made it.
    let surplus = cause.chars().count().saturating_sub(LONGEST);
    Fault { line: place.map(|place| place.line()), cause: cause.chars().skip(surplus).collect() }
}

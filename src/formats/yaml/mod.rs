//! YAML: the only module that names `serde_yaml`, which is no longer maintained.
//!
//! Every document is first read into a bounded tree. Readers take their values from that tree
//! through [`YamlNode`], which is lenient about form and knows its line.

mod fields;
mod limits;
mod node;
mod overlay;
mod tree;

use super::Fault;
pub use fields::Fields;
pub use limits::MAX_BYTES;
use limits::RoughCount;
pub use node::{Mark, YamlNode};
pub use overlay::lay_over;
pub use tree::Repeats;
pub(super) use tree::given_twice;

/// Hands the root of a document to `read`. No key may be repeated.
pub fn read<T>(text: &str, read: impl FnOnce(YamlNode) -> Result<T, Fault>) -> Result<T, Fault> {
    read_with(Repeats::Refused, text, read)
}

/// As [`read`], with a choice about repeated keys.
pub fn read_with<T>(
    repeats: Repeats,
    text: &str,
    read: impl FnOnce(YamlNode) -> Result<T, Fault>,
) -> Result<T, Fault> {
    let source = prepare(text)?.into();
    read(YamlNode::root(&source, &checked(&source, repeats)?))
}

/// Fixes what the parser would refuse, and refuses what would make it slow. Lines keep their numbers.
fn prepare(text: &str) -> Result<String, Fault> {
    // Text that is pasted from a web page has no-break spaces.
    let text = text.replace('\u{a0}', " ");
    let mut source = String::with_capacity(text.len() + 1);
    let mut count = RoughCount::default();
    for (number, line) in (1..).zip(text.lines()) {
        let code = count.add(line).map_err(|cause| Fault::at(number, cause))?;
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

/// The document's tree. The parser's messages for common mistakes do not help, so advice is added.
fn checked(source: &str, repeats: Repeats) -> Result<tree::YamlTree, Fault> {
    tree::build(source, repeats).map_err(|fault| {
        let lines = (1..=fault.line.unwrap_or(0)).zip(source.lines());
        let mut mistakes = lines.filter_map(|(number, line)| Some((number, advice_for(line)?)));
        match mistakes.find(|(number, _)| Some(number + 1) >= fault.line) {
            Some((number, advice)) => Fault::at(number, format!("{advice} ({})", fault.cause)),
            None => fault,
        }
    })
}

fn advice_for(line: &str) -> Option<&'static str> {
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

pub use serde_yaml::Value;

/// Plain data as a tree whose mappings keep their order.
pub fn to_value(data: &impl serde::Serialize) -> Value {
    serde_yaml::to_value(data).unwrap_or_default()
}

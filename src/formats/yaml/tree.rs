//! A document as a tree whose depth and size are bounded, however its aliases multiply.
//!
//! `serde_yaml` gives a line only with an error. So each value keeps its place in reading order,
//! and its line is found, when a message needs it, by reading again and failing at that place.

use std::fmt;

use rustc_hash::FxHashSet;
use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use super::limits::{MAX_BYTES, MAX_DEPTH, MAX_VALUES, too_deep};
use crate::formats::Fault;
use crate::formats::text::quote;

/// What to do with a key that its mapping already has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repeats {
    /// Refuse the document, since parsers differ on which value wins.
    Refused,
    /// Keep both, in a file that is mostly meant for other programs.
    Kept,
}

#[derive(Debug)]
pub(super) struct YamlTree {
    pub place: usize,
    pub value: Content,
}

#[derive(Debug)]
pub(super) enum Content {
    Nothing,
    Flag(bool),
    Integer(i128),
    Decimal(f64),
    Text(String),
    List(Vec<YamlTree>),
    Mapping(Vec<(YamlTree, YamlTree)>),
}

pub(super) fn build(source: &str, repeats: Repeats) -> Result<YamlTree, Fault> {
    let mut budget = ReadBudget::new(MAX_VALUES, repeats);
    let mut root = YamlTree { place: 0, value: Content::Nothing };
    for (index, document) in serde_yaml::Deserializer::from_str(source).enumerate() {
        let tree = budget.seed().deserialize(document).map_err(|error| fault(&error))?;
        if index == 0 {
            root = tree;
        } else if !matches!(tree.value, Content::Nothing) {
            let cause = "holds more than one YAML document: remove the `---` between them";
            return Err(Fault { line: line_of(source, tree.place), ..Fault::new(cause) });
        }
    }
    Ok(root)
}

pub(super) fn line_of(source: &str, place: usize) -> Option<usize> {
    let mut budget = ReadBudget::new(place, Repeats::Kept);
    let mut documents = serde_yaml::Deserializer::from_str(source);
    let error = documents.find_map(|document| budget.seed().deserialize(document).err())?;
    // The parser puts the value of an empty file after its last line.
    if source.trim().is_empty() { Some(1) } else { Some(error.location()?.line()) }
}

pub fn given_twice(key: &str) -> String {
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

/// How much has been read, and how much may be.
struct ReadBudget {
    values: usize,
    most_values: usize,
    bytes: u64,
    repeats: Repeats,
}

impl ReadBudget {
    fn new(most_values: usize, repeats: Repeats) -> Self {
        Self { values: 0, most_values, bytes: 0, repeats }
    }

    fn seed(&mut self) -> TreeSeed<'_> {
        TreeSeed { budget: self, depth: 0 }
    }
}

struct TreeSeed<'a> {
    budget: &'a mut ReadBudget,
    depth: usize,
}

impl TreeSeed<'_> {
    fn next_place<E: de::Error>(&mut self) -> Result<usize, E> {
        let ReadBudget { values, most_values, bytes, .. } = *self.budget;
        if self.depth > MAX_DEPTH {
            return Err(E::custom(too_deep()));
        }
        if values == most_values || bytes > 2 * MAX_BYTES {
            return Err(E::custom(
                "with its aliases written out, the document is past the size limit",
            ));
        }
        self.budget.values += 1;
        Ok(values)
    }

    fn leaf<E: de::Error>(mut self, value: Content) -> Result<YamlTree, E> {
        Ok(YamlTree { place: self.next_place()?, value })
    }

    fn child(&mut self) -> TreeSeed<'_> {
        TreeSeed { budget: self.budget, depth: self.depth + 1 }
    }
}

impl<'de> DeserializeSeed<'de> for TreeSeed<'_> {
    type Value = YamlTree;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<YamlTree, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for TreeSeed<'_> {
    type Value = YamlTree;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a value with no `!tag`")
    }

    fn visit_unit<E: de::Error>(self) -> Result<YamlTree, E> {
        self.leaf(Content::Nothing)
    }

    fn visit_none<E: de::Error>(self) -> Result<YamlTree, E> {
        self.leaf(Content::Nothing)
    }

    fn visit_bool<E: de::Error>(self, flag: bool) -> Result<YamlTree, E> {
        self.leaf(Content::Flag(flag))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<YamlTree, E> {
        self.leaf(Content::Integer(number.into()))
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<YamlTree, E> {
        self.leaf(Content::Integer(number.into()))
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<YamlTree, E> {
        self.leaf(Content::Decimal(number))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<YamlTree, E> {
        if text.contains(char::REPLACEMENT_CHARACTER) {
            let text = quote(text);
            return Err(E::custom(format!(
                "{text} is in an unknown encoding: save the file as UTF-8"
            )));
        }
        self.budget.bytes += text.len() as u64;
        self.leaf(Content::Text(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<YamlTree, A::Error> {
        let place = self.next_place()?;
        let mut items = Vec::new();
        while let Some(item) = list.next_element_seed(self.child())? {
            items.push(item);
        }
        Ok(YamlTree { place, value: Content::List(items) })
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut mapping: A) -> Result<YamlTree, A::Error> {
        let place = self.next_place()?;
        let mut entries = Vec::new();
        let mut seen = FxHashSet::default();
        while let Some(key) =
            mapping.next_key_seed(KeySeed { seed: self.child(), seen: &mut seen })?
        {
            entries.push((key, mapping.next_value_seed(self.child())?));
        }
        Ok(YamlTree { place, value: Content::Mapping(merged(entries)) })
    }
}

/// Replaces YAML's merge key, as in `<<: *tugger` or `<<: [*slow, *tugger]`, by the entries that it names.
/// A mapping's own keys win, and then those that are named first.
fn merged(mut entries: Vec<(YamlTree, YamlTree)>) -> Vec<(YamlTree, YamlTree)> {
    let is_mapping = |tree: &YamlTree| matches!(tree.value, Content::Mapping(_));
    let is_merge = |(key, value): &(YamlTree, YamlTree)| {
        matches!(&key.value, Content::Text(key) if key == "<<")
            && (is_mapping(value)
                || matches!(&value.value, Content::List(items) if items.iter().all(is_mapping)))
    };
    let Some(index) = entries.iter().position(is_merge) else { return entries };
    let sources = match entries.remove(index).1 {
        YamlTree { value: Content::List(items), .. } => items,
        mapping => vec![mapping],
    };
    let name = |(key, _): &(YamlTree, YamlTree)| match &key.value {
        Content::Text(key) => key.to_lowercase(),
        _ => String::new(),
    };
    let mut seen: FxHashSet<String> = entries.iter().map(name).collect();
    for source in sources {
        if let Content::Mapping(more) = source.value {
            entries.extend(more.into_iter().filter(|entry| seen.insert(name(entry))));
        }
    }
    entries
}

/// Reads a key as text, and may refuse one that its mapping already has.
struct KeySeed<'a> {
    seed: TreeSeed<'a>,
    seen: &'a mut FxHashSet<String>,
}

impl<'de> DeserializeSeed<'de> for KeySeed<'_> {
    type Value = YamlTree;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<YamlTree, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for KeySeed<'_> {
    type Value = YamlTree;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<YamlTree, E> {
        if self.seed.budget.repeats == Repeats::Refused && !self.seen.insert(key.to_lowercase()) {
            return Err(E::custom(given_twice(key)));
        }
        self.seed.visit_str(key)
    }
}

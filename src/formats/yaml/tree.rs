//! A document as a tree whose depth and size are bounded, however its aliases multiply.
//!
//! `serde_yaml` gives a line only with an error. So each value keeps its place in reading order,
//! and its line is found, when a message needs it, by reading again and failing at that place.

use std::fmt;

use rustc_hash::FxHashSet;
use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use super::bulk::too_deep;
use super::{MAX_BYTES, MAX_DEPTH, MAX_VALUES, Repeats, fault, given_twice};
use crate::formats::Fault;
use crate::formats::text::quote;

#[derive(Debug)]
pub(super) struct Tree {
    pub place: usize,
    pub value: Value,
}

#[derive(Debug)]
pub(super) enum Value {
    Nothing,
    Flag(bool),
    Integer(i128),
    Decimal(f64),
    Text(String),
    List(Vec<Tree>),
    Mapping(Vec<(Tree, Tree)>),
}

pub(super) fn build(source: &str, repeats: Repeats) -> Result<Tree, Fault> {
    let mut allowance = Allowance::new(MAX_VALUES, repeats);
    let mut root = Tree { place: 0, value: Value::Nothing };
    for (index, document) in serde_yaml::Deserializer::from_str(source).enumerate() {
        let tree = allowance.builder().deserialize(document).map_err(|error| fault(&error))?;
        if index == 0 {
            root = tree;
        } else if !matches!(tree.value, Value::Nothing) {
            let cause = "holds more than one YAML document: remove the `---` between them";
            return Err(Fault { line: line_of(source, tree.place), ..Fault::new(cause) });
        }
    }
    Ok(root)
}

pub(super) fn line_of(source: &str, place: usize) -> Option<usize> {
    let mut allowance = Allowance::new(place, Repeats::Kept);
    let mut documents = serde_yaml::Deserializer::from_str(source);
    let error = documents.find_map(|document| allowance.builder().deserialize(document).err())?;
    // The parser puts the value of an empty file after its last line.
    if source.trim().is_empty() { Some(1) } else { Some(error.location()?.line()) }
}

/// How much has been read, and how much may be.
struct Allowance {
    values: usize,
    most_values: usize,
    bytes: u64,
    repeats: Repeats,
}

impl Allowance {
    fn new(most_values: usize, repeats: Repeats) -> Self {
        Self { values: 0, most_values, bytes: 0, repeats }
    }

    fn builder(&mut self) -> Builder<'_> {
        Builder { allowance: self, depth: 0 }
    }
}

struct Builder<'a> {
    allowance: &'a mut Allowance,
    depth: usize,
}

impl Builder<'_> {
    fn next_place<E: de::Error>(&mut self) -> Result<usize, E> {
        let Allowance { values, most_values, bytes, .. } = *self.allowance;
        if self.depth > MAX_DEPTH {
            return Err(E::custom(too_deep()));
        }
        if values == most_values || bytes > 2 * MAX_BYTES {
            return Err(E::custom(
                "with its aliases written out, the document is past the size limit",
            ));
        }
        self.allowance.values += 1;
        Ok(values)
    }

    fn leaf<E: de::Error>(mut self, value: Value) -> Result<Tree, E> {
        Ok(Tree { place: self.next_place()?, value })
    }

    fn child(&mut self) -> Builder<'_> {
        Builder { allowance: self.allowance, depth: self.depth + 1 }
    }
}

impl<'de> DeserializeSeed<'de> for Builder<'_> {
    type Value = Tree;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Tree, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Builder<'_> {
    type Value = Tree;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a value with no `!tag`")
    }

    fn visit_unit<E: de::Error>(self) -> Result<Tree, E> {
        self.leaf(Value::Nothing)
    }

    fn visit_none<E: de::Error>(self) -> Result<Tree, E> {
        self.leaf(Value::Nothing)
    }

    fn visit_bool<E: de::Error>(self, flag: bool) -> Result<Tree, E> {
        self.leaf(Value::Flag(flag))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Tree, E> {
        self.leaf(Value::Integer(number.into()))
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Tree, E> {
        self.leaf(Value::Integer(number.into()))
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Tree, E> {
        self.leaf(Value::Decimal(number))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Tree, E> {
        if text.contains(char::REPLACEMENT_CHARACTER) {
            let text = quote(text);
            return Err(E::custom(format!(
                "{text} is in an unknown encoding: save the file as UTF-8"
            )));
        }
        self.allowance.bytes += text.len() as u64;
        self.leaf(Value::Text(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Tree, A::Error> {
        let place = self.next_place()?;
        let mut items = Vec::new();
        while let Some(item) = list.next_element_seed(self.child())? {
            items.push(item);
        }
        Ok(Tree { place, value: Value::List(items) })
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut mapping: A) -> Result<Tree, A::Error> {
        let place = self.next_place()?;
        let mut entries = Vec::new();
        let mut seen = FxHashSet::default();
        while let Some(key) =
            mapping.next_key_seed(Key { builder: self.child(), seen: &mut seen })?
        {
            entries.push((key, mapping.next_value_seed(self.child())?));
        }
        Ok(Tree { place, value: Value::Mapping(merged(entries)) })
    }
}

/// Replaces YAML's merge key, as in `<<: *tugger` or `<<: [*slow, *tugger]`, by the entries that it names.
/// A mapping's own keys win, and then those that are named first.
fn merged(mut entries: Vec<(Tree, Tree)>) -> Vec<(Tree, Tree)> {
    let is_mapping = |tree: &Tree| matches!(tree.value, Value::Mapping(_));
    let is_merge = |(key, value): &(Tree, Tree)| {
        matches!(&key.value, Value::Text(key) if key == "<<")
            && (is_mapping(value)
                || matches!(&value.value, Value::List(items) if items.iter().all(is_mapping)))
    };
    let Some(index) = entries.iter().position(is_merge) else { return entries };
    let sources = match entries.remove(index).1 {
        Tree { value: Value::List(items), .. } => items,
        mapping => vec![mapping],
    };
    let name = |(key, _): &(Tree, Tree)| match &key.value {
        Value::Text(key) => key.to_lowercase(),
        _ => String::new(),
    };
    let mut seen: FxHashSet<String> = entries.iter().map(name).collect();
    for source in sources {
        if let Value::Mapping(more) = source.value {
            entries.extend(more.into_iter().filter(|entry| seen.insert(name(entry))));
        }
    }
    entries
}

/// Reads a key as text, and may refuse one that its mapping already has.
struct Key<'a> {
    builder: Builder<'a>,
    seen: &'a mut FxHashSet<String>,
}

impl<'de> DeserializeSeed<'de> for Key<'_> {
    type Value = Tree;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Tree, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for Key<'_> {
    type Value = Tree;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<Tree, E> {
        if self.builder.allowance.repeats == Repeats::Refused
            && !self.seen.insert(key.to_lowercase())
        {
            return Err(E::custom(given_twice(key)));
        }
        self.builder.visit_str(key)
    }
}

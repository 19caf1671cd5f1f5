//! Keys as people write them: in any letter case, and now and then misspelt.

use super::node::YamlNode;
use super::tree::given_twice;
use crate::formats::Fault;
use crate::formats::text::{plain_key, quote, suggest};

/// The entries of a mapping, matched to the keys that a reader knows.
#[derive(Debug)]
pub struct Fields<'a> {
    mapping: YamlNode<'a>,
    keys: &'static [&'static str],
    known: Vec<YamlNode<'a>>,
    /// The keys themselves, each named by its own text.
    unknown: Vec<YamlNode<'a>>,
}

impl<'a> YamlNode<'a> {
    /// The entries of a mapping. They match `keys` in any letter case, and with `-` or a space for `_`.
    /// Fails if this is not a mapping, or two entries match one key.
    pub fn fields(self, keys: &'static [&'static str]) -> Result<Fields<'a>, Fault> {
        if !self.is_mapping() {
            return Err(self.must_be(&format!("`key: value` lines ({})", keys.join(", "))));
        }
        let mut fields = Fields { mapping: self, keys, known: Vec::new(), unknown: Vec::new() };
        for (key, mut value) in self.entries()? {
            let plain = plain_key(key.name);
            match keys.iter().find(|known| **known == plain) {
                Some(name) if fields.known.iter().any(|field| field.name == *name) => {
                    return Err(key.fault(given_twice(name)));
                }
                Some(name) => {
                    value.name = name;
                    fields.known.push(value);
                }
                None => fields.unknown.push(key),
            }
        }
        Ok(fields)
    }
}

impl<'a> Fields<'a> {
    /// The value of a key, unless it is absent or empty.
    pub fn get(&self, key: &str) -> Option<YamlNode<'a>> {
        self.written(key).filter(|field| !field.is_empty())
    }

    /// The value of a key that is there, even if it is empty.
    pub fn written(&self, key: &str) -> Option<YamlNode<'a>> {
        self.known.iter().find(|field| field.name == key).copied()
    }

    /// The value of a key that must be there.
    /// Fails if it is absent or empty. The fault points at a misspelling of it, if there is one.
    pub fn require(&self, key: &'static str) -> Result<YamlNode<'a>, Fault> {
        self.get(key).ok_or_else(|| {
            self.misspelling_of(key).unwrap_or_else(|| {
                self.mapping.fault(format!("the key {key:?} is missing or empty"))
            })
        })
    }

    /// The fault of an unknown key that was probably meant to be `key`, if there is one.
    pub fn misspelling_of(&self, key: &str) -> Option<Fault> {
        let misspelt = self.unknown.iter().find(|unknown| self.meant_by(unknown) == Some(key))?;
        Some(self.unknown_key(misspelt))
    }

    /// Refuses the first key that the reader does not know, and says what it may have been meant to be.
    pub fn only_known(self) -> Result<Self, Fault> {
        match self.unknown.first() {
            Some(unknown) => Err(self.unknown_key(unknown)),
            None => Ok(self),
        }
    }

    fn meant_by(&self, unknown: &YamlNode) -> Option<&'static str> {
        suggest(unknown.name, self.keys.iter().copied())
    }

    fn unknown_key(&self, unknown: &YamlNode) -> Fault {
        let advice = match self.meant_by(unknown) {
            Some(key) => format!("did you mean {key:?}?"),
            None => format!("the keys are {}", self.keys.join(", ")),
        };
        unknown.fault(format!("unknown key {}; {advice}", quote(unknown.name)))
    }
}

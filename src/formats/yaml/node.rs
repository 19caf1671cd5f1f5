//! Values as people write them: keys in any letter case, and numbers in any form.

use std::fmt::Display;

use super::tree::{self, Tree, Value};
use crate::formats::Fault;
use crate::formats::text::{quote, suggest};

/// One value of a document.
#[derive(Debug, Clone, Copy)]
pub struct Node<'a> {
    source: &'a str,
    /// What a message calls it: its key, or that of the list which holds it.
    name: &'a str,
    tree: &'a Tree,
}

/// The entries of a mapping, matched to the keys that a reader knows.
#[derive(Debug)]
pub struct Fields<'a> {
    mapping: Node<'a>,
    keys: &'static [&'static str],
    known: Vec<Node<'a>>,
    /// The keys themselves, each named by its own text.
    unknown: Vec<Node<'a>>,
}

impl<'a> Node<'a> {
    pub(super) fn root(source: &'a str, tree: &'a Tree) -> Self {
        Self { source, name: "the file", tree }
    }

    /// A fault on this value's line.
    pub fn fault(self, cause: impl Display) -> Fault {
        Fault { line: tree::line_of(self.source, self.tree.place), ..Fault::new(cause) }
    }

    /// A fault that says what this value must be, and what it is.
    pub fn must_be(self, wanted: &str) -> Fault {
        let found = match &self.tree.value {
            Value::Nothing => "empty".to_owned(),
            Value::Flag(flag) => flag.to_string(),
            Value::Integer(number) => number.to_string(),
            Value::Decimal(number) => format!("{number:?}"),
            Value::Text(text) => quote(text),
            Value::List(items) => format!("a list of {}", items.len()),
            Value::Mapping(_) => "a mapping".to_owned(),
        };
        self.fault(format!("{} must be {wanted}, not {found}", self.name))
    }

    /// Whether this is a mapping.
    pub fn is_mapping(self) -> bool {
        matches!(self.tree.value, Value::Mapping(_))
    }

    /// The value as text. A whole number counts, as a name may be one.
    ///
    /// # Errors
    /// If it is anything else.
    pub fn text(self) -> Result<String, Fault> {
        match &self.tree.value {
            Value::Text(text) => Ok(text.clone()),
            Value::Integer(number) => Ok(number.to_string()),
            _ => Err(self.must_be("text (in quotes, if it looks like something else)")),
        }
    }

    /// The value as a number, which may be NaN or infinite.
    ///
    /// # Errors
    /// If it is not one.
    pub fn number(self) -> Result<f64, Fault> {
        match &self.tree.value {
            Value::Integer(number) => Some(*number as f64),
            Value::Decimal(number) => Some(*number),
            Value::Text(text) => text.trim().parse().ok(),
            _ => None,
        }
        .ok_or_else(|| self.must_be("a number, such as 2 or 0.05"))
    }

    /// The value as several numbers: a list, or text in which spaces or semicolons part them.
    ///
    /// # Errors
    /// If it is anything else.
    pub fn numbers(self) -> Result<Vec<f64>, Fault> {
        let text = match &self.tree.value {
            Value::Text(text) => text,
            Value::List(items) => match &items[..] {
                [Tree { value: Value::Text(text), .. }] => text,
                _ => return self.items()?.map(Self::number).collect(),
            },
            _ => return Err(self.must_be("a list of numbers, such as [1.5, 2, 0]")),
        };
        // A comma with no space after it may be a decimal one, so it is refused.
        let words =
            text.trim_matches(['(', ')']).split([';', ' ', '\t']).filter(|word| !word.is_empty());
        let numbers: Result<_, _> = words.map(|word| word.trim_end_matches(',').parse()).collect();
        numbers.map_err(|_| {
            self.fault(format!("{} must be like [1.5, 2, 0], not {}", self.name, quote(text)))
        })
    }

    /// The value as a yes or a no.
    ///
    /// # Errors
    /// If it is neither a number nor one of YAML's words for the two.
    pub fn flag(self) -> Result<bool, Fault> {
        match &self.tree.value {
            Value::Flag(flag) => Some(*flag),
            Value::Integer(number) => Some(*number != 0),
            Value::Decimal(number @ (0.0 | 1.0)) => Some(*number != 0.0),
            Value::Text(text) => match text.trim().to_lowercase().as_str() {
                "1" | "true" | "yes" | "y" | "on" => Some(true),
                "0" | "false" | "no" | "n" | "off" => Some(false),
                _ => None,
            },
            _ => None,
        }
        .ok_or_else(|| self.must_be("0, 1, true or false"))
    }

    /// The items of a list.
    ///
    /// # Errors
    /// If this is not a list.
    pub fn items(self) -> Result<impl ExactSizeIterator<Item = Self>, Fault> {
        match &self.tree.value {
            Value::List(items) => Ok(items.iter().map(move |tree| Self { tree, ..self })),
            _ => Err(self.must_be("a list")),
        }
    }

    /// The entries of a mapping. They match `keys` in any letter case, and with `-` or a space for `_`.
    ///
    /// # Errors
    /// If this is not a mapping, or two entries match one key.
    pub fn fields(self, keys: &'static [&'static str]) -> Result<Fields<'a>, Fault> {
        let Value::Mapping(entries) = &self.tree.value else {
            return Err(self.must_be(&format!("`key: value` lines ({})", keys.join(", "))));
        };
        let mut fields = Fields { mapping: self, keys, known: Vec::new(), unknown: Vec::new() };
        for (key, tree) in entries {
            let Value::Text(name) = &key.value else {
                continue;
            };
            let key = Self { name, tree: key, ..self };
            let plain = name.trim().to_lowercase().replace(['-', ' '], "_");
            match keys.iter().find(|known| **known == plain) {
                Some(name) if fields.known.iter().any(|field| field.name == *name) => {
                    return Err(key.fault(format!("the key {name:?} is given twice: keep one")));
                }
                Some(name) => fields.known.push(Self { name, tree, ..self }),
                None => fields.unknown.push(key),
            }
        }
        Ok(fields)
    }
}

impl<'a> Fields<'a> {
    /// The value of a key, unless it is absent or empty.
    pub fn get(&self, key: &str) -> Option<Node<'a>> {
        let field = self.known.iter().find(|field| field.name == key)?;
        (!matches!(field.tree.value, Value::Nothing)).then_some(*field)
    }

    /// The value of a key that must be there.
    ///
    /// # Errors
    /// If it is absent or empty. The fault points at a misspelling of it, if there is one.
    pub fn require(&self, key: &'static str) -> Result<Node<'a>, Fault> {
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

    /// Refuses keys that the reader does not know.
    ///
    /// # Errors
    /// With the first of them, and what it may have been meant to be.
    pub fn only_known(self) -> Result<Self, Fault> {
        match self.unknown.first() {
            Some(unknown) => Err(self.unknown_key(unknown)),
            None => Ok(self),
        }
    }

    fn meant_by(&self, unknown: &Node) -> Option<&'static str> {
        suggest(unknown.name, self.keys.iter().copied())
    }

    fn unknown_key(&self, unknown: &Node) -> Fault {
        let advice = match self.meant_by(unknown) {
            Some(key) => format!("did you mean {key:?}?"),
            None => format!("the keys are {}", self.keys.join(", ")),
        };
        unknown.fault(format!("unknown key {}; {advice}", quote(unknown.name)))
    }
}

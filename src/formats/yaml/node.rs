//! Values as people write them: numbers, flags and lists in any form.

use std::fmt::Display;
use std::sync::Arc;

use super::fields::Fields;
use super::tree::{self, Tree, Value};
use crate::formats::Fault;
use crate::formats::text::quote;

/// One value of a document.
#[derive(Debug, Clone, Copy)]
pub struct Node<'a> {
    source: &'a Arc<str>,
    pub(super) name: &'a str,
    tree: &'a Tree,
}

/// Where a value stood, for a message about it once the document has gone.
#[derive(Debug, Clone)]
pub struct Mark {
    source: Arc<str>,
    place: usize,
}

impl Mark {
    /// A fault on the value's line.
    pub fn fault(&self, cause: impl Display) -> Fault {
        Fault { line: tree::line_of(&self.source, self.place), ..Fault::new(cause) }
    }
}

impl<'a> Node<'a> {
    pub(super) fn root(source: &'a Arc<str>, tree: &'a Tree) -> Self {
        Self { source, name: "the file", tree }
    }

    /// What a message calls it: its key, or that of the list which holds it.
    pub fn name(self) -> &'a str {
        self.name
    }

    /// Where it stands.
    pub fn mark(self) -> Mark {
        Mark { source: Arc::clone(self.source), place: self.tree.place }
    }

    /// A fault on this value's line.
    pub fn fault(self, cause: impl Display) -> Fault {
        self.mark().fault(cause)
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

    /// Whether no value is written.
    pub fn is_empty(self) -> bool {
        matches!(self.tree.value, Value::Nothing)
    }

    /// Whether this is `[]`.
    pub fn is_empty_list(self) -> bool {
        matches!(&self.tree.value, Value::List(items) if items.is_empty())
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

    /// The keys of a mapping, with their values. A message calls both by the key's text.
    ///
    /// # Errors
    /// If this is not a mapping.
    pub fn entries(self) -> Result<impl Iterator<Item = (Self, Self)>, Fault> {
        let Value::Mapping(entries) = &self.tree.value else {
            return Err(self.must_be("`key: value` lines"));
        };
        Ok(entries.iter().filter_map(move |(key, value)| match &key.value {
            Value::Text(name) => {
                Some((Self { name, tree: key, ..self }, Self { name, tree: value, ..self }))
            }
            _ => None,
        }))
    }

    /// The entries of a mapping. They match `keys` in any letter case, and with `-` or a space for `_`.
    ///
    /// # Errors
    /// If this is not a mapping, or two entries match one key.
    pub fn fields(self, keys: &'static [&'static str]) -> Result<Fields<'a>, Fault> {
        Fields::new(self, keys)
    }

    /// The value as it is written. JSON has no NaN or infinity, so those become text.
    pub fn to_json(self) -> serde_json::Value {
        match &self.tree.value {
            Value::Nothing => serde_json::Value::Null,
            Value::Flag(flag) => (*flag).into(),
            Value::Integer(number) => {
                i64::try_from(*number).map_or_else(|_| (*number as f64).into(), Into::into)
            }
            Value::Decimal(number) if number.is_finite() => (*number).into(),
            Value::Decimal(number) => number.to_string().into(),
            Value::Text(text) => text.as_str().into(),
            Value::List(_) => self.items().into_iter().flatten().map(Self::to_json).collect(),
            Value::Mapping(_) => {
                let entries = self.entries().into_iter().flatten();
                entries.map(|(key, value)| (key.name, value.to_json())).collect()
            }
        }
    }
}

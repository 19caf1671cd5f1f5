//! Values as people write them: numbers, flags and lists in any form.

use std::fmt::Display;
use std::sync::Arc;

use super::tree::{self, Content, YamlTree};
use crate::formats::Fault;
use crate::formats::text::quote;

/// One value of a document.
#[derive(Debug, Clone, Copy)]
pub struct YamlNode<'a> {
    source: &'a Arc<str>,
    pub(super) name: &'a str,
    tree: &'a YamlTree,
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

impl<'a> YamlNode<'a> {
    pub(super) fn root(source: &'a Arc<str>, tree: &'a YamlTree) -> Self {
        Self { source, name: "the file", tree }
    }

    /// What a message calls this value: its key, or the key of the list that holds it.
    pub fn name(self) -> &'a str {
        self.name
    }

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
            Content::Nothing => "empty".to_owned(),
            Content::Flag(flag) => flag.to_string(),
            Content::Integer(number) => number.to_string(),
            Content::Decimal(number) => format!("{number:?}"),
            Content::Text(text) => quote(text),
            Content::List(items) => format!("a list of {}", items.len()),
            Content::Mapping(_) => "a mapping".to_owned(),
        };
        self.fault(format!("{} must be {wanted}, not {found}", self.name))
    }

    pub fn is_mapping(self) -> bool {
        matches!(self.tree.value, Content::Mapping(_))
    }

    /// Whether no value is written.
    pub fn is_empty(self) -> bool {
        matches!(self.tree.value, Content::Nothing)
    }

    /// Whether this is `[]`.
    pub fn is_empty_list(self) -> bool {
        matches!(&self.tree.value, Content::List(items) if items.is_empty())
    }

    /// The value as text. A whole number counts, as a name may be one.
    pub fn text(self) -> Result<String, Fault> {
        match &self.tree.value {
            Content::Text(text) => Ok(text.clone()),
            Content::Integer(number) => Ok(number.to_string()),
            _ => Err(self.must_be("text (in quotes, if it looks like something else)")),
        }
    }

    /// The value as a number, which may be NaN or infinite.
    pub fn number(self) -> Result<f64, Fault> {
        match &self.tree.value {
            Content::Integer(number) => Some(*number as f64),
            Content::Decimal(number) => Some(*number),
            Content::Text(text) => text.trim().parse().ok(),
            _ => None,
        }
        .ok_or_else(|| self.must_be("a number, such as 2 or 0.05"))
    }

    /// The value as several numbers: a list, or text in which spaces or semicolons part them.
    pub fn numbers(self) -> Result<Vec<f64>, Fault> {
        let text = match &self.tree.value {
            Content::Text(text) => text,
            Content::List(items) => match &items[..] {
                [YamlTree { value: Content::Text(text), .. }] => text,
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

    /// The value as a yes or a no: a number, or one of YAML's words for the two.
    pub fn flag(self) -> Result<bool, Fault> {
        match &self.tree.value {
            Content::Flag(flag) => Some(*flag),
            Content::Integer(number) => Some(*number != 0),
            Content::Decimal(number @ (0.0 | 1.0)) => Some(*number != 0.0),
            Content::Text(text) => match text.trim().to_lowercase().as_str() {
                "1" | "true" | "yes" | "y" | "on" => Some(true),
                "0" | "false" | "no" | "n" | "off" => Some(false),
                _ => None,
            },
            _ => None,
        }
        .ok_or_else(|| self.must_be("0, 1, true or false"))
    }

    /// Fails if this is not a list.
    pub fn items(self) -> Result<impl ExactSizeIterator<Item = Self>, Fault> {
        match &self.tree.value {
            Content::List(items) => Ok(items.iter().map(move |tree| Self { tree, ..self })),
            _ => Err(self.must_be("a list")),
        }
    }

    /// The keys of a mapping, with their values. A message calls both by the key's text.
    pub fn entries(self) -> Result<impl Iterator<Item = (Self, Self)>, Fault> {
        let Content::Mapping(entries) = &self.tree.value else {
            return Err(self.must_be("`key: value` lines"));
        };
        Ok(entries.iter().filter_map(move |(key, value)| match &key.value {
            Content::Text(name) => {
                Some((Self { name, tree: key, ..self }, Self { name, tree: value, ..self }))
            }
            _ => None,
        }))
    }

    /// The value as it is written. JSON has no NaN or infinity, so those become text.
    pub fn to_json(self) -> serde_json::Value {
        match &self.tree.value {
            Content::Nothing => serde_json::Value::Null,
            Content::Flag(flag) => (*flag).into(),
            Content::Integer(number) => {
                i64::try_from(*number).map_or_else(|_| (*number as f64).into(), Into::into)
            }
            Content::Decimal(number) if number.is_finite() => (*number).into(),
            Content::Decimal(number) => number.to_string().into(),
            Content::Text(text) => text.as_str().into(),
            Content::List(_) => self.items().into_iter().flatten().map(Self::to_json).collect(),
            Content::Mapping(_) => {
                let entries = self.entries().into_iter().flatten();
                entries.map(|(key, value)| (key.name, value.to_json())).collect()
            }
        }
    }
}

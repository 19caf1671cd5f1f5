//! Parameters, as people write them.
//!
//! A node reads each parameter once, with its default. A value counts if its meaning is plain,
//! whatever its type: `1` for a decimal, `"0.5"` from a launch argument, `True`. Anything else stops
//! the node with a message that names the parameter.

mod files;
mod services;
mod settings;
mod value;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;
use strum::VariantNames;

pub(super) use files::claim_files;
pub use services::ParameterServer;
use value::Parameter;

use crate::fleet::check_name;

/// What the user gave, and what the node has made of it.
#[derive(Clone, Default)]
pub struct Parameters {
    given: BTreeMap<String, Value>,
    in_use: BTreeMap<&'static str, Value>,
}

impl Parameters {
    /// The parameters for `node` in `files`, in that order, and then those given with `-p`.
    pub(super) fn gather(files: &[PathBuf], node: &r2r::Node) -> Result<Self> {
        let mut given = Vec::new();
        for file in files {
            given.extend(files::read(file, &node.fully_qualified_name()?)?);
        }
        for (name, parameter) in node.params.lock().iter().flat_map(|all| all.iter()) {
            given.push((name.clone(), value::from_argument(&parameter.value)));
        }
        let given = given
            .into_iter()
            .map(|(name, value)| (name.to_lowercase().replace('-', "_"), value))
            .collect();
        Ok(Self { given, in_use: BTreeMap::new() })
    }

    /// The parameter `name`, or `default` if it was not given.
    pub fn get<T: Parameter>(&mut self, name: &'static str, default: T) -> Result<T> {
        let value = match self.given.get(name) {
            None => default,
            Some(given) => T::read(given)
                .with_context(|| format!("parameter {name} must be {}, not {given}", T::KIND))?,
        };
        self.in_use.insert(name, value.clone().into());
        Ok(value)
    }

    /// A number that must lie in `range`.
    pub fn within<T: Parameter + PartialOrd + Display>(
        &mut self,
        name: &'static str,
        default: T,
        range: RangeInclusive<T>,
    ) -> Result<T> {
        let value = self.get(name, default)?;
        let (least, most) = (range.start(), range.end());
        ensure!(
            range.contains(&value),
            "parameter {name} must be from {least} to {most}, not {value}"
        );
        Ok(value)
    }

    /// One of an enumeration's names.
    pub fn choice<T: FromStr + VariantNames + Display>(
        &mut self,
        name: &'static str,
        default: &T,
    ) -> Result<T> {
        let text = self.get(name, default.to_string())?;
        let choice: T = text.to_lowercase().parse().ok().with_context(|| {
            format!("parameter {name} must be one of {}, not {text:?}", T::VARIANTS.join(", "))
        })?;
        self.in_use.insert(name, choice.to_string().into());
        Ok(choice)
    }

    /// A file's path. `None` if it is empty, which is the default.
    pub fn path(&mut self, name: &'static str) -> Result<Option<PathBuf>> {
        let path = self.get(name, String::new())?;
        Ok((!path.is_empty()).then(|| path.into()))
    }

    /// `robots`: the robots that have topics of their own, so each name must suit a topic.
    pub fn robots(&mut self) -> Result<Vec<String>> {
        let robots: Vec<String> = self.get("robots", Vec::new())?;
        for (index, robot) in robots.iter().enumerate() {
            check_name(robot).context("parameter robots")?;
            let is_token = |token: &str| {
                token.starts_with(|first: char| !first.is_ascii_digit())
                    && token.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
            };
            ensure!(
                robot.split('/').all(is_token),
                "parameter robots: {robot:?} cannot be part of a topic's name; use letters, digits \
                 and _, and start with a letter"
            );
            ensure!(!robots[..index].contains(robot), "parameter robots names {robot:?} twice");
        }
        Ok(robots)
    }

    /// Looks at what was given and never read. A near miss of a real name is an error, since the
    /// default would silently stand in. The rest is taken to be for other nodes.
    fn check_unread(&self) -> Result<()> {
        let unread =
            self.given.keys().map(String::as_str).filter(|name| !self.in_use.contains_key(name));
        let unread: Vec<&str> = unread.collect();
        for name in &unread {
            let is_near =
                |known: &&&str| strsim::damerau_levenshtein(name, known) <= known.len() / 6;
            if let Some(known) = self.in_use.keys().find(is_near) {
                bail!("there is no parameter {name:?}; did you mean {known}?");
            }
        }
        if !unread.is_empty() {
            log::info!("ignoring parameters that this node does not have: {}", unread.join(", "));
        }
        Ok(())
    }
}

//! Parameters, as people write them.
//!
//! A node reads each parameter once, with its default. A value counts if its meaning is plain,
//! whatever its type: `1` for a decimal, `"0.5"` from a launch argument, `True`. Anything else stops
//! the node with a message that names the parameter.

pub mod messages;
mod settings;
mod unread;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::str::FromStr;

use anyhow::{Result, anyhow, ensure};
use serde_json::Value;
use strum::VariantNames;

use super::arguments::{Arguments, Source};
use crate::formats::parameters;
use crate::formats::parameters::{Parameter, Setting};
use crate::formats::text::{is_ros_token, plain_key, quote, shorten};
use crate::formats::yaml::Mark;
use crate::model::{MAX_ROBOTS, check_name};

/// What the user gave, and what the node has made of it.
#[derive(Clone, Default)]
pub struct Parameters {
    given: BTreeMap<String, Given>,
    pub(super) in_use: BTreeMap<&'static str, Value>,
}

#[derive(Clone)]
struct Given {
    value: Value,
    /// Where the parameter is written, if that is in a file.
    source: Option<(Rc<Path>, Mark)>,
}

impl Parameters {
    /// The parameters for `node`, from the files and flags on the command line, in that order.
    pub(super) fn gather(arguments: &Arguments, node: &r2r::Node) -> Result<Self> {
        let (mut parameters, full_name) = (Self::default(), node.fully_qualified_name()?);
        for source in arguments.sources() {
            match source {
                Source::File(file) => parameters.load(&file.into(), &full_name)?,
                Source::Flag(name) => {
                    if let Some(given) = node.params.lock().iter().find_map(|all| all.get(&name)) {
                        parameters.give(&name, messages::from_argument(&given.value));
                    }
                }
            }
        }
        Ok(parameters)
    }

    fn load(&mut self, file: &Rc<Path>, node: &str) -> Result<()> {
        let settings = parameters::load(file, node)?;
        if settings.is_empty() {
            log::warn!("{} sets nothing for {node}", file.display());
        }
        for Setting { name, value, mark } in settings {
            self.given.insert(name, Given { value, source: Some((Rc::clone(file), mark)) });
        }
        Ok(())
    }

    /// Whether the user has set a parameter.
    pub fn is_given(&self, name: &str) -> bool {
        self.given.contains_key(name)
    }

    pub(super) fn give(&mut self, name: &str, value: Value) {
        self.given.insert(plain_key(name), Given { value, source: None });
    }

    /// The error for a bad parameter, with the file and the line that it is from.
    pub fn refuse(&self, name: &str, cause: impl Display) -> anyhow::Error {
        let cause = format!("parameter {}: {cause}", shorten(name, 40));
        match self.given.get(name).and_then(|given| given.source.as_ref()) {
            Some((file, mark)) => mark.fault(cause).in_file(file).into(),
            None => anyhow!(cause),
        }
    }

    /// The parameter `name`, or `default` if it was not given.
    pub fn get<T: Parameter>(&mut self, name: &'static str, default: T) -> Result<T> {
        let value = match self.given.get(name) {
            None => default,
            Some(Given { value, .. }) => T::read(value).ok_or_else(|| {
                let value = shorten(&value.to_string(), 60);
                self.refuse(name, format_args!("it must be {}, not {value}", T::KIND))
            })?,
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
        if !range.contains(&value) {
            let (least, most) = (range.start(), range.end());
            return Err(
                self.refuse(name, format!("it must be from {least} to {most}, not {value}"))
            );
        }
        Ok(value)
    }

    /// One of an enumeration's names.
    pub fn choice<T: FromStr + VariantNames + Display>(
        &mut self,
        name: &'static str,
        default: &T,
    ) -> Result<T> {
        let text = self.get(name, default.to_string())?;
        let choice: T = text.to_lowercase().parse().map_err(|_| {
            let names = T::VARIANTS.join(", ");
            self.refuse(name, format!("it must be one of {names}, not {}", quote(&text)))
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
        check_robots(&robots).map_err(|cause| self.refuse("robots", cause))?;
        Ok(robots)
    }
}

fn check_robots(robots: &[String]) -> Result<()> {
    ensure!(robots.len() <= MAX_ROBOTS, "the limit is {MAX_ROBOTS} robots");
    let mut seen = BTreeSet::new();
    for robot in robots {
        check_name(robot)?;
        ensure!(
            robot.split('/').all(is_ros_token),
            "{robot:?} cannot be part of a topic's name; use letters, digits and _, and start with \
             a letter"
        );
        ensure!(seen.insert(robot), "it names {robot:?} twice");
    }
    Ok(())
}

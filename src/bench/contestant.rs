//! A program in a benchmark: how to start it, and how to read its answer.

use std::ffi::OsString;
use std::path::Path;
use std::process::Command;

use regex_lite::{Captures, Regex};
use serde::Deserialize;

use super::record::RunStatus;
use crate::formats::csv_table::is_plain_name;
use crate::formats::text::quote;
use crate::mapf::Suboptimality;

const PLACEHOLDERS: [&str; 6] = ["{map}", "{scenario}", "{agents}", "{w}", "{seconds}", "{output}"];
const GROUPS: [&str; 4] = ["cost", "certified", "bound", "expanded"];

/// A program in a benchmark.
#[derive(Debug, Clone)]
pub struct Contestant {
    pub(super) label: String,
    program: OsString,
    arguments: Vec<String>,
    /// The pattern that finds a peer's answer. `None` for our own program, which prints JSON.
    pattern: Option<Regex>,
}

/// A contestant that cannot be set up.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{}: {cause}", quote(.label))]
pub struct BadContestant {
    label: String,
    cause: String,
}

/// What a contestant says that it found.
#[derive(Debug, Clone, Copy, Deserialize)]
pub(super) struct SolverAnswer {
    pub status: RunStatus,
    pub cost: Option<u64>,
    pub lower_bound: Option<u64>,
    pub expanded: Option<u64>,
}

impl Contestant {
    /// The `solve` subcommand of `program`, with more flags.
    ///
    /// # Errors
    /// If the label is not a plain name, or the flags cannot be split into words.
    pub fn ours(label: &str, program: &Path, flags: &str) -> Result<Self, BadContestant> {
        let solve = "solve --json -m {map} -a {scenario} -k {agents} -w {w} -t {seconds}";
        Ok(Self {
            label: label.to_owned(),
            program: program.into(),
            arguments: words(label, &format!("{solve} {flags}"))?,
            pattern: None,
        })
    }

    /// Another program. `command` is split into words as a shell would, but no shell runs it.
    ///
    /// The program has a plan if `pattern` matches its output. The plan is certified if the group
    /// `certified` takes part in the match, or the groups `cost` and `bound` are within w.
    ///
    /// # Errors
    /// If the label is not a plain name, or the command or the pattern is malformed.
    pub fn peer(label: &str, command: &str, pattern: &str) -> Result<Self, BadContestant> {
        let mut words = words(label, command)?.into_iter();
        let program = words.next().ok_or_else(|| bad(label, "the command is empty"))?;
        let pattern =
            Regex::new(pattern).map_err(|error| bad(label, format!("bad pattern: {error}")))?;
        let groups: Vec<_> = pattern.capture_names().flatten().collect();
        if !groups.contains(&"cost") || !groups.iter().all(|group| GROUPS.contains(group)) {
            let cause =
                r"the pattern needs (?<cost>\d+), and may also name certified, bound and expanded";
            return Err(bad(label, cause));
        }
        Ok(Self {
            label: label.to_owned(),
            program: program.into(),
            arguments: words.collect(),
            pattern: Some(pattern),
        })
    }

    /// The contestant's name in the results.
    pub fn label(&self) -> &str {
        &self.label
    }

    pub(super) fn is_peer(&self) -> bool {
        self.pattern.is_some()
    }

    /// The command, with a value for each of the placeholders in their order.
    pub(super) fn command(&self, values: &[OsString; 6]) -> Command {
        let fill = |word: &String| {
            let mut filled = OsString::new();
            for piece in word.split_inclusive('}') {
                let mut known = PLACEHOLDERS.iter().zip(values);
                match known.find_map(|(name, value)| Some((piece.strip_suffix(name)?, value))) {
                    Some((before, value)) => filled.extend([before.as_ref(), value.as_os_str()]),
                    None => filled.push(piece),
                }
            }
            filled
        };
        let mut command = Command::new(&self.program);
        command.args(self.arguments.iter().map(fill));
        command
    }

    /// The answer in what the program wrote, if there is one.
    pub(super) fn answer(&self, output: &str, w: Suboptimality) -> Option<SolverAnswer> {
        match &self.pattern {
            Some(pattern) => peer_answer(&pattern.captures(output)?, w),
            None => serde_json::from_str(output.lines().next()?).ok(),
        }
    }
}

fn peer_answer(found: &Captures, w: Suboptimality) -> Option<SolverAnswer> {
    let number = |group| found.name(group)?.as_str().parse::<u64>().ok();
    let (cost, lower_bound) = (number("cost")?, number("bound"));
    let within_w = lower_bound.is_some_and(|bound| cost <= bound || cost <= w.times(bound));
    let certified = within_w || found.name("certified").is_some();
    let status = if certified { RunStatus::Certified } else { RunStatus::Uncertified };
    Some(SolverAnswer { status, cost: Some(cost), lower_bound, expanded: number("expanded") })
}

fn words(label: &str, command: &str) -> Result<Vec<String>, BadContestant> {
    if !is_plain_name(label) {
        return Err(bad(label, "a label must be short, and begin with a letter or a digit"));
    }
    let placeholder = Regex::new(r"\{[a-z]+\}").expect("the pattern is valid");
    let mut placeholders = placeholder.find_iter(command).map(|found| found.as_str());
    if let Some(unknown) = placeholders.find(|name| !PLACEHOLDERS.contains(name)) {
        return Err(bad(label, format!("{unknown} is not one of {}", PLACEHOLDERS.join(" "))));
    }
    shlex::split(command).ok_or_else(|| bad(label, "the command has a quote that is not closed"))
}

fn bad(label: &str, cause: impl Into<String>) -> BadContestant {
    BadContestant { label: label.to_owned(), cause: cause.into() }
}

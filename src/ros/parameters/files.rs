//! Parameter files, read here and not by rcl.
//!
//! rcl refuses files that people really have (Latin-1 comments, a `%YAML:1.0` header, an empty list),
//! and r2r skips sections such as `/**/planner_node` without a word.

use std::env;
use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value};

use crate::formats::yaml;

const FLAG: &str = "--params-file";
const SECTION: &str = "ros__parameters";

/// The parameter files on the command line.
///
/// r2r hands rcl the process's own arguments. To keep the files from rcl, the process replaces
/// itself, once, by the same program with the files moved in front of `--ros-args`.
pub fn claim_files() -> Result<Vec<PathBuf>> {
    let (mut files, mut others) = (Vec::<PathBuf>::new(), Vec::<OsString>::new());
    let (mut for_rcl, mut moved) = (false, false);
    let mut arguments = env::args_os().skip(1);
    while let Some(argument) = arguments.next() {
        if argument == FLAG {
            files.push(arguments.next().context("--params-file needs a file")?.into());
            moved |= for_rcl;
            continue;
        }
        ensure!(
            for_rcl || argument == "--ros-args",
            "a node takes only ROS arguments, not {}. For example: --ros-args --params-file \
             planner.yaml -p robot_radius:=0.3",
            argument.display()
        );
        for_rcl = argument != "--";
        others.push(argument);
    }
    if moved {
        let files = files.iter().flat_map(|file| [Path::new(FLAG), file]);
        let error = Command::new(env::current_exe()?).args(files).args(others).exec();
        bail!("could not start again with the parameter files: {error}");
    }
    Ok(files)
}

/// The parameters that `file` gives to `node`. Those under a wildcard come first, so that those
/// under the node's own name replace them.
pub fn read(file: &Path, node: &str) -> Result<Vec<(String, Value)>> {
    let document: Value = yaml::load(file)?;
    let mut sections = Vec::new();
    collect("", &document, &mut sections).with_context(|| file.display().to_string())?;
    sections.sort_by_key(|(pattern, _)| !pattern.contains('*'));

    let node = tokens(node);
    // As r2r does, a bare name is taken to mean that node in any namespace.
    sections.retain(|(pattern, _)| {
        let pattern = tokens(pattern);
        matches(&pattern, &node) || matches(&pattern, &node[node.len() - 1..]) && pattern != ["*"]
    });
    if sections.is_empty() {
        log::warn!("{} has no section for /{}", file.display(), node.join("/"));
    }
    Ok(sections.into_iter().flat_map(|(_, section)| section.clone()).collect())
}

/// Finds every section of parameters below the name `path`.
fn collect<'a>(
    path: &str,
    value: &'a Value,
    sections: &mut Vec<(String, &'a Map<String, Value>)>,
) -> Result<()> {
    let entries = match value {
        Value::Object(entries) => entries,
        Value::Null => return Ok(()),
        _ => bail!(
            "{:?} must stand under a node's name, or /**, and then {SECTION}, with two underscores",
            path.trim_start_matches('/')
        ),
    };
    for (key, value) in entries {
        match value.as_object() {
            Some(section) if key.eq_ignore_ascii_case(SECTION) => {
                sections.push((path.to_owned(), section));
            }
            _ => collect(&format!("{path}/{key}"), value, sections)?,
        }
    }
    Ok(())
}

fn tokens(name: &str) -> Vec<&str> {
    let mut tokens: Vec<&str> = name.split('/').filter(|token| !token.is_empty()).collect();
    tokens.dedup_by(|a, b| *a == "**" && *b == "**");
    tokens
}

/// Whether `name` fits `pattern`, in which `*` is one token and `**` is any number of them.
fn matches(pattern: &[&str], name: &[&str]) -> bool {
    match (pattern, name) {
        (["**", rest @ ..], _) => (0..=name.len()).any(|skipped| matches(rest, &name[skipped..])),
        ([wanted, rest @ ..], [token, tail @ ..]) => {
            (*wanted == "*" || wanted == token) && matches(rest, tail)
        }
        _ => pattern.is_empty() && name.is_empty(),
    }
}

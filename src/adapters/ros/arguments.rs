//! A node's command line, for the parts that r2r does not expose.

use std::env;
use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use log::LevelFilter;

const FILE: &str = "--params-file";
const ROS: &str = "--ros-args";

/// Where some parameters come from.
#[derive(Debug, PartialEq, Eq)]
pub enum Source {
    File(PathBuf),
    /// `-p`, with the parameter's name.
    Flag(String),
}

/// Every argument, in order.
pub struct Arguments(Vec<OsString>);

impl Arguments {
    /// The arguments of this process.
    ///
    /// r2r hands those to rcl, which must not see the parameter files, because `formats::parameters`
    /// reads them. So the process replaces itself, once, by the same program with each file outside
    /// `--ros-args`.
    pub fn claim() -> Result<Self> {
        let (mut kept, mut for_rcl, mut has_moved) = (Vec::<OsString>::new(), false, false);
        let mut arguments = env::args_os().skip(1);
        while let Some(argument) = arguments.next() {
            if argument == FILE {
                let file = arguments.next().context("--params-file needs a file")?;
                kept.extend(for_rcl.then(|| "--".into()));
                kept.extend([argument, file]);
                kept.extend(for_rcl.then(|| ROS.into()));
                has_moved |= for_rcl;
                continue;
            }
            ensure!(
                for_rcl || argument == ROS,
                "a node takes only ROS arguments, not {}. For example: --ros-args --params-file \
                 planner.yaml -p robot_radius:=0.3",
                argument.display()
            );
            for_rcl = argument != "--";
            kept.push(argument);
        }
        if has_moved {
            let error = Command::new(env::current_exe()?).args(kept).exec();
            bail!("could not start again with the parameter files: {error}");
        }
        Ok(Self(kept))
    }

    /// The sources of parameters, in order. A later one overrides an earlier one.
    pub fn sources(&self) -> impl Iterator<Item = Source> {
        self.0.windows(2).filter_map(|pair| match pair[0].to_str()? {
            FILE => Some(Source::File(pair[1].clone().into())),
            "-p" | "--param" => {
                let (name, _) = pair[1].to_str()?.split_once(":=")?;
                Some(Source::Flag(name.rsplit(':').next()?.to_owned()))
            }
            _ => None,
        })
    }

    /// The full name that a topic has for the node `name` in `namespace`, once it has been remapped.
    pub fn resolve(&self, namespace: &str, name: &str, topic: &str) -> String {
        let namespace = namespace.trim_end_matches('/');
        let expand = |topic: &str| match topic.strip_prefix('~') {
            Some(rest) => format!("{namespace}/{name}{rest}"),
            None if topic.starts_with('/') => topic.to_owned(),
            None => format!("{namespace}/{topic}"),
        };
        let topic = expand(topic);
        let applied = |rule: &str| {
            let rule = rule.replacen("rostopic://", "", 1);
            let (from, to) = rule.split_once(":=")?;
            let (node, from) = from.split_once(':').unwrap_or((name, from));
            (node == name && expand(from) == topic).then(|| expand(to))
        };
        self.values(&["-r", "--remap"]).find_map(applied).unwrap_or(topic)
    }

    /// What the logger of this name sends to `/rosout`.
    pub fn rosout_level(&self, logger: &str) -> LevelFilter {
        if self.0.iter().any(|argument| argument == "--disable-rosout-logs") {
            return LevelFilter::Off;
        }
        let levels = || self.values(&["--log-level"]);
        let own = levels().filter_map(|it| it.strip_prefix(logger)?.strip_prefix(":=")).last();
        let level = own.or_else(|| levels().filter(|it| !it.contains(":=")).last());
        // The one level of ROS that `log` lacks is "fatal".
        level.map_or(LevelFilter::Info, |level| level.parse().unwrap_or(LevelFilter::Off))
    }

    fn values(&self, flags: &[&str]) -> impl Iterator<Item = &str> {
        let given = self.0.windows(2).filter(|pair| flags.iter().any(|flag| pair[0] == *flag));
        given.filter_map(|pair| pair[1].to_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn arguments(line: &str) -> Arguments {
        Arguments(line.split(' ').map(Into::into).collect())
    }

    #[test]
    fn the_first_rule_that_is_for_this_node_remaps_a_topic() {
        let given = arguments("-r other:map:=no -r /site/map:=~/own --remap map:=late -r me:a:=/b");
        let resolved = ["map", "a", "c", "/c"].map(|topic| given.resolve("/site", "me", topic));
        assert_eq!(resolved, ["/site/me/own", "/b", "/site/c", "/c"]);
        assert_eq!(arguments("-r rostopic://a:=b").resolve("/", "me", "a"), "/b");
    }

    #[test]
    fn a_loggers_own_level_beats_the_default() {
        let given = arguments("--log-level me:=debug --log-level WARN");
        assert_eq!(given.rosout_level("me"), LevelFilter::Debug);
        assert_eq!(given.rosout_level("other"), LevelFilter::Warn);
    }
}

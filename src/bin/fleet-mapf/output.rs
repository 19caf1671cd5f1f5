//! What a subcommand gives back: results on standard output, logs on standard error, and an exit status.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

use indicatif::{ProgressBar, ProgressStyle};
use log::{Level, LevelFilter};
use serde::Serialize;

/// How a subcommand ends when its input was good.
#[derive(Clone, Copy)]
pub enum Exit {
    /// Status 0: there is a result.
    Done = 0,
    /// Status 1: there is no plan, or the plan or the run was not sound.
    NoPlan = 1,
}

/// The context of an error in writing a file.
pub fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// Prints a result. Unlike `println!`, it does not panic when the reader has gone.
pub fn line(text: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{text}")
}

/// Prints a result as one line of JSON.
pub fn json(value: &impl Serialize) -> io::Result<()> {
    line(serde_json::to_string(value)?)
}

/// Prints a result as JSON or as text.
pub fn summary(value: &(impl Serialize + Display), as_json: bool) -> io::Result<()> {
    if as_json { json(value) } else { line(value) }
}

/// Says why the command failed, whatever the log's level is.
pub fn error(text: impl Display) {
    // With standard error gone, the exit status is all that is left to tell.
    let _ = writeln!(io::stderr(), "error: {text}");
}

/// A bar on standard error, which is drawn only if that is a terminal.
pub fn progress_bar(length: u64) -> ProgressBar {
    let style =
        ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed}, {eta} left {wide_msg}");
    ProgressBar::new(length).with_style(style.expect("the template is valid"))
}

/// Sends warnings, or what `RUST_LOG` asks for, to standard error.
pub fn start_log() {
    env_logger::Builder::new()
        .filter_level(LevelFilter::Warn)
        .parse_default_env()
        .format(|out, record| match record.level() {
            Level::Warn => writeln!(out, "warning: {}", record.args()),
            level => writeln!(out, "{}: {}", level.as_str().to_lowercase(), record.args()),
        })
        .init();
}

//! Sends `log` records to the ROS logger, so that `--log-level` and the log files work as usual.

use log::{Level, LevelFilter, Log, Metadata, Record};
use r2r::LogSeverity;

use crate::formats::text::printable;

struct Logger {
    name: String,
}

/// Makes the ROS logger `name` the destination of this process's `log` records.
pub fn install(name: &str) {
    let name = name.to_owned();
    if log::set_logger(Box::leak(Box::new(Logger { name }))).is_ok() {
        log::set_max_level(LevelFilter::Debug);
    }
}

impl Log for Logger {
    fn enabled(&self, _: &Metadata) -> bool {
        true
    }

    fn log(&self, record: &Record) {
        let severity = match record.level() {
            Level::Error => LogSeverity::Error,
            Level::Warn => LogSeverity::Warn,
            Level::Info => LogSeverity::Info,
            Level::Debug | Level::Trace => LogSeverity::Debug,
        };
        let text = printable(&record.args().to_string());
        let (file, line) = (record.file().unwrap_or(""), record.line().unwrap_or(0));
        r2r::log(&text, &self.name, file, line, severity);
    }

    fn flush(&self) {}
}

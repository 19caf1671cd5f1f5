//! Sends `log` records to the ROS logger, so that `--log-level` and the log files work as usual, and to
//! `/rosout`, which since Jazzy is each client library's own job.

use std::sync::{Mutex, OnceLock};

use log::{Level, LevelFilter, Log, Metadata, Record};
use r2r::rcl_interfaces::msg::Log as Line;
use r2r::{LogSeverity, Publisher};

use super::clock::{to_time, wall_seconds};
use crate::formats::text::printable;

static LOGGER: OnceLock<Logger> = OnceLock::new();

struct Logger {
    name: String,
    rosout: Option<(Mutex<Publisher<Line>>, LevelFilter)>,
}

/// Makes the ROS logger `name` the destination of this process's `log` records. Those up to the given
/// level are also published.
pub fn install(name: &str, rosout: Option<(Publisher<Line>, LevelFilter)>) {
    let rosout = rosout.map(|(publisher, level)| (Mutex::new(publisher), level));
    if log::set_logger(LOGGER.get_or_init(|| Logger { name: name.to_owned(), rosout })).is_ok() {
        log::set_max_level(LevelFilter::Debug);
    }
}

/// Publishes the error that ends the node, which is printed in another way.
pub fn publish_last_words(text: &str) {
    if let Some(logger) = LOGGER.get() {
        logger.publish(&Record::builder().level(Level::Error).build(), text.to_owned());
    }
}

impl Logger {
    fn publish(&self, record: &Record, msg: String) {
        // r2r logs its failures to publish, and those must not come round again.
        let is_ours = !record.target().starts_with("r2r");
        let rosout = self.rosout.as_ref().filter(|(_, most)| is_ours && record.level() <= *most);
        if let Some(Ok(publisher)) = rosout.map(|(publisher, _)| publisher.lock()) {
            let line = Line {
                stamp: to_time(wall_seconds()),
                level: severity(record.level()).1,
                name: self.name.clone(),
                msg,
                file: record.file().unwrap_or("").to_owned(),
                function: record.target().to_owned(),
                line: record.line().unwrap_or(0),
            };
            publisher.publish(&line).ok();
        }
    }
}

impl Log for Logger {
    fn enabled(&self, _: &Metadata) -> bool {
        true
    }

    fn log(&self, record: &Record) {
        let text = printable(&record.args().to_string());
        let (file, line) = (record.file().unwrap_or(""), record.line().unwrap_or(0));
        r2r::log(&text, &self.name, file, line, severity(record.level()).0);
        self.publish(record, text);
    }

    fn flush(&self) {}
}

/// A level as r2r names it, and as the message numbers it.
fn severity(level: Level) -> (LogSeverity, u8) {
    match level {
        Level::Error => (LogSeverity::Error, 40),
        Level::Warn => (LogSeverity::Warn, 30),
        Level::Info => (LogSeverity::Info, 20),
        Level::Debug | Level::Trace => (LogSeverity::Debug, 10),
    }
}

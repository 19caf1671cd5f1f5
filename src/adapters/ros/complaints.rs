//! Reports of bad input, at a limited rate: a sender that is wrong at 100 Hz must not flood the log.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::time::{Duration, Instant};

/// The least time between two log lines about one subject.
const QUIET: Duration = Duration::from_secs(5);

/// How long a complaint counts as recent.
const REMEMBERED: Duration = Duration::from_secs(30);

/// The latest complaint about each subject. Subjects are topics, so they are few.
#[derive(Default)]
pub struct Complaints {
    subjects: BTreeMap<String, Complaint>,
}

struct Complaint {
    text: String,
    logged: Instant,
    skipped: u64,
}

impl Complaints {
    /// Logs `text` as a warning, unless `subject` has had one a moment ago.
    pub fn add(&mut self, subject: &str, text: impl Display) {
        let skipped = match self.subjects.get_mut(subject) {
            Some(last) if last.logged.elapsed() < QUIET => {
                last.skipped += 1;
                return;
            }
            Some(last) => last.skipped,
            None => 0,
        };
        let text = text.to_string();
        if skipped == 0 {
            log::warn!("{subject}: {text}");
        } else {
            log::warn!("{subject}: {text} (and {skipped} more since the last report)");
        }
        let complaint = Complaint { text, logged: Instant::now(), skipped: 0 };
        self.subjects.insert(subject.to_owned(), complaint);
    }

    /// For a state of affairs that is looked at again and again: logs `text` when it is news, and keeps
    /// it recent for as long as it holds.
    pub fn hold(&mut self, subject: &str, text: Option<impl Display>) {
        let last = self.subjects.remove(subject);
        if let Some(text) = text.map(|text| text.to_string()) {
            if last.is_none_or(|last| last.text != text) {
                log::warn!("{subject}: {text}");
            }
            let complaint = Complaint { text, logged: Instant::now(), skipped: 0 };
            self.subjects.insert(subject.to_owned(), complaint);
        }
    }

    /// The subjects of recent complaints, each with its text.
    pub fn recent(&self) -> impl Iterator<Item = (&str, &str)> {
        self.subjects
            .iter()
            .filter(|(_, complaint)| complaint.logged.elapsed() < REMEMBERED)
            .map(|(subject, complaint)| (subject.as_str(), complaint.text.as_str()))
    }
}

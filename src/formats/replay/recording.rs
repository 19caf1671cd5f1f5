//! A recording of a fleet's run.
//!
//! The caller reports every robot as often as it likes. Only what changes is kept, so a recording
//! grows with the robots' turns and stops, and not with the rate of the reports.

use rustc_hash::FxHashMap;

use super::track::Track;
use crate::model::floor::{Occupancy, Point, Zone};
use crate::model::site::Site;

/// What there is to say about a robot at one time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Note<'a> {
    /// The robot's state, and the reason if there is one.
    pub text: &'a str,
    /// The robot's goal, in the map's frame.
    pub goal: Option<[f64; 2]>,
    /// The robot that it waits for.
    pub waits_for: Option<usize>,
}

/// A [`Note`] that holds from `time` on, with its text as an index into the recording's texts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct TimedNote {
    pub time: f64,
    pub text: usize,
    pub goal: Option<[f64; 2]>,
    pub waits_for: Option<usize>,
}

/// A conflict, and the times between which it is shown.
#[derive(Clone, Debug)]
pub(super) struct RecordedConflict {
    pub from: f64,
    pub until: f64,
    /// Whether the conflict is one of its robot's latest plan.
    pub is_open: bool,
    pub at: Point,
    pub label: String,
}

#[derive(Debug, Default)]
pub(super) struct RecordedRobot {
    pub name: String,
    pub track: Track,
    pub notes: Vec<TimedNote>,
    pub conflicts: Vec<RecordedConflict>,
}

/// A run, from time 0. Robots are known by the index that [`Self::add_robot`] gives.
#[derive(Debug)]
pub struct Recording {
    pub(super) title: String,
    pub(super) map: Occupancy,
    pub(super) radius: f64,
    pub(super) site: Site,
    pub(super) robots: Vec<RecordedRobot>,
    pub(super) texts: FxHashMap<String, usize>,
    pub(super) duration: f64,
}

impl Recording {
    /// An empty recording of robots that are `radius` metres in radius.
    pub fn new(title: &str, map: &Occupancy, radius: f64) -> Self {
        Self {
            title: title.to_owned(),
            map: map.clone(),
            radius,
            site: Site::default(),
            robots: Vec::new(),
            texts: FxHashMap::default(),
            duration: 0.0,
        }
    }

    /// Shows the site's stations and zones under the robots, in place of any others.
    pub fn show_site(&mut self, site: &Site) {
        self.site.clone_from(site);
    }

    /// Adds a robot, which appears with its first pose.
    pub fn add_robot(&mut self, name: &str) -> usize {
        self.robots.push(RecordedRobot { name: name.to_owned(), ..RecordedRobot::default() });
        self.robots.len() - 1
    }

    /// Records x, y and yaw. Between two poses, the robot moves evenly and turns the short way.
    pub fn pose(&mut self, robot: usize, seconds: f64, pose: [f64; 3]) {
        self.duration = self.duration.max(seconds);
        self.robots[robot].track.push(seconds, pose);
    }

    /// Records a note, which holds until the robot's next.
    pub fn note(&mut self, robot: usize, seconds: f64, note: Note) {
        let text = self.texts.get(note.text).copied().unwrap_or_else(|| {
            self.texts.insert(note.text.to_owned(), self.texts.len());
            self.texts.len() - 1
        });
        let entry = TimedNote { time: seconds, text, goal: note.goal, waits_for: note.waits_for };
        let notes = &mut self.robots[robot].notes;
        if notes.last().is_none_or(|last| TimedNote { time: seconds, ..*last } != entry) {
            notes.push(entry);
        }
    }

    /// Ends the conflicts of a robot that has been planned again.
    pub fn end_conflicts(&mut self, robot: usize, seconds: f64) {
        for conflict in self.robots[robot].conflicts.iter_mut().rev().take_while(|it| it.is_open) {
            (conflict.until, conflict.is_open) = (conflict.until.min(seconds), false);
        }
    }

    /// Records a conflict that a robot's plan has avoided, from the time of that plan `until` it would have come.
    pub fn conflict(&mut self, robot: usize, [from, until]: [f64; 2], at: Point, label: String) {
        self.robots[robot].conflicts.push(RecordedConflict {
            from,
            until,
            is_open: true,
            at,
            label,
        });
    }

    pub(super) fn has_site(&self) -> bool {
        !(self.site.stations.is_empty() && self.site.zones.is_empty())
    }

    /// Where the arrows of a zone go. Only a one-way zone has any.
    pub(super) fn arrows(&self, zone: &Zone) -> Vec<Point> {
        zone.one_way.map(|yaw| zone.area.spread(yaw, 7.0 * self.radius)).unwrap_or_default()
    }
}

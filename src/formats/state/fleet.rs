//! The state file itself: the robots, their goals and the jobs.

use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::jobs::SavedJobs;
use super::{VERSION, check_heading, from_json, require};
use crate::fleet::{Awaited, Coordinator};
use crate::formats::text::MIB;
use crate::formats::{Error, Fault, text, write_atomically};
use crate::jobs::{Foreman, Records};
use crate::model::floor::Point;
use crate::model::{BadInput, FleetSettings, Goal, MAX_ROBOTS};

/// The version of a file that has jobs.
const WITH_JOBS: u32 = 2;

/// The most bytes that are read. The largest fleet with the most jobs and the longest names needs less.
const LARGEST: u64 = 256 * MIB;

/// The file's numbering runs ahead in steps of this, so that it seldom has to be written for that.
const NUMBERS_AHEAD: u64 = 1_000_000;

/// What outlives the planner.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Saved {
    version: u32,
    map_frame: String,
    /// Above every number of a plan or a waypoint that has been used.
    pub numbered: u64,
    /// Whether the operator has paused the fleet.
    pub paused: bool,
    /// Every robot that has had a pose or a goal.
    pub robots: Vec<SavedRobot>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    jobs: Option<SavedJobs>,
}

/// One robot of the fleet.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SavedRobot {
    /// Its name.
    pub name: String,
    /// Where it may be.
    pub whereabouts: Whereabouts,
    /// Its goal, reached or not.
    pub goal: Option<SavedGoal>,
}

/// What is known of where a robot is.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Whereabouts {
    /// It has never sent a pose.
    NeverSeen,
    /// It is on the floor. Its pose is not kept, because that would be stale.
    Reporting,
    /// It fell silent here.
    LostAt {
        /// In metres.
        x: f64,
        /// In metres.
        y: f64,
    },
}

/// A [`Goal`] as the file has it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SavedGoal {
    x: f64,
    y: f64,
    yaw: Option<f64>,
    id: String,
}

impl From<&Goal> for SavedGoal {
    fn from(Goal { at, yaw, id, .. }: &Goal) -> Self {
        Self { x: at.x, y: at.y, yaw: *yaw, id: id.clone() }
    }
}

impl From<&SavedGoal> for Goal {
    fn from(SavedGoal { x, y, yaw, id }: &SavedGoal) -> Self {
        Self { at: Point::new(*x, *y), yaw: *yaw, id: id.clone(), dwell: None }
    }
}

impl Saved {
    /// An empty fleet.
    pub fn new(map_frame: &str) -> Self {
        let map_frame = map_frame.to_owned();
        Self {
            version: VERSION,
            map_frame,
            numbered: 0,
            paused: false,
            robots: Vec::new(),
            jobs: None,
        }
    }

    /// What has to be kept of `fleet`. The goals that its `foreman` has given are left to that.
    pub fn of(fleet: &Coordinator, foreman: &Foreman, map_frame: &str) -> Self {
        let describe = |id| SavedRobot {
            name: fleet.name(id).to_string(),
            whereabouts: match fleet.pose(id).map(|pose| pose.at) {
                Some(at) if fleet.is_lost(id) => Whereabouts::LostAt { x: at.x, y: at.y },
                None if fleet.awaits(id) != Awaited::UntilHeard => Whereabouts::NeverSeen,
                _ => Whereabouts::Reporting,
            },
            goal: fleet.goal(id).filter(|_| !foreman.commands(fleet.name(id))).map(Into::into),
        };
        let highest =
            fleet.robots().map(|id| fleet.release(id).sequence).fold(fleet.plan_id(), u64::max);
        Self {
            numbered: (highest / NUMBERS_AHEAD + 2) * NUMBERS_AHEAD,
            paused: fleet.is_paused(),
            robots: fleet.robots().map(describe).collect(),
            ..Self::new(map_frame)
        }
    }

    /// Adds the jobs, if there have been any.
    #[must_use]
    pub fn with_jobs(self, records: &Records) -> Self {
        let jobs = SavedJobs::of(records);
        Self { version: if jobs.is_some() { WITH_JOBS } else { VERSION }, jobs, ..self }
    }

    /// The jobs, for a [`Foreman`] to go on with.
    pub fn records(&self) -> Records {
        self.jobs.as_ref().map(SavedJobs::records).unwrap_or_default()
    }

    /// Reads a file.
    ///
    /// # Errors
    /// If it is damaged, of another version, for another frame, or holds what no coordinator takes.
    pub fn load(path: &Path, map_frame: &str) -> Result<Self, Error> {
        text::load(path, LARGEST, |text| Self::parse(text, map_frame))
    }

    /// As [`Self::load`], from text.
    ///
    /// # Errors
    /// As there.
    pub fn parse(text: &str, map_frame: &str) -> Result<Self, Fault> {
        #[derive(Deserialize)]
        struct Roll {
            robots: Vec<serde::de::IgnoredAny>,
        }
        check_heading(text, WITH_JOBS, map_frame)?;
        let Roll { robots } = from_json(text)?;
        require(robots.len() <= MAX_ROBOTS, format!("is past the limit of {MAX_ROBOTS} robots"))?;
        let saved: Self = from_json(text)?;
        require(saved.numbered < 1 << 58, "has a numbering that is out of range")?;
        require(saved.version == WITH_JOBS || saved.jobs.is_none(), "has jobs, and version 1")?;
        saved.jobs.iter().try_for_each(SavedJobs::check)?;

        let mut trial = Coordinator::new(FleetSettings::default(), 0).map_err(Fault::new)?;
        saved.restore(&mut trial).map_err(Fault::new)?;
        require(trial.robots().count() == robots.len(), "names a robot twice")?;
        Ok(saved)
    }

    /// Gives `fleet` the robots and their goals.
    ///
    /// A robot that was on the floor is still there. One that was lost is put back where it was last
    /// seen. Any other could be anywhere, so the fleet stands until it has reported or been removed.
    ///
    /// # Errors
    /// If they do not all fit into it.
    pub fn restore(&self, fleet: &mut Coordinator) -> Result<(), BadInput> {
        fleet.set_paused(self.paused);
        for robot in &self.robots {
            match robot.whereabouts {
                Whereabouts::NeverSeen => fleet.expect(&robot.name, Awaited::Briefly)?,
                Whereabouts::Reporting => fleet.expect(&robot.name, Awaited::UntilHeard)?,
                Whereabouts::LostAt { x, y } => fleet.expect_lost(&robot.name, Point::new(x, y))?,
            }
            if let Some(goal) = &robot.goal {
                fleet.set_goal(&robot.name, goal.into())?;
            }
        }
        Ok(())
    }

    /// The file's text. The two characters that mean something else to a reader of text are escaped.
    ///
    /// # Panics
    /// Never: every key is text.
    pub fn to_text(&self) -> String {
        let json = serde_json::to_string_pretty(self).expect("every key is text") + "\n";
        json.replace('\u{feff}', r"\ufeff").replace(char::REPLACEMENT_CHARACTER, r"\ufffd")
    }

    /// Replaces the file in one step.
    ///
    /// # Errors
    /// With the system's reason. The file is then as it was.
    pub fn write(&self, path: &Path) -> io::Result<()> {
        write_atomically(path, self.to_text().as_bytes())
    }
}

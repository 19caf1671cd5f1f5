//! The format of `state_file`: JSON, with a version that changes whenever an older reader would
//! misread it.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use crate::fleet::{Coordinator, Goal, Pose, Settings};
use crate::floor::Point;
use crate::formats::{text, write_atomically};

const VERSION: u32 = 1;

/// The most bytes that are read. The largest fleet with the longest names needs less.
const LARGEST: u64 = 64 << 20;

/// What outlives the planner.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Saved {
    version: u32,
    map_frame: String,
    /// Above every number of a plan or a waypoint that has been used.
    pub numbered: u64,
    pub paused: bool,
    pub robots: Vec<SavedRobot>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SavedRobot {
    pub name: String,
    pub whereabouts: Whereabouts,
    pub goal: Option<SavedGoal>,
}

/// What is known of where a robot is. Poses of robots that report are not kept: they would be stale.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Whereabouts {
    NeverSeen,
    Reporting,
    LostAt { x: f64, y: f64 },
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SavedGoal {
    x: f64,
    y: f64,
    yaw: Option<f64>,
    id: String,
}

impl From<&Goal> for SavedGoal {
    fn from(Goal { at, yaw, id }: &Goal) -> Self {
        Self { x: at.x, y: at.y, yaw: *yaw, id: id.clone() }
    }
}

impl From<&SavedGoal> for Goal {
    fn from(SavedGoal { x, y, yaw, id }: &SavedGoal) -> Self {
        Self { at: Point::new(*x, *y), yaw: *yaw, id: id.clone() }
    }
}

impl Saved {
    /// An empty fleet.
    pub fn new(map_frame: &str) -> Self {
        Self {
            version: VERSION,
            map_frame: map_frame.to_owned(),
            numbered: 0,
            paused: false,
            robots: Vec::new(),
        }
    }

    /// Reads a file, which must be for `map_frame` and hold only what a coordinator takes.
    pub fn load(path: &Path, map_frame: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let text = text::load(path, LARGEST, |text| Ok(text.to_owned()))?;
        let Versioned { version } = serde_json::from_str(&text)?;
        ensure!(version == VERSION, "it has version {version}, and this planner reads {VERSION}");
        let saved: Self = serde_json::from_str(&text)?;
        ensure!(
            saved.map_frame == map_frame,
            "it is for the frame {}",
            text::quote(&saved.map_frame)
        );
        ensure!(saved.numbered < 1 << 62, "its numbering is out of range");

        let mut trial = Coordinator::new(Settings::default(), 0)?;
        saved.restore(&mut trial)?;
        for robot in &saved.robots {
            if let Whereabouts::LostAt { x, y } = robot.whereabouts {
                trial.set_pose(&robot.name, Pose::new(x, y, 0.0))?;
            }
        }
        Ok(saved)
    }

    /// Gives `fleet` the robots and their goals.
    pub fn restore(&self, fleet: &mut Coordinator) -> Result<()> {
        for robot in &self.robots {
            fleet.expect(&robot.name)?;
            if let Some(goal) = &robot.goal {
                fleet.set_goal(&robot.name, goal.into())?;
            }
        }
        Ok(())
    }

    /// Replaces the file in one step.
    pub fn write(&self, path: &Path) -> Result<()> {
        let text = serde_json::to_string_pretty(self)? + "\n";
        write_atomically(path, text.as_bytes())
            .with_context(|| format!("cannot write {}", path.display()))
    }
}

/// Moves a damaged file to a name that nothing has, and returns that name.
pub fn set_aside(path: &Path) -> Result<PathBuf> {
    let name = |number| {
        let mut name = path.as_os_str().to_owned();
        name.push(format!(".damaged-{number}"));
        PathBuf::from(name)
    };
    let kept = (1..u32::MAX).map(name).find(|name| !name.exists()).context("no name is free")?;
    fs::rename(path, &kept).with_context(|| format!("cannot move {} aside", path.display()))?;
    Ok(kept)
}

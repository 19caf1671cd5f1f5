//! Robots as JSON, and the state file, which has the robots, their goals and the jobs.

use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::jobs::{EndedJob, OpenJob, SavedJob, check_all, check_clock};
use super::json::{check_heading, from_json, require};
use crate::dispatch::REMEMBERED;
use crate::engine::{Header, Records, StoredRobot};
use crate::formats::text::{self, MIB};
use crate::formats::{Error, Fault};
use crate::model::floor::{Capsule, Point, Segment};
use crate::model::{Dock, Goal, MAX_ROBOTS, Reason, check_goal, check_name, check_numbers};
use crate::safety::Whereabouts;

/// The version of a state file that has jobs.
const WITH_JOBS: u32 = 2;
/// The most bytes that are read. The largest fleet with the most jobs and the longest names needs less.
const LARGEST: u64 = 256 * MIB;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StateFile {
    version: u32,
    #[serde(rename = "map_frame")]
    _map_frame: IgnoredAny,
    numbered: u64,
    paused: bool,
    robots: Vec<SavedRobot>,
    #[serde(default)]
    jobs: Option<SavedJobs>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct SavedJobs {
    clock: f64,
    open: Vec<OpenJob>,
    ended: Vec<EndedJob>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SavedRobot {
    name: String,
    whereabouts: SavedWhereabouts,
    goal: Option<SavedGoal>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    charge_target: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    dock: Option<SavedDock>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct SavedDock {
    station: String,
    /// The x and y of both ends.
    stretch: [f64; 4],
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum SavedWhereabouts {
    NeverSeen,
    Reporting,
    RestingAt {
        x: f64,
        y: f64,
    },
    LostAt {
        x: f64,
        y: f64,
        /// Each area is the two ends of a line and the distance round it. A state file has none.
        #[serde(default)]
        claim: Vec<[f64; 5]>,
    },
    VehicleAt {
        x: f64,
        y: f64,
        claim: Vec<[f64; 5]>,
    },
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct SavedGoal {
    x: f64,
    y: f64,
    yaw: Option<f64>,
    id: String,
}

impl SavedRobot {
    pub fn new(
        name: &str,
        &StoredRobot { ref whereabouts, ref goal, charge_target, ref dock }: &StoredRobot,
    ) -> Self {
        let area = |&Capsule { line: Segment(a, b), slack }: &Capsule| [a.x, a.y, b.x, b.y, slack];
        let whereabouts = match whereabouts {
            Whereabouts::NeverSeen => SavedWhereabouts::NeverSeen,
            Whereabouts::OnFloor { rest: None } => SavedWhereabouts::Reporting,
            Whereabouts::OnFloor { rest: Some(at) } => {
                SavedWhereabouts::RestingAt { x: at.x, y: at.y }
            }
            Whereabouts::Lost { at, claim } => SavedWhereabouts::LostAt {
                x: at.x,
                y: at.y,
                claim: claim.iter().map(area).collect(),
            },
            Whereabouts::Vehicle { at, claim, .. } => SavedWhereabouts::VehicleAt {
                x: at.x,
                y: at.y,
                claim: claim.iter().map(area).collect(),
            },
        };
        let goal =
            goal.clone().map(|Goal { at, yaw, id, .. }| SavedGoal { x: at.x, y: at.y, yaw, id });
        let dock = dock.as_ref().map(|Dock { station, stretch: Segment(a, b) }| SavedDock {
            station: station.to_string(),
            stretch: [a.x, a.y, b.x, b.y],
        });
        Self { name: name.to_owned(), whereabouts, goal, charge_target, dock }
    }

    /// The robot as the engine has it. Fails if its name or a number is bad.
    pub fn into_row(self) -> Result<(Arc<str>, Option<StoredRobot>), Fault> {
        let row = self.read().map_err(Fault::new)?;
        Ok((self.name.into(), Some(row)))
    }

    fn read(&self) -> Result<StoredRobot, Reason> {
        check_name(&self.name)?;
        let place = |x, y, more| {
            check_numbers(&self.name, "pose", Point::new(x, y), more).map(|()| Point::new(x, y))
        };
        let area = |&[x, y, to_x, to_y, slack]: &[f64; 5]| {
            Ok(Capsule {
                line: Segment(place(x, y, slack)?, place(to_x, to_y, 0.0)?),
                slack: slack.abs(),
            })
        };
        let whereabouts = match self.whereabouts {
            SavedWhereabouts::NeverSeen => Whereabouts::NeverSeen,
            SavedWhereabouts::Reporting => Whereabouts::OnFloor { rest: None },
            SavedWhereabouts::RestingAt { x, y } => {
                Whereabouts::OnFloor { rest: Some(place(x, y, 0.0)?) }
            }
            SavedWhereabouts::LostAt { x, y, ref claim } => Whereabouts::Lost {
                at: place(x, y, 0.0)?,
                claim: claim.iter().map(area).collect::<Result<_, Reason>>()?,
            },
            SavedWhereabouts::VehicleAt { x, y, ref claim } => Whereabouts::Vehicle {
                at: place(x, y, 0.0)?,
                claim: claim.iter().map(area).collect::<Result<_, Reason>>()?,
                released: 0,
            },
        };
        let read = |it: &SavedGoal| Goal {
            yaw: it.yaw,
            id: it.id.clone(),
            ..Point::new(it.x, it.y).into()
        };
        let goal = self.goal.as_ref().map(read);
        goal.iter().try_for_each(|goal| check_goal(&self.name, goal))?;
        let dock = |&SavedDock { ref station, stretch: [x, y, to_x, to_y] }: &SavedDock| {
            let stretch = Segment(place(x, y, 0.0)?, place(to_x, to_y, 0.0)?);
            Ok::<_, Reason>(Dock { station: station.as_str().into(), stretch })
        };
        let dock = self.dock.as_ref().map(dock).transpose()?;
        Ok(StoredRobot { whereabouts, goal, charge_target: self.charge_target, dock })
    }
}

/// Fails if the file is damaged, of another version, for another frame, or holds what no engine takes.
pub fn load(path: &Path, map_frame: &str) -> Result<Records, Error> {
    text::load(path, LARGEST, |text| parse(text, map_frame))
}

/// As [`load`], from text.
pub fn parse(text: &str, map_frame: &str) -> Result<Records, Fault> {
    #[derive(Deserialize)]
    struct RobotList {
        robots: Vec<IgnoredAny>,
    }
    check_heading(text, WITH_JOBS, map_frame)?;
    check_robot_count(from_json::<RobotList>(text)?.robots.len())?;
    let StateFile { version, numbered, paused, robots, jobs, .. } = from_json(text)?;
    require(version == WITH_JOBS || jobs.is_none(), "has jobs, and version 1")?;
    let SavedJobs { clock, open, ended } = jobs.unwrap_or_default();
    check_clock(clock)?;
    let limit = format!("is past the limit of {REMEMBERED} jobs that have ended");
    require(ended.len() <= REMEMBERED, limit)?;
    let jobs = open.into_iter().map(SavedJob::Open).chain(ended.into_iter().map(SavedJob::Ended));
    let records = Records {
        header: Header { numbered, paused, job_clock: clock, last_event: 0 },
        robots: robots.into_iter().map(SavedRobot::into_row).collect::<Result<_, _>>()?,
        jobs: (1..)
            .zip(jobs)
            .map(|(it, job)| job.into_record(it, clock))
            .collect::<Result<_, _>>()?,
        ..Records::default()
    };
    check(&records).map(|()| records)
}

/// Checks what an engine takes for granted of all that it starts from together.
pub fn check(Records { header, robots, jobs, .. }: &Records) -> Result<(), Fault> {
    let numbers = jobs.iter().map(|job| job.number).chain([header.numbered, header.last_event]);
    require(numbers.max() < Some(1 << 58), "has a numbering that is out of range")?;
    check_clock(header.job_clock)?;
    check_robot_count(robots.len())?;
    let names: FxHashSet<_> = robots.iter().map(|(name, _)| name).collect();
    require(names.len() == robots.len(), "names a robot twice")?;
    check_all(jobs)
}

fn check_robot_count(count: usize) -> Result<(), Fault> {
    require(count <= MAX_ROBOTS, format!("is past the limit of {MAX_ROBOTS} robots"))
}

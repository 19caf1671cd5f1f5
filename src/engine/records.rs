//! What outlives the planner, in the form in which the engine reads and writes it.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::event::Event;
use super::output::Frame;
use crate::dispatch::{JobRecord, Span};
use crate::model::floor::{LatticePin, Occupancy};
use crate::model::site::SiteVersion;
use crate::model::{Dock, Goal, MapLayer, RobotMode};
use crate::safety::Whereabouts;

/// Rows of the store: those of one write, or all that a planner starts from. `None` deletes a row.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Records {
    /// What there is one of.
    pub header: Header,
    /// Robots, by name.
    pub robots: Vec<(Arc<str>, Option<StoredRobot>)>,
    /// All the robots that are not in service, unless that is as the store has it.
    pub modes: Option<Arc<BTreeMap<Arc<str>, RobotMode>>>,
    /// New versions of the site. A planner starts from the newest, and the newest that is from the file.
    pub sites: Vec<SiteVersion>,
    /// Jobs that are open or have ended.
    pub jobs: Vec<Arc<JobRecord>>,
    /// The ids of ended jobs that are no longer remembered. They are dropped before `jobs` are written.
    pub forgotten_jobs: Vec<String>,
    /// The maps that stand in after a restart, until others come.
    pub maps: Vec<(MapLayer, Option<Arc<Occupancy>>)>,
    /// Where the lattice lies, so that a restart on a changed map does not move it.
    pub lattice: Option<LatticePin>,
    /// New events. A planner does not read its history when it starts.
    pub events: Vec<Event>,
    /// The spans that have ended, each with the number of its job's event.
    pub spans: Vec<(u64, Span)>,
    /// The next few seconds of the timeline.
    pub frames: Vec<Frame>,
}

/// The values of which the store has one each.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Header {
    /// A number above that of every plan and waypoint so far.
    pub numbered: u64,
    /// Whether the operator has paused the fleet.
    pub paused: bool,
    /// The seconds for which jobs have been run, over all restarts.
    pub job_clock: f64,
    pub last_event: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct StoredRobot {
    /// Where the robot may be.
    pub whereabouts: Whereabouts,
    /// The operator's goal for the robot, reached or not. The goals of jobs follow from those jobs.
    pub goal: Option<Goal>,
    /// The percent to which the robot has to charge, if any.
    pub charge_target: Option<f64>,
    /// The dock whose stretch the robot claims, if any.
    pub dock: Option<Dock>,
}

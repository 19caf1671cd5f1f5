//! What the coordinator knows of each robot, beside its route.

use std::ops::{Index, IndexMut};
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::input::{BadInput, Goal, MAX_ROBOTS, Pose, check_name};
use super::settings::Margins;
use crate::floor::Point;
use crate::mapf::Cell;
use crate::schedule::RobotId;

/// A robot's released waypoints, from the last one that it reached.
pub type Line = SmallVec<[Point; 6]>;

#[derive(Default)]
pub struct Robot {
    pub name: Arc<str>,
    pub sighting: Option<Sighting>,
    pub order: Option<Order>,
    /// Why the host refused the robot's latest goal. The one before it still holds.
    pub refusal: Option<String>,
    /// Set while the robot may be anywhere near its pose, rather than on its line.
    pub loose: Option<Loose>,
    pub fault: Option<Fault>,
    /// Its route leads to a goal that it no longer has.
    pub misdirected: bool,
    /// The highest release so far.
    pub granted: u64,
    /// The highest waypoint number so far.
    pub numbered: u64,
    /// Whether it was last told to stop.
    pub stopped: bool,
    /// The plan in which its waypoints last changed.
    pub plan_id: u64,
    pub line: Line,
    /// The metres that it has driven along the first segment of `line`.
    pub along: f64,
    /// When it last got nearer to its release, or had no reason to, and how far along it was then.
    pub headway: (f64, f64),
    /// Since when its poses have been off its line.
    pub astray_since: Option<f64>,
    /// When to look for a way round the robot that it stands waiting for.
    pub impatient_at: Option<f64>,
}

/// A robot's latest pose.
#[derive(Clone, Copy)]
pub struct Sighting {
    pub pose: Pose,
    pub time: f64,
    /// The robot has stayed near this spot since `spot_time`.
    pub spot: Point,
    pub spot_time: f64,
}

/// A goal, and how planning for it goes.
pub struct Order {
    pub goal: Goal,
    /// Its cell, or why it has none. Unknown until there is a map.
    pub cell: Option<Result<Cell, String>>,
    /// Older orders are served first.
    pub number: u64,
    /// Failed attempts to fit a route in between the others.
    pub insertions: Attempts,
    /// Failed solves.
    pub solves: Attempts,
}

#[derive(Clone, Copy, Default)]
pub struct Attempts {
    pub failures: u32,
    pub next: f64,
}

impl Attempts {
    /// Counts a failure. The pause before the next attempt doubles, up to half a minute.
    pub fn fail(&mut self, now: f64) {
        self.next = now + (0.5 * f64::from(1 << self.failures.min(6))).min(30.0);
        self.failures += 1;
    }
}

/// A robot that the others keep clear of by distance, because it holds no cells to stay in.
pub struct Loose {
    pub cause: Cause,
    pub since: f64,
    /// What it had been released, and may still be driving.
    pub line: Line,
    /// Whether it has been seen to move, or told to stop. Then it is placed only once it stands.
    pub moved: bool,
    /// Whether a plan has told it to stop. Until then it may stand only to turn, and then drive on.
    pub halted: bool,
    /// Why it cannot be put on the grid where it stands.
    pub obstacle: Option<Unplaceable>,
    pub next_attempt: f64,
}

impl Loose {
    pub fn new(cause: Cause, line: Line, now: f64) -> Self {
        Self {
            cause,
            since: now,
            line,
            moved: cause != Cause::New,
            halted: cause != Cause::New,
            obstacle: None,
            next_attempt: now,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// It may still be driving what a planner before this one released.
    New,
    OffLine,
    /// The map has changed under its release.
    Map,
    /// A loose robot is on its line.
    Intruder,
}

pub enum Unplaceable {
    Floor(String),
    Near(RobotId),
}

/// Why a robot counts as an obstacle.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    Silent,
    Stalled,
}

impl Robot {
    /// The cell of its goal.
    pub fn aim(&self) -> Option<Cell> {
        self.order.as_ref()?.cell.as_ref()?.as_ref().ok().copied()
    }

    /// The part of its line that it has yet to drive.
    pub fn line_ahead(&self) -> Line {
        let mut line = self.line.clone();
        if let (Some(first), Some(sighting)) = (line.first_mut(), self.sighting) {
            *first = sighting.pose.at;
        }
        line
    }

    /// How far from its pose its centre may yet get, if it is loose.
    pub fn berth(&self, margins: &Margins) -> f64 {
        match self.loose.as_ref().map(|loose| loose.cause) {
            _ if self.has_stood(margins.settle_time) => 0.0,
            Some(Cause::New) => margins.reach(),
            _ => margins.lookahead,
        }
    }

    /// Whether its poses show that it has stood for this long.
    pub fn has_stood(&self, seconds: f64) -> bool {
        self.sighting.is_some_and(|seen| seen.time - seen.spot_time >= seconds)
    }
}

/// The robots, by name and by place. A place that is free holds a robot with no name.
#[derive(Default)]
pub struct Roster {
    robots: Vec<Robot>,
    ids: FxHashMap<Arc<str>, RobotId>,
    free: Vec<RobotId>,
    /// The numbers of a new robot's waypoints lie above this.
    numbered: u64,
}

impl Roster {
    pub fn numbering_from(numbered: u64) -> Self {
        Self { numbered, ..Self::default() }
    }

    pub fn find(&self, name: &str) -> Option<RobotId> {
        self.ids.get(name).copied()
    }

    /// The robot of this name, who joins if need be.
    pub fn enrol(&mut self, name: &str) -> Result<RobotId, BadInput> {
        if let Some(id) = self.find(name) {
            return Ok(id);
        }
        check_name(name)?;
        if self.ids.len() == MAX_ROBOTS {
            return Err(BadInput::TooManyRobots(name.into()));
        }
        let id = self.free.pop().unwrap_or_else(|| {
            self.robots.push(Robot::default());
            self.robots.len() - 1
        });
        self.robots[id] = Robot {
            name: name.into(),
            granted: self.numbered,
            stopped: true,
            numbered: self.numbered,
            ..Robot::default()
        };
        self.ids.insert(Arc::clone(&self.robots[id].name), id);
        Ok(id)
    }

    pub fn remove(&mut self, id: RobotId) {
        let robot = std::mem::take(&mut self.robots[id]);
        self.ids.remove(&robot.name);
        self.numbered = self.numbered.max(robot.numbered);
        self.free.push(id);
    }

    /// Every place, free ones included. Those hold no pose, goal or route, so loops may ignore that.
    pub fn places(&self) -> std::ops::Range<RobotId> {
        0..self.robots.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (RobotId, &Robot)> {
        let places = self.robots.iter().enumerate();
        places.filter(|(_, robot)| !robot.name.is_empty())
    }
}

impl Index<RobotId> for Roster {
    type Output = Robot;

    fn index(&self, id: RobotId) -> &Robot {
        &self.robots[id]
    }
}

impl IndexMut<RobotId> for Roster {
    fn index_mut(&mut self, id: RobotId) -> &mut Robot {
        &mut self.robots[id]
    }
}

//! What the coordinator knows of each robot, beside its claim and its route.

use std::ops::{Index, IndexMut};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::evidence::Evidence;
use super::goals::{Errand, Stop};
use super::input::{BadInput, MAX_ROBOTS, check_name};
use super::life::{Awaited, Life};
use super::releasing::Wait;
use super::settings::Margins;
use super::tracking::Headway;
use crate::mapf::Cell;
use crate::robot::RobotId;
use crate::schedule::STAY_TIME;

pub struct Robot {
    pub name: Arc<str>,
    pub life: Life,
    pub evidence: Option<Evidence>,
    pub headway: Headway,
    pub wait: Wait,
    pub errand: Option<Errand>,
    /// Why the host refused the robot's latest goal, and its latest pose. Those before still hold.
    pub bad_goal: Option<String>,
    pub bad_pose: Option<String>,
    /// The heading in which it rests at the end of its release, if it has nowhere to go from there.
    pub facing: f64,
    /// The highest waypoint number so far.
    pub numbered: u64,
    /// The plan in which its waypoints last changed, and the one in which they last started afresh.
    pub revised: u64,
    pub restarted: u64,
    /// Whether another robot has been held up by it since the last tick.
    pub is_in_the_way: bool,
    /// When it is next tried to give it a cell.
    pub next_placing: f64,
}

impl Robot {
    fn new(name: &str, numbered: u64) -> Self {
        Self {
            name: name.into(),
            life: Life::Unseen(Awaited::No),
            evidence: None,
            headway: Headway::default(),
            wait: Wait::default(),
            errand: None,
            bad_goal: None,
            bad_pose: None,
            facing: 0.0,
            numbered,
            revised: 0,
            restarted: 0,
            is_in_the_way: false,
            next_placing: f64::NEG_INFINITY,
        }
    }

    /// Where it stops for its goal.
    pub fn stop(&self) -> Option<Stop> {
        self.errand.as_ref()?.stop()
    }

    /// Whether it has stood for long enough to be asked to make room. At its goal it first has to turn to
    /// the heading, unless it does not do so at all.
    pub fn has_stayed(&self, margins: &Margins, now: f64) -> bool {
        let stood = self.evidence.as_ref().map_or(0.0, |it| it.stood(f64::NEG_INFINITY));
        let arrived = self.errand.as_ref().and_then(|errand| errand.arrived_since);
        arrived.map_or(stood - margins.setting_off, |since| now - since) >= STAY_TIME
    }

    /// Whether it has ever stood on the goal that it has now.
    pub fn has_visited(&self) -> bool {
        self.errand.as_ref().is_some_and(|errand| errand.was_visited)
    }

    /// The cell of its goal.
    pub fn aim(&self) -> Option<Cell> {
        self.errand.as_ref()?.cell()
    }
}

/// The robots, by name and by number, and the numbering of their plans.
pub struct Roster {
    robots: Vec<Option<Robot>>,
    ids: FxHashMap<Arc<str>, RobotId>,
    free: Vec<RobotId>,
    /// The numbers of a new robot's waypoints lie above this.
    numbered: u64,
    plan_id: u64,
}

impl Roster {
    pub fn numbering_from(numbered: u64) -> Self {
        let (robots, ids, free) = Default::default();
        Self { robots, ids, free, numbered, plan_id: numbered }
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
            self.robots.push(None);
            self.robots.len() - 1
        });
        let robot = self.robots[id].insert(Robot::new(name, self.numbered));
        self.ids.insert(Arc::clone(&robot.name), id);
        self.restart(id);
        Ok(id)
    }

    pub fn remove(&mut self, id: RobotId) {
        if let Some(robot) = self.robots[id].take() {
            self.ids.remove(&robot.name);
            self.numbered = self.numbered.max(robot.numbered);
            self.free.push(id);
            self.renew_plan();
        }
    }

    /// It rises whenever some robot's waypoints change.
    pub fn plan_id(&self) -> u64 {
        self.plan_id
    }

    pub fn renew_plan(&mut self) {
        self.plan_id += 1;
    }

    /// A robot's waypoints have changed beyond its release.
    pub fn revise(&mut self, id: RobotId) {
        self.renew_plan();
        self[id].revised = self.plan_id;
    }

    /// A robot's old waypoints no longer count, released or not.
    pub fn restart(&mut self, id: RobotId) {
        self.revise(id);
        self[id].restarted = self.plan_id;
    }

    /// Every number that is in use, and those in between.
    pub fn numbers(&self) -> std::ops::Range<RobotId> {
        0..self.robots.len()
    }

    pub fn get(&self, id: RobotId) -> Option<&Robot> {
        self.robots.get(id)?.as_ref()
    }

    pub fn get_mut(&mut self, id: RobotId) -> Option<&mut Robot> {
        self.robots.get_mut(id)?.as_mut()
    }

    pub fn iter(&self) -> impl Iterator<Item = (RobotId, &Robot)> {
        self.robots.iter().enumerate().filter_map(|(id, robot)| Some((id, robot.as_ref()?)))
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = (RobotId, &mut Robot)> {
        self.robots.iter_mut().enumerate().filter_map(|(id, robot)| Some((id, robot.as_mut()?)))
    }
}

impl Index<RobotId> for Roster {
    type Output = Robot;

    fn index(&self, id: RobotId) -> &Robot {
        self.get(id).expect("a robot's number is not used once it has been removed")
    }
}

impl IndexMut<RobotId> for Roster {
    fn index_mut(&mut self, id: RobotId) -> &mut Robot {
        self.get_mut(id).expect("a robot's number is not used once it has been removed")
    }
}

//! What the coordinator knows of each robot, beside its claim and its route.

use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::evidence::Evidence;
use super::goals::{Errand, Stop};
use super::life::{Awaited, Life};
use super::releasing::Wait;
use super::tracking::Headway;
use crate::fleet::margins::Margins;
use crate::mapf::Cell;
use crate::model::{BadInput, Limits, MAX_ROBOTS, RobotId, check_name};
use crate::planning::schedule::STAY_TIME;
use crate::traffic::Dwell;

/// A robot gets the time of so many turns and starts to settle at a goal where it is to be held.
const SETTLING_TURNS: f64 = 6.0;

pub struct Robot {
    pub name: Arc<str>,
    /// If they are not the usual ones.
    pub limits: Option<Limits>,
    pub life: Life,
    /// If it is held where it stands: when it is expected to be let go, which may be infinity.
    pub held_until: Option<f64>,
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
    /// When it was first stranded, unless it has been routed since. A wild pose does not end that.
    pub stranded_since: Option<f64>,
    /// When it is next tried to give it a cell.
    pub next_placing: f64,
}

impl Robot {
    fn new(name: &str, limits: Option<Limits>, numbered: u64) -> Self {
        Self {
            name: name.into(),
            limits,
            life: Life::Unseen(Awaited::No),
            held_until: None,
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
            stranded_since: None,
            next_placing: f64::NEG_INFINITY,
        }
    }

    /// Where it stops for its goal.
    pub fn stop(&self) -> Option<Stop> {
        self.errand.as_ref()?.stop()
    }

    /// Whether it has stood for long enough to be asked to make room. At its goal it first has to turn to
    /// the heading, unless it does not do so at all. One that is to be held there gets far longer.
    pub fn has_stayed(&self, margins: &Margins, now: f64) -> bool {
        if let Some(errand) = self.errand.as_ref().filter(|errand| errand.goal.dwell.is_some())
            && let Some(since) = errand.reached_since
        {
            return now - since >= SETTLING_TURNS * margins.setting_off + STAY_TIME;
        }
        let stood = self.evidence.as_ref().map_or(0.0, |it| it.stood(f64::NEG_INFINITY));
        let arrived = self.errand.as_ref().and_then(|errand| errand.arrived_since);
        arrived.map_or(stood - margins.setting_off, |since| now - since) >= STAY_TIME
    }

    /// Whether it has not got back onto the grid for so many seconds.
    pub fn is_stranded_for(&self, seconds: f64, now: f64) -> bool {
        self.stranded_since.is_some_and(|since| now - since >= seconds)
    }

    /// Whether routes have to go round it, for there is no telling when it will move.
    pub fn is_obstacle(&self, margins: &Margins, now: f64) -> bool {
        self.held_until == Some(f64::INFINITY)
            || self.life != Life::Routed
                && self.life.is_obstacle(now, margins.of(self.limits).patience())
    }

    /// Whether it is to be held on a berth in this cell. It then does not follow another in: from half way,
    /// it would have to go by the centre, and turn twice more.
    pub fn is_held_beside(&self, cell: Cell) -> bool {
        self.errand.as_ref().is_some_and(|errand| errand.goal.dwell.is_some())
            && self.stop().is_some_and(|stop| stop.cell == cell && stop.berth().is_some())
    }

    /// For how long it cannot be asked to make room.
    pub fn dwell(&self) -> Dwell {
        let goal = self.errand.as_ref().map(|errand| &errand.goal);
        let (at_goal, yaw) = goal.and_then(|it| Some((it.dwell?, it.yaw))).unwrap_or_default();
        Dwell { until: self.held_until.filter(|until| until.is_finite()), at_goal, yaw }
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
    /// Of the robots that have their own, whether they have joined or not.
    limits: BTreeMap<String, Limits>,
    /// The numbers of a new robot's waypoints lie above this.
    numbered: u64,
    plan_id: u64,
}

impl Roster {
    pub fn new(limits: BTreeMap<String, Limits>, numbered: u64) -> Self {
        let (robots, ids, free) = Default::default();
        Self { robots, ids, free, limits, numbered, plan_id: numbered }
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
        let robot =
            self.robots[id].insert(Robot::new(name, self.limits.get(name).copied(), self.numbered));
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

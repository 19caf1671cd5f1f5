//! What keeps robots apart. This module knows no cells, routes or timetables, and trusts no caller.
//!
//! Every robot that has been seen has a [`Claim`]: all the floor that its centre can reach without
//! another message. The invariant is that a claim grows only where it stays two radii from every other
//! claim and clear of the map, and shrinks only as far as two agreeing poses prove. Adapters can publish
//! only [`Sealed`] messages, which are written here from the claims. So a fault in any other module can
//! cost time, but cannot send a robot into another or into a wall.
//!
//! | Reports, from outside | |
//! |---|---|
//! | [`Safety::tick`], [`Safety::set_floor`] | The time and the map |
//! | [`Safety::report_pose`], [`Safety::report_bad_pose`] | A raw pose, which may be late, repeated or false |
//! | [`Safety::report_door`], [`Safety::report_dock`] | What a door, or a robot that docks, says of itself |
//! | [`Safety::report_vehicle`], [`Safety::report_stop`] | That a robot is a vehicle, and that it has dropped its orders |
//! | [`Safety::expect`], [`Safety::expect_dock`], [`Safety::report_stored`], [`Safety::report_stored_dock`] | What the store held at the start, and what it holds now |
//!
//! | Requests, which may ask for anything | |
//! |---|---|
//! | [`Safety::enrol`], [`Safety::remove`] | Give a name a number. Drop a robot once it is silent |
//! | [`Safety::halt`], [`Safety::settle`], [`Safety::start`] | The stop protocol, from one line to the next |
//! | [`Safety::extend`], [`Safety::round`] | Release a leg, or an arc |
//! | [`Safety::seal_drive`], [`Safety::seal_order`], [`Safety::seal_plan`], [`Safety::confirm_plan`], [`Safety::seal_releases`] | Make the messages |
//! | [`Safety::claim_dock`], [`Safety::undock`] | Leave a robot to drive a stretch by itself, and call it back |
//! | [`Safety::seal_door_requests`], [`Safety::seal_dock_requests`] | Make the messages to doors, and to robots that dock |
//! | [`Safety::record`] | Say what a restart has to know |
//!
//! All other methods only answer questions.

mod claim;
mod docks;
mod doors;
mod margins;
mod plan_grant;
mod pose_filter;
mod release;
mod requests;
mod tracked;
mod tracking;
mod vehicles;

use std::sync::Arc;

use rustc_hash::FxHashMap;

pub use claim::{Claim, ReleasedPoint};
pub use doors::{Door, DoorId};
pub use margins::Margins;
pub use pose_filter::{PoseFilter, PosePair};
pub use release::Sealed;
pub use requests::Refusal;
pub use tracked::{Hazard, Notice, TrackedRobot, Whereabouts};

use crate::model::floor::{Capsule, Floor, Point, Segment, SpatialHash};
use crate::model::{
    Factsheet, Fix, FleetSettings, MAX_ROBOTS, Reason, RobotId, check_name, check_numbers,
};

/// The claims of a fleet, and all that may change one.
pub struct Safety {
    settings: FleetSettings,
    floor: Arc<Floor>,
    now: f64,
    robots: Vec<Option<TrackedRobot>>,
    ids: FxHashMap<Arc<str>, RobotId>,
    free_ids: Vec<RobotId>,
    /// The claims by place.
    index: SpatialHash,
    doors: Vec<Door>,
    notices: Vec<(RobotId, Notice)>,
    /// A new robot's waypoints must be numbered above this.
    numbered: u64,
    /// When the first pose of any robot came.
    first_pose: Option<f64>,
    /// A robot that may be anywhere on the floor. Nobody may move until it has been located.
    awaited: Option<RobotId>,
    /// The numbers of the last plan that was sealed, and of the last that has been published.
    sealed_plan: u64,
    published_plan: u64,
}

impl Safety {
    /// A floor with no robots. Waypoints must be numbered above `numbered`.
    pub fn new(settings: FleetSettings, floor: Arc<Floor>, numbered: u64) -> Self {
        let mut safety = Self {
            settings,
            doors: Vec::new(),
            index: SpatialHash::new(4.0 * floor.cell_size()),
            floor,
            now: 0.0,
            robots: Vec::new(),
            ids: FxHashMap::default(),
            free_ids: Vec::new(),
            notices: Vec::new(),
            numbered,
            first_pose: None,
            awaited: None,
            sealed_plan: 0,
            published_plan: 0,
        };
        safety.follow_doors();
        safety
    }

    /// Takes the time of the calls that follow, in seconds. Time may stand still, but never goes back.
    pub fn set_time(&mut self, now: f64) {
        self.now = self.now.max(now);
    }

    /// Acts on silence: of AMCL, of robots that are awaited, and of those that are being removed.
    pub fn tick(&mut self) {
        for id in 0..self.robots.len() {
            let Some(robot) = &mut self.robots[id] else { continue };
            if let Some(pair) = robot.infer(self.now) {
                self.take_pair(id, pair);
            }
            self.forget_if_gone(id);
        }
        let is_early = self.is_early();
        let is_awaited = |id: &RobotId| self.get(*id).is_some_and(|it| it.is_awaited(is_early));
        self.awaited = (0..self.robots.len()).find(is_awaited);
    }

    /// Takes a changed floor, and halts the robots that are released into something on it.
    pub fn set_floor(&mut self, floor: Arc<Floor>) {
        self.floor = floor;
        for id in 0..self.robots.len() {
            let Some(robot) = &mut self.robots[id] else { continue };
            let profile = robot.vehicle.as_ref().map(|it| it.profile);
            robot.set_margins(Margins::new(&self.floor, &self.settings, robot.name(), profile));
            let is_hit = |leg: Segment| leg.0 != leg.1 && !self.floor.leads_clear(leg.0, leg.1);
            if robot.line().is_some_and(|line| line.release().any(is_hit)) {
                self.halt_for(id, Hazard::Map);
            }
            self.reindex(id);
        }
        self.follow_doors();
    }

    /// The number of the robot with this name, who joins the fleet if need be. Fails if the name is bad,
    /// or the fleet is full.
    pub fn enrol(&mut self, name: &str) -> Result<RobotId, Reason> {
        if let Some(id) = self.find(name) {
            self.robot_mut(id).is_enrolled = true;
            return Ok(id);
        }
        check_name(name)?;
        if self.ids.len() == MAX_ROBOTS {
            return Err(Reason::TooManyRobots(name.into()));
        }
        let id = self.free_ids.pop().unwrap_or(self.robots.len());
        self.robots.resize_with(self.robots.len().max(id + 1), || None);
        let margins = Margins::new(&self.floor, &self.settings, name, None);
        let robot = self.robots[id].insert(TrackedRobot::new(name, margins, self.numbered));
        self.ids.insert(Arc::clone(robot.name()), id);
        Ok(id)
    }

    /// Takes what is known at the start of a robot that may be driving an earlier planner's release.
    pub fn expect(&mut self, id: RobotId, whereabouts: Whereabouts) {
        if let (Whereabouts::Vehicle { .. }, None) = (&whereabouts, self.claim(id)) {
            self.report_vehicle(id, Factsheet::default().profile(self.settings.limits, |it| it));
        }
        let Some(Some(robot)) = self.robots.get_mut(id) else { return };
        robot.expect(whereabouts, self.now);
        self.awaited = self.awaited.or(robot.is_awaited(true).then_some(id));
        self.reindex(id);
    }

    /// Takes a raw pose, and returns the robot's number. A robot that is not yet known joins the fleet.
    /// Fails if the name or a number is bad, or the fleet is full.
    pub fn report_pose(&mut self, name: &str, fix: Fix) -> Result<RobotId, Reason> {
        check_numbers(name, "pose", fix.pose.at, fix.pose.yaw)?;
        let (id, now) = (self.enrol(name)?, self.now);
        let (fix, is_early) = (Fix { time: fix.time.min(now), ..fix }, self.is_early());
        self.first_pose.get_or_insert(now);
        let robot = self.robot_mut(id);
        if robot.filter().is_none() || robot.is_leaving {
            robot.take_first_pose(fix, is_early, now);
            self.reindex(id);
            self.halt_those_released_into(id, fix.pose.at);
        } else if let Some(pair) = robot.take_pose(fix, now) {
            self.take_pair(id, pair);
        }
        Ok(id)
    }

    /// A robot has sent a pose that was of no use, so its silence no longer means that it stands.
    pub fn report_bad_pose(&mut self, id: RobotId) {
        if let Some(Some(robot)) = self.robots.get_mut(id) {
            robot.take_bad_pose();
        }
    }

    /// What a restart has to know of a robot. Once a claim has been handed out here, that claim does not
    /// grow until [`Self::report_stored`] says that the store does not hold it.
    pub fn record(&mut self, id: RobotId) -> Option<Whereabouts> {
        Some(self.robots.get_mut(id)?.as_mut()?.record(self.now))
    }

    /// Takes what the store holds of a robot, once a write has certainly succeeded or certainly failed.
    pub fn report_stored(&mut self, name: &str, stored: Option<&Whereabouts>) {
        let Some(robot) = self.find(name).map(|id| self.robot_mut(id)) else { return };
        robot.is_claim_stored = matches!(stored, Some(Whereabouts::Lost { .. }));
        if let Some(vehicle) = &mut robot.vehicle {
            vehicle.stored_to = match stored {
                Some(&Whereabouts::Vehicle { released, .. }) => released,
                _ => 0,
            };
        }
    }

    /// Halts a robot that is said to have left the floor. Its claim goes once it has also sent no pose for
    /// `pose_timeout`, and its number may then be given to another.
    pub fn remove(&mut self, id: RobotId) {
        if let Some(Some(robot)) = self.robots.get_mut(id) {
            robot.leave(self.now);
            self.forget_if_gone(id);
        }
        if self.awaited == Some(id) {
            self.tick();
        }
    }

    /// What has happened to robots since the last call, in order.
    pub fn take_notices(&mut self) -> Vec<(RobotId, Notice)> {
        std::mem::take(&mut self.notices)
    }

    pub fn get(&self, id: RobotId) -> Option<&TrackedRobot> {
        self.robots.get(id)?.as_ref()
    }

    /// The number of the robot with this name.
    pub fn find(&self, name: &str) -> Option<RobotId> {
        self.ids.get(name).copied()
    }

    /// A robot's claim, if it has been seen.
    pub fn claim(&self, id: RobotId) -> Option<&Claim> {
        self.get(id)?.claim()
    }

    /// Every claim that comes within `range` of a line, and some others, perhaps more than once.
    pub fn near(&self, line: Segment, range: f64) -> impl Iterator<Item = (RobotId, &Claim)> {
        let ids = self.index.around(Capsule { line, slack: range }.bounds());
        ids.filter_map(|id| Some((id, self.claim(id)?)))
    }

    /// A robot that the whole fleet waits for, as of the last tick.
    pub fn awaited(&self) -> Option<RobotId> {
        self.awaited
    }

    /// Whether robots that may or may not be on the floor are still waited for.
    fn is_early(&self) -> bool {
        self.first_pose.is_none_or(|first| self.now - first <= self.settings.pose_timeout)
    }

    fn take_pair(&mut self, id: RobotId, pair: PosePair) {
        let now = self.now;
        let robot = self.robot_mut(id);
        let (ahead, hazard) = robot.take_pair(pair, now);
        let is_stray = robot.claim().is_some_and(Claim::is_uncertain);
        self.notices.push((id, Notice::Seen { pair, ahead }));
        self.notices.extend(hazard.map(|hazard| (id, Notice::Halted(hazard))));
        self.reindex(id);
        if is_stray {
            self.halt_those_released_into(id, pair.later.pose.at);
        }
    }

    /// A robot that is on no known line has been seen at `at`.
    fn halt_those_released_into(&mut self, stray: RobotId, at: Point) {
        let (body, contact) = (Capsule::from(Segment::at(at)), 2.0 * self.floor.radius());
        let is_hit = |&(id, claim): &(RobotId, &Claim)| {
            id != stray && !claim.release().all(|leg| body.admits(leg, contact))
        };
        let hit: Vec<_> = self.near(body.line, contact).filter(is_hit).map(|(id, _)| id).collect();
        for id in hit {
            self.halt_for(id, Hazard::Intruder);
        }
    }

    fn halt_for(&mut self, id: RobotId, hazard: Hazard) {
        if self.get(id).is_some_and(|robot| robot.line().is_some()) {
            self.halt(id);
            self.notices.push((id, Notice::Halted(hazard)));
        }
    }

    fn forget_if_gone(&mut self, id: RobotId) {
        let Some(robot) = &mut self.robots[id] else { return };
        if robot.vanish_if_silent(self.now) {
            self.index.file(id, None);
        }
        if robot.is_forgotten() {
            self.numbered = self.numbered.max(robot.numbered());
            self.ids.remove(robot.name());
            self.free_ids.push(id);
            self.robots[id] = None;
        }
    }

    fn reindex(&mut self, id: RobotId) {
        self.index.file(id, self.claim(id).map(Claim::bounds));
    }

    fn robot_mut(&mut self, id: RobotId) -> &mut TrackedRobot {
        self.robots[id].as_mut().expect("the number has just been looked up")
    }
}

//! The fleet: its robots, their goals, the dependency graph and the claims, and what changes them from
//! outside. Nothing here takes longer than a pass over the robots.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::doors::DoorWatches;
use super::goal::{ActiveGoal, OpenGrids, StopVisit};
use super::graph::DependencyGraph;
use super::lifecycle::{HaltCause, Lifecycle, Transition};
use super::roster::{FleetRobot, Roster};
use super::route::{LeadInState, Route};
use super::suspected_obstacles::SuspectedObstacles;
use crate::mapf::Options;
use crate::model::floor::{Capsule, Floor, GoalPlace, Point, Segment, SpatialHash};
use crate::model::{
    Fix, FleetSettings, Goal, MAX_ROBOTS, Reason, RobotId, RobotMode, check_goal, check_name,
};
use crate::safety::{Claim, Hazard, Safety, Whereabouts};

/// One fleet on one floor.
pub struct Fleet {
    pub(crate) settings: FleetSettings,
    pub(crate) now: f64,
    pub(crate) safety: Safety,
    pub(crate) roster: Roster,
    pub(crate) graph: DependencyGraph,
    pub(crate) suspected: SuspectedObstacles,
    pub(super) doors: DoorWatches,
    /// As of the last search on this floor.
    pub(crate) open_grids: OpenGrids,
    /// Whether something has changed that the route search should hear of at once.
    pub(crate) has_news: bool,
    /// Until there is a map, the floor has no cells.
    pub(super) has_map: bool,
    pub(super) is_paused: bool,
    /// The robots that are not in service, by name. A robot that is removed comes back in its mode.
    pub(super) modes: Arc<BTreeMap<Arc<str>, RobotMode>>,
    /// The robots by the places of their goals.
    goal_places: SpatialHash,
    /// How many goals have been given.
    goals: u64,
    /// How often safety has refused a waypoint that the graph allowed.
    pub(super) refusals: u64,
    /// When all robots are next looked at, and the plan as of the last releases.
    pub(super) next_survey: f64,
    pub(super) released_plan: u64,
}

impl Fleet {
    /// A fleet whose plans and waypoints are numbered above `numbered`. Until there is a map, it has the
    /// `empty` floor.
    pub fn new(settings: FleetSettings, empty: Arc<Floor>, numbered: u64) -> Self {
        Self {
            safety: Safety::new(settings.clone(), Arc::clone(&empty), numbered),
            settings,
            now: 0.0,
            roster: Roster::new(numbered),
            goal_places: SpatialHash::new(4.0 * empty.cell_size()),
            open_grids: OpenGrids::of(&empty),
            graph: DependencyGraph::new(empty),
            suspected: SuspectedObstacles::default(),
            doors: DoorWatches::new(),
            has_news: false,
            has_map: false,
            is_paused: false,
            modes: Arc::default(),
            goals: 0,
            refusals: 0,
            next_survey: f64::NEG_INFINITY,
            released_plan: numbered,
        }
    }

    /// Takes the time of the calls that follow, in seconds. Time may stand still, but never goes back.
    pub fn set_time(&mut self, now: f64) {
        self.now = self.now.max(now);
        self.safety.set_time(now);
    }

    /// Takes the first floor, or a changed one. Routes go on wherever their cells are still there.
    pub fn set_floor(&mut self, floor: Arc<Floor>) {
        (self.has_map, self.next_survey) = (true, self.now);
        self.safety.set_floor(Arc::clone(&floor));
        self.take_notices();
        let is_barred = |id| {
            let mut legs = self.safety.claim(id).into_iter().flat_map(Claim::release);
            legs.any(|leg| floor.enters_closed_zone(leg))
        };
        let is_broken = |&(id, route): &_| !self.graph.survives_on(route, &floor) || is_barred(id);
        let broken = self.graph.routes().filter(is_broken);
        for id in broken.map(|(id, _)| id).collect::<Vec<_>>() {
            self.pass(id, Transition::Halted(HaltCause::Hazard(Hazard::Map)));
            self.lift(id);
        }
        self.goal_places = SpatialHash::new(4.0 * floor.cell_size());
        self.open_grids = OpenGrids::of(&floor);
        for id in self.graph.move_to(floor) {
            self.roster.revise(id);
        }
        self.roster.numbers().for_each(|id| self.relocate_goal(id));
        self.leave_islands();
    }

    /// Takes a robot's pose. A robot that is not yet known joins the fleet. Fails if the name or a number
    /// is bad, or the fleet is full.
    pub fn set_pose(&mut self, name: &str, fix: Fix) -> Result<(), Reason> {
        let id = self.safety.report_pose(name, fix)?;
        self.add(id).bad_pose = None;
        self.next_survey = self.now;
        if self.roster[id].life == Lifecycle::Unseen {
            self.pass(id, Transition::Heard);
        }
        self.take_notices();
        Ok(())
    }

    /// Notes why a robot's latest pose is of no use.
    pub fn refuse_pose(&mut self, name: &str, reason: Reason) {
        if let Some(id) = self.find(name) {
            self.roster[id].bad_pose = Some(reason);
            self.safety.report_bad_pose(id);
        }
    }

    /// Takes a robot's charge, in percent. Fails if there is no such robot, or the number is out of range.
    pub fn set_charge(&mut self, name: &str, percent: f64) -> Result<(), Reason> {
        let id = self.known(name)?;
        if !(0.0..=100.0).contains(&percent) {
            return Err(Reason::BadCharge(name.into()));
        }
        self.roster[id].charge = Some((percent, self.now));
        Ok(())
    }

    /// Has a robot's status say this of its charging.
    pub fn explain_charging(&mut self, id: RobotId, reason: Option<Reason>) {
        self.roster[id].charging = reason;
    }

    /// Replaces a robot's goal, which waits for the map and the robot's pose if need be. A goal that
    /// cannot be reached is kept, and the robot's status says why. Fails if the name, the id or a number
    /// is bad, or the fleet is full.
    pub fn set_goal(&mut self, name: &str, goal: Goal) -> Result<(), Reason> {
        check_goal(name, &goal)?;
        let id = self.enrol(name)?;
        self.replace_goal(id, Some(goal));
        Ok(())
    }

    /// Drops a robot's goal. The robot stops as soon as it can do so without holding anybody up. Fails if
    /// there is no such robot.
    pub fn cancel_goal(&mut self, name: &str) -> Result<(), Reason> {
        self.replace_goal(self.known(name)?, None);
        Ok(())
    }

    /// Has a robot's status show why its latest goal was refused, if a robot can have that name.
    pub fn refuse_goal(&mut self, name: &str, reason: Reason) {
        if let Ok(id) = self.enrol(name) {
            self.roster[id].bad_goal = Some(reason);
        }
    }

    /// Holds a robot where it stands, whatever its goal, or with `None` lets it go on. Routes count on its
    /// being let go at the time `until`, and go round it if that is infinity.
    pub fn hold(&mut self, id: RobotId, until: Option<f64>) {
        self.roster[id].held_until = until;
        self.graph.set_dwell(id, self.roster[id].dwell());
        self.roster.revise(id);
        self.has_news = true;
    }

    /// Notes the stop at which a robot holds or for which it waits, or that there is none.
    pub fn set_stop(&mut self, id: RobotId, stop: Option<StopVisit>) {
        let held = stop.as_ref().filter(|it| it.after.is_none()).map(|it| it.stop.at);
        let offset = held.map_or(0.0, |at| (self.graph.floor().nearest_fit(at) - at).norm());
        (self.roster[id].stop, self.roster[id].stop_offset) = (stop, offset);
    }

    /// Names a robot that may be driving an earlier planner's release. Fails if the name is bad, or the
    /// fleet is full.
    pub fn expect(&mut self, name: &str, whereabouts: Whereabouts) -> Result<(), Reason> {
        let id = self.enrol(name)?;
        if matches!(whereabouts, Whereabouts::Lost { .. } | Whereabouts::Vehicle { .. }) {
            self.pass(id, Transition::FellSilent);
        }
        self.safety.expect(id, whereabouts);
        Ok(())
    }

    /// Forgets a robot that has left the floor, and returns the number that it had. Its next pose makes
    /// it join again. Fails if there is no such robot.
    pub fn remove(&mut self, name: &str) -> Result<RobotId, Reason> {
        let id = self.known(name)?;
        self.graph.lift(id);
        self.goal_places.file(id, None);
        self.roster.remove(id);
        self.safety.remove(id);
        self.has_news = true;
        Ok(id)
    }

    /// Tells every robot to stop, or lets them go on. Goals are still planned meanwhile.
    pub fn set_paused(&mut self, is_paused: bool) {
        if std::mem::replace(&mut self.is_paused, is_paused) && !is_paused {
            self.roster.renew_plan();
        }
    }

    /// Sets what a robot may do, even before it has joined. Fails if the name is bad, or too many robots have
    /// a mode.
    pub fn set_mode(&mut self, name: &str, mode: RobotMode) -> Result<(), Reason> {
        check_name(name)?;
        if mode == RobotMode::InService {
            Arc::make_mut(&mut self.modes).remove(name);
        } else if self.modes.len() < MAX_ROBOTS || self.modes.contains_key(name) {
            Arc::make_mut(&mut self.modes).insert(name.into(), mode);
        } else {
            return Err(Reason::TooManyRobots(name.into()));
        }
        if let Some(id) = self.find(name).filter(|&id| self.roster[id].mode != mode) {
            (self.roster[id].mode, self.has_news) = (mode, true);
            self.roster.revise(id);
        }
        Ok(())
    }

    /// Changes the options of all later solves. Fails if they are out of range. The old ones then stay.
    pub fn set_options(&mut self, options: Options) -> Result<(), Reason> {
        let settings = FleetSettings { options, ..self.settings.clone() };
        settings.check().map_err(Reason::unusable)?;
        (self.settings, self.has_news) = (settings, true);
        Ok(())
    }

    /// Notes that a robot's route has changed beyond its release. A plan may show the robot two more
    /// waypoints, to an off-grid goal and back.
    pub(crate) fn revise(&mut self, id: RobotId) {
        let last = self.graph.route(id).map_or(0, |it| it.progress.number(it.last()) + 2);
        self.roster[id].numbered = self.roster[id].numbered.max(last);
        self.roster.revise(id);
    }

    /// Has a robot drive its lead-in, if it has not had to so far.
    pub(crate) fn want_lead_in(&mut self, id: RobotId) {
        if self.graph.promote(id, LeadInState::Unneeded, LeadInState::Wanted) {
            self.roster.revise(id);
        }
    }

    /// Moves a robot's lifecycle on. A robot that may no longer drive is halted, and leaves the graph.
    pub(super) fn pass(&mut self, id: RobotId, transition: Transition) {
        let robot = &mut self.roster[id];
        let life = robot.life.after(transition, self.now);
        if matches!(life, Lifecycle::Stranded { .. }) {
            robot.stranded_since.get_or_insert(self.now);
        }
        if std::mem::replace(&mut robot.life, life) != life && !life.may_drive() {
            self.safety.halt(id);
            self.lift(id);
        }
    }

    /// Takes a robot off the grid.
    pub(super) fn lift(&mut self, id: RobotId) {
        if self.graph.route(id).is_some() {
            self.graph.lift(id);
            self.roster.revise(id);
        }
    }

    pub(super) fn relocate_goal(&mut self, id: RobotId) {
        let old = self.roster.get(id).and_then(FleetRobot::goal_place);
        self.locate_goal(id, old);
    }

    /// The places of the goals near a point, apart from the goal of the robot `id`.
    pub(super) fn goals_near(&self, at: Point, id: RobotId) -> Vec<GoalPlace> {
        let around = Capsule {
            line: Segment::at(at),
            slack: GoalPlace::REACH * self.graph.floor().cell_size(),
        };
        let near = self.goal_places.around(around.bounds()).filter(|&other| other != id);
        near.filter_map(|it| self.roster.get(it)?.goal_place()).collect()
    }

    /// Finds where a robot stops for its goal. `old` is where it stopped for the one before.
    fn locate_goal(&mut self, id: RobotId, old: Option<GoalPlace>) {
        let Some(robot) = self.roster.get(id).filter(|_| self.has_map) else { return };
        let floor = self.graph.floor();
        let others = robot.goal.as_ref().map_or(Vec::new(), |it| self.goals_near(it.asked.at, id));
        if let Some(goal) = &mut self.roster[id].goal {
            goal.locate(floor, self.graph.route(id).map(Route::last_held), &others, old);
        }
        self.graph.set_dwell(id, self.roster[id].dwell());
        let new = self.roster[id].goal_place();
        self.goal_places.file(id, new.map(|it| Capsule::from(it.line).bounds()));
        let has_moved = old.and_then(GoalPlace::off_grid) != new.and_then(GoalPlace::off_grid);
        if has_moved && self.graph.route(id).is_some() {
            self.roster.revise(id);
        }
    }

    fn replace_goal(&mut self, id: RobotId, goal: Option<Goal>) {
        let robot = &mut self.roster[id];
        robot.bad_goal = None;
        if robot.goal.as_ref().map(|old| &old.asked) == goal.as_ref() {
            return;
        }
        (self.goals, robot.skipped) = (self.goals + 1, None);
        let (old_yaw, old_place) = (robot.goal_yaw(), robot.goal_place());
        let old =
            std::mem::replace(&mut robot.goal, goal.map(|it| ActiveGoal::new(it, self.goals)));
        self.locate_goal(id, old_place);
        if self.is_routed(id) && self.roster[id].goal_yaw() != old_yaw {
            self.roster.revise(id);
        }
        if let Some((new, old)) = self.roster[id].goal.as_mut().zip(old) {
            new.succeed(old);
        }
        self.has_news = true;
    }

    pub(super) fn enrol(&mut self, name: &str) -> Result<RobotId, Reason> {
        let id = self.safety.enrol(name)?;
        self.add(id);
        Ok(id)
    }

    /// The robot that safety has just given this number, who is added to the roster if need be.
    fn add(&mut self, id: RobotId) -> &mut FleetRobot {
        if self.roster.get(id).is_none() {
            let name = Arc::clone(self.tracked(id).name());
            let limits = self.settings.limits_of(&name);
            let mode = self.modes.get(&name).copied().unwrap_or_default();
            self.roster.add(id, name, limits, mode);
        }
        &mut self.roster[id]
    }

    /// The number of the robot with this name. Fails if there is none.
    pub(crate) fn known(&self, name: &str) -> Result<RobotId, Reason> {
        check_name(name)?;
        self.find(name).ok_or_else(|| Reason::UnknownRobot(name.into()))
    }
}

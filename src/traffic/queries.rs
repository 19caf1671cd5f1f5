//! What a fleet can be asked. None of it changes anything.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::fleet::Fleet;
use super::goal::{ActiveGoal, ObstacleSource, OpenGrids};
use super::lifecycle::{HaltCause, Lifecycle};
use super::roster::FleetRobot;
use super::route::{Route, STAY_TIME};
use crate::mapf::Cell;
use crate::model::floor::{Floor, GoalPlace, Point, Segment};
use crate::model::{FleetSettings, Goal, Limits, Pose, RobotId, RobotMode};
use crate::safety::{Margins, Safety, TrackedRobot};

/// A robot that is to be held at its goal gets the time of this many turns and starts to settle there.
const SETTLING_TURNS: f64 = 6.0;
/// The seconds that a halted robot gets to stand, beyond the least that it needs, before it is an obstacle.
const GRACE_TIME: f64 = 4.0;
/// A robot's report of its charge counts for this many seconds.
const CHARGE_TIME: f64 = 60.0;

impl Fleet {
    /// The time, as it was last set.
    pub fn now(&self) -> f64 {
        self.now
    }

    pub fn settings(&self) -> &FleetSettings {
        &self.settings
    }

    /// The claims.
    pub fn safety(&self) -> &Safety {
        &self.safety
    }

    /// The floor, once there is a map.
    pub fn floor(&self) -> Option<&Arc<Floor>> {
        self.has_map.then(|| self.graph.floor())
    }

    /// Whether the operator has paused the fleet.
    pub fn is_paused(&self) -> bool {
        self.is_paused
    }

    pub fn mode(&self, id: RobotId) -> RobotMode {
        self.roster[id].mode
    }

    /// The robots that are not in service, by name, whether or not they are on the floor.
    pub fn modes(&self) -> &Arc<BTreeMap<Arc<str>, RobotMode>> {
        &self.modes
    }

    /// The running plan's number, which rises whenever some robot's waypoints change.
    pub fn plan_id(&self) -> u64 {
        self.roster.plan_id()
    }

    /// How often safety has refused a waypoint that the graph allowed.
    pub fn refusals(&self) -> u64 {
        self.refusals
    }

    /// Every robot that has had a pose or a goal.
    pub fn robots(&self) -> impl Iterator<Item = RobotId> + '_ {
        self.roster.iter().map(|(id, _)| id)
    }

    pub fn find(&self, name: &str) -> Option<RobotId> {
        self.safety.find(name).filter(|&id| self.roster.get(id).is_some())
    }

    pub fn name(&self, id: RobotId) -> &Arc<str> {
        &self.roster[id].name
    }

    /// Where a robot was last seen.
    pub fn pose(&self, id: RobotId) -> Option<Pose> {
        self.tracked(id).pose()
    }

    /// What a robot's drive can do.
    pub fn limits(&self, id: RobotId) -> Limits {
        self.roster[id].limits
    }

    /// A robot's charge in percent, if it has lately reported that.
    pub fn charge(&self, id: RobotId) -> Option<f64> {
        self.last_charge(id).filter(|&(_, age)| age <= CHARGE_TIME).map(|(percent, _)| percent)
    }

    /// The last charge that a robot has reported, and the seconds since.
    pub fn last_charge(&self, id: RobotId) -> Option<(f64, f64)> {
        self.roster[id].charge.map(|(percent, time)| (percent, self.now - time))
    }

    /// Whether a robot's poses have stopped.
    pub fn is_lost(&self, id: RobotId) -> bool {
        matches!(self.roster[id].life, Lifecycle::Lost(_))
    }

    /// Whether a robot does not drive what it is released, or has no way onto the grid.
    pub fn is_immobile(&self, id: RobotId) -> bool {
        let life = self.roster[id].life;
        matches!(life, Lifecycle::Stranded { .. })
            || matches!(life.cause(), Some(HaltCause::Stalled(_)))
            || self.is_stuck_at_dock(id)
            || self.roster[id].is_hindered()
    }

    /// Whether the floor, or a robot in trouble, leaves a robot no way to its goal.
    pub fn is_cut_off(&self, id: RobotId) -> bool {
        let Some((goal, from)) = self.roster[id].goal.as_ref().zip(self.cell(id)) else {
            return false;
        };
        goal.place().is_none_or(|it| !self.open_grids.past_holds.leads(from, it.cell))
    }

    /// Whether a robot has some of its release left to drive, and is not told to stand.
    pub fn is_driving(&self, id: RobotId) -> bool {
        self.roster[id].life == Lifecycle::Routed && !self.is_held(id) && !self.is_at_release(id)
    }

    /// Whether a robot stands, and waits for another.
    pub fn is_held_up(&self, id: RobotId) -> bool {
        self.roster[id].wait.seconds(self.now) > 0.0 && self.explain(id).2.is_some()
    }

    /// A robot's goal, reached or not.
    pub fn goal(&self, id: RobotId) -> Option<&Goal> {
        Some(&self.roster[id].goal.as_ref()?.asked)
    }

    /// Whether a robot's route ends at its goal.
    pub fn is_routed(&self, id: RobotId) -> bool {
        self.graph.route(id).is_some_and(|it| self.roster[id].goal_cell() == Some(it.destination()))
    }

    /// Whether a robot rests on its goal as exactly as it will, and has not been released from there.
    pub fn has_arrived(&self, id: RobotId) -> bool {
        let (robot, &Margins { setting_off, radius, .. }) = (&self.roster[id], self.margins(id));
        // A robot that does not even cover its goal may be held up, or not have heard of its last leg.
        let patience = |goal: &ActiveGoal| {
            let covers = self.pose(id).is_some_and(|it| (it.at - goal.asked.at).norm() <= radius);
            setting_off + if covers { 0.0 } else { self.settings.stall_timeout }
        };
        robot.life == Lifecycle::Routed
            && robot.goal.as_ref().is_some_and(|it| it.has_settled(patience(it), self.now))
            && self.is_on_goal(id)
    }

    /// The length of a robot's way to its goal, if its route leads there.
    pub fn metres_to_goal(&self, id: RobotId) -> Option<f64> {
        let route = self.graph.route(id).filter(|_| self.is_routed(id))?;
        Some(route.destination_index() as f64 * self.graph.floor().cell_size())
    }

    pub fn open_grids(&self) -> &OpenGrids {
        &self.open_grids
    }

    /// Whether a robot can drive to a place, stay there without taking turns with another, and leave again.
    pub fn is_vacant(&self, at: Point, id: RobotId) -> bool {
        let (floor, Some(from)) = (self.graph.floor(), self.cell(id)) else { return false };
        let (line, apart) = (Segment::at(at), 2.0 * floor.radius());
        let stays = |other| self.roster.get(other).is_none_or(|it| it.goal.is_none());
        let mut near = self.safety.near(line, apart);
        if near.any(|(other, claim)| {
            other != id && stays(other) && (claim.end().at - at).norm() < apart
        }) {
            return false;
        }
        let others = self.goals_near(at, id);
        floor.stop_for(at, Some(from)).is_ok_and(|nearest| {
            let cell = GoalPlace::new(floor, floor.nearest_fit(at), nearest, &others).cell;
            others.iter().all(|other| other.cell != cell)
                && self.open_grids.now.leads(from, cell)
                && floor.is_no_trap(from, cell)
        })
    }

    /// Whether a robot has no route to its goal and gets none, or another robot's goal has the same cell.
    pub fn is_goal_contested(&self, id: RobotId) -> bool {
        self.roster[id].goal.as_ref().is_some_and(|goal| {
            let is_shared = |own: GoalPlace| {
                self.goals_near(goal.asked.at, id).iter().any(|other| other.cell == own.cell)
            };
            goal.no_route.is_some() || goal.place().is_none_or(is_shared)
        })
    }

    /// The last cell that is a robot's own, or the one from which it has docked, unless the robot is in trouble,
    /// paused, or not yet on the grid.
    pub fn cell(&self, id: RobotId) -> Option<Cell> {
        match self.roster.get(id).filter(|robot| !robot.is_paused())?.life {
            Lifecycle::Routed => self.graph.route(id).map(Route::last_held),
            life if life.is_docking() && !self.is_stuck_at_dock(id) => {
                self.graph.floor().cell_of(self.dock(id)?.stretch.0)
            }
            _ => None,
        }
    }

    /// Whether a robot is paused, by itself or with the fleet.
    pub(super) fn is_robot_paused(&self, id: RobotId) -> bool {
        self.is_paused || self.roster.get(id).is_some_and(FleetRobot::is_paused)
    }

    /// Whether a robot is told to stand for a pause or a hold. It keeps its line meanwhile.
    pub fn is_held(&self, id: RobotId) -> bool {
        self.is_paused || self.roster.get(id).is_some_and(FleetRobot::is_held)
    }

    pub(crate) fn tracked(&self, id: RobotId) -> &TrackedRobot {
        self.safety.get(id).expect("safety knows every robot of the roster")
    }

    pub(crate) fn margins(&self, id: RobotId) -> &Margins {
        self.tracked(id).margins()
    }

    /// Whether routes have to go round a robot, because there is no telling when it will move.
    pub(crate) fn is_obstacle(&self, id: RobotId) -> bool {
        let Some(robot) = self.roster.get(id) else { return true };
        robot.held_until == Some(f64::INFINITY)
            || robot.is_paused()
            || robot.docking.waits_for_room
            || robot.is_hindered()
            || robot.life != Lifecycle::Routed
                && robot.life.is_obstacle(self.now, self.margins(id).stopping_time() + GRACE_TIME)
    }

    /// The kind of obstacle that a robot is, if it is one.
    pub(crate) fn obstacle(&self, id: RobotId) -> Option<ObstacleSource> {
        let is_well = |robot: &FleetRobot| {
            let docks = robot.life.is_docking() && !self.is_stuck_at_dock(id);
            (robot.life == Lifecycle::Routed || docks) && !robot.is_paused()
        };
        let kind = if self.roster.get(id).is_some_and(is_well) {
            ObstacleSource::Hold
        } else {
            ObstacleSource::Robot
        };
        self.is_obstacle(id).then(|| kind(id))
    }

    /// For how many seconds a robot has made no progress, beyond what a turn and a start explain.
    pub(crate) fn overdue(&self, id: RobotId) -> f64 {
        self.now - self.roster[id].last_progress.0 - self.margins(id).setting_off
    }

    /// Whether a robot has reached the waypoint at which it stops for its goal.
    pub(super) fn is_on_goal(&self, id: RobotId) -> bool {
        self.graph.route(id).zip(self.roster[id].goal_place()).is_some_and(|(route, goal)| {
            let progress = route.progress;
            let place = progress.lead_in.map_or(goal.line.0, |it| it.from);
            let tolerance =
                if progress.is_on_off_grid_goal() { self.margins(id).exact } else { 0.0 };
            progress.is_at_last_held()
                && route.stays_at(progress.held_to())
                && route.last_held() == goal.cell
                && (place - goal.line.1).norm() <= tolerance
        })
    }

    /// Whether a robot has reached the last whole waypoint that it was released.
    pub(super) fn is_at_release(&self, id: RobotId) -> bool {
        let (route, claim) = (self.graph.route(id), self.safety.claim(id));
        route.zip(claim).is_none_or(|(route, it)| it.end().sequence <= route.progress.reached())
    }

    /// Whether a robot has stood for long enough to be asked to make room. At its goal it first has to turn
    /// to the heading, unless it does not turn at all. A robot that is to be held there gets far longer.
    pub(super) fn has_stayed(&self, id: RobotId) -> bool {
        let (goal, setting_off) = (self.roster[id].goal.as_ref(), self.margins(id).setting_off);
        let to_be_held = goal.filter(|goal| goal.asked.dwell.is_some());
        if let Some(since) = to_be_held.and_then(|goal| goal.reached_since) {
            return self.now - since >= SETTLING_TURNS * setting_off + STAY_TIME;
        }
        let stood = self.tracked(id).filter().map_or(0.0, |it| it.stood(f64::NEG_INFINITY));
        let arrived = goal.and_then(|goal| goal.arrived_since);
        arrived.map_or(stood - setting_off, |since| self.now - since) >= STAY_TIME
    }
}

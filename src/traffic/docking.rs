//! When a robot docks and undocks. Its claim is for `safety`.
//!
//! Routes treat a robot that docks as one that holds for an unknown time. So they do while it waits for others to
//! clear the stretch, or those could queue on it for ever. A robot that is docked only to charge comes out if it bars
//! another's way.

use std::sync::Arc;

use super::fleet::Fleet;
use super::goal::{NoRoute, ObstacleSource};
use super::jams::Yielding;
use super::lifecycle::{HaltCause, Transition};
use super::roster::FleetRobot;
use super::status::Explanation;
use super::wait::Holdup;
use crate::model::floor::{Capsule, Segment};
use crate::model::{Dock, DockRequest, DockState, Reason, RobotId, RobotState};
use crate::safety::{Refusal, Sealed};

/// A robot gets this many seconds to dock, and as many to undock.
const DOCKING_TIME: f64 = 90.0;
/// The others get this many seconds to clear a stretch. After that the robot makes room, as they may be shut in.
const CLEARING_TIME: f64 = 20.0;
/// A robot is left to dock only if it has reported within this many seconds.
const REPORT_TIME: f64 = 5.0;

/// One robot's docking.
#[derive(Default)]
pub struct Docking {
    /// Where the robot is to dock once it is on its goal, or is to stay docked.
    wanted: Option<Dock>,
    /// The last report, and when that came.
    report: Option<(DockState, f64)>,
    /// Since when the robot has been expected to dock or to undock, and has not.
    due_since: Option<f64>,
    /// The robot that is too near to the stretch.
    blocker: Option<RobotId>,
    /// When some robot first was, since this one came to the cell of its goal.
    blocked_since: Option<f64>,
    /// Whether the robot stands firm until the stretch is clear.
    pub waits_for_room: bool,
    /// The robot for which this one stays out of its dock, and the number of that one's goal.
    makes_way_for: Option<(RobotId, u64)>,
    /// The station at which the last attempt has failed, while the robot is still wanted there or is on its stretch.
    failure: Option<Arc<str>>,
}

impl Fleet {
    /// Has a robot dock once it is on its goal, or with `None` undock.
    pub fn set_dock(&mut self, id: RobotId, dock: Option<Dock>) {
        self.roster[id].docking.wanted = dock;
    }

    /// Takes what a robot reports of its docking. One that has not joined the fleet is not heard.
    pub fn report_dock(&mut self, name: &str, state: DockState) {
        if let Some(id) = self.find(name) {
            self.roster[id].docking.report = Some((state, self.now));
            self.safety.report_dock(id, state);
        }
    }

    /// Takes the dock that the store held for a robot at the start.
    pub fn expect_dock(&mut self, name: &str, dock: Dock) -> Result<(), Reason> {
        self.known(name).map(|id| self.safety.expect_dock(id, dock))
    }

    /// The requests to the robots that claim a dock.
    pub fn request_docks(&self) -> Sealed<Vec<DockRequest>> {
        self.safety
            .seal_dock_requests(|id| self.roster.get(id).is_none() || self.must_wait_at_dock(id))
    }

    /// Whether a robot has long failed to come out of its dock.
    pub fn is_stuck_at_dock(&self, id: RobotId) -> bool {
        let since = self.roster[id].docking.due_since.zip(self.tracked(id).undocking_since());
        since.is_some_and(|(due, asked)| self.now - due.max(asked) > DOCKING_TIME)
    }

    /// Whether a robot claims the stretch of a station, and has not been called back from there.
    pub fn stays_at_dock(&self, id: RobotId, station: &str) -> bool {
        self.dock(id).is_some_and(|dock| *dock.station == *station)
            && self.tracked(id).undocking_since().is_none()
    }

    /// The dock whose stretch a robot claims, if any.
    pub fn dock(&self, id: RobotId) -> Option<&Dock> {
        self.tracked(id).dock()
    }

    /// Whether a robot says that it has docked where it is wanted.
    pub fn is_docked(&self, id: RobotId) -> bool {
        let robot = self.tracked(id);
        let Docking { wanted, report, .. } = &self.roster[id].docking;
        robot
            .dock()
            .zip(wanted.as_ref())
            .is_some_and(|(claimed, wanted)| claimed.station == wanted.station)
            && robot.undocking_since().is_none()
            && matches!(report, Some((DockState::Docked, _)))
    }

    /// The station at which a robot fails to dock or to undock, if any.
    pub fn docking_failure(&self, id: RobotId) -> Option<&Arc<str>> {
        self.roster[id].docking.failure.as_ref()
    }

    /// The stretch that others have to clear for a robot, if it waits for that.
    pub(crate) fn stretch_to_clear(&self, id: RobotId) -> impl Iterator<Item = Capsule> {
        let docking = &self.roster[id].docking;
        let dock = docking.wanted.iter().filter(|_| docking.waits_for_room);
        dock.flat_map(|dock| dock.areas(self.graph.floor().radius()))
    }

    /// Has a robot that docks with no job make way, if it keeps this one from its goal.
    pub(super) fn ask_for_way(&mut self, id: RobotId) {
        let robot = &self.roster[id];
        let Some(goal) = robot.goal.as_ref().filter(|goal| !goal.was_visited) else { return };
        let ((&Some(NoRoute::Barred(Some(ObstacleSource::Hold(other)))), _)
        | (_, Holdup::Safety(Refusal::Robot(other)))) = (&goal.no_route, robot.wait.holdup)
        else {
            return;
        };
        let number = goal.number;
        if let Some(other) = self
            .roster
            .get_mut(other)
            .filter(|it| it.life.is_docking() && !it.has_job() && it.held_until.is_none())
        {
            other.docking.makes_way_for.get_or_insert((id, number));
        }
    }

    /// Claims the stretch for a robot that is to dock, and calls back one that has failed or is no longer to.
    pub(super) fn follow_docking(&mut self, id: RobotId) {
        let is_on_its_way = |&(other, number): &(RobotId, u64)| {
            let goal = self.roster.get(other).and_then(|it| it.goal.as_ref());
            goal.is_some_and(|it| it.number == number && !it.was_visited)
                && !self.is_obstacle(other)
        };
        // Others queue behind a robot that is bound for a stop, so it cannot wait for them to pass.
        let makes_way_for = self.roster[id].docking.makes_way_for.filter(is_on_its_way);
        let makes_way_for = makes_way_for.filter(|_| !self.roster[id].has_job());
        let is_there = self.cell(id) == self.roster[id].goal_cell() && self.dock(id).is_none();
        let docking = &mut self.roster[id].docking;
        (docking.makes_way_for, docking.blocker, docking.waits_for_room) =
            (makes_way_for, None, false);
        docking.blocked_since.take_if(|_| !is_there);
        let wanted = docking.wanted.clone().filter(|_| makes_way_for.is_none());
        let claimed = self.dock(id).map(|dock| Arc::clone(&dock.station));
        let is_paused = self.must_wait_at_dock(id);
        let is_ready = wanted.is_some() && !is_paused && self.has_arrived(id);
        if let Some(station) = &claimed {
            if self.roster[id].life.cause() != Some(HaltCause::Docking) {
                self.pass(id, Transition::Docked);
            }
            if wanted.as_ref().is_none_or(|dock| dock.station != *station) {
                self.safety.undock(id);
            }
        } else if let Some(dock) = wanted.as_ref().filter(|_| is_ready && self.may_dock(id)) {
            return self.start_docking(id, dock);
        }
        let (now, is_docked) = (self.now, self.is_docked(id));
        let is_due = if claimed.is_some() { !is_docked && !is_paused } else { is_ready };
        let station = claimed.or(wanted.map(|dock| dock.station));
        let docking = &mut self.roster[id].docking;
        docking.due_since = is_due.then(|| docking.due_since.unwrap_or(now));
        docking.failure.take_if(|failed| is_docked || station.as_ref() != Some(failed));
        let has_failed = matches!(docking.report, Some((DockState::Failed, _)));
        if docking.due_since.is_some_and(|since| has_failed || now - since > DOCKING_TIME) {
            docking.failure = station;
            self.safety.undock(id);
        }
    }

    /// What a robot is doing that docks, or waits to.
    pub(super) fn explain_docking(&self, id: RobotId) -> Option<Explanation> {
        use RobotState::{Arrived, Blocked, Moving, Stalled, Stopped, Waiting};
        let (robot, docking) = (self.tracked(id), &self.roster[id].docking);
        let station = Arc::clone(&robot.dock().or(docking.wanted.as_ref())?.station);
        let makes_way_for =
            docking.makes_way_for.filter(|_| self.has_arrived(id)).map(|(other, _)| other);
        let other = docking.blocker.or(makes_way_for);
        let (state, reason): (_, fn(_) -> _) = match (robot.dock(), other) {
            (Some(_), _) if self.is_docked(id) => (Arrived, Reason::Docked),
            (Some(_), _) if self.is_paused => (Stopped, |_| Reason::Paused),
            _ if self.is_stretch_closed(id) && (robot.dock().is_some() || self.has_arrived(id)) => {
                (Blocked, Reason::DockClosedOff)
            }
            (Some(_), _) if self.is_stuck_at_dock(id) => (Stalled, Reason::StuckAtDock),
            (Some(_), _) if robot.undocking_since().is_some() => (Moving, Reason::Undocking),
            (Some(_), _) => (Moving, Reason::Docking),
            (None, Some(_)) => (Waiting, Reason::WaitsToDock),
            (None, None) if docking.due_since.is_some() => (Waiting, Reason::NoDockState),
            (None, None) => return None,
        };
        Some((
            state,
            Some(reason(station)),
            docking.blocker.filter(|&it| self.safety.get(it).is_some()),
        ))
    }

    /// Whether a robot may not drive its stretch for now, in either direction.
    fn must_wait_at_dock(&self, id: RobotId) -> bool {
        self.is_robot_paused(id) || self.is_stretch_closed(id)
    }

    /// Whether a robot would enter a closed zone on the rest of its way into its dock, or out of it.
    fn is_stretch_closed(&self, id: RobotId) -> bool {
        let robot = self.tracked(id);
        let dock = robot.dock().or(self.roster[id].docking.wanted.as_ref());
        dock.zip(robot.pose()).is_some_and(|(Dock { stretch, .. }, pose)| {
            let end = if robot.undocking_since().is_some() { stretch.0 } else { stretch.1 };
            self.graph.floor().enters_closed_zone(Segment(pose.at, end))
        })
    }

    fn may_dock(&self, id: RobotId) -> bool {
        let report = self.roster[id].docking.report;
        matches!(report, Some((DockState::Undocked, time)) if self.now - time <= REPORT_TIME)
    }

    /// Claims the stretch, or has it cleared.
    fn start_docking(&mut self, id: RobotId, dock: &Dock) {
        self.roster[id].docking.due_since = None;
        let other = match self.safety.claim_dock(id, dock) {
            Ok(()) => return self.pass(id, Transition::Docked),
            Err(Refusal::Robot(other)) => other,
            Err(_) => return,
        };
        let FleetRobot { docking, goal, .. } = &mut self.roster[id];
        let since = *docking.blocked_since.get_or_insert(self.now);
        (docking.blocker, docking.waits_for_room) = (Some(other), self.now - since < CLEARING_TIME);
        if docking.waits_for_room {
            let goal = goal.as_ref().map(|goal| goal.number);
            self.want_lead_in(other);
            self.make_yield(other, Yielding { to: id, way: dock.stretch, goal });
        } else {
            self.skip_stop(id);
        }
    }
}

//! What each robot is doing, and why. A status is worked out on demand, so it is never stale.

use std::fmt;
use std::sync::Arc;

use super::fleet::Fleet;
use super::goal::{NoRoute, ObstacleSource};
use super::lifecycle::{HaltCause, Lifecycle, NoCell, Trial};
use super::route::Route;
use super::wait::Holdup;
use crate::model::{Goal, Pose, Reason, RobotId, RobotMode, RobotState};
use crate::safety::{DoorId, Hazard, Refusal, TrackedRobot};

/// A robot that is this many seconds overdue is reported as late.
const LATE_TIME: f64 = 1.0;
/// A lost robot's poses jump if they have gone on coming for this many seconds without agreeing.
const JUMPING_TIME: f64 = 1.0;

/// One robot, as a status shows it.
#[derive(Clone, Debug, PartialEq)]
pub struct RobotStatus {
    pub name: Arc<str>,
    /// Where the robot was last seen.
    pub pose: Option<Pose>,
    pub state: RobotState,
    pub mode: RobotMode,
    /// The robot's charge in percent, if it has lately reported that.
    pub charge: Option<f64>,
    /// Why, if there is something to explain, and then whatever else is wrong.
    pub reasons: Vec<Reason>,
    /// The robot that is in this one's way.
    pub waits_for: Option<Arc<str>>,
    /// The robot's goal, reached or not. With a job, that is the stop that it holds at or is bound for.
    pub goal: Option<Goal>,
    /// The last waypoint that the robot was seen to reach, or 0 if it has no trajectory.
    pub reached: u64,
}

impl RobotStatus {
    /// The reasons, for people.
    pub fn text(&self) -> String {
        self.reasons.iter().map(Reason::to_string).collect::<Vec<_>>().join("; ")
    }

    /// Whether somebody should look at the robot.
    pub fn needs_attention(&self) -> bool {
        use RobotState::{Blocked, Lost, OffPath, Rejected, Stalled};
        matches!(self.state, Rejected | Blocked | Stalled | Lost | OffPath)
    }
}

impl fmt::Display for RobotStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let colon = if self.reasons.is_empty() { "" } else { ": " };
        write!(f, "{}{colon}{}", self.state, self.text())
    }
}

/// A state, its reason, and the robot that is in the way.
pub(super) type Explanation = (RobotState, Option<Reason>, Option<RobotId>);

fn because(state: RobotState, reason: impl Into<Option<Reason>>) -> Explanation {
    (state, reason.into(), None)
}

impl Fleet {
    /// What a robot is doing, and why.
    pub fn status(&self, id: RobotId) -> RobotStatus {
        let robot = &self.roster[id];
        let (state, reason, waits_for) = self.explain(id);
        let bad_pose =
            robot.bad_pose.clone().filter(|it| reason.as_ref().is_some_and(|own| own != it));
        let refusal = robot.bad_goal.clone().filter(|_| robot.has_job());
        let others = [
            waits_for.and_then(|_| self.root_cause(id)),
            bad_pose.map(|it| Reason::BadPose(it.into())),
            refusal,
            self.pose(id)
                .filter(|it| self.graph.floor().is_closed_at(it.at))
                .map(|_| Reason::InClosedZone),
            (robot.stop_offset > 0.0).then_some(Reason::NearGoal(robot.stop_offset)),
            robot.charging.clone(),
        ];
        RobotStatus {
            name: Arc::clone(&robot.name),
            pose: self.pose(id),
            state,
            mode: robot.mode,
            charge: self.charge(id),
            reasons: (reason.into_iter().chain(others.into_iter().flatten()))
                .chain(self.vehicle_notes(id))
                .collect(),
            waits_for: waits_for.map(|other| Arc::clone(self.tracked(other).name())),
            goal: robot.stop.as_ref().map(|it| &it.stop).or(self.goal(id)).cloned(),
            reached: self.graph.route(id).map_or(0, |route| route.progress.reached()),
        }
    }

    pub(super) fn explain(&self, id: RobotId) -> Explanation {
        let robot = &self.roster[id];
        let has_aim = robot.goal.is_some() || robot.has_job();
        let unplaced = if has_aim { RobotState::Pending } else { RobotState::Idle };
        let trouble = self
            .vehicle_trouble(id)
            .or_else(|| self.trouble(id))
            .or_else(|| self.explain_docking(id))
            .or_else(|| self.rejection(id));
        trouble.unwrap_or_else(|| match self.graph.route(id) {
            Some(route) => self.progress(id, route),
            None if !self.has_map => because(unplaced, Reason::NoMap),
            None if robot.life == Lifecycle::Unseen => because(unplaced, Reason::NoPose),
            None => self.settling(id, unplaced),
        })
    }

    /// What keeps the whole fleet from moving, other than the map.
    pub fn holdups(&self) -> impl Iterator<Item = Reason> {
        let robots = self.safety.awaited().into_iter().flat_map(|_| self.robots());
        let awaited = robots.map(|id| self.tracked(id)).find(|robot| robot.is_awaited(false));
        let awaited = awaited.map(|robot| match robot.filter() {
            Some(_) => Reason::Unlocated(Arc::clone(robot.name())),
            None => Reason::Unheard(Arc::clone(robot.name())),
        });
        self.is_paused.then_some(Reason::Paused).into_iter().chain(awaited)
    }

    fn trouble(&self, id: RobotId) -> Option<Explanation> {
        use RobotState::{Lost, Moving, OffPath, Stalled, Stopped, Waiting};
        let (robot, settings) = (&self.roster[id], &self.settings);
        let silence = self.tracked(id).filter().map(|filter| filter.silence(self.now));
        let jumps = silence.is_some_and(|[pair, pose]| pair > pose + JUMPING_TIME);
        Some(match (robot.life, robot.life.cause()) {
            (Lifecycle::Lost(_), _) if silence.is_none() => because(Lost, Reason::NoPose),
            (Lifecycle::Lost(_), _) if jumps => because(Lost, Reason::PosesJump),
            (Lifecycle::Lost(_), _) => {
                because(Lost, Reason::Silent((10.0 * self.margins(id).pose_timeout).round() / 10.0))
            }
            _ if robot.is_paused() => because(Stopped, Reason::RobotPaused),
            _ if robot.held_until.is_some() && robot.stop.is_some() => self.holding(id),
            _ if robot.held_until.is_some() && !self.has_arrived(id) && !self.is_docked(id) => {
                because(Waiting, Reason::Holding)
            }
            (_, Some(HaltCause::Stalled(_))) => {
                because(Stalled, Reason::NoProgress(settings.stall_timeout))
            }
            (Lifecycle::Stranded { why: NoCell::Floor(why), .. }, _) => {
                because(OffPath, Reason::PoseOffFloor(why))
            }
            (Lifecycle::Stranded { why: NoCell::Near(other), .. }, _)
                if self.is_unconfirmed(other) =>
            {
                self.held_up(Waiting, Reason::KeepsClearOf, other)
            }
            (Lifecycle::Stranded { why: NoCell::Near(other), .. }, _) => {
                self.held_up(OffPath, Reason::TooCloseTo, other)
            }
            (Lifecycle::OnTrial(_, Trial::Leg), _) => because(Moving, Reason::TrialLeg),
            (Lifecycle::OnTrial(_, Trial::Turn { .. }), _) => because(Moving, Reason::TrialTurn),
            (_, Some(HaltCause::Joined | HaltCause::Docking) | None) => return None,
            (_, Some(HaltCause::OrderDropped)) => because(Stopped, Reason::OrderDropped),
            (_, Some(HaltCause::Barred)) => because(Stopped, Reason::LeaderStands),
            (_, Some(HaltCause::Hazard(Hazard::OffLine))) => because(OffPath, Reason::OffLine),
            (_, Some(HaltCause::Hazard(Hazard::Map))) => because(Stopped, Reason::ObstacleAhead),
            (_, Some(HaltCause::Hazard(Hazard::Door))) => because(Stopped, Reason::DoorNotOpen),
            (_, Some(HaltCause::Hazard(Hazard::Intruder))) => because(Stopped, Reason::StrayAhead),
        })
    }

    /// Explains a robot that holds for a stop. It may have been moved off that by hand.
    fn holding(&self, id: RobotId) -> Explanation {
        let robot = &self.roster[id];
        let places = self.pose(id).zip(robot.stop.as_ref()).filter(|_| self.dock(id).is_none());
        match places.map(|(pose, visit)| (pose.at - visit.stop.at).norm()) {
            Some(away) if away > robot.stop_offset + self.margins(id).radius => {
                because(RobotState::Waiting, Reason::AwayFromStop(away))
            }
            _ => because(RobotState::Arrived, Reason::Holding),
        }
    }

    fn rejection(&self, id: RobotId) -> Option<Explanation> {
        let robot = &self.roster[id];
        let off_floor = || {
            let (goal, error) =
                robot.goal.as_ref().and_then(|it| Some((it.asked.at, it.error()?)))?;
            Some(Reason::GoalOffFloor(Arc::clone(&robot.name), goal, error))
        };
        Some(because(
            RobotState::Rejected,
            robot.bad_goal.clone().filter(|_| !robot.has_job()).or_else(off_floor)?,
        ))
    }

    fn progress(&self, id: RobotId, route: &Route) -> Explanation {
        use RobotState::{Arrived, Idle, Moving, Pending, Stopped, Waiting};
        let robot = &self.roster[id];
        let stands = route.is_over() && self.is_at_release(id);
        let after = robot.stop.as_ref().and_then(|it| it.after);
        if let Some(other) = after.filter(|_| stands || self.is_on_goal(id)) {
            return self.held_up(Waiting, Reason::WaitsForTurn, other);
        }
        let yielding = robot.yielding.filter(|_| !self.is_routed(id) && robot.goal.is_some());
        if let Some(yielding) = yielding.filter(|_| stands) {
            return self.held_up(Waiting, Reason::YieldsTo, yielding.to);
        }
        let Some((goal, cell)) = robot.goal.as_ref().zip(robot.goal_cell()) else {
            if let Some((_, reason, other)) = self.wait_on_route(id) {
                return (if robot.has_job() { Waiting } else { Idle }, reason, other);
            }
            let stays_put = route.progress.lead_in.is_none() || route.progress.stays_off_grid();
            let state = if robot.has_job() { Moving } else { Idle };
            return because(state, (!route.is_over() || !stays_put).then_some(Reason::MakingRoom));
        };
        let is_there = self.is_on_goal(id);
        if cell != route.destination() {
            let making_room = || yielding.map(|_| because(Moving, Reason::MakingRoom));
            let elsewhere = self.wait_on_route(id).or_else(making_room);
            let elsewhere = elsewhere.filter(|_| goal.no_route.is_none());
            elsewhere.unwrap_or_else(|| self.without_route(id, goal.no_route.as_ref()))
        } else if is_there && robot.stop.is_none() && goal.arrived_since.is_some() {
            because(Arrived, (goal.offset > 0.0).then_some(Reason::NearGoal(goal.offset)))
        } else if self.is_paused {
            because(Stopped, Reason::Paused)
        } else if robot.life != Lifecycle::Routed {
            self.settling(id, Pending)
        } else if is_there {
            because(Moving, Reason::Arriving)
        } else if self.waits_for_store(id) {
            because(Waiting, Reason::ReleaseNotStored)
        } else if robot.vehicle.errors.contains(&Reason::ProtectiveField) {
            because(Waiting, None)
        } else if self.overdue(id) > LATE_TIME {
            because(Moving, Reason::Late)
        } else if self.is_at_release(id) {
            self.waiting(id, route)
        } else {
            because(Moving, None)
        }
    }

    /// The wait of a robot that another keeps from driving on, wherever its route leads.
    pub(super) fn wait_on_route(&self, id: RobotId) -> Option<Explanation> {
        let route = self.graph.route(id).filter(|it| !it.is_over() && self.is_at_release(id))?;
        Some(self.waiting(id, route)).filter(|(.., other)| other.is_some())
    }

    fn waiting(&self, id: RobotId, route: &Route) -> Explanation {
        use RobotState::{Moving, Pending, Waiting};
        let refusal = self.safety.may_grow(id).err().map(Holdup::Safety);
        match refusal.unwrap_or(self.roster[id].wait.holdup) {
            Holdup::Safety(refusal) => self.refused(refusal),
            Holdup::Queue(other) => self.held_up(Waiting, Reason::WaitsFor, other),
            Holdup::Solve => because(Pending, Reason::Solving),
            Holdup::Nothing if route.is_over() => because(Waiting, Reason::WaitsBesideGoal),
            Holdup::Stay => because(Waiting, Reason::WaitsBesideGoal),
            Holdup::Nothing => because(Moving, None),
        }
    }

    /// Explains a robot that has no line yet. One with a goal may have settled long ago, and be held back.
    fn settling(&self, id: RobotId, state: RobotState) -> Explanation {
        let refusal = self.safety.may_grow(id).err().filter(|&it| it != Refusal::Awaited(id));
        match refusal.filter(|_| state == RobotState::Pending) {
            Some(refusal) => self.refused(refusal),
            None => because(state, Reason::Settling),
        }
    }

    fn refused(&self, refusal: Refusal) -> Explanation {
        use RobotState::Waiting;
        match refusal {
            Refusal::Awaited(other) => {
                let has_pose = self.safety.get(other).is_some_and(|it| it.filter().is_some());
                let reason = if has_pose { Reason::AwaitsSecondPose } else { Reason::AwaitsPose };
                self.held_up(Waiting, reason, other)
            }
            Refusal::Robot(other) => self.held_up(Waiting, Reason::KeepsClearOf, other),
            Refusal::Door(door) => self.at_door(Waiting, Reason::WaitsForDoor, door),
            Refusal::ClaimStored => because(Waiting, Reason::StoredAsLost),
            _ => because(Waiting, Reason::KeepsClearOfMap),
        }
    }

    fn without_route(&self, id: RobotId, no_route: Option<&NoRoute>) -> Explanation {
        use RobotState::{Blocked, Pending, Waiting};
        match no_route {
            Some(&NoRoute::Taken(other)) => self.held_up(Waiting, Reason::GoalTaken, other),
            Some(NoRoute::Barred(_)) | None if self.roster[id].life != Lifecycle::Routed => {
                self.settling(id, Pending)
            }
            Some(&NoRoute::Barred(Some(ObstacleSource::Robot(other)))) => {
                self.held_up(Blocked, Reason::BarredBy, other)
            }
            Some(&NoRoute::Barred(Some(ObstacleSource::Hold(other)))) => {
                self.held_up(Waiting, Reason::BarredBy, other)
            }
            Some(&NoRoute::Barred(Some(ObstacleSource::Door(door)))) => {
                self.at_door(Blocked, Reason::BarredByDoor, door)
            }
            Some(NoRoute::Barred(_)) => because(Blocked, Reason::Barred),
            Some(&NoRoute::Crowded(Some(other))) => self.held_up(Blocked, Reason::NoRoomFor, other),
            Some(NoRoute::Crowded(None)) => because(Blocked, Reason::Crowded),
            Some(NoRoute::Panicked(text)) => because(Blocked, Reason::SearchPanicked(text.clone())),
            None => because(Pending, Reason::BeingPlanned),
        }
    }

    /// The door may have been deleted since it was found in the way.
    fn at_door(
        &self,
        state: RobotState,
        reason: fn(Arc<str>) -> Reason,
        door: DoorId,
    ) -> Explanation {
        match self.safety.doors().get(door) {
            Some(door) => because(state, reason(Arc::clone(&door.name))),
            None => because(RobotState::Pending, Reason::BeingPlanned),
        }
    }

    /// The other robot may have been removed since it was found in the way.
    fn held_up(
        &self,
        state: RobotState,
        reason: fn(Arc<str>) -> Reason,
        other: RobotId,
    ) -> Explanation {
        match self.safety.get(other).map(TrackedRobot::name) {
            Some(name) => (state, Some(reason(Arc::clone(name))), Some(other)),
            None => because(RobotState::Pending, Reason::BeingPlanned),
        }
    }
}

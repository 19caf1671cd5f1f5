//! What each robot is doing, and why. It is worked out on demand, so it is never stale.

use std::fmt;

use super::evidence::Evidence;
use super::life::{Cause, Life, NoPlace, Trial};
use super::releasing::{Hold, is_at_release};
use super::roster::{Robot, Roster};
use super::traffic::Traffic;
use crate::guard::Refusal;
use crate::model::{FleetSettings, RobotId};
use crate::planning::schedule::Miss;
use crate::planning::{NoRoute, ObstacleSource};
use crate::traffic::Route;

/// A robot that is this many seconds overdue is reported as late.
const LATE_TIME: f64 = 1.0;

const UNSETTLED: &str = "it has to be seen standing still";

/// What a robot is doing.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr, strum::Display, strum::VariantArray,
)]
#[strum(serialize_all = "snake_case")]
pub enum State {
    /// It has no goal. It stays put, but may step aside.
    Idle,
    /// Its goal waits for the map, the robot's pose or a plan.
    Pending,
    /// It is on its way.
    Moving,
    /// It stands until another robot has made room.
    Waiting,
    /// It has reached its goal.
    Arrived,
    /// Its last goal was refused.
    Rejected,
    /// Its goal is kept, but there is no way to it for now.
    Blocked,
    /// It is told to stand still: for a pause, or for something in what was released.
    Stopped,
    /// It does not drive what was released. The others go round it.
    Stalled,
    /// Its poses have stopped. It keeps what was released, as an obstacle.
    Lost,
    /// It is not where it should be. The others keep clear of it.
    OffPath,
}

/// A robot's state, with the reason.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Status {
    /// What it is doing.
    pub state: State,
    /// Why, for people. Empty when there is nothing to explain.
    pub reason: String,
    /// The robot that is in its way.
    pub waits_for: Option<RobotId>,
    /// The last waypoint that it was seen to reach, or 0 if it has no trajectory.
    pub reached: u64,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.reason.as_str() {
            "" => self.state.fmt(f),
            reason => write!(f, "{}: {reason}", self.state),
        }
    }
}

impl State {
    fn because(self, reason: impl Into<String>) -> Status {
        Status { state: self, reason: reason.into(), waits_for: None, reached: 0 }
    }
}

/// What a status is worked out from.
pub struct View<'a> {
    pub settings: &'a FleetSettings,
    pub roster: &'a Roster,
    pub traffic: Option<&'a Traffic>,
    pub is_paused: bool,
    pub awaited: Option<RobotId>,
    pub now: f64,
}

impl View<'_> {
    pub fn status(&self, id: RobotId) -> Status {
        let robot = &self.roster[id];
        let route = self.traffic.and_then(|traffic| traffic.graph.route(id));
        let unplaced = robot.errand.as_ref().map_or(State::Idle, |_| State::Pending);
        let status = self.trouble(robot).or_else(|| rejection(robot));
        let mut status = status.unwrap_or_else(|| match self.traffic.zip(route) {
            Some((traffic, route)) => self.progress(traffic, id, route),
            None if self.traffic.is_none() => unplaced.because("there is no map yet"),
            None if robot.evidence.is_none() => unplaced.because("no pose has come yet"),
            None => unplaced.because(UNSETTLED),
        });
        if let Some(fault) = robot.bad_pose.as_ref().filter(|_| !status.reason.is_empty()) {
            status.reason = format!("{}; its pose cannot be used: {fault}", status.reason);
        }
        Status { reached: route.map_or(0, |route| route.progress.reached()), ..status }
    }

    fn trouble(&self, robot: &Robot) -> Option<Status> {
        let FleetSettings { pose_timeout, stall_timeout, .. } = self.settings;
        Some(match (robot.life, robot.life.cause()) {
            (Life::Lost(_), _) if robot.evidence.as_ref().is_some_and(Evidence::is_erratic) => {
                State::Lost.because("its poses jump further than it can drive")
            }
            (Life::Lost(_), _) => {
                State::Lost.because(format!("no pose for more than {pose_timeout} s"))
            }
            _ if robot.held_until.is_some() => {
                State::Arrived.because("it holds at a stop of its job")
            }
            (_, Some(Cause::Stalled(_))) => State::Stalled
                .because(format!("no progress toward its release for {stall_timeout} s")),
            (Life::Stranded { why: NoPlace::Floor(why), .. }, _) => {
                State::OffPath.because(format!("its pose {why}"))
            }
            (Life::Stranded { why: NoPlace::Near(other), .. }, _) => {
                self.held_up(State::OffPath, "it is too close to", other, " to move safely")
            }
            (Life::OnTrial(_, Trial::Leg), _) => {
                State::Moving.because("it drives a short leg, to show where it is")
            }
            (Life::OnTrial(_, Trial::Turn { .. }), _) => {
                State::Moving.because("it turns on the spot, to show where it is")
            }
            (_, Some(Cause::Joined) | None) => return None,
            (_, Some(Cause::OffLine)) => {
                State::OffPath.because("it has left its line, and goes on once it stands still")
            }
            (_, Some(Cause::Barred)) => {
                State::Stopped.because("the robot that it was following does not move on")
            }
            (_, Some(Cause::Map)) => State::Stopped.because("the map shows an obstacle on its way"),
            (_, Some(Cause::Intruder)) => State::Stopped.because("a stray robot is on its way"),
        })
    }

    fn progress(&self, traffic: &Traffic, id: RobotId, route: &Route) -> Status {
        let robot = &self.roster[id];
        let stands = is_at_release(route, traffic.guard.claim(id));
        let is_at_rest =
            route.is_over() && (route.progress.lead_in.is_none() || route.progress.is_spare());
        let is_there = traffic.is_on_goal(robot, id);
        let has_arrived =
            robot.errand.as_ref().is_some_and(|errand| errand.arrived_since.is_some());
        let is_late =
            robot.headway.overdue(self.now, &traffic.margins.of(robot.limits)) > LATE_TIME;
        match robot.aim() {
            None if is_at_rest => State::Idle.because(""),
            None => State::Idle.because("it is making room"),
            Some(goal) if goal != route.destination() => self.without_route(robot),
            Some(_) if is_there && has_arrived => State::Arrived.because(offset_from_goal(robot)),
            Some(_) if self.is_paused => State::Stopped.because("the fleet is paused"),
            Some(_) if robot.life != Life::Routed => State::Pending.because(UNSETTLED),
            Some(_) if is_there => {
                State::Moving.because("it has yet to stop, or to turn to the goal's heading")
            }
            Some(_) if is_late => State::Moving.because("it is late"),
            Some(_) if !stands => State::Moving.because(""),
            Some(_) => match (self.awaited, robot.wait.hold) {
                (Some(other), _) => {
                    self.held_up(State::Waiting, "no pose has come from", other, "")
                }
                (_, Hold::Queue(other)) => {
                    self.held_up(State::Waiting, "it waits for", other, " to pass")
                }
                (_, Hold::Guard(Refusal::Robot(other))) => {
                    self.held_up(State::Waiting, "it keeps clear of", other, "")
                }
                (_, Hold::Guard(Refusal::Map)) => {
                    State::Waiting.because("it keeps clear of the map")
                }
                (_, Hold::Solve) => State::Pending.because("a solve is running"),
                (_, Hold::Nothing) if route.is_over() => {
                    State::Waiting.because("it waits beside its goal until others have passed")
                }
                (_, Hold::Nothing | Hold::Stay) => State::Moving.because(""),
            },
        }
    }

    fn without_route(&self, robot: &Robot) -> Status {
        let again = "no way past the other robots has been found; it will be tried again";
        match robot.errand.as_ref().and_then(|errand| errand.hindrance.as_ref()) {
            Some(&NoRoute::Taken(other)) => {
                self.held_up(State::Waiting, "its goal is also the goal of", other, "")
            }
            Some(NoRoute::Barred(_)) | None if robot.life != Life::Routed => {
                State::Pending.because(UNSETTLED)
            }
            Some(&NoRoute::Barred(Some(ObstacleSource::Robot(other)))) => {
                self.held_up(State::Blocked, "its way is barred by", other, "")
            }
            Some(NoRoute::Barred(_)) => State::Blocked.because("its way is barred"),
            Some(&NoRoute::Crowded(Some(Miss::NoRoom(other)))) => self.held_up(
                State::Blocked,
                &format!("{again}. There is no room for"),
                other,
                " to give way",
            ),
            Some(NoRoute::Crowded(_)) => State::Blocked.because(again),
            Some(NoRoute::Panicked(message)) => State::Blocked.because(format!(
                "the search for its route panicked with {message:?}; it will be tried again"
            )),
            None => State::Pending.because("its route is being planned"),
        }
    }

    /// The other robot may have been removed since it was found in the way.
    fn held_up(&self, state: State, before: &str, other: RobotId, after: &str) -> Status {
        match self.roster.get(other) {
            Some(Robot { name, .. }) => Status {
                waits_for: Some(other),
                ..state.because(format!("{before} {name:?}{after}"))
            },
            None => state.because(format!("{before} a robot that has left{after}")),
        }
    }
}

fn rejection(robot: &Robot) -> Option<Status> {
    let on_floor = || {
        let errand = robot.errand.as_ref()?;
        let (name, at) = (&robot.name, errand.goal.at);
        Some(format!("goal of {name:?} ({:.2}, {:.2}) {}", at.x, at.y, errand.refusal()?))
    };
    Some(State::Rejected.because(robot.bad_goal.clone().or_else(on_floor)?))
}

fn offset_from_goal(robot: &Robot) -> String {
    match robot.errand.as_ref().map(|errand| errand.offset) {
        Some(metres) if metres > 0.0 => {
            format!("at the nearest place where it fits, {metres:.2} m from the goal")
        }
        _ => String::new(),
    }
}

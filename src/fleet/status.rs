//! What each robot is doing, and why. It is worked out on demand, so it is never stale.

use std::fmt;

use super::orders::Hindrance;
use super::releasing::Hold;
use super::robot::{Cause, Fault, Loose, Robot, Unplaceable};
use super::state::{Fleet, Site};
use crate::mapf::Distances;
use crate::schedule::{RobotId, Route, angle_between};

/// A robot within this many radians of its goal's heading has arrived.
const HEADING_TOLERANCE: f64 = 0.2;
/// A robot that is this many seconds overdue is reported as late.
const LATE_TIME: f64 = 1.0;

const UNSETTLED: &str = "it has to be seen standing still";

/// What a robot is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr, strum::Display)]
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

impl Fleet {
    pub(super) fn status(&self, site: Option<&Site>, id: RobotId) -> Status {
        let robot = &self.robots[id];
        let route = site.and_then(|site| site.schedule.route(id));
        let status = self.trouble(robot, route.is_some()).or_else(|| rejection(robot));
        let unplaced = robot.order.as_ref().map_or(State::Idle, |_| State::Pending);
        let status = status.unwrap_or_else(|| match site.zip(route) {
            Some((site, route)) => self.progress(site, id, route),
            None if site.is_none() => unplaced.because("there is no map yet"),
            None if robot.sighting.is_none() => unplaced.because("no pose has come yet"),
            None => unplaced.because(UNSETTLED),
        });
        Status { reached: route.map_or(0, Route::reached), ..status }
    }

    fn trouble(&self, robot: &Robot, is_placed: bool) -> Option<Status> {
        Some(match robot.fault {
            Some(Fault::Silent) => {
                let seconds = self.settings.pose_timeout;
                State::Lost.because(format!("no pose for more than {seconds} s"))
            }
            Some(Fault::Stalled) => {
                let seconds = self.settings.stall_timeout;
                State::Stalled.because(format!("no progress toward its release for {seconds} s"))
            }
            None => return self.looseness(robot.loose.as_ref().filter(|_| !is_placed)?),
        })
    }

    fn looseness(&self, loose: &Loose) -> Option<Status> {
        Some(match (&loose.obstacle, loose.cause) {
            (Some(Unplaceable::Floor(why)), _) => State::OffPath.because(format!("its pose {why}")),
            (Some(Unplaceable::Near(other)), _) => {
                self.held_up(State::OffPath, "it is too close to", *other, " to move safely")
            }
            (None, Cause::New) => return None,
            (None, Cause::OffLine) => {
                State::OffPath.because("it has left its line, and goes on once it stands still")
            }
            (None, Cause::Map) => State::Stopped.because("the map shows an obstacle on its way"),
            (None, Cause::Intruder) => State::Stopped.because("a stray robot is on its way"),
        })
    }

    fn progress(&self, site: &Site, id: RobotId, route: &Route) -> Status {
        let robot = &self.robots[id];
        let is_staying = robot.line.len() == 1
            && route.stays_until().is_some()
            && route.frontier() == route.end();
        let is_there =
            (route.is_over() || is_staying) && route.approach().is_none_or(|it| !it.needed);
        match robot.aim() {
            None if is_there => State::Idle.because(""),
            None => State::Idle.because("it is making room"),
            Some(goal) if goal != route.end() => self.without_route(site, id, route),
            Some(_) if is_there && faces_goal(robot) => {
                State::Arrived.because(offset_from_goal(site, robot, route))
            }
            Some(_) if self.paused => State::Stopped.because("the fleet is paused"),
            Some(_) if robot.loose.is_some() => State::Pending.because(UNSETTLED),
            Some(_) if is_there => {
                State::Moving.because("it has yet to turn to the goal's heading")
            }
            Some(_) if self.overdue(robot) > LATE_TIME => State::Moving.because("it is late"),
            Some(_) if robot.line.len() > 1 => State::Moving.because(""),
            Some(_) => match (self.next_release(site, id), self.expected.first()) {
                (_, Some(&other)) => {
                    self.held_up(State::Waiting, "no pose has come from", other, "")
                }
                (Err(Hold::Order(other)), _) => {
                    self.held_up(State::Waiting, "it waits for", other, " to pass")
                }
                (Err(Hold::Loose(other)), _) => {
                    self.held_up(State::Waiting, "it keeps clear of", other, "")
                }
                (Err(Hold::Solve), _) => State::Pending.because("a solve is running"),
                _ => State::Moving.because(""),
            },
        }
    }

    fn without_route(&self, site: &Site, id: RobotId, route: &Route) -> Status {
        let robot = &self.robots[id];
        match self.destination(site, id) {
            Err(Hindrance::Taken(other)) => {
                self.held_up(State::Waiting, "its goal is also the goal of", other, "")
            }
            Err(_) if robot.loose.is_some() => State::Pending.because(UNSETTLED),
            Err(_) => {
                let grid = site.schedule.floor().grid();
                let culprit = robot.aim().and_then(|goal| {
                    let distances = Distances::new(grid, goal);
                    let mut way = distances.descent(grid, route.frontier());
                    way.find_map(|cell| site.obstacles.in_cell(cell))
                });
                match culprit {
                    Some(other) => self.held_up(State::Blocked, "its way is barred by", other, ""),
                    None => State::Blocked.because("its way is barred"),
                }
            }
            Ok(_) if robot.order.as_ref().is_some_and(|it| it.solves.failures > 0) => {
                State::Blocked
                    .because("no way past the other robots has been found; it will be tried again")
            }
            Ok(_) => State::Pending.because("its route is being planned"),
        }
    }

    fn held_up(&self, state: State, before: &str, other: RobotId, after: &str) -> Status {
        let name = &self.robots[other].name;
        Status { waits_for: Some(other), ..state.because(format!("{before} {name:?}{after}")) }
    }
}

fn rejection(robot: &Robot) -> Option<Status> {
    let on_floor = || robot.order.as_ref()?.cell.as_ref()?.as_ref().err();
    let reason = robot.refusal.as_ref().or_else(on_floor)?;
    Some(State::Rejected.because(reason))
}

fn offset_from_goal(site: &Site, robot: &Robot, route: &Route) -> String {
    let centre = site.schedule.floor().centre(route.end());
    match robot.order.as_ref().map(|order| (order.goal.at - centre).norm()) {
        Some(metres) if metres >= 0.01 => {
            format!("at the nearest cell centre, {metres:.2} m from the goal")
        }
        _ => String::new(),
    }
}

fn faces_goal(robot: &Robot) -> bool {
    let wanted = robot.order.as_ref().and_then(|order| order.goal.yaw);
    let yaws = wanted.zip(robot.sighting);
    yaws.is_none_or(|(wanted, seen)| {
        angle_between(seen.pose.yaw, wanted).abs() <= HEADING_TOLERANCE
    })
}

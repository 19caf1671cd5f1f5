//! What the tick tells the router, and what it gets back.

use super::result::PlanningResult;
use super::solve::{Solve, SolveResult};
use crate::mapf::{Cell, Options};
use crate::model::floor::{Capsule, Point};
use crate::model::{Flow, Limits, RobotId};
use crate::planning::schedule::Miss;
use crate::traffic::{DependencyGraph, Patch, RouteProgress};

/// The fleet at one moment.
pub struct PlanningRequest {
    pub now: f64,
    pub limits: Limits,
    pub flow: Flow,
    pub release_lead: f64,
    pub improve_share: f64,
    pub options: Options,
    pub update: Update,
    /// By robot.
    pub members: Vec<RobotRequest>,
    pub obstacles: Vec<Obstacle>,
    /// The robots that rest so near to a place that another cannot leave it, or get there.
    pub crowders: Vec<(RobotId, Point)>,
    pub solving: Solving,
}

/// How the router's timetable is brought up to date.
pub enum Update {
    /// From a new copy of the order.
    Copy(DependencyGraph),
    /// The order has taken this many of the last proposal's patches, and robots have driven on.
    Taken(usize),
}

/// One robot.
#[derive(Clone, Copy, Default)]
pub struct RobotRequest {
    /// `None` if it is not on the grid.
    pub progress: Option<RouteProgress>,
    pub aim: Option<RouteGoal>,
    /// Its goal, if that is beside the centre of its cell.
    pub final_berth: Option<Point>,
    /// Where it stands or is about to, if that is on a goal beside the centre of its cell.
    pub berth: Option<Point>,
    /// It cannot be given a route, or be asked to make room.
    pub is_stuck: bool,
    /// The seconds for which it has stood waiting for another robot.
    pub waited: f64,
}

/// Where a robot has to go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct RouteGoal {
    pub cell: Cell,
    /// Older goals have lower numbers, and are served first.
    pub number: u64,
}

/// Something that routes have to go round, and that is not on the map.
#[derive(Clone, Copy, PartialEq)]
pub struct Obstacle {
    pub blame: ObstacleSource,
    pub area: Capsule,
}

/// What an obstacle is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ObstacleSource {
    /// The claim of a robot that cannot be moved.
    Robot(RobotId),
    /// Whatever has stopped a robot from driving to this place.
    Suspected(Point),
}

/// Where the solve of the whole fleet stands.
pub enum Solving {
    /// There is none, and one may be started.
    Idle,
    /// No route may change meanwhile.
    Running,
    /// It has been cancelled, and has yet to end.
    Cancelled,
    Done(Box<SolveResult>),
}

/// What the router has come up with.
#[derive(Default)]
pub struct Proposal {
    /// Each builds on those before it. Its report holds if it is the last one that is taken.
    pub patches: Vec<(Patch, Option<PlanningResult>)>,
    /// It builds on all of the patches.
    pub solve: Option<Solve>,
    /// Routes have had to change, so a solve that is running is of no more use.
    pub cancels: bool,
    /// The robots that have to drive their lead-ins, because they have a goal or are in the way.
    pub lead_ins: Vec<RobotId>,
    /// Why robots have no route, each with the number of its goal.
    pub hindrances: Vec<(RobotId, u64, NoRoute)>,
    /// There is work left, so the next search should start at once.
    pub has_more: bool,
}

/// Why a robot has no route to its goal.
#[derive(Clone, Debug, PartialEq)]
pub enum NoRoute {
    /// This robot has the same goal, and was first.
    Taken(RobotId),
    /// Obstacles bar every way. This one is on the shortest.
    Barred(Option<ObstacleSource>),
    /// A solve has failed, and so has fitting the route in, for this reason, if that was tried.
    Crowded(Option<Miss>),
    /// The search for its route panicked, with this message.
    Panicked(String),
}

//! What the engine's step tells the router, and what it gets back, as plain data that can cross threads.

use super::result::{PlanningResult, RouteCounts};
use super::schedule::Meeting;
use super::solve::{Solve, SolveResult};
use crate::mapf::{Cell, Options};
use crate::model::floor::{Capsule, Point, Segment};
use crate::model::{Flow, Limits, RobotId};
use crate::traffic::{DependencyGraph, NoRoute, ObstacleSource, OpenGrids, Patch, RouteProgress};

/// The fleet at one moment.
pub struct PlanningRequest {
    pub now: f64,
    pub limits: Limits,
    pub flow: Flow,
    pub release_lead: f64,
    pub improve_share: f64,
    pub goals_are_final: bool,
    pub options: Options,
    pub update: Update,
    /// By robot.
    pub robots: Vec<RobotRequest>,
    pub obstacles: Vec<Obstacle>,
    /// The cells of the doors that are out of order.
    pub doors: Vec<(Cell, ObstacleSource)>,
    pub solving: Solving,
    /// Whether anybody wants to know the conflicts of new routes.
    pub shows_conflicts: bool,
}

/// How the router's timetable is brought up to date.
pub enum Update {
    /// Rebuild it from this copy of the dependency graph.
    Copy(DependencyGraph),
    /// The graph has applied this many of the last proposal's patches, and robots have driven on.
    Taken(usize),
}

/// One robot's part of a [`PlanningRequest`].
#[derive(Clone, Copy, Default)]
pub struct RobotRequest {
    /// `None` if the robot is not on the grid.
    pub progress: Option<RouteProgress>,
    pub goal: Option<RouteGoal>,
    /// The robot's goal, if that is an off-grid goal.
    pub off_grid_goal: Option<Point>,
    /// The off-grid goal on which the robot stands, or is about to.
    pub occupied_off_grid_goal: Option<Point>,
    /// The kind of obstacle that the robot is, if it is one.
    pub obstacle: Option<ObstacleSource>,
    /// The place that the robot has to keep away from, because another robot needs it, and that robot's way
    /// out from there.
    pub yields: Option<Segment>,
    /// The seconds for which the robot has stood waiting for another.
    pub waited: f64,
}

impl RobotRequest {
    /// Whether the robot can neither be given a route nor be asked to make room.
    pub fn is_stuck(&self) -> bool {
        self.obstacle.is_some()
    }
}

/// Where a robot has to go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct RouteGoal {
    pub cell: Cell,
    /// Older goals have lower numbers, and are served first.
    pub number: u64,
}

/// Where one obstacle is.
#[derive(Clone, Copy, PartialEq)]
pub struct Obstacle {
    pub source: ObstacleSource,
    pub area: Capsule,
}

/// The state of the solve of the whole fleet.
pub enum Solving {
    /// No solve is running, and one may be started.
    Idle,
    /// A solve is running, and no route may change until it ends.
    Running,
    /// The solve has been cancelled, but its thread has yet to return.
    Cancelled,
    Done(Box<SolveResult>),
}

/// One change to the graph, and what there is to say once it has been made.
#[derive(Default)]
pub struct ProposedPatch {
    pub patch: Patch,
    pub report: Option<PlanningResult>,
    pub routes: RouteCounts,
    pub explained: Option<ExplainedRoute>,
}

/// What has chosen the cells of a new route.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Solved,
    Fitted,
}

/// A new route, compared with the robot's shortest trip.
pub struct ExplainedRoute {
    pub robot: RobotId,
    pub meetings: Vec<Meeting>,
    /// The seconds by which the route is expected to arrive later than that trip.
    pub delay: f64,
}

/// The changes that the router asks the engine to make.
#[derive(Default)]
pub struct Proposal {
    /// Each patch builds on those before it. The report of the last one that is applied holds.
    pub patches: Vec<ProposedPatch>,
    /// A solve to start, which is valid only if all of the patches are applied.
    pub solve: Option<Solve>,
    /// Whether the running solve must be cancelled, because routes have had to change.
    pub cancels_solve: bool,
    /// The robots that have to drive their lead-ins, because they have a goal or are in the way.
    pub lead_ins: Vec<RobotId>,
    /// Why robots have no route, each with the number of its goal.
    pub unrouted: Vec<(RobotId, u64, NoRoute)>,
    /// Where routes can lead.
    pub open_grids: Option<OpenGrids>,
    /// Whether work is left, so that the next search should start at once.
    pub has_more: bool,
}

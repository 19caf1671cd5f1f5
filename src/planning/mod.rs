//! Finding routes, away from the tick.
//!
//! The tick sends a [`PlanningRequest`] of the fleet in a [`RouteSearch`], and gets back a [`Proposal`]: patches for
//! the order, each of which it takes only if it still fits. A [`Solve`] of the whole fleet takes
//! longer, and is a job of its own. Both may run on any thread, and may be slow or panic: robots go on
//! driving the routes that they have.

mod closed_cells;
mod fleet_solver;
mod goal_requests;
mod improver;
mod request;
mod result;
mod round_trips;
mod router;
pub(crate) mod schedule;
mod search;
mod solve;
mod working_copy;

pub(crate) use request::{
    NoRoute, Obstacle, ObstacleSource, PlanningRequest, Proposal, RobotRequest, RouteGoal, Solving,
    Update,
};
pub use result::{PlanningResult, Verdict};
pub(crate) use router::Router;
pub use search::{RouteSearch, SearchResult};
pub use solve::{Solve, SolveResult};

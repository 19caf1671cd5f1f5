//! Searching for routes, on a copy of the dependency graph and away from the engine's step.
//!
//! The [`ReplanScheduler`] sends a snapshot of the fleet out in a [`RouteSearch`], and gets back patches for
//! the graph, each of which it takes only if it still fits. A [`Solve`] of the whole fleet takes longer, and
//! runs by itself. Both may run on any thread, and may be slow or panic: robots go on driving the routes
//! that they have.

mod closed_cells;
mod fleet_solver;
mod forecast;
mod goal_requests;
mod group_solve;
mod improver;
mod new_routes;
mod replan_scheduler;
mod request;
mod result;
mod round_trips;
mod router;
pub(crate) mod schedule;
mod search;
mod solve;
mod working_copy;

pub use forecast::Forecast;
pub use replan_scheduler::ReplanScheduler;
pub(crate) use request::ExplainedRoute;
pub use result::{PlanningResult, RouteCounts, Verdict};
pub use search::{RouteSearch, SearchResult};
pub(crate) use solve::catch_panic;
pub use solve::{Solve, SolveResult};

//! Who passes each cell before whom, and when. This ensures progress; `safety` prevents collisions.
//!
//! The dependency graph has every robot's route, and for every cell a queue of the robots that will visit
//! it. A [`Timetable`] is a copy of it with predicted times, in which searches look for gaps on another
//! thread. Their changes go back to the engine as a [`Patch`](crate::traffic::Patch).
//!
//! Times always agree with the queues: a robot passes a cell after the one before it in the queue has
//! passed its next. So the graph has no cycle, and no ring of robots can wait for each other.

mod astar;
mod change;
mod check;
mod clearing;
mod cut;
mod fit;
mod legs;
mod off_grid_goals;
mod off_grid_starts;
mod pace;
mod queue;
mod shortest_trip;
mod sipp;
mod stop_prices;
mod timed_route;
mod timetable;
mod timing;
mod trajectory;

pub use change::{Cost, RouteChange, TimedTails};
pub use check::{Flaw, check};
pub use cut::Cut;
pub use fit::{
    FitOptions, Fitter, GoalLookup, cut_barred_routes, hold_at_first_pass, keep_at_goal,
};
pub use off_grid_goals::trajectories;
pub use off_grid_starts::OffGridRelease;
pub use queue::Overhang;
pub use shortest_trip::{Meeting, ShortestTrip};
pub use timed_route::TimedRoute;
pub use timetable::Timetable;
pub use timing::{retime, time_to_go, waits};
pub use trajectory::waypoints;

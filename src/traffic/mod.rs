//! Who passes each cell before whom, and how a robot in trouble gets back onto the grid.
//!
//! The [`DependencyGraph`] holds every route, and for each cell the queue of robots that will pass it. It
//! has no cycle, so robots that wait for their turns never deadlock. The [`Fleet`] keeps the graph in step
//! with the robots, and asks `safety` to release each as far as the graph allows. Nothing here searches for
//! routes, and nothing here can make robots touch.

mod docking;
mod doors;
mod drive;
mod fleet;
mod goal;
mod graph;
mod heading;
mod jams;
mod lifecycle;
mod monitoring;
mod off_grid_goal;
mod placing;
mod queries;
mod recovery;
mod releasing;
mod roster;
mod route;
mod shortcut;
mod status;
mod suspected_obstacles;
mod vehicles;
mod wait;
mod wait_for_graph;
mod waiting;

pub use doors::DoorStatus;
pub use drive::{DriveVersion, RouteEnd};
pub use fleet::Fleet;
pub(crate) use goal::{NoRoute, ObstacleSource};
pub use goal::{OpenGrids, StopVisit};
pub use graph::{DependencyGraph, Insertion, Patch, QueueEntry, Tail};
pub use heading::Heading;
pub(crate) use releasing::round_corner;
pub use route::{Dwell, LeadIn, LeadInState, LeadOut, Motion, Route, RouteProgress, STAY_TIME};
pub use status::RobotStatus;

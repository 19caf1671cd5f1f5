//! Who passes each cell before whom.

mod graph;
mod heading;
mod route;

pub use graph::{DependencyGraph, Insertion, Patch, QueueEntry, Tail};
pub use heading::Heading;
pub use route::{Dwell, LeadInState, LeadOut, Motion, Route, RouteProgress};

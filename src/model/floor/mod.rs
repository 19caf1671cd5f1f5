//! Metres to cells and back: from a raw map and a robot's radius to the grid that the solvers use.
//!
//! A cell is free when the robot's disc fits at its centre, and a move is open when the disc can
//! sweep along it. Both are decided exactly, against each obstacle pixel's whole square, so a robot
//! that stays on the grid's lines touches nothing that the map shows.

mod aisles;
mod bend;
mod capsule;
mod closure;
mod error;
mod goal_place;
mod keepout;
mod lattice;
mod layout;
mod line;
mod mesh_stations;
mod obstacles;
mod occupancy;
mod placement;
mod polygon;
mod rule_table;
mod rules;
mod segment;
mod settings;
mod snap;
mod spatial_hash;
mod verges;
mod view;
mod zone;

pub use bend::Bend;
pub use capsule::Capsule;
pub use error::{FloorError, MAX_CELLS, MAX_COORDINATE, MAX_PIXELS, MAX_SIDE};
pub use goal_place::GoalPlace;
pub use layout::{Floor, spacing};
pub use occupancy::{Occupancy, Origin, widen};
pub use polygon::Polygon;
pub use rule_table::LEAST_SPEED;
pub use segment::{Point, Segment};
pub use settings::{FloorSettings, LatticePin};
pub use snap::{SnapCause, SnapError, SnapMode};
pub(crate) use spatial_hash::SpatialHash;
pub use verges::VERGE;
pub use zone::{Rule, SpeedMask, SpeedScale, TrafficRules, Zone};

//! Metres to cells and back: from a raw map and a robot's radius to the grid that the solvers use.
//!
//! A cell is free when the robot's disc fits at its centre, and a move is open when the disc can
//! sweep along it. Both are decided exactly, against each obstacle pixel's whole square, so a robot
//! that stays on the grid's lines touches nothing that the map shows.

mod aisles;
mod bend;
mod capsule;
mod error;
mod keepout;
mod lattice;
mod layout;
mod line;
mod obstacles;
mod occupancy;
mod placement;
mod polygon;
mod rules;
mod segment;
mod settings;
mod snap;
mod spatial_hash;
mod view;
mod zone;

pub use bend::Bend;
pub use capsule::Capsule;
pub use error::FloorError;
pub use layout::{Floor, MAX_CELLS, spacing};
pub use occupancy::{MAX_COORDINATE, MAX_PIXELS, MAX_SIDE, Occupancy, Origin, widen};
pub use polygon::Polygon;
pub use rules::LEAST_SPEED;
pub use segment::Segment;
pub use settings::{FloorSettings, Pin};
pub use snap::{SnapCause, SnapError, SnapMode};
pub(crate) use spatial_hash::SpatialHash;
pub use zone::{Rules, SpeedMask, SpeedScale, Zone};

/// A place in the map's frame, in metres.
pub type Point = nalgebra::Point2<f64>;

//! Collision-free, certified path planning for warehouse robot fleets.
//!
//! [`mapf`] is the library's supported interface: a grid, agents, and solvers that answer by a
//! deadline. The other modules serve this package's own programs and may change in any release.

pub mod mapf;

#[doc(hidden)]
pub mod adapters;
#[doc(hidden)]
pub mod bench;
#[doc(hidden)]
pub mod dispatch;
#[doc(hidden)]
pub mod engine;
#[doc(hidden)]
pub mod follower;
#[doc(hidden)]
pub mod formats;
#[doc(hidden)]
pub mod locate;
#[doc(hidden)]
pub mod model;
#[doc(hidden)]
pub mod planning;
#[doc(hidden)]
pub mod runtime;
#[doc(hidden)]
pub mod safety;
#[doc(hidden)]
pub mod sim;
#[doc(hidden)]
pub mod traffic;

//! Simulated robots, endless goals and a judge, for tests, the demo and throughput figures.
//!
//! The robots know only their trajectories and releases, and the judge only positions and pixels.

mod judge;
mod robot;
mod shift;
mod tasks;
mod warehouse;
mod world;

pub use judge::Judge;
pub use robot::{Obeys, Robot};
pub use shift::{Shift, Summary, goals_without_traffic};
pub use tasks::{NoRoom, Tasks};
pub use warehouse::warehouse;
pub use world::{Member, TICK, World};

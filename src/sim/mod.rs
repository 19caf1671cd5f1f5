//! Simulated robots, endless goals or jobs, trouble and a judge: for tests, the demo and the fleet's figures.
//!
//! The robots know only what the planner's topics carry, and the judge only positions, pixels and goals.

mod base;
mod block;
mod brakes;
mod client;
mod clutter;
mod conditions;
mod crew;
mod host;
mod ideal;
mod judge;
mod link;
mod localiser;
mod orders;
mod real;
mod shift;
mod tasks;
mod trouble;
mod unhindered;
mod warehouse;
mod world;

pub use block::Block;
pub use brakes::Brakes;
pub use client::Assignment;
pub use conditions::Conditions;
pub use crew::Setup;
pub use host::{Host, Timing};
pub use ideal::IdealRobot;
pub use judge::{Contacts, Judge};
pub use orders::{NoStations, Orders};
pub use real::{Protocol, RealRobot};
pub use shift::{JobFigures, Shift, Summary};
pub use tasks::{NoRoom, Tasks};
pub use unhindered::goals_without_traffic;
pub use warehouse::warehouse;
pub use world::{Body, Member, TICK, World};

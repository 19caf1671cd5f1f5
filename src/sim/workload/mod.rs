//! Endless goals or jobs, as a warehouse's order system would send them. `simulate` and `sim_node` share it.
//!
//! A workload knows only the planner's status and where the robots truly are. It sends each command again
//! until the status shows its effect, so it does not matter when the planner starts or dies.

mod goals;
mod jobs;
mod orders;
mod source;
mod tally;
mod tasks;

pub use goals::{GoalSource, Scattering, ShownGoal, scatter};
pub use jobs::{Assignment, JobSource, OPERATOR_TIME, ShownJob};
pub use orders::{NoStations, Orders, RandomOrders};
pub use source::Workload;
pub use tally::{Tally, TrueState, robot_name};
pub use tasks::{NoRoom, Tasks};

//! The simulator: robots, endless goals or jobs, faults and a judge, round the same runtime as the node's.
//!
//! The robots and the workload know only what the planner publishes. The judge knows that too, and the true
//! positions and the map's pixels. A restart begins from what the store really holds.

mod base;
mod block;
mod brakes;
mod clutter;
mod conditions;
mod equipment;
mod equipment_faults;
mod ideal;
mod judge;
mod link;
mod live;
mod localiser;
mod mishaps;
mod planner;
mod real;
mod robot_factory;
mod run;
mod storms;
mod supervisor;
mod time;
mod unhindered;
mod vehicle;
mod warehouse;
mod workload;
mod world;

pub use block::Block;
pub use brakes::Brakes;
pub use conditions::{Conditions, Setup};
pub use equipment::{Docker, Equipment, RobotEquipment, SimulatedBattery, SimulatedDoor};
pub use ideal::IdealRobot;
pub use judge::{Contacts, Judge};
pub use live::{LiveFleet, starting_poses};
pub use planner::SimulatedPlanner;
pub use real::{Protocol, RealRobot};
pub use run::{BatteryFigures, JobFigures, SimulationRun, Summary};
pub use time::TICK;
pub use unhindered::goals_without_traffic;
pub use vehicle::SimulatedVehicle;
pub use warehouse::{warehouse, warehouse_site};
pub use workload::{
    Assignment, GoalSource, JobSource, NoRoom, NoStations, Orders, RandomOrders, ShownGoal,
    ShownJob, Tally, Tasks, TrueState, Workload, robot_name,
};
pub use world::{Body, Member, Scenario, World};

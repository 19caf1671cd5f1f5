//! The engine, driven by simulated robots and watched from outside.

mod charging;
mod closures;
mod commands;
mod conflicts;
mod docking;
mod doors;
mod driving;
mod flow;
mod goals;
mod group_solves;
mod guarantee;
mod hostile;
mod input;
mod jobs;
mod layouts;
mod manual;
mod off_grid_goals;
mod promises;
mod queues;
mod recovery;
mod restart;
mod rules;
mod runs;
mod scene;
#[path = "../shared.rs"]
mod shared;
mod site_changes;
mod sites;
mod solves;
mod store;
mod supervisor;
mod trajectories;
mod trouble;
mod vehicles;

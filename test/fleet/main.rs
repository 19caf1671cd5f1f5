//! The coordinator, driven by simulated robots and watched from outside.

mod berths;
mod commands;
mod driving;
mod flow;
mod goals;
mod guarantee;
mod hostile;
mod input;
mod jobs;
mod promises;
mod restart;
mod rules;
mod scene;
#[path = "../shared.rs"]
mod shared;
mod shifts;
mod sites;
mod solves;
mod trajectories;
mod trouble;

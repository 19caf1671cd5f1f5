//! The coordinator, driven by simulated robots and watched from outside.

mod chaos;
mod commands;
mod driving;
mod goals;
mod input;
mod restart;
mod scene;
#[path = "../shared.rs"]
mod shared;
mod shifts;
mod solves;
mod trajectories;
mod trouble;

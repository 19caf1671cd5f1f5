//! `safety` on its own, with no planner behind it.

mod any_caller;
mod equipment;
mod requests;
mod robot;
mod vehicles;

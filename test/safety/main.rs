//! `safety` on its own, with no planner behind it.

mod any_caller;
mod requests;
mod robot;

//! The judge. It takes nothing on trust from the planner: it sees true poses, pixels, zones and commands,
//! and checks the planner's status against those.

mod contacts;
mod doors;
mod goals;
mod jobs;
mod limits;
mod observer;
mod progress;
mod rules;
mod supervision;

pub use contacts::Contacts;
pub use observer::Judge;
pub(super) use progress::Failure;

//! Who passes each cell before whom, and when. This gives progress; safety is the guard's job.
//!
//! The [`Order`] has every robot's route, and for every cell a queue of the robots that will visit it.
//! It is what the tick works with. A [`Timetable`] is a copy of it with predicted times, in which
//! searches look for gaps on another thread. What they change comes back as a [`Patch`].
//!
//! Times always agree with the order: a robot passes a cell after the one before it in the queue has
//! passed its next. So the order has no cycle, and no ring of robots can wait for each other.

mod change;
mod check;
mod cut;
mod fit;
mod legs;
mod off_grid_goals;
mod openings;
mod pace;
mod queue;
mod run;
mod search;
mod sipp;
mod timetable;
mod timing;
mod trajectory;

pub use change::{Change, Cost, Tails};
pub use check::{Flaw, check};
pub use cut::Cut;
pub use fit::{Fitter, Goals, Terms, cut_barred_routes, keep_at_goal};
pub use off_grid_goals::{Finish, trajectories};
pub use openings::OffGrid;
pub use run::{Run, STAY_TIME};
pub use sipp::Miss;
pub use timetable::Timetable;
pub use timing::{retime, time_to_go, waits};
pub use trajectory::waypoints;

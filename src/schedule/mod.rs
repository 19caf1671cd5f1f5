//! Who passes each cell before whom, and when. This gives progress; safety is the guard's job.
//!
//! The [`Order`] has every robot's route, and for every cell a queue of the robots that will visit it.
//! It is what the tick works with. A [`Timetable`] is a copy of it with predicted times, in which
//! searches look for gaps on another thread. What they change comes back as a [`Patch`].
//!
//! Times always agree with the order: each visit begins after the one before it in the queue has
//! ended. So the order has no cycle, and no ring of robots can wait for each other.

mod check;
mod cut;
mod fit;
mod order;
mod pace;
mod route;
mod search;
mod space;
mod timetable;
mod timing;
mod trajectory;

pub use check::{Flaw, check};
pub use cut::Cut;
pub use fit::{Change, Cost, Fitter, cut_barred_routes};
pub use order::{Order, Patch};
pub use route::{Progress, Route, Stage, Stance};
pub use space::{Miss, STAY_TIME};
pub use timetable::{Run, Timetable};
pub use timing::retime;
pub use trajectory::{Waypoint, waypoints};

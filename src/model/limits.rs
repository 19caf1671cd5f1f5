//! The bounds on what users may send. `docs/operations.md` lists them.

/// The most robots in one fleet.
pub const MAX_ROBOTS: usize = 50_000;
/// The longest name of a robot, or id of a goal or a job.
pub const MAX_NAME_BYTES: usize = 128;
/// No pose or goal lies further from its frame's origin, in metres.
pub const MAX_POSITION: f64 = 1e9;
/// The most jobs that are open at once.
pub const MAX_JOBS: usize = 20_000;
/// The most stops in one job.
pub const MAX_STOPS: usize = 100;
/// The most stops in all open jobs together.
pub const MAX_OPEN_STOPS: usize = 100_000;
/// The longest hold at a stop, in seconds: a week.
pub const LONGEST_HOLD: f64 = 604_800.0;

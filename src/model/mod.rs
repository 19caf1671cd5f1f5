//! What every other module speaks of: the floor, the site, robots, goals, jobs and the messages to robots.

mod drive;
pub mod floor;
mod input;
mod plan;
mod robot;
mod settings;
pub mod site;

pub use drive::{Drive, DrivePoint};
pub use input::{
    BadInput, Cadence, Fix, Goal, MAX_NAME_BYTES, MAX_ROBOTS, check_goal, check_name, check_numbers,
};
pub use plan::{Releases, TimedPlan, Trajectory, Waypoint};
pub use robot::{Flow, Limits, Pose, RobotId, angle_between, yaw_toward};
pub use settings::{BadSetting, FleetSettings, LATENESS, deaf_time};

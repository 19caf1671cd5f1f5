//! What all other modules speak of: the floor, the site, robots, goals, jobs, reasons, and the messages to
//! robots.

mod drive;
mod equipment;
pub mod floor;
mod input;
mod job;
mod limits;
mod plan;
mod reason;
mod robot;
mod settings;
pub mod site;
mod state;
mod vehicle;

pub use drive::{Drive, DrivePoint};
pub use equipment::{Dock, DockCommand, DockRequest, DockState, DoorRequest, DoorState};
pub use input::{Cadence, Fix, Goal, check_goal, check_name, check_numbers};
pub use job::{Job, JobStop};
pub use limits::{LONGEST_HOLD, MAX_JOBS, MAX_NAME_BYTES, MAX_OPEN_STOPS, MAX_ROBOTS, MAX_STOPS};
pub use plan::{Releases, TimedPlan, Trajectory, Waypoint};
pub use reason::{Reason, WrittenReason};
pub use robot::{Flow, Limits, Pose, RobotId, angle_between, yaw_toward};
pub use settings::{BadSetting, FleetSettings, LATENESS, deaf_time};
pub use state::{JobState, MapLayer, RobotMode, RobotState};
pub use vehicle::{
    Action, BODY_SHARE, Factsheet, Instruction, Order, VehicleProfile, VehicleState, Work,
};

//! The distances and times that follow from a floor, the settings and one robot's limits.

use std::f64::consts::PI;

use crate::model::floor::Floor;
use crate::model::{FleetSettings, VehicleProfile, deaf_time};

/// A vehicle's release lies this many of its report periods further ahead, as its claim shrinks to the earlier of two
/// poses.
const LEAD_PERIODS: f64 = 2.0;
/// A vehicle is lost this many of its report periods later than another robot.
const SILENT_PERIODS: f64 = 3.0;

/// One robot's margins, in metres and seconds.
#[derive(Clone, Copy, Debug)]
pub struct Margins {
    pub radius: f64,
    pub cell: f64,
    /// A robot this near to a waypoint has reached it, and the cell behind it is free.
    pub reached: f64,
    /// A robot further than this from its released line is off its path.
    pub astray: f64,
    /// A robot that stays within this distance of one place stands still.
    pub still: f64,
    /// A robot that stands this near to a point is at that point.
    pub exact: f64,
    /// The length of release that lets a robot keep its full speed.
    pub lookahead: f64,
    /// No two points of a release are further apart than this. A robot whose release is not known
    /// therefore stays within this distance of any true pose.
    pub reach: f64,
    /// The time that a turn and a start can take.
    pub setting_off: f64,
    /// A robot that is told to stop has heard, or has given up on the planner, after this time.
    pub deaf_time: f64,
    /// The time in which a robot brakes from full speed.
    pub braking_time: f64,
    /// See [`FleetSettings::settle_time`].
    pub settle_time: f64,
    /// See [`FleetSettings::pose_timeout`].
    pub pose_timeout: f64,
    max_speed: f64,
}

impl Margins {
    pub(super) fn new(
        floor: &Floor,
        settings: &FleetSettings,
        robot: &str,
        vehicle: Option<VehicleProfile>,
    ) -> Self {
        let (radius, cell) = (floor.radius(), floor.cell_size());
        let (limits, period) =
            vehicle.map_or((settings.limits_of(robot), 0.0), |it| (it.limits, it.report_period));
        let lead = settings.release_lead + LEAD_PERIODS * period;
        let reached = cell - floor.spacing();
        let lookahead = limits.braking_distance() + limits.max_speed * lead;
        let braking_time = limits.max_speed / limits.max_acceleration;
        Self {
            radius,
            cell,
            reached,
            astray: (cell - 2.0 * radius).max(0.1).min(0.45 * cell),
            still: reached.max(0.05),
            exact: (reached / 3.0).min(radius / 10.0),
            lookahead: lookahead.max(cell),
            reach: lookahead.max(cell) + cell + floor.longest_crossing(),
            setting_off: PI / limits.max_turn_rate + braking_time,
            deaf_time: deaf_time(settings.planner_timeout),
            braking_time,
            settle_time: settings.settle_time,
            pose_timeout: settings.pose_timeout + SILENT_PERIODS * period,
            max_speed: limits.max_speed,
        }
    }

    /// How near a line should come to a claim, whose robot may rest [`Self::exact`] from it.
    pub fn least_gap(&self) -> f64 {
        2.0 * self.radius + self.exact
    }

    /// The furthest apart that two poses of the robot can be, with this many seconds between them.
    pub fn drivable(&self, seconds: f64) -> f64 {
        1.25 * self.max_speed * seconds + self.still
    }

    /// The least time from telling the robot to stop to knowing that it has.
    pub fn stopping_time(&self) -> f64 {
        let standing = self.settle_time.max(self.braking_time);
        if self.settle_time == 0.0 { 0.0 } else { self.deaf_time + standing }
    }
}

//! Margins.

use std::f64::consts::PI;

use crate::model::floor::Floor;
use crate::model::{FleetSettings, Limits, deaf_time, floor};

const GRACE_TIME: f64 = 4.0;

/// The margins of safety on one floor, for robots with one set of limits. Distances are in metres, and times in seconds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Margins {
    pub radius: f64,
    pub cell: f64,
    /// A robot this near to a waypoint has reached it. That is less than the room between two
    /// robots in neighbouring cells, so the cell behind it is free.
    pub reached: f64,
    /// A robot further than this from its released line is off its path.
    pub astray: f64,
    /// A robot that stays within this of one spot stands still.
    pub still: f64,
    /// A robot that stands this near to a point is at it.
    pub exact: f64,
    /// A robot gets its next cell once it is this near to its last one.
    pub lookahead: f64,
    /// What a turn and a start can take.
    pub setting_off: f64,
    max_speed: f64,
    /// See [`deaf_time`].
    deaf_time: f64,
    /// For how long it then has to stand. A robot that still brakes cannot stay on one spot so long.
    settle_time: f64,
    /// The settings of those names.
    given_settle_time: f64,
    release_lead: f64,
    /// See [`Floor::longest_crossing`].
    crossing: f64,
}

impl Margins {
    /// For a usual robot. Until there is a floor, it is one of the default size.
    pub fn new(floor: Option<&Floor>, settings: &FleetSettings) -> Self {
        let usual = floor::FloorSettings::default();
        let (radius, cell) =
            floor.map_or((usual.radius, usual.cell_size()), |it| (it.radius(), it.cell_size()));
        let (room, reached) = (cell - 2.0 * radius, cell - floor::spacing(radius, cell));
        let is_trusted = settings.settle_time == 0.0;
        Self {
            radius,
            cell,
            reached,
            astray: room.max(0.1).min(0.45 * cell),
            still: reached.max(0.05),
            exact: (reached / 3.0).min(radius / 10.0),
            deaf_time: if is_trusted { 0.0 } else { deaf_time(settings.planner_timeout) },
            given_settle_time: settings.settle_time,
            release_lead: settings.release_lead,
            crossing: floor.map_or(0.0, Floor::longest_crossing),
            ..Self::default()
        }
        .of(Some(settings.limits))
    }

    /// For a robot that may have limits of its own.
    pub fn of(self, own: Option<Limits>) -> Self {
        let Some(limits) = own else { return self };
        let braking = (2.0 * self.still / limits.max_acceleration).sqrt();
        Self {
            lookahead: (limits.braking_distance() + limits.max_speed * self.release_lead)
                .max(self.cell),
            setting_off: PI / limits.max_turn_rate + limits.max_speed / limits.max_acceleration,
            max_speed: limits.max_speed,
            settle_time: if self.given_settle_time > 0.0 {
                self.given_settle_time.max(braking)
            } else {
                0.0
            },
            ..self
        }
    }

    /// How near a line may come to a claim, which may be [`Self::exact`] from where its robot is.
    pub fn least_gap(&self) -> f64 {
        2.0 * self.radius + self.exact
    }

    /// The furthest that a release can lie from its robot.
    pub fn reach(&self) -> f64 {
        self.lookahead + self.cell + self.crossing
    }

    /// The furthest apart that two poses of one robot can be, with this many seconds between them.
    pub fn drivable(&self, seconds: f64) -> f64 {
        1.25 * self.max_speed * seconds + self.still
    }

    /// The least time from telling a robot to stop to knowing that it has.
    pub fn stopping_time(&self) -> f64 {
        self.deaf_time + self.settle_time
    }

    /// Whether a robot that has been told to stop `since` some time will drive no further, given for
    /// how long it has `stood` from any time on.
    pub fn has_stopped(&self, since: f64, stood: impl FnOnce(f64) -> f64) -> bool {
        self.settle_time == 0.0 || stood(since + self.deaf_time) >= self.settle_time
    }

    /// A robot that has not stopped after this long is an obstacle.
    pub fn patience(&self) -> f64 {
        self.stopping_time() + GRACE_TIME
    }
}

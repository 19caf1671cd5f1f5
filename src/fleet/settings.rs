//! What a user can set, and the distances that follow from it.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::time::Duration;

use crate::floor::{self, Floor};
use crate::mapf::Options;
use crate::robot::{Flow, Limits};

/// The most seconds that a message may take to its robot, if it gets there at all.
pub const LATENESS: f64 = 1.0;
/// The seconds of silence after which the manual has every follower stop.
const PLANNER_TIMEOUT: f64 = 2.0;
/// The seconds that a robot gets to stand, beyond the least that it needs.
const GRACE_TIME: f64 = 4.0;

/// The seconds after which a robot that is told to stop has either heard, or given up on the planner.
pub fn deaf_time(planner_timeout: f64) -> f64 {
    planner_timeout.max(PLANNER_TIMEOUT) + LATENESS
}

/// How a fleet is run. The robots' radius and the cell size belong to the floor.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// What a robot's drive can do.
    pub limits: Limits,
    /// The robots that have limits of their own, by name.
    pub robots: BTreeMap<String, Limits>,
    /// What they are let do to keep rolling.
    pub flow: Flow,
    /// For every solve.
    pub options: Options,
    /// The seconds without a pose after which a robot is lost.
    pub pose_timeout: f64,
    /// The seconds without progress toward its release after which a robot has stalled.
    pub stall_timeout: f64,
    /// The seconds for which a new or stray robot must be seen standing still before it is released.
    /// With 0, every robot is trusted to stand.
    pub settle_time: f64,
    /// The seconds for which a follower drives on without hearing from the planner.
    pub planner_timeout: f64,
    /// How many seconds of driving a release lies ahead of the point where a robot would have to
    /// brake. It has to cover the delay from a pose to the release that answers it.
    pub release_lead: f64,
    /// The most of each thread's time that goes into improving the running routes, from 0 to 1.
    pub improve_share: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            limits: Limits::default(),
            robots: BTreeMap::new(),
            flow: Flow::default(),
            options: Options {
                deadline: Duration::from_secs(1),
                patience: Some(200),
                ..Options::default()
            },
            pose_timeout: 3.0,
            stall_timeout: 10.0,
            settle_time: 1.0,
            planner_timeout: PLANNER_TIMEOUT,
            release_lead: 1.0,
            improve_share: 0.05,
        }
    }
}

/// A setting that cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum BadSetting {
    /// A number is outside its range, or is not a number.
    #[error("{name} is {value}, but must be between {least} and {most}")]
    OutOfRange {
        /// The parameter.
        name: &'static str,
        /// What it was set to.
        value: f64,
        /// The least that it may be.
        least: f64,
        /// The most that it may be.
        most: f64,
    },
    /// The solver's options cannot hold together.
    #[error(transparent)]
    Options(#[from] crate::mapf::BadOptions),
}

impl Settings {
    /// What the drive of the robot with this name can do.
    pub fn limits_of(&self, robot: &str) -> Limits {
        self.robots.get(robot).copied().unwrap_or(self.limits)
    }

    /// Checks every setting.
    ///
    /// # Errors
    /// With the name of the first one that is out of range.
    pub fn check(&self) -> Result<(), BadSetting> {
        let drives = std::iter::once(&self.limits).chain(self.robots.values()).flat_map(|limits| {
            [
                ("max_speed", limits.max_speed, 0.01, 20.0),
                ("max_acceleration", limits.max_acceleration, 0.01, 1e3),
                ("max_turn_rate", limits.max_turn_rate, 0.01, 1e3),
            ]
        });
        for (name, value, least, most) in drives.chain([
            ("deadline", self.options.deadline.as_secs_f64(), 1e-6, 3600.0),
            ("pose_timeout", self.pose_timeout, 0.1, 1e9),
            ("stall_timeout", self.stall_timeout, 0.1, 1e9),
            ("settle_time", self.settle_time, 0.0, 60.0),
            ("planner_timeout", self.planner_timeout, 1e-3, 1e3),
            ("release_lead", self.release_lead, 0.0, 60.0),
            ("improve_share", self.improve_share, 0.0, 1.0),
        ]) {
            if !(least..=most).contains(&value) {
                return Err(BadSetting::OutOfRange { name, value, least, most });
            }
        }
        Ok(self.options.check()?)
    }
}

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
    pub fn new(floor: Option<&Floor>, settings: &Settings) -> Self {
        let usual = floor::Settings::default();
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

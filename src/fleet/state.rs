//! The coordinator's state. Each stage of a tick is a module that adds its methods to [`Fleet`].

use super::clock::Clock;
use super::coordinator::Changes;
use super::job::Solve;
use super::joint::Solving;
use super::obstacles::Obstacles;
use super::robot::Roster;
use super::settings::{Margins, Settings};
use crate::schedule::{RobotId, Router, Schedule};

/// Predictions that are younger than this many seconds are never made again.
const FRESH_TIME: f64 = 0.5;

/// What there is before the first map.
#[derive(Default)]
pub struct Fleet {
    pub settings: Settings,
    pub clock: Clock,
    pub robots: Roster,
    pub paused: bool,
    /// The robots that are [`Loose`](super::robot::Loose).
    pub loose: Vec<RobotId>,
    /// The robots that may be driving unseen, and when the first pose of any robot came.
    pub expected: Vec<RobotId>,
    pub first_pose: Option<f64>,
    /// Until this time, a robot that stands may yet drive on under an earlier planner's release.
    pub handover: f64,
    /// How many goals have been given.
    pub orders: u64,
    /// The robot whose route was last looked at for a better way.
    pub reviewed: RobotId,
    pub solving: Option<Solving>,
    /// How long the last job took, and how many in a row were abandoned.
    pub solve_seconds: f64,
    pub stale_solves: u32,
    pub last_solve: Option<Solve>,
    pub changes: Changes,
}

/// What there is once there is a map.
pub struct Site {
    pub schedule: Schedule,
    pub margins: Margins,
    pub router: Router,
    pub obstacles: Obstacles,
    /// When the schedule's times were last predicted.
    pub timed: f64,
}

impl Site {
    /// Predicts the times afresh, unless they are new enough for a graph of this size.
    pub fn refresh_times(&mut self, now: f64) {
        if now - self.timed >= (2.0 * self.timing_period()).max(FRESH_TIME) {
            self.retime(now);
        }
    }

    /// A large graph takes long to time, so that is best done in a tick for which no goal waits.
    pub fn refresh_times_early(&mut self, now: f64) {
        if (FRESH_TIME..now - self.timed).contains(&self.timing_period()) {
            self.retime(now);
        }
    }

    /// The seconds between predictions at which they take about a hundredth of the time.
    fn timing_period(&self) -> f64 {
        self.schedule.visit_count() as f64 * 2e-5
    }

    pub fn retime(&mut self, now: f64) {
        self.schedule.retime(now);
        self.timed = now;
    }
}

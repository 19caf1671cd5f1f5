//! What is sent to the robots, and when. Times are seconds on any clock that never goes back.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::coordinator::Coordinator;
use super::drive::Release;
use super::forecast::Forecast;
use crate::model::{Releases, RobotId, TimedPlan};

/// The most seconds between two messages to one robot.
const HEARTBEAT: f64 = 0.2;
/// The seconds that a subscriber gets to read each waypoint of a plan, and each robot's release.
const PER_WAYPOINT: f64 = 5e-6;
const PER_RELEASE: f64 = 50e-6;

/// Says whose [`super::Drive`] is due.
#[derive(Default)]
pub struct DriveFeed {
    /// By robot, what it was sent last.
    sent: Vec<Release>,
    time: f64,
}

impl DriveFeed {
    /// The robots whose drives have changed, and those whose heartbeat has come. Heartbeats are spread
    /// evenly, so that no tick has to send them all.
    pub fn due(&mut self, fleet: &Coordinator, now: f64) -> Vec<RobotId> {
        let before = std::mem::replace(&mut self.time, now);
        let is_due = |&id: &RobotId| {
            self.sent.resize(self.sent.len().max(id + 1), Release::default());
            let beat = |time: f64| (time / HEARTBEAT + id as f64 * 0.618).floor() as i64;
            let release = fleet.release(id);
            std::mem::replace(&mut self.sent[id], release) != release || beat(now) != beat(before)
        };
        fleet.robots().filter(is_due).collect()
    }
}

/// Paces plans, and pairs them with releases, for followers that read the whole fleet's.
///
/// A large plan has megabytes, so it goes out no oftener than its size allows. A release never runs
/// ahead of the plans that have been sent: a robot whose new waypoints are still waiting keeps its old
/// release, and if it has been stopped since, it stays stopped.
#[derive(Default)]
pub struct PlanFeed {
    /// The last plan that has been sent, and whether it has to be sent again.
    published: u64,
    is_wanted_again: bool,
    /// Whether a robot has been released further than its trajectory in that plan goes.
    is_outrun: bool,
    is_being_made: bool,
    next_plan: f64,
    /// The robots in that plan: the last waypoint that each has there, and its release so far.
    entries: FxHashMap<Arc<str>, (u64, u64)>,
    last: Releases,
    last_time: f64,
}

impl PlanFeed {
    /// The number of the last plan that has been sent, or 0.
    pub fn published(&self) -> u64 {
        self.published
    }

    /// Somebody has begun to listen, and has no plan.
    pub fn repeat_plan(&mut self) {
        self.is_wanted_again = true;
    }

    /// What the next plan is made from, if one is due. Hand that plan to [`Self::sent`].
    ///
    /// A robot cannot be told to stop until it is in a plan, so a new one does not wait for the pace.
    pub fn start_plan(&mut self, fleet: &mut Coordinator, now: f64) -> Option<Forecast> {
        if std::mem::take(&mut self.is_outrun) && fleet.plan_id() == self.published {
            fleet.renew_plan();
        }
        let is_new = |id| !self.entries.contains_key(fleet.name(id));
        let is_outdated = self.is_wanted_again || fleet.plan_id() > self.published;
        if self.is_being_made || !is_outdated || now < self.next_plan && !fleet.robots().any(is_new)
        {
            return None;
        }
        let forecast = fleet.forecast()?;
        (self.is_being_made, self.is_wanted_again) = (true, false);
        Some(forecast)
    }

    /// The plan that was being made has gone out, or with `None` could not.
    pub fn sent(&mut self, plan: Option<&TimedPlan>, now: f64) {
        self.is_being_made = false;
        let Some(plan) = plan else { return };
        let old = std::mem::take(&mut self.entries);
        for trajectory in &plan.trajectories {
            let last = trajectory.waypoints.last().map_or(trajectory.released, |it| it.sequence);
            let released = old.get(&trajectory.name).map_or(0, |it| it.1).max(trajectory.released);
            self.entries.insert(Arc::clone(&trajectory.name), (last, released));
        }
        let waypoints: usize = plan.trajectories.iter().map(|it| it.waypoints.len()).sum();
        (self.published, self.next_plan) = (plan.plan_id, now + PER_WAYPOINT * waypoints as f64);
    }

    /// The releases, if they have changed or the heartbeat has come.
    pub fn releases(&mut self, fleet: &Coordinator, now: f64) -> Option<&Releases> {
        let waited = now - self.last_time;
        if self.published == 0 || waited < HEARTBEAT.min(PER_RELEASE * self.entries.len() as f64) {
            return None;
        }
        let entry = |id| {
            let (name, release) = (fleet.name(id), fleet.release(id));
            let (last, released) = self.entries.get_mut(name)?;
            if release.revised <= self.published {
                self.is_outrun |= release.sequence > *last;
                *released = release.sequence.min(*last).max(*released);
            }
            Some((Arc::clone(name), *released, release.stop || release.restarted > self.published))
        };
        let robots = fleet.robots().filter_map(entry).collect();
        let releases = Releases { plan_id: self.published, robots };
        (waited >= HEARTBEAT || releases != self.last).then(|| {
            (self.last, self.last_time) = (releases, now);
            &self.last
        })
    }
}

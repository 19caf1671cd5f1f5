//! When drives, plans, releases, requests and conflicts go out.

use std::sync::Arc;

use super::output::{ConflictReport, ConflictStage, PlacedConflict};
use crate::mapf::Conflict;
use crate::model::floor::Floor;
use crate::model::{Releases, RobotId, TimedPlan};
use crate::planning::schedule::Meeting;
use crate::planning::{ExplainedRoute, Forecast, Solve};
use crate::safety::Sealed;
use crate::traffic::{DriveVersion, Fleet};

/// The most seconds between two messages to one robot.
const HEARTBEAT: f64 = 0.2;
/// The same for the requests to doors and to robots that dock.
const REQUEST_PERIOD: f64 = 0.5;
/// The seconds that a subscriber gets to read each waypoint of a plan, and each robot's release.
const PER_WAYPOINT: f64 = 5e-6;
const PER_RELEASE: f64 = 50e-6;
const MOST_CONFLICTS: usize = 5000;

/// Says whose drive is due.
#[derive(Default)]
pub struct DriveFeed {
    /// By robot, what it was sent last.
    sent: Vec<DriveVersion>,
    pulse: f64,
}

impl DriveFeed {
    /// The robots whose drives have changed, and those whose heartbeat has come by the time `pulse`. Heartbeats are
    /// spread evenly, so that no step has to send them all.
    pub fn due(&mut self, fleet: &Fleet, pulse: f64) -> impl Iterator<Item = RobotId> {
        let before = std::mem::replace(&mut self.pulse, pulse);
        let is_due = move |&id: &RobotId| {
            self.sent.resize(self.sent.len().max(id + 1), DriveVersion::default());
            let beat = |time: f64| (time / HEARTBEAT + id as f64 * 0.618).floor() as i64;
            let version = fleet.drive_version(id);
            std::mem::replace(&mut self.sent[id], version) != version || beat(pulse) != beat(before)
        };
        fleet.robots().filter(is_due)
    }
}

/// Paces the requests to doors, or those to robots that dock.
pub struct RequestFeed<T> {
    sent: Vec<T>,
    pulse: f64,
}

impl<T> Default for RequestFeed<T> {
    fn default() -> Self {
        Self { sent: Vec::new(), pulse: f64::MIN }
    }
}

impl<T: Clone + PartialEq> RequestFeed<T> {
    /// The `requests`, if they have changed, or are due to be repeated by the time `pulse`.
    pub fn due(&mut self, requests: Sealed<Vec<T>>, pulse: f64) -> Option<Sealed<Vec<T>>> {
        let is_repeated = !requests.is_empty() && pulse - self.pulse >= REQUEST_PERIOD;
        (is_repeated || *requests != self.sent).then(|| {
            (self.sent, self.pulse) = (requests.to_vec(), pulse);
            requests
        })
    }
}

/// Paces plans and releases, for followers that read the whole fleet's. A large plan has megabytes, so it
/// goes out no more often than its size allows.
#[derive(Default)]
pub struct PlanFeed {
    has_listeners: bool,
    /// The number of the plan that is being made or published.
    on_its_way: Option<u64>,
    /// The number of the last plan that these listeners have been sent, and when the next may be made.
    published: Option<u64>,
    next_plan: f64,
    /// The number of the last plan that was begun, and how many robots it had.
    begun: (u64, usize),
    last_releases: (Releases, f64),
}

impl PlanFeed {
    pub fn set_listeners(&mut self, has_listeners: bool) {
        self.has_listeners = has_listeners;
        self.published.take_if(|_| !has_listeners);
    }

    /// The number of the last plan that has gone out, or that would have if anybody had listened.
    pub fn running(&self, fleet: &Fleet) -> u64 {
        self.published.or(fleet.floor().map(|_| fleet.plan_id())).unwrap_or(0)
    }

    /// What the next plan is made from, if one is due. A follower cannot be told to stop until its robot is
    /// in a plan, so a plan with a new robot does not wait for the pace.
    pub fn start_plan(&mut self, fleet: &mut Fleet, now: f64) -> Option<Forecast> {
        if !self.has_listeners || self.on_its_way.is_some() || fleet.floor().is_none() {
            return None;
        }
        let (last, robots) = (self.begun.0, fleet.robots().count());
        if fleet.plan_id() == last
            && (self.published != Some(last) || fleet.safety.needs_new_plan())
        {
            fleet.roster.renew_plan();
        }
        let is_due = fleet.plan_id() > last && (now >= self.next_plan || robots != self.begun.1);
        is_due.then(|| {
            (self.on_its_way, self.begun) = (Some(fleet.plan_id()), (fleet.plan_id(), robots));
            Forecast::new(fleet)
        })
    }

    /// Takes the plan that was being made, and gives it as it has to be published.
    pub fn finish_plan(
        &mut self,
        plan: Option<TimedPlan>,
        fleet: &mut Fleet,
        now: f64,
    ) -> Option<Sealed<Arc<TimedPlan>>> {
        let sealed = plan.and_then(|plan| fleet.safety.seal_plan(plan));
        let trajectories = sealed.iter().flat_map(|plan| &plan.trajectories);
        let waypoints: usize = trajectories.map(|it| it.waypoints.len()).sum();
        self.next_plan = now + PER_WAYPOINT * waypoints as f64;
        self.on_its_way.take_if(|_| sealed.is_none());
        sealed
    }

    /// Notes that the last plan has gone out.
    pub fn confirm(&mut self, fleet: &mut Fleet) {
        if let Some(plan_id) = self.on_its_way.take() {
            fleet.safety.confirm_plan();
            self.published = self.has_listeners.then_some(plan_id);
        }
    }

    /// The releases, if they have changed or the heartbeat has come by the time `pulse`.
    pub fn releases(&mut self, fleet: &mut Fleet, pulse: f64) -> Option<Sealed<Releases>> {
        let (last, sent) = &self.last_releases;
        let waited = pulse - sent;
        if self.published.is_none()
            || waited < HEARTBEAT.min(PER_RELEASE * last.robots.len() as f64)
        {
            return None;
        }
        let held: Vec<bool> = fleet.roster.numbers().map(|id| fleet.is_held(id)).collect();
        let releases = fleet.safety.seal_releases(|id| held.get(id).is_none_or(|&held| held));
        (waited >= HEARTBEAT || *releases != *last).then(|| {
            self.last_releases = (Releases::clone(&releases), pulse);
            releases
        })
    }
}

/// Puts the conflicts of one solve into metres, seconds and names.
pub struct ConflictFeed {
    floor: Arc<Floor>,
    step_seconds: f64,
    /// The robots' names, by agent.
    names: Vec<Arc<str>>,
}

impl ConflictFeed {
    pub fn new(solve: &Solve, fleet: &Fleet) -> Self {
        let name = |&id: &RobotId| fleet.roster.get(id).map(|it| Arc::clone(&it.name));
        let names = solve.robots.iter().map(|id| name(id).unwrap_or_default()).collect();
        Self { floor: Arc::clone(&solve.floor), step_seconds: solve.step_seconds, names }
    }

    pub fn report(&self, stage: ConflictStage, conflicts: &[Conflict]) -> ConflictReport {
        let mut conflicts = conflicts.to_vec();
        conflicts.sort_by_key(|conflict| conflict.time);
        let place = |conflict: &Conflict| {
            let [from, to] = conflict.cells.map(|cell| self.floor.centre(cell));
            PlacedConflict {
                kind: conflict.kind,
                at: nalgebra::center(&from, &to),
                robots: conflict.agents.map(|agent| Arc::clone(&self.names[agent])),
                seconds: f64::from(conflict.time) * self.step_seconds,
                delay: None,
            }
        };
        let conflicts = conflicts.iter().take(MOST_CONFLICTS).map(place).collect();
        let robots = self.names.clone();
        ConflictReport { stage, robots, cell_size: self.floor.cell_size(), conflicts }
    }
}

/// The conflicts that a new route avoids, in metres, seconds and names.
pub fn route_conflicts(route: &ExplainedRoute, fleet: &Fleet) -> Option<ConflictReport> {
    let name = |id: RobotId| fleet.roster.get(id).map(|it| Arc::clone(&it.name));
    let (floor, own) = (fleet.floor()?, name(route.robot)?);
    let place = |&Meeting { kind, other, cell, time }: &Meeting| {
        Some(PlacedConflict {
            kind,
            at: floor.centre(cell),
            robots: [Arc::clone(&own), name(other)?],
            seconds: (time - fleet.now()).max(0.0),
            delay: Some(route.delay),
        })
    };
    let conflicts = route.meetings.iter().filter_map(place).collect();
    let (stage, cell_size) = (ConflictStage::Resolved, floor.cell_size());
    Some(ConflictReport { stage, robots: vec![own], cell_size, conflicts })
}

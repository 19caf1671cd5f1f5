//! One robot as safety knows it: its poses, its claim, its phase in the stop protocol, and what a
//! restart has to know of it.

use std::sync::Arc;

use super::claim::{Claim, ReleasedPoint};
use super::margins::Margins;
use super::plan_grant::PlanGrant;
use super::pose_filter::{PoseFilter, PosePair};
use super::tracking::{Tracker, Tracking, project};
use super::vehicles::TrackedVehicle;
use crate::model::floor::{Capsule, Point, Segment};
use crate::model::{Cadence, Dock, Fix, Pose};

/// Where a robot is in the stop protocol. It may move only while it is `Driving`.
#[derive(Clone, Copy)]
pub(super) enum Phase {
    /// It has been told to stop since this time, and may not have heard. It keeps its whole claim.
    Stopping(f64),
    /// It has had time to stop and has been seen standing. Its claim is the place where it stands.
    Stopped,
    /// It may drive its claim's line.
    Driving(Tracker),
}

/// What is known of where a robot is, as it is kept across a restart.
#[derive(Clone, Debug, PartialEq)]
pub enum Whereabouts {
    /// The robot has never sent a pose, and may not be on the floor. The fleet waits for `pose_timeout`.
    NeverSeen,
    /// The robot is somewhere on the floor. The fleet waits until two poses agree where.
    OnFloor {
        /// Where it last rested, if its poses are AMCL's. A restart gets only one of those to go by.
        rest: Option<Point>,
    },
    /// The robot has fallen silent. The fleet drives on, and keeps clear of its claim.
    Lost {
        /// Where it was last seen.
        at: Point,
        /// Empty if the robot comes from a state file, which has no claims.
        claim: Vec<Capsule>,
    },
    /// The robot is a vehicle, which may drive its claim at any later time. The fleet keeps clear of that.
    Vehicle {
        /// Where it has certainly got to.
        at: Point,
        claim: Vec<Capsule>,
        /// The drive's number of the claim's last point. A restart needs none, and reads 0.
        released: u64,
    },
}

/// Why safety has halted a robot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hazard {
    /// The robot has left its line, or has moved while it should stand.
    OffLine,
    /// The map has changed under the robot's release.
    Map,
    /// A door that the robot is released into is no longer open.
    Door,
    /// A robot that is on no known line has been seen on this robot's release.
    Intruder,
}

/// What has happened to a robot.
#[derive(Clone, Copy, Debug)]
pub enum Notice {
    /// Two of its poses agree.
    Seen {
        pair: PosePair,
        /// If they are on its line: the metres by which the later one lies beyond the claim's start.
        ahead: Option<f64>,
    },
    /// It has been told to stop.
    Halted(Hazard),
}

/// A dock's stretch, as part of a robot's claim.
pub(super) struct DockClaim {
    pub dock: Dock,
    areas: [Capsule; 2],
    /// Whether a restart would know of the claim.
    pub is_stored: bool,
    /// Since when the robot has been asked to undock, if it is.
    pub leaving_since: Option<f64>,
}

impl DockClaim {
    pub fn new(dock: Dock, radius: f64, is_stored: bool) -> Self {
        Self { areas: dock.areas(radius), dock, is_stored, leaving_since: None }
    }

    fn add_to(&self, claim: &mut Claim) {
        self.areas.into_iter().for_each(|area| claim.keep(area));
    }
}

pub struct TrackedRobot {
    name: Arc<str>,
    margins: Margins,
    filter: Option<PoseFilter>,
    pub(super) phase: Phase,
    pub(super) claim: Option<Claim>,
    pub(super) grant: PlanGrant,
    pub(super) dock: Option<DockClaim>,
    pub(super) vehicle: Option<TrackedVehicle>,
    /// The number of the last waypoint, until there is a claim.
    numbered: u64,
    /// What was known at the start, until the robot has been located.
    expected: Option<Whereabouts>,
    /// See [`Whereabouts::OnFloor`].
    rest: Option<Point>,
    /// Whether the store may hold the robot's claim, so that a restart would rely on it.
    pub(super) is_claim_stored: bool,
    /// Whether the caller uses the robot's number.
    pub(super) is_enrolled: bool,
    /// Whether the robot has been removed, and has sent no pose since.
    pub(super) is_leaving: bool,
}

impl TrackedRobot {
    pub(super) fn new(name: &str, margins: Margins, numbered: u64) -> Self {
        Self {
            name: name.into(),
            margins,
            filter: None,
            phase: Phase::Stopping(f64::INFINITY),
            claim: None,
            grant: PlanGrant::new(numbered),
            dock: None,
            vehicle: None,
            numbered,
            expected: None,
            rest: None,
            is_claim_stored: false,
            is_enrolled: true,
            is_leaving: false,
        }
    }

    pub fn name(&self) -> &Arc<str> {
        &self.name
    }

    /// The robot's margins on the present floor.
    pub fn margins(&self) -> &Margins {
        &self.margins
    }

    /// The robot's poses, once one has come.
    pub fn filter(&self) -> Option<&PoseFilter> {
        self.filter.as_ref()
    }

    /// The robot's claim, if it has been seen.
    pub fn claim(&self) -> Option<&Claim> {
        self.claim.as_ref()
    }

    /// The robot's claim, if it may drive that.
    pub fn line(&self) -> Option<&Claim> {
        self.claim.as_ref().filter(|_| matches!(self.phase, Phase::Driving(_)))
    }

    /// The dock whose stretch the robot claims, if any.
    pub fn dock(&self) -> Option<&Dock> {
        self.dock.as_ref().map(|claim| &claim.dock)
    }

    /// Since when the robot has been asked to undock, if it is.
    pub fn undocking_since(&self) -> Option<f64> {
        self.dock.as_ref()?.leaving_since
    }

    /// The number of the last waypoint that has been released.
    pub fn numbered(&self) -> u64 {
        self.claim.as_ref().map_or(self.numbered, |claim| claim.end().sequence)
    }

    /// Where the robot was last seen.
    pub fn pose(&self) -> Option<Pose> {
        let stored = || Some(Pose { at: self.claim.as_ref()?.start(), yaw: 0.0 });
        self.filter.as_ref().map(PoseFilter::pose).or_else(stored)
    }

    /// Whether no two poses have agreed for `pose_timeout`, or since the robot was stored as lost.
    pub fn is_lost(&self, now: f64) -> bool {
        self.filter.as_ref().map_or(self.claim.is_some(), |filter| {
            !filter.is_inferred() && filter.silence(now)[0] > self.margins.pose_timeout
        })
    }

    /// Whether the fleet has to wait for the robot. With `is_early`, a robot that may not be on the floor
    /// at all counts too. One pose shows that it is there, unless its source then turns out to be unusable.
    pub fn is_awaited(&self, is_early: bool) -> bool {
        match self.expected {
            Some(Whereabouts::OnFloor { .. }) => true,
            Some(Whereabouts::NeverSeen) => {
                is_early || self.filter.as_ref().is_some_and(PoseFilter::is_usable)
            }
            Some(Whereabouts::Lost { .. } | Whereabouts::Vehicle { .. }) | None => false,
        }
    }

    pub(super) fn set_margins(&mut self, margins: Margins) {
        self.margins = margins;
        let Some(claim) = &mut self.claim else { return };
        if let Some(uncertainty) = &mut claim.uncertainty {
            uncertainty.slack = uncertainty.slack.max(margins.reach);
        }
        // A planner that wrote a state file released a last leg of up to three cells, in place of one.
        if let Some(Whereabouts::Lost { at, claim: stored }) = &self.expected
            && stored.is_empty()
        {
            let slack = margins.reach + 2.0 * margins.cell;
            claim.remnants = vec![Capsule { line: Segment::at(*at), slack }];
        }
    }

    /// Only the first word on a robot counts, and only before its first pose.
    pub(super) fn expect(&mut self, whereabouts: Whereabouts, now: f64) {
        if self.claim.is_some() || self.expected.is_some() {
            return;
        }
        match &whereabouts {
            Whereabouts::NeverSeen => {}
            Whereabouts::OnFloor { rest } => self.rest = *rest,
            Whereabouts::Lost { at, claim: stored }
            | Whereabouts::Vehicle { at, claim: stored, .. } => {
                let claim = self.claim.insert(Claim::at(ReleasedPoint::new(self.numbered, *at)));
                claim.remnants.clone_from(stored);
                (self.phase, self.is_claim_stored) = (Phase::Stopping(now), !self.is_vehicle());
            }
        }
        self.expected = Some(whereabouts);
        self.set_margins(self.margins);
    }

    /// A first pose, or the first since a removal, may be false, so it only adds to the claim. From an
    /// expected robot it shows that the robot is on the floor, but not where.
    pub(super) fn take_first_pose(&mut self, fix: Fix, is_early: bool, now: f64) {
        let rest = self.rest.filter(|_| fix.cadence == Cadence::OnMove);
        self.filter = Some(PoseFilter::new(fix, rest, now, &self.margins));
        self.expected.take_if(|it| *it == Whereabouts::NeverSeen && !is_early);
        let point = ReleasedPoint::new(self.numbered, fix.pose.at);
        let line = Segment::at(point.at);
        let claim = self.claim.get_or_insert_with(|| Claim::at(point));
        let old = claim.uncertainty.replace(Capsule { line, slack: self.margins.reach });
        claim.remnants.extend(old);
        self.dock.iter().for_each(|dock| dock.add_to(claim));
        (self.phase, self.is_leaving) = (Phase::Stopping(now), false);
    }

    pub(super) fn take_dock(&mut self, dock: DockClaim) {
        self.claim.iter_mut().for_each(|claim| dock.add_to(claim));
        self.dock = Some(dock);
    }

    /// The robot keeps the stretch until it has settled, for which it has to be seen standing from now on.
    pub(super) fn drop_dock(&mut self, now: f64) {
        if let (Some(_), Phase::Stopping(since)) = (self.dock.take(), &mut self.phase) {
            *since = since.max(now - self.margins.deaf_time);
        }
    }

    pub(super) fn take_pose(&mut self, fix: Fix, now: f64) -> Option<PosePair> {
        self.filter.as_mut()?.take(fix, now, &self.margins)
    }

    pub(super) fn infer(&mut self, now: f64) -> Option<PosePair> {
        self.filter.as_mut()?.infer(now, &self.margins)
    }

    pub(super) fn take_bad_pose(&mut self) {
        self.filter.iter_mut().for_each(PoseFilter::take_bad_pose);
    }

    /// Shrinks the claim of a robot that is on its line, and widens that of one which is not. Returns how
    /// far ahead the first kind is, and why the second kind has just been halted.
    pub(super) fn take_pair(&mut self, pair: PosePair, now: f64) -> (Option<f64>, Option<Hazard>) {
        let is_inferred = self.filter.as_ref().is_some_and(PoseFilter::is_inferred);
        let (Some(claim), margins) = (&mut self.claim, &self.margins) else { return (None, None) };
        let [earlier, later] = pair.places();
        self.expected = None;
        let is_on = |dock: &&DockClaim| {
            [earlier, later].iter().all(|&at| dock.dock.stretch.distance_to(at) <= margins.astray)
        };
        if let (Some(dock), Phase::Stopping(since)) = (self.dock.as_ref().filter(is_on), self.phase)
        {
            // Once its follower must have stopped, a robot that is seen on its stretch is nowhere else.
            if pair.earlier.time >= since + margins.deaf_time + margins.braking_time {
                *claim = Claim::at(ReleasedPoint::new(claim.end().sequence, dock.dock.stretch.0));
                dock.add_to(claim);
            }
            return (None, None);
        }
        let is_astray = match &mut self.phase {
            Phase::Driving(tracker) => match tracker.follow(claim, pair, is_inferred, margins) {
                Tracking::OnLine(ahead) => {
                    if !claim.has_remnants() {
                        let rests = is_inferred && claim.points().len() == 1;
                        self.rest = rests.then(|| claim.start());
                    }
                    return (Some(ahead), None);
                }
                // After AMCL's last pose no other comes to settle the doubt, and that pose may be the true one.
                Tracking::Unsure => {
                    self.filter.as_ref().is_some_and(|it| it.latest().time < pair.later.time)
                        && project(claim, later, margins.astray, 0.0).is_none()
                }
                Tracking::OffLine => true,
            },
            Phase::Stopped => (later - claim.start()).norm() > margins.still,
            Phase::Stopping(_) => {
                claim.is_uncertain() || project(claim, later, margins.astray, 0.0).is_none()
            }
        };
        if is_astray {
            let slack = claim.uncertainty.map_or(0.0, |it| it.slack).max(margins.reach);
            claim.uncertainty = Some(Capsule { line: Segment(earlier, later), slack });
        }
        (None, (is_astray && self.halt(now)).then_some(Hazard::OffLine))
    }

    /// Tells the robot to stop, and says whether that is new.
    pub(super) fn halt(&mut self, now: f64) -> bool {
        let is_new = !matches!(self.phase, Phase::Stopping(_));
        if is_new {
            self.phase = Phase::Stopping(now);
            self.grant.revoke();
        }
        is_new
    }

    pub(super) fn record(&mut self, now: f64) -> Whereabouts {
        let areas = |claim: &Claim| claim.areas().chain(claim.trail_areas()).collect();
        let whereabouts = match (&self.expected, self.claim.as_ref().zip(self.pose())) {
            (Some(Whereabouts::NeverSeen), _) if self.is_awaited(false) => {
                Whereabouts::OnFloor { rest: None }
            }
            (Some(expected), _) => expected.clone(),
            (None, Some((claim, _))) if self.is_vehicle() => {
                let (at, released) = (claim.start(), claim.end().number());
                Whereabouts::Vehicle { at, claim: areas(claim), released }
            }
            (None, Some((claim, Pose { at, .. }))) if !self.is_leaving && self.is_lost(now) => {
                Whereabouts::Lost { at, claim: areas(claim) }
            }
            (None, Some(_)) if !self.is_leaving => Whereabouts::OnFloor { rest: self.rest },
            (None, _) => Whereabouts::NeverSeen,
        };
        self.is_claim_stored |= matches!(whereabouts, Whereabouts::Lost { .. });
        whereabouts
    }

    pub(super) fn leave(&mut self, now: f64) {
        self.halt(now);
        (self.is_enrolled, self.is_leaving) = (false, true);
    }

    /// Drops all that is known of a removed robot once it is silent, and says whether it has just done so.
    pub(super) fn vanish_if_silent(&mut self, now: f64) -> bool {
        let is_silent = |filter: &PoseFilter| filter.silence(now)[1] > self.margins.pose_timeout;
        let vanishes = self.is_leaving && self.filter.as_ref().is_none_or(is_silent);
        if vanishes {
            self.numbered = self.numbered();
            (self.filter, self.claim, self.expected, self.rest, self.dock) = Default::default();
            self.is_leaving = false;
        }
        vanishes
    }

    /// Whether nothing more depends on the robot.
    pub(super) fn is_forgotten(&self) -> bool {
        !self.is_enrolled && !self.is_leaving && !self.is_claim_stored
    }
}

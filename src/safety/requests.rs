//! The requests that change a claim. Each is checked in full, and one that is refused changes nothing.
//!
//! A robot gets a new line only through the stop protocol: it is halted, it settles once it cannot be
//! moving any more, and it starts again from where it stands.

use super::Safety;
use super::claim::{Claim, ROUNDING, ReleasedPoint};
use super::doors::{Door, DoorId};
use super::pose_filter::PoseFilter;
use super::tracked::{Phase, TrackedRobot};
use super::tracking::Tracker;
use crate::model::RobotId;
use crate::model::floor::{Capsule, Point, Segment, VERGE};

/// The widest arc, in robot radii. No robot fits between such an arc and its corner.
const WIDEST_ARC: f64 = 4.0;
/// A line may start this many radii from where its robot rests.
const LARGEST_OFFSET: f64 = 0.2;
/// After this many seconds of AMCL's silence, a robot is presumed to be where it was last seen, even if
/// the way there from the rest of its claim is blocked.
const DOUBT_TIME: f64 = 60.0;
/// Waypoint numbers stay below this, so that those of a drive do not overflow.
const MOST_WAYPOINTS: u64 = u64::MAX / ReleasedPoint::PARTS as u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// The robot would come too near to something on the map.
    Map,
    /// The robot would come too near to this robot's claim.
    Robot(RobotId),
    /// The robot would be in this door, which is not held open.
    Door(DoorId),
    /// This robot may be anywhere on the floor.
    Awaited(RobotId),
    /// The store may still hold the robot's claim from when it was lost.
    ClaimStored,
    /// The release would reach further than [`super::Margins::reach`].
    TooFar,
    /// The request does not fit the robot's phase in the stop protocol, or its line.
    Invalid,
}

impl Safety {
    /// Tells a robot to stop, and to give up its line. The robot keeps its claim until it has settled.
    pub fn halt(&mut self, id: RobotId) {
        if self.get(id).is_some_and(|robot| robot.line().is_some()) {
            let now = self.now;
            self.robot_mut(id).halt(now);
        }
    }

    /// Shrinks a halted robot's claim to where it stands, if it can no longer be moving. Says whether the
    /// robot has settled.
    ///
    /// AMCL's silence may also mean that AMCL has died, so such a robot's place is only presumed. It keeps
    /// its old lines, and the straight ways from those to its place, until it is seen on its next line.
    pub fn settle(&mut self, id: RobotId) -> bool {
        let Some(robot) = self.get(id).filter(|robot| self.stands(id, robot)) else { return false };
        let (Some(filter), Some(old)) = (robot.filter(), robot.claim()) else { return false };
        let mut claim = Claim::at(ReleasedPoint::new(robot.numbered(), filter.resting_pose().at));
        if filter.is_inferred() {
            let lines = old.release().filter(|line| line.0 != line.1);
            let ways =
                approaches(robot, filter, true).filter(|&it| self.check(id, it, 0.0).is_ok());
            let places = filter.moved_from(robot.margins().still).map(Segment::at);
            claim.remnants.clone_from(&old.remnants);
            lines.chain(ways).chain(places).for_each(|line| claim.keep(line.into()));
        } else if let Some(pair) = filter.pair() {
            claim.trail = pair.places();
        }
        let robot = self.robot_mut(id);
        (robot.claim, robot.phase) = (Some(claim), Phase::Stopped);
        robot.claim_overhang();
        self.reindex(id);
        true
    }

    /// Gives a robot that has settled a new line, which so far is the one waypoint `first`. Fails if that
    /// is not where the robot stands or very near, if its number is not new, or as [`Self::may_grow`].
    pub fn start(&mut self, id: RobotId, first: ReleasedPoint) -> Result<(), Refusal> {
        self.may_grow(id)?;
        let robot =
            self.get(id).filter(|it| matches!(it.phase, Phase::Stopped) && it.overhang() == 0.0);
        let old = robot.and_then(TrackedRobot::claim).ok_or(Refusal::Invalid)?;
        let offset = (first.at - old.start()).norm();
        let is_near = offset <= LARGEST_OFFSET * self.floor.radius() + ROUNDING;
        if !is_near || !(old.end().sequence + 1..MOST_WAYPOINTS).contains(&first.sequence) {
            return Err(Refusal::Invalid);
        }
        for from in old.trail.into_iter().filter(|from| (from - first.at).norm() > ROUNDING) {
            self.check(id, Segment(from, first.at), 0.0)?;
        }
        let first = ReleasedPoint::new(first.sequence, first.at);
        let mut claim = Claim::at(first);
        (claim.trail, claim.remnants) = (old.trail, old.remnants.clone());
        let tracker = Tracker::new(first.sequence, self.now);
        let robot = self.robot_mut(id);
        (robot.claim, robot.phase) = (Some(claim), Phase::Driving(tracker));
        robot.vehicle.iter_mut().for_each(|vehicle| vehicle.confirmed_since = None);
        robot.grant.offer(first);
        self.reindex(id);
        Ok(())
    }

    /// Releases a robot from the end of its line straight to `to`. The new leg keeps two radii from every
    /// other claim, or `clearance` metres if that is more. Fails as [`Self::admits`] does.
    pub fn extend(
        &mut self,
        id: RobotId,
        to: ReleasedPoint,
        clearance: f64,
    ) -> Result<(), Refusal> {
        let old = self.growing(id)?;
        // A vehicle drives from one whole waypoint to the next.
        if to.part > 0 && self.is_vehicle(id)
            || !old.can_lead_to(to)
            || to.sequence >= MOST_WAYPOINTS
        {
            return Err(Refusal::Invalid);
        }
        self.admits(id, &[to.at], clearance)?;
        let claim = old.leading_to(to);
        claim.outline_beyond(old).try_for_each(|line| self.check(id, line, 0.0))?;
        claim.outline_beyond(old).try_for_each(|line| self.check_doors(line))?;
        let robot = self.robot_mut(id);
        robot.claim = Some(claim);
        robot.grant.offer(to);
        self.reindex(id);
        Ok(())
    }

    /// Whether a robot could be released from the end of its line through all the places of `way`. Fails
    /// with the first thing that is in the way.
    pub fn admits(&self, id: RobotId, way: &[Point], clearance: f64) -> Result<(), Refusal> {
        let claim = self.growing(id)?;
        let reach = self.get(id).map_or(0.0, |robot| robot.margins().reach) + ROUNDING;
        let mut from = claim.end().at;
        for (index, &to) in way.iter().enumerate() {
            let released = claim.legs().flat_map(|leg| [leg.0, leg.1]);
            if !released.chain(way[..index].iter().copied()).all(|it| (to - it).norm() <= reach) {
                return Err(Refusal::TooFar);
            }
            self.check(id, Segment(from, to), clearance)?;
            from = to;
        }
        let starts = std::iter::once(claim.end().at).chain(way.iter().copied());
        starts.zip(way).try_for_each(|(from, &to)| self.check_doors(Segment(from, to)))
    }

    /// Lets a robot take the corner before its last leg on a wider arc, of up to `radius`, if that is as
    /// clear as a leg has to be. Says whether a smaller radius would gain nothing.
    pub fn round(&mut self, id: RobotId, radius: f64, clearance: f64) -> bool {
        let (floor, Ok(claim)) = (&self.floor, self.growing(id)) else { return true };
        if self.is_vehicle(id) {
            return true;
        }
        let widest = claim.widened(radius.min(WIDEST_ARC * floor.radius()));
        let (Some(bend), Some(leg)) = (widest, claim.legs().last()) else { return true };
        let length = if claim.end().part > 0 { floor.cell_size() } else { leg.length() };
        let apart = self.apart(clearance);
        let is_clear_of_others = |line: Segment| {
            let others = self.near(line, apart).filter(|&(other, _)| other != id);
            let mut areas = others.flat_map(|(_, it)| it.areas().chain(it.trail_areas()));
            areas.all(|area| area.distance(line) >= apart)
        };
        let verges = || bend.verges(VERGE * floor.radius(), length).into_iter();
        // A door beside the lane may be closed, and then counts as a wall.
        let is_beside = |door: &Door| {
            !door.is_within(leg, floor.radius())
                && verges().any(|line| door.is_within(line, floor.radius()))
        };
        let is_clear = bend
            .outline(None, leg.length())
            .chain(verges())
            .all(|line| floor.is_clear(line.0, line.1))
            && !self.doors.iter().any(is_beside)
            && bend
                .outline(None, leg.length())
                .all(|it| is_clear_of_others(it) && self.check_doors(it).is_ok());
        if is_clear {
            self.robot_mut(id).claim.iter_mut().for_each(|claim| claim.round(bend.radius));
            self.reindex(id);
        }
        is_clear
    }

    /// Whether a robot's claim may grow at all, even by the short way to the start of a new line. Fails
    /// if some robot may be anywhere, or a restart would rely on the claim as it is.
    pub fn may_grow(&self, id: RobotId) -> Result<(), Refusal> {
        let is_stored = self.get(id).is_some_and(|robot| robot.is_claim_stored);
        let stored = is_stored.then_some(Refusal::ClaimStored);
        self.awaited.map(Refusal::Awaited).or(stored).map_or(Ok(()), Err)
    }

    /// A robot's line, if that may grow.
    pub(super) fn growing(&self, id: RobotId) -> Result<&Claim, Refusal> {
        self.may_grow(id)?;
        self.get(id).and_then(TrackedRobot::line).ok_or(Refusal::Invalid)
    }

    /// Whether a leg is clear of the map and of all other robots' claims.
    fn check(&self, id: RobotId, leg: Segment, clearance: f64) -> Result<(), Refusal> {
        let (apart, contact) = (self.apart(clearance), 2.0 * self.floor.radius());
        for (other, claim) in self.near(leg, apart) {
            if other != id && !claim.admits(leg, apart, contact) {
                return Err(Refusal::Robot(other));
            }
        }
        if self.floor.leads_clear(leg.0, leg.1) { Ok(()) } else { Err(Refusal::Map) }
    }

    /// The distance that is kept from other claims, for a caller that asks for this clearance.
    fn apart(&self, clearance: f64) -> f64 {
        clearance.max(2.0 * self.floor.radius()).min(2.0 * self.floor.cell_size())
    }

    /// Whether a halted robot has had time to hear and to brake, and has been seen standing since.
    fn stands(&self, id: RobotId, robot: &TrackedRobot) -> bool {
        let (Some(filter), None) = (robot.filter(), robot.dock()) else { return false };
        let margins = robot.margins();
        let has_moved = (filter.latest().pose.at - filter.resting_pose().at).norm() > margins.still;
        if filter.is_inferred() && has_moved {
            return false;
        }
        let since = match robot.phase {
            Phase::Driving(_) => return false,
            Phase::Stopping(_) if robot.is_vehicle() => return robot.has_proved_stop(),
            Phase::Stopping(since) if margins.settle_time > 0.0 => since,
            Phase::Stopping(_) | Phase::Stopped => return true,
        };
        let (Some(pair), deaf_until) = (filter.pair(), since + margins.deaf_time) else {
            return false;
        };
        let seen = if filter.is_inferred() { pair.later } else { pair.earlier };
        if seen.time + ROUNDING < deaf_until + margins.braking_time
            || filter.stood(deaf_until) < margins.settle_time
        {
            return false;
        }
        // A pose that was measured once the robot stood shows that it is nowhere else on its claim.
        let measured = filter.latest().time;
        let mut ways = approaches(robot, filter, measured < since + margins.stopping_time());
        !filter.is_inferred()
            || self.now >= since.max(measured) + DOUBT_TIME
            || ways.all(|way| self.check(id, way, 0.0).is_ok())
    }
}

/// The straight ways to where a robot is presumed to stand: from where it was before its last pose, and with
/// `from_claim` from the rest of its claim. A follower that is really there may drive such a way.
fn approaches<'a>(
    robot: &'a TrackedRobot,
    filter: &PoseFilter,
    from_claim: bool,
) -> impl Iterator<Item = Segment> + 'a {
    let (at, still) = (filter.resting_pose().at, robot.margins().still);
    let claims = robot.claim().into_iter().filter(move |_| from_claim);
    let areas = claims.flat_map(|it| it.release().map(Capsule::from).chain(it.remnants.clone()));
    let places = areas.flat_map(|area| [area.line.0, area.line.1]).chain(filter.moved_from(still));
    places.map(move |place| Segment(place, at)).filter(move |way| way.length() > still)
}

//! Asking safety for releases on the grid: as far ahead as a robot needs to keep its speed, if the
//! dependency graph allows.

use smallvec::SmallVec;

use super::graph::DependencyGraph;
use super::roster::FleetRobot;
use super::route::{LeadInState, Route};
use super::wait::Holdup;
use crate::mapf::Cell;
use crate::model::floor::{Floor, Point, Segment};
use crate::model::{Flow, RobotId};
use crate::safety::{Claim, Margins, Refusal, ReleasedPoint, Safety};

/// The radii that are tried for a corner, in cells.
const ARCS: [f64; 6] = [1.0, 0.85, 0.7, 0.5, 0.35, 0.2];
/// A robot does not set off for fewer parts of a move than this.
const FIRST_PART: u8 = ReleasedPoint::PARTS / 8;

/// One robot's release, and all that it depends on.
pub struct Releaser<'a> {
    pub id: RobotId,
    pub robot: &'a FleetRobot,
    pub safety: &'a mut Safety,
    pub graph: &'a mut DependencyGraph,
    pub margins: Margins,
    pub flow: Flow,
    /// The last waypoint that a running solve keeps of the robot's route.
    pub cut: Option<u64>,
    /// Whether the robot has stood at the end of its release for long enough to count as having been there.
    pub has_stayed: bool,
    pub now: f64,
}

impl Releaser<'_> {
    /// Releases the waypoint after `end`, or as much of the way there as the robot ahead leaves clear.
    pub fn advance(&mut self, end: ReleasedPoint) -> Result<(), Holdup> {
        let route = self.graph.route(self.id).ok_or(Holdup::Nothing)?;
        let (next, lead_in) = (self.next_point(route, end)?, route.progress.lead_in);
        let entered = route.beyond().filter(|_| end.part == 0 && lead_in.is_none());
        if entered.is_some_and(|(_, cell)| !self.graph.floor().may_stop(cell)) {
            return self.cross();
        }
        // A lead-in may have to squeeze by. On the grid, robots keep the grid's distance from it too.
        let clearance = match lead_in {
            Some(lead_in) if lead_in.is_tight => 0.0,
            Some(_) => self.margins.least_gap(),
            None => self.graph.floor().spacing(),
        };
        // Nobody gets to the very centre of a cell before the robot ahead has given that cell up.
        let cell = entered.map_or(route.last_held(), |(_, cell)| cell);
        let ahead = self.graph.holder(cell).filter(|&other| other != self.id);
        let refusal = match (ahead, lead_in) {
            (Some(other), _) => Some(Refusal::Robot(other)),
            (None, Some(_)) => self.extend_off_grid(end, next, clearance).err(),
            (None, None) => self.safety.extend(self.id, next, clearance).err(),
        };
        let leader = ahead.or_else(|| match refusal {
            Some(Refusal::Robot(other)) if lead_in.is_none() && self.is_passing(other) => {
                Some(other)
            }
            _ => None,
        });
        let may_follow = || {
            leader.is_some()
                && !self.robot.is_held_off_grid_in(cell)
                && !self.is_overhung(Segment(end.at, next.at), clearance)
        };
        let follows =
            refusal.is_some() && self.flow.follow_closely && (end.part > 0 || may_follow());
        if refusal.is_none() || follows && self.close_up(end, next, clearance + self.margins.exact)
        {
            let (wanted, released) = (LeadInState::Wanted, LeadInState::Released);
            if end.part == 0 && !self.graph.promote(self.id, wanted, released) {
                self.graph.hold_next(self.id);
            }
            self.round_last_corner();
        }
        refusal.map_or(Ok(()), |refusal| Err(leader.map_or(refusal.into(), Holdup::Queue)))
    }

    /// Whether a solve will decide what comes after the robot's release.
    pub fn is_at_cut(&self, route: &Route) -> bool {
        self.cut.is_some_and(|cut| route.progress.held_to() >= cut)
    }

    /// Whether the robot has no more reason to stay at the end of its release.
    pub fn may_leave(&self, route: &Route) -> bool {
        let is_there = route.progress.is_at_last_held();
        self.skips_stop()
            || route.stays_until().is_none_or(|until| {
                is_there && self.has_stayed && (self.now >= until || self.robot.is_in_the_way)
            })
    }

    /// Whether the robot's release ends at a stop that it passes up, to end a jam.
    pub fn skips_stop(&self) -> bool {
        let route = self.graph.route(self.id).filter(|it| it.beyond().is_some());
        route.is_some_and(|it| self.robot.skipped == Some(it.progress.held_to()))
    }

    /// As [`Safety::extend`], for a leg that is not a move between cells. A plan shows each robot on the
    /// grid from the last waypoint that it has passed, so the leg also keeps clear of its way from there.
    pub fn extend_off_grid(
        &mut self,
        from: ReleasedPoint,
        to: ReleasedPoint,
        clearance: f64,
    ) -> Result<(), Refusal> {
        let floor = self.graph.floor();
        let (leg, contact) = (Segment(from.at, to.at), 2.0 * floor.radius());
        let is_in_the_way = |&(other, claim): &(RobotId, &Claim)| {
            let passed = Segment(claim.points()[0].at, claim.start());
            other != self.id
                && self.graph.route(other).is_some_and(|it| floor.centre(it.first()) == passed.0)
                && passed.distance(leg) + 1e-9 < passed.distance_to(leg.0).min(contact)
        };
        let other = self.safety.near(leg, contact + floor.cell_size()).find(is_in_the_way);
        match other.map(|(other, _)| other) {
            Some(other) => Err(Refusal::Robot(other)),
            None => self.safety.extend(self.id, to, clearance),
        }
    }

    /// The waypoint that the graph would release next, after the point `end`.
    fn next_point(&self, route: &Route, end: ReleasedPoint) -> Result<ReleasedPoint, Holdup> {
        match route.progress.lead_in.map(|it| it.state) {
            // The next move may lead back along a lead-in, and poses could not tell the two apart.
            Some(LeadInState::Unneeded | LeadInState::Released) => return Err(Holdup::Nothing),
            None if end.part == 0 => {}
            Some(LeadInState::Wanted) | None => {
                return Ok(self.point(route, (route.progress.held_to(), route.last_held())));
            }
        }
        if self.is_at_cut(route) {
            return Err(Holdup::Solve);
        }
        let next = route.beyond().ok_or(Holdup::Nothing)?;
        if !self.may_leave(route) {
            return Err(Holdup::Stay);
        }
        let blocker = self.graph.blocker(self.id, self.flow.follow_closely);
        blocker.map_or_else(|| Ok(self.point(route, next)), |other| Err(Holdup::Queue(other)))
    }

    /// The waypoint of a cell that has this place in a route's sequence.
    fn point(&self, route: &Route, (sequence, cell): (u64, Cell)) -> ReleasedPoint {
        ReleasedPoint::new(route.progress.number(sequence), self.graph.floor().centre(cell))
    }

    /// Releases the robot through a no-stopping zone all at once, or not into it at all. The robot has to
    /// be the next in every cell up to the first in which it may stop.
    fn cross(&mut self) -> Result<(), Holdup> {
        let (floor, route) =
            (self.graph.floor(), self.graph.route(self.id).ok_or(Holdup::Nothing)?);
        let ahead = || route.after(route.progress.held_to());
        let inside = ahead().position(|(_, cell)| floor.may_stop(cell)).ok_or(Holdup::Nothing)?;
        let visits = || ahead().take(inside + 1);
        if let Some(other) = visits().find_map(|it| self.graph.ahead_of(self.id, it, false)) {
            return Err(Holdup::Queue(other));
        }
        let points: SmallVec<[_; 8]> = visits().map(|it| self.point(route, it)).collect();
        let way: SmallVec<[Point; 8]> = points.iter().map(|point| point.at).collect();
        let spacing = floor.spacing();
        self.safety.admits(self.id, &way, spacing)?;
        for point in points {
            self.safety.extend(self.id, point, spacing)?;
            self.graph.hold_next(self.id);
            self.round_last_corner();
        }
        Ok(())
    }

    /// Whether another robot drives on the grid, so that its claim is about to shrink.
    fn is_passing(&self, other: RobotId) -> bool {
        self.graph.route(other).is_some_and(|route| route.progress.is_on_grid())
            && self.safety.claim(other).is_some_and(|claim| claim.points().len() > 1)
    }

    /// Whether a robot that is off the grid overhangs a leg. Part of the way along that leg, this robot
    /// could bar the other's way back, and would then have to wait for it.
    fn is_overhung(&self, leg: Segment, clearance: f64) -> bool {
        self.safety.near(leg, clearance).any(|(other, claim)| {
            other != self.id
                && !self.graph.route(other).is_some_and(|route| route.progress.is_on_grid())
                && !claim.areas().all(|area| area.admits(leg, clearance))
        })
    }

    /// Releases as much of the way from one point to the next waypoint as is clear. Says whether any is.
    pub fn close_up(&mut self, from: ReleasedPoint, to: ReleasedPoint, clearance: f64) -> bool {
        let point = |part: u8| {
            let share = f64::from(part - from.part) / f64::from(ReleasedPoint::PARTS - from.part);
            ReleasedPoint { part, ..ReleasedPoint::new(from.sequence, from.at.lerp(&to.at, share)) }
        };
        let parts = (from.part + 1).max(FIRST_PART)..ReleasedPoint::PARTS;
        let parts: SmallVec<[u8; 64]> = parts.collect();
        let is_clear =
            |&part: &u8| self.safety.admits(self.id, &[point(part).at], clearance).is_ok();
        let furthest = parts[..parts.partition_point(is_clear)].last().copied();
        furthest.is_some_and(|part| self.safety.extend(self.id, point(part), clearance).is_ok())
    }

    /// Rounds the corner before the robot's last leg. A shortcut to an off-grid goal may begin with the next.
    pub fn round_last_corner(&mut self) {
        let (floor, route) = (self.graph.floor(), self.graph.route(self.id));
        let Some(route) = route.filter(|_| self.flow.round_corners) else { return };
        let moves_left = route.destination_index() - route.progress.released;
        let may_turn_off = self.robot.goal_place().is_some_and(|it| it.off_grid().is_some())
            && (1..=2).contains(&moves_left);
        let turns_again = route.progress.lead_out.is_none()
            && (may_turn_off || route.turns_at_last_held(floor.grid()));
        round_corner(self.id, self.safety, floor, turns_again);
    }
}

/// Gives the corner before a robot's last leg the widest arc that is clear. If the robot `turns_again` at
/// the end of that leg, the two corners share the leg.
pub fn round_corner(id: RobotId, safety: &mut Safety, floor: &Floor, turns_again: bool) {
    // An arc leaves the lanes, and safety knows nothing of closed zones.
    if let Some([.., corner, _]) = safety.claim(id).map(Claim::points)
        && floor.is_near_closed_zone(corner.at, floor.cell_size())
    {
        return;
    }
    for cells in ARCS.into_iter().filter(|&cells| cells <= 0.5 || !turns_again) {
        if safety.round(id, cells * floor.cell_size(), floor.spacing()) {
            return;
        }
    }
}

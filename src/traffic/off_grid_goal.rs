//! Getting to and from an off-grid goal, which is one that lies beside the centre of its cell.
//!
//! The cell is the robot's own meanwhile, and safety keeps everybody clear of the robot itself. If that
//! holds somebody up, the robot stays for a moment, and then waits on the centre until they have passed.

use super::lifecycle::Lifecycle;
use super::releasing::Releaser;
use super::route::{LeadInState, LeadOut, Route};
use super::wait::Holdup;
use crate::model::RobotId;
use crate::model::floor::{GoalPlace, Point, Segment, SnapMode};
use crate::safety::{Claim, Refusal, ReleasedPoint};

/// What has become of a release near an off-grid goal.
enum Detour {
    /// The release has a waypoint that is not the planned one.
    Revised,
    Held(Holdup),
    /// The release goes on as on the grid.
    None,
}

impl Releaser<'_> {
    /// Lengthens the robot's release. Says why not further, and whether the robot's waypoints now differ
    /// from the last plan's.
    pub fn extend(&mut self) -> (Holdup, bool) {
        let mut is_revised = false;
        let was_off_grid =
            self.graph.route(self.id).is_some_and(|it| it.progress.is_on_off_grid_goal());
        let place = self.robot.goal_place().filter(|it| it.off_grid().is_some());
        while let Some(claim) = self.safety.claim(self.id)
            && self.needs_more(claim)
        {
            let end = claim.end();
            let detour = if end.part == 0 { self.detour(end) } else { self.roll_on(end) };
            let holdup = match detour {
                Detour::Revised => None,
                Detour::Held(holdup) => Some(holdup),
                Detour::None => self.advance(end).err(),
            };
            // A plan may have shown the robot on its goal, or on its way there, in place of this waypoint.
            let new = self.safety.claim(self.id).map(Claim::end).filter(|new| *new != end);
            is_revised |= matches!(detour, Detour::Revised)
                || new
                    .is_some_and(|new| was_off_grid || place.is_some_and(|it| it.line.0 == new.at));
            if let Some(holdup) = holdup {
                return (holdup, is_revised);
            }
        }
        (Holdup::Nothing, is_revised)
    }

    /// Whether a claim is too short for the robot to keep its speed, or ends part of the way to its stop.
    fn needs_more(&self, claim: &Claim) -> bool {
        let leads_out =
            || self.graph.route(self.id).is_some_and(|it| it.progress.lead_out.is_some());
        claim.legs().map(Segment::length).sum::<f64>() < self.margins.lookahead
            || claim.end().part > 0 && leads_out()
    }

    /// The next step of a robot whose claim ends at the whole waypoint `end`.
    fn detour(&mut self, end: ReleasedPoint) -> Detour {
        let Some(route) = self.graph.route(self.id) else { return Detour::None };
        let progress = route.progress;
        let is_there =
            |it: &GoalPlace| route.stays_at(progress.held_to()) && it.cell == route.last_held();
        let place = self.robot.goal_place().filter(is_there);
        match (progress.lead_in, place.and_then(GoalPlace::off_grid)) {
            _ if progress.lead_out.is_some() => Detour::Held(Holdup::Nothing),
            (Some(lead_in), _)
                if lead_in.state == LeadInState::Released
                    || self.robot.life != Lifecycle::Routed =>
            {
                Detour::None
            }
            (Some(lead_in), Some(goal)) if (lead_in.from - goal).norm() > self.margins.exact => {
                self.shift_within_cell(end, goal)
            }
            (Some(lead_in), Some(_)) if !lead_in.is_from_goal => {
                self.graph.stay_on_goal(self.id);
                Detour::Revised
            }
            (Some(lead_in), goal) if lead_in.is_from_goal => {
                self.leave(end, place.is_some(), goal.is_some())
            }
            (None, Some(goal)) => self.enter_from_centre(end, goal),
            (None, None) => self.enter_directly(end),
            (Some(_), _) if self.flow.round_corners && self.join_lanes(end) => Detour::Revised,
            (Some(_), _) => Detour::None,
        }
    }

    /// Drives straight to the goal from a cell before the goal's own, which saves a turn.
    fn enter_directly(&mut self, end: ReleasedPoint) -> Detour {
        let Some((route, place)) = self.graph.route(self.id).zip(self.robot.goal_place()) else {
            return Detour::None;
        };
        let Some(goal) = place.off_grid() else { return Detour::None };
        let is_next = |(at, cell)| cell == place.cell && route.stays_at(at);
        let follows =
            route.beyond().is_some_and(is_next) && self.may_follow_in(route, Segment(end.at, goal));
        let Some(leg) = self.shortcut_to_goal() else {
            let rolls_in = follows && !self.may_go_on(route);
            return if rolls_in { self.roll_in(end, goal) } else { Detour::None };
        };
        match self.take_shortcut(end, leg) {
            Ok(()) => Detour::Revised,
            Err(Refusal::TooFar) if self.fits_in_time(end, leg) => Detour::Held(Holdup::Nothing),
            Err(Refusal::Robot(_)) if follows => self.roll_in(end, goal),
            Err(_) => Detour::None,
        }
    }

    /// Whether the robot may follow others along the `leg` straight to its stop: all that are near the leg
    /// have been released to beyond it, so it is sure to become clear.
    fn may_follow_in(&self, route: &Route, leg: Segment) -> bool {
        let floor = self.graph.floor();
        let stays_near = |(other, claim): (RobotId, &Claim)| {
            other != self.id && leg.distance_to(claim.end().at) < floor.spacing()
        };
        self.flow.follow_closely
            && self.robot.is_bound_for_stop()
            && !self.is_at_cut(route)
            && self.graph.blocker(self.id, true).is_none()
            && leg.length() + self.margins.reached < self.margins.reach
            && floor.allows(leg, SnapMode::Goal)
            && floor.may_stop_along(leg)
            && floor.is_clear(leg.0, leg.1)
            && !self.safety.near(leg, floor.spacing()).any(stays_near)
    }

    /// Begins the leg straight to a stop, while the last robot still rolls out.
    fn roll_in(&mut self, end: ReleasedPoint, goal: Point) -> Detour {
        let (to, clearance) =
            (ReleasedPoint::new(end.sequence + 1, goal), self.graph.floor().spacing());
        if !self.close_up(end, to, clearance + self.margins.exact) {
            return Detour::Held(self.leader_near(Segment(end.at, goal)));
        }
        self.graph.hold_next(self.id);
        self.graph.lead_out(self.id, LeadOut { to: goal, is_direct: true });
        self.round_last_corner();
        Detour::Revised
    }

    /// The next step of a robot whose claim ends between two waypoints, if it is rolling in to its stop.
    fn roll_on(&mut self, end: ReleasedPoint) -> Detour {
        let Some(route) = self.graph.route(self.id) else { return Detour::None };
        let Some(LeadOut { to: goal, .. }) = route.progress.lead_out else { return Detour::None };
        let (to, clearance) =
            (ReleasedPoint::new(end.sequence + 1, goal), self.graph.floor().spacing());
        let ahead = self.graph.holder(route.last_held()).filter(|&other| other != self.id);
        let holdup = match ahead {
            Some(other) => Holdup::Queue(other),
            None => match self.extend_off_grid(end, to, self.margins.least_gap()) {
                Ok(()) => return Detour::Revised,
                Err(refusal) => refusal.into(),
            },
        };
        self.close_up(end, to, clearance + self.margins.exact);
        Detour::Held(holdup)
    }

    /// The wait for a robot that drives past a leg, if there is one.
    fn leader_near(&self, leg: Segment) -> Holdup {
        let clearance = self.graph.floor().spacing() + self.margins.exact;
        let is_near = |(other, claim): &(RobotId, &Claim)| {
            *other != self.id && claim.areas().any(|area| !area.admits(leg, clearance))
        };
        let other = self.safety.near(leg, clearance).find(is_near);
        other.map_or(Holdup::Nothing, |(other, _)| Holdup::Safety(Refusal::Robot(other)))
    }

    /// A robot that has made room comes back only once nobody else needs it to, so that it does not dither.
    fn enter_from_centre(&mut self, end: ReleasedPoint, goal: Point) -> Detour {
        let must_go = self.graph.route(self.id).is_some_and(|it| it.beyond().is_some());
        let has_traffic = || {
            self.robot.is_in_the_way || self.graph.has_traffic_near(self.id, Segment(end.at, goal))
        };
        if self.skips_stop() || self.robot.has_visited() && (must_go || has_traffic()) {
            return Detour::None;
        }
        match self.extend_off_grid(end, ReleasedPoint::new(end.sequence + 1, goal), 0.0) {
            Ok(()) => {
                self.graph.lead_out(self.id, LeadOut { to: goal, is_direct: false });
                Detour::Revised
            }
            Err(refusal)
                if must_go && refusal != Refusal::TooFar && !self.robot.is_bound_for_stop() =>
            {
                Detour::None
            }
            Err(refusal) => Detour::Held(refusal.into()),
        }
    }

    /// Drives to the goal from elsewhere in the same cell.
    fn shift_within_cell(&mut self, end: ReleasedPoint, goal: Point) -> Detour {
        self.graph.promote(self.id, LeadInState::Unneeded, LeadInState::Wanted);
        let to = ReleasedPoint::new(end.sequence + 1, goal);
        if !self.graph.floor().allows(Segment(end.at, goal), SnapMode::Goal)
            || self.extend_off_grid(end, to, self.margins.least_gap()).is_err()
        {
            return Detour::None;
        }
        self.graph.promote(self.id, LeadInState::Wanted, LeadInState::Released);
        self.graph.lead_out(self.id, LeadOut { to: goal, is_direct: true });
        Detour::Revised
    }

    /// Leaves a goal: by a shortcut if possible, and else by the centre. `has_goal_here` says
    /// whether the robot's present goal is in this cell too, and `is_on_goal` whether it is this very place.
    fn leave(&mut self, end: ReleasedPoint, has_goal_here: bool, is_on_goal: bool) -> Detour {
        if self.join_lanes(end) {
            return Detour::Revised;
        }
        let Some(route) = self.graph.route(self.id) else { return Detour::None };
        let must_make_room = self.robot.is_in_the_way && (self.has_stayed || !is_on_goal);
        let holdup = match route.beyond() {
            Some(_) if self.may_go_on(route) => None,
            Some(_) if route.stays_until().is_some() && !self.may_leave(route) => {
                Some(Holdup::Stay)
            }
            Some(_) => {
                Some(self.graph.blocker(self.id, false).map_or(Holdup::Solve, Holdup::Queue))
            }
            None => (is_on_goal || !has_goal_here).then_some(Holdup::Nothing),
        };
        if let Some(holdup) = holdup.filter(|_| !must_make_room) {
            return Detour::Held(holdup);
        }
        self.graph.promote(self.id, LeadInState::Unneeded, LeadInState::Wanted);
        Detour::None
    }

    /// Whether the graph would give the robot its next cell, with nobody else in it.
    fn may_go_on(&self, route: &Route) -> bool {
        !self.is_at_cut(route)
            && self.may_leave(route)
            && self.graph.blocker(self.id, false).is_none()
    }
}

//! Shortcuts: one straight leg in place of a route's first or last moves, where that end is off the grid.
//!
//! The robot holds all the cells of those moves, and is released the whole leg at once. So it never waits
//! between the lanes, and the order of the queues is kept.

use super::releasing::Releaser;
use super::route::{LeadOut, Route};
use crate::model::floor::{Bend, GoalPlace, Point, Segment, SnapMode};
use crate::safety::{Margins, Refusal, ReleasedPoint};

/// A leg of two moves that reaches too far is waited for, if it can be released this share of the lookahead
/// before its start. The robot then need not brake for it.
const IN_TIME: f64 = 0.6;

/// A leg from the end of a robot's release.
#[derive(Clone, Copy)]
pub struct Shortcut {
    /// The moves that the leg replaces: one or two.
    pub moves: usize,
    pub to: Point,
    /// Whether the leg ends on an off-grid goal, and not on the centre of a cell.
    pub is_to_goal: bool,
}

impl Releaser<'_> {
    /// Releases a robot from the start of its lead-in to as far along its route as it can drive straight.
    /// Says whether there is such a leg.
    pub fn join_lanes(&mut self, end: ReleasedPoint) -> bool {
        let Some(route) = self.graph.route(self.id) else { return false };
        // The robot keeps its first cell until the leg's end, which another should not have to wait for.
        let most = self.free_moves(route).min(if self.robot.is_in_the_way { 1 } else { 2 });
        let mut legs: Vec<_> = (1..=most).map(|moves| self.shortcut(route, moves)).collect();
        legs.sort_by_key(|leg| !self.must_halt_after(route, end.at, leg));
        legs.into_iter().rev().any(|leg| self.take_shortcut(end, leg).is_ok())
    }

    /// The leg straight to the robot's off-grid goal, if all the moves there are free.
    pub fn shortcut_to_goal(&self) -> Option<Shortcut> {
        let route = self.graph.route(self.id)?;
        let moves = route.destination_index() - route.progress.released;
        let is_free = (1..=2).contains(&moves) && self.free_moves(route) == moves;
        is_free.then(|| self.shortcut(route, moves)).filter(|leg| leg.is_to_goal)
    }

    /// Whether a leg that safety finds too far away is worth waiting for.
    pub fn fits_in_time(&self, end: ReleasedPoint, leg: Shortcut) -> bool {
        let Margins { reached, reach, lookahead, .. } = self.margins;
        let last = self.safety.claim(self.id).and_then(|claim| claim.legs().last());
        let heading = last.and_then(|it| (it.1 - it.0).try_normalize(0.0)).unwrap_or_default();
        let is_early = (leg.to - (end.at - heading * IN_TIME * lookahead)).norm() <= reach;
        (leg.to - end.at).norm() + reached < reach
            && (leg.moves == 1 || is_early && self.graph.floor().is_clear(end.at, leg.to))
    }

    /// Releases a leg, and has the robot hold the cells that it stands for.
    pub fn take_shortcut(&mut self, end: ReleasedPoint, leg: Shortcut) -> Result<(), Refusal> {
        let (floor, line) = (self.graph.floor(), Segment(end.at, leg.to));
        if !floor.allows(line, SnapMode::Goal) || leg.moves > 1 && !floor.may_stop_along(line) {
            return Err(Refusal::Map);
        }
        let to = ReleasedPoint::new(end.sequence + 1, leg.to);
        self.extend_off_grid(end, to, floor.spacing())?;
        self.graph.skip_lead_in(self.id);
        if leg.moves > 1 {
            self.graph.bypass_next(self.id);
        }
        self.graph.hold_next(self.id);
        if leg.is_to_goal {
            self.graph.lead_out(self.id, LeadOut { to: leg.to, is_direct: true });
        }
        self.round_last_corner();
        Ok(())
    }

    /// How many of its next cells the graph would give the robot for one leg, up to where it stays.
    fn free_moves(&self, route: &Route) -> usize {
        let held = route.progress.held_to();
        let is_free = |&(sequence, cell): &(u64, _)| {
            self.cut.is_none_or(|cut| sequence <= cut)
                && (sequence == held + 1 || route.stay_before(sequence).is_none())
                && self.graph.floor().may_stop(cell)
                && self.graph.ahead_of(self.id, (sequence, cell), false).is_none()
        };
        let most = if route.progress.bypassed.is_none() { 2 } else { 1 };
        route.after(held).take(most).take_while(|it| self.may_leave(route) && is_free(it)).count()
    }

    /// The leg in place of the next `moves`. A robot that has made room comes back to its goal only once
    /// nobody else needs it to stay away.
    fn shortcut(&self, route: &Route, moves: usize) -> Shortcut {
        let index = route.progress.released + moves;
        let place = self.robot.goal_place().filter(|place| {
            place.cell == route.cells[index]
                && route.stays_at(route.progress.sequence(index))
                && !(self.robot.has_visited() && self.graph.has_traffic_near(self.id, place.line))
        });
        let goal = place.and_then(GoalPlace::off_grid);
        let to = goal.unwrap_or_else(|| self.graph.floor().centre(route.cells[index]));
        Shortcut { moves, to, is_to_goal: goal.is_some() }
    }

    /// Whether the route turns too sharply at the end of a leg for that corner to be rounded.
    fn must_halt_after(&self, route: &Route, from: Point, leg: &Shortcut) -> bool {
        let next = route.cells.get(route.progress.released + leg.moves + 1);
        next.filter(|_| !leg.is_to_goal).is_some_and(|&next| {
            Bend::is_too_sharp([from, leg.to, self.graph.floor().centre(next)])
        })
    }
}

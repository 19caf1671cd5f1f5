//! Getting on and off a goal that lies beside the centre of its cell: a *berth*.
//!
//! The cell is the robot's own meanwhile, and the guard keeps everybody clear of the robot itself. If
//! that holds somebody up, it stays for a moment, and then waits on the centre until they have passed.

use super::goals::Stop;
use super::life::Life;
use super::releasing::{Hold, Terms, extend_off_grid, round_corner};
use crate::fleet::margins::Margins;
use crate::guard::{Guard, Mark, Refusal};
use crate::model::RobotId;
use crate::model::floor::{Point, Segment, SnapMode};
use crate::traffic::{DependencyGraph, LeadInState, LeadOut, Route};

/// One robot's release, at a berth.
pub struct Berthing<'a> {
    pub robot: RobotId,
    pub guard: &'a mut Guard,
    pub graph: &'a mut DependencyGraph,
    pub margins: &'a Margins,
    pub terms: &'a Terms<'a>,
}

/// What has become of a release.
pub enum Step {
    /// It has a waypoint that is not the one which was planned.
    Revised,
    Held(Hold),
    /// It goes on as on the grid.
    Usual,
}

impl Berthing<'_> {
    /// For a robot whose claim ends at `end`, which is a whole waypoint.
    pub fn step(&mut self, end: Mark) -> Step {
        let Some(route) = self.graph.route(self.robot) else { return Step::Usual };
        let (progress, stop) = (route.progress, self.terms.robot.stop());
        let is_there =
            |it: &Stop| route.stays_at(progress.held_to()) && it.cell == route.frontier();
        let berth = stop.filter(is_there).and_then(Stop::berth);
        match (progress.lead_in, berth) {
            _ if progress.lead_out.is_some() => Step::Held(Hold::Nothing),
            (Some(lead_in), _)
                if lead_in.stage == LeadInState::Released
                    || self.terms.robot.life != Life::Routed =>
            {
                Step::Usual
            }
            (Some(lead_in), Some(berth)) if (lead_in.from - berth).norm() > self.margins.exact => {
                self.shift_to(end, berth)
            }
            (Some(lead_in), Some(_)) if !lead_in.is_from_goal => {
                self.graph.berth(self.robot);
                Step::Revised
            }
            (Some(lead_in), _) if lead_in.is_from_goal => {
                self.leave(end, stop.is_some_and(|it| is_there(&it)), berth.is_some())
            }
            (None, Some(berth)) => self.enter_from_centre(end, berth),
            (None, None) => self.enter_directly(end),
            (Some(_), _) => Step::Usual,
        }
    }

    /// From the cell before the berth's own, which saves a turn.
    fn enter_directly(&mut self, end: Mark) -> Step {
        let (Some(route), Some(stop)) = (self.graph.route(self.robot), self.terms.robot.stop())
        else {
            return Step::Usual;
        };
        let is_next = |(at, cell)| cell == stop.cell && route.stays_at(at);
        let is_due = |_: &Point| route.beyond().is_some_and(is_next) && self.may_go_on(route);
        let Some(berth) = stop.berth().filter(is_due) else {
            return Step::Usual;
        };
        let is_quiet =
            !self.terms.robot.has_visited() || !self.graph.has_traffic_near(self.robot, stop.line);
        if !is_quiet || !self.release(end, berth, self.graph.floor().spacing()) {
            return Step::Usual;
        }
        self.graph.hold_next(self.robot);
        self.graph.lead_out(self.robot, LeadOut { to: berth, is_direct: true });
        Step::Revised
    }

    /// A robot that has made room comes back only once nobody else needs it, so that it does not dither.
    fn enter_from_centre(&mut self, end: Mark, berth: Point) -> Step {
        let line = Segment(end.at, berth);
        let must_go = self.graph.route(self.robot).is_some_and(|it| it.beyond().is_some());
        if self.terms.robot.has_visited()
            && (must_go || self.graph.has_traffic_near(self.robot, line))
        {
            return Step::Usual;
        }
        match self.extend(end, berth, 0.0) {
            Ok(()) => {
                self.graph.lead_out(self.robot, LeadOut { to: berth, is_direct: false });
                Step::Revised
            }
            Err(_) if must_go => Step::Usual,
            Err(refusal) => Step::Held(Hold::Guard(refusal)),
        }
    }

    /// From elsewhere in the same cell.
    fn shift_to(&mut self, end: Mark, berth: Point) -> Step {
        self.graph.promote(self.robot, LeadInState::Spare, LeadInState::Wanted);
        if self.release(end, berth, self.margins.least_gap()) {
            self.graph.promote(self.robot, LeadInState::Wanted, LeadInState::Released);
            self.graph.lead_out(self.robot, LeadOut { to: berth, is_direct: true });
            return Step::Revised;
        }
        Step::Usual
    }

    /// Straight to the next cell if it can, and else by the centre. The robot `is_due` in this cell for its
    /// goal or not, and if so, perhaps right where it stands.
    fn leave(&mut self, end: Mark, is_due: bool, is_on_goal: bool) -> Step {
        let Some(route) = self.graph.route(self.robot) else { return Step::Usual };
        let is_in_the_way =
            self.terms.robot.is_in_the_way && (self.terms.has_stayed || !is_on_goal);
        let hold = match route.beyond() {
            Some((_, cell)) if self.may_go_on(route) => {
                let floor = self.graph.floor();
                if floor.may_stop(cell) && self.release(end, floor.centre(cell), floor.spacing()) {
                    self.graph.skip_lead_in(self.robot);
                    return Step::Revised;
                }
                None
            }
            Some(_) if route.stays_until().is_some() && !self.terms.may_leave(route) => {
                Some(Hold::Stay)
            }
            Some(_) => Some(self.graph.blocker(self.robot, false).map_or(Hold::Solve, Hold::Queue)),
            None => (is_on_goal || !is_due).then_some(Hold::Nothing),
        };
        if let Some(hold) = hold.filter(|_| !is_in_the_way) {
            return Step::Held(hold);
        }
        self.graph.promote(self.robot, LeadInState::Spare, LeadInState::Wanted);
        Step::Usual
    }

    /// Whether the order would give the robot its next cell, with nobody else in it.
    fn may_go_on(&self, route: &Route) -> bool {
        !self.terms.is_fenced(self.robot, route)
            && self.terms.may_leave(route)
            && self.graph.blocker(self.robot, false).is_none()
    }

    fn extend(&mut self, end: Mark, to: Point, wished: f64) -> Result<(), Refusal> {
        extend_off_grid(
            self.robot,
            Mark::new(end.sequence + 1, to),
            (self.guard, self.graph),
            wished,
        )
    }

    fn release(&mut self, end: Mark, to: Point, wished: f64) -> bool {
        let is_released = self.graph.floor().allows(Segment(end.at, to), SnapMode::Goal)
            && self.extend(end, to, wished).is_ok();
        if is_released && self.terms.flow.round_corners {
            round_corner(self.robot, self.guard, self.graph.floor(), false);
        }
        is_released
    }
}

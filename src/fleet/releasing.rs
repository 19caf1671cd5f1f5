//! Releases: as far ahead as a robot needs to keep its speed, if the order and then the guard allow.

use super::settings::Margins;
use crate::floor::Segment;
use crate::guard::{Guard, Mark, Refusal};
use crate::robot::RobotId;
use crate::schedule::{Cut, Order, Route, Stage};

/// Why a robot's release does not grow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Hold {
    /// It is long enough, or the route has no more waypoints.
    #[default]
    Nothing,
    /// This robot has to pass first.
    Order(RobotId),
    /// The order allows it, and the guard does not.
    Guard(Refusal),
    /// It stays at its goal until it has to make room.
    Stay,
    /// A solve will decide what comes next.
    Solve,
}

/// What a robot waits for.
#[derive(Clone, Copy, Default)]
pub struct Wait {
    pub hold: Hold,
    /// When it came to the end of its release, if it is there and held.
    since: Option<f64>,
}

impl Wait {
    /// Takes what holds the robot now. A solve does not end a wait: in a crowd they come so often
    /// that nobody would ever wait for long enough to look for another way.
    pub fn update(&mut self, hold: Hold, is_at_release: bool, now: f64) {
        let waits = is_at_release && hold != Hold::Nothing;
        *self = Self { hold, since: waits.then(|| self.since.unwrap_or(now)) };
    }

    /// For how long it has stood waiting.
    pub fn seconds(&self, now: f64) -> f64 {
        self.since.map_or(0.0, |since| now - since)
    }
}

/// What a robot's release depends on, beside the order and the guard.
pub struct Terms<'a> {
    /// The cut of a solve that is running.
    pub fence: Option<&'a Cut>,
    /// Whether it has stood at the end of its release for long enough to count as having been there.
    pub has_stayed: bool,
    pub now: f64,
}

/// Lengthens a robot's release, and says why not further.
pub fn extend(
    robot: RobotId,
    (guard, order): (&mut Guard, &mut Order),
    margins: &Margins,
    terms: &Terms<'_>,
) -> Hold {
    let mut ahead: f64 = guard.claim(robot).map_or(0.0, |it| it.legs().map(Segment::length).sum());
    while ahead < margins.lookahead {
        let mark = match next_mark(robot, order, terms) {
            Ok(mark) => mark,
            Err(hold) => return hold,
        };
        // A lead-in may have to squeeze by. On the grid, robots keep the grid's distance from it too.
        let is_on_grid = order.route(robot).is_some_and(|it| it.progress.lead_in.is_none());
        let wished = if is_on_grid { order.floor().spacing() } else { margins.least_gap() };
        if let Err(refusal) = guard.extend(robot, mark, wished) {
            return Hold::Guard(refusal);
        }
        if !order.promote(robot, Stage::Wanted, Stage::Released) {
            order.hold_next(robot);
        }
        ahead += margins.cell;
    }
    Hold::Nothing
}

/// Whether a robot has reached the last waypoint that it was released.
pub fn is_at_release(route: &Route) -> bool {
    match route.progress.lead_in {
        Some(lead_in) => lead_in.stage != Stage::Released,
        None => route.progress.reached() == route.progress.held_to(),
    }
}

/// The waypoint that the order would release next.
fn next_mark(robot: RobotId, order: &Order, terms: &Terms<'_>) -> Result<Mark, Hold> {
    let route = order.route(robot).ok_or(Hold::Nothing)?;
    let mark = |(sequence, cell)| Mark { sequence, at: order.floor().centre(cell) };
    let held_to = route.progress.held_to();
    match route.progress.lead_in.map(|it| it.stage) {
        Some(Stage::Wanted) => return Ok(mark((held_to, route.frontier()))),
        // The next move may lead back along a lead-in, and poses could not tell the two apart.
        Some(Stage::Spare | Stage::Released) => return Err(Hold::Nothing),
        None => {}
    }
    if terms.fence.is_some_and(|cut| held_to >= cut.of(robot)) {
        return Err(Hold::Solve);
    }
    let next = route.beyond().ok_or(Hold::Nothing)?;
    let may_leave = |until| is_at_release(route) && terms.has_stayed && terms.now >= until;
    if !route.stays_until().is_none_or(may_leave) {
        return Err(Hold::Stay);
    }
    order.blocker(robot).map_or_else(|| Ok(mark(next)), |other| Err(Hold::Order(other)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_lasts_through_a_solve_and_ends_when_nothing_holds_the_robot() {
        let mut wait = Wait::default();
        for (hold, now) in [(Hold::Order(1), 1.0), (Hold::Solve, 2.0), (Hold::Order(1), 3.0)] {
            wait.update(hold, true, now);
        }
        assert_eq!(wait.since, Some(1.0));
        wait.update(Hold::Nothing, true, 5.0);
        assert_eq!(wait.since, None);
    }
}

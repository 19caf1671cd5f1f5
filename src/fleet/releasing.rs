//! Releases: as far ahead as a robot needs to keep its speed, if the order and then the guard allow.

use smallvec::SmallVec;

use super::berthing::{Berthing, Step};
use super::crossing::cross;
use super::roster::Robot;
use crate::fleet::margins::Margins;
use crate::guard::{Claim, Guard, Mark, Refusal};
use crate::model::floor::{Floor, Segment};
use crate::model::{Flow, RobotId};
use crate::planning::schedule::Cut;
use crate::traffic::{DependencyGraph, LeadInState, Route};

/// The radii that are tried for a corner, in cells.
const ARCS: [f64; 6] = [1.0, 0.85, 0.7, 0.5, 0.35, 0.2];
/// A robot does not set off for fewer parts of a move than this.
const FIRST_PART: u8 = Mark::PARTS / 8;

/// Why a robot's release does not grow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Hold {
    /// It is long enough, or the route has no more waypoints.
    #[default]
    Nothing,
    /// This robot has to pass first.
    Queue(RobotId),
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
    pub flow: Flow,
    /// The cut of a solve that is running.
    pub fence: Option<&'a Cut>,
    pub robot: &'a Robot,
    /// Whether it has stood at the end of its release for long enough to count as having been there.
    pub has_stayed: bool,
    pub now: f64,
}

impl Terms<'_> {
    /// Whether a solve will decide what comes after a robot's release.
    pub fn is_fenced(&self, robot: RobotId, route: &Route) -> bool {
        self.fence.is_some_and(|cut| route.progress.held_to() >= cut.of(robot))
    }

    /// Whether a robot has no more reason to stay at the end of its release.
    pub fn may_leave(&self, route: &Route) -> bool {
        let is_there = route.progress.is_at_frontier();
        route.stays_until().is_none_or(|until| {
            is_there && self.has_stayed && (self.now >= until || self.robot.is_in_the_way)
        })
    }
}

/// Lengthens a robot's release. Says why not further, and whether its waypoints differ from the last plan's.
pub fn extend(
    robot: RobotId,
    (guard, graph): (&mut Guard, &mut DependencyGraph),
    margins: &Margins,
    terms: &Terms<'_>,
) -> (Hold, bool) {
    let mut is_revised = false;
    let was_berthed = graph.route(robot).is_some_and(|it| it.progress.is_berthed());
    while let Some(claim) = guard.claim(robot)
        && claim.legs().map(Segment::length).sum::<f64>() < margins.lookahead
    {
        let (end, mut berthing) = (claim.end(), Berthing { robot, guard, graph, margins, terms });
        let step = if end.part == 0 { berthing.step(end) } else { Step::Usual };
        let hold = match step {
            Step::Revised => None,
            Step::Held(hold) => Some(hold),
            Step::Usual => advance(robot, end, (guard, graph), margins, terms).err(),
        };
        // A plan may have shown the robot on a berth, or on its way to one, in place of this waypoint.
        let centre = terms.robot.stop().filter(|it| it.berth().is_some()).map(|it| it.line.0);
        let new = guard.claim(robot).map(Claim::end).filter(|new| *new != end);
        is_revised |= matches!(step, Step::Revised)
            || new.is_some_and(|new| was_berthed || Some(new.at) == centre);
        if let Some(hold) = hold {
            return (hold, is_revised);
        }
    }
    (Hold::Nothing, is_revised)
}

/// Releases the next waypoint, or as much of the way there as the robot ahead leaves clear.
fn advance(
    robot: RobotId,
    end: Mark,
    (guard, graph): (&mut Guard, &mut DependencyGraph),
    margins: &Margins,
    terms: &Terms<'_>,
) -> Result<(), Hold> {
    let route = graph.route(robot).ok_or(Hold::Nothing)?;
    let (mark, lead_in) = (next_mark(robot, end, (graph, route), terms)?, route.progress.lead_in);
    if end.part == 0
        && lead_in.is_none()
        && route.beyond().is_some_and(|it| !graph.floor().may_stop(it.1))
    {
        return cross(robot, end, (guard, graph), terms.flow);
    }
    // A lead-in may have to squeeze by. On the grid, robots keep the grid's distance from it too.
    let wished = match lead_in {
        Some(lead_in) if lead_in.is_from_goal => 0.0,
        Some(_) => margins.least_gap(),
        None => graph.floor().spacing(),
    };
    // Nobody gets to the very centre of a cell before the robot ahead has given it up.
    let cell = route
        .beyond()
        .filter(|_| end.part == 0 && lead_in.is_none())
        .map_or(route.frontier(), |it| it.1);
    let ahead = graph.holder(cell).filter(|&other| other != robot);
    let refusal = match (ahead, lead_in) {
        (Some(other), _) => Some(Refusal::Robot(other)),
        (None, Some(_)) => extend_off_grid(robot, mark, (guard, graph), wished).err(),
        (None, None) => guard.extend(robot, mark, wished).err(),
    };
    let leader = match refusal {
        _ if ahead.is_some() => ahead,
        Some(Refusal::Robot(other)) if lead_in.is_none() && is_passing(other, guard, graph) => {
            Some(other)
        }
        _ => None,
    };
    // Between two cells it could bar the way back of a robot that it then has to wait for.
    let is_overhung = || {
        let leg = Segment(end.at, mark.at);
        guard.near(leg, wished).any(|(other, claim)| {
            other != robot
                && !graph.route(other).is_some_and(|route| route.progress.is_on_grid())
                && !claim.areas().all(|area| area.admits(leg, wished))
        })
    };
    let follows = refusal.is_some()
        && terms.flow.follow_closely
        && (end.part > 0
            || leader.is_some() && !terms.robot.is_held_beside(cell) && !is_overhung());
    if refusal.is_none() || follows && close_up(robot, [end, mark], guard, wished + margins.exact) {
        if end.part == 0 && !graph.promote(robot, LeadInState::Wanted, LeadInState::Released) {
            graph.hold_next(robot);
        }
        round_last_corner(robot, guard, graph, terms.flow);
    }
    refusal.map_or(Ok(()), |refusal| Err(leader.map_or(Hold::Guard(refusal), Hold::Queue)))
}

/// As [`Guard::extend`], for a leg that is not a move between cells. A plan shows a robot on the grid
/// from the last waypoint that it has passed, so the leg also keeps clear of its way from there.
pub fn extend_off_grid(
    robot: RobotId,
    to: Mark,
    (guard, graph): (&mut Guard, &DependencyGraph),
    wished: f64,
) -> Result<(), Refusal> {
    let (floor, from) = (graph.floor(), guard.claim(robot).map_or(to, Claim::end));
    let (leg, apart) = (Segment(from.at, to.at), 2.0 * floor.radius());
    let is_in_the_way = |&(other, claim): &(RobotId, &Claim)| {
        let trail = Segment(claim.marks()[0].at, claim.start());
        other != robot
            && graph.route(other).is_some_and(|route| floor.centre(route.first()) == trail.0)
            && trail.distance(leg) + 1e-9 < trail.distance_to(leg.0).min(apart)
    };
    let other = guard.near(leg, apart + floor.cell_size()).find(is_in_the_way).map(|it| it.0);
    other.map_or_else(|| guard.extend(robot, to, wished), |other| Err(Refusal::Robot(other)))
}

/// Whether a robot drives on the grid, so that its claim is about to shrink.
fn is_passing(robot: RobotId, guard: &Guard, graph: &DependencyGraph) -> bool {
    graph.route(robot).is_some_and(|route| route.progress.is_on_grid())
        && guard.claim(robot).is_some_and(|claim| claim.marks().len() > 1)
}

/// Releases as much of the way from one mark to the next waypoint as is clear. Says whether any is.
fn close_up(robot: RobotId, [from, to]: [Mark; 2], guard: &mut Guard, wished: f64) -> bool {
    let mark = |part: u8| {
        let share = f64::from(part - from.part) / f64::from(Mark::PARTS - from.part);
        Mark { part, ..Mark::new(from.sequence, from.at.lerp(&to.at, share)) }
    };
    let parts: SmallVec<[u8; 64]> = ((from.part + 1).max(FIRST_PART)..Mark::PARTS).collect();
    let is_clear = |&part: &u8| guard.check(robot, Segment(from.at, mark(part).at), wished).is_ok();
    let furthest = parts[..parts.partition_point(is_clear)].last().copied();
    furthest.is_some_and(|part| guard.extend(robot, mark(part), wished).is_ok())
}

/// As [`round_corner`], for a robot that has just been released a move of its route.
pub fn round_last_corner(robot: RobotId, guard: &mut Guard, graph: &DependencyGraph, flow: Flow) {
    if flow.round_corners {
        let turns_again =
            graph.route(robot).is_some_and(|it| it.turns_at_frontier(graph.floor().grid()));
        round_corner(robot, guard, graph.floor(), turns_again);
    }
}

/// Gives the corner before the last leg the widest arc that is clear. If the robot `turns_again` at
/// the end of that leg, the two corners share it.
pub fn round_corner(robot: RobotId, guard: &mut Guard, floor: &Floor, turns_again: bool) {
    for cells in ARCS.into_iter().filter(|&cells| cells <= 0.5 || !turns_again) {
        if guard.round(robot, cells * floor.cell_size(), floor.spacing()) {
            return;
        }
    }
}

/// Whether a robot has reached the last whole waypoint that it was released.
pub fn is_at_release(route: &Route, claim: Option<&Claim>) -> bool {
    claim.is_none_or(|claim| claim.end().sequence <= route.progress.reached())
}

/// The waypoint that the order would release next, after the mark `end`.
fn next_mark(
    robot: RobotId,
    end: Mark,
    (graph, route): (&DependencyGraph, &Route),
    terms: &Terms<'_>,
) -> Result<Mark, Hold> {
    let mark =
        |(sequence, cell)| Mark::new(route.progress.number(sequence), graph.floor().centre(cell));
    let held_to = route.progress.held_to();
    match route.progress.lead_in.map(|it| it.stage) {
        // The next move may lead back along a lead-in, and poses could not tell the two apart.
        Some(LeadInState::Spare | LeadInState::Released) => return Err(Hold::Nothing),
        None if end.part == 0 => {}
        Some(LeadInState::Wanted) | None => return Ok(mark((held_to, route.frontier()))),
    }
    if terms.is_fenced(robot, route) {
        return Err(Hold::Solve);
    }
    let next = route.beyond().ok_or(Hold::Nothing)?;
    if !terms.may_leave(route) {
        return Err(Hold::Stay);
    }
    let blocker = graph.blocker(robot, terms.flow.follow_closely);
    blocker.map_or_else(|| Ok(mark(next)), |other| Err(Hold::Queue(other)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_lasts_through_a_solve_and_ends_when_nothing_holds_the_robot() {
        let mut wait = Wait::default();
        for (hold, now) in [(Hold::Queue(1), 1.0), (Hold::Solve, 2.0), (Hold::Queue(1), 3.0)] {
            wait.update(hold, true, now);
        }
        assert_eq!(wait.since, Some(1.0));
        wait.update(Hold::Nothing, true, 5.0);
        assert_eq!(wait.since, None);
    }
}

//! What one robot is told. All that it is told is released is read from its claim.

use super::life::{Life, Trial};
use super::roster::Robot;
use super::traffic::Traffic;
use crate::guard::Mark;
use crate::model::floor::{Floor, Segment};
use crate::model::{Drive, DrivePoint, RobotId, yaw_toward};
use crate::planning::schedule::Finish;
use crate::traffic::{DependencyGraph, Route};

/// The most points in a horizon.
const HORIZON: usize = 48;

/// What a robot is told, in short. Its [`Drive`] needs sending whenever this changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Release {
    /// The last waypoint that it may drive to. It never goes down.
    pub sequence: u64,
    /// How much of the way to the next waypoint it may drive too. See [`Mark::part`].
    pub part: u8,
    /// It has to brake and stand, even short of that waypoint.
    pub stop: bool,
    /// The plan in which its waypoints last changed.
    pub revised: u64,
    /// The plan in which they last started afresh. Those of earlier plans must not be driven.
    pub restarted: u64,
}

pub(super) fn drive(traffic: &Traffic, id: RobotId, robot: &Robot) -> Option<Drive> {
    let (claim, route) = (traffic.guard.claim(id)?, traffic.graph.route(id)?);
    let (floor, released) = (traffic.graph.floor(), claim.end().sequence);
    let finish = finish(&traffic.graph, robot, route);
    let is_settled =
        route.progress.is_spare() || route.beyond().is_none() && route.progress.lead_in.is_none();
    let corners = route.corners().filter(|&(number, _)| !is_settled && number > released);
    let last = route.progress.number(route.last());
    let planned = corners.map(|(number, cell)| {
        let berth = finish.berth_in(cell).filter(|_| number == last);
        Mark::new(number, berth.unwrap_or(floor.centre(cell)))
    });
    let mut marks = claim.course().chain(planned).peekable();
    // Until it has to make room, it stands as its goal asks.
    let is_staying = route.stays_until().is_some()
        && !matches!(robot.life, Life::OnTrial(..))
        && robot.aim() == Some(route.frontier());
    let staying_yaw = robot.errand.as_ref().and_then(|it| it.goal.yaw).filter(|_| is_staying);

    let (mut drive, max_speed) =
        (Drive::default(), robot.limits.unwrap_or(traffic.limits).max_speed);
    drive.released.reserve(claim.marks().len() + 1);
    drive.horizon.reserve(marks.size_hint().1.map_or(HORIZON, |most| most.min(HORIZON)));
    while let Some(mark) = marks.next().filter(|_| drive.horizon.len() < HORIZON) {
        let Mark { sequence, at, corner_radius, .. } = mark;
        let next = marks.peek().filter(|next| next.at != at).map(|next| yaw_toward(at, next.at));
        let yaw = staying_yaw.filter(|_| mark == claim.end()).or(next).unwrap_or(finish.yaw);
        let points = if sequence <= released { &mut drive.released } else { &mut drive.horizon };
        points.push(DrivePoint { sequence: mark.number(), at, yaw, max_speed, corner_radius });
    }
    if !floor.is_plain() {
        limit_speeds(&mut drive.released, floor);
    }
    Some(drive)
}

/// Gives each leg the limit of its cells. An arc is part of the leg after it, and has those of both.
fn limit_speeds(points: &mut [DrivePoint], floor: &Floor) {
    let (mut from, mut on_arc) = (points[0].at, f64::INFINITY);
    for point in points {
        let limit = floor.speed_on(Segment(from, point.at), point.max_speed);
        point.max_speed = limit.min(on_arc);
        (from, on_arc) = (point.at, if point.corner_radius > 0.0 { limit } else { f64::INFINITY });
    }
}

/// Where and with which heading a robot rests at the end of its route.
pub(super) fn finish(graph: &DependencyGraph, robot: &Robot, route: &Route) -> Finish {
    let at_goal = robot.errand.as_ref().filter(|it| it.cell() == Some(route.end()));
    let berth = at_goal.and_then(|it| it.stop()?.berth());
    let arriving = || {
        let centre = |cell| graph.floor().centre(cell);
        let is_leading_in = !route.progress.is_spare() && route.progress.lead_out.is_none();
        let from = match route.beyond() {
            Some(_) => route.before_end().map(centre),
            None => route.progress.lead_in.filter(|_| is_leading_in).map(|it| it.from),
        };
        from.map(|from| yaw_toward(from, berth.unwrap_or(centre(route.end()))))
    };
    let yaw = match robot.life {
        Life::OnTrial(_, Trial::Turn { yaw, .. }) => yaw,
        _ => at_goal.and_then(|it| it.goal.yaw).or_else(arriving).unwrap_or(robot.facing),
    };
    Finish { berth: berth.map(|at| (route.end(), at)), yaw }
}

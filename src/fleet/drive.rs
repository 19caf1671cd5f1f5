//! What one robot is told. All that it is told is released is read from its claim.

use super::roster::Robot;
use super::traffic::Traffic;
use crate::floor::Point;
use crate::guard::Mark;
use crate::robot::{RobotId, yaw_toward};
use crate::schedule::{Order, Route, Waypoint};

/// The most points in a horizon.
const HORIZON: usize = 48;

/// A robot's instructions. Each replaces the one before, and needs no other.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Drive {
    /// It has to brake and stand, wherever it is.
    pub stop: bool,
    /// The line that it may drive, from a point that it has been at. It has to be able to stop at the end.
    pub released: Vec<DrivePoint>,
    /// The corners and the end of what is planned after that. It may change.
    pub horizon: Vec<DrivePoint>,
}

impl Drive {
    /// For a robot that has no line, and has to stand.
    pub fn stop() -> Self {
        Self { stop: true, ..Self::default() }
    }
}

/// A point that a robot drives to in a straight line from the one before.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DrivePoint {
    /// It rises along the line. A released point keeps its number and its place.
    pub sequence: u64,
    /// In the map's frame.
    pub at: Point,
    /// The heading with which the robot leaves or, at the end of its route, stays.
    pub yaw: f64,
    /// In metres a second, on the way here.
    pub max_speed: f64,
}

impl From<&Waypoint> for DrivePoint {
    fn from(&Waypoint { sequence, at, yaw, .. }: &Waypoint) -> Self {
        Self { sequence, at, yaw, max_speed: f64::INFINITY }
    }
}

/// What a robot is told, in short. Its [`Drive`] needs sending whenever this changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Release {
    /// The last waypoint that it may drive to. It never goes down.
    pub sequence: u64,
    /// It has to brake and stand, even short of that waypoint.
    pub stop: bool,
    /// The plan in which its waypoints last changed.
    pub revised: u64,
    /// The plan in which they last started afresh. Those of earlier plans must not be driven.
    pub restarted: u64,
}

pub(super) fn drive(
    traffic: &Traffic,
    id: RobotId,
    robot: &Robot,
    max_speed: f64,
) -> Option<Drive> {
    let (claim, route) = (traffic.guard.claim(id)?, traffic.order.route(id)?);
    let (floor, released) = (traffic.order.floor(), claim.end().sequence);
    let corners =
        route.corners_after(released, floor.grid()).filter(|_| !route.progress.is_spare());
    let planned = corners.map(|(sequence, cell)| Mark { sequence, at: floor.centre(cell) });
    let mut marks = claim.marks().iter().copied().chain(planned).peekable();

    let mut drive = Drive::default();
    while let Some(Mark { sequence, at }) = marks.next().filter(|_| drive.horizon.len() < HORIZON) {
        let next = marks.peek().map(|next| yaw_toward(at, next.at));
        let yaw = next.unwrap_or_else(|| final_yaw(&traffic.order, robot, route));
        let points = if sequence <= released { &mut drive.released } else { &mut drive.horizon };
        points.push(DrivePoint { sequence, at, yaw, max_speed });
    }
    Some(drive)
}

/// The heading in which a robot rests at the end of its route.
pub(super) fn final_yaw(order: &Order, robot: &Robot, route: &Route) -> f64 {
    let at_goal = robot.errand.as_ref().filter(|it| it.cell() == Some(route.end()));
    let arriving = || {
        let centre = |cell| order.floor().centre(cell);
        let from = match route.beyond() {
            Some(_) => route.before_end().map(centre),
            None => route.progress.lead_in.filter(|_| !route.progress.is_spare()).map(|it| it.from),
        };
        from.map(|from| yaw_toward(from, centre(route.end())))
    };
    at_goal.and_then(|it| it.goal.yaw).or_else(arriving).unwrap_or(robot.facing)
}

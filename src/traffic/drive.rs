//! Drafting one robot's drive: its headings, its speed limits and its horizon. Safety writes the line.

use std::sync::Arc;

use super::fleet::Fleet;
use super::lifecycle::{Lifecycle, Trial};
use super::route::Route;
use crate::mapf::Cell;
use crate::model::floor::{Floor, GoalPlace, Point, Segment};
use crate::model::{Drive, DrivePoint, RobotId, yaw_toward};
use crate::safety::{ReleasedPoint, Sealed};

/// The most points in a horizon.
const HORIZON: usize = 48;

/// What a robot is told, in short. Its drive needs sending whenever this changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DriveVersion {
    /// The number of the last released point, in a drive's numbering.
    pub released: u64,
    /// Whether the robot has to brake and stand.
    pub stop: bool,
    /// The plan in which the robot's waypoints last changed.
    pub revised: u64,
}

/// How a robot's route ends.
#[derive(Clone, Copy, Default)]
pub struct RouteEnd {
    /// The last cell and the goal, if that is off the cell's centre.
    pub off_grid: Option<(Cell, Point)>,
    /// The heading in which the robot rests.
    pub yaw: f64,
}

impl RouteEnd {
    /// The off-grid goal of a route that ends in `cell`. A route that has been cut short has none.
    pub fn goal_in(self, cell: Cell) -> Option<Point> {
        self.off_grid.filter(|it| it.0 == cell).map(|it| it.1)
    }
}

impl Fleet {
    pub fn drive_version(&self, id: RobotId) -> DriveVersion {
        let end = self.safety.claim(id).map(|claim| claim.end().number());
        DriveVersion {
            released: self.tracked(id).stored_end().or(end).unwrap_or(0),
            stop: self.is_held(id) || self.safety.must_stop(id),
            revised: self.roster[id].revised,
        }
    }

    /// A robot's name and what it is told, if safety knows the robot.
    pub fn drive(&self, id: RobotId) -> Option<Sealed<(Arc<str>, Drive)>> {
        let draft = self.draft(id).unwrap_or_default();
        self.safety.seal_drive(id, Drive { stop: self.is_held(id), ..draft })
    }

    pub(super) fn draft(&self, id: RobotId) -> Option<Drive> {
        let (line, route) = (self.safety.get(id)?.line()?, self.graph.route(id)?);
        let (robot, floor, end) = (&self.roster[id], self.graph.floor(), self.route_end(id, route));
        let (released, last) = (line.end().sequence, route.progress.number(route.last()));
        let is_settled = route.progress.stays_off_grid()
            || route.beyond().is_none() && route.progress.lead_in.is_none();
        let corners = route.corners().filter(|&(number, _)| !is_settled && number > released);
        let planned = corners.map(|(number, cell)| {
            let goal = end.goal_in(cell).filter(|_| number == last);
            ReleasedPoint::new(number, goal.unwrap_or(floor.centre(cell)))
        });
        // Until the robot has to make room, it stands as its goal asks. At a stop it makes no other turn.
        let is_staying = route.stays_until().is_some()
            && !matches!(robot.life, Lifecycle::OnTrial(..))
            && robot.goal_cell() == Some(route.last_held());
        let as_arrived = robot.is_bound_for_stop().then_some(robot.facing);
        let staying_yaw = robot.goal_yaw().or(as_arrived).filter(|_| is_staying);

        let (mut drive, max_speed) = (Drive::default(), robot.limits.max_speed);
        let mut points = line.course().chain(planned).peekable();
        drive.released.reserve(line.points().len() + 1);
        drive.horizon.reserve(points.size_hint().1.map_or(HORIZON, |most| most.min(HORIZON)));
        while let Some(point) = points.next().filter(|_| drive.horizon.len() < HORIZON) {
            let ReleasedPoint { sequence, at, corner_radius, .. } = point;
            let next = points.peek().filter(|it| it.at != at).map(|it| yaw_toward(at, it.at));
            let yaw = staying_yaw.filter(|_| point == line.end()).or(next).unwrap_or(end.yaw);
            let list = if sequence <= released { &mut drive.released } else { &mut drive.horizon };
            list.push(DrivePoint { sequence: point.number(), at, yaw, max_speed, corner_radius });
        }
        if !floor.is_plain() {
            limit_speeds(&mut drive.released, floor);
        }
        Some(drive)
    }

    /// Where and with which heading a robot rests at the end of its route.
    pub(crate) fn route_end(&self, id: RobotId, route: &Route) -> RouteEnd {
        let robot = &self.roster[id];
        let place = robot.goal_place().filter(|place| place.cell == route.end());
        let goal = place.and_then(GoalPlace::off_grid);
        let arriving = || {
            let centre = |cell| self.graph.floor().centre(cell);
            let is_leading_in =
                !route.progress.stays_off_grid() && route.progress.lead_out.is_none();
            let from = match route.beyond() {
                Some(_) => route.before_end().map(centre),
                None => route.progress.lead_in.filter(|_| is_leading_in).map(|it| it.from),
            };
            from.map(|from| yaw_toward(from, goal.unwrap_or(centre(route.end()))))
        };
        let yaw = match robot.life {
            Lifecycle::OnTrial(_, Trial::Turn { yaw, .. }) => yaw,
            _ => place.and(robot.goal_yaw()).or_else(arriving).unwrap_or(robot.facing),
        };
        RouteEnd { off_grid: goal.map(|at| (route.end(), at)), yaw }
    }
}

/// Gives each leg the speed limit of its cells. An arc is part of the leg after it, and has both limits.
fn limit_speeds(points: &mut [DrivePoint], floor: &Floor) {
    let (mut from, mut on_arc) = (points[0].at, f64::INFINITY);
    for point in points {
        let limit = floor.speed_on(Segment(from, point.at), point.max_speed);
        point.max_speed = limit.min(on_arc);
        (from, on_arc) = (point.at, if point.corner_radius > 0.0 { limit } else { f64::INFINITY });
    }
}

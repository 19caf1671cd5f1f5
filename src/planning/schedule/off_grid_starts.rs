//! How a trajectory begins if the robot is off the grid, or has been released off it.
//!
//! The robot first drives its release, which `safety` has found clear of everybody. Then it comes back to
//! the centre of its cell, if it has to go on or is in somebody's way. It stops at every waypoint.

use super::fit::cut_barred_routes;
use super::legs::TimedLegs;
use super::timed_route::TimedRoute;
use super::timetable::Timetable;
use super::timing::retime;
use super::trajectory::drive_on;
use crate::mapf::Cell;
use crate::model::floor::{Point, Segment};
use crate::model::{RobotId, Waypoint, yaw_toward};
use crate::traffic::LeadInState;

/// A robot's release, where that is not all on the grid.
#[derive(Clone)]
pub struct OffGridRelease {
    /// The last waypoint that the robot has reached, and those that it may drive to.
    pub points: Vec<Point>,
    /// The robot's position on the way to the second point.
    pub at: Point,
}

/// The first waypoints of the robots that have such a release, by robot.
///
/// A robot that has to come back and cannot stays where it is, and all routes end before they pass it.
pub fn off_grid_starts(
    timetable: &mut Timetable,
    releases: &[Option<OffGridRelease>],
    legs: &mut TimedLegs,
    now: f64,
) -> Vec<Vec<Waypoint>> {
    let mut all = vec![Vec::new(); releases.len()];
    if releases.iter().all(Option::is_none) {
        return all;
    }
    retime(timetable, now);
    let (floor, mut returning) = (timetable.floor(), Vec::new());
    for (robot, route) in timetable.routes() {
        let Some(release) = &releases[robot] else {
            legs.rest(robot, floor.centre(route.visits[0].cell), now);
            for index in 1..=route.progress.released {
                let [from, to] = [index - 1, index].map(|it| floor.centre(route.visits[it].cell));
                legs.drive(robot, Segment(from, to), route.visits[index].pass + route.pace.lag);
            }
            continue;
        };
        all[robot] = time_release(timetable, route, release, now);
        legs.rest(robot, release.points[0], now);
        for pair in all[robot].windows(2) {
            legs.drive(robot, Segment(pair[0].at, pair[1].at), pair[1].arrive);
        }
        let is_wanted = route.progress.lead_out.is_none()
            && route.progress.lead_in.is_some_and(|it| it.state == LeadInState::Wanted);
        let passes = |line: Segment| is_passed(timetable, robot, line.0);
        if way_back(timetable, robot, &all)
            .is_some_and(|it| is_wanted || route.goes_on() || passes(it))
        {
            returning.push(robot);
        }
    }
    let stuck = bring_back(timetable, returning, legs, &mut all);
    cut_routes_at(timetable, &stuck, &all);
    all
}

fn time_release(
    timetable: &Timetable,
    route: &TimedRoute,
    release: &OffGridRelease,
    now: f64,
) -> Vec<Waypoint> {
    let (at, begin) = (release.points[0], now.max(route.progress.not_before()));
    let (sequence, yaw) = (route.progress.reached(), route.progress.motion.yaw);
    let mut first = Waypoint { sequence, at, yaw, arrive: now, depart: begin, waits_for: None };
    let Some(&next) = release.points.get(1) else { return vec![first] };

    let pace = timetable.pace_on(route, Segment(at, next));
    let (whole, left) = ((next - at).norm(), (next - release.at).norm().max(1e-3));
    first.yaw = yaw_toward(at, next);
    let arrive = begin + pace.turning(yaw, first.yaw) + pace.leg(left);
    // The departure is backdated, so that a steady drive between these times is now where the robot is.
    first.depart = if left < whole - 1e-6 {
        arrive - (arrive - now) * whole / left
    } else {
        arrive - pace.leg(whole)
    };
    first.arrive = now.min(first.depart);
    let second = Waypoint { sequence: sequence + 1, at: next, arrive, depart: arrive, ..first };
    let mut waypoints = vec![first, second];
    for &point in &release.points[2..] {
        drive_on((timetable, route), &mut waypoints, point, now);
    }
    waypoints
}

/// The line from the end of a robot's off-grid start to its last released cell, unless it is there.
fn way_back(timetable: &Timetable, robot: RobotId, all: &[Vec<Waypoint>]) -> Option<Segment> {
    let centre = timetable.floor().centre(timetable.route(robot)?.last_held());
    Some(Segment(all[robot].last()?.at, centre)).filter(|line| line.0 != line.1)
}

/// Whether another robot has an unreleased move that passes too near to a robot at `place`.
fn is_passed(timetable: &Timetable, robot: RobotId, place: Point) -> bool {
    let is_driven = |from: Cell, to: Cell| {
        timetable.queue(from).iter().filter(|slot| slot.entry.robot != robot).any(|slot| {
            let route = &timetable[slot.entry.robot];
            let index = route.progress.index(slot.entry.sequence);
            let index = index.filter(|&index| index >= route.progress.released);
            index.and_then(|index| route.visits.get(index + 1)).is_some_and(|next| next.cell == to)
        })
    };
    let floor = timetable.floor();
    let mut moves = floor.moves_near(Segment::at(place), floor.spacing());
    moves.any(|[near, far]| is_driven(near, far) || is_driven(far, near))
}

/// Adds the ways back to the grid of the `returning` robots, and of those that rest in their way. Returns
/// the robots that cannot get back.
fn bring_back(
    timetable: &Timetable,
    mut returning: Vec<RobotId>,
    legs: &mut TimedLegs,
    all: &mut [Vec<Waypoint>],
) -> Vec<RobotId> {
    let mut is_returning = vec![false; all.len()];
    for &robot in &returning {
        is_returning[robot] = true;
    }
    loop {
        let (mut left, mut has_changed) = (Vec::new(), false);
        for robot in returning {
            let Some(line) = way_back(timetable, robot, all) else { continue };
            let clear = legs.clear_at(robot, line);
            if clear < f64::INFINITY {
                let route = &timetable[robot];
                legs.drive(
                    robot,
                    line,
                    drive_on((timetable, route), &mut all[robot], line.1, clear),
                );
                has_changed = true;
                continue;
            }
            for other in legs.near(robot, line).filter(|leg| leg.until == f64::INFINITY) {
                if !std::mem::replace(&mut is_returning[other.robot], true) {
                    left.push(other.robot);
                    has_changed = true;
                }
            }
            left.push(robot);
        }
        if !has_changed {
            return left;
        }
        returning = left;
    }
}

/// Ends the routes of the robots that are `stuck` off the grid, and those that would pass them.
fn cut_routes_at(timetable: &mut Timetable, stuck: &[RobotId], all: &[Vec<Waypoint>]) {
    let mut closed = Vec::new();
    for &robot in stuck {
        timetable.replace_tail(robot, timetable[robot].progress.released, &[]);
        let (floor, last) = (timetable.floor(), all[robot][all[robot].len() - 1]);
        let near = floor.moves_near(Segment::at(last.at), 2.0 * floor.radius());
        closed.extend(near.map(|[cell, _]| cell));
    }
    if !stuck.is_empty() {
        timetable.close(&closed);
        cut_barred_routes(timetable);
    }
}

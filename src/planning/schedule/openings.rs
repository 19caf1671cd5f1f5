//! How a trajectory begins if the robot is off the grid, or has been released off it.
//!
//! First it drives what it has been released, which the guard has found clear of everybody. Then it comes
//! back to the centre of its cell, if it has to go on or is in somebody's way. It stops at every waypoint.

use super::fit::cut_barred_routes;
use super::legs::Legs;
use super::run::Run;
use super::timetable::Timetable;
use super::timing::retime;
use super::trajectory::drive_on;
use crate::mapf::Cell;
use crate::model::floor::{Point, Segment};
use crate::model::{RobotId, Waypoint, yaw_toward};
use crate::traffic::LeadInState;

/// A robot's release, where that is not all on the grid.
#[derive(Clone)]
pub struct OffGrid {
    /// The last waypoint that it has reached, and those that it may drive to.
    pub points: Vec<Point>,
    /// How far it has got on the way to the second.
    pub at: Point,
}

/// The first waypoints of the robots that have such a release, by robot.
///
/// A robot that has to come back and cannot stays where it is, and all routes end before they pass it.
pub fn openings(
    timetable: &mut Timetable,
    releases: &[Option<OffGrid>],
    legs: &mut Legs,
    now: f64,
) -> Vec<Vec<Waypoint>> {
    let mut all = vec![Vec::new(); releases.len()];
    if releases.iter().all(Option::is_none) {
        return all;
    }
    retime(timetable, now);
    let (floor, mut due) = (timetable.floor(), Vec::new());
    for (robot, run) in timetable.routes() {
        let Some(release) = &releases[robot] else {
            legs.rest(robot, floor.centre(run.visits[0].cell), now);
            for index in 1..=run.progress.released {
                let [from, to] = [index - 1, index].map(|it| floor.centre(run.visits[it].cell));
                legs.drive(robot, Segment(from, to), run.visits[index].pass + run.pace.lag);
            }
            continue;
        };
        all[robot] = released(timetable, run, release, now);
        legs.rest(robot, release.points[0], now);
        for pair in all[robot].windows(2) {
            legs.drive(robot, Segment(pair[0].at, pair[1].at), pair[1].arrive);
        }
        let is_wanted = run.progress.lead_out.is_none()
            && run.progress.lead_in.is_some_and(|it| it.stage == LeadInState::Wanted);
        let passes = |line: Segment| is_passed(timetable, robot, line.0);
        if way_back(timetable, robot, &all)
            .is_some_and(|it| is_wanted || run.goes_on() || passes(it))
        {
            due.push(robot);
        }
    }
    let stuck = bring_back(timetable, due, legs, &mut all);
    strand(timetable, &stuck, &all);
    all
}

fn released(timetable: &Timetable, run: &Run, release: &OffGrid, now: f64) -> Vec<Waypoint> {
    let (at, begin) = (release.points[0], now.max(run.progress.not_before()));
    let (sequence, yaw) = (run.progress.reached(), run.progress.motion.yaw);
    let mut first = Waypoint { sequence, at, yaw, arrive: now, depart: begin, waits_for: None };
    let Some(&next) = release.points.get(1) else { return vec![first] };

    let pace = timetable.pace_on(run, Segment(at, next));
    let (whole, left) = ((next - at).norm(), (next - release.at).norm().max(1e-3));
    first.yaw = yaw_toward(at, next);
    let arrive = begin + pace.turning(yaw, first.yaw) + pace.leg(left);
    // From now on, a steady drive between these times is nowhere that the robot has left.
    first.depart = if left < whole - 1e-6 {
        arrive - (arrive - now) * whole / left
    } else {
        arrive - pace.leg(whole)
    };
    first.arrive = now.min(first.depart);
    let second = Waypoint { sequence: sequence + 1, at: next, arrive, depart: arrive, ..first };
    let mut waypoints = vec![first, second];
    for &point in &release.points[2..] {
        drive_on((timetable, run), &mut waypoints, point, now);
    }
    waypoints
}

/// From the end of a robot's opening to the centre of its last cell, unless it is there.
fn way_back(timetable: &Timetable, robot: RobotId, all: &[Vec<Waypoint>]) -> Option<Segment> {
    let centre = timetable.floor().centre(timetable.route(robot)?.frontier());
    Some(Segment(all[robot].last()?.at, centre)).filter(|line| line.0 != line.1)
}

/// Whether another robot has yet to be released to a move that the guard would refuse for this place.
fn is_passed(timetable: &Timetable, robot: RobotId, place: Point) -> bool {
    let is_driven = |from: Cell, to: Cell| {
        timetable.queue(from).iter().filter(|slot| slot.turn.robot != robot).any(|slot| {
            let run = &timetable.runs()[slot.turn.robot];
            let index = run.progress.index(slot.turn.sequence);
            let index = index.filter(|&index| index >= run.progress.released);
            index.and_then(|index| run.visits.get(index + 1)).is_some_and(|next| next.cell == to)
        })
    };
    let floor = timetable.floor();
    let mut moves = floor.moves_near(Segment::at(place), floor.spacing());
    moves.any(|[near, far]| is_driven(near, far) || is_driven(far, near))
}

/// Adds the ways back of the robots that are `due`, and of those that rest in their way. Returns those that
/// are left.
fn bring_back(
    timetable: &Timetable,
    mut due: Vec<RobotId>,
    legs: &mut Legs,
    all: &mut [Vec<Waypoint>],
) -> Vec<RobotId> {
    let mut is_due = vec![false; all.len()];
    for &robot in &due {
        is_due[robot] = true;
    }
    loop {
        let (mut left, mut has_changed) = (Vec::new(), false);
        for robot in due {
            let Some(line) = way_back(timetable, robot, all) else { continue };
            let clear = legs.clear_at(robot, line);
            if clear < f64::INFINITY {
                let run = &timetable.runs()[robot];
                legs.drive(robot, line, drive_on((timetable, run), &mut all[robot], line.1, clear));
                has_changed = true;
                continue;
            }
            for other in legs.near(robot, line).filter(|leg| leg.until == f64::INFINITY) {
                if !std::mem::replace(&mut is_due[other.robot], true) {
                    left.push(other.robot);
                    has_changed = true;
                }
            }
            left.push(robot);
        }
        if !has_changed {
            return left;
        }
        due = left;
    }
}

/// Ends the routes of the robots that are `stuck` off the grid, and those that would pass them.
fn strand(timetable: &mut Timetable, stuck: &[RobotId], all: &[Vec<Waypoint>]) {
    let mut closed = Vec::new();
    for &robot in stuck {
        timetable.replace_tail(robot, timetable.runs()[robot].progress.released, &[]);
        let (floor, last) = (timetable.floor(), all[robot][all[robot].len() - 1]);
        let near = floor.moves_near(Segment::at(last.at), 2.0 * floor.radius());
        closed.extend(near.map(|[cell, _]| cell));
    }
    if !stuck.is_empty() {
        timetable.close(&closed);
        cut_barred_routes(timetable);
    }
}

//! Whole trajectories, from wherever a robot is to the goal itself.
//!
//! An *off-grid goal* lies beside the centre of its cell, and a robot on one may overhang the next lane.
//! The times keep robots apart because every leg waits for those near it that come earlier in this order:
//! the [`off_grid_starts`], the moves on the grid, and the lead-outs to the goals. A robot may really
//! reach its goal sooner, if `safety` releases it.

use rustc_hash::FxHashMap;

use super::legs::TimedLegs;
use super::off_grid_starts::{OffGridRelease, off_grid_starts};
use super::timed_route::TimedRoute;
use super::timetable::Timetable;
use super::timing::{GridMove, retime_with};
use super::trajectory::{drive_on, turn_at_end, waypoints};
use crate::mapf::Cell;
use crate::model::floor::{Point, Segment};
use crate::model::{RobotId, Waypoint, yaw_toward};
use crate::traffic::{Motion, RouteEnd};

/// Times every route, and returns the waypoints by robot. `releases` and `ends` are by robot too.
pub fn trajectories(
    timetable: &mut Timetable,
    releases: &[Option<OffGridRelease>],
    ends: &[RouteEnd],
    now: f64,
) -> Vec<Vec<Waypoint>> {
    let mut legs = TimedLegs::new(timetable.floor(), ends.len());
    let mut all = off_grid_starts(timetable, releases, &mut legs, now);
    time_grid(timetable, &all, ends, now);
    let mut goals = Vec::new();
    for (robot, route) in timetable.routes() {
        let (end, own) = (ends[robot], &mut all[robot]);
        add_grid(timetable, (robot, route), own, end.yaw, now);
        let centre = timetable.floor().centre(route.end());
        let goal = end.goal_in(route.end()).filter(|_| own[own.len() - 1].at == centre);
        goals.extend(goal.map(|it| (robot, it)));
    }
    for (robot, _) in timetable.routes().filter(|_| !goals.is_empty()) {
        legs.rest(robot, all[robot][all[robot].len() - 1].at, now);
    }
    // One robot may have to drive its lead-out before another has room for its own.
    let mut left = usize::MAX;
    while std::mem::replace(&mut left, goals.len()) > goals.len() {
        goals.retain(|&(robot, goal)| {
            !add_lead_out(timetable, robot, (goal, ends[robot].yaw), &mut legs, &mut all[robot])
        });
    }
    all
}

/// Times the moves on the grid after the off-grid `starts`, and allows for the turns into lead-outs.
fn time_grid(timetable: &mut Timetable, starts: &[Vec<Waypoint>], ends: &[RouteEnd], now: f64) {
    let floor = std::sync::Arc::clone(timetable.floor());
    let mut busy = FxHashMap::<[Cell; 2], f64>::default();
    for (robot, start) in starts.iter().enumerate() {
        let Some(last) = start.last() else { continue };
        for pair in start.windows(2) {
            for [a, b] in floor.moves_near(Segment(pair[0].at, pair[1].at), floor.spacing()) {
                let until = busy.entry([a.min(b), a.max(b)]).or_insert(now);
                *until = until.max(pair[1].arrive);
            }
        }
        let mut progress = timetable[robot].progress;
        progress.lead_in = None;
        progress.motion = Motion { yaw: last.yaw, not_before: last.depart, ..Motion::default() };
        timetable.catch_up(robot, progress);
    }
    retime_with(timetable, now, |route, GridMove { robot, index, .. }, mut pass| {
        let ([a, b], start) = ([index - 1, index].map(|it| route.visits[it].cell), &starts[robot]);
        let pace = route.pace.at_most(floor.speed_between(a, b, route.pace.limits.max_speed));
        if index <= route.progress.released {
            let number = |index| route.progress.number(route.progress.sequence(index));
            return start
                .get((number(index) - number(0)) as usize)
                .map_or(pass, |it| it.arrive - pace.lag);
        }
        if let Some(last) = start.last().filter(|_| index == route.progress.released + 1) {
            let turning = pace.turning(last.yaw, yaw_toward(floor.centre(a), floor.centre(b)));
            pass = pass.max(last.depart + turning + pace.run_up());
        }
        pass = busy.get(&[a.min(b), a.max(b)]).map_or(pass, |it| pass.max(it + pace.run_up()));
        let Some(goal) = ends[robot].goal_in(b).filter(|_| index == route.end_index()) else {
            return pass;
        };
        let [from, centre] = [a, b].map(|it| floor.centre(it));
        let longer = ((goal - from).norm() - floor.cell_size()).max(0.0) / pace.limits.max_speed;
        let turning = pace.turning(yaw_toward(from, centre), yaw_toward(from, goal));
        pass + 2.0 * pace.lag + turning + longer
    });
}

/// Appends a robot's waypoints on the grid to its off-grid start, if it has one.
fn add_grid(
    timetable: &Timetable,
    (robot, route): (RobotId, &TimedRoute),
    own: &mut Vec<Waypoint>,
    yaw: f64,
    now: f64,
) {
    let on_grid = waypoints(timetable, robot, yaw, now);
    match own.last_mut() {
        None => *own = on_grid,
        Some(last) if route.goes_on() => {
            let Waypoint { yaw, depart, .. } = on_grid[route.progress.released];
            (last.yaw, last.depart) = (yaw, depart);
            own.extend(&on_grid[route.progress.released + 1..]);
        }
        Some(_) => turn_at_end(&route.pace, own, yaw),
    }
}

/// Extends a trajectory from the centre of its last cell to an off-grid goal. Returns false, and changes
/// nothing, if another robot rests too near.
fn add_lead_out(
    timetable: &Timetable,
    robot: RobotId,
    (goal, yaw): (Point, f64),
    legs: &mut TimedLegs,
    own: &mut Vec<Waypoint>,
) -> bool {
    let (floor, route) = (timetable.floor(), &timetable[robot]);
    let pace = &timetable.pace_on(route, Segment::at(goal));
    let clear_at = |line: Segment, from: Option<Cell>| {
        legs.clear_at(robot, line).max(last_passed(timetable, robot, line, from))
    };
    let line = Segment(floor.centre(route.end()), goal);
    let clear = clear_at(line, None);
    if let [.., before, last] = &mut own[..]
        && route.goes_on()
        && floor.cell_at(goal) == Some(route.end())
        && floor.is_clear(before.at, goal)
    {
        // The time for the longer leg has been allowed for.
        let direct = Segment(before.at, goal);
        let longer = (direct.length() - floor.cell_size()).max(0.0) / pace.limits.max_speed;
        let depart = before.arrive.max(before.depart - longer);
        if depart >= clear_at(direct, Some(route.visits[route.end_index() - 1].cell)).max(clear) {
            (before.depart, before.yaw) = (depart, yaw_toward(before.at, goal));
            (last.at, last.yaw) = (goal, before.yaw);
            legs.drive(robot, direct, last.arrive);
            turn_at_end(pace, own, yaw);
            return true;
        }
    }
    if clear < f64::INFINITY {
        legs.drive(robot, line, drive_on((timetable, route), own, goal, clear));
        turn_at_end(pace, own, yaw);
    }
    clear < f64::INFINITY
}

/// When the last of the other robots has driven past a line on the grid. Those that go through the cell
/// `from` do not count, because its queue already makes them wait.
fn last_passed(timetable: &Timetable, robot: RobotId, line: Segment, from: Option<Cell>) -> f64 {
    let floor = timetable.floor();
    let cells = floor.moves_near(line, 2.0 * floor.radius()).map(|[cell, _]| cell);
    let slots = cells.filter(|&it| Some(it) != from).flat_map(|it| timetable.queue(it).iter());
    let gone = slots.filter(|slot| slot.entry.robot != robot).map(|slot| match slot.until {
        f64::INFINITY => timetable[slot.entry.robot].arrival(),
        until => until,
    });
    gone.fold(f64::MIN, f64::max) + timetable.most_lag()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::floor::{Floor, FloorSettings, Occupancy};
    use crate::model::{Flow, Limits};
    use crate::planning::schedule::{FitOptions, Fitter};
    use crate::traffic::{DependencyGraph, LeadInState};

    #[test]
    fn a_route_that_ends_early_at_a_robot_off_the_grid_has_no_lead_out() {
        let (at, limits) = (|x: f64| Point::new(x, 0.5), Limits::default());
        let settings = FloorSettings {
            radius: 0.3,
            cell_size: Some(1.0),
            anchor: Some(at(0.5)),
            ..FloorSettings::default()
        };
        let floor = Floor::new(&Occupancy::drawn(&["........"; 2], 1.0), None, &settings).unwrap();
        let cell = |point| floor.cell_at(point).unwrap();
        let mut graph = DependencyGraph::new(floor.clone().into());
        graph.place((0, limits), cell(at(0.5)), 1, None);
        // Each of two robots stands on the other's way back to the grid, and one overhangs the lane.
        let found = [Point::new(4.5, 1.0), Point::new(4.5, 1.65)];
        for (robot, centre) in [(1, Point::new(3.5, 1.5)), (2, Point::new(4.5, 1.5))] {
            graph.place((robot, limits), cell(centre), 1, Some(found[robot - 1]));
            graph.promote(robot, LeadInState::Unneeded, LeadInState::Wanted);
        }
        let mut timetable = Timetable::new(&graph, limits, Flow::STEPWISE);
        retime_with(&mut timetable, 0.0, |_, _, pass| pass);
        let options = FitOptions { now: 0.0, price: f64::INFINITY, evicts: false, goals: &() };
        Fitter::default().send(&mut timetable, 0, cell(at(7.5)), options).ok().unwrap();

        let [first, second] = found.map(|at| Some(OffGridRelease { points: vec![at], at }));
        let end = RouteEnd { off_grid: Some((cell(at(7.5)), at(7.2))), yaw: 0.0 };
        let ends = [end, RouteEnd::default(), RouteEnd::default()];
        let all = trajectories(&mut timetable, &[None, first, second], &ends, 0.0);
        assert_eq!(all[0].last().unwrap().at, at(3.5));
    }
}

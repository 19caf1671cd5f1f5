//! Routes as timed waypoints, with real acceleration.
//!
//! A robot sets out for a cell no sooner than its visit's slot begins, and reaches the next one no
//! later than the slot ends. So two robots that keep these times, at whatever speed between two
//! waypoints, are never less than a cell apart.

use super::pace::Pace;
use super::timed_route::TimedRoute;
use super::timetable::Timetable;
use super::timing::has_set_off;
use crate::model::floor::{Point, Segment};
use crate::model::{RobotId, Waypoint, yaw_toward};

/// The most passes over a trajectory that smoothing may take. Nearly all need only one.
const SMOOTHING_SWEEPS: u32 = 200;
/// A robot that has driven this share of a move is clear of any that stands in the cell behind.
const FAR_ENOUGH: f64 = 0.8;

/// How far a real robot is behind its passes, on its way into a visit and out of it.
#[derive(Clone, Copy, Default)]
struct Offsets {
    arrive: f64,
    depart: f64,
}

/// A robot's waypoints on the grid, from the last one that it reached. It turns to `final_yaw` at the end.
pub fn waypoints(timetable: &Timetable, robot: RobotId, final_yaw: f64, now: f64) -> Vec<Waypoint> {
    let Some(route) = timetable.route(robot) else { return Vec::new() };
    let (pace, mut yaw) = (&route.pace, route.progress.motion.yaw);
    let mut waypoints = Vec::with_capacity(route.visits.len() + 1);
    for (index, offsets) in offsets(timetable, route).into_iter().enumerate() {
        let (visit, next) = (route.visits[index], route.visits.get(index + 1));
        let leave =
            next.map(|next| next.pass - timetable.step_into(route, index + 1) + offsets.depart);
        let mut arrive = match index {
            0 => leave.map_or(now, |leave| leave.min(now)),
            _ => visit.pass + offsets.arrive,
        };
        let facing = yaw;
        yaw = next.map_or(final_yaw, |next| timetable.yaw_of_move(visit.cell, next.cell));
        let mut depart = leave.unwrap_or(arrive + pace.turning(facing, yaw));
        if next.is_some() && index > 0 && !stops_at(timetable, route, index) {
            arrive = arrive.max(earliest_start(timetable, route, index + 1));
            depart = arrive;
        }
        let ahead = timetable.locate(robot, index).and_then(|(queue, place)| queue[..place].last());
        let ahead = ahead.map(|slot| slot.entry).filter(|entry| entry.robot != robot);
        waypoints.push(Waypoint {
            sequence: route.progress.number(route.progress.sequence(index)),
            at: timetable.floor().centre(visit.cell),
            yaw,
            arrive,
            depart: depart.max(arrive),
            waits_for: ahead.map(|entry| {
                (entry.robot, timetable[entry.robot].progress.number(entry.sequence + 1))
            }),
        });
    }
    smooth(timetable, route, &mut waypoints);
    // A robot that brakes is further on than an even speed would have it, and another may stand behind it.
    if let [first, second, ..] = &mut waypoints[..]
        && has_set_off(timetable, route)
        && stops_at(timetable, route, 1)
    {
        let share = (route.progress.motion.along / timetable.floor().cell_size()).min(FAR_ENOUGH);
        first.depart = first.depart.min((now - share * second.arrive) / (1.0 - share));
        first.arrive = first.arrive.min(first.depart);
    }
    waypoints
}

/// Adds a waypoint, from rest to rest, for which the robot sets out no sooner than `clear`. Returns when
/// it is there.
pub(super) fn drive_on(
    (timetable, route): (&Timetable, &TimedRoute),
    waypoints: &mut Vec<Waypoint>,
    at: Point,
    clear: f64,
) -> f64 {
    let end = waypoints.len() - 1;
    let pace = &timetable.pace_on(route, Segment(waypoints[end].at, at));
    let yaw = yaw_toward(waypoints[end].at, at);
    turn_at_end(pace, waypoints, yaw);
    let last = Waypoint { depart: waypoints[end].depart.max(clear), ..waypoints[end] };
    let (sequence, arrive) = (last.sequence + 1, last.depart + pace.leg((at - last.at).norm()));
    waypoints[end] = last;
    waypoints.push(Waypoint { sequence, at, arrive, depart: arrive, waits_for: None, ..last });
    arrive
}

/// Makes a robot turn to `yaw` at its last waypoint, in place of any other turn there.
pub(super) fn turn_at_end(pace: &Pace, waypoints: &mut [Waypoint], yaw: f64) {
    match waypoints {
        [.., before, last] => {
            (last.depart, last.yaw) = (last.arrive + pace.turning(before.yaw, yaw), yaw);
        }
        [only] => (only.depart, only.yaw) = (only.depart + pace.turning(only.yaw, yaw), yaw),
        [] => {}
    }
}

/// A dip in speed that falls where the robot is already braking or accelerating makes too sharp a change.
/// This spreads the change over the neighbouring moves, as far as the slots allow.
fn smooth(timetable: &Timetable, route: &TimedRoute, waypoints: &mut [Waypoint]) {
    let pace = &route.pace;
    let (cell, acceleration) = (timetable.floor().cell_size(), pace.limits.max_acceleration);
    let from_rest = (2.0 * cell / acceleration).sqrt();
    let shortest = |index, end| {
        timetable
            .step_into(route, index)
            .max(f64::from(stops_at(timetable, route, end)) * from_rest)
    };
    for _ in 0..SMOOTHING_SWEEPS {
        let mut has_moved = false;
        for index in 1..waypoints.len() - 1 {
            let (start, end) = (waypoints[index - 1].depart, waypoints[index + 1].arrive);
            let time = waypoints[index].arrive;
            let change = (cell / (end - time) - cell / (time - start)).abs();
            let is_gentle = change <= acceleration * (end - start) / 2.0 + 1e-9;
            if is_gentle || stops_at(timetable, route, index) {
                continue;
            }
            let eased = (time + (f64::midpoint(start, end) - time) / 16.0)
                .max(start + shortest(index, index - 1))
                .min(end - shortest(index + 1, index + 1))
                .max(earliest_start(timetable, route, index + 1))
                .min(route.visits[index].pass + pace.lag);
            has_moved |= (eased - time).abs() > 1e-9;
            (waypoints[index].arrive, waypoints[index].depart) = (eased, eased);
        }
        if !has_moved {
            return;
        }
    }
}

/// When a robot may set out for a visit.
fn earliest_start(timetable: &Timetable, route: &TimedRoute, index: usize) -> f64 {
    route.visits[index].pass - (route.pace.lag + timetable.step_into(route, index))
}

/// The seconds that a robot loses at a visit, by turning or waiting.
fn loss_at(timetable: &Timetable, route: &TimedRoute, index: usize) -> f64 {
    match route.visits.get(index + 1) {
        Some(_) if index == 0 && has_set_off(timetable, route) => 0.0,
        Some(next) if index > 0 => {
            next.pass - route.visits[index].pass - timetable.step_into(route, index + 1)
        }
        _ => f64::INFINITY,
    }
}

/// A wait that is shorter than a stop and a start is only a dip in speed.
fn stops_at(timetable: &Timetable, route: &TimedRoute, index: usize) -> bool {
    loss_at(timetable, route, index) >= 2.0 * route.pace.lag
}

/// Sweeps forward to find how fast a robot can be after each slow point, and backward to find how
/// fast it may be before it.
fn offsets(timetable: &Timetable, route: &TimedRoute) -> Vec<Offsets> {
    let pace = &route.pace;
    let (top, acceleration) = (pace.limits.max_speed, pace.limits.max_acceleration);
    let gain = 2.0 * acceleration * timetable.floor().cell_size();
    let a_cell_on = |speed: f64| (speed * speed + gain).sqrt().min(top);
    let slowest = |index| {
        let loss = loss_at(timetable, route, index).max(0.0);
        (top - (loss * acceleration * top).sqrt()).max(0.0)
    };
    let mut offsets = vec![Offsets::default(); route.visits.len()];
    let mut speed = top;
    for (index, offsets) in offsets.iter_mut().enumerate() {
        let arriving = a_cell_on(speed);
        speed = arriving.min(slowest(index));
        offsets.arrive -= pace.lag_at(arriving);
        offsets.depart -= pace.lag_at(speed);
    }
    speed = top;
    for (index, offsets) in offsets.iter_mut().enumerate().rev() {
        let leaving = a_cell_on(speed);
        speed = leaving.min(slowest(index));
        offsets.arrive += pace.lag_at(speed);
        offsets.depart += pace.lag_at(leaving);
    }
    offsets
}

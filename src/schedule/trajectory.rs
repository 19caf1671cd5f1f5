//! Routes as timed waypoints, with real acceleration.
//!
//! A robot sets out for a cell no sooner than its visit's slot begins, and reaches the next one no
//! later than the slot ends. So two robots that keep these times, at whatever speed between two
//! waypoints, are never less than a cell apart.

use super::graph::Schedule;
use super::motion::yaw_toward;
use super::route::{Approach, RobotId, Route};
use crate::floor::Point;

/// The most passes over a trajectory that smoothing may take. Nearly all need only one.
const SMOOTHING_SWEEPS: u32 = 200;

/// A point that a robot drives to in a straight line from the waypoint before it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Waypoint {
    /// Rises by one along a trajectory. A released waypoint keeps its number and its place.
    pub sequence: u64,
    /// Where it is.
    pub at: Point,
    /// The heading with which the robot leaves or, at the last waypoint, stays.
    pub yaw: f64,
    /// When the robot is expected, in seconds.
    pub arrive: f64,
    /// When it is expected to leave, after turning and waiting.
    pub depart: f64,
    /// The robot that passes here just before, and the waypoint that that one has to reach first.
    pub waits_for: Option<(RobotId, u64)>,
}

/// How far a real robot is behind its passes, on its way into a visit and out of it.
#[derive(Clone, Copy, Default)]
struct Offsets {
    arrive: f64,
    depart: f64,
}

impl Schedule {
    /// A robot's waypoints, from the last one that it reached. It turns to `final_yaw` at the end.
    pub fn waypoints(&self, robot: RobotId, final_yaw: Option<f64>, now: f64) -> Vec<Waypoint> {
        let Some(route) = self.route(robot) else {
            return Vec::new();
        };
        let mut waypoints = Vec::with_capacity(route.visits.len() + 1);
        waypoints.extend(route.approach().map(|it| self.found_at(route, it, now)));
        if route.approach().is_some_and(|approach| !approach.needed) {
            return waypoints;
        }
        let mut yaw = waypoints.first().map_or(route.stance.yaw, |it| it.yaw);
        for (index, offsets) in self.offsets(route).into_iter().enumerate() {
            let (visit, next) = (route.visits[index], route.visits.get(index + 1));
            let leave = next.map(|next| next.pass - self.pace.step + offsets.depart);
            let mut arrive = match (index, &route.approach) {
                (0, None) => leave.map_or(now, |leave| leave.min(now)),
                (0, Some(_)) => visit.pass + self.pace.lag,
                _ => visit.pass + offsets.arrive,
            };
            let facing = yaw;
            yaw = next
                .map_or(final_yaw.unwrap_or(yaw), |next| self.yaw_of_move(visit.cell, next.cell));
            let mut depart = leave.unwrap_or(arrive + self.pace.turning(facing, yaw));
            if let Some(next) = next.filter(|_| index > 0 && !self.stops_at(route, index)) {
                arrive = arrive.max(next.pass - self.pace.run_up());
                depart = arrive;
            }
            let ahead = self.locate(robot, index);
            let ahead = ahead.and_then(|(queue, place)| queue[..place].last());
            waypoints.push(Waypoint {
                sequence: route.sequence(index),
                at: self.floor.centre(visit.cell),
                yaw,
                arrive,
                depart: depart.max(arrive),
                waits_for: ahead
                    .filter(|slot| slot.robot != robot)
                    .map(|slot| (slot.robot, slot.sequence + 1)),
            });
        }
        let on_grid = waypoints.len() - route.visits.len();
        self.smooth(route, &mut waypoints[on_grid..]);
        waypoints
    }

    /// A dip that falls where the robot is already braking or gaining speed leaves too sharp a change
    /// of speed. This spreads it over the neighbouring moves, as far as the slots allow.
    fn smooth(&self, route: &Route, waypoints: &mut [Waypoint]) {
        let (cell, acceleration) = (self.floor.cell_size(), self.pace.limits.max_acceleration);
        let from_rest = (2.0 * cell / acceleration).sqrt();
        let shortest = |end| f64::from(self.stops_at(route, end)) * from_rest;
        for _ in 0..SMOOTHING_SWEEPS {
            let mut has_moved = false;
            for index in 1..waypoints.len() - 1 {
                let (start, end) = (waypoints[index - 1].depart, waypoints[index + 1].arrive);
                let time = waypoints[index].arrive;
                let change = (cell / (end - time) - cell / (time - start)).abs();
                let is_gentle = change <= acceleration * (end - start) / 2.0 + 1e-9;
                if is_gentle || self.stops_at(route, index) {
                    continue;
                }
                let eased = (time + (f64::midpoint(start, end) - time) / 16.0)
                    .max(start + shortest(index - 1))
                    .min(end - shortest(index + 1))
                    .max(route.visits[index + 1].pass - self.pace.run_up())
                    .min(route.visits[index].pass + self.pace.lag);
                has_moved |= (eased - time).abs() > 1e-9;
                (waypoints[index].arrive, waypoints[index].depart) = (eased, eased);
            }
            if !has_moved {
                return;
            }
        }
    }

    /// The waypoint at which an approach starts.
    fn found_at(&self, route: &Route, approach: &Approach, now: f64) -> Waypoint {
        let (visit, pace) = (route.visits[0], &self.pace);
        let centre = self.floor.centre(visit.cell);
        let (yaw, depart) = if approach.needed {
            let driving = (centre - approach.from).norm() / pace.limits.max_speed;
            let yaw = yaw_toward(approach.from, centre);
            (yaw, visit.pass - driving - pace.lag)
        } else {
            (route.stance.yaw, now)
        };
        Waypoint {
            sequence: route.reached(),
            at: approach.from,
            yaw,
            arrive: depart.min(now),
            depart,
            waits_for: None,
        }
    }

    /// The seconds that a robot loses at a visit, by turning or waiting.
    fn loss_at(&self, route: &Route, index: usize) -> f64 {
        match route.visits.get(index + 1) {
            Some(_) if index == 0 && self.has_set_off(route) => 0.0,
            Some(next) if index > 0 => next.pass - route.visits[index].pass - self.pace.step,
            _ => f64::INFINITY,
        }
    }

    /// A wait that is shorter than a stop and a start is only a dip in speed.
    fn stops_at(&self, route: &Route, index: usize) -> bool {
        self.loss_at(route, index) >= 2.0 * self.pace.lag
    }

    /// Sweeps forward to find how fast a robot can be after each slow point, and backward to find
    /// how fast it may be before it. At speed u it has (v − u)² / 2av of a lag yet to lose.
    fn offsets(&self, route: &Route) -> Vec<Offsets> {
        let limits = self.pace.limits;
        let (top, acceleration) = (limits.max_speed, limits.max_acceleration);
        let lag_at = |speed: f64| (top - speed).powi(2) / (2.0 * acceleration * top);
        let gain = 2.0 * acceleration * self.floor.cell_size();
        let a_cell_on = |speed: f64| (speed * speed + gain).sqrt().min(top);
        let slowest = |index| {
            let loss = self.loss_at(route, index).max(0.0);
            (top - (loss * acceleration * top).sqrt()).max(0.0)
        };
        let mut offsets = vec![Offsets::default(); route.visits.len()];
        let mut speed = top;
        for (index, offsets) in offsets.iter_mut().enumerate() {
            let arriving = a_cell_on(speed);
            speed = arriving.min(slowest(index));
            offsets.arrive -= lag_at(arriving);
            offsets.depart -= lag_at(speed);
        }
        speed = top;
        for (index, offsets) in offsets.iter_mut().enumerate().rev() {
            let leaving = a_cell_on(speed);
            speed = leaving.min(slowest(index));
            offsets.arrive += lag_at(speed);
            offsets.depart += lag_at(leaving);
        }
        offsets
    }
}

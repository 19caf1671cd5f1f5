//! Trajectories that end on the goal itself, where that lies beside the centre of its cell.
//!
//! Such a place is a *berth*. A robot on one may overhang the next lane. So for the times to keep robots
//! apart, it is shown to go there only after all who pass nearby have done so, and to come back to the
//! centre before they do. It may really go sooner, if the guard allows.

use rustc_hash::FxHashMap;

use super::order::Order;
use super::route::{LeadOut, Stage};
use super::timetable::{Run, Timetable};
use super::timing::{Move, retime, retime_with, standing_start};
use super::trajectory::{Waypoint, waypoints};
use crate::floor::{Point, Segment};
use crate::mapf::Cell;
use crate::robot::{RobotId, yaw_toward};

/// How a robot's route ends.
#[derive(Clone, Copy, Default)]
pub struct Finish {
    /// If that is beside the centre of its last cell.
    pub berth: Option<Point>,
    pub yaw: f64,
}

/// Has the robots on berths come back to the grid, if others are yet to pass them.
pub fn vacate_berths(order: &mut Order) {
    let in_the_way = order.routes().filter(|&(robot, route)| {
        let lead_in = route.progress.lead_in.filter(|_| route.progress.is_berthed());
        lead_in.is_some_and(|it| {
            !route.is_over()
                || order.has_traffic_near(
                    robot,
                    Segment(it.from, order.floor().centre(route.frontier())),
                )
        })
    });
    for robot in in_the_way.map(|(robot, _)| robot).collect::<Vec<_>>() {
        order.promote(robot, Stage::Spare, Stage::Wanted);
        order.promote(robot, Stage::Wanted, Stage::Released);
    }
}

/// Times every route, and returns the waypoints. Those and the `finishes` are by robot.
pub fn trajectories(
    timetable: &mut Timetable,
    finishes: &[Finish],
    now: f64,
) -> Vec<Vec<Waypoint>> {
    vacate_further(timetable);
    order_lead_ins(timetable, now);
    await_leavers(timetable, now);
    time_berths(timetable, finishes, now);
    let timetable = &*timetable;
    let released = |(robot, finish): (RobotId, &Finish)| {
        let mut waypoints = waypoints(timetable, robot, finish.yaw, now);
        if let Some(run) = timetable.route(robot) {
            add_released(timetable, (robot, run), (finish.yaw, now), &mut waypoints);
        }
        waypoints
    };
    let mut all: Vec<_> = finishes.iter().enumerate().map(released).collect();
    // One robot may have to get onto its berth before another has room for its own.
    for (robot, finish) in finishes.iter().enumerate().cycle().take(2 * finishes.len()) {
        if let Some(berth) = finish.berth {
            add_planned(timetable, robot, (berth, finish.yaw), &mut all);
        }
    }
    all
}

/// Has a robot wait with its lead-in for those that stand too near to that line.
fn order_lead_ins(timetable: &mut Timetable, now: f64) {
    let floor = std::sync::Arc::clone(timetable.floor());
    let line =
        |run: &Run| Some(Segment(run.progress.lead_in?.from, floor.centre(run.visits[0].cell)));
    let mut pairs = Vec::new();
    for (robot, own) in timetable.routes().filter_map(|(robot, run)| Some((robot, line(run)?))) {
        let near = floor.moves_near(own, 2.0 * floor.cell_size()).flatten();
        let is_in_the_way = |&other: &RobotId| {
            let its = line(&timetable.runs()[other]).filter(|_| other != robot);
            its.is_some_and(|its| {
                let is_first = (own.distance_to(its.0), other) < (its.distance_to(own.0), robot);
                is_first && own.distance(its) < 2.0 * floor.radius()
            })
        };
        pairs.extend(
            near.filter_map(|cell| timetable.holder(cell))
                .filter(is_in_the_way)
                .map(|it| (robot, it)),
        );
    }
    // Three rounds order a chain of four.
    for &(robot, first) in pairs.iter().cycle().take(3 * pairs.len()) {
        let (ready, _) = standing_start(timetable, &timetable.runs()[first], now);
        hold_back(timetable, robot, ready);
    }
}

/// A robot may be released to its berth once another is part of the way out of a cell beside it. That one
/// is shown on the cell's centre, so it has to be shown to leave first.
fn await_leavers(timetable: &mut Timetable, now: f64) {
    let (floor, mut pairs) = (timetable.floor(), Vec::new());
    for (robot, run) in timetable.routes() {
        let Some(LeadOut { to, .. }) = run.progress.lead_out else { continue };
        let is_leaving = |&other: &RobotId| {
            let visits = &timetable.runs()[other].visits;
            visits.len() > 1 && (floor.centre(visits[0].cell) - to).norm() < 2.0 * floor.radius()
        };
        pairs.extend(neighbours(timetable, robot).filter(is_leaving).map(|other| (robot, other)));
    }
    if !pairs.is_empty() {
        retime(timetable, now);
    }
    for (robot, other) in pairs {
        let gone = timetable.runs()[other].visits[1].pass + timetable.pace().lag;
        hold_back(timetable, robot, gone);
    }
}

fn hold_back(timetable: &mut Timetable, robot: RobotId, until: f64) {
    let mut progress = timetable.runs()[robot].progress;
    progress.stance.not_before = progress.stance.not_before.max(until);
    timetable.catch_up(robot, progress);
}

/// Allows for the turns and the longer legs to berths and from them, and lets nobody pass meanwhile.
fn time_berths(timetable: &mut Timetable, finishes: &[Finish], now: f64) {
    let (floor, pace) = (std::sync::Arc::clone(timetable.floor()), *timetable.pace());
    let swerve = |run: &Run, index: usize, berth: Point| {
        let [from, centre] = [index - 1, index].map(|it| floor.centre(run.visits[it].cell));
        let longer = ((berth - from).norm() - floor.cell_size()).max(0.0) / pace.limits.max_speed;
        2.0 * pace.lag + pace.turning(yaw_toward(from, centre), yaw_toward(from, berth)) + longer
    };
    let mut overhung = FxHashMap::<Cell, f64>::default();
    loop {
        retime_with(timetable, now, |run, Move { robot, index, .. }, mut pass| {
            let (progress, is_last) = (run.progress, index == run.end_index());
            if index > progress.released {
                let ends = [index - 1, index].map(|it| overhung.get(&run.visits[it].cell));
                // One that follows another may have left its cell already.
                let has_left = index == 1
                    && progress.lead_out.is_none()
                    && progress.stance.along > floor.cell_size() / 20.0;
                pass = ends
                    .into_iter()
                    .skip(has_left.into())
                    .flatten()
                    .fold(pass, |pass, it| pass.max(it + pace.run_up()));
            }
            pass + match (progress.lead_out, finishes[robot].berth) {
                (Some(it), _) if index == progress.released && it.is_direct => {
                    swerve(run, index, it.to)
                }
                (_, Some(berth)) if is_last && index > progress.released => {
                    swerve(run, index, berth)
                }
                _ => 0.0,
            } + progress.origin.map_or(0.0, |origin| match index {
                1 => {
                    ((floor.centre(run.visits[1].cell) - origin).norm() - floor.cell_size())
                        .max(0.0)
                        / pace.limits.max_speed
                }
                2 => pace.getaway(),
                _ => 0.0,
            })
        });
        if !overhung.is_empty() {
            return;
        }
        for (robot, run) in timetable.routes() {
            let arrival = |index: usize| run.visits[index].pass.max(now) + pace.lag;
            let leaving = run
                .progress
                .origin
                .map(|it| (Segment(it, floor.centre(run.visits[1].cell)), arrival(1)));
            let coming = run.progress.lead_out.map(|it| {
                (
                    Segment(floor.centre(run.frontier()), it.to),
                    back_by(timetable, run, now)
                        .max(way_back_clear(timetable, robot, now) + excursion(timetable, run)),
                )
            });
            for (line, until) in leaving.into_iter().chain(coming) {
                for [cell, _] in floor.moves_near(line, 2.0 * floor.radius()) {
                    overhung.entry(cell).and_modify(|it| *it = it.max(until)).or_insert(until);
                }
            }
        }
        if overhung.is_empty() {
            return;
        }
        for robot in 0..timetable.runs().len() {
            let waits =
                |run: &&Run| run.progress.lead_in.is_some() && run.progress.lead_out.is_none();
            let run = timetable.route(robot).filter(waits);
            if let Some(&until) = run.and_then(|run| overhung.get(&run.visits[0].cell)) {
                hold_back(timetable, robot, until);
            }
        }
    }
}

/// The most seconds from a robot's frontier to the berth that it is released to, and back.
fn excursion(timetable: &Timetable, run: &Run) -> f64 {
    let (pace, centre) = (timetable.pace(), timetable.floor().centre(run.frontier()));
    let metres = run.progress.lead_out.map_or(0.0, |it| (it.to - centre).norm());
    2.0 * pace.leg(metres) + 3.0 * pace.getaway()
}

/// When a robot that is off the grid, or released off it, could be on it again.
fn back_by(timetable: &Timetable, run: &Run, now: f64) -> f64 {
    match run.progress.lead_out {
        Some(_) => {
            run.visits[run.progress.released].pass.max(now).max(run.progress.stance.not_before)
                + excursion(timetable, run)
        }
        None => standing_start(timetable, run, now).0,
    }
}

/// When all have left the berths that lie on a robot's way back from its own.
fn way_back_clear(timetable: &Timetable, robot: RobotId, now: f64) -> f64 {
    let others = neighbours(timetable, robot).filter(|&other| bars(timetable, other, robot));
    others.map(|other| back_by(timetable, &timetable.runs()[other], now)).fold(now, f64::max)
}

/// From where a robot is or is released off the grid, to the centre of its cell.
fn way_back(timetable: &Timetable, robot: RobotId) -> Option<Segment> {
    let run = timetable.route(robot)?;
    let from = run.progress.lead_out.map(|it| it.to).or(run.progress.lead_in.map(|it| it.from))?;
    Some(Segment(from, timetable.floor().centre(run.frontier())))
}

/// Whether one robot stands, or will, on another's way back.
fn bars(timetable: &Timetable, robot: RobotId, other: RobotId) -> bool {
    let ways = way_back(timetable, robot).zip(way_back(timetable, other));
    ways.is_some_and(|(own, its)| its.distance_to(own.0) < 2.0 * timetable.floor().radius() - 1e-9)
}

/// The others that hold a cell near a robot's way back, some of them more than once.
fn neighbours(timetable: &Timetable, robot: RobotId) -> impl Iterator<Item = RobotId> {
    let floor = timetable.floor();
    let near = way_back(timetable, robot)
        .into_iter()
        .flat_map(|it| floor.moves_near(it, 2.0 * floor.cell_size()));
    near.flatten().filter_map(|cell| timetable.holder(cell)).filter(move |&it| it != robot)
}

/// Has the robots on berths come back too that bar the way back of one who has to.
fn vacate_further(timetable: &mut Timetable) {
    for robot in (0..timetable.runs().len()).cycle().take(2 * timetable.runs().len()) {
        let mut progress = timetable.runs()[robot].progress;
        if progress.is_berthed() && holds_up_a_neighbour(timetable, robot) {
            progress.lead_in.iter_mut().for_each(|it| it.stage = Stage::Released);
            timetable.catch_up(robot, progress);
        }
    }
}

fn holds_up_a_neighbour(timetable: &Timetable, robot: RobotId) -> bool {
    let may_move = |other: RobotId| !timetable.runs()[other].progress.is_spare();
    neighbours(timetable, robot).any(|other| may_move(other) && bars(timetable, robot, other))
}

/// Puts in the legs from a berth and to one that the robot has been released.
fn add_released(
    timetable: &Timetable,
    (robot, run): (RobotId, &Run),
    (yaw, now): (f64, f64),
    waypoints: &mut Vec<Waypoint>,
) {
    if let (Some(origin), [first, second, ..]) = (run.progress.origin, &mut waypoints[..]) {
        (first.at, first.yaw) = (origin, yaw_toward(origin, second.at));
        first.depart = second.arrive - timetable.pace().leg((second.at - origin).norm());
        first.arrive = first.arrive.min(first.depart);
    }
    let Some(LeadOut { to, is_direct }) = run.progress.lead_out else { return };
    let rest = waypoints.split_off(waypoints.len() - (run.end_index() - run.progress.released));
    let centre = waypoints[waypoints.len() - 1];
    if is_direct {
        swerve_to(timetable, waypoints, (to, yaw));
    } else {
        drive_to(timetable, waypoints, (to, yaw), run.progress.stance.not_before);
    }
    // The guard has kept all that is released clear of the berth.
    let may_come = |other: RobotId| other != robot && timetable.runs()[other].goes_on();
    if !rest.is_empty()
        || holds_up_a_neighbour(timetable, robot)
        || last_passer(timetable, Segment(centre.at, to), may_come) > centre.arrive
    {
        let pace = timetable.pace();
        let latest = rest
            .first()
            .map(|_| centre.depart - pace.getaway() - pace.leg((to - centre.at).norm()));
        let clear = way_back_clear(timetable, robot, now).min(latest.unwrap_or(f64::INFINITY));
        drive_to(timetable, waypoints, (centre.at, centre.yaw), clear);
        let back = waypoints.len() - 1;
        waypoints[back].depart = waypoints[back].depart.max(centre.depart);
        waypoints.extend(rest);
    }
}

/// Ends a robot's trajectory on its berth, unless it does already or another robot rests too near.
fn add_planned(
    timetable: &Timetable,
    robot: RobotId,
    end: (Point, f64),
    all: &mut [Vec<Waypoint>],
) {
    let (floor, Some(run)) = (timetable.floor(), timetable.route(robot)) else { return };
    let (waypoints, centre) = (&all[robot], floor.centre(run.end()));
    let line = Segment(centre, end.0);
    if waypoints[waypoints.len() - 1].at != centre {
        return;
    }
    let mut clear = last_passer(timetable, line, |other| other != robot);
    let near = floor.moves_near(line, 2.0 * floor.cell_size()).flatten();
    let mut resting = Vec::new();
    for other in near.filter_map(|cell| timetable.resident(cell)).filter(|&it| it != robot) {
        let [before, last] = [2, 1].map(|back| all[other][all[other].len().saturating_sub(back)]);
        if line.distance_to(last.at) < 2.0 * floor.radius() - 1e-9 {
            return;
        }
        resting.push(last.at);
        if line.distance(Segment(before.at, last.at)) < floor.spacing() {
            clear = clear.max(last.arrive);
        }
    }
    let is_direct = |before: &Waypoint| {
        run.goes_on()
            && before.depart >= clear
            && floor.cell_at(end.0) == Some(run.end())
            && floor.is_clear(before.at, end.0)
            && resting
                .iter()
                .all(|&it| Segment(before.at, end.0).distance_to(it) >= floor.spacing())
    };
    match &waypoints[..] {
        [.., before, _] if is_direct(before) => swerve_to(timetable, &mut all[robot], end),
        _ => drive_to(timetable, &mut all[robot], end, clear),
    }
}

/// When the last of the robots that drive near a line, and that count, has done so.
fn last_passer(timetable: &Timetable, line: Segment, counts: impl Fn(RobotId) -> bool) -> f64 {
    let floor = timetable.floor();
    let slots = floor
        .moves_near(line, 2.0 * floor.radius())
        .flat_map(|[cell, _]| timetable.queue(cell).iter());
    let gone = slots.filter(|slot| counts(slot.turn.robot)).map(|slot| match slot.until {
        f64::INFINITY => timetable.runs()[slot.turn.robot].arrival(),
        until => until,
    });
    gone.fold(f64::MIN, f64::max) + timetable.pace().lag
}

/// Moves the last waypoint. The time for that has been allowed for.
fn swerve_to(timetable: &Timetable, waypoints: &mut [Waypoint], (at, yaw): (Point, f64)) {
    let ([.., before, last], pace) = (waypoints, timetable.pace()) else { return };
    let longer = ((at - before.at).norm() - (last.at - before.at).norm()).max(0.0);
    before.depart = before.arrive.max(before.depart - longer / pace.limits.max_speed);
    before.yaw = yaw_toward(before.at, at);
    (last.at, last.yaw, last.depart) = (at, yaw, last.arrive + pace.turning(before.yaw, yaw));
}

/// Adds a waypoint, for which the robot sets out no sooner than `clear`.
fn drive_to(
    timetable: &Timetable,
    waypoints: &mut Vec<Waypoint>,
    (at, yaw): (Point, f64),
    clear: f64,
) {
    let (pace, count) = (timetable.pace(), waypoints.len());
    let facing = waypoints[count.saturating_sub(2)].yaw;
    let last = &mut waypoints[count - 1];
    last.yaw = yaw_toward(last.at, at);
    last.depart = clear.max(last.arrive + pace.turning(facing, last.yaw));
    let arrive = last.depart + pace.leg((at - last.at).norm());
    let (sequence, depart) = (last.sequence + 1, arrive + pace.turning(last.yaw, yaw));
    waypoints.push(Waypoint { sequence, at, yaw, arrive, depart, waits_for: None });
}

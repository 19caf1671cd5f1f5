//! Predicting times: the earliest passes that the queues and the robots' limits allow, from where the
//! robots are now. The order in the queues never changes here.

use rustc_hash::FxHashMap;

use super::pace::{DRIVING_PRICE, PUSH_DETOUR};
use super::timed_route::TimedRoute;
use super::timetable::Timetable;
use crate::mapf::Cell;
use crate::model::floor::Segment;
use crate::model::{RobotId, yaw_toward};
use crate::traffic::{LeadIn, LeadInState};

/// Once a goal is this many seconds old, a further second of delay counts double.
const AGEING_TIME: f64 = 300.0;

/// A robot's move into its visit `index`, with the places in their queues of the two visits.
#[derive(Clone, Copy)]
pub struct GridMove {
    pub robot: RobotId,
    pub index: usize,
    pub places: [usize; 2],
}

/// Visits the moves in topological order: each after all that it waits for. Moves in a cycle are left
/// out. A robot that rests where others have yet to come is ignored, until that is repaired.
pub fn moves_in_order(timetable: &Timetable, mut take: impl FnMut(GridMove)) {
    let mut reached = vec![0; timetable.robot_count()];
    let mut next_place = vec![0_u32; timetable.floor().grid().index_limit()];
    let mut awake: Vec<RobotId> = timetable.routes().map(|(robot, _)| robot).collect();
    for (_, route) in timetable.routes().filter(|(_, route)| route.is_over()) {
        next_place[route.end().index()] += 1;
    }
    while let Some(robot) = awake.pop() {
        let (route, visits) = (&timetable[robot], &timetable[robot].visits);
        for index in reached[robot] + 1..visits.len() {
            let [from, to] = [visits[index - 1].cell, visits[index].cell];
            let places = [from, to].map(|cell| next_place[cell.index()] as usize);
            let is_next = |cell: Cell| {
                timetable.queue(cell)[next_place[cell.index()] as usize].entry.robot == robot
            };
            if !is_next(to) || !visits[index].may_stop && !route.crossing_cells(index).all(is_next)
            {
                break;
            }
            take(GridMove { robot, index, places });
            reached[robot] = index;
            let vacated = if index + 1 < visits.len() { &[from][..] } else { &[from, to] };
            for &cell in vacated {
                next_place[cell.index()] += 1;
                let next = timetable.queue(cell).get(next_place[cell.index()] as usize);
                awake.extend(next.map(|slot| slot.entry.robot));
            }
        }
    }
}

/// Predicts every time afresh.
pub fn retime(timetable: &mut Timetable, now: f64) {
    retime_with(timetable, now, |_, _, pass| pass);
}

/// As [`retime`], where `delay` may make each pass later.
pub fn retime_with(
    timetable: &mut Timetable,
    now: f64,
    delay: impl Fn(&TimedRoute, GridMove, f64) -> f64,
) {
    let mut passes = Vec::with_capacity(timetable.size());
    predict(timetable, now, delay, |step, pass| passes.push((step, pass)));
    for (step, pass) in passes {
        timetable.set_pass(step.robot, step.index, step.places, pass);
    }
}

/// The improver's objective: the seconds that all robots together need to reach their destinations, if
/// timed afresh. A second counts for more the older a robot's goal is by then (`ages` is by robot), so
/// that nobody is put off for ever. Making room at a goal counts as a detour, and so does a grey cell.
pub fn time_to_go(timetable: &Timetable, ages: &[f64], now: f64) -> f64 {
    let (mut sum, mut has_arrived) = (0.0, vec![false; timetable.robot_count()]);
    let add = |GridMove { robot, index, .. }, pass: f64| {
        let visits = &timetable[robot].visits;
        has_arrived[robot] |= visits[index].after_stay.is_some();
        sum += timetable.floor().detour(visits[index].cell) * timetable.pace().step;
        if !has_arrived[robot] && timetable[robot].is_for_stop() {
            sum += DRIVING_PRICE * timetable.pace().step;
        }
        if !has_arrived[robot] && visits.get(index + 1).is_none_or(|it| it.after_stay.is_some()) {
            let left = pass - now;
            sum += left * (1.0 + (ages[robot] + left / 2.0) / AGEING_TIME);
        }
        if index == 1 && visits[index].after_stay.is_some() {
            sum += PUSH_DETOUR * timetable.pace().step;
        }
    };
    predict(timetable, now, |_, _, pass| pass, add);
    sum
}

/// The robots that a robot is expected to wait for on its way, each with the seconds.
pub fn waits(
    timetable: &Timetable,
    robot: RobotId,
    now: f64,
) -> impl Iterator<Item = (RobotId, f64)> {
    let route = &timetable[robot];
    (route.progress.released + 1..=route.stay_index()).filter_map(move |index| {
        let visit = route.visits[index];
        let unhindered = unhindered_pass(timetable, route, index - 1, visit.cell, now);
        let seconds = Some(visit.pass - unhindered).filter(|&it| it > 0.1)?;
        let (queue, place) = timetable.locate(robot, index)?;
        Some((queue[..place].last()?.entry.robot, seconds))
    })
}

/// Hands out the earliest pass of every move. A lead-in counts as the move into a robot's first visit.
fn predict(
    timetable: &Timetable,
    now: f64,
    delay: impl Fn(&TimedRoute, GridMove, f64) -> f64,
    mut take: impl FnMut(GridMove, f64),
) {
    let floor = timetable.floor();
    // When the robots that are not yet on the grid will have left the cells beside their lead-ins.
    let mut overhung = FxHashMap::<Cell, f64>::default();
    for (robot, route) in timetable.routes() {
        if let Some(lead_in) = route.progress.lead_in {
            let (ready, _) = after_lead_in(timetable, route, lead_in, now);
            // A robot on its goal leaves only when another comes, whose search was charged for that.
            if !route.progress.is_on_off_grid_goal() {
                let line = Segment(lead_in.from, floor.centre(route.visits[0].cell));
                for [cell, _] in floor.moves_near(line, floor.spacing()) {
                    overhung.entry(cell).and_modify(|it| *it = it.max(ready)).or_insert(ready);
                }
            }
            let ready =
                if skips(route, lead_in) { now.max(route.progress.not_before()) } else { ready };
            take(GridMove { robot, index: 0, places: [0, 0] }, ready - route.pace.lag);
        }
    }
    let mut passes = vec![f64::NEG_INFINITY; timetable.robot_count()];
    let mut vacated = vec![f64::NEG_INFINITY; floor.grid().index_limit()];
    moves_in_order(timetable, |next @ GridMove { robot, index, .. }| {
        let route = &timetable[robot];
        let (before, visit) = (&route.visits[index - 1], &route.visits[index]);
        let (pace, step) = (&route.pace, timetable.step(route, before.cell, visit.cell));
        let mut pass = match index {
            1 if route.progress.released > 0 => pass_under_way(timetable, route, now),
            1 => unhindered_pass(timetable, route, 0, visit.cell, now),
            _ => {
                passes[robot]
                    + timetable.corner(route, before.heading, [before.cell, visit.cell])
                    + step
            }
        };
        if index > route.progress.released {
            // A hold at a stop lasts as long, however late the robot comes.
            let mut clear = match visit.after_stay {
                Some(_) if route.is_for_stop() => route.free_at(passes[robot].max(now)),
                until => until.unwrap_or(now).max(now),
            };
            if !overhung.is_empty() {
                let ends = [before.cell, visit.cell];
                clear =
                    ends.iter().filter_map(|it| overhung.get(it)).copied().fold(clear, f64::max);
            }
            pass = pass.max(clear + (pace.lag + step));
        }
        let mut free = vacated[visit.cell.index()];
        if !visit.may_stop {
            free =
                route.crossing_cells(index).map(|cell| vacated[cell.index()]).fold(free, f64::max);
        }
        pass = delay(route, next, pass.max(free + timetable.time_gap(route, step)));
        (passes[robot], vacated[before.cell.index()], vacated[visit.cell.index()]) =
            (pass, pass, pass);
        take(next, pass);
    });
}

/// When a robot that nobody holds up could pass `next`, a neighbour of its visit `index`, if that
/// move is not yet released.
pub fn unhindered_pass(
    timetable: &Timetable,
    route: &TimedRoute,
    index: usize,
    next: Cell,
    now: f64,
) -> f64 {
    let (visit, pace) = (route.visits[index], &route.pace);
    let step = timetable.step(route, visit.cell, next);
    if index == 0 {
        return standing_start(timetable, route, next, now) + (pace.lag + step);
    }
    let corner = timetable.corner(route, visit.heading, [visit.cell, next]);
    (visit.pass + corner).max(now + pace.lag) + step
}

/// Whether a robot is clearly past its last waypoint.
pub fn has_set_off(timetable: &Timetable, route: &TimedRoute) -> bool {
    route.progress.released > 0 && route.progress.motion.along > timetable.floor().cell_size() / 4.0
}

/// When a robot that stands can set out from its first cell for `next`, once it has turned that way.
fn standing_start(timetable: &Timetable, route: &TimedRoute, next: Cell, now: f64) -> f64 {
    let (progress, floor) = (route.progress, timetable.floor());
    let (mut from, mut ready) =
        (floor.centre(route.visits[0].cell), now.max(progress.not_before()));
    let mut yaw = progress.motion.yaw;
    match progress.lead_in {
        Some(lead_in) if skips(route, lead_in) => from = lead_in.from,
        Some(lead_in) => (ready, yaw) = after_lead_in(timetable, route, lead_in, now),
        None => {}
    }
    ready + route.pace.turning(yaw, yaw_toward(from, floor.centre(next)))
}

/// Whether a robot is expected to take a shortcut in place of its lead-in.
fn skips(route: &TimedRoute, lead_in: LeadIn) -> bool {
    route.pace.takes_shortcuts && lead_in.state != LeadInState::Released
}

/// When a robot that drives its lead-in stands in its first cell, and with which yaw.
fn after_lead_in(
    timetable: &Timetable,
    route: &TimedRoute,
    lead_in: LeadIn,
    now: f64,
) -> (f64, f64) {
    let (motion, now) = (route.progress.motion, now.max(route.progress.not_before()));
    let centre = timetable.floor().centre(route.visits[0].cell);
    let yaw = yaw_toward(lead_in.from, centre);
    let pace = timetable.pace_on(route, Segment(lead_in.from, centre));
    let left = ((centre - lead_in.from).norm() - motion.along).max(0.0);
    (now + pace.turning(motion.yaw, yaw) + pace.leg(left), yaw)
}

/// The pass of a first move that is released. A robot that is slow in the first half of it is taken
/// to be gaining speed.
fn pass_under_way(timetable: &Timetable, route: &TimedRoute, now: f64) -> f64 {
    let [from, to] = [0, 1].map(|index| route.visits[index].cell);
    let speed = timetable.floor().speed_between(from, to, route.pace.limits.max_speed);
    let (motion, pace) = (route.progress.motion, route.pace.at_most(speed));
    let mut pass = now.max(motion.not_before) + pace.step - motion.along / pace.limits.max_speed;
    if motion.along < timetable.floor().cell_size() / 2.0 {
        pass += pace.lag_at(motion.speed);
    }
    if !has_set_off(timetable, route) {
        pass += pace.turning(motion.yaw, timetable.yaw_of_move(from, to));
    }
    pass
}

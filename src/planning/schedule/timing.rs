//! The earliest times that the order and the robots' limits allow, from where the robots are now.

use rustc_hash::FxHashMap;

use super::pace::PUSH_STEPS;
use super::run::Run;
use super::timetable::Timetable;
use crate::mapf::Cell;
use crate::model::floor::Segment;
use crate::model::{RobotId, yaw_toward};

/// In a goal that has been open for this many seconds, another second counts double.
const PATIENCE: f64 = 300.0;

/// A robot's move into its visit `index`, with the places in their queues of the two visits.
#[derive(Clone, Copy)]
pub struct Move {
    pub robot: RobotId,
    pub index: usize,
    pub places: [usize; 2],
}

/// Hands out every move, after all the moves that it waits for. Those in a cycle are left out. A robot
/// that rests where others have yet to come is passed as if it were not there, until that is mended.
pub fn moves_in_order(timetable: &Timetable, mut take: impl FnMut(Move)) {
    let runs = timetable.runs();
    let mut reached = vec![0; runs.len()];
    let mut turns = vec![0_u32; timetable.floor().grid().index_limit()];
    let mut awake: Vec<RobotId> = timetable.routes().map(|(robot, _)| robot).collect();
    for (_, run) in timetable.routes().filter(|(_, run)| run.is_over()) {
        turns[run.end().index()] += 1;
    }
    while let Some(robot) = awake.pop() {
        let (run, visits) = (&runs[robot], &runs[robot].visits);
        for index in reached[robot] + 1..visits.len() {
            let [from, to] = [visits[index - 1].cell, visits[index].cell];
            let places = [from, to].map(|cell| turns[cell.index()] as usize);
            let is_next = |cell: Cell| {
                timetable.queue(cell)[turns[cell.index()] as usize].turn.robot == robot
            };
            if !is_next(to) || !visits[index].may_stop && !run.crossed(index).all(is_next) {
                break;
            }
            take(Move { robot, index, places });
            reached[robot] = index;
            let vacated = if index + 1 < visits.len() { &[from][..] } else { &[from, to] };
            for &cell in vacated {
                turns[cell.index()] += 1;
                let next = timetable.queue(cell).get(turns[cell.index()] as usize);
                awake.extend(next.map(|slot| slot.turn.robot));
            }
        }
    }
}

/// Predicts every time afresh. The order stays as it is.
pub fn retime(timetable: &mut Timetable, now: f64) {
    retime_with(timetable, now, |_, _, pass| pass);
}

/// As [`retime`], where `delay` may make each pass later.
pub fn retime_with(timetable: &mut Timetable, now: f64, delay: impl Fn(&Run, Move, f64) -> f64) {
    let mut passes = Vec::with_capacity(timetable.size());
    predict(timetable, now, delay, |step, pass| passes.push((step, pass)));
    for (step, pass) in passes {
        timetable.set_pass(step.robot, step.index, step.places, pass);
    }
}

/// The seconds that all robots together need to get to where they stay, if they were timed afresh.
/// A second counts for more the older a robot's goal is by then, so that nobody is put off for ever. The
/// `ages` are by robot. One that is there, and has to make room, counts as a detour, and so does a cell
/// that routes should avoid.
pub fn time_to_go(timetable: &Timetable, ages: &[f64], now: f64) -> f64 {
    let (mut sum, mut has_arrived) = (0.0, vec![false; timetable.runs().len()]);
    predict(
        timetable,
        now,
        |_, _, pass| pass,
        |Move { robot, index, .. }, pass| {
            let visits = &timetable.runs()[robot].visits;
            has_arrived[robot] |= visits[index].after_stay.is_some();
            sum += timetable.floor().detour(visits[index].cell) * timetable.pace().step;
            if !has_arrived[robot] && visits.get(index + 1).is_none_or(|it| it.after_stay.is_some())
            {
                let left = pass - now;
                sum += left * (1.0 + (ages[robot] + left / 2.0) / PATIENCE);
            }
            if index == 1 && visits[index].after_stay.is_some() {
                sum += PUSH_STEPS.0 * timetable.pace().step;
            }
        },
    );
    sum
}

/// The robots that a robot is expected to wait for on its way, each with the seconds.
pub fn waits(
    timetable: &Timetable,
    robot: RobotId,
    now: f64,
) -> impl Iterator<Item = (RobotId, f64)> {
    let run = &timetable.runs()[robot];
    (run.progress.released + 1..=run.stay_index()).filter_map(move |index| {
        let visit = run.visits[index];
        let unhindered = unhindered_pass(timetable, run, index - 1, visit.cell, now);
        let seconds = Some(visit.pass - unhindered).filter(|&it| it > 0.1)?;
        let (queue, place) = timetable.locate(robot, index)?;
        Some((queue[..place].last()?.turn.robot, seconds))
    })
}

/// Hands out the earliest pass of every move. A lead-in counts as the move into a robot's first visit.
fn predict(
    timetable: &Timetable,
    now: f64,
    delay: impl Fn(&Run, Move, f64) -> f64,
    mut take: impl FnMut(Move, f64),
) {
    let (floor, runs) = (timetable.floor(), timetable.runs());
    // When the robots that are not yet on the grid will have left the cells beside their lead-ins.
    let mut overhung = FxHashMap::<Cell, f64>::default();
    for (robot, run) in timetable.routes() {
        if let Some(lead_in) = run.progress.lead_in {
            let (ready, _) = standing_start(timetable, run, now);
            let line = Segment(lead_in.from, floor.centre(run.visits[0].cell));
            // One that is on its goal only leaves when somebody comes, and the search has been charged.
            let is_timed = !run.progress.is_berthed();
            for [cell, _] in
                is_timed.then(|| floor.moves_near(line, floor.spacing())).into_iter().flatten()
            {
                overhung.entry(cell).and_modify(|it| *it = it.max(ready)).or_insert(ready);
            }
            take(Move { robot, index: 0, places: [0, 0] }, ready - run.pace.lag);
        }
    }
    let mut passes = vec![f64::NEG_INFINITY; runs.len()];
    let mut vacated = vec![f64::NEG_INFINITY; floor.grid().index_limit()];
    moves_in_order(timetable, |next @ Move { robot, index, .. }| {
        let run = &runs[robot];
        let (before, visit) = (&run.visits[index - 1], &run.visits[index]);
        let (pace, step) = (&run.pace, timetable.step(run, before.cell, visit.cell));
        let mut pass = match index {
            1 if run.progress.released > 0 => pass_under_way(timetable, run, now),
            1 => unhindered_pass(timetable, run, 0, visit.cell, now),
            _ => passes[robot] + pace.corner(before.heading, visit.heading) + step,
        };
        if index > run.progress.released {
            let mut clear = visit.after_stay.unwrap_or(now).max(now);
            if !overhung.is_empty() {
                let ends = [before.cell, visit.cell];
                clear =
                    ends.iter().filter_map(|it| overhung.get(it)).copied().fold(clear, f64::max);
            }
            pass = pass.max(clear + (pace.lag + step));
        }
        let mut free = vacated[visit.cell.index()];
        if !visit.may_stop {
            free = run.crossed(index).map(|cell| vacated[cell.index()]).fold(free, f64::max);
        }
        pass = delay(run, next, pass.max(free + timetable.gap(run, step)));
        (passes[robot], vacated[before.cell.index()], vacated[visit.cell.index()]) =
            (pass, pass, pass);
        take(next, pass);
    });
}

/// When a robot that nobody holds up could pass `next`, a neighbour of its visit `index`, if that
/// move is not yet released.
pub fn unhindered_pass(
    timetable: &Timetable,
    run: &Run,
    index: usize,
    next: Cell,
    now: f64,
) -> f64 {
    let (visit, pace) = (run.visits[index], &run.pace);
    let step = timetable.step(run, visit.cell, next);
    if index == 0 {
        let (ready, yaw) = standing_start(timetable, run, now);
        return ready
            + pace.turning(yaw, timetable.yaw_of_move(visit.cell, next))
            + (pace.lag + step);
    }
    let corner = pace.corner(visit.heading, timetable.heading(visit.cell, next));
    (visit.pass + corner).max(now + pace.lag) + step
}

/// Whether a robot is clearly past its last waypoint.
pub fn has_set_off(timetable: &Timetable, run: &Run) -> bool {
    run.progress.released > 0 && run.progress.motion.along > timetable.floor().cell_size() / 4.0
}

/// When a robot stands in its first cell, free to leave, and with which yaw.
fn standing_start(timetable: &Timetable, run: &Run, now: f64) -> (f64, f64) {
    let (motion, now) = (run.progress.motion, now.max(run.progress.not_before()));
    let Some(lead_in) = run.progress.lead_in else {
        return (now, motion.yaw);
    };
    let centre = timetable.floor().centre(run.visits[0].cell);
    let yaw = yaw_toward(lead_in.from, centre);
    let pace = timetable.pace_on(run, Segment(lead_in.from, centre));
    let left = ((centre - lead_in.from).norm() - motion.along).max(0.0);
    (now + pace.turning(motion.yaw, yaw) + pace.leg(left), yaw)
}

/// The pass of a first move that is released. A robot that is slow in the first half of it is taken
/// to be gaining speed.
fn pass_under_way(timetable: &Timetable, run: &Run, now: f64) -> f64 {
    let [from, to] = [0, 1].map(|index| run.visits[index].cell);
    let speed = timetable.floor().speed_between(from, to, run.pace.limits.max_speed);
    let (motion, pace) = (run.progress.motion, run.pace.at_most(speed));
    let mut pass = now.max(motion.not_before) + pace.step - motion.along / pace.limits.max_speed;
    if motion.along < timetable.floor().cell_size() / 2.0 {
        pass += pace.lag_at(motion.speed);
    }
    if !has_set_off(timetable, run) {
        pass += pace.turning(motion.yaw, timetable.yaw_of_move(from, to));
    }
    pass
}

//! The earliest times that the order and the robots' limits allow, from where the robots are now.

use rustc_hash::FxHashMap;

use super::timetable::{Run, Slot, Timetable};
use crate::floor::Segment;
use crate::mapf::Cell;
use crate::robot::{RobotId, yaw_toward};

/// A robot's move into its visit `index`, with the places in their queues of the two visits.
#[derive(Clone, Copy)]
pub struct Move {
    pub robot: RobotId,
    pub index: usize,
    pub places: [usize; 2],
}

/// Every move, after all the moves that it waits for. Those in a cycle are left out. A robot that
/// rests where others have yet to come is passed as if it were not there, until that is mended.
pub fn moves_in_order(timetable: &Timetable) -> Vec<Move> {
    let runs = timetable.runs();
    let mut moves = Vec::with_capacity(timetable.size());
    let mut reached = vec![0; runs.len()];
    let mut turns = vec![0_u32; timetable.floor().grid().index_limit()];
    let mut awake: Vec<RobotId> = timetable.routes().map(|(robot, _)| robot).collect();
    for (_, run) in timetable.routes().filter(|(_, run)| run.is_over()) {
        turns[run.end().index()] += 1;
    }
    while let Some(robot) = awake.pop() {
        let visits = &runs[robot].visits;
        for index in reached[robot] + 1..visits.len() {
            let [from, to] = [visits[index - 1].cell, visits[index].cell];
            let places = [from, to].map(|cell| turns[cell.index()] as usize);
            if timetable.queue(to)[places[1]].turn.robot != robot {
                break;
            }
            moves.push(Move { robot, index, places });
            reached[robot] = index;
            let vacated = if index + 1 < visits.len() { &[from][..] } else { &[from, to] };
            for &cell in vacated {
                turns[cell.index()] += 1;
                let next = timetable.queue(cell).get(turns[cell.index()] as usize);
                awake.extend(next.map(|slot| slot.turn.robot));
            }
        }
    }
    moves
}

/// Predicts every time afresh. The order stays as it is.
pub fn retime(timetable: &mut Timetable, now: f64) {
    // When the robots that are not yet on the grid will have left the cells beside their lead-ins.
    let mut overhung = FxHashMap::<Cell, f64>::default();
    for robot in 0..timetable.runs().len() {
        let (run, floor) = (&timetable.runs()[robot], timetable.floor());
        if let Some(lead_in) = run.progress.lead_in {
            let (ready, _) = standing_start(timetable, run, now);
            let line = Segment(lead_in.from, floor.centre(run.visits[0].cell));
            for [cell, _] in floor.moves_near(line, floor.spacing()) {
                overhung.entry(cell).and_modify(|it| *it = it.max(ready)).or_insert(ready);
            }
            timetable.set_pass(robot, 0, [0, 0], ready - timetable.pace().lag);
        }
    }
    for step in moves_in_order(timetable) {
        let pass = earliest_pass(timetable, step, &overhung, now);
        timetable.set_pass(step.robot, step.index, step.places, pass);
    }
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
    let (visit, pace) = (run.visits[index], timetable.pace());
    if index == 0 {
        let (ready, yaw) = standing_start(timetable, run, now);
        return ready + pace.turning(yaw, timetable.yaw_of_move(visit.cell, next)) + pace.run_up();
    }
    let corner = pace.corner(visit.heading, timetable.heading(visit.cell, next));
    (visit.pass + corner).max(now + pace.lag) + pace.step
}

/// Whether a robot is clearly past its last waypoint.
pub fn has_set_off(timetable: &Timetable, run: &Run) -> bool {
    run.progress.released > 0 && run.progress.stance.along > timetable.floor().cell_size() / 4.0
}

fn earliest_pass(
    timetable: &Timetable,
    step: Move,
    overhung: &FxHashMap<Cell, f64>,
    now: f64,
) -> f64 {
    let (run, pace) = (&timetable.runs()[step.robot], timetable.pace());
    let (before, visit) = (run.visits[step.index - 1], run.visits[step.index]);
    if step.index <= run.progress.released {
        return match step.index {
            1 => pass_under_way(timetable, run, now),
            _ => before.pass + pace.corner(before.heading, visit.heading) + pace.step,
        };
    }
    let vacated = |slot: &Slot| match slot.until {
        f64::INFINITY => timetable.runs()[slot.turn.robot].arrival() + pace.lag,
        until => until,
    };
    let ahead = timetable.queue(visit.cell)[..step.places[1]].last();
    let mut clear = ahead.map_or(now, vacated).max(visit.after_stay.unwrap_or(now));
    if !overhung.is_empty() {
        let ends = [before.cell, visit.cell];
        clear = ends.iter().filter_map(|cell| overhung.get(cell)).copied().fold(clear, f64::max);
    }
    unhindered_pass(timetable, run, step.index - 1, visit.cell, now).max(clear + pace.run_up())
}

/// When a robot stands in its first cell, free to leave, and with which yaw.
fn standing_start(timetable: &Timetable, run: &Run, now: f64) -> (f64, f64) {
    let (stance, pace) = (run.progress.stance, timetable.pace());
    let now = now.max(stance.not_before);
    let Some(lead_in) = run.progress.lead_in else {
        return (now, stance.yaw);
    };
    let centre = timetable.floor().centre(run.visits[0].cell);
    let yaw = yaw_toward(lead_in.from, centre);
    let left = ((centre - lead_in.from).norm() - stance.along).max(0.0);
    let driving = left / pace.limits.max_speed + 2.0 * pace.lag;
    (now + pace.turning(stance.yaw, yaw) + driving, yaw)
}

/// The pass of a first move that is released. A robot that is slow in the first half of it is taken
/// to be gaining speed.
fn pass_under_way(timetable: &Timetable, run: &Run, now: f64) -> f64 {
    let (stance, pace) = (run.progress.stance, timetable.pace());
    let mut pass = now + pace.step - stance.along / pace.limits.max_speed;
    if stance.along < timetable.floor().cell_size() / 2.0 {
        pass += pace.lag_at(stance.speed);
    }
    if !has_set_off(timetable, run) {
        let yaw = timetable.yaw_of_move(run.visits[0].cell, run.visits[1].cell);
        pass += pace.turning(stance.yaw, yaw);
    }
    pass
}

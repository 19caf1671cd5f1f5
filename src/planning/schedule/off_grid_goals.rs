//! Whole trajectories, from wherever a robot is to the goal itself.
//!
//! A goal beside the centre of its cell is a *berth*, and a robot on one may overhang the next lane. The
//! times keep robots apart because every leg waits for those near it that come earlier in this order:
//! the [`openings`], the moves on the grid, and the last legs to berths. A robot may really get onto its
//! berth sooner, if the guard allows.

use rustc_hash::FxHashMap;

use super::legs::Legs;
use super::openings::{OffGrid, openings};
use super::run::Run;
use super::timetable::Timetable;
use super::timing::{Move, retime_with};
use super::trajectory::{drive_on, turn_at_end, waypoints};
use crate::mapf::Cell;
use crate::model::floor::{Point, Segment};
use crate::model::{RobotId, Waypoint, yaw_toward};
use crate::traffic::Motion;

/// How a robot's route ends.
#[derive(Clone, Copy, Default)]
pub struct Finish {
    /// Its last cell and the place, if that is beside the cell's centre.
    pub berth: Option<(Cell, Point)>,
    pub yaw: f64,
}

impl Finish {
    /// The berth of a route that ends in `cell`. One that has been cut short of its goal has none.
    pub fn berth_in(self, cell: Cell) -> Option<Point> {
        self.berth.filter(|it| it.0 == cell).map(|it| it.1)
    }
}

/// Times every route, and returns the waypoints. Those, the `releases` and the `finishes` are by robot.
pub fn trajectories(
    timetable: &mut Timetable,
    releases: &[Option<OffGrid>],
    finishes: &[Finish],
    now: f64,
) -> Vec<Vec<Waypoint>> {
    let mut legs = Legs::new(timetable.floor(), finishes.len());
    let mut all = openings(timetable, releases, &mut legs, now);
    time_grid(timetable, &all, finishes, now);
    let mut berths = Vec::new();
    for (robot, run) in timetable.routes() {
        let (finish, own) = (finishes[robot], &mut all[robot]);
        add_grid(timetable, (robot, run), own, finish.yaw, now);
        let centre = timetable.floor().centre(run.end());
        let berth = finish.berth_in(run.end()).filter(|_| own[own.len() - 1].at == centre);
        berths.extend(berth.map(|it| (robot, it)));
    }
    for (robot, _) in timetable.routes().filter(|_| !berths.is_empty()) {
        legs.rest(robot, all[robot][all[robot].len() - 1].at, now);
    }
    // One robot may have to get onto its berth before another has room for its own.
    let mut left = usize::MAX;
    while std::mem::replace(&mut left, berths.len()) > berths.len() {
        berths.retain(|&(robot, berth)| {
            !add_berth(timetable, robot, (berth, finishes[robot].yaw), &mut legs, &mut all[robot])
        });
    }
    all
}

/// Times the moves on the grid after the `openings`, and allows for the turns toward berths.
fn time_grid(timetable: &mut Timetable, openings: &[Vec<Waypoint>], finishes: &[Finish], now: f64) {
    let floor = std::sync::Arc::clone(timetable.floor());
    let mut busy = FxHashMap::<[Cell; 2], f64>::default();
    for (robot, opening) in openings.iter().enumerate() {
        let Some(last) = opening.last() else { continue };
        for pair in opening.windows(2) {
            for [a, b] in floor.moves_near(Segment(pair[0].at, pair[1].at), floor.spacing()) {
                let until = busy.entry([a.min(b), a.max(b)]).or_insert(now);
                *until = until.max(pair[1].arrive);
            }
        }
        let mut progress = timetable.runs()[robot].progress;
        progress.lead_in = None;
        progress.motion = Motion { yaw: last.yaw, not_before: last.depart, ..Motion::default() };
        timetable.catch_up(robot, progress);
    }
    retime_with(timetable, now, |run, Move { robot, index, .. }, mut pass| {
        let ([a, b], opening) =
            ([index - 1, index].map(|it| run.visits[it].cell), &openings[robot]);
        let pace = run.pace.at_most(floor.speed_between(a, b, run.pace.limits.max_speed));
        if index <= run.progress.released {
            return opening.get(index).map_or(pass, |it| it.arrive - pace.lag);
        }
        if let Some(last) = opening.last().filter(|_| index == run.progress.released + 1) {
            let turning = pace.turning(last.yaw, yaw_toward(floor.centre(a), floor.centre(b)));
            pass = pass.max(last.depart + turning + pace.run_up());
        }
        pass = busy.get(&[a.min(b), a.max(b)]).map_or(pass, |it| pass.max(it + pace.run_up()));
        let Some(berth) = finishes[robot].berth_in(b).filter(|_| index == run.end_index()) else {
            return pass;
        };
        let [from, centre] = [a, b].map(|it| floor.centre(it));
        let longer = ((berth - from).norm() - floor.cell_size()).max(0.0) / pace.limits.max_speed;
        let turning = pace.turning(yaw_toward(from, centre), yaw_toward(from, berth));
        pass + 2.0 * pace.lag + turning + longer
    });
}

/// Puts a robot's waypoints on the grid after its opening, if it has one.
fn add_grid(
    timetable: &Timetable,
    (robot, run): (RobotId, &Run),
    own: &mut Vec<Waypoint>,
    yaw: f64,
    now: f64,
) {
    let on_grid = waypoints(timetable, robot, yaw, now);
    match own.last_mut() {
        None => *own = on_grid,
        Some(last) if run.goes_on() => {
            let Waypoint { yaw, depart, .. } = on_grid[run.progress.released];
            (last.yaw, last.depart) = (yaw, depart);
            own.extend(&on_grid[run.progress.released + 1..]);
        }
        Some(_) => turn_at_end(&run.pace, own, yaw),
    }
}

/// Leads a trajectory that ends on a centre to a berth, unless another robot rests too near. Says whether
/// it has.
fn add_berth(
    timetable: &Timetable,
    robot: RobotId,
    (berth, yaw): (Point, f64),
    legs: &mut Legs,
    own: &mut Vec<Waypoint>,
) -> bool {
    let (floor, run) = (timetable.floor(), &timetable.runs()[robot]);
    let pace = &timetable.pace_on(run, Segment::at(berth));
    let clear_at = |line: Segment, from: Option<Cell>| {
        legs.clear_at(robot, line).max(last_passer(timetable, robot, line, from))
    };
    let line = Segment(floor.centre(run.end()), berth);
    let clear = clear_at(line, None);
    if let [.., before, last] = &mut own[..]
        && run.goes_on()
        && floor.cell_at(berth) == Some(run.end())
        && floor.is_clear(before.at, berth)
    {
        // The time for the longer leg has been allowed for.
        let direct = Segment(before.at, berth);
        let longer = (direct.length() - floor.cell_size()).max(0.0) / pace.limits.max_speed;
        let depart = before.arrive.max(before.depart - longer);
        if depart >= clear_at(direct, Some(run.visits[run.end_index() - 1].cell)).max(clear) {
            (before.depart, before.yaw) = (depart, yaw_toward(before.at, berth));
            (last.at, last.yaw) = (berth, before.yaw);
            legs.drive(robot, direct, last.arrive);
            turn_at_end(pace, own, yaw);
            return true;
        }
    }
    if clear < f64::INFINITY {
        legs.drive(robot, line, drive_on((timetable, run), own, berth, clear));
        turn_at_end(pace, own, yaw);
    }
    clear < f64::INFINITY
}

/// When the last of the other robots has driven past a line on the grid. Those that go through the cell
/// `from` do not count, as its queue has them wait.
fn last_passer(timetable: &Timetable, robot: RobotId, line: Segment, from: Option<Cell>) -> f64 {
    let floor = timetable.floor();
    let cells = floor.moves_near(line, 2.0 * floor.radius()).map(|[cell, _]| cell);
    let slots = cells.filter(|&it| Some(it) != from).flat_map(|it| timetable.queue(it).iter());
    let gone = slots.filter(|slot| slot.turn.robot != robot).map(|slot| match slot.until {
        f64::INFINITY => timetable.runs()[slot.turn.robot].arrival(),
        until => until,
    });
    gone.fold(f64::MIN, f64::max) + timetable.most_lag()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::floor::{Floor, FloorSettings, Occupancy};
    use crate::model::{Flow, Limits};
    use crate::planning::schedule::{Fitter, Terms};
    use crate::traffic::{DependencyGraph, LeadInState};

    #[test]
    fn a_route_that_ends_early_at_a_robot_off_the_grid_has_no_leg_to_its_berth() {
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
            graph.promote(robot, LeadInState::Spare, LeadInState::Wanted);
        }
        let mut timetable = Timetable::new(&graph, limits, Flow::STEPWISE);
        retime_with(&mut timetable, 0.0, |_, _, pass| pass);
        let terms = Terms { now: 0.0, price: f64::INFINITY, evicts: false, goals: &() };
        Fitter::default().send(&mut timetable, 0, cell(at(7.5)), terms).ok().unwrap();

        let [first, second] = found.map(|at| Some(OffGrid { points: vec![at], at }));
        let finish = Finish { berth: Some((cell(at(7.5)), at(7.2))), yaw: 0.0 };
        let finishes = [finish, Finish::default(), Finish::default()];
        let all = trajectories(&mut timetable, &[None, first, second], &finishes, 0.0);
        assert_eq!(all[0].last().unwrap().at, at(3.5));
    }
}

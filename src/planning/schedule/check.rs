//! The validator of the timetable. It trusts no search, and reads times from the routes themselves.
//!
//! If each move comes strictly after the robot's previous move, and after the move by which the
//! cell's previous visitor leaves, then the graph has no cycle and every route can be driven. The moves
//! of a crossing all have to come after those of its cells' previous visitors.

use super::timetable::Timetable;
use crate::model::RobotId;
use crate::traffic::QueueEntry;

/// What is wrong with a route. Every flaw is a bug in the planner.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("waypoint {sequence} of robot number {robot} {what}")]
pub struct Flaw {
    robot: RobotId,
    sequence: u64,
    what: &'static str,
}

pub fn check(timetable: &Timetable) -> Result<(), Flaw> {
    timetable.routes().try_for_each(|(robot, _)| check_route(timetable, robot))
}

/// Checks one route, against the floor and against its neighbours in every queue.
pub fn check_route(timetable: &Timetable, robot: RobotId) -> Result<(), Flaw> {
    let route = &timetable[robot];
    (0..route.visits.len()).try_for_each(|index| {
        let flaw = |what| Flaw { robot, sequence: route.progress.sequence(index), what };
        check_visit(timetable, robot, index).map_err(flaw)
    })
}

fn check_visit(timetable: &Timetable, robot: RobotId, index: usize) -> Result<(), &'static str> {
    let require = |holds: bool, otherwise| holds.then_some(()).ok_or(otherwise);
    let route = &timetable[robot];
    let visit = route.visits[index];
    let (queue, place) = timetable.locate(robot, index).ok_or("is in no queue")?;
    if index <= route.progress.released {
        let is_leaving =
            |entry: QueueEntry| entry.sequence < timetable[entry.robot].progress.held_to();
        let is_next = queue[..place].iter().all(|slot| is_leaving(slot.entry));
        require(is_next, "is released, but the visit before it has no way out")?;
    }
    if index > 0 {
        let before = route.visits[index - 1];
        let moves = timetable.floor().grid().neighbours(before.cell);
        require(moves.contains(&visit.cell), "is not one open move away")?;
        let in_time = index == 1 || visit.pass > before.pass;
        require(in_time, "comes too soon after the one before")?;
    }
    let may_end = index < route.end_index() || route.may_wait(index);
    require(may_end, "ends a route in a no-stopping zone")?;
    let mut pairs = queue[place.saturating_sub(1)..].windows(2).take(2);
    let apart = pairs.all(|pair| leaves_in_time(timetable, pair[0].entry, pair[1].entry));
    require(apart, "is in a cell at the same time as another robot")
}

fn leaves_in_time(timetable: &Timetable, first: QueueEntry, second: QueueEntry) -> bool {
    let [leaving, entering] = [first, second].map(|entry| &timetable[entry.robot]);
    let gone = leaving.progress.index(first.sequence).and_then(|it| leaving.visits.get(it + 1));
    let comes = entering.progress.index(second.sequence).filter(|&it| it < entering.visits.len());
    let (Some(gone), Some(comes)) = (gone, comes) else { return false };
    gone.pass < entering.visits[entering.crossing_start(comes)].pass
}

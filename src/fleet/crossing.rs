//! No-stopping zones: a robot is released through one all at once, or not into it at all.

use smallvec::SmallVec;

use super::releasing::{Hold, round_last_corner};
use crate::guard::{Guard, Mark};
use crate::mapf::Cell;
use crate::model::floor::Segment;
use crate::model::{Flow, RobotId};
use crate::traffic::DependencyGraph;

/// Releases a robot from the mark `end` to the first cell ahead in which it may stop, if it is the next
/// in every cell on the way and the guard allows all of that.
pub fn cross(
    robot: RobotId,
    end: Mark,
    (guard, graph): (&mut Guard, &mut DependencyGraph),
    flow: Flow,
) -> Result<(), Hold> {
    let (floor, route) = (graph.floor(), graph.route(robot).ok_or(Hold::Nothing)?);
    let ahead = || route.after(route.progress.held_to());
    let inside = ahead().position(|(_, cell)| floor.may_stop(cell)).ok_or(Hold::Nothing)?;
    let way: SmallVec<[(u64, Cell); 8]> = ahead().take(inside + 1).collect();
    if let Some(other) = way.iter().find_map(|&visit| graph.ahead_of(robot, visit, false)) {
        return Err(Hold::Queue(other));
    }
    let mark = |&(sequence, cell)| Mark::new(route.progress.number(sequence), floor.centre(cell));
    let marks: SmallVec<[Mark; 8]> = std::iter::once(end).chain(way.iter().map(mark)).collect();
    let spacing = floor.spacing();
    for leg in marks.windows(2) {
        guard.check(robot, Segment(leg[0].at, leg[1].at), spacing).map_err(Hold::Guard)?;
    }
    for &mark in &marks[1..] {
        guard.extend(robot, mark, spacing).map_err(Hold::Guard)?;
        graph.hold_next(robot);
        round_last_corner(robot, guard, graph, flow);
    }
    Ok(())
}

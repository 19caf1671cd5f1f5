//! Splits on one cell or one move: the standard one, the disjoint one (Li et al. 2019), and rings.
//!
//! No valid plan has both agents in the conflict, or all the moves of a forbidden ring. So every
//! plan satisfies one of the branches.

use rand::Rng;
use smallvec::smallvec;

use super::mdd_cache::MddCache;
use crate::mapf::budget::Abort;
use crate::mapf::low_level::{Constraint, Pathfinder};
use crate::mapf::options::DisjointSplitting;
use crate::mapf::report::Conflict;
use crate::mapf::tree::branch::{Branch, ScopedConstraint, Split, branch_on_each};
use crate::mapf::tree::cursor::Cursor;

/// The standard split of CBS: each branch forbids the conflict's cell or move to one agent.
pub fn standard(conflict: &Conflict) -> Split {
    branch_on_each([0, 1].map(|side| (conflict.agents[side], give_way(conflict, side))))
}

/// The disjoint split: one branch forbids the cell or move to an agent, and the other requires it
/// of that agent and forbids it to all others. No plan is in both branches.
pub fn disjoint(conflict: &Conflict, side: usize) -> Split {
    let (agent, time) = (conflict.agents[side], conflict.time);
    let (from, to) = (conflict.cells[1 - side], conflict.cells[side]);
    let pin = |cell, time| {
        [
            ScopedConstraint::on(agent, Constraint::Landmark { time, cell }),
            ScopedConstraint::on_all_but(agent, Constraint::avoid(cell, time)),
        ]
    };
    let mut pinned = Branch::from_slice(&pin(to, time));
    if from != to {
        pinned.extend(pin(from, time - 1));
        pinned.push(ScopedConstraint::on_all_but(agent, Constraint::avoid_move(to, from, time)));
    }
    smallvec![smallvec![ScopedConstraint::on(agent, give_way(conflict, side))], pinned]
}

/// Which of a conflict's two agents disjoint splitting pins.
pub fn side_to_pin(
    choice: DisjointSplitting,
    conflict: &Conflict,
    mdds: &mut MddCache,
    cursor: &Cursor<'_>,
    pathfinder: &mut Pathfinder<'_>,
) -> Result<usize, Abort> {
    let freedom = match choice {
        DisjointSplitting::Random => return Ok(pathfinder.rng.random_range(0..2)),
        DisjointSplitting::Width => mdds
            .of(conflict.agents, cursor, pathfinder)?
            .map(|mdd| mdd.width(conflict.time) as usize),
        DisjointSplitting::Singletons => mdds
            .of(conflict.agents, cursor, pathfinder)?
            .map(|mdd| (1..=conflict.time).filter(|&time| mdd.singleton(time).is_none()).count()),
    };
    Ok(usize::from(freedom[1] < freedom[0]))
}

/// The split for a ring, if the node's paths have one: each branch forbids one agent's move. The
/// paths must not collide.
pub fn ring(cursor: &Cursor<'_>) -> Option<Split> {
    let table = &cursor.table;
    let (first, time) = (0..cursor.tasks.len())
        .find_map(|agent| Some((agent, table.first_ring(cursor.grid, table.path(agent))?)))?;
    let step = |agent| [time - 1, time].map(|time| table.path(agent)[time as usize]);
    let ahead =
        |&agent: &_| table.occupants(step(agent)[1], time - 1).next().filter(|&next| next != first);
    let members = std::iter::successors(Some(first), ahead);
    let forbid = |agent| (agent, Constraint::avoid_move(step(agent)[0], step(agent)[1], time));
    Some(branch_on_each(members.map(forbid)))
}

fn give_way(conflict: &Conflict, side: usize) -> Constraint {
    let (from, to) = (conflict.cells[1 - side], conflict.cells[side]);
    if from == to {
        Constraint::avoid(to, conflict.time)
    } else {
        Constraint::avoid_move(from, to, conflict.time)
    }
}

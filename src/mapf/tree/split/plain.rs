//! Splits on one cell or one move: the standard one, the disjoint one (Li et al. 2019), and rings.

use rand::Rng;
use smallvec::smallvec;

use super::mdds::Mdds;
use crate::mapf::budget::Halt;
use crate::mapf::low::{Pathfinder, Rule};
use crate::mapf::options::DisjointSplitting;
use crate::mapf::report::Conflict;
use crate::mapf::tree::constraint::{Branch, Constraint, Split, one_rule_each};
use crate::mapf::tree::cursor::Cursor;

/// One of the two agents gives way, or the other does.
pub fn standard(conflict: &Conflict) -> Split {
    one_rule_each([0, 1].map(|side| (conflict.agents[side], give_way(conflict, side))))
}

/// One agent gives way, or it does not and everybody else does. No plan is in both branches.
pub fn disjoint(conflict: &Conflict, side: usize) -> Split {
    let (agent, time) = (conflict.agents[side], conflict.time);
    let (from, to) = (conflict.cells[1 - side], conflict.cells[side]);
    let pin = |cell, time| {
        [
            Constraint::on(agent, Rule::Visit { time, cell }),
            Constraint::on_all_but(agent, Rule::avoid(cell, time)),
        ]
    };
    let mut pinned = Branch::from_slice(&pin(to, time));
    if from != to {
        pinned.extend(pin(from, time - 1));
        pinned.push(Constraint::on_all_but(agent, Rule::avoid_move(to, from, time)));
    }
    smallvec![smallvec![Constraint::on(agent, give_way(conflict, side))], pinned]
}

/// Which of a conflict's two agents disjoint splitting pins.
pub fn side_to_pin(
    choice: DisjointSplitting,
    conflict: &Conflict,
    mdds: &mut Mdds,
    cursor: &Cursor<'_>,
    pathfinder: &mut Pathfinder<'_>,
) -> Result<usize, Halt> {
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

/// If paths that do not collide contain a ring: one of its agents does not make its move.
pub fn ring(cursor: &Cursor<'_>) -> Option<Split> {
    let table = &cursor.table;
    let (first, time) = (0..cursor.tasks.len())
        .find_map(|agent| Some((agent, table.first_ring(cursor.grid, table.path(agent))?)))?;
    let step = |agent| [time - 1, time].map(|time| table.path(agent)[time as usize]);
    let ahead =
        |&agent: &_| table.occupants(step(agent)[1], time - 1).next().filter(|&next| next != first);
    let members = std::iter::successors(Some(first), ahead);
    Some(one_rule_each(
        members.map(|agent| (agent, Rule::avoid_move(step(agent)[0], step(agent)[1], time))),
    ))
}

fn give_way(conflict: &Conflict, side: usize) -> Rule {
    let (from, to) = (conflict.cells[1 - side], conflict.cells[side]);
    if from == to {
        Rule::avoid(to, conflict.time)
    } else {
        Rule::avoid_move(from, to, conflict.time)
    }
}

//! Corridor reasoning (Li et al. 2020, 2021): one split for two agents that cannot pass each other.
//!
//! One agent goes first, and the other waits or takes a detour. Every time in a split is a lower
//! bound under the node's constraints, and is never read off the current paths.
//!
//! The argument needs a corridor that is entered and left only by its ends, and can be driven both
//! ways. It needs nothing of the moves outside, so those may be one-way.

use smallvec::smallvec;

use crate::mapf::budget::Abort;
use crate::mapf::grid::{Cell, Grid};
use crate::mapf::low_level::{Constraint, ConstraintTable, FOREVER, PathQuery, Pathfinder};
use crate::mapf::problem::{AgentId, Step, cell_at, cost};
use crate::mapf::report::Conflict;
use crate::mapf::tree::branch::{Scope, ScopedConstraint, Split, branch_on_each};
use crate::mapf::tree::cursor::Cursor;

/// How far beyond the conflict, besides the corridor's length, an arrival is searched for.
const LOOKAHEAD: Step = 32;

/// A chain of cells. All but the first and the last, its ends, have [`sides`].
struct Corridor {
    cells: Vec<Cell>,
}

/// The indices in the corridor at which an agent's stay in it begins and ends.
#[derive(Clone, Copy)]
struct Passage {
    from: usize,
    to: usize,
}

impl Corridor {
    fn around(grid: &Grid, conflict: &Conflict) -> Option<Self> {
        let (seed, firsts) =
            conflict.cells.into_iter().find_map(|cell| Some((cell, sides(grid, cell)?)))?;
        let mut cells = vec![seed];
        for first in firsts {
            cells.reverse();
            let (mut back, mut front) = (seed, first);
            while let (Some([left, right]), false) = (sides(grid, front), front == seed) {
                cells.push(front);
                (back, front) = (front, if left == back { right } else { left });
            }
            cells.push(front);
        }
        (cells[0] != cells[cells.len() - 1]).then_some(Self { cells })
    }

    fn length(&self) -> usize {
        self.cells.len() - 1
    }

    /// The index of a cell that lies between the two ends.
    fn inside(&self, cell: Cell) -> Option<usize> {
        self.cells[1..self.length()].iter().position(|&inner| inner == cell).map(|index| index + 1)
    }

    fn is_end(&self, index: usize) -> bool {
        index == 0 || index == self.length()
    }

    /// The stay in the corridor during which a path has the conflict.
    fn passage(&self, path: &[Cell], time: Step) -> Option<Passage> {
        let is_inside = |&time: &Step| self.inside(cell_at(path, time)).is_some();
        let time = [time, time - 1].into_iter().find(is_inside)?.min(cost(path)) as usize;
        let is_end = |&&cell: &&Cell| cell == self.cells[0] || cell == self.cells[self.length()];
        let index = |cell: &Cell| self.cells.iter().position(|other| other == cell);
        let from = index(path[..time].iter().rfind(is_end).unwrap_or(&path[0]))?;
        let to = index(path[time..].iter().find(is_end).unwrap_or(&path[path.len() - 1]))?;
        Some(Passage { from, to })
    }

    /// The two agents' passages, if they have to change order.
    fn crossing(&self, paths: [&[Cell]; 2], time: Step) -> Option<[Passage; 2]> {
        let [a, b] = [self.passage(paths[0], time)?, self.passage(paths[1], time)?];
        (a.to != b.to && a.from.cmp(&b.from) == b.to.cmp(&a.to)).then_some([a, b])
    }
}

/// A cell's two neighbours, if it has two-way moves to both and no other move in or out.
fn sides(grid: &Grid, cell: Cell) -> Option<[Cell; 2]> {
    let sides: [Cell; 2] = grid.neighbours(cell).try_into().ok()?;
    (grid.sources(cell) == sides).then_some(sides)
}

/// Whether a conflict is one of two agents that have to get past each other in a corridor.
pub fn is_corridor_conflict(grid: &Grid, conflict: &Conflict, paths: [&[Cell]; 2]) -> bool {
    Corridor::around(grid, conflict)
        .is_some_and(|corridor| corridor.crossing(paths, conflict.time).is_some())
}

/// The corridor split, or `None` if none applies that rules out both agents' current paths.
pub fn split(
    conflict: &Conflict,
    cursor: &Cursor<'_>,
    pathfinder: &mut Pathfinder<'_>,
) -> Result<Option<Split>, Abort> {
    let Some(corridor) = Corridor::around(cursor.grid, conflict) else {
        return Ok(None);
    };
    let Some(passages) =
        corridor.crossing(conflict.agents.map(|agent| cursor.path(agent)), conflict.time)
    else {
        return Ok(None);
    };
    let horizon = conflict.time + 2 * corridor.length() as Step + LOOKAHEAD;
    let mut reasoner = Reasoner { corridor: &corridor, cursor, pathfinder, horizon };
    let sides = [0, 1].map(|side| (conflict.agents[side], passages[side].to));
    let starts = conflict.agents.map(|agent| corridor.inside(cursor.tasks[agent].start));
    // With a goal inside, the argument needs the other agent to come in by an end.
    let comes_in = |side: usize| starts[side].is_none() && corridor.is_end(passages[side].from);
    let split = match (sides.map(|(_, to)| corridor.is_end(to)), starts) {
        ([true, true], [Some(a), Some(b)]) if a.cmp(&b) == sides[0].1.cmp(&sides[1].1) => None,
        ([true, true], _) => Some(reasoner.both_leave(sides)?),
        ([false, true], _) if comes_in(1) => Some(reasoner.one_stays(sides[0], sides[1])?),
        ([true, false], _) if comes_in(0) => Some(reasoner.one_stays(sides[1], sides[0])?),
        ([false, false], _) if comes_in(1) => Some(reasoner.both_stay(sides[0], sides[1])?),
        ([false, false], _) if comes_in(0) => Some(reasoner.both_stay(sides[1], sides[0])?),
        _ => None,
    };
    let is_violated = |&ScopedConstraint { scope, constraint }: &_| match scope {
        Scope::Only(agent) => constraint.is_violated_by(cursor.path(agent as AgentId)),
        Scope::AllBut(_) => false,
    };
    Ok(split.filter(|split| split.iter().all(|branch| branch.iter().any(is_violated))))
}

/// An agent, and the index of the corridor cell that it is bound for.
type Destination = (AgentId, usize);

struct Reasoner<'r, 'c, 'p> {
    corridor: &'r Corridor,
    cursor: &'r Cursor<'c>,
    pathfinder: &'r mut Pathfinder<'p>,
    horizon: Step,
}

impl Reasoner<'_, '_, '_> {
    /// Whoever goes second reaches its exit a corridor's length after the other, or by a detour.
    fn both_leave(&mut self, [a, b]: [Destination; 2]) -> Result<Split, Abort> {
        let mut goes_second = |this: Destination, other: Destination| {
            let last = self.arrival(other, None, self.horizon)? + self.corridor.length() as Step;
            Ok((this.0, self.only_by_detour(this, last)?))
        };
        Ok(branch_on_each([goes_second(a, b)?, goes_second(b, a)?]))
    }

    /// One goal is inside. If the passer goes through, the stayer enters after it, by either end.
    fn one_stays(&mut self, stayer: Destination, passer: Destination) -> Result<Split, Abort> {
        let by_first_end = self.finish_behind(stayer, passer.0, 0)?;
        let by_last_end = self.finish_behind(stayer, passer.0, self.corridor.length())?;
        let finish = by_first_end.min(by_last_end);
        let goes_round = ScopedConstraint::on(passer.0, self.only_by_detour(passer, self.horizon)?);
        Ok(smallvec![
            smallvec![ScopedConstraint::on(stayer.0, Constraint::FinishBy(finish - 1)), goes_round],
            smallvec![ScopedConstraint::on(stayer.0, Constraint::FinishFrom(finish))],
        ])
    }

    /// Both goals are inside. The far agent passes the near goal first, or enters by the other end.
    fn both_stay(&mut self, near: Destination, far: Destination) -> Result<Split, Abort> {
        let (near_end, far_end) =
            if near.1 < far.1 { (0, self.corridor.length()) } else { (self.corridor.length(), 0) };
        let behind = self.finish_behind(near, far.0, near_end)?;
        let round =
            self.arrival((far.0, far_end), None, self.horizon)? + far.1.abs_diff(far_end) as Step;
        let finishes = [(near.0, behind), (far.0, round)];
        Ok(branch_on_each(finishes.map(|(agent, time)| (agent, Constraint::FinishFrom(time)))))
    }

    /// The earliest finish of an agent that enters by `end` after `leader` has been there.
    fn finish_behind(
        &mut self,
        (agent, goal): Destination,
        leader: AgentId,
        end: usize,
    ) -> Result<Step, Abort> {
        let alone = self.arrival((agent, end), None, self.horizon)?;
        let behind = self.arrival((leader, end), None, self.horizon)? + 1;
        Ok(alone.max(behind) + goal.abs_diff(end) as Step)
    }

    /// Bars an agent from its exit until `last`, or until a detour can bring it there if sooner.
    fn only_by_detour(
        &mut self,
        (agent, exit): Destination,
        last: Step,
    ) -> Result<Constraint, Abort> {
        let (cell, inner) = (self.corridor.cells[exit], self.corridor.cells[exit.abs_diff(1)]);
        let shut = Constraint::AvoidMove { from: inner, to: cell, first: 0, last: FOREVER };
        Ok(match self.arrival((agent, exit), Some(shut), last)? {
            // The agent starts on its exit, so return a constraint that no path violates.
            0 => Constraint::FinishFrom(0),
            detour => Constraint::Avoid { cell, first: 0, last: detour - 1 },
        })
    }

    /// The earliest step at which an agent can be in a corridor cell, capped at `latest + 1`.
    fn arrival(
        &mut self,
        (agent, index): Destination,
        extra: Option<Constraint>,
        latest: Step,
    ) -> Result<Step, Abort> {
        let (cursor, task) = (self.cursor, &self.cursor.tasks[agent]);
        let constraints = cursor.constraints_at(agent, cursor.node()).chain(extra);
        let constraints = ConstraintTable::new(task.goal, constraints);
        let target = self.corridor.cells[index];
        let query = PathQuery::new(task, &constraints).up_to(cursor.grid, target, 0);
        Ok(self.pathfinder.earliest_arrival(&query, latest)?.unwrap_or(latest + 1))
    }
}

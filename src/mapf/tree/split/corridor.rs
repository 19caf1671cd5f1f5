//! Corridor reasoning (Li et al. 2020, 2021): one split for two agents that cannot pass each other.
//!
//! One of them goes first, and the other waits or goes round. Every time in a split is a lower
//! bound under the node's constraints, and never one read off the current paths.
//!
//! The argument needs a corridor that is entered and left only by its ends, and can be driven both
//! ways. It needs nothing of the moves outside, so those may be one-way.

use smallvec::smallvec;

use crate::mapf::budget::Halt;
use crate::mapf::grid::{Cell, Grid};
use crate::mapf::low::{FOREVER, Pathfinder, Rule, Rules, Trip};
use crate::mapf::problem::{AgentId, Step, cell_at, cost};
use crate::mapf::report::Conflict;
use crate::mapf::tree::constraint::{Constraint, Split, Who, one_rule_each};
use crate::mapf::tree::cursor::Cursor;

/// How far beyond the conflict, besides the corridor's length, an arrival is searched for.
const LOOKAHEAD: Step = 32;

/// A chain of cells. All but the first and the last, its ends, have [`sides`].
struct Corridor {
    cells: Vec<Cell>,
}

/// Where, as places in the corridor, an agent's stay in it begins and ends.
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

    /// The place of a cell that is between the two ends.
    fn inside(&self, cell: Cell) -> Option<usize> {
        self.cells[1..self.length()].iter().position(|&inner| inner == cell).map(|place| place + 1)
    }

    fn is_end(&self, place: usize) -> bool {
        place == 0 || place == self.length()
    }

    /// The stay in the corridor during which a path has the conflict.
    fn passage(&self, path: &[Cell], time: Step) -> Option<Passage> {
        let time = [time, time - 1]
            .into_iter()
            .find(|&time| self.inside(cell_at(path, time)).is_some())?
            .min(cost(path)) as usize;
        let is_end = |&&cell: &&Cell| cell == self.cells[0] || cell == self.cells[self.length()];
        let place = |cell: &Cell| self.cells.iter().position(|other| other == cell);
        let from = place(path[..time].iter().rfind(is_end).unwrap_or(&path[0]))?;
        Some(Passage {
            from,
            to: place(path[time..].iter().find(is_end).unwrap_or(&path[path.len() - 1]))?,
        })
    }

    /// The two agents' passages, if they have to change order.
    fn crossing(&self, paths: [&[Cell]; 2], time: Step) -> Option<[Passage; 2]> {
        let [a, b] = [self.passage(paths[0], time)?, self.passage(paths[1], time)?];
        (a.to != b.to && a.from.cmp(&b.from) == b.to.cmp(&a.to)).then_some([a, b])
    }
}

/// The two cells beside one that has two-way moves to both, and no other move in or out.
fn sides(grid: &Grid, cell: Cell) -> Option<[Cell; 2]> {
    let sides: [Cell; 2] = grid.neighbours(cell).try_into().ok()?;
    (grid.sources(cell) == sides).then_some(sides)
}

/// Whether a conflict is one of two agents that have to get past each other in a corridor.
pub fn meet_head_on(grid: &Grid, conflict: &Conflict, paths: [&[Cell]; 2]) -> bool {
    Corridor::around(grid, conflict)
        .is_some_and(|corridor| corridor.crossing(paths, conflict.time).is_some())
}

pub fn split(
    conflict: &Conflict,
    cursor: &Cursor<'_>,
    pathfinder: &mut Pathfinder<'_>,
) -> Result<Option<Split>, Halt> {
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
    let breaks = |constraint: &Constraint| match constraint.who {
        Who::Only(agent) => constraint.rule.broken_by(cursor.path(agent as AgentId)).is_some(),
        Who::AllBut(_) => false,
    };
    Ok(split.filter(|split| split.iter().all(|branch| branch.iter().any(breaks))))
}

/// An agent, and the place in the corridor that it is bound for.
type Bound = (AgentId, usize);

struct Reasoner<'r, 'c, 'p> {
    corridor: &'r Corridor,
    cursor: &'r Cursor<'c>,
    pathfinder: &'r mut Pathfinder<'p>,
    horizon: Step,
}

impl Reasoner<'_, '_, '_> {
    /// Whoever goes second reaches its exit a corridor's length after the other, or by a detour.
    fn both_leave(&mut self, [a, b]: [Bound; 2]) -> Result<Split, Halt> {
        let mut goes_second = |this: Bound, other: Bound| {
            let last = self.arrival(other, None, self.horizon)? + self.corridor.length() as Step;
            Ok((this.0, self.only_by_detour(this, last)?))
        };
        Ok(one_rule_each([goes_second(a, b)?, goes_second(b, a)?]))
    }

    /// If the passer goes through at all, the parker comes in behind it, by one end or the other.
    fn one_stays(&mut self, parker: Bound, passer: Bound) -> Result<Split, Halt> {
        let finish = self.finish_behind(parker, passer.0, 0)?.min(self.finish_behind(
            parker,
            passer.0,
            self.corridor.length(),
        )?);
        let goes_round = Constraint::on(passer.0, self.only_by_detour(passer, self.horizon)?);
        Ok(smallvec![
            smallvec![Constraint::on(parker.0, Rule::FinishBy(finish - 1)), goes_round],
            smallvec![Constraint::on(parker.0, Rule::FinishFrom(finish))],
        ])
    }

    /// The far agent comes in past the near one's goal, ahead of it, or by the other end.
    fn both_stay(&mut self, near: Bound, far: Bound) -> Result<Split, Halt> {
        let (near_end, far_end) =
            if near.1 < far.1 { (0, self.corridor.length()) } else { (self.corridor.length(), 0) };
        let behind = self.finish_behind(near, far.0, near_end)?;
        let round =
            self.arrival((far.0, far_end), None, self.horizon)? + far.1.abs_diff(far_end) as Step;
        Ok(one_rule_each([(near.0, Rule::FinishFrom(behind)), (far.0, Rule::FinishFrom(round))]))
    }

    /// When an agent can finish if it comes in by `end`, after `leader` has been there.
    fn finish_behind(
        &mut self,
        (agent, goal): Bound,
        leader: AgentId,
        end: usize,
    ) -> Result<Step, Halt> {
        let enters = self
            .arrival((agent, end), None, self.horizon)?
            .max(self.arrival((leader, end), None, self.horizon)? + 1);
        Ok(enters + goal.abs_diff(end) as Step)
    }

    /// Bars an agent from its exit until `last`, or until a detour can bring it there.
    fn only_by_detour(&mut self, (agent, exit): Bound, last: Step) -> Result<Rule, Halt> {
        let (cell, inner) = (self.corridor.cells[exit], self.corridor.cells[exit.abs_diff(1)]);
        let shut = Rule::AvoidMove { from: inner, to: cell, first: 0, last: FOREVER };
        Ok(match self.arrival((agent, exit), Some(shut), last)? {
            // It starts there, so nothing can be barred: no path breaks this.
            0 => Rule::FinishFrom(0),
            detour => Rule::Avoid { cell, first: 0, last: detour - 1 },
        })
    }

    /// The earliest step at which an agent can be at a place, or `latest + 1` if that is less.
    fn arrival(
        &mut self,
        (agent, place): Bound,
        extra: Option<Rule>,
        latest: Step,
    ) -> Result<Step, Halt> {
        let (cursor, task) = (self.cursor, &self.cursor.tasks[agent]);
        let rules = Rules::new(task.goal, cursor.rules_at(agent, cursor.node()).chain(extra));
        let trip = Trip::whole(task, &rules).up_to(cursor.grid, self.corridor.cells[place], 0);

        Ok(self.pathfinder.earliest_arrival(&trip, latest)?.unwrap_or(latest + 1))
    }
}

//! Rectangle reasoning (Li et al. 2019): one split for two agents whose ways cross in an open area.
//!
//! Turn the grid so that both agents head right and down. One comes from the left of a rectangle and
//! one from above, in step with each other. If the first reaches its right side without delay, and
//! the second its bottom, they have met. So one of the two is barred from doing that.
//!
//! A barrier holds only cells of the agent's MDD: a path that reaches one of those has come through
//! the MDD's singletons, and so from the side that the argument needs.

use crate::mapf::grid::{Cell, Grid, Position};
use crate::mapf::low::{Mdd, Rule};
use crate::mapf::problem::Step;
use crate::mapf::report::Conflict;
use crate::mapf::tree::constraint::{Branch, Constraint, Split};
use crate::mapf::tree::cursor::{Cardinality, Cursor};

/// Columns and rows from the conflict, counted in the direction of travel.
type Offset = [i64; 2];

/// The grid as seen from the conflict, with the signs that make both agents head right and down.
struct View<'a> {
    grid: &'a Grid,
    centre: Position,
    time: Step,
    signs: Offset,
}

pub fn split(
    conflict: &Conflict,
    cursor: &Cursor<'_>,
    mdds: [&Mdd; 2],
) -> Option<(Split, Cardinality)> {
    let (grid, time) = (cursor.grid, conflict.time);
    let centre = grid.position(conflict.cells[0]);
    // Agents that enter the cell from the same side have met before, and head-on ones do not cross.
    let [first, second] = conflict.agents.map(|agent| {
        cursor
            .path(agent)
            .get(time as usize - 1)
            .map(|&cell| grid.position(cell))
    });
    let (first, second) = (first?, second?);
    let sign = |at: fn(Position) -> u32| {
        2 * i64::from(at(centre)) - i64::from(at(first)) - i64::from(at(second))
    };
    let view = View {
        grid,
        centre,
        time,
        signs: [sign(|at| at.x), sign(|at| at.y)],
    };
    if view.signs.map(i64::abs) != [1, 1] {
        return None;
    }
    let starts = mdds.map(|mdd| view.singletons(mdd, (0..time).rev(), -1));
    let ends = [
        view.singletons(mdds[0], time..=mdds[0].cost(), 1).pop()?,
        view.singletons(mdds[1], time..=mdds[1].cost(), 1).pop()?,
    ];
    let far = [0, 1].map(|axis| ends[0][axis].min(ends[1][axis]));
    // `across` is the agent that comes from the left.
    let options = starts[0]
        .iter()
        .rev()
        .flat_map(|&a| starts[1].iter().rev().map(move |&b| [a, b]));
    let (across, near) =
        options
            .flat_map(|pair| [(0, pair), (1, pair)])
            .find_map(|(across, pair)| {
                let (left, top) = (pair[across], pair[1 - across]);
                (left[0] <= top[0] && left[1] >= top[1]).then_some((across, [top[0], left[1]]))
            })?;
    if near == far {
        return None;
    }
    let axis = |side: usize| usize::from(side == across);
    let barrier = |side: usize| -> Option<Branch> {
        let (along, agent) = (axis(side), conflict.agents[side]);
        let cells = (near[along]..=far[along]).filter_map(|at| {
            view.state(if along == 0 {
                [at, far[1]]
            } else {
                [far[0], at]
            })
        });
        let rules = cells
            .filter(|&(time, cell)| mdds[side].contains(time, cell))
            .map(|(time, cell)| Rule::avoid(cell, time));
        let branch: Branch = rules.map(|rule| Constraint::on(agent, rule)).collect();
        branch
            .iter()
            .any(|constraint| constraint.rule.broken_by(cursor.path(agent)).is_some())
            .then_some(branch)
    };
    let cardinality = Cardinality::of([0, 1].map(|side| ends[side][axis(side)] == far[axis(side)]));
    Some((Split::from_buf([barrier(0)?, barrier(1)?]), cardinality))
}

impl View<'_> {
    /// The singletons that lie without a detour or a wait before (-1) or after (1) the conflict,
    /// nearest first. Of a straight run of them, only the ends are kept.
    fn singletons(&self, mdd: &Mdd, times: impl Iterator<Item = Step>, side: i64) -> Vec<Offset> {
        let mut found: Vec<Offset> = Vec::new();
        for (time, cell) in times.filter_map(|time| Some((time, mdd.singleton(time)?))) {
            let at = self.grid.position(cell);
            let [x, y] = [
                (i64::from(at.x) - i64::from(self.centre.x)) * self.signs[0],
                (i64::from(at.y) - i64::from(self.centre.y)) * self.signs[1],
            ];
            if x * side < 0 || y * side < 0 || x + y != i64::from(time) - i64::from(self.time) {
                break;
            }
            if matches!(found[..], [.., before, last] if (before[0], last[0]) == (x, x) || (before[1], last[1]) == (y, y))
            {
                found.pop();
            }
            found.push([x, y]);
        }
        found
    }

    /// The cell at an offset, and the step at which an agent without delay is there.
    fn state(&self, [x, y]: Offset) -> Option<(Step, Cell)> {
        let column = u32::try_from(i64::from(self.centre.x) + x * self.signs[0]).ok()?;
        let row = u32::try_from(i64::from(self.centre.y) + y * self.signs[1]).ok()?;
        Some((
            Step::try_from(i64::from(self.time) + x + y).ok()?,
            self.grid.cell_at(Position::new(column, row))?,
        ))
    }
}

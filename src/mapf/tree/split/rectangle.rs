//! Rectangle reasoning (Li et al. 2019): one split for two agents whose paths cross in the open.
//!
//! Turn the grid so that both agents head right and down. One comes from the left of a rectangle and
//! one from above, in step with each other. If the first reaches its right side without delay, and
//! the second its bottom, they have met. So one of the two is barred from doing that.
//!
//! A barrier holds only cells of the agent's MDD: a path that reaches one of those has come through
//! the MDD's singletons, and so from the side that the argument needs. No step of this
//! turns a move round, so it holds among one-way moves too.

use crate::mapf::grid::{Cell, Grid, Position};
use crate::mapf::low_level::{Constraint, Mdd};
use crate::mapf::problem::Step;
use crate::mapf::report::Conflict;
use crate::mapf::tree::branch::{Branch, ScopedConstraint, Split};
use crate::mapf::tree::cursor::{Cardinality, Cursor};

/// Columns and rows from the conflict, counted in the direction of travel.
type Offset = [i64; 2];

/// The grid as seen from the conflict, with the signs that make both agents head right and down.
struct ConflictFrame<'a> {
    grid: &'a Grid,
    centre: Position,
    time: Step,
    signs: Offset,
}

/// The split with one barrier for each agent, or `None` if the conflict is in no rectangle.
pub fn split(
    conflict: &Conflict,
    cursor: &Cursor<'_>,
    mdds: [&Mdd; 2],
) -> Option<(Split, Cardinality)> {
    let (grid, time) = (cursor.grid, conflict.time);
    let centre = grid.position(conflict.cells[0]);
    // Agents that enter the cell from the same side have met before, and head-on ones do not cross.
    let [first, second] = conflict
        .agents
        .map(|agent| cursor.path(agent).get(time as usize - 1).map(|&cell| grid.position(cell)));
    let (first, second) = (first?, second?);
    let sign = |at: fn(Position) -> u32| {
        2 * i64::from(at(centre)) - i64::from(at(first)) - i64::from(at(second))
    };
    let frame = ConflictFrame { grid, centre, time, signs: [sign(|at| at.x), sign(|at| at.y)] };
    if frame.signs.map(i64::abs) != [1, 1] {
        return None;
    }
    let starts = mdds.map(|mdd| frame.singletons(mdd, (0..time).rev(), -1));
    let ends = [
        frame.singletons(mdds[0], time..=mdds[0].cost(), 1).pop()?,
        frame.singletons(mdds[1], time..=mdds[1].cost(), 1).pop()?,
    ];
    let far = [0, 1].map(|axis| ends[0][axis].min(ends[1][axis]));
    // `across` is the agent that comes from the left.
    let options =
        starts[0].iter().rev().flat_map(|&a| starts[1].iter().rev().map(move |&b| [a, b]));
    let (across, near) =
        options.flat_map(|pair| [(0, pair), (1, pair)]).find_map(|(across, pair)| {
            let (left, top) = (pair[across], pair[1 - across]);
            (left[0] <= top[0] && left[1] >= top[1]).then_some((across, [top[0], left[1]]))
        })?;
    if near == far {
        return None;
    }
    let axis = |side: usize| usize::from(side == across);
    let barrier = |side: usize| -> Option<Branch> {
        let (along, agent) = (axis(side), conflict.agents[side]);
        let cells = (near[along]..=far[along])
            .filter_map(|at| frame.state(if along == 0 { [at, far[1]] } else { [far[0], at] }));
        let on_mdd = cells.filter(|&(time, cell)| mdds[side].contains(time, cell));
        let bar = |(time, cell)| ScopedConstraint::on(agent, Constraint::avoid(cell, time));
        let branch: Branch = on_mdd.map(bar).collect();
        let path = cursor.path(agent);
        branch.iter().any(|it| it.constraint.is_violated_by(path)).then_some(branch)
    };
    let cardinality = Cardinality::of([0, 1].map(|side| ends[side][axis(side)] == far[axis(side)]));
    Some((Split::from_buf([barrier(0)?, barrier(1)?]), cardinality))
}

impl ConflictFrame<'_> {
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
            if let [.., before, last] = found[..]
                && ((before[0], last[0]) == (x, x) || (before[1], last[1]) == (y, y))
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
        let time = Step::try_from(i64::from(self.time) + x + y).ok()?;
        Some((time, self.grid.cell_at(Position::new(column, row))?))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::time::Duration;

    use rand::rngs::SmallRng;
    use rand::{Rng, SeedableRng};

    use super::super::mdd_cache::MddCache;
    use super::*;
    use crate::mapf::budget::Budget;
    use crate::mapf::instance::Instance;
    use crate::mapf::low_level::Pathfinder;
    use crate::mapf::tree::policy::TreePolicy;
    use crate::mapf::tree::replan::Replanner;
    use crate::mapf::{Agent, Options, Problem, Solver};

    /// Two agents that head for the far corner of a cluttered square. Each move is closed with the
    /// chance `barred`.
    fn crossing(rng: &mut SmallRng, barred: f64) -> Option<Problem> {
        let grid = Grid::new(9, 9, |_| !rng.random_bool(0.25), |_, _| true);
        let grid = grid.barring(grid.moves().filter(|_| barred > 0.0 && rng.random_bool(barred)));
        let mut agent = || {
            let start =
                grid.cell_at(Position::new(rng.random_range(0..5), rng.random_range(0..5)))?;
            let goal =
                grid.cell_at(Position::new(rng.random_range(4..9), rng.random_range(4..9)))?;
            grid.leads(start, goal).then_some(Agent { start, goal })
        };
        let (a, b) = (agent()?, agent()?);
        (a.start != b.start && a.goal != b.goal).then(|| Problem::new(grid, vec![a, b]))
    }

    fn root_split(problem: &Problem) -> Option<Split> {
        let (options, budget) = (Options::default(), Budget::new(Duration::MAX, usize::MAX, None));
        let instance = Instance::for_test(problem, &options, &budget);
        let (cursor, pathfinder) =
            (&mut Cursor::new(instance.grid), &mut Pathfinder::new(&instance, 0));
        cursor.restart(instance.tasks.clone(), &[]);
        let policy = &TreePolicy::new(Solver::Cbs, &options);
        Replanner { cursor, pathfinder, policy, spare_flex: false }.plan_root(|_| None).unwrap();
        let conflict = cursor.conflicts.first()?.conflict;
        let mut mdds = MddCache::default();
        let mdds = mdds.of(conflict.agents, cursor, pathfinder).unwrap();
        let (mut found, _) = split(&conflict, cursor, mdds)?;
        found.rotate_left(conflict.agents[0]);
        Some(found)
    }

    /// Tries every way in which the two can move without meeting.
    fn both_can_cross(problem: &Problem, barriers: &Split) -> bool {
        let moves = |cell| problem.grid.neighbours(cell).iter().copied().chain([cell]);
        let crosses = |side: usize, cell, time| {
            barriers[side].iter().any(|barred| barred.constraint == Constraint::avoid(cell, time))
        };
        let mut states =
            BTreeSet::from([([0, 1].map(|side| problem.agents[side].start), [false; 2])]);
        let end = barriers.iter().flatten().filter_map(|barred| match barred.constraint {
            Constraint::Avoid { last, .. } => Some(last),
            _ => None,
        });
        for time in 1..=end.max().unwrap() {
            for ([a, b], crossed) in std::mem::take(&mut states) {
                let pairs = moves(a).flat_map(|to_a| moves(b).map(move |to_b| [to_a, to_b]));
                let clear = pairs.filter(|&to| to[0] != to[1] && to != [b, a]);
                states.extend(clear.map(|to| {
                    (to, [0, 1].map(|side| crossed[side] || crosses(side, to[side], time)))
                }));
            }
        }
        states.iter().any(|&(_, crossed)| crossed == [true; 2])
    }

    #[test]
    fn two_agents_that_both_cross_their_barriers_have_met() {
        // With the last three seeds, a barrier that held cells outside the MDD could be crossed.
        check_barriers((0..10_000).chain([43_811, 49_880, 97_969]), 0.0);
    }

    #[test]
    fn barriers_hold_among_one_way_moves() {
        check_barriers(0..30_000, 0.1);
    }

    fn check_barriers(seeds: impl Iterator<Item = u64>, barred: f64) {
        let mut splits = 0;
        for seed in seeds {
            let Some(problem) = crossing(&mut SmallRng::seed_from_u64(seed), barred) else {
                continue;
            };
            let Some(barriers) = root_split(&problem) else {
                continue;
            };
            assert!(!both_can_cross(&problem, &barriers), "seed {seed}");
            splits += 1;
        }
        assert!(splits > 50, "only {splits} rectangles");
    }
}

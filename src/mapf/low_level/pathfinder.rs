//! The low level's interface: shortest paths, focal paths and MDDs for one agent.
//!
//! A search costs more the looser its bound is, so each starts with a tight one and widens it.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use smallvec::SmallVec;

use super::backtrack::{Backtracker, LayerState, TieBreak};
use super::constraint_table::{Constraint, ConstraintTable, FOREVER};
use super::greedy::{GreedyLimits, GreedySearch};
use super::mdd::Mdd;
use super::path_table::PathTable;
use super::space_time_bfs::{LayerOutcome, PathQuery, SpaceTimeBfs};
use crate::mapf::budget::Abort;
use crate::mapf::grid::{Cell, Grid};
use crate::mapf::instance::{AgentTask, Instance};
use crate::mapf::problem::{Path, Step, cell_at, cost, without_final_waits};

const FIRST_SLACK: Step = 2;
const SLACK_GROWTH: Step = 4;
/// Beyond this slack a bound prunes next to nothing, and hides that a search is stuck.
const USEFUL_SLACK: Step = 512;
/// [`GreedyLimits::delay_weight`] in a focal search. Half or twice as much makes little difference.
const FOCAL_DELAY_WEIGHT: Step = 8;

/// The start of a path, which is kept when the rest is replanned.
#[derive(Clone, Copy)]
pub struct PathPrefix<'a> {
    /// The kept cells. They end at the step `departure`, or earlier on the goal.
    path: &'a [Cell],
    departure: Step,
    /// The distance from the last kept cell to the goal.
    distance: Step,
}

impl<'a> PathPrefix<'a> {
    /// The prefix that holds only the agent's start.
    pub fn start_only(task: &'a AgentTask) -> Self {
        Self { path: std::slice::from_ref(&task.start), departure: 0, distance: task.distance }
    }

    /// The prefix of `path` up to the step `departure`.
    pub fn of(grid: &Grid, task: &AgentTask, path: &'a [Cell], departure: Step) -> Self {
        let distance = if departure == 0 {
            task.distance
        } else {
            task.distances.of(grid, cell_at(path, departure))
        };
        Self { path: &path[..=departure.min(cost(path)) as usize], departure, distance }
    }

    pub fn is_prefix_of(self, path: &[Cell]) -> bool {
        (0..=self.departure).all(|time| cell_at(path, time) == cell_at(self.path, time))
    }

    /// A lower bound on the cost of every path with this prefix.
    pub fn least_cost(self) -> Step {
        if self.distance == 0 {
            cost(without_final_waits(self.path))
        } else {
            self.departure + self.distance
        }
    }
}

pub struct Pathfinder<'a> {
    pub tie_break: TieBreak,
    pub rng: SmallRng,
    grid: &'a Grid,
    avoid_rings: bool,
    bfs: SpaceTimeBfs<'a>,
    greedy: GreedySearch,
}

impl<'a> Pathfinder<'a> {
    /// Pathfinders with different `stream`s make different random choices.
    pub fn new(instance: &Instance<'a>, stream: u64) -> Self {
        Self {
            tie_break: TieBreak::STRAIGHT,
            rng: SmallRng::seed_from_u64(instance.options.seed ^ stream.rotate_right(16)),
            grid: instance.grid,
            avoid_rings: !instance.problem.rotations,
            bfs: SpaceTimeBfs::new(instance.grid, instance.budget),
            greedy: GreedySearch::default(),
        }
    }

    /// The effort so far, in work units. One unit is the time to expand one tile by one step.
    pub fn work(&self) -> u64 {
        self.bfs.work
    }

    /// Counts work that was done outside the searches.
    pub fn add_work(&mut self, work: u64) {
        self.bfs.work += work;
    }

    /// The earliest step, up to `latest`, at which a path for the query can end without a conflict.
    pub fn earliest_arrival(
        &mut self,
        query: &PathQuery<'_>,
        latest: Step,
    ) -> Result<Option<Step>, Abort> {
        let grid = self.grid;
        for bound in bounds(query, query.earliest, latest) {
            let outcome = self.bfs.fill(query, 0, bound, |layers, time| {
                let end = LayerState { layer: 0, time, cell: query.target };
                Backtracker { grid, query, layers }.can_end(end)
            })?;
            match outcome {
                LayerOutcome::Accepted(time) => return Ok(Some(time)),
                LayerOutcome::Exhausted => break,
                LayerOutcome::Bounded => {}
            }
        }
        Ok(None)
    }

    /// A path without conflicts with the table, if the greedy search finds one.
    pub fn greedy_path(
        &mut self,
        task: &AgentTask,
        table: &PathTable,
        limits: GreedyLimits,
    ) -> Option<Path> {
        // Rings are forbidden for real robots, which are also slow to turn, so go straight.
        let heading = self.avoid_rings.then(|| self.rng.random_range(0..4));
        let path = self.greedy.path(self.grid, task, table, limits, heading);
        self.add_work(self.greedy.work);
        path.filter(|path| !self.avoid_rings || table.first_ring(self.grid, path).is_none())
    }

    /// What [`Self::focal_path`] may return for an agent under no constraint, if the greedy search
    /// finds it: a path without conflicts that ends by `latest`. It need not be the shortest.
    pub fn greedy_focal_path(
        &mut self,
        task: &AgentTask,
        table: &PathTable,
        latest: Step,
    ) -> Result<Option<Path>, Abort> {
        self.bfs.count_work(0)?;
        let slack = latest.saturating_sub(task.distance);
        Ok(self.greedy_path(task, table, GreedyLimits { slack, delay_weight: FOCAL_DELAY_WEIGHT }))
    }

    /// A shortest path that begins with `prefix`, has no conflict with the table and costs at most
    /// `latest`. The search is fastest if the cost is near `expected`.
    pub fn conflict_free_path(
        &mut self,
        task: &AgentTask,
        prefix: PathPrefix<'_>,
        table: &PathTable,
        expected: Step,
        latest: Step,
    ) -> Result<Option<Path>, Abort> {
        let PathPrefix { path: kept, departure, distance } = prefix;
        let (start, ideal) = (cell_at(kept, departure), departure + distance);
        let earliest = table.free_from(task.goal, ideal);
        if earliest == departure {
            return Ok(Some(without_final_waits(kept).to_vec()));
        }
        let mut ring_moves = Vec::new();
        loop {
            let constraints = ConstraintTable::new(task.goal, ring_moves.iter().copied());
            let whole = PathQuery::new(task, &constraints).avoiding(table);
            let query = PathQuery { start, departure, earliest, ideal, expected, ..whole };
            let Some(time) = self.earliest_arrival(&query, latest)? else {
                return Ok(None);
            };
            let rest = self.backtrack(&query, LayerState { layer: 0, time, cell: task.goal });
            let path: Path = (0..departure).map(|time| cell_at(kept, time)).chain(rest).collect();
            let ring = self.avoid_rings.then(|| table.first_ring(self.grid, &path)).flatten();
            let Some(time) = ring else { return Ok(Some(path)) };
            let (from, to) = (path[time as usize - 1], path[time as usize]);
            ring_moves.push(Constraint::avoid_move(from, to, time));
        }
    }

    /// Focal search: of the paths that end by `latest`, a shortest one with the fewest conflicts.
    /// Agents that cross the goal after the path has ended count too.
    ///
    /// A path must exist if other agents are ignored. `None` means that `effort` was not enough.
    pub fn focal_path(
        &mut self,
        query: &PathQuery<'_>,
        latest: Step,
        effort: u64,
    ) -> Result<Option<Path>, Abort> {
        let (grid, give_up) = (self.grid, self.work().saturating_add(effort));
        let crossings: SmallVec<[Step; 16]> = match (query.others, query.to_goal) {
            (Some(table), None) => table
                .visits(query.target, query.earliest)
                .filter(|&time| !table.is_occupied(query.target, time + 1))
                .collect(),
            _ => SmallVec::new(),
        };
        let crossings_after =
            |time: Step| crossings.iter().filter(|&&crossing| crossing > time).count();
        let unavoidable = crossings_after(latest);
        let last_crossing = crossings.iter().rfind(|&&time| time <= latest);
        let hoped_for = last_crossing.map_or(query.earliest, |time| latest.min(time + 1));
        let mut best: Option<(usize, LayerState)> = None;
        for layer in 0.. {
            if best.is_some_and(|(conflicts, _)| conflicts <= layer + unavoidable) {
                break;
            }
            // A layer is built on the whole of the one below, so only the first can start tight.
            for bound in bounds(query, if layer == 0 { hoped_for } else { latest }, latest) {
                if self.work() > give_up {
                    return Ok(None);
                }
                let outcome = self.bfs.fill(query, layer, bound, |layers, time| {
                    let conflicts = layer + crossings_after(time);
                    let end = LayerState { layer, time, cell: query.target };
                    let better = best.is_none_or(|(least, _)| conflicts < least)
                        && Backtracker { grid, query, layers }.can_end(end);
                    if better {
                        best = Some((conflicts, end));
                    }
                    better && conflicts == layer + unavoidable
                })?;
                if outcome != LayerOutcome::Bounded {
                    break;
                }
            }
        }
        Ok(best.map(|(_, end)| self.backtrack(query, end)))
    }

    /// All the shortest paths for a query that ignores the other agents.
    pub fn mdd(&mut self, query: &PathQuery<'_>) -> Result<Option<Mdd>, Abort> {
        let cost = self.earliest_arrival(query, query.constraints.latest_finish)?;
        Ok(cost.map(|cost| Mdd::new(self.grid, query, cost, &mut self.bfs)))
    }

    fn backtrack(&mut self, query: &PathQuery<'_>, end: LayerState) -> Path {
        self.bfs.work += 2 * u64::from(end.time - query.departure);
        let backtracker = Backtracker { grid: self.grid, query, layers: &self.bfs.layers };
        backtracker.path_to(end, self.tie_break, self.avoid_rings, &mut self.rng)
    }
}

/// Ever looser bounds on the arrival, from about `first` to `latest`.
fn bounds(query: &PathQuery<'_>, first: Step, latest: Step) -> impl Iterator<Item = Step> + use<> {
    let (ideal, latest) = (query.ideal, latest.min(FOREVER));
    let first_slack = first.max(query.expected).saturating_sub(ideal);
    let start = first_slack + first_slack / 4 + FIRST_SLACK;
    let slacks = std::iter::successors(Some(start), |slack| Some(slack * SLACK_GROWTH));
    let prunes = move |&slack: &Step| slack <= USEFUL_SLACK && ideal + slack * 2 + 2 < latest;
    let tight = slacks.take_while(prunes).map(move |slack| ideal + slack);
    tight.chain((query.earliest <= latest).then_some(latest))
}

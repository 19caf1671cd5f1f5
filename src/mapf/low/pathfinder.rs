//! The questions that the solvers ask about one agent.
//!
//! A search costs more the looser its bound is, so each starts with a tight one and widens it.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use smallvec::SmallVec;

use super::direct::{Direct, Leeway};
use super::flood::{Ending, Flood, Trip};
use super::mdd::Mdd;
use super::rules::{FOREVER, Rule, Rules};
use super::table::Table;
use super::trace::{State, Taste, Tracer};
use crate::mapf::budget::Halt;
use crate::mapf::grid::{Cell, Grid};
use crate::mapf::instance::{Instance, Task};
use crate::mapf::problem::{Path, Step, cell_at, cost, without_final_waits};

const FIRST_SLACK: Step = 2;
const SLACK_GROWTH: Step = 4;
/// Beyond this slack a bound prunes next to nothing, and hides that a search is stuck.
const USEFUL_SLACK: Step = 512;

/// The part of a path that is kept.
#[derive(Clone, Copy)]
pub struct Stem<'a> {
    /// It ends at the step `departure`, or earlier on the goal.
    path: &'a [Cell],
    departure: Step,
    /// From its end to the goal.
    distance: Step,
}

impl<'a> Stem<'a> {
    /// Only the start.
    pub fn bare(task: &'a Task) -> Self {
        Self { path: std::slice::from_ref(&task.start), departure: 0, distance: task.distance }
    }

    /// A path up to a step.
    pub fn of(grid: &Grid, task: &Task, path: &'a [Cell], departure: Step) -> Self {
        let distance = if departure == 0 {
            task.distance
        } else {
            task.distances.of(grid, cell_at(path, departure))
        };
        Self { path: &path[..=departure.min(cost(path)) as usize], departure, distance }
    }

    /// Whether a path begins with it.
    pub fn begins(self, path: &[Cell]) -> bool {
        (0..=self.departure).all(|time| cell_at(path, time) == cell_at(self.path, time))
    }

    /// No path that begins with it costs less.
    pub fn least_cost(self) -> Step {
        if self.distance == 0 {
            cost(without_final_waits(self.path))
        } else {
            self.departure + self.distance
        }
    }
}

pub struct Pathfinder<'a> {
    pub taste: Taste,
    pub rng: SmallRng,
    grid: &'a Grid,
    avoid_rings: bool,
    flood: Flood<'a>,
    direct: Direct,
}

impl<'a> Pathfinder<'a> {
    /// Pathfinders with different `stream`s make different random choices.
    pub fn new(instance: &Instance<'a>, stream: u64) -> Self {
        Self {
            taste: Taste::STRAIGHT,
            rng: SmallRng::seed_from_u64(instance.options.seed ^ stream.rotate_right(16)),
            grid: instance.grid,
            avoid_rings: !instance.problem.rotations,
            flood: Flood::new(instance.grid, instance.budget),
            direct: Direct::default(),
        }
    }

    /// The effort so far, in a unit that takes a few nanoseconds.
    pub fn work(&self) -> u64 {
        self.flood.work
    }

    /// Counts work that was done outside the searches.
    pub fn charge(&mut self, work: u64) {
        self.flood.work += work;
    }

    /// The earliest step, up to `latest`, at which the trip can end without a conflict.
    pub fn earliest_arrival(
        &mut self,
        trip: &Trip<'_>,
        latest: Step,
    ) -> Result<Option<Step>, Halt> {
        let grid = self.grid;
        for bound in bounds(trip, trip.earliest, latest) {
            let ending = self.flood.fill(trip, 0, bound, |layers, time| {
                Tracer { grid, trip, layers }.can_end(State { layer: 0, time, cell: trip.target })
            })?;
            match ending {
                Ending::Accepted(time) => return Ok(Some(time)),
                Ending::Exhausted => break,
                Ending::Bounded => {}
            }
        }
        Ok(None)
    }

    /// A path that meets nobody in the table, if one is quickly found.
    pub fn direct_path(&mut self, task: &Task, table: &Table, leeway: Leeway) -> Option<Path> {
        // Real robots, which may not close rings, are also slow to turn.
        let heading = self.avoid_rings.then(|| self.rng.random_range(0..4));
        let path = self.direct.path(self.grid, task, table, leeway, heading);
        self.charge(self.direct.work);
        path.filter(|path| !self.avoid_rings || table.first_ring(self.grid, path).is_none())
    }

    /// A shortest path that begins as `stem` does, meets nobody in the table and costs at most `latest`.
    /// It is found fastest if it costs about what is `expected`.
    pub fn clear_path(
        &mut self,
        task: &Task,
        stem: Stem<'_>,
        table: &Table,
        expected: Step,
        latest: Step,
    ) -> Result<Option<Path>, Halt> {
        let Stem { path: kept, departure, distance } = stem;
        let (start, unhindered) = (cell_at(kept, departure), departure + distance);
        let earliest = table.clear_from(task.goal, unhindered);
        if earliest == departure {
            return Ok(Some(without_final_waits(kept).to_vec()));
        }
        let mut ring_moves = Vec::new();
        loop {
            let rules = Rules::new(task.goal, ring_moves.iter().copied());
            let whole = Trip::whole(task, &rules).among(table);
            let trip = Trip { start, departure, earliest, unhindered, expected, ..whole };
            let Some(time) = self.earliest_arrival(&trip, latest)? else {
                return Ok(None);
            };
            let rest = self.trace(&trip, State { layer: 0, time, cell: task.goal });
            let path: Path = (0..departure).map(|time| cell_at(kept, time)).chain(rest).collect();
            match self.avoid_rings.then(|| table.first_ring(self.grid, &path)).flatten() {
                Some(time) => ring_moves.push(Rule::avoid_move(
                    path[time as usize - 1],
                    path[time as usize],
                    time,
                )),
                None => return Ok(Some(path)),
            }
        }
    }

    /// Focal search: of the paths that end by `latest`, a shortest one with the fewest conflicts.
    /// Agents that cross the goal after the path has ended count too.
    ///
    /// A path must exist if the traffic is ignored. `None` means that `effort` was not enough.
    pub fn focal_path(
        &mut self,
        trip: &Trip<'_>,
        latest: Step,
        effort: u64,
    ) -> Result<Option<Path>, Halt> {
        let (grid, give_up) = (self.grid, self.work().saturating_add(effort));
        let crossings: SmallVec<[Step; 16]> = match (trip.traffic, trip.beyond) {
            (Some(table), None) => table
                .visits(trip.target, trip.earliest)
                .filter(|&time| !table.is_occupied(trip.target, time + 1))
                .collect(),
            _ => SmallVec::new(),
        };
        let crossings_after =
            |time: Step| crossings.iter().filter(|&&crossing| crossing > time).count();
        let unavoidable = crossings_after(latest);
        let hoped_for = crossings
            .iter()
            .rev()
            .find(|&&time| time <= latest)
            .map_or(trip.earliest, |time| latest.min(time + 1));
        let mut best: Option<(usize, State)> = None;
        for layer in 0.. {
            if best.is_some_and(|(conflicts, _)| conflicts <= layer + unavoidable) {
                break;
            }
            // A layer is built on the whole of the one below, so only the first can start tight.
            for bound in bounds(trip, if layer == 0 { hoped_for } else { latest }, latest) {
                if self.work() > give_up {
                    return Ok(None);
                }
                let ending = self.flood.fill(trip, layer, bound, |layers, time| {
                    let (conflicts, end) =
                        (layer + crossings_after(time), State { layer, time, cell: trip.target });
                    let better = best.is_none_or(|(least, _)| conflicts < least)
                        && Tracer { grid, trip, layers }.can_end(end);
                    if better {
                        best = Some((conflicts, end));
                    }
                    better && conflicts == layer + unavoidable
                })?;
                if ending != Ending::Bounded {
                    break;
                }
            }
        }
        Ok(best.map(|(_, end)| self.trace(trip, end)))
    }

    /// All the shortest paths of a trip that ignores the traffic.
    pub fn mdd(&mut self, trip: &Trip<'_>) -> Result<Option<Mdd>, Halt> {
        let cost = self.earliest_arrival(trip, trip.rules.latest_finish)?;
        Ok(cost.map(|cost| Mdd::new(self.grid, trip, cost, &mut self.flood)))
    }

    fn trace(&mut self, trip: &Trip<'_>, end: State) -> Path {
        self.flood.work += 2 * u64::from(end.time - trip.departure);
        Tracer { grid: self.grid, trip, layers: &self.flood.layers }.path_to(
            end,
            self.taste,
            self.avoid_rings,
            &mut self.rng,
        )
    }
}

/// Ever looser bounds on the arrival, from about `first` to `latest`.
fn bounds(trip: &Trip<'_>, first: Step, latest: Step) -> impl Iterator<Item = Step> + use<> {
    let (unhindered, latest) = (trip.unhindered, latest.min(FOREVER));
    let first_slack = first.max(trip.expected).saturating_sub(unhindered);
    let tight = std::iter::successors(Some(first_slack + first_slack / 4 + FIRST_SLACK), |slack| {
        Some(slack * SLACK_GROWTH)
    })
    .take_while(move |&slack| slack <= USEFUL_SLACK && unhindered + slack * 2 + 2 < latest)
    .map(move |slack| unhindered + slack);
    tight.chain((trip.earliest <= latest).then_some(latest))
}

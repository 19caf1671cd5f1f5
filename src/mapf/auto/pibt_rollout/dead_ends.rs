//! Rules for dead ends: small regions of the grid that are entered by a single move.
//!
//! In a full dead end agents cannot pass each other, and pushing only shifts them to and fro. So a
//! dead end in which agents are stuck gets rules. Only agents whose goals lie there may enter, once
//! all others have left. An agent with a narrow goal cell enters after those with deeper goals.

use std::cmp::Reverse;

use rustc_hash::FxHashSet;

use crate::mapf::grid::{Cell, Grid};
use crate::mapf::instance::Instance;
use crate::mapf::problem::{AgentId, Step};

/// The size of the largest region that counts as a dead end.
const MAX_CELLS: usize = 100;

/// The cells of a region with their distances from its first cell, nearest first.
type Region = Vec<(Cell, Step)>;

/// What the rules of the dead ends ask of an agent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DeadEndRole {
    Free,
    /// The agent has to get out of the dead end that it is in.
    Leave,
    /// The agent may be in the dead end of its goal.
    Enter,
    /// The agent may not enter yet, and should keep this distance from its goal.
    Wait(Step),
}

#[derive(Clone, Copy)]
struct DeadEndCell {
    dead_end: usize,
    /// The distance to the nearest cell outside the dead end.
    depth: Step,
    /// Whether two agents cannot pass here.
    is_narrow: bool,
}

/// The dead ends that have rules. They never overlap.
pub struct DeadEnds<'a> {
    instance: &'a Instance<'a>,
    count: usize,
    /// `roles` is indexed by agent. Both lists are empty while no dead end has rules.
    by_cell: Vec<Option<DeadEndCell>>,
    roles: Vec<DeadEndRole>,
}

impl<'a> DeadEnds<'a> {
    pub fn new(instance: &'a Instance<'a>) -> Self {
        Self { instance, count: 0, by_cell: Vec::new(), roles: Vec::new() }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Gives rules to the dead end round a cell, if there is one and it has none yet.
    pub fn add_around(&mut self, cell: Cell) {
        let Instance { grid, tasks, .. } = self.instance;
        // The agents that leave a dead end need room outside.
        let largest = MAX_CELLS.min((grid.cell_count() - tasks.len()) / 4);
        if grid.is_two_way()
            && self.at(cell).is_none()
            && let Some(region) = find(grid, cell, largest)
        {
            self.add(&region);
        }
    }

    /// Gives rules to a dead end, unless it overlaps another.
    fn add(&mut self, region: &Region) {
        let (grid, dead_end) = (self.instance.grid, self.count);
        if region.iter().all(|&(cell, _)| self.at(cell).is_none()) {
            self.by_cell.resize(grid.index_limit(), None);
            self.roles.resize(self.instance.tasks.len(), DeadEndRole::Free);
            for &(cell, depth) in region {
                let is_narrow = is_narrow(grid, cell);
                self.by_cell[cell.index()] =
                    Some(DeadEndCell { dead_end, depth: depth + 1, is_narrow });
            }
            self.count += 1;
        }
    }

    /// Gives every agent its role for this step. `now` holds each agent's cell.
    pub fn assign_roles(&mut self, now: &[Cell]) {
        self.roles.fill(DeadEndRole::Free);
        let mut involved = vec![Vec::new(); self.count];
        for (agent, (&cell, task)) in now.iter().zip(&self.instance.tasks).enumerate() {
            let [here, goal] = [cell, task.goal].map(|it| self.at(it));
            let [from, to] = [here, goal].map(|it| it.map(|it| it.dead_end));
            for dead_end in from.into_iter().chain(to.filter(|_| to != from)) {
                let [here, goal] = [here, goal].map(|it| it.filter(|it| it.dead_end == dead_end));
                involved[dead_end].push((agent, here, goal));
            }
        }
        let depth = |cell: Option<DeadEndCell>| cell.map_or(0, |it| it.depth);
        for mut agents in involved {
            agents.sort_by_key(|&(_, here, _)| Reverse(depth(here)));
            let mut is_emptying = false;
            for &(agent, here, goal) in &agents {
                let is_late = |&&(_, at, to): &&(AgentId, _, _)| {
                    depth(to) > depth(goal) && depth(at) <= depth(here).min(depth(goal))
                };
                let is_narrow_goal = goal.is_some_and(|it| it.is_narrow);
                let late = if is_narrow_goal { agents.iter().filter(is_late).count() } else { 0 };
                let is_in_the_way = late > 0 || is_emptying && here.is_none_or(|it| it.is_narrow);
                let role = match (here, goal) {
                    (_, Some(_)) if !is_in_the_way => DeadEndRole::Enter,
                    (None, _) => DeadEndRole::Wait(depth(goal) + 2 + late as Step / 2),
                    (Some(_), _) => DeadEndRole::Leave,
                };
                is_emptying |= role == DeadEndRole::Leave;
                if self.roles[agent] != DeadEndRole::Leave {
                    self.roles[agent] = role;
                }
            }
        }
    }

    #[inline]
    pub fn role(&self, agent: AgentId) -> DeadEndRole {
        self.roles.get(agent).copied().unwrap_or(DeadEndRole::Free)
    }

    /// Whether a move leads into a dead end that the agent may not enter.
    #[inline]
    pub fn bars(&self, agent: AgentId, from: Cell, to: Cell) -> bool {
        let dead_end = |cell| self.at(cell).map(|it| it.dead_end);
        let is_own = || dead_end(to) == dead_end(self.instance.tasks[agent].goal);
        dead_end(to).is_some()
            && dead_end(to) != dead_end(from)
            && !(self.role(agent) == DeadEndRole::Enter && is_own())
    }

    /// The distance from a cell to the outside of its dead end, or 0 if the cell is in none.
    #[inline]
    pub fn depth(&self, cell: Cell) -> Step {
        self.at(cell).map_or(0, |it| it.depth)
    }

    #[inline]
    fn at(&self, cell: Cell) -> Option<DeadEndCell> {
        *self.by_cell.get(cell.index())?
    }
}

/// Whether a cell belongs to no 2 × 2 square of connected cells.
fn is_narrow(grid: &Grid, cell: Cell) -> bool {
    let beyond = grid.neighbours(cell).iter().flat_map(|&it| grid.neighbours(it));
    let mut seen = FxHashSet::default();
    beyond.filter(|&&it| it != cell).all(|it| seen.insert(it))
}

/// The largest dead end round a cell that has at most `largest` cells.
fn find(grid: &Grid, cell: Cell, largest: usize) -> Option<Region> {
    let near = breadth_first(grid, cell, None, largest);
    let doors =
        near.iter().flat_map(|&(cell, _)| grid.neighbours(cell).iter().map(move |&to| (cell, to)));
    let regions =
        doors.map(|(inside, outside)| breadth_first(grid, inside, Some(outside), largest + 1));
    let is_dead_end =
        |region: &Region| region.len() <= largest && region.iter().any(|it| it.0 == cell);
    regions.filter(is_dead_end).max_by_key(Vec::len)
}

/// The cells that `first` leads to without its move to `barred`. Stops once there are `enough`.
fn breadth_first(grid: &Grid, first: Cell, barred: Option<Cell>, enough: usize) -> Region {
    let (mut cells, mut seen) = (vec![(first, 0)], FxHashSet::from_iter([first]));
    let mut done = 0;
    while let Some(&(cell, depth)) = cells.get(done).filter(|_| cells.len() < enough) {
        let next = grid.neighbours(cell).iter().filter(|&&to| done > 0 || Some(to) != barred);
        cells.extend(next.filter(|&&to| seen.insert(to)).map(|&to| (to, depth + 1)));
        done += 1;
    }
    cells
}

//! The path table: who is where, and when. It serves as EECBS's conflict avoidance table, and as
//! the reservation table of prioritised planning.
//!
//! Paths are added and removed one at a time, and may collide. Each tile has a timeline of bit
//! sets, whose last slot holds only parked agents and stands for all later times.

use smallvec::SmallVec;

use crate::mapf::grid::{Cell, Direction, Grid};
use crate::mapf::problem::{AgentId, Path, Problem, Step, cell_at, cost};

/// A timeline grows by a multiple of this many steps.
const GROWTH: usize = 16;

/// One tile at each step.
#[derive(Clone)]
struct Timeline {
    /// Stored on its own: most queries need nothing else, and it takes a quarter of the cache.
    occupied: Vec<u64>,
    entries: Vec<EntryDirections>,
    /// The cells with several agents. Empty until there is one, and then as long as `occupied`.
    shared: Vec<u64>,
}

/// For each cell, the two bits of the [`Direction`] from which its occupant has just come.
#[derive(Clone, Copy, Default)]
struct EntryDirections([u64; 2]);

impl EntryDirections {
    /// Sorts occupied `cells` by the direction from which they were just entered. The result is
    /// exact for cells that were empty a step before, and are not shared.
    #[inline]
    fn entered_from(&self, cells: u64) -> [u64; 4] {
        let [low, high] = self.0;
        [!high & !low, !high & low, high & !low, high & low].map(|entered| entered & cells)
    }
}

impl Timeline {
    /// The index of a step. All steps beyond the timeline's end map to the last slot.
    #[inline]
    fn slot(&self, time: Step) -> usize {
        (time as usize).min(self.occupied.len() - 1)
    }

    #[inline]
    fn enter(&mut self, slot: usize, from: Cell, to: Cell) {
        self.occupy(slot, to);
        let (bit, source) = (to.bit(), Direction::between(to, from) as u64);
        let EntryDirections([low, high]) = &mut self.entries[slot];
        *low = *low & !bit | (bit * (source & 1));
        *high = *high & !bit | (bit * (source >> 1));
    }

    #[inline]
    fn occupy(&mut self, slot: usize, cell: Cell) {
        if self.occupied[slot] & cell.bit() != 0 {
            self.shared.resize(self.occupied.len(), 0);
            self.shared[slot] |= cell.bit();
        }
        self.occupied[slot] |= cell.bit();
    }

    #[inline]
    fn is_shared(&self, slot: usize, cell: Cell) -> bool {
        self.shared.get(slot).is_some_and(|cells| cells & cell.bit() != 0)
    }

    /// Grows the timeline to at least `length` slots, and returns how many were added.
    #[cold]
    fn extend(&mut self, length: usize) -> usize {
        let (old, new) = (self.occupied.len(), length.next_multiple_of(GROWTH));
        self.occupied.resize(new, self.occupied[old - 1]);
        self.entries.resize(new, EntryDirections::default());
        if let Some(&parked) = self.shared.last() {
            self.shared.resize(new, parked);
        }
        new - old
    }
}

/// Where a path runs into an agent of the table.
#[derive(Clone, Copy, Debug)]
pub struct PathCollision {
    pub other: AgentId,
    pub time: Step,
    /// Whether the two swap cells in the move that ends at `time`, rather than share one.
    pub swap: bool,
}

pub struct PathTable {
    timelines: Vec<Timeline>,
    /// The paths by agent. An agent that is not in the table has an empty one.
    paths: Vec<Path>,
    /// Paths that occupy cells, but are no agent's, and so are never named in a collision.
    traffic: Vec<Path>,
    slots: usize,
    horizon: Step,
}

impl PathTable {
    pub fn new(grid: &Grid, agents: usize) -> Self {
        let slots = grid.tiles().len();
        let entries = vec![EntryDirections::default()];
        let empty = Timeline { occupied: vec![0], entries, shared: Vec::new() };
        let (timelines, paths) = (vec![empty; slots], vec![Vec::new(); agents]);
        Self { timelines, paths, traffic: Vec::new(), slots, horizon: 0 }
    }

    /// An agent's path, which is empty if the agent is not in the table.
    #[inline]
    pub fn path(&self, agent: AgentId) -> &[Cell] {
        &self.paths[agent]
    }

    pub fn paths(&self) -> &[Path] {
        &self.paths
    }

    /// No agent moves after this step.
    pub fn horizon(&self) -> Step {
        self.horizon
    }

    /// The lengths of all the timelines, summed.
    pub fn slots(&self) -> usize {
        self.slots
    }

    /// The memory in use. This errs high by up to a third, as it counts `shared` for every tile.
    pub fn bytes(&self) -> usize {
        self.slots * size_of::<(u64, EntryDirections, u64)>()
            + self.paths.len() * self.horizon as usize * size_of::<Cell>()
    }

    /// The cells of a tile that hold an agent.
    #[inline]
    pub fn occupied(&self, tile: usize, time: Step) -> u64 {
        let timeline = &self.timelines[tile];
        timeline.occupied[timeline.slot(time)]
    }

    #[inline]
    pub fn is_occupied(&self, cell: Cell, time: Step) -> bool {
        self.occupied(cell.tile(), time) & cell.bit() != 0
    }

    #[inline]
    fn entries(&self, cell: Cell, time: Step) -> &EntryDirections {
        let timeline = &self.timelines[cell.tile()];
        &timeline.entries[timeline.slot(time)]
    }

    #[inline]
    fn is_shared(&self, cell: Cell, time: Step) -> bool {
        let timeline = &self.timelines[cell.tile()];
        timeline.is_shared(timeline.slot(time), cell)
    }

    /// Takes all the agents out, and makes room for this many agents.
    pub fn reset(&mut self, agents: usize) {
        for agent in 0..self.paths.len() {
            self.remove(agent);
        }
        self.paths.resize(agents, Vec::new());
        self.horizon = self.traffic.iter().map(|path| path.len() as Step).max().unwrap_or(0);
    }

    /// Adds a path that is no agent's, and that vanishes at its end.
    pub fn insert_traffic(&mut self, path: Path) {
        self.enter_along(&path, 0);
        self.horizon = self.horizon.max(path.len() as Step);
        self.traffic.push(path);
    }

    /// Adds the path of an agent that is not in the table.
    pub fn insert(&mut self, agent: AgentId, path: Path) {
        self.insert_from(agent, path, 0);
    }

    /// Puts an agent back after [`Self::remove_from`], with a path that differs only from that step on.
    pub fn insert_from(&mut self, agent: AgentId, path: Path, first: Step) {
        self.enter_along(&path, first);
        let goal = path[path.len() - 1];
        let timeline = &mut self.timelines[goal.tile()];
        for slot in path.len().max(first as usize)..timeline.occupied.len() {
            timeline.occupy(slot, goal);
        }
        self.horizon = self.horizon.max(cost(&path));
        self.paths[agent] = path;
    }

    /// Occupies the cells of a path, from the step `first` to its end.
    #[inline]
    fn enter_along(&mut self, path: &[Cell], first: Step) {
        let mut from = cell_at(path, first.saturating_sub(1));
        for (time, &to) in path.iter().enumerate().skip(first as usize) {
            let timeline = &mut self.timelines[to.tile()];
            if timeline.occupied.len() < time + 2 {
                self.slots += timeline.extend(time + 2);
            }
            timeline.enter(time, std::mem::replace(&mut from, to), to);
        }
    }

    /// Takes an agent out and returns its path, which is empty if the agent was not in the table.
    pub fn remove(&mut self, agent: AgentId) -> Path {
        self.remove_from(agent, 0)
    }

    /// As [`Self::remove`], but frees only the steps from `first` on. The agent's earlier cells
    /// stay occupied, though [`Self::occupants`] does not name it until it is put back.
    pub fn remove_from(&mut self, agent: AgentId, first: Step) -> Path {
        let path = std::mem::take(&mut self.paths[agent]);
        let Some(last) = path.last().map(|goal| &mut self.timelines[goal.tile()]) else {
            return path;
        };
        if last.occupied.len() <= first as usize {
            self.slots += last.extend(first as usize + 1);
        }
        for time in first..last.occupied.len() as Step {
            let cell = cell_at(&path, time);
            let (timeline, slot) = (&mut self.timelines[cell.tile()], time as usize);
            timeline.occupied[slot] &= !cell.bit();
            if timeline.is_shared(slot, cell) {
                timeline.shared[slot] &= !cell.bit();
                let traffic = self.traffic.iter().filter(|it| it.get(slot) == Some(&cell));
                for other in visitors(&self.paths, cell, time).map(|it| it.1).chain(traffic) {
                    timeline.enter(slot, cell_at(other, time.saturating_sub(1)), cell);
                }
            }
        }
        path
    }

    /// The agents in a cell. Finding one takes time in proportion to the number of agents.
    pub fn occupants(&self, cell: Cell, time: Step) -> impl Iterator<Item = AgentId> + '_ {
        let most = if self.is_shared(cell, time) {
            usize::MAX
        } else {
            usize::from(self.is_occupied(cell, time))
        };
        visitors(&self.paths, cell, time).map(|(agent, _)| agent).take(most)
    }

    /// The steps from `since` on at which a cell is occupied, up to the timeline's last slot.
    pub fn visits(&self, cell: Cell, since: Step) -> impl DoubleEndedIterator<Item = Step> + '_ {
        let occupied = &self.timelines[cell.tile()].occupied;
        (since..occupied.len() as Step)
            .filter(move |&time| occupied[time as usize] & cell.bit() != 0)
    }

    /// The first step, not before `since`, from which a cell stays free. Nobody may park on it.
    pub fn free_from(&self, cell: Cell, since: Step) -> Step {
        self.visits(cell, since).next_back().map_or(since, |time| time + 1)
    }

    /// For each direction, the `cells` from which that move is a swap if it ends at `time`. The
    /// cells must be empty one step before.
    #[inline]
    pub fn swaps(&self, tile: usize, cells: u64, time: Step) -> [u64; 4] {
        let timeline = &self.timelines[tile];
        match timeline.occupied.get(time as usize - 1..=time as usize) {
            Some([before, now]) if cells & now & !before != 0 => {
                timeline.entries[time as usize].entered_from(cells & now & !before)
            }
            // Nobody moves in the last slot.
            _ => [0; 4],
        }
    }

    /// Whether the move that ends at `time` may swap cells with somebody.
    #[inline]
    pub fn may_swap(&self, from: Cell, to: Cell, time: Step) -> bool {
        self.is_occupied(from, time) && {
            let entered = self.entries(from, time).entered_from(from.bit());
            entered[Direction::between(from, to) as usize] != 0 || self.is_shared(from, time)
        }
    }

    /// Every conflict between the table and the path of an agent that is not in it, earliest first.
    pub fn for_each_collision(&self, path: &[Cell], mut report: impl FnMut(PathCollision)) {
        for (time, step) in (1..).zip(path.windows(2)) {
            let (from, to) = (step[0], step[1]);
            if from != to && self.may_swap(from, to, time) {
                self.occupants(from, time)
                    .filter(|&other| cell_at(&self.paths[other], time - 1) == to)
                    .for_each(|other| report(PathCollision { other, time, swap: true }));
            }
            if self.is_occupied(to, time) {
                let others = self.occupants(to, time);
                others.for_each(|other| report(PathCollision { other, time, swap: false }));
            }
        }
        let goal = path[path.len() - 1];
        for time in self.visits(goal, cost(path) + 1) {
            let others = self.occupants(goal, time);
            others.for_each(|other| report(PathCollision { other, time, swap: false }));
        }
    }

    /// Whether a path has no conflict and closes no forbidden ring from the step `first` on. The
    /// table's own paths must not collide.
    pub fn admits(&self, problem: &Problem, path: &[Cell], first: Step) -> bool {
        let is_clear = |(time, step): (Step, &[Cell])| {
            let (from, to) = (step[0], step[1]);
            let swaps = from != to
                && self.swaps(from.tile(), from.bit(), time)[Direction::between(from, to) as usize]
                    != 0;
            !self.is_occupied(to, time)
                && !swaps
                && (problem.rotations || !self.closes_ring(&problem.grid, from, to, time))
        };
        let (end, goal) = (first.max(cost(path) + 1), path[path.len() - 1]);
        (1..).zip(path.windows(2)).skip(first.saturating_sub(1) as usize).all(is_clear)
            && self.visits(goal, end).next().is_none()
    }

    /// The earliest conflict between an agent's path and the others in the table.
    pub fn first_collision(&self, agent: AgentId, path: &[Cell]) -> Option<PathCollision> {
        let mut first = None;
        self.for_each_collision(path, |collision| {
            first = first.or((collision.other != agent).then_some(collision));
        });
        first
    }

    /// The agents that a path runs into. If there is none, one agent of its first forbidden ring.
    pub fn blockers(&self, problem: &Problem, path: &[Cell]) -> SmallVec<[AgentId; 8]> {
        let mut blockers = SmallVec::new();
        self.for_each_collision(path, |collision| {
            if !blockers.contains(&collision.other) {
                blockers.push(collision.other);
            }
        });
        if blockers.is_empty() && !problem.rotations {
            let ring = self.first_ring(&problem.grid, path);
            let ahead = |time: Step| self.occupants(path[time as usize], time - 1);
            blockers.extend(ring.into_iter().flat_map(ahead));
        }
        blockers
    }

    /// Whether the move that ends at `time` is part of a ring. Exact if no paths collide.
    pub fn closes_ring(&self, grid: &Grid, from: Cell, to: Cell, time: Step) -> bool {
        let source = |&cell: &Cell| {
            let entered = self.entries(cell, time).entered_from(self.occupied(cell.tile(), time));
            let dir = entered.iter().position(|cells| cells & cell.bit() != 0)?;
            grid.source(cell, Direction::ALL[dir])
        };
        from != to
            && self.is_occupied(to, time - 1)
            && std::iter::successors(Some(from), source)
                .take(self.paths.len() + 1)
                .any(|cell| cell == to)
    }

    /// The first step at which a path is part of a ring.
    pub fn first_ring(&self, grid: &Grid, path: &[Cell]) -> Option<Step> {
        let in_ring = |&(time, step): &(_, &[Cell])| self.closes_ring(grid, step[0], step[1], time);
        (1..).zip(path.windows(2)).find(in_ring).map(|(time, _)| time)
    }
}

fn visitors(paths: &[Path], cell: Cell, time: Step) -> impl Iterator<Item = (AgentId, &Path)> {
    let is_there = move |path: &Path| !path.is_empty() && cell_at(path, time) == cell;
    paths.iter().enumerate().filter(move |(_, path)| is_there(path))
}

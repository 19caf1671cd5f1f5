//! The conflict table: who is where, and when.
//!
//! Paths are added and removed one at a time, and may overlap. Each tile has a timeline of bit
//! sets, whose last slice holds only parked agents and stands for all later times.

use smallvec::SmallVec;

use crate::mapf::grid::{Cell, Grid};
use crate::mapf::problem::{AgentId, Path, Problem, Step, cell_at, cost};
use crate::mapf::tile::Direction;

/// A timeline grows by a multiple of this many steps.
const GROWTH: usize = 16;

/// One tile at each step.
#[derive(Clone)]
struct Timeline {
    /// Apart from the rest, as most questions need nothing else, and it then takes a quarter of the cache.
    occupied: Vec<u64>,
    sources: Vec<Sources>,
    /// The cells with more than one agent. It is empty until there is one, and then as long as the others.
    crowded: Vec<u64>,
}

/// For each cell, the two bits of the [`Direction`] from which its occupant has just come.
#[derive(Clone, Copy, Default)]
struct Sources([u64; 2]);

impl Sources {
    /// For each direction, those of some occupied cells that were just entered from there. It is exact for
    /// cells that were empty a step before, and are not crowded.
    #[inline]
    fn entered_from(&self, cells: u64) -> [u64; 4] {
        let [low, high] = self.0;
        [!high & !low, !high & low, high & !low, high & low].map(|entered| entered & cells)
    }
}

impl Timeline {
    /// The place of a step, or of the last one.
    #[inline]
    fn slot(&self, time: Step) -> usize {
        (time as usize).min(self.occupied.len() - 1)
    }

    #[inline]
    fn enter(&mut self, slot: usize, from: Cell, to: Cell) {
        self.occupy(slot, to);
        let (bit, source) = (to.bit(), Direction::between(to, from) as u64);
        let Sources([low, high]) = &mut self.sources[slot];
        *low = *low & !bit | (bit * (source & 1));
        *high = *high & !bit | (bit * (source >> 1));
    }

    #[inline]
    fn occupy(&mut self, slot: usize, cell: Cell) {
        if self.occupied[slot] & cell.bit() != 0 {
            self.crowded.resize(self.occupied.len(), 0);
            self.crowded[slot] |= cell.bit();
        }
        self.occupied[slot] |= cell.bit();
    }

    #[inline]
    fn is_crowded(&self, slot: usize, cell: Cell) -> bool {
        self.crowded.get(slot).is_some_and(|cells| cells & cell.bit() != 0)
    }

    /// Makes it at least `length` long, and returns how much it grew.
    #[cold]
    fn extend(&mut self, length: usize) -> usize {
        let (old, new) = (self.occupied.len(), length.next_multiple_of(GROWTH));
        self.occupied.resize(new, self.occupied[old - 1]);
        self.sources.resize(new, Sources::default());
        if let Some(&parked) = self.crowded.last() {
            self.crowded.resize(new, parked);
        }
        new - old
    }
}

/// Where a path runs into an agent of the table.
#[derive(Clone, Copy, Debug)]
pub struct Meeting {
    pub other: AgentId,
    pub time: Step,
    /// Whether the two swap cells in the move that ends at `time`, rather than share one.
    pub swap: bool,
}

pub struct Table {
    timelines: Vec<Timeline>,
    /// Empty for an agent that is not in the table.
    paths: Vec<Path>,
    slices: usize,
    horizon: Step,
}

impl Table {
    pub fn new(grid: &Grid, agents: usize) -> Self {
        let slices = grid.tiles().len();
        Self {
            timelines: vec![
                Timeline {
                    occupied: vec![0],
                    sources: vec![Sources::default()],
                    crowded: Vec::new()
                };
                slices
            ],
            paths: vec![Vec::new(); agents],
            slices,
            horizon: 0,
        }
    }

    /// Empty for an agent that is not in the table.
    #[inline]
    pub fn path(&self, agent: AgentId) -> &[Cell] {
        &self.paths[agent]
    }

    pub fn paths(&self) -> &[Path] {
        &self.paths
    }

    /// Nothing moves after this step.
    pub fn horizon(&self) -> Step {
        self.horizon
    }

    /// The steps that it has room for, summed over the tiles.
    pub fn slices(&self) -> usize {
        self.slices
    }

    /// Errs high by up to a third: it counts `crowded` for every tile.
    pub fn bytes(&self) -> usize {
        self.slices * size_of::<(u64, Sources, u64)>()
            + self.paths.len() * self.horizon as usize * size_of::<Cell>()
    }

    /// The cells of a tile in which somebody is.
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
    fn sources(&self, cell: Cell, time: Step) -> &Sources {
        let timeline = &self.timelines[cell.tile()];
        &timeline.sources[timeline.slot(time)]
    }

    #[inline]
    fn is_crowded(&self, cell: Cell, time: Step) -> bool {
        let timeline = &self.timelines[cell.tile()];
        timeline.is_crowded(timeline.slot(time), cell)
    }

    /// Takes everybody out, and makes room for this many agents.
    pub fn reset(&mut self, agents: usize) {
        for agent in 0..self.paths.len() {
            self.remove(agent);
        }
        self.paths.resize(agents, Vec::new());
        self.horizon = 0;
    }

    /// Adds the path of an agent that is not in the table.
    pub fn insert(&mut self, agent: AgentId, path: Path) {
        self.insert_from(agent, path, 0);
    }

    /// Puts an agent back after [`Self::remove_from`], with a path that differs only from that step on.
    pub fn insert_from(&mut self, agent: AgentId, path: Path, first: Step) {
        let mut from = cell_at(&path, first.saturating_sub(1));
        for (time, &to) in path.iter().enumerate().skip(first as usize) {
            let timeline = &mut self.timelines[to.tile()];
            if timeline.occupied.len() < time + 2 {
                self.slices += timeline.extend(time + 2);
            }
            timeline.enter(time, std::mem::replace(&mut from, to), to);
        }
        let timeline = &mut self.timelines[from.tile()];
        for slot in path.len().max(first as usize)..timeline.occupied.len() {
            timeline.occupy(slot, from);
        }
        self.horizon = self.horizon.max(cost(&path));
        self.paths[agent] = path;
    }

    /// Takes an agent out, and returns its path. That is empty if the agent was not in the table.
    pub fn remove(&mut self, agent: AgentId) -> Path {
        self.remove_from(agent, 0)
    }

    /// The same, but only from the step `first` on. Until it is put back, its earlier cells are occupied by
    /// nobody that can be named.
    pub fn remove_from(&mut self, agent: AgentId, first: Step) -> Path {
        let path = std::mem::take(&mut self.paths[agent]);
        let Some(last) = path.last().map(|goal| &mut self.timelines[goal.tile()]) else {
            return path;
        };
        if last.occupied.len() <= first as usize {
            self.slices += last.extend(first as usize + 1);
        }
        for time in first..last.occupied.len() as Step {
            let cell = cell_at(&path, time);
            let (timeline, slot) = (&mut self.timelines[cell.tile()], time as usize);
            timeline.occupied[slot] &= !cell.bit();
            if timeline.is_crowded(slot, cell) {
                timeline.crowded[slot] &= !cell.bit();
                for (_, other) in visitors(&self.paths, cell, time) {
                    timeline.enter(slot, cell_at(other, time.saturating_sub(1)), cell);
                }
            }
        }
        path
    }

    /// The agents in a cell. Finding one takes time in proportion to the number of agents.
    pub fn occupants(&self, cell: Cell, time: Step) -> impl Iterator<Item = AgentId> + '_ {
        let most = if self.is_crowded(cell, time) {
            usize::MAX
        } else {
            usize::from(self.is_occupied(cell, time))
        };
        visitors(&self.paths, cell, time).map(|(agent, _)| agent).take(most)
    }

    /// The steps from `since` on at which a cell is occupied, up to the one that stands for the rest.
    pub fn visits(&self, cell: Cell, since: Step) -> impl DoubleEndedIterator<Item = Step> + '_ {
        let occupied = &self.timelines[cell.tile()].occupied;
        (since..occupied.len() as Step)
            .filter(move |&time| occupied[time as usize] & cell.bit() != 0)
    }

    /// The first step, from `since` on, after which nobody comes to a cell on which nobody parks.
    pub fn clear_from(&self, cell: Cell, since: Step) -> Step {
        self.visits(cell, since).next_back().map_or(since, |time| time + 1)
    }

    /// For each direction, those of some empty cells from which the move that ends at `time` is a swap.
    #[inline]
    pub fn swaps(&self, tile: usize, cells: u64, time: Step) -> [u64; 4] {
        let timeline = &self.timelines[tile];
        match timeline.occupied.get(time as usize - 1..=time as usize) {
            Some([before, now]) if cells & now & !before != 0 => {
                timeline.sources[time as usize].entered_from(cells & now & !before)
            }
            // Nobody moves in the last slot.
            _ => [0; 4],
        }
    }

    /// Whether the move that ends at `time` may swap cells with somebody.
    #[inline]
    pub fn may_swap(&self, from: Cell, to: Cell, time: Step) -> bool {
        self.is_occupied(from, time) && {
            let entered = self.sources(from, time).entered_from(from.bit());
            entered[Direction::between(from, to) as usize] != 0 || self.is_crowded(from, time)
        }
    }

    /// Every conflict between the table and the path of an agent that is not in it, earliest first.
    pub fn meetings(&self, path: &[Cell], mut meet: impl FnMut(Meeting)) {
        for (time, step) in (1..).zip(path.windows(2)) {
            let (from, to) = (step[0], step[1]);
            if from != to && self.may_swap(from, to, time) {
                self.occupants(from, time)
                    .filter(|&other| cell_at(&self.paths[other], time - 1) == to)
                    .for_each(|other| {
                        meet(Meeting { other, time, swap: true });
                    });
            }
            if self.is_occupied(to, time) {
                self.occupants(to, time).for_each(|other| {
                    meet(Meeting { other, time, swap: false });
                });
            }
        }
        let goal = path[path.len() - 1];
        for time in self.visits(goal, cost(path) + 1) {
            self.occupants(goal, time).for_each(|other| {
                meet(Meeting { other, time, swap: false });
            });
        }
    }

    /// Whether a path meets nobody and closes no forbidden ring from a step on, in a table without collisions.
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
    pub fn first_meeting(&self, agent: AgentId, path: &[Cell]) -> Option<Meeting> {
        let mut first = None;
        self.meetings(path, |meeting| {
            first = first.or((meeting.other != agent).then_some(meeting));
        });
        first
    }

    /// The agents that a path runs into, or else one of the first ring that it may not close.
    pub fn blockers(&self, problem: &Problem, path: &[Cell]) -> SmallVec<[AgentId; 8]> {
        let mut blockers = SmallVec::new();
        self.meetings(path, |meeting| {
            if !blockers.contains(&meeting.other) {
                blockers.push(meeting.other);
            }
        });
        if blockers.is_empty() && !problem.rotations {
            let ring = self.first_ring(&problem.grid, path);
            blockers.extend(
                ring.into_iter().flat_map(|time| self.occupants(path[time as usize], time - 1)),
            );
        }
        blockers
    }

    /// Whether the move that ends at `time` is part of a ring. It is exact if no paths collide.
    pub fn closes_ring(&self, grid: &Grid, from: Cell, to: Cell, time: Step) -> bool {
        let source = |&cell: &Cell| {
            let entered = self.sources(cell, time).entered_from(self.occupied(cell.tile(), time));
            let way = entered.iter().position(|cells| cells & cell.bit() != 0)?;
            grid.source(cell, Direction::ALL[way])
        };
        from != to
            && self.is_occupied(to, time - 1)
            && std::iter::successors(Some(from), source)
                .take(self.paths.len() + 1)
                .any(|cell| cell == to)
    }

    /// The first step at which a path is part of a ring.
    pub fn first_ring(&self, grid: &Grid, path: &[Cell]) -> Option<Step> {
        (1..)
            .zip(path.windows(2))
            .find(|&(time, step)| self.closes_ring(grid, step[0], step[1], time))
            .map(|(time, _)| time)
    }
}

fn visitors(paths: &[Path], cell: Cell, time: Step) -> impl Iterator<Item = (AgentId, &Path)> {
    paths
        .iter()
        .enumerate()
        .filter(move |(_, path)| !path.is_empty() && cell_at(path, time) == cell)
}

//! The conflict table: who is where, and when.
//!
//! Paths are added and removed one at a time, and may overlap. Each tile has a timeline of bit
//! sets, whose last slice holds only parked agents and stands for all later times.

use smallvec::SmallVec;

use crate::mapf::grid::{Cell, Grid};
use crate::mapf::problem::{AgentId, Path, Problem, Step, cell_at, cost};
use crate::mapf::tile::Direction;

/// One tile at one time.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Slice {
    pub occupied: u64,
    /// The cells with more than one agent.
    crowded: u64,
    /// The two bits of the [`Direction`] from which the occupant has just come.
    source: [u64; 2],
}

impl Slice {
    /// For each direction, the cells that were just entered from there. It is exact for cells that
    /// were empty a step before, and are not crowded.
    #[inline]
    fn entered_from(&self) -> [u64; 4] {
        let [low, high] = self.source;
        [!high & !low, !high & low, high & !low, high & low].map(|cells| cells & self.occupied)
    }

    #[inline]
    fn enter(&mut self, from: Cell, to: Cell) {
        let (bit, source) = (to.bit(), Direction::between(to, from) as u64);
        self.crowded |= self.occupied & bit;
        self.occupied |= bit;
        self.source[0] = self.source[0] & !bit | (bit * (source & 1));
        self.source[1] = self.source[1] & !bit | (bit * (source >> 1));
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
    timelines: Vec<Vec<Slice>>,
    /// Empty for an agent that is not in the table.
    paths: Vec<Path>,
    slices: usize,
    horizon: Step,
}

impl Table {
    pub fn new(grid: &Grid, agents: usize) -> Self {
        let slices = grid.tiles().len();
        Self {
            timelines: vec![vec![Slice::default()]; slices],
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

    pub fn bytes(&self) -> usize {
        self.slices * size_of::<Slice>()
            + self.paths.len() * self.horizon as usize * size_of::<Cell>()
    }

    #[inline]
    pub fn slice(&self, tile: usize, time: Step) -> &Slice {
        let timeline = &self.timelines[tile];
        &timeline[(time as usize).min(timeline.len() - 1)]
    }

    #[inline]
    pub fn is_occupied(&self, cell: Cell, time: Step) -> bool {
        self.slice(cell.tile(), time).occupied & cell.bit() != 0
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
        let mut from = path[0];
        for (time, &to) in path.iter().enumerate() {
            let timeline = &mut self.timelines[to.tile()];
            if timeline.len() < time + 2 {
                self.slices += extend(timeline, time + 2);
            }
            timeline[time].enter(std::mem::replace(&mut from, to), to);
        }
        for slice in &mut self.timelines[from.tile()][path.len()..] {
            slice.crowded |= slice.occupied & from.bit();
            slice.occupied |= from.bit();
        }
        self.horizon = self.horizon.max(cost(&path));
        self.paths[agent] = path;
    }

    /// Takes an agent out, and returns its path. That is empty if the agent was not in the table.
    pub fn remove(&mut self, agent: AgentId) -> Path {
        let path = std::mem::take(&mut self.paths[agent]);
        let end = path.last().map_or(0, |goal| self.timelines[goal.tile()].len());
        for time in 0..end as Step {
            let cell = cell_at(&path, time);
            let slice = &mut self.timelines[cell.tile()][time as usize];
            slice.occupied &= !cell.bit();
            if slice.crowded & cell.bit() != 0 {
                slice.crowded &= !cell.bit();
                for (_, other) in visitors(&self.paths, cell, time) {
                    slice.enter(cell_at(other, time.saturating_sub(1)), cell);
                }
            }
        }
        path
    }

    /// The agents in a cell. Finding one takes time in proportion to the number of agents.
    pub fn occupants(&self, cell: Cell, time: Step) -> impl Iterator<Item = AgentId> + '_ {
        let slice = self.slice(cell.tile(), time);
        let most = if slice.crowded & cell.bit() == 0 {
            usize::from(slice.occupied & cell.bit() != 0)
        } else {
            usize::MAX
        };
        visitors(&self.paths, cell, time).map(|(agent, _)| agent).take(most)
    }

    /// The steps from `since` on at which a cell is occupied, up to the one that stands for the rest.
    pub fn visits(&self, cell: Cell, since: Step) -> impl DoubleEndedIterator<Item = Step> + '_ {
        let timeline = &self.timelines[cell.tile()];
        (since..timeline.len() as Step)
            .filter(move |&time| timeline[time as usize].occupied & cell.bit() != 0)
    }

    /// The first step, from `since` on, after which nobody comes to a cell on which nobody parks.
    pub fn clear_from(&self, cell: Cell, since: Step) -> Step {
        self.visits(cell, since).next_back().map_or(since, |time| time + 1)
    }

    /// For each direction, the empty cells from which the move that ends at `time` is a swap.
    #[inline]
    pub fn swaps(&self, tile: usize, time: Step) -> [u64; 4] {
        match self.timelines[tile].get(time as usize - 1..=time as usize) {
            Some([before, now]) => {
                Slice { occupied: now.occupied & !before.occupied, ..*now }.entered_from()
            }
            // Nobody moves in the last slice.
            _ => [0; 4],
        }
    }

    /// Whether the move that ends at `time` may swap cells with somebody.
    #[inline]
    pub fn may_swap(&self, from: Cell, to: Cell, time: Step) -> bool {
        let slice = self.slice(from.tile(), time);
        (slice.entered_from()[Direction::between(from, to) as usize] | slice.crowded) & from.bit()
            != 0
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
            let entered = self.slice(cell.tile(), time).entered_from();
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

/// Makes a timeline at least `length` long, and returns how much it grew.
#[cold]
fn extend(timeline: &mut Vec<Slice>, length: usize) -> usize {
    let old = timeline.len();
    timeline.resize(length.next_multiple_of(16), timeline[old - 1]);
    timeline.len() - old
}

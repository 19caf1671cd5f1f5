//! The constraint table: all the constraints on one agent, in the form that a search applies.
//!
//! Forbidden cells and moves become toggles that flip bits of the grid as time passes. Overlapping
//! ranges are merged, so the toggles of one bit alternate between closing and opening it.

use crate::mapf::grid::{Cell, Direction, Tile};
use crate::mapf::problem::{Step, cell_at, cost};

/// The last step of a range that never ends.
pub const FOREVER: Step = Step::MAX / 2;

/// One constraint on one agent. Ranges include both their ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Constraint {
    /// The agent is not in `cell` during these steps.
    Avoid { cell: Cell, first: Step, last: Step },
    /// The agent does not make this move so that it arrives during these steps.
    AvoidMove { from: Cell, to: Cell, first: Step, last: Step },
    /// The agent is in `cell` at `time`.
    Landmark { time: Step, cell: Cell },
    /// The agent's last arrival on its goal is at this step or later. Waiting there is no arrival.
    FinishFrom(Step),
    /// The agent's last arrival on its goal is at this step or earlier.
    FinishBy(Step),
}

impl Constraint {
    pub fn avoid(cell: Cell, time: Step) -> Self {
        Self::Avoid { cell, first: time, last: time }
    }

    pub fn avoid_move(from: Cell, to: Cell, time: Step) -> Self {
        Self::AvoidMove { from, to, first: time, last: time }
    }

    pub fn is_violated_by(self, path: &[Cell]) -> bool {
        let end = cost(path);
        match self {
            Self::Avoid { cell, first, last } => {
                (first..=last.min(end.max(first))).any(|time| cell_at(path, time) == cell)
            }
            Self::AvoidMove { from, to, first, last } => (first.max(1)..=last.min(end))
                .any(|time| path[time as usize - 1..=time as usize] == [from, to]),
            Self::Landmark { time, cell } => cell_at(path, time) != cell,
            Self::FinishFrom(time) => end < time,
            Self::FinishBy(time) => end > time,
        }
    }
}

/// A cell or a move that closes or opens again at some step.
#[derive(Clone, Copy, Debug)]
pub struct Toggle {
    pub time: Step,
    cell: Cell,
    direction: Option<Direction>,
}

impl Toggle {
    #[inline]
    pub fn apply(self, tiles: &mut [Tile]) {
        let tile = &mut tiles[self.cell.tile()];
        *self.direction.map_or(&mut tile.free, |dir| &mut tile.open[dir as usize]) ^=
            self.cell.bit();
    }
}

/// All the constraints on one agent.
#[derive(Clone, Debug)]
pub struct ConstraintTable {
    /// The toggles, sorted by time.
    pub toggles: Vec<Toggle>,
    /// The cells that the agent must be in, sorted by time.
    pub landmarks: Vec<(Step, Cell)>,
    pub earliest_finish: Step,
    pub latest_finish: Step,
    /// The step of the last toggle or landmark.
    pub horizon: Step,
    moves: Vec<Constraint>,
}

impl ConstraintTable {
    pub const NONE: &'static Self = &Self::empty();

    const fn empty() -> Self {
        Self {
            toggles: Vec::new(),
            landmarks: Vec::new(),
            earliest_finish: 0,
            latest_finish: FOREVER,
            horizon: 0,
            moves: Vec::new(),
        }
    }

    /// The table of an agent bound for `goal`. Constraints may name only free cells and open moves.
    pub fn new(goal: Cell, constraints: impl IntoIterator<Item = Constraint>) -> Self {
        let mut sorted: Vec<Constraint> = constraints.into_iter().collect();
        sorted.sort_unstable();
        let mut all = Self::empty();
        for constraint in sorted {
            all.add(goal, constraint);
        }
        all.toggles.retain(|toggle| toggle.time < FOREVER - 1);
        all.toggles.sort_unstable_by_key(|toggle| toggle.time);
        let last_toggle = all.toggles.last().map_or(0, |toggle| toggle.time);
        all.horizon = last_toggle.max(all.landmarks.last().map_or(0, |&(time, _)| time));
        all
    }

    /// Whether the move that ends at `time` is allowed.
    #[inline]
    pub fn allows_move(&self, start: Cell, end: Cell, time: Step) -> bool {
        !self.barred_moves(time).any(|barred| barred == (start, end))
    }

    /// The moves, from one cell to another, that may not end at `time`.
    #[inline]
    pub fn barred_moves(&self, time: Step) -> impl Iterator<Item = (Cell, Cell)> + '_ {
        self.moves.iter().filter_map(move |constraint| match *constraint {
            Constraint::AvoidMove { from, to, first, last } if (first..=last).contains(&time) => {
                Some((from, to))
            }
            _ => None,
        })
    }

    fn add(&mut self, goal: Cell, constraint: Constraint) {
        let mut finish_from = 0;
        match constraint {
            Constraint::Avoid { cell, first, last } => {
                self.close(cell, None, first, last + 1);
                finish_from = if cell == goal { last + 1 } else { 0 };
            }
            Constraint::AvoidMove { from, to, first, last } => {
                self.close(from, Some(Direction::between(from, to)), first.saturating_sub(1), last);
                self.moves.push(constraint);
            }
            Constraint::Landmark { time, cell } => {
                self.landmarks.push((time, cell));
                // A landmark on the goal is also met by finishing earlier.
                finish_from = if cell == goal { 0 } else { time + 1 };
            }
            Constraint::FinishFrom(time) => finish_from = time,
            Constraint::FinishBy(time) => self.latest_finish = self.latest_finish.min(time),
        }
        self.earliest_finish = self.earliest_finish.max(finish_from);
    }

    /// Adds two toggles. Constraints come sorted, so a range can overlap only the one before it.
    fn close(&mut self, cell: Cell, direction: Option<Direction>, closes: Step, opens: Step) {
        match self.toggles.last_mut() {
            Some(open)
                if (open.cell, open.direction) == (cell, direction) && closes <= open.time =>
            {
                open.time = open.time.max(opens);
            }
            _ => self.toggles.extend([closes, opens].map(|time| Toggle { time, cell, direction })),
        }
    }
}

//! A robot's goal, and the cell that it stands for.

use super::input::Goal;
use crate::floor::{Floor, Place, Refusal};
use crate::mapf::Cell;
use crate::routing::{Aim, Hindrance};

/// A goal that has been accepted.
pub struct Errand {
    pub goal: Goal,
    /// Its cell, or why it has none. Unknown until there is a map.
    place: Option<Result<Cell, Refusal>>,
    /// Older goals have lower numbers.
    number: u64,
    /// Why the router has found no route to it.
    pub hindrance: Option<Hindrance>,
}

impl Errand {
    pub fn new(goal: Goal, number: u64) -> Self {
        Self { goal, place: None, number, hindrance: None }
    }

    /// Finds the goal's cell, for a robot that starts from `start` if it is on the grid.
    pub fn locate(&mut self, floor: &Floor, start: Option<Cell>) {
        self.place = Some(match start {
            Some(start) => floor.goal_from(start, self.goal.at),
            None => floor.snap(self.goal.at, Place::Goal),
        });
    }

    /// Takes over from the goal before. If both have one cell, planning goes on as it was.
    pub fn succeed(&mut self, old: Self) {
        if self.cell().is_some() && self.cell() == old.cell() {
            (self.number, self.hindrance) = (old.number, old.hindrance);
        }
    }

    pub fn cell(&self) -> Option<Cell> {
        self.place?.ok()
    }

    pub fn refusal(&self) -> Option<Refusal> {
        self.place?.err()
    }

    pub fn aim(&self) -> Option<Aim> {
        Some(Aim { cell: self.cell()?, number: self.number })
    }
}

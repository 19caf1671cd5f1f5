//! The four directions in which a robot can move on the grid.

use crate::mapf::Position;

/// The direction of a move on the grid, in quarter turns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Heading(u8);

impl Heading {
    /// The headings that lead from one position toward another: along the row, and along the column.
    pub fn toward(from: Position, to: Position) -> [Option<Self>; 2] {
        let along = |from: u32, to: u32, up: u8| {
            (from != to).then_some(Self(if to > from { up } else { up + 2 }))
        };
        [along(from.x, to.x, 0), along(from.y, to.y, 1)]
    }

    /// The heading of a move between neighbours.
    pub fn of_move(from: Position, to: Position) -> Self {
        let [row, column] = Self::toward(from, to);
        row.or(column).unwrap_or_default()
    }

    #[must_use]
    pub fn reversed(self) -> Self {
        Self(self.0 ^ 2)
    }

    pub fn index(self) -> usize {
        self.0.into()
    }
}

//! The plan that the neighbourhood search is working on, which all its threads share.
//!
//! It is always valid, but may be dearer than the board's.

use super::journal::{Journal, Version};
use crate::mapf::board::Board;
use crate::mapf::low::Table;
use crate::mapf::problem::{AgentId, cost};

#[derive(Default)]
pub struct Draft {
    /// How many groups have been tried, by all the threads.
    pub rounds: u64,
    pub journal: Journal,
    pub cost: u64,
    /// The version and the cost that the board has.
    saved: Option<(Version, u64)>,
}

impl Draft {
    /// Starts again from the board's plan, if another search has put a better one there.
    pub fn follow(&mut self, board: &Board<'_>) {
        let findings = board.read();
        if let (Some(paths), Some(cost)) = (&findings.paths, findings.cost)
            && self.saved.is_none_or(|(_, saved)| cost < saved)
        {
            self.journal.replace(paths.clone());
            (self.cost, self.saved) = (cost, Some((self.journal.version(), cost)));
        }
    }

    /// Takes a group's paths from a table that is otherwise up to date.
    pub fn commit(&mut self, group: &[AgentId], table: &Table, board: &Board<'_>) {
        let journal = &mut self.journal;
        for &agent in group {
            self.cost += u64::from(cost(table.path(agent)));
            self.cost -= u64::from(cost(&journal.paths()[agent]));
            journal.set(agent, table.path(agent));
        }
        if let Some((version, saved)) = self.saved.filter(|&(_, saved)| self.cost < saved) {
            let changed = journal.changed(version).into_iter();
            if board.amend(saved, self.cost, changed.map(|it| (it, &journal.paths()[it][..]))) {
                self.saved = Some((journal.version(), self.cost));
            }
        }
    }
}

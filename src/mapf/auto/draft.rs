//! The plan that the neighbourhood search is working on, which all its threads share.
//!
//! It is always valid, but may be dearer than the board's. Each thread searches in a table of its
//! own, and brings that up to date before it commits anything.

use crate::mapf::board::Board;
use crate::mapf::budget::{Budget, Halt};
use crate::mapf::low::Table;
use crate::mapf::problem::{AgentId, Path, cost};

#[derive(Default)]
pub struct Draft {
    /// How many groups have been tried, by all the threads.
    pub rounds: u64,
    paths: Vec<Path>,
    cost: u64,
    /// Rises with every change.
    version: u64,
    /// For each agent, the version in which its path last changed.
    changed_in: Vec<u64>,
    /// The version and the cost that the board has.
    saved: Option<(u64, u64)>,
}

impl Draft {
    pub fn version(&self) -> u64 {
        self.version
    }

    /// Starts again from the board's plan, if another search has put a better one there.
    pub fn follow(&mut self, board: &Board<'_>) {
        let findings = board.read();
        if let (Some(paths), Some(cost)) = (&findings.paths, findings.cost)
            && self.saved.is_none_or(|(_, saved)| cost < saved)
        {
            self.paths.clone_from(paths);
            (self.cost, self.version) = (cost, self.version + 1);
            self.changed_in = vec![self.version; paths.len()];
            self.saved = Some((self.version, cost));
        }
    }

    /// Brings a table that was up to date in version `since` up to date again.
    pub fn update(&self, table: &mut Table, since: u64, budget: &Budget<'_>) -> Result<(), Halt> {
        if since == self.version {
            return Ok(());
        }
        let changed: Vec<AgentId> =
            self.changed(since).filter(|&agent| table.path(agent) != self.paths[agent]).collect();
        for &agent in &changed {
            budget.check()?;
            table.remove(agent);
        }
        for agent in changed {
            budget.check()?;
            table.insert(agent, self.paths[agent].clone());
        }
        Ok(())
    }

    /// Takes a group's paths from a table that is otherwise up to date.
    pub fn commit(&mut self, group: &[AgentId], table: &Table, board: &Board<'_>) {
        self.version += 1;
        for &agent in group {
            self.cost = self.cost + u64::from(cost(table.path(agent)))
                - u64::from(cost(&self.paths[agent]));
            table.path(agent).clone_into(&mut self.paths[agent]);
            self.changed_in[agent] = self.version;
        }
        if let Some((version, saved)) = self.saved.filter(|&(_, saved)| self.cost < saved)
            && board.amend(
                saved,
                self.cost,
                self.changed(version).map(|agent| (agent, &self.paths[agent][..])),
            )
        {
            self.saved = Some((self.version, self.cost));
        }
    }

    fn changed(&self, since: u64) -> impl Iterator<Item = AgentId> {
        (0..self.paths.len()).filter(move |&agent| self.changed_in[agent] > since)
    }
}

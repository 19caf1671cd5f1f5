//! Paths that several threads work on, with a log of the latest changes.
//!
//! Each thread searches in a [`PathTable`] of its own, and must check its result against the
//! changes that it has not seen before it writes here.

use std::collections::VecDeque;

use crate::mapf::budget::{Abort, Budget};
use crate::mapf::grid::Cell;
use crate::mapf::low_level::PathTable;
use crate::mapf::problem::{AgentId, Path, Step};

/// The number of changes that the log has had.
pub type Version = u64;

#[derive(Default)]
pub struct PathLog {
    /// The paths by agent. An agent without a path has an empty one.
    paths: Vec<Path>,
    /// The agents of the latest changes. A table that is older still is compared path by path.
    changes: VecDeque<AgentId>,
    version: Version,
}

impl PathLog {
    /// Replaces all the paths, so that every agent counts as changed since any earlier version.
    pub fn replace(&mut self, paths: Vec<Path>) {
        *self = Self { paths, changes: VecDeque::new(), version: self.version + 1 };
    }

    pub fn version(&self) -> Version {
        self.version
    }

    pub fn paths(&self) -> &[Path] {
        &self.paths
    }

    pub fn set(&mut self, agent: AgentId, path: &[Cell]) {
        path.clone_into(&mut self.paths[agent]);
        if self.changes.len() > self.paths.len() {
            self.changes.pop_front();
        }
        self.changes.push_back(agent);
        self.version += 1;
    }

    /// The agents whose paths may have changed since a version.
    pub fn changed(&self, since: Version) -> Vec<AgentId> {
        let Some(first) = self.changes.len().checked_sub((self.version - since) as usize) else {
            return (0..self.paths.len()).collect();
        };
        let mut agents: Vec<AgentId> = self.changes.range(first..).copied().collect();
        agents.sort_unstable();
        agents.dedup();
        agents
    }

    /// The changes that a table of version `since` lacks. They can be applied without the lock.
    pub fn update_for(&self, table: &PathTable, since: Version) -> TableUpdate {
        let changed =
            self.changed(since).into_iter().filter(|&it| table.path(it) != self.paths[it]);
        let paths = changed.map(|it| (it, self.paths[it].clone())).collect();
        TableUpdate { paths, version: self.version }
    }
}

#[must_use]
pub struct TableUpdate {
    paths: Vec<(AgentId, Path)>,
    version: Version,
}

impl TableUpdate {
    /// Brings the table up to date, and returns its new version.
    pub fn apply(self, table: &mut PathTable, budget: &Budget<'_>) -> Result<Version, Abort> {
        let mut firsts = Vec::with_capacity(self.paths.len());
        for (agent, path) in &self.paths {
            budget.check()?;
            firsts.push(first_difference(table.path(*agent), path));
            table.remove_from(*agent, firsts[firsts.len() - 1]);
        }
        for ((agent, path), first) in
            self.paths.into_iter().zip(firsts).filter(|it| !it.0.1.is_empty())
        {
            budget.check()?;
            table.insert_from(agent, path, first);
        }
        Ok(self.version)
    }
}

fn first_difference(a: &[Cell], b: &[Cell]) -> Step {
    std::iter::zip(a, b).take_while(|(a, b)| a == b).count() as Step
}

/// Whether two paths that are not empty share a cell or swap cells at some step.
pub fn collide(a: &[Cell], b: &[Cell]) -> bool {
    let (short, long) = if a.len() < b.len() { (a, b) } else { (b, a) };
    let meet = |(a, b): (&[Cell], &[Cell])| a[1] == b[1] || a[0] == b[1] && a[1] == b[0];
    std::iter::zip(short.windows(2), long.windows(2)).any(meet)
        || long[short.len()..].contains(&short[short.len() - 1])
}

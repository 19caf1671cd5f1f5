//! The plan that the neighbourhood search is working on, which all its threads share.
//!
//! The working plan is always valid, but may cost more than the incumbent.

use super::path_log::{PathLog, Version};
use crate::mapf::incumbent::Incumbent;
use crate::mapf::low_level::PathTable;
use crate::mapf::problem::{AgentId, cost};

#[derive(Default)]
pub struct WorkingPlan {
    /// How many groups have been tried, by all the threads.
    pub rounds: u64,
    pub log: PathLog,
    pub cost: u64,
    /// The version and the cost of the working plan when it last equalled the incumbent.
    saved: Option<(Version, u64)>,
}

impl WorkingPlan {
    /// Starts again from the incumbent's plan, if another search has found a cheaper one.
    pub fn adopt_incumbent(&mut self, incumbent: &Incumbent<'_>) {
        let findings = incumbent.lock();
        if let (Some(paths), Some(cost)) = (&findings.paths, findings.cost)
            && self.saved.is_none_or(|(_, saved)| cost < saved)
        {
            self.log.replace(paths.clone());
            (self.cost, self.saved) = (cost, Some((self.log.version(), cost)));
        }
    }

    /// Takes a group's paths from a table that is otherwise up to date, and passes any gain on to
    /// the incumbent.
    pub fn commit(&mut self, group: &[AgentId], table: &PathTable, incumbent: &Incumbent<'_>) {
        let log = &mut self.log;
        for &agent in group {
            self.cost += u64::from(cost(table.path(agent)));
            self.cost -= u64::from(cost(&log.paths()[agent]));
            log.set(agent, table.path(agent));
        }
        if let Some((version, saved)) = self.saved.filter(|&(_, saved)| self.cost < saved) {
            let changes = log.changed(version).into_iter().map(|it| (it, &log.paths()[it][..]));
            if incumbent.replace_paths(saved, self.cost, changes) {
                self.saved = Some((log.version(), self.cost));
            }
        }
    }
}

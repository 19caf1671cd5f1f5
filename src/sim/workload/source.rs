//! Either kind of workload.

use super::goals::GoalSource;
use super::jobs::JobSource;
use super::tally::{Tally, TrueState};
use crate::engine::Command;

/// Where the robots' work comes from.
pub enum Workload {
    /// Each robot that comes to rest on a goal gets the next.
    Goals(GoalSource),
    /// The planner is kept supplied with jobs.
    Jobs(JobSource),
}

impl Workload {
    /// The commands that are due at the time `now`, for these robots.
    pub fn commands(&mut self, robots: &[TrueState], now: f64) -> Vec<Command> {
        match self {
            Self::Goals(goals) => goals.commands(robots, now),
            Self::Jobs(jobs) => jobs.commands(robots, now),
        }
    }

    /// Has every tenth goal changed on the way, or every tenth job cancelled there.
    pub fn change_every_tenth(&mut self) {
        match self {
            Self::Goals(goals) => goals.changes_its_mind = true,
            Self::Jobs(jobs) => jobs.changes_its_mind = true,
        }
    }

    /// What the robots have achieved.
    pub fn tally(&self) -> &Tally {
        match self {
            Self::Goals(goals) => &goals.tally,
            Self::Jobs(jobs) => &jobs.tally,
        }
    }
}

//! The best plan and the best lower bound of a solve, whichever searches found them.
//!
//! A certificate is only cost <= w × lower bound. When the two meet, every search is halted.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::grid::Cell;
use super::instance::Instance;
use super::problem::{AgentId, Path, cost};
use super::report::{Conflict, Infeasibility};

#[derive(Default)]
pub struct Findings {
    pub paths: Option<Vec<Path>>,
    pub cost: Option<u64>,
    pub lower_bound: u64,
    pub infeasible: Option<Infeasibility>,
    pub conflicts: Vec<Conflict>,
    pub expanded: u64,
}

pub struct Board<'a> {
    instance: &'a Instance<'a>,
    findings: Mutex<Findings>,
}

impl<'a> Board<'a> {
    pub fn new(instance: &'a Instance<'a>) -> Self {
        let findings = Findings { lower_bound: instance.sum_of_distances(), ..Findings::default() };
        Self { instance, findings: Mutex::new(findings) }
    }

    pub fn cost(&self) -> Option<u64> {
        self.read().cost
    }

    pub fn lower_bound(&self) -> u64 {
        self.read().lower_bound
    }

    pub fn read(&self) -> MutexGuard<'_, Findings> {
        self.findings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Keeps a plan if it is the cheapest so far.
    pub fn offer(&self, paths: Vec<Path>) {
        let cost = paths.iter().map(|path| u64::from(cost(path))).sum();
        self.update(|findings| {
            if findings.cost.is_none_or(|best| cost < best) {
                (findings.paths, findings.cost) = (Some(paths), Some(cost));
            }
        });
    }

    /// Replaces some paths of the plan that costs `before`. Returns whether that is still the best.
    pub fn amend<'p>(
        &self,
        before: u64,
        after: u64,
        changes: impl Iterator<Item = (AgentId, &'p [Cell])>,
    ) -> bool {
        self.update(|findings| {
            let Some(paths) = findings.paths.as_mut().filter(|_| findings.cost == Some(before))
            else {
                return false;
            };
            changes.for_each(|(agent, path)| path.clone_into(&mut paths[agent]));
            findings.cost = Some(after);
            true
        })
    }

    /// Records that no plan of the whole problem costs less.
    pub fn raise_bound(&self, lower_bound: u64) {
        self.update(|findings| findings.lower_bound = findings.lower_bound.max(lower_bound));
    }

    /// Records that a complete search has found no plan.
    pub fn prove_infeasible(&self) {
        self.update(|findings| findings.infeasible = Some(Infeasibility::Exhausted));
    }

    pub fn into_findings(self) -> Findings {
        self.findings.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    fn update<T>(&self, change: impl FnOnce(&mut Findings) -> T) -> T {
        let mut findings = self.read();
        let result = change(&mut findings);
        let Instance { budget, options, .. } = self.instance;
        budget.expect_plan(findings.cost.unwrap_or(0));
        if findings.infeasible.is_some()
            || findings
                .cost
                .is_some_and(|cost| cost <= options.factor().times(findings.lower_bound))
        {
            budget.finish();
        }
        result
    }
}

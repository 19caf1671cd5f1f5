//! The incumbent: the best plan and the best lower bound that any search of a solve has found.
//!
//! The cost only falls and the bound only rises. Once cost <= w × bound, every search is aborted.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::grid::Cell;
use super::instance::Instance;
use super::problem::{AgentId, Path, sum_of_costs};
use super::report::{Conflict, Infeasibility};
use super::threads;

#[derive(Default)]
pub struct Findings {
    pub paths: Option<Vec<Path>>,
    pub cost: Option<u64>,
    pub lower_bound: u64,
    pub infeasible: Option<Infeasibility>,
    pub conflicts: Vec<Conflict>,
    pub expanded: u64,
}

pub struct Incumbent<'a> {
    instance: &'a Instance<'a>,
    findings: Mutex<Findings>,
}

impl<'a> Incumbent<'a> {
    pub fn new(instance: &'a Instance<'a>) -> Self {
        let findings = Findings { lower_bound: instance.sum_of_distances(), ..Findings::default() };
        Self { instance, findings: Mutex::new(findings) }
    }

    pub fn cost(&self) -> Option<u64> {
        self.lock().cost
    }

    pub fn lower_bound(&self) -> u64 {
        self.lock().lower_bound
    }

    pub fn lock(&self) -> MutexGuard<'_, Findings> {
        threads::lock(&self.findings)
    }

    /// Keeps a plan if it is the cheapest so far.
    pub fn offer(&self, paths: Vec<Path>) {
        let cost = sum_of_costs(&paths);
        self.update(|findings| {
            if findings.cost.is_none_or(|best| cost < best) {
                (findings.paths, findings.cost) = (Some(paths), Some(cost));
            }
        });
    }

    /// Changes some paths of the best plan, which then costs `after`. Does nothing and returns
    /// false if the best plan no longer costs `before`.
    pub fn replace_paths<'p>(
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

    /// Records that no plan of the whole problem costs less than `lower_bound`.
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
        let mut findings = self.lock();
        let result = change(&mut findings);
        let Instance { budget, options, .. } = self.instance;
        budget.reserve_for_plan(findings.cost.unwrap_or(0));
        let limit = options.factor().times(findings.lower_bound);
        if findings.infeasible.is_some() || findings.cost.is_some_and(|cost| cost <= limit) {
            budget.finish();
        }
        result
    }
}

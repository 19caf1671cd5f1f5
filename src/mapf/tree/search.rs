//! The high level: Algorithm 1 of Li, Ruml and Koenig 2021, for every tree solver.
//!
//! Every plan lies below a node of the frontier, so the least bound there holds for all of them.

use smallvec::SmallVec;

use super::constraint::{Constraint, Split};
use super::cursor::{Cardinality, Cursor};
use super::estimate::Estimator;
use super::frontier::{Frontier, List};
use super::policy::{Policy, Selection, Slack};
use super::replan::Replanner;
use super::split::{self, Splitter};
use super::store::{NodeId, ROOT};
use super::wdg::Wdg;
use crate::mapf::budget::{Halt, Meter};
use crate::mapf::instance::{Instance, Task};
use crate::mapf::low::Pathfinder;
use crate::mapf::options::{Solver, Technique};
use crate::mapf::problem::Path;
use crate::mapf::report::Conflict;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    Searching,
    /// The best plan is within w of the lower bound.
    Solved,
    /// There is no plan.
    Exhausted,
}

pub struct Tree<'a> {
    pub policy: Policy<'a>,
    /// How many nodes in a row have come from CLEANUP.
    pub cleanup_run: u32,
    instance: &'a Instance<'a>,
    cursor: Cursor<'a>,
    frontier: Frontier,
    estimator: Estimator,
    splitter: Splitter,
    wdg: Option<Box<Wdg<'a>>>,
    lower_bound: u64,
    best_cost: Option<u64>,
    new_plan: Option<Vec<Path>>,
    expanded: u64,
    meter: Meter<'a>,
}

impl<'a> Tree<'a> {
    /// A search with no nodes. It can be planted any number of times.
    pub fn new(instance: &'a Instance<'a>, solver: Solver) -> Self {
        let wdg = instance.options.uses(Technique::Wdg).then(|| Box::new(Wdg::new(instance)));
        Self { policy: Policy::new(solver, instance.options), wdg, ..Self::for_pairs(instance) }
    }

    /// The optimal search without WDG, with which WDG solves its pairs.
    pub(super) fn for_pairs(instance: &'a Instance<'a>) -> Self {
        Self {
            policy: Policy::new(Solver::Cbs, instance.options),
            cleanup_run: 0,
            instance,
            cursor: Cursor::new(instance.grid),
            frontier: Frontier::default(),
            estimator: Estimator::default(),
            splitter: Splitter::default(),
            wdg: None,
            lower_bound: 0,
            best_cost: None,
            new_plan: None,
            expanded: 0,
            meter: instance.budget.meter(),
        }
    }

    /// Starts afresh on all the instance's agents, from their hints where those are short enough.
    pub fn plant_all(&mut self, pathfinder: &mut Pathfinder<'a>) -> Result<(), Halt> {
        let instance = self.instance;
        self.clear(instance.tasks.clone(), &[]);
        let feasible =
            self.replanner(pathfinder, false).plan_root(|agent| instance.problem.hint(agent))?;
        self.admit_root(feasible, pathfinder)
    }

    /// Starts afresh on some agents, under some constraints.
    pub fn plant(
        &mut self,
        tasks: Vec<Task>,
        constraints: &[Constraint],
        pathfinder: &mut Pathfinder<'a>,
    ) -> Result<(), Halt> {
        self.clear(tasks, constraints);
        let feasible = self.replanner(pathfinder, false).plan_root(|_| None)?;
        self.admit_root(feasible, pathfinder)
    }

    /// Selects one node, and expands it or works out its heuristic.
    pub fn advance(&mut self, pathfinder: &mut Pathfinder<'a>) -> Result<Progress, Halt> {
        if self.is_solved() {
            return Ok(Progress::Solved);
        }
        let Some((node, list)) = self.frontier.select(&self.policy, self.lower_bound) else {
            return Ok(Progress::Exhausted);
        };
        self.cursor.go_to(node);
        self.cleanup_run = if list == List::Cleanup { self.cleanup_run + 1 } else { 0 };
        if list == List::Cleanup && self.wdg.is_some() && !self.cursor.store.node(node).has_wdg {
            self.push_with_wdg(pathfinder)?;
        } else {
            while self.expand(list, pathfinder)? == Expansion::Bypassed && !self.is_solved() {}
        }
        self.raise_bound();
        self.meter.set(self.bytes())?;
        self.instance.budget.check()?;
        Ok(if self.is_solved() { Progress::Solved } else { Progress::Searching })
    }

    /// No plan of the planted agents costs less.
    pub fn lower_bound(&self) -> u64 {
        self.lower_bound
    }

    /// Takes a lower bound that was proven elsewhere.
    pub fn learn_bound(&mut self, lower_bound: u64) {
        self.lower_bound = self.lower_bound.max(lower_bound);
    }

    /// The best plan, if it has changed since this was last asked.
    pub fn take_plan(&mut self) -> Option<Vec<Path>> {
        self.new_plan.take()
    }

    /// The conflicts of the node that was last worked on.
    pub fn conflicts(&self) -> Vec<Conflict> {
        self.cursor.conflicts()
    }

    /// The nodes that have been split or bypassed since the tree was planted.
    pub fn expanded(&self) -> u64 {
        self.expanded
    }

    /// Splits the cursor's node, unless a child's paths can bypass the conflict.
    fn expand(&mut self, list: List, pathfinder: &mut Pathfinder<'a>) -> Result<Expansion, Halt> {
        let parent = self.cursor.node();
        let Some((split, cardinality)) = self.choose_split(list, pathfinder)? else {
            // A plan that the bound does not certify yet. It has to stay, to hold the bound down.
            self.push(parent);
            return Ok(Expansion::Done);
        };
        self.expanded += 1;
        let wants_bound =
            parent == ROOT || list == List::Cleanup || cardinality == Cardinality::Cardinal;
        let spare_flex = !(wants_bound && self.policy.uses(Technique::Restrictions));
        let mut children: SmallVec<[NodeId; 2]> = SmallVec::new();
        for branch in &split {
            self.cursor.go_to(parent);
            if !self.replanner(pathfinder, spare_flex).plan_child(branch)? {
                continue;
            }
            self.note_plan();
            if self.is_bypass(list) {
                self.cursor.become_bypass();
                return Ok(Expansion::Bypassed);
            }
            children.push(self.cursor.node());
        }
        children.iter().for_each(|&child| self.push(child));
        let store = &self.cursor.store;
        self.estimator.learn(store.node(parent), children.iter().map(|&child| store.node(child)));
        Ok(Expansion::Done)
    }

    fn choose_split(
        &mut self,
        list: List,
        pathfinder: &mut Pathfinder<'a>,
    ) -> Result<Option<(Split, Cardinality)>, Halt> {
        if self.cursor.clashes.is_empty() {
            return Ok(self.ring().map(|split| (split, Cardinality::Unknown)));
        }
        self.splitter
            .choose(&mut self.cursor, pathfinder, &self.policy, list == List::Cleanup)
            .map(Some)
    }

    /// Whether the cursor's node, a new child, has paths that its parent could have had, and better.
    fn is_bypass(&self, list: List) -> bool {
        let (store, policy) = (&self.cursor.store, &self.policy);
        let child = store.node(self.cursor.node());
        let parent = store.node(child.parent);
        let fits_old_bound = |id| {
            u64::from(store.route(id).cost)
                <= policy.w.times(store.route(store.route(id).replaces).bound.into())
        };
        policy.uses(Technique::Bypass)
            && (list != List::Cleanup || policy.selection == Selection::BestFirst)
            && child.conflicts < parent.conflicts
            && child.totals.cost <= policy.w.times(parent.totals.bounds.min(self.lower_bound))
            && (policy.slack != Slack::Own || child.routes.clone().all(fits_old_bound))
    }

    fn clear(&mut self, tasks: Vec<Task>, constraints: &[Constraint]) {
        self.cursor.restart(tasks, constraints);
        self.splitter.clear();
        self.wdg.iter_mut().for_each(|wdg| wdg.clear());
        (self.frontier, self.estimator) = Default::default();
        (self.lower_bound, self.best_cost, self.new_plan, self.expanded, self.cleanup_run) =
            Default::default();
    }

    fn admit_root(&mut self, feasible: bool, pathfinder: &mut Pathfinder<'a>) -> Result<(), Halt> {
        if feasible {
            self.note_plan();
            self.push_with_wdg(pathfinder)?;
            self.raise_bound();
        }
        Ok(())
    }

    /// Puts the cursor's node into the frontier, unless the heuristic shows that it has no plan.
    fn push_with_wdg(&mut self, pathfinder: &mut Pathfinder<'a>) -> Result<(), Halt> {
        let id = self.cursor.node();
        if let Some(wdg) = &mut self.wdg {
            let Some(bound) = wdg.lower_bound(&self.cursor, pathfinder)? else {
                return Ok(());
            };
            let node = &mut self.cursor.store.nodes[id as usize];
            (node.lower_bound, node.has_wdg) = (node.lower_bound.max(bound), true);
        }
        self.push(id);
        Ok(())
    }

    fn push(&mut self, id: NodeId) {
        let node = self.cursor.store.node(id);
        debug_assert!(
            node.totals.cost <= self.policy.w.times(node.totals.bounds),
            "a node must be able to certify itself"
        );
        self.frontier.push(&self.policy, id, node, self.estimator.cost_to_go(node));
    }

    /// Called only between expansions, when no node is missing from the frontier.
    fn raise_bound(&mut self) {
        if !self.is_solved() {
            self.lower_bound = self.lower_bound.max(self.frontier.least_bound().unwrap_or(0));
        }
    }

    /// Keeps the paths of the cursor's node if they are a plan, and the best one.
    fn note_plan(&mut self) {
        let cost = self.cursor.store.node(self.cursor.node()).totals.cost;
        if self.cursor.clashes.is_empty()
            && self.best_cost.is_none_or(|best| cost < best)
            && self.ring().is_none()
        {
            (self.best_cost, self.new_plan) =
                (Some(cost), Some(self.cursor.table.paths().to_vec()));
        }
    }

    fn is_solved(&self) -> bool {
        self.best_cost.is_some_and(|cost| cost <= self.policy.w.times(self.lower_bound))
    }

    fn ring(&self) -> Option<Split> {
        if self.instance.problem.rotations { None } else { split::ring(&self.cursor) }
    }

    fn replanner<'r>(
        &'r mut self,
        pathfinder: &'r mut Pathfinder<'a>,
        spare_flex: bool,
    ) -> Replanner<'r, 'a> {
        Replanner { cursor: &mut self.cursor, pathfinder, policy: &self.policy, spare_flex }
    }

    fn bytes(&self) -> usize {
        let wdg = self.wdg.as_ref().map_or(0, |wdg| wdg.bytes());
        self.cursor.store.bytes()
            + self.cursor.table.bytes()
            + self.frontier.bytes()
            + self.splitter.bytes()
            + wdg
    }
}

#[derive(PartialEq, Eq)]
enum Expansion {
    Done,
    /// The cursor is at a node with new paths, which takes the place of the one that was selected.
    Bypassed,
}

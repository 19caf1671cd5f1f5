//! The high level: Algorithm 1 of Li, Ruml and Koenig 2021, for every tree solver.
//!
//! Every plan lies below a node of the frontier, so the least bound there holds for all of them.

use smallvec::SmallVec;

use super::branch::{ScopedConstraint, Split};
use super::cursor::{Cardinality, Cursor};
use super::estimate::Estimator;
use super::frontier::{Frontier, NodeList};
use super::policy::{Root, Selection, Slack, TreePolicy};
use super::replan::Replanner;
use super::split::{self, MddCache, Splitter};
use super::store::{CtNodeId, ROOT};
use super::wdg::Wdg;
use crate::mapf::budget::{Abort, MemoryMeter};
use crate::mapf::grid::Cell;
use crate::mapf::instance::{AgentTask, Instance};
use crate::mapf::low_level::Pathfinder;
use crate::mapf::options::{Solver, Technique};
use crate::mapf::problem::{AgentId, Path};
use crate::mapf::report::Conflict;

/// WDG's search for a pair is cut off after this many expansions. The lower bound still holds.
const EXPANSIONS_PER_PAIR: u64 = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TreeStatus {
    Searching,
    /// The best plan is within w of the lower bound.
    Solved,
    /// There is no plan.
    Exhausted,
}

pub struct ConstraintTree<'a> {
    pub policy: TreePolicy<'a>,
    /// How many nodes in a row have been selected from CLEANUP.
    pub cleanup_streak: u32,
    instance: &'a Instance<'a>,
    cursor: Cursor<'a>,
    frontier: Frontier,
    estimator: Estimator,
    mdds: MddCache,
    /// The WDG heuristic, and the tree with which it solves pairs of agents.
    wdg: Option<(Wdg, Box<Self>)>,
    lower_bound: u64,
    best_cost: Option<u64>,
    new_plan: Option<Vec<Path>>,
    expanded: u64,
    meter: MemoryMeter<'a>,
}

impl<'a> ConstraintTree<'a> {
    /// A tree with no nodes. [`Self::start`] gives it a root, and may be called again to restart.
    pub fn new(instance: &'a Instance<'a>, solver: Solver) -> Self {
        let new_wdg = || (Wdg::default(), Box::new(Self::for_pairs(instance)));
        let wdg = instance.options.uses(Technique::Wdg).then(new_wdg);
        let policy = TreePolicy::new(solver, instance.options);
        let mut tree = Self { policy, wdg, ..Self::for_pairs(instance) };
        for path in &instance.problem.traffic {
            tree.cursor.table.insert_traffic(path.clone());
        }
        tree
    }

    /// The optimal search without WDG, with which WDG solves its pairs.
    fn for_pairs(instance: &'a Instance<'a>) -> Self {
        Self {
            policy: TreePolicy::new(Solver::Cbs, instance.options),
            cleanup_streak: 0,
            instance,
            cursor: Cursor::new(instance.grid),
            frontier: Frontier::default(),
            estimator: Estimator::default(),
            mdds: MddCache::default(),
            wdg: None,
            lower_bound: 0,
            best_cost: None,
            new_plan: None,
            expanded: 0,
            meter: instance.budget.meter(),
        }
    }

    /// Starts afresh on all the instance's agents, from their hints where those are short enough.
    pub fn start(&mut self, pathfinder: &mut Pathfinder<'a>) -> Result<(), Abort> {
        let instance = self.instance;
        self.start_on(instance.tasks.clone(), &[], |agent| instance.problem.hint(agent), pathfinder)
    }

    /// Searches briefly for a plan of two agents under some constraints. Returns a lower bound on
    /// its cost, or `None` if there is no plan.
    fn solve_pair(
        &mut self,
        tasks: Vec<AgentTask>,
        constraints: &[ScopedConstraint],
        pathfinder: &mut Pathfinder<'a>,
    ) -> Result<Option<u32>, Abort> {
        self.start_on(tasks, constraints, |_| None, pathfinder)?;
        let mut status = TreeStatus::Searching;
        while status == TreeStatus::Searching && self.expanded < EXPANSIONS_PER_PAIR {
            status = self.advance(pathfinder)?;
        }
        Ok((status != TreeStatus::Exhausted).then_some(self.lower_bound as u32))
    }

    /// Selects one node, and expands it or works out its heuristic.
    pub fn advance(&mut self, pathfinder: &mut Pathfinder<'a>) -> Result<TreeStatus, Abort> {
        if self.is_solved() {
            return Ok(TreeStatus::Solved);
        }
        let Some((node, list)) = self.frontier.select(&self.policy, self.lower_bound) else {
            return Ok(TreeStatus::Exhausted);
        };
        self.cursor.go_to(node);
        self.cleanup_streak = if list == NodeList::Cleanup { self.cleanup_streak + 1 } else { 0 };
        if list == NodeList::Cleanup && self.wdg.is_some() && !self.cursor.store.node(node).has_wdg
        {
            self.push_with_wdg(pathfinder)?;
        } else {
            while self.expand(list, pathfinder)? == Expansion::Bypassed && !self.is_solved() {}
        }
        self.raise_bound();
        self.meter.set(self.bytes())?;
        self.instance.budget.check()?;
        Ok(if self.is_solved() { TreeStatus::Solved } else { TreeStatus::Searching })
    }

    /// A proven bound: no plan of the tree's agents costs less.
    pub fn lower_bound(&self) -> u64 {
        self.lower_bound
    }

    /// Adopts a lower bound that another search has proven.
    pub fn learn_bound(&mut self, lower_bound: u64) {
        self.lower_bound = self.lower_bound.max(lower_bound);
    }

    /// The best plan, if it has changed since the last call.
    pub fn take_plan(&mut self) -> Option<Vec<Path>> {
        self.new_plan.take()
    }

    /// The conflicts of the node that was last worked on.
    pub fn conflicts(&self) -> Vec<Conflict> {
        self.cursor.conflicts.iter().map(|entry| entry.conflict).collect()
    }

    /// The nodes that have been split or bypassed since the tree was started.
    pub fn expanded(&self) -> u64 {
        self.expanded
    }

    /// Splits the cursor's node, unless a child's paths can bypass the conflict.
    fn expand(
        &mut self,
        list: NodeList,
        pathfinder: &mut Pathfinder<'a>,
    ) -> Result<Expansion, Abort> {
        let parent = self.cursor.node();
        let Some((split, cardinality)) = self.choose_split(list, pathfinder)? else {
            // The node is a plan that is not certified yet. It stays in the frontier, or the lower
            // bound could rise above its cost.
            self.push(parent);
            return Ok(Expansion::Done);
        };
        self.expanded += 1;
        let wants_bound =
            parent == ROOT || list == NodeList::Cleanup || cardinality == Cardinality::Cardinal;
        let spare_flex = !(wants_bound && self.policy.uses(Technique::Restrictions));
        let mut children: SmallVec<[CtNodeId; 2]> = SmallVec::new();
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
        list: NodeList,
        pathfinder: &mut Pathfinder<'a>,
    ) -> Result<Option<(Split, Cardinality)>, Abort> {
        if self.cursor.conflicts.is_empty() {
            return Ok(self.ring().map(|split| (split, Cardinality::Unknown)));
        }
        let Self { cursor, mdds, policy, .. } = self;
        Splitter { cursor, mdds, pathfinder, policy }.choose(list == NodeList::Cleanup).map(Some)
    }

    /// Whether the cursor's node, a new child, has better paths that its parent may adopt.
    fn is_bypass(&self, list: NodeList) -> bool {
        let (store, policy) = (&self.cursor.store, &self.policy);
        let child = store.node(self.cursor.node());
        let parent = store.node(child.parent);
        let fits_old_bound = |id| {
            u64::from(store.record(id).cost)
                <= policy.w.times(store.record(store.record(id).replaces).bound.into())
        };
        policy.uses(Technique::Bypass)
            && (list != NodeList::Cleanup || policy.selection == Selection::BestFirst)
            && child.conflicts < parent.conflicts
            && child.totals.cost <= policy.w.times(parent.totals.bounds.min(self.lower_bound))
            && (policy.slack != Slack::Own || child.records.clone().all(fits_old_bound))
    }

    /// Drops all nodes, and plans a root for these agents. The frontier stays empty if one has no path.
    fn start_on(
        &mut self,
        tasks: Vec<AgentTask>,
        constraints: &[ScopedConstraint],
        hint: impl Fn(AgentId) -> Option<&'a [Cell]>,
        pathfinder: &mut Pathfinder<'a>,
    ) -> Result<(), Abort> {
        self.cursor.restart(tasks, constraints);
        self.mdds.clear();
        self.wdg.iter_mut().for_each(|(wdg, _)| *wdg = Wdg::default());
        (self.frontier, self.estimator) = Default::default();
        (self.lower_bound, self.best_cost, self.new_plan, self.expanded, self.cleanup_streak) =
            Default::default();
        if self.replanner(pathfinder, false).plan_root(hint)? {
            self.meter.set(self.bytes())?;
            self.note_plan();
            match self.policy.root {
                Root::Exact => self.push_with_wdg(pathfinder)?,
                Root::Greedy => self.push(ROOT),
            }
            self.raise_bound();
        }
        Ok(())
    }

    /// Puts the cursor's node into the frontier, unless the heuristic shows that it has no plan.
    fn push_with_wdg(&mut self, pathfinder: &mut Pathfinder<'a>) -> Result<(), Abort> {
        let id = self.cursor.node();
        if let Some((wdg, pair_tree)) = &mut self.wdg {
            let solve = |tasks, imposed: &[_]| pair_tree.solve_pair(tasks, imposed, pathfinder);
            let Some(bound) = wdg.lower_bound(&self.cursor, solve)? else {
                return Ok(());
            };
            let node = &mut self.cursor.store.nodes[id as usize];
            (node.lower_bound, node.has_wdg) = (node.lower_bound.max(bound), true);
        }
        self.push(id);
        Ok(())
    }

    fn push(&mut self, id: CtNodeId) {
        let node = self.cursor.store.node(id);
        debug_assert!(
            node.totals.cost <= self.policy.w.times(node.totals.bounds),
            "a node must be able to certify itself"
        );
        self.frontier.push(&self.policy, id, node, self.estimator.cost_to_go(node));
    }

    /// Call this only between expansions, when no node is missing from the frontier.
    fn raise_bound(&mut self) {
        if !self.is_solved() {
            self.lower_bound = self.lower_bound.max(self.frontier.least_bound().unwrap_or(0));
        }
    }

    /// Keeps the paths of the cursor's node if they are a valid plan, and the cheapest so far.
    fn note_plan(&mut self) {
        let cost = self.cursor.store.node(self.cursor.node()).totals.cost;
        if self.cursor.conflicts.is_empty()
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
        let wdg = self.wdg.as_ref().map_or(0, |(wdg, _)| wdg.bytes());
        let cursor = self.cursor.store.bytes() + self.cursor.table.bytes();
        cursor + self.frontier.bytes() + self.mdds.bytes() + wdg
    }
}

#[derive(PartialEq, Eq)]
enum Expansion {
    Done,
    /// The cursor is at a node with new paths, which takes the place of the one that was selected.
    Bypassed,
}

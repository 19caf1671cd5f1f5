//! One thread of `auto`: it first finds any plan, and then closes the gap between cost and bound.
//!
//! All threads begin with prioritised planning. The first thread goes on with it, while the others
//! run PIBT rollouts. The last thread also runs LaCAM and the searches for a bound. All threads
//! take part in the neighbourhood search.
//!
//! Among one-way moves, an agent that is pushed off its goal may have to drive a whole lap, and
//! push others off theirs on the way. So there, prioritised planning keeps an equal share until there
//! is a plan, and an `eecbs` tree looks for one too.

use std::sync::Mutex;

use rand::SeedableRng;
use rand::rngs::SmallRng;

use super::agent_queue::AgentQueue;
use super::lacam::Lacam;
use super::lagrangian_bound::LagrangianBound;
use super::lns::Lns;
use super::prioritised::PrioritisedPlanner;
use super::rollout_runner::RolloutRunner;
use super::time_slicing::{MIN_SHARE, SearchStats};
use super::working_plan::WorkingPlan;
use crate::mapf::budget::Abort;
use crate::mapf::incumbent::Incumbent;
use crate::mapf::instance::Instance;
use crate::mapf::low_level::{PathTable, Pathfinder, TieBreak};
use crate::mapf::options::Solver;
use crate::mapf::suboptimality::Suboptimality;
use crate::mapf::threads::lock;
use crate::mapf::tree::{self, ConstraintTree, TreeStatus};

/// The work units of one turn: about a tenth of a millisecond.
const TURN: u64 = 4000;
/// The work of a tree's root, for each step of the shortest paths. A root is planned in a single
/// turn, so the neighbourhood search first gets a head start in proportion.
const ROOT_WORK: f64 = 25.0;
/// Above this mean delay, a root takes far longer and its bound is of little use.
const USUAL_DELAY: f64 = 8.0;
/// The head start of prioritised planning, in work units for each step of the shortest paths. A
/// plain rollout takes about 10.
const HEAD_START: u64 = 40;

/// What the threads share.
pub struct Portfolio<'a> {
    pub instance: &'a Instance<'a>,
    pub incumbent: &'a Incumbent<'a>,
    /// `None` if there was no time or memory for the hints.
    pub queue: Option<Mutex<AgentQueue>>,
    pub plan: Mutex<WorkingPlan>,
}

enum Subsolver<'t, 'a> {
    Prioritised(Box<PrioritisedPlanner<'t>>),
    Rollouts(RolloutRunner<'a>),
    Lacam(Box<Lacam<'a>>),
    Lns(Box<Lns<'t>>),
    /// The bound and the trees are `None` until their first turn.
    Lagrangian(Option<Box<LagrangianBound<'a>>>),
    Tree(Solver, Option<Box<ConstraintTree<'a>>>),
}

pub struct PortfolioThread<'t, 'a> {
    portfolio: &'t Portfolio<'a>,
    is_first: bool,
    is_last: bool,
    pathfinder: Pathfinder<'a>,
    searches: Vec<(Subsolver<'t, 'a>, SearchStats)>,
    /// The table that prioritised planning has left, which saves building another.
    spare_table: Option<PathTable>,
}

/// After a panic, the other threads must not wait for this one until the deadline.
impl Drop for PortfolioThread<'_, '_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.portfolio.instance.budget.finish();
        }
    }
}

impl<'t, 'a> PortfolioThread<'t, 'a> {
    pub fn new(portfolio: &'t Portfolio<'a>, thread: usize) -> Self {
        Self {
            portfolio,
            is_first: thread == 0,
            is_last: thread + 1 == portfolio.instance.options.threads.get(),
            pathfinder: Pathfinder::new(portfolio.instance, thread as u64 + 1),
            searches: Vec::new(),
            spare_table: None,
        }
    }

    /// Runs until the solve is over, or memory has stopped all its searches.
    pub fn run(mut self) -> Result<(), Abort> {
        let Portfolio { instance, incumbent, plan, .. } = self.portfolio;
        self.head_start()?;
        if incumbent.cost().is_none() {
            self.find_first_plans()?;
        }
        instance.budget.check()?;
        self.searches.iter_mut().for_each(|(_, stats)| *stats = SearchStats::default());
        let new_table = || PathTable::new(instance.grid, instance.tasks.len());
        let table = self.spare_table.take().unwrap_or_else(new_table);
        self.add(Subsolver::Lns(Box::new(Lns::new(instance, plan, table))), 0.0);
        if self.is_last {
            let root = self.root_work();
            let delay = incumbent.cost().map_or(0.0, |cost| instance.mean_delay(cost));
            let crowding = (delay / USUAL_DELAY).powi(2);
            self.add(Subsolver::Tree(Solver::Feecbs, None), root * crowding.max(0.25));
            self.add(Subsolver::Lagrangian(None), 2.0 * root);
            // Shortest paths have far more conflicts, and the root's WDG solves a pair for each.
            self.add(Subsolver::Tree(Solver::Cbs, None), 6.0 * root * crowding.max(1.0));
        }
        loop {
            self.take_turn()?;
        }
    }

    /// Runs prioritised planning alone, for about as long as it usually needs.
    fn head_start(&mut self) -> Result<(), Abort> {
        let Portfolio { instance, incumbent, queue: Some(queue), .. } = self.portfolio else {
            return Ok(());
        };
        let is_crowded = lock(queue).is_crowded();
        let work = HEAD_START * (instance.sum_of_distances() + 1000);
        let share = if is_crowded { 0 } else { work / instance.options.threads.get() as u64 };
        let mut prioritised = PrioritisedPlanner::new(instance, queue);
        while self.pathfinder.work() < share {
            match prioritised.advance(&mut self.pathfinder, incumbent) {
                Ok(true) => {}
                Ok(false) => {
                    self.spare_table = Some(prioritised.into_table());
                    return Ok(());
                }
                Err(Abort::OutOfMemory) => return Ok(()),
                Err(Abort::SolveOver) => return Err(Abort::SolveOver),
            }
        }
        if self.is_first && !(is_crowded && instance.grid.is_two_way()) {
            self.add(Subsolver::Prioritised(Box::new(prioritised)), 0.0);
        }
        Ok(())
    }

    /// Runs until there is a plan, and this thread's first rollouts have tried to improve it.
    fn find_first_plans(&mut self) -> Result<(), Abort> {
        let Portfolio { instance, incumbent, .. } = self.portfolio;
        while !self.is_last && !self.searches.is_empty() {
            self.take_turn()?;
        }
        self.add(Subsolver::Rollouts(RolloutRunner::new(instance, self.is_last)), 0.0);
        if self.is_last && !instance.grid.is_two_way() {
            self.add(Subsolver::Tree(Solver::Eecbs, None), self.root_work());
        }
        let mut lacks_lacam = self.is_last;
        while incumbent.cost().is_none() || self.rollouts().is_some_and(RolloutRunner::is_starting)
        {
            if lacks_lacam && self.rollouts().is_none_or(RolloutRunner::has_failed) {
                let lacam = Lacam::new(instance, SmallRng::from_rng(&mut self.pathfinder.rng));
                let virtual_time =
                    self.searches.iter().map(|(_, stats)| stats.virtual_time).reduce(f64::min);
                self.add(Subsolver::Lacam(Box::new(lacam)), virtual_time.unwrap_or(0.0));
                lacks_lacam = false;
            }
            self.take_turn()?;
        }
        Ok(())
    }

    fn rollouts(&self) -> Option<&RolloutRunner<'a>> {
        self.searches.iter().find_map(|(search, _)| match search {
            Subsolver::Rollouts(runner) => Some(runner),
            _ => None,
        })
    }

    fn root_work(&self) -> f64 {
        ROOT_WORK * self.portfolio.instance.sum_of_distances() as f64
    }

    fn add(&mut self, search: Subsolver<'t, 'a>, virtual_time: f64) {
        self.searches.push((search, SearchStats::starting_at(virtual_time)));
    }

    fn take_turn(&mut self) -> Result<(), Abort> {
        let Portfolio { instance, incumbent, .. } = self.portfolio;
        instance.budget.check()?;
        let virtual_time = |index: &usize| self.searches[*index].1.virtual_time;
        let by_virtual_time = |a: &usize, b: &usize| virtual_time(a).total_cmp(&virtual_time(b));
        let index = (0..self.searches.len()).min_by(by_virtual_time).ok_or(Abort::OutOfMemory)?;
        let (mut search, mut stats) = self.searches.remove(index);
        let (cost, bound) = (incumbent.cost(), incumbent.lower_bound());
        let started = self.pathfinder.work();
        while self.pathfinder.work() < started + TURN {
            match self.advance(&mut search) {
                Ok(true) => {}
                Ok(false) | Err(Abort::OutOfMemory) => return Ok(()),
                Err(Abort::SolveOver) => return Err(Abort::SolveOver),
            }
        }
        let gain = match search {
            Subsolver::Lagrangian(_) | Subsolver::Tree(..) => incumbent.lower_bound() - bound,
            Subsolver::Lns(_) | Subsolver::Rollouts(_) => {
                cost.zip(incumbent.cost()).map_or(0, |(before, after)| before - after)
            }
            Subsolver::Prioritised(_) | Subsolver::Lacam(_) => 0,
        };
        let work = (self.pathfinder.work() - started) as f64;
        stats.record(work, gain);
        stats.virtual_time += work / self.share(&search, &stats);
        self.searches.insert(index, (search, stats));
        Ok(())
    }

    /// A search's share of the thread. Finding any plan is most urgent, then finding a better first
    /// plan, and then improving the plan or the bound.
    fn share(&self, search: &Subsolver<'_, '_>, stats: &SearchStats) -> f64 {
        let has_plan = self.portfolio.incumbent.cost().is_some();
        let one_way = !self.portfolio.instance.grid.is_two_way();
        let urgency = |search: &Subsolver<'_, '_>| match search {
            Subsolver::Rollouts(runner) if !has_plan && !runner.seems_hopeless() => 2,
            Subsolver::Lacam(_) if !has_plan => 2,
            Subsolver::Prioritised(_) | Subsolver::Tree(..) if !has_plan && one_way => 2,
            Subsolver::Rollouts(runner) if runner.is_starting() => 1,
            Subsolver::Lacam(_) | Subsolver::Prioritised(_) => 1,
            Subsolver::Rollouts(_)
            | Subsolver::Lns(_)
            | Subsolver::Lagrangian(_)
            | Subsolver::Tree(..) => 0,
        };
        let is_warming_up =
            matches!(search, Subsolver::Lagrangian(Some(lagrangian)) if lagrangian.is_warming_up());
        if self.searches.iter().any(|(other, _)| urgency(other) > urgency(search)) {
            MIN_SHARE
        } else if urgency(search) > 0 || is_warming_up {
            1.0
        } else {
            stats.share(self.searches.iter().map(|(_, other)| other.rate()).fold(0.0, f64::max))
        }
    }

    /// Returns whether the search has more to do.
    fn advance(&mut self, search: &mut Subsolver<'t, 'a>) -> Result<bool, Abort> {
        let Portfolio { instance, incumbent, .. } = self.portfolio;
        let pathfinder = &mut self.pathfinder;
        pathfinder.tie_break = TieBreak::STRAIGHT;
        match search {
            Subsolver::Prioritised(prioritised) => prioritised.advance(pathfinder, incumbent),
            Subsolver::Rollouts(runner) => runner.advance(pathfinder, incumbent),
            Subsolver::Lacam(lacam) => {
                pathfinder.add_work(lacam.work_per_step());
                lacam.advance(incumbent)
            }
            Subsolver::Lns(lns) => lns.advance(pathfinder, incumbent).map(|()| true),
            Subsolver::Lagrangian(Some(lagrangian)) => lagrangian.advance(pathfinder, incumbent),
            Subsolver::Lagrangian(lagrangian @ None) => {
                *lagrangian = LagrangianBound::new(instance).map(Box::new);
                Ok(lagrangian.is_some())
            }
            Subsolver::Tree(_, Some(tree)) => {
                Ok(tree::advance(tree, pathfinder, instance, incumbent)? == TreeStatus::Searching)
            }
            Subsolver::Tree(solver, unstarted @ None) => {
                let tree = unstarted.insert(Box::new(ConstraintTree::new(instance, *solver)));
                if *solver == Solver::Eecbs {
                    // This tree is there to find a first plan. A tighter w delays that, and a
                    // looser one slows each path search. The tree's bounds hold at any w.
                    tree.policy.w = Suboptimality::default();
                }
                tree.start(pathfinder)?;
                // The root's bound often ends the solve, and this tree's next turn is far off.
                incumbent.raise_bound(tree.lower_bound());
                Ok(true)
            }
        }
    }
}

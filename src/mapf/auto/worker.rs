//! One thread of `auto`: first any plan at all, and then whatever closes the gap to the bound.
//!
//! The first thread goes on with prioritised planning. The last has `LaCAM` and the trees. All of them
//! take part in the neighbourhood search.
//!
//! Among one-way moves, an agent that `LaCAM` pushes off its goal may have to drive a whole lap, and
//! push others off theirs on the way. So there, prioritised planning keeps an equal share until there
//! is a plan, and an `eecbs` tree looks for one too.

use std::sync::{Mutex, PoisonError};

use rand::SeedableRng;
use rand::rngs::SmallRng;

use super::draft::Draft;
use super::lacam::Lacam;
use super::lns::Lns;
use super::priority::Priority;
use super::share::{Account, LEAST_SHARE};
use crate::mapf::board::Board;
use crate::mapf::budget::Halt;
use crate::mapf::instance::Instance;
use crate::mapf::low::{Pathfinder, Table, Taste};
use crate::mapf::options::Solver;
use crate::mapf::suboptimality::Suboptimality;
use crate::mapf::tree::{self, Progress, Tree};

/// The work of one turn: about a tenth of a millisecond.
const TURN: u64 = 4000;
/// The work of a tree's root, for each step of the shortest paths. It is all done in one turn, so
/// the neighbourhood search is first given as much.
const ROOT_WORK: f64 = 25.0;

/// What the threads share.
pub struct Team<'a> {
    pub instance: &'a Instance<'a>,
    pub board: &'a Board<'a>,
    /// As the head start left it, for the first thread to take.
    pub priority: Mutex<Option<Priority<'a>>>,
    pub draft: Mutex<Draft>,
}

enum Search<'t, 'a> {
    Priority(Box<Priority<'a>>),
    Lacam(Box<Lacam<'a>>),
    Lns(Box<Lns<'t>>),
    /// Planted at its first turn.
    Tree(Solver, Option<Box<Tree<'a>>>),
}

pub struct Worker<'t, 'a> {
    team: &'t Team<'a>,
    is_last: bool,
    pathfinder: Pathfinder<'a>,
    searches: Vec<(Search<'t, 'a>, Account)>,
    /// The table that prioritised planning has left, which saves building another.
    spare_table: Option<Table>,
}

impl<'t, 'a> Worker<'t, 'a> {
    pub fn new(team: &'t Team<'a>, thread: usize) -> Self {
        let mut worker = Self {
            team,
            is_last: thread + 1 == team.instance.options.threads.get(),
            pathfinder: Pathfinder::new(team.instance, thread as u64 + 1),
            searches: Vec::new(),
            spare_table: None,
        };
        if thread == 0 {
            match team.priority.lock().unwrap_or_else(PoisonError::into_inner).take() {
                Some(priority) if priority.is_working() => {
                    worker.add(Search::Priority(Box::new(priority)), 0.0);
                }
                priority => worker.spare_table = priority.map(Priority::into_table),
            }
        }
        worker
    }

    /// Runs until the solve is over, or memory has stopped all its searches.
    pub fn run(mut self) -> Result<(), Halt> {
        let Team { instance, board, draft, .. } = self.team;
        let root = ROOT_WORK * instance.sum_of_distances() as f64;
        let mut has_lacam = false;
        while board.cost().is_none() {
            if !has_lacam && (self.is_last || self.searches.is_empty()) {
                let lacam = Lacam::new(instance, SmallRng::from_rng(&mut self.pathfinder.rng));
                self.add(Search::Lacam(Box::new(lacam)), 0.0);
                has_lacam = true;
                if self.is_last && !instance.grid.is_two_way() {
                    self.add(Search::Tree(Solver::Eecbs, None), root);
                }
            }
            self.take_turn()?;
        }
        self.searches.iter_mut().for_each(|(_, account)| account.debt = 0.0);
        let table = self
            .spare_table
            .take()
            .unwrap_or_else(|| Table::new(instance.grid, instance.tasks.len()));
        self.add(Search::Lns(Box::new(Lns::new(instance, draft, table))), 0.0);
        if self.is_last {
            self.add(Search::Tree(Solver::Feecbs, None), root);
            // Shortest paths have far more conflicts, and the root's WDG solves a pair for each.
            self.add(Search::Tree(Solver::Cbs, None), 6.0 * root);
        }
        loop {
            self.take_turn()?;
        }
    }

    fn add(&mut self, search: Search<'t, 'a>, debt: f64) {
        self.searches.push((search, Account::starting_at(debt)));
    }

    fn take_turn(&mut self) -> Result<(), Halt> {
        let Team { instance, board, .. } = self.team;
        instance.budget.check()?;
        let debt = |place: &usize| self.searches[*place].1.debt;
        let place = (0..self.searches.len())
            .min_by(|a, b| debt(a).total_cmp(&debt(b)))
            .ok_or(Halt::Memory)?;
        let (mut search, mut account) = self.searches.remove(place);
        let (cost, bound, started) = (board.cost(), board.lower_bound(), self.pathfinder.work());
        while self.pathfinder.work() < started + TURN {
            match self.advance(&mut search) {
                Ok(true) => {}
                Ok(false) | Err(Halt::Memory) => return Ok(()),
                Err(Halt::Over) => return Err(Halt::Over),
            }
        }
        let gain = match search {
            Search::Tree(..) => board.lower_bound() - bound,
            Search::Lns(_) => cost.zip(board.cost()).map_or(0, |(before, after)| before - after),
            Search::Priority(_) | Search::Lacam(_) => 0,
        };
        let work = (self.pathfinder.work() - started) as f64;
        account.record(work, gain);
        account.debt += work / self.share(&search, &account);
        self.searches.insert(place, (search, account));
        Ok(())
    }

    /// A first plan comes before a better first plan, and that before improving one.
    fn share(&self, search: &Search<'_, '_>, account: &Account) -> f64 {
        let has_plan = self.team.board.cost().is_some();
        let one_way = !self.team.instance.grid.is_two_way();
        let urgency = |search: &Search<'_, '_>| match search {
            Search::Lacam(_) if !has_plan => 2,
            Search::Priority(_) | Search::Tree(..) if !has_plan && one_way => 2,
            Search::Lacam(_) | Search::Priority(_) => 1,
            Search::Lns(_) | Search::Tree(..) => 0,
        };
        if self.searches.iter().any(|(other, _)| urgency(other) > urgency(search)) {
            LEAST_SHARE
        } else if urgency(search) > 0 {
            1.0
        } else {
            account.share(self.searches.iter().map(|(_, other)| other.rate()).fold(0.0, f64::max))
        }
    }

    /// Returns whether the search has more to do.
    fn advance(&mut self, search: &mut Search<'t, 'a>) -> Result<bool, Halt> {
        let (Team { instance, board, .. }, pathfinder) = (self.team, &mut self.pathfinder);
        pathfinder.taste = Taste::STRAIGHT;
        match search {
            Search::Priority(priority) => priority.advance(pathfinder, board),
            Search::Lacam(lacam) => {
                pathfinder.charge(lacam.work_per_step());
                lacam.advance(board)
            }
            Search::Lns(lns) => lns.advance(pathfinder, board).map(|()| true),
            Search::Tree(_, Some(tree)) => {
                Ok(tree::advance(tree, pathfinder, instance, board)? == Progress::Searching)
            }
            Search::Tree(solver, unplanted @ None) => {
                let tree = unplanted.insert(Box::new(Tree::new(instance, *solver)));
                if *solver == Solver::Eecbs {
                    // It is there for a first plan. A tighter w holds that up, and a looser one
                    // makes each path search dearer. Its bounds hold at any w.
                    tree.policy.w = Suboptimality::default();
                }
                tree.plant_all(pathfinder).map(|()| true)
            }
        }
    }
}

//! One thread of `auto`: first any plan at all, and then whatever closes the gap to the bound.
//!
//! All threads begin with prioritised planning, and the first goes on with it. The others march. The last
//! also has `LaCAM` and the searches for a bound. All of them take part in the neighbourhood search.
//!
//! Among one-way moves, an agent that is pushed off its goal may have to drive a whole lap, and
//! push others off theirs on the way. So there, prioritised planning keeps an equal share until there
//! is a plan, and an `eecbs` tree looks for one too.

use std::sync::{Mutex, PoisonError};

use rand::SeedableRng;
use rand::rngs::SmallRng;

use super::draft::Draft;
use super::lacam::Lacam;
use super::lns::Lns;
use super::march::Series;
use super::priority::Priority;
use super::queue::Queue;
use super::rents::Rents;
use super::share::{Account, LEAST_SHARE};
use crate::mapf::board::Board;
use crate::mapf::budget::Halt;
use crate::mapf::instance::Instance;
use crate::mapf::low::{Pathfinder, Table, Taste};
use crate::mapf::options::Solver;
use crate::mapf::suboptimality::Suboptimality;
use crate::mapf::tree;
use crate::mapf::tree::{Progress, Tree};

/// The work of one turn: about a tenth of a millisecond.
const TURN: u64 = 4000;
/// The work of a tree's root, for each step of the shortest paths. It is all done in one turn, so
/// the neighbourhood search is first given a start in proportion.
const ROOT_WORK: f64 = 25.0;
/// A root takes far longer where agents lose more steps than this, and its bound is then of little use.
const USUAL_DELAY: f64 = 8.0;
/// The head start of prioritised planning, in work for each step of the shortest paths. A plain march
/// takes about 10.
const HEAD_START: u64 = 40;

/// What the threads share.
pub struct Team<'a> {
    pub instance: &'a Instance<'a>,
    pub board: &'a Board<'a>,
    /// `None` if there was no time or memory for the hints.
    pub queue: Option<Mutex<Queue>>,
    pub draft: Mutex<Draft>,
}

enum Search<'t, 'a> {
    Priority(Box<Priority<'t>>),
    Marches(Series<'a>),
    Lacam(Box<Lacam<'a>>),
    Lns(Box<Lns<'t>>),
    /// These are set up at their first turn.
    Rents(Option<Box<Rents<'a>>>),
    Tree(Solver, Option<Box<Tree<'a>>>),
}

pub struct Worker<'t, 'a> {
    team: &'t Team<'a>,
    is_first: bool,
    is_last: bool,
    pathfinder: Pathfinder<'a>,
    searches: Vec<(Search<'t, 'a>, Account)>,
    /// The table that prioritised planning has left, which saves building another.
    spare_table: Option<Table>,
}

/// After a panic, the other threads must not wait for this one until the deadline.
impl Drop for Worker<'_, '_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.team.instance.budget.finish();
        }
    }
}

impl<'t, 'a> Worker<'t, 'a> {
    pub fn new(team: &'t Team<'a>, thread: usize) -> Self {
        Self {
            team,
            is_first: thread == 0,
            is_last: thread + 1 == team.instance.options.threads.get(),
            pathfinder: Pathfinder::new(team.instance, thread as u64 + 1),
            searches: Vec::new(),
            spare_table: None,
        }
    }

    /// Runs until the solve is over, or memory has stopped all its searches.
    pub fn run(mut self) -> Result<(), Halt> {
        let Team { instance, board, draft, .. } = self.team;
        self.head_start()?;
        if board.cost().is_none() {
            self.find_first_plans()?;
        }
        instance.budget.check()?;
        self.searches.iter_mut().for_each(|(_, account)| *account = Account::default());
        let table = self
            .spare_table
            .take()
            .unwrap_or_else(|| Table::new(instance.grid, instance.tasks.len()));
        self.add(Search::Lns(Box::new(Lns::new(instance, draft, table))), 0.0);
        if self.is_last {
            let root = self.root_work();
            let delay = board.cost().map_or(0.0, |cost| instance.mean_delay(cost));
            let crowding = (delay / USUAL_DELAY).powi(2);
            self.add(Search::Tree(Solver::Feecbs, None), root * crowding.max(0.25));
            self.add(Search::Rents(None), 2.0 * root);
            // Shortest paths have far more conflicts, and the root's WDG solves a pair for each.
            self.add(Search::Tree(Solver::Cbs, None), 6.0 * root * crowding.max(1.0));
        }
        loop {
            self.take_turn()?;
        }
    }

    /// Prioritised planning, and nothing else, for as long as that mostly takes.
    fn head_start(&mut self) -> Result<(), Halt> {
        let Team { instance, board, queue: Some(queue), .. } = self.team else { return Ok(()) };
        let is_crowded = queue.lock().unwrap_or_else(PoisonError::into_inner).is_crowded();
        let work = HEAD_START * (instance.sum_of_distances() + 1000);
        let share = if is_crowded { 0 } else { work / instance.options.threads.get() as u64 };
        let mut priority = Priority::new(instance, queue);
        while self.pathfinder.work() < share {
            match priority.advance(&mut self.pathfinder, board) {
                Ok(true) => {}
                Ok(false) => {
                    self.spare_table = Some(priority.into_table());
                    return Ok(());
                }
                Err(Halt::Memory) => return Ok(()),
                Err(Halt::Over) => return Err(Halt::Over),
            }
        }
        if self.is_first && !(is_crowded && instance.grid.is_two_way()) {
            self.add(Search::Priority(Box::new(priority)), 0.0);
        }
        Ok(())
    }

    /// Goes on until there is a plan, and this thread's first marches have had their chance to better it.
    fn find_first_plans(&mut self) -> Result<(), Halt> {
        let Team { instance, board, .. } = self.team;
        while !self.is_last && !self.searches.is_empty() {
            self.take_turn()?;
        }
        self.add(Search::Marches(Series::new(instance, self.is_last)), 0.0);
        if self.is_last && !instance.grid.is_two_way() {
            self.add(Search::Tree(Solver::Eecbs, None), self.root_work());
        }
        let mut lacks_lacam = self.is_last;
        while board.cost().is_none() || self.marches().is_some_and(Series::is_opening) {
            if lacks_lacam && self.marches().is_none_or(Series::has_failed) {
                let lacam = Lacam::new(instance, SmallRng::from_rng(&mut self.pathfinder.rng));
                let debt = self.searches.iter().map(|(_, account)| account.debt).reduce(f64::min);
                self.add(Search::Lacam(Box::new(lacam)), debt.unwrap_or(0.0));
                lacks_lacam = false;
            }
            self.take_turn()?;
        }
        Ok(())
    }

    fn marches(&self) -> Option<&Series<'a>> {
        self.searches.iter().find_map(|(search, _)| match search {
            Search::Marches(series) => Some(series),
            _ => None,
        })
    }

    fn root_work(&self) -> f64 {
        ROOT_WORK * self.team.instance.sum_of_distances() as f64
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
            Search::Rents(_) | Search::Tree(..) => board.lower_bound() - bound,
            Search::Lns(_) | Search::Marches(_) => {
                cost.zip(board.cost()).map_or(0, |(before, after)| before - after)
            }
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
            Search::Marches(series) if !has_plan && !series.seems_hopeless() => 2,
            Search::Lacam(_) if !has_plan => 2,
            Search::Priority(_) | Search::Tree(..) if !has_plan && one_way => 2,
            Search::Marches(series) if series.is_opening() => 1,
            Search::Lacam(_) | Search::Priority(_) => 1,
            Search::Marches(_) | Search::Lns(_) | Search::Rents(_) | Search::Tree(..) => 0,
        };
        let is_warming_up = matches!(search, Search::Rents(Some(rents)) if rents.is_warming_up());
        if self.searches.iter().any(|(other, _)| urgency(other) > urgency(search)) {
            LEAST_SHARE
        } else if urgency(search) > 0 || is_warming_up {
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
            Search::Marches(series) => series.advance(pathfinder, board),
            Search::Lacam(lacam) => {
                pathfinder.charge(lacam.work_per_step());
                lacam.advance(board)
            }
            Search::Lns(lns) => lns.advance(pathfinder, board).map(|()| true),
            Search::Rents(Some(rents)) => rents.advance(pathfinder, board),
            Search::Rents(rents @ None) => {
                *rents = Rents::new(instance).map(Box::new);
                Ok(rents.is_some())
            }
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
                tree.plant_all(pathfinder)?;
                // A root is dear, so the next turn is far off, and its bound often settles the solve.
                board.raise_bound(tree.lower_bound());
                Ok(true)
            }
        }
    }
}

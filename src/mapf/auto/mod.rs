//! Plan first, prove second: several searches that share one best plan and one best lower bound.
//!
//! Prioritised planning has a head start, because it mostly gives a plan that the sum of distances
//! certifies at once. If it does not, `LaCAM` makes sure of some plan, neighbourhood search improves
//! that, and two constraint trees raise the bound. Each thread shares its time among these.

mod draft;
mod group;
mod lacam;
mod lns;
mod pibt;
mod priority;
mod share;
mod worker;

use std::sync::Mutex;

use self::priority::Priority;
use self::worker::{Team, Worker};
use super::board::Board;
use super::budget::Halt;
use super::instance::Instance;
use super::low::Pathfinder;
use super::threads;

/// The head start, in work for each step of the shortest paths. A run of `LaCAM` takes about 10.
const HEAD_START: u64 = 40;

/// Runs until the board is settled, or the budget or the patience ends.
pub fn solve<'a>(instance: &'a Instance<'a>, board: &'a Board<'a>) {
    let priority = head_start(instance, board).ok();
    if instance.budget.check().is_ok() {
        let team =
            Team { instance, board, priority: Mutex::new(priority), draft: Mutex::default() };
        threads::on_each(instance.options.threads.get(), |thread| Worker::new(&team, thread).run());
    }
}

fn head_start<'a>(instance: &'a Instance<'a>, board: &Board<'_>) -> Result<Priority<'a>, Halt> {
    let mut priority = Priority::new(instance)?;
    let work =
        if priority.is_crowded() { 0 } else { HEAD_START * (instance.sum_of_distances() + 1000) };
    let mut pathfinder = Pathfinder::new(instance, 0);
    while priority.advance(&mut pathfinder, board)? && pathfinder.work() < work {}
    Ok(priority)
}

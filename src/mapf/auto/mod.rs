//! The `auto` solver: a portfolio of searches with one incumbent. It plans first and proves second.
//!
//! Prioritised planning has a head start, because it mostly gives a plan that the sum of distances
//! certifies at once. If it does not, PIBT rollouts find a plan for a crowd, and LaCAM one for a
//! puzzle. Neighbourhood search improves the plan, while a Lagrangian relaxation and two constraint
//! trees raise the bound. Each thread shares its time among these searches.

mod agent_queue;
mod lacam;
mod lagrangian_bound;
mod lns;
mod neighbourhood;
mod path_log;
mod pibt_rollout;
mod portfolio;
mod prioritised;
mod rollout_runner;
mod time_slicing;
mod working_plan;

use std::sync::Mutex;

use self::agent_queue::AgentQueue;
use self::portfolio::{Portfolio, PortfolioThread};
use super::incumbent::Incumbent;
use super::instance::Instance;
use super::threads;

/// Runs until there is a certificate or a proof of infeasibility, or the budget or patience ends.
pub fn solve<'a>(instance: &'a Instance<'a>, incumbent: &'a Incumbent<'a>) {
    let queue = AgentQueue::new(instance).ok().map(Mutex::new);
    let portfolio = Portfolio { instance, incumbent, queue, plan: Mutex::default() };
    let work = |thread| PortfolioThread::new(&portfolio, thread).run();
    threads::run_on_each(instance.options.threads.get(), work);
}

//! The conflict-based solvers: one constraint tree, and a small [`policy`] for each variant.
//!
//! Start with [`search`], which is Algorithm 1 of the EECBS paper (Li, Ruml and Koenig 2021).

mod branch;
mod cursor;
mod estimate;
mod frontier;
mod policy;
mod replan;
mod search;
mod split;
mod store;
mod vertex_cover;
mod wdg;

pub use self::cursor::to_conflict;
use self::policy::Slack;
pub use self::search::{ConstraintTree, TreeStatus};
pub use self::split::is_corridor_conflict;
use super::budget::Abort;
use super::incumbent::Incumbent;
use super::instance::Instance;
use super::low_level::Pathfinder;
use super::options::Technique;

/// FEECBS starts again without flex after this many nodes in a row from CLEANUP.
const RESTART_AFTER: u32 = 50;
/// The work units that a node takes besides its path searches.
const WORK_PER_NODE: u64 = 100;

/// Runs the instance's solver until it has a certificate, proves infeasibility, or is aborted.
pub fn solve<'a>(instance: &'a Instance<'a>, incumbent: &Incumbent<'_>) {
    let mut tree = ConstraintTree::new(instance, instance.options.solver);
    let mut pathfinder = Pathfinder::new(instance, 0);
    let mut run = || -> Result<(), Abort> {
        tree.start(&mut pathfinder)?;
        while advance(&mut tree, &mut pathfinder, instance, incumbent)? == TreeStatus::Searching {}
        Ok(())
    };
    if run().is_err() {
        incumbent.lock().conflicts = tree.conflicts();
    }
}

/// Advances a tree of all the agents, and exchanges plans and bounds with the incumbent.
pub fn advance<'a>(
    tree: &mut ConstraintTree<'a>,
    pathfinder: &mut Pathfinder<'a>,
    instance: &Instance<'_>,
    incumbent: &Incumbent<'_>,
) -> Result<TreeStatus, Abort> {
    let may_restart = tree.policy.slack == Slack::Flex && tree.policy.uses(Technique::Restart);
    if may_restart && tree.cleanup_streak > RESTART_AFTER {
        tree.policy.slack = Slack::Own;
        tree.start(pathfinder)?;
    }
    pathfinder.add_work(WORK_PER_NODE);
    let before = tree.expanded();
    tree.learn_bound(incumbent.lower_bound());
    let status = tree.advance(pathfinder);
    incumbent.lock().expanded += tree.expanded() - before;
    incumbent.raise_bound(tree.lower_bound());
    if let Some(paths) = tree.take_plan() {
        incumbent.offer(paths);
    }
    match status? {
        TreeStatus::Searching => instance.notify(|| tree.conflicts()),
        TreeStatus::Exhausted => incumbent.prove_infeasible(),
        TreeStatus::Solved => {}
    }
    status
}

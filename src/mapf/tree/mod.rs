//! The conflict-based solvers: one constraint tree, and a small [`policy`] for each variant.

mod constraint;
mod cover;
mod cursor;
mod estimate;
mod frontier;
mod policy;
mod replan;
mod search;
mod split;
mod store;
mod wdg;

use self::constraint::Constraint;
pub use self::cursor::conflict;
use self::policy::Slack;
pub use self::search::{Progress, Tree};
pub use self::split::meet_head_on;
use super::board::Board;
use super::budget::Halt;
use super::instance::Instance;
use super::low::Pathfinder;
use super::options::Technique;

/// FEECBS starts again without flex after this many nodes in a row from CLEANUP.
const RESTART_AFTER: u32 = 50;
/// The work of a node besides its searches, in the pathfinder's unit.
const WORK_PER_NODE: u64 = 100;

/// Runs the instance's solver until the board is settled or the budget ends.
pub fn solve<'a>(instance: &'a Instance<'a>, board: &Board<'_>) {
    let mut tree = Tree::new(instance, instance.options.solver);
    let mut pathfinder = Pathfinder::new(instance, 0);
    let mut run = || -> Result<(), Halt> {
        tree.plant_all(&mut pathfinder)?;
        while advance(&mut tree, &mut pathfinder, instance, board)? == Progress::Searching {}
        Ok(())
    };
    if run().is_err() {
        board.read().conflicts = tree.conflicts();
    }
}

/// Advances a tree over all the agents, and trades what it knows with the board.
pub fn advance<'a>(
    tree: &mut Tree<'a>,
    pathfinder: &mut Pathfinder<'a>,
    instance: &Instance<'_>,
    board: &Board<'_>,
) -> Result<Progress, Halt> {
    if tree.policy.slack == Slack::Flex
        && tree.policy.uses(Technique::Restart)
        && tree.cleanup_run > RESTART_AFTER
    {
        tree.policy.slack = Slack::Own;
        tree.plant_all(pathfinder)?;
    }
    pathfinder.charge(WORK_PER_NODE);
    let before = tree.expanded();
    tree.learn_bound(board.lower_bound());
    let progress = tree.advance(pathfinder);
    board.read().expanded += tree.expanded() - before;
    board.raise_bound(tree.lower_bound());
    if let Some(paths) = tree.take_plan() {
        board.offer(paths);
    }
    match progress? {
        Progress::Searching => instance.tell(|| tree.conflicts()),
        Progress::Exhausted => board.prove_infeasible(),
        Progress::Solved => {}
    }
    progress
}

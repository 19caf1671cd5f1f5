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
use self::policy::{Root, Slack};
pub use self::search::{ConstraintTree, TreeStatus};
pub use self::split::is_corridor_conflict;
use super::budget::Abort;
use super::incumbent::Incumbent;
use super::instance::Instance;
use super::low_level::Pathfinder;
use super::options::{Solver, Technique};
use super::threads;

/// FEECBS starts again without flex after this many nodes in a row from CLEANUP.
const RESTART_AFTER: u32 = 50;
/// The work units that a node takes besides its path searches.
const WORK_PER_NODE: u64 = 100;

/// Runs the instance's solver until it has a certificate, proves infeasibility, or is aborted.
///
/// With a second thread, EECBS and FEECBS grow a second tree from a greedy root. It is mostly done
/// sooner on a roomy floor, and elsewhere it is another chance: the size of a tree is much a matter
/// of luck. The two share their plans and bounds.
pub fn solve<'a>(instance: &'a Instance<'a>, incumbent: &Incumbent<'_>) {
    let roots: &[Root] = match instance.options.solver {
        Solver::Eecbs | Solver::Feecbs => &[Root::Exact, Root::Greedy],
        _ => &[Root::Exact],
    };
    let grow = |thread: usize| {
        let mut tree = ConstraintTree::new(instance, instance.options.solver);
        tree.policy.root = roots[thread];
        if search(&mut tree, instance, incumbent, thread).is_err() && thread == 0 {
            incumbent.lock().conflicts = tree.conflicts();
        }
    };
    threads::run_on_each(roots.len().min(instance.options.threads.get()), grow);
}

/// Starts a tree, and advances it to its end.
fn search<'a>(
    tree: &mut ConstraintTree<'a>,
    instance: &'a Instance<'a>,
    incumbent: &Incumbent<'_>,
    thread: usize,
) -> Result<(), Abort> {
    let mut pathfinder = Pathfinder::new(instance, thread as u64);
    tree.start(&mut pathfinder)?;
    while advance(tree, &mut pathfinder, instance, incumbent)? == TreeStatus::Searching {}
    Ok(())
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

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use rand::rngs::SmallRng;
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};

    use super::{ConstraintTree, Instance, Pathfinder, Root, TreeStatus};
    use crate::mapf::budget::Budget;
    use crate::mapf::validate::validate;
    use crate::mapf::{
        Agent, Cell, Grid, Options, Outcome, Path, Planner, Problem, Report, Solver, Suboptimality,
        Watch,
    };

    fn solve(problem: &Problem, solver: Solver, w: f64) -> Report {
        let options =
            Options { solver, suboptimality: Suboptimality::new(w).unwrap(), ..Options::default() };
        Planner::default().solve(problem, &options, Watch::default()).unwrap()
    }

    #[test]
    fn a_path_goes_round_traffic_only_as_far_as_w_allows() {
        let grid = Grid::from_rows(&["......"; 2]);
        let cells: Vec<Cell> = grid.cells().collect();
        let problem = Problem::new(grid, vec![Agent { start: cells[0], goal: cells[5] }]);
        let problem = problem.among(vec![vec![cells[3]; 20]]);
        for (w, cost) in [(1.2, 5), (1.4, 7)] {
            let report = solve(&problem, Solver::Eecbs, w);
            assert_eq!((report.outcome.plan().unwrap().cost(), report.lower_bound), (cost, 5));
        }
    }

    #[test]
    fn a_greedy_root_is_less_work_on_a_roomy_floor_and_stays_within_w() {
        let rng = &mut SmallRng::seed_from_u64(0);
        let grid = Grid::new(96, 96, |_| true, |_, _| true);
        let cells: Vec<Cell> = grid.cells().collect();
        let [starts, goals] = [(); 2].map(|()| cells.choose_multiple(rng, 200).collect::<Vec<_>>());
        let agents = std::iter::zip(starts, goals).map(|(&start, &goal)| Agent { start, goal });
        let problem = Problem::new(grid, agents.collect());
        let options = Options { solver: Solver::Eecbs, ..Options::default() };
        let budget = Budget::new(Duration::MAX, usize::MAX, None);
        let instance = Instance::for_test(&problem, &options, &budget);
        let [exact, greedy] = [Root::Exact, Root::Greedy].map(|root| {
            let mut tree = ConstraintTree::new(&instance, Solver::Eecbs);
            let mut pathfinder = Pathfinder::new(&instance, 0);
            tree.policy.root = root;
            tree.start(&mut pathfinder).unwrap();
            while tree.advance(&mut pathfinder).unwrap() == TreeStatus::Searching {}
            let cost = validate(&problem, &tree.take_plan().unwrap()).unwrap();
            assert!(cost <= options.factor().times(tree.lower_bound()));
            pathfinder.work()
        });
        assert!(2 * greedy < exact, "{greedy} against {exact}");
    }

    #[test]
    fn traffic_never_raises_a_bound_or_spoils_a_certificate() {
        for seed in 0..300 {
            let rng = &mut SmallRng::seed_from_u64(seed);
            let grid = Grid::from_rows(&[".....", ".#.#.", ".....", "....."]);
            let cells: Vec<Cell> = grid.cells().collect();
            let mut wander = |_| {
                let mut cell = *cells.choose(rng).unwrap();
                let mut next = |_| {
                    cell = *grid.neighbours(cell).get(rng.random_range(0..4)).unwrap_or(&cell);
                    cell
                };
                (0..12).map(&mut next).collect::<Path>()
            };
            let traffic = (0..8).map(&mut wander).collect();
            let [starts, goals] =
                [(); 2].map(|()| cells.choose_multiple(rng, 4).collect::<Vec<_>>());
            let agents = std::iter::zip(starts, goals).map(|(&start, &goal)| Agent { start, goal });
            let alone = Problem::new(grid, agents.collect());
            let optimum = solve(&alone, Solver::Cbs, 1.0).lower_bound;
            let problem = alone.among(traffic);
            for solver in [Solver::Eecbs, Solver::Feecbs, Solver::Ecbs, Solver::Cbsb, Solver::Cbs] {
                let report = solve(&problem, solver, 1.2);
                assert!(matches!(report.outcome, Outcome::Certified(_)), "seed {seed}, {solver}");
                assert!(report.lower_bound <= optimum, "seed {seed}, {solver}");
            }
        }
    }
}

//! Each technique changes the search as its paper says, by the count of expanded nodes.

use fleet_mapf::mapf::Technique::{
    Bypass, Corridor, Disjoint, FocalAstar, Landmarks, Prioritize, Rectangle, Restart,
    Restrictions, Target, Wdg,
};
use fleet_mapf::mapf::{DisjointSplitting, Options, Problem, Solver, Technique};
use rand::SeedableRng;
use rand::rngs::SmallRng;
use strum::VariantArray;

use crate::random;
use crate::support::{self, drawn, options, solve};

/// A solver with nothing on but `techniques`.
fn only(solver: Solver, w: f64, techniques: &[Technique]) -> Options {
    let mut options = options(solver, w);
    options.without = Technique::VARIANTS
        .iter()
        .copied()
        .filter(|technique| !techniques.contains(technique))
        .collect();
    options
}

fn without(solver: Solver, w: f64, techniques: &[Technique]) -> Options {
    let mut options = options(solver, w);
    options.without = techniques.to_vec();
    options
}

fn nodes(problem: &Problem, options: &Options) -> u64 {
    let report = solve(problem, options);
    assert_eq!(report.outcome.name(), "certified");
    report.expanded
}

/// The nodes over some seeded floors. A search that does not end is cut off by its memory.
fn nodes_on_floors(agents: usize, options: &Options) -> u64 {
    let mut options = options.clone();
    options.memory_cap = 1_500_000;
    let floor = |seed| {
        let rng = &mut SmallRng::seed_from_u64(seed);
        random::scattered(&random::cluttered(20, 0.15, rng), agents, rng)
    };
    (0..8).map(|seed| solve(&floor(seed), &options).expanded).sum()
}

/// Two agents that go through a corridor of this length in opposite directions.
fn corridor(length: usize) -> Problem {
    let wall = "#".repeat(length - 1);
    drawn(&[&format!("a{wall}b"), &".".repeat(length + 1), &format!("B{wall}A")])
}

/// Two agents whose shortest paths all cross in a square of this size.
fn rectangle(size: usize) -> Problem {
    let mut rows = vec![".".repeat(size + 2); size + 2];
    for (row, column, letter) in
        [(1, 0, "a"), (0, 1, "b"), (size, size + 1, "A"), (size + 1, size, "B")]
    {
        rows[row].replace_range(column..=column, letter);
    }
    support::drawn(&rows.iter().map(String::as_str).collect::<Vec<_>>())
}

#[test]
fn corridor_reasoning_makes_one_split_of_exponentially_many() {
    assert_eq!(nodes(&corridor(8), &only(Solver::Cbs, 1.0, &[Corridor])), 1);
    let plain = [6, 8].map(|length| nodes(&corridor(length), &only(Solver::Cbs, 1.0, &[])));
    assert!(plain[0] >= 64 && plain[1] >= 3 * plain[0], "{plain:?}");
}

#[test]
fn corridor_reasoning_covers_a_goal_inside_the_corridor() {
    let problem = drawn(&["a#######b", "......A..", "B#######."]);
    let [with, plain] = [&[Corridor, Target][..], &[Target]]
        .map(|techniques| nodes(&problem, &only(Solver::Cbs, 1.0, techniques)));
    assert!(with * 5 <= plain, "{with} against {plain}");
}

#[test]
fn corridor_reasoning_works_between_one_way_moves() {
    let problem = drawn(&["a#######b", "v#######v", ".........", "v#######v", "B#######A"]);
    assert_eq!(nodes(&problem, &only(Solver::Cbs, 1.0, &[Corridor])), 1);
    assert!(nodes(&problem, &only(Solver::Cbs, 1.0, &[])) > 100);
}

#[test]
fn rectangle_reasoning_works_among_one_way_moves() {
    let mut problem = rectangle(5);
    let grid = &problem.grid;
    let backward =
        support::moves(grid).filter(|&(from, to)| grid.position(to) < grid.position(from));
    problem.grid = grid.barring(backward).into();
    assert_eq!(nodes(&problem, &only(Solver::Cbs, 1.0, &[Rectangle])), 1);
    assert!(nodes(&problem, &only(Solver::Cbs, 1.0, &[])) > 100);
}

#[test]
fn rectangle_reasoning_makes_one_split_of_exponentially_many() {
    assert_eq!(nodes(&rectangle(5), &only(Solver::Cbs, 1.0, &[Rectangle])), 1);
    assert!(nodes(&rectangle(5), &only(Solver::Cbs, 1.0, &[])) > 100);
}

#[test]
fn target_reasoning_makes_one_split_for_a_parked_agent() {
    let problem = drawn(&["b........a.B", "#########.##"]);
    assert_eq!(nodes(&problem, &only(Solver::Cbs, 1.0, &[Target])), 1);
    assert!(nodes(&problem, &only(Solver::Cbs, 1.0, &[])) > 1);
}

#[test]
fn disjoint_splitting_shrinks_the_tree_under_every_solver_and_choice() {
    for &solver in Solver::VARIANTS.iter().filter(|&&solver| solver != Solver::Auto) {
        for problem in [corridor(9), rectangle(5)] {
            let plain = nodes(&problem, &only(solver, 1.0, &[]));
            for &choice in DisjointSplitting::VARIANTS {
                let mut options = only(solver, 1.0, &[Disjoint, Landmarks]);
                options.disjoint_splitting = Some(choice);
                assert!(nodes(&problem, &options) * 2 < plain, "{solver}, {choice}");
            }
        }
    }
}

#[test]
fn bypassing_prioritising_and_wdg_each_shrink_the_optimal_tree() {
    let plain = nodes_on_floors(22, &only(Solver::Cbs, 1.0, &[Target, Rectangle, Corridor]));
    for technique in [Bypass, Prioritize, Wdg] {
        let with =
            nodes_on_floors(22, &only(Solver::Cbs, 1.0, &[Target, Rectangle, Corridor, technique]));
        assert!(with < plain, "{technique}: {with} against {plain}");
    }
}

#[test]
fn wdg_adds_up_what_separate_pairs_must_cost() {
    let problem = drawn(&["a###b#c###d#e###f", ".....#.....#.....", "B###A#D###C#F###E"]);
    let [with, plain] = [&[Corridor, Wdg][..], &[Corridor]]
        .map(|techniques| nodes(&problem, &only(Solver::Cbs, 1.0, techniques)));
    assert_eq!((with, plain), (3, 7));
}

#[test]
fn auto_has_a_root_s_bound_as_soon_as_it_is_found() {
    let rng = &mut SmallRng::seed_from_u64(0);
    let problem = random::scattered(&random::cluttered(20, 0.15, rng), 40, rng);
    let mut brief = options(Solver::Auto, 1.0);
    brief.patience = Some(40);
    let [bound, distances] =
        [brief, options(Solver::Auto, 1000.0)].map(|it| solve(&problem, &it).lower_bound);
    assert!(bound > distances, "{bound} against {distances}");
}

#[test]
fn explicit_estimation_needs_fewer_nodes_than_focal_search_at_a_tight_w() {
    let [eecbs, ecbs] =
        [Solver::Eecbs, Solver::Ecbs].map(|solver| nodes_on_floors(36, &options(solver, 1.02)));
    assert!(eecbs < ecbs, "{eecbs} against {ecbs}");
}

/// The long trip of `c` leaves slack that neither `a` nor `b` has.
#[test]
fn flex_lets_an_agent_use_the_slack_of_others() {
    let long_trip = format!("c{}C", ".".repeat(300));
    let problem = drawn(&["a#######b", ".........", "B#######A", "#########", &long_trip]);
    let [flex, plain] =
        [Solver::Feecbs, Solver::Eecbs].map(|solver| nodes(&problem, &only(solver, 1.04, &[])));
    assert!(flex == 1 && plain > 50, "{flex} against {plain}");
    // The restrictions keep the flex back at the root.
    assert!(nodes(&problem, &only(Solver::Feecbs, 1.04, &[Restrictions])) > flex);
}

#[test]
fn the_restart_begins_a_second_tree_when_only_the_bound_is_worked_on() {
    let [with, plain] = [&[Restart][..], &[]]
        .map(|techniques| nodes(&corridor(8), &only(Solver::Feecbs, 1.0, techniques)));
    assert!(with > plain + 50, "{with} against {plain}");
}

#[test]
fn focal_astar_changes_the_search_when_conflicts_are_hard_to_avoid() {
    let [with, plain] = [&[][..], &[FocalAstar]]
        .map(|off| nodes_on_floors(110, &without(Solver::Feecbs, 1.6, off)));
    assert_ne!(with, plain);
}

#[test]
fn replanning_between_landmarks_changes_the_search_but_not_the_cost() {
    let [with, plain] = [&[Disjoint, Landmarks][..], &[Disjoint]]
        .map(|techniques| solve(&rectangle(6), &only(Solver::Cbs, 1.0, techniques)));
    assert_ne!(with.expanded, plain.expanded);
    assert_eq!((with.lower_bound, plain.lower_bound), (25, 25));
}

#[test]
fn the_bypass_of_cbsb_shrinks_its_tree() {
    let [with, plain] = [&[][..], &[Bypass]]
        .map(|techniques| nodes_on_floors(30, &without(Solver::Cbsb, 1.02, techniques)));
    assert!(with < plain, "{with} against {plain}");
}

/// Both have to wait, but within their budgets, so CBSB proves nothing beyond the distances.
#[test]
fn a_budget_is_renewed_only_when_no_path_fits_it() {
    let problem = drawn(&["#b#", "a.A", "#B#"]);
    let bound = |w| solve(&problem, &only(Solver::Cbsb, w, &[])).lower_bound;
    assert_eq!((bound(1.5), bound(1.0)), (4, 5));
}

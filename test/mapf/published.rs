//! The optimal costs that another solver found on the field's benchmark, where that is at hand.

use fleet_mapf::formats::movingai::{load_map, load_scenario};
use fleet_mapf::mapf::{Outcome, Problem, Solver};

use crate::support::{options, solve};

#[test]
fn optimal_costs_match_the_published_ones() {
    let Some(folder) = crate::shared::folder("benchmarks") else { return };
    let mut rows = csv::Reader::from_path(folder.join("optimal.csv")).unwrap();
    let rows: Vec<_> = rows.deserialize().collect();
    assert!(!rows.is_empty(), "optimal.csv lists no instance");
    for row in rows {
        let (map, scenario, agents, optimum): (String, u32, usize, u64) = row.unwrap();
        let grid = load_map(&folder.join(format!("maps/{map}.map"))).unwrap();
        let scenario = folder.join(format!("scen/{map}-random-{scenario}.scen"));
        let agents = load_scenario(&scenario, &grid, Some(agents)).unwrap();
        let report = solve(&Problem::new(grid, agents), &options(Solver::Eecbs, 1.0));
        assert!(
            matches!(&report.outcome, Outcome::Certified(plan) if plan.cost() == optimum),
            "{}",
            scenario.display()
        );
    }
}

//! The benchmark instance that `solve` and `validate` work on.

use std::path::PathBuf;

use anyhow::Result;
use clap::builder::RangedU64ValueParser;
use fleet_mapf::formats::movingai;
use fleet_mapf::formats::movingai::MAX_AGENTS;
use fleet_mapf::mapf::Problem;

#[derive(clap::Args)]
pub struct InstanceArgs {
    /// A Moving AI map
    #[arg(short, long, value_name = "X.map")]
    map: PathBuf,
    /// A Moving AI scenario [default: random starts and goals, from the seed]
    #[arg(short = 'a', long, value_name = "X.scen")]
    scenario: Option<PathBuf>,
    /// How many agents, from the top of the scenario [default: all]
    #[arg(short = 'k', long, value_name = "N", required_unless_present = "scenario")]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..=MAX_AGENTS as u64))]
    agents: Option<usize>,
    /// Forbid a ring of agents that all move in one step, which real robots cannot drive
    #[arg(long)]
    no_rotations: bool,
}

impl InstanceArgs {
    pub fn load(&self, seed: u64) -> Result<Problem> {
        let grid = movingai::load_map(&self.map)?;
        let agents = match &self.scenario {
            Some(scenario) => movingai::load_scenario(scenario, &grid, self.agents)?,
            None => movingai::random_agents(&grid, self.agents.unwrap_or(0), seed)?,
        };
        let mut problem = Problem::new(grid, agents);
        problem.rotations = !self.no_rotations;
        Ok(problem)
    }
}

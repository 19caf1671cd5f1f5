//! `fleet-mapf validate`: checks any solver's paths.

use std::path::PathBuf;

use anyhow::Result;
use fleet_mapf::formats::movingai;
use fleet_mapf::mapf;
use fleet_mapf::mapf::{Position, Problem, Violation};
use serde_json::json;

use crate::instance::InstanceArgs;
use crate::{Exit, output};

/// Check that a file of paths solves an instance
///
/// The exit status is 1 if it does not.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct ValidateArgs {
    #[command(flatten)]
    instance: InstanceArgs,
    /// The paths: `Agent 0: (row,col)->(row,col)->` for each agent, `0:(x,y),(x,y),` for each step,
    /// or a YAML `schedule` of `{x, y, t}` for each agent
    #[arg(long, value_name = "FILE")]
    paths: PathBuf,
    /// The seed that `solve` drew random starts and goals from
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

const EXAMPLES: &str = "\
Example:
  fleet-mapf validate -m den520d.map -a den520d-random-1.scen -k 500 --paths plan.txt";

pub fn run(args: &ValidateArgs) -> Result<Exit> {
    let problem = args.instance.load(args.seed)?;
    let verdict = check(&problem, &movingai::load_paths(&args.paths)?);
    if args.json {
        let reason = verdict.err().map(|violation| violation.to_string());
        output::json(&json!({ "valid": verdict.is_ok(), "cost": verdict.ok(), "reason": reason }))?;
    } else {
        output::line(match verdict {
            Ok(cost) => format!("valid: {} agents, cost {cost}", problem.agents.len()),
            Err(violation) => format!("invalid: {violation}"),
        })?;
    }
    Ok(if verdict.is_ok() { Exit::Done } else { Exit::NoPlan })
}

fn check(problem: &Problem, paths: &[Vec<Position>]) -> Result<u64, Violation> {
    let cells = |(agent, path): (usize, &Vec<Position>)| {
        let cell = |(time, &at)| problem.grid.cell_at(at).ok_or(Violation::Blocked { agent, time });
        path.iter().enumerate().map(cell).collect()
    };
    let paths: Vec<_> = paths.iter().enumerate().map(cells).collect::<Result<_, _>>()?;
    mapf::validate(problem, &paths)
}

//! `fleet-mapf nav2`: a robot's Nav2 parameters, with what the planner asks of its controller server.

use std::path::PathBuf;

use anyhow::{Context, Result};
use fleet_mapf::formats::{text, write_atomically, yaml};

use crate::{Exit, output};

const SETTINGS: &str = include_str!("../../../config/nav2_controller.yaml");

const EXAMPLES: &str = "\
Examples:
  fleet-mapf nav2 nav2_params.yaml --output fleet_nav2_params.yaml";

/// Lay the fleet's controller settings over a robot's Nav2 parameters
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Nav2Args {
    /// The robot's own parameters
    #[arg(value_name = "PARAMS.yaml")]
    own: PathBuf,
    /// The file to write, and to start Nav2 with. It has no comments
    #[arg(short, long, value_name = "FILE.yaml")]
    output: PathBuf,
}

pub fn run(args: &Nav2Args) -> Result<Exit> {
    let lay_over = |own: &str| yaml::lay_over(own, SETTINGS, "controller_server");
    let merged = text::load(&args.own, yaml::MAX_BYTES, lay_over)?;
    let path = &args.output;
    write_atomically(path, merged.as_bytes()).with_context(|| output::cannot_write(path))?;
    output::line(format_args!(
        "{}: the robot's parameters, with the fleet's controller",
        path.display()
    ))?;
    Ok(Exit::Done)
}

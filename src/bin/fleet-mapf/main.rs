//! The `fleet-mapf` command, which needs no ROS. Each subcommand is one file.
//!
//! Results go to standard output, and progress and logs to standard error.

mod args;
mod bench;
mod completions;
mod drive;
mod instance;
mod map;
mod output;
mod plan;
mod simulate;
mod solve;
mod validate;
mod world;

use std::io;
use std::process::ExitCode;
use std::sync::LazyLock;
use std::time::Instant;

use clap::{Parser, Subcommand};

/// When the process began. A deadline counts from here, so reading the input is part of it.
static STARTED: LazyLock<Instant> = LazyLock::new(Instant::now);

/// Collision-free, certified path planning for warehouse robot fleets
#[derive(Parser)]
#[command(name = "fleet-mapf", version, max_term_width = 100, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const AFTER_HELP: &str = "\
Examples:
  fleet-mapf map warehouse.yaml --radius 0.3 --picture grid.png
  fleet-mapf simulate --robots 40 --duration 600 --replay run.html
  fleet-mapf solve -m Paris_1_256.map -a Paris_1_256-random-1.scen -k 1000 -w 1.02

Exit status: 0 with a result, 1 with no plan, 2 for bad input.";

#[derive(Subcommand)]
enum Command {
    Map(map::Args),
    Plan(plan::Args),
    Simulate(simulate::Args),
    World(world::Args),
    Solve(solve::Args),
    Validate(validate::Args),
    Bench(bench::Args),
    Completions(completions::Args),
}

/// How a subcommand ends when its input was good.
#[derive(Clone, Copy)]
enum Exit {
    /// Status 0: there is a result.
    Done = 0,
    /// Status 1: there is no plan, or the plan or the run was not sound.
    NoPlan = 1,
}

const BAD_INPUT: u8 = 2;

fn main() -> ExitCode {
    LazyLock::force(&STARTED);
    let cli = Cli::parse();
    output::start_log();
    let result = match &cli.command {
        Command::Map(args) => map::run(args),
        Command::Plan(args) => plan::run(args),
        Command::Simulate(args) => simulate::run(args),
        Command::Solve(args) => solve::run(args),
        Command::Validate(args) => validate::run(args),
        Command::World(args) => world::run(args),
        Command::Bench(args) => bench::run(args),
        Command::Completions(args) => completions::run(args),
    };
    match result {
        Ok(exit) => ExitCode::from(exit as u8),
        Err(error) if reader_left(&error) => ExitCode::SUCCESS,
        Err(error) => {
            output::error(format_args!("{error:#}"));
            ExitCode::from(BAD_INPUT)
        }
    }
}

/// Whether the output went to a program, such as `head`, that has read all it wants.
fn reader_left(error: &anyhow::Error) -> bool {
    let cause = error.downcast_ref::<io::Error>();
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}

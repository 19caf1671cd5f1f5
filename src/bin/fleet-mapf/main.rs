//! The `fleet-mapf` command, which needs no ROS. Each subcommand is one file.
//!
//! Results go to standard output, and progress and logs to standard error.

mod args;
mod bench;
mod completions;
mod drive;
mod floor_args;
mod instance;
mod job_args;
mod map;
mod nav2;
mod output;
mod plan;
mod serve;
mod simulate;
mod solve;
mod validate;
mod world;

use std::io;
use std::process::ExitCode;
use std::time::Instant;

use clap::{CommandFactory, Parser, Subcommand};

use output::Exit;

/// Collision-free, certified path planning for warehouse robot fleets
#[derive(Parser)]
#[command(name = "fleet-mapf", version, max_term_width = 100, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: CliCommand,
}

const AFTER_HELP: &str = "\
Examples:
  fleet-mapf serve --jobs
  fleet-mapf map warehouse.yaml --radius 0.3 --picture grid.png
  fleet-mapf simulate --robots 40 --duration 600 --replay run.html
  fleet-mapf solve -m Paris_1_256.map -a Paris_1_256-random-1.scen -k 1000 -w 1.02

Exit status: 0 with a result, 1 with no plan, 2 for bad input.";

#[derive(Subcommand)]
enum CliCommand {
    Serve(serve::ServeArgs),
    Map(map::MapArgs),
    Plan(plan::PlanArgs),
    Simulate(simulate::SimulateArgs),
    World(world::WorldArgs),
    Nav2(nav2::Nav2Args),
    Solve(solve::SolveArgs),
    Validate(validate::ValidateArgs),
    Bench(bench::BenchArgs),
    Completions(completions::CompletionsArgs),
}

const BAD_INPUT: u8 = 2;

fn main() -> ExitCode {
    let started = Instant::now();
    let cli = Cli::parse();
    output::start_log();
    let result = match &cli.command {
        CliCommand::Serve(args) => serve::run(args),
        CliCommand::Map(args) => map::run(args),
        CliCommand::Plan(args) => plan::run(args),
        CliCommand::Simulate(args) => simulate::run(args),
        CliCommand::Solve(args) => solve::run(args, started),
        CliCommand::Validate(args) => validate::run(args),
        CliCommand::World(args) => world::run(args),
        CliCommand::Nav2(args) => nav2::run(args),
        CliCommand::Bench(args) => bench::run(args),
        CliCommand::Completions(args) => completions::run(args, Cli::command()),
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

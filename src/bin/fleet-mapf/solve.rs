//! `fleet-mapf solve`: one benchmark instance.

use std::fs::File;
use std::io::{self, BufWriter};
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use fleet_mapf::formats::movingai;
use fleet_mapf::mapf::{Grid, Options, Outcome, Plan, Planner, Report, Watch};
use serde::Serialize;

use crate::args::SolverArgs;
use crate::instance::InstanceArgs;
use crate::{Exit, output};

/// Solve a Moving AI benchmark instance
///
/// It stops at the first plan that is certified, or at the deadline: 10 s unless -t says otherwise,
/// counted from the start of the process.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct SolveArgs {
    #[command(flatten)]
    instance: InstanceArgs,
    /// Write the paths here, as `Agent 0: (row,col)->(row,col)->`
    #[arg(long, value_name = "FILE")]
    paths: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    solver: SolverArgs,
}

const EXAMPLES: &str = "\
Examples:
  fleet-mapf solve -m den520d.map -a den520d-random-1.scen -k 500 -w 1.05 --paths plan.txt
  fleet-mapf solve -m den520d.map -k 2000 --seed 7 -t 3 --json
  fleet-mapf solve -m den520d.map -k 50 --solver eecbs --without wdg,bypass";

#[derive(Serialize)]
struct SolveSummary {
    status: &'static str,
    cost: Option<u64>,
    lower_bound: u64,
    ratio: Option<f64>,
    makespan: Option<u32>,
    seconds: f64,
    solver: &'static str,
    expanded: u64,
    agents: usize,
    reason: Option<String>,
}

/// The deadline counts from when the process `started`, so reading the input is part of it.
pub fn run(args: &SolveArgs, started: Instant) -> Result<Exit> {
    grow_heaps_in_large_steps();
    let mut options = args.solver.over(Options::default())?;
    if let Some(folder) = args.paths.as_deref().and_then(Path::parent) {
        let exists = folder.as_os_str().is_empty() || folder.is_dir();
        ensure!(exists, "the paths cannot be written: there is no folder {}", folder.display());
    }
    // The system takes memory back at exit much faster than it can be freed piece by piece.
    let problem = ManuallyDrop::new(args.instance.load(options.seed)?);
    let mut planner = ManuallyDrop::new(Planner::default());
    options.deadline = options.deadline.saturating_sub(started.elapsed());
    let report = match planner.solve(&problem, &options, Watch::default()) {
        Ok(report) => ManuallyDrop::new(report),
        Err(fault) => {
            output::error(fault);
            return Ok(Exit::NoPlan);
        }
    };

    let plan = report.outcome.plan();
    let summary = SolveSummary {
        status: report.outcome.name(),
        cost: plan.map(Plan::cost),
        lower_bound: report.lower_bound,
        ratio: report.ratio(),
        makespan: plan.map(Plan::makespan),
        seconds: started.elapsed().as_secs_f64(),
        solver: options.solver.into(),
        expanded: report.expanded,
        agents: problem.agents.len(),
        reason: reason(&report, &problem.grid),
    };
    let written = args.paths.as_ref().zip(plan).map(|(path, plan)| {
        write_paths(path, &problem.grid, plan).with_context(|| output::cannot_write(path))
    });
    output::summary(&summary, args.json)?;
    written.transpose()?;
    Ok(if plan.is_some() { Exit::Done } else { Exit::NoPlan })
}

/// glibc grows a second thread's heap page by page, and stalls the first thread each time. That costs about
/// a tenth of a solve of some hundred agents. A node pays it only once. Unused pages cost nothing.
fn grow_heaps_in_large_steps() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[expect(unsafe_code, reason = "there is no safe way to set it")]
    // SAFETY: `mallopt` takes no pointer, and no other thread has been started.
    unsafe {
        libc::mallopt(libc::M_TOP_PAD, 16 << 20);
    }
}

fn write_paths(path: &Path, grid: &Grid, plan: &Plan) -> io::Result<()> {
    let file = BufWriter::with_capacity(1 << 16, File::create(path)?);
    movingai::write_paths(file, grid, &plan.paths)
}

/// Why there is no certified plan.
fn reason(report: &Report, grid: &Grid) -> Option<String> {
    let limit = if report.out_of_memory { "the memory cap" } else { "the deadline" };
    Some(match (&report.outcome, report.conflicts.first()) {
        (Outcome::Certified(_), _) => return None,
        (Outcome::Infeasible(why), _) => why.to_string(),
        (Outcome::Uncertified(_), _) => format!("{limit} came before the proof"),
        (Outcome::Timeout, None) => format!("{limit} came before a plan"),
        (Outcome::Timeout, Some(conflict)) => format!(
            "{limit} came with conflicts left, {} in all, such as agents {} and {} at {} at step {} ({})",
            report.conflicts.len(),
            conflict.agents[0],
            conflict.agents[1],
            grid.position(conflict.cells[0]),
            conflict.time,
            conflict.kind,
        ),
    })
}

impl std::fmt::Display for SolveSummary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { status, lower_bound, seconds, solver, expanded, agents, .. } = self;
        write!(f, "{status}: {agents} agents, ")?;
        if let (Some(cost), Some(ratio), Some(makespan)) = (self.cost, self.ratio, self.makespan) {
            write!(f, "cost {cost}, ratio {ratio:.4}, makespan {makespan}, ")?;
        }
        write!(f, "lower bound {lower_bound} ({solver}, {expanded} nodes, {seconds:.3} s)")?;
        self.reason.iter().try_for_each(|reason| write!(f, "\n{reason}"))
    }
}

//! `fleet-mapf bench`: a suite of instances, for any number of contestants.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use fleet_mapf::bench::{self, Bench, BenchSummary, Contestant, RunRecord};
use fleet_mapf::formats::write_atomically;

use crate::args::seconds;
use crate::{Exit, output};

/// Time solvers on a suite of instances, side by side with other programs
///
/// Each run is a whole process. The exit status is 1 if one of our own runs fails, has to be killed
/// or contradicts a known optimum.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct BenchArgs {
    /// The instances: the columns are map, agents, w, and optionally scenario and an optimum
    #[arg(value_name = "SUITE.csv", required_unless_present = "from")]
    suite: Option<PathBuf>,
    /// The folder that holds maps/X.map and scen/X-random-N.scen [default: the suite's]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Run a row that names no scenario on scenarios 1 to N
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    scenarios: u32,
    /// The seconds that each run is given
    #[arg(short = 't', long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    deadline: Duration,
    /// Kill a run this long after its deadline
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    grace: Duration,
    /// Run `solve` with these flags; may be repeated [default: auto=]
    #[arg(long, value_name = "LABEL=FLAGS", value_parser = labelled)]
    ours: Vec<(String, String)>,
    /// Run another program, with no shell; may be repeated. {map}, {scenario}, {agents}, {w},
    /// {seconds} and {output} are filled in
    #[arg(long, value_name = "LABEL=COMMAND", value_parser = labelled)]
    peer: Vec<(String, String)>,
    /// What a peer prints, or writes to {output}, when it has a plan. It names the group cost, and
    /// may name certified, bound and expanded
    #[arg(long, value_name = "LABEL=REGEX", value_parser = labelled)]
    pattern: Vec<(String, String)>,
    /// How many processes run at once. Keep it to the cores that the contestants leave idle
    #[arg(short, long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: u16,
    /// Write each result here as it comes
    #[arg(short, long, value_name = "FILE.csv")]
    output: Option<PathBuf>,
    /// Draw the instances solved against time
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Run nothing, and sum up results that were written earlier
    #[arg(long, value_name = "FILE.csv", num_args = 1.., conflicts_with_all = ["suite", "ours", "peer", "output"])]
    from: Vec<PathBuf>,
}

const EXAMPLES: &str = r"Examples:
  fleet-mapf bench suite.csv --ours auto= --ours 'eecbs=--solver eecbs' -o results.csv
  fleet-mapf bench suite.csv --peer 'other=./other -m {map} -a {scenario} -k {agents} -t {seconds}' \
      --pattern 'other=cost (?<cost>\d+), bound (?<bound>\d+)'
  fleet-mapf bench --from results.csv --plot results.svg";

pub fn run(args: &BenchArgs) -> Result<Exit> {
    let mut records = Vec::new();
    for path in &args.from {
        records.extend(bench::load_records(path)?);
    }
    if let Some(suite) = &args.suite {
        records = measure(&set_up(args, suite)?, args.output.as_deref())?;
    }
    let summary = BenchSummary::new(&records);
    output::line(&summary)?;
    if let Some(path) = &args.plot {
        write_atomically(path, bench::plot(&summary).as_bytes())
            .with_context(|| output::cannot_write(path))?;
    }
    Ok(if summary.has_faults() { Exit::NoPlan } else { Exit::Done })
}

fn set_up(args: &BenchArgs, suite: &Path) -> Result<Bench> {
    let instances = bench::load_suite(suite, args.scenarios)?;
    let data = args.data.as_deref().or(suite.parent()).unwrap_or(Path::new(""));
    for file in instances.iter().flat_map(|instance| instance.files(data)) {
        ensure!(file.is_file(), "there is no {}; --data names the folder", file.display());
    }
    let results = args.output.as_ref().and_then(|path| fs::canonicalize(path).ok());
    ensure!(
        results.is_none() || results != fs::canonicalize(suite).ok(),
        "--output would overwrite the suite"
    );
    Ok(Bench {
        instances,
        data: data.to_owned(),
        contestants: contestants(args)?,
        limit: args.deadline,
        grace: args.grace,
        jobs: args.jobs.into(),
    })
}

fn contestants(args: &BenchArgs) -> Result<Vec<Contestant>> {
    let program = std::env::current_exe()?;
    let mut contestants = Vec::new();
    for (label, flags) in &args.ours {
        contestants.push(Contestant::ours(label, &program, flags)?);
    }
    if contestants.is_empty() {
        contestants.push(Contestant::ours("auto", &program, "")?);
    }
    for (label, command) in &args.peer {
        let Some((_, pattern)) = args.pattern.iter().find(|(of, _)| of == label) else {
            bail!("the peer {label:?} needs --pattern '{label}=REGEX', to read its answer");
        };
        contestants.push(Contestant::peer(label, command, pattern)?);
    }
    for (index, label) in contestants.iter().map(Contestant::label).enumerate() {
        let repeated = contestants[..index].iter().any(|other| other.label() == label);
        ensure!(!repeated, "two contestants are labelled {label:?}");
    }
    Ok(contestants)
}

fn measure(bench: &Bench, results: Option<&Path>) -> Result<Vec<RunRecord>> {
    let create = |path: &Path| File::create(path).with_context(|| output::cannot_write(path));
    let mut csv = results.map(create).transpose()?.map(csv::Writer::from_writer);
    if let Some(csv) = &mut csv {
        csv.write_record(RunRecord::HEADER)?;
    }
    let mut records = Vec::new();
    let bar = output::progress_bar(bench.runs() as u64);
    let ran = bench.run(|record, failure| {
        let RunRecord { contestant, instance, status, .. } = &record;
        if let Some(why) = failure {
            bar.suspend(|| log::warn!("{contestant} on {instance}: {why}"));
        }
        bar.set_message(format!("{contestant} on {instance}: {status}"));
        bar.inc(1);
        csv.iter_mut().try_for_each(|csv| record.write(csv))?;
        records.push(record);
        Ok(())
    });
    bar.finish_and_clear();
    ran?;
    Ok(records)
}

fn labelled(text: &str) -> Result<(String, String), &'static str> {
    let (label, rest) = text.split_once('=').ok_or("expected a label, then `=`")?;
    Ok((label.to_owned(), rest.to_owned()))
}

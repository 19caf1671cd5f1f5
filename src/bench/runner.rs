//! Runs every contestant on every instance, each run as a process of its own.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::Duration;

use super::contestant::{Contestant, SolverAnswer};
use super::process::{self, Usage};
use super::record::{RunRecord, RunStatus};
use super::suite::BenchInstance;
use crate::formats::text::printable;

/// How many bytes of each output are searched for the answer. Reading more would raise this
/// process's peak memory, and with it the least that can be measured of a child.
const MAX_BYTES_READ: u64 = 64 * 1024;

/// One run of a benchmark.
#[derive(Debug, Clone)]
pub struct Bench {
    /// The instances to solve.
    pub instances: Vec<BenchInstance>,
    /// The folder that holds `maps` and `scen`.
    pub data: PathBuf,
    /// The programs that solve every instance.
    pub contestants: Vec<Contestant>,
    /// The time limit that each run is given.
    pub limit: Duration,
    /// How long after the limit a run is killed.
    pub grace: Duration,
    /// How many processes run at once.
    pub jobs: usize,
}

impl Bench {
    /// How many processes will be run.
    pub fn runs(&self) -> usize {
        self.instances.len() * self.contestants.len()
    }

    /// Does all the runs. Hands `report` each record as it comes, and the reason for a failure.
    ///
    /// # Errors
    /// If a program cannot be started, a scenario cannot be drawn, or `report` fails. No further
    /// process is started then.
    pub fn run(
        &self,
        report: impl FnMut(RunRecord, Option<String>) -> io::Result<()> + Send,
    ) -> io::Result<()> {
        let (next, report) = (AtomicUsize::new(0), Mutex::new(report));
        let work = || {
            while let Some((instance, contestant)) = self.turn(next.fetch_add(1, Ordering::Relaxed))
            {
                self.run_one(instance, contestant)
                    .and_then(|(record, why)| report.lock().expect("no worker panics")(record, why))
                    .inspect_err(|_| next.store(self.runs(), Ordering::Relaxed))?;
            }
            Ok(())
        };
        thread::scope(|scope| {
            let workers: Vec<_> = (0..self.jobs).map(|_| scope.spawn(work)).collect();
            workers.into_iter().try_for_each(|worker| worker.join().expect("no worker panics"))
        })
    }

    /// The instance and contestant of a run. The order rotates, so nobody always meets cold caches.
    fn turn(&self, run: usize) -> Option<(&BenchInstance, &Contestant)> {
        let count = self.contestants.len();
        let round = run.checked_div(count)?;
        Some((self.instances.get(round)?, &self.contestants[(run + round) % count]))
    }

    fn run_one(
        &self,
        instance: &BenchInstance,
        contestant: &Contestant,
    ) -> io::Result<(RunRecord, Option<String>)> {
        let scratch = tempfile::tempdir()?;
        let [stdout, output, stderr] =
            ["stdout", "output", "stderr"].map(|name| scratch.path().join(name));
        let [map, mut scenario] = instance.files(&self.data);
        if let Some(text) = instance.drawn_scenario(&self.data)? {
            scenario = scratch.path().join("drawn.scen");
            std::fs::write(&scenario, text)?;
        }
        let [map, scenario] = [map, scenario].map(OsString::from);
        let limit = self.limit.as_secs_f64();
        let [agents, w, seconds] = [instance.agents.into(), instance.w.as_f64(), limit]
            .map(|number| number.to_string().into());
        let mut command =
            contestant.command(&[map, scenario, agents, w, seconds, output.clone().into()]);
        command.stdin(std::process::Stdio::null());
        command.stdout(File::create(&stdout)?).stderr(File::create(&stderr)?);
        let program = command.get_program().display().to_string();
        let usage = process::measure(command, self.limit + self.grace)
            .map_err(|error| io::Error::other(format!("cannot run {program}: {error}")))?;

        let written = [&stdout, &output, &stderr].map(|file| start_of(file));
        let answer = contestant.answer(&written.join("\n"), instance.w);
        let SolverAnswer { status, cost, lower_bound, expanded } =
            classify(contestant, &usage, answer);
        let mut record = RunRecord {
            instance: instance.clone(),
            limit,
            contestant: contestant.label.clone(),
            peer: contestant.is_peer(),
            status,
            cost,
            lower_bound,
            expanded,
            seconds: usage.elapsed.as_micros() as f64 / 1e6,
            peak_mb: (usage.peak_bytes / 1000) as f64 / 1e3,
        };
        let why = if record.contradicts_optimum() {
            record.status = RunStatus::Wrong;
            Some(format!("its {status} answer contradicts the known optimum"))
        } else {
            let complaint =
                written[2].lines().find(|line| !line.is_empty()).unwrap_or("no message");
            let exit = usage.exit.filter(|_| status == RunStatus::Failed);
            exit.map(|exit| format!("{exit}: {}", printable(complaint)))
        };
        Ok((record, why))
    }
}

/// Combines exit code and answer. A peer that exits with 0 or 1 and no answer has timed out.
fn classify(contestant: &Contestant, usage: &Usage, answer: Option<SolverAnswer>) -> SolverAnswer {
    let status = match (usage.exit.map(|exit| exit.code()), answer) {
        (None, _) => RunStatus::Killed,
        (Some(Some(0 | 1)), Some(answer)) => return answer,
        (_, Some(answer)) if contestant.is_peer() => return answer,
        (Some(Some(0 | 1)), None) if contestant.is_peer() => RunStatus::Timeout,
        _ => RunStatus::Failed,
    };
    SolverAnswer { status, cost: None, lower_bound: None, expanded: None }
}

/// The start of a file, or nothing if the program did not write it.
fn start_of(path: &Path) -> String {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MAX_BYTES_READ).read_to_end(&mut bytes));
    read.map(|_| String::from_utf8_lossy(&bytes).into_owned()).unwrap_or_default()
}

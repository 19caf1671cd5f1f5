//! Running effects in simulated time. An effect is run on the spot, and its completion is handed in once
//! its time has passed on the floor. A write happens only then, so a planner can be killed in mid-write.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::effects::EffectRunner;
use super::runner::Executor;
use super::store::Store;
use crate::engine::{Completion, Effect, Records, WriteError};
use crate::planning::RouteSearch;

/// The time that one state of a search is counted as, and one look of a solver at its deadline.
const PER_STATE: f64 = 150e-9;
const PER_CHECK: Duration = Duration::from_micros(50);
/// The least seconds that a search or a solve takes, a matching, and a write to a good disk.
const LEAST_TIME: f64 = 1e-4;
const MATCHING_TIME: f64 = 0.02;
const WRITE_TIME: f64 = 0.005;

/// How long the planner's work takes on the floor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WorkTime {
    /// As long as it takes on this machine.
    Measured,
    /// As long as its steps would take on a usual machine. On one thread, a run then repeats exactly.
    Counted {
        /// The seconds that are added to each search.
        search: f64,
        /// The seconds that are added to each solve.
        solve: f64,
    },
}

pub struct SimulatedTime {
    /// How long searches and solves take.
    pub work_time: WorkTime,
    /// The seconds that are added to each write.
    pub write_delay: f64,
    /// Whether SQLite refuses every write.
    pub is_disk_full: bool,
    /// Whether a write that has succeeded is reported as failed, as after a failed sync.
    pub fails_to_sync: bool,
    /// Whether a search runs on another thread while the robots are simulated. That pays for large fleets.
    pub searches_in_background: bool,
    /// The completions that are not yet due, each with its time.
    pub pending: Vec<(f64, Completion)>,
    searching: Option<JoinHandle<(f64, Completion)>>,
    writing: Option<(f64, Arc<Records>)>,
    runner: EffectRunner,
    /// When the planner is through with its last step, and when that step began on this machine.
    busy_until: f64,
    step_began: Instant,
}

impl SimulatedTime {
    /// An executor that is ready at the time `start`, and writes to this store, if there is one.
    pub fn new(store: Option<Store>, work_time: WorkTime, start: f64) -> Self {
        let mut runner = EffectRunner::default();
        runner.store = store;
        Self {
            work_time,
            write_delay: 0.0,
            is_disk_full: false,
            fails_to_sync: false,
            searches_in_background: false,
            pending: Vec::new(),
            searching: None,
            writing: None,
            runner,
            busy_until: start,
            step_began: Instant::now(),
        }
    }

    /// When the planner is through with its start, or with its last step.
    pub fn busy_until(&self) -> f64 {
        self.busy_until
    }

    /// The time of the next completion, if an effect is out.
    pub fn next_due(&mut self) -> Option<f64> {
        if let Some(thread) = self.searching.take() {
            self.pending.push(thread.join().unwrap_or_else(|panic| resume_unwind(panic)));
        }
        let times = self.pending.iter().map(|(time, _)| *time);
        times.chain(self.writing.as_ref().map(|(time, _)| *time)).reduce(f64::min)
    }

    pub fn store(&self) -> Option<&Store> {
        self.runner.store.as_ref()
    }

    pub fn is_writing(&self) -> bool {
        self.writing.is_some()
    }

    /// Kills the planner, and gives its store. A write that is under way `lands` on the disk, or does not.
    pub fn kill(&mut self, lands: bool) -> Option<Store> {
        if let Some((_, records)) = self.writing.take().filter(|_| lands) {
            self.write(records);
        }
        self.runner.store.take()
    }

    fn write(&mut self, records: Arc<Records>) -> Completion {
        if let Some(store) = &mut self.runner.store {
            store.set_read_only(self.is_disk_full).ok();
        }
        match self.runner.run(Effect::Write(records), &drop) {
            Completion::Write(Ok(())) if self.fails_to_sync => Completion::Write(Err(WriteError {
                cause: "a sync has failed".into(),
                may_be_stored: true,
            })),
            completion => completion,
        }
    }

    fn start_search(&mut self, search: Box<RouteSearch>) {
        let (start, work_time) = (self.busy_until, self.work_time);
        let run = move || {
            let (began, result) = (Instant::now(), search.run());
            let took = match work_time {
                WorkTime::Measured => began.elapsed().as_secs_f64(),
                WorkTime::Counted { search, .. } => {
                    search + LEAST_TIME + PER_STATE * result.work as f64
                }
            };
            (start + took, Completion::Search(result.into()))
        };
        if self.searches_in_background {
            self.searching = Some(std::thread::spawn(run));
        } else {
            self.pending.push(run());
        }
    }

    /// Runs any other effect than a search or a write. Floors and plans take no time.
    fn run(&mut self, effect: Effect) {
        let (time_per_check, more) = match self.work_time {
            WorkTime::Measured => (None, 0.0),
            WorkTime::Counted { solve, .. } => (Some(PER_CHECK), solve),
        };
        self.runner.time_per_check = time_per_check;
        let (began, mut completion) = (Instant::now(), self.runner.run(effect, &drop));
        let took = match &mut completion {
            Completion::Solve(result) => result
                .report
                .as_mut()
                .map_or(more, |report| {
                    report.elapsed += Duration::from_secs_f64(more);
                    report.elapsed.as_secs_f64()
                })
                .max(LEAST_TIME),
            Completion::Match(_) => self.measured(began).max(MATCHING_TIME),
            _ => 0.0,
        };
        self.pending.push((self.busy_until + took, completion));
    }

    /// The seconds on the floor of work that `began` then on this machine.
    fn measured(&self, began: Instant) -> f64 {
        if self.work_time == WorkTime::Measured { began.elapsed().as_secs_f64() } else { 0.0 }
    }
}

impl Executor for SimulatedTime {
    fn completions(&mut self, now: f64) -> Vec<Completion> {
        self.next_due();
        let mut due: Vec<_> =
            self.pending.extract_if(.., |it| it.0 <= now).map(|it| it.1).collect();
        if let Some((_, records)) = self.writing.take_if(|(time, _)| *time <= now) {
            due.push(self.write(records));
        }
        (self.busy_until, self.step_began) = (self.busy_until.max(now), Instant::now());
        due
    }

    fn start(&mut self, effects: Vec<Effect>) {
        self.busy_until += self.measured(self.step_began);
        for effect in effects {
            match effect {
                Effect::Search(search) => self.start_search(search),
                Effect::Write(records) => {
                    self.writing = Some((self.busy_until + WRITE_TIME + self.write_delay, records));
                }
                effect => self.run(effect),
            }
        }
    }
}

//! Runs the coordinator's jobs on another thread, and lets whoever listens watch them.

use std::sync::atomic::Ordering;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use anyhow::Result;

use super::conflicts::{ConflictView, Stage};
use crate::fleet::{Job, Solved};
use crate::mapf::{Conflict, Planner, Watch};
use crate::ros::node::{Node, Task};

/// How often a running search shows its conflicts.
const GLIMPSE: Duration = Duration::from_millis(200);

/// The solver's thread.
pub struct Solving {
    /// It keeps the distance tables, and travels with each job.
    planner: Planner,
    task: Option<Task<(Planner, Solved)>>,
    running: Option<(Arc<Job>, mpsc::Receiver<Vec<Conflict>>)>,
    view: ConflictView,
}

impl Solving {
    pub fn new(node: &mut Node, frame: &str) -> Result<Self> {
        Ok(Self {
            planner: Planner::default(),
            task: None,
            running: None,
            view: ConflictView::new(node, frame)?,
        })
    }

    /// Starts a job. Conflicts are gathered only if somebody listens.
    pub fn start(&mut self, node: &Node, job: Job) {
        let (job, (sender, glimpses)) = (Arc::new(job), mpsc::sync_channel(1));
        self.running = Some((Arc::clone(&job), glimpses));
        let (mut planner, is_watched) = (std::mem::take(&mut self.planner), self.view.is_watched());
        self.task = Some(node.spawn(move || {
            let hear = |conflicts: &[Conflict]| drop(sender.try_send(conflicts.to_vec()));
            let watch =
                if is_watched { Watch::default().listen(GLIMPSE, &hear) } else { Watch::default() };
            let solved = job.run(&mut planner, watch);
            (planner, solved)
        }));
    }

    /// Keeps the markers up to date, and gives the job's result once there is one.
    pub fn update(&mut self, node: &Node) -> Option<Solved> {
        self.view.refresh(&node.clock);
        let (job, glimpses) = self.running.as_ref()?;
        if let Ok(conflicts) = glimpses.try_recv() {
            self.view.show(&node.clock, job, Stage::Searching, &conflicts);
        }
        let solved = match Task::finish(&mut self.task)? {
            Ok((planner, solved)) => {
                self.planner = planner;
                solved
            }
            Err(error) => Solved { report: Err(error.to_string()) },
        };
        match &solved.report {
            Ok(report) => {
                let stage = if report.outcome.plan().is_some() {
                    Stage::Resolved
                } else {
                    Stage::Remaining
                };
                self.view.show(&node.clock, job, stage, &report.conflicts);
                log::debug!(
                    "{} robots: {} in {:.3?}",
                    job.names.len(),
                    report.outcome.name(),
                    report.elapsed
                );
            }
            Err(error) => {
                self.view.show(&node.clock, job, Stage::Remaining, &[]);
                log::error!("a solve failed, and the old plan goes on: {error}");
            }
        }
        self.running = None;
        Some(solved)
    }
}

impl Drop for Solving {
    fn drop(&mut self) {
        if let Some((job, _)) = &self.running {
            job.cancel.store(true, Ordering::Relaxed);
        }
    }
}

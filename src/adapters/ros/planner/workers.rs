//! Runs the coordinator's searches and solves, and the foreman's matchings, on other threads, and lets whoever listens watch.

use std::sync::atomic::Ordering;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use anyhow::Result;

use super::conflicts::{ConflictView, Stage, Subject};
use crate::adapters::ros::node::{Node, Task};
use crate::fleet::{Coordinator, Work};
use crate::jobs::{Foreman, Matched, Matching};
use crate::mapf::{Conflict, Planner, Watch};
use crate::planning::{SearchResult, Solve, SolveResult};

/// How often a running solve shows its conflicts.
const GLIMPSE: Duration = Duration::from_millis(200);

/// The work that is out.
pub struct Workers {
    search: Option<Task<SearchResult>>,
    matching: Option<Task<Matched>>,
    /// It keeps the distance tables, and travels with each solve.
    planner: Planner,
    solve: Option<Task<(Planner, SolveResult)>>,
    running: Option<(Arc<Subject>, mpsc::Receiver<Vec<Conflict>>)>,
    view: ConflictView,
}

impl Workers {
    pub fn new(node: &mut Node, frame: &str) -> Result<Self> {
        let view = ConflictView::new(node, frame)?;
        Ok(Self {
            search: None,
            matching: None,
            planner: Planner::default(),
            solve: None,
            running: None,
            view,
        })
    }

    pub fn is_searching(&self) -> bool {
        self.search.is_some() || self.matching.is_some()
    }

    /// Starts what the ticks have handed out.
    pub fn start(
        &mut self,
        node: &Node,
        fleet: &Coordinator,
        work: Work,
        matching: Option<Matching>,
    ) {
        if let Some(matching) = matching {
            self.matching = Some(node.spawn(|| matching.run()));
        }
        if let Some(search) = work.search {
            self.search = Some(node.spawn(|| search.run()));
        }
        if let Some(solve) = work.solve {
            self.start_solve(node, fleet, solve);
        }
    }

    /// Hands in the results that there are.
    pub fn finish(&mut self, node: &Node, fleet: &mut Coordinator, foreman: &mut Foreman) {
        if let Some(matched) = Task::finish(&mut self.matching) {
            foreman.finish_matching(fleet, matched.unwrap_or_default());
        }
        if let Some(searched) = Task::finish(&mut self.search) {
            fleet.finish_search(searched.unwrap_or_default());
        }
        if let Some(solved) = self.watch_solve(node) {
            fleet.finish_solve(solved);
        }
    }

    /// Conflicts are gathered only if somebody listens.
    fn start_solve(&mut self, node: &Node, fleet: &Coordinator, solve: Solve) {
        let names = solve.robots.iter().map(|&robot| Arc::clone(fleet.name(robot))).collect();
        let (subject, (sender, glimpses)) =
            (Arc::new(Subject { solve, names }), mpsc::sync_channel(1));
        self.running = Some((Arc::clone(&subject), glimpses));
        let (mut planner, is_watched) = (std::mem::take(&mut self.planner), self.view.is_watched());
        self.solve = Some(node.spawn(move || {
            let hear = |conflicts: &[Conflict]| drop(sender.try_send(conflicts.to_vec()));
            let watch =
                if is_watched { Watch::default().listen(GLIMPSE, &hear) } else { Watch::default() };
            let solved = subject.solve.run(&mut planner, watch);
            (planner, solved)
        }));
    }

    /// Keeps the markers up to date, and gives the solve's result once there is one.
    fn watch_solve(&mut self, node: &Node) -> Option<SolveResult> {
        self.view.refresh(&node.clock);
        let (subject, glimpses) = self.running.as_ref()?;
        if let Ok(conflicts) = glimpses.try_recv() {
            self.view.show(&node.clock, subject, Stage::Searching, &conflicts);
        }
        let solved = match Task::finish(&mut self.solve)? {
            Ok((planner, solved)) => {
                self.planner = planner;
                solved
            }
            Err(error) => SolveResult { report: Err(error.to_string()) },
        };
        match &solved.report {
            Ok(report) => {
                let has_plan = report.outcome.plan().is_some();
                let stage = if has_plan { Stage::Resolved } else { Stage::Remaining };
                self.view.show(&node.clock, subject, stage, &report.conflicts);
                let (robots, outcome) = (subject.names.len(), report.outcome.name());
                log::debug!("{robots} robots: {outcome} in {:.3?}", report.elapsed);
            }
            Err(error) => {
                self.view.show(&node.clock, subject, Stage::Remaining, &[]);
                log::error!("a solve failed, and the old plan goes on: {error}");
            }
        }
        self.running = None;
        Some(solved)
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        if let Some((subject, _)) = &self.running {
            subject.solve.cancel.store(true, Ordering::Relaxed);
        }
    }
}

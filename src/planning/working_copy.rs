//! The router's working copy of the dependency graph: a timetable, and the changes proposed in it.
//!
//! Each change has one patch in the proposal. The changes whose patches the engine rejects are undone
//! before the next search, so every search starts from the routes that the graph has.

use std::time::Instant;

use rustc_hash::FxHashSet;

use super::request::{ExplainedRoute, Origin, Proposal, ProposedPatch, RobotRequest};
use super::result::{PlanningResult, RouteCounts, Verdict};
use crate::mapf::{Options, Solver};
use crate::model::{Flow, Limits, RobotId};
use crate::planning::schedule::{Cost, Fitter, RouteChange, ShortestTrip, Timetable, retime};
use crate::traffic::{DependencyGraph, Patch};

/// Predicted times are kept for at least this many seconds.
const FRESH_TIME: f64 = 0.5;

const COVERS: &str = "covers only the routes that were fitted in between the running ones, and the \
    robots that make room for them, each from where it leaves its old route; the bound is their \
    length on an empty floor. Later improvements, in seconds, are not covered";

pub struct WorkingCopy {
    pub timetable: Timetable,
    pub proposal: Proposal,
    /// The change behind each patch of the proposal, kept so that it can be undone.
    changes: Vec<(RouteChange, Purpose)>,
    /// Whether some route may lead through a cell that is closed, or in which another robot rests.
    needs_repair: bool,
    /// When the times were last predicted.
    timed_at: f64,
    began: Instant,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Repair,
    Other,
    FittedRoute,
}

impl WorkingCopy {
    pub fn new(graph: &DependencyGraph, limits: Limits, flow: Flow) -> Self {
        Self {
            timetable: Timetable::new(graph, limits, flow),
            proposal: Proposal::default(),
            changes: Vec::new(),
            needs_repair: true,
            timed_at: f64::NEG_INFINITY,
            began: Instant::now(),
        }
    }

    /// Undoes all changes but the first `taken`, which the graph has applied, and follows the robots.
    pub fn synchronised(mut self, taken: usize, robots: &[RobotRequest]) -> Self {
        for (change, purpose) in self.changes.drain(..).skip(taken).rev() {
            change.undo(&mut self.timetable);
            self.needs_repair |= purpose == Purpose::Repair;
        }
        for (robot, request) in robots.iter().enumerate() {
            if let Some(progress) = request.progress {
                self.timetable.catch_up(robot, progress);
            }
        }
        Self { began: Instant::now(), ..self }
    }

    pub fn needs_repair(&self) -> bool {
        self.needs_repair
    }

    /// Predicts the times afresh, if they are old and there is no change that may have to be undone.
    ///
    /// Predicting should use about a hundredth of the planner's time. While a robot waits for a route
    /// (`is_awaited`), it is put off for up to twice as long.
    pub fn refresh_times(&mut self, now: f64, is_awaited: bool) {
        let period = self.timetable.size() as f64 * if is_awaited { 4e-5 } else { 2e-5 };
        if self.changes.is_empty() && now - self.timed_at >= period.max(FRESH_TIME) {
            retime(&mut self.timetable, now);
            self.timed_at = now;
        }
    }

    /// See [`Fitter::repair`].
    pub fn repair(&mut self, fitter: &mut Fitter, stuck: &[RobotId], now: f64) {
        fitter.repair(&mut self.timetable, stuck, now, |timetable, change| {
            self.proposal
                .patches
                .push(ProposedPatch { patch: change.patch(timetable), ..<_>::default() });
            self.changes.push((change, Purpose::Repair));
        });
        (self.needs_repair, self.proposal.cancels_solve) = (false, true);
    }

    /// Proposes a change that gives nobody a route to a new goal.
    pub fn propose(&mut self, change: RouteChange) {
        self.propose_all(vec![(change.patch(&self.timetable), change)]);
    }

    /// As [`Self::propose`], for several changes, each with the patch that was made right after it.
    pub fn propose_all(&mut self, made: Vec<(Patch, RouteChange)>) {
        for (patch, change) in made {
            self.record(ProposedPatch { patch, ..<_>::default() }, change, Purpose::Other);
        }
    }

    /// Proposes a robot's new route to its goal, in place of its shortest `trip`.
    pub fn propose_route(
        &mut self,
        change: RouteChange,
        (robot, origin): (RobotId, Origin),
        trip: Option<ShortestTrip>,
    ) {
        let (routes, purpose) = match origin {
            Origin::Solved => (RouteCounts { solved: 1, fitted: 0 }, Purpose::Other),
            Origin::Fitted => (RouteCounts { solved: 0, fitted: 1 }, Purpose::FittedRoute),
        };
        let explained = trip.map(|ShortestTrip { arrival, meetings }| {
            let delay = (self.timetable[robot].due() - arrival).max(0.0);
            ExplainedRoute { robot, meetings, delay }
        });
        let patch = change.patch(&self.timetable);
        self.record(ProposedPatch { patch, report: None, routes, explained }, change, purpose);
    }

    /// Proposes the report on a solve, and its patch with so many new routes. Nobody is released past the
    /// solve's cut, so the patch never has to be undone.
    pub fn adopt(&mut self, patch: Patch, report: PlanningResult, solved: u64) {
        let routes = RouteCounts { solved, fitted: 0 };
        let proposed = ProposedPatch { patch, report: Some(report), routes, explained: None };
        self.record(proposed, RouteChange::default(), Purpose::Other);
    }

    /// Gives each fitted route a report, which covers that route and all that were fitted before it. Under a
    /// solver other than `auto`, the report also tells the `setback` of that solver.
    pub fn certify(&mut self, options: &Options, setback: &str) {
        let detail = match options.solver {
            Solver::Auto => COVERS.to_owned(),
            solver => format!("{solver} {setback}, so auto stood in. This {COVERS}"),
        };
        let (mut robots, mut sum) = (FxHashSet::default(), Cost::default());
        for ((change, purpose), proposed) in self.changes.iter().zip(&mut self.proposal.patches) {
            if *purpose != Purpose::FittedRoute {
                continue;
            }
            for (robot, cost) in change.costs() {
                robots.insert(robot);
                sum += cost;
            }
            let is_proven = sum.steps <= options.suboptimality.times(sum.lower_bound);
            proposed.report = Some(PlanningResult {
                verdict: if is_proven { Verdict::Certified } else { Verdict::Uncertified },
                solver: Solver::Auto,
                suboptimality: options.suboptimality,
                cost: sum.steps,
                lower_bound: sum.lower_bound,
                robots: robots.len(),
                seconds: self.began.elapsed().as_secs_f64(),
                detail: detail.clone(),
            });
        }
    }

    fn record(&mut self, patch: ProposedPatch, change: RouteChange, purpose: Purpose) {
        self.proposal.patches.push(patch);
        self.changes.push((change, purpose));
    }
}

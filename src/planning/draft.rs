//! The router's timetable, and the changes by which it is ahead of the order.

use std::time::Instant;

use rustc_hash::FxHashSet;

use super::request::{Proposal, RobotRequest};
use super::result::{PlanningResult, Verdict};
use crate::mapf::Options;
use crate::model::{Flow, Limits, RobotId};
use crate::planning::schedule::{Change, Cost, Fitter, Timetable, retime};
use crate::traffic::{DependencyGraph, Patch};

/// Predictions that are younger than this many seconds are never made again.
const FRESH_TIME: f64 = 0.5;

const COVERS: &str = "covers only the routes that were fitted in between the running ones, and the \
    robots that make room for them, each from where it leaves its old route; the bound is their \
    length on an empty floor. Later improvements, in seconds, are not covered";

pub struct Draft {
    pub timetable: Timetable,
    pub proposal: Proposal,
    /// By patch of the proposal, what undoes it.
    changes: Vec<(Change, Purpose)>,
    /// Whether some route may lead through a cell that is closed, or in which another robot rests.
    is_barred: bool,
    /// When the times were last predicted.
    timed: f64,
    began: Instant,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Mending,
    Other,
    Routing,
}

impl Draft {
    pub fn new(graph: &DependencyGraph, limits: Limits, flow: Flow) -> Self {
        Self {
            timetable: Timetable::new(graph, limits, flow),
            proposal: Proposal::default(),
            changes: Vec::new(),
            is_barred: true,
            timed: f64::NEG_INFINITY,
            began: Instant::now(),
        }
    }

    /// Undoes the changes that the order has not taken, and follows the robots.
    pub fn caught_up(mut self, taken: usize, members: &[RobotRequest]) -> Self {
        for (change, purpose) in self.changes.drain(..).skip(taken).rev() {
            change.undo(&mut self.timetable);
            self.is_barred |= purpose == Purpose::Mending;
        }
        for (robot, member) in members.iter().enumerate() {
            if let Some(progress) = member.progress {
                self.timetable.catch_up(robot, progress);
            }
        }
        Self { began: Instant::now(), ..self }
    }

    pub fn is_barred(&self) -> bool {
        self.is_barred
    }

    /// Predicts the times afresh, if they are old and there is no change that may have to be undone.
    ///
    /// That should take about a hundredth of the time. While somebody is waiting, it is put off for
    /// up to twice as long.
    pub fn refresh_times(&mut self, now: f64, is_awaited: bool) {
        let period = self.timetable.size() as f64 * if is_awaited { 4e-5 } else { 2e-5 };
        if self.changes.is_empty() && now - self.timed >= period.max(FRESH_TIME) {
            retime(&mut self.timetable, now);
            self.timed = now;
        }
    }

    /// See [`Fitter::mend`].
    pub fn mend(&mut self, fitter: &mut Fitter, stuck: &[RobotId], now: f64) {
        fitter.mend(&mut self.timetable, stuck, now, |timetable, change| {
            self.proposal.patches.push((change.patch(timetable), None));
            self.changes.push((change, Purpose::Mending));
        });
        (self.is_barred, self.proposal.cancels) = (false, true);
    }

    /// Proposes a change that gives nobody a route to a new goal.
    pub fn propose(&mut self, change: Change) {
        self.push(change, Purpose::Other);
    }

    /// As [`Self::propose`], for several, each with the patch that was taken of it at the time.
    pub fn propose_made(&mut self, made: Vec<(Patch, Change)>) {
        for (patch, change) in made {
            self.record((patch, None), change, Purpose::Other);
        }
    }

    /// Proposes a change that [`Self::certify`] has to cover.
    pub fn propose_route(&mut self, change: Change) {
        self.push(change, Purpose::Routing);
    }

    /// Proposes the plan of a solve. Nobody is released past its cut, so it never has to be undone.
    pub fn adopt(&mut self, patch: Patch, report: PlanningResult) {
        self.record((patch, Some(report)), Change::default(), Purpose::Other);
    }

    /// Gives each fitted route the report of all that have been fitted up to it.
    pub fn certify(&mut self, options: &Options) {
        let (mut robots, mut sum) = (FxHashSet::default(), Cost::default());
        for ((change, purpose), (_, report)) in self.changes.iter().zip(&mut self.proposal.patches)
        {
            if *purpose != Purpose::Routing {
                continue;
            }
            for (robot, cost) in change.costs() {
                robots.insert(robot);
                sum += cost;
            }
            let is_proven = sum.steps <= options.suboptimality.times(sum.lower_bound);
            *report = Some(PlanningResult {
                verdict: if is_proven { Verdict::Certified } else { Verdict::Uncertified },
                solver: options.solver,
                suboptimality: options.suboptimality,
                cost: sum.steps,
                lower_bound: sum.lower_bound,
                robots: robots.len(),
                seconds: self.began.elapsed().as_secs_f64(),
                detail: COVERS.into(),
            });
        }
    }

    fn push(&mut self, change: Change, purpose: Purpose) {
        self.record((change.patch(&self.timetable), None), change, purpose);
    }

    fn record(&mut self, patch: (Patch, Option<PlanningResult>), change: Change, purpose: Purpose) {
        self.proposal.patches.push(patch);
        self.changes.push((change, purpose));
    }
}

//! Solving for the whole fleet, from a cut that the robots drive toward meanwhile.
//!
//! While the job is out, nobody is released past the cut and no route is changed, so its plan still
//! fits when it comes. Whatever has to change a route first abandons the solve.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rustc_hash::{FxHashMap, FxHashSet};

use super::job::{Job, Solve, Solved, Verdict};
use super::robot::Attempts;
use super::state::{Fleet, Site};
use crate::mapf::{
    Agent, Cell, Distances, Grid, Outcome, Path, Plan, Problem, Solver, Suboptimality,
};
use crate::schedule::{Cut, RobotId};

/// The cut allows this many seconds for a solve, unless the last one took longer.
const USUAL_SOLVE_TIME: f64 = 0.25;

/// The job that is out.
pub struct Solving {
    cut: Cut,
    /// The robots, by agent, with their cells at the cut.
    members: Vec<(RobotId, Cell)>,
    /// The robots that it was started for, with the numbers of their orders.
    subjects: Vec<(RobotId, u64)>,
    solver: Solver,
    suboptimality: Suboptimality,
    cancel: Arc<AtomicBool>,
    abandoned: bool,
}

impl Solving {
    /// Whether a robot with this release has to wait for the result.
    pub fn holds(&self, robot: RobotId, release: u64) -> bool {
        !self.abandoned && release >= self.cut.of(robot)
    }
}

impl Fleet {
    /// Hands out a job for some of the `pending` robots, if it is their time. Says whether it did.
    pub(super) fn start_solve(&mut self, site: &mut Site, pending: &[RobotId]) -> bool {
        let mut goals = FxHashMap::default();
        let mut subjects = Vec::new();
        for id in self.choose_subjects(pending) {
            if let (Ok(goal), Some(order)) = (self.destination(site, id), &self.robots[id].order)
                && *goals.entry(goal).or_insert(id) == id
            {
                subjects.push((id, order.number));
            }
        }
        if subjects.is_empty() {
            return false;
        }
        let (now, options) = (self.clock.now, &self.settings.options);
        site.retime(now);
        let allowed = (2.0 * self.solve_seconds).max(USUAL_SOLVE_TIME);
        let allowed = allowed.min(options.deadline.as_secs_f64());
        let cut = site.schedule.cut(now + self.settings.release_lead + allowed);

        let open = site.schedule.open();
        let paths = site.schedule.paths_after(&cut).into_iter().enumerate();
        let (ids, paths): (Vec<RobotId>, Vec<Path>) = paths
            .filter(|(_, path)| path.first().is_some_and(|&start| open.contains(start)))
            .unzip();
        let problem = pose_problem(open, &ids, paths, &goals);
        let starts = problem.agents.iter().map(|agent| agent.start);
        let cancel = Arc::new(AtomicBool::new(false));
        self.solving = Some(Solving {
            cut,
            members: ids.iter().copied().zip(starts).collect(),
            subjects,
            solver: options.solver,
            suboptimality: options.suboptimality,
            cancel: Arc::clone(&cancel),
            abandoned: false,
        });
        self.changes.job = Some(Job {
            problem,
            options: options.clone(),
            names: ids.iter().map(|&id| Arc::clone(&self.robots[id].name)).collect(),
            floor: Arc::clone(site.schedule.floor()),
            step_seconds: site.margins.cell / self.settings.limits.max_speed,
            cancel,
        });
        true
    }

    /// Whoever has been due for longest goes first.
    ///
    /// A goal that cannot be solved must not hold up the others, so each failure halves the batch.
    /// Some goals can only be solved together, so every fourth attempt takes them all.
    fn choose_subjects(&self, pending: &[RobotId]) -> Vec<RobotId> {
        let attempts = |id: RobotId| {
            let order = self.robots[id].order.as_ref();
            order.map_or_else(Attempts::default, |order| order.solves)
        };
        let is_due = |id: &RobotId| attempts(*id).next <= self.clock.now;
        let mut due: Vec<RobotId> = pending.iter().copied().filter(is_due).collect();
        due.sort_by(|&a, &b| attempts(a).next.total_cmp(&attempts(b).next));
        match due.first().map(|&id| attempts(id).failures) {
            None => {}
            Some(0) => due.retain(|&id| attempts(id).failures == 0),
            Some(failures) if failures % 4 == 0 => return pending.to_vec(),
            Some(failures) => {
                due.retain(|&id| attempts(id).failures > 0);
                due.truncate((due.len() >> (failures % 4)).max(1));
            }
        }
        due
    }

    pub(super) fn abandon_solve(&mut self) {
        if let Some(solving) = &mut self.solving {
            solving.abandoned = true;
            solving.cancel.store(true, Ordering::Relaxed);
        }
    }

    pub(super) fn finish_solve(&mut self, site: &mut Site, solved: &Solved) {
        let Some(solving) = self.solving.take().filter(|solving| !solving.abandoned) else {
            self.stale_solves += 1;
            return;
        };
        let report = solved.report.as_ref().ok();
        let seconds = report.map(|report| report.elapsed.as_secs_f64());
        (self.solve_seconds, self.stale_solves) = (seconds.unwrap_or(0.0), 0);
        let (verdict, detail) = match solved.report.as_ref().map(|report| &report.outcome) {
            Ok(Outcome::Certified(plan)) => self.adopt(site, &solving, plan, Verdict::Certified),
            Ok(Outcome::Uncertified(plan)) => {
                self.adopt(site, &solving, plan, Verdict::Uncertified)
            }
            Ok(Outcome::Infeasible(reason)) => (Verdict::Infeasible, reason.to_string()),
            Ok(Outcome::Timeout) => (Verdict::Timeout, "no plan was found by the deadline".into()),
            Err(reason) => (Verdict::Failed, reason.clone()),
        };
        let is_adopted = matches!(verdict, Verdict::Certified | Verdict::Uncertified);
        for &(id, number) in &solving.subjects {
            match self.robots[id].order.as_mut().filter(|it| it.number == number) {
                Some(order) if is_adopted => (order.insertions, order.solves) = Default::default(),
                Some(order) => order.solves.fail(self.clock.now),
                None => {}
            }
        }
        let plan = report.and_then(|it| it.outcome.plan()).filter(|_| is_adopted);
        self.last_solve = Some(Solve {
            verdict,
            solver: solving.solver,
            suboptimality: solving.suboptimality,
            cost: plan.map_or(0, Plan::cost),
            lower_bound: report.map_or(0, |report| report.lower_bound),
            robots: solving.members.len(),
            seconds,
            detail,
        });
    }

    fn adopt(
        &self,
        site: &mut Site,
        solving: &Solving,
        plan: &Plan,
        verdict: Verdict,
    ) -> (Verdict, String) {
        let members = solving.members.iter().zip(&plan.paths);
        let paths: Vec<(RobotId, &Path)> = members
            .filter(|((_, start), path)| path.first() == Some(start))
            .map(|(&(id, _), path)| (id, path))
            .collect();
        if paths.len() != solving.members.len() {
            return (Verdict::Failed, "the plan is for another problem".into());
        }
        site.timed = self.clock.now;
        match site.schedule.adopt(&solving.cut, &paths, self.clock.now) {
            Ok(()) => {
                let covered = "covers every robot that can move, from the cut of the running plan \
                               to where its route now ends";
                (verdict, covered.into())
            }
            Err(flaw) => (Verdict::Failed, format!("the plan was thrown away: {flaw}")),
        }
    }
}

/// The robots with new `goals` go there. The others keep the ends of their paths, unless those are
/// now somebody's goal.
fn pose_problem(
    grid: &Arc<Grid>,
    robots: &[RobotId],
    paths: Vec<Path>,
    goals: &FxHashMap<Cell, RobotId>,
) -> Problem {
    let goal_of: FxHashMap<RobotId, Cell> = goals.iter().map(|(&cell, &id)| (id, cell)).collect();
    let mut agents: Vec<Agent> = std::iter::zip(robots, &paths)
        .map(|(id, path)| Agent {
            start: path[0],
            goal: goal_of.get(id).copied().unwrap_or(path[path.len() - 1]),
        })
        .collect();
    let mut taken: FxHashSet<Cell> = agents.iter().map(|agent| agent.goal).collect();
    for (agent, id) in robots.iter().enumerate() {
        let goal = agents[agent].goal;
        if let Some(owner) = goals.get(&goal).filter(|&owner| owner != id) {
            let comer = robots.binary_search(owner).map_or(goal, |it| agents[it].start);
            agents[agent].goal = place_aside(grid, goal, comer, &taken);
            taken.insert(agents[agent].goal);
        }
    }
    let mut problem = Problem::new(Arc::clone(grid), agents);
    problem.rotations = false;
    problem.hints = paths.into_iter().map(Some).collect();
    problem
}

/// The nearest cell to `cell` that is not taken, and if possible not on the way from `comer`.
fn place_aside(grid: &Grid, cell: Cell, comer: Cell, taken: &FxHashSet<Cell>) -> Cell {
    let way: FxHashSet<Cell> = Distances::new(grid, cell).descent(grid, comer).collect();
    let mut seen = FxHashSet::from_iter([cell]);
    let mut frontier = VecDeque::from([cell]);
    let mut on_the_way = None;
    while let Some(near) = frontier.pop_front() {
        if !taken.contains(&near) {
            if !way.contains(&near) {
                return near;
            }
            on_the_way.get_or_insert(near);
        }
        frontier.extend(grid.neighbours(near).iter().filter(|&&next| seen.insert(next)));
    }
    on_the_way.unwrap_or(cell)
}

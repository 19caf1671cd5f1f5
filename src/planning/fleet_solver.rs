//! Solving for the whole fleet, from a cut that the robots drive toward meanwhile.
//!
//! While the solve runs, nobody is released past the cut and no route is changed, so its plan still fits
//! when it comes. Any code that has to change a route cancels the solve first.
//!
//! A solver may have robots wait in a no-stopping zone, and such a plan is thrown away. The next solve
//! then keeps out of those zones, and takes each robot only as far as it can get without them.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::closed_cells::nearest_first;
use super::goal_requests::GoalRequests;
use super::group_solve::{self, Group};
use super::request::{PlanningRequest, RouteGoal, Solving};
use super::result::{PlanningResult, Verdict};
use super::round_trips::without_round_trips;
use super::solve::{Solve, SolveResult};
use crate::mapf::{Agent, Cell, Distances, Grid, Options, Path, Plan, Problem, Solver};
use crate::model::RobotId;
use crate::model::floor::Floor;
use crate::planning::schedule::{Cut, GoalLookup, Timetable};
use crate::traffic::Patch;

/// The cut allows this many seconds for a solve, unless the last one took longer.
const USUAL_SOLVE_TIME: f64 = 0.25;
/// A new goal waits for a solve that is younger than this many seconds, and joins the next one.
const SHORT_SOLVE_TIME: f64 = 0.2;
/// After this many cancelled solves in a row, the floor changes too fast for them.
const MAX_CANCELLED: u32 = 3;

const COVERS: &str = "covers every robot that can move, from the cut of the running plan to where its route now ends, as the solver planned it. Routes are then improved in seconds, which is not covered";

/// The running solve, if there is one, and how the last ones went.
#[derive(Default)]
pub struct FleetSolver {
    running: Option<RunningSolve>,
    /// How long the last solve took.
    seconds: f64,
    /// How many solves in a row have been cancelled.
    cancelled: u32,
    /// Whether the last plan was thrown away.
    was_flawed: bool,
    /// How the last solve ended.
    verdict: Option<Verdict>,
}

struct RunningSolve {
    cut: Cut,
    /// The robots, by agent, with their cells at the cut.
    starts: Vec<(RobotId, Cell)>,
    /// The robots that the solve was started for, with their goals at that time.
    batch: Vec<(RobotId, Option<RouteGoal>)>,
    /// `None` if the whole fleet is solved.
    group: Option<Group>,
    options: Options,
    /// The solver that the user has chosen. `auto` may stand in for it.
    chosen: Solver,
    began: f64,
    /// The number of the newest goal at that time.
    newest: Option<u64>,
}

pub struct FinishedSolve {
    pub report: PlanningResult,
    pub solved: Solved,
}

/// What has come of a solve.
pub enum Solved {
    /// The timetable has the whole fleet's plan, with so many new routes. Without a plan, the patch is empty.
    Fleet { patch: Patch, routes: u64 },
    /// The paths of a group, which have yet to be fitted in. Without a plan, there are none.
    Group(Group, Vec<Path>),
    /// The validator has refused the plan, which leaves the timetable unusable.
    Flawed,
}

impl FleetSolver {
    /// Whether solves have lately been left to finish.
    pub fn is_rarely_cancelled(&self) -> bool {
        self.cancelled < MAX_CANCELLED
    }

    /// Whether the running solve has taken long, and began before this goal was given.
    pub fn delays_goal(&self, requested: Option<RouteGoal>, now: f64) -> bool {
        self.running.as_ref().is_some_and(|running| {
            now - running.began >= SHORT_SOLVE_TIME
                && requested.map(|it| it.number) > running.newest
        })
    }

    /// Why a route that is fitted in has not come from the solver, as the rest of a sentence about that.
    pub fn setback(&self) -> &'static str {
        match self.verdict {
            _ if !self.is_rarely_cancelled() => "was interrupted again and again",
            Some(Verdict::Timeout) => "missed its deadline",
            Some(Verdict::Infeasible | Verdict::Failed) => "found no plan",
            _ => "had no path that fits between the running routes",
        }
    }

    /// Gives solves a new chance. Call it when all routes have been found in another way.
    pub fn forget_cancellations(&mut self) {
        self.cancelled = 0;
    }

    /// Discards the running solve, if there is one.
    pub fn cancel(&mut self) {
        self.cancelled += u32::from(self.running.take().is_some());
    }

    /// Starts a solve for the `pending` robots whose next attempt is due, unless one is still running.
    pub fn start(
        &mut self,
        timetable: &Timetable,
        goals: &GoalRequests,
        request: &PlanningRequest,
        pending: &[RobotId],
    ) -> Option<Solve> {
        if !matches!(request.solving, Solving::Idle) {
            return None;
        }
        let (mut new_goals, mut batch) = (FxHashMap::default(), Vec::new());
        for robot in choose_batch(goals, pending, request.now) {
            // A robot that has a route to a stop keeps it, or two could take it from each other for ever.
            let is_taken = |goal| {
                let other = timetable.resting_robot(goal).filter(|&it| it != robot);
                other.is_some_and(|it| goals.goal_cell(it) == Some(goal))
            };
            if let Ok(goal) = goals.destination(timetable, robot)
                && !is_taken(goal)
                && *new_goals.entry(goal).or_insert(robot) == robot
            {
                batch.push((robot, goals[robot].goal));
            }
        }
        if batch.is_empty() {
            return None;
        }
        let allowed = (2.0 * self.seconds).max(USUAL_SOLVE_TIME);
        let allowed = allowed.min(request.options.deadline.as_secs_f64());
        let allowed = allowed + USUAL_SOLVE_TIME * f64::from(self.cancelled.min(MAX_CANCELLED));
        let cut = Cut::new(timetable, request.now + request.release_lead + allowed);

        let (open, floor) = (timetable.open(), timetable.floor());
        let paths = cut.remainder(timetable).into_iter().enumerate();
        let (robots, paths): (Vec<RobotId>, Vec<Path>) = paths
            .filter(|(_, path)| path.first().is_some_and(|&start| open.contains(start)))
            .unzip();
        let mut problem = build_problem((floor, open), &robots, paths, &new_goals);
        if std::mem::take(&mut self.was_flawed) && floor.longest_crossing() > 0.0 {
            avoid_crossings(&mut problem, floor, &new_goals);
        }
        let mut options = request.options.clone();
        // Unlike the other solvers, `auto` finds a plan for any crowd that has one.
        if batch.iter().any(|it| goals[it.0].solves.failures > 0) {
            options.solver = Solver::Auto;
        }
        let solve = Solve::new(timetable, request, (problem, robots), options, cut);
        self.running = Some(RunningSolve::new(&solve, request, batch, None));
        Some(solve)
    }

    /// Starts a solve for a group of the `pending` robots, unless one is still running. The group waits for it
    /// at the ends of their releases, so it gets no more than the usual time.
    pub fn start_group(
        &mut self,
        timetable: &Timetable,
        goals: &GoalRequests,
        request: &PlanningRequest,
        pending: &[RobotId],
    ) -> Option<Solve> {
        let is_idle = matches!(request.solving, Solving::Idle);
        let group = is_idle.then(|| Group::new(timetable, goals, pending, request.now));
        let group = group.filter(|it| it.new_goals > 0)?;
        let robots: Vec<RobotId> = group.members.iter().map(|it| it.0).collect();
        let (problem, cut) =
            (group.problem(timetable, request), Cut::at_releases(timetable, &robots));
        let mut options = request.options.clone();
        options.deadline = options.deadline.min(Duration::from_secs_f64(USUAL_SOLVE_TIME));
        // A group is too small to be worth a second tree.
        options.threads = NonZeroUsize::MIN;
        let solve = Solve::new(timetable, request, (problem, robots), options, cut);
        self.running = Some(RunningSolve::new(&solve, request, Vec::new(), Some(group)));
        Some(solve)
    }

    /// Takes the result of the running solve. Returns `None` if it has been cancelled.
    pub fn finish(
        &mut self,
        timetable: &mut Timetable,
        goals: &mut GoalRequests,
        result: &SolveResult,
        now: f64,
    ) -> Option<FinishedSolve> {
        let mut running = self.running.take()?;
        let covers = if running.group.is_some() { group_solve::COVERS } else { COVERS };
        let mut report = result.describe(&running.options, running.starts.len(), covers);
        if running.chosen != running.options.solver {
            let (chosen, detail) = (running.chosen, &report.detail);
            report.detail = format!("{chosen} found no plan in time, so auto stood in: {detail}");
        }
        let plan = result.report.as_ref().ok().and_then(|it| it.outcome.plan());
        let solved = match (running.group.take(), plan) {
            (Some(group), _) => {
                Solved::Group(group, plan.map(|it| it.paths.clone()).unwrap_or_default())
            }
            (None, None) => Solved::Fleet { patch: Patch::default(), routes: 0 },
            (None, Some(plan)) => match running.adopt(timetable, plan, now) {
                Ok(patch) => Solved::Fleet { patch, routes: running.batch.len() as u64 },
                Err(cause) => {
                    (report.verdict, report.cost) = (Verdict::Failed, 0);
                    report.detail = format!("the plan was thrown away: {cause}");
                    Solved::Flawed
                }
            },
        };
        if !matches!(solved, Solved::Group(..)) {
            (self.seconds, self.was_flawed) = (report.seconds, matches!(solved, Solved::Flawed));
        }
        (self.cancelled, self.verdict) = (0, Some(report.verdict));
        for &(robot, requested) in &running.batch {
            match report.verdict {
                _ if goals[robot].goal != requested => {}
                Verdict::Certified | Verdict::Uncertified => goals.clear_failures(robot),
                _ => goals[robot].solves.fail(now),
            }
        }
        Some(FinishedSolve { report, solved })
    }
}

impl RunningSolve {
    fn new(
        solve: &Solve,
        request: &PlanningRequest,
        batch: Vec<(RobotId, Option<RouteGoal>)>,
        group: Option<Group>,
    ) -> Self {
        let cells = solve.problem.agents.iter().map(|it| it.start);
        Self {
            cut: solve.cut.clone(),
            starts: solve.robots.iter().copied().zip(cells).collect(),
            batch,
            group,
            options: solve.options.clone(),
            chosen: request.options.solver,
            began: request.now,
            newest: request.robots.iter().filter_map(|it| Some(it.goal?.number)).max(),
        }
    }

    fn adopt(&self, timetable: &mut Timetable, plan: &Plan, now: f64) -> Result<Patch, String> {
        let direct = without_round_trips(&plan.paths);
        let paths: Vec<(RobotId, &Path)> = std::iter::zip(&self.starts, &direct)
            .filter(|((_, start), path)| path.first() == Some(start))
            .map(|(&(robot, _), path)| (robot, path))
            .collect();
        if paths.len() != self.starts.len() {
            return Err("it is for another problem".into());
        }
        self.cut.adopt(timetable, &paths, now).map_err(|flaw| flaw.to_string())
    }
}

/// Chooses the robots whose goals the next solve serves. Those that have been due for longest go first.
///
/// A goal that cannot be solved must not hold up the others, so each failure halves the batch.
/// Some goals can only be solved together, so every fourth attempt takes them all.
fn choose_batch(goals: &GoalRequests, pending: &[RobotId], now: f64) -> Vec<RobotId> {
    let attempts = |robot: RobotId| goals[robot].solves;
    let mut due: Vec<RobotId> =
        pending.iter().copied().filter(|&it| attempts(it).next <= now).collect();
    due.sort_by(|&a, &b| attempts(a).next.total_cmp(&attempts(b).next));
    match due.first().map(|&robot| attempts(robot).failures) {
        None => {}
        Some(0) => due.retain(|&robot| attempts(robot).failures == 0),
        Some(failures) if failures % 4 == 0 => return pending.to_vec(),
        Some(failures) => {
            due.retain(|&robot| attempts(robot).failures > 0);
            due.truncate((due.len() >> (failures % 4)).max(1));
        }
    }
    due
}

/// Builds the solver's problem. Robots with new `new_goals` go there. The others keep the ends of their
/// paths, and move aside if that cell is now somebody's goal.
fn build_problem(
    (floor, grid): (&Floor, &Arc<Grid>),
    robots: &[RobotId],
    paths: Vec<Path>,
    new_goals: &FxHashMap<Cell, RobotId>,
) -> Problem {
    let goal_of: FxHashMap<RobotId, Cell> =
        new_goals.iter().map(|(&cell, &id)| (id, cell)).collect();
    let mut agents: Vec<Agent> = std::iter::zip(robots, &paths)
        .map(|(id, path)| Agent {
            start: path[0],
            goal: goal_of.get(id).copied().unwrap_or(path[path.len() - 1]),
        })
        .collect();
    let mut taken: FxHashSet<Cell> = agents.iter().map(|agent| agent.goal).collect();
    for (agent, id) in robots.iter().enumerate() {
        let goal = agents[agent].goal;
        if let Some(owner) = new_goals.get(&goal).filter(|&owner| owner != id) {
            let approach = robots.binary_search(owner).map_or(goal, |it| agents[it].start);
            agents[agent].goal = place_aside(grid, goal, approach, |cell| {
                !taken.contains(&cell) && floor.may_stop(cell) && floor.is_no_trap(goal, cell)
            });
            taken.insert(agents[agent].goal);
        }
    }
    let mut problem = Problem::new(Arc::clone(grid), agents);
    problem.rotations = false;
    problem.hints = paths.into_iter().map(Some).collect();
    problem
}

/// Closes the no-stopping cells in which no robot starts. A robot that then cannot reach its goal goes as
/// near to the zone's entrance as there is room. A robot that only rests at the entrance makes way.
fn avoid_crossings(problem: &mut Problem, floor: &Floor, new_goals: &FxHashMap<Cell, RobotId>) {
    let (whole, agents) = (Arc::clone(&problem.grid), &mut problem.agents);
    let starts: FxHashSet<Cell> = agents.iter().map(|agent| agent.start).collect();
    let grid =
        whole.closing(whole.cells().filter(|it| !floor.may_stop(*it) && !starts.contains(it)));
    let (cut_off, others): (Vec<_>, Vec<_>) = agents
        .iter_mut()
        .partition(|it| !grid.leads(it.start, it.goal) && whole.leads(it.start, it.goal));
    let mut taken: FxHashSet<Cell> = others.iter().map(|it| it.goal).collect();
    let resting = others.into_iter().filter(|it| !new_goals.contains_key(&it.goal));
    let mut resting: FxHashMap<Cell, &mut Agent> = resting.map(|it| (it.goal, it)).collect();
    for agent in cut_off {
        let distances = Distances::new(&whole, agent.goal);
        let way = distances.descent(&whole, agent.start).take_while(|&it| grid.contains(it));
        let entrance = way.last().unwrap_or(agent.start);
        if new_goals.contains_key(&agent.goal)
            && floor.may_stop(entrance)
            && let Some(other) = resting.remove(&entrance)
        {
            other.goal = place_aside(&grid, entrance, agent.start, |cell| {
                !taken.contains(&cell) && floor.may_stop(cell) && floor.is_no_trap(entrance, cell)
            });
            taken.remove(&entrance);
            taken.insert(other.goal);
        }
        let mut near = nearest_first(&grid, entrance);
        agent.goal = near.find(|&it| floor.may_stop(it) && taken.insert(it)).unwrap_or(agent.start);
    }
    problem.grid = grid.into();
}

/// The nearest cell to `cell` that `is_free`, and if possible not on the way from `approach`.
fn place_aside(grid: &Grid, cell: Cell, approach: Cell, is_free: impl Fn(Cell) -> bool) -> Cell {
    let (distances, start) =
        (Distances::new(grid, cell), Some(approach).filter(|&it| grid.leads(it, cell)));
    let way: FxHashSet<Cell> =
        start.into_iter().flat_map(|it| distances.descent(grid, it)).collect();
    let free = || nearest_first(grid, cell).filter(|&near| is_free(near));
    free().find(|near| !way.contains(near)).or_else(|| free().next()).unwrap_or(cell)
}

//! Deciding when a search or a solve goes out, and checking what it proposes against the live graph.
//!
//! At most one search and one solve are out at a time. A patch is applied only to the version of the graph
//! that it was made from, and only if no robot has since been released into its way.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::request::{
    ExplainedRoute, Obstacle, PlanningRequest, Proposal, ProposedPatch, RobotRequest, RouteGoal,
    Solving, Update,
};
use super::result::{PlanningResult, RouteCounts};
use super::router::Router;
use super::schedule::Cut;
use super::search::{RouteSearch, SearchResult};
use super::solve::{Solve, SolveResult};
use crate::mapf::Cell;
use crate::model::RobotId;
use crate::model::floor::{GoalPlace, Segment};
use crate::safety::{Claim, Door};
use crate::traffic::{Fleet, NoRoute, ObstacleSource};

/// The most seconds between two searches, when nothing asks for one.
const PERIOD: f64 = 0.25;

/// Schedules the searches and solves of one fleet.
pub struct ReplanScheduler {
    /// `None` while a search is out.
    router: Option<Box<Router>>,
    /// The graph's version when the last search began, and how many of that search's patches were taken.
    version: Option<u64>,
    taken: usize,
    /// When the next search is due.
    due: f64,
    solve: SolveState,
    /// The solve that the next step hands out.
    to_start: Option<Solve>,
    last_result: Option<PlanningResult>,
    routes: RouteCounts,
}

/// Where the solve of the whole fleet stands.
enum SolveState {
    Idle,
    Running(Cut, Arc<AtomicBool>),
    Cancelled,
    Done(Cut, Box<SolveResult>),
    /// The search that is out has the solve's result.
    Adopting(Cut),
}

impl Default for ReplanScheduler {
    fn default() -> Self {
        Self {
            router: Some(Box::default()),
            version: None,
            taken: 0,
            due: f64::NEG_INFINITY,
            solve: SolveState::Idle,
            to_start: None,
            last_result: None,
            routes: RouteCounts::default(),
        }
    }
}

impl ReplanScheduler {
    /// The last time that routes were planned, with or without success.
    pub fn last_result(&self) -> Option<&PlanningResult> {
        self.last_result.as_ref()
    }

    /// Where the routes so far have come from.
    pub fn routes(&self) -> RouteCounts {
        self.routes
    }

    /// Whether a solve has been handed out, and has yet to be adopted or dropped.
    pub fn is_solving(&self) -> bool {
        !matches!(self.solve, SolveState::Idle)
    }

    /// Cancels a solve that no longer fits the graph, and brings the next search forward if there is news.
    pub fn review(&mut self, fleet: &mut Fleet) {
        let is_outdated = self.version != Some(fleet.graph.version());
        if is_outdated {
            self.cancel_solve();
        }
        if std::mem::take(&mut fleet.has_news) || is_outdated {
            self.hurry();
        }
    }

    /// The waypoint that a robot may not be released past, while a solve starts from there.
    pub fn cut(&self, id: RobotId) -> Option<u64> {
        match &self.solve {
            SolveState::Running(cut, _) | SolveState::Done(cut, _) | SolveState::Adopting(cut) => {
                Some(cut.of(id))
            }
            SolveState::Idle | SolveState::Cancelled => None,
        }
    }

    /// The solve that has to be started, if there is one.
    pub fn start_solve(&mut self) -> Option<Solve> {
        self.to_start.take()
    }

    /// Takes the result of the solve that is out.
    pub fn finish_solve(&mut self, result: SolveResult) {
        self.solve = match std::mem::replace(&mut self.solve, SolveState::Idle) {
            SolveState::Running(cut, _) => SolveState::Done(cut, result.into()),
            _ => SolveState::Idle,
        };
        self.hurry();
    }

    /// The next search, if one is due and none is out. It explains its routes if it `shows_conflicts`.
    pub fn start_search(
        &mut self,
        fleet: &mut Fleet,
        shows_conflicts: bool,
    ) -> Option<RouteSearch> {
        let router = self.router.take_if(|_| fleet.floor().is_some() && fleet.now >= self.due)?;
        let version = Some(fleet.graph.version());
        let is_current =
            std::mem::replace(&mut self.version, version) == version && !router.needs_copy();
        let (state, solving) = match std::mem::replace(&mut self.solve, SolveState::Idle) {
            SolveState::Done(cut, result) => (SolveState::Adopting(cut), Solving::Done(result)),
            state @ SolveState::Running(..) => (state, Solving::Running),
            state @ SolveState::Cancelled => (state, Solving::Cancelled),
            state => (state, Solving::Idle),
        };
        (self.solve, self.due) = (state, fleet.now + PERIOD);
        let (obstacles, settings) = (obstacles(fleet), fleet.settings());
        let request = PlanningRequest {
            now: fleet.now,
            limits: settings.limits,
            flow: settings.flow,
            release_lead: settings.release_lead,
            improve_share: settings.improve_share,
            goals_are_final: settings.goals_are_final,
            options: settings.options.clone(),
            update: if is_current {
                Update::Taken(self.taken)
            } else {
                Update::Copy(fleet.graph.clone())
            },
            robots: fleet.roster.numbers().map(|id| robot_request(fleet, id)).collect(),
            obstacles,
            doors: cells_of_faulty_doors(fleet),
            solving,
            shows_conflicts,
        };
        Some(RouteSearch { router, request })
    }

    /// Takes as much of a search's proposal as still fits, and returns the new routes that it explains.
    pub(crate) fn finish_search(
        &mut self,
        result: SearchResult,
        fleet: &mut Fleet,
    ) -> Vec<ExplainedRoute> {
        let Proposal { patches, solve, cancels_solve, lead_ins, unrouted, open_grids, has_more } =
            result.proposal;
        (self.router, self.taken) = (Some(result.router), 0);
        if cancels_solve || matches!(self.solve, SolveState::Adopting(_)) {
            self.cancel_solve();
        }
        if self.version != Some(fleet.graph.version()) {
            self.hurry();
            return Vec::new();
        }
        let (proposed, mut new_routes) = (patches.len(), Vec::new());
        for ProposedPatch { patch, report, routes, explained } in patches {
            let Some(changed) = fleet.graph.apply(&patch) else { break };
            for id in changed {
                fleet.revise(id);
            }
            (self.taken, self.last_result) = (self.taken + 1, report.or(self.last_result.take()));
            self.routes += routes;
            new_routes.extend(explained);
        }
        for id in lead_ins {
            fleet.want_lead_in(id);
        }
        explain(unrouted, fleet);
        fleet.open_grids = open_grids.unwrap_or_else(|| fleet.open_grids.clone());

        let is_outrun = |solve: &Solve| {
            fleet.graph.routes().any(|(id, route)| route.progress.held_to() > solve.cut.of(id))
        };
        if has_more || self.taken < proposed || solve.as_ref().is_some_and(is_outrun) {
            self.hurry();
        }
        if let Some(solve) = solve.filter(|solve| self.taken == proposed && !is_outrun(solve)) {
            self.solve = SolveState::Running(solve.cut.clone(), Arc::clone(&solve.cancel));
            self.to_start = Some(solve);
        }
        new_routes
    }

    fn hurry(&mut self) {
        self.due = f64::NEG_INFINITY;
    }

    fn cancel_solve(&mut self) {
        self.solve = match &self.solve {
            SolveState::Running(_, cancel) => {
                cancel.store(true, Ordering::Relaxed);
                SolveState::Cancelled
            }
            SolveState::Cancelled => SolveState::Cancelled,
            SolveState::Idle | SolveState::Done(..) | SolveState::Adopting(_) => SolveState::Idle,
        };
    }
}

fn robot_request(fleet: &Fleet, id: RobotId) -> RobotRequest {
    let Some(robot) = fleet.roster.get(id) else { return RobotRequest::default() };
    let (route, place) = (fleet.graph.route(id), robot.goal_place());
    let mut progress = route.map(|route| route.progress);
    // A robot that is overdue is expected to stand for as long again, so that others can go first.
    let overdue = fleet.overdue(id);
    if let Some(motion) = progress.as_mut().map(|it| &mut it.motion).filter(|_| overdue > 0.0) {
        let expected = fleet.now + overdue + fleet.margins(id).setting_off;
        motion.not_before = motion.not_before.max(expected);
    }
    let goal = robot.goal.as_ref().zip(place);
    RobotRequest {
        progress,
        goal: goal.map(|(goal, place)| RouteGoal { cell: place.cell, number: goal.number }),
        off_grid_goal: place.and_then(GoalPlace::off_grid),
        occupied_off_grid_goal: route.and_then(|route| {
            let lead_in = route.progress.lead_in.filter(|_| route.progress.is_on_off_grid_goal());
            let here = place.filter(|place| place.cell == route.last_held());
            lead_in.map(|it| it.from).or(here.and_then(GoalPlace::off_grid))
        }),
        obstacle: fleet.obstacle(id),
        yields: robot.yielding.map(|it| it.way),
        waited: robot.wait.seconds(fleet.now),
    }
}

fn obstacles(fleet: &mut Fleet) -> Vec<Obstacle> {
    let suspected =
        |at| Obstacle { source: ObstacleSource::Suspected(at), area: Segment::at(at).into() };
    let mut obstacles: Vec<Obstacle> = fleet.suspected.places(fleet.now).map(suspected).collect();
    for (id, source) in fleet.robots().filter_map(|id| Some((id, fleet.obstacle(id)?))) {
        let areas = fleet
            .safety
            .claim(id)
            .into_iter()
            .flat_map(Claim::areas)
            .chain(fleet.stretch_to_clear(id));
        obstacles.extend(areas.map(|area| Obstacle { source, area }));
    }
    obstacles
}

fn cells_of_faulty_doors(fleet: &Fleet) -> Vec<(Cell, ObstacleSource)> {
    let cells_of = |(id, door): (_, &Door)| {
        let cells = fleet.graph.floor().cells_of_door(&door.area);
        cells.into_iter().map(move |cell| (cell, ObstacleSource::Door(id)))
    };
    fleet.faulty_doors().flat_map(cells_of).collect()
}

/// Notes why goals have no route. A suspected obstacle that bars the only way is forgotten, so that the way
/// is tried.
fn explain(failures: Vec<(RobotId, u64, NoRoute)>, fleet: &mut Fleet) {
    for goal in fleet.roster.iter_mut().filter_map(|robot| robot.goal.as_mut()) {
        goal.no_route = None;
    }
    for (id, number, failure) in failures {
        if let NoRoute::Barred(Some(ObstacleSource::Suspected(at))) = failure {
            fleet.suspected.dismiss(at);
            continue;
        }
        let goal = fleet.roster.get_mut(id).and_then(|robot| robot.goal.as_mut());
        if let Some(goal) = goal.filter(|goal| goal.number == number) {
            goal.no_route = Some(failure);
        }
    }
}

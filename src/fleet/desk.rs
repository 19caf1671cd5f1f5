//! Where searches and solves go out, and what they propose is checked against the live order.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::goals::{Errand, Stop};
use super::life::{Life, NoPlace};
use super::releasing::Hold;
use super::roster::{Robot, Roster};
use super::traffic::Traffic;
use crate::guard::{Claim, Refusal};
use crate::model::floor::Point;
use crate::model::{FleetSettings, RobotId};
use crate::planning::schedule::Cut;
use crate::planning::{
    NoRoute, Obstacle, ObstacleSource, PlanningRequest, PlanningResult, Proposal, RobotRequest,
    RouteSearch, Router, SearchResult, Solve, SolveResult, Solving, Update,
};
use crate::traffic::{DependencyGraph, RouteProgress};

/// The most seconds between two searches, when nothing asks for one.
const PERIOD: f64 = 0.25;
/// A robot that has been stranded for this many seconds has those that crowd it sent away.
const CROWDED_TIME: f64 = 3.0;
/// The same for one that waits to get onto its berth.
const BERTH_TIME: f64 = 0.5;

pub struct Desk {
    /// `None` while a search is out.
    router: Option<Box<Router>>,
    /// The order's edition when the last search began, and how many of its patches were taken.
    edition: Option<u64>,
    taken: usize,
    due: f64,
    solve: Stage,
    /// The solve that the next tick hands out.
    to_start: Option<Solve>,
    pub report: Option<PlanningResult>,
}

/// Where the solve of the whole fleet stands.
enum Stage {
    Idle,
    Running(Cut, Arc<AtomicBool>),
    Cancelled,
    Done(Cut, Box<SolveResult>),
    /// The search that is out has the result.
    Adopting(Cut),
}

impl Default for Desk {
    fn default() -> Self {
        Self {
            router: Some(Box::default()),
            edition: None,
            taken: 0,
            due: f64::NEG_INFINITY,
            solve: Stage::Idle,
            to_start: None,
            report: None,
        }
    }
}

impl Desk {
    /// Something has changed that the router should hear of at once.
    pub fn hurry(&mut self) {
        self.due = f64::NEG_INFINITY;
    }

    pub fn is_solving(&self) -> bool {
        !matches!(self.solve, Stage::Idle)
    }

    /// The cut that nobody may be released past. A solve that no longer fits the order is cancelled.
    pub fn fence(&mut self, graph: &DependencyGraph) -> Option<&Cut> {
        if self.edition != Some(graph.edition()) {
            self.cancel_solve();
            self.hurry();
        }
        match &self.solve {
            Stage::Running(cut, _) | Stage::Done(cut, _) | Stage::Adopting(cut) => Some(cut),
            Stage::Idle | Stage::Cancelled => None,
        }
    }

    /// The solve that has to be started, if there is one.
    pub fn start_solve(&mut self) -> Option<Solve> {
        self.to_start.take()
    }

    pub fn finish_solve(&mut self, solved: SolveResult) {
        self.solve = match std::mem::replace(&mut self.solve, Stage::Idle) {
            Stage::Running(cut, _) => Stage::Done(cut, solved.into()),
            _ => Stage::Idle,
        };
        self.hurry();
    }

    /// The next search, if one is due and none is out.
    pub fn start_search(
        &mut self,
        roster: &Roster,
        traffic: &mut Traffic,
        settings: &FleetSettings,
        now: f64,
    ) -> Option<RouteSearch> {
        let router = self.router.take_if(|_| now >= self.due)?;
        let edition = Some(traffic.graph.edition());
        let is_current =
            std::mem::replace(&mut self.edition, edition) == edition && !router.needs_copy();
        let solving = match std::mem::replace(&mut self.solve, Stage::Idle) {
            Stage::Done(cut, solved) => {
                self.solve = Stage::Adopting(cut);
                Solving::Done(solved)
            }
            stage => {
                self.solve = stage;
                match self.solve {
                    Stage::Running(..) => Solving::Running,
                    Stage::Cancelled => Solving::Cancelled,
                    _ => Solving::Idle,
                }
            }
        };
        self.due = now + PERIOD;
        let request = PlanningRequest {
            now,
            limits: settings.limits,
            flow: settings.flow,
            release_lead: settings.release_lead,
            improve_share: settings.improve_share,
            options: settings.options.clone(),
            update: if is_current {
                Update::Taken(self.taken)
            } else {
                Update::Copy(traffic.graph.clone())
            },
            members: roster.numbers().map(|id| member(roster, traffic, id, now)).collect(),
            obstacles: obstacles(roster, traffic, now),
            crowders: crowders(roster, traffic, now),
            solving,
        };
        Some(RouteSearch { router, request })
    }

    /// Takes as much of a proposal as still fits.
    pub fn finish_search(
        &mut self,
        searched: SearchResult,
        roster: &mut Roster,
        traffic: &mut Traffic,
    ) {
        let Proposal { patches, solve, cancels, lead_ins, hindrances, has_more } =
            searched.proposal;
        (self.router, self.taken) = (Some(searched.router), 0);
        if cancels || matches!(self.solve, Stage::Adopting(_)) {
            self.cancel_solve();
        }
        if self.edition != Some(traffic.graph.edition()) {
            return self.hurry();
        }
        let proposed = patches.len();
        for (patch, report) in patches {
            let Some(changed) = traffic.graph.apply(&patch) else { break };
            for id in changed {
                traffic.revise(roster, id);
            }
            (self.taken, self.report) = (self.taken + 1, report.or(self.report.take()));
        }
        for id in lead_ins {
            traffic.want_lead_in(roster, id);
        }
        explain(hindrances, roster, traffic);

        let is_outrun = |solve: &Solve| {
            traffic.graph.routes().any(|(id, route)| route.progress.held_to() > solve.cut.of(id))
        };
        if has_more || self.taken < proposed || solve.as_ref().is_some_and(is_outrun) {
            self.hurry();
        }
        if let Some(solve) = solve.filter(|solve| self.taken == proposed && !is_outrun(solve)) {
            self.solve = Stage::Running(solve.cut.clone(), Arc::clone(&solve.cancel));
            self.to_start = Some(solve);
        }
    }

    fn cancel_solve(&mut self) {
        self.solve = match &self.solve {
            Stage::Running(_, cancel) => {
                cancel.store(true, Ordering::Relaxed);
                Stage::Cancelled
            }
            Stage::Cancelled => Stage::Cancelled,
            Stage::Idle | Stage::Done(..) | Stage::Adopting(_) => Stage::Idle,
        };
    }
}

fn member(roster: &Roster, traffic: &Traffic, id: RobotId, now: f64) -> RobotRequest {
    roster.get(id).map_or_else(RobotRequest::default, |robot| RobotRequest {
        progress: traffic
            .graph
            .route(id)
            .map(|route| expected(route.progress, robot, traffic, now)),
        aim: robot.errand.as_ref().and_then(Errand::aim),
        final_berth: robot.stop().and_then(Stop::berth),
        berth: traffic.graph.route(id).and_then(|route| {
            let standing =
                route.progress.lead_in.filter(|_| route.progress.is_berthed()).map(|it| it.from);
            let stop =
                robot.stop().filter(|it| it.berth().is_some() && it.cell == route.frontier());
            standing.or(stop.and_then(Stop::berth))
        }),
        is_stuck: robot.is_obstacle(&traffic.margins, now),
        waited: robot.wait.seconds(now),
    })
}

/// A robot that is overdue is expected to stand for as long again, so that others can go first.
fn expected(
    mut progress: RouteProgress,
    robot: &Robot,
    traffic: &Traffic,
    now: f64,
) -> RouteProgress {
    let margins = traffic.margins.of(robot.limits);
    let overdue = robot.headway.overdue(now, &margins);
    if overdue > 0.0 {
        progress.motion.not_before =
            progress.motion.not_before.max(now + overdue + margins.setting_off);
    }
    progress
}

fn obstacles(roster: &Roster, traffic: &mut Traffic, now: f64) -> Vec<Obstacle> {
    let mut obstacles: Vec<Obstacle> = traffic.snags.obstacles(now).collect();
    for (id, _) in roster.iter().filter(|(_, it)| it.is_obstacle(&traffic.margins, now)) {
        let areas = traffic.guard.claim(id).into_iter().flat_map(Claim::areas);
        obstacles.extend(areas.map(|area| Obstacle { blame: ObstacleSource::Robot(id), area }));
    }
    obstacles
}

fn crowders(roster: &Roster, traffic: &Traffic, now: f64) -> Vec<(RobotId, Point)> {
    let crowder = |(id, robot): (RobotId, &Robot)| match robot.life {
        Life::Stranded { why: NoPlace::Near(other), since, .. } if now - since >= CROWDED_TIME => {
            Some((other, traffic.guard.claim(id)?.start()))
        }
        Life::Routed if robot.wait.seconds(now) >= BERTH_TIME => {
            let Hold::Guard(Refusal::Robot(other)) = robot.wait.hold else { return None };
            let (own, its) = (traffic.graph.route(id)?, traffic.graph.route(other)?);
            let is_loitering = its.is_over() && roster[other].aim() != Some(its.end());
            let stop =
                robot.stop().filter(|it| it.cell == own.end() && own.is_over() && is_loitering)?;
            Some((other, stop.berth()?))
        }
        _ => None,
    };
    let is_free = |&(other, _): &(RobotId, Point)| {
        roster.get(other).is_some_and(|it| it.held_until.is_none())
    };
    roster.iter().filter_map(crowder).filter(is_free).collect()
}

/// Hands each goal its hindrance. A snag that bars the only way is forgotten, so that it is tried.
fn explain(hindrances: Vec<(RobotId, u64, NoRoute)>, roster: &mut Roster, traffic: &mut Traffic) {
    for errand in roster.iter_mut().filter_map(|(_, robot)| robot.errand.as_mut()) {
        errand.hindrance = None;
    }
    for (id, number, hindrance) in hindrances {
        let errand = roster.get_mut(id).and_then(|robot| robot.errand.as_mut());
        if let NoRoute::Barred(Some(ObstacleSource::Suspected(at))) = hindrance {
            traffic.snags.dismiss(at);
        } else if let Some(errand) =
            errand.filter(|it| it.aim().is_some_and(|it| it.number == number))
        {
            errand.hindrance = Some(hindrance);
        }
    }
}

//! Each robot's goal, whether it can be routed there, and how the attempts to do so have gone.
//!
//! A robot's record starts afresh with each new goal, so old failures never delay one.

use std::ops::{Index, IndexMut};
use std::sync::OnceLock;

use super::closed_cells::{Blocker, ClosedCells};
use super::request::{RobotRequest, RouteGoal};
use crate::mapf::Cell;
use crate::model::RobotId;
use crate::model::floor::{Point, Segment};
use crate::planning::schedule::{FitOptions, GoalLookup, Overhang, TimedRoute, Timetable};
use crate::traffic::{NoRoute, ObstacleSource};

/// Failed attempts of one kind, and when the next is due.
#[derive(Clone, Copy, Default)]
pub struct Backoff {
    pub failures: u32,
    pub next: f64,
}

impl Backoff {
    /// Counts a failure. The pause before the next attempt doubles, up to half a minute.
    pub fn fail(&mut self, now: f64) {
        self.next = now + (0.5 * f64::from(1 << self.failures.min(6))).min(30.0);
        self.failures += 1;
    }
}

/// One robot's goal, and how planning for it goes.
#[derive(Default)]
pub struct GoalRequest {
    pub goal: Option<RouteGoal>,
    /// See [`RobotRequest::off_grid_goal`].
    pub off_grid_goal: Option<Point>,
    /// When the goal was given.
    since: f64,
    is_stuck: bool,
    temporary_goal: Option<TemporaryGoal>,
    /// Failed attempts to fit the route in between the others.
    pub fits: Backoff,
    /// Failed solves of the whole fleet for this goal.
    pub solves: Backoff,
    /// The robot that had no room to give way, if that is why the last fit failed.
    pub without_room: Option<RobotId>,
    pub panic: Option<String>,
    /// What blocks the way to the goal, once that has been looked up.
    blocker: OnceLock<Option<Blocker>>,
    /// The off-grid goal on which the robot stands and the stop that it is bound for, each with the cells
    /// that a robot overhangs there.
    overhangs: [(Option<Point>, Vec<Overhang>); 2],
    /// The centre of the last goal's cell, if the route led there when the goal changed.
    previous_goal: Option<Point>,
    /// Whether the robot has been released all the way to this goal. It may since have had to make room.
    has_been_served: bool,
}

impl GoalRequest {
    /// Whether no attempt has failed yet.
    pub fn is_fresh(&self) -> bool {
        self.solves.failures + self.fits.failures == 0
    }
}

/// A cell that replaces a robot's goal for a while.
#[derive(Clone, Copy)]
enum TemporaryGoal {
    /// Out of another robot's way, for as long as this one has to yield.
    Aside(Cell),
    /// In the line behind a robot that holds for an unknown time, until the closed cells change.
    InLine(Cell),
    /// Outside a zone in which the robot may not stay, until its route leads out.
    Outside(Cell),
}

/// Why a robot cannot be routed to its goal for now.
#[derive(Clone, Copy)]
pub enum Unroutable {
    /// The robot has no goal on the grid, is not on the grid itself, or is stuck.
    NotReady,
    /// This robot has the same goal, its route already ends there, and it will not move on.
    Taken(RobotId),
    Closed,
}

/// The goal requests, by robot.
#[derive(Default)]
pub struct GoalRequests {
    all: Vec<GoalRequest>,
    /// See [`FleetSettings::goals_are_final`](crate::model::FleetSettings::goals_are_final).
    pub are_final: bool,
}

impl GoalRequests {
    /// Takes the goals as they are now.
    pub fn update(&mut self, robots: &[RobotRequest], timetable: &Timetable, now: f64) {
        self.all.resize_with(robots.len(), GoalRequest::default);
        for (robot, (own, latest)) in self.all.iter_mut().zip(robots).enumerate() {
            let route = timetable.route(robot);
            let end = route.map(TimedRoute::destination);
            let served = own.goal.map(|goal| goal.cell).filter(|&cell| Some(cell) == end);
            let abandoned = served.filter(|_| own.goal != latest.goal);
            let previous_goal =
                abandoned.map(|cell| timetable.floor().centre(cell)).or(own.previous_goal);
            if own.goal.map(|goal| goal.number) != latest.goal.map(|goal| goal.number) {
                *own = GoalRequest {
                    since: now,
                    solves: Backoff { failures: 0, next: now },
                    ..GoalRequest::default()
                };
            }
            own.off_grid_goal = latest.off_grid_goal;
            own.temporary_goal.take_if(|it| match it {
                TemporaryGoal::Aside(_) => latest.yields.is_none(),
                TemporaryGoal::InLine(_) => latest.yields.is_some(),
                TemporaryGoal::Outside(_) => {
                    route.is_none_or(|it| timetable.floor().may_stop(it.end()))
                }
            });
            if let (Some(goal), Some(route)) = (latest.goal, route) {
                own.has_been_served |= !route.is_under_way() && goal.cell == route.last_held();
            }
            (own.goal, own.is_stuck, own.previous_goal) =
                (latest.goal, latest.is_stuck(), previous_goal);
        }
    }

    /// The cells that robots on off-grid goals overhang, apart from each robot's own cell, and all the cells
    /// that the stops take up which robots are bound for. Each comes with the cell of that goal or stop.
    pub fn overhung(&mut self, robots: &[RobotRequest], timetable: &Timetable) -> Vec<Overhang> {
        let (floor, mut all) = (timetable.floor(), Vec::new());
        for (robot, (own, latest)) in self.all.iter_mut().zip(robots).enumerate() {
            let Some(route) = timetable.route(robot) else { continue };
            let stop = latest.goal.map(|it| it.cell).filter(|_| route.is_for_stop());
            let places = [
                latest.occupied_off_grid_goal.map(|at| (at, route.last_held())),
                latest.off_grid_goal.zip(stop),
            ];
            for (cached, place) in own.overhangs.iter_mut().zip(places) {
                if cached.0 != place.map(|it| it.0) {
                    let overhung = place.into_iter().flat_map(|(at, from)| {
                        let moves = floor.moves_near(Segment::at(at), floor.spacing());
                        moves
                            .filter(move |it| it[0] != from)
                            .map(move |[cell, _]| Overhang { cell, from })
                    });
                    *cached = (place.map(|it| it.0), overhung.collect());
                }
                all.extend_from_slice(&cached.1);
            }
            all.extend(stop.map(|cell| Overhang { cell, from: cell }));
        }
        all
    }

    /// Forgets the cached cells. Call it when the floor may have changed, and with it the cells' numbers.
    pub fn forget_cells(&mut self) {
        self.all
            .iter_mut()
            .for_each(|own| (own.overhangs, own.temporary_goal) = Default::default());
    }

    /// Makes failed goals due again at once, after a change that may let them succeed.
    pub fn retry(&mut self, now: f64) {
        for own in self.all.iter_mut().filter(|own| own.panic.is_none()) {
            own.blocker.take();
            own.temporary_goal.take_if(|it| matches!(it, TemporaryGoal::InLine(_)));
            for attempts in [&mut own.fits, &mut own.solves] {
                attempts.next = attempts.next.min(now);
            }
        }
    }

    /// Call it when a robot has been given a route to its goal.
    pub fn clear_failures(&mut self, robot: RobotId) {
        let own = &mut self.all[robot];
        (own.fits, own.solves, own.without_room, own.panic) = Default::default();
    }

    /// Makes `cell` a robot's goal for as long as it has to yield.
    pub fn send_away(&mut self, robot: RobotId, cell: Cell) {
        self.all[robot].temporary_goal = Some(TemporaryGoal::Aside(cell));
    }

    /// Makes `cell` a robot's goal until its route leads out of the zone in which it would come to rest.
    pub fn send_out(&mut self, robot: RobotId, cell: Cell) {
        self.all[robot].temporary_goal = Some(TemporaryGoal::Outside(cell));
    }

    /// Has the robots line up that cannot get to their stops past one that holds for an unknown time. Each
    /// goes as far as the last cell before it that the nearer robots have left.
    pub fn line_up(&mut self, timetable: &Timetable, closed: &ClosedCells) {
        let is_barred = |&(robot, route): &(RobotId, &TimedRoute)| {
            route.is_for_stop()
                && !self.is_sent_away(robot)
                && matches!(self.destination(timetable, robot), Err(Unroutable::Closed))
        };
        let approach = |(robot, _)| {
            let blocker = self.blocker(timetable, closed, robot)?;
            matches!(blocker.source, ObstacleSource::Hold(_))
                .then(|| (robot, blocker.approach.clone()))
        };
        let mut line: Vec<_> = timetable.routes().filter(is_barred).filter_map(approach).collect();
        line.sort_by_key(|(_, approach)| approach.len());
        for (robot, approach) in line {
            let is_taken = |cell| (0..self.all.len()).any(|it| self.goal_cell(it) == Some(cell));
            let free = approach.into_iter().take_while(|&it| !is_taken(it));
            let last = free.filter(|&it| timetable.floor().may_stop(it)).last();
            let here = timetable[robot].end();
            self.all[robot].temporary_goal = Some(TemporaryGoal::InLine(last.unwrap_or(here)));
        }
    }

    /// Whether a robot's route may leave others with no way back to their goals. It may not once the robot
    /// has been served or sent away, or two robots could send each other away for ever.
    pub fn may_evict(&self, robot: RobotId) -> bool {
        !self.are_final && !self.all[robot].has_been_served && !self.is_sent_away(robot)
    }

    /// By robot, the seconds for which it has had its goal.
    pub fn ages(&self, now: f64) -> Vec<f64> {
        self.all.iter().map(|own| now - own.since).collect()
    }

    /// What a new route may ask of the other robots.
    pub fn options(&self, now: f64, price: f64, evicts: bool) -> FitOptions<'_> {
        FitOptions { now, price, evicts, goals: self }
    }

    /// Whether a robot needs a route, and can be given one.
    pub fn is_pending(&self, timetable: &Timetable, robot: RobotId) -> bool {
        !self.is_served(timetable, robot) && self.destination(timetable, robot).is_ok()
    }

    /// Whether a robot's route leads to its goal, and lets it stay there.
    pub fn is_served(&self, timetable: &Timetable, robot: RobotId) -> bool {
        let is_goal = |cell| Some(cell) == self.goal_cell(robot);
        timetable.route(robot).is_some_and(|route| is_goal(route.destination()))
    }

    /// Whether a robot is on its way to its goal, and not yet released all of it.
    pub fn can_replan(&self, timetable: &Timetable, robot: RobotId) -> bool {
        timetable.route(robot).is_some_and(TimedRoute::is_under_way)
            && self.is_served(timetable, robot)
    }

    /// Whether a robot is still on its way to a goal that it no longer has.
    pub fn heads_for_old_goal(&self, timetable: &Timetable, robot: RobotId) -> bool {
        let Some(route) = timetable.route(robot) else { return false };
        let is_end =
            |goal: Point| (timetable.floor().centre(route.destination()) - goal).norm() < 1e-6;
        route.goes_on()
            && !self.is_served(timetable, robot)
            && self.all[robot].previous_goal.is_some_and(is_end)
    }

    /// Whether a robot would come to rest in a no-stopping zone or a closed one, and can be sent out of it.
    pub fn ends_in_no_stopping_zone(&self, timetable: &Timetable, robot: RobotId) -> bool {
        !self.all[robot].is_stuck
            && timetable.route(robot).is_some_and(|route| !timetable.floor().may_stop(route.end()))
    }

    /// The cell that a robot can be routed to.
    pub fn destination(&self, timetable: &Timetable, robot: RobotId) -> Result<Cell, Unroutable> {
        self.reachable(timetable, robot, self.goal_cell(robot).ok_or(Unroutable::NotReady)?)
    }

    fn reachable(
        &self,
        timetable: &Timetable,
        robot: RobotId,
        goal: Cell,
    ) -> Result<Cell, Unroutable> {
        let movable = timetable.route(robot).filter(|_| !self.all[robot].is_stuck);
        let route = movable.ok_or(Unroutable::NotReady)?;
        match timetable.resting_robot(goal) {
            _ if !timetable.open().contains(goal) => Err(Unroutable::Closed),
            Some(other) if other == robot => Ok(goal),
            Some(other) if self.goal_cell(other) == Some(goal) && !route.is_for_stop() => {
                Err(Unroutable::Taken(other))
            }
            _ if timetable.open().leads(route.last_held(), goal) => Ok(goal),
            _ => Err(Unroutable::Closed),
        }
    }

    /// Why a robot has no route to its goal, unless it has one or just has to wait for its turn.
    pub fn why_no_route(
        &self,
        timetable: &Timetable,
        closed: &ClosedCells,
        robot: RobotId,
    ) -> Option<NoRoute> {
        let (route, goal) = (timetable.route(robot)?, self.all[robot].goal?.cell);
        let destination =
            (route.destination() != goal).then(|| self.reachable(timetable, robot, goal))?;
        let own = &self.all[robot];
        match destination {
            Err(Unroutable::NotReady) => None,
            Err(Unroutable::Taken(other)) => Some(NoRoute::Taken(other)),
            Err(Unroutable::Closed) => {
                Some(NoRoute::Barred(self.blocker(timetable, closed, robot).map(|it| it.source)))
            }
            Ok(_) => (own.panic.clone().map(NoRoute::Panicked))
                .or((own.solves.failures > 0).then_some(NoRoute::Crowded(own.without_room))),
        }
    }

    fn blocker(
        &self,
        timetable: &Timetable,
        closed: &ClosedCells,
        robot: RobotId,
    ) -> Option<&Blocker> {
        let (own, from) = (&self.all[robot], timetable[robot].last_held());
        own.blocker.get_or_init(|| closed.blocker(timetable, from, own.goal?.cell)).as_ref()
    }
}

impl GoalLookup for GoalRequests {
    fn is_sent_away(&self, robot: RobotId) -> bool {
        self.all[robot].temporary_goal.is_some()
    }

    fn goal_cell(&self, robot: RobotId) -> Option<Cell> {
        match self.all[robot].temporary_goal {
            Some(
                TemporaryGoal::Aside(cell)
                | TemporaryGoal::InLine(cell)
                | TemporaryGoal::Outside(cell),
            ) => Some(cell),
            None => self.all[robot].goal.map(|goal| goal.cell),
        }
    }

    fn off_grid_goal(&self, robot: RobotId) -> Option<Point> {
        self.all[robot].off_grid_goal.filter(|_| !self.is_sent_away(robot))
    }
}

impl Index<RobotId> for GoalRequests {
    type Output = GoalRequest;

    fn index(&self, robot: RobotId) -> &GoalRequest {
        &self.all[robot]
    }
}

impl IndexMut<RobotId> for GoalRequests {
    fn index_mut(&mut self, robot: RobotId) -> &mut GoalRequest {
        &mut self.all[robot]
    }
}

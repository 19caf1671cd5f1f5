//! Each robot's goal, whether it can be routed there, and how the attempts to do so have gone.
//!
//! A robot's record starts afresh with each new goal, so old failures never delay one.

use std::ops::{Index, IndexMut};

use super::closed_cells::ClosedCells;
use super::request::{RobotRequest, RouteGoal};
use crate::mapf::Cell;
use crate::model::RobotId;
use crate::model::floor::{Point, Segment};
use crate::planning::schedule::{FitOptions, GoalLookup, TimedRoute, Timetable};
use crate::traffic::{NoRoute, ObstacleSource};

/// The seconds for which a robot that has been sent out of another's way stays away.
const STAY_AWAY: f64 = 10.0;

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
    pub since: f64,
    is_stuck: bool,
    /// A cell that replaces the goal until the given time, because the robot crowds another.
    temporary_goal: Option<(Cell, f64)>,
    /// Failed attempts to fit the route in between the others.
    pub fits: Backoff,
    /// Failed solves of the whole fleet for this goal.
    pub solves: Backoff,
    /// The robot that had no room to give way, if that is why the last fit failed.
    pub without_room: Option<RobotId>,
    pub panic: Option<String>,
    /// What blocks the way to the goal, once that has been looked up.
    blocker: Option<Blocker>,
    /// The off-grid goal on which the robot stands, and the cells that it overhangs there.
    overhang: (Option<Point>, Vec<Cell>),
    /// The centre of the last goal's cell, if the route led there when the goal changed.
    previous_goal: Option<Point>,
    /// Whether the robot has been released all the way to this goal. It may since have had to make room.
    has_been_served: bool,
}

#[derive(Clone, Copy)]
struct Blocker(Option<ObstacleSource>);

/// Why a robot cannot be routed to its goal for now.
#[derive(Clone, Copy)]
pub enum Unroutable {
    /// The robot has no goal on the grid, is not on the grid itself, or is stuck.
    NotReady,
    /// This robot has the same goal, and its route already ends there.
    Taken(RobotId),
    Closed,
}

/// The goal requests, by robot.
#[derive(Default)]
pub struct GoalRequests(Vec<GoalRequest>);

impl GoalRequests {
    /// Takes the goals as they are now.
    pub fn update(&mut self, robots: &[RobotRequest], timetable: &Timetable, now: f64) {
        self.0.resize_with(robots.len(), GoalRequest::default);
        for (robot, (own, latest)) in self.0.iter_mut().zip(robots).enumerate() {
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
            own.temporary_goal.take_if(|&mut (_, until)| until <= now);
            if let (Some(goal), Some(route)) = (latest.goal, route) {
                own.has_been_served |= !route.is_under_way() && goal.cell == route.last_held();
            }
            (own.goal, own.is_stuck, own.previous_goal) =
                (latest.goal, latest.is_stuck, previous_goal);
        }
    }

    /// The cells that robots on off-grid goals overhang, apart from each robot's own cell.
    pub fn overhung(&mut self, robots: &[RobotRequest], timetable: &Timetable) -> Vec<Cell> {
        let floor = timetable.floor();
        for (robot, (own, latest)) in self.0.iter_mut().zip(robots).enumerate() {
            if own.overhang.0 != latest.occupied_off_grid_goal {
                let own_cell = timetable.route(robot).map(TimedRoute::last_held);
                let moves_near = |&at: &Point| floor.moves_near(Segment::at(at), floor.spacing());
                let cells =
                    latest.occupied_off_grid_goal.iter().flat_map(moves_near).map(|[cell, _]| cell);
                own.overhang = (
                    latest.occupied_off_grid_goal,
                    cells.filter(|&it| Some(it) != own_cell).collect(),
                );
            }
        }
        self.0.iter().flat_map(|own| &own.overhang.1).copied().collect()
    }

    /// Forgets the cached cells. Call it when the floor may have changed, and with it the cells' numbers.
    pub fn forget_cells(&mut self) {
        self.0.iter_mut().for_each(|own| (own.overhang, own.temporary_goal) = Default::default());
    }

    /// Makes failed goals due again at once, after a change that may let them succeed.
    pub fn retry(&mut self, now: f64) {
        for own in self.0.iter_mut().filter(|own| own.panic.is_none()) {
            own.blocker = None;
            for attempts in [&mut own.fits, &mut own.solves] {
                attempts.next = attempts.next.min(now);
            }
        }
    }

    /// Call it when a robot has been given a route to its goal.
    pub fn clear_failures(&mut self, robot: RobotId) {
        let own = &mut self.0[robot];
        (own.fits, own.solves, own.without_room, own.panic) = Default::default();
    }

    /// Makes `cell` a robot's goal for a while.
    pub fn send_away(&mut self, robot: RobotId, cell: Cell, now: f64) {
        self.0[robot].temporary_goal = Some((cell, now + STAY_AWAY));
    }

    /// Whether a temporary goal replaces the robot's own.
    pub fn is_sent_away(&self, robot: RobotId) -> bool {
        self.0[robot].temporary_goal.is_some()
    }

    /// Whether a robot's route may leave others with no way back to their goals. It may not once the robot
    /// has been served or sent away, or two robots could send each other away for ever.
    pub fn may_evict(&self, robot: RobotId) -> bool {
        !self.0[robot].has_been_served && !self.is_sent_away(robot)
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

    /// Whether a robot is still on its way to a goal that it no longer has.
    pub fn heads_for_old_goal(&self, timetable: &Timetable, robot: RobotId) -> bool {
        let Some(route) = timetable.route(robot) else { return false };
        let is_end =
            |goal: Point| (timetable.floor().centre(route.destination()) - goal).norm() < 1e-6;
        route.goes_on()
            && !self.is_served(timetable, robot)
            && self.0[robot].previous_goal.is_some_and(is_end)
    }

    /// Whether a robot would come to rest in a no-stopping zone, and can be sent out of it.
    pub fn ends_in_no_stopping_zone(&self, timetable: &Timetable, robot: RobotId) -> bool {
        !self.0[robot].is_stuck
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
        let movable = timetable.route(robot).filter(|_| !self.0[robot].is_stuck);
        let route = movable.ok_or(Unroutable::NotReady)?;
        match timetable.resting_robot(goal) {
            Some(other) if other == robot => Ok(goal),
            Some(other) if self.goal_cell(other) == Some(goal) => Err(Unroutable::Taken(other)),
            _ if timetable.open().leads(route.last_held(), goal) => Ok(goal),
            _ => Err(Unroutable::Closed),
        }
    }

    /// Why a robot has no route to its goal, unless it has one or just has to wait for its turn.
    pub fn why_no_route(
        &mut self,
        timetable: &Timetable,
        closed: &ClosedCells,
        robot: RobotId,
    ) -> Option<NoRoute> {
        let (route, goal) = (timetable.route(robot)?, self.0[robot].goal?.cell);
        let destination =
            (route.destination() != goal).then(|| self.reachable(timetable, robot, goal))?;
        let own = &mut self.0[robot];
        match destination {
            Err(Unroutable::NotReady) => None,
            Err(Unroutable::Taken(other)) => Some(NoRoute::Taken(other)),
            Err(Unroutable::Closed) => {
                let find = || Blocker(closed.blocker(timetable, route.last_held(), goal));
                Some(NoRoute::Barred(own.blocker.get_or_insert_with(find).0))
            }
            Ok(_) => (own.panic.clone().map(NoRoute::Panicked))
                .or((own.solves.failures > 0).then_some(NoRoute::Crowded(own.without_room))),
        }
    }
}

impl GoalLookup for GoalRequests {
    fn goal_cell(&self, robot: RobotId) -> Option<Cell> {
        let GoalRequest { temporary_goal, goal, .. } = self.0[robot];
        temporary_goal.map(|(cell, _)| cell).or(goal.map(|goal| goal.cell))
    }

    fn off_grid_goal(&self, robot: RobotId) -> Option<Point> {
        self.0[robot].off_grid_goal.filter(|_| !self.is_sent_away(robot))
    }
}

impl Index<RobotId> for GoalRequests {
    type Output = GoalRequest;

    fn index(&self, robot: RobotId) -> &GoalRequest {
        &self.0[robot]
    }
}

impl IndexMut<RobotId> for GoalRequests {
    fn index_mut(&mut self, robot: RobotId) -> &mut GoalRequest {
        &mut self.0[robot]
    }
}

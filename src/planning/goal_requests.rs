//! Where each robot wants to go, whether it can be routed there, and how the attempts have gone.

use std::ops::{Index, IndexMut};

use super::closures::Closures;
use super::request::{NoRoute, ObstacleSource, RobotRequest, RouteGoal};
use crate::mapf::Cell;
use crate::model::RobotId;
use crate::model::floor::{Point, Segment};
use crate::planning::schedule::{Goals, Miss, Run, Terms, Timetable};

/// The seconds for which a robot that has been sent out of another's way stays away.
const STAY_AWAY: f64 = 10.0;

/// Failed attempts of one kind, and when the next is due.
#[derive(Clone, Copy, Default)]
pub struct Attempts {
    pub failures: u32,
    pub next: f64,
}

impl Attempts {
    /// Counts a failure. The pause before the next attempt doubles, up to half a minute.
    pub fn fail(&mut self, now: f64) {
        self.next = now + (0.5 * f64::from(1 << self.failures.min(6))).min(30.0);
        self.failures += 1;
    }
}

/// One robot's goal, and how planning for it goes.
#[derive(Default)]
pub struct GoalRequest {
    pub aim: Option<RouteGoal>,
    /// See [`RobotRequest::final_berth`].
    pub final_berth: Option<Point>,
    /// When it came.
    pub since: f64,
    is_stuck: bool,
    /// A cell that stands in for its goal until a time, because it crowds another robot.
    refuge: Option<(Cell, f64)>,
    /// To fit a route in between the others.
    pub fits: Attempts,
    /// To solve for the whole fleet.
    pub solves: Attempts,
    /// Why the last fit failed.
    pub miss: Option<Miss>,
    pub panic: Option<String>,
    /// What bars its way, once that has been looked for.
    culprit: Option<Culprit>,
    /// Its berth, and the cells that it overhangs there.
    berth: (Option<Point>, Vec<Cell>),
    /// The last goal that its route led to.
    bound_for: Option<Point>,
    /// Whether it has been released all the way to this goal. It may since have had to make room.
    has_been_served: bool,
}

#[derive(Clone, Copy)]
struct Culprit(Option<ObstacleSource>);

/// Why a robot cannot be routed to its goal for now.
#[derive(Clone, Copy)]
pub enum Bar {
    /// It has no goal that is on the grid, or is itself not fit to drive.
    Unfit,
    Taken(RobotId),
    Closed,
}

/// By robot.
#[derive(Default)]
pub struct GoalRequests(Vec<GoalRequest>);

impl GoalRequests {
    /// Takes the goals as they are now.
    pub fn update(&mut self, members: &[RobotRequest], timetable: &Timetable, now: f64) {
        self.0.resize_with(members.len(), GoalRequest::default);
        for (robot, (wish, member)) in self.0.iter_mut().zip(members).enumerate() {
            let end = timetable.route(robot).map(Run::destination);
            let served = wish.aim.map(|aim| aim.cell).filter(|&cell| Some(cell) == end);
            let left = served.filter(|_| wish.aim != member.aim);
            let bound_for = left.map(|cell| timetable.floor().centre(cell)).or(wish.bound_for);
            if wish.aim.map(|aim| aim.number) != member.aim.map(|aim| aim.number) {
                *wish = GoalRequest {
                    since: now,
                    solves: Attempts { failures: 0, next: now },
                    ..GoalRequest::default()
                };
            }
            wish.final_berth = member.final_berth;
            wish.refuge.take_if(|&mut (_, until)| until <= now);
            wish.has_been_served |= member
                .aim
                .zip(timetable.route(robot).filter(|run| !run.is_under_way()))
                .is_some_and(|(aim, run)| aim.cell == run.frontier());
            (wish.aim, wish.is_stuck, wish.bound_for) = (member.aim, member.is_stuck, bound_for);
        }
    }

    /// The cells that a robot on its berth has to leave it for, but for its own.
    pub fn overhung(&mut self, members: &[RobotRequest], timetable: &Timetable) -> Vec<Cell> {
        let floor = timetable.floor();
        for (robot, (wish, member)) in self.0.iter_mut().zip(members).enumerate() {
            if wish.berth.0 != member.berth {
                let own = timetable.route(robot).map(Run::frontier);
                let near = member
                    .berth
                    .iter()
                    .flat_map(|&it| floor.moves_near(Segment::at(it), floor.spacing()));
                wish.berth = (
                    member.berth,
                    near.map(|[cell, _]| cell).filter(|&it| Some(it) != own).collect(),
                );
            }
        }
        self.0.iter().flat_map(|wish| &wish.berth.1).copied().collect()
    }

    /// The floor may have changed, and with it the cells' numbers.
    pub fn forget_cells(&mut self) {
        self.0.iter_mut().for_each(|wish| (wish.berth, wish.refuge) = Default::default());
    }

    /// Something has changed that may let the goals through that have failed so far.
    pub fn retry(&mut self, now: f64) {
        for wish in self.0.iter_mut().filter(|wish| wish.panic.is_none()) {
            wish.culprit = None;
            for attempts in [&mut wish.fits, &mut wish.solves] {
                attempts.next = attempts.next.min(now);
            }
        }
    }

    /// A robot has been given a route to its goal.
    pub fn grant(&mut self, robot: RobotId) {
        let wish = &mut self.0[robot];
        (wish.fits, wish.solves, wish.miss, wish.panic) = Default::default();
    }

    /// Makes `refuge` a robot's goal for a while.
    pub fn send_away(&mut self, robot: RobotId, refuge: Cell, now: f64) {
        self.0[robot].refuge = Some((refuge, now + STAY_AWAY));
    }

    /// Whether a refuge stands in for a robot's goal.
    pub fn is_sent_away(&self, robot: RobotId) -> bool {
        self.0[robot].refuge.is_some()
    }

    /// Whether a robot's route may leave others with no way back to their goals. Two robots that could
    /// each send the other off its place would do so for ever.
    pub fn evicts(&self, robot: RobotId) -> bool {
        !self.0[robot].has_been_served && !self.is_sent_away(robot)
    }

    /// What a new route may ask of the other robots.
    pub fn terms(&self, now: f64, price: f64, evicts: bool) -> Terms<'_> {
        Terms { now, price, evicts, goals: self }
    }

    /// Whether a robot needs a route, and can be given one.
    pub fn is_pending(&self, timetable: &Timetable, robot: RobotId) -> bool {
        !self.is_served(timetable, robot) && self.destination(timetable, robot).is_ok()
    }

    /// Whether a robot's route leads to its goal, and lets it stay there.
    pub fn is_served(&self, timetable: &Timetable, robot: RobotId) -> bool {
        timetable.route(robot).is_some_and(|run| Some(run.destination()) == self.goal(robot))
    }

    /// Whether a robot is still on its way to a goal that it no longer has.
    pub fn is_misdirected(&self, timetable: &Timetable, robot: RobotId) -> bool {
        let run = timetable.route(robot).filter(|run| run.goes_on());
        let run = run.filter(|_| !self.is_served(timetable, robot));
        let end = run.map(|run| timetable.floor().centre(run.destination()));
        let is_there = |(end, goal): (Point, Point)| (end - goal).norm() < 1e-6;
        end.zip(self.0[robot].bound_for).is_some_and(is_there)
    }

    /// Whether a robot would come to rest in a no-stopping zone, and can be sent out of it.
    pub fn loiters(&self, timetable: &Timetable, robot: RobotId) -> bool {
        !self.0[robot].is_stuck
            && timetable.route(robot).is_some_and(|run| !timetable.floor().may_stop(run.end()))
    }

    /// The cell that a robot can be routed to.
    pub fn destination(&self, timetable: &Timetable, robot: RobotId) -> Result<Cell, Bar> {
        self.access(timetable, robot, self.goal(robot).ok_or(Bar::Unfit)?)
    }

    fn access(&self, timetable: &Timetable, robot: RobotId, goal: Cell) -> Result<Cell, Bar> {
        let run = timetable.route(robot).filter(|_| !self.0[robot].is_stuck).ok_or(Bar::Unfit)?;
        match timetable.resident(goal) {
            Some(other) if other == robot => Ok(goal),
            Some(other) if self.goal(other) == Some(goal) => Err(Bar::Taken(other)),
            _ if timetable.open().leads(run.frontier(), goal) => Ok(goal),
            _ => Err(Bar::Closed),
        }
    }

    /// Why a robot has no route to its goal, unless it has one or just has to wait for its turn.
    pub fn hindrance(
        &mut self,
        timetable: &Timetable,
        closures: &Closures,
        robot: RobotId,
    ) -> Option<NoRoute> {
        let (run, goal) = (timetable.route(robot)?, self.0[robot].aim?.cell);
        let destination =
            (run.destination() != goal).then(|| self.access(timetable, robot, goal))?;
        let wish = &mut self.0[robot];
        match destination {
            Err(Bar::Unfit) => None,
            Err(Bar::Taken(other)) => Some(NoRoute::Taken(other)),
            Err(Bar::Closed) => {
                let find = || Culprit(closures.culprit(timetable, run.frontier(), goal));
                Some(NoRoute::Barred(wish.culprit.get_or_insert_with(find).0))
            }
            Ok(_) => (wish.panic.clone().map(NoRoute::Panicked))
                .or((wish.solves.failures > 0).then_some(NoRoute::Crowded(wish.miss))),
        }
    }
}

impl Goals for GoalRequests {
    fn goal(&self, robot: RobotId) -> Option<Cell> {
        let GoalRequest { refuge, aim, .. } = self.0[robot];
        refuge.map(|(cell, _)| cell).or(aim.map(|aim| aim.cell))
    }

    fn berth(&self, robot: RobotId) -> Option<Point> {
        self.0[robot].final_berth.filter(|_| !self.is_sent_away(robot))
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

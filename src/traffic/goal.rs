//! A robot's goal: the place and the cell that it stands for, and whether the robot is there.

use std::sync::Arc;

use crate::mapf::{Cell, Grid};
use crate::model::floor::{Floor, GoalPlace, Point, SnapError, SnapMode};
use crate::model::{Goal, Pose, RobotId, angle_between};
use crate::safety::DoorId;

/// A goal that moves by no more metres than this moves no robot.
const JITTER: f64 = 0.021;
/// A robot has arrived with so many metres left to drive, and within so many radians of its goal's heading.
const EXACT: (f64, f64) = (0.03, 0.05);
/// A robot on its last waypoint has also arrived once it has kept within so many radians of one heading,
/// and of the goal's, for so many seconds.
const ROUGH: (f64, f64) = (0.2, 1.5);

/// A goal that has been accepted.
pub struct ActiveGoal {
    pub asked: Goal,
    /// Where the robot stops, or why it cannot. Unknown until there is a map.
    place: Option<Result<GoalPlace, SnapError>>,
    /// The metres from the goal to the nearest place at which a robot fits.
    pub offset: f64,
    /// Older goals have lower numbers.
    pub number: u64,
    pub no_route: Option<NoRoute>,
    /// Since when the robot has been on its last waypoint, and has arrived.
    pub reached_since: Option<f64>,
    pub arrived_since: Option<f64>,
    /// Since when the robot has been roughly there and has not turned, and its heading then.
    near_since: Option<(f64, f64)>,
    /// Whether the robot is there exactly.
    is_exact: bool,
    /// Whether the robot has ever stood there. At a stop, only a hold counts, and that ends the goal.
    pub was_visited: bool,
}

/// Why no route to a goal has been found.
#[derive(Clone)]
pub enum NoRoute {
    /// This robot has the same goal, and was first.
    Taken(RobotId),
    /// Obstacles bar every way. This one lies on the shortest.
    Barred(Option<ObstacleSource>),
    /// There is no way past the other robots. This one has no room to give way.
    Crowded(Option<RobotId>),
    /// The search panicked, with this message.
    Panicked(String),
}

/// Something that routes have to go round, and that is not on the map.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ObstacleSource {
    /// The claim of a robot that is in trouble.
    Robot(RobotId),
    /// The claim of a robot that holds at a stop for an unknown time.
    Hold(RobotId),
    /// A door that is out of order.
    Door(DoorId),
    /// A suspected obstacle: something unknown has stopped a robot from driving to this place.
    Suspected(Point),
}

/// Where routes can lead, with the obstacles that are not on the map.
#[derive(Clone)]
pub struct OpenGrids {
    pub now: Arc<Grid>,
    /// Once the robots that hold at stops have gone on. Only robots in trouble and doors close cells of this.
    pub past_holds: Arc<Grid>,
}

impl OpenGrids {
    /// The grids of a floor with no such obstacle.
    pub fn of(floor: &Floor) -> Self {
        Self { now: Arc::clone(floor.grid()), past_holds: Arc::clone(floor.grid()) }
    }
}

/// A robot's business with a stop, while its goal may be another place. A status shows this.
#[derive(Clone, Debug, PartialEq)]
pub struct StopVisit {
    pub stop: Goal,
    /// If the robot waits for its turn there, the robot whose turn comes before.
    pub after: Option<RobotId>,
}

impl ActiveGoal {
    pub fn new(asked: Goal, number: u64) -> Self {
        Self {
            asked,
            place: None,
            offset: 0.0,
            number,
            no_route: None,
            reached_since: None,
            near_since: None,
            arrived_since: None,
            is_exact: false,
            was_visited: false,
        }
    }

    /// Finds where to stop, for a robot that starts from `start` if it is on the grid. `others` are the
    /// places of the other goals nearby, and `old` is the robot's own last one.
    ///
    /// A job's stop always has its nearest cell, which any number of routes may share. From a cell further off,
    /// its robot would have to cross cells in which others queue.
    pub fn locate(
        &mut self,
        floor: &Floor,
        start: Option<Cell>,
        others: &[GoalPlace],
        old: Option<GoalPlace>,
    ) {
        let fit = floor.nearest_fit(self.asked.at);
        let is_same = |&old: &Point| (old - fit).norm() <= JITTER && floor.is_clear(old, fit);
        let at = old.map(|old| old.line.1).filter(is_same).unwrap_or(fit);
        self.offset = (fit - self.asked.at).norm();
        let nearest =
            start.map_or_else(|| floor.snap(at, SnapMode::Goal), |it| floor.goal_from(it, at));
        let others = if self.asked.dwell.is_some() { &[] } else { others };
        self.place = Some(nearest.map(|nearest| GoalPlace::new(floor, at, nearest, others)));
    }

    /// Takes over from the goal before. If both have the same cell, planning goes on as it was.
    pub fn succeed(&mut self, old: Self) {
        if self.place().zip(old.place()).is_some_and(|(new, old)| new.cell == old.cell) {
            (self.number, self.no_route) = (old.number, old.no_route);
        }
    }

    /// Takes the robot's pose, if it has reached the waypoint at which it stops for this goal, and the
    /// metres that are left of its way there, if those are known.
    pub fn watch(&mut self, seen: Option<(Pose, Option<f64>)>, now: f64) {
        let errors = seen.map(|(Pose { yaw, .. }, left)| {
            let turn = self.asked.yaw.map_or(0.0, |wanted| angle_between(yaw, wanted).abs());
            (left.unwrap_or(f64::INFINITY), turn)
        });
        self.reached_since = errors.map(|_| self.reached_since.unwrap_or(now));
        self.was_visited |= errors.is_some() && self.asked.dwell.is_none();
        let errors = errors.filter(|&(_, turn)| turn <= ROUGH.0);
        self.near_since = errors.and(seen).map(|(Pose { yaw, .. }, _)| {
            let holds = |it: &(f64, f64)| angle_between(it.1, yaw).abs() <= ROUGH.0;
            self.near_since.filter(holds).unwrap_or((now, yaw))
        });
        self.is_exact = errors.is_some_and(|(way, turn)| way <= EXACT.0 && turn <= EXACT.1);
        let has_arrived = self.is_exact
            || self
                .near_since
                .is_some_and(|(since, _)| self.arrived_since.is_some() || now - since >= ROUGH.1);
        self.arrived_since = has_arrived.then(|| self.arrived_since.unwrap_or(now));
    }

    /// Whether the robot has arrived exactly, or has had `seconds` more to get there. A robot that is
    /// roughly there may still be turning toward a short last leg.
    pub fn has_settled(&self, seconds: f64, now: f64) -> bool {
        self.arrived_since.is_some_and(|since| self.is_exact || now - since >= seconds)
    }

    pub fn place(&self) -> Option<GoalPlace> {
        self.place?.ok()
    }

    /// Why the floor has no place for the goal.
    pub fn error(&self) -> Option<SnapError> {
        self.place?.err()
    }
}

//! A robot's goal: the place and the cell that it stands for, and whether the robot is there.

use crate::mapf::Cell;
use crate::model::floor::{Floor, Point, Segment, SnapError, SnapMode};
use crate::model::{Goal, Pose, angle_between};
use crate::planning::{NoRoute, RouteGoal};

/// A goal within this many metres of a cell's centre is on it.
const CENTRED: f64 = 0.002;
/// A goal that moves by no more metres than this moves no robot.
const JITTER: f64 = 0.021;
/// A robot within so many metres and radians of its goal has arrived.
const EXACT: (f64, f64) = (0.03, 0.05);
/// So has one that has been on its last waypoint, and within so many radians, for so many seconds.
const ROUGH: (f64, f64) = (0.2, 1.5);
/// A robot that is to be held at its goal has had its chance only after so many seconds there.
const LONG_VISIT: f64 = 5.0;

/// A goal that has been accepted.
pub struct Errand {
    pub goal: Goal,
    /// Where the robot stops for it, or why it cannot. Unknown until there is a map.
    place: Option<Result<Stop, SnapError>>,
    /// The metres from the goal to the nearest place at which a robot fits.
    pub offset: f64,
    /// Older goals have lower numbers.
    number: u64,
    /// Why the router has found no route to it.
    pub hindrance: Option<NoRoute>,
    /// Since when the robot has been on its last waypoint, roughly there, and counts as having arrived.
    pub reached_since: Option<f64>,
    near_since: Option<f64>,
    pub arrived_since: Option<f64>,
    /// Whether it is there exactly.
    is_exact: bool,
    /// Whether it has ever stood there.
    pub was_visited: bool,
}

/// Where a robot stops for a goal.
#[derive(Clone, Copy, PartialEq)]
pub struct Stop {
    /// The cell that is the robot's own meanwhile.
    pub cell: Cell,
    /// From its centre to the goal, or to the nearest place at which a robot fits.
    pub line: Segment,
}

impl Errand {
    pub fn new(goal: Goal, number: u64) -> Self {
        let (place, offset, hindrance, is_exact, was_visited) = Default::default();
        let [reached_since, near_since, arrived_since] = [None; 3];
        Self {
            goal,
            place,
            offset,
            number,
            hindrance,
            reached_since,
            near_since,
            arrived_since,
            is_exact,
            was_visited,
        }
    }

    /// Finds where to stop, for a robot that starts from `start` if it is on the grid. `others` are the
    /// stops of the other goals nearby, and `old` is the robot's own last one.
    pub fn locate(
        &mut self,
        floor: &Floor,
        start: Option<Cell>,
        others: &[Stop],
        old: Option<Stop>,
    ) {
        let fit = floor.nearest_fit(self.goal.at);
        let is_same = |&old: &Point| (old - fit).norm() <= JITTER && floor.is_clear(old, fit);
        let at = old.map(|old| old.line.1).filter(is_same).unwrap_or(fit);
        self.offset = (fit - self.goal.at).norm();
        let nearest =
            start.map_or_else(|| floor.snap(at, SnapMode::Goal), |it| floor.goal_from(it, at));
        self.place = Some(nearest.map(|nearest| {
            let cell = choose_cell(floor, at, nearest, others);
            let centre = floor.centre(cell);
            Stop {
                cell,
                line: Segment(centre, if (at - centre).norm() > CENTRED { at } else { centre }),
            }
        }));
    }

    /// Takes over from the goal before. If both have one cell, planning goes on as it was.
    pub fn succeed(&mut self, old: Self) {
        if self.cell().is_some() && self.cell() == old.cell() {
            (self.number, self.hindrance) = (old.number, old.hindrance);
        }
    }

    /// Takes the robot's pose, if it has reached the waypoint at which it stops for this goal.
    pub fn watch(&mut self, pose: Option<Pose>, now: f64) {
        let errors = pose.zip(self.stop()).map(|(Pose { at, yaw }, stop)| {
            let turn = self.goal.yaw.map_or(0.0, |wanted| angle_between(yaw, wanted).abs());
            ((at - stop.line.1).norm(), turn)
        });
        self.reached_since = errors.map(|_| self.reached_since.unwrap_or(now));
        let visit = self.goal.dwell.map_or(0.0, |_| LONG_VISIT);
        self.was_visited |= self.reached_since.is_some_and(|since| now - since >= visit);
        let errors = errors.filter(|&(_, turn)| turn <= ROUGH.0);
        self.near_since = errors.map(|_| self.near_since.unwrap_or(now));
        self.is_exact = errors.is_some_and(|(way, turn)| way <= EXACT.0 && turn <= EXACT.1);
        let has_arrived = self.is_exact
            || self
                .near_since
                .is_some_and(|since| self.arrived_since.is_some() || now - since >= ROUGH.1);
        self.arrived_since = has_arrived.then(|| self.arrived_since.unwrap_or(now));
    }

    /// Whether the robot has arrived exactly, or has had `seconds` more to get there. One that is roughly
    /// there may still be turning toward a short last leg.
    pub fn has_settled(&self, seconds: f64, now: f64) -> bool {
        self.arrived_since.is_some_and(|since| self.is_exact || now - since >= seconds)
    }

    pub fn stop(&self) -> Option<Stop> {
        self.place?.ok()
    }

    pub fn cell(&self) -> Option<Cell> {
        Some(self.stop()?.cell)
    }

    pub fn refusal(&self) -> Option<SnapError> {
        self.place?.err()
    }

    pub fn aim(&self) -> Option<RouteGoal> {
        Some(RouteGoal { cell: self.cell()?, number: self.number })
    }
}

impl Stop {
    /// The place, if that is beside the cell's centre.
    pub fn berth(self) -> Option<Point> {
        Some(self.line.1).filter(|&at| at != self.line.0)
    }
}

/// Goals at which two robots would touch get one cell, so that the robots take turns. Any others get two,
/// from which each robot can get to its own while the other is on either end of its line, if possible.
fn choose_cell(floor: &Floor, at: Point, nearest: Cell, others: &[Stop]) -> Cell {
    let apart = 2.0 * floor.radius() - 1e-9;
    let touches = |other: &&Stop| (other.line.1 - at).norm() < apart;
    let find = |wanted: &dyn Fn(Cell) -> bool| {
        let is_fit = |cell| floor.connected(nearest, cell) && wanted(cell);
        if is_fit(nearest) {
            Some(nearest)
        } else {
            floor.snap_where(at, SnapMode::Goal, is_fit).ok()
        }
    };
    let keeps_clear = |cell: Cell, gap: f64| {
        let line = Segment(floor.centre(cell), at);
        others.iter().filter(|it| !touches(it)).all(|other| {
            other.cell != cell
                && line.distance_to(other.line.1) >= apart
                && other.line.distance_to(line.0) >= gap
        })
    };
    let shared = || find(&|cell| others.iter().filter(touches).any(|other| other.cell == cell));
    let shared = others.iter().find(touches).and_then(|_| shared());
    let own = || {
        [floor.spacing(), apart].into_iter().find_map(|gap| find(&|cell| keeps_clear(cell, gap)))
    };
    shared.or_else(own).unwrap_or(nearest)
}

//! The precedence graph: the routes, and each cell's queue of visits.
//!
//! Every visit of a route has one slot in its cell's queue. A released visit is at the head.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::motion::{Heading, Limits, Pace};
use super::route::{Approach, RobotId, Route, Stance, Visit};
use crate::floor::Floor;
use crate::mapf::{Cell, Grid};

/// A visit, as its cell sees it.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub robot: RobotId,
    pub sequence: u64,
    /// When the robot needs the cell. Minus infinity once it is released: nobody can go first.
    pub from: f64,
    /// When the robot has reached its next cell. Infinity at the end of a route.
    pub until: f64,
}

/// The running plan of a fleet.
pub struct Schedule {
    pub(super) floor: Arc<Floor>,
    /// The floor's grid without the cells of robots that cannot move.
    pub(super) open: Arc<Grid>,
    pub(super) pace: Pace,
    /// By robot. One that is not on the grid has no visits.
    pub(super) routes: Vec<Route>,
    pub(super) queues: Vec<Vec<Slot>>,
    /// Whose approaches overhang a cell.
    pub(super) shadows: FxHashMap<Cell, SmallVec<[RobotId; 2]>>,
    /// The robots whose waypoints have changed, with repeats.
    pub(super) changed: Vec<RobotId>,
}

impl Schedule {
    pub fn new(floor: Arc<Floor>, limits: Limits) -> Self {
        Self {
            open: Arc::clone(floor.grid()),
            pace: Pace::new(limits, floor.cell_size()),
            routes: Vec::new(),
            queues: vec![Vec::new(); floor.grid().index_limit()],
            shadows: FxHashMap::default(),
            changed: Vec::new(),
            floor,
        }
    }

    pub fn floor(&self) -> &Arc<Floor> {
        &self.floor
    }

    /// Where routes may lead.
    pub fn open(&self) -> &Arc<Grid> {
        &self.open
    }

    /// Keeps routes out of these cells, and no others. Those that use them have to be mended.
    pub fn close(&mut self, cells: &[Cell]) {
        self.open = match cells {
            [] => Arc::clone(self.floor.grid()),
            _ => Arc::new(self.floor.grid().closing(cells.iter().copied())),
        };
    }

    pub fn route(&self, robot: RobotId) -> Option<&Route> {
        let route = self.routes.get(robot)?;
        (!route.visits.is_empty()).then_some(route)
    }

    pub fn routes(&self) -> impl Iterator<Item = (RobotId, &Route)> {
        let all = self.routes.iter().enumerate();
        all.filter(|(_, route)| !route.visits.is_empty())
    }

    /// The robot whose own a cell is.
    pub fn holder(&self, cell: Cell) -> Option<RobotId> {
        let head = self.queues[cell.index()].first()?;
        (head.from == f64::NEG_INFINITY).then_some(head.robot)
    }

    /// The robot whose route ends in a cell.
    pub fn resident(&self, cell: Cell) -> Option<RobotId> {
        let last = self.queues[cell.index()].last()?;
        (last.until == f64::INFINITY).then_some(last.robot)
    }

    /// Whether a route that has changed has an approach, or crosses one.
    pub fn changes_meet_approaches(&self) -> bool {
        let mut visits = self.changed.iter().flat_map(|&robot| &self.routes[robot].visits);
        visits.any(|visit| self.shadows.contains_key(&visit.cell))
    }

    /// The robots whose waypoints have changed since the last call.
    pub fn take_changed(&mut self) -> Vec<RobotId> {
        std::mem::take(&mut self.changed)
    }

    /// Gives a robot a cell that nobody holds. Routes through it then have to be mended.
    pub fn place(&mut self, robot: RobotId, cell: Cell, number: u64, approach: Option<Approach>) {
        if self.routes.len() <= robot {
            self.routes.resize_with(robot + 1, Route::default);
        }
        let first = number + u64::from(approach.is_some());
        let visit = Visit { cell, heading: Heading::default(), pass: 0.0, after_stay: None };
        self.routes[robot] = Route { first, visits: [visit].into(), approach, ..Route::default() };
        let slot = Slot { robot, sequence: first, from: f64::NEG_INFINITY, until: f64::INFINITY };
        self.queues[cell.index()].insert(0, slot);
        self.cast_shadow(robot);
        self.changed.push(robot);
    }

    /// Takes a robot off the grid, with all that it holds.
    pub fn remove(&mut self, robot: RobotId) {
        if self.route(robot).is_some() {
            self.end_approach(robot);
            for visit in std::mem::take(&mut self.routes[robot]).visits {
                self.queues[visit.cell.index()].retain(|slot| slot.robot != robot);
            }
            self.changed.push(robot);
        }
    }

    pub fn observe(&mut self, robot: RobotId, stance: Stance) {
        self.routes[robot].stance = stance;
    }

    /// The robot has reached its next waypoint, which frees the cell behind it.
    pub fn advance(&mut self, robot: RobotId) {
        let route = &mut self.routes[robot];
        if route.approach.is_some() {
            self.end_approach(robot);
        } else if let Some(left) = route.visits.pop_front() {
            route.first += 1;
            route.released -= 1;
            self.queues[left.cell.index()].remove(0);
        }
    }

    /// Who has to move on before the robot's next cell can be released. It may be the robot itself.
    pub fn blocker(&self, robot: RobotId) -> Option<RobotId> {
        let route = &self.routes[robot];
        let next = route.beyond()?;
        let head = self.queues[next.index()][0];
        if (head.robot, head.sequence) != (robot, route.sequence(route.released + 1)) {
            return Some(head.robot);
        }
        let overhanging = |cell| self.shadows.get(&cell)?.first().copied();
        overhanging(next).or_else(|| overhanging(route.frontier()))
    }

    /// Makes the robot's next cell its own. It must have no [`Self::blocker`].
    pub fn release_next(&mut self, robot: RobotId) {
        let route = &mut self.routes[robot];
        route.released += 1;
        self.queues[route.frontier().index()][0].from = f64::NEG_INFINITY;
    }

    /// Puts a robot's approach into its trajectory, if it has somewhere to go or is in the way.
    pub fn consider_approach(&mut self, robot: RobotId, has_goal: bool) {
        let route = &mut self.routes[robot];
        let leaves = !route.is_over();
        let Some(approach) = route.approach.as_mut().filter(|it| !it.needed) else {
            return;
        };
        let wanted = |cell: &Cell| self.queues[cell.index()].iter().any(|it| it.robot != robot);
        if has_goal || leaves || approach.shadow.iter().any(wanted) {
            approach.needed = true;
            self.changed.push(robot);
        }
    }

    pub fn release_approach(&mut self, robot: RobotId) {
        if let Some(approach) = &mut self.routes[robot].approach {
            approach.released = true;
        }
    }

    /// Replaces the visits after `keep`, which are not released, and returns them. Each new visit
    /// takes its place in its queue by its time.
    pub(super) fn replace_tail(
        &mut self,
        robot: RobotId,
        keep: usize,
        tail: &[Visit],
    ) -> Vec<Visit> {
        let route = &mut self.routes[robot];
        let kept = route.sequence(keep);
        let old: Vec<Visit> = route.visits.drain(keep + 1..).collect();
        for visit in &old {
            let queue = &mut self.queues[visit.cell.index()];
            queue.retain(|slot| slot.robot != robot || slot.sequence <= kept);
        }
        let until = |next: Option<&Visit>| next.map_or(f64::INFINITY, |it| it.pass + self.pace.lag);
        for slot in &mut self.queues[route.visits[keep].cell.index()] {
            if (slot.robot, slot.sequence) == (robot, kept) {
                slot.until = until(tail.first());
            }
        }
        for (index, visit) in tail.iter().enumerate() {
            let slot = Slot {
                robot,
                sequence: kept + 1 + index as u64,
                from: visit.pass - self.pace.run_up(),
                until: until(tail.get(index + 1)),
            };
            let queue = &mut self.queues[visit.cell.index()];
            queue.insert(queue.partition_point(|it| it.from < slot.from), slot);
        }
        route.visits.extend(tail);
        old
    }

    /// The queue of a visit's cell, and the visit's place in it.
    pub(super) fn locate(&self, robot: RobotId, index: usize) -> Option<(&[Slot], usize)> {
        let route = &self.routes[robot];
        let queue = &self.queues[route.visits[index].cell.index()];
        let visit = (robot, route.sequence(index));
        let place = queue.iter().position(|it| (it.robot, it.sequence) == visit);
        Some((queue, place?))
    }

    pub(super) fn cast_shadow(&mut self, robot: RobotId) {
        for &cell in self.routes[robot].approach.iter().flat_map(|it| &it.shadow) {
            self.shadows.entry(cell).or_default().push(robot);
        }
    }

    fn end_approach(&mut self, robot: RobotId) {
        let approach = self.routes[robot].approach.take();
        for cell in approach.into_iter().flat_map(|it| it.shadow) {
            let robots = self.shadows.entry(cell).or_default();
            robots.retain(|other| *other != robot);
            if robots.is_empty() {
                self.shadows.remove(&cell);
            }
        }
    }
}

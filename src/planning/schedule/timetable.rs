//! A copy of the dependency graph with a time for every visit, which is what searches read and change.
//!
//! Every visit of a route has one slot in its cell's queue. Released visits are at the head.

use std::ops::Index;
use std::sync::Arc;

use super::pace::Pace;
use super::queue::{CellQueue, Overhang, Slot};
use super::timed_route::{CellVisit, TimedRoute};
use crate::mapf::{Cell, Grid};
use crate::model::floor::{Floor, Segment};
use crate::model::{Flow, Limits, RobotId, yaw_toward};
use crate::traffic::{DependencyGraph, Heading, Insertion, Patch, QueueEntry, RouteProgress, Tail};

/// The routes and the queues, with times.
#[derive(Clone)]
pub struct Timetable {
    floor: Arc<Floor>,
    open: Arc<Grid>,
    pace: Pace,
    /// The greatest lag of any robot, and whether a robot may enter a cell that another is still leaving.
    most_lag: f64,
    follows: bool,
    /// By robot. A robot that is not on the grid has no visits.
    routes: Vec<TimedRoute>,
    queues: Vec<CellQueue>,
    size: usize,
    overhung: Vec<Overhang>,
}

impl Timetable {
    /// A copy of `graph`, in which a usual robot has these `limits`. Until [`super::retime`] is called,
    /// the times only tell what is released, and where routes end.
    pub fn new(graph: &DependencyGraph, limits: Limits, flow: Flow) -> Self {
        let floor = Arc::clone(graph.floor());
        let slot = |&entry: &QueueEntry| {
            let is_last = graph.route(entry.robot).is_some_and(|it| it.last() == entry.sequence);
            let from = if graph.is_held(entry) { f64::NEG_INFINITY } else { f64::MIN };
            let heading = graph
                .route(entry.robot)
                .and_then(|it| it.heading_to(entry.sequence, floor.grid()))
                .unwrap_or_default();
            Slot { entry, heading, from, until: if is_last { f64::INFINITY } else { f64::MIN } }
        };
        let mut timetable = Self {
            open: Arc::clone(floor.grid()),
            pace: Pace::new(limits, flow, &floor),
            most_lag: 0.0,
            follows: flow.follow_closely,
            routes: Vec::new(),
            overhung: Vec::new(),
            size: graph.queues().iter().map(Vec::len).sum(),
            queues: graph.queues().iter().map(|it| it.iter().map(slot).collect()).collect(),
            floor,
        };
        for (robot, source) in graph.routes() {
            let progress = source.progress;
            let visit = |(index, &cell): (usize, &Cell)| CellVisit {
                after_stay: source.stay_before(progress.sequence(index)),
                ..timetable.visit(source.cells[index.saturating_sub(1)], cell, f64::NEG_INFINITY)
            };
            let visits = source.cells.iter().enumerate().map(visit).collect();
            timetable.routes.resize_with(robot, TimedRoute::default);
            let pace = Pace::new(source.limits, flow, &timetable.floor);
            timetable.most_lag = timetable.most_lag.max(pace.lag);
            timetable.routes.push(TimedRoute { progress, visits, pace, stay: None });
            timetable.routes[robot].find_stay();
        }
        timetable
    }

    pub fn floor(&self) -> &Arc<Floor> {
        &self.floor
    }

    /// Where routes may lead: the floor's grid without the cells that are closed.
    pub fn open(&self) -> &Arc<Grid> {
        &self.open
    }

    /// The pace of a usual robot. All slots keep its time gap.
    pub(super) fn pace(&self) -> &Pace {
        &self.pace
    }

    /// A robot's pace on a line.
    pub(super) fn pace_on(&self, route: &TimedRoute, line: Segment) -> Pace {
        route.pace.at_most(self.floor.speed_on(line, route.pace.limits.max_speed))
    }

    /// The seconds that a move takes a robot, as fast as it may go there.
    #[inline]
    pub(super) fn step(&self, route: &TimedRoute, from: Cell, to: Cell) -> f64 {
        if self.floor.is_plain() {
            return route.pace.step;
        }
        self.floor.cell_size() / self.floor.speed_between(from, to, route.pace.limits.max_speed)
    }

    /// What a robot that comes with a heading loses by turning into a move.
    pub(super) fn corner(
        &self,
        route: &TimedRoute,
        heading: Heading,
        [from, to]: [Cell; 2],
    ) -> f64 {
        let has_room = || self.floor().has_verges(from, to);
        route.pace.corner_with(heading, self.heading(from, to), has_room)
    }

    /// As [`Self::step`], for the move into the visit `index`.
    pub(super) fn step_into(&self, route: &TimedRoute, index: usize) -> f64 {
        self.step(route, route.visits[index - 1].cell, route.visits[index].cell)
    }

    /// The time gap that a robot really keeps on a move that takes `step` seconds. If robots may not
    /// follow each other into a cell, a slow one needs more than the slots show.
    pub(super) fn time_gap(&self, route: &TimedRoute, step: f64) -> f64 {
        if self.follows {
            self.pace.time_gap
        } else {
            self.pace.time_gap.max(route.pace.lag + self.most_lag + step)
        }
    }

    /// How far any robot may be behind its passes.
    pub(super) fn most_lag(&self) -> f64 {
        self.most_lag
    }

    pub fn route(&self, robot: RobotId) -> Option<&TimedRoute> {
        self.routes.get(robot).filter(|route| !route.visits.is_empty())
    }

    pub fn routes(&self) -> impl Iterator<Item = (RobotId, &TimedRoute)> {
        self.routes.iter().enumerate().filter(|(_, route)| !route.visits.is_empty())
    }

    /// One more than the highest robot number on the grid.
    pub(super) fn robot_count(&self) -> usize {
        self.routes.len()
    }

    pub(super) fn queue(&self, cell: Cell) -> &CellQueue {
        &self.queues[cell.index()]
    }

    /// The number of visits in all.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The robots that hold a cell or are yet to come there.
    pub fn visitors(&self, cell: Cell) -> impl Iterator<Item = RobotId> {
        self.queue(cell).iter().map(|slot| slot.entry.robot)
    }

    /// The first robot to which a cell has been released.
    pub fn holder(&self, cell: Cell) -> Option<RobotId> {
        let head = self.queue(cell).first()?;
        (head.from == f64::NEG_INFINITY).then_some(head.entry.robot)
    }

    /// The robot whose route ends in a cell.
    pub fn resting_robot(&self, cell: Cell) -> Option<RobotId> {
        let last = self.queue(cell).last()?;
        (last.until == f64::INFINITY).then_some(last.entry.robot)
    }

    /// The queue of a visit's cell, and the visit's place in it.
    pub(super) fn locate(&self, robot: RobotId, index: usize) -> Option<(&[Slot], usize)> {
        let route = &self.routes[robot];
        let queue = self.queue(route.visits[index].cell);
        let entry = QueueEntry { robot, sequence: route.progress.sequence(index) };
        Some((&**queue, queue.iter().position(|slot| slot.entry == entry)?))
    }

    pub(super) fn heading(&self, from: Cell, to: Cell) -> Heading {
        let grid = self.floor.grid();
        Heading::of_move(grid.position(from), grid.position(to))
    }

    pub(super) fn yaw_of_move(&self, from: Cell, to: Cell) -> f64 {
        yaw_toward(self.floor.centre(from), self.floor.centre(to))
    }

    /// Closes these cells, and opens all others. Routes through closed cells then have to be repaired.
    pub fn close(&mut self, cells: &[Cell]) {
        self.open = match cells {
            [] => Arc::clone(self.floor.grid()),
            _ => Arc::new(self.floor.grid().closing(cells.iter().copied())),
        };
    }

    /// Marks exactly these cells as overhung. Searches avoid them where that costs little.
    pub fn overhang(&mut self, cells: Vec<Overhang>) {
        for Overhang { cell, .. } in std::mem::replace(&mut self.overhung, cells) {
            self.queues[cell.index()].overhung_from = None;
        }
        for Overhang { cell, from } in &self.overhung {
            self.queues[cell.index()].overhung_from = Some(*from);
        }
    }

    /// Takes a robot's progress from the dependency graph, where it must have the same route as here.
    pub fn catch_up(&mut self, robot: RobotId, progress: RouteProgress) {
        let route = &mut self.routes[robot];
        for left in route.visits.drain(..route.progress.index(progress.first).unwrap_or(0)) {
            self.size -= 1;
            self.queues[left.cell.index()]
                .remove(|entry| entry.robot == robot && entry.sequence < progress.first);
        }
        let held = progress.index(route.progress.held_to()).map_or(0, |index| index + 1);
        route.progress = progress;
        if route.stay.is_some_and(|(sequence, _)| sequence < progress.held_to()) {
            route.find_stay();
        }
        for index in held..=progress.released {
            self.set_slot(robot, index, |slot| slot.from = f64::NEG_INFINITY);
        }
    }

    /// Sets a visit's pass, and with it the slots of that visit and of the one before, whose places in
    /// their queues are given.
    pub(super) fn set_pass(&mut self, robot: RobotId, index: usize, places: [usize; 2], pass: f64) {
        let route = &mut self.routes[robot];
        route.visits[index].pass = pass;
        if index > 0 {
            self.queues[route.visits[index - 1].cell.index()][places[0]].until = pass;
        }
        if index > route.progress.released {
            self.queues[route.visits[index].cell.index()][places[1]].from =
                route.visits[route.crossing_start(index)].pass - self.pace.time_gap;
        }
    }

    /// Replaces the visits after `keep`, which are not released, and returns them. Each new visit
    /// takes its place in its queue by its time.
    pub(super) fn replace_tail(
        &mut self,
        robot: RobotId,
        keep: usize,
        tail: &[CellVisit],
    ) -> Vec<CellVisit> {
        let until = |next: Option<&CellVisit>| next.map_or(f64::INFINITY, |it| it.pass);
        self.set_slot(robot, keep, |slot| slot.until = until(tail.first()));
        let route = &mut self.routes[robot];
        let kept = route.progress.sequence(keep);
        let old: Vec<CellVisit> = route.visits.drain(keep + 1..).collect();
        for visit in &old {
            let queue = &mut self.queues[visit.cell.index()];
            queue.remove(|entry| entry.robot == robot && entry.sequence > kept);
        }
        route.visits.extend(tail);
        for (index, visit) in tail.iter().enumerate() {
            let slot = Slot {
                entry: QueueEntry { robot, sequence: route.progress.sequence(keep + 1 + index) },
                heading: visit.heading,
                from: route.visits[route.crossing_start(keep + 1 + index)].pass
                    - self.pace.time_gap,
                until: until(tail.get(index + 1)),
            };
            let queue = &mut self.queues[visit.cell.index()];
            queue.insert(queue.partition_point(|it| it.from < slot.from), slot);
        }
        route.find_stay();
        self.size = self.size + tail.len() - old.len();
        old
    }

    /// Removes the visits after a robot's release. Its last slot still ends at the old time.
    pub(super) fn suspend(&mut self, robot: RobotId) -> Vec<CellVisit> {
        let keep = self.routes[robot].progress.released;
        let old = self.replace_tail(robot, keep, &[]);
        if let Some(next) = old.first() {
            self.set_slot(robot, keep, |slot| slot.until = next.pass);
        }
        old
    }

    /// Adds a visit to the end of a route and of its queue. It has no times yet.
    pub(super) fn append(&mut self, robot: RobotId, cell: Cell) {
        let visit = self.visit(self.routes[robot].end(), cell, f64::NAN);
        let route = &mut self.routes[robot];
        route.visits.push_back(visit);
        if route.stay_index() + 1 == route.end_index() {
            route.stay = Some((route.progress.sequence(route.end_index()), cell));
        }
        let entry = QueueEntry { robot, sequence: route.progress.sequence(route.end_index()) };
        self.size += 1;
        let slot =
            Slot { entry, heading: visit.heading, from: f64::INFINITY, until: f64::INFINITY };
        let queue = &mut self.queues[cell.index()];
        queue.insert(queue.len(), slot);
    }

    /// The patch that makes the graph like this timetable, if they differ only after the `kept` visits.
    pub(super) fn patch(&self, kept: impl IntoIterator<Item = (RobotId, usize)>) -> Patch {
        let mut patch = Patch::default();
        for (robot, keep) in kept {
            let TimedRoute { progress, visits, .. } = &self.routes[robot];
            let (mut cells, mut stays) = (Vec::new(), Vec::new());
            for (index, visit) in visits.iter().enumerate().skip(keep + 1) {
                let behind = self.locate(robot, index).map_or(&[][..], |(all, at)| &all[at + 1..]);
                patch.delayed.extend(behind.first().map(|slot| slot.entry));
                let entry = QueueEntry { robot, sequence: progress.sequence(index) };
                patch.entries.push(Insertion { cell: visit.cell, behind: behind.len(), entry });
                cells.push(visit.cell);
                stays.extend(visit.after_stay.map(|until| (entry.sequence, until)));
            }
            patch.tails.push(Tail { robot, keep: progress.sequence(keep), cells, stays });
        }
        patch.entries.sort_unstable_by_key(|it| (it.cell.index(), it.behind));
        patch
    }

    fn visit(&self, from: Cell, cell: Cell, pass: f64) -> CellVisit {
        let (heading, may_stop) = (self.heading(from, cell), self.floor.may_stop(cell));
        CellVisit { cell, heading, may_stop, pass, after_stay: None }
    }

    fn set_slot(&mut self, robot: RobotId, index: usize, set: impl FnOnce(&mut Slot)) {
        if let Some((_, place)) = self.locate(robot, index) {
            set(&mut self.queues[self.routes[robot].visits[index].cell.index()][place]);
        }
    }
}

impl Index<RobotId> for Timetable {
    type Output = TimedRoute;

    fn index(&self, robot: RobotId) -> &TimedRoute {
        &self.routes[robot]
    }
}

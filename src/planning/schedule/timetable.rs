//! A copy of the order with a time for every visit, which is what searches read and change.
//!
//! Every visit of a route has one slot in its cell's queue. Released visits are at the head.

use std::sync::Arc;

use super::pace::Pace;
use super::queue::{Queue, Slot};
use super::run::{Run, Visit};
use crate::mapf::{Cell, Grid};
use crate::model::floor::{Floor, Segment};
use crate::model::{Flow, Limits, RobotId, yaw_toward};
use crate::traffic::Heading;
use crate::traffic::{DependencyGraph, Insertion, Patch, QueueEntry, RouteProgress, Tail};

/// The routes and the queues, with times.
#[derive(Clone)]
pub struct Timetable {
    floor: Arc<Floor>,
    open: Arc<Grid>,
    pace: Pace,
    /// The greatest of all robots' lags, and whether one may follow another into a cell.
    most_lag: f64,
    follows: bool,
    /// By robot. One that is not on the grid has no visits.
    runs: Vec<Run>,
    queues: Vec<Queue>,
    size: usize,
    overhung: Vec<Cell>,
}

impl Timetable {
    /// A copy of `graph`, in which a usual robot has these `limits`. Until [`super::retime`] is called, its times only tell what is released,
    /// and where routes end.
    pub fn new(graph: &DependencyGraph, limits: Limits, flow: Flow) -> Self {
        let floor = Arc::clone(graph.floor());
        let slot = |&turn: &QueueEntry| {
            let is_last = graph.route(turn.robot).is_some_and(|it| it.last() == turn.sequence);
            let from = if graph.is_held(turn) { f64::NEG_INFINITY } else { f64::MIN };
            let heading = graph
                .route(turn.robot)
                .and_then(|it| it.heading_to(turn.sequence, floor.grid()))
                .unwrap_or_default();
            Slot { turn, heading, from, until: if is_last { f64::INFINITY } else { f64::MIN } }
        };
        let mut timetable = Self {
            open: Arc::clone(floor.grid()),
            pace: Pace::new(limits, flow, &floor),
            most_lag: 0.0,
            follows: flow.follow_closely,
            runs: Vec::new(),
            overhung: Vec::new(),
            size: graph.queues().iter().map(Vec::len).sum(),
            queues: graph.queues().iter().map(|it| it.iter().map(slot).collect()).collect(),
            floor,
        };
        for (robot, route) in graph.routes() {
            let visit = |(index, &cell): (usize, &Cell)| Visit {
                cell,
                heading: timetable.heading(route.cells[index.saturating_sub(1)], cell),
                may_stop: timetable.floor.may_stop(cell),
                pass: f64::NEG_INFINITY,
                after_stay: route.stay_before(route.progress.sequence(index)),
            };
            let visits = route.cells.iter().enumerate().map(visit).collect();
            timetable.runs.resize_with(robot, Run::default);
            let pace = Pace::new(route.limits, flow, &timetable.floor);
            timetable.most_lag = timetable.most_lag.max(pace.lag);
            timetable.runs.push(Run { progress: route.progress, visits, pace, stay: None });
            timetable.runs[robot].find_stay();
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

    /// That of a usual robot. Its gap is the one that all slots keep.
    pub(super) fn pace(&self) -> &Pace {
        &self.pace
    }

    /// A robot's pace on a line.
    pub(super) fn pace_on(&self, run: &Run, line: Segment) -> Pace {
        run.pace.at_most(self.floor.speed_on(line, run.pace.limits.max_speed))
    }

    /// The seconds that a move takes a robot, as fast as it may go there.
    #[inline]
    pub(super) fn step(&self, run: &Run, from: Cell, to: Cell) -> f64 {
        if self.floor.is_plain() {
            return run.pace.step;
        }
        self.floor.cell_size() / self.floor.speed_between(from, to, run.pace.limits.max_speed)
    }

    /// The same for the move into one of its visits.
    pub(super) fn step_into(&self, run: &Run, index: usize) -> f64 {
        self.step(run, run.visits[index - 1].cell, run.visits[index].cell)
    }

    /// The gap that a robot really keeps on a move that takes `step` seconds. If it may not follow into
    /// a cell, a slow one needs more than the slots show.
    pub(super) fn gap(&self, run: &Run, step: f64) -> f64 {
        if self.follows {
            self.pace.gap
        } else {
            self.pace.gap.max(run.pace.lag + self.most_lag + step)
        }
    }

    /// How far any robot may be behind its passes.
    pub(super) fn most_lag(&self) -> f64 {
        self.most_lag
    }

    pub fn route(&self, robot: RobotId) -> Option<&Run> {
        self.runs.get(robot).filter(|run| !run.visits.is_empty())
    }

    pub fn routes(&self) -> impl Iterator<Item = (RobotId, &Run)> {
        self.runs.iter().enumerate().filter(|(_, run)| !run.visits.is_empty())
    }

    /// By robot. One that is not on the grid has no visits.
    pub(super) fn runs(&self) -> &[Run] {
        &self.runs
    }

    pub(super) fn queue(&self, cell: Cell) -> &Queue {
        &self.queues[cell.index()]
    }

    /// The number of visits in all.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The robots that hold a cell or are yet to come there.
    pub fn visitors(&self, cell: Cell) -> impl Iterator<Item = RobotId> {
        self.queue(cell).iter().map(|slot| slot.turn.robot)
    }

    /// The robot whose own a cell is.
    pub fn holder(&self, cell: Cell) -> Option<RobotId> {
        let head = self.queue(cell).first()?;
        (head.from == f64::NEG_INFINITY).then_some(head.turn.robot)
    }

    /// The robot whose route ends in a cell.
    pub fn resident(&self, cell: Cell) -> Option<RobotId> {
        let last = self.queue(cell).last()?;
        (last.until == f64::INFINITY).then_some(last.turn.robot)
    }

    /// The queue of a visit's cell, and the visit's place in it.
    pub(super) fn locate(&self, robot: RobotId, index: usize) -> Option<(&[Slot], usize)> {
        let run = &self.runs[robot];
        let queue = self.queue(run.visits[index].cell);
        let turn = QueueEntry { robot, sequence: run.progress.sequence(index) };
        Some((&**queue, queue.iter().position(|slot| slot.turn == turn)?))
    }

    pub(super) fn heading(&self, from: Cell, to: Cell) -> Heading {
        let grid = self.floor.grid();
        Heading::of_move(grid.position(from), grid.position(to))
    }

    pub(super) fn yaw_of_move(&self, from: Cell, to: Cell) -> f64 {
        yaw_toward(self.floor.centre(from), self.floor.centre(to))
    }

    /// Keeps routes out of these cells, and no others. Those that use them have to be mended.
    pub fn close(&mut self, cells: &[Cell]) {
        self.open = match cells {
            [] => Arc::clone(self.floor.grid()),
            _ => Arc::new(self.floor.grid().closing(cells.iter().copied())),
        };
    }

    /// Has searches avoid these cells, and no others, where that costs little.
    pub fn overhang(&mut self, cells: Vec<Cell>) {
        for cell in std::mem::replace(&mut self.overhung, cells) {
            self.queues[cell.index()].is_overhung = false;
        }
        for cell in &self.overhung {
            self.queues[cell.index()].is_overhung = true;
        }
    }

    /// Takes how far a robot has got in the order, where it has the same route as here.
    pub fn catch_up(&mut self, robot: RobotId, progress: RouteProgress) {
        let run = &mut self.runs[robot];
        for left in run.visits.drain(..run.progress.index(progress.first).unwrap_or(0)) {
            self.size -= 1;
            self.queues[left.cell.index()]
                .remove(|turn| turn.robot == robot && turn.sequence < progress.first);
        }
        let held = progress.index(run.progress.held_to()).map_or(0, |index| index + 1);
        run.progress = progress;
        if run.stay.is_some_and(|(sequence, _)| sequence < progress.held_to()) {
            run.find_stay();
        }
        for index in held..=progress.released {
            self.set_slot(robot, index, |slot| slot.from = f64::NEG_INFINITY);
        }
    }

    /// Sets a visit's pass, and with it the slots of that visit and of the one before, whose places in
    /// their queues are given.
    pub(super) fn set_pass(&mut self, robot: RobotId, index: usize, places: [usize; 2], pass: f64) {
        let run = &mut self.runs[robot];
        run.visits[index].pass = pass;
        if index > 0 {
            self.queues[run.visits[index - 1].cell.index()][places[0]].until = pass;
        }
        if index > run.progress.released {
            self.queues[run.visits[index].cell.index()][places[1]].from =
                run.visits[run.entry(index)].pass - self.pace.gap;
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
        let until = |next: Option<&Visit>| next.map_or(f64::INFINITY, |it| it.pass);
        self.set_slot(robot, keep, |slot| slot.until = until(tail.first()));
        let run = &mut self.runs[robot];
        let kept = run.progress.sequence(keep);
        let old: Vec<Visit> = run.visits.drain(keep + 1..).collect();
        for visit in &old {
            let queue = &mut self.queues[visit.cell.index()];
            queue.remove(|turn| turn.robot == robot && turn.sequence > kept);
        }
        run.visits.extend(tail);
        for (index, visit) in tail.iter().enumerate() {
            let slot = Slot {
                turn: QueueEntry { robot, sequence: run.progress.sequence(keep + 1 + index) },
                heading: visit.heading,
                from: run.visits[run.entry(keep + 1 + index)].pass - self.pace.gap,
                until: until(tail.get(index + 1)),
            };
            let queue = &mut self.queues[visit.cell.index()];
            queue.insert(queue.partition_point(|it| it.from < slot.from), slot);
        }
        run.find_stay();
        self.size = self.size + tail.len() - old.len();
        old
    }

    /// Takes the visits after a robot's release away. Others count on it to leave when it would have.
    pub(super) fn suspend(&mut self, robot: RobotId) -> Vec<Visit> {
        let keep = self.runs[robot].progress.released;
        let old = self.replace_tail(robot, keep, &[]);
        if let Some(next) = old.first() {
            self.set_slot(robot, keep, |slot| slot.until = next.pass);
        }
        old
    }

    /// Adds a visit to the end of a route and of its queue. It has no times yet.
    pub(super) fn append(&mut self, robot: RobotId, cell: Cell) {
        let heading = self.heading(self.runs[robot].end(), cell);
        let (run, may_stop) = (&mut self.runs[robot], self.floor.may_stop(cell));
        run.visits.push_back(Visit { cell, heading, may_stop, pass: f64::NAN, after_stay: None });
        if run.stay_index() + 1 == run.end_index() {
            run.stay = Some((run.progress.sequence(run.end_index()), cell));
        }
        let turn = QueueEntry { robot, sequence: run.progress.sequence(run.end_index()) };
        self.size += 1;
        let queue = &mut self.queues[cell.index()];
        queue
            .insert(queue.len(), Slot { turn, heading, from: f64::INFINITY, until: f64::INFINITY });
    }

    /// What makes the order like this timetable, if they differ only after these robots' visits.
    pub(super) fn patch(&self, kept: impl IntoIterator<Item = (RobotId, usize)>) -> Patch {
        let mut patch = Patch::default();
        for (robot, keep) in kept {
            let Run { progress, visits, .. } = &self.runs[robot];
            let (mut cells, mut stays) = (Vec::new(), Vec::new());
            for (index, visit) in visits.iter().enumerate().skip(keep + 1) {
                let behind = self.locate(robot, index).map_or(&[][..], |(all, at)| &all[at + 1..]);
                patch.delayed.extend(behind.first().map(|slot| slot.turn));
                let turn = QueueEntry { robot, sequence: progress.sequence(index) };
                patch.entries.push(Insertion { cell: visit.cell, behind: behind.len(), turn });
                cells.push(visit.cell);
                stays.extend(visit.after_stay.map(|until| (turn.sequence, until)));
            }
            patch.tails.push(Tail { robot, keep: progress.sequence(keep), cells, stays });
        }
        patch.entries.sort_unstable_by_key(|entry| (entry.cell.index(), entry.behind));
        patch
    }

    fn set_slot(&mut self, robot: RobotId, index: usize, set: impl FnOnce(&mut Slot)) {
        if let Some((_, place)) = self.locate(robot, index) {
            set(&mut self.queues[self.runs[robot].visits[index].cell.index()][place]);
        }
    }
}

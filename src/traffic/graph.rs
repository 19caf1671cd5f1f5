//! The running plan: every robot's route, and each cell's queue of visitors.
//!
//! A cell becomes a robot's own once all before it in the queue have their next cells, and stays so
//! until the robot has reached its own next. Nothing here takes longer than the routes that it touches, but a new floor.

use std::sync::Arc;

use super::route::{Dwell, LeadIn, LeadInState, LeadOut, Motion, Route, RouteProgress};
use crate::mapf::Cell;
use crate::model::floor::{Floor, Point, Segment};
use crate::model::{Limits, RobotId};

/// One robot's place in a cell's queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct QueueEntry {
    pub robot: RobotId,
    /// The cell's place among all of that robot's.
    pub sequence: u64,
}

/// New ends for some routes. They are taken together or not at all.
#[derive(Debug, Default)]
pub struct Patch {
    pub tails: Vec<Tail>,
    /// The new turns, queue by queue, and in each from the back.
    pub entries: Vec<Insertion>,
    /// The turns that come straight after the new ones.
    pub delayed: Vec<QueueEntry>,
}

/// What replaces a route after the waypoint `keep`.
#[derive(Debug)]
pub struct Tail {
    pub robot: RobotId,
    pub keep: u64,
    pub cells: Vec<Cell>,
    pub stays: Vec<(u64, f64)>,
}

/// Where a new turn goes.
#[derive(Debug)]
pub struct Insertion {
    pub cell: Cell,
    /// The number of turns that are behind it in the cell's queue.
    pub behind: usize,
    pub turn: QueueEntry,
}

/// Who passes each cell before whom.
#[derive(Clone)]
pub struct DependencyGraph {
    floor: Arc<Floor>,
    /// By robot. One that is not on the grid has none.
    routes: Vec<Option<Route>>,
    queues: Vec<Vec<QueueEntry>>,
    edition: u64,
}

impl DependencyGraph {
    pub fn new(floor: Arc<Floor>) -> Self {
        let queues = vec![Vec::new(); floor.grid().index_limit()];
        Self { floor, routes: Vec::new(), queues, edition: 0 }
    }

    pub fn floor(&self) -> &Arc<Floor> {
        &self.floor
    }

    /// Rises when a robot is placed or lifted, or the floor changes. Older copies are then of no use.
    pub fn edition(&self) -> u64 {
        self.edition
    }

    pub fn route(&self, robot: RobotId) -> Option<&Route> {
        self.routes.get(robot)?.as_ref()
    }

    pub fn routes(&self) -> impl Iterator<Item = (RobotId, &Route)> {
        self.routes.iter().enumerate().filter_map(|(robot, route)| Some((robot, route.as_ref()?)))
    }

    pub fn queues(&self) -> &[Vec<QueueEntry>] {
        &self.queues
    }

    /// The first robot whose own a cell is.
    pub fn holder(&self, cell: Cell) -> Option<RobotId> {
        let head = self.queues[cell.index()].first()?;
        self.is_held(*head).then_some(head.robot)
    }

    /// Who has to move on before the robot's next cell can be its own. It may be the robot itself. One
    /// that `follows` may share the cell with another that is on its way out.
    pub fn blocker(&self, robot: RobotId, follows: bool) -> Option<RobotId> {
        self.ahead_of(robot, self.route(robot)?.beyond()?, follows)
    }

    /// As [`Self::blocker`], for any of the robot's cells, given with its place in the sequence.
    pub fn ahead_of(
        &self,
        robot: RobotId,
        (sequence, cell): (u64, Cell),
        follows: bool,
    ) -> Option<RobotId> {
        let is_leaving = |turn: &QueueEntry| {
            follows
                && turn.robot != robot
                && self.is_held(QueueEntry { sequence: turn.sequence + 1, ..*turn })
        };
        let first = *self.queues[cell.index()].iter().find(|turn| !is_leaving(turn))?;
        (first != QueueEntry { robot, sequence }).then_some(first.robot)
    }

    /// Gives a robot a cell that nobody holds, and a lead-in if it is found elsewhere. Its waypoints
    /// are numbered from `number`. Routes through that cell then have to be mended.
    pub fn place(
        &mut self,
        (robot, limits): (RobotId, Limits),
        cell: Cell,
        number: u64,
        found: Option<Point>,
    ) {
        let lead_in =
            found.map(|from| LeadIn { from, stage: LeadInState::Spare, is_from_goal: false });
        let mut progress = RouteProgress { first: number, lead_in, ..RouteProgress::default() };
        progress.first = progress.sequence(lead_in.iter().len());
        self.queues[cell.index()].insert(0, QueueEntry { robot, sequence: progress.first });
        self.routes.resize_with(self.routes.len().max(robot + 1), || None);
        self.routes[robot] = Some(Route::resting(progress, limits, cell));
        self.edition += 1;
    }

    /// Takes a robot off the grid, with all that it holds.
    pub fn lift(&mut self, robot: RobotId) {
        if let Some(route) = self.routes.get_mut(robot).and_then(Option::take) {
            for cell in route.cells {
                self.queues[cell.index()].retain(|turn| turn.robot != robot);
            }
            self.edition += 1;
        }
    }

    pub fn observe(&mut self, robot: RobotId, motion: Motion) {
        if let Some(route) = &mut self.routes[robot] {
            route.progress.motion = motion;
        }
    }

    pub fn set_dwell(&mut self, robot: RobotId, dwell: Dwell) {
        if let Some(Some(route)) = self.routes.get_mut(robot) {
            route.progress.dwell = dwell;
        }
    }

    /// The robot has reached a waypoint that it was released, which frees the cells before it.
    pub fn reach(&mut self, robot: RobotId, number: u64) {
        let Some(Route { progress, cells, .. }) = &mut self.routes[robot] else {
            return;
        };
        let (sequence, held_to) = (number.wrapping_add_signed(-progress.shift), progress.held_to());
        let berth = progress.lead_out.take_if(|it| sequence >= held_to + u64::from(!it.is_direct));
        let sequence = sequence.min(held_to);
        if let Some(passed) = progress.index(sequence) {
            for left in cells.drain(..passed) {
                self.queues[left.index()].retain(|it| it.robot != robot || it.sequence >= sequence);
            }
            (progress.first, progress.lead_in) = (sequence, None);
            progress.released -= passed;
        }
        if let Some(lead_out @ LeadOut { to: from, .. }) = berth {
            progress.lead_in = Some(LeadIn { from, stage: LeadInState::Spare, is_from_goal: true });
            progress.shift += lead_out.added();
        }
    }

    /// A robot has been released off the grid, to its goal.
    pub fn lead_out(&mut self, robot: RobotId, lead_out: LeadOut) {
        if let Some(route) = &mut self.routes[robot] {
            route.progress.lead_out = Some(lead_out);
        }
    }

    /// A robot has been found on its goal, and need not drive its lead-in.
    pub fn berth(&mut self, robot: RobotId) {
        if let Some(lead_in) =
            self.routes[robot].as_mut().and_then(|it| it.progress.lead_in.as_mut())
        {
            (lead_in.stage, lead_in.is_from_goal) = (LeadInState::Spare, true);
        }
    }

    /// A robot has been released from the start of its lead-in straight to its second cell.
    pub fn skip_lead_in(&mut self, robot: RobotId) {
        if let Some(Route { progress, .. }) = &mut self.routes[robot] {
            (progress.lead_in, progress.shift, progress.released) = (None, progress.shift - 1, 1);
        }
    }

    /// Whether any other robot is yet to drive near a line.
    pub fn has_traffic_near(&self, robot: RobotId, line: Segment) -> bool {
        let is_passing = |turn: &QueueEntry| {
            turn.robot != robot && self.route(turn.robot).is_some_and(|it| !it.is_over())
        };
        let mut near = self.floor.moves_near(line, self.floor.spacing());
        near.any(|[cell, _]| self.queues[cell.index()].iter().any(is_passing))
    }

    /// Makes the robot's next cell its own. It must have no [`Self::blocker`].
    pub fn hold_next(&mut self, robot: RobotId) {
        if let Some(route) = &mut self.routes[robot] {
            route.progress.released += 1;
        }
    }

    /// Undoes [`Self::hold_next`]. That is only for a copy, in which part of a move counts for nothing.
    pub fn round_down(&mut self, robot: RobotId) {
        if let Some(route) = &mut self.routes[robot] {
            route.progress.released = route.progress.released.saturating_sub(1);
        }
    }

    /// Moves a robot's lead-in on from one stage to another, and says whether it was at the first.
    pub fn promote(&mut self, robot: RobotId, from: LeadInState, to: LeadInState) -> bool {
        let route = self.routes.get_mut(robot).and_then(Option::as_mut);
        let lead_in = route.and_then(|route| route.progress.lead_in.as_mut());
        lead_in.filter(|it| it.stage == from).map(|it| it.stage = to).is_some()
    }

    /// Takes a patch that was made from this edition, and returns the robots whose cells it changes.
    /// Returns `None`, and changes nothing, if somebody has since been released into its way.
    pub fn apply(&mut self, patch: &Patch) -> Option<Vec<RobotId>> {
        let is_outrun = |tail: &Tail| {
            self.route(tail.robot).is_none_or(|route| route.progress.held_to() > tail.keep)
        };
        if patch.tails.iter().any(is_outrun) || patch.delayed.iter().any(|&it| self.is_held(it)) {
            return None;
        }
        let mut changed = Vec::new();
        for &Tail { robot, keep, ref cells, ref stays } in &patch.tails {
            if self.truncate(robot, keep) != *cells {
                changed.push(robot);
            }
            let route = self.routes[robot].as_mut()?;
            route.cells.extend(cells);
            route.stays.extend(stays);
            route.find_corners(self.floor.grid());
        }
        for entries in patch.entries.chunk_by(|a, b| a.cell == b.cell) {
            let queue = &mut self.queues[entries[0].cell.index()];
            queue.reserve(entries.len());
            for entry in entries {
                queue.insert(queue.len() - entry.behind, entry.turn);
            }
        }
        Some(changed)
    }

    /// Whether a robot's own cells and its lead-in can still be driven on another floor.
    pub fn survives_on(&self, route: &Route, floor: &Floor) -> bool {
        let stays_clear = |it: LeadIn| floor.leads_clear(it.from, self.floor.centre(route.first()));
        self.cells_on(route, floor).nth(route.progress.released).is_some()
            && route.progress.lead_in.is_none_or(stays_clear)
            && route
                .progress
                .lead_out
                .is_none_or(|it| floor.is_clear(it.to, self.floor.centre(route.frontier())))
    }

    /// Carries the routes over to another floor, on which all of them must survive. Each ends before
    /// its first move that is closed there, and then has to be mended. Returns the robots cut short.
    pub fn move_to(&mut self, floor: Arc<Floor>) -> Vec<RobotId> {
        let mut cut_short = Vec::new();
        for robot in 0..self.routes.len() {
            let Some(route) = self.route(robot) else { continue };
            let cells: Vec<Cell> = self.cells_on(route, &floor).collect();
            if !self.truncate(robot, route.progress.sequence(cells.len() - 1)).is_empty() {
                cut_short.push(robot);
            }
            if let Some(route) = &mut self.routes[robot] {
                route.cells = cells.into();
                route.find_corners(floor.grid());
            }
        }
        let mut queues = vec![Vec::new(); floor.grid().index_limit()];
        for old in self.floor.grid().cells() {
            let queue = std::mem::take(&mut self.queues[old.index()]);
            if let Some(new) = queue.first().and_then(|_| same_cell(&self.floor, &floor, old)) {
                queues[new.index()] = queue;
            }
        }
        (self.queues, self.floor) = (queues, floor);
        self.edition += 1;
        cut_short
    }

    pub fn is_held(&self, turn: QueueEntry) -> bool {
        self.route(turn.robot).is_some_and(|route| turn.sequence <= route.progress.held_to())
    }

    /// Ends a route at the waypoint `keep`, and returns the cells that came after it.
    fn truncate(&mut self, robot: RobotId, keep: u64) -> Vec<Cell> {
        let Some(route) = &mut self.routes[robot] else {
            return Vec::new();
        };
        let old: Vec<Cell> = route.after(keep).map(|(_, cell)| cell).collect();
        route.cells.truncate(route.cells.len() - old.len());
        route.stays.retain(|stay| (route.progress.first..=keep).contains(&stay.0));
        for cell in &old {
            self.queues[cell.index()].retain(|turn| turn.robot != robot || turn.sequence <= keep);
        }
        old
    }

    /// A route's cells on another floor, as far as it can be driven there.
    fn cells_on(&self, route: &Route, floor: &Floor) -> impl Iterator<Item = Cell> {
        route.cells.iter().scan(None, move |last: &mut Option<Cell>, &old| {
            let cell = same_cell(&self.floor, floor, old)?;
            let is_open = |before| floor.grid().neighbours(before).contains(&cell);
            last.replace(cell).is_none_or(is_open).then_some(cell)
        })
    }
}

/// The cell of `new` that has the same square as a cell of `old`.
fn same_cell(old: &Floor, new: &Floor, cell: Cell) -> Option<Cell> {
    let centre = old.centre(cell);
    let same_size = (old.cell_size() - new.cell_size()).abs() < 1e-9;
    new.cell_at(centre).filter(|&cell| same_size && (new.centre(cell) - centre).norm() < 1e-6)
}

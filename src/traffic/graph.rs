//! The dependency graph: every robot's route, and for each cell the queue of robots that will pass it.
//!
//! A robot *holds* a cell from when it is released into that cell until it has reached the next. It gets
//! the cell only once every robot before it in the queue holds its next cell. Only a new floor takes more
//! time here than the routes that a call touches.

use std::sync::Arc;

use super::route::{Dwell, LeadIn, LeadInState, LeadOut, Motion, Route, RouteProgress};
use crate::mapf::Cell;
use crate::model::floor::{Floor, Point, Segment};
use crate::model::{Limits, RobotId};

/// Traffic that is more moves away than this leaves a robot the time to get to its goal and back.
const NEAR_MOVES: u64 = 8;

/// One robot's place in a cell's queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct QueueEntry {
    pub robot: RobotId,
    /// The number of this visit along the robot's route.
    pub sequence: u64,
}

/// New ends for some routes. They are taken together or not at all.
#[derive(Debug, Default)]
pub struct Patch {
    pub tails: Vec<Tail>,
    /// The new entries, queue by queue, and in each queue from the back.
    pub entries: Vec<Insertion>,
    /// The entries that come straight after the new ones.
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

/// Where a new entry goes in a cell's queue.
#[derive(Debug)]
pub struct Insertion {
    pub cell: Cell,
    /// The number of entries that are behind the new one.
    pub behind: usize,
    pub entry: QueueEntry,
}

/// Who passes each cell before whom.
#[derive(Clone)]
pub struct DependencyGraph {
    floor: Arc<Floor>,
    /// The routes, by robot. A robot that is not on the grid has none.
    routes: Vec<Option<Route>>,
    queues: Vec<Vec<QueueEntry>>,
    version: u64,
}

impl DependencyGraph {
    pub fn new(floor: Arc<Floor>) -> Self {
        let queues = vec![Vec::new(); floor.grid().index_limit()];
        Self { floor, routes: Vec::new(), queues, version: 0 }
    }

    pub fn floor(&self) -> &Arc<Floor> {
        &self.floor
    }

    /// A number that rises when a robot is placed or lifted, or the floor changes. Older copies of the graph
    /// are then of no use.
    pub fn version(&self) -> u64 {
        self.version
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

    /// The first robot that holds a cell.
    pub fn holder(&self, cell: Cell) -> Option<RobotId> {
        let head = self.queues[cell.index()].first()?;
        self.is_held(*head).then_some(head.robot)
    }

    /// The robot that has to move on before this one can hold its next cell, which may be this one itself.
    /// A robot that `follows` may share the cell with another that is on its way out.
    pub fn blocker(&self, robot: RobotId, follows: bool) -> Option<RobotId> {
        self.ahead_of(robot, self.route(robot)?.beyond()?, follows)
    }

    /// As [`Self::blocker`], for any of the robot's cells, given with the number of the visit.
    pub fn ahead_of(
        &self,
        robot: RobotId,
        (sequence, cell): (u64, Cell),
        follows: bool,
    ) -> Option<RobotId> {
        let is_leaving = |entry: &QueueEntry| {
            follows
                && entry.robot != robot
                && self.is_held(QueueEntry { sequence: entry.sequence + 1, ..*entry })
        };
        let first = *self.queues[cell.index()].iter().find(|entry| !is_leaving(entry))?;
        (first != QueueEntry { robot, sequence }).then_some(first.robot)
    }

    /// Gives a robot a cell that nobody holds, and a lead-in if it was `found` off that cell's centre.
    /// Its waypoints are numbered from `number`. Routes through that cell then have to be mended.
    pub fn place(
        &mut self,
        (robot, limits): (RobotId, Limits),
        cell: Cell,
        number: u64,
        found: Option<Point>,
    ) {
        let state = LeadInState::Unneeded;
        let lead_in =
            found.map(|from| LeadIn { from, state, is_from_goal: false, is_tight: false });
        let mut progress = RouteProgress { first: number, lead_in, ..RouteProgress::default() };
        progress.first = progress.sequence(lead_in.iter().len());
        self.queues[cell.index()].insert(0, QueueEntry { robot, sequence: progress.first });
        self.routes.resize_with(self.routes.len().max(robot + 1), || None);
        self.routes[robot] = Some(Route::resting(progress, limits, cell));
        self.version += 1;
    }

    /// Takes a robot off the grid, with all that it holds.
    pub fn lift(&mut self, robot: RobotId) {
        if let Some(route) = self.routes.get_mut(robot).and_then(Option::take) {
            for cell in route.cells {
                self.queues[cell.index()].retain(|entry| entry.robot != robot);
            }
            self.version += 1;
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
        if progress.bypassed.is_some_and(|it| number >= progress.number(it)) {
            (progress.bypassed, progress.shift) = (None, progress.shift - 1);
        }
        let (sequence, held_to) = (number.wrapping_add_signed(-progress.shift), progress.held_to());
        let driven = progress.lead_out.take_if(|it| sequence >= held_to + u64::from(!it.is_direct));
        let sequence = sequence.min(held_to);
        if let Some(passed) = progress.index(sequence) {
            for left in cells.drain(..passed) {
                self.queues[left.index()].retain(|it| it.robot != robot || it.sequence >= sequence);
            }
            (progress.first, progress.lead_in) = (sequence, None);
            progress.released -= passed;
        }
        if let Some(lead_out @ LeadOut { to: from, .. }) = driven {
            progress.lead_in = Some(LeadIn {
                from,
                state: LeadInState::Unneeded,
                is_from_goal: true,
                is_tight: true,
            });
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
    pub fn stay_on_goal(&mut self, robot: RobotId) {
        if let Some(lead_in) =
            self.routes[robot].as_mut().and_then(|it| it.progress.lead_in.as_mut())
        {
            (lead_in.state, lead_in.is_from_goal) = (LeadInState::Unneeded, true);
        }
        self.allow_tight_lead_in(robot);
    }

    pub fn allow_tight_lead_in(&mut self, robot: RobotId) {
        let route = self.routes[robot].as_mut();
        if let Some(lead_in) = route.and_then(|it| it.progress.lead_in.as_mut()) {
            lead_in.is_tight = true;
        }
    }

    /// A robot leaves the centre of its first cell out, if it has a lead-in. The start of that line takes
    /// the centre's place.
    pub fn skip_lead_in(&mut self, robot: RobotId) {
        if let Some(Route { progress, .. }) = &mut self.routes[robot]
            && progress.lead_in.take().is_some()
        {
            progress.shift -= 1;
        }
    }

    /// Whether any other robot is to drive near a line within its next few moves.
    pub fn has_traffic_near(&self, robot: RobotId, line: Segment) -> bool {
        let is_passing = |entry: &QueueEntry| {
            let route = self.route(entry.robot).filter(|it| entry.robot != robot && !it.is_over());
            route.is_some_and(|it| entry.sequence <= it.progress.first + NEAR_MOVES)
        };
        let mut near = self.floor.moves_near(line, self.floor.spacing());
        near.any(|[cell, _]| self.queues[cell.index()].iter().any(is_passing))
    }

    /// Lets a robot hold its next cell. The robot must have no [`Self::blocker`].
    pub fn hold_next(&mut self, robot: RobotId) {
        if let Some(route) = &mut self.routes[robot] {
            route.progress.released += 1;
        }
    }

    /// As [`Self::hold_next`], for a cell that a shortcut leaves out.
    pub fn bypass_next(&mut self, robot: RobotId) {
        if let Some(Route { progress, .. }) = &mut self.routes[robot] {
            progress.released += 1;
            progress.bypassed = Some(progress.held_to());
        }
    }

    /// Undoes [`Self::hold_next`]. Use it only on a copy, to ignore a release that ends between two cells.
    pub fn round_down(&mut self, robot: RobotId) {
        if let Some(route) = &mut self.routes[robot] {
            route.progress.released = route.progress.released.saturating_sub(1);
            route.progress.lead_out = None;
        }
    }

    /// Moves a robot's lead-in from one state to another, and says whether it was in the first.
    pub fn promote(&mut self, robot: RobotId, from: LeadInState, to: LeadInState) -> bool {
        let route = self.routes.get_mut(robot).and_then(Option::as_mut);
        let lead_in = route.and_then(|route| route.progress.lead_in.as_mut());
        lead_in.filter(|it| it.state == from).map(|it| it.state = to).is_some()
    }

    /// Takes a patch that was made from this version, and returns the robots whose cells it changes.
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
                queue.insert(queue.len() - entry.behind, entry.entry);
            }
        }
        Some(changed)
    }

    /// Whether a robot's held cells and its lead-in can still be driven on another floor.
    pub fn survives_on(&self, route: &Route, floor: &Floor) -> bool {
        let lead_in =
            route.progress.lead_in.map(|it| Segment(it.from, self.floor.centre(route.first())));
        let way_back =
            route.progress.lead_out.map(|it| Segment(it.to, self.floor.centre(route.last_held())));
        self.cells_on(route, floor).nth(route.progress.released).is_some()
            && lead_in.is_none_or(|Segment(from, to)| floor.leads_clear(from, to))
            && way_back.is_none_or(|Segment(from, to)| floor.is_clear(from, to))
            && !lead_in.into_iter().chain(way_back).any(|leg| floor.enters_closed_zone(leg))
    }

    /// Carries the routes over to another floor, on which all of them must survive. Each route ends
    /// before its first move that is closed there. Returns the robots whose routes have been cut short.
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
        self.version += 1;
        cut_short
    }

    pub fn is_held(&self, entry: QueueEntry) -> bool {
        self.route(entry.robot).is_some_and(|route| entry.sequence <= route.progress.held_to())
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
            self.queues[cell.index()]
                .retain(|entry| entry.robot != robot || entry.sequence <= keep);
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

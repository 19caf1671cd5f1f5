//! One robot's route in the dependency graph: its cells, how far it has got, and its legs off the grid.
//!
//! Each visit to a cell has a *sequence* number, which rises by one along the route. A waypoint's number
//! differs from that by the legs off the grid that the robot has driven.

use std::collections::VecDeque;

use super::heading::Heading;
use crate::mapf::{Cell, Grid};
use crate::model::Limits;
use crate::model::floor::Point;

/// The least seconds for which a robot stays at its goal before it makes room.
pub const STAY_TIME: f64 = 1.0;

/// The straight line from where a robot was found to the centre of its first cell.
#[derive(Clone, Copy, Debug)]
pub struct LeadIn {
    pub from: Point,
    pub state: LeadInState,
    /// Whether the line starts on a goal, and not just where the robot was found.
    pub is_from_goal: bool,
    /// Whether the line may pass other robots with no room to spare, because the robot has no other.
    pub is_tight: bool,
}

/// The straight line to a goal that is not on the centre of its cell. Once the robot is there, the way
/// back is a lead-in.
#[derive(Clone, Copy, Debug)]
pub struct LeadOut {
    pub to: Point,
    /// Whether the line leaves that centre out, and starts at the waypoint before.
    pub is_direct: bool,
}

impl LeadOut {
    /// The waypoints that this line and the way back add to a route.
    pub fn added(self) -> i64 {
        if self.is_direct { 1 } else { 2 }
    }
}

/// How far a lead-in has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LeadInState {
    /// A robot that has no goal and is in nobody's way stays where it was found.
    Unneeded,
    /// The robot has to drive its lead-in, and waits for the release.
    Wanted,
    Released,
}

/// How a robot was last seen, which is where its times start from.
#[derive(Clone, Copy, Debug, Default)]
pub struct Motion {
    pub yaw: f64,
    /// The metres that the robot has driven past its last waypoint.
    pub along: f64,
    /// The speed, in metres a second.
    pub speed: f64,
    /// The robot is not expected to drive on before this time.
    pub not_before: f64,
}

/// For how long a robot cannot be asked to make room.
#[derive(Clone, Copy, Debug, Default)]
pub struct Dwell {
    /// If the robot is held where it stands, the time at which it is expected to be let go.
    pub until: Option<f64>,
    /// The seconds for which the robot will be held at its goal, if that is a stop of a job.
    pub at_goal: Option<f64>,
    /// The heading that the robot has to turn to before that hold begins, if any.
    pub yaw: Option<f64>,
}

impl Dwell {
    /// The seconds from when the robot gets to its goal until it can make room.
    pub fn stay(self) -> f64 {
        self.at_goal.unwrap_or(0.0) + STAY_TIME
    }
}

/// How far a robot has got along its route.
#[derive(Clone, Copy, Debug, Default)]
pub struct RouteProgress {
    /// The sequence number of the first cell.
    pub first: u64,
    /// The index of the last cell that the robot holds.
    pub released: usize,
    /// The way onto the grid, until the robot has driven it.
    pub lead_in: Option<LeadIn>,
    /// The way off the grid, from when it is released until the robot has driven it.
    pub lead_out: Option<LeadOut>,
    /// A waypoint's number less its cell's sequence number. Each leg off the grid changes it.
    pub shift: i64,
    /// The sequence number of a cell that a shortcut leaves out, until the robot has driven that. The cell
    /// shares the number of the next.
    pub bypassed: Option<u64>,
    pub motion: Motion,
    pub dwell: Dwell,
}

impl RouteProgress {
    /// The robot is not expected to drive on before this time.
    pub fn not_before(&self) -> f64 {
        self.dwell.until.map_or(self.motion.not_before, |until| until.max(self.motion.not_before))
    }

    /// The sequence number of the cell with this index.
    pub fn sequence(&self, index: usize) -> u64 {
        self.first + index as u64
    }

    /// The index of the cell with this sequence number, unless the robot has left that cell.
    pub fn index(&self, sequence: u64) -> Option<usize> {
        Some(sequence.checked_sub(self.first)? as usize)
    }

    /// The number of the waypoint in the cell with this sequence number.
    pub fn number(&self, sequence: u64) -> u64 {
        let added = self.lead_out.filter(|_| sequence > self.held_to()).map_or(0, LeadOut::added);
        let dropped = self.bypassed.is_some_and(|it| sequence > it);
        sequence.wrapping_add_signed(self.shift + added - i64::from(dropped))
    }

    /// The number of the last waypoint that the robot has reached.
    pub fn reached(&self) -> u64 {
        self.number(self.first) - u64::from(self.lead_in.is_some())
    }

    /// Whether the robot has got to where it stops in the last cell that it holds.
    pub fn is_at_last_held(&self) -> bool {
        self.released == 0
            && self.lead_out.is_none()
            && (self.lead_in.is_none() || self.is_on_off_grid_goal())
    }

    /// Whether the robot has no way onto the grid ahead of it, and none off it.
    pub fn is_on_grid(&self) -> bool {
        self.lead_in.is_none() && self.lead_out.is_none()
    }

    /// Whether the robot stands on a goal beside the centre of its cell, and has not been released from it.
    pub fn is_on_off_grid_goal(&self) -> bool {
        self.lead_in.is_some_and(|it| it.is_from_goal && it.state != LeadInState::Released)
    }

    /// The sequence number of the last cell that the robot holds.
    pub fn held_to(&self) -> u64 {
        self.sequence(self.released)
    }

    /// Whether the robot stays off the grid for as long as nobody minds.
    pub fn stays_off_grid(&self) -> bool {
        self.lead_in.is_some_and(|it| it.state == LeadInState::Unneeded)
    }
}

/// The cells that a robot has yet to leave. It rests in the last one for ever.
#[derive(Clone, Debug)]
pub struct Route {
    pub progress: RouteProgress,
    pub limits: Limits,
    pub cells: VecDeque<Cell>,
    /// The waypoints by which the robot leaves its goal to make room, each with the time until which it
    /// stays.
    pub stays: Vec<(u64, f64)>,
    /// The cells in which the route turns or ends, with their sequence numbers. Every drive needs them.
    corners: Vec<(u64, Cell)>,
}

impl Route {
    pub fn resting(progress: RouteProgress, limits: Limits, cell: Cell) -> Self {
        Self {
            progress,
            limits,
            cells: [cell].into(),
            stays: Vec::new(),
            corners: vec![(progress.first, cell)],
        }
    }

    /// Finds the corners again. Call this whenever the end of the cells has changed.
    pub fn find_corners(&mut self, grid: &Grid) {
        let corners = (0..self.cells.len()).filter(|&it| self.turns_at(it, grid).unwrap_or(true));
        self.corners = corners.map(|it| (self.progress.sequence(it), self.cells[it])).collect();
    }

    /// The sequence number of the last cell.
    pub fn last(&self) -> u64 {
        self.progress.sequence(self.cells.len() - 1)
    }

    /// The cells after a sequence number, with their own numbers.
    pub fn after(&self, sequence: u64) -> impl Iterator<Item = (u64, Cell)> + '_ {
        let first = self.progress.index(sequence + 1).unwrap_or(0).min(self.cells.len());
        let numbers = (first..).map(|index| self.progress.sequence(index));
        numbers.zip(self.cells.range(first..).copied())
    }

    /// The cells that the route does not lead straight through, with the numbers of their waypoints.
    pub fn corners(&self) -> impl Iterator<Item = (u64, Cell)> {
        let first = self.progress.first;
        let ahead = &self.corners[self.corners.partition_point(|it| it.0 <= first)..];
        let corners = std::iter::once((first, self.cells[0])).chain(ahead.iter().copied());
        corners.map(|(sequence, cell)| (self.progress.number(sequence), cell))
    }

    /// Whether the route goes on from its [`Self::last_held`] in another direction.
    pub fn turns_at_last_held(&self, grid: &Grid) -> bool {
        self.turns_at(self.progress.released, grid).unwrap_or(false)
    }

    /// The heading of the move to a waypoint, unless that is the first.
    pub fn heading_to(&self, sequence: u64, grid: &Grid) -> Option<Heading> {
        let index = self.progress.index(sequence)?;
        let [from, to] = [index.checked_sub(1)?, index].map(|it| grid.position(self.cells[it]));
        Some(Heading::of_move(from, to))
    }

    /// Whether the route turns in the cell with this index, or `None` at either end.
    fn turns_at(&self, index: usize, grid: &Grid) -> Option<bool> {
        let (&before, &next) =
            self.cells.get(index.wrapping_sub(1)).zip(self.cells.get(index + 1))?;
        let [before, here, next] = [before, self.cells[index], next].map(|it| grid.position(it));
        Some(Heading::of_move(before, here) != Heading::of_move(here, next))
    }

    /// The cell that the robot has yet to leave.
    pub fn first(&self) -> Cell {
        self.cells[0]
    }

    /// The last cell that the robot holds.
    pub fn last_held(&self) -> Cell {
        self.cells[self.progress.released]
    }

    /// The cell that is to be released next, and its sequence number.
    pub fn beyond(&self) -> Option<(u64, Cell)> {
        self.after(self.progress.held_to()).next()
    }

    /// When the robot leaves its goal to make room, if its held cells end there.
    pub fn stays_until(&self) -> Option<f64> {
        self.stay_before(self.beyond()?.0)
    }

    /// The cell in which the robot comes to rest.
    pub fn end(&self) -> Cell {
        self.corners[self.corners.len() - 1].1
    }

    /// The cell in which the robot next stays, for good or until it has to make room.
    pub fn destination(&self) -> Cell {
        self.cells[self.destination_index()]
    }

    /// The moves that are left to the [`Self::destination`].
    pub fn destination_index(&self) -> usize {
        let leaving = self.stays.iter().find(|stay| stay.0 > self.progress.held_to());
        leaving.and_then(|stay| self.progress.index(stay.0 - 1)).unwrap_or(self.moves())
    }

    /// Whether the robot is to stay in the cell with this sequence number.
    pub fn stays_at(&self, sequence: u64) -> bool {
        sequence == self.last() || self.stay_before(sequence + 1).is_some()
    }

    /// The cell before the route's [`Self::end`].
    pub fn before_end(&self) -> Option<Cell> {
        self.cells.get(self.cells.len().checked_sub(2)?).copied()
    }

    /// The moves that are left.
    pub fn moves(&self) -> usize {
        self.cells.len() - 1
    }

    /// Whether the robot has no move left on the grid.
    pub fn is_over(&self) -> bool {
        self.cells.len() == 1
    }

    pub fn stay_before(&self, sequence: u64) -> Option<f64> {
        self.stays.iter().find(|stay| stay.0 == sequence).map(|stay| stay.1)
    }
}

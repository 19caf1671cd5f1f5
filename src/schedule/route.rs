//! One robot's part of the schedule.

use std::collections::VecDeque;

use super::motion::Heading;
use crate::floor::Point;
use crate::mapf::Cell;

/// A robot's place in the fleet. After a robot is removed, another may get its place.
pub type RobotId = usize;

/// One stay in one cell.
#[derive(Clone, Copy, Debug)]
pub struct Visit {
    pub cell: Cell,
    /// Of the move that leads here.
    pub heading: Heading,
    /// See [`super::motion`].
    pub pass: f64,
    /// Set if the robot is at its goal before this visit. It stays there until this time, and then makes room.
    pub after_stay: Option<f64>,
}

/// The straight line from where a robot was found to the centre of its first cell.
#[derive(Clone, Debug)]
pub struct Approach {
    pub from: Point,
    /// The cells that the robot overhangs on the way. Nobody drives there until it is through.
    pub shadow: Vec<Cell>,
    /// A robot that has no goal and is in nobody's way stays where it was found.
    pub needed: bool,
    pub released: bool,
}

/// How a robot was last seen, which is where its times start from.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stance {
    pub yaw: f64,
    /// The metres that it has driven past its last waypoint.
    pub along: f64,
    /// It gets no release before this.
    pub not_before: f64,
}

/// The visits that a robot has yet to leave. It rests in the last one for ever.
#[derive(Clone, Debug, Default)]
pub struct Route {
    /// The number of the first visit's waypoint.
    pub(super) first: u64,
    pub(super) visits: VecDeque<Visit>,
    /// The index of the last visit whose cell is the robot's own.
    pub(super) released: usize,
    pub(super) approach: Option<Approach>,
    pub(super) stance: Stance,
}

impl Route {
    /// The way onto the grid, until the robot has driven it.
    pub fn approach(&self) -> Option<&Approach> {
        self.approach.as_ref()
    }

    /// The number of the last waypoint that the robot has reached.
    pub fn reached(&self) -> u64 {
        self.first - u64::from(self.approach.is_some())
    }

    /// The number of the last waypoint that the robot may drive to.
    pub fn release(&self) -> u64 {
        match &self.approach {
            Some(approach) if !approach.released => self.reached(),
            _ => self.sequence(self.released),
        }
    }

    /// The number of the last waypoint.
    pub fn last(&self) -> u64 {
        self.sequence(self.end_index())
    }

    /// The cells that are the robot's own, in the order in which it drives them.
    pub fn held(&self) -> impl Iterator<Item = Cell> + '_ {
        self.visits.range(..=self.released).map(|visit| visit.cell)
    }

    /// The last cell that is the robot's own.
    pub fn frontier(&self) -> Cell {
        self.visits[self.released].cell
    }

    /// The cell that is to be released next.
    pub fn beyond(&self) -> Option<Cell> {
        self.visits.get(self.released + 1).map(|visit| visit.cell)
    }

    /// If the release ends at the robot's goal, which it has to leave for a while: when it does.
    pub fn stays_until(&self) -> Option<f64> {
        self.visits.get(self.released + 1)?.after_stay
    }

    /// The cell in which the robot comes to rest.
    pub fn end(&self) -> Cell {
        self.visits[self.end_index()].cell
    }

    /// Whether the robot has no move left.
    pub fn is_over(&self) -> bool {
        self.visits.len() == 1
    }

    pub(super) fn end_index(&self) -> usize {
        self.visits.len() - 1
    }

    pub(super) fn sequence(&self, index: usize) -> u64 {
        self.first + index as u64
    }
}

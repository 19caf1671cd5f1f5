//! One robot's part of the order.

use std::collections::VecDeque;

use super::pace::Heading;
use crate::floor::Point;
use crate::mapf::{Cell, Grid};

/// The straight line from where a robot was found to the centre of its first cell.
#[derive(Clone, Copy, Debug)]
pub struct LeadIn {
    pub from: Point,
    pub stage: Stage,
}

/// How far a lead-in has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// A robot that has no goal and is in nobody's way stays where it was found.
    Spare,
    Wanted,
    Released,
}

/// How a robot was last seen, which is where its times start from.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stance {
    pub yaw: f64,
    /// The metres that it has driven past its last waypoint.
    pub along: f64,
    /// In metres a second.
    pub speed: f64,
    /// It gets no release before this time.
    pub not_before: f64,
}

/// How far a robot has got along its route.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// The number of the first cell's waypoint.
    pub(super) first: u64,
    /// The index of the last cell that is the robot's own.
    pub(super) released: usize,
    /// The way onto the grid, until the robot has driven it.
    pub lead_in: Option<LeadIn>,
    pub stance: Stance,
}

impl Progress {
    /// The number of the waypoint in the cell with this index.
    pub(super) fn sequence(&self, index: usize) -> u64 {
        self.first + index as u64
    }

    /// The index of the cell whose waypoint has this number, unless the robot has left that cell.
    pub(super) fn index(&self, sequence: u64) -> Option<usize> {
        Some(sequence.checked_sub(self.first)? as usize)
    }

    /// The number of the last waypoint that the robot has reached.
    pub fn reached(&self) -> u64 {
        self.first - u64::from(self.lead_in.is_some())
    }

    /// The number of the waypoint in the last cell that is the robot's own.
    pub fn held_to(&self) -> u64 {
        self.sequence(self.released)
    }

    /// Whether the robot stays off the grid for as long as nobody minds.
    pub fn is_spare(&self) -> bool {
        self.lead_in.is_some_and(|it| it.stage == Stage::Spare)
    }
}

/// The cells that a robot has yet to leave. It rests in the last one for ever.
#[derive(Clone, Debug)]
pub struct Route {
    pub progress: Progress,
    pub(super) cells: VecDeque<Cell>,
    /// The waypoints by which it leaves its goal to make room, each with the time until which it stays.
    pub(super) stays: Vec<(u64, f64)>,
}

impl Route {
    /// The number of the last waypoint.
    pub fn last(&self) -> u64 {
        self.progress.sequence(self.cells.len() - 1)
    }

    /// The cells whose waypoints have numbers above `sequence`, with those numbers.
    pub fn after(&self, sequence: u64) -> impl Iterator<Item = (u64, Cell)> + '_ {
        let first = self.progress.index(sequence + 1).unwrap_or(0).min(self.cells.len());
        let numbers = (first..).map(|index| self.progress.sequence(index));
        numbers.zip(self.cells.range(first..).copied())
    }

    /// As [`Self::after`], without the cells that the route leads straight through.
    pub fn corners_after(&self, sequence: u64, grid: &Grid) -> impl Iterator<Item = (u64, Cell)> {
        self.after(sequence).filter(move |&(sequence, cell)| {
            let index = self.progress.index(sequence).unwrap_or(0);
            let around = self.cells.get(index.wrapping_sub(1)).zip(self.cells.get(index + 1));
            around.is_none_or(|(&before, &next)| {
                let [before, here, next] = [before, cell, next].map(|it| grid.position(it));
                Heading::of_move(before, here) != Heading::of_move(here, next)
            })
        })
    }

    /// The last cell that is the robot's own.
    pub fn frontier(&self) -> Cell {
        self.cells[self.progress.released]
    }

    /// The cell that is to be released next, and the number of its waypoint.
    pub fn beyond(&self) -> Option<(u64, Cell)> {
        self.after(self.progress.held_to()).next()
    }

    /// If the robot's own cells end at its goal, which it has to leave for a while: when it does.
    pub fn stays_until(&self) -> Option<f64> {
        self.stay_before(self.beyond()?.0)
    }

    /// The cell in which the robot comes to rest.
    pub fn end(&self) -> Cell {
        self.cells[self.cells.len() - 1]
    }

    /// The cell from which it comes there.
    pub fn before_end(&self) -> Option<Cell> {
        self.cells.get(self.cells.len().checked_sub(2)?).copied()
    }

    /// Whether the robot has no move left on the grid.
    pub fn is_over(&self) -> bool {
        self.cells.len() == 1
    }

    pub(super) fn stay_before(&self, sequence: u64) -> Option<f64> {
        self.stays.iter().find(|stay| stay.0 == sequence).map(|stay| stay.1)
    }
}

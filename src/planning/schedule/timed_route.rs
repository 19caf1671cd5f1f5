//! One robot's route in a timetable: its visits, each with a predicted time.
//!
//! The moves into a no-stopping zone, through it and out of it are a *crossing*. They are released
//! together, so all their slots begin with that of the first.

use std::collections::VecDeque;

use super::pace::Pace;
use crate::mapf::Cell;
use crate::traffic::{Heading, RouteProgress, STAY_TIME};

/// One stay in one cell.
#[derive(Clone, Copy, Debug)]
pub struct CellVisit {
    pub cell: Cell,
    /// The heading of the move into the cell.
    pub heading: Heading,
    /// Whether the rules let a robot stop here.
    pub may_stop: bool,
    /// When the robot passes the cell's centre. See [`super::pace`].
    pub pass: f64,
    /// Set if the visit before this one is the robot's goal. The robot stays there until this time, and
    /// then makes room.
    pub after_stay: Option<f64>,
}

#[derive(Clone, Debug, Default)]
pub struct TimedRoute {
    pub progress: RouteProgress,
    pub(super) visits: VecDeque<CellVisit>,
    /// The robot's own pace, where there is no speed limit.
    pub(super) pace: Pace,
    /// The sequence number and the cell of [`Self::destination`], cached because every round needs them.
    pub(super) stay: Option<(u64, Cell)>,
}

impl TimedRoute {
    /// The cells that have been released to the robot.
    pub fn held(&self) -> impl Iterator<Item = Cell> + '_ {
        self.visits.range(..=self.progress.released).map(|visit| visit.cell)
    }

    /// The last cell that has been released to the robot.
    pub fn last_held(&self) -> Cell {
        self.visits[self.progress.released].cell
    }

    /// The cells from the end of the release to [`Self::destination`].
    pub fn way_ahead(&self) -> impl Iterator<Item = Cell> + '_ {
        let first = self.progress.released;
        self.visits.range(first..=self.stay_index().max(first)).map(|visit| visit.cell)
    }

    /// The robot's cell at so many `steps` of `seconds` each, from the time `start`. It moves one cell a step at most.
    pub fn in_steps(&self, start: f64, seconds: f64, steps: usize) -> Vec<Cell> {
        let mut index = self.visits.iter().rposition(|it| it.pass <= start).unwrap_or(0);
        let cell_at = |step: usize| {
            let time = start + (step as f64 + 0.5) * seconds;
            index += usize::from(self.visits.get(index + 1).is_some_and(|it| it.pass <= time));
            self.visits[index].cell
        };
        (0..steps).map(cell_at).collect()
    }

    /// The cell in which the robot comes to rest.
    pub fn end(&self) -> Cell {
        self.visits[self.end_index()].cell
    }

    /// The cell in which the robot next stays, for good or until it has to make room.
    pub fn destination(&self) -> Cell {
        self.stay.map_or_else(|| self.end(), |(_, cell)| cell)
    }

    pub(super) fn stay_index(&self) -> usize {
        self.stay.and_then(|(sequence, _)| self.progress.index(sequence)).unwrap_or(0)
    }

    /// The moves from the end of the release to where the route first passes a cell.
    pub(super) fn moves_to(&self, cell: Cell) -> Option<usize> {
        self.visits.range(self.progress.released..).position(|visit| visit.cell == cell)
    }

    pub(super) fn find_stay(&mut self) {
        let leaves = |&index: &usize| self.visits[index + 1].after_stay.is_some();
        let index = (self.progress.released..self.end_index()).find(leaves);
        let index = index.unwrap_or(self.end_index());
        self.stay = Some((self.progress.sequence(index), self.visits[index].cell));
    }

    /// Whether the robot has no move left on the grid.
    pub fn is_over(&self) -> bool {
        self.visits.len() == 1
    }

    /// Whether some of the route is not yet released, and so can be changed.
    pub fn goes_on(&self) -> bool {
        self.progress.released < self.end_index()
    }

    /// Whether the way to the robot's destination is not yet all released.
    pub fn is_under_way(&self) -> bool {
        self.progress.released < self.stay_index()
    }

    pub(super) fn end_index(&self) -> usize {
        self.visits.len() - 1
    }

    /// Whether the robot can be made to wait in a visit: it may stop there, or its release ends there.
    pub(super) fn may_wait(&self, index: usize) -> bool {
        self.visits[index].may_stop || index <= self.progress.released
    }

    /// The first visit of the crossing that contains the move into `index`, or else `index` itself.
    pub(super) fn crossing_start(&self, index: usize) -> usize {
        (0..index).rev().find(|&it| self.may_wait(it)).map_or(0, |it| it + 1)
    }

    /// The cells of a crossing that follow the visit `index`. The move into that visit waits for each.
    pub(super) fn crossing_cells(&self, index: usize) -> impl Iterator<Item = Cell> {
        let inside = (index..self.end_index()).take_while(|&it| !self.may_wait(it));
        inside.map(|it| self.visits[it + 1].cell)
    }

    /// When a robot that reaches its destination at the time `due` can be asked to make room.
    pub(super) fn free_at(&self, due: f64) -> f64 {
        let dwell = self.progress.dwell;
        match dwell.until {
            Some(until) if !self.is_under_way() => until.max(due + STAY_TIME),
            _ => due + dwell.stay(),
        }
    }

    /// When the robot can be asked to leave the end of its route.
    pub(super) fn free_at_end(&self, now: f64) -> f64 {
        let arrival = self.arrival().max(now);
        if self.is_for_stop() && self.stay_index() < self.end_index() {
            arrival
        } else {
            self.free_at(arrival)
        }
    }

    /// Whether the robot's goal is a stop of a job, at which it will be held.
    pub fn is_for_stop(&self) -> bool {
        self.progress.dwell.at_goal.is_some()
    }

    /// The pass of [`Self::destination`].
    pub fn due(&self) -> f64 {
        self.visits[self.stay_index()].pass
    }

    /// The pass of the last visit.
    pub(super) fn arrival(&self) -> f64 {
        self.visits[self.end_index()].pass
    }
}

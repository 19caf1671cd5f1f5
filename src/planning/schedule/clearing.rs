//! Clearing a way first, and driving it afterwards: how a robot gets along a lane that is full of others.
//!
//! Each robot that rests on the way is sent off it, and in turn clears its own way, as in priority
//! inheritance (Okumura et al. 2019). In a lane with no way out, the robots so move on in a chain. One that
//! is shut in by those that it makes room for pushes them back, as out of a dead end.
//!
//! Routes are only ever lengthened here, so every robot still gets to stay at the goal that it has.

use super::change::RouteChange;
use super::fit::{FitOptions, Fitter, checked, stay_on_route};
use super::sipp::{FitFailure, Query, SippTarget};
use super::timetable::Timetable;
use crate::mapf::Cell;
use crate::model::RobotId;

/// The most searches, and the most states, that are spent on one robot's route.
const MAX_SEARCHES: u32 = 600;
const MAX_STATES: u64 = 400_000;
/// The most robots in one chain.
const LONGEST_CHAIN: usize = 100;

struct Clearing<'a> {
    fitter: &'a mut Fitter,
    timetable: &'a mut Timetable,
    options: FitOptions<'a>,
    change: RouteChange,
    /// The robots whose ways are being cleared. Each makes room for the one before.
    chain: Vec<RobotId>,
    searches: u32,
    last_state: u64,
}

impl Fitter {
    /// Continues a robot's route to `goal`. If the whole way cannot be cleared at once, as on a loop, the
    /// robot goes in stages.
    pub(super) fn clear_and_send(
        &mut self,
        timetable: &mut Timetable,
        robot: RobotId,
        goal: Cell,
        options: FitOptions<'_>,
    ) -> Result<RouteChange, FitFailure> {
        let (change, last_state) = (RouteChange::default(), self.work() + MAX_STATES);
        let chain = Vec::new();
        let mut clearing =
            Clearing { fitter: self, timetable, options, change, chain, searches: 0, last_state };
        let result = clearing.go_in_stages(robot, goal);
        let mut change = clearing.change;
        if let Err(failure) = result {
            change.undo(timetable);
            return Err(failure);
        }
        change.0.extend(stay_on_route(timetable, robot, goal));
        checked(change, timetable)
    }
}

impl Clearing<'_> {
    fn go_in_stages(&mut self, robot: RobotId, goal: Cell) -> Result<(), FitFailure> {
        let to_goal = self.fitter.distances(self.timetable, goal);
        let (mut moves, avoided) =
            (usize::MAX, self.options.cells_near_goal(self.timetable, robot));
        while self.timetable[robot].end() != goal {
            let query = Query::plain(robot, SippTarget::Cell(goal, &to_goal), self.options.now);
            let (way, floor) = (self.way(query, &[])?, self.timetable.floor());
            let stages = (0..way.len()).filter(|&it| floor.may_stop(way[it]));
            let stages: Vec<Cell> = stages.map(|it| way[it]).take(moves).collect();
            let stage = *stages.last().ok_or(FitFailure::NoGap)?;
            let to_stage = self.fitter.distances(self.timetable, stage);
            let query = Query { target: SippTarget::Cell(stage, &to_stage), ..query };
            match self.attempt(query, &avoided, &[]) {
                Err(failure) if stages.len() == 1 => return Err(failure),
                Err(_) => moves = stages.len() / 2,
                Ok(()) => {}
            }
        }
        Ok(())
    }

    /// As [`Self::go`], and leaves the timetable as it was after a failure.
    fn attempt(
        &mut self,
        query: Query<'_>,
        avoided: &[Cell],
        fixed: &[RobotId],
    ) -> Result<(), FitFailure> {
        let before = self.change.0.len();
        self.chain.push(query.robot);
        let result = self.go(query, avoided, fixed);
        self.chain.pop();
        if result.is_err() {
            RouteChange(self.change.0.split_off(before)).undo(self.timetable);
        }
        result
    }

    /// Clears a robot's way to its target and lengthens its route to there. The `fixed` robots are not
    /// moved, and the others come to rest in none of the `avoided` cells.
    fn go(
        &mut self,
        query: Query<'_>,
        avoided: &[Cell],
        fixed: &[RobotId],
    ) -> Result<(), FitFailure> {
        let robot = query.robot;
        loop {
            let start = self.timetable[robot].end();
            let way = self.way(query, fixed)?;
            let own: Vec<Cell> = std::iter::once(start).chain(way.iter().copied()).collect();
            let all = [avoided, &own].concat();
            for &cell in &way {
                if let Some(other) = self.timetable.resting_robot(cell)
                    && other != robot
                    && !fixed.contains(&other)
                {
                    self.send_off(other, &own, &all)?;
                }
            }
            let is_pushed_back = self.timetable[robot].end() != start;
            match self.lengthen(query) {
                Err(_) if is_pushed_back => {}
                result => return result,
            }
        }
    }

    /// Sends a robot off `all` the ways that are being cleared. One whose own way is among those only has to
    /// leave the `last` of them.
    fn send_off(&mut self, robot: RobotId, last: &[Cell], all: &[Cell]) -> Result<(), FitFailure> {
        let chain = self.chain.clone();
        let (is_pushed_back, failure) = (chain.contains(&robot), FitFailure::NoRoom(robot));
        if chain.len() >= LONGEST_CHAIN {
            return Err(failure);
        }
        let avoided = if is_pushed_back { last } else { all };
        if !is_pushed_back {
            self.send_to_own_stop(robot, &chain);
        }
        let query = Query::parking(robot, avoided, self.options.now);
        let has_backed_up = chain.iter().enumerate().any(|(at, it)| chain[..at].contains(it));
        // The nearest free cell may lie behind a robot that is shut in. The next attempt leaves that one alone.
        let mut fixed = chain;
        let result = loop {
            match self.attempt(query, avoided, &fixed) {
                Err(FitFailure::NoRoom(other)) if !fixed.contains(&other) => fixed.push(other),
                result => break result,
            }
        };
        match result {
            Err(_) if !is_pushed_back && !has_backed_up => self.attempt(query, avoided, &[]),
            result => result,
        }
        .map_err(|_| failure)
    }

    /// Lets a robot that has no route to its stop yet make room by going there, if it can. Pushed anywhere
    /// else, it may pass its turning, and have to go round again.
    fn send_to_own_stop(&mut self, robot: RobotId, fixed: &[RobotId]) {
        let route = &self.timetable[robot];
        let is_unrouted = |&stop: &Cell| route.is_for_stop() && route.destination() != stop;
        if let Some(stop) = self.options.goals.goal_cell(robot).filter(is_unrouted) {
            let to_stop = self.fitter.distances(self.timetable, stop);
            let query = Query::plain(robot, SippTarget::Cell(stop, &to_stop), self.options.now);
            self.attempt(query, &[], fixed).ok();
        }
    }

    /// The cells of the way that a robot would take, if all but the `fixed` robots made room.
    fn way(&mut self, query: Query<'_>, fixed: &[RobotId]) -> Result<Vec<Cell>, FitFailure> {
        self.searches += 1;
        if self.searches > MAX_SEARCHES || self.fitter.work() > self.last_state {
            return Err(FitFailure::NoGap);
        }
        let query = Query { may_push: true, fixed, ..query };
        let path = self.fitter.search.run(self.timetable, query)?;
        Ok(path.visits.iter().map(|visit| visit.cell).collect())
    }

    /// Adds a way that pushes nobody to a route. A robot whose route ends at its goal first stays there.
    fn lengthen(&mut self, query: Query<'_>) -> Result<(), FitFailure> {
        let route = &self.timetable[query.robot];
        let leaves_goal = self.options.goals.goal_cell(query.robot) == Some(route.end());
        let not_before = if leaves_goal { route.free_at_end(query.now) } else { query.now };
        let (keep, query) = (route.end_index(), Query { not_before, leaves_goal, ..query });
        let edit = self.fitter.reroute_after(self.timetable, keep, query)?;
        self.change.0.push(edit);
        Ok(())
    }
}

//! Changing some robots' routes while the others keep theirs, or only make room.
//!
//! Only what is not released is changed. A change is checked by the validator before it stays, and
//! one that fails leaves the timetable as it was.
//!
//! A route may pass where another robot rests, if the way round is long. An idle robot then moves aside
//! and stays there. A robot on its goal stays as long as it can, moves aside and returns. In a crowd,
//! that return is planned only after it has left, since most robots have a new goal by then.
//!
//! A robot that is bound for a job's stop holds there and moves on. So the routes of any number of robots
//! can lead through one stop, and their order in that cell is the queue.

use super::astar::SippSearch;
use super::change::{Cost, RouteChange, TailEdit};
use super::sipp::{FitFailure, Query, SippTarget};
use super::timed_route::{CellVisit, TimedRoute};
use super::timetable::Timetable;
use crate::mapf::{Cell, Distances};
use crate::model::RobotId;
use crate::model::floor::{Point, Segment};

/// For each attempt at a route, the moves for which its robot waits so that others can make room first.
const HEAD_STARTS: [f64; 10] = [0.0, 0.0, 0.0, 0.0, 15.0, 0.0, 0.0, 0.0, 0.0, 90.0];
/// The most states that are spent on the way back to a goal, for a robot that may be left aside.
const RETURN_STATES: u64 = 600;
/// Within this many moves of its goal, a robot is checked for whether it still has to make room there.
const NEAR_GOAL: usize = 40;
/// Finding the distances of this many cells takes as long as one state.
const CELLS_PER_STATE: u64 = 32;

/// What new routes may ask of the robots.
#[derive(Clone, Copy)]
pub struct FitOptions<'a> {
    pub now: f64,
    /// See [`Query::price`].
    pub price: f64,
    /// Whether a robot that makes room at its goal may be left without a way back, for the time being.
    pub evicts: bool,
    pub goals: &'a dyn GoalLookup,
}

impl FitOptions<'_> {
    /// The cells in which another robot would keep this one from its off-grid goal.
    pub(super) fn cells_near_goal(self, timetable: &Timetable, robot: RobotId) -> Vec<Cell> {
        let (floor, place) = (timetable.floor(), self.goals.off_grid_goal(robot));
        place.iter().flat_map(|&it| floor.cells_near(Segment::at(it), floor.spacing())).collect()
    }
}

/// Where the robots have to go now. With `()`, none has a goal.
pub trait GoalLookup {
    /// Whether a temporary goal replaces the robot's own.
    fn is_sent_away(&self, _: RobotId) -> bool {
        false
    }

    /// The cell of a robot's goal. A robot that rests in any other cell moves aside and does not return.
    fn goal_cell(&self, _robot: RobotId) -> Option<Cell> {
        None
    }

    /// The goal's exact position, if it is an off-grid goal. No other robot is sent to stand too near it.
    fn off_grid_goal(&self, _robot: RobotId) -> Option<Point> {
        None
    }
}

impl GoalLookup for () {}

/// Fits routes into a timetable. By default it accepts slightly slower routes for a much faster search.
#[derive(Default)]
pub struct Fitter {
    pub(super) search: SippSearch,
    /// The cells of all the distance tables that have been built so far.
    distance_cells: u64,
}

impl Fitter {
    /// A fitter that finds the quickest route, however long that takes.
    pub fn exact() -> Self {
        Self { search: SippSearch::exact(), distance_cells: 0 }
    }

    /// The work so far, in search states. Building distance tables counts too.
    pub fn work(&self) -> u64 {
        self.search.expanded() + self.distance_cells / CELLS_PER_STATE
    }

    /// Routes a robot to `goal`. Robots that rest in its way make room.
    pub fn send(
        &mut self,
        timetable: &mut Timetable,
        robot: RobotId,
        goal: Cell,
        options: FitOptions<'_>,
    ) -> Result<RouteChange, FitFailure> {
        let is_for_stop = timetable[robot].is_for_stop();
        if is_for_stop && let Some(edit) = stay_on_route(timetable, robot, goal) {
            return checked(edit.into(), timetable);
        }
        let distances = self.distances(timetable, goal);
        match self.fit_in(timetable, robot, SippTarget::Cell(goal, &distances), options) {
            Err(failure) if is_for_stop || options.goals.is_sent_away(robot) => {
                self.clear_and_send(timetable, robot, goal, options).map_err(|_| failure)
            }
            result => result,
        }
    }

    /// Routes a robot along a `way` that has no cell twice. Robots that rest on it make room.
    pub fn send_along(
        &mut self,
        timetable: &mut Timetable,
        robot: RobotId,
        way: &[Cell],
        options: FitOptions<'_>,
    ) -> Result<RouteChange, FitFailure> {
        let mut change = self.fit_in(timetable, robot, SippTarget::Along(way), options)?;
        // The part of the old route that was kept may have a stay at the old goal.
        let goal = way.last().copied().filter(|&it| timetable[robot].destination() != it);
        change.0.extend(goal.and_then(|it| stay_on_route(timetable, robot, it)));
        checked(change, timetable)
    }

    /// Finds the robot's way first, and then ways for those that rest on it. If one cannot make room, the
    /// next attempt goes round it or gives it more time.
    fn fit_in(
        &mut self,
        timetable: &mut Timetable,
        robot: RobotId,
        target: SippTarget<'_>,
        options: FitOptions<'_>,
    ) -> Result<RouteChange, FitFailure> {
        let plain = Query::plain(robot, target, options.now);
        let pushing = plain.pushing(options.price);
        let (mut unmoved, mut failure) = (Vec::new(), FitFailure::NoGap);
        // Rather than wait, a robot that is bound for a stop has its way cleared.
        let may_wait = !timetable[robot].is_for_stop();
        for head_start in HEAD_STARTS.into_iter().take_while(|&moves| may_wait || moves == 0.0) {
            let query = Query {
                unmoved: &unmoved,
                may_be_followed: !unmoved.contains(&robot),
                not_before: options.now + head_start * timetable.pace().step,
                ..pushing
            };
            let edit = match self.reroute(timetable, query) {
                Ok(edit) => edit,
                Err(cause) if unmoved.is_empty() => return Err(cause),
                Err(_) => continue,
            };
            match self.make_room(timetable, edit.into(), options) {
                Err(FitFailure::NoRoom(other)) => {
                    unmoved.push(other);
                    failure = FitFailure::NoRoom(other);
                }
                result => return result,
            }
        }
        let edit = self.reroute(timetable, plain).map_err(|_| failure)?;
        checked(edit.into(), timetable)
    }

    /// Plans some robots again from their releases, one after the other, as if the later ones were gone.
    pub fn replan(
        &mut self,
        timetable: &mut Timetable,
        group: &[RobotId],
        options: FitOptions<'_>,
    ) -> Result<RouteChange, FitFailure> {
        let goals: Vec<Cell> = group.iter().map(|&it| timetable[it].destination()).collect();
        let suspend = |&robot: &RobotId| {
            let (old, keep) = (timetable.suspend(robot), timetable[robot].progress.released);
            TailEdit { robot, keep, old, cost: Cost::default() }
        };
        let mut change = RouteChange(group.iter().map(suspend).collect());
        for (&robot, goal) in group.iter().zip(goals) {
            let distances = self.distances(timetable, goal);
            let plain = Query::plain(robot, SippTarget::Cell(goal, &distances), options.now);
            let query = plain.pushing(options.price);
            match self.reroute_after(timetable, timetable[robot].end_index(), query) {
                Ok(edit) => change.0.push(edit),
                Err(failure) => {
                    change.undo(timetable);
                    return Err(failure);
                }
            }
        }
        self.make_room(timetable, change, options)
    }

    /// Ends a robot's route as soon as it can stand without holding anybody up, in none of `avoided`.
    pub fn park(
        &mut self,
        timetable: &mut Timetable,
        robot: RobotId,
        avoided: &[Cell],
        now: f64,
    ) -> Result<RouteChange, FitFailure> {
        let edit = self.reroute(timetable, Query::parking(robot, avoided, now))?;
        checked(edit.into(), timetable)
    }

    /// Makes every route drivable again, after cells were closed or routes were placed or cut short.
    /// Each change is handed to `keep` before the next is made. Only the end result can be validated.
    ///
    /// The robots that are `stuck` keep only their release. A robot whose way is blocked is parked; if it
    /// cannot be, it keeps only its release too, which may block others. The loop ends, since the
    /// releases alone are a consistent cut.
    pub fn repair(
        &mut self,
        timetable: &mut Timetable,
        stuck: &[RobotId],
        now: f64,
        mut keep: impl FnMut(&Timetable, RouteChange),
    ) {
        let mut unchecked: Vec<RobotId> = timetable.routes().map(|(robot, _)| robot).collect();
        for &robot in stuck {
            if timetable.route(robot).is_some_and(TimedRoute::goes_on) {
                let edit = end_at_release(timetable, robot);
                keep(timetable, edit.into());
            }
        }
        while let Some(robot) = unchecked.pop() {
            if first_blocked(timetable, robot).is_some() {
                let parked = self.reroute(timetable, Query::parking(robot, &[], now));
                let edit = parked.unwrap_or_else(|_| end_at_release(timetable, robot));
                unchecked.extend(timetable.visitors(timetable[robot].end()));
                keep(timetable, edit.into());
            }
        }
    }

    pub(super) fn distances(&mut self, timetable: &Timetable, goal: Cell) -> Distances {
        self.distance_cells += timetable.open().cell_count() as u64;
        Distances::new(timetable.open(), goal)
    }

    /// After a `change`, routes may lead through cells in which robots rest. Each such robot is moved, by a
    /// way that pushes nobody else. If one cannot be, the change is undone, and the error names it.
    fn make_room(
        &mut self,
        timetable: &mut Timetable,
        mut change: RouteChange,
        options: FitOptions<'_>,
    ) -> Result<RouteChange, FitFailure> {
        let movers: Vec<RobotId> = change.0.iter().map(|edit| edit.robot).collect();
        for mover in movers {
            let avoided = options.cells_near_goal(timetable, mover);
            while let Some(robot) = resting_robot_to_move(timetable, mover) {
                let avoided = if robot == mover { &[][..] } else { &avoided };
                let aside =
                    Query { price: options.price, ..Query::parking(robot, avoided, options.now) };
                let edit = if options.goals.goal_cell(robot) == Some(timetable[robot].destination())
                {
                    self.step_aside(timetable, aside, avoided, options.evicts)
                } else {
                    self.reroute(timetable, aside).ok()
                };
                let Some(edit) = edit else {
                    change.undo(timetable);
                    return Err(FitFailure::NoRoom(robot));
                };
                change.0.push(edit);
            }
        }
        checked(change, timetable)
    }

    /// Lets a robot stay at its goal for as long as it can, then make room, and come back. If it gets a
    /// new goal in the meantime, nobody has lost anything. So in a crowd the way back is left for later.
    /// From a stop, a robot leaves as soon as its hold is over, and does not come back.
    fn step_aside(
        &mut self,
        timetable: &mut Timetable,
        aside: Query<'_>,
        avoided: &[Cell],
        evicts: bool,
    ) -> Option<TailEdit> {
        let route = &timetable[aside.robot];
        let (keep, goal) = (route.stay_index(), route.destination());
        let soonest = aside.now.max(route.free_at(route.due()));
        let (queue, place) = timetable.locate(aside.robot, keep)?;
        let next_arrival = queue.get(place + 1).map_or(soonest, |slot| slot.from);
        let latest = soonest.max(next_arrival - route.pace.clearing_time());

        let avoided = [avoided, &[goal]].concat();
        let back = Query { target: SippTarget::Back(goal), ..aside };
        let away = Query { target: SippTarget::AnyCellExcept(&avoided), ..aside };
        let quick_back = Query { max_states: RETURN_STATES, ..back };
        let attempts: &[_] = if route.is_for_stop() {
            &[(away, soonest)]
        } else if evicts {
            &[(quick_back, latest), (away, latest), (away, soonest)]
        } else {
            &[(back, latest), (back, soonest)]
        };
        attempts.iter().find_map(|&(query, not_before)| {
            let query = Query { not_before, leaves_goal: true, ..query };
            self.reroute_after(timetable, keep, query).ok()
        })
    }

    /// Replaces as much of a route as possible. The new way starts at the end of the release, or else at
    /// ever later visits, until the robots behind leave time for one.
    fn reroute(
        &mut self,
        timetable: &mut Timetable,
        query: Query<'_>,
    ) -> Result<TailEdit, FitFailure> {
        let route = &timetable[query.robot];
        let blocked = first_blocked(timetable, query.robot);
        let (first, last) =
            (route.progress.released, blocked.map_or(route.end_index(), |at| at - 1));
        let mut keep = first;
        loop {
            let edit = self.reroute_after(timetable, keep, query);
            if edit.is_ok() || keep == last {
                return edit;
            }
            let (route, later) = (&timetable[query.robot], keep + 1 + (keep - first) / 2);
            keep = (later..last).find(|&it| route.may_wait(it)).unwrap_or(last);
        }
    }

    pub(super) fn reroute_after(
        &mut self,
        timetable: &mut Timetable,
        keep: usize,
        query: Query<'_>,
    ) -> Result<TailEdit, FitFailure> {
        let edit = TailEdit::make(timetable, query.robot, keep, &[]);
        let path = self.search.run(timetable, query);
        let visits = path.as_ref().map_or(&edit.old, |path| &path.visits);
        timetable.replace_tail(query.robot, keep, visits);
        path.map(|path| TailEdit { cost: path.cost, ..edit })
    }
}

/// Lets a robot stay at its goal, if nobody needs the room any more that it was to make there.
pub fn keep_at_goal(timetable: &mut Timetable, robot: RobotId) -> Option<RouteChange> {
    let route = timetable.route(robot)?;
    let keep = Some(route.stay_index()).filter(|&keep| keep < route.end_index().min(NEAR_GOAL))?;
    let (queue, place) = timetable.locate(robot, keep)?;
    let is_alone = queue[place..].iter().all(|slot| slot.entry.robot == robot);
    is_alone.then(|| TailEdit::make(timetable, robot, keep, &[]).into())
}

/// Has a robot hold at its stop when its route first passes there, unless it does so already.
pub fn hold_at_first_pass(
    timetable: &mut Timetable,
    robot: RobotId,
    stop: Cell,
) -> Option<RouteChange> {
    let route = &timetable[robot];
    let is_needed = route.progress.released + route.moves_to(stop)? != route.stay_index();
    let edit = is_needed.then(|| stay_on_route(timetable, robot, stop))??;
    checked(edit.into(), timetable).ok()
}

/// Has a robot stay at its goal, and nowhere else, if its route passes there anyway. No queue changes.
pub(super) fn stay_on_route(
    timetable: &mut Timetable,
    robot: RobotId,
    goal: Cell,
) -> Option<TailEdit> {
    let (route, keep) = (&timetable[robot], timetable[robot].progress.released);
    let moves = route.moves_to(goal)?;
    let mut tail: Vec<CellVisit> = route.visits.range(keep + 1..).copied().collect();
    for (index, visit) in tail.iter_mut().enumerate() {
        visit.after_stay = (index == moves).then_some(f64::MIN);
    }
    Some(TailEdit::make(timetable, robot, keep, &tail))
}

/// Ends each route before the first visit that cannot be released until it is repaired.
pub fn cut_barred_routes(timetable: &mut Timetable) {
    let mut unchecked: Vec<RobotId> = timetable.routes().map(|(robot, _)| robot).collect();
    while let Some(robot) = unchecked.pop() {
        if let Some(blocked) = first_blocked(timetable, robot) {
            timetable.replace_tail(robot, blocked - 1, &[]);
            unchecked.extend(timetable.visitors(timetable[robot].end()));
        }
    }
}

/// Validates a change that a search has made. A flaw is logged, and the change is undone.
pub(super) fn checked(
    change: RouteChange,
    timetable: &mut Timetable,
) -> Result<RouteChange, FitFailure> {
    change.checked(timetable).map_err(|flaw| {
        log::error!("a new route was thrown away, because {flaw}");
        debug_assert!(false, "{flaw}");
        FitFailure::Flawed(flaw)
    })
}

fn end_at_release(timetable: &mut Timetable, robot: RobotId) -> TailEdit {
    TailEdit::make(timetable, robot, timetable[robot].progress.released, &[])
}

/// The first visit that can never be released: the move to it is closed, a robot rests there, or the
/// route ends in a no-stopping zone. For a visit within a crossing, this is the crossing's first.
fn first_blocked(timetable: &Timetable, robot: RobotId) -> Option<usize> {
    let route = &timetable[robot];
    let blocked = (route.progress.released + 1..route.visits.len()).find(|&index| {
        let [from, to] = [index - 1, index].map(|at| route.visits[at].cell);
        !timetable.open().neighbours(from).contains(&to)
            || resting_robot_ahead(timetable, robot, index).is_some()
            || index == route.end_index() && !route.may_wait(index)
    });
    blocked.map(|index| route.crossing_start(index))
}

/// This robot, if another comes to its last cell, or else the first robot that rests on its way.
fn resting_robot_to_move(timetable: &Timetable, robot: RobotId) -> Option<RobotId> {
    let end = timetable[robot].end_index();
    let (queue, place) = timetable.locate(robot, end)?;
    let is_followed = place + 1 < queue.len();
    let ahead = || (1..=end).find_map(|index| resting_robot_ahead(timetable, robot, index));
    is_followed.then_some(robot).or_else(ahead)
}

fn resting_robot_ahead(timetable: &Timetable, robot: RobotId, index: usize) -> Option<RobotId> {
    let (queue, place) = timetable.locate(robot, index)?;
    let resident = queue[..place].iter().find(|slot| slot.until == f64::INFINITY)?;
    Some(resident.entry.robot)
}

//! Changing one robot's route while the others keep theirs, or only make room.
//!
//! Only what is not released is changed. A change is checked by the validator before it stays, and
//! one that fails leaves the timetable as it was.

use std::collections::BTreeMap;

use super::check::check_route;
use super::order::Patch;
use super::search::Search;
use super::space::{Miss, Query, STAY_TIME, Target};
use super::timetable::{Run, Timetable, Visit};
use crate::mapf::{Cell, Distances};
use crate::robot::RobotId;

/// What is tried in turn, until all who have to can make room: whether the robot may come to its goal
/// before others have passed there, and the head start, in moves, that it gives those in its way.
const ATTEMPTS: [(bool, f64); 4] = [(true, 0.0), (false, 0.0), (false, 15.0), (false, 90.0)];

/// What new routes cost, in moves and waits, and what they would cost on an empty floor.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub steps: u64,
    pub lower_bound: u64,
}

impl std::ops::AddAssign for Cost {
    fn add_assign(&mut self, other: Self) {
        self.steps += other.steps;
        self.lower_bound += other.lower_bound;
    }
}

/// A replaced tail, which can be put back.
struct Edit {
    robot: RobotId,
    keep: usize,
    old: Vec<Visit>,
    cost: Cost,
}

/// Edits of a timetable that belong together.
pub struct Change(Vec<Edit>);

impl Change {
    /// What makes the same change to the order. Ask before the timetable is changed again.
    pub fn patch(&self, timetable: &Timetable) -> Patch {
        let mut kept = BTreeMap::new();
        for &Edit { robot, keep, .. } in &self.0 {
            kept.entry(robot).and_modify(|it: &mut usize| *it = keep.min(*it)).or_insert(keep);
        }
        timetable.patch(kept)
    }

    /// Every new way, with its robot. Those that only make room are among them.
    pub fn costs(&self) -> impl Iterator<Item = (RobotId, Cost)> {
        self.0.iter().map(|edit| (edit.robot, edit.cost))
    }

    /// Puts the old routes back. Later changes must have been undone, and no time predicted afresh.
    pub fn undo(self, timetable: &mut Timetable) {
        for edit in self.0.into_iter().rev() {
            timetable.replace_tail(edit.robot, edit.keep, &edit.old);
        }
    }

    fn checked(self, timetable: &mut Timetable) -> Result<Self, Miss> {
        let Err(flaw) = self.0.iter().try_for_each(|it| check_route(timetable, it.robot)) else {
            return Ok(self);
        };
        log::error!("a new route was thrown away, because {flaw}");
        debug_assert!(false, "{flaw}");
        self.undo(timetable);
        Err(Miss::Flawed(flaw))
    }
}

/// Fits single routes into a timetable. The default one gives up a little of a route's speed for
/// much of the search's.
#[derive(Default)]
pub struct Fitter {
    search: Search,
}

impl Fitter {
    /// A fitter that finds the quickest route, however long that takes.
    pub fn exact() -> Self {
        Self { search: Search::exact() }
    }

    /// The states that all searches so far have expanded.
    pub fn work(&self) -> u64 {
        self.search.expanded()
    }

    /// Routes a robot to `goal`. Robots that rest in its way make room. `goal_of` gives their own
    /// goals: one that rests on its goal comes back to it, and any other stays aside.
    pub fn send(
        &mut self,
        timetable: &mut Timetable,
        robot: RobotId,
        goal: Cell,
        now: f64,
        goal_of: impl Fn(RobotId) -> Option<Cell>,
    ) -> Result<Change, Miss> {
        let distances = Distances::new(timetable.open(), goal);
        let query = Query::plain(robot, Target::Cell(goal, &distances), now);
        let mut miss = Miss::NoGap;
        for (borrows, head_start) in ATTEMPTS {
            let not_before = now + head_start * timetable.pace().step;
            let edit =
                self.reroute(timetable, Query { pushes: true, borrows, not_before, ..query })?;
            match self.make_room(timetable, edit, now, &goal_of) {
                Ok(change) => return Ok(change),
                Err(cause) => miss = cause,
            }
        }
        let edit = self.reroute(timetable, query).map_err(|_| miss)?;
        Change(vec![edit]).checked(timetable)
    }

    /// Gives a robot another way to the end of its route, if that gains at least `gain` seconds.
    pub fn hasten(
        &mut self,
        timetable: &mut Timetable,
        robot: RobotId,
        gain: f64,
        now: f64,
        goal_of: impl Fn(RobotId) -> Option<Cell>,
    ) -> Result<Change, Miss> {
        let run = &timetable.runs()[robot];
        let (keep, goal) = (run.progress.released, run.end());
        let leaves_goal = |&index: &usize| run.visits[index].after_stay.is_some();
        let leaves = (keep + 2..run.visits.len()).find(leaves_goal);
        let arrival = run.visits[leaves.unwrap_or(run.visits.len()) - 1].pass;
        let is_bold = run.visits.get(keep + 1).is_none_or(|next| next.after_stay.is_none());
        let distances = Distances::new(timetable.open(), goal);
        let query = Query {
            pushes: is_bold,
            borrows: is_bold,
            latest: arrival - gain,
            ..Query::plain(robot, Target::Cell(goal, &distances), now)
        };
        let edit = self.reroute_after(timetable, keep, query)?;
        self.make_room(timetable, edit, now, goal_of)
    }

    /// Ends a robot's route as soon as it can stand without holding anybody up, in none of `shunned`.
    pub fn park(
        &mut self,
        timetable: &mut Timetable,
        robot: RobotId,
        shunned: &[Cell],
        now: f64,
    ) -> Result<Change, Miss> {
        let edit = self.reroute(timetable, Query::plain(robot, Target::Refuge(shunned), now))?;
        Change(vec![edit]).checked(timetable)
    }

    /// Makes every route drivable again, after cells were closed or routes were placed or cut short.
    /// Each change is handed to `keep` before the next is made. Only the end result can be validated.
    ///
    /// The robots that are `stuck` keep only their release. A robot whose way is barred is parked;
    /// if it cannot be, it keeps only its release too, which may bar the ways of others. That ends,
    /// since the releases alone are a consistent cut.
    pub fn mend(
        &mut self,
        timetable: &mut Timetable,
        stuck: &[RobotId],
        now: f64,
        mut keep: impl FnMut(&Timetable, Change),
    ) {
        let mut suspects: Vec<RobotId> = timetable.routes().map(|(robot, _)| robot).collect();
        for &robot in stuck {
            if timetable.route(robot).is_some_and(Run::goes_on) {
                let edit = end_at_release(timetable, robot);
                keep(timetable, Change(vec![edit]));
            }
        }
        while let Some(robot) = suspects.pop() {
            if first_barred(timetable, robot).is_some() {
                let parked = self.reroute(timetable, Query::plain(robot, Target::Refuge(&[]), now));
                let edit = parked.unwrap_or_else(|_| end_at_release(timetable, robot));
                suspects.extend(timetable.visitors(timetable.runs()[robot].end()));
                keep(timetable, Change(vec![edit]));
            }
        }
    }

    /// After a robot's `edit`, others may come to where it rests, and it may come to where others
    /// rest. Whoever rests there has to make room, or else the edit is undone.
    fn make_room(
        &mut self,
        timetable: &mut Timetable,
        edit: Edit,
        now: f64,
        goal_of: impl Fn(RobotId) -> Option<Cell>,
    ) -> Result<Change, Miss> {
        let mover = edit.robot;
        let mut change = Change(vec![edit]);
        let mut resident = next_comer(timetable, mover).map(|_| mover);
        while let Some(robot) = resident.take().or_else(|| resident_in_way(timetable, mover)) {
            let edit = if goal_of(robot) == Some(timetable.runs()[robot].end()) {
                self.step_aside(timetable, robot, now)
            } else {
                self.reroute(timetable, Query::plain(robot, Target::Refuge(&[]), now))
            };
            let Ok(edit) = edit else {
                change.undo(timetable);
                return Err(Miss::NoRoom(robot));
            };
            change.0.push(edit);
        }
        change.checked(timetable)
    }

    /// Lets a robot stay at its goal for as long as it can, then make room, and come back. If it
    /// gets a new goal in the meantime, nobody has lost anything.
    fn step_aside(
        &mut self,
        timetable: &mut Timetable,
        robot: RobotId,
        now: f64,
    ) -> Result<Edit, Miss> {
        let run = &timetable.runs()[robot];
        let (keep, goal) = (run.end_index(), run.end());
        let distances = Distances::new(timetable.open(), goal);
        let query = Query::plain(robot, Target::Cell(goal, &distances), now);
        let soonest = now.max(run.arrival() + STAY_TIME);
        let comes = next_comer(timetable, robot).ok_or(Miss::NoGap)?;
        let getaway = timetable.pace().getaway();
        let mut times = [comes - getaway, comes - 3.0 * getaway, soonest].into_iter();
        let leave = |time: f64| {
            let query = Query { not_before: time.max(soonest), stays: true, ..query };
            self.reroute_after(timetable, keep, query).ok()
        };
        times.find_map(leave).ok_or(Miss::NoGap)
    }

    /// Leaves the old route as early as the robots behind allow: at the release, or ever later.
    fn reroute(&mut self, timetable: &mut Timetable, query: Query<'_>) -> Result<Edit, Miss> {
        let run = &timetable.runs()[query.robot];
        let barred = first_barred(timetable, query.robot);
        let (first, last) = (run.progress.released, barred.map_or(run.end_index(), |at| at - 1));
        let mut keep = first;
        loop {
            let edit = self.reroute_after(timetable, keep, query);
            if edit.is_ok() || keep == last {
                return edit;
            }
            keep = (keep + 1 + (keep - first) / 2).min(last);
        }
    }

    fn reroute_after(
        &mut self,
        timetable: &mut Timetable,
        keep: usize,
        query: Query<'_>,
    ) -> Result<Edit, Miss> {
        let robot = query.robot;
        let old = timetable.replace_tail(robot, keep, &[]);
        let way = self.search.run(timetable, query);
        timetable.replace_tail(robot, keep, way.as_ref().map_or(&old, |way| &way.visits));
        let cost = way.map(|way| Cost { steps: way.steps, lower_bound: way.lower_bound })?;
        Ok(Edit { robot, keep, old, cost })
    }
}

/// Ends each route before the first visit that cannot be released until it is mended.
pub fn cut_barred_routes(timetable: &mut Timetable) {
    let mut suspects: Vec<RobotId> = timetable.routes().map(|(robot, _)| robot).collect();
    while let Some(robot) = suspects.pop() {
        if let Some(barred) = first_barred(timetable, robot) {
            timetable.replace_tail(robot, barred - 1, &[]);
            suspects.extend(timetable.visitors(timetable.runs()[robot].end()));
        }
    }
}

fn end_at_release(timetable: &mut Timetable, robot: RobotId) -> Edit {
    let keep = timetable.runs()[robot].progress.released;
    Edit { robot, keep, old: timetable.replace_tail(robot, keep, &[]), cost: Cost::default() }
}

/// The first visit that can never be released: its way is closed, or a robot rests there.
fn first_barred(timetable: &Timetable, robot: RobotId) -> Option<usize> {
    let run = &timetable.runs()[robot];
    (run.progress.released + 1..run.visits.len()).find(|&index| {
        let [from, to] = [index - 1, index].map(|at| run.visits[at].cell);
        !timetable.open().neighbours(from).contains(&to)
            || resident_ahead(timetable, robot, index).is_some()
    })
}

/// The first robot that rests on a robot's way.
fn resident_in_way(timetable: &Timetable, robot: RobotId) -> Option<RobotId> {
    let mut visits = 1..timetable.runs()[robot].visits.len();
    visits.find_map(|index| resident_ahead(timetable, robot, index))
}

/// When somebody next needs the cell in which a robot's route ends.
fn next_comer(timetable: &Timetable, robot: RobotId) -> Option<f64> {
    let (queue, place) = timetable.locate(robot, timetable.runs()[robot].end_index())?;
    Some(queue.get(place + 1)?.from)
}

fn resident_ahead(timetable: &Timetable, robot: RobotId, index: usize) -> Option<RobotId> {
    let (queue, place) = timetable.locate(robot, index)?;
    let resident = queue[..place].iter().find(|slot| slot.until == f64::INFINITY)?;
    Some(resident.turn.robot)
}

//! Changing some robots' routes while the others keep theirs, or only make room.
//!
//! Only what is not released is changed. A change is checked by the validator before it stays, and
//! one that fails leaves the timetable as it was.
//!
//! A route may pass where another robot rests, if the way round is long. An idle robot then moves aside
//! and stays there. One on its goal stays as long as it can, and returns. In a crowd that return is
//! planned only after it has left, since most robots have a new goal by then.

use super::change::{Change, Cost, Edit};
use super::run::Run;
use super::search::Search;
use super::sipp::{Miss, Query, Target};
use super::timetable::Timetable;
use crate::mapf::{Cell, Distances};
use crate::model::RobotId;
use crate::model::floor::Point;

/// The head starts, in moves, that a robot gives those in its way, until all of them can make room.
const HEAD_STARTS: [f64; 10] = [0.0, 0.0, 0.0, 0.0, 15.0, 0.0, 0.0, 0.0, 0.0, 90.0];
/// The states that are spent on a way back to a goal, for a robot that may as well stay aside.
const WAY_BACK: u64 = 600;
/// Whether a robot still has to make room at its goal is looked at from this many moves before it.
const NEAR_GOAL: usize = 40;
/// Finding the distances of this many cells takes as long as one state.
const CELLS_PER_STATE: u64 = 32;

/// What new routes may ask of the robots.
#[derive(Clone, Copy)]
pub struct Terms<'a> {
    pub now: f64,
    /// See [`Query::price`].
    pub price: f64,
    /// Whether a robot that makes room at its goal may be left without a way back, for the time being.
    pub evicts: bool,
    pub goals: &'a dyn Goals,
}

/// Where the robots have to go now. With `()`, none has a goal.
pub trait Goals {
    /// The cell of a robot's goal. One that rests elsewhere simply moves aside.
    fn goal(&self, _robot: RobotId) -> Option<Cell> {
        None
    }

    /// The place, if that is beside the cell's centre. Nobody is sent to stand too near it.
    fn berth(&self, _robot: RobotId) -> Option<Point> {
        None
    }
}

impl Goals for () {}

/// Fits routes into a timetable. The default one gives up a little of a route's speed for much of the
/// search's.
#[derive(Default)]
pub struct Fitter {
    search: Search,
    /// The cells of all its tables of distances.
    measured: u64,
}

impl Fitter {
    /// A fitter that finds the quickest route, however long that takes.
    pub fn exact() -> Self {
        Self { search: Search::exact(), measured: 0 }
    }

    /// The states that all searches so far have expanded, and as many as their distances were worth.
    pub fn work(&self) -> u64 {
        self.search.expanded() + self.measured / CELLS_PER_STATE
    }

    /// Routes a robot to `goal`. Robots that rest in its way make room. If one cannot, the next attempt
    /// goes round it or gives it more time.
    pub fn send(
        &mut self,
        timetable: &mut Timetable,
        robot: RobotId,
        goal: Cell,
        terms: Terms<'_>,
    ) -> Result<Change, Miss> {
        let distances = self.distances(timetable, goal);
        let plain = Query::plain(robot, Target::Cell(goal, &distances), terms.now);
        let pushing = plain.pushing(terms.price);
        let (mut unmoved, mut miss) = (Vec::new(), Miss::NoGap);
        for head_start in HEAD_STARTS {
            let query = Query {
                unmoved: &unmoved,
                borrows: !unmoved.contains(&robot),
                not_before: terms.now + head_start * timetable.pace().step,
                ..pushing
            };
            let edit = match self.reroute(timetable, query) {
                Ok(edit) => edit,
                Err(cause) if unmoved.is_empty() => return Err(cause),
                Err(_) => continue,
            };
            match self.make_room(timetable, edit.into(), terms) {
                Err(Miss::NoRoom(other)) => {
                    unmoved.push(other);
                    miss = Miss::NoRoom(other);
                }
                ending => return ending,
            }
        }
        let edit = self.reroute(timetable, plain).map_err(|_| miss)?;
        checked(edit.into(), timetable)
    }

    /// Plans some robots again from their releases, one after the other, as if the later ones were gone.
    pub fn replan(
        &mut self,
        timetable: &mut Timetable,
        group: &[RobotId],
        terms: Terms<'_>,
    ) -> Result<Change, Miss> {
        let goals: Vec<Cell> = group.iter().map(|&it| timetable.runs()[it].destination()).collect();
        let suspend = |&robot: &RobotId| {
            let (old, keep) = (timetable.suspend(robot), timetable.runs()[robot].progress.released);
            Edit { robot, keep, old, cost: Cost::default() }
        };
        let mut change = Change(group.iter().map(suspend).collect());
        for (&robot, goal) in group.iter().zip(goals) {
            let distances = self.distances(timetable, goal);
            let plain = Query::plain(robot, Target::Cell(goal, &distances), terms.now);
            let query = plain.pushing(terms.price);
            match self.reroute_after(timetable, timetable.runs()[robot].end_index(), query) {
                Ok(edit) => change.0.push(edit),
                Err(miss) => {
                    change.undo(timetable);
                    return Err(miss);
                }
            }
        }
        self.make_room(timetable, change, terms)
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
        checked(edit.into(), timetable)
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
                keep(timetable, edit.into());
            }
        }
        while let Some(robot) = suspects.pop() {
            if first_barred(timetable, robot).is_some() {
                let parked = self.reroute(timetable, Query::plain(robot, Target::Refuge(&[]), now));
                let edit = parked.unwrap_or_else(|_| end_at_release(timetable, robot));
                suspects.extend(timetable.visitors(timetable.runs()[robot].end()));
                keep(timetable, edit.into());
            }
        }
    }

    fn distances(&mut self, timetable: &Timetable, goal: Cell) -> Distances {
        self.measured += timetable.open().cell_count() as u64;
        Distances::new(timetable.open(), goal)
    }

    /// After a `change`, others may come to where its robots rest, and they may come to where others
    /// rest. Whoever rests there has to make room, by a way that asks nobody else to. Or else the change is
    /// undone, and the error names that robot.
    fn make_room(
        &mut self,
        timetable: &mut Timetable,
        mut change: Change,
        terms: Terms<'_>,
    ) -> Result<Change, Miss> {
        let movers: Vec<RobotId> = change.0.iter().map(|edit| edit.robot).collect();
        for mover in movers {
            let (floor, berth) = (timetable.floor(), terms.goals.berth(mover));
            let shunned: Vec<Cell> =
                berth.iter().flat_map(|&it| floor.cells_near(it, floor.spacing())).collect();
            while let Some(robot) = resident_to_move(timetable, mover) {
                let shunned = if robot == mover { &[][..] } else { &shunned };
                let aside = Query {
                    price: terms.price,
                    ..Query::plain(robot, Target::Refuge(shunned), terms.now)
                };
                let edit = if terms.goals.goal(robot) == Some(timetable.runs()[robot].destination())
                {
                    self.step_aside(timetable, aside, shunned, terms.evicts)
                } else {
                    self.reroute(timetable, aside).ok()
                };
                let Some(edit) = edit else {
                    change.undo(timetable);
                    return Err(Miss::NoRoom(robot));
                };
                change.0.push(edit);
            }
        }
        checked(change, timetable)
    }

    /// Lets a robot stay at its goal for as long as it can, then make room, and come back. If it gets a
    /// new goal in the meantime, nobody has lost anything. So in a crowd the way back is left for later.
    fn step_aside(
        &mut self,
        timetable: &mut Timetable,
        aside: Query<'_>,
        shunned: &[Cell],
        evicts: bool,
    ) -> Option<Edit> {
        let run = &timetable.runs()[aside.robot];
        let (keep, goal) = (run.stay_index(), run.destination());
        let soonest = aside.now.max(run.free_at(run.due()));
        let (queue, place) = timetable.locate(aside.robot, keep)?;
        let comes = queue.get(place + 1).map_or(soonest, |slot| slot.from);
        let latest = soonest.max(comes - run.pace.getaway());

        let shunned = [shunned, &[goal]].concat();
        let back = Query { target: Target::Back(goal), ..aside };
        let away = Query { target: Target::Refuge(&shunned), ..aside };
        let attempts = if evicts {
            &[(Query { patience: WAY_BACK, ..back }, latest), (away, latest), (away, soonest)][..]
        } else {
            &[(back, latest), (back, soonest)]
        };
        attempts.iter().find_map(|&(query, not_before)| {
            self.reroute_after(timetable, keep, Query { not_before, stays: true, ..query }).ok()
        })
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
            let (run, later) = (&timetable.runs()[query.robot], keep + 1 + (keep - first) / 2);
            keep = (later..last).find(|&it| run.may_wait(it)).unwrap_or(last);
        }
    }

    fn reroute_after(
        &mut self,
        timetable: &mut Timetable,
        keep: usize,
        query: Query<'_>,
    ) -> Result<Edit, Miss> {
        let edit = Edit::make(timetable, query.robot, keep, &[]);
        let way = self.search.run(timetable, query);
        timetable.replace_tail(
            query.robot,
            keep,
            way.as_ref().map_or(&edit.old, |way| &way.visits),
        );
        way.map(|way| Edit {
            cost: Cost { steps: way.steps, lower_bound: way.lower_bound },
            ..edit
        })
    }
}

/// Lets a robot stay at its goal, if nobody needs the room any more that it was to make there.
pub fn keep_at_goal(timetable: &mut Timetable, robot: RobotId) -> Option<Change> {
    let run = timetable.route(robot)?;
    let keep = Some(run.stay_index()).filter(|&keep| keep < run.end_index().min(NEAR_GOAL))?;
    let (queue, place) = timetable.locate(robot, keep)?;
    let is_alone = queue[place..].iter().all(|slot| slot.turn.robot == robot);
    is_alone.then(|| Edit::make(timetable, robot, keep, &[]).into())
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

/// A search's own result has to pass the validator.
fn checked(change: Change, timetable: &mut Timetable) -> Result<Change, Miss> {
    change.checked(timetable).map_err(|flaw| {
        log::error!("a new route was thrown away, because {flaw}");
        debug_assert!(false, "{flaw}");
        Miss::Flawed(flaw)
    })
}

fn end_at_release(timetable: &mut Timetable, robot: RobotId) -> Edit {
    Edit::make(timetable, robot, timetable.runs()[robot].progress.released, &[])
}

/// The first visit that can never be released: its way is closed, a robot rests there, or the route ends
/// where it must not. That goes for the whole of a crossing.
fn first_barred(timetable: &Timetable, robot: RobotId) -> Option<usize> {
    let run = &timetable.runs()[robot];
    let barred = (run.progress.released + 1..run.visits.len()).find(|&index| {
        let [from, to] = [index - 1, index].map(|at| run.visits[at].cell);
        !timetable.open().neighbours(from).contains(&to)
            || resident_ahead(timetable, robot, index).is_some()
            || index == run.end_index() && !run.may_wait(index)
    });
    barred.map(|index| run.entry(index))
}

/// The robot itself, if somebody comes to where its route ends, or else the first that rests on its way.
fn resident_to_move(timetable: &Timetable, robot: RobotId) -> Option<RobotId> {
    let end = timetable.runs()[robot].end_index();
    let (queue, place) = timetable.locate(robot, end)?;
    let is_followed = place + 1 < queue.len();
    let ahead = || (1..=end).find_map(|index| resident_ahead(timetable, robot, index));
    is_followed.then_some(robot).or_else(ahead)
}

fn resident_ahead(timetable: &Timetable, robot: RobotId, index: usize) -> Option<RobotId> {
    let (queue, place) = timetable.locate(robot, index)?;
    let resident = queue[..place].iter().find(|slot| slot.until == f64::INFINITY)?;
    Some(resident.turn.robot)
}

//! Changing some robots' routes while the others keep theirs, or only make room.
//!
//! Only what is not released is changed. A change is checked by the validator before it stays, and
//! one that fails leaves the timetable as it was.

use super::change::{Change, Cost, Edit};
use super::search::Search;
use super::space::{Miss, Query, STAY_TIME, Target};
use super::timetable::{Run, Timetable};
use crate::mapf::{Cell, Distances};
use crate::robot::RobotId;

/// The head starts, in moves, that a robot gives those in its way, until all of them can make room.
const HEAD_STARTS: [f64; 10] = [0.0, 0.0, 0.0, 0.0, 15.0, 0.0, 0.0, 0.0, 0.0, 90.0];
/// A robot that makes room may send others out of its own way, until a change has this many edits.
const LONGEST_CHAIN: usize = 40;
/// A change that needs more edits than this is given up.
const MOST_EDITS: usize = 300;
/// The states that are spent on a way back to a goal, for a robot that may as well stay aside.
const WAY_BACK: u64 = 600;

/// What new routes may ask of the robots.
#[derive(Clone, Copy)]
pub struct Terms<'a> {
    pub now: f64,
    /// See [`Query::price`].
    pub price: f64,
    /// Whether a robot that makes room at its goal may be left without a way back, for the time being.
    pub evicts: bool,
    /// Gives a robot's goal. One that rests elsewhere simply moves aside.
    pub goal_of: &'a dyn Fn(RobotId) -> Option<Cell>,
}

/// Fits routes into a timetable. The default one gives up a little of a route's speed for much of the
/// search's.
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

    /// Routes a robot to `goal`. Robots that rest in its way make room. If one cannot, the next attempt
    /// goes round it or gives it more time.
    pub fn send(
        &mut self,
        timetable: &mut Timetable,
        robot: RobotId,
        goal: Cell,
        terms: Terms<'_>,
    ) -> Result<Change, Miss> {
        let distances = Distances::new(timetable.open(), goal);
        let plain = Query::plain(robot, Target::Cell(goal, &distances), terms.now);
        let (mut unmoved, mut miss) = (Vec::new(), Miss::NoGap);
        for head_start in HEAD_STARTS {
            let query = Query {
                notice: Some(timetable.pace().getaway()),
                unmoved: &unmoved,
                borrows: !unmoved.contains(&robot),
                not_before: terms.now + head_start * timetable.pace().step,
                price: terms.price,
                ..plain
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
            let distances = Distances::new(timetable.open(), goal);
            let query = Query {
                notice: Some(timetable.pace().getaway()),
                borrows: true,
                price: terms.price,
                ..Query::plain(robot, Target::Cell(goal, &distances), terms.now)
            };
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

    /// After a `change`, others may come to where its robots rest, and they may come to where others
    /// rest. Whoever rests there has to make room. Or else the change is undone, and the error names the
    /// robot that began the chain.
    fn make_room(
        &mut self,
        timetable: &mut Timetable,
        mut change: Change,
        terms: Terms<'_>,
    ) -> Result<Change, Miss> {
        // By edit: the first robot that had to make room for it to come about, and how many have since.
        let mut chains = vec![None; change.0.len()];
        let mut settled = 0;
        while let Some(mover) = change.0.get(settled).map(|edit| edit.robot) {
            let resident = next_comer(timetable, mover).map(|_| mover);
            let Some(robot) = resident.or_else(|| resident_in_way(timetable, mover)) else {
                settled += 1;
                continue;
            };
            let (first, depth) = chains[settled].unwrap_or((robot, 1.0));
            // The last of a chain has to leave first.
            let notice = timetable.pace().getaway() / (1.0 + depth);
            let query = Query {
                notice: (change.0.len() < LONGEST_CHAIN).then_some(notice),
                price: terms.price,
                ..Query::plain(robot, Target::Refuge(&[]), terms.now)
            };
            let edit = if change.0.len() >= MOST_EDITS {
                None
            } else if (terms.goal_of)(robot) == Some(timetable.runs()[robot].destination()) {
                self.step_aside(timetable, query, terms.evicts)
            } else {
                self.reroute(timetable, query).ok()
            };
            let Some(edit) = edit else {
                change.undo(timetable);
                return Err(Miss::NoRoom(first));
            };
            change.0.push(edit);
            chains.push(Some((first, depth + 1.0)));
        }
        checked(change, timetable)
    }

    /// Lets a robot stay at its goal for as long as it can, then make room, and come back. If it gets a
    /// new goal in the meantime, nobody has lost anything. So in a crowd the way back is left for later.
    fn step_aside(
        &mut self,
        timetable: &mut Timetable,
        aside: Query<'_>,
        evicts: bool,
    ) -> Option<Edit> {
        let run = &timetable.runs()[aside.robot];
        let (keep, goal) = (run.stay_index(), run.destination());
        let soonest = aside.now.max(run.due() + STAY_TIME);
        let (queue, place) = timetable.locate(aside.robot, keep)?;
        let comes = queue.get(place + 1).map_or(soonest, |slot| slot.from);
        let latest = soonest.max(comes - timetable.pace().getaway());

        let shunned = [goal];
        let back = Query { target: Target::Back(goal), notice: None, ..aside };
        let away = Query { target: Target::Refuge(&shunned), ..aside };
        let (first, second) = if evicts {
            (Query { patience: WAY_BACK, ..back }, away)
        } else {
            (back, Query { notice: aside.notice, ..back })
        };
        [(first, latest), (second, latest), (second, soonest)].into_iter().find_map(
            |(query, time)| {
                self.reroute_after(
                    timetable,
                    keep,
                    Query { not_before: time, stays: true, ..query },
                )
                .ok()
            },
        )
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
    let keep = Some(run.stay_index()).filter(|&keep| keep < run.end_index())?;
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

//! Changing one robot's route while all the others keep theirs.
//!
//! Only what is not released is changed. A change is checked by the validator before it stays, and
//! one that fails leaves the schedule as it was.

use super::graph::Schedule;
use super::route::{RobotId, Visit};
use super::search::{Query, Search, Target};
use crate::mapf::{Cell, Distances};

/// The head starts, in moves, that robots get to make room. The next is tried if they cannot.
const HEAD_STARTS: [f64; 3] = [0.0, 15.0, 90.0];

/// What new routes cost, in moves and waits, and what they would cost on an empty floor.
#[derive(Clone, Copy, Debug, Default)]
pub struct Effort {
    pub robots: usize,
    pub cost: u64,
    pub lower_bound: u64,
}

impl std::ops::AddAssign for Effort {
    fn add_assign(&mut self, other: Self) {
        self.robots += other.robots;
        self.cost += other.cost;
        self.lower_bound += other.lower_bound;
    }
}

/// A replaced tail, which can be put back.
struct Edit {
    robot: RobotId,
    keep: usize,
    old: Vec<Visit>,
    effort: Effort,
}

/// Fits single routes into a schedule.
#[derive(Default)]
pub struct Router {
    search: Search,
}

impl Router {
    /// The states that all searches so far have expanded.
    pub fn work(&self) -> u64 {
        self.search.expanded
    }

    /// Routes a robot to `goal`. Robots that rest in its way make room: those that `belongs` where
    /// their route ends come back, and the others stay aside.
    pub fn send(
        &mut self,
        schedule: &mut Schedule,
        robot: RobotId,
        goal: Cell,
        now: f64,
        belongs: impl Fn(RobotId, Cell) -> bool,
    ) -> Option<Effort> {
        let distances = Distances::new(&schedule.open, goal);
        let query = plain(robot, Target::Cell(goal, &distances), now);
        for head_start in HEAD_STARTS {
            let pushing = Query {
                pushes: true,
                not_before: now + head_start * schedule.pace.step,
                ..query
            };
            let mut edits = vec![self.reroute(schedule, pushing)?];
            if self.make_room(schedule, &mut edits, now, &belongs) {
                let pushed = edits.len() > 1;
                let effort = commit(schedule, edits);
                if pushed {
                    schedule.retime(now);
                }
                return effort;
            }
            undo(schedule, edits);
        }
        let edit = self.reroute(schedule, query)?;
        commit(schedule, vec![edit])
    }

    /// Gives a robot another way to the end of its route, if that gains at least `gain` seconds.
    pub fn hasten(
        &mut self,
        schedule: &mut Schedule,
        robot: RobotId,
        gain: f64,
        now: f64,
    ) -> Option<Effort> {
        let arrival = |schedule: &Schedule| schedule.routes[robot].visits.back().map(|it| it.pass);
        let (goal, to_beat) = (schedule.routes[robot].end(), arrival(schedule)? - gain);
        let distances = Distances::new(&schedule.open, goal);
        let query = plain(robot, Target::Cell(goal, &distances), now);
        let edit = self.reroute_after(schedule, schedule.routes[robot].released, query)?;
        if arrival(schedule)? <= to_beat {
            return commit(schedule, vec![edit]);
        }
        undo(schedule, vec![edit]);
        None
    }

    /// Ends a robot's route as soon as it can stand somewhere without holding anybody up.
    pub fn park(&mut self, schedule: &mut Schedule, robot: RobotId, now: f64) {
        if let Some(edit) = self.reroute(schedule, plain(robot, Target::Refuge, now)) {
            commit(schedule, vec![edit]);
        }
    }

    /// Makes every route drivable again, after cells were closed or routes were placed or cut short.
    ///
    /// The robots that are `stuck` keep only their release. A robot whose way is barred is parked;
    /// if it cannot be, it keeps only its release too, which may bar the ways of others. That ends,
    /// since the releases alone are a consistent cut.
    pub fn mend(&mut self, schedule: &mut Schedule, stuck: &[RobotId], now: f64) {
        for &robot in stuck {
            schedule.stop_at_release(robot);
        }
        let mut suspects: Vec<RobotId> = schedule.routes().map(|(robot, _)| robot).collect();
        while let Some(robot) = suspects.pop() {
            if schedule.first_barred(robot).is_none() {
                continue;
            }
            if self
                .reroute(schedule, plain(robot, Target::Refuge, now))
                .is_none()
            {
                schedule.stop_at_release(robot);
                let queue = &schedule.queues[schedule.routes[robot].end().index()];
                suspects.extend(queue.iter().map(|slot| slot.robot));
            }
            schedule.changed.push(robot);
        }
    }

    /// Reroutes the robots over whose resting places the first edit leads.
    fn make_room(
        &mut self,
        schedule: &mut Schedule,
        edits: &mut Vec<Edit>,
        now: f64,
        belongs: impl Fn(RobotId, Cell) -> bool,
    ) -> bool {
        let mover = edits[0].robot;
        while let Some((robot, cell)) = schedule.resident_in_way(mover) {
            let distances = belongs(robot, cell).then(|| Distances::new(&schedule.open, cell));
            let target = distances.as_ref().map(|it| Target::Cell(cell, it));
            match self.reroute(
                schedule,
                plain(robot, target.unwrap_or(Target::Refuge), now),
            ) {
                Some(edit) => edits.push(edit),
                None => return false,
            }
        }
        true
    }

    /// Leaves the old route as early as the robots behind allow: at the release, or ever later.
    fn reroute(&mut self, schedule: &mut Schedule, query: Query<'_>) -> Option<Edit> {
        let route = &schedule.routes[query.robot];
        let barred = schedule.first_barred(query.robot);
        let (first, last) = (
            route.released,
            barred.map_or(route.end_index(), |at| at - 1),
        );
        let mut keep = first;
        loop {
            let edit = self.reroute_after(schedule, keep, query);
            if edit.is_some() || keep == last {
                return edit;
            }
            keep = (keep + 1 + (keep - first) / 2).min(last);
        }
    }

    fn reroute_after(
        &mut self,
        schedule: &mut Schedule,
        keep: usize,
        query: Query<'_>,
    ) -> Option<Edit> {
        let robot = query.robot;
        let old = schedule.replace_tail(robot, keep, &[]);
        let Some(way) = self.search.run(schedule, query) else {
            schedule.replace_tail(robot, keep, &old);
            return None;
        };
        schedule.replace_tail(robot, keep, &way.visits);
        let effort = Effort {
            robots: 1,
            cost: way.cost,
            lower_bound: way.lower_bound,
        };
        Some(Edit {
            robot,
            keep,
            old,
            effort,
        })
    }
}

fn plain(robot: RobotId, target: Target<'_>, now: f64) -> Query<'_> {
    Query {
        robot,
        target,
        now,
        not_before: now,
        pushes: false,
    }
}

fn commit(schedule: &mut Schedule, edits: Vec<Edit>) -> Option<Effort> {
    if let Err(flaw) = edits
        .iter()
        .try_for_each(|it| schedule.check_route(it.robot))
    {
        log::error!("a new route was thrown away, because {flaw}");
        debug_assert!(false, "{flaw}");
        undo(schedule, edits);
        return None;
    }
    let mut effort = Effort::default();
    for edit in edits {
        schedule.changed.push(edit.robot);
        effort += edit.effort;
    }
    Some(effort)
}

fn undo(schedule: &mut Schedule, edits: Vec<Edit>) {
    for edit in edits.into_iter().rev() {
        schedule.replace_tail(edit.robot, edit.keep, &edit.old);
    }
}

impl Schedule {
    fn stop_at_release(&mut self, robot: RobotId) {
        let released = self.routes[robot].released;
        if !self.replace_tail(robot, released, &[]).is_empty() {
            self.changed.push(robot);
        }
    }

    /// The first visit that can never be released: its way is closed, or a robot rests there.
    fn first_barred(&self, robot: RobotId) -> Option<usize> {
        let route = &self.routes[robot];
        (route.released + 1..route.visits.len()).find(|&index| {
            let [from, to] = [index - 1, index].map(|at| route.visits[at].cell);
            !self.open.neighbours(from).contains(&to) || self.resident_ahead(robot, index).is_some()
        })
    }

    /// The first robot that rests on a robot's way, and where.
    fn resident_in_way(&self, robot: RobotId) -> Option<(RobotId, Cell)> {
        let visits = &self.routes[robot].visits;
        (1..visits.len()).find_map(|at| Some((self.resident_ahead(robot, at)?, visits[at].cell)))
    }

    fn resident_ahead(&self, robot: RobotId, index: usize) -> Option<RobotId> {
        let (queue, place) = self.locate(robot, index)?;
        let resident = queue[..place].iter().find(|it| it.until == f64::INFINITY)?;
        Some(resident.robot)
    }
}

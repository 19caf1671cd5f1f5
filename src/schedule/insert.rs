//! Changing one robot's route while all the others keep theirs.
//!
//! Only what is not released is changed. A change is checked by the validator before it stays, and
//! one that fails leaves the schedule as it was.

use super::graph::Schedule;
use super::route::{RobotId, Visit};
use super::search::Search;
use super::space::{Query, STAY_TIME, Target};
use crate::mapf::{Cell, Distances};

/// What is tried in turn, until all who have to can make room: whether the robot may come to its goal
/// before others have passed there, and the head start, in moves, that it gives those in its way.
const ATTEMPTS: [(bool, f64); 4] = [(true, 0.0), (false, 0.0), (false, 15.0), (false, 90.0)];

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

/// Fits single routes into a schedule. The default one finds the quickest.
#[derive(Default)]
pub struct Router {
    search: Search,
}

impl Router {
    /// A router that gives up a little of a route's speed for much of the search's.
    pub fn greedy() -> Self {
        let mut router = Self::default();
        router.search.is_greedy = true;
        router
    }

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
        for (borrows, head_start) in ATTEMPTS {
            let bold = Query {
                pushes: true,
                borrows,
                not_before: now + head_start * schedule.pace.step,
                ..query
            };
            let mut edits = vec![self.reroute(schedule, bold)?];
            if self.make_room(schedule, &mut edits, now, &belongs) {
                let effort = commit(schedule, edits);
                if head_start > 0.0 {
                    schedule.retime(now);
                }
                return effort;
            }
            undo(schedule, edits);
        }
        let edit = self.reroute(schedule, query)?;
        commit(schedule, vec![edit])
    }

    /// Gives a robot another way to its goal, at which its route ends, if that gains at least `gain` seconds.
    pub fn hasten(
        &mut self,
        schedule: &mut Schedule,
        robot: RobotId,
        gain: f64,
        now: f64,
        belongs: impl Fn(RobotId, Cell) -> bool,
    ) -> Option<Effort> {
        let route = &schedule.routes[robot];
        let (keep, goal) = (route.released, route.end());
        let leaves_goal = |&index: &usize| route.visits[index].after_stay.is_some();
        let leaves = (keep + 2..route.visits.len()).find(leaves_goal);
        let arrival = route.visits[leaves.unwrap_or(route.visits.len()) - 1].pass;
        let is_bold = route.stays_until().is_none();
        let distances = Distances::new(&schedule.open, goal);
        let query = Query {
            pushes: is_bold,
            borrows: is_bold,
            latest: arrival - gain,
            ..plain(robot, Target::Cell(goal, &distances), now)
        };
        let mut edits = vec![self.reroute_after(schedule, keep, query)?];
        if self.make_room(schedule, &mut edits, now, belongs) {
            return commit(schedule, edits);
        }
        undo(schedule, edits);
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
            if self.reroute(schedule, plain(robot, Target::Refuge, now)).is_none() {
                schedule.stop_at_release(robot);
                let queue = &schedule.queues[schedule.routes[robot].end().index()];
                suspects.extend(queue.iter().map(|slot| slot.robot));
            }
            schedule.changed.push(robot);
        }
    }

    /// After the first edit, others may come to where its robot rests, and it may come to where others
    /// rest. Whoever rests there has to make room.
    fn make_room(
        &mut self,
        schedule: &mut Schedule,
        edits: &mut Vec<Edit>,
        now: f64,
        belongs: impl Fn(RobotId, Cell) -> bool,
    ) -> bool {
        let mover = edits[0].robot;
        let mut resident = schedule.next_comer(mover).map(|_| mover);
        while let Some(robot) = resident.take().or_else(|| schedule.resident_in_way(mover)) {
            let edit = if belongs(robot, schedule.routes[robot].end()) {
                self.step_aside(schedule, robot, now)
            } else {
                self.reroute(schedule, plain(robot, Target::Refuge, now))
            };
            let Some(edit) = edit else {
                return false;
            };
            edits.push(edit);
        }
        true
    }

    /// Lets a robot stay at its goal for as long as it can, then make room, and come back. If it
    /// gets a new goal in the meantime, nobody has lost anything.
    fn step_aside(&mut self, schedule: &mut Schedule, robot: RobotId, now: f64) -> Option<Edit> {
        let route = &schedule.routes[robot];
        let (keep, goal) = (route.end_index(), route.end());
        let distances = Distances::new(&schedule.open, goal);
        let query = plain(robot, Target::Cell(goal, &distances), now);
        let soonest = now.max(schedule.arrival(robot) + STAY_TIME);
        let (comes, getaway) = (schedule.next_comer(robot)?, schedule.pace.getaway());
        for not_before in [comes - getaway, comes - 3.0 * getaway, soonest] {
            let not_before = not_before.max(soonest);
            if let Some(edit) = self.reroute_after(schedule, keep, Query { not_before, ..query }) {
                schedule.routes[robot].visits[keep + 1].after_stay = Some(not_before);
                return Some(edit);
            }
        }
        None
    }

    /// Leaves the old route as early as the robots behind allow: at the release, or ever later.
    fn reroute(&mut self, schedule: &mut Schedule, query: Query<'_>) -> Option<Edit> {
        let route = &schedule.routes[query.robot];
        let barred = schedule.first_barred(query.robot);
        let (first, last) = (route.released, barred.map_or(route.end_index(), |at| at - 1));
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
        let effort = Effort { robots: 1, cost: way.cost, lower_bound: way.lower_bound };
        Some(Edit { robot, keep, old, effort })
    }
}

fn plain(robot: RobotId, target: Target<'_>, now: f64) -> Query<'_> {
    Query {
        robot,
        target,
        now,
        not_before: now,
        pushes: false,
        borrows: false,
        latest: f64::INFINITY,
    }
}

fn commit(schedule: &mut Schedule, edits: Vec<Edit>) -> Option<Effort> {
    if let Err(flaw) = edits.iter().try_for_each(|it| schedule.check_route(it.robot)) {
        log::error!("a new route was thrown away, because {flaw}");
        debug_assert!(false, "{flaw}");
        undo(schedule, edits);
        return None;
    }
    schedule.changed.extend(edits.iter().map(|edit| edit.robot));
    Some(edits[0].effort)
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

    /// The first robot that rests on a robot's way.
    fn resident_in_way(&self, robot: RobotId) -> Option<RobotId> {
        (1..self.routes[robot].visits.len()).find_map(|index| self.resident_ahead(robot, index))
    }

    /// When somebody next needs the cell in which a robot's route ends.
    fn next_comer(&self, robot: RobotId) -> Option<f64> {
        let (queue, place) = self.locate(robot, self.routes[robot].end_index())?;
        Some(queue.get(place + 1)?.from)
    }

    fn resident_ahead(&self, robot: RobotId, index: usize) -> Option<RobotId> {
        let (queue, place) = self.locate(robot, index)?;
        let resident = queue[..place].iter().find(|it| it.until == f64::INFINITY)?;
        Some(resident.robot)
    }
}

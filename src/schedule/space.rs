//! The states that one robot can be in, among the other routes.
//!
//! These are safe intervals (Phillips and Likhachev 2011), in seconds. A state is a cell, a gap in
//! its queue and a heading. A robot may wait in a gap, so the earliest pass is the best one.

use super::check::Flaw;
use super::order::Turn;
use super::pace::Heading;
use super::timetable::{Slot, Timetable, Visit};
use super::timing::unhindered_pass;
use crate::mapf::{Cell, Distances, Position};
use crate::robot::RobotId;

/// Sending a robot out of the way is worth a detour of this many cells.
const PUSH_STEPS: f64 = 5.0;
/// The seconds for which a robot stays at its goal at least, before it makes room.
pub const STAY_TIME: f64 = 1.0;

/// Why a search found no way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Miss {
    /// No open cells lead to the goal.
    Closed,
    /// The gaps between the other routes do not lead there, or not in time.
    NoGap,
    /// This robot rests in the way, and has nowhere to go.
    NoRoom(RobotId),
    /// The validator refused the way that was found.
    Flawed(Flaw),
}

/// Where a route has to end.
#[derive(Clone, Copy)]
pub enum Target<'a> {
    /// In this cell, to which these are the distances.
    Cell(Cell, &'a Distances),
    /// In any cell that nobody needs afterwards, but for these.
    Refuge(&'a [Cell]),
}

/// What to look for.
#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub robot: RobotId,
    pub target: Target<'a>,
    pub now: f64,
    /// The robot leaves the end of its route no sooner than this.
    pub not_before: f64,
    /// Whether it is at its goal there, and has to be held until that time.
    pub stays: bool,
    /// Whether the way may lead over the ends of other routes, whose robots then have to make room.
    pub pushes: bool,
    /// Whether the way may end in a gap that others come after, if there is time to stay and get away.
    pub borrows: bool,
    /// A way that ends later than this is of no use.
    pub latest: f64,
}

impl<'a> Query<'a> {
    /// For a way that may start at once, and that asks nothing of the others.
    pub fn plain(robot: RobotId, target: Target<'a>, now: f64) -> Self {
        Self {
            robot,
            target,
            now,
            not_before: now,
            stays: false,
            pushes: false,
            borrows: false,
            latest: f64::INFINITY,
        }
    }
}

/// One state, and how the search got there.
#[derive(Clone, Copy)]
pub struct Node {
    pub visit: Visit,
    /// The gap is the one before this place in the cell's queue.
    pub gap: u32,
    pub parent: u32,
    /// Moves to the target.
    pub distance: u32,
    /// The seconds that it costs the robots that have to make room.
    pub penalty: f64,
    pub waited: f64,
}

/// The states of one query.
pub struct Space<'a> {
    pub timetable: &'a Timetable,
    pub query: Query<'a>,
    pub start: Node,
    /// The robot's last turn, whose slot ends when this search says.
    last: Turn,
    goal: Option<Position>,
    /// The target is not free for good before this.
    pub earliest_end: f64,
}

impl<'a> Space<'a> {
    pub fn new(timetable: &'a Timetable, query: Query<'a>) -> Result<Self, Miss> {
        let route = &timetable.runs()[query.robot];
        let (queue, place) =
            timetable.locate(query.robot, route.end_index()).ok_or(Miss::Closed)?;
        let mut space = Self {
            timetable,
            query,
            start: Node {
                visit: route.visits[route.end_index()],
                gap: place as u32 + 1,
                parent: 0,
                distance: 0,
                penalty: 0.0,
                waited: 0.0,
            },
            last: queue[place].turn,
            goal: None,
            earliest_end: query.now,
        };
        if let Target::Cell(goal, distances) = query.target {
            let open = timetable.open();
            if !open.contains(goal) || open.component(goal) != open.component(route.end()) {
                return Err(Miss::Closed);
            }
            space.start.distance = distances.of(open, route.end());
            space.goal = Some(open.position(goal));
            let soonest = query.now + f64::from(space.start.distance) * timetable.pace().step;
            let queue = timetable.queue(goal);
            for gap in 1..=queue.len() {
                if space.may_end_in(queue, gap - 1, space.earliest_end.max(soonest)) {
                    break;
                }
                let slot = &queue[gap - 1];
                let opening = space.opening(slot).ok_or(Miss::NoRoom(slot.turn.robot))?;
                space.earliest_end = opening + timetable.pace().run_up();
            }
        }
        Ok(space)
    }

    pub fn is_end(&self, node: &Node) -> bool {
        let queue = self.timetable.queue(node.visit.cell);
        node.distance == 0
            && !matches!(self.query.target, Target::Refuge(shunned) if shunned.contains(&node.visit.cell))
            && self.may_end_in(queue, node.gap as usize, node.visit.pass.max(self.query.now))
    }

    fn may_end_in(&self, queue: &[Slot], gap: usize, pass: f64) -> bool {
        let has_time =
            |next: &Slot| pass + STAY_TIME + self.timetable.pace().getaway() <= next.from;
        queue.get(gap).is_none_or(|next| {
            self.query.borrows && next.turn.robot != self.query.robot && has_time(next)
        })
    }

    /// When the gap after a slot begins, if it ever does.
    fn opening(&self, slot: &Slot) -> Option<f64> {
        if slot.until < f64::INFINITY {
            Some(slot.until)
        } else if slot.turn == self.last {
            Some(f64::NEG_INFINITY)
        } else {
            let at_rest = self.timetable.runs()[slot.turn.robot].arrival().max(self.query.now);
            self.query.pushes.then(|| at_rest + STAY_TIME + self.timetable.pace().getaway())
        }
    }

    /// Offers the earliest pass of `next` in each of its gaps that `node` can reach.
    pub fn successors(&self, node: &Node, index: u32, next: Cell, mut offer: impl FnMut(Node)) {
        let Self { timetable, query, .. } = self;
        let (pace, here) = (timetable.pace(), node.visit);
        let heading = timetable.heading(here.cell, next);
        let (unhindered, earliest) = if index == 0 {
            let route = &timetable.runs()[query.robot];
            let pass = unhindered_pass(timetable, route, route.end_index(), next, query.now);
            (pass, pass.max(query.not_before + pace.run_up()))
        } else {
            let pass = here.pass + pace.corner(here.heading, heading) + pace.step;
            (pass, pass)
        };
        let closing =
            |queue: &[Slot], gap| queue.get(gap).map_or(f64::INFINITY, |it: &Slot| it.from);
        let latest = closing(timetable.queue(here.cell), node.gap as usize) - pace.lag;
        let distance = match query.target {
            Target::Cell(_, to) if to.approaches(here.cell, next) => node.distance - 1,
            Target::Cell(..) => node.distance + 1,
            Target::Refuge(_) => 0,
        };
        let queue = timetable.queue(next);
        for gap in 0..=queue.len() {
            let (mut pass, mut penalty) = (earliest, node.penalty);
            if let Some(slot) = queue[..gap].last() {
                let Some(opening) = self.opening(slot) else {
                    return;
                };
                pass = pass.max(opening + pace.run_up());
                if slot.until == f64::INFINITY && slot.turn.robot != query.robot {
                    penalty += PUSH_STEPS * pace.step;
                }
            }
            if pass > latest {
                return;
            }
            if pass + pace.run_up() <= closing(queue, gap) {
                offer(Node {
                    visit: Visit { cell: next, heading, pass, after_stay: None },
                    gap: gap as u32,
                    parent: index,
                    distance,
                    penalty,
                    waited: node.waited + (pass - unhindered),
                });
            }
        }
    }

    /// The moves that are left, and the corners that even an empty floor would need.
    pub fn seconds_left(&self, node: &Node) -> f64 {
        let Some(goal) = self.goal else {
            return 0.0;
        };
        let pace = self.timetable.pace();
        let turn_to = |to| pace.corner(node.visit.heading, to);
        let corners = match Heading::toward(self.timetable.open().position(node.visit.cell), goal) {
            [Some(row), Some(column)] => {
                turn_to(row).min(turn_to(column)) + pace.corner(row, column)
            }
            [Some(only), None] | [None, Some(only)] => turn_to(only),
            [None, None] => 0.0,
        };
        f64::from(node.distance) * pace.step + corners
    }
}

//! The states that one robot can be in, among the other routes.
//!
//! These are safe intervals (Phillips and Likhachev 2011), in seconds. A state is a cell, a gap in
//! its queue and a heading. A robot may wait in a gap, so the earliest pass is the best one.
//!
//! In a crowd few gaps are long enough, so a robot may also *squeeze* into a shorter one, at a price for
//! those that it holds up. Its times are then sooner than it can drive. They still prove that the order
//! has no cycle, which is all that has to hold until the next prediction.
//!
//! A robot may not wait within a crossing. Where a gap there opens late, the whole crossing is put off.

use super::check::Flaw;
use super::pace::PUSH_STEPS;
use super::queue::Slot;
use super::run::{Run, STAY_TIME, Visit};
use super::timetable::Timetable;
use super::timing::unhindered_pass;
use crate::mapf::{Cell, Distances, Position};
use crate::model::RobotId;
use crate::traffic::Heading;
use crate::traffic::{QueueEntry, RouteProgress};

/// The steps that a move is charged for each visit to its cell, and for each move against it. That is
/// divided by the length of a usual route, so it grows with the traffic in a minute, and not the floor.
const TOLLS: [f64; 2] = [4.0, 16.0];
/// Shorter routes count as having this many moves.
const SHORT_ROUTE: f64 = 20.0;
/// A route of more moves is charged more in proportion for sending a robot out of the way. It meets many,
/// it has many ways round each, and the search for a place to send one to takes longer than its own.
const LONG_ROUTE: f64 = 60.0;
/// The seconds of its own that a robot would give to spend one less at a station.
const QUEUE_PRICE: f64 = 3.0;

/// The least seconds between two times whose order matters.
const INSTANT: f64 = 0.001;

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
    /// In the cell in which it starts. That needs no distances, which take long on a large floor.
    Back(Cell),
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
    /// Whether the way may lead over the ends of other routes, if their robots get time to make room.
    pub pushes: bool,
    /// Those that could not, once for each time. They get more time, and are worth a longer detour.
    pub unmoved: &'a [RobotId],
    /// Whether the way may end in a gap that others come after, if there is time to stay and get away.
    pub borrows: bool,
    /// The seconds of its own that the robot would give to spare others a delay of one. With infinity, it
    /// takes only the gaps that are long enough.
    pub price: f64,
    /// The states after which the search gives up.
    pub patience: u64,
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
            unmoved: &[],
            borrows: false,
            price: f64::INFINITY,
            patience: u64::MAX,
        }
    }

    /// For a way that may send others aside, squeeze in at this price, and end where others come later.
    pub fn pushing(self, price: f64) -> Self {
        Self { pushes: true, borrows: true, price, ..self }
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
    /// In seconds: its tolls, and what it costs the robots that have to wait or to make room.
    pub penalty: f64,
    pub waited: f64,
    /// The seconds since the first pass of its crossing, and by how many that could still be put off.
    pub into_crossing: f32,
    leeway: f32,
}

/// The states of one query.
pub struct Space<'a> {
    pub timetable: &'a Timetable,
    pub query: Query<'a>,
    pub run: &'a Run,
    pub start: Node,
    /// The robot's last turn, whose slot ends when this search says.
    last: QueueEntry,
    goal: Option<Position>,
    /// [`TOLLS`] in seconds, and what they come to for a move in a quiet part of the floor.
    tolls: [f64; 2],
    usual_toll: f64,
    /// The seconds for each of the [`PUSH_STEPS`].
    push: f64,
    /// The target is not free for good before this.
    pub earliest_end: f64,
}

impl<'a> Space<'a> {
    pub fn new(timetable: &'a Timetable, query: Query<'a>) -> Result<Self, Miss> {
        let route = &timetable.runs()[query.robot];
        let (queue, place) =
            timetable.locate(query.robot, route.end_index()).ok_or(Miss::Closed)?;
        let (visits, robots) = (timetable.size() as f64, timetable.runs().len() as f64);
        let tolls = TOLLS.map(|it| it * timetable.pace().step / (visits / robots).max(SHORT_ROUTE));
        let per_cell = visits / timetable.open().cell_count() as f64;
        let mut space = Self {
            tolls,
            push: timetable.pace().step,
            usual_toll: per_cell * (tolls[0] + tolls[1] / 4.0) / 2.0,
            timetable,
            query,
            run: route,
            start: Node {
                visit: route.visits[route.end_index()],
                gap: place as u32 + 1,
                parent: 0,
                distance: 0,
                penalty: 0.0,
                waited: 0.0,
                into_crossing: 0.0,
                leeway: 0.0,
            },
            last: queue[place].turn,
            goal: None,
            earliest_end: query.now,
        };
        if let Target::Cell(goal, _) | Target::Back(goal) = query.target {
            let open = timetable.open();
            if !open.leads(route.end(), goal) {
                return Err(Miss::Closed);
            }
            if let Target::Cell(_, distances) = query.target {
                space.start.distance = distances.of(open, route.end());
                space.push *= (f64::from(space.start.distance) / LONG_ROUTE).max(1.0);
            }
            space.goal = Some(open.position(goal));
            let soonest = query.now + f64::from(space.start.distance) * route.pace.step;
            let queue = timetable.queue(goal);
            for gap in 1..=queue.len() {
                if space.may_end_in(queue, gap - 1, space.earliest_end.max(soonest)) {
                    break;
                }
                let slot = &queue[gap - 1];
                let opening = space.opening(slot).ok_or(Miss::NoRoom(slot.turn.robot))?;
                space.earliest_end = opening + timetable.pace().gap;
            }
        }
        Ok(space)
    }

    pub fn is_end(&self, node: &Node) -> bool {
        let (cell, queue) = (node.visit.cell, self.timetable.queue(node.visit.cell));
        let is_fit = || match self.query.target {
            Target::Refuge(shunned) => {
                !shunned.contains(&cell)
                    && self.timetable.floor().is_no_trap(self.start.visit.cell, cell)
            }
            Target::Cell(..) | Target::Back(_) => true,
        };
        node.distance == 0
            && node.visit.may_stop
            && is_fit()
            && self.may_end_in(queue, node.gap as usize, node.visit.pass.max(self.query.now))
    }

    fn may_end_in(&self, queue: &[Slot], gap: usize, pass: f64) -> bool {
        let stay = self.run.progress.dwell.at_goal.max(STAY_TIME);
        let has_time = |next: &Slot| pass + stay + self.run.pace.getaway() <= next.from;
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
            let other = &self.timetable.runs()[slot.turn.robot];
            let free = other.free_at(other.arrival().max(self.query.now));
            self.query.pushes.then(|| free + other.pace.getaway() + self.reluctance(slot))
        }
    }

    /// In seconds.
    fn reluctance(&self, slot: &Slot) -> f64 {
        let failures = self.query.unmoved.iter().filter(|&&it| it == slot.turn.robot).count();
        (failures * failures) as f64 * 3.0 * self.timetable.pace().getaway()
    }

    /// The moves to the target from `next`, a neighbour of the node's cell, unless no way leads there.
    pub fn distance(&self, node: &Node, next: Cell) -> Option<u32> {
        match self.query.target {
            Target::Cell(_, to) => to.after(node.visit.cell, node.distance, next),
            Target::Back(goal) => {
                let [from, to] = [next, goal].map(|it| self.timetable.open().position(it));
                Some(from.x.abs_diff(to.x) + from.y.abs_diff(to.y))
            }
            Target::Refuge(_) => Some(0),
        }
    }

    /// Offers the earliest pass of `next`, which is at this distance, in each of its gaps that `node` can
    /// reach.
    pub fn successors(
        &self,
        (node, index): (&Node, u32),
        (next, distance): (Cell, u32),
        mut offer: impl FnMut(Node),
    ) {
        let Self { timetable, query, run, .. } = self;
        let (usual, here) = (timetable.pace(), node.visit);
        let (heading, step) =
            (timetable.heading(here.cell, next), timetable.step(run, here.cell, next));
        let (unhindered, earliest) = if index == 0 {
            let pass = unhindered_pass(timetable, run, run.end_index(), next, query.now);
            (pass, pass.max(query.not_before + (run.pace.lag + step)))
        } else {
            let pass = here.pass + run.pace.corner(here.heading, heading) + step;
            (pass, pass)
        };
        let closing =
            |queue: &[Slot], gap| queue.get(gap).map_or(f64::INFINITY, |it: &Slot| it.from);
        let latest = closing(timetable.queue(here.cell), node.gap as usize);
        let (queue, may_stop) = (timetable.queue(next), timetable.floor().may_stop(next));
        // How far a slot may reach into the gap that is kept to its neighbours.
        let (give, soonest, stay) = match query.price {
            f64::INFINITY => (0.0, earliest, step),
            _ => (usual.gap - INSTANT, here.pass.max(query.not_before) + INSTANT, 4.0 * INSTANT),
        };
        let toll = self.toll(here.cell, heading, next)
            + self.turns_at_stops(index, [here.cell, next], distance);
        let entered =
            (index > 0 && !here.may_stop).then(|| here.pass - f64::from(node.into_crossing));
        let is_past = |slot: &&Slot| slot.from + give < soonest && slot.until < f64::INFINITY;
        for gap in queue.iter().take_while(is_past).count()..=queue.len() {
            let (mut opening, mut penalty) = (f64::NEG_INFINITY, node.penalty + toll);
            if let Some(slot) = queue[..gap].last() {
                let Some(opens) = self.opening(slot) else { return };
                (opening, penalty) = (opens + usual.gap, penalty + self.push_price(slot));
            }
            let (mut natural, mut least) = (earliest.max(opening), soonest.max(opening - give));
            let (mut put_off, mut short) = (0.0, 0.0);
            if let Some(entered) = entered {
                put_off = (opening - entered).clamp(0.0, node.leeway.into());
                short = (opening - entered - put_off).max(0.0);
                (natural, least) = (earliest + put_off, soonest + put_off);
            }
            if least > latest + give || short > give {
                return;
            }
            let pass = natural.min(latest + give).min(closing(queue, gap) + give - stay);
            if pass < least {
                continue;
            }
            let delay = natural - pass + (pass - latest).max(0.0) + short;
            if delay > 0.0 {
                penalty += natural - pass + query.price * delay;
            }
            let left = entered.map_or(f64::INFINITY, |_| f64::from(node.leeway) - put_off);
            offer(Node {
                visit: Visit { cell: next, heading, may_stop, pass, after_stay: None },
                gap: gap as u32,
                parent: index,
                distance,
                penalty,
                waited: node.waited + (natural - unhindered),
                into_crossing: entered.map_or(0.0, |entered| pass - entered - put_off) as f32,
                leeway: left.min(latest - pass).max(0.0) as f32,
            });
        }
    }

    /// In seconds: what a move is charged for the traffic that it meets, and for where it leads.
    fn toll(&self, from: Cell, heading: Heading, to: Cell) -> f64 {
        let (timetable, queue) = (self.timetable, self.timetable.queue(to));
        let steps =
            timetable.floor().detour(to) + if queue.is_overhung { PUSH_STEPS.0 } else { 0.0 };
        self.tolls[0] * queue.len() as f64
            + self.tolls[1] * f64::from(timetable.queue(from).entering(heading.reversed()))
            + steps * timetable.pace().step
    }

    /// In seconds: what the move from the node `index` is charged for turning at a place where the robot is
    /// held. Whoever queues for that place loses the time too.
    fn turns_at_stops(&self, index: u32, [from, to]: [Cell; 2], distance: u32) -> f64 {
        let RouteProgress { dwell, motion, .. } = &self.run.progress;
        let leaving = dwell.until.filter(|_| index == 0).map(|_| motion.yaw);
        let coming = dwell.yaw.filter(|_| distance == 0 && self.goal.is_some());
        let turning = |yaw| self.run.pace.turning(yaw, self.timetable.yaw_of_move(from, to));
        QUEUE_PRICE * leaving.into_iter().chain(coming).map(turning).sum::<f64>()
    }

    /// In seconds: what coming after a slot is charged, if its robot has to be sent out of the way.
    fn push_price(&self, slot: &Slot) -> f64 {
        if slot.until < f64::INFINITY || slot.turn.robot == self.query.robot {
            return 0.0;
        }
        let is_there = self.timetable.runs()[slot.turn.robot].is_over();
        (if is_there { PUSH_STEPS.0 } else { PUSH_STEPS.1 }) * self.push + self.reluctance(slot)
    }

    /// The tolls that the rest of a way is likely to cost.
    pub fn tolls_left(&self, node: &Node) -> f64 {
        f64::from(node.distance) * self.usual_toll
    }

    /// The moves that are left, and the corners that even an empty floor would need.
    pub fn seconds_left(&self, node: &Node) -> f64 {
        let Some(goal) = self.goal else {
            return 0.0;
        };
        let pace = &self.run.pace;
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

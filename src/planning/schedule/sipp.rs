//! Safe-interval path planning (Phillips and Likhachev 2011): one robot's states among the other routes.
//!
//! A state is a cell, a heading and a safe interval, which is a gap in the cell's queue. Times are in
//! seconds. A robot may wait within an interval, so the earliest pass is the best one.
//!
//! In a crowd few intervals are long enough, so a robot may also *squeeze* into a shorter one, and is
//! charged for the delay to others. Its times are then sooner than it can drive. They still prove that
//! the dependency graph has no cycle, which is all that has to hold until the next prediction.
//!
//! A robot may not wait within a crossing. If an interval there opens late, the whole crossing is delayed.

use super::check::Flaw;
use super::pace::{DRIVING_PRICE, LATER_PUSH_DETOUR, PUSH_DETOUR};
use super::queue::Slot;
use super::timed_route::{CellVisit, TimedRoute};
use super::timetable::Timetable;
use super::timing::unhindered_pass;
use crate::mapf::{Cell, Distances, Position};
use crate::model::RobotId;
use crate::traffic::{Heading, QueueEntry};

/// Congestion tolls in steps: for each other visit to a move's cell, and for each opposing move. They are
/// divided by the mean route length, so that they follow the rate of traffic, not the floor's size.
const TOLLS: [f64; 2] = [4.0, 16.0];
/// Shorter routes count as having this many moves.
const SHORT_ROUTE: f64 = 20.0;
/// A longer route is charged more, in proportion, for pushing a robot aside. It meets many robots, has many
/// ways round each, and finding a place for a pushed robot takes longer than its own search.
const LONG_ROUTE: f64 = 60.0;

/// The least seconds between two times whose order matters.
const INSTANT: f64 = 0.001;

/// Why a search found no way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FitFailure {
    /// No open cells lead to the goal.
    Closed,
    /// The gaps between the other routes do not lead there, or not in time.
    NoGap,
    /// This robot rests in the way, and has nowhere to go.
    NoRoom(RobotId),
    /// The validator refused the way that was found.
    Flawed(Flaw),
}

impl FitFailure {
    pub fn robot_without_room(self) -> Option<RobotId> {
        if let Self::NoRoom(robot) = self { Some(robot) } else { None }
    }
}

/// Where a route has to end.
#[derive(Clone, Copy)]
pub enum SippTarget<'a> {
    /// In this cell. The table has the distances to it.
    Cell(Cell, &'a Distances),
    /// Back in this cell, where the search starts. This saves a distance table, which is slow to build.
    Back(Cell),
    /// At the end of this way, which has no cell twice. The robot may step aside or back, but skips no cell.
    Along(&'a [Cell]),
    /// In any cell that nobody needs afterwards, except these.
    AnyCellExcept(&'a [Cell]),
}

impl SippTarget<'_> {
    fn cell(self) -> Option<Cell> {
        match self {
            Self::Cell(goal, _) | Self::Back(goal) => Some(goal),
            Self::Along(way) => way.last().copied(),
            Self::AnyCellExcept(_) => None,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub robot: RobotId,
    pub target: SippTarget<'a>,
    pub now: f64,
    /// The robot leaves the end of its route no sooner than this.
    pub not_before: f64,
    /// Whether the route now ends at the robot's goal, where the robot has to be held until `not_before`.
    pub leaves_goal: bool,
    /// Whether the way may lead over the ends of other routes, if their robots get time to make room.
    pub may_push: bool,
    /// The robots that may not be pushed all the same.
    pub fixed: &'a [RobotId],
    /// The robots that failed to make room, once for each failure. They get more time, and cost more.
    pub unmoved: &'a [RobotId],
    /// Whether the way may end in a gap that others come after, if there is time to stay and get away.
    pub may_be_followed: bool,
    /// The seconds of its own that the robot would give to spare others a delay of one. With infinity, it
    /// takes only the gaps that are long enough.
    pub price: f64,
    /// The states after which the search gives up.
    pub max_states: u64,
}

impl<'a> Query<'a> {
    /// A query for a way that may start at once, and that asks nothing of the other robots.
    pub fn plain(robot: RobotId, target: SippTarget<'a>, now: f64) -> Self {
        Self {
            robot,
            target,
            now,
            not_before: now,
            leaves_goal: false,
            may_push: false,
            fixed: &[],
            unmoved: &[],
            may_be_followed: false,
            price: f64::INFINITY,
            max_states: u64::MAX,
        }
    }

    /// A plain query for a way to any cell in which the robot can rest, except the `avoided` ones.
    pub fn parking(robot: RobotId, avoided: &'a [Cell], now: f64) -> Self {
        Self::plain(robot, SippTarget::AnyCellExcept(avoided), now)
    }

    /// Lets the way push others aside, squeeze in at this price, and end where others come later.
    pub fn pushing(self, price: f64) -> Self {
        Self { may_push: true, may_be_followed: true, price, ..self }
    }
}

/// One state, and how the search got there.
#[derive(Clone, Copy)]
pub struct SippNode {
    pub visit: CellVisit,
    /// The safe interval, given as the place in the cell's queue of the slot that follows it.
    pub interval: u32,
    pub parent: u32,
    /// Moves to the target.
    pub distance: u32,
    /// In seconds: the tolls so far, and the charges for robots that have to wait or to make room.
    pub penalty: f64,
    pub waited: f64,
    /// The seconds since the first pass of the node's crossing, and by how many that may still be delayed.
    pub into_crossing: f32,
    leeway: f32,
}

/// The states of one query.
pub struct StateSpace<'a> {
    pub timetable: &'a Timetable,
    pub query: Query<'a>,
    pub route: &'a TimedRoute,
    pub start: SippNode,
    /// The robot's last queue entry. Its slot has no end yet, since this search decides when it leaves.
    last: QueueEntry,
    goal: Option<Position>,
    /// The cells of the stop that the robot holds at, and of the one that it is to be routed to.
    own_stops: [Option<Cell>; 2],
    /// [`TOLLS`] in seconds, and what they come to for a move in a quiet part of the floor.
    tolls: [f64; 2],
    usual_toll: f64,
    /// The seconds that each cell of a [`PUSH_DETOUR`] is worth.
    push_step: f64,
    /// The target is not free for good before this.
    pub earliest_end: f64,
}

impl<'a> StateSpace<'a> {
    pub fn new(timetable: &'a Timetable, query: Query<'a>) -> Result<Self, FitFailure> {
        let route = &timetable[query.robot];
        let (queue, place) =
            timetable.locate(query.robot, route.end_index()).ok_or(FitFailure::Closed)?;
        let (visits, robots) = (timetable.size() as f64, timetable.robot_count() as f64);
        let tolls = TOLLS.map(|it| it * timetable.pace().step / (visits / robots).max(SHORT_ROUTE));
        let per_cell = visits / timetable.open().cell_count() as f64;
        let mut space = Self {
            tolls,
            push_step: timetable.pace().step,
            usual_toll: per_cell * (tolls[0] + tolls[1] / 4.0) / 2.0,
            timetable,
            query,
            route,
            start: SippNode {
                visit: route.visits[route.end_index()],
                interval: place as u32 + 1,
                parent: 0,
                distance: 0,
                penalty: 0.0,
                waited: 0.0,
                into_crossing: 0.0,
                leeway: 0.0,
            },
            last: queue[place].entry,
            goal: None,
            own_stops: [route.progress.dwell.until.map(|_| route.visits[0].cell), None],
            earliest_end: query.now,
        };
        if let Some(goal) = query.target.cell() {
            let open = timetable.open();
            if !open.leads(route.end(), goal) {
                return Err(FitFailure::Closed);
            }
            space.start.distance = match query.target {
                SippTarget::Cell(_, distances) => distances.of(open, route.end()),
                SippTarget::Along(way) => {
                    let moves = way.iter().rev().position(|&it| it == route.end());
                    moves.ok_or(FitFailure::NoGap)? as u32
                }
                SippTarget::Back(_) | SippTarget::AnyCellExcept(_) => 0,
            };
            space.push_step *= (f64::from(space.start.distance) / LONG_ROUTE).max(1.0);
            space.goal = Some(open.position(goal));
            space.own_stops[1] = route.is_for_stop().then_some(goal);
            let soonest = query.now + f64::from(space.start.distance) * route.pace.step;
            let queue = timetable.queue(goal);
            for interval in 1..=queue.len() {
                if space.may_end_in(queue, interval - 1, space.earliest_end.max(soonest)) {
                    break;
                }
                let slot = &queue[interval - 1];
                let opens_at =
                    space.free_after(slot).ok_or(FitFailure::NoRoom(slot.entry.robot))?;
                space.earliest_end = opens_at + timetable.pace().time_gap;
            }
        }
        Ok(space)
    }

    pub fn is_end(&self, node: &SippNode) -> bool {
        let (cell, queue) = (node.visit.cell, self.timetable.queue(node.visit.cell));
        let is_allowed = || match self.query.target {
            SippTarget::AnyCellExcept(avoided) => {
                !avoided.contains(&cell)
                    && self.timetable.floor().is_no_trap(self.start.visit.cell, cell)
            }
            SippTarget::Cell(..) | SippTarget::Back(_) | SippTarget::Along(_) => true,
        };
        node.distance == 0
            && node.visit.may_stop
            && is_allowed()
            && self.may_end_in(queue, node.interval as usize, node.visit.pass.max(self.query.now))
    }

    fn may_end_in(&self, queue: &[Slot], interval: usize, pass: f64) -> bool {
        let stay = self.route.progress.dwell.stay();
        let has_time = |next: &Slot| pass + stay + self.route.pace.clearing_time() <= next.from;
        queue.get(interval).is_none_or(|next| {
            self.query.may_be_followed && next.entry.robot != self.query.robot && has_time(next)
        })
    }

    /// When the robot of a slot has left the cell. `None` if it rests there and may not be pushed.
    fn free_after(&self, slot: &Slot) -> Option<f64> {
        if slot.until < f64::INFINITY {
            Some(slot.until)
        } else if slot.entry == self.last {
            Some(f64::NEG_INFINITY)
        } else {
            let other = &self.timetable[slot.entry.robot];
            let free = other.free_at_end(self.query.now);
            (self.query.may_push && !self.query.fixed.contains(&slot.entry.robot))
                .then(|| free + other.pace.clearing_time() + self.failure_penalty(slot))
        }
    }

    /// The extra seconds that a slot's robot is given, and charged at, after it has failed to make room.
    fn failure_penalty(&self, slot: &Slot) -> f64 {
        let failures = self.query.unmoved.iter().filter(|&&it| it == slot.entry.robot).count();
        (failures * failures) as f64 * 3.0 * self.timetable.pace().clearing_time()
    }

    /// The moves to the target from `next`, a neighbour of the node's cell, unless no way leads there.
    pub fn distance(&self, node: &SippNode, next: Cell) -> Option<u32> {
        match self.query.target {
            SippTarget::Cell(_, to) => to.after(node.visit.cell, node.distance, next),
            SippTarget::Back(goal) => {
                let [from, to] = [next, goal].map(|it| self.timetable.open().position(it));
                Some(from.x.abs_diff(to.x) + from.y.abs_diff(to.y))
            }
            SippTarget::Along(way) => {
                let with_moves_left = |moves: u32| way.iter().rev().nth(moves as usize).copied();
                let nearer = node.distance.checked_sub(1);
                let is_on_way = with_moves_left(node.distance) == Some(node.visit.cell);
                (nearer.filter(|&it| with_moves_left(it) == Some(next)))
                    .or(is_on_way.then_some(node.distance + 1))
            }
            SippTarget::AnyCellExcept(_) => Some(0),
        }
    }

    /// Offers the earliest pass of `next` in each of its safe intervals that `node` can reach.
    pub fn successors(
        &self,
        (node, index): (&SippNode, u32),
        (next, distance): (Cell, u32),
        mut offer: impl FnMut(SippNode),
    ) {
        let Self { timetable, query, route, .. } = self;
        let (usual, here) = (timetable.pace(), node.visit);
        let (heading, step) =
            (timetable.heading(here.cell, next), timetable.step(route, here.cell, next));
        let (unhindered, earliest) = if index == 0 {
            let pass = unhindered_pass(timetable, route, route.end_index(), next, query.now);
            (pass, pass.max(query.not_before + (route.pace.lag + step)))
        } else {
            let pass = here.pass + timetable.corner(route, here.heading, [here.cell, next]) + step;
            (pass, pass)
        };
        let closes_at =
            |queue: &[Slot], at: usize| queue.get(at).map_or(f64::INFINITY, |it| it.from);
        let latest = closes_at(timetable.queue(here.cell), node.interval as usize);
        let (queue, may_stop) = (timetable.queue(next), timetable.floor().may_stop(next));
        // `overlap` is how far a slot may cut into the time gap to its neighbours in the queue.
        let (overlap, soonest, stay) = match query.price {
            f64::INFINITY => (0.0, earliest, step),
            _ => {
                (usual.time_gap - INSTANT, here.pass.max(query.not_before) + INSTANT, 4.0 * INSTANT)
            }
        };
        let is_stop = distance == 0 && self.goal.is_some() && route.is_for_stop();
        let leaving = if index == 0 { self.leaving_price(next) } else { 0.0 };
        let toll = self.toll(here.cell, heading, next) + leaving;
        let entered =
            (index > 0 && !here.may_stop).then(|| here.pass - f64::from(node.into_crossing));
        let is_past = |slot: &&Slot| slot.from + overlap < soonest && slot.until < f64::INFINITY;
        for interval in queue.iter().take_while(is_past).count()..=queue.len() {
            let (mut opens_at, mut penalty) = (f64::NEG_INFINITY, node.penalty + toll);
            if let Some(slot) = queue[..interval].last() {
                let Some(opens) = self.free_after(slot) else { return };
                (opens_at, penalty) = (opens + usual.time_gap, penalty + self.push_price(slot));
            }
            let (mut natural, mut least) =
                (earliest.max(opens_at), soonest.max(opens_at - overlap));
            let (mut postponed, mut shortfall) = (0.0, 0.0);
            if let Some(entered) = entered {
                postponed = (opens_at - entered).clamp(0.0, node.leeway.into());
                shortfall = (opens_at - entered - postponed).max(0.0);
                (natural, least) = (earliest + postponed, soonest + postponed);
            }
            if least > latest + overlap || shortfall > overlap {
                return;
            }
            let pass =
                natural.min(latest + overlap).min(closes_at(queue, interval) + overlap - stay);
            if pass < least {
                continue;
            }
            let delay = natural - pass + (pass - latest).max(0.0) + shortfall;
            if delay > 0.0 {
                penalty += natural - pass + query.price * delay;
            }
            if let Some(before) = queue[..interval].last().filter(|_| is_stop) {
                penalty += self.entering_price([here.cell, next], before);
            }
            let left = entered.map_or(f64::INFINITY, |_| f64::from(node.leeway) - postponed);
            offer(SippNode {
                visit: CellVisit { cell: next, heading, may_stop, pass, after_stay: None },
                interval: interval as u32,
                parent: index,
                distance,
                penalty,
                waited: node.waited + (natural - unhindered),
                into_crossing: entered.map_or(0.0, |entered| pass - entered - postponed) as f32,
                leeway: left.min(latest - pass).max(0.0) as f32,
            });
        }
    }

    /// In seconds: what a move is charged for the traffic that it meets, and for where it leads.
    fn toll(&self, from: Cell, heading: Heading, to: Cell) -> f64 {
        let (timetable, queue) = (self.timetable, self.timetable.queue(to));
        let is_overhung = queue.overhung_from.is_some_and(|it| !self.own_stops.contains(&Some(it)));
        let steps = timetable.floor().detour(to) + if is_overhung { PUSH_DETOUR } else { 0.0 };
        self.tolls[0] * queue.len() as f64
            + self.tolls[1] * f64::from(timetable.queue(from).entering(heading.reversed()))
            + (steps + self.driving_price()) * timetable.pace().step
    }

    /// In seconds: what coming after a slot is charged, if its robot has to be sent out of the way.
    fn push_price(&self, slot: &Slot) -> f64 {
        if slot.until < f64::INFINITY || slot.entry.robot == self.query.robot {
            return 0.0;
        }
        let is_there = self.timetable[slot.entry.robot].is_over();
        (if is_there { PUSH_DETOUR } else { LATER_PUSH_DETOUR }) * self.push_step
            + self.failure_penalty(slot)
    }

    /// The tolls that the rest of a way is likely to cost.
    pub fn tolls_left(&self, node: &SippNode) -> f64 {
        f64::from(node.distance)
            * (self.usual_toll + self.driving_price() * self.timetable.pace().step)
    }

    fn driving_price(&self) -> f64 {
        if self.own_stops[1].is_some() { DRIVING_PRICE } else { 0.0 }
    }

    /// The heuristic: the seconds for the remaining moves, and for the corners that cannot be avoided.
    pub fn seconds_left(&self, node: &SippNode) -> f64 {
        let Some(goal) = self.goal else { return 0.0 };
        let pace = &self.route.pace;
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

//! The quickest way for one robot through the gaps that the other routes leave, turns included.
//!
//! This is A* over safe intervals (Phillips and Likhachev 2011), in seconds. A state is a cell, a
//! gap in its queue and a heading. A robot may wait in a gap, so the earliest pass is the best one.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::graph::{Schedule, Slot};
use super::motion::Heading;
use super::route::{RobotId, Visit};
use crate::mapf::{Cell, Distances, Position};

/// Sending a robot out of the way is worth a detour of this many cells.
const PUSH_STEPS: f64 = 5.0;
/// The seconds for which a robot stays at its goal at least, before it makes room.
pub const STAY_TIME: f64 = 1.0;

/// Where a route has to end.
#[derive(Clone, Copy)]
pub enum Target<'a> {
    /// In this cell, to which these are the distances.
    Cell(Cell, &'a Distances),
    /// In any cell that nobody needs afterwards.
    Refuge,
}

/// What to look for.
#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub robot: RobotId,
    pub target: Target<'a>,
    pub now: f64,
    /// The robot leaves the end of its route no sooner than this.
    pub not_before: f64,
    /// Whether the way may lead over the ends of other routes, whose robots then have to make room.
    pub pushes: bool,
    /// Whether the way may end in a gap that others come after, if there is time to stay and get away.
    pub borrows: bool,
    /// A way that ends later than this is of no use.
    pub latest: f64,
}

/// The visits that continue a route.
pub struct Way {
    pub visits: Vec<Visit>,
    /// Its moves and its waits, counted in moves.
    pub cost: u64,
    /// The moves of a shortest path.
    pub lower_bound: u64,
}

#[derive(Clone, Copy)]
struct Node {
    visit: Visit,
    /// The gap is the one before this place in the cell's queue.
    gap: u32,
    parent: u32,
    /// Moves to the target.
    distance: u32,
    /// The seconds that it costs the robots that have to make room.
    penalty: f64,
    waited: f64,
}

/// Memory that is reused from one search to the next.
#[derive(Default)]
pub struct Search {
    nodes: Vec<Node>,
    /// The estimate and what is left of it, in milliseconds, and the node.
    open: BinaryHeap<Reverse<(u64, u32, u32)>>,
    /// For each cell, one more than where its states start in `best`, or 0.
    offsets: Vec<u32>,
    touched: Vec<Cell>,
    best: Vec<f64>,
    /// The share by which the estimate is raised. A way takes at most that much longer than the best.
    pub greed: f64,
    /// The states expanded so far, over all searches.
    pub expanded: u64,
}

impl Search {
    /// Continues the robot's route from its end.
    pub fn run(&mut self, schedule: &Schedule, query: Query<'_>) -> Option<Way> {
        let space = Space::new(schedule, query)?;
        self.reset(schedule.queues.len());
        self.nodes.push(space.start);
        self.open.push(Reverse((0, 0, 0)));
        while let Some(Reverse((_, _, index))) = self.open.pop() {
            let node = self.nodes[index as usize];
            if index > 0 && *self.best_of(schedule, &node) < node.visit.pass + node.penalty {
                continue;
            }
            if space.is_end(&node) {
                return Some(self.way_to(index, schedule.pace.step));
            }
            self.expanded += 1;
            for &next in schedule.open.neighbours(node.visit.cell) {
                space.successors(&node, index, next, |child| self.offer(&space, child));
            }
        }
        None
    }

    fn reset(&mut self, cells: usize) {
        for cell in self.touched.drain(..) {
            self.offsets[cell.index()] = 0;
        }
        self.offsets.resize(cells, 0);
        self.nodes.clear();
        self.open.clear();
        self.best.clear();
    }

    fn offer(&mut self, space: &Space<'_>, node: Node) {
        let cost = node.visit.pass + node.penalty;
        let best = self.best_of(space.schedule, &node);
        if cost < *best - 1e-4 {
            *best = cost;
            let left = space.seconds_left(&node);
            let arrival = (node.visit.pass + left).max(space.earliest_end);
            let estimate = (arrival + self.greed * left + node.penalty - space.query.now) * 1e3;
            if arrival > space.query.latest {
                return;
            }
            let entry = (estimate as u64, (left * 1e3) as u32, self.nodes.len() as u32);
            self.open.push(Reverse(entry));
            self.nodes.push(node);
        }
    }

    fn best_of(&mut self, schedule: &Schedule, node: &Node) -> &mut f64 {
        let cell = node.visit.cell;
        if self.offsets[cell.index()] == 0 {
            self.offsets[cell.index()] = self.best.len() as u32 + 1;
            self.touched.push(cell);
            let states = 4 * (schedule.queues[cell.index()].len() + 1);
            self.best.resize(self.best.len() + states, f64::INFINITY);
        }
        let gap = self.offsets[cell.index()] - 1 + 4 * node.gap;
        &mut self.best[gap as usize + node.visit.heading.index()]
    }

    fn way_to(&self, end: u32, step: f64) -> Way {
        let parent = |&index: &u32| Some(self.nodes[index as usize].parent);
        let mut visits: Vec<Visit> = std::iter::successors(Some(end), parent)
            .take_while(|&index| index > 0)
            .map(|index| self.nodes[index as usize].visit)
            .collect();
        visits.reverse();
        Way {
            cost: visits.len() as u64 + (self.nodes[end as usize].waited / step).ceil() as u64,
            lower_bound: self.nodes[0].distance.into(),
            visits,
        }
    }
}

/// The states of one query.
struct Space<'a> {
    schedule: &'a Schedule,
    query: Query<'a>,
    start: Node,
    /// The number of the robot's last waypoint, whose slot ends when this search says.
    last: u64,
    goal: Option<Position>,
    /// The target is not free for good before this.
    earliest_end: f64,
}

impl<'a> Space<'a> {
    fn new(schedule: &'a Schedule, query: Query<'a>) -> Option<Self> {
        let route = &schedule.routes[query.robot];
        let (_, place) = schedule.locate(query.robot, route.end_index())?;
        let mut space = Self {
            schedule,
            query,
            start: Node {
                visit: route.visits[route.end_index()],
                gap: place as u32 + 1,
                parent: 0,
                distance: 0,
                penalty: 0.0,
                waited: 0.0,
            },
            last: route.last(),
            goal: None,
            earliest_end: query.now,
        };
        if let Target::Cell(goal, distances) = query.target {
            let open = &schedule.open;
            if !open.contains(goal) || open.component(goal) != open.component(route.end()) {
                return None;
            }
            space.start.distance = distances.of(open, route.end());
            space.goal = Some(open.position(goal));
            let soonest = query.now + f64::from(space.start.distance) * schedule.pace.step;
            let queue = &schedule.queues[goal.index()];
            for gap in 1..=queue.len() {
                if space.may_end_in(queue, gap - 1, space.earliest_end.max(soonest)) {
                    break;
                }
                space.earliest_end = space.opening(&queue[gap - 1])? + schedule.pace.run_up();
            }
        }
        Some(space)
    }

    fn is_end(&self, node: &Node) -> bool {
        let queue = &self.schedule.queues[node.visit.cell.index()];
        node.distance == 0
            && self.may_end_in(queue, node.gap as usize, node.visit.pass.max(self.query.now))
    }

    fn may_end_in(&self, queue: &[Slot], gap: usize, pass: f64) -> bool {
        let has_time = |next: &Slot| pass + STAY_TIME + self.schedule.pace.getaway() <= next.from;
        queue.get(gap).is_none_or(|next| {
            self.query.borrows && next.robot != self.query.robot && has_time(next)
        })
    }

    /// When the gap after a slot begins, if it ever does.
    fn opening(&self, slot: &Slot) -> Option<f64> {
        if slot.until < f64::INFINITY {
            Some(slot.until)
        } else if (slot.robot, slot.sequence) == (self.query.robot, self.last) {
            Some(f64::NEG_INFINITY)
        } else {
            let at_rest = self.schedule.arrival(slot.robot).max(self.query.now);
            self.query.pushes.then(|| at_rest + STAY_TIME + self.schedule.pace.getaway())
        }
    }

    /// Offers the earliest pass of `next` in each of its gaps that `node` can reach.
    fn successors(&self, node: &Node, index: u32, next: Cell, mut offer: impl FnMut(Node)) {
        let Self { schedule, query, .. } = self;
        let (pace, here) = (&schedule.pace, node.visit);
        let heading = schedule.heading(here.cell, next);
        let (unhindered, earliest) = if index == 0 {
            let route = &schedule.routes[query.robot];
            let pass = schedule.unhindered_pass(route, route.end_index(), next, query.now);
            (pass, pass.max(query.not_before + pace.run_up()))
        } else {
            let pass = here.pass + pace.corner(here.heading, heading) + pace.step;
            (pass, pass)
        };
        let closing =
            |queue: &[Slot], gap| queue.get(gap).map_or(f64::INFINITY, |it: &Slot| it.from);
        let latest = closing(&schedule.queues[here.cell.index()], node.gap as usize) - pace.lag;
        let distance = match query.target {
            Target::Cell(_, to) if to.approaches(here.cell, next) => node.distance - 1,
            Target::Cell(..) => node.distance + 1,
            Target::Refuge => 0,
        };
        let queue = &schedule.queues[next.index()];
        for gap in 0..=queue.len() {
            let (mut pass, mut penalty) = (earliest, node.penalty);
            if let Some(slot) = queue[..gap].last() {
                let Some(opening) = self.opening(slot) else {
                    return;
                };
                pass = pass.max(opening + pace.run_up());
                if slot.until == f64::INFINITY && slot.robot != query.robot {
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
    fn seconds_left(&self, node: &Node) -> f64 {
        let Some(goal) = self.goal else {
            return 0.0;
        };
        let pace = &self.schedule.pace;
        let turn_to = |to| pace.corner(node.visit.heading, to);
        let corners = match Heading::toward(self.schedule.open.position(node.visit.cell), goal) {
            [Some(row), Some(column)] => {
                turn_to(row).min(turn_to(column)) + pace.corner(row, column)
            }
            [Some(only), None] | [None, Some(only)] => turn_to(only),
            [None, None] => 0.0,
        };
        f64::from(node.distance) * pace.step + corners
    }
}

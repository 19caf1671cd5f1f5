//! A greedy best-first search for one path, which is tried before the exact search.
//!
//! On a roomy floor it finds most agents' paths for a fraction of the work, because it accepts a
//! small delay without ruling out every shorter path. It gives up early, which proves nothing.

use super::path_table::PathTable;
use crate::mapf::grid::{Cell, Direction, Grid, Position};
use crate::mapf::instance::AgentTask;
use crate::mapf::problem::{Path, Step};

/// The longest delay that the greedy search accepts. Longer ones are worth an exact search.
const MAX_DELAY: Step = 31;
/// The search gives up after this many states for each move of the agent's distance.
const STATES_PER_MOVE: u64 = 8;
const NONE: u32 = u32::MAX;
const UNSEEN: u8 = u8::MAX;

/// How much longer than the shortest a greedy path may be.
#[derive(Clone, Copy)]
pub struct GreedyLimits {
    /// The most steps that the path may lose.
    pub slack: Step,
    /// A step of delay weighs as much as this many moves to go. A higher weight backtracks further.
    pub delay_weight: Step,
}

#[derive(Clone, Copy)]
struct GreedyNode {
    cell: Cell,
    parent: u32,
    /// The next node in the same bucket.
    next: u32,
    /// The distance to the goal, and the steps that have been lost so far.
    to_go: Step,
    delay: Step,
    heading: u8,
    /// Whether the moves toward the goal have been queued. A second expansion queues the others.
    was_expanded: bool,
}

/// The search's buffers, which are reused from one run to the next.
#[derive(Default)]
pub struct GreedySearch {
    /// The states that the last search has looked at.
    pub work: u64,
    nodes: Vec<GreedyNode>,
    /// A bucket queue: the newest open node of each rank. The buckets below `lowest` are empty.
    buckets: Vec<u32>,
    lowest: usize,
    delay_weight: Step,
    /// The least delay with which each cell has been entered. All are `UNSEEN` between searches.
    seen: Vec<u8>,
}

impl GreedySearch {
    /// A path without conflicts. With a `heading`, the path starts that way and goes straight where
    /// it can. Otherwise it follows the longer axis, which keeps two directions useful for longest.
    pub fn path(
        &mut self,
        grid: &Grid,
        task: &AgentTask,
        table: &PathTable,
        GreedyLimits { slack, delay_weight }: GreedyLimits,
        heading: Option<u8>,
    ) -> Option<Path> {
        let (slack, to_go) = (slack.min(MAX_DELAY), task.distance);
        let least_delay = table.free_from(task.goal, to_go) - to_go;
        (self.work, self.delay_weight) = (0, delay_weight);
        if least_delay > slack {
            return None;
        }
        self.seen.resize(grid.index_limit(), UNSEEN);
        self.lowest = (to_go + (delay_weight + 1) * slack) as usize;
        self.buckets.clear();
        self.buckets.resize(self.lowest + 1, NONE);
        self.nodes.clear();
        self.push(GreedyNode {
            cell: task.start,
            parent: 0,
            next: NONE,
            to_go,
            delay: 0,
            heading: heading.unwrap_or(0),
            was_expanded: false,
        });

        let end = self.search(grid, task, table, [least_delay, slack], heading.is_some());
        self.nodes.iter().for_each(|node| self.seen[node.cell.index()] = UNSEEN);
        let before = |&index: &u32| (index > 0).then(|| self.nodes[index as usize].parent);
        let backward = std::iter::successors(Some(end?), before);
        let mut path = Vec::with_capacity((to_go + slack + 1) as usize);
        path.extend(backward.map(|index| self.nodes[index as usize].cell));
        path.reverse();
        Some(path)
    }

    fn search(
        &mut self,
        grid: &Grid,
        task: &AgentTask,
        table: &PathTable,
        [least_delay, slack]: [Step; 2],
        goes_straight: bool,
    ) -> Option<u32> {
        let (mut gradient, goal) = (task.distances.gradient(), grid.position(task.goal));
        while self.work < STATES_PER_MOVE * u64::from(task.distance + 8) {
            let (index, node) = self.pop()?;
            let GreedyNode { cell, to_go, delay, heading, was_expanded, .. } = node;
            let time = task.distance + delay - to_go;
            if !was_expanded {
                let (from, seen) =
                    (self.nodes[node.parent as usize].cell, &mut self.seen[cell.index()]);
                if to_go == 0 && delay < least_delay
                    || from != cell && Step::from(*seen) <= delay
                    || table.is_occupied(cell, time)
                    || from != cell && table.may_swap(from, cell, time)
                {
                    continue;
                }
                if to_go == 0 {
                    return Some(index);
                }
                *seen = (delay as u8).min(*seen);
                if delay < slack {
                    self.nodes[index as usize].was_expanded = true;
                    self.enqueue(index);
                }
            }
            let child = GreedyNode { parent: index, was_expanded: false, ..node };
            let downhill = gradient.move_to(grid, cell);
            let directions = if was_expanded { !downhill } else { downhill };
            let heading =
                if goes_straight { heading } else { longer_axis(grid.position(cell), goal) };
            let is_offered = |dir: &u8| directions >> dir & 1 == 1;
            for dir in (0..4).rev().map(|turn| heading ^ turn).filter(is_offered) {
                let Some(to) = grid.beside(cell, Direction::ALL[usize::from(dir % 4)]) else {
                    continue;
                };
                let detour = if was_expanded { task.distances.detour(cell, to) } else { Some(0) };
                if let Some(detour) = detour.filter(|detour| delay + detour <= slack) {
                    let (to_go, delay) = (to_go + detour - 1, delay + detour);
                    self.push(GreedyNode { cell: to, to_go, delay, heading: dir, ..child });
                }
            }
            let clears = |dir: Direction| {
                let ahead = grid.beside(cell, dir).filter(|_| downhill >> dir as u8 & 1 == 1);
                let is_taken = |steps| ahead.is_some_and(|it| table.is_occupied(it, time + steps));
                is_taken(1) && !(is_taken(2) && is_taken(3))
            };
            // A wait helps only if the goal is not yet free, or somebody is about to clear the way.
            if was_expanded && (delay < least_delay || Direction::ALL.into_iter().any(clears)) {
                self.push(GreedyNode { delay: delay + 1, ..child });
            }
        }
        None
    }

    #[inline]
    fn push(&mut self, node: GreedyNode) {
        self.nodes.push(node);
        self.enqueue(self.nodes.len() as u32 - 1);
    }

    /// The lowest rank goes first, and among equals the newest.
    #[inline]
    fn enqueue(&mut self, index: u32) {
        let node = &mut self.nodes[index as usize];
        let rank = (node.to_go + self.delay_weight * (node.delay + Step::from(node.was_expanded)))
            as usize;
        node.next = std::mem::replace(&mut self.buckets[rank], index);
        self.lowest = self.lowest.min(rank);
    }

    #[inline]
    fn pop(&mut self) -> Option<(u32, GreedyNode)> {
        self.lowest += self.buckets[self.lowest..].iter().position(|&it| it != NONE)?;
        let index = self.buckets[self.lowest];
        let node = self.nodes[index as usize];
        self.buckets[self.lowest] = node.next;
        self.work += 1;
        Some((index, node))
    }
}

/// A heading along the axis on which two positions are further apart.
#[inline]
fn longer_axis(from: Position, to: Position) -> u8 {
    let is_wide = from.x.abs_diff(to.x) > from.y.abs_diff(to.y);
    (if is_wide { Direction::East } else { Direction::South }) as u8
}

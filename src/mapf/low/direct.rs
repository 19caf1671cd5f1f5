//! A short cut past the flood: a greedy search that heads for the goal, and pays a step or two to get by.
//!
//! On a roomy floor it finds most agents' paths for a fraction of the work, because it does not rule out
//! every shorter path first. It soon gives up, and then proves nothing.

use super::table::Table;
use crate::mapf::grid::{Cell, Grid, Position};
use crate::mapf::instance::Task;
use crate::mapf::problem::{Path, Step};
use crate::mapf::tile::Direction;

/// The longest delay that it takes on. Longer ones are worth an exact search.
const MOST_DELAY: Step = 31;
/// The states that it looks at, for each move of the trip.
const PATIENCE: u64 = 8;
const NONE: u32 = u32::MAX;
const UNSEEN: u8 = u8::MAX;

/// How much a path may lose for being found sooner.
#[derive(Clone, Copy)]
pub struct Leeway {
    /// The most steps that it may lose.
    pub slack: Step,
    /// The search goes back by this many moves for another way, rather than lose one step.
    pub retreat: Step,
}

#[derive(Clone, Copy)]
struct Node {
    cell: Cell,
    parent: u32,
    /// The next in its bucket.
    next: u32,
    /// The moves that are left, and the steps that have been lost.
    left: Step,
    delay: Step,
    heading: u8,
    /// Whether its moves toward the goal have been offered. Those that lose time come at a second look.
    was_expanded: bool,
}

/// The memory of the search, which is reused from one to the next.
#[derive(Default)]
pub struct Direct {
    /// The states that the last search has looked at.
    pub work: u64,
    nodes: Vec<Node>,
    /// By rank, the newest node that is still to be looked at. Those below `lowest` are empty.
    buckets: Vec<u32>,
    lowest: usize,
    retreat: Step,
    /// For each cell, the least delay with which it has been entered. All are unseen between searches.
    seen: Vec<u8>,
}

impl Direct {
    /// A path that meets nobody. With a `heading`, it starts that way and goes straight where it can.
    /// Without one it aims at the goal, which leaves it two ways to go for longest.
    pub fn path(
        &mut self,
        grid: &Grid,
        task: &Task,
        table: &Table,
        Leeway { slack, retreat }: Leeway,
        heading: Option<u8>,
    ) -> Option<Path> {
        let (slack, left) = (slack.min(MOST_DELAY), task.distance);
        let least_delay = table.clear_from(task.goal, left) - left;
        (self.work, self.retreat) = (0, retreat);
        if least_delay > slack {
            return None;
        }
        self.seen.resize(grid.index_limit(), UNSEEN);
        self.lowest = (left + (retreat + 1) * slack) as usize;
        self.buckets.clear();
        self.buckets.resize(self.lowest + 1, NONE);
        self.nodes.clear();
        self.push(Node {
            cell: task.start,
            parent: 0,
            next: NONE,
            left,
            delay: 0,
            heading: heading.unwrap_or(0),
            was_expanded: false,
        });

        let end = self.search(grid, task, table, [least_delay, slack], heading.is_some());
        self.nodes.iter().for_each(|node| self.seen[node.cell.index()] = UNSEEN);
        let before = |&index: &u32| (index > 0).then(|| self.nodes[index as usize].parent);
        let mut path = Vec::with_capacity((left + slack + 1) as usize);
        path.extend(
            std::iter::successors(Some(end?), before).map(|it| self.nodes[it as usize].cell),
        );
        path.reverse();
        Some(path)
    }

    fn search(
        &mut self,
        grid: &Grid,
        task: &Task,
        table: &Table,
        [least_delay, slack]: [Step; 2],
        goes_straight: bool,
    ) -> Option<u32> {
        let (mut slope, goal) = (task.distances.slope(), grid.position(task.goal));
        while self.work < PATIENCE * u64::from(task.distance + 8) {
            let (index, node) = self.pop()?;
            let Node { cell, left, delay, heading, was_expanded, .. } = node;
            let time = task.distance + delay - left;
            if !was_expanded {
                let (from, seen) =
                    (self.nodes[node.parent as usize].cell, &mut self.seen[cell.index()]);
                if left == 0 && delay < least_delay
                    || from != cell && Step::from(*seen) <= delay
                    || table.is_occupied(cell, time)
                    || from != cell && table.may_swap(from, cell, time)
                {
                    continue;
                }
                if left == 0 {
                    return Some(index);
                }
                *seen = (delay as u8).min(*seen);
                if delay < slack {
                    self.nodes[index as usize].was_expanded = true;
                    self.enqueue(index);
                }
            }
            let child = Node { parent: index, was_expanded: false, ..node };
            let down = slope.visit(grid, cell);
            let ways = if was_expanded { !down } else { down };
            let heading =
                if goes_straight { heading } else { longer_axis(grid.position(cell), goal) };
            for way in (0..4).rev().map(|turn| heading ^ turn).filter(|way| ways >> way & 1 == 1) {
                let Some(to) = grid.beside(cell, Direction::ALL[usize::from(way % 4)]) else {
                    continue;
                };
                let detour = if was_expanded { task.distances.detour(cell, to) } else { Some(0) };
                if let Some(detour) = detour.filter(|detour| delay + detour <= slack) {
                    self.push(Node {
                        cell: to,
                        left: left + detour - 1,
                        delay: delay + detour,
                        heading: way,
                        ..child
                    });
                }
            }
            let clears = |way: Direction| {
                let ahead = grid.beside(cell, way).filter(|_| down >> way as u8 & 1 == 1);
                let is_taken = |steps| ahead.is_some_and(|it| table.is_occupied(it, time + steps));
                is_taken(1) && !(is_taken(2) && is_taken(3))
            };
            // A wait helps only if the goal is not yet free, or somebody is about to clear the way.
            if was_expanded && (delay < least_delay || Direction::ALL.into_iter().any(clears)) {
                self.push(Node { delay: delay + 1, ..child });
            }
        }
        None
    }

    #[inline]
    fn push(&mut self, node: Node) {
        self.nodes.push(node);
        self.enqueue(self.nodes.len() as u32 - 1);
    }

    /// The lowest rank goes first, and among equals the newest.
    #[inline]
    fn enqueue(&mut self, index: u32) {
        let node = &mut self.nodes[index as usize];
        let rank =
            (node.left + self.retreat * (node.delay + Step::from(node.was_expanded))) as usize;
        node.next = std::mem::replace(&mut self.buckets[rank], index);
        self.lowest = self.lowest.min(rank);
    }

    #[inline]
    fn pop(&mut self) -> Option<(u32, Node)> {
        self.lowest += self.buckets[self.lowest..].iter().position(|&it| it != NONE)?;
        let index = self.buckets[self.lowest];
        let node = self.nodes[index as usize];
        self.buckets[self.lowest] = node.next;
        self.work += 1;
        Some((index, node))
    }
}

/// A heading along the axis on which two places are further apart.
#[inline]
fn longer_axis(from: Position, to: Position) -> u8 {
    let is_wide = from.x.abs_diff(to.x) > from.y.abs_diff(to.y);
    (if is_wide { Direction::East } else { Direction::South }) as u8
}

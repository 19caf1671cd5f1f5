//! One cell's queue in a timetable: a time slot for each visit, in the order in which the robots pass.

use std::ops::{Deref, DerefMut};

use crate::mapf::Cell;
use crate::traffic::{Heading, QueueEntry};

/// A cell in which a robot at a goal is in the way, and the cell of that goal.
#[derive(Clone, Copy)]
pub struct Overhang {
    pub cell: Cell,
    pub from: Cell,
}

/// The time for which one visit reserves its cell.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub entry: QueueEntry,
    /// The heading of the move into the cell.
    pub heading: Heading,
    /// When the robot needs the cell. Minus infinity once it is released: nobody can go first.
    pub from: f64,
    /// When the robot passes its next cell. Infinity at the end of a route.
    pub until: f64,
}

/// The slots of a cell.
#[derive(Clone, Default)]
pub struct CellQueue {
    slots: Vec<Slot>,
    /// How many slots have each heading.
    entering: [u16; 4],
    /// Whether a robot on an off-grid goal nearby overhangs this cell, and has to move for its visitors.
    pub overhung_from: Option<Cell>,
}

impl CellQueue {
    /// How many visits enter the cell with this heading.
    pub fn entering(&self, heading: Heading) -> u16 {
        self.entering[heading.index()]
    }

    pub fn insert(&mut self, place: usize, slot: Slot) {
        let count = &mut self.entering[slot.heading.index()];
        *count = count.wrapping_add(1);
        // A large floor has millions of slots, so a queue does not double.
        if self.slots.len() == self.slots.capacity() {
            self.slots.reserve_exact(2 + self.slots.len() / 4);
        }
        self.slots.insert(place, slot);
    }

    pub fn remove(&mut self, is_gone: impl Fn(QueueEntry) -> bool) {
        for slot in self.slots.extract_if(.., |slot| is_gone(slot.entry)) {
            let count = &mut self.entering[slot.heading.index()];
            *count = count.wrapping_sub(1);
        }
    }
}

impl FromIterator<Slot> for CellQueue {
    fn from_iter<T: IntoIterator<Item = Slot>>(slots: T) -> Self {
        let mut queue = Self::default();
        for slot in slots {
            queue.insert(queue.len(), slot);
        }
        queue
    }
}

impl Deref for CellQueue {
    type Target = [Slot];

    fn deref(&self) -> &[Slot] {
        &self.slots
    }
}

impl DerefMut for CellQueue {
    fn deref_mut(&mut self) -> &mut [Slot] {
        &mut self.slots
    }
}

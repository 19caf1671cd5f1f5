//! One cell's visitors in a timetable, in the order in which they pass.

use std::ops::{Deref, DerefMut};

use crate::traffic::{Heading, QueueEntry};

/// A visit, as its cell sees it.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub turn: QueueEntry,
    /// Of the move that leads here.
    pub heading: Heading,
    /// When the robot needs the cell. Minus infinity once it is released: nobody can go first.
    pub from: f64,
    /// When the robot passes its next cell. Infinity at the end of a route.
    pub until: f64,
}

/// The slots of a cell.
#[derive(Clone, Default)]
pub struct Queue {
    slots: Vec<Slot>,
    /// By heading.
    entering: [u16; 4],
    /// Whether a robot on a goal in another cell has to leave it for whoever comes here.
    pub is_overhung: bool,
}

impl Queue {
    /// How many come here with this heading.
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
        for slot in self.slots.extract_if(.., |slot| is_gone(slot.turn)) {
            let count = &mut self.entering[slot.heading.index()];
            *count = count.wrapping_sub(1);
        }
    }
}

impl FromIterator<Slot> for Queue {
    fn from_iter<T: IntoIterator<Item = Slot>>(slots: T) -> Self {
        let mut queue = Self::default();
        slots.into_iter().for_each(|slot| queue.insert(queue.len(), slot));
        queue
    }
}

impl Deref for Queue {
    type Target = [Slot];

    fn deref(&self) -> &[Slot] {
        &self.slots
    }
}

impl DerefMut for Queue {
    fn deref_mut(&mut self) -> &mut [Slot] {
        &mut self.slots
    }
}

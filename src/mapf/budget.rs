//! The deadline and the memory cap, which all the searches of one solve share.
//!
//! Running out of either is a [`Halt`]. It proves nothing, so it is an error and never a `None`.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// What validating and freeing one cell of a plan takes, generously.
const NANOS_PER_PLAN_CELL: u64 = 100;
/// What it takes to end a solve, for each cell of the grid: the last distance table, naming the conflicts
/// that are left, and freeing what the memory cap does not count.
const NANOS_PER_GRID_CELL: u64 = 20;
/// What handing one byte back to the system takes, generously.
const BYTES_PER_NANO: u64 = 12;

/// A search gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    /// The solve is over: out of time, cancelled, or answered by another search.
    Over,
    /// This search may not grow any more. Others may go on.
    Memory,
}

pub struct Budget<'a> {
    started: Instant,
    deadline: Duration,
    /// What one check counts for, and their sum, where that stands in for the clock.
    counted: Option<(Duration, AtomicU32)>,
    cancel: Option<&'a AtomicBool>,
    finished: AtomicBool,
    plan_cells: AtomicU64,
    memory_cap: usize,
    memory_used: AtomicUsize,
    cap_reached: AtomicBool,
}

impl<'a> Budget<'a> {
    pub fn new(deadline: Duration, memory_cap: usize, cancel: Option<&'a AtomicBool>) -> Self {
        Self {
            started: Instant::now(),
            deadline,
            counted: None,
            cancel,
            finished: AtomicBool::new(false),
            plan_cells: AtomicU64::new(0),
            memory_cap,
            memory_used: AtomicUsize::new(0),
            cap_reached: AtomicBool::new(false),
        }
    }

    /// Sets time aside for ending a solve on a grid of this many cells, but no more than a tenth.
    pub fn on_grid(self, cells: usize) -> Self {
        let wind_down = Duration::from_nanos(cells as u64 * NANOS_PER_GRID_CELL);
        Self { deadline: self.deadline.saturating_sub(wind_down.min(self.deadline / 10)), ..self }
    }

    /// With a time, each check counts for that long and the clock for nothing.
    pub fn counting(self, per_check: Option<Duration>) -> Self {
        Self { counted: per_check.map(|time| (time, AtomicU32::new(0))), ..self }
    }

    /// Halts early enough that the plan can be validated and the memory freed by the deadline.
    pub fn check(&self) -> Result<(), Halt> {
        if let Some((_, checks)) = &self.counted {
            checks.fetch_add(1, Relaxed);
        }
        let clean_up = Duration::from_nanos(
            self.plan_cells.load(Relaxed) * NANOS_PER_PLAN_CELL
                + self.memory_used.load(Relaxed) as u64 / BYTES_PER_NANO,
        );
        let over = self.finished.load(Relaxed)
            || self.cancel.is_some_and(|flag| flag.load(Relaxed))
            || self.elapsed() + clean_up >= self.deadline;
        if over { Err(Halt::Over) } else { Ok(()) }
    }

    /// Halts every search.
    pub fn finish(&self) {
        self.finished.store(true, Relaxed);
    }

    /// Sets time aside for a plan of this cost.
    pub fn expect_plan(&self, cost: u64) {
        self.plan_cells.store(cost, Relaxed);
    }

    pub fn elapsed(&self) -> Duration {
        match &self.counted {
            Some((per_check, checks)) => *per_check * checks.load(Relaxed),
            None => self.started.elapsed(),
        }
    }

    pub fn cap_reached(&self) -> bool {
        self.cap_reached.load(Relaxed)
    }

    pub fn meter(&'a self) -> Meter<'a> {
        Meter { budget: self, bytes: 0 }
    }
}

/// The memory that one structure holds. It is given back when the meter is dropped.
pub struct Meter<'a> {
    budget: &'a Budget<'a>,
    bytes: usize,
}

impl Meter<'_> {
    /// Records the structure's size, and halts if it has grown past what the cap leaves.
    pub fn set(&mut self, bytes: usize) -> Result<(), Halt> {
        let Budget { memory_used, memory_cap, cap_reached, .. } = self.budget;
        if bytes <= self.bytes {
            return Ok(());
        }
        let growth = bytes - std::mem::replace(&mut self.bytes, bytes);
        if memory_used.fetch_add(growth, Relaxed) + growth > *memory_cap {
            cap_reached.store(true, Relaxed);
            return Err(Halt::Memory);
        }
        Ok(())
    }

    /// For a structure that can be done without. Records its size only if that is at most half of what the
    /// others leave of the cap, and says whether it is.
    pub fn try_set(&mut self, bytes: usize) -> bool {
        let left = self.budget.memory_cap.saturating_sub(self.budget.memory_used.load(Relaxed));
        bytes <= left.saturating_add(self.bytes) / 2 && self.set(bytes).is_ok()
    }
}

impl Drop for Meter<'_> {
    fn drop(&mut self) {
        self.budget.memory_used.fetch_sub(self.bytes, Relaxed);
    }
}

/// The bytes that a vector's elements take. Spare capacity is never touched, so it costs nothing.
pub fn bytes_of<T>(items: &[T]) -> usize {
    size_of_val(items)
}
